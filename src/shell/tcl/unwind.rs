//! The ways in which a script ends early.

use super::Value;
use super::value::Dict;
use crate::base::Diagnostic;

pub type Outcome<T = Value> = Result<T, Unwind>;

/// Everything but an error is caught by some enclosing command.
#[derive(Debug)]
pub enum Unwind {
    Error(Box<Thrown>),
    Break,
    Continue,
    Return(Box<Return>),
    /// A completion code of the script's own.
    Other(i64, Value),
}

/// Leaves `levels` procedures, and then acts as the completion `code`.
#[derive(Debug)]
pub struct Return {
    pub value: Value,
    pub code: i64,
    pub levels: usize,
    pub options: Dict,
}

#[derive(Clone, Debug)]
pub struct Thrown {
    pub diagnostic: Diagnostic,
    /// What `catch` gives, where that is not the message that the user would see.
    pub caught_as: Option<Value>,
    /// `-errorcode`, `-errorinfo` and any that the script made up.
    pub options: Dict,
    /// Its line within the last script that it left.
    pub line: u32,
}

impl Thrown {
    pub fn new(diagnostic: Diagnostic) -> Self {
        Self { diagnostic, caught_as: None, options: Dict::new(), line: 1 }
    }

    pub fn with_code<T: Into<Value>>(mut self, code: impl IntoIterator<Item = T>) -> Self {
        self.options.insert("-errorcode".to_owned(), code.into_iter().collect());
        self
    }

    pub fn message(&self) -> Value {
        self.caught_as.clone().unwrap_or_else(|| self.diagnostic.message.as_str().into())
    }
}

impl From<Thrown> for Unwind {
    fn from(thrown: Thrown) -> Self {
        Self::Error(Box::new(thrown))
    }
}

impl From<Diagnostic> for Unwind {
    fn from(diagnostic: Diagnostic) -> Self {
        Thrown::new(diagnostic).into()
    }
}

#[cold]
pub fn fault(message: impl Into<String>) -> Unwind {
    Diagnostic::error(message).into()
}

/// An error with the words of its `errorCode`.
#[cold]
pub fn coded<T: Into<Value>>(message: impl Into<String>, code: impl IntoIterator<Item = T>) -> Unwind {
    Thrown::new(Diagnostic::error(message)).with_code(code).into()
}

#[cold]
pub fn wrong_args(usage: &str) -> Unwind {
    coded(format!("wrong # args: should be \"{usage}\""), ["TCL", "WRONGARGS"])
}

/// What a `return` with this completion code does once it has left its procedures.
pub fn complete(value: Value, code: i64, options: Dict) -> Outcome {
    Err(match code {
        0 => return Ok(value),
        1 => Thrown { options, ..Thrown::new(Diagnostic::error(value.as_str())) }.into(),
        2 => Unwind::Return(Box::new(Return { value, code: 0, levels: 1, options })),
        3 => Unwind::Break,
        4 => Unwind::Continue,
        _ => Unwind::Other(code, value),
    })
}

pub fn leave_procedure(outcome: Outcome) -> Outcome {
    match outcome {
        Err(Unwind::Return(leaving)) if leaving.levels <= 1 => complete(leaving.value, leaving.code, leaving.options),
        Err(Unwind::Return(mut leaving)) => {
            leaving.levels -= 1;
            Err(Unwind::Return(leaving))
        }
        Err(Unwind::Break) => Err(fault("invoked \"break\" outside of a loop")),
        Err(Unwind::Continue) => Err(fault("invoked \"continue\" outside of a loop")),
        other => other,
    }
}

/// The completion code and the result.
pub fn summary(outcome: &Outcome) -> (i64, Value) {
    match outcome {
        Ok(value) => (0, value.clone()),
        Err(Unwind::Error(thrown)) => (1, thrown.message()),
        Err(Unwind::Return(leaving)) => (2, leaving.value.clone()),
        Err(Unwind::Break) => (3, Value::default()),
        Err(Unwind::Continue) => (4, Value::default()),
        Err(Unwind::Other(code, value)) => (*code, value.clone()),
    }
}
