//! A Tcl 8.6 interpreter for constraint and flow files.
//!
//! It knows nothing of circuits. Commands that it lacks go to a [`Host`], whose objects travel
//! through scripts as [`Foreign`] values and turn into text only when a script asks.

mod builtins;
mod eval;
mod expr;
mod list;
mod number;
mod parse;
#[cfg(test)]
mod tests;
mod value;
mod variables;

use std::cell::RefCell;

pub use parse::is_complete;
pub use value::{Foreign, Value};

use crate::base::{Diagnostic, Location, Result};
use eval::{State, Tcl};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Out,
    Err,
}

/// The program that embeds the interpreter.
pub trait Host {
    /// Runs a command that is neither built in nor a `proc`.
    fn call(&mut self, name: &str, args: &[Value], at: &Location) -> Result<Value>;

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
        interp.state.borrow_mut().variables.define_standard();
        interp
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
        self.state.borrow().command_names()
    }
}

/// Why a script ended early. Everything but an error is caught by some enclosing command.
#[derive(Debug)]
enum Unwind {
    Error(Box<Thrown>),
    Break,
    Continue,
    /// Leaves `levels` procedures, and then acts as the completion `code`.
    Return {
        value: Value,
        code: i64,
        levels: usize,
        error_code: Option<Value>,
    },
}

#[derive(Debug)]
struct Thrown {
    diagnostic: Diagnostic,
    code: Option<Value>,
}

type Outcome<T = Value> = std::result::Result<T, Unwind>;

impl From<Diagnostic> for Unwind {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Error(Box::new(Thrown { diagnostic, code: None }))
    }
}

#[cold]
fn fault(message: impl Into<String>) -> Unwind {
    Diagnostic::error(message).into()
}

#[cold]
fn wrong_args(usage: &str) -> Unwind {
    fault(format!("wrong # args: should be \"{usage}\""))
}
