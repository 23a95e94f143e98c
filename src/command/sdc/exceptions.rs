//! False, multicycle and bounded paths, and path groups.

use super::common::{COMMENT, HOLD, SETUP, checks, edges, edit, only};
use crate::base::{Bound, Diagnostic, Result};
use crate::command::objects::{PathPoints, path_points, with_path_options};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::constraints::{Constraints, Exception, ExceptionKind, Points};
use crate::library::Direction;
use crate::netlist::PinId;

const RISE: Param = Param::flag("rise", "Only paths that rise at their end.");
const FALL: Param = Param::flag("fall", "Only paths that fall at their end.");
const RESET: Param = Param::flag("reset_path", "First remove the exceptions with the same points.");

pub const SET_FALSE_PATH: Command = Command::new("set_false_path", "Do not check some paths.", |session, args| {
    add(session, args, vec![(ExceptionKind::False, only(&checks(args)))])
})
.params(with_path_options![SETUP, HOLD, RISE, FALL, RESET, COMMENT])
.examples(&[Example::new("tiny", "set_false_path -from r1 -to r3/D")]);

const DELAY: &[Param] = with_path_options![
    RISE,
    FALL,
    Param::flag("ignore_clock_latency", "Leave the clocks' latency out of the path."),
    RESET,
    COMMENT,
    Param::required("delay", Kind::Time, "The limit, which takes the place of the time between clock edges."),
];

pub const SET_MAX_DELAY: Command =
    Command::new("set_max_delay", "Limit the longest delay of some paths.", |s, a| delay(s, a, Bound::Late))
        .params(DELAY)
        .examples(&[Example::new("tiny", "set_max_delay 0.5 -to [all_outputs]")]);

pub const SET_MIN_DELAY: Command =
    Command::new("set_min_delay", "Limit the shortest delay of some paths.", |s, a| delay(s, a, Bound::Early))
        .params(DELAY)
        .examples(&[Example::new("tiny", "set_min_delay 0.1 -from in1")]);

fn delay(session: &mut Session, args: &Args, bound: Bound) -> Result<Value> {
    let kind =
        ExceptionKind::Delay { limit: args.get("delay")?, ignore_clock_latency: args.flag("ignore_clock_latency") };
    add(session, args, vec![(kind, Some(bound))])
}

pub const SET_MULTICYCLE_PATH: Command =
    Command::new("set_multicycle_path", "Give some paths another number of cycles.", multicycle)
        .details("The hold check moves with the setup check. `-hold N` then moves it back by N cycles.")
        .params(with_path_options![
            Param::flag("setup", "Move the setup check, which is the default."),
            Param::flag("hold", "Move the hold check."),
            Param::flag("start", "Count cycles of the launching clock, which is the default for hold."),
            Param::flag("end", "Count cycles of the capturing clock, which is the default for setup."),
            RISE,
            FALL,
            RESET,
            COMMENT,
            Param::required("cycles", Kind::Int, "An ordinary path has 1 for setup and 0 for hold."),
        ])
        .examples(&[Example::new(
            "tiny",
            "set_multicycle_path -setup 2 -to r3/D\nset_multicycle_path -hold 1 -to r3/D",
        )]);

fn multicycle(session: &mut Session, args: &Args) -> Result<Value> {
    let (cycles, counted) = (args.get("cycles")?, args.one_of(&["start", "end"])?);
    let bounds = if args.flag("hold") { checks(args) } else { vec![Bound::Late] };
    let kind = |bound| ExceptionKind::Multicycle {
        cycles,
        from_start: counted.map_or(bound == Bound::Early, |at| at == "start"),
    };
    add(session, args, bounds.into_iter().map(|bound| (kind(bound), Some(bound))).collect())
}

pub const GROUP_PATH: Command = Command::new("group_path", "Report some paths in a group of their own.", group_path)
    .params(with_path_options![
        Param::option("name", Kind::Text, "The group."),
        Param::flag("default", "The group named `**default**`."),
        Param::option("weight", Kind::Number, "A hint for synthesis. It has no effect."),
        Param::option("critical_range", Kind::Time, "A hint for synthesis. It has no effect."),
        COMMENT,
    ])
    .examples(&[Example::new("tiny", "group_path -name outputs -to [all_outputs]")]);

fn group_path(session: &mut Session, args: &Args) -> Result<Value> {
    let name = if args.one_of(&["name", "default"])? == Some("default") {
        "**default**".to_owned()
    } else {
        args.get("name")?
    };
    let has_points = args.in_order().any(|(name, _)| ["from", "through", "to"].iter().any(|role| name.ends_with(role)));
    if !has_points && (args.flag("weight") || args.flag("critical_range")) {
        return Ok(Value::Unit);
    }
    add(session, args, vec![(ExceptionKind::Group { name }, None)])
}

fn points(session: &mut Session, args: &Args) -> Result<PathPoints> {
    let path = path_points(session, args)?;
    if path == PathPoints::default() {
        return Err(Diagnostic::error(format!("{} needs `-from`, `-through` or `-to`", args.command_name())));
    }
    Ok(path)
}

fn is_empty(points: &Points) -> bool {
    points.pins.is_empty() && points.insts.is_empty() && points.clocks.is_empty()
}

/// A cell's output is no place for such an exception to start or end, and tools differ in what they make of it.
fn warn_of_inner_pins(session: &mut Session, path: &PathPoints) {
    let (netlist, libraries, constraints) = (&session.db.netlist, &session.db.libraries, &session.db.constraints);
    let ends = [("start", &path.from, &constraints.input_delays), ("end", &path.to, &constraints.output_delays)];
    for (role, points, delays) in ends {
        let is_output =
            |pin: PinId| netlist.cell_pin(libraries, pin).is_some_and(|pin| pin.direction == Direction::Output);
        let mut pins = points.iter().flat_map(|points| &points.pins);
        if let Some(&pin) = pins.find(|pin| is_output(**pin) && !delays.contains_key(*pin)) {
            session.warnings.warn("inner-pin", || {
                Diagnostic::error(format!("paths do not {role} at `{}`", netlist.pin_name(libraries, pin)))
                    .hint("other tools ignore this pin; write `-through`, or name the register")
            });
        }
    }
}

