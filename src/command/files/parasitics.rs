//! SPEF files.

use std::path::Path;

use super::annotation::{LastReads, unannotated};
use super::watch;
use crate::base::{Diagnostic, Id, Result};
use crate::command::scenes::NamedWires;
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::design::Database;
use crate::format::input::FileKind;
use crate::format::output;
use crate::format::spef::{self, Options, Spef, Triplet, Unmatched};
use crate::library::CornerId;
use crate::netlist::ScopeId;

pub const READ_SPEF: Command = Command::new("read_spef", "Read the parasitics of the wires.", read_spef)
    .aliases(&["read_parasitics"])
    .details(
        "The nets in the file get its RC trees, and the others keep theirs. \
         The parts of a net that different files give are joined at the pins of modules. \
         `report_annotated_parasitics` tells what did not match.",
    )
    .params(&[
        Param::option("corner", Kind::Text, "The corner that it is for. By default, all."),
        Param::option("name", Kind::Text, "A name for `define_scene -spef`. The file is then only for those scenes."),
        Param::option("triplet", Kind::Choice(&["min", "typ", "max"]), "Which value of `min:typ:max` to use.")
            .default("typ"),
        Param::option("coupling_reduction_factor", Kind::Number, "Coupling capacitance is grounded, times this.")
            .default("1"),
        Param::option("path", Kind::List, "The instances of the module that the file describes. By default, the top."),
        Param::flag("pin_cap_included", "The capacitors hold the pins' capacitance too, whatever the header says."),
        Param::flag("keep_capacitive_coupling", "Keep the capacitors between nets, for `si_enable_analysis`."),
        Param::option("format", Kind::Choice(&["spef", "SPEF"]), "It is always SPEF."),
        Param::flag("min", "One set of wires serves early and late paths, so a warning says that this has no effect."),
        Param::flag("max", "The same."),
        Param::flag("increment", "Keep the nets that the file lacks, as is always done."),
        Param::required("file", Kind::File(&["spef"]), "A SPEF file, plain or gzip."),
    ])
    .examples(&[Example::new("tiny", "read_spef tiny.spef")]);

