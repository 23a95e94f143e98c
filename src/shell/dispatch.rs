//! Runs one command for either language, and prints what it has to say.
//!
//! Invariant: a command of the table is one step for `undo`, and changes nothing if it fails.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::Path;

use super::{Language, Shell, TYPED, help};
use crate::base::{Diagnostic, Location, Result};
use crate::command::{Command, Kind, Value, Word, expand_home};
use crate::format::output;

/// What the caller does with a report.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// A command line prints it.
    Print,
    /// A function call returns its data.
    Data,
}

pub struct Redirection {
    pub path: String,
    pub appends: bool,
}

impl Shell {
    pub fn call(&self, name: &str, mut words: Vec<Word>, at: &Location, usage: Use) -> Result<Value> {
        let habits = self.spoken();
        let result = self.find_command(name, at).and_then(|command| {
            let value = match self.take_redirection(&mut words)? {
                Some(target) => self.redirected(&target, || self.execute(command, words, at, Use::Print)),
                None => self.execute(command, words, at, usage),
            };
            value.map(|value| (habits.result)(command, value))
        });
        result.map_err(|error| error.at(at.clone()))
    }

    /// Runs the table's own command, where a dialect has another of that name.
    pub fn call_native(&self, name: &str, words: Vec<Word>) -> Result<Value> {
        self.execute(super::catalog::find(name, false)?, words, &self.caller(), Use::Print)
    }

