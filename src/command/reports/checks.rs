//! The reports of checks by their kind, and of the design's quality.

use super::options::{self, CORNER, DIGITS, NO_SPLIT};
use crate::base::{Bound, Result};
use crate::command::{Args, Command, Example, Kind, ObjectKind, Param, Session, Value, objects};
use crate::constraints::Points;
use crate::design::Database;
use crate::report::NO_PATHS;
use crate::report::checks::{self, Check, Cost, KINDS};
use crate::report::path::{Dialect, Layout, Path};
use crate::report::qor::{Group, Qor};
use crate::timing::{Query, Timing};

const VIOLATORS: Param =
    Param::flag("all_violators", "Every violation, and nothing that is met.").aliases(&["violators"]);

/// The flags for kinds of check are named as `KINDS` are.
const PARAMS: &[Param] = &[
    VIOLATORS,
    Param::flag("verbose", "The path behind each timing check too."),
    Param::flag("max_delay", "Setup checks. With no kind named, all kinds are reported.").aliases(&["setup"]),
    Param::flag("min_delay", "Hold checks.").aliases(&["hold"]),
    Param::flag("recovery", "Recovery checks."),
    Param::flag("removal", "Removal checks."),
    Param::flag("clock_gating_setup", "The setup checks of clock gates."),
    Param::flag("clock_gating_hold", "The hold checks of clock gates."),
    Param::flag("max_transition", "Limits on slew.").aliases(&["max_slew"]),
    Param::flag("max_capacitance", "Limits on load."),
    Param::flag("max_fanout", "Limits on fanout."),
    Param::flag("min_capacitance", "Least loads. Unasked, they are reported only after `set_min_capacitance`."),
    Param::flag("min_pulse_width", "The widths of clock pulses."),
    Param::flag("min_period", "The least period that a library allows at a clock pin."),
    Param::flag("max_skew", "The most skew that a library allows between two clock pins."),
    CORNER,
    DIGITS,
    NO_SPLIT,
];

const FIELDS: &[(&str, &str)] = &[
    ("check", "The kind, named as its flag is. The data is a list of checks, each with these fields."),
    ("pin", "The pin or port."),
    ("detail", "A timing check's path group, `high` or `low` for a pulse, or null."),
    ("corner", "The corner where it is worst."),
    ("required", "The required time, or the limit."),
    ("actual", "The arrival time, or the value."),
    ("slack", "Negative for a violation."),
];

pub const REPORT_CHECK_TYPES: Command =
    Command::table("report_check_types", "Report the worst check of each kind.", report_kinds)
        .params(PARAMS)
        .fields(FIELDS)
        .examples(&[Example::new("tiny", "report_check_types -max_slew").shows("max_transition")]);

pub const REPORT_CONSTRAINT: Command =
    Command::table("report_constraint", "Report the violations of each kind of check.", report_constraint)
        .details(
            "With neither `-all_violators` nor `-verbose` there is a row for each kind, \
         with the fields `check`, `violations`, `worst` and `total`.",
        )
        .aliases(&["report_constraints"])
        .params(PARAMS)
        .fields(FIELDS)
        .examples(&[Example::new("tiny", "report_constraint -all_violators").shows("r3/D")]);

pub const REPORT_MIN_PULSE_WIDTH: Command = Command::table(
    "report_min_pulse_width",
    "Report each clock pulse against the least that its pin accepts.",
    report_pulses,
)
.aliases(&["report_pulse_width_checks"])
.params(&[
    VIOLATORS,
    CORNER,
    DIGITS,
    NO_SPLIT,
    Param::optional("pins", Kind::Objects(&[ObjectKind::Port, ObjectKind::Pin]), "Only these pins."),
])
.fields(FIELDS)
.examples(&[Example::new("tiny", "set_min_pulse_width 0.2 r1/CK\nreport_min_pulse_width").shows("r1/CK (high)")]);

pub const REPORT_QOR: Command = Command::table(
    "report_qor",
    "Report timing, violations, area and leakage on one page.",
    report_qor,
)
.params(&[CORNER, DIGITS, NO_SPLIT])
.fields(&[
    ("design", "The top module."),
    ("time_unit", "The unit of all times."),
    ("constrained_endpoints", "How many endpoints are checked."),
    ("worst_slack", "The least setup slack, or null."),
    ("wns", "The same, or zero if it is positive."),
    ("tns", "The sum of the negative setup slacks."),
    ("failing_endpoints", "How many endpoints fail setup."),
    ("hold_wns", "The worst negative hold slack."),
    ("hold_tns", "The sum of the negative hold slacks."),
    ("hold_failing_endpoints", "How many endpoints fail hold."),
    ("slew_violations", "Pins over their slew limit."),
    ("capacitance_violations", "Drivers over their load limit."),
    ("fanout_violations", "Drivers over their fanout limit."),
    ("pulse_width_violations", "Clock pulses and periods that are too short, and skews that a library does not allow."),
    ("violations", "The sum of the six counts of failures."),
    ("cells", "Leaf instances."),
    ("sequential_cells", "Those that hold state."),
    ("macros", "Those that are hard blocks."),
    ("nets", "Nets."),
    ("area", "Cell area, in the library's unit."),
    ("leakage", "The sum of the cells' nominal leakage, in watts."),
    (
        "groups",
        "For each `path_group` and `delay_type`: `logic_levels`, `path_length` and `worst_slack` of its worst path, \
             `tns` and `failing_endpoints`. These are the rows of the CSV.",
    ),
    ("corners", "For each `corner`: `worst_slack`, `tns`, `hold_worst_slack` and `hold_tns`."),
])
.examples(&[Example::new("tiny", "report_qor").shows("Setup WNS")]);

