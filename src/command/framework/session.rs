//! Everything that a handler may read or change.

use std::any::Any;
use std::sync::Arc;

use super::Value;
use crate::base::{Cancel, Diagnostic, Location, Progress, Silent, Units, Warnings};
use crate::design::Database;

/// Whose habits the shell follows. No analysis asks: each reads a setting.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Native,
    OpenSta,
    PrimeTime,
}

/// What variables say about reports and scripts. Those about timing are in `Constraints::settings`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Preferences {
    pub digits: usize,
    /// Whether a Tcl file goes on after a command that fails.
    pub continues_on_error: bool,
    /// Whether a search that finds no constrained path looks for others.
    pub reports_unconstrained: bool,
}

/// The fields are public so that a handler can borrow several at once.
pub struct Session {
    pub db: Database,
    pub dialect: Dialect,
    pub preferences: Preferences,
    /// The shell prints and empties these after each command.
    pub warnings: Warnings,
    pub progress: Arc<dyn Progress + Send>,
    pub cancel: Cancel,
    /// The script line that called the command. The shell adds it to errors and warnings that have no location.
    pub location: Option<Location>,
    pub state: State,
    /// Lines for the shell to print before the command's result.
    pub notes: Vec<String>,
    /// Advice for someone at the terminal. It is no part of a report, a log or a transcript.
    pub advice: Vec<String>,
    /// Grows with every command that changes the database.
    pub revision: u64,
}

impl Default for Session {
    fn default() -> Self {
        let db = Database::default();
        Self {
            cancel: db.cancel.clone(),
            db,
            dialect: Dialect::default(),
            preferences: Preferences { digits: 2, continues_on_error: false, reports_unconstrained: false },
            warnings: Warnings::default(),
            progress: Arc::new(Silent),
            location: None,
            state: State::default(),
            notes: Vec::new(),
            advice: Vec::new(),
            revision: 0,
        }
    }
}

impl Session {
    pub fn warn(&mut self, id: &'static str, detail: Diagnostic) {
        self.warnings.warn(id, || detail);
    }

    /// Marks an error as a failed assertion, for which the process has an exit code of its own.
    pub fn fail_check(&mut self, error: Diagnostic) -> Diagnostic {
        self.state.get_mut::<FailedCheck>().0.clone_from(&error.message);
        error
    }

    pub fn is_failed_check(&self, error: &Diagnostic) -> bool {
        self.state.get::<FailedCheck>().is_some_and(|failed| failed.0 == error.message)
    }

    pub fn units(&self) -> Units {
        self.db.units()
    }

    /// A value as plain words: an object is its name, and items are joined by blanks.
    pub fn text(&self, value: &Value) -> String {
        let join = |words: Vec<String>| words.join(" ");
        match value {
            Value::Unit => String::new(),
            Value::Bool(truth) => truth.to_string(),
            Value::Int(number) => number.to_string(),
            Value::Float(number) => format!("{number:?}"),
            Value::Str(text) => text.to_string(),
            Value::Report(text) => text.to_string(),
            Value::List(items) => join(items.iter().map(|item| self.text(item)).collect()),
            Value::Map(entries) => {
                join(entries.iter().map(|(key, item)| format!("{key} {}", self.text(item))).collect())
            }
            Value::Record(record) => record.name(&self.db),
            Value::Objects(objects) => join(objects.iter().map(|object| object.name(&self.db)).collect()),
        }
    }
}

#[derive(Default)]
struct FailedCheck(String);

/// What families of commands remember between calls, such as snapshots: one value of each type.
#[derive(Default)]
pub struct State(Vec<Box<dyn Any + Send + Sync>>);

impl State {
    pub fn get<T: Any>(&self) -> Option<&T> {
        self.0.iter().find_map(|held| held.downcast_ref())
    }

    pub fn get_mut<T: Any + Default + Send + Sync>(&mut self) -> &mut T {
        if self.get::<T>().is_none() {
            self.0.push(Box::new(T::default()));
        }
        self.0.iter_mut().find_map(|held| held.downcast_mut()).expect("it was just added")
    }
}
