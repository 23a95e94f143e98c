//! Checks of every kind, one line each: what is required, what is found, and the slack.

use serde::Serialize;

use super::text::verdict;
use super::{Columns, Scale, fixed, names};
use crate::base::{Bound, Capacitance, Edge, Time};
use crate::constraints::CheckKind;
use crate::design::Database;
use crate::library::CornerId;
use crate::netlist::PinId;
use crate::timing::{ClockCheck, End, EndKind, Limit, LimitCheck, Query, Timing};

/// The kinds of check, in the order of reports.
pub const KINDS: [&str; 13] = [
    "max_delay",
    "min_delay",
    "recovery",
    "removal",
    "clock_gating_setup",
    "clock_gating_hold",
    "max_transition",
    "max_capacitance",
    "max_fanout",
    "min_pulse_width",
    "min_period",
    "max_skew",
    "min_capacitance",
];

/// Few libraries make these checks, so a summary lists them only where one does.
pub const RARE_KINDS: [&str; 2] = ["min_period", "max_skew"];

/// Whether a kind is reported unasked. The libraries' least loads only bound their tables, so they alone are not.
pub fn is_usual(db: &Database, kind: &str) -> bool {
    kind != "min_capacitance" || db.constraints.limits.values().any(|limits| limits.min_capacitance.is_some())
}

/// How many of `KINDS`, from the first, are checks of paths.
pub const PATH_KINDS: usize = 6;

#[derive(Serialize)]
pub struct Check<'a> {
    pub check: &'static str,
    pub pin: String,
    /// The path group, or whether a pulse is `high` or `low`.
    pub detail: Option<&'a str>,
    pub corner: &'a str,
    pub required: f32,
    pub actual: f32,
    pub slack: f32,
    #[serde(skip)]
    pub id: PinId,
    /// For the check of a path.
    #[serde(skip)]
    pub bound: Option<Bound>,
}

impl Check<'_> {
    pub const COLUMNS: &'static [&'static str] = &["check", "pin", "detail", "corner", "required", "actual", "slack"];
}

pub fn kind_of(end: &End) -> &'static str {
    match (end.kind, end.bound) {
        (EndKind::Register(CheckKind::Recovery), _) => "recovery",
        (EndKind::Register(CheckKind::Removal), _) => "removal",
        (EndKind::Gating, Bound::Late) => "clock_gating_setup",
        (EndKind::Gating, Bound::Early) => "clock_gating_hold",
        (_, Bound::Late) => "max_delay",
        (_, Bound::Early) => "min_delay",
    }
}

/// The `most` worst checks of one of `KINDS` that have less slack than `below`, which is zero or infinite.
pub fn find<'a>(db: &'a Database, timing: &Timing<'a>, kind: &'static str, below: f32, most: usize) -> Vec<Check<'a>> {
    let scale = Scale(db.units());
    let check = |id: PinId, corner: CornerId, [required, actual, slack]: [f32; 3]| Check {
        check: kind,
        pin: names::pin(db, id),
        detail: None,
        corner: &db.corners[corner].name,
        required,
        actual,
        slack,
        id,
        bound: None,
    };
    let limits = |limit: Limit, scaled: &dyn Fn(f32) -> f32| {
        let mut found = timing.limit_checks(limit, below);
        if limit == Limit::Fanout && db.constraints.settings.supply_pins_are_loads {
            count_supply_pins(db, timing, &mut found, below);
        }
        (found.into_iter().take(most))
            .map(|found| check(found.pin, found.corner, [found.limit, found.value, found.slack()].map(scaled)))
            .collect()
    };
    let ends = |bound: Bound| {
        let slack = (-Time::INFINITY, Time(below));
        let mut ends = timing.ends(&Query { max_paths: usize::MAX, per_group: true, slack, ..Query::new(bound) });
        ends.retain(|end| kind_of(end) == kind && end.slack.0 < below);
        ends.sort_by(|a, b| a.slack.total_cmp(&b.slack));
        let of_end = |end: &End| {
            let view = timing.corner(end.corner);
            let times = [view.launch_time(end) + end.required, view.launch_time(end) + end.arrival, end.slack];
            let own = check(end.pin, end.corner, times.map(|time| scale.time(time)));
            Check { detail: Some(view.group_name(end.group)), bound: Some(bound), ..own }
        };
        ends.iter().take(most).map(of_end).collect()
    };
    let of_clocks = |found: Vec<ClockCheck>| {
        let found = found.into_iter().filter(|found| found.slack().0 < below).take(most);
        found
            .map(|at| check(at.pin, at.corner, [at.limit, at.actual, at.slack()].map(|time| scale.time(time))))
            .collect()
    };
    match kind {
        "min_period" => of_clocks(timing.period_checks()),
        "max_skew" => of_clocks(timing.skew_checks()),
        "max_transition" => limits(Limit::Slew, &|slew| scale.time(Time(slew))),
        "max_capacitance" => limits(Limit::Capacitance, &|load| scale.capacitance(Capacitance(load))),
        "min_capacitance" => (timing.min_load_checks(below).into_iter().take(most))
            .map(|found| {
                let loads = [-found.limit, -found.value, found.slack()];
                check(found.pin, found.corner, loads.map(|load| scale.capacitance(Capacitance(load))))
            })
            .collect(),
        "max_fanout" => limits(Limit::Fanout, &|fanout| fanout),
        "min_pulse_width" => (timing.pulse_checks().into_iter())
            .filter(|pulse| pulse.slack().0 < below)
            .take(most)
            .map(|pulse| Check {
                detail: Some(if pulse.edge == Edge::Rise { "high" } else { "low" }),
                ..check(pulse.pin, pulse.corner, [pulse.required, pulse.actual, pulse.slack()].map(|t| scale.time(t)))
            })
            .collect(),
        "max_delay" | "recovery" | "clock_gating_setup" => ends(Bound::Late),
        _ => ends(Bound::Early),
    }
}

