//! The state of a design at one moment, and what changed between two moments.

use indexmap::IndexMap;
use serde::Serialize;

use super::power::PowerReport;
use super::slacks::SlackFigures;
use super::{Columns, Scale, fixed, names, scientific};
use crate::base::{Bound, ByBound, Time};
use crate::design::Database;
use crate::optimize::{Quality, TOLERANCE};

pub struct Snapshot {
    /// By name, so that it outlives edits and can be held against another netlist.
    slacks: IndexMap<String, ByBound<Time>>,
    pub quality: Quality,
    cells: usize,
    power: PowerReport,
}

impl Snapshot {
    /// Timing must be current.
    pub fn new(db: &Database) -> Self {
        let timing = db.current_timing();
        let [early, late] = Bound::BOTH.map(|bound| timing.endpoint_slacks(bound));
        let named =
            early.iter().zip(late).map(|((pin, early), (_, late))| (names::pin(db, *pin), ByBound([*early, late])));
        Self {
            slacks: named.collect(),
            quality: Quality::of(db),
            cells: db.netlist.live_insts().count(),
            power: PowerReport::by_group(db, timing.first()),
        }
    }

    pub fn constrained_slacks(&self, bound: Bound) -> Vec<Time> {
        self.slacks.values().map(|slack| slack[bound]).filter(|slack| slack.is_finite()).collect()
    }

    fn slack(&self, endpoint: &str, bound: Bound) -> Time {
        self.slacks.get(endpoint).map_or(Time::INFINITY, |slack| slack[bound])
    }

    fn figures(&self, scale: Scale) -> Figures {
        let (Quality { hold, area, .. }, power) = (self.quality, &self.power.sum);
        Figures {
            slacks: SlackFigures::of(&self.quality, scale),
            hold_failing_endpoints: hold.failing,
            rule_violations: self.quality.electrical().iter().map(|kind| kind.count).sum(),
            cells: self.cells,
            area: area.0,
            internal: power.internal,
            switching: power.switching,
            leakage: power.leakage,
            total_power: power.total,
        }
    }
}

#[derive(Serialize)]
struct Figures {
    #[serde(flatten)]
    slacks: SlackFigures,
    hold_failing_endpoints: usize,
    rule_violations: usize,
    cells: usize,
    area: f64,
    internal: f64,
    switching: f64,
    leakage: f64,
    total_power: f64,
}

#[derive(Clone, Copy)]
enum Measure {
    Time,
    Count,
    Area,
    Power,
}

impl Figures {
    fn labelled(&self) -> [(&'static str, Measure, f64); 13] {
        [
            ("Setup WNS", Measure::Time, self.slacks.wns.into()),
            ("Setup TNS", Measure::Time, self.slacks.tns.into()),
            ("Setup violations", Measure::Count, self.slacks.failing_endpoints as f64),
            ("Hold WNS", Measure::Time, self.slacks.hold_wns.into()),
            ("Hold TNS", Measure::Time, self.slacks.hold_tns.into()),
            ("Hold violations", Measure::Count, self.hold_failing_endpoints as f64),
            ("Design rule violations", Measure::Count, self.rule_violations as f64),
            ("Cells", Measure::Count, self.cells as f64),
            ("Area", Measure::Area, self.area),
            ("Internal power (W)", Measure::Power, self.internal),
            ("Switching power (W)", Measure::Power, self.switching),
            ("Leakage by state (W)", Measure::Power, self.leakage),
            ("Total power (W)", Measure::Power, self.total_power),
        ]
    }
}

#[derive(Serialize)]
pub struct Shift<'a> {
    endpoint: &'a str,
    before: f32,
    after: f32,
    change: f32,
}

impl Shift<'_> {
    pub const COLUMNS: &'static [&'static str] = &["endpoint", "before", "after", "change"];
}

#[derive(Serialize)]
pub struct Comparison<'a> {
    before: Figures,
    after: Figures,
    better: usize,
    worse: usize,
    unchanged: usize,
    newly_failing: usize,
    newly_checked: usize,
    no_longer_checked: usize,
    /// Those that changed: first the newly failing, and then from the largest change.
    pub endpoints: Vec<Shift<'a>>,
}

