//! Lets the Tcl interpreter run the commands of the table.

use std::any::Any;
use std::cell::Cell;
use std::rc::{Rc, Weak};

use super::Shell;
use super::dispatch::Use;
use super::tcl::{self, Foreign, Host, Stream};
use crate::base::{Location, Result};
use crate::command::{Value, Word};

pub fn run(shell: &Shell, text: &str, start: Location) -> Result<Value> {
    shell.publish_variables();
    let result = shell.tcl().eval(&mut Bridge(shell), text, start)?;
    // A script that ends by linking another design may return objects of the old one.
    Ok(from_tcl(shell, &result).unwrap_or_default())
}

struct Bridge<'a>(&'a Shell);

impl Host for Bridge<'_> {
    fn call(&mut self, name: &str, args: &[tcl::Value], at: &Location) -> Result<tcl::Value> {
        let words: Result<_> = args.iter().map(|arg| from_tcl(self.0, arg).map(Word::Typed)).collect();
        let value = self.0.call(name, words.map_err(|error| error.at(at.clone()))?, at, Use::Print);
        self.0.publish_variables();
        let value = value?;
        Ok(match &value {
            // Timing paths go back to `get_attribute` whole. A program's data is read with `dict`.
            Value::List(items) if name != "rhai" && matches!(items.first(), Some(Value::Map(_))) => hold(self.0, value),
            _ => to_tcl(self.0, &value),
        })
    }

    fn knows(&self, name: &str) -> bool {
        self.0.habits.exact(name).is_some()
    }

    fn guess(&mut self, name: &str, at: &Location) -> Result<String> {
        self.0.find_command(name, at).map(|command| command.name.to_owned()).or_else(|error| {
            // Other timers take a prefix of a script's own procedure too.
            let mut begun = self
                .0
                .tcl()
                .command_names()
                .into_iter()
                .filter(|known| known.starts_with(name) && !self.0.habits.is_native());
            begun.next().filter(|_| begun.next().is_none() && !error.message.contains("ambiguous")).ok_or(error)
        })
    }

    fn call_method(&mut self, object: &tcl::Value, args: &[tcl::Value], at: &Location) -> Option<Result<tcl::Value>> {
        let (shell, method, (name, args)) = (self.0, self.0.habits.method?, args.split_first()?);
        let call = || {
            let args: Vec<Value> = args.iter().map(|arg| from_tcl(shell, arg)).collect::<Result<_>>()?;
            let object = from_tcl(shell, object)?;
            let value = method(&mut shell.session.borrow_mut(), &object, name.as_str(), &args);
            shell.print_remarks(at).and(value).map(|value| to_tcl(shell, &value))
        };
        Some(call())
    }

    fn watches(&self, variable: &str) -> bool {
        crate::command::variables::is_watched(variable)
    }

    fn assigned(&mut self, variable: &str, value: &tcl::Value, at: &Location) -> Result<()> {
        self.0.variable_assigned(variable, value.as_str(), at)
    }

    fn survives(&mut self, error: &crate::base::Diagnostic) -> bool {
        let survives = {
            let session = self.0.session.borrow();
            session.preferences.continues_on_error && !session.is_failed_check(error) && !self.0.should_stop()
        };
        if survives {
            self.0.show_error(error);
            self.0.has_survived_error.set(true);
        }
        survives
    }

    fn command_names(&self) -> Vec<String> {
        let (names, namespace) = (self.0.habits.names(), self.0.habits.namespace);
        let qualified =
            names.iter().filter(|name| !name.starts_with(namespace)).map(|name| format!("{namespace}{name}"));
        names.iter().map(|name| (*name).to_owned()).chain(qualified).collect()
    }

    fn write(&mut self, stream: Stream, text: &str) -> Result<()> {
        match stream {
            Stream::Out => self.0.print(text)?,
            Stream::Err => self.0.console.borrow_mut().message(text),
        }
        Ok(())
    }

    fn should_stop(&mut self) -> bool {
        self.0.should_stop()
    }
}

