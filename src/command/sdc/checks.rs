//! What is said of checks: uncertainty, clock groups, gating, borrowing and pulse width.

use super::common::{
    COMMENT, FALL, HOLD, RISE, SETUP, Slots, checks, edges, edit, edit_each, not_negative, objects_of, only, sides,
    targets,
};
use super::network::CLOCKS_OR_PINS;
use crate::base::{Bound, ByBound, Diagnostic, Edge, Result, Time};
use crate::command::ObjectKind::{self, Cell, Clock, LibCell, Pin, Port};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value, objects};
use crate::constraints::{ClockGroups, ClockId, InterClockUncertainty, Target};

const CLOCKS: Kind = Kind::Objects(&[Clock]);
const CHECKED: &[ObjectKind] = &[Clock, Port, Pin, Cell];

macro_rules! uncertainty_params {
    ($($value:expr)?) => {
        &[
            Param::option("from", CLOCKS, "Only for paths that these clocks launch."),
            Param::option("rise_from", CLOCKS, "As `-from`, for their rising edges."),
            Param::option("fall_from", CLOCKS, "As `-from`, for their falling edges."),
            Param::option("to", CLOCKS, "Only for paths that these clocks capture."),
            Param::option("rise_to", CLOCKS, "As `-to`, for their rising edges."),
            Param::option("fall_to", CLOCKS, "As `-to`, for their falling edges."),
            Param::flag("rise", "With `-to`: as `-rise_to`."),
            Param::flag("fall", "With `-to`: as `-fall_to`."),
            SETUP,
            HOLD,
            $($value,)?
            Param::optional("objects", Kind::Objects(CLOCKS_OR_PINS), "Capturing clocks, or pins of their networks."),
        ]
    };
}

pub const SET_UNCERTAINTY: Command =
    Command::new("set_clock_uncertainty", "Take a margin off the slack of a clock's checks.", |session, args| {
        uncertainty(session, args, Some(args.get("uncertainty")?))
    })
    .params(uncertainty_params!(Param::required("uncertainty", Kind::Time, "The margin.")))
    .examples(&[Example::new("tiny", "set_clock_uncertainty -setup 0.05 clk")]);

pub const REMOVE_UNCERTAINTY: Command =
    Command::new("remove_clock_uncertainty", "Undo `set_clock_uncertainty`.", |s, a| uncertainty(s, a, None))
        .aliases(&["unset_clock_uncertainty"])
        .params(uncertainty_params!())
        .examples(&[Example::new("tiny", "remove_clock_uncertainty clk")]);

/// The clock edges of whichever of three options was given: for any edge, for rising and for falling ones.
fn clock_edges(session: &mut Session, args: &Args, names: [&str; 3]) -> Result<Option<Vec<(ClockId, Edge)>>> {
    let Some(name) = args.one_of(&names)? else { return Ok(None) };
    let edges = sides(args, [(names[1], Edge::Rise), (names[2], Edge::Fall)]);
    let clocks = objects::clocks(session, args.get(name)?)?;
    Ok(Some(clocks.iter().flat_map(|clock| edges.iter().map(|edge| (*clock, *edge))).collect()))
}

fn uncertainty(session: &mut Session, args: &Args, margin: Option<Time>) -> Result<Value> {
    let set = |value: &mut ByBound<Option<Time>>| checks(args).into_iter().for_each(|bound| value[bound] = margin);
    let from = clock_edges(session, args, ["from", "rise_from", "fall_from"])?;
    match (from, clock_edges(session, args, ["to", "rise_to", "fall_to"])?, args.flag("objects")) {
        (Some(from), Some(mut to), false) => edit(session, |constraints| {
            to.retain(|(_, edge)| edges(args).contains(edge));
            // One entry for each pair of edges, so that a later command replaces exactly its own part.
            for (from, to) in
                from.iter().flat_map(|from| to.iter().map(move |to| ((from.0, Some(from.1)), (to.0, Some(to.1)))))
            {
                let known = &mut constraints.inter_clock_uncertainty;
                let at = known.iter().position(|old| (old.from, old.to) == (from, to));
                let mut value = at.map(|at| known.remove(at).value).unwrap_or_default();
                set(&mut value);
                known.extend((value != ByBound::default()).then_some(InterClockUncertainty { from, to, value }));
            }
        }),
        (None, None, true) if only(&edges(args)).is_none() => {
            let targets = targets(session, args, CLOCKS_OR_PINS)?;
            edit_each(session, targets, |constraints, target| match target {
                Target::Clock(clock) => set(&mut constraints.clocks[&clock].uncertainty),
                Target::Pin(pin) => set(constraints.pin_uncertainty.entry(pin).or_default()),
                _ => {}
            })
        }
        _ => Err(Diagnostic::error(format!("{} takes either objects, or `-from` and `-to`", args.command_name()))
            .hint("`-rise` and `-fall` go with `-to`")),
    }
}

