//! One line for each endpoint.

use serde::Serialize;

use super::text::verdict;
use super::{Columns, Scale, fixed, names};
use crate::design::Database;
use crate::timing::{End, Timing};

#[derive(Serialize)]
pub struct Endpoint<'a> {
    pub endpoint: String,
    pub cell: &'a str,
    pub path_group: &'a str,
    pub delay_type: &'static str,
    pub corner: &'a str,
    pub required: f32,
    pub arrival: f32,
    pub slack: f32,
}

impl<'a> Endpoint<'a> {
    pub const COLUMNS: &'static [&'static str] =
        &["endpoint", "cell", "path_group", "delay_type", "corner", "required", "arrival", "slack"];

    pub fn new(db: &'a Database, timing: &Timing<'a>, end: &End) -> Self {
        let (view, scale) = (timing.corner(end.corner), Scale(db.units()));
        let launch = view.launch_time(end);
        Self {
            endpoint: names::pin(db, end.pin),
            cell: names::cell(db, end.pin),
            path_group: view.group_name(end.group),
            delay_type: names::delay_type(end.bound),
            corner: &db.corners[end.corner].name,
            required: scale.time(launch + end.required),
            arrival: scale.time(launch + end.arrival),
            slack: scale.time(end.slack),
        }
    }
}

/// A table for each run of one delay type and group.
pub fn text(endpoints: &[Endpoint<'_>], digits: usize) -> String {
    let table = |run: &[Endpoint<'_>]| {
        let mut table = Columns::new(["Endpoint", ">Required", ">Actual", ">Slack", ""]);
        for end in run {
            let [required, arrival, slack] = [end.required, end.arrival, end.slack].map(|time| fixed(time, digits));
            table.row([
                format!("{} ({})", end.endpoint, end.cell),
                required,
                arrival,
                slack,
                verdict(end.slack).into(),
            ]);
        }
        let check = if run[0].delay_type == "max" { "max_delay/setup" } else { "min_delay/hold" };
        format!("{check} group {}\n\n{}\n", run[0].path_group, table.text())
    };
    endpoints.chunk_by(|a, b| (a.delay_type, a.path_group) == (b.delay_type, b.path_group)).map(table).collect()
}
