//! The quality of results on one page.

use serde::Serialize;

use super::path::Path;
use super::text::pairs;
use super::{Columns, NO_PATHS, Scale, fixed, mix, scientific};
use crate::base::{Area, Bound, Power, Time};
use crate::design::Database;
use crate::library::Cell;
use crate::timing::{Limit, Query, Summary, Timing, View};

#[derive(Clone, Serialize)]
pub struct Qor {
    pub design: String,
    pub time_unit: String,
    pub constrained_endpoints: usize,
    pub worst_slack: f32,
    pub wns: f32,
    pub tns: f32,
    pub failing_endpoints: usize,
    pub hold_wns: f32,
    pub hold_tns: f32,
    pub hold_failing_endpoints: usize,
    pub slew_violations: usize,
    pub capacitance_violations: usize,
    pub fanout_violations: usize,
    pub pulse_width_violations: usize,
    pub violations: usize,
    pub cells: usize,
    pub sequential_cells: usize,
    pub macros: usize,
    pub nets: usize,
    pub area: f64,
    pub leakage: f64,
    pub groups: Vec<Group>,
    pub corners: Vec<AtCorner>,
}

#[derive(Clone, Serialize)]
pub struct AtCorner {
    pub corner: String,
    pub worst_slack: f32,
    pub tns: f32,
    pub hold_worst_slack: f32,
    pub hold_tns: f32,
}

impl AtCorner {
    fn new(db: &Database, view: View<'_>) -> Self {
        let (setup, hold) = (view.summary(Bound::Late), view.summary(Bound::Early));
        let [worst_slack, tns, hold_worst_slack, hold_tns] =
            [setup.worst, setup.tns(), hold.worst, hold.tns()].map(|time| Scale(db.units()).time(time));
        Self { corner: db.corners[view.context.corner].name.clone(), worst_slack, tns, hold_worst_slack, hold_tns }
    }
}

#[derive(Clone, Serialize)]
pub struct Group {
    pub path_group: String,
    pub delay_type: &'static str,
    pub logic_levels: usize,
    pub path_length: f32,
    pub worst_slack: f32,
    pub tns: f32,
    pub failing_endpoints: usize,
}

impl Group {
    pub const COLUMNS: &'static [&'static str] =
        &["path_group", "delay_type", "logic_levels", "path_length", "worst_slack", "tns", "failing_endpoints"];
}

fn groups(db: &Database, timing: &Timing<'_>, bound: Bound) -> Vec<Group> {
    let by_group = Query { per_group: true, ..Query::new(bound) };
    let failing =
        timing.ends(&Query { max_paths: usize::MAX, slack: (-Time::INFINITY, Time::ZERO), ..by_group.clone() });
    let group = |worst| {
        let path = Path::new(db, timing, worst, false);
        let own = failing.iter().filter(|end| timing.corner(end.corner).group_name(end.group) == path.path_group);
        let summary = Summary::of(own.map(|end| end.slack));
        Group {
            path_group: path.path_group.to_owned(),
            delay_type: path.delay_type,
            logic_levels: path.logic_levels,
            path_length: path.arrival - path.points[0].arrival,
            worst_slack: path.slack,
            tns: Scale(db.units()).time(summary.tns()),
            failing_endpoints: summary.failing,
        }
    };
    timing.paths(&by_group).iter().map(group).collect()
}

