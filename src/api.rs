//! The Rust API: a shell to embed.

use std::fmt;
use std::path::Path;
use std::rc::Rc;

use serde::de::DeserializeOwned;

use crate::base::{Diagnostic, Location};
use crate::shell::{self, Console, Language};

/// One design database with both script languages. It prints nothing: see [`Shell::take_output`].
///
/// ```
/// use slackline::{Language, Shell};
///
/// let mut shell = Shell::new();
/// shell.run(Language::Rhai, "let period = 2.5;")?;
/// assert_eq!(shell.eval::<f64>("period / 2")?, 1.25);
/// shell.run(Language::Tcl, "puts [expr {6 * 7}]")?;
/// assert_eq!(shell.take_output(), "42\n");
/// # Ok::<(), slackline::Error>(())
/// ```
///
/// Scripts run on the calling thread. One that recurses up to the limits needs a stack of 128 MB.
pub struct Shell(Rc<shell::Shell>);

impl Shell {
    /// A shell with nothing loaded.
    pub fn new() -> Self {
        Self(shell::Shell::new(Console::recording(), Default::default()))
    }

    /// Runs a script. Its variables and functions stay for later ones.
    pub fn run(&mut self, language: Language, script: &str) -> Result<(), Error> {
        self.finish(self.0.run(language, script, Location::new("<script>", 1)).map(drop))
    }

    /// Runs a file: Tcl if its name ends in `.tcl` or `.sdc`, and else Rhai.
    pub fn source(&mut self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.finish(self.0.run_file(path.as_ref(), Language::Rhai).map(drop))
    }

    /// Runs Rhai code and returns its value. A report has the fields of its JSON, and a design object is its name.
    pub fn eval<T: DeserializeOwned>(&mut self, code: &str) -> Result<T, Error> {
        let value = self.0.run(Language::Rhai, code, Location::new("<script>", 1));
        self.0.take_exit();
        let json = self.0.to_json(&value.map_err(Error)?);
        serde_json::from_value(json).map_err(|error| Error(Diagnostic::error(format!("unexpected result: {error}"))))
    }

    /// The reports and warnings printed since the last call.
    pub fn take_output(&mut self) -> String {
        self.0.take_output()
    }

    /// `exit` ends only the script, and fails unless its code is zero.
    fn finish(&self, result: Result<(), Diagnostic>) -> Result<(), Error> {
        if self.0.take_exit() == Some(0) { Ok(()) } else { result.map_err(Error) }
    }
}

impl Default for Shell {
    fn default() -> Self {
        Self::new()
    }
}

/// Why a script stopped. It prints as the program would show it, with file, line and hint.
#[derive(Clone, Debug)]
pub struct Error(Diagnostic);

impl Error {
    /// The cause alone.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The file and the line, counted from 1. Line 0 means the whole file.
    pub fn location(&self) -> Option<(&str, u32)> {
        self.0.location.as_ref().map(|location| (&*location.file, location.line))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Error {}
