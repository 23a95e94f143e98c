//! The habits of other timers: their names, commands, messages and defaults, laid over the one command table.
//!
//! A dialect's commands serve Tcl alone, so Rhai and the standard library work alike under any name.

mod opensta;
mod primetime;

use std::path::Path;

use anyhow::{Context, bail};

use super::Shell;
use super::builtin::Builtin;
use crate::base::{Diagnostic, Result};
use crate::command::{Command, Dialect, Session, Value, Word};

/// Calls a method, as in `$pin net`: the object, the method's name and its arguments.
pub type Method = fn(&mut Session, &Value, &str, &[Value]) -> Result<Value>;

/// An option that a command of the table lacks, and can do without.
pub struct SpareOption {
    pub command: &'static str,
    pub name: &'static str,
    pub takes_value: bool,
    /// What happens instead, for a warning. `None` if slackline does what it asks in any case.
    pub caveat: Option<&'static str>,
}

const fn flag(command: &'static str, name: &'static str, caveat: Option<&'static str>) -> SpareOption {
    SpareOption { command, name, takes_value: false, caveat }
}

const fn option(command: &'static str, name: &'static str, caveat: Option<&'static str>) -> SpareOption {
    SpareOption { command, name, takes_value: true, caveat }
}

pub struct Habits {
    pub dialect: Dialect,
    /// The word for `--dialect`.
    pub name: &'static str,
    /// The name of the link that starts it.
    pub program: &'static str,
    pub prompt: &'static str,
    /// What `-version` prints.
    pub version: &'static str,
    /// Read from the home folder at the start, unless `-no_init` is given.
    pub startup_file: Option<&'static str>,
    /// Each takes the place of the table's command of that name, if there is one.
    pub commands: &'static [&'static [Command]],
    pub builtins: &'static [Builtin],
    /// Its names for options, each with ours. They serve the commands that have only ours.
    pub synonyms: &'static [(&'static str, &'static str)],
    pub spare_options: &'static [SpareOption],
    /// Every command also answers to its name with this in front.
    pub namespace: &'static str,
    /// Tcl that runs before any script.
    pub prelude: &'static str,
    /// Tcl variables that its commands read, beside the timer's.
    pub variables: &'static [&'static str],
    /// Sets its defaults.
    pub start: fn(&mut Session),
    /// What a script gets from a command that has succeeded.
    pub result: fn(&Command, Value) -> Value,
    pub method: Option<Method>,
    /// Finds a file that a command is to read.
    pub locate: Option<fn(&Shell, &str) -> Option<std::path::PathBuf>>,
    /// Lays out a warning with its id, or an error. The text goes to standard output.
    pub message: Option<fn(Option<&str>, &Diagnostic) -> String>,
}

pub const NATIVE: Habits = Habits {
    dialect: Dialect::Native,
    name: "slackline",
    program: "slackline",
    prompt: "tcl> ",
    version: concat!("slackline ", env!("CARGO_PKG_VERSION")),
    startup_file: None,
    commands: &[],
    builtins: &[],
    synonyms: &[],
    spare_options: &[],
    namespace: "",
    prelude: "",
    variables: &[],
    start: |_| {},
    result: |_, value| value,
    method: None,
    locate: None,
    message: None,
};

/// slackline's own come first.
pub const ALL: &[&Habits] = &[&NATIVE, &opensta::HABITS, &primetime::HABITS];

impl Habits {
    pub fn is_native(&self) -> bool {
        self.dialect == Dialect::Native
    }

    pub fn named(name: &str) -> anyhow::Result<&'static Self> {
        let names = || ALL.iter().map(|habits| habits.name).collect::<Vec<_>>().join(", ");
        let found = ALL.iter().find(|habits| habits.name == name);
        found.copied().with_context(|| format!("`-dialect` takes one of {}, not `{name}`", names()))
    }

    /// Renames and drops options, so that `command` knows all that are left.
    pub fn translate(&self, session: &mut Session, command: &Command, words: Vec<Word>) -> Vec<Word> {
        if self.is_native() {
            return words;
        }
        let respelled = |word| if self.dialect == Dialect::PrimeTime { primetime::without_file(word) } else { word };
        let (mut words, mut known) = (words.into_iter().map(respelled), Vec::new());
        while let Some(word) = words.next() {
            let is_theirs = |name: &&str| {
                command.find_option(name).is_err()
                    || self
                        .spare_options
                        .iter()
                        .any(|spare| (spare.command, spare.name) == (command.name, name) && name.len() == 1)
            };
            let Some(name) = word.option_name().filter(is_theirs) else {
                known.push(word);
                continue;
            };
            let is_spare =
                |spare: &&SpareOption| [command.name, "*"].contains(&spare.command) && spare.name.starts_with(name);
            let synonym =
                self.synonyms.iter().find(|(theirs, ours)| *theirs == name && command.find_option(ours).is_ok());
            if let Some((_, ours)) = synonym {
                known.push(Word::Typed(format!("-{ours}").into()));
            } else if let Some(spare) = self.spare_options.iter().find(is_spare) {
                words.by_ref().take(spare.takes_value.into()).for_each(drop);
                let warning = Diagnostic::error(format!("`-{}` of {} has no effect", spare.name, command.name));
                spare.caveat.into_iter().for_each(|caveat| session.warn("no-effect", warning.clone().hint(caveat)));
            } else {
                known.push(word);
            }
        }
        known
    }

    /// Those of the program that `path` names.
    pub fn of_program(path: &Path) -> &'static Self {
        let is_named = |habits: &&Self| path.file_stem().is_some_and(|name| name == habits.program);
        ALL.iter().copied().find(is_named).unwrap_or(&NATIVE)
    }
}

impl Shell {
    /// The habits that the running script expects.
    pub(super) fn spoken(&self) -> &'static Habits {
        if self.language.get() == super::Language::Tcl { self.habits } else { &NATIVE }
    }
}

/// Makes a link to this program in `folder` for each dialect, and says what it made.
pub fn make_links(folder: &Path) -> anyhow::Result<String> {
    let program = std::env::current_exe().and_then(std::fs::canonicalize).context("cannot find this program")?;
    let links: Vec<_> = ALL[1..].iter().map(|habits| folder.join(habits.program)).collect();
    let is_ours = |link: &Path| link.canonicalize().is_ok_and(|target| target == program);
    if let Some(taken) = links.iter().find(|link| link.symlink_metadata().is_ok() && !is_ours(link)) {
        bail!("`{}` is there already, and is not this program; remove it, or name another folder", taken.display());
    }
    std::fs::create_dir_all(folder).with_context(|| format!("cannot make the folder `{}`", folder.display()))?;
    for link in links.iter().filter(|link| !is_ours(link)) {
        std::os::unix::fs::symlink(&program, link).with_context(|| format!("cannot make `{}`", link.display()))?;
    }
    Ok(links.iter().map(|link| format!("{} -> {}\n", link.display(), program.display())).collect())
}
