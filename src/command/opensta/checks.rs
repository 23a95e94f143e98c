//! The checks by their kind, and the figures that sum them up.

use super::paths::{NO_SPLITS, in_order, layout, rendered};
use super::procedures::{bound, timing_at};
use super::{NO_TIME, procedure, seconds};
use crate::base::{Bound, Edge, Result, Time};
use crate::command::reports::options::{self, CORNER, DIGITS, MAX, MIN};
use crate::command::{Args, Command, Kind, ObjectKind, Param, Session, Value, objects};
use crate::constraints::Points;
use crate::design::Database;
use crate::report::checks::{self, Check};
use crate::report::opensta::path::Fields;
use crate::report::opensta::{Figures, ends, limits, lint, mark};
use crate::report::{Scale, names};
use crate::timing::{End, Query, Timing};

/// Each flag, with the table's name for its kind.
const LIMITS: [(&str, &str); 4] = [
    ("max_slew", "max_transition"),
    ("max_fanout", "max_fanout"),
    ("max_capacitance", "max_capacitance"),
    ("min_capacitance", "min_capacitance"),
];
const PULSES: [&str; 3] = ["min_pulse_width", "min_period", "max_skew"];
const PATHS: [&str; 6] = ["min_delay", "removal", "clock_gating_hold", "max_delay", "recovery", "clock_gating_setup"];
/// No library limit of these kinds is read.
const UNCHECKED: [&str; 2] = ["min_slew", "min_fanout"];

const fn kind(name: &'static str) -> Param {
    Param::flag(name, "Report this kind of check. With none named, all are.")
}

const SLACK: &[Param] = &[MIN, MAX, CORNER, DIGITS];

pub const COMMANDS: &[Command] = &[
    Command::new("report_check_types", "Report the worst checks of each kind.", report_check_types).params(&[
        Param::flag("violators", "Every violation, and nothing that is met."),
        Param::flag("verbose", "Show how each comes about."),
        Param::option("format", Kind::Choice(&["slack_only", "end"]), "The layout of the checks of paths."),
        kind("max_delay"),
        kind("min_delay"),
        kind("recovery"),
        kind("removal"),
        kind("clock_gating_setup"),
        kind("clock_gating_hold"),
        kind("max_slew").aliases(&["max_transition"]),
        kind("min_slew"),
        kind("max_fanout"),
        kind("min_fanout"),
        kind("max_capacitance"),
        kind("min_capacitance"),
        kind("min_pulse_width"),
        kind("min_period"),
        kind("max_skew"),
        Param::option("net", Kind::Objects(&[ObjectKind::Net]), "Only the limits of this net's pins."),
        Param::option("max_count", Kind::Count, "How many of each kind.").default("1"),
        CORNER,
        DIGITS,
        NO_SPLITS,
    ]),
    Command::new(
        "check_setup",
        "Warn of what keeps the design from being timed, and return 1 if nothing does.",
        check_setup,
    )
    .params(&[
        Param::flag("verbose", "Name the offenders."),
        kind("no_input_delay"),
        kind("no_output_delay"),
        kind("no_clock"),
        kind("multiple_clock"),
        kind("unconstrained_endpoints"),
        kind("loops"),
        kind("generated_clocks"),
    ]),
    Command::new("report_wns", "Report the worst negative slack, or zero.", report_slack).params(SLACK),
    Command::new("report_tns", "Report the sum of the negative slacks.", report_slack).params(SLACK),
    Command::new("report_worst_slack", "Report the least slack.", report_slack).params(SLACK),
    Command::new("worst_negative_slack", "Return the worst negative slack, or zero.", return_slack).params(SLACK),
    Command::new("total_negative_slack", "Return the sum of the negative slacks.", return_slack).params(SLACK),
    Command::new("worst_slack", "Return the least slack.", return_slack).params(SLACK),
    procedure!("sta::worst_slack_cmd"("bound") "Return the least slack.", worst),
    procedure!("sta::worst_slack_scene"("scene", "bound") "Return a scene's least slack.", worst),
    procedure!("sta::total_negative_slack_cmd"("bound") "Return the sum of the negative slacks.", total),
    procedure!("sta::total_negative_slack_scene_cmd"("scene", "bound") "Return a scene's sum of negative slacks.", total),
    procedure!("sta::endpoint_violation_count"("bound") "Count the endpoints that fail.", |session, args| {
        Ok(timing_at(session, args)?.summary(bound(args)?).failing.into())
    }),
    procedure!("sta::endpoint_slack"("pin", "group", "bound") "Return an endpoint's slack in a path group, in the unit of commands.", endpoint_slack),
    procedure!("sta::max_slew_violation_count"() "Count the pins over their limit.", of_limit),
    procedure!("sta::max_slew_check_slack"() "Return the least slack to a limit.", of_limit),
    procedure!("sta::max_slew_check_limit"() "Return the limit that has the least slack.", of_limit),
    procedure!("sta::max_slew_check_slack_limit"() "Return the least slack, as a share of its limit.", of_limit),
    procedure!("sta::max_fanout_violation_count"() "Count the drivers over their limit.", of_limit),
    procedure!("sta::max_fanout_check_slack"() "Return the least slack to a limit.", of_limit),
    procedure!("sta::max_fanout_check_limit"() "Return the limit that has the least slack.", of_limit),
    procedure!("sta::max_fanout_check_slack_limit"() "Return the least slack, as a share of its limit.", of_limit),
    procedure!("sta::max_capacitance_violation_count"() "Count the drivers over their limit.", of_limit),
    procedure!("sta::max_capacitance_check_slack"() "Return the least slack to a limit.", of_limit),
    procedure!("sta::max_capacitance_check_limit"() "Return the limit that has the least slack.", of_limit),
    procedure!("sta::max_capacitance_check_slack_limit"() "Return the least slack, as a share of its limit.", of_limit),
];

