//! Finds commands by name, among the table's and the shell's own.

use std::sync::OnceLock;

use hashbrown::HashMap;

use super::builtin::{self, Builtin};
use super::dialect::{Habits, NATIVE};
use crate::base::{Diagnostic, Result};
use crate::command::{Command, FAMILIES};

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
    NATIVE.exact(name)
}

pub fn find(name: &str, by_prefix: bool) -> Result<&'static Command> {
    NATIVE.find(name, by_prefix)
}

impl Habits {
    /// The table's commands, and then its own.
    fn all_commands(&self) -> impl Iterator<Item = &'static Command> {
        commands().chain(self.commands.iter().copied().flatten()).chain(self.builtins.iter().map(|own| &own.command))
    }

    fn index(&self) -> &'static HashMap<&'static str, &'static Command> {
        static INDEXES: [OnceLock<HashMap<&str, &Command>>; 3] = [const { OnceLock::new() }; 3];
        let entries = |command: &'static Command| command.names().map(move |name| (name, command));
        INDEXES[self.dialect as usize].get_or_init(|| self.all_commands().flat_map(entries).collect())
    }

    pub fn names(&self) -> Vec<&'static str> {
        let mut names: Vec<_> = self.index().keys().copied().collect();
        names.sort_unstable();
        names
    }

    pub fn exact(&self, name: &str) -> Option<&'static Command> {
        let index = self.index();
        index.get(name).or_else(|| index.get(name.strip_prefix(self.namespace)?)).copied()
    }

    pub fn builtin(&self, command: &Command) -> Option<&'static Builtin> {
        self.builtins.iter().chain(builtin::all()).find(|builtin| builtin.command.name == command.name)
    }

    /// The command of this name or, with `by_prefix`, the only one that begins so.
    pub fn find(&self, name: &str, by_prefix: bool) -> Result<&'static Command> {
        if let Some(command) = self.exact(name) {
            return Ok(command);
        }
        let is_begun = |command: &&Command| {
            let is_its_own = |full| self.exact(full).is_some_and(|found| std::ptr::eq(found, *command));
            command.names().any(|full| full.starts_with(name) && is_its_own(full))
        };
        let begun: Vec<_> = self.all_commands().filter(is_begun).collect();
        let unknown = Diagnostic::error(format!("unknown command `{name}`"));
        match begun[..] {
            [command] if by_prefix => Ok(command),
            [command] => Err(unknown.hint(format!("did you mean `{}`? Scripts need the full name", command.name))),
            [_, _, ..] if by_prefix => {
                const LISTED: usize = 8;
                let listed: Vec<_> = begun.iter().take(LISTED).map(|command| command.name).collect();
                let more =
                    if begun.len() > LISTED { format!(" and {} more", begun.len() - LISTED) } else { String::new() };
                let hint = format!("it could be {}{more}", listed.join(", "));
                Err(Diagnostic::error(format!("the command `{name}` is ambiguous")).hint(hint))
            }
            _ => Err(unknown.suggest(name, self.names())),
        }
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
        for command in crate::shell::dialect::ALL.iter().flat_map(|habits| habits.all_commands()) {
            let mut seen = HashSet::new();
            for name in command.all_params().flat_map(|param| param.names()) {
                assert!(seen.insert(name), "{} has two parameters named {name}", command.name);
            }
        }
    }

    #[test]
    fn every_command_has_one_handler() {
        for habits in crate::shell::dialect::ALL {
            for command in habits.all_commands() {
                assert!(command.run.is_some() || habits.builtin(command).is_some(), "{}", command.name);
            }
        }
        assert!(builtin::all().all(|builtin| builtin.command.run.is_none()));
    }
}