impl Qor {
    pub fn new(db: &Database, timing: &Timing<'_>) -> Self {
        let scale = Scale(db.units());
        let (setup, hold) = (timing.summary(Bound::Late), timing.summary(Bound::Early));
        let [slews, loads, fanouts] =
            [Limit::Slew, Limit::Capacitance, Limit::Fanout].map(|limit| timing.limit_checks(limit, 0.0).len());
        let pulses = timing.pulse_checks().iter().filter(|pulse| pulse.slack() < Time::ZERO).count();
        let of_clocks = timing.period_checks().into_iter().chain(timing.skew_checks());
        let pulses = pulses + of_clocks.filter(|check| check.slack() < Time::ZERO).count();
        let uses = mix::uses(db);
        // Merged corners have the leakage of the cells that the netlist links to, as the optimisers do.
        let at_corner = |cell| match timing.corners().len() < db.corners.len() {
            true => db.libraries.variant(cell, timing.first().context.corner, Bound::Late),
            false => cell,
        };
        let used = || uses.iter().map(|(cell, uses)| (&db.libraries.cells[at_corner(cell)], *uses));
        let count = |test: fn(&Cell) -> bool| used().filter(|(cell, _)| test(cell)).map(|(_, uses)| uses).sum();
        Self {
            design: db.netlist.top().to_owned(),
            time_unit: scale.time_unit(),
            constrained_endpoints: setup.constrained.max(hold.constrained),
            worst_slack: scale.time(setup.worst),
            wns: scale.time(setup.wns()),
            tns: scale.time(setup.tns()),
            failing_endpoints: setup.failing,
            hold_wns: scale.time(hold.wns()),
            hold_tns: scale.time(hold.tns()),
            hold_failing_endpoints: hold.failing,
            slew_violations: slews,
            capacitance_violations: loads,
            fanout_violations: fanouts,
            pulse_width_violations: pulses,
            violations: setup.failing + hold.failing + slews + loads + fanouts + pulses,
            cells: count(|_| true),
            sequential_cells: count(Cell::is_sequential),
            macros: count(|cell| cell.is_macro),
            nets: db.netlist.live_nets().count(),
            area: used().map(|(cell, uses)| cell.area * uses as f64).sum::<Area>().0,
            leakage: used().map(|(cell, uses)| cell.leakage * uses as f64).sum::<Power>().0,
            groups: [Bound::Late, Bound::Early].into_iter().flat_map(|bound| groups(db, timing, bound)).collect(),
            corners: timing.corners().map(|view| AtCorner::new(db, view)).collect(),
        }
    }

    /// The figures as text, with their labels.
    pub fn figures(&self, digits: usize) -> Vec<(&'static str, String)> {
        let timing = [
            ("Setup WNS", fixed(self.wns, digits)),
            ("Setup TNS", fixed(self.tns, digits)),
            ("Setup violations", self.failing_endpoints.to_string()),
            ("Hold WNS", fixed(self.hold_wns, digits)),
            ("Hold TNS", fixed(self.hold_tns, digits)),
            ("Hold violations", self.hold_failing_endpoints.to_string()),
        ];
        let rest = [
            ("Slew violations", self.slew_violations.to_string()),
            ("Capacitance violations", self.capacitance_violations.to_string()),
            ("Fanout violations", self.fanout_violations.to_string()),
            ("Pulse width violations", self.pulse_width_violations.to_string()),
            ("Cells", self.cells.to_string()),
            ("Sequential cells", self.sequential_cells.to_string()),
            ("Macros", self.macros.to_string()),
            ("Nets", self.nets.to_string()),
            ("Area", fixed(self.area, 2)),
            ("Leakage (W)", scientific(self.leakage, 4)),
        ];
        timing.into_iter().filter(|_| self.constrained_endpoints > 0).chain(rest).collect()
    }

    pub fn groups_table(&self, digits: usize) -> Columns {
        let mut table = Columns::new(["Path group", "Check", ">Levels", ">Length", ">Slack", ">TNS", ">Violations"]);
        for group in &self.groups {
            let [length, slack, tns] =
                [group.path_length, group.worst_slack, group.tns].map(|time| fixed(time, digits));
            let check = if group.delay_type == "max" { "setup" } else { "hold" };
            let [levels, failing] = [group.logic_levels, group.failing_endpoints].map(|count| count.to_string());
            table.row([group.path_group.clone(), check.to_owned(), levels, length, slack, tns, failing]);
        }
        table
    }

    /// `None` for a single corner, which the other figures describe.
    pub fn corners_table(&self, digits: usize) -> Option<Columns> {
        let mut table = Columns::new(["Corner", ">Setup slack", ">Setup TNS", ">Hold slack", ">Hold TNS"]);
        for at in &self.corners {
            let times = [at.worst_slack, at.tns, at.hold_worst_slack, at.hold_tns].map(|time| fixed(time, digits));
            table.row([at.corner.clone()].into_iter().chain(times));
        }
        (self.corners.len() > 1).then_some(table)
    }

    pub fn text(&self, digits: usize) -> String {
        let groups = if self.groups.is_empty() { NO_PATHS.to_owned() } else { self.groups_table(digits).text() };
        let corners = self.corners_table(digits).map(|table| table.text() + "\n").unwrap_or_default();
        format!(
            "Design {}, times in {}\n\n{groups}\n{corners}{}",
            self.design,
            self.time_unit,
            pairs(self.figures(digits))
        )
    }
}