/// A collection or a record, which keeps its type as it passes through a script.
struct Held {
    value: Value,
    generation: u64,
    shell: Weak<Shell>,
    /// The database's count of removals when all its objects were last seen to exist.
    checked: Cell<Option<u64>>,
}

impl Held {
    fn wrap(&self, value: Value) -> tcl::Value {
        tcl::Value::foreign(Rc::new(Self {
            value,
            generation: self.generation,
            shell: self.shell.clone(),
            checked: Cell::new(None),
        }))
    }
}

impl Foreign for Held {
    fn name(&self) -> String {
        let Some(shell) = self.shell.upgrade() else { return String::new() };
        match &self.value {
            Value::Map(_) => to_tcl(&shell, &self.value).as_str().to_owned(),
            value => {
                let session = shell.session.borrow();
                session.check_current(value, self.generation).map_or("<gone>".to_owned(), |()| session.text(value))
            }
        }
    }

    fn count(&self) -> Option<usize> {
        match &self.value {
            Value::Objects(objects) if objects.single().is_none() => Some(objects.len()),
            Value::List(records) => Some(records.len()),
            _ => None,
        }
    }

    fn element(&self, index: usize) -> tcl::Value {
        match &self.value {
            Value::Objects(objects) => self.wrap(objects[index].into()),
            Value::List(records) => self.wrap(records[index].clone()),
            other => self.wrap(other.clone()),
        }
    }
}

fn to_tcl(shell: &Shell, value: &Value) -> tcl::Value {
    match value {
        Value::Unit => tcl::Value::default(),
        Value::Bool(truth) => (*truth).into(),
        Value::Int(number) => (*number).into(),
        Value::Float(number) => (*number).into(),
        Value::Str(text) => (&**text).into(),
        Value::Report(text) => text.as_str().into(),
        Value::List(items) => tcl::Value::list(items.iter().map(|item| to_tcl(shell, item)).collect()),
        Value::Map(entries) => tcl::Value::dict(entries.iter().map(|(key, item)| (key.clone(), to_tcl(shell, item)))),
        Value::Objects(_) | Value::Record(_) => hold(shell, value.clone()),
    }
}

fn hold(shell: &Shell, value: Value) -> tcl::Value {
    let generation = shell.session.borrow().generation();
    tcl::Value::foreign(Rc::new(Held { value, generation, shell: shell.me.clone(), checked: Cell::new(None) }))
}

fn from_tcl(shell: &Shell, value: &tcl::Value) -> Result<Value> {
    if let Some(held) = value.as_foreign().and_then(|foreign| (foreign as Rc<dyn Any>).downcast::<Held>().ok()) {
        shell.session.borrow().check_unless_unchanged(&held.value, held.generation, &held.checked)?;
        return Ok(held.value.clone());
    }
    match value.list_with_foreign() {
        Some(items) => items.iter().map(|item| from_tcl(shell, item)).collect::<Result<_>>().map(Value::List),
        None => Ok(value.as_str().into()),
    }
}

/// Sets a variable of the calling frame.
pub fn store_text(shell: &Shell, name: &str, text: &str, appends: bool, at: Location) -> Result<()> {
    // As a list, so that the text stays text.
    let command = tcl::Value::list(vec![if appends { "append" } else { "set" }.into(), name.into(), text.into()]);
    run(shell, command.as_str(), at).map(drop)
}

/// Runs a file among the global variables, as other timers do with constraints.
pub fn source_globally(shell: &Shell, path: &std::path::Path) -> Result<Value> {
    let source = tcl::Value::list(vec!["::source".into(), path.display().to_string().as_str().into()]);
    run(shell, tcl::Value::list(vec!["::uplevel".into(), "#0".into(), source]).as_str(), shell.caller())
}
