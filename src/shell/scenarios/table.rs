//! The merged results of the scenarios.

use indexmap::{IndexMap, IndexSet};
use serde::Serialize;
use serde_json::{Value as Json, json};

use super::plan::Scenario;
use super::record::{self, Figures};
use super::{End, Job};
use crate::base::{Diagnostic, Result};
use crate::command::{Args, Value};
use crate::shell::Shell;
use crate::shell::rhai::figure;

pub const FIELDS: &[(&str, &str)] = &[
    ("scenarios[].scenario", "Its name."),
    ("scenarios[].status", "`done`, `kept` (from an earlier run), `failed`, `timeout` or `interrupted`."),
    ("scenarios[].settings", "Its arguments, as text."),
    (
        "scenarios[].results",
        "The `wns`, `tns`, `leakage` (in watts) and `area` of its design at the end, and what `record_result` added.",
    ),
    ("scenarios[].error", "Why it has no results, or null."),
];

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Done,
    Kept,
    Failed,
    Timeout,
    Interrupted,
}

#[derive(Serialize)]
pub struct Row {
    scenario: String,
    status: Status,
    settings: IndexMap<String, String>,
    results: Figures,
    error: Option<String>,
}

impl Row {
    pub fn new(scenario: &Scenario, status: Status, results: Figures) -> Self {
        Self { scenario: scenario.name.clone(), status, settings: scenario.settings.clone(), results, error: None }
    }

    pub(super) fn of_job(scenario: &Scenario, job: &Job, end: End) -> Self {
        let (status, cause) = match (record::load_figures(&job.result), end) {
            (Some(results), _) => return Self::new(scenario, Status::Done, results),
            (None, End::Finished) => (Status::Failed, "it left no result".to_owned()),
            (None, End::Failed(cause)) => (Status::Failed, last_error(job).unwrap_or(cause)),
            (None, End::TimedOut) => (Status::Timeout, "it ran out of time".to_owned()),
            (None, End::Interrupted) => (Status::Interrupted, "it was interrupted".to_owned()),
        };
        let log = if job.log.exists() { format!(" (see {})", job.log.display()) } else { String::new() };
        Self { error: Some(format!("{cause}{log}")), ..Self::new(scenario, status, Figures::new()) }
    }

    fn cells(&self) -> Figures {
        let own = [("scenario".to_owned(), json!(self.scenario)), ("status".to_owned(), json!(self.status))];
        own.into_iter().chain(self.results.clone()).collect()
    }
}

fn last_error(job: &Job) -> Option<String> {
    let log = std::fs::read(&job.log).ok()?;
    String::from_utf8_lossy(&log)
        .lines()
        .rfind(|line| line.contains("error: "))
        .map(|line| line.replacen("error: ", "", 1))
}

pub fn report(shell: &Shell, args: &Args, rows: Vec<Row>) -> Result<Value> {
    let cells: Vec<Figures> = rows.iter().map(Row::cells).collect();
    let columns: Vec<&str> =
        cells.iter().flat_map(IndexMap::keys).map(String::as_str).collect::<IndexSet<_>>().into_iter().collect();
    let table = args.table(&json!({ "scenarios": rows }), &columns, &cells, || text(&columns, &cells))?;
    let failures: Vec<String> =
        rows.iter().filter_map(|row| Some(format!("\n  {}: {}", row.scenario, row.error.as_ref()?))).collect();
    if failures.is_empty() {
        return Ok(table);
    }
    let error = Diagnostic::error(format!(
        "{} of {} scenarios did not finish:{}",
        failures.len(),
        rows.len(),
        failures.concat()
    ));
    if args.flag("allow_failures") {
        shell.session.borrow_mut().warn("scenario-failed", error);
        return Ok(table);
    }
    shell.print(table.as_str().unwrap_or_default())?;
    Err(error.hint("the same command runs only these again"))
}

fn text(columns: &[&str], rows: &[Figures]) -> String {
    let cell = |value: Option<&Json>| match value {
        None | Some(Json::Null) => "-".to_owned(),
        Some(Json::String(text)) => text.clone(),
        Some(Json::Number(number)) if number.is_f64() => number.as_f64().map(figure).unwrap_or_default(),
        Some(other) => other.to_string(),
    };
    let mut lines: Vec<Vec<String>> = vec![columns.iter().map(|column| (*column).to_owned()).collect()];
    lines.extend(rows.iter().map(|row| columns.iter().map(|column| cell(row.get(*column))).collect()));
    let width = |at: usize| lines.iter().map(|line| line[at].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..columns.len()).map(width).collect();
    let padded = |(at, cell): (usize, &String)| {
        if at < 2 { format!("{cell:<0$}", widths[at]) } else { format!("{cell:>0$}", widths[at]) }
    };
    lines
        .iter()
        .map(|line| format!("{}\n", line.iter().enumerate().map(padded).collect::<Vec<_>>().join("  ").trim_end()))
        .collect()
}