fn add(session: &mut Session, args: &Args, kinds: Vec<(ExceptionKind, Option<Bound>)>) -> Result<Value> {
    let path = points(session, args)?;
    if path.from.iter().chain(&path.through).chain(&path.to).any(is_empty) {
        let text = format!("this {} applies to no path, as one of its lists is empty", args.command_name());
        session.warn("empty-exception", Diagnostic::error(text));
    }
    if kinds.iter().any(|(kind, _)| matches!(kind, ExceptionKind::False | ExceptionKind::Multicycle { .. })) {
        warn_of_inner_pins(session, &path);
    }
    let (end_edge, origin) = (only(&edges(args)), session.location.clone());
    edit(session, |constraints| {
        if args.flag("reset_path") {
            kinds.iter().for_each(|(_, bound)| reset(constraints, &path, *bound, args));
        }
        for (kind, bound) in kinds {
            let PathPoints { from, through, to } = path.clone();
            constraints.exceptions.push_back(Exception {
                kind,
                bound,
                from,
                through,
                to,
                end_edge,
                origin: origin.clone(),
            });
        }
    })
}

pub const RESET_PATH: Command =
    Command::new("reset_path", "Remove false, multicycle and bounded paths.", |session, args| {
        let path = points(session, args)?;
        edit(session, |constraints| reset(constraints, &path, only(&checks(args)), args))
    })
    .aliases(&["unset_path_exceptions"])
    .details(
        "It affects the exceptions that were given with the same options, and takes these objects out of their lists.",
    )
    .params(with_path_options![SETUP, HOLD, RISE, FALL])
    .examples(&[Example::new("tiny", "set_false_path -from r1\nreset_path -from r1")]);

/// `points` as the objects that `chosen` does not have, and those that it has.
fn partition(points: &Points, chosen: &Points) -> (Points, Points) {
    fn split<T: Ord + Copy>(all: &[T], sorted: &[T]) -> (Vec<T>, Vec<T>) {
        all.iter().partition(|item| sorted.binary_search(item).is_err())
    }
    let (pins, insts, clocks) =
        (split(&points.pins, &chosen.pins), split(&points.insts, &chosen.insts), split(&points.clocks, &chosen.clocks));
    let edge = points.edge;
    (
        Points { pins: pins.0, insts: insts.0, clocks: clocks.0, edge },
        Points { pins: pins.1, insts: insts.1, clocks: clocks.1, edge },
    )
}

fn lists(exception: &mut Exception) -> impl Iterator<Item = &mut Points> {
    exception.from.iter_mut().chain(&mut exception.through).chain(&mut exception.to)
}

/// The parts of an exception that lie outside the paths and checks being reset.
fn remainder(old: &Exception, path: &PathPoints, bound: Option<Bound>, args: &Args) -> Option<Vec<Exception>> {
    let end_edge = only(&edges(args));
    let is_alike = (old.from.is_some(), old.through.len(), old.to.is_some())
        == (path.from.is_some(), path.through.len(), path.to.is_some());
    let is_apart =
        old.bound.zip(bound).is_some_and(|(a, b)| a != b) || old.end_edge.zip(end_edge).is_some_and(|(a, b)| a != b);
    if !is_alike || is_apart || matches!(old.kind, ExceptionKind::Group { .. }) {
        return None;
    }
    let (mut inside, mut outside) = (old.clone(), Vec::new());
    for (at, chosen) in path.from.iter().chain(&path.through).chain(&path.to).enumerate() {
        let mut piece = inside.clone();
        let (points, others) = lists(&mut inside).nth(at).zip(lists(&mut piece).nth(at))?;
        (*others, *points) = partition(points, chosen);
        if is_empty(points) || chosen.edge.is_some_and(|edge| points.edge != Some(edge)) {
            return None;
        }
        if !is_empty(others) {
            outside.push(piece);
        }
    }
    if let (None, Some(bound)) = (old.bound, bound) {
        outside.push(Exception { bound: Some(bound.opposite()), ..inside.clone() });
        inside.bound = Some(bound);
    }
    if let (None, Some(edge)) = (old.end_edge, end_edge) {
        outside.push(Exception { end_edge: Some(edge.opposite()), ..inside });
    }
    Some(outside)
}

fn reset(constraints: &mut Constraints, path: &PathPoints, bound: Option<Bound>, args: &Args) {
    let kept = |old: Exception| remainder(&old, path, bound, args).unwrap_or_else(|| vec![old]);
    constraints.exceptions = std::mem::take(&mut constraints.exceptions).into_iter().flat_map(kept).collect();
}

pub const REMOVE_PATH_GROUP: Command = Command::new("remove_path_group", "Undo `group_path`.", |session, args| {
    let names: Option<Vec<String>> = if args.flag("all") { None } else { Some(args.get("names")?) };
    let is_removed = |kind: &ExceptionKind| {
        matches!(kind, ExceptionKind::Group { name } if names.as_ref().is_none_or(|names| names.contains(name)))
    };
    edit(session, |constraints| constraints.exceptions.retain(|old| !is_removed(&old.kind)))
})
.params(&[Param::flag("all", "Every group."), Param::optional("names", Kind::List, "The groups to remove.")])
.examples(&[Example::new("tiny", "remove_path_group -all")]);
