//! Where output goes: the terminal, the log, a redirection or a recording.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::sync::Arc;

use colored::Colorize;
use indexmap::IndexMap;

use super::progress::Meter;
use super::{TYPED, rhai};
use crate::base::{Diagnostic, Location, Progress, Silent, Warning, Warnings};

/// How many warnings of one id a script may print. A loop can raise millions, one per command.
const SHOWN_PER_ID: usize = 100;

#[derive(Default)]
pub struct Console {
    /// Takes both streams when there is no terminal to write to.
    recorded: Option<String>,
    log: Option<File>,
    /// Takes standard output until a script takes it away.
    pub diversion: Option<File>,
    /// Open redirections, the innermost last.
    captures: Vec<String>,
    meter: Option<Arc<Meter>>,
    colours_output: bool,
    colours_messages: bool,
    /// A dialect's layout of warnings and errors, which then go to standard output.
    pub layout: Option<fn(Option<&str>, &Diagnostic) -> String>,
    suppressed: HashSet<String>,
    warning_counts: IndexMap<&'static str, usize>,
}

impl Console {
    /// Writes to the standard streams, and copies them to `log`.
    pub fn standard(log: Option<File>) -> Self {
        let is_wanted = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
            && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        let colours_output = is_wanted && io::stdout().is_terminal();
        let colours_messages = is_wanted && io::stderr().is_terminal();
        colored::control::set_override(colours_output || colours_messages);
        Self { log, meter: Some(Arc::default()), colours_output, colours_messages, ..Self::default() }
    }

    pub fn recording() -> Self {
        Self { recorded: Some(String::new()), ..Self::default() }
    }

    pub fn take_recorded(&mut self) -> String {
        self.recorded.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn has_colour(&self) -> bool {
        self.colours_output
    }

    pub fn progress(&self) -> Arc<dyn Progress + Send> {
        match &self.meter {
            Some(meter) => meter.clone(),
            None => Arc::new(Silent),
        }
    }

    pub fn end_progress(&self) {
        if let Some(meter) = &self.meter {
            meter.end();
        }
    }

    pub fn begin_capture(&mut self) {
        self.captures.push(String::new());
    }

    pub fn end_capture(&mut self) -> String {
        self.captures.pop().unwrap_or_default()
    }

    pub fn print(&mut self, text: &str) -> io::Result<()> {
        if let Some(held) = self.captures.last_mut().or(self.recorded.as_mut()) {
            held.push_str(text);
            return Ok(());
        }
        if let Some(file) = &mut self.diversion {
            return file.write_all(text.as_bytes());
        }
        self.log(text);
        let mut out = io::stdout().lock();
        if self.colours_output {
            let verdicts = [("VIOLATED", "VIOLATED".red().bold()), ("(MET)", "(MET)".green())];
            let paint = |text: String, (plain, painted): &(&str, _)| text.replace(plain, &format!("{painted}"));
            out.write_all(verdicts.iter().fold(text.to_owned(), paint).as_bytes())?;
        } else {
            out.write_all(text.as_bytes())?;
        }
        out.flush()
    }

    /// Writes to standard error, which redirection leaves alone.
    pub fn message(&mut self, text: &str) {
        self.styled_message(text, text);
    }

    fn styled_message(&mut self, plain: &str, styled: &str) {
        if let Some(recorded) = &mut self.recorded {
            return recorded.push_str(plain);
        }
        self.log(plain);
        // There is nowhere left to report a failure to.
        io::stderr().write_all(if self.colours_messages { styled } else { plain }.as_bytes()).ok();
    }

    pub fn log(&mut self, text: &str) {
        if let Some(Err(error)) = self.log.as_mut().map(|log| log.write_all(text.as_bytes())) {
            self.log = None;
            self.error(&Diagnostic::error(format!("cannot write the log, so it ends here: {error}")));
        }
    }

    pub fn advise(&self, advice: &str) {
        if self.recorded.is_none() {
            // There is nowhere left to report a failure to.
            writeln!(io::stderr(), "note: {advice}").ok();
        }
    }

    /// Copies all output to `log` from now on, or to no file.
    pub fn set_log(&mut self, log: Option<File>) {
        self.log = log;
    }

    pub fn is_suppressed(&self, id: &str) -> bool {
        self.suppressed.contains(id)
    }

    /// Writes to standard output, past any redirection.
    pub fn remark(&mut self, text: &str) {
        let redirections = (std::mem::take(&mut self.captures), self.diversion.take());
        if self.print(text).is_err() {
            self.message(text);
        }
        (self.captures, self.diversion) = redirections;
    }

    pub fn error(&mut self, error: &Diagnostic) {
        if let Some(layout) = self.layout {
            return self.remark(&layout(None, &as_shown(error)));
        }
        let plain = format!("{}\n", as_shown(error));
        self.styled_message(&plain, &plain.replacen("error:", &"error:".red().bold().to_string(), 1));
    }

    pub fn suppress(&mut self, id: String, is_suppressed: bool) {
        if is_suppressed {
            self.suppressed.insert(id);
        } else {
            self.suppressed.remove(&id);
        }
    }

    /// Prints a command's warnings. Those with no location get the caller's.
    pub fn warnings(&mut self, warnings: &Warnings, caller: &Location) {
        for Warning { id, detail } in warnings.kept() {
            if self.admits(id, 1) {
                self.warning(id, &detail.clone().at(caller.clone()));
            }
        }
        for (id, count) in warnings.left_out() {
            if self.admits(id, count) {
                self.more_warnings(id, count);
            }
        }
    }

    /// Says how many warnings were held back, and lets each id be shown afresh.
    pub fn count_held_warnings(&mut self) {
        for (id, count) in std::mem::take(&mut self.warning_counts) {
            if count > SHOWN_PER_ID {
                self.more_warnings(id, count - SHOWN_PER_ID);
            }
        }
    }

    /// Whether to print one line that stands for `count` warnings.
    fn admits(&mut self, id: &'static str, count: usize) -> bool {
        if self.suppressed.contains(id) {
            return false;
        }
        let seen = self.warning_counts.entry(id).or_default();
        let has_room = *seen < SHOWN_PER_ID;
        *seen += if has_room { 1 } else { count };
        has_room
    }

    fn more_warnings(&mut self, id: &'static str, count: usize) {
        self.warning(id, &Diagnostic::error(format!("{count} more of this kind")));
    }

    fn warning(&mut self, id: &'static str, detail: &Diagnostic) {
        if let Some(layout) = self.layout {
            return self.remark(&layout(Some(id), &as_shown(detail)));
        }
        let plain = format!("{}\n", Warning { id, detail: as_shown(detail) });
        let label = format!("warning[{id}]:");
        self.styled_message(&plain, &plain.replacen(&label, &label.yellow().bold().to_string(), 1));
    }
}

/// What was just typed needs no location, and a line of the standard library helps nobody.
fn as_shown(diagnostic: &Diagnostic) -> Diagnostic {
    let location =
        diagnostic.location.clone().filter(|location| &*location.file != TYPED && !rhai::is_stdlib(&location.file));
    Diagnostic { location, ..diagnostic.clone() }
}
