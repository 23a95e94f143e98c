//! Constants, disabled arcs and ideal networks.

use super::common::{FALL, MAX, MIN, RISE, Slots, as_targets, edit, edit_each, not_negative, objects_of};
use crate::base::{Diagnostic, Result, Time};
use crate::command::ObjectKind::{self, Cell, LibCell, LibPin, Net, Pin, Port};
use crate::command::objects::{self, Pattern, Syntax, cell_pins, leaf_pins};
use crate::command::{Args, Command, Example, Kind, Object, Param, Session, Value};
use crate::constraints::Target;
use crate::library::{CellId, PinIndex};
use crate::netlist::PinId;

const PINS: Param = objects_of(&[Port, Pin], "Ports or pins.");

pub const SET_CASE_ANALYSIS: Command =
    Command::new("set_case_analysis", "Hold pins at a constant, which spreads through the logic.", |session, args| {
        case(session, args, Some(matches!(args.get("value")?, "1" | "one")))
    })
    .params(&[Param::required("value", Kind::Choice(&["0", "1", "zero", "one"]), "The constant."), PINS])
    .examples(&[Example::new("tiny", "set_case_analysis 0 r1/Q")]);

pub const SET_LOGIC_ZERO: Command =
    Command::new("set_logic_zero", "Tie ports low, as `set_case_analysis 0` does.", |s, a| case(s, a, Some(false)))
        .params(&[PINS])
        .examples(&[Example::new("tiny", "set_logic_zero in1")]);

pub const SET_LOGIC_ONE: Command =
    Command::new("set_logic_one", "Tie ports high, as `set_case_analysis 1` does.", |s, a| case(s, a, Some(true)))
        .params(&[PINS])
        .examples(&[Example::new("tiny", "set_logic_one in1")]);

pub const REMOVE_CASE_ANALYSIS: Command =
    Command::new("remove_case_analysis", "Undo `set_case_analysis`.", |s, a| case(s, a, None))
        .aliases(&["unset_case_analysis"])
        .params(&[PINS])
        .examples(&[Example::new("tiny", "remove_case_analysis in1")]);

fn case(session: &mut Session, args: &Args, value: Option<bool>) -> Result<Value> {
    let pins = objects::pins(session, args.get("objects")?)?;
    edit_each(session, pins, |constraints, pin| match value {
        Some(value) => drop(constraints.case_values.insert(pin, value)),
        None => drop(constraints.case_values.remove(&pin)),
    })
}

const DISABLED: &[ObjectKind] = &[Port, Pin, Cell, LibCell, LibPin];
const DISABLE: &[Param] = &[
    Param::option("from", Kind::Text, "For cells: only the arcs from this pin."),
    Param::option("to", Kind::Text, "For cells: only the arcs to this pin."),
    objects_of(DISABLED, "Ports, pins, cells, library cells or library pins."),
];

pub const SET_DISABLE_TIMING: Command =
    Command::new("set_disable_timing", "Time no path through some pins or arcs.", |session, args| {
        let (pins, arcs) = disabled(session, args)?;
        edit(session, |constraints| {
            constraints.disabled_pins.extend(pins);
            constraints.disabled_arcs.extend(arcs);
        })
    })
    .params(DISABLE)
    .examples(&[Example::new("tiny", "set_disable_timing -from A -to Y [get_cells u1]")]);

pub const REMOVE_DISABLE_TIMING: Command =
    Command::new("remove_disable_timing", "Undo `set_disable_timing`.", |session, args| {
        let (pins, arcs) = disabled(session, args)?;
        edit(session, |constraints| {
            pins.iter().for_each(|pin| _ = constraints.disabled_pins.remove(pin));
            for (target, from, to) in arcs {
                let of_target =
                    constraints.disabled_arcs.range((target, None, None)..).take_while(|old| old.0 == target);
                let covered =
                    of_target.filter(|old| (from.is_none() || old.1 == from) && (to.is_none() || old.2 == to));
                covered.copied().collect::<Vec<_>>().iter().for_each(|old| _ = constraints.disabled_arcs.remove(old));
            }
        })
    })
    .aliases(&["unset_disable_timing"])
    .params(DISABLE)
    .examples(&[Example::new("tiny", "remove_disable_timing u1")]);

type Arcs = Vec<(Target, Option<PinIndex>, Option<PinIndex>)>;

