//! Finds commands by name, among the table's and the shell's own.

use super::builtin::{self, Builtin};
use crate::base::{Diagnostic, Result};
use crate::command::{Command, FAMILIES, MISSING};

/// Each chapter of the help, with its commands.
pub fn chapters() -> impl Iterator<Item = (&'static str, Vec<&'static Command>)> {
    let own = builtin::all().map(|builtin| &builtin.command).collect();
    FAMILIES.iter().map(|family| (family.title, family.commands.iter().collect())).chain([("Shell", own)])
}

pub fn commands() -> impl Iterator<Item = &'static Command> {
    FAMILIES.iter().flat_map(|family| family.commands).chain(builtin::all().map(|builtin| &builtin.command))
}

pub fn names() -> impl Iterator<Item = &'static str> {
    commands().flat_map(Command::names)
}

pub fn exact(name: &str) -> Option<&'static Command> {
    commands().find(|command| command.name == name || command.aliases.contains(&name))
}

pub fn builtin(command: &Command) -> Option<&'static Builtin> {
    builtin::all().find(|builtin| builtin.command.name == command.name)
}

/// The command of this name or, with `by_prefix`, the only one that begins so.
pub fn find(name: &str, by_prefix: bool) -> Result<&'static Command> {
    if let Some(command) = exact(name) {
        return Ok(command);
    }
    if let Some((_, instead)) = MISSING.iter().find(|(missing, _)| *missing == name) {
        return Err(Diagnostic::error(format!("the constraint `{name}` is not supported")).hint(*instead));
    }
    let begun: Vec<_> = commands().filter(|command| command.names().any(|full| full.starts_with(name))).collect();
    let unknown = Diagnostic::error(format!("unknown command `{name}`"));
    match begun[..] {
        [command] if by_prefix => Ok(command),
        [command] => Err(unknown.hint(format!("did you mean `{}`? Scripts need the full name", command.name))),
        [_, _, ..] if by_prefix => {
            const LISTED: usize = 8;
            let listed: Vec<_> = begun.iter().take(LISTED).map(|command| command.name).collect();
            let more = if begun.len() > LISTED { format!(" and {} more", begun.len() - LISTED) } else { String::new() };
            let hint = format!("it could be {}{more}", listed.join(", "));
            Err(Diagnostic::error(format!("the command `{name}` is ambiguous")).hint(hint))
        }
        _ => Err(unknown.suggest(name, names())),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn no_two_commands_or_parameters_share_a_name() {
        let mut seen = HashSet::new();
        names().for_each(|name| assert!(seen.insert(name), "two commands are named {name}"));
        for command in commands() {
            let mut seen = HashSet::new();
            for name in command.all_params().flat_map(|param| param.names()) {
                assert!(seen.insert(name), "{} has two parameters named {name}", command.name);
            }
        }
    }

    #[test]
    fn every_command_has_one_handler() {
        for command in commands() {
            assert_ne!(command.run.is_some(), builtin(command).is_some(), "{}", command.name);
        }
    }
}
