//! Runs scripts: substitutes words, finds commands and calls procedures.
//!
//! Invariant: the state is never borrowed while a script or the host runs.

use std::cell::RefMut;
use std::rc::Rc;
use std::sync::Arc;

use super::builtins::{self, Packages, Patterns, Searches, Timers};
use super::commands::{Callee, Commands, Procedure};
use super::io::Channels;
use super::parse::{Command, Parser, Script, Word};
use super::unwind::{Thrown, leave_procedure, summary};
use super::value::{check_length, reserve};
use super::variables::{Frame, Variables};
use super::{Host, Interp, Outcome, Unwind, Value, expr, fault};
use crate::base::{Diagnostic, Location, Result};

/// How deep scripts may run inside one another. A call of a procedure takes about three levels.
const MAX_DEPTH: usize = 3000;
const MAX_VALUE_BYTES: usize = 1 << 30;

pub struct State {
    pub variables: Variables,
    pub commands: Commands,
    pub channels: Channels,
    pub patterns: Patterns,
    pub packages: Packages,
    pub searches: Searches,
    pub timers: Timers,
    /// The files being run, innermost last.
    pub files: Vec<Arc<str>>,
    /// Of `rand`.
    pub seed: i64,
    pub max_value_bytes: usize,
    /// The error that last ended a file. The host passes on only its message and place.
    escaped: Option<Box<Thrown>>,
    depth: usize,
}