const RELATIONS: [&str; 3] = ["asynchronous", "logically_exclusive", "physically_exclusive"];
const ASYNCHRONOUS: Param = Param::flag("asynchronous", "The groups have no fixed phase.");
const LOGICAL: Param =
    Param::flag("logically_exclusive", "Only one group is selected at a time.").aliases(&["exclusive"]);
const PHYSICAL: Param = Param::flag("physically_exclusive", "Only one group exists at a time.");

pub const SET_CLOCK_GROUPS: Command =
    Command::new("set_clock_groups", "Time no path between groups of clocks.", set_clock_groups)
        .params(&[
            Param::option("name", Kind::Text, "A name for `remove_clock_groups`. It replaces groups of the same name."),
            ASYNCHRONOUS,
            LOGICAL,
            PHYSICAL,
            Param::flag("allow_paths", "Time the paths between them all the same."),
            Param::option("group", CLOCKS, "One group. A lone group stands against all other clocks.")
                .repeatable()
                .needed(),
            COMMENT,
        ])
        .examples(&[Example::new(
            "tiny",
            "create_clock -name io -period 3\nset_clock_groups -asynchronous -group clk -group io",
        )]);

fn set_clock_groups(session: &mut Session, args: &Args) -> Result<Value> {
    let needs = "set_clock_groups needs `-asynchronous`, `-logically_exclusive` or `-physically_exclusive`";
    let relation = args.one_of(&RELATIONS)?.ok_or_else(|| Diagnostic::error(needs))?.to_owned();
    let groups = args.all("group")?.into_iter().map(|group| objects::clocks(session, group)).collect::<Result<_>>()?;
    let is_free = |name: &String| session.db.constraints.clock_groups.iter().all(|old| old.name != *name);
    let name =
        args.opt("name")?.or_else(|| (1..).map(|number| format!("group{number}")).find(is_free)).unwrap_or_default();
    edit(session, |constraints| {
        constraints.clock_groups.retain(|old| old.name != name);
        constraints.clock_groups.push_back(ClockGroups {
            name,
            relation,
            allow_paths: args.flag("allow_paths"),
            groups,
        });
    })
}

pub const REMOVE_CLOCK_GROUPS: Command =
    Command::new("remove_clock_groups", "Undo `set_clock_groups`.", |session, args| {
        let names: Option<Vec<String>> = if args.flag("all") { None } else { Some(args.get("name")?) };
        let relation = args.one_of(&RELATIONS)?;
        let is_named = |old: &ClockGroups| names.as_ref().is_none_or(|names| names.contains(&old.name));
        edit(session, |constraints| {
            constraints
                .clock_groups
                .retain(|old| !(is_named(old) && relation.is_none_or(|relation| relation == old.relation)));
        })
    })
    .aliases(&["unset_clock_groups"])
    .params(&[
        ASYNCHRONOUS,
        LOGICAL,
        PHYSICAL,
        Param::option("name", Kind::List, "Those of these names."),
        Param::flag("all", "Those of any name."),
    ])
    .examples(&[Example::new("tiny", "remove_clock_groups -asynchronous -all")]);

const ANYWHERE: Param =
    Param::optional("objects", Kind::Objects(CHECKED), "Clocks, cells or pins. The default is the design.");

pub const SET_GATING_CHECK: Command = Command::new(
    "set_clock_gating_check",
    "Set the margins of the checks at gates in a clock's network.",
    set_gating_check,
)
.params(&[
    Param::option("setup", Kind::Time, "How long the enable must be stable before the pulse."),
    Param::option("hold", Kind::Time, "How long it must be stable after."),
    RISE,
    FALL,
    Param::flag("high", "The clock passes while it is high, whatever the gate's function."),
    Param::flag("low", "The clock passes while it is low."),
    ANYWHERE,
])
.examples(&[Example::new("tiny", "set_clock_gating_check -setup 0.1 -hold 0")]);

