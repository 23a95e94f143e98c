//! Gives a report in the one form that was asked for.

use serde::Serialize;

use super::{Args, Value};
use crate::base::{Diagnostic, Result};

impl Args {
    /// `text`, `json`, `csv`, one of the command's own formats, or `data` for a call as a function.
    pub fn format(&self) -> &str {
        self.opt("format").ok().flatten().unwrap_or(if self.wants_data { "data" } else { "text" })
    }

    /// The answer of a report. `text` runs only for `text` and for the command's own formats.
    pub fn report(&self, data: &impl Serialize, text: impl FnOnce() -> String) -> Result<Value> {
        match self.format() {
            "data" => Value::from_data(data),
            "json" => serde_json::to_string_pretty(data)
                .map(|json| Value::printed(json + "\n"))
                .map_err(|error| Diagnostic::error(format!("cannot express the report as JSON: {error}"))),
            _ => Ok(Value::printed(text())),
        }
    }

    /// The answer of a report with a table. CSV has the fields named in `columns` of each of `rows`.
    pub fn table(
        &self,
        data: &impl Serialize,
        columns: &[&str],
        rows: impl IntoIterator<Item: Serialize>,
        text: impl FnOnce() -> String,
    ) -> Result<Value> {
        if self.format() != "csv" {
            return self.report(data, text);
        }
        let mut csv = csv_line(columns.iter().map(|column| Value::from(*column)));
        for row in rows {
            let Value::Map(fields) = Value::from_data(&row)? else {
                return Err(Diagnostic::error("a row of the table has no named fields"));
            };
            csv += &csv_line(columns.iter().map(|column| fields.get(*column).cloned().unwrap_or_default()));
        }
        Ok(Value::printed(csv))
    }
}

fn csv_line(cells: impl Iterator<Item = Value>) -> String {
    cells.map(|cell| csv_cell(&cell)).collect::<Vec<_>>().join(",") + "\n"
}

fn csv_cell(value: &Value) -> String {
    let text = match value {
        Value::Int(_) | Value::Float(_) => return bare(value),
        _ => bare(value),
    };
    // A spreadsheet would run such a name as a formula.
    let text = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text };
    if text.contains([',', '"', '\n', '\r']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

fn bare(value: &Value) -> String {
    match value {
        Value::Bool(truth) => truth.to_string(),
        Value::Int(number) => number.to_string(),
        Value::Float(number) => format!("{number:?}"),
        Value::List(items) => items.iter().map(bare).collect::<Vec<_>>().join(" "),
        Value::Map(entries) => entries.values().map(bare).collect::<Vec<_>>().join(" "),
        other => other.as_str().unwrap_or_default().to_owned(),
    }
}
