//! What has been done to the design: taking it back, and writing it out.

use hashbrown::HashMap;

use crate::base::{Diagnostic, Result};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::design::{Change, Database};
use crate::format::changes::{self, Changes, Dialect};
use crate::format::output;
use crate::netlist::{InstId, NetId, PinId};
use crate::optimize::Swaps;

pub const UNDO: Command = Command::new("undo", "Take back the last commands that changed the design.", undo)
    .details(
        "An edit, a constraint, a file that was read or a whole optimisation is one step. Slacks come back exactly. \
         Modules that `read_verilog` read, variables and written files stay. It returns the names of the commands.",
    )
    .params(&[
        Param::flag("list", "Only name the steps, from the last."),
        Param::optional("steps", Kind::Count, "How many. The default is one."),
    ])
    .examples(&[
        Example::new("tiny", "size_cell u2 INV_X4\nundo\nget_attribute [get_cells u2] ref_name").shows("INV_X1")
    ]);

fn undo(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &mut session.db;
    if args.one_of(&["list", "steps"])? == Some("list") {
        return Ok(Value::list(db.steps().rev()));
    }
    let known = db.steps().len();
    match (args.opt("steps")?.unwrap_or(1), known) {
        (1.., 0) => Err(Diagnostic::error("there is nothing to undo")),
        (wanted, known) if wanted > known => Err(Diagnostic::error(format!("cannot undo {wanted} steps of {known}"))),
        (wanted, _) => Ok(Value::list((0..wanted).filter_map(|_| db.undo()))),
    }
}

pub const WRITE_CHANGES: Command =
    Command::new("write_changes", "Write the edits since linking as a Tcl script.", write_changes)
        .details(
            "It holds the net effect of edits and optimisers alike, and no constraints, wires or positions. \
         Both forms run in slackline too.",
        )
        .params(&[
            Param::option(
                "format",
                Kind::Choice(&["ptsh", "primetime", "openroad", "opensta", "icctcl", "dctcl"]),
                "Whose commands to use.",
            )
            .default("ptsh"),
            Param::option("output", Kind::File(&["tcl"]), "The same as `file`."),
            Param::optional("file", Kind::File(&["tcl"]), "The file. With none, the script is printed."),
        ])
        .examples(&[
            Example::new("tiny", "size_cell u2 INV_X4\nwrite_changes").shows("size_cell [get_cells u2] INV_X4"),
            Example::new("tiny", "insert_buffer u3/B BUF_X1\nwrite_changes -format openroad eco.tcl"),
        ]);

fn write_changes(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &session.db;
    db.require_design()?;
    let dialect =
        if matches!(args.get("format")?, "openroad" | "opensta") { Dialect::OpenRoad } else { Dialect::PrimeTime };
    let script = changes::write(&net_effect(db), dialect, &db.netlist, &db.libraries, &mut session.warnings);
    match args.one_of(&["output", "file"])? {
        Some(given) => output::write_text(args.get::<&str>(given)?, &script).map(Value::from),
        None => Ok(Value::printed(script)),
    }
}

/// Compares what each edited object was when the design was linked with what it is now.
fn net_effect(db: &Database) -> Changes {
    // `None` is an instance that did not exist, or a pin that was open.
    let (mut cells, mut was_net, mut nets) = (HashMap::new(), HashMap::new(), HashMap::new());
    for change in db.changes() {
        match change {
            Change::CreateInst { inst, .. } => _ = cells.insert(inst, None),
            Change::Resize { inst, from, .. } => _ = cells.entry(inst).or_insert(Some(from)),
            Change::RemoveInst(inst) => _ = cells.entry(inst).or_insert(Some(db.netlist.insts[inst].cell)),
            Change::CreateNet(net) => _ = was_net.insert(net, false),
            Change::RemoveNet(net) => _ = was_net.entry(net).or_insert(true),
            Change::Reconnect { pin, from, .. } => _ = nets.entry(pin).or_insert(from),
        }
    }
    let (netlist, mut changes) = (&db.netlist, Changes::default());
    for (inst, old) in sorted::<InstId, _>(cells) {
        let now = netlist.insts[inst];
        match (old, now.alive) {
            (None, true) => changes.created_insts.push(inst),
            (Some(_), false) => changes.removed_insts.push(inst),
            (Some(old), true) if old != now.cell => {
                match Swaps::are_alike(&db.libraries.cells[old], &db.libraries.cells[now.cell]) {
                    Some(false) => changes.replaced.push(inst),
                    _ => changes.resized.push(inst),
                }
            }
            _ => {}
        }
    }
    for (net, existed) in sorted::<NetId, _>(was_net) {
        match (existed, netlist.nets[net].alive) {
            (false, true) => changes.created_nets.push(net),
            (true, false) => changes.removed_nets.push(net),
            _ => {}
        }
    }
    for (pin, old) in sorted::<PinId, _>(nets).into_iter().filter(|(pin, old)| netlist.net_of(*pin) != *old) {
        changes.disconnected.extend(old.map(|net| (net, pin)));
        changes.connected.extend(netlist.net_of(pin).map(|net| (net, pin)));
    }
    changes
}

fn sorted<K: Ord + Copy, V>(map: HashMap<K, V>) -> Vec<(K, V)> {
    let mut entries: Vec<(K, V)> = map.into_iter().collect();
    entries.sort_unstable_by_key(|(key, _)| *key);
    entries
}
