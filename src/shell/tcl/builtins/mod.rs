//! The built-in commands, one file per family.

mod channels;
mod control;
mod dicts;
mod files;
mod format;
mod info;
mod lists;
mod patterns;
mod regexp;
mod scopes;
mod search;
mod strings;
mod system;

pub use channels::Channels;
pub use patterns::Patterns;

use super::eval::Tcl;
use super::{Outcome, Value, fault, wrong_args};

/// Takes the words after the command's name.
pub type Builtin = fn(&mut Tcl, &[Value]) -> Outcome;

type Family = &'static [(&'static str, Builtin)];

/// The commands that touch nothing outside the interpreter.
pub const PURE: [Family; 9] = [
    control::COMMANDS,
    dicts::COMMANDS,
    format::COMMANDS,
    info::COMMANDS,
    lists::COMMANDS,
    regexp::COMMANDS,
    scopes::COMMANDS,
    search::COMMANDS,
    strings::COMMANDS,
];

pub fn all() -> impl Iterator<Item = (&'static str, Builtin)> {
    PURE.into_iter().chain([channels::COMMANDS, files::COMMANDS, system::COMMANDS]).flatten().copied()
}

/// The one of the space-separated `choices` that `word` is, or is the only start of.
fn choose(word: &Value, what: &str, choices: &'static str) -> Outcome<&'static str> {
    let mut begun = choices.split(' ').filter(|choice| choice.starts_with(word.as_str()));
    let exact = choices.split(' ').find(|choice| *choice == word.as_str());
    exact
        .or_else(|| begun.next().filter(|_| begun.next().is_none()))
        .ok_or_else(|| fault(format!("bad {what} \"{word}\": must be one of {}", choices.replace(' ', ", "))))
}

/// Splits off the first word of a command such as `string`.
fn subcommand<'a>(command: &str, args: &'a [Value], choices: &'static str) -> Outcome<(&'static str, &'a [Value])> {
    let (word, rest) = args.split_first().ok_or_else(|| wrong_args(&format!("{command} subcommand ?arg ...?")))?;
    Ok((choose(word, "subcommand", choices)?, rest))
}

fn misused(command: &str, subcommand: &str) -> Outcome {
    Err(fault(format!("wrong # args for \"{command} {subcommand}\"")))
}

/// The options that a command starts with.
struct Options<'a> {
    given: Vec<(&'static str, Option<&'a Value>)>,
    rest: &'a [Value],
}

impl<'a> Options<'a> {
    /// Reads `known` options, of which `valued` take a value. The last `reserved` words are never options.
    fn parse(mut args: &'a [Value], known: &'static str, valued: &[&str], reserved: usize) -> Outcome<Self> {
        let mut given = Vec::new();
        while args.len() > reserved && args[0].as_str().starts_with('-') {
            if args[0].as_str() == "--" {
                args = &args[1..];
                break;
            }
            let name = choose(&args[0], "option", known)?;
            let value =
                valued.contains(&name).then(|| args.get(1).ok_or_else(|| fault(format!("\"{name}\" needs a value"))));
            args = &args[if matches!(value, Some(Ok(_))) { 2 } else { 1 }..];
            given.push((name, value.transpose()?));
        }
        Ok(Self { given, rest: args })
    }

    fn has(&self, name: &str) -> bool {
        self.given.iter().any(|(given, _)| *given == name)
    }

    fn value(&self, name: &str) -> Option<&'a Value> {
        self.given.iter().rev().find(|(given, _)| *given == name).and_then(|(_, value)| *value)
    }

    fn last_of(&self, names: &[&str]) -> Option<&'static str> {
        self.given.iter().rev().map(|(given, _)| *given).find(|given| names.contains(given))
    }
}

fn done() -> Outcome {
    Ok(Value::default())
}