impl<'a> Comparison<'a> {
    pub fn new(before: &'a Snapshot, after: &'a Snapshot, bound: Bound, scale: Scale) -> Self {
        let gone = before.slacks.keys().filter(|name| !after.slacks.contains_key(*name));
        let pairs =
            after.slacks.keys().chain(gone).map(|name| (name, before.slack(name, bound), after.slack(name, bound)));
        let mut pairs: Vec<_> = pairs.filter(|(_, old, new)| old.is_finite() || new.is_finite()).collect();
        let constrained = pairs.len();
        let size = |old: Time, new: Time| (new - old).0.abs();
        let begins_to_fail = |old: Time, new: Time| new < Time::ZERO && old >= Time::ZERO;
        pairs.retain(|&(_, old, new)| size(old, new) > TOLERANCE.0 || begins_to_fail(old, new));
        pairs.sort_by(|a, b| {
            begins_to_fail(b.1, b.2).cmp(&begins_to_fail(a.1, a.2)).then(size(b.1, b.2).total_cmp(&size(a.1, a.2)))
        });
        let count = |holds: &dyn Fn(Time, Time) -> bool| pairs.iter().filter(|(_, old, new)| holds(*old, *new)).count();
        let shift = |&(endpoint, old, new): &(&'a String, Time, Time)| {
            let [before, after, change] = [old, new, new - old].map(|time| scale.time(time));
            Shift { endpoint, before, after, change }
        };
        Self {
            before: before.figures(scale),
            after: after.figures(scale),
            better: count(&|old, new| new > old && new.is_finite()),
            worse: count(&|old, new| new < old && old.is_finite()),
            unchanged: constrained - pairs.len(),
            newly_failing: count(&begins_to_fail),
            newly_checked: count(&|old, _| !old.is_finite()),
            no_longer_checked: count(&|_, new| !new.is_finite()),
            endpoints: pairs.iter().map(shift).collect(),
        }
    }

    pub fn text(&self, bound: Bound, digits: usize) -> String {
        let signed =
            |change: f64, text: String| if change > 0.0 && change.is_finite() { format!("+{text}") } else { text };
        let mut figures = Columns::new(["Figure", ">Before", ">After", ">Change"]);
        for ((label, measure, old), (_, _, new)) in self.before.labelled().into_iter().zip(self.after.labelled()) {
            let shown = |number: f64| match measure {
                Measure::Time => fixed(number, digits),
                Measure::Count => fixed(number, 0),
                Measure::Area => fixed(number, 2),
                Measure::Power => scientific(number, 3),
            };
            let change = match measure {
                _ if new == old => String::new(),
                Measure::Area | Measure::Power if old > 0.0 => format!("{:+.1}%", 100.0 * (new - old) / old),
                _ => signed(new - old, shown(new - old)),
            };
            figures.row([label.to_owned(), shown(old), shown(new), change]);
        }
        let Self { better, worse, unchanged, newly_failing, newly_checked, no_longer_checked, .. } = self;
        let mut text = format!(
            "{}\n{} slack: {better} better, {worse} worse, {unchanged} unchanged; {newly_failing} newly failing\n",
            figures.text(),
            if bound == Bound::Late { "Setup" } else { "Hold" }
        );
        if newly_checked + no_longer_checked > 0 {
            text += &*format!("Endpoints newly checked: {newly_checked}; no longer checked: {no_longer_checked}\n");
        }
        let mut table = Columns::new(["Endpoint", ">Before", ">After", ">Change"]);
        for shift in &self.endpoints {
            let [before, after, change] = [shift.before, shift.after, shift.change].map(|time| fixed(time, digits));
            table.row([shift.endpoint.to_owned(), before, after, signed(shift.change.into(), change)]);
        }
        if !self.endpoints.is_empty() {
            text += &format!("\n{}", table.text());
        }
        match better + worse + newly_checked + no_longer_checked - self.endpoints.len() {
            0 => text,
            more => format!("{text}and {more} more, which `-max_endpoints` shows\n"),
        }
    }
}
