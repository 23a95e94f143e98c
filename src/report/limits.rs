//! Design rules: each pin's slew, load or fanout against its limit.

use serde::Serialize;

use super::text::verdict;
use super::{Columns, Scale, fixed, names};
use crate::base::{Capacitance, Time};
use crate::design::Database;
use crate::timing::{Limit, LimitCheck};

#[derive(Serialize)]
pub struct Check<'a> {
    pub check: &'static str,
    pub pin: String,
    pub corner: &'a str,
    pub required: f32,
    pub actual: f32,
    pub slack: f32,
}

impl<'a> Check<'a> {
    pub const COLUMNS: &'static [&'static str] = &["check", "pin", "corner", "required", "actual", "slack"];

    pub fn of_limit(db: &'a Database, kind: Limit, found: &LimitCheck) -> Self {
        let scale = Scale(db.units());
        let scaled = |value: f32| match kind {
            Limit::Slew => scale.time(Time(value)),
            Limit::Capacitance => scale.capacitance(Capacitance(value)),
            Limit::Fanout => value,
        };
        Self {
            check: match kind {
                Limit::Slew => "max_transition",
                Limit::Capacitance => "max_capacitance",
                Limit::Fanout => "max_fanout",
            },
            pin: names::pin(db, found.pin),
            corner: &db.corners[found.corner].name,
            required: scaled(found.limit),
            actual: scaled(found.value),
            slack: scaled(found.slack()),
        }
    }
}

/// A table for each run of one kind of check.
pub fn text(checks: &[Check<'_>], digits: usize) -> String {
    let table = |run: &[Check<'_>]| {
        let mut table = Columns::new(["Pin", ">Required", ">Actual", ">Slack", ""]);
        for check in run {
            let [required, actual, slack] = [check.required, check.actual, check.slack].map(|n| fixed(n, digits));
            table.row([check.pin.clone(), required, actual, slack, verdict(check.slack).into()]);
        }
        format!("{}\n\n{}\n", run[0].check, table.text())
    };
    checks.chunk_by(|a, b| a.check == b.check).map(table).collect()
}
