//! What is said of a clock's network: latency, transition, propagation and sense.

use super::common::{
    FALL, MAX, MIN, RISE, Slots, bounds, clocks_or_any, edges, edit_each, not_negative, objects_of, sides, targets,
};
use crate::base::{Bound, Diagnostic, Quad, Result, Time};
use crate::command::ObjectKind::{self, Clock, Pin, Port};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value, objects};
use crate::constraints::{ClockSense, PinLatency, Target};

pub const CLOCKS_OR_PINS: &[ObjectKind] = &[Clock, Port, Pin];
const WHERE: Param = objects_of(CLOCKS_OR_PINS, "Clocks, or pins and ports of their networks.");
const CLOCKS: Param = objects_of(&[Clock], "The clocks.");
const SOURCE: Param =
    Param::flag("source", "The latency before the clock's source, which also counts when it is propagated.");
const FOR_CLOCKS: Param =
    Param::option("clock", Kind::Objects(&[Clock]), "At a pin, only for these clocks.").aliases(&["clocks"]);

pub const SET_LATENCY: Command =
    Command::new("set_clock_latency", "Set the delay of a clock to its registers, or to its source.", set_latency)
        .details("Without `-source` it makes a propagated clock ideal again.")
        .params(&[
            SOURCE,
            FOR_CLOCKS,
            RISE,
            FALL,
            MIN,
            MAX,
            Param::flag("early", "With `-source`: only the earliest latency."),
            Param::flag("late", "With `-source`: only the latest latency."),
            Param::required("latency", Kind::Time, "The delay."),
            WHERE,
        ])
        .examples(&[Example::new("tiny", "set_clock_latency -source 0.1 [get_clocks clk]")]);

fn set_latency(session: &mut Session, args: &Args) -> Result<Value> {
    let (latency, is_source) = (args.get::<Time>("latency")?, args.flag("source"));
    if !is_source && (args.flag("early") || args.flag("late")) {
        return Err(Diagnostic::error("`-early` and `-late` go with `-source`"));
    }
    let mut chosen = sides(args, [("early", Bound::Early), ("late", Bound::Late)]);
    chosen.retain(|bound| bounds(args).contains(bound));
    if chosen.is_empty() {
        let text = "this latency is not used: early paths take `-min -early`, and late paths `-max -late`";
        session.warn("unused-latency", Diagnostic::error(text));
    }
    let slots = Slots::new(&chosen, &edges(args));
    let (clocks, targets) = (clocks_or_any(session, args, "clock")?, targets(session, args, CLOCKS_OR_PINS)?);
    for target in targets.iter().filter(|_| !is_source) {
        if let Target::Clock(clock) = target
            && let Some(clock) = session.db.constraints.clocks.get(clock).filter(|clock| clock.propagated)
        {
            let warning =
                Diagnostic::error(format!("`{}` was propagated, and this latency makes it ideal", clock.name));
            session.warn("clock-made-ideal", warning);
        }
    }
    edit_each(session, targets, |constraints, target| match target {
        Target::Clock(clock) => {
            let clock = &mut constraints.clocks[&clock];
            clock.propagated &= is_source;
            slots.set(if is_source { &mut clock.source_latency } else { &mut clock.latency }, Some(latency));
        }
        Target::Pin(pin) => {
            if !is_source {
                constraints.propagated_pins.remove(&pin);
            }
            let known = constraints.pin_latency.entry(pin).or_default();
            for &clock in &clocks {
                let at = known.iter().position(|old| (old.clock, old.is_source) == (clock, is_source));
                let at = at.unwrap_or_else(|| {
                    known.push(PinLatency { clock, is_source, latency: Quad::default() });
                    known.len() - 1
                });
                slots.set(&mut known[at].latency, Some(latency));
            }
        }
        _ => {}
    })
}

pub const REMOVE_LATENCY: Command =
    Command::new("remove_clock_latency", "Undo `set_clock_latency`.", |session, args| {
        let (clocks, targets) = (clocks_or_any(session, args, "clock")?, targets(session, args, CLOCKS_OR_PINS)?);
        let is_source = args.flag("source");
        edit_each(session, targets, |constraints, target| match target {
            Target::Clock(clock) if is_source => constraints.clocks[&clock].source_latency = Quad::default(),
            Target::Clock(clock) => constraints.clocks[&clock].latency = Quad::default(),
            Target::Pin(pin) => {
                let mut kept = constraints.pin_latency.remove(&pin).unwrap_or_default();
                kept.retain(|old| old.is_source != is_source || !(clocks == [None] || clocks.contains(&old.clock)));
                constraints.pin_latency.extend((!kept.is_empty()).then_some((pin, kept)));
            }
            _ => {}
        })
    })
    .aliases(&["unset_clock_latency"])
    .params(&[SOURCE, FOR_CLOCKS, WHERE])
    .examples(&[Example::new("tiny", "remove_clock_latency -source clk")]);

