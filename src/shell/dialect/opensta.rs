//! The shell as `sta`.

use super::{Habits, NATIVE};
use crate::base::Diagnostic;
use crate::command::Dialect;

pub const HABITS: Habits = Habits {
    dialect: Dialect::OpenSta,
    name: "opensta",
    program: "sta",
    prompt: "% ",
    // Flows choose their commands by it.
    version: "3.1.0",
    startup_file: Some(".sta"),
    namespace: "sta::",
    message: Some(message),
    ..NATIVE
};

/// One line, since flows count the lines that start with `Warning` and `Error`.
fn message(id: Option<&str>, detail: &Diagnostic) -> String {
    let label = id.map_or_else(|| "Error".to_owned(), |id| format!("Warning {id}"));
    let place = detail.location.as_ref().map(|at| match at.line {
        0 => format!("{}, ", at.file),
        line => format!("{} line {line}, ", at.file),
    });
    let hint = detail.hint.as_ref().map(|hint| format!(" ({hint})"));
    format!("{label}: {}{}{}\n", place.unwrap_or_default(), detail.message, hint.unwrap_or_default())
}