/// Adds to the fanout of each port the supply pins of black boxes that it feeds.
fn count_supply_pins(db: &Database, timing: &Timing<'_>, checks: &mut Vec<LimitCheck>, below: f32) {
    let (view, fed) = (timing.first(), db.netlist.presumed_supply_pins(&db.libraries));
    let of_port = |pin: PinId| {
        let count = fed.get(&db.netlist.net_of(pin)?)?.len();
        let check = view.limit_check(view.graph().driver_vertex(pin)?, Limit::Fanout)?;
        Some(LimitCheck { value: check.value + count as f32, ..check })
    };
    for check in db.netlist.ports.ids().filter_map(|port| of_port(db.netlist.port_pin(port))) {
        checks.retain(|other| other.pin != check.pin);
        checks.extend((check.slack() < below).then_some(check));
    }
    checks.sort_by(|a, b| a.slack().total_cmp(&b.slack()));
}

fn title(kind: &str) -> &str {
    match kind {
        "max_delay" => "max_delay/setup",
        "min_delay" => "min_delay/hold",
        other => other,
    }
}

/// A table for each run of one kind of check.
pub fn text(checks: &[Check<'_>], digits: usize) -> String {
    let table = |run: &[Check<'_>]| {
        let mut table = Columns::new(["Pin", ">Required", ">Actual", ">Slack", ""]);
        for check in run {
            let [required, actual, slack] = [check.required, check.actual, check.slack].map(|n| fixed(n, digits));
            let name = check.detail.map_or_else(|| check.pin.clone(), |detail| format!("{} ({detail})", check.pin));
            table.row([name, required, actual, slack, verdict(check.slack).into()]);
        }
        format!("{}\n\n{}\n", title(run[0].check), table.text())
    };
    checks.chunk_by(|a, b| a.check == b.check).map(table).collect()
}

/// The violations of one kind of check.
#[derive(Serialize)]
pub struct Cost {
    pub check: &'static str,
    pub violations: usize,
    pub worst: f32,
    pub total: f32,
}

impl Cost {
    pub const COLUMNS: &'static [&'static str] = &["check", "violations", "worst", "total"];

    pub fn new(check: &'static str, violators: &[Check<'_>]) -> Self {
        let total = violators.iter().fold(0.0, |total, check| total + f64::from(check.slack)) as f32;
        Self { check, violations: violators.len(), worst: violators.first().map_or(0.0, |worst| worst.slack), total }
    }
}

pub fn costs_text(costs: &[Cost], digits: usize) -> String {
    let mut table = Columns::new(["Constraint", ">Violations", ">Worst", ">Total", ""]);
    for cost in costs {
        let [worst, total] = [cost.worst, cost.total].map(|slack| fixed(slack, digits));
        table.row([title(cost.check).into(), cost.violations.to_string(), worst, total, verdict(cost.worst).into()]);
    }
    table.text()
}
