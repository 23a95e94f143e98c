//! Takes annotations back, so that their delays are calculated again.

use hashbrown::HashSet;

use super::common::{FALL, RISE, edges, edit, edit_each};
use crate::base::{Diagnostic, OrdMap, Result};
use crate::command::ObjectKind::{Cell, Net, Pin, Port};
use crate::command::objects::{self, leaf_insts, leaf_pins};
use crate::command::{Args, Command, Example, Kind, Object, Param, Session, Value};
use crate::constraints::{Annotations, CheckKind};
use crate::netlist::PinId;

const ALL: Param = Param::flag("all", "Everywhere in the design.");
const FROM: Param = Param::option("from", Kind::Objects(&[Port, Pin]), "Only those that start here.");
const TO: Param = Param::option("to", Kind::Objects(&[Port, Pin]), "Only those that end here.");
const TOUCHING: Param =
    Param::optional("objects", Kind::Objects(&[Port, Pin, Cell]), "Only those that start or end on these.");

pub const ALL_KINDS: Command = Command::new(
    "remove_annotations",
    "Remove every annotated delay, check and slew, those of SDF too.",
    |session, _| edit(session, |constraints| constraints.annotations = Annotations::default()),
)
.aliases(&["remove_delay_slew_annotations"])
.examples(&[Example::new("tiny", "remove_annotations")]);

/// The pins that a command names. `None` stands for any.
struct Selection {
    from: Option<HashSet<PinId>>,
    to: Option<HashSet<PinId>>,
    either: Option<HashSet<PinId>>,
}

impl Selection {
    fn of(session: &mut Session, args: &Args) -> Result<Self> {
        let mut pins = |name: &str| {
            let Some(value) = args.opt(name)? else { return Result::Ok(None) };
            let (found, db) = (objects::resolve(session, value, &[Port, Pin, Cell])?, &session.db);
            let (cells, pins): (Vec<_>, Vec<_>) =
                found.into_iter().partition(|object| matches!(object, Object::Inst(_) | Object::Scope(_)));
            let inside = leaf_insts(db, &cells).into_iter().flat_map(|inst| db.netlist.inst_pins(inst));
            Ok(Some(pins.into_iter().flat_map(|pin| leaf_pins(db, pin)).chain(inside).collect()))
        };
        let selection = Self { from: pins("from")?, to: pins("to")?, either: pins("objects")? };
        all_or_some(args, selection.from.is_some() || selection.to.is_some() || selection.either.is_some())?;
        Ok(selection)
    }

    fn has(&self, from: PinId, to: PinId) -> bool {
        let has = |pins: &Option<HashSet<PinId>>, pin| pins.as_ref().is_none_or(|pins| pins.contains(&pin));
        has(&self.from, from) && has(&self.to, to) && (has(&self.either, from) || has(&self.either, to))
    }
}

fn all_or_some(args: &Args, names_some: bool) -> Result<()> {
    match args.flag("all") == names_some {
        true => Err(Diagnostic::error(format!("{} takes either `-all` or objects", args.command_name()))),
        false => Ok(()),
    }
}

fn keys_where<K: Ord + Copy, V>(map: &OrdMap<K, V>, is_picked: impl Fn(K) -> bool) -> Vec<K> {
    map.keys().copied().filter(|key| is_picked(*key)).collect()
}

pub const DELAY: Command =
    Command::new("remove_annotated_delay", "Calculate the delays of arcs and wires again.", remove_delay)
        .params(&[ALL, FROM, TO, TOUCHING])
        .examples(&[Example::new("tiny", "remove_annotated_delay -from u1/A -to u1/Y")]);

fn remove_delay(session: &mut Session, args: &Args) -> Result<Value> {
    let selection = Selection::of(session, args)?;
    let (netlist, libraries, given) = (&session.db.netlist, &session.db.libraries, &session.db.constraints.annotations);
    let arcs = keys_where(&given.cell_delays, |(from, to)| selection.has(from, to));
    let wires = keys_where(&given.wire_delays, |sink| {
        let mut pins = netlist.net_of(sink).into_iter().flat_map(|net| netlist.net_pins(net));
        selection.from.is_none() && selection.has(sink, sink)
            || pins.any(|pin| selection.has(pin, sink) && netlist.is_driver(libraries, pin))
    });
    edit(session, |constraints| {
        let given = &mut constraints.annotations;
        arcs.iter().for_each(|arc| _ = given.cell_delays.remove(arc));
        wires.iter().for_each(|sink| _ = given.wire_delays.remove(sink));
    })
}

pub const CHECK: Command = Command::new("remove_annotated_check", "Look the times of checks up again.", remove_check)
    .params(&[
        ALL,
        Param::flag("setup", "Setup checks. The default is all kinds."),
        Param::flag("hold", "Hold checks."),
        Param::flag("recovery", "Recovery checks."),
        Param::flag("removal", "Removal checks."),
        FROM,
        TO,
        RISE,
        FALL,
        TOUCHING,
    ])
    .examples(&[Example::new("tiny", "remove_annotated_check -setup -to r3/D")]);

fn remove_check(session: &mut Session, args: &Args) -> Result<Value> {
    use CheckKind::{Hold, Recovery, Removal, Setup};
    let kinds = [("setup", Setup), ("hold", Hold), ("recovery", Recovery), ("removal", Removal)];
    let kinds: Vec<CheckKind> = kinds.into_iter().filter(|(flag, _)| args.flag(flag)).map(|(_, kind)| kind).collect();
    let selection = Selection::of(session, args)?;
    let checks = keys_where(&session.db.constraints.annotations.checks, |(clock, data, kind)| {
        selection.has(clock, data) && (kinds.is_empty() || kinds.contains(&kind))
    });
    edit_each(session, checks, |constraints, check| {
        let mut times = constraints.annotations.checks.remove(&check).unwrap_or_default();
        edges(args).into_iter().for_each(|edge| times[edge] = None);
        if times.0.iter().any(Option::is_some) {
            constraints.annotations.checks.insert(check, times);
        }
    })
}

pub const TRANSITION: Command =
    Command::new("remove_annotated_transition", "Calculate the slews at pins again.", |session, args| {
        let named = args.opt("objects")?.map(|value| objects::pins(session, value)).transpose()?;
        all_or_some(args, named.is_some())?;
        let pins = named.unwrap_or_else(|| keys_where(&session.db.constraints.annotations.slews, |_| true));
        edit_each(session, pins, |constraints, pin| _ = constraints.annotations.slews.remove(&pin))
    })
    .params(&[ALL, Param::optional("objects", Kind::Objects(&[Port, Pin]), "Pins or ports.")])
    .examples(&[Example::new("tiny", "remove_annotated_transition u2/A")]);

pub const PARASITICS: Command =
    Command::new("remove_annotated_parasitics", "Remove the parasitics of nets, at every corner.", remove_parasitics)
        .params(&[ALL, Param::optional("objects", Kind::Objects(&[Net]), "Nets. The default is all.")])
        .examples(&[Example::new("tiny", "remove_annotated_parasitics n2")]);

fn remove_parasitics(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let nets = args.opt("objects")?.map(|value| objects::nets(session, value)).transpose()?;
    if nets.is_some() {
        all_or_some(args, true)?;
    }
    for corner in session.db.corners.ids() {
        match &nets {
            Some(nets) => nets.iter().for_each(|net| session.db.set_parasitics(corner, *net, &[])),
            None => session.db.replace_parasitics(corner, Default::default()),
        }
    }
    Ok(Value::Unit)
}
