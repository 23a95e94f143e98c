//! The interactive prompt.

mod complete;
mod highlight;
mod line;
mod names;

use std::borrow::Cow;
use std::path::PathBuf;

use colored::Colorize;
use rustyline::completion::{Completer, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::{Hinter, HistoryHinter};
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{ColorMode, CompletionType, Config, Context, Editor, Helper};

use super::{Language, Shell};
use crate::base::Diagnostic;

const HISTORY_LINES: usize = 10_000;

/// Reads and runs lines until `exit` or Ctrl-D, and returns the exit code.
pub fn run(shell: &Shell, language: Language) -> anyhow::Result<u8> {
    let has_colour = shell.console.borrow().has_colour();
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .color_mode(if has_colour { ColorMode::Enabled } else { ColorMode::Disabled })
        .max_history_size(HISTORY_LINES)?
        .build();
    let mut editor = Editor::<Assistant, FileHistory>::with_config(config)?;
    editor.set_helper(Some(Assistant { shell, language, has_colour }));
    // A home that cannot be written to costs only the history.
    let history = history_file(language);
    history.iter().for_each(|file| drop(editor.load_history(file)));
    loop {
        let text =
            match editor.readline(if language == Language::Tcl { shell.habits.prompt } else { language.prompt() }) {
                Ok(text) => text,
                Err(ReadlineError::Interrupted | ReadlineError::Signal(_)) => continue,
                Err(ReadlineError::Eof) => return Ok(0),
                Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                    shell.show_error(&Diagnostic::error("the terminal sent text that is not UTF-8"));
                    continue;
                }
                Err(error) => return Err(error.into()),
            };
        if editor.add_history_entry(text.trim_end())? {
            history.iter().for_each(|file| drop(editor.append_history(file)));
        }
        shell.console.borrow_mut().log(&super::transcript::typed(language, &text));
        shell.cancel.clear();
        if let Err(error) = shell.enter(language, &text) {
            shell.show_error(&error);
        }
        if let Some(code) = shell.take_exit() {
            return Ok(code);
        }
    }
}

fn history_file(language: Language) -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME").filter(|folder| !folder.is_empty()).map(PathBuf::from);
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("slackline");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join(if language == Language::Tcl { "history.tcl" } else { "history.rhai" }))
}

struct Assistant<'a> {
    shell: &'a Shell,
    language: Language,
    has_colour: bool,
}

impl Helper for Assistant<'_> {}

impl Completer for Assistant<'_> {
    type Candidate = Pair;

    fn complete(&self, line: &str, at: usize, _: &Context) -> rustyline::Result<(usize, Vec<Pair>)> {
        Ok(complete::complete(self.shell, self.language, &line[..at]))
    }
}

impl Hinter for Assistant<'_> {
    type Hint = String;

    /// Without colour, a hint could not be told from what was typed.
    fn hint(&self, line: &str, at: usize, context: &Context) -> Option<String> {
        HistoryHinter::new().hint(line, at, context).filter(|hint| self.has_colour && !hint.contains('\n'))
    }
}

impl Highlighter for Assistant<'_> {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        highlight::highlight(line, self.language).into()
    }

    fn highlight_prompt<'b, 's: 'b, 'p: 'b>(&'s self, prompt: &'p str, _: bool) -> Cow<'b, str> {
        prompt.bold().to_string().into()
    }

    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        hint.dimmed().to_string().into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

impl Validator for Assistant<'_> {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let is_complete = self.language.is_complete(context.input());
        Ok(if is_complete { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}