fn worst(session: &mut Session, args: &Args) -> Result<Value> {
    Ok(seconds(timing_at(session, args)?.summary(bound(args)?).worst))
}

fn total(session: &mut Session, args: &Args) -> Result<Value> {
    Ok(seconds(timing_at(session, args)?.summary(bound(args)?).tns()))
}

fn endpoint_slack(session: &mut Session, args: &Args) -> Result<Value> {
    let to = Some(Points { pins: vec![objects::one_pin(session, args.get("pin")?)?], ..Points::default() });
    let query = Query { to, groups: vec![session.text(args.get("group")?)], ..Query::new(bound(args)?) };
    let worst = timing_at(session, args)?.ends(&query).first().map(|end| end.slack);
    Ok(worst.map_or(NO_TIME.into(), |slack| Scale(session.units()).time(slack).into()))
}

fn slack(session: &mut Session, args: &Args) -> Result<(&'static str, Time)> {
    session.db.update_locally(false)?;
    let summary = options::current(session, args)?.summary(options::bound(args)?);
    Ok(match args.command_name() {
        "report_wns" | "worst_negative_slack" => ("wns", summary.wns()),
        "report_tns" | "total_negative_slack" => ("tns", summary.tns()),
        _ => ("worst slack", summary.worst),
    })
}

fn report_slack(session: &mut Session, args: &Args) -> Result<Value> {
    let ((label, time), figures) = (slack(session, args)?, Figures::new(&session.db, options::digits(args)?));
    Ok(Value::printed(format!("{label} {} {}\n", names::delay_type(options::bound(args)?), figures.time(time))))
}

fn return_slack(session: &mut Session, args: &Args) -> Result<Value> {
    let ((_, time), unit) = (slack(session, args)?, session.units().time);
    Ok(if time.is_finite() {
        Scale(session.units()).time(time).into()
    } else {
        (NO_TIME * 1e12 / f64::from(unit.0)).into()
    })
}

fn of_limit(session: &mut Session, args: &Args) -> Result<Value> {
    let name = args.command_name();
    let kind = LIMITS.iter().find(|(flag, _)| name.contains(flag)).map_or("", |(_, kind)| kind);
    let (db, timing) = options::timed(session, args, false)?;
    if name.ends_with("count") {
        return Ok(checks::find(db, &timing, kind, 0.0, usize::MAX).len().into());
    }
    let worst = checks::find(db, &timing, kind, f32::INFINITY, 1).pop();
    let (slack, limit) = worst.map_or((NO_TIME as f32, NO_TIME as f32), |check| (check.slack, check.required));
    Ok(f64::from(match name.rsplit_once("check_").map_or("", |(_, figure)| figure) {
        "slack" => slack,
        "limit" => limit,
        _ => slack / limit,
    })
    .into())
}

