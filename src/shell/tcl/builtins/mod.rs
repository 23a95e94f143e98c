//! The built-in commands, one file per family.

mod arrays;
mod binary;
mod bytes;
mod channels;
mod clock;
mod control;
mod dicts;
mod ensembles;
mod errors;
mod events;
mod files;
mod format;
mod glob;
mod info;
mod lists;
mod namespaces;
mod packages;
mod paths;
mod patterns;
mod regexp;
mod scan;
mod scopes;
mod search;
mod strings;
mod system;
mod trace;

pub use arrays::Searches;
pub use ensembles::Ensemble;
pub use events::Timers;
pub use info::define_standard_variables;
pub use packages::{Packages, standard as standard_packages};
pub use paths::path_of;
pub use patterns::Patterns;

use super::eval::Tcl;
use super::{Outcome, Unwind, Value, coded, fault, wrong_args};

/// The release of Tcl whose behaviour this follows.
const PATCH_LEVEL: &str = "8.6.13";

/// Takes the words after the command's name.
pub type Builtin = fn(&mut Tcl, &[Value]) -> Outcome;

type Family = &'static [(&'static str, Builtin)];

/// The commands that touch nothing outside the interpreter.
pub const PURE: [Family; 16] = [
    arrays::COMMANDS,
    binary::COMMANDS,
    bytes::COMMANDS,
    control::COMMANDS,
    dicts::COMMANDS,
    errors::COMMANDS,
    format::COMMANDS,
    info::COMMANDS,
    lists::COMMANDS,
    namespaces::COMMANDS,
    regexp::COMMANDS,
    scan::COMMANDS,
    scopes::COMMANDS,
    search::COMMANDS,
    strings::COMMANDS,
    trace::COMMANDS,
];

const IMPURE: [Family; 7] = [
    channels::COMMANDS,
    clock::COMMANDS,
    events::COMMANDS,
    files::COMMANDS,
    glob::COMMANDS,
    packages::COMMANDS,
    system::COMMANDS,
];

pub fn all() -> impl Iterator<Item = (&'static str, Builtin)> {
    PURE.into_iter().chain(IMPURE).flatten().copied()
}

/// The one of the space-separated `choices` that `word` is, or is the only start of.
fn choose(word: &Value, what: &str, choices: &'static str) -> Outcome<&'static str> {
    let mut begun = choices.split(' ').filter(|choice| choice.starts_with(word.as_str()));
    let exact = choices.split(' ').find(|choice| *choice == word.as_str());
    exact.or_else(|| begun.next().filter(|_| begun.next().is_none())).ok_or_else(|| no_such_choice(word, what, choices))
}

#[cold]
fn no_such_choice(word: &Value, what: &str, choices: &str) -> Unwind {
    let choices: Vec<&str> = choices.split(' ').collect();
    let listed = enumerate(&choices, if choices.len() > 2 { ", or " } else { " or " });
    coded(format!("bad {what} \"{word}\": must be {listed}"), ["TCL", "LOOKUP", "INDEX", what, word.as_str()])
}

/// `a, b, or c`.
fn enumerate(choices: &[&str], last_joint: &str) -> String {
    match choices {
        [first @ .., last] if !first.is_empty() => format!("{}{last_joint}{last}", first.join(", ")),
        _ => choices.concat(),
    }
}

/// Splits off the first word of a command such as `string`.
fn subcommand<'a>(command: &str, args: &'a [Value], choices: &'static str) -> Outcome<(&'static str, &'a [Value])> {
    let (word, rest) = args.split_first().ok_or_else(|| wrong_args(&format!("{command} subcommand ?arg ...?")))?;
    Ok((choose(word, "subcommand", choices)?, rest))
}

fn misused(command: &str, subcommand: &str) -> Outcome {
    Err(coded(format!("wrong # args for \"{command} {subcommand}\""), ["TCL", "WRONGARGS"]))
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