impl State {
    pub fn new() -> Self {
        let mut variables = Variables::default();
        variables.make_namespace("tcl::mathfunc");
        variables.make_namespace("tcl::mathop").exports.push("*".to_owned());
        let builtins = builtins::all().map(|(name, run)| (name.to_owned(), Callee::Builtin(run)));
        Self {
            variables,
            commands: Commands { table: builtins.chain(expr::commands()).collect(), ..Commands::default() },
            channels: Channels::default(),
            patterns: Patterns::default(),
            packages: builtins::standard_packages(),
            searches: Searches::default(),
            timers: Timers::default(),
            files: Vec::new(),
            seed: 1,
            max_value_bytes: MAX_VALUE_BYTES,
            escaped: None,
            depth: 0,
        }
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
                result = match tcl.command(&command, false) {
                    Err(Unwind::Error(thrown)) if tcl.host.survives(&thrown.diagnostic) => Value::default(),
                    outcome => outcome?,
                };
            }
            Ok(result)
        });
        self.state().files.pop();
        match leave_procedure(outcome).or_else(|unwind| leave_procedure(Err(unwind))) {
            Err(Unwind::Error(thrown)) => {
                Err(self.state().escaped.insert(thrown).diagnostic.clone().at(self.at.clone()))
            }
            Err(Unwind::Other(code, _)) => {
                Err(Diagnostic::error(format!("command returned bad code: {code}")).at(self.at.clone()))
            }
            outcome => Ok(summary(&outcome).1),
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

    pub fn push_text(&self, text: &mut String, more: &str) -> Outcome<()> {
        self.check_size(text.len() + more.len())?;
        reserve(text, more.len())?;
        text.push_str(more);
        Ok(())
    }

    /// Hides the frames above `level` meanwhile.
    pub fn at_level<T>(&mut self, level: usize, run: impl FnOnce(&mut Self) -> T) -> T {
        let hidden = self.variables().frames.split_off(level);
        let result = run(self);
        self.variables().frames.extend(hidden);
        result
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
                let mut outcome = tcl.command(command, in_brackets);
                if let Err(Unwind::Error(thrown)) = &mut outcome {
                    thrown.line = command.line - script.first_line + 1;
                }
                result = Some(outcome?);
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
            [index]
                if in_brackets
                    && !index.has_foreign()
                    && is_bus_index(index.as_str())
                    && self.find_command(index.as_str()).is_none() =>
            {
                Ok(format!("[{index}]").into())
            }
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
                Word::Expanded(list) => {
                    let elements = self.word(list)?.elements()?;
                    check_length(words.len() + elements.len())?;
                    words.extend_from_slice(&elements);
                }
                word => words.push(self.word(word)?),
            }
        }
        Ok(words)
    }

    pub fn word(&mut self, word: &Word) -> Outcome {
        match word {
            Word::Literal(value) => Ok(value.clone()),
            Word::Variable(name, None) => self.get_var(name),
            Word::Variable(name, Some(index)) => {
                let index = self.deeper(|tcl| tcl.word(index))?;
                self.get_element(name, Some(index.as_str()))
            }
            Word::Substitution(script) => self.script(script, true),
            Word::Expanded(list) => self.word(list),
            Word::Joined(parts) => {
                let mut text = String::new();
                for part in parts {
                    let part = self.word(part)?;
                    self.push_text(&mut text, part.as_str())?;
                }
                Ok(text.into())
            }
        }
    }

    pub fn invoke(&mut self, words: &[Value]) -> Outcome {
        let Some(name) = words.first() else { return Ok(Value::default()) };
        self.check_stop()?;
        if let Some(result) = name.has_foreign().then(|| self.host.call_method(name, &words[1..], &self.at)).flatten() {
            return Ok(result?);
        }
        let result = match self.find_command(name.as_str()) {
            Some((name, callee)) => self.run_traced(&name, callee, words)?,
            None => self.deeper(|tcl| tcl.invoke_unknown(words))?,
        };
        self.check_size(result.bytes())?;
        Ok(result)
    }

    fn run_traced(&mut self, name: &str, callee: Callee, words: &[Value]) -> Outcome {
        if !self.state().commands.traces.contains_key(name) {
            return self.run(callee, words);
        }
        let command = Value::list(words.to_vec());
        self.trace_command(name, "enter", vec![command.clone()])?;
        let outcome = self.run(callee, words);
        let (code, result) = summary(&outcome);
        self.trace_command(name, "leave", vec![command, code.into(), result])?;
        outcome
    }

    fn run(&mut self, callee: Callee, words: &[Value]) -> Outcome {
        let args = &words[1..];
        match callee {
            Callee::Builtin(run) => run(self, args),
            Callee::Shared(run, name) => run(self, name, args),
            Callee::Procedure(procedure) => self.call(procedure, words),
            Callee::Ensemble(ensemble) => self.deeper(|tcl| ensemble.run(tcl, words)),
            Callee::Imported(target) => self.deeper(|tcl| tcl.run_global(&target, words)),
            Callee::Alias(start) => self.deeper(|tcl| tcl.run_global(start[0].as_str(), &[&start, args].concat())),
            Callee::Host(name) => self.host.call(&name, args, &self.at).map_err(|error| {
                match self.state().escaped.take().filter(|thrown| thrown.diagnostic.message == error.message) {
                    Some(thrown) => Thrown { diagnostic: error, ..*thrown }.into(),
                    None => error.into(),
                }
            }),
            Callee::Removed => self.guess(words),
        }
    }

    /// Runs the command that `name` is in the global namespace.
    fn run_global(&mut self, name: &str, words: &[Value]) -> Outcome {
        match self.find_command(&format!("::{name}")) {
            Some((name, callee)) => self.run_traced(&name, callee, words),
            None => self.invoke_unknown(words),
        }
    }

    fn invoke_unknown(&mut self, words: &[Value]) -> Outcome {
        let variables = self.variables();
        let handler =
            [variables.namespace(), ""].iter().find_map(|name| variables.namespaces.get(*name)?.unknown.clone());
        drop(variables);
        let handler = handler.unwrap_or_else(|| "::unknown".into()).elements()?;
        match self.find_command(handler[0].as_str()) {
            Some((_, callee)) => self.run(callee, &[&handler, words].concat()),
            None => self.guess(words),
        }
    }

    /// What `unknown` does unless a script replaces it. The host may guess what was meant, and words the error.
    pub fn guess(&mut self, words: &[Value]) -> Outcome {
        let name = words.first().map_or("", Value::as_str);
        let message = format!("invalid command name \"{name}\"");
        let plain = name.trim_start_matches(':');
        let error = match self.host.guess(plain, &self.at) {
            Ok(full) => match self.find_command(&full) {
                Some((full, callee)) => return self.run_traced(&full, callee, words),
                None => Diagnostic::error(&message),
            },
            Err(_) if self.host.knows(plain) => Diagnostic::error(&message),
            Err(error) => error,
        };
        Err(Thrown { caught_as: Some(message.into()), ..Thrown::new(error) }
            .with_code(["TCL", "LOOKUP", "COMMAND", name])
            .into())
    }

    /// `words` starts with the name by which it was called.
    pub fn call(&mut self, mut procedure: Rc<Procedure>, words: &[Value]) -> Outcome {
        let mut words = words.to_vec();
        loop {
            let arguments = procedure.bind(&words)?;
            let frame = Frame::of_namespace(procedure.namespace.clone(), words, self.at.clone());
            self.variables().frames.push(frame.with_arguments(arguments));
            let outcome = leave_procedure(self.eval(&procedure.body));
            let Some(frame) = self.variables().frames.pop() else { return outcome };
            frame.watched_locals().for_each(|(name, watched)| self.trace_unset(name, &watched));
            let Some(successor) = frame.successor.filter(|_| outcome.is_ok()) else { return outcome };
            // A procedure that follows takes no more of the stack, so that `tailcall` can loop.
            match self.find_command(successor[0].as_str()) {
                Some((_, Callee::Procedure(next))) => procedure = next,
                _ => return self.deeper(|tcl| tcl.invoke(&successor)),
            }
            words = successor;
        }
    }
}

/// Whether the text between brackets selects bits, as in `d[3]`, `d[*]` or `d[7:0]`, and so is no command.
fn is_bus_index(text: &str) -> bool {
    let selects = |byte: u8| byte.is_ascii_digit() || matches!(byte, b'*' | b'?');
    text.bytes().all(|byte| selects(byte) || matches!(byte, b':' | b'-')) && text.bytes().any(selects)
}
