//! Variables as scripts use them, with the commands that `trace` has attached.

use super::eval::Tcl;
use super::variables::{Operation, Watched, split_element};
use super::{Outcome, Unwind, Value, fault};

impl Tcl<'_> {
    pub fn get_var(&mut self, name: &str) -> Outcome {
        let (name, key) = split_element(name);
        self.get_element(name, key)
    }

    pub fn get_element(&mut self, name: &str, key: Option<&str>) -> Outcome {
        self.trace(name, key, Operation::Read)?;
        self.variables().get(name, key)
    }

    pub fn var_exists(&mut self, name: &str) -> bool {
        let (name, key) = split_element(name);
        // A trace may make the variable, and its error only means that it did not.
        self.trace(name, key, Operation::Read).ok();
        self.variables().exists(name, key)
    }

    pub fn set_var(&mut self, name: &str, value: Value) -> Outcome {
        let (name, key) = split_element(name);
        self.set_element(name, key, value)
    }

    pub fn set_element(&mut self, name: &str, key: Option<&str>, value: Value) -> Outcome {
        self.write(name, key, Value::default, |held| {
            *held = value;
            Ok(())
        })
    }

    /// Edits a variable in place and returns its new value. One that is not set starts as `initial`.
    pub fn update_var(
        &mut self,
        name: &str,
        initial: impl FnOnce() -> Value,
        edit: impl FnOnce(&mut Value) -> Outcome<()>,
    ) -> Outcome {
        let (name, key) = split_element(name);
        self.trace(name, key, Operation::Read)?;
        self.write(name, key, initial, edit)
    }

    pub fn write(
        &mut self,
        name: &str,
        key: Option<&str>,
        initial: impl FnOnce() -> Value,
        edit: impl FnOnce(&mut Value) -> Outcome<()>,
    ) -> Outcome {
        let value = self.variables().update(name, key, initial, edit)?;
        let plain = name.trim_start_matches(':');
        if key.is_none() && (plain == "tcl_precision" || self.host.watches(plain)) && self.variables().is_global(name) {
            match plain {
                "tcl_precision" => super::number::set_precision(&value)?,
                _ => self.host.assigned(plain, &value, &self.at)?,
            }
        }
        let is_traced = self.trace(name, key, Operation::Write)?;
        Ok(if is_traced { self.variables().get(name, key).unwrap_or_default() } else { value })
    }

    pub fn unset_var(&mut self, name: &str) -> Outcome<()> {
        let (name, key) = split_element(name);
        self.unset_element(name, key)
    }

    pub fn unset_element(&mut self, name: &str, key: Option<&str>) -> Outcome<()> {
        let watched = self.variables().watched(name, key, Operation::Unset);
        let outcome = self.variables().unset(name, key);
        watched.into_iter().for_each(|watched| self.trace_unset(name, &watched));
        outcome
    }

    /// Errors are dropped, since the variable is gone whatever they say.
    pub fn trace_unset(&mut self, name: &str, watched: &Watched) {
        self.run_traces(name, watched, Operation::Unset).ok();
    }

    /// Runs the traces of an operation, and says whether there were any.
    pub fn trace(&mut self, name: &str, key: Option<&str>, operation: Operation) -> Outcome<bool> {
        let Some(watched) = self.variables().watched(name, key, operation) else { return Ok(false) };
        self.variables().tracing.push(watched.place.clone());
        let outcome = self.run_traces(name, &watched, operation);
        self.variables().tracing.pop();
        outcome.map(|()| true).map_err(|unwind| match unwind {
            Unwind::Error(mut thrown) => {
                let verb = if operation == Operation::Write { "set" } else { "read" };
                let key = key.map(|key| format!("({key})")).unwrap_or_default();
                thrown.diagnostic.message = format!("can't {verb} \"{name}{key}\": {}", thrown.message());
                thrown.caught_as = None;
                Unwind::Error(thrown)
            }
            _ => fault(format!("a trace of \"{name}\" ended with no result")),
        })
    }

    fn run_traces(&mut self, name: &str, watched: &Watched, operation: Operation) -> Outcome<()> {
        watched.traces.iter().try_for_each(|trace| {
            trace.has_run.set(true);
            let operation = if trace.is_old_style { &operation.name()[..1] } else { operation.name() };
            let key = watched.place.1.as_deref().unwrap_or_default();
            self.call_back(&trace.command, [name, key, operation].map(Value::from).to_vec())
        })
    }

    /// Runs a script with more words after it. An empty script does nothing.
    pub fn call_back(&mut self, script: &Value, words: Vec<Value>) -> Outcome<()> {
        if script.as_str().is_empty() {
            return Ok(());
        }
        self.eval(&format!("{script} {}", Value::list(words)).into()).map(drop)
    }
}
