//! The table of commands, and how a name finds one.

use std::borrow::Cow;
use std::rc::Rc;

use indexmap::IndexMap;

use super::builtins::{Builtin, Ensemble};
use super::eval::Tcl;
use super::variables::{qualify, split_name};
use super::{Outcome, Value, wrong_args};

pub struct Procedure {
    /// Each with its default.
    pub params: Vec<(String, Option<Value>)>,
    pub body: Value,
    pub namespace: Rc<str>,
}

/// One of several commands that share a handler, which is told the name.
pub type Shared = fn(&mut Tcl, &str, &[Value]) -> Outcome;

#[derive(Clone)]
pub enum Callee {
    Builtin(Builtin),
    Shared(Shared, &'static str),
    Procedure(Rc<Procedure>),
    /// The first words of another command.
    Alias(Rc<Vec<Value>>),
    Ensemble(Rc<Ensemble>),
    /// The full name of the command that it stands for.
    Imported(Rc<str>),
    /// A command of the host, by the name that the host knows.
    Host(Rc<str>),
    /// The name that a command of the host had before `rename`.
    Removed,
}

/// A script that `trace` runs around a command, or when it is renamed or deleted.
pub struct CommandTrace {
    pub operations: Vec<&'static str>,
    pub script: Value,
}

/// Both by full name, without the leading `::`.
#[derive(Default)]
pub struct Commands {
    pub table: hashbrown::HashMap<String, Callee>,
    pub traces: IndexMap<String, Vec<Rc<CommandTrace>>>,
}

impl Commands {
    pub fn names(&self) -> Vec<String> {
        let present = self.table.iter().filter(|(_, callee)| !matches!(callee, Callee::Removed));
        let mut names: Vec<String> = present.map(|(name, _)| name.clone()).collect();
        names.sort();
        names
    }

    /// Follows imports to the command itself.
    pub fn origin<'a>(&'a self, mut name: &'a str) -> &'a str {
        while let Some(Callee::Imported(target)) = self.table.get(name) {
            name = target;
        }
        name
    }

    /// Points the imports of `old` at `new`, or with `None` deletes them.
    pub fn redirect_imports(&mut self, old: &str, new: Option<&str>) {
        let imports = self.table.extract_if(|_, callee| matches!(callee, Callee::Imported(target) if **target == *old));
        for (name, _) in imports.collect::<Vec<_>>() {
            match new {
                Some(new) => drop(self.table.insert(name, Callee::Imported(new.into()))),
                None => self.redirect_imports(&name, None),
            }
        }
    }
}

impl Tcl<'_> {
    /// The full name and the command. It looks in the current namespace, along its path, and in the global one.
    pub fn find_command<'n>(&self, name: &'n str) -> Option<(Cow<'n, str>, Callee)> {
        let state = self.state();
        let current = state.variables.namespace();
        let path = state.variables.namespaces.get(current).map_or(&[][..], |namespace| &namespace.path);
        let homes = std::iter::once(current).chain(path.iter().map(String::as_str)).chain([""]);
        let (table, is_plain) = (&state.commands.table, !name.contains("::"));
        let is_built_in = || is_plain && matches!(table.get(name), Some(Callee::Builtin(_)));
        let found = homes.map(|home| qualify(home, name)).find_map(|full| {
            let hosts = || (self.host.knows(&full) && !is_built_in()).then(|| Callee::Host((*full).into()));
            table.get(&*full).cloned().or_else(hosts).map(|callee| (full, callee))
        });
        found.filter(|(_, callee)| !matches!(callee, Callee::Removed))
    }

    /// The full names of all commands, the host's too.
    pub fn all_commands(&self) -> Vec<String> {
        let commands = &self.state().commands;
        let hosts = self.host.command_names().into_iter().filter(|name| !commands.table.contains_key(name));
        commands.names().into_iter().chain(hosts).collect()
    }

    pub fn define_command(&mut self, name: String, callee: Callee) {
        self.variables().make_namespace(split_name(&name).0);
        let mut state = self.state();
        state.commands.traces.shift_remove(&name);
        state.commands.table.insert(name, callee);
    }

    /// Takes a full name.
    pub fn remove_command(&mut self, name: &str) {
        let commands = &mut self.state().commands;
        match self.host.knows(name) {
            true => commands.table.insert(name.to_owned(), Callee::Removed),
            false => commands.table.remove(name),
        };
        commands.redirect_imports(name, None);
    }

    /// Runs a command's traces for one operation. They do not trace themselves.
    pub fn trace_command(&mut self, name: &str, operation: &str, mut words: Vec<Value>) -> Outcome<()> {
        let Some(mut traces) = self.state().commands.traces.get_mut(name).map(std::mem::take) else { return Ok(()) };
        let mut due: Vec<_> = traces.iter().filter(|trace| trace.operations.contains(&operation)).cloned().collect();
        if operation != "leave" {
            due.reverse();
        }
        words.push(operation.into());
        let outcome = due.iter().try_for_each(|trace| self.call_back(&trace.script, words.clone()));
        if let Some(since) = self.state().commands.traces.get_mut(name) {
            traces.append(since);
            *since = traces;
        }
        outcome
    }
}

impl Procedure {
    fn takes_rest(&self, index: usize) -> bool {
        index + 1 == self.params.len() && self.params[index].0 == "args"
    }

    /// `words` starts with the name by which it was called.
    pub fn bind(&self, words: &[Value]) -> Outcome<Vec<(&str, Value)>> {
        let mut args = words[1..].iter().cloned();
        let mut bound = Vec::with_capacity(self.params.len());
        for (index, (name, default)) in self.params.iter().enumerate() {
            let rest = self.takes_rest(index).then(|| args.by_ref().collect());
            bound.extend(rest.or_else(|| args.next()).or_else(|| default.clone()).map(|value| (name.as_str(), value)));
        }
        let fits = args.next().is_none() && bound.len() == self.params.len();
        if fits { Ok(bound) } else { Err(wrong_args(&self.usage(&words[0]))) }
    }

    fn usage(&self, name: &Value) -> String {
        let describe = |(index, (param, default)): (usize, &(String, Option<Value>))| match default {
            _ if self.takes_rest(index) => " ?arg ...?".to_owned(),
            Some(_) => format!(" ?{param}?"),
            None => format!(" {param}"),
        };
        std::iter::once(name.to_string()).chain(self.params.iter().enumerate().map(describe)).collect()
    }
}