fn check_setup(session: &mut Session, args: &Args) -> Result<Value> {
    let (db, timing) = options::timed(session, args, false)?;
    let any_named = lint::CHECKS.iter().any(|(flag, ..)| args.flag(flag));
    let text = lint::text(db, timing.first(), |flag| !any_named || args.flag(flag), args.flag("verbose"));
    let is_clean = text.is_empty();
    session.notes.extend((!is_clean).then_some(text));
    Ok(i64::from(is_clean).into())
}

fn of_paths(db: &Database, timing: &Timing<'_>, args: &Args, is_wanted: impl Fn(&str) -> bool) -> Result<String> {
    let (most, count) =
        if args.flag("violators") { (Time::ZERO, usize::MAX) } else { (Time::INFINITY, args.get("max_count")?) };
    let query =
        |bound| Query { max_paths: count, per_group: true, slack: (-Time::INFINITY, most), ..Query::new(bound) };
    let mut found: Vec<End> = Bound::BOTH.into_iter().flat_map(|bound| timing.ends(&query(bound))).collect();
    found.retain(|end| is_wanted(checks::kind_of(end)));
    let (found, layout) =
        (in_order(db, timing, found, false, |end| end), layout(db, args, "full", Fields::default(), None)?);
    Ok(match args.opt("format")? {
        Some("end") => ends::by_endpoint(db, timing, &found, layout.figures),
        None if args.flag("verbose") => {
            let path = |end: &End| {
                let groups = vec![timing.corner(end.corner).group_name(end.group).to_owned()];
                timing.paths(&Query {
                    to: Some(Points { pins: vec![end.pin], ..Points::default() }),
                    groups,
                    ..Query::new(end.bound)
                })
            };
            rendered(&layout, timing, &found.iter().flat_map(path).collect::<Vec<_>>(), "full")
        }
        _ => ends::by_group(timing, &found, layout.figures),
    })
}

fn report_check_types(session: &mut Session, args: &Args) -> Result<Value> {
    for flag in UNCHECKED.iter().filter(|flag| args.flag(flag)) {
        session.warn(
            "no-effect",
            crate::base::Diagnostic::error(format!("`-{flag}` has no effect: no such limit is checked")),
        );
    }
    let net = args.opt("net")?.map(|net| objects::one_net(session, net)).transpose()?;
    let (db, timing) = options::timed(session, args, false)?;
    let mut flags = PATHS.iter().chain(&PULSES).chain(&UNCHECKED).chain(LIMITS.iter().map(|(flag, _)| flag));
    let any_named = flags.any(|flag| args.flag(flag));
    let (is_wanted, figures) = (|flag: &str| !any_named || args.flag(flag), Figures::new(db, options::digits(args)?));
    let mut text =
        if PATHS.into_iter().any(is_wanted) { of_paths(db, &timing, args, is_wanted)? } else { String::new() };
    let (below, count) = match (args.flag("violators"), net) {
        (true, _) => (0.0, usize::MAX),
        (false, Some(_)) => (f32::INFINITY, usize::MAX),
        (false, None) => (f32::INFINITY, args.get("max_count")?),
    };
    let find =
        |kind| if checks::KINDS.contains(&kind) { checks::find(db, &timing, kind, below, count) } else { Vec::new() };
    for (_, kind) in LIMITS.into_iter().filter(|(flag, _)| is_wanted(flag)) {
        let mut found = find(kind);
        found.retain(|check| net.is_none() || db.netlist.net_of(check.id) == net);
        text += &limits::limits(&found, figures, args.flag("verbose"), |check| mark(worse_edge(&timing, check)));
    }
    text.extend(PULSES.into_iter().filter(|kind| is_wanted(kind)).map(|kind| limits::pulses(&find(kind), figures)));
    Ok(Value::printed(text))
}

fn worse_edge(timing: &Timing<'_>, check: &Check<'_>) -> Edge {
    let view = timing.first();
    let Some(vertex) = view.graph().driver_vertex(check.id) else { return Edge::Rise };
    let [rise, fall] = Edge::BOTH.map(|edge| match check.check {
        "max_transition" => view.slew(vertex)[Bound::Late][edge].0,
        _ => view.load(view.graph().vertices[vertex].stage)[Bound::Late][edge].0,
    });
    if fall > rise { Edge::Fall } else { Edge::Rise }
}