fn read_spef(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &session.db;
    db.require_design()?;
    let name: Option<&str> = args.opt("name")?;
    let is_served =
        |scene: &CornerId| name.is_none() || db.has_default_scene() || db.corners[*scene].spef.as_deref() == name;
    let corners: Vec<CornerId> = match args.opt("corner")? {
        Some(name) => vec![db.find_corner(name)?],
        None => db.corners.ids().filter(is_served).collect(),
    };
    let triplet = match args.get("triplet")? {
        "min" => Triplet::Min,
        "max" => Triplet::Max,
        _ => Triplet::Typical,
    };
    let coupling_factor: f32 = args.get("coupling_reduction_factor")?;
    if !(0.0..=100.0).contains(&coupling_factor) {
        return Err(Diagnostic::error("`-coupling_reduction_factor` must be from 0 to 100"));
    }
    let keeps_coupling = args.flag("keep_capacitive_coupling");
    if keeps_coupling && coupling_factor != 1.0 {
        return Err(Diagnostic::error("coupling that is kept cannot have a `-coupling_reduction_factor`"));
    }
    if args.flag("min") != args.flag("max") {
        let warning = Diagnostic::error("the wires of this file serve both early and late paths");
        session.warnings.warn("no-effect", || warning.hint("give each file a scene, with `-name` or `-corner`"));
    }
    let scopes = match args.opt::<Vec<String>>("path")? {
        Some(paths) if paths.is_empty() => return Err(Diagnostic::error("`-path` names no instance")),
        Some(paths) => paths.iter().map(|path| module_instance(db, path)).collect::<Result<_>>()?,
        None => vec![ScopeId::top()],
    };
    let (first, mut all_unmatched) = (corners.first().copied().unwrap_or(CornerId::new(0)), Unmatched::default());
    // The other files of a design that comes in blocks may be yet to come.
    let was_bare = !corners.is_empty() && db.corners[first].parasitics.is_empty() && scopes == [ScopeId::top()];
    for scope in scopes {
        let (db, source) = (&session.db, watch::open(session, args.get::<&Path>("file")?, FileKind::Spef)?);
        let options =
            Options { triplet, coupling_factor, scope, includes_pins: args.flag("pin_cap_included"), keeps_coupling };
        let Spef { parasitics, unmatched } =
            spef::read(source, &db.netlist, &db.libraries, options, &mut session.warnings)?;
        all_unmatched.nets.append(unmatched.nets);
        all_unmatched.pins.append(unmatched.pins);
        if let Some(name) = name {
            let mut named = parasitics.clone();
            if let Some(mut earlier) = NamedWires::get(session, name) {
                named.complete_from(&earlier, &session.db.netlist, &session.db.libraries);
                named.annotated().for_each(|net| earlier.set(net, named.tree(net)));
                earlier.couplings.take_from(&named);
                earlier.parts.extend(named.parts.iter().map(|(net, parts)| (*net, parts.clone())));
                named = earlier;
            }
            NamedWires::put(session, name, named);
        }
        let db = &mut session.db;
        for (corner, mut parasitics) in corners.iter().zip(std::iter::repeat_n(parasitics, corners.len())) {
            let shortened = parasitics.complete_from(&db.corners[*corner].parasitics, &db.netlist, &db.libraries);
            for net in shortened.into_iter().filter(|_| *corner == first) {
                session.warnings.warn("spef-partial-net", || {
                    Diagnostic::error(format!("a part of net `{}` replaces more of its wire", db.netlist.net_name(net)))
                        .hint("read the files that have its other parts")
                });
            }
            db.annotate(*corner, parasitics);
        }
    }
    session.state.get_mut::<LastReads>().0.extend(corners.iter().map(|corner| (*corner, all_unmatched.clone())));
    let db = &session.db;
    let mut bare = unannotated(db, first);
    if let Some(net) = was_bare.then(|| bare.next()).flatten() {
        let message = format!("{} nets have no parasitics, such as `{}`", 1 + bare.count(), db.netlist.net_name(net));
        let hint = "`report_annotated_parasitics -list_not_annotated` lists them";
        session.warnings.warn("spef-unannotated-net", || Diagnostic::error(message).hint(hint));
    }
    Ok(Value::Unit)
}

pub fn module_instance(db: &Database, path: &str) -> Result<ScopeId> {
    let found = db.netlist.find_scope(path).or_else(|| db.netlist.find_scope(&path.replace('\\', "")));
    found.ok_or_else(|| {
        let known = db.netlist.scopes.values().iter().map(|scope| scope.path.as_str());
        Diagnostic::error(format!("no instance of a module is named `{path}`")).suggest(path, known)
    })
}

pub const CORNER: Param = Param::option("corner", Kind::Text, "The corner. By default, the first.");

pub fn chosen_corner(db: &Database, args: &Args) -> Result<CornerId> {
    args.opt("corner")?.map_or(Ok(CornerId::new(0)), |name| db.find_corner(name))
}

pub const WRITE_SPEF: Command = Command::new("write_spef", "Write the parasitics as the timer sees them.", write_spef)
    .aliases(&["write_parasitics"])
    .details("Each net is an RC tree, in ps, fF and kΩ. Coupling is grounded unless it was kept.")
    .params(&[CORNER, Param::required("file", Kind::File(&["spef"]), "The file. A name that ends in `.gz` is packed.")])
    .examples(&[Example::new("tiny", "write_spef wires.spef")]);

fn write_spef(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &session.db;
    db.require_design()?;
    let parasitics = &db.corners[chosen_corner(db, args)?].parasitics;
    if parasitics.is_empty() {
        return Err(
            Diagnostic::error("the design has no parasitics").hint("run `read_spef` or `estimate_parasitics` first")
        );
    }
    output::write(args.get::<&Path>("file")?, |out| spef::write(out, &db.netlist, &db.libraries, parasitics))?;
    Ok(Value::Unit)
}
