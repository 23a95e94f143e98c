//! Checks of one data pin against another.

use super::common::{HOLD, SETUP, Slots, checks, clocks_or_any, edit_each, sides};
use crate::base::{Diagnostic, Edge, Result, Time};
use crate::command::ObjectKind::{Clock, Pin, Port};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value, objects};
use crate::netlist::PinId;

const PINS: Kind = Kind::Objects(&[Port, Pin]);

macro_rules! params {
    ($($margin:expr)?) => {
        &[
            Param::option("from", PINS, "The related pin, whose arrival takes the place of a clock's."),
            Param::option("rise_from", PINS, "As `-from`, for its rising edge."),
            Param::option("fall_from", PINS, "As `-from`, for its falling edge."),
            Param::option("to", PINS, "The constrained pin."),
            Param::option("rise_to", PINS, "As `-to`, for its rising edge."),
            Param::option("fall_to", PINS, "As `-to`, for its falling edge."),
            SETUP,
            HOLD,
            Param::option("clock", Kind::Objects(&[Clock]), "Only against the related pin's paths from this clock."),
            $($margin,)?
        ]
    };
}

pub const SET: Command = Command::new("set_data_check", "Check one data pin against another.", |session, args| {
    change(session, args, Some(args.get("margin")?))
})
.details(
    "Setup is against the related pin's edge of the same cycle, and hold against that of the cycle before. \
     `set_multicycle_path -hold -1` brings hold to the same cycle too.",
)
.params(params!(Param::required("margin", Kind::Time, "The setup or hold time.")))
.examples(&[Example::new("tiny", "set_data_check -rise_from r1/Q -to r3/D -setup 0.1")]);

pub const REMOVE: Command = Command::new("remove_data_check", "Undo `set_data_check`.", |s, a| change(s, a, None))
    .aliases(&["unset_data_check"])
    .params(params!())
    .examples(&[Example::new("tiny", "remove_data_check -from r1/Q -to r3/D")]);

/// The pins and edges of whichever of three options was given: for any edge, for rising and for falling ones.
fn side(session: &mut Session, args: &Args, names: [&str; 3]) -> Result<(Vec<PinId>, Vec<Edge>)> {
    let missing = || Diagnostic::error(format!("{} needs `-{}`", args.command_name(), names[0]));
    let name = args.one_of(&names)?.ok_or_else(missing)?;
    Ok((objects::pins(session, args.get(name)?)?, sides(args, [(names[1], Edge::Rise), (names[2], Edge::Fall)])))
}

fn change(session: &mut Session, args: &Args, margin: Option<Time>) -> Result<Value> {
    let (related, related_edges) = side(session, args, ["from", "rise_from", "fall_from"])?;
    let (constrained, edges) = side(session, args, ["to", "rise_to", "fall_to"])?;
    let (clocks, slots) = (clocks_or_any(session, args, "clock")?, Slots::new(&checks(args), &edges));
    let pairs = constrained.iter().flat_map(|to| related.iter().map(move |from| (*to, *from)));
    let keys = pairs.flat_map(|(to, from)| clocks.iter().map(move |clock| (to, from, *clock))).collect();
    edit_each(session, keys, |constraints, key| {
        let mut margins = constraints.data_checks.remove(&key).unwrap_or_default();
        related_edges.iter().for_each(|edge| slots.set(&mut margins[*edge], margin));
        constraints.data_checks.extend((margins != Default::default()).then_some((key, margins)));
    })
}
