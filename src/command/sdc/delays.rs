//! Input and output delays.

use super::common::{FALL, MAX, MIN, RISE, Slots, edit_each, facing, objects_of};
use crate::base::{Bound, Diagnostic, Edge, OrdMap, Quad, Result, Time};
use crate::command::ObjectKind::{self, Clock, Pin, Port};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value, objects};
use crate::constraints::{ClockId, Constraints, IoDelay};
use crate::library::Direction;
use crate::netlist::PinId;

const PLACES: &[ObjectKind] = &[Port, Pin];
const CLOCK: Param = Param::option("clock", Kind::Objects(&[Clock]), "The clock that it is measured against.");
const CLOCK_FALL: Param = Param::flag("clock_fall", "Against the clock's falling edge.");
const PORTS: Param = objects_of(PLACES, "Ports or pins.");

const SET: &[Param] = &[
    CLOCK,
    CLOCK_FALL,
    RISE,
    FALL,
    MIN,
    MAX,
    Param::flag("add_delay", "Keep the delays already set. Against one clock edge the worst counts."),
    Param::flag("source_latency_included", "Do not add the clock's source latency."),
    Param::flag("network_latency_included", "Do not add the clock's ideal network latency."),
    Param::option("reference_pin", Kind::Objects(PLACES), "Count from when the clock arrives at this pin or port."),
    Param::required("delay", Kind::Time, "The delay outside the design."),
    PORTS,
];
const REMOVE: &[Param] = &[CLOCK, CLOCK_FALL, RISE, FALL, MIN, MAX, PORTS];

pub const SET_INPUT: Command =
    Command::new("set_input_delay", "Set when data arrives at inputs.", |s, a| set(s, a, Direction::Input))
        .params(SET)
        .examples(&[Example::new("tiny", "set_input_delay -clock clk -max 0.3 [get_ports in*]")]);

pub const SET_OUTPUT: Command =
    Command::new("set_output_delay", "Set how long before a clock edge outputs are needed.", |s, a| {
        set(s, a, Direction::Output)
    })
    .params(SET)
    .examples(&[Example::new("tiny", "set_output_delay -clock clk 0.3 [all_outputs]")]);

pub const REMOVE_INPUT: Command =
    Command::new("remove_input_delay", "Undo `set_input_delay`.", |s, a| remove(s, a, Direction::Input))
        .aliases(&["unset_input_delay"])
        .params(REMOVE)
        .examples(&[Example::new("tiny", "remove_input_delay in1")]);

pub const REMOVE_OUTPUT: Command =
    Command::new("remove_output_delay", "Undo `set_output_delay`.", |s, a| remove(s, a, Direction::Output))
        .aliases(&["unset_output_delay"])
        .params(REMOVE)
        .examples(&[Example::new("tiny", "remove_output_delay out")]);

fn table(constraints: &mut Constraints, direction: Direction) -> &mut OrdMap<PinId, Vec<IoDelay>> {
    if direction == Direction::Input { &mut constraints.input_delays } else { &mut constraints.output_delays }
}

fn clock_edge(session: &mut Session, args: &Args) -> Result<Option<(ClockId, Edge)>> {
    let edge = if args.flag("clock_fall") { Edge::Fall } else { Edge::Rise };
    match args.opt("clock")? {
        Some(value) => Ok(Some((objects::one_clock(session, value)?, edge))),
        None if args.flag("clock_fall") && !args.in_order().any(|(name, _)| name == "reference_pin") => {
            Err(Diagnostic::error("`-clock_fall` goes with `-clock`"))
        }
        None => Ok(None),
    }
}

fn reference(session: &mut Session, args: &Args) -> Result<Option<(PinId, Edge)>> {
    let Some(value) = args.opt("reference_pin")? else { return Ok(None) };
    if args.flag("source_latency_included") || args.flag("network_latency_included") {
        return Err(Diagnostic::error("`-reference_pin` has the clock's latency in it, and cannot leave any out"));
    }
    let object = objects::one(session, value, PLACES)?;
    let undriven = || Diagnostic::error(format!("nothing drives `{}`", object.name(&session.db)));
    let pin = *objects::driver_pins(&session.db, object).first().ok_or_else(undriven)?;
    Ok(Some((pin, if args.flag("clock_fall") { Edge::Fall } else { Edge::Rise })))
}

fn set(session: &mut Session, args: &Args, direction: Direction) -> Result<Value> {
    let (delay, clock, adds) = (args.get::<Time>("delay")?, clock_edge(session, args)?, args.flag("add_delay"));
    let mut pins = facing(session, args, PLACES, direction)?;
    if let Some((clock, _)) = clock.filter(|_| direction == Direction::Input) {
        // `set_input_delay -clock clk 1 [all_inputs]` is common, and a clock is not data against itself.
        pins.retain(|pin| !session.db.constraints.clocks[&clock].sources.contains(pin));
    }
    let (slots, reference) = (Slots::of(args), reference(session, args)?);
    let is_same = |old: &IoDelay| (old.clock, old.reference) == (clock, reference);
    edit_each(session, pins, |constraints, pin| {
        let delays = table(constraints, direction).entry(pin).or_default();
        let mut values = delays.iter().find(|old| is_same(old)).map(|old| old.delay).unwrap_or_default();
        for &(bound, edge) in &slots.0 {
            values[bound][edge] = Some(match (values[bound][edge].filter(|_| adds), bound) {
                (Some(old), Bound::Early) => old.min(delay),
                (Some(old), Bound::Late) => old.max(delay),
                (None, _) => delay,
            });
        }
        delays.retain(|old| adds && !is_same(old));
        delays.push(IoDelay {
            clock,
            delay: values,
            source_latency_included: args.flag("source_latency_included"),
            network_latency_included: args.flag("network_latency_included"),
            reference,
        });
    })
}

fn remove(session: &mut Session, args: &Args, direction: Direction) -> Result<Value> {
    let (clock, pins) = (clock_edge(session, args)?, objects::pins(session, args.get("objects")?)?);
    edit_each(session, pins, |constraints, pin| {
        let mut delays = table(constraints, direction).remove(&pin).unwrap_or_default();
        for old in delays.iter_mut().filter(|old| clock.is_none() || old.clock == clock) {
            Slots::of(args).set(&mut old.delay, None);
        }
        delays.retain(|old| old.delay != Quad::default());
        table(constraints, direction).extend((!delays.is_empty()).then_some((pin, delays)));
    })
}