pub const SET_TRANSITION: Command =
    Command::new("set_clock_transition", "Set the slew of an ideal clock at its registers.", |session, args| {
        transition(session, args, Some(not_negative(args, "transition")?))
    })
    .params(&[RISE, FALL, MIN, MAX, Param::required("transition", Kind::Time, "The slew."), CLOCKS])
    .examples(&[Example::new("tiny", "set_clock_transition 0.05 [all_clocks]")]);

pub const REMOVE_TRANSITION: Command =
    Command::new("remove_clock_transition", "Undo `set_clock_transition`.", |s, a| transition(s, a, None))
        .aliases(&["unset_clock_transition"])
        .params(&[CLOCKS])
        .examples(&[Example::new("tiny", "remove_clock_transition clk")]);

fn transition(session: &mut Session, args: &Args, slew: Option<Time>) -> Result<Value> {
    let clocks = objects::clocks(session, args.get("objects")?)?;
    edit_each(session, clocks, |constraints, clock| {
        Slots::of(args).set(&mut constraints.clocks[&clock].transition, slew)
    })
}

pub const SET_PROPAGATED: Command =
    Command::new("set_propagated_clock", "Time a clock's network, in place of its ideal latency.", |s, a| {
        propagate(s, a, true)
    })
    .details("A virtual clock has no network, and stays ideal.")
    .params(&[WHERE])
    .examples(&[Example::new("tiny", "set_propagated_clock [all_clocks]")]);

pub const REMOVE_PROPAGATED: Command =
    Command::new("remove_propagated_clock", "Make a clock ideal again.", |s, a| propagate(s, a, false))
        .aliases(&["unset_propagated_clock"])
        .params(&[WHERE])
        .examples(&[Example::new("tiny", "remove_propagated_clock clk")]);

fn propagate(session: &mut Session, args: &Args, propagated: bool) -> Result<Value> {
    let targets = targets(session, args, CLOCKS_OR_PINS)?;
    edit_each(session, targets, |constraints, target| match target {
        Target::Clock(clock) => {
            let clock = &mut constraints.clocks[&clock];
            clock.propagated = propagated && !clock.sources.is_empty();
            if clock.propagated {
                clock.latency = Quad::default();
            }
        }
        Target::Pin(pin) if propagated => drop(constraints.propagated_pins.insert(pin)),
        Target::Pin(pin) => drop(constraints.propagated_pins.remove(&pin)),
        _ => {}
    })
}

const PINS: Param = objects_of(&[Port, Pin], "Pins of a clock's network.");

pub const SET_SENSE: Command = Command::new(
    "set_sense",
    "Let only one sense of a clock pass a pin, or stop it there.",
    |session, args| match args.one_of(&["positive", "negative", "stop_propagation"])? {
        Some("positive") => sense(session, args, Some(ClockSense::Positive)),
        Some("negative") => sense(session, args, Some(ClockSense::Negative)),
        Some(_) => sense(session, args, Some(ClockSense::Stop)),
        None => Err(Diagnostic::error("set_sense needs `-positive`, `-negative` or `-stop_propagation`")),
    },
)
.aliases(&["set_clock_sense"])
.params(&[
    Param::option("type", Kind::Choice(&["clock"]), "Only the sense of clocks can be set."),
    Param::flag("positive", "Pass only what is not inverted."),
    Param::flag("negative", "Pass only what is inverted."),
    Param::flag("stop_propagation", "Pass nothing.").aliases(&["logical_stop_propagation"]),
    FOR_CLOCKS,
    PINS,
])
.examples(&[Example::new("tiny", "set_sense -stop_propagation -clocks clk r3/CK")]);

pub const REMOVE_SENSE: Command = Command::new("remove_sense", "Undo `set_sense`.", |s, a| sense(s, a, None))
    .aliases(&["remove_clock_sense"])
    .params(&[FOR_CLOCKS, PINS])
    .examples(&[Example::new("tiny", "remove_sense r3/CK")]);

fn sense(session: &mut Session, args: &Args, sense: Option<ClockSense>) -> Result<Value> {
    let (clocks, pins) = (clocks_or_any(session, args, "clock")?, objects::pins(session, args.get("objects")?)?);
    edit_each(session, pins, |constraints, pin| {
        let mut senses = constraints.clock_sense.remove(&pin).unwrap_or_default();
        senses.retain(|(clock, _)| clocks != [None] && !clocks.contains(clock));
        senses.extend(clocks.iter().filter_map(|clock| Some((*clock, sense?))));
        constraints.clock_sense.extend((!senses.is_empty()).then_some((pin, senses)));
    })
}