fn kinds(db: &Database, args: &Args) -> impl Iterator<Item = &'static str> {
    let any_named = KINDS.iter().any(|kind| args.flag(kind));
    KINDS.into_iter().filter(move |kind| args.flag(kind) || !any_named && checks::is_usual(db, kind))
}

/// A clean report must not hide that nothing is timed.
fn caveat(timing: &Timing<'_>, args: &Args) -> &'static str {
    let is_named = |kinds: &[&str]| kinds.iter().any(|kind| args.flag(kind));
    let asks_for_paths = is_named(&KINDS[..checks::PATH_KINDS]) || !is_named(&KINDS);
    if asks_for_paths && Bound::BOTH.iter().all(|bound| timing.summary(*bound).constrained == 0) {
        NO_PATHS
    } else {
        ""
    }
}

fn listed(rows: &[Check<'_>], args: &Args, digits: usize) -> String {
    match rows {
        [] if args.flag("all_violators") => "no violations\n".to_owned(),
        [] => "no such checks\n".to_owned(),
        _ => checks::text(rows, digits),
    }
}

fn paths_behind(db: &Database, timing: &Timing<'_>, rows: &[Check<'_>], layout: Layout) -> String {
    let query = |check: &Check<'_>| {
        let to = Some(Points { pins: vec![check.id], ..Points::default() });
        Some(Query { to, groups: vec![check.detail?.to_owned()], ..Query::new(check.bound?) })
    };
    let paths = rows.iter().filter_map(query).flat_map(|query| timing.paths(&query));
    paths.map(|path| layout.text(&Path::new(db, timing, &path, false))).collect()
}

fn report_kinds(session: &mut Session, args: &Args) -> Result<Value> {
    let digits = options::digits(args)?;
    let (db, timing) = options::timed(session, args, false)?;
    let (below, most) = if args.flag("all_violators") { (0.0, usize::MAX) } else { (f32::INFINITY, 1) };
    let rows: Vec<Check<'_>> = kinds(db, args).flat_map(|kind| checks::find(db, &timing, kind, below, most)).collect();
    args.table(&rows, Check::COLUMNS, &rows, || {
        let dialect = if args.command_name() == "report_constraint" { Dialect::PrimeTime } else { Dialect::OpenSta };
        let paths =
            paths_behind(db, &timing, if args.flag("verbose") { &rows } else { &[] }, Layout::new(dialect, digits));
        format!("{}{}{paths}", caveat(&timing, args), listed(&rows, args, digits))
    })
}

fn report_constraint(session: &mut Session, args: &Args) -> Result<Value> {
    if args.flag("all_violators") || args.flag("verbose") {
        return report_kinds(session, args);
    }
    let digits = options::digits(args)?;
    let (db, timing) = options::timed(session, args, false)?;
    let is_listed = |kind: &&'static str| {
        !checks::RARE_KINDS.contains(kind)
            || args.flag(kind)
            || !checks::find(db, &timing, kind, f32::INFINITY, 1).is_empty()
    };
    let costs: Vec<Cost> = kinds(db, args)
        .filter(is_listed)
        .map(|kind| Cost::new(kind, &checks::find(db, &timing, kind, 0.0, usize::MAX)))
        .collect();
    args.table(&costs, Cost::COLUMNS, &costs, || {
        format!("{}{}", caveat(&timing, args), checks::costs_text(&costs, digits))
    })
}

fn report_pulses(session: &mut Session, args: &Args) -> Result<Value> {
    let digits = options::digits(args)?;
    let pins =
        args.opt("pins")?.map(|pins| objects::pins(session, pins)).transpose()?.map(hashbrown::HashSet::<_>::from_iter);
    let (db, timing) = options::timed(session, args, false)?;
    let below = if args.flag("all_violators") { 0.0 } else { f32::INFINITY };
    let mut rows = checks::find(db, &timing, "min_pulse_width", below, usize::MAX);
    rows.retain(|check| pins.as_ref().is_none_or(|pins| pins.contains(&check.id)));
    args.table(&rows, Check::COLUMNS, &rows, || listed(&rows, args, digits))
}

fn report_qor(session: &mut Session, args: &Args) -> Result<Value> {
    let digits = options::digits(args)?;
    let (db, timing) = options::timed(session, args, false)?;
    let qor = Qor::new(db, &timing);
    args.table(&qor, Group::COLUMNS, &qor.groups, || qor.text(digits))
}