fn set_gating_check(session: &mut Session, args: &Args) -> Result<Value> {
    let margins = [(Bound::Late, args.opt::<Time>("setup")?), (Bound::Early, args.opt("hold")?)];
    let active_high = args.one_of(&["high", "low"])?.map(|level| level == "high");
    if margins.iter().all(|(_, margin)| margin.is_none()) && active_high.is_none() {
        return Err(Diagnostic::error("set_clock_gating_check needs `-setup`, `-hold`, `-high` or `-low`"));
    }
    let targets = targets(session, args, CHECKED)?;
    edit_each(session, targets, |constraints, target| {
        let check = constraints.gating_checks.entry(target).or_default();
        for (bound, margin) in margins.into_iter().filter(|(_, margin)| margin.is_some()) {
            Slots::new(&[bound], &edges(args)).set(&mut check.margin, margin);
        }
        check.active_high = active_high.or(check.active_high);
    })
}

pub const REMOVE_GATING_CHECK: Command =
    Command::new("remove_clock_gating_check", "Undo `set_clock_gating_check`.", |session, args| {
        let targets = targets(session, args, CHECKED)?;
        edit_each(session, targets, |constraints, target| _ = constraints.gating_checks.remove(&target))
    })
    .params(&[ANYWHERE])
    .examples(&[Example::new("tiny", "remove_clock_gating_check")]);

const GATES: &[ObjectKind] = &[Pin, Cell, LibCell];

pub const DISABLE_GATING_CHECK: Command =
    Command::new("set_disable_clock_gating_check", "Infer no gating check at some gates.", |session, args| {
        let targets = targets(session, args, GATES)?;
        edit(session, |constraints| constraints.no_gating_checks.extend(targets))
    })
    .aliases(&["set_disable_inferred_clock_gating"])
    .params(&[objects_of(GATES, "Cells, pins or library cells.")])
    .examples(&[Example::new("tiny", "set_disable_clock_gating_check u1")]);

pub const ENABLE_GATING_CHECK: Command =
    Command::new("remove_disable_clock_gating_check", "Undo `set_disable_clock_gating_check`.", |session, args| {
        let targets = targets(session, args, GATES)?;
        edit_each(session, targets, |constraints, target| _ = constraints.no_gating_checks.remove(&target))
    })
    .aliases(&["unset_disable_clock_gating_check", "unset_disable_inferred_clock_gating"])
    .params(&[objects_of(GATES, "Cells, pins or library cells.")])
    .examples(&[Example::new("tiny", "remove_disable_clock_gating_check u1")]);

const LATCHES: Param = objects_of(CHECKED, "Clocks, latches or their pins.");

pub const SET_MAX_TIME_BORROW: Command =
    Command::new("set_max_time_borrow", "Limit the time that latches may borrow.", |session, args| {
        let (limit, targets): (Time, _) = (not_negative(args, "limit")?, targets(session, args, CHECKED)?);
        edit(session, |constraints| {
            constraints.max_time_borrow.extend(targets.into_iter().map(|target| (target, limit)))
        })
    })
    .params(&[Param::required("limit", Kind::Time, "The most that may be borrowed."), LATCHES])
    .examples(&[Example::new("tiny", "set_max_time_borrow 0.2 clk")]);

pub const REMOVE_MAX_TIME_BORROW: Command =
    Command::new("remove_max_time_borrow", "Undo `set_max_time_borrow`.", |session, args| {
        let targets = targets(session, args, CHECKED)?;
        edit_each(session, targets, |constraints, target| _ = constraints.max_time_borrow.remove(&target))
    })
    .params(&[LATCHES])
    .examples(&[Example::new("tiny", "remove_max_time_borrow clk")]);

const HIGH: Param = Param::flag("high", "Only for high pulses.");
const LOW: Param = Param::flag("low", "Only for low pulses.");

pub const SET_MIN_PULSE_WIDTH: Command =
    Command::new("set_min_pulse_width", "Set the shortest pulse of a clock.", |session, args| {
        pulse_width(session, args, Some(not_negative(args, "width")?))
    })
    .params(&[HIGH, LOW, Param::required("width", Kind::Time, "The shortest pulse."), ANYWHERE])
    .examples(&[Example::new("tiny", "set_min_pulse_width -high 0.2 clk")]);

pub const REMOVE_MIN_PULSE_WIDTH: Command =
    Command::new("remove_min_pulse_width", "Undo `set_min_pulse_width`.", |s, a| pulse_width(s, a, None))
        .params(&[HIGH, LOW, ANYWHERE])
        .examples(&[Example::new("tiny", "remove_min_pulse_width clk")]);

fn pulse_width(session: &mut Session, args: &Args, width: Option<Time>) -> Result<Value> {
    let (pulses, targets) =
        (sides(args, [("high", Edge::Rise), ("low", Edge::Fall)]), targets(session, args, CHECKED)?);
    edit_each(session, targets, |constraints, target| {
        pulses.iter().for_each(|pulse| constraints.min_pulse_width.entry(target).or_default()[*pulse] = width);
    })
}
