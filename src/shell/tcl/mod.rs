//! A Tcl 8.6 interpreter for constraint and flow files.
//!
//! It knows nothing of circuits. Commands that it lacks go to a [`Host`], whose objects travel
//! through scripts as [`Foreign`] values and turn into text only when a script asks.

mod array;
mod builtins;
mod commands;
mod eval;
mod expr;
mod io;
mod list;
mod number;
mod parse;
mod regex;
#[cfg(test)]
mod tests;
mod traces;
mod unwind;
mod value;
mod variables;

use std::cell::RefCell;

pub use io::flush_open_files;
pub use parse::is_complete;
pub use value::{Foreign, Value};

use crate::base::{Location, Result};
use eval::{State, Tcl};
use unwind::{Outcome, Unwind, coded, fault, wrong_args};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Out,
    Err,
}

/// The program that embeds the interpreter.
pub trait Host {
    /// Runs a command that is neither built in nor a `proc`.
    fn call(&mut self, name: &str, args: &[Value], at: &Location) -> Result<Value>;

    /// Whether it has a command of exactly this name, which has no leading `::`.
    fn knows(&self, name: &str) -> bool;

    /// The command that an unknown name is short for, or else the error to show.
    fn guess(&mut self, name: &str, at: &Location) -> Result<String>;

    /// Runs a command whose first word is one of its objects. `None` if objects are no commands.
    fn call_method(&mut self, _object: &Value, _args: &[Value], _at: &Location) -> Option<Result<Value>> {
        None
    }

    /// Whether `assigned` is to be told when a script sets this global variable.
    fn watches(&self, _variable: &str) -> bool {
        false
    }

    fn assigned(&mut self, _variable: &str, _value: &Value, _at: &Location) -> Result<()> {
        Ok(())
    }

    /// Whether a file goes on after this error in one of its commands. If so, the host has shown it.
    fn survives(&mut self, _error: &crate::base::Diagnostic) -> bool {
        false
    }

    fn command_names(&self) -> Vec<String>;

    fn write(&mut self, stream: Stream, text: &str) -> Result<()>;

    /// Asked before each command. Once it is true the script unwinds, past any `catch`.
    fn should_stop(&mut self) -> bool;
}

/// Variables, procedures and open files. A host may call back into it from inside a command.
pub struct Interp {
    state: RefCell<State>,
}

impl Default for Interp {
    fn default() -> Self {
        Self::new()
    }
}

impl Interp {
    pub fn new() -> Self {
        let interp = Self { state: RefCell::new(State::new()) };
        builtins::define_standard_variables(&mut interp.state.borrow_mut().variables);
        interp
    }

    /// Where the outermost running procedure was called.
    pub fn outermost_location(&self) -> Option<Location> {
        self.state
            .borrow()
            .variables
            .frames
            .iter()
            .find(|frame| frame.is_procedure())
            .map(|frame| frame.called_at.clone())
    }

    /// Runs `text`, which begins at `start`, among the variables of the procedure that is running, if any.
    pub fn eval(&self, host: &mut dyn Host, text: &str, start: Location) -> Result<Value> {
        Tcl::new(self, host, start).run_file(text)
    }

    pub fn set_global(&self, name: &str, value: Value) {
        self.state.borrow_mut().variables.set_global(name, value);
    }

    /// The built-in commands and the procedures defined so far.
    pub fn command_names(&self) -> Vec<String> {
        self.state.borrow().commands.names().into_iter().filter(|name| !name.starts_with("tcl::")).collect()
    }
}
