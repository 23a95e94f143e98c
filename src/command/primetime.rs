//! The commands of the shell as `pt_shell` that have no place in the table.

use super::objects::{self, Pattern, Syntax};
use super::reports::options::{self, DIGITS};
use super::{Args, Command, Kind, Object, ObjectKind, Param, Session, Value};
use crate::base::{Diagnostic, Result};
use crate::constraints::Constraints;
use crate::design::Contents;
use crate::report::checks;

pub const COMMANDS: &[Command] = &[
    Command::new(
        "reset_design",
        "Forget the constraints, parasitics and activity. The netlist stays.",
        |session, _| {
            session.db.require_design()?;
            session.db.set_netlist(session.db.netlist.clone());
            Ok(Value::Unit)
        },
    ),
    Command::new("remove_lib", "Forget libraries, once no design uses them.", remove_libraries).params(&[
        Param::flag("all", "All of them."),
        Param::optional("libraries", Kind::Objects(&[ObjectKind::Library]), "The libraries."),
    ]),
    Command::new("all_instances", "Find the instances of a module or a library cell.", all_instances).params(&[
        Param::flag("hierarchy", "At every level below the current instance."),
        Param::required("reference", Kind::Any, "The module or the library cell."),
    ]),
    Command::new("report_clock_gating_check", "Report the setup and hold checks of clock gates.", report_gating)
        .params(&[
            DIGITS,
            Param::optional(
                "objects",
                Kind::Objects(&[ObjectKind::Cell, ObjectKind::Pin]),
                "Only these gates or pins.",
            ),
        ]),
];

fn remove_libraries(session: &mut Session, args: &Args) -> Result<Value> {
    let unwanted = match args.one_of(&["all", "libraries"])? {
        Some("all") => session.db.libraries.libraries.ids().map(Object::Library).collect(),
        Some(_) => objects::every(session, args.get("libraries")?, &[ObjectKind::Library])?,
        None => return Err(Diagnostic::error("remove_lib needs libraries or `-all`")),
    };
    let (db, known) = (&session.db, &session.db.libraries);
    if db.is_linked() {
        return Err(Diagnostic::error("a design is linked with the libraries").hint("run `remove_design` first"));
    }
    let cells_of = |id| known.cells.values().iter().filter(|cell| cell.library == Some(id)).cloned().collect();
    let kept = known.libraries.iter().filter(|(id, _)| !unwanted.contains(&Object::Library(*id)));
    let kept: Vec<_> = kept.map(|(id, library)| (library.clone(), cells_of(id))).collect();
    let constraints = Constraints { settings: db.constraints.settings, ..Constraints::default() };
    let corners = db.corners.clone();
    session.db.replace_contents(Contents { constraints, corners, ..Contents::default() });
    kept.into_iter().for_each(|(library, cells)| _ = session.db.add_library(library, cells));
    Ok(Value::Unit)
}

fn all_instances(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let text = session.text(args.get("reference")?);
    let pattern = Pattern::new(text.rsplit('/').next().unwrap_or_default(), Syntax::default())?;
    let (db, netlist, start) = (&session.db, &session.db.netlist, objects::current_scope(session));
    let is_wanted = |scope, reference: &str| {
        pattern.matches(reference) && (scope == start || args.flag("hierarchy") && netlist.is_within(scope, start))
    };
    let modules = netlist.scopes.iter().filter(|(_, own)| own.parent.is_some_and(|up| is_wanted(up, &own.module)));
    let leaves = netlist
        .live_insts()
        .filter(|inst| is_wanted(netlist.insts[*inst].scope, &db.libraries.cells[netlist.insts[*inst].cell].name));
    Ok(Value::objects(modules.map(|(scope, _)| Object::Scope(scope)).chain(leaves.map(Object::Inst))))
}

fn report_gating(session: &mut Session, args: &Args) -> Result<Value> {
    let kinds = [ObjectKind::Cell, ObjectKind::Pin];
    let chosen = args.opt("objects")?.map(|given| objects::resolve(session, given, &kinds)).transpose()?;
    let digits = options::digits(args)?;
    let (db, timing) = options::timed(session, args, false)?;
    let of_kind = |kind| checks::find(db, &timing, kind, f32::INFINITY, usize::MAX);
    let mut found: Vec<_> = ["clock_gating_setup", "clock_gating_hold"].into_iter().flat_map(of_kind).collect();
    if let Some(chosen) = chosen {
        let is_in = |inst| chosen.contains(&Object::Inst(inst));
        found
            .retain(|check| chosen.contains(&Object::Pin(check.id)) || db.netlist.inst_of(check.id).is_some_and(is_in));
    }
    Ok(Value::printed(if found.is_empty() { "no such checks\n".to_owned() } else { checks::text(&found, digits) }))
}
