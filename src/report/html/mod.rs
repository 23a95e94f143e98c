//! One page for a review. It has no script and loads nothing, so it can be mailed or kept by a CI job.

mod charts;
mod die;
mod markup;
mod paths;

use markup::{Text, card, table};

use super::path::Path;
use super::power::PowerReport;
use super::qor::Qor;
use super::{Columns, NO_PATHS, Scale, counted, fixed, histogram, mix, scientific};
use crate::base::{Bound, Time};
use crate::design::Database;
use crate::optimize::{Outcome, Quality, Sample};
use crate::report::noise::Victim;
use crate::timing::{Query, Timing};

/// The state that the present one is held against.
pub struct Before {
    pub label: String,
    pub quality: Quality,
    pub slacks: Vec<Time>,
}

pub struct Page<'a> {
    pub db: &'a Database,
    /// With slacks, if the design is placed or has crosstalk.
    pub timing: Timing<'a>,
    pub title: Option<&'a str>,
    pub before: Option<Before>,
    /// The optimisations that led here, and the commands that ran them.
    pub runs: Vec<(&'a str, &'a Outcome)>,
    pub max_paths: usize,
    pub digits: usize,
}

impl Page<'_> {
    pub fn html(&self) -> String {
        let qor = Qor::new(self.db, &self.timing);
        let (verdict, class) = match qor.violations {
            _ if qor.constrained_endpoints == 0 => (NO_PATHS.trim_end().to_owned(), "failing"),
            0 => ("all checks met".to_owned(), "met"),
            count => (counted(count, "violation"), "failing"),
        };
        let cards = [
            self.histogram(&qor),
            self.convergence(&qor),
            die::map(self.db, &self.timing).map(|map| card("die", "Slack on the die", &qor.time_unit, &map)),
            Some(self.mix()),
            self.paths(&qor),
            Some(self.checks(&qor)),
            self.victims(&qor),
            Some(self.power()),
        ];
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n\
             <header><h1>{title}</h1><b id=\"verdict\" class=\"{class}\">{verdict}</b>\
             <p>{} · {} · slackline {}</p></header>\n<div class=\"tiles\">\n{}</div>\n<main>\n{}</main>\n</html>\n",
            include_str!("style.css"),
            counted(qor.cells, "cell"),
            counted(qor.constrained_endpoints, "endpoint"),
            env!("CARGO_PKG_VERSION"),
            self.tiles(&qor),
            cards.into_iter().flatten().collect::<String>(),
            title = Text(self.title.unwrap_or(&qor.design))
        )
    }

    fn tiles(&self, qor: &Qor) -> String {
        let time = |time| {
            let number = Scale(self.db.units()).time(time);
            format!("{} {}", fixed(number, if number.abs() < 1e4 { self.digits } else { 0 }), qor.time_unit)
        };
        let figures = |quality: &Quality| {
            [
                ("Worst setup slack", time(quality.setup.worst), quality.setup.failing > 0),
                ("Total negative slack", time(quality.setup.tns()), quality.setup.failing > 0),
                ("Failing endpoints", quality.setup.failing.to_string(), quality.setup.failing > 0),
                ("Worst hold slack", time(quality.hold.worst), quality.hold.failing > 0),
                ("Leakage", watts(quality.leakage.0), false),
                ("Area", fixed(quality.area.0, 1), false),
            ]
        };
        let before = self.before.as_ref().map(|before| figures(&before.quality));
        let tile = |(at, (label, value, fails)): (usize, (&str, String, bool))| {
            let was = before.as_ref().map(|before| format!("<small>was {}</small>", before[at].1)).unwrap_or_default();
            format!("<div>{label}<b{}>{value}</b>{was}</div>\n", if fails { " class=\"failing\"" } else { "" })
        };
        figures(&Quality::of(self.db)).into_iter().enumerate().map(tile).collect()
    }

    fn histogram(&self, qor: &Qor) -> Option<String> {
        let scale = Scale(self.db.units());
        let before = self.before.as_ref().map(|before| scale.times(&before.slacks));
        let chart = charts::histogram(before.as_deref(), &scale.times(&histogram::slacks(&self.timing, Bound::Late)))?;
        let against = self.before.as_ref().map(|before| format!(", now and {}", before.label)).unwrap_or_default();
        Some(card("histogram", "Setup slack", &format!("{}{against}", qor.time_unit), &chart))
    }

    fn convergence(&self, qor: &Qor) -> Option<String> {
        let scale = Scale(self.db.units());
        let (factor, unit) = power_unit(self.runs.first()?.1.before.leakage.0);
        let chart = |label: String, value: &dyn Fn(&Sample) -> f64| {
            let steps = |run: &Outcome| [&[run.before.sample()], &run.history[..], &[run.after.sample()]].concat();
            let runs: Vec<_> =
                self.runs.iter().map(|(name, run)| (*name, steps(run).iter().map(value).collect())).collect();
            charts::progress(&label, &runs)
        };
        let charts = [
            chart(format!("Worst negative slack ({})", qor.time_unit), &|sample| scale.time(sample.wns).into()),
            chart(format!("Total negative slack ({})", qor.time_unit), &|sample| scale.time(sample.tns).into()),
            chart(format!("Leakage ({unit})"), &|sample| sample.leakage.0 * factor),
        ];
        let names: Vec<&str> = self.runs.iter().map(|(name, _)| *name).collect();
        Some(card("convergence", "Convergence", &names.join(", "), &charts.concat()))
    }

    fn mix(&self) -> String {
        let shares = mix::shares(self.db);
        let tables = shares.chunk_by(|a, b| a.by == b.by).map(|run| charts::shares(run[0].heading(), run));
        card("mix", "Cell mix", "by threshold voltage and size", &tables.collect::<String>())
    }

    fn paths(&self, qor: &Qor) -> Option<String> {
        let found = self.timing.paths(&Query { max_paths: self.max_paths, ..Query::new(Bound::Late) });
        let paths: Vec<Path<'_>> = found.iter().map(|path| Path::new(self.db, &self.timing, path, false)).collect();
        let remark = format!("slack in {}; open one to see its stages", qor.time_unit);
        (!paths.is_empty()).then(|| card("paths", "Worst setup paths", &remark, &paths::bars(&paths, self.digits)))
    }

    fn checks(&self, qor: &Qor) -> String {
        let mut rules = Columns::new(["Design rule", ">Violations"]);
        for (rule, count) in [
            ("Slew", qor.slew_violations),
            ("Capacitance", qor.capacitance_violations),
            ("Fanout", qor.fanout_violations),
            ("Pulse width", qor.pulse_width_violations),
        ] {
            rules.row([rule.to_owned(), count.to_string()]);
        }
        let groups = (!qor.groups.is_empty()).then(|| qor.groups_table(self.digits));
        let tables = [groups, qor.corners_table(self.digits), Some(rules)];
        card("checks", "Checks", &qor.time_unit, &tables.iter().flatten().map(table).collect::<String>())
    }

    fn victims(&self, qor: &Qor) -> Option<String> {
        let mut victims = Victim::all(self.db, &self.timing, Bound::Late);
        victims.truncate(10);
        (!victims.is_empty()).then(|| {
            card("victims", "Crosstalk victims", &qor.time_unit, &table(&Victim::table(&victims, self.digits.max(3))))
        })
    }

    fn power(&self) -> String {
        let power = PowerReport::by_group(self.db, self.timing.first());
        let remark = format!("{}; activity given for {}", watts(power.sum.total), counted(power.annotated_nets, "net"));
        card("power", "Power", &remark, &table(&power.table(2)))
    }
}

/// What to multiply watts by to get a number from 1 to 1000, and the unit of that.
fn power_unit(power: f64) -> (f64, &'static str) {
    let units = [(1.0, "W"), (1e3, "mW"), (1e6, "µW"), (1e9, "nW"), (1e12, "pW")];
    units.into_iter().find(|(factor, _)| power * factor >= 1.0).unwrap_or(units[0])
}

fn watts(power: f64) -> String {
    match power_unit(power) {
        (factor, unit) if power * factor >= 1.0 || power == 0.0 => format!("{:.2} {unit}", power * factor),
        _ => format!("{} W", scientific(power, 2)),
    }
}
