//! Runs scripts: substitutes words, finds commands and calls procedures.
//!
//! Invariant: the state is never borrowed while a script or the host runs.

use std::cell::RefMut;
use std::rc::Rc;
use std::sync::Arc;

use hashbrown::HashMap;

use super::builtins::{self, Builtin, Channels, Patterns};
use super::parse::{Command, Parser, Script, Word};
use super::variables::{Variables, qualify};
use super::{Host, Interp, Outcome, Thrown, Unwind, Value, fault, wrong_args};
use crate::base::{Diagnostic, Location, Result};

/// How deep scripts may run inside one another. A call of a procedure takes about three levels.
const MAX_DEPTH: usize = 3000;
const MAX_VALUE_BYTES: usize = 1 << 30;

pub struct Procedure {
    /// Each with its default.
    pub params: Vec<(String, Option<Value>)>,
    pub body: Value,
    pub namespace: Rc<str>,
}

#[derive(Clone)]
pub enum Callee {
    Builtin(Builtin),
    Procedure(Rc<Procedure>),
    /// A command of the host, under a name that `rename` gave it.
    Host(Rc<str>),
    /// The name that a command of the host had before `rename`.
    Removed,
}

pub struct State {
    pub variables: Variables,
    /// By full name, without the leading `::`.
    pub commands: HashMap<String, Callee>,
    pub channels: Channels,
    pub patterns: Patterns,
    /// The files being run, innermost last.
    pub files: Vec<Arc<str>>,
    /// The version of each package that a script has provided.
    pub packages: HashMap<String, Value>,
    pub random: fastrand::Rng,
    pub max_value_bytes: usize,
    depth: usize,
}

impl State {
    pub fn new() -> Self {
        Self {
            variables: Variables::default(),
            commands: builtins::all().map(|(name, run)| (name.to_owned(), Callee::Builtin(run))).collect(),
            channels: Channels::default(),
            patterns: Patterns::default(),
            files: Vec::new(),
            packages: HashMap::new(),
            random: fastrand::Rng::with_seed(1),
            max_value_bytes: MAX_VALUE_BYTES,
            depth: 0,
        }
    }

    pub fn command_names(&self) -> Vec<String> {
        let present = self.commands.iter().filter(|(_, callee)| !matches!(callee, Callee::Removed));
        let mut names: Vec<String> = present.map(|(name, _)| name.clone()).collect();
        names.sort();
        names
    }

    /// Looks in the current namespace, then in the global one.
    pub fn find_command(&self, name: &str) -> Option<(&String, &Callee)> {
        let local = self.commands.get_key_value(&*qualify(self.variables.namespace(), name));
        local.or_else(|| self.commands.get_key_value(name))
    }
}

/// The interpreter at work for a host.
pub struct Tcl<'a> {
    interp: &'a Interp,
    pub host: &'a mut dyn Host,
    /// The innermost running command that has a place in a file.
    pub at: Location,
}

impl<'a> Tcl<'a> {
    pub fn new(interp: &'a Interp, host: &'a mut dyn Host, at: Location) -> Self {
        Self { interp, host, at }
    }