fn disabled(session: &mut Session, args: &Args) -> Result<(Vec<PinId>, Arcs)> {
    let found = objects::resolve(session, args.get("objects")?, DISABLED)?;
    if (args.flag("from") || args.flag("to")) && found.iter().any(|object| !matches!(object.kind(), Cell | LibCell)) {
        return Err(Diagnostic::error("`-from` and `-to` go with cells and library cells"));
    }
    let (mut pins, mut arcs) = (Vec::new(), Arcs::new());
    for object in &found {
        if let Object::LibPin(cell, pin) = *object {
            let cell = Target::Cell(objects::linked_cell(session, cell));
            arcs.extend([(cell, Some(pin), None), (cell, None, Some(pin))]);
        }
    }
    for target in as_targets(session, found) {
        let cell = match target {
            Target::Inst(inst) => session.db.netlist.insts[inst].cell,
            Target::Cell(cell) => cell,
            Target::Pin(pin) => {
                pins.push(pin);
                continue;
            }
            _ => return Err(Diagnostic::error("the timing of the whole design cannot be disabled")),
        };
        let (from, to) = (arc_ends(session, args, "from", cell)?, arc_ends(session, args, "to", cell)?);
        arcs.extend(from.iter().flat_map(|from| to.iter().map(move |to| (target, *from, *to))));
    }
    Ok((pins, arcs))
}

fn arc_ends(session: &mut Session, args: &Args, option: &str, cell: CellId) -> Result<Vec<Option<PinIndex>>> {
    let Some(name) = args.opt::<&str>(option)? else { return Ok(vec![None]) };
    let cell = &session.db.libraries.cells[cell];
    let pattern = Pattern::new(name.rsplit('/').next().unwrap_or(name), Syntax::default())?;
    let pins: Vec<_> = cell_pins(cell, &pattern).map(Some).collect();
    if pins.is_empty() {
        session.warnings.warn("no-match", || Diagnostic::error(format!("no pin of `{}` matches `{name}`", cell.name)));
    }
    Ok(pins)
}

const IDEAL: Param = objects_of(&[Port, Pin, Net], "Where it starts: ports, pins or nets.");

fn ideal_sources(session: &mut Session, args: &Args) -> Result<Vec<PinId>> {
    let found = objects::resolve(session, args.get("objects")?, &[Port, Pin, Net])?;
    Ok(found.into_iter().flat_map(|object| leaf_pins(&session.db, object)).collect())
}

pub const SET_IDEAL_NETWORK: Command =
    Command::new("set_ideal_network", "Give a network no delay and no slew.", |s, a| {
        make_ideal(s, a, !a.flag("no_propagate"))
    })
    .params(&[
        Param::flag("no_propagate", "Only the first net, and not what its gates drive.").aliases(&["no_propagation"]),
        IDEAL,
    ])
    .examples(&[Example::new("tiny", "set_ideal_network [get_ports in1]")]);

pub const SET_IDEAL_NET: Command =
    Command::new("set_ideal_net", "As `set_ideal_network -no_propagate`.", |s, a| make_ideal(s, a, false))
        .params(&[IDEAL])
        .examples(&[Example::new("tiny", "set_ideal_net n2")]);

fn make_ideal(session: &mut Session, args: &Args, propagates: bool) -> Result<Value> {
    let pins = ideal_sources(session, args)?;
    edit(session, |constraints| constraints.ideal_pins.extend(pins.into_iter().map(|pin| (pin, propagates))))
}

pub const REMOVE_IDEAL_NETWORK: Command = Command::new(
    "remove_ideal_network",
    "Undo `set_ideal_network`, with its latency and transition.",
    |session, args| {
        let pins = ideal_sources(session, args)?;
        edit_each(session, pins, |constraints, pin| {
            constraints.ideal_pins.remove(&pin);
            constraints.ideal_latency.remove(&pin);
            constraints.ideal_transition.remove(&pin);
        })
    },
)
.params(&[IDEAL])
.examples(&[Example::new("tiny", "remove_ideal_network in1")]);

pub const SET_IDEAL_LATENCY: Command =
    Command::new("set_ideal_latency", "Set the delay of an ideal network.", |session, args| {
        let (delay, pins): (Time, _) = (args.get("latency")?, ideal_sources(session, args)?);
        edit_each(session, pins, |constraints, pin| {
            Slots::of(args).set(constraints.ideal_latency.entry(pin).or_default(), delay)
        })
    })
    .params(&[RISE, FALL, MIN, MAX, Param::required("latency", Kind::Time, "The delay."), IDEAL])
    .examples(&[Example::new("tiny", "set_ideal_network in1\nset_ideal_latency 0.1 in1")]);

pub const SET_IDEAL_TRANSITION: Command =
    Command::new("set_ideal_transition", "Set the slew of an ideal network.", |session, args| {
        let (slew, pins): (Time, _) = (not_negative(args, "transition")?, ideal_sources(session, args)?);
        edit_each(session, pins, |constraints, pin| {
            Slots::of(args).set(constraints.ideal_transition.entry(pin).or_default(), slew)
        })
    })
    .params(&[RISE, FALL, MIN, MAX, Param::required("transition", Kind::Time, "The slew."), IDEAL])
    .examples(&[Example::new("tiny", "set_ideal_network in1\nset_ideal_transition 0.05 in1")]);
