//! Paths as one line each.

use super::path::{data_points, group_name, is_unconstrained, launch_time};
use super::{Figures, NAMES, NO_PATHS, rule};
use crate::base::{Bound, Time};
use crate::design::Database;
use crate::netlist::PinId;
use crate::report::names;
use crate::report::text::verdict;
use crate::timing::{End, Path, Timing};

fn described(db: &Database, pin: PinId) -> String {
    format!("{} ({})", names::pin(db, pin), names::cell(db, pin))
}

/// A path with no check is ranked by its arrival.
fn figure(timing: &Timing<'_>, end: &End) -> Time {
    if is_unconstrained(end) { launch_time(timing.corner(end.corner), end) + end.arrival } else { end.slack }
}

/// Puts the groups that the user has named first, then the built-in ones, then the clocks'.
pub fn group_rank<'a>(db: &Database, timing: &Timing<'a>, end: &End) -> (usize, &'a str) {
    let name = group_name(timing.corner(end.corner), end);
    let built_in = ["asynchronous", "gated clock", "path delay"].iter().position(|own| *own == name);
    (built_in.map_or(if db.constraints.find_clock(name).is_some() { 4 } else { 0 }, |at| at + 1), name)
}

/// A table for each run of one group.
pub fn by_endpoint(db: &Database, timing: &Timing<'_>, ends: &[End], figures: Figures) -> String {
    let group = |end: &End| (end.bound, group_name(timing.corner(end.corner), end));
    let mut text = String::new();
    for run in ends.chunk_by(|a, b| group(a) == group(b)) {
        let (bound, name) = group(&run[0]);
        let check = if bound == Bound::Late { "max_delay/setup" } else { "min_delay/hold" };
        text += &format!("{check} group {name}\n\n{}\n", figures.row("", &["Required", "Actual"]));
        text += &format!(
            "{}\n{}",
            figures.row("Endpoint", &["Delay", "Delay", "Slack"]),
            rule(NAMES + 3 * figures.width() + 3)
        );
        for end in run {
            let start = launch_time(timing.corner(end.corner), end);
            let [required, arrival, slack] =
                [start + end.required, start + end.arrival, end.slack].map(|time| figures.time(time));
            text.extend([
                &*figures.row(&described(db, end.pin), &[&required, &arrival, &slack]),
                " ",
                verdict(end.slack.0),
                "\n",
            ]);
        }
        text.push('\n');
    }
    if ends.is_empty() { format!("{NO_PATHS}\n") } else { text }
}

fn table(heading: String, rule: String, rows: impl ExactSizeIterator<Item = String>) -> String {
    let nothing = if rows.len() == 0 { NO_PATHS } else { "" };
    format!("{heading}\n{rule}{}{nothing}\n", rows.map(|row| row + "\n").collect::<String>())
}

pub fn by_group(timing: &Timing<'_>, ends: &[End], figures: Figures) -> String {
    let row =
        |end: &End| figures.row(group_name(timing.corner(end.corner), end), &[&figures.time(figure(timing, end))]);
    table(figures.row("Group", &["Slack"]), rule(NAMES + figures.width() + 1), ends.iter().map(row))
}

pub fn summary(db: &Database, timing: &Timing<'_>, paths: &[Path], figures: Figures) -> String {
    let row = |path: &Path| {
        let (start, end) = (data_points(path)[0].pin, &path.end);
        let rest = figures.row(&described(db, end.pin), &[&figures.time(figure(timing, end))]);
        format!("{:NAMES$} {rest}", described(db, start))
    };
    let heading = format!("{:NAMES$} {}", "Startpoint", figures.row("Endpoint", &["Slack"]));
    table(heading, rule(2 * NAMES + figures.width() + 1), paths.iter().map(row))
}