    pub fn find_command(&self, name: &str, at: &Location) -> Result<&'static Command> {
        let habits = self.spoken();
        habits.find(name, &*at.file == TYPED || !habits.is_native()).map_err(|error| self.explain(name, error))
    }

    /// Adds what Tcl knows to the error for an unknown command.
    fn explain(&self, name: &str, error: Diagnostic) -> Diagnostic {
        let known = self.tcl().command_names();
        match self.language.get() {
            Language::Rhai if known.iter().any(|known| known == name) => {
                error.hint("that is Tcl, and this is Rhai: use `tcl {...}`, a .tcl file or `slackline --tcl`")
            }
            Language::Tcl if error.hint.is_none() => error.suggest(name, known.iter().map(String::as_str)),
            _ => error,
        }
    }

    fn execute(&self, command: &'static Command, words: Vec<Word>, at: &Location, usage: Use) -> Result<Value> {
        if words.iter().any(|word| word.option_name() == Some("help")) {
            return self.print(&help::usage(command)).map(Value::from);
        }
        self.session.borrow_mut().location = Some(at.clone());
        let words = self.spoken().translate(&mut self.session.borrow_mut(), command, words);
        self.link_if_needed(command)?;
        let mut args = command.parse(&self.session.borrow(), words, usage == Use::Data)?;
        if let Some(locate) =
            self.spoken().locate.filter(|_| command.name.starts_with("read_") || command.name == "source")
        {
            args.find_files(|file| locate(self, file));
        }
        if command.name.starts_with("read_") || command.name.starts_with("restore_") {
            for param in command.params.iter().filter(|param| matches!(param.kind, Kind::File(_))) {
                args.all(param.name)?.into_iter().for_each(|path| self.recorder.note_input(path));
            }
        }
        let result = match (command.run, command.run.is_none().then(|| self.spoken().builtin(command)).flatten()) {
            (Some(_), _) if command.name == "undo" && self.open_steps.get() > 0 => {
                Err(Diagnostic::error("`undo` cannot run within `what_if`, `keep_if` or `read_sdc`"))
            }
            (Some(run), _) if command.name == "undo" => {
                self.session.borrow_mut().revision += 1;
                run(&mut self.session.borrow_mut(), &args)
            }
            (Some(run), _) => {
                self.transaction(command.name, || run(&mut self.session.borrow_mut(), &args), |_| Ok(true))
            }
            (None, Some(builtin)) => (builtin.run)(self, &args),
            (None, None) => unreachable!("{} has no handler", command.name),
        };
        self.print_remarks(at)?;
        let value = match result? {
            Value::Report(text) if usage == Use::Print => {
                self.print(&text)?;
                if !text.is_empty() && !text.ends_with('\n') {
                    self.print("\n")?;
                }
                Value::Unit
            }
            value => value,
        };
        for advice in std::mem::take(&mut self.session.borrow_mut().advice) {
            self.console.borrow().advise(&advice);
        }
        if self.cancel.is_requested() { Err(Diagnostic::error("interrupted")) } else { Ok(value) }
    }

    /// Prints the warnings and notes that a handler left in the session.
    pub fn print_remarks(&self, at: &Location) -> Result<()> {
        let (warnings, notes) = {
            let mut session = self.session.borrow_mut();
            let of_timing = session.db.take_timing_warnings();
            session.warnings.append(of_timing);
            (std::mem::take(&mut session.warnings), std::mem::take(&mut session.notes))
        };
        self.console.borrow().end_progress();
        self.console.borrow_mut().warnings(&warnings, at);
        notes.iter().try_for_each(|note| self.print(&format!("{}\n", note.trim_end_matches('\n'))))
    }

    /// Takes `> file` or `>> file` off the end, with or without the blank.
    fn take_redirection(&self, words: &mut Vec<Word>) -> Result<Option<Redirection>> {
        let arrow = |word: &Word| match word {
            Word::Typed(Value::Str(text)) => {
                let appending = text.strip_prefix(">>").map(|rest| (true, rest.to_owned()));
                appending.or_else(|| text.strip_prefix('>').map(|rest| (false, rest.to_owned())))
            }
            _ => None,
        };
        let (count, appends, path) = match &words[..] {
            [.., before, Word::Typed(path)] if arrow(before).is_some_and(|(_, rest)| rest.is_empty()) => {
                (2, arrow(before).is_some_and(|(appends, _)| appends), self.session.borrow().text(path))
            }
            [.., last] => match arrow(last) {
                Some((appends, path)) if !path.contains(char::is_whitespace) => (1, appends, path),
                _ => return Ok(None),
            },
            [] => return Ok(None),
        };
        if path.is_empty() {
            return Err(Diagnostic::error("`>` needs the name of a file"));
        }
        words.truncate(words.len() - count);
        Ok(Some(Redirection { path: expand_home(path), appends }))
    }

    /// Sends what `work` prints, and the value that it returns, to a file.
    fn redirected(&self, target: &Redirection, work: impl FnOnce() -> Result<Value>) -> Result<Value> {
        let (result, mut text) = self.captured(work);
        if let (Ok(value), true) = (&result, text.is_empty()) {
            text = self.session.borrow().text(value);
            text.extend((!text.is_empty()).then_some('\n'));
        }
        self.deliver(target, &text, result).map(|_| Value::Unit)
    }

    /// Work that fails before it prints anything leaves the file as it was.
    pub fn deliver(&self, target: &Redirection, text: &str, result: Result<Value>) -> Result<Value> {
        if result.is_err() && text.is_empty() {
            return result;
        }
        let written = if target.appends { append(&target.path, text) } else { output::write_text(&target.path, text) };
        if written.is_err() {
            // The work may have taken hours, so its report must not be lost with the file.
            self.print(text)?;
        }
        result.and_then(|value| written.map(|()| value))
    }

    pub fn captured<T>(&self, work: impl FnOnce() -> T) -> (T, String) {
        self.console.borrow_mut().begin_capture();
        let result = work();
        (result, self.console.borrow_mut().end_capture())
    }
}

fn append(path: &str, text: &str) -> Result<()> {
    let is_packed = Path::new(path).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    let written = OpenOptions::new().create(true).append(true).open(path).and_then(|mut file| {
        if !is_packed {
            return file.write_all(text.as_bytes());
        }
        let mut member = flate2::write::GzEncoder::new(file, flate2::Compression::fast());
        member.write_all(text.as_bytes())?;
        member.try_finish()
    });
    written.map_err(|error| Diagnostic::error(format!("cannot write `{path}`: {error}")))
}
