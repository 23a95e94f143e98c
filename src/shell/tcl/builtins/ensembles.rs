//! Commands with subcommands, which `namespace ensemble` makes.

use std::rc::Rc;

use super::super::commands::Callee;
use super::super::eval::Tcl;
use super::super::variables::{qualify, split_name};
use super::super::{Outcome, Value, coded, fault, wrong_args};
use super::namespaces::{absolute, exported};
use super::{choose, done, enumerate, misused, subcommand};

const SETTINGS: &str = "-map -namespace -parameters -prefixes -subcommands -unknown";

#[derive(Clone, Default)]
pub struct Ensemble {
    pub namespace: String,
    map: Value,
    /// The names of the words that come before the subcommand.
    parameters: Value,
    needs_whole_names: bool,
    subcommands: Value,
    unknown: Value,
}

pub fn command(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let (action, args) = subcommand("namespace ensemble", args, "configure create exists")?;
    match (action, args) {
        ("exists", [name]) => Ok(find(tcl, name).is_some().into()),
        ("create", pairs) if pairs.len() % 2 == 0 => {
            let mut ensemble = Ensemble { namespace: tcl.variables().namespace().to_owned(), ..Ensemble::default() };
            let mut name = ensemble.namespace.clone();
            for pair in pairs.chunks(2) {
                match choose(&pair[0], "option", "-command -map -parameters -prefixes -subcommands -unknown")? {
                    "-command" => name = qualify(&ensemble.namespace, pair[1].as_str()).into_owned(),
                    setting => ensemble.set(setting, &pair[1])?,
                }
            }
            tcl.define_command(name.clone(), Callee::Ensemble(Rc::new(ensemble)));
            Ok(absolute(name))
        }
        ("configure", [name, words @ ..]) => {
            let (name, mut ensemble) =
                find(tcl, name).ok_or_else(|| fault(format!("\"{name}\" is not an ensemble command")))?;
            match words {
                [] => Ok(SETTINGS.split(' ').flat_map(|setting| [setting.into(), ensemble.get(setting)]).collect()),
                [setting] => Ok(ensemble.get(choose(setting, "option", SETTINGS)?)),
                _ if words.len() % 2 == 0 => {
                    words
                        .chunks(2)
                        .try_for_each(|pair| ensemble.set(choose(&pair[0], "option", SETTINGS)?, &pair[1]))?;
                    tcl.state().commands.table.insert(name, Callee::Ensemble(Rc::new(ensemble)));
                    done()
                }
                _ => misused("namespace ensemble", action),
            }
        }
        _ => misused("namespace ensemble", action),
    }
}

fn find(tcl: &Tcl, name: &Value) -> Option<(String, Ensemble)> {
    let (name, _) = tcl.find_command(name.as_str())?;
    let commands = &tcl.state().commands;
    let name = commands.origin(&name);
    match commands.table.get(name)? {
        Callee::Ensemble(ensemble) => Some((name.to_owned(), Ensemble::clone(ensemble))),
        _ => None,
    }
}

impl Ensemble {
    fn get(&self, setting: &str) -> Value {
        match setting {
            "-map" => self.map.clone(),
            "-namespace" => absolute(&self.namespace),
            "-parameters" => self.parameters.clone(),
            "-prefixes" => (!self.needs_whole_names).into(),
            "-subcommands" => self.subcommands.clone(),
            _ => self.unknown.clone(),
        }
    }

    fn set(&mut self, setting: &str, value: &Value) -> Outcome<()> {
        match setting {
            "-map" => {
                let qualified = |(name, target): (&String, &Value)| {
                    let mut words = target.elements()?.to_vec();
                    let first = words
                        .first_mut()
                        .ok_or_else(|| fault("ensemble subcommand implementations must be non-empty lists"))?;
                    *first = absolute(qualify(&self.namespace, first.as_str()));
                    Ok((name.clone(), Value::list(words)))
                };
                self.map = Value::dict(value.entries()?.iter().map(qualified).collect::<Outcome<Vec<_>>>()?);
            }
            "-namespace" => return Err(fault("option -namespace is read-only")),
            "-parameters" => self.parameters = value.as_list()?,
            "-prefixes" => self.needs_whole_names = !value.truth()?,
            "-subcommands" => self.subcommands = value.as_list()?,
            _ => self.unknown = value.as_list()?,
        }
        Ok(())
    }

    /// The subcommands, in order.
    fn names(&self, tcl: &Tcl) -> Outcome<Vec<String>> {
        let mut names: Vec<String> = match (self.subcommands.count()?, self.map.count()?) {
            (0, 0) => exported(tcl, &self.namespace).iter().map(|name| split_name(name).1.to_owned()).collect(),
            (0, _) => self.map.entries()?.keys().cloned().collect(),
            _ => self.subcommands.elements()?.iter().map(Value::to_string).collect(),
        };
        names.sort();
        Ok(names)
    }

    /// The words that stand for the command and `word`.
    fn target(&self, tcl: &Tcl, word: &str) -> Outcome<Option<Vec<Value>>> {
        let names = self.names(tcl)?;
        let mut begun = names.iter().filter(|name| !self.needs_whole_names && name.starts_with(word));
        let exact = names.iter().find(|name| *name == word);
        let Some(name) = exact.or_else(|| begun.next().filter(|_| begun.next().is_none())) else { return Ok(None) };
        Ok(Some(match self.map.entries()?.get(name) {
            Some(words) => words.elements()?.to_vec(),
            None => vec![absolute(qualify(&self.namespace, name))],
        }))
    }

    pub fn run(&self, tcl: &mut Tcl, words: &[Value]) -> Outcome {
        let Some((leading, [word, args @ ..])) = words[1..].split_at_checked(self.parameters.count()?) else {
            let usage = format!("{} {} subcommand ?arg ...?", words[0], self.parameters);
            return Err(wrong_args(&usage.replace("  ", " ")));
        };
        let mut target = self.target(tcl, word.as_str())?;
        if target.is_none() && self.unknown.count()? > 0 {
            let name = absolute(find(tcl, &words[0]).unwrap_or_default().0);
            let given = tcl.invoke(&[&self.unknown.elements()?[..], &[name], &words[1..]].concat())?.elements()?;
            // The handler may have changed the ensemble.
            let changed = find(tcl, &words[0]).unwrap_or_default().1;
            target = if given.is_empty() { changed.target(tcl, word.as_str())? } else { Some(given.to_vec()) };
        }
        let Some(target) = target else {
            let names = self.names(tcl)?;
            let choices = enumerate(&names.iter().map(String::as_str).collect::<Vec<_>>(), ", or ");
            let kind = if self.needs_whole_names { "unknown" } else { "unknown or ambiguous" };
            return Err(coded(
                format!("{kind} subcommand \"{word}\": must be {choices}"),
                ["TCL", "LOOKUP", "SUBCOMMAND", word.as_str()],
            ));
        };
        tcl.invoke(&[&target[..], leading, args].concat())
    }
}
