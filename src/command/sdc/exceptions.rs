//! False, multicycle and bounded paths, and path groups.

use std::sync::Arc;

use super::common::{COMMENT, HOLD, SETUP, checks, edges, edit, only};
use crate::base::{Bound, Diagnostic, Edge, Result};
use crate::command::objects::{PathPoints, path_points, with_path_options};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::constraints::{Constraints, Exception, ExceptionKind, Points};
use crate::design::Database;
use crate::library::{self, ArcKind, Direction};
use crate::netlist::{Owner, PinId};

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

pub const SET_PATH_MARGIN: Command =
    Command::new("set_path_margin", "Take a margin off the slack of some paths.", |session, args| {
        add(session, args, vec![(ExceptionKind::Margin { margin: args.get("margin")? }, only(&checks(args)))])
    })
    .params(with_path_options![
        SETUP,
        HOLD,
        RISE,
        FALL,
        RESET,
        COMMENT,
        Param::required("margin", Kind::Time, "A negative one adds slack."),
    ])
    .examples(&[Example::new("tiny", "set_path_margin -setup 0.05 -to r3/D")]);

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

/// Whether paths can start at a pin, and whether they can end there, as far as is known without timing the design.
fn roles(db: &Database, pin: PinId) -> [bool; 2] {
    let (netlist, libraries, constraints) = (&db.netlist, &db.libraries, &db.constraints);
    let is_source = || constraints.clocks.values().any(|clock| clock.sources.contains(&pin));
    let Owner::Inst(inst, own) = netlist.owner(pin) else {
        return [netlist.is_driver(libraries, pin) || is_source(), netlist.is_sink(libraries, pin)];
    };
    let cell = &libraries.cells[netlist.insts[inst].cell];
    let is_checked = cell.arcs.iter().any(|arc| !arc.kind.is_delay() && arc.to == own && arc.from != own);
    let clocks =
        |arc: &library::Arc| arc.from == own && (matches!(arc.kind, ArcKind::Launch(_)) || !arc.kind.is_delay());
    let starts = cell.arcs.iter().any(clocks) || is_checked && cell.is_latch();
    // Any input of a gate may turn out to enable a clock, or get a data check.
    let may_end = cell.pins[own].direction != Direction::Output && (is_checked || !cell.is_sequential());
    let has_delay = [&constraints.input_delays, &constraints.output_delays].map(|delays| delays.contains_key(&pin));
    [starts || has_delay[0] || is_source(), may_end || has_delay[1]]
}

fn warn_of_inner_pins(session: &mut Session, path: &PathPoints, is_delay: bool) {
    let db = &session.db;
    for (side, (verb, option, points)) in
        [("start", "from", &path.from), ("end", "to", &path.to)].into_iter().enumerate()
    {
        let mut pins = points.iter().flat_map(|points| &points.pins);
        let Some(&pin) = pins.find(|pin| !roles(db, **pin)[side]) else { continue };
        session.warnings.warn("inner-pin", || {
            let name = db.netlist.pin_name(&db.libraries, pin);
            let text = match is_delay {
                true => format!("paths now {verb} at `{name}`, and those that went through it are no longer timed"),
                false => format!("paths do not {verb} at `{name}`, so it is ignored in `-{option}`"),
            };
            Diagnostic::error(text).hint("write `-through`, or name the register")
        });
    }
}

fn add(session: &mut Session, args: &Args, kinds: Vec<(ExceptionKind, Option<Bound>)>) -> Result<Value> {
    let path = points(session, args)?;
    if path.from.iter().chain(&path.through).chain(&path.to).any(is_empty) {
        let text = format!("this {} applies to no path, as one of its lists is empty", args.command_name());
        session.warn("empty-exception", Diagnostic::error(text));
    }
    warn_of_inner_pins(session, &path, kinds.iter().any(|(kind, _)| matches!(kind, ExceptionKind::Delay { .. })));
    let (end_edge, origin) = (only(&edges(args)), session.location.clone());
    edit(session, |constraints| {
        if args.flag("reset_path") {
            kinds.iter().for_each(|(_, bound)| reset(constraints, &path, *bound, args));
        }
        for (kind, bound) in kinds {
            let PathPoints { from, through, to } = path.clone();
            constraints.exceptions.push_back(Arc::new(Exception {
                kind,
                bound,
                from,
                through,
                to,
                end_edge,
                origin: origin.clone(),
            }));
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

fn overlap(points: &Points, chosen: &Points) -> bool {
    fn any<T: Ord>(all: &[T], sorted: &[T]) -> bool {
        all.iter().any(|item| sorted.binary_search(item).is_ok())
    }
    any(&points.pins, &chosen.pins) || any(&points.insts, &chosen.insts) || any(&points.clocks, &chosen.clocks)
}

fn lists(exception: &mut Exception) -> impl Iterator<Item = &mut Points> {
    exception.from.iter_mut().chain(&mut exception.through).chain(&mut exception.to)
}

/// The parts of an exception that lie outside the paths and checks being reset.
fn remainder(
    old: &Exception,
    path: &PathPoints,
    bound: Option<Bound>,
    end_edge: Option<Edge>,
) -> Option<Vec<Exception>> {
    let is_alike = (old.from.is_some(), old.through.len(), old.to.is_some())
        == (path.from.is_some(), path.through.len(), path.to.is_some());
    let is_apart =
        old.bound.zip(bound).is_some_and(|(a, b)| a != b) || old.end_edge.zip(end_edge).is_some_and(|(a, b)| a != b);
    if !is_alike || is_apart || matches!(old.kind, ExceptionKind::Group { .. }) {
        return None;
    }
    let mut pairs =
        old.from.iter().chain(&old.through).chain(&old.to).zip(path.from.iter().chain(&path.through).chain(&path.to));
    if !pairs.all(|(points, chosen)| overlap(points, chosen)) {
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
    let (end_edge, all) = (only(&edges(args)), &mut constraints.exceptions);
    let hit = all.iter().enumerate().filter_map(|(at, old)| Some((at, remainder(old, path, bound, end_edge)?)));
    // In place, so that the copy kept for `undo` shares all the rest.
    for (at, pieces) in hit.collect::<Vec<_>>().into_iter().rev() {
        all.remove(at);
        pieces.into_iter().rev().for_each(|piece| all.insert(at, Arc::new(piece)));
    }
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
