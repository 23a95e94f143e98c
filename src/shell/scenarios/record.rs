//! The result file of one scenario: its figures, and what they were made from.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::base::{Diagnostic, Location, Result};
use crate::command::{Args, Value};
use crate::format::output;
use crate::shell::dispatch::Use;
use crate::shell::{Shell, TYPED, rhai};

pub type Figures = IndexMap<String, serde_json::Value>;

/// The fields of `report_qor` that every row has.
const QOR_FIELDS: &[&str] = &["wns", "tns", "leakage", "area"];

#[derive(Default, Serialize, Deserialize)]
struct Record {
    version: String,
    arguments: IndexMap<String, String>,
    /// The files that were read, the flow first.
    inputs: IndexMap<String, Option<Stamp>>,
    results: Figures,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Stamp {
    bytes: u64,
    modified: SystemTime,
}

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        Some(Self { bytes: metadata.len(), modified: metadata.modified().ok()? })
    }
}

/// Gathers the record while a flow runs as a scenario, and does nothing otherwise.
#[derive(Default)]
pub struct Recorder(RefCell<Option<(PathBuf, Record)>>);

impl Recorder {
    pub fn begin(&self, file: &Path, arguments: &IndexMap<String, String>) {
        let version = env!("CARGO_PKG_VERSION").to_owned();
        let record = Record { version, arguments: arguments.clone(), ..Record::default() };
        // The flow may change folders.
        self.0.replace(Some((std::path::absolute(file).unwrap_or_else(|_| file.to_owned()), record)));
    }

    pub fn is_scenario(&self) -> bool {
        self.0.borrow().is_some()
    }

    pub fn note_input(&self, path: &Path) {
        if let Some((_, record)) = &mut *self.0.borrow_mut() {
            record.inputs.insert(absolute(path), Stamp::of(path));
        }
    }

    /// Writes the result file, after a flow that has succeeded.
    pub fn finish(&self, shell: &Shell) -> Result<()> {
        let Some((file, mut record)) = self.0.take() else { return Ok(()) };
        if shell.session.borrow().db.is_linked() {
            let qor = shell.to_json(&shell.call("report_qor", Vec::new(), &Location::new(TYPED, 1), Use::Data)?);
            let figures = QOR_FIELDS.iter().map(|field| ((*field).to_owned(), qor[field].clone()));
            record.results = figures.chain(record.results).collect();
        }
        output::write(file, |out| Ok(serde_json::to_writer_pretty(out, &record)?))
    }
}

fn absolute(path: &Path) -> String {
    std::path::absolute(path).as_deref().unwrap_or(path).to_string_lossy().into_owned()
}

fn load(file: &Path) -> Option<Record> {
    serde_json::from_slice(&std::fs::read(file).ok()?).ok()
}

pub fn load_figures(file: &Path) -> Option<Figures> {
    load(file).map(|record| record.results)
}

/// The figures, if a run now would start from the same files and settings.
pub fn load_current(file: &Path, flow: &Path, arguments: &IndexMap<String, String>) -> Option<Figures> {
    let record = load(file)?;
    let is_current = record.version == env!("CARGO_PKG_VERSION")
        && record.arguments == *arguments
        && record.inputs.first().is_some_and(|(first, _)| *first == absolute(flow))
        && record.inputs.iter().all(|(path, stamp)| Stamp::of(Path::new(path)) == *stamp);
    is_current.then_some(record.results)
}

pub fn record_result(shell: &Shell, args: &Args) -> Result<Value> {
    let (name, value): (&str, &Value) = (args.get("name")?, args.get("value")?);
    if name.is_empty() || matches!(name, "scenario" | "status") {
        return Err(Diagnostic::error(format!("`{name}` cannot be the name of a result")));
    }
    let text = shell.session.borrow().text(value);
    match &mut *shell.recorder.0.borrow_mut() {
        Some((_, record)) => drop(record.results.insert(name.to_owned(), shell.to_json(&rhai::read_argument(&text)))),
        None => shell.print(&format!("{name}: {text}\n"))?,
    }
    Ok(Value::Unit)
}