    pub fn state(&self) -> RefMut<'a, State> {
        self.interp.state.borrow_mut()
    }

    pub fn variables(&self) -> RefMut<'a, Variables> {
        RefMut::map(self.state(), |state| &mut state.variables)
    }

    /// Parses and runs one command at a time, so that a long file is never held as a tree.
    pub fn run_file(&mut self, text: &str) -> Result<Value> {
        let unix_lines = text.contains("\r\n").then(|| text.replace("\r\n", "\n"));
        let text = unix_lines.as_deref().unwrap_or(text);
        let mut parser = Parser::new(text.strip_prefix('\u{feff}').unwrap_or(text), Some(&self.at));
        self.state().files.push(self.at.file.clone());
        let outcome = self.deeper(|tcl| {
            let mut result = Value::default();
            while let Some(command) = parser.command(false)? {
                tcl.at.line = command.line;
                result = tcl.command(&command, false)?;
            }
            Ok(result)
        });
        self.state().files.pop();
        match leave_procedure(outcome).or_else(|unwind| leave_procedure(Err(unwind))) {
            Ok(value) | Err(Unwind::Return { value, .. }) => Ok(value),
            Err(Unwind::Error(thrown)) => Err(thrown.diagnostic.at(self.at.clone())),
            Err(Unwind::Break | Unwind::Continue) => Ok(Value::default()),
        }
    }

    pub fn deeper<T>(&mut self, run: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        if self.state().depth >= MAX_DEPTH {
            return Err(fault("too many nested evaluations (infinite loop?)"));
        }
        self.state().depth += 1;
        let outcome = run(self);
        self.state().depth -= 1;
        outcome
    }

    pub fn check_stop(&mut self) -> Outcome<()> {
        if self.host.should_stop() { Err(fault("interrupted")) } else { Ok(()) }
    }

    /// Refuses a value of about this many bytes if it is past the limit.
    pub fn check_size(&self, bytes: usize) -> Outcome<()> {
        let limit = self.state().max_value_bytes;
        if bytes > limit { Err(fault(format!("a value may be at most {limit} bytes long"))) } else { Ok(()) }
    }

    pub fn eval(&mut self, script: &Value) -> Outcome {
        self.check_stop()?;
        match script.list_with_foreign() {
            Some(words) => self.deeper(|tcl| tcl.invoke(&words)),
            None => self.script(&*script.script()?, false),
        }
    }

    fn script(&mut self, script: &Script, in_brackets: bool) -> Outcome {
        let line = self.at.line;
        let other_file = script.file.as_ref().filter(|file| !Arc::ptr_eq(file, &self.at.file));
        let file = other_file.map(|file| std::mem::replace(&mut self.at.file, file.clone()));
        let outcome = self.deeper(|tcl| {
            let mut result = None;
            for command in &script.commands {
                if script.file.is_some() {
                    tcl.at.line = command.line;
                }
                // A result that is still held would make the next `lappend` copy its list.
                drop(result.take());
                result = Some(tcl.command(command, in_brackets)?);
            }
            Ok(result.unwrap_or_default())
        });
        self.at.line = line;
        if let Some(file) = file {
            self.at.file = file;
        }
        outcome
    }

    fn command(&mut self, command: &Command, in_brackets: bool) -> Outcome {
        let mut outcome = self.words(command).and_then(|words| match &words[..] {
            [index] if in_brackets && is_bus_index(index.as_str()) => Ok(format!("[{index}]").into()),
            _ => self.invoke(&words),
        });
        if let Err(Unwind::Error(thrown)) = &mut outcome {
            thrown.diagnostic.location.get_or_insert_with(|| self.at.clone());
        }
        outcome
    }

    fn words(&mut self, command: &Command) -> Outcome<Vec<Value>> {
        let mut words = Vec::with_capacity(command.words.len());
        for word in &command.words {
            match word {
                Word::Expanded(list) => words.extend_from_slice(&self.word(list)?.elements()?),
                word => words.push(self.word(word)?),
            }
        }
        Ok(words)
    }

    pub fn word(&mut self, word: &Word) -> Outcome {
        match word {
            Word::Literal(value) => Ok(value.clone()),
            Word::Variable(name, None) => self.variables().get(name),
            Word::Variable(name, Some(index)) => {
                let index = self.deeper(|tcl| tcl.word(index))?;
                self.variables().get_element(name, Some(index.as_str()))
            }
            Word::Substitution(script) => self.script(script, true),
            Word::Expanded(list) => self.word(list),
            Word::Joined(parts) => {
                let mut text = String::new();
                for part in parts {
                    text.push_str(self.word(part)?.as_str());
                    self.check_size(text.len())?;
                }
                Ok(text.into())
            }
        }
    }

    pub fn invoke(&mut self, words: &[Value]) -> Outcome {
        let Some((name, args)) = words.split_first() else { return Ok(Value::default()) };
        self.check_stop()?;
        let callee = self.state().find_command(name.as_str()).map(|(_, callee)| callee.clone());
        let result = match callee {
            Some(Callee::Builtin(run)) => run(self, args)?,
            Some(Callee::Procedure(procedure)) => self.call(&procedure, words)?,
            Some(Callee::Host(name)) => self.host.call(&name, args, &self.at)?,
            Some(Callee::Removed) => return Err(fault(format!("invalid command name \"{name}\""))),
            None => self.host.call(name.as_str().trim_start_matches("::"), args, &self.at)?,
        };
        self.check_size(result.bytes())?;
        Ok(result)
    }

    /// `words` starts with the name by which it was called.
    pub fn call(&mut self, procedure: &Procedure, words: &[Value]) -> Outcome {
        let arguments = procedure.bind(&words[1..]).ok_or_else(|| wrong_args(&procedure.usage(&words[0])))?;
        self.variables().push_frame(procedure.namespace.clone(), Some(arguments), words.to_vec());
        let outcome = self.eval(&procedure.body);
        self.variables().pop_frame();
        leave_procedure(outcome)
    }
}

