//! Delays, slews and check times that are given and not calculated.

use super::common::{FALL, MAX, MIN, RISE, Slots, edges, edit_each, not_negative, objects_of};
use crate::base::{Diagnostic, Result, Time};
use crate::command::ObjectKind::{Pin, Port};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value, objects};
use crate::constraints::CheckKind;
use crate::library::ArcKind;
use crate::netlist::{Owner, PinId};

const FROM: Param = Param::option("from", Kind::Objects(&[Port, Pin]), "Where it starts.").needed();
const TO: Param = Param::option("to", Kind::Objects(&[Port, Pin]), "Where it ends.").needed();

/// The pairs of `-from` and `-to` pins that `joins` accepts. There must be one.
fn pairs(
    session: &mut Session,
    args: &Args,
    what: &str,
    joins: impl Fn(&Session, PinId, PinId) -> bool,
) -> Result<Vec<(PinId, PinId)>> {
    let (from, to) = (objects::pins(session, args.get("from")?)?, objects::pins(session, args.get("to")?)?);
    let all = from.iter().flat_map(|from| to.iter().map(move |to| (*from, *to)));
    let pairs: Vec<_> = all.filter(|(from, to)| joins(session, *from, *to)).collect();
    match pairs.is_empty() && !from.is_empty() && !to.is_empty() {
        true => Err(Diagnostic::error(format!("there is no {what} between these pins"))),
        false => Ok(pairs),
    }
}

fn has_arc(session: &Session, from: PinId, to: PinId, wanted: impl Fn(ArcKind) -> bool) -> bool {
    let netlist = &session.db.netlist;
    let (Owner::Inst(inst, from), Owner::Inst(other, to)) = (netlist.owner(from), netlist.owner(to)) else {
        return false;
    };
    let arcs = &session.db.libraries.cells[netlist.insts[inst].cell].arcs;
    inst == other && arcs.iter().any(|arc| (arc.from, arc.to) == (from, to) && wanted(arc.kind))
}

pub const SET_DELAY: Command = Command::new("set_annotated_delay", "Set the delay of an arc or a wire.", set_delay)
    .aliases(&["set_assigned_delay"])
    .params(&[
        Param::flag("cell", "An arc of a cell."),
        Param::flag("net", "A wire from a driver to a sink."),
        FROM,
        TO,
        Param::flag("from_rise", "For an arc: only from a rising edge."),
        Param::flag("from_fall", "For an arc: only from a falling edge."),
        RISE,
        FALL,
        MIN,
        MAX,
        Param::required("delay", Kind::Time, "The delay."),
    ])
    .examples(&[Example::new("tiny", "set_annotated_delay -cell -from u1/A -to u1/Y 0.2")]);

fn set_delay(session: &mut Session, args: &Args) -> Result<Value> {
    use crate::base::Edge::{Fall, Rise};
    let (delay, slots) = (Some(args.get::<Time>("delay")?), Slots::of(args));
    let from_edges = super::common::sides(args, [("from_rise", Rise), ("from_fall", Fall)]);
    match args.one_of(&["cell", "net"])? {
        Some("cell") => {
            let arcs = pairs(session, args, "arc", |s, from, to| has_arc(s, from, to, ArcKind::is_delay))?;
            edit_each(session, arcs, |constraints, arc| {
                let delays = constraints.annotations.cell_delays.entry(arc).or_default();
                from_edges.iter().for_each(|edge| slots.set(&mut delays[*edge], delay));
            })
        }
        Some(_) if from_edges.len() == 2 => {
            let wires = pairs(session, args, "wire", |session, from, to| {
                let (netlist, libraries) = (&session.db.netlist, &session.db.libraries);
                netlist.net_of(from).is_some_and(|net| netlist.net_of(to) == Some(net))
                    && netlist.is_sink(libraries, to)
            })?;
            edit_each(session, wires, |constraints, (_, sink)| {
                slots.set(constraints.annotations.wire_delays.entry(sink).or_default(), delay)
            })
        }
        Some(_) => Err(Diagnostic::error("`-from_rise` and `-from_fall` go with `-cell`")),
        None => Err(Diagnostic::error("set_annotated_delay needs `-cell` or `-net`")),
    }
}

pub const SET_CHECK: Command = Command::new("set_annotated_check", "Set the time of a check.", set_check)
    .aliases(&["set_assigned_check"])
    .params(&[
        Param::flag("setup", "A setup check."),
        Param::flag("hold", "A hold check."),
        Param::flag("recovery", "A recovery check."),
        Param::flag("removal", "A removal check."),
        FROM,
        TO,
        RISE,
        FALL,
        Param::required("time", Kind::Time, "The time that the check demands."),
    ])
    .examples(&[Example::new("tiny", "set_annotated_check -setup -from r3/CK -to r3/D 0.1")]);

fn set_check(session: &mut Session, args: &Args) -> Result<Value> {
    let kind = match args.one_of(&["setup", "hold", "recovery", "removal"])? {
        Some("setup") => CheckKind::Setup,
        Some("hold") => CheckKind::Hold,
        Some("recovery") => CheckKind::Recovery,
        Some(_) => CheckKind::Removal,
        None => {
            return Err(Diagnostic::error("set_annotated_check needs `-setup`, `-hold`, `-recovery` or `-removal`"));
        }
    };
    let time: Time = args.get("time")?;
    let checks = pairs(session, args, "such check", |s, from, to| {
        has_arc(s, from, to, |arc| CheckKind::of(arc).is_some_and(|check| check.0 == kind))
    })?;
    edit_each(session, checks, |constraints, (clock, data)| {
        let times = constraints.annotations.checks.entry((clock, data, kind)).or_default();
        edges(args).into_iter().for_each(|edge| times[edge] = Some(time));
    })
}

pub const SET_TRANSITION: Command =
    Command::new("set_annotated_transition", "Set the slew at pins.", |session, args| {
        let (slew, pins) = (Some(not_negative(args, "transition")?), objects::pins(session, args.get("objects")?)?);
        edit_each(session, pins, |constraints, pin| {
            Slots::of(args).set(constraints.annotations.slews.entry(pin).or_default(), slew)
        })
    })
    .aliases(&["set_assigned_transition"])
    .params(&[
        RISE,
        FALL,
        MIN,
        MAX,
        Param::required("transition", Kind::Time, "The slew."),
        objects_of(&[Port, Pin], "Pins or ports."),
    ])
    .examples(&[Example::new("tiny", "set_annotated_transition 0.1 u2/A")]);