impl Procedure {
    fn takes_rest(&self, index: usize) -> bool {
        index + 1 == self.params.len() && self.params[index].0 == "args"
    }

    fn bind(&self, args: &[Value]) -> Option<Vec<(&str, Value)>> {
        let mut args = args.iter().cloned();
        let mut bound = Vec::with_capacity(self.params.len());
        for (index, (name, default)) in self.params.iter().enumerate() {
            let rest = self.takes_rest(index).then(|| args.by_ref().collect());
            bound.push((name.as_str(), rest.or_else(|| args.next()).or_else(|| default.clone())?));
        }
        args.next().is_none().then_some(bound)
    }

    fn usage(&self, name: &Value) -> String {
        let describe = |(index, (param, default)): (usize, &(String, Option<Value>))| match default {
            _ if self.takes_rest(index) => " ?arg ...?".to_owned(),
            Some(_) => format!(" ?{param}?"),
            None => format!(" {param}"),
        };
        std::iter::once(name.to_string()).chain(self.params.iter().enumerate().map(describe)).collect()
    }
}

/// What a `return` with this completion code does once it has left its procedures.
pub fn complete(value: Value, code: i64, error_code: Option<Value>) -> Outcome {
    match code {
        0 => Ok(value),
        1 => Err(Unwind::Error(Box::new(Thrown { diagnostic: Diagnostic::error(value.as_str()), code: error_code }))),
        2 => Err(Unwind::Return { value, code: 0, levels: 1, error_code }),
        3 => Err(Unwind::Break),
        _ => Err(Unwind::Continue),
    }
}

fn leave_procedure(outcome: Outcome) -> Outcome {
    match outcome {
        Err(Unwind::Return { value, code, levels: ..=1, error_code }) => complete(value, code, error_code),
        Err(Unwind::Return { value, code, levels, error_code }) => {
            Err(Unwind::Return { value, code, levels: levels - 1, error_code })
        }
        Err(Unwind::Break) => Err(fault("invoked \"break\" outside of a loop")),
        Err(Unwind::Continue) => Err(fault("invoked \"continue\" outside of a loop")),
        other => other,
    }
}

/// Whether the text between brackets selects bits, as in `d[3]`, `d[*]` or `d[7:0]`, and so is no command.
fn is_bus_index(text: &str) -> bool {
    let selects = |byte: u8| byte.is_ascii_digit() || matches!(byte, b'*' | b'?');
    text.bytes().all(|byte| selects(byte) || matches!(byte, b':' | b'-')) && text.bytes().any(selects)
}
