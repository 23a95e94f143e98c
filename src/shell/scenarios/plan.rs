//! The scenarios that `-scenario` and `-sweep` describe.

use std::collections::HashSet;
use std::path::Path;

use indexmap::IndexMap;

use crate::base::{Diagnostic, Result};
use crate::command::{Args, Session, Value};
use crate::shell::rhai::is_identifier;

const MAX_SCENARIOS: usize = 10_000;

#[derive(Clone, Default)]
pub struct Scenario {
    pub name: String,
    pub settings: IndexMap<String, String>,
}

impl Scenario {
    /// Everything that its flow is told.
    pub fn arguments(&self, directory: &Path) -> IndexMap<String, String> {
        let folder = directory.join(&self.name).to_string_lossy().into_owned();
        let own = [("scenario".to_owned(), self.name.clone()), ("scenario_dir".to_owned(), folder)];
        self.settings.clone().into_iter().chain(own).collect()
    }

    fn set(&mut self, name: &str, value: String) -> Result<()> {
        if !is_identifier(name) || matches!(name, "scenario" | "scenario_dir") {
            return Err(Diagnostic::error(format!("`{name}` cannot be the name of a setting")));
        }
        match self.settings.insert(name.to_owned(), value) {
            Some(_) => Err(Diagnostic::error(format!("a scenario sets `{name}` twice"))),
            None => Ok(()),
        }
    }
}

pub fn scenarios(session: &Session, args: &Args) -> Result<Vec<Scenario>> {
    if !args.flag("scenario") && !args.flag("sweep") {
        return Err(Diagnostic::error("run_scenarios needs `-scenario` or `-sweep`"));
    }
    let named = args.all::<&Value>("scenario")?.into_iter().map(|value| described(session, value));
    let mut scenarios = if args.flag("scenario") { named.collect::<Result<_>>()? } else { vec![Scenario::default()] };
    for sweep in args.all::<&Value>("sweep")? {
        let words: Vec<String> = sweep.items().iter().map(|word| session.text(word)).collect();
        scenarios = swept(&scenarios, &words)?;
    }
    let mut names = HashSet::new();
    match scenarios.iter().find(|scenario| !names.insert(&scenario.name)) {
        Some(second) => Err(Diagnostic::error(format!("two scenarios are named `{}`", second.name))),
        None => Ok(scenarios),
    }
}

fn described(session: &Session, value: &Value) -> Result<Scenario> {
    let mut scenario = Scenario::default();
    if let Value::Map(entries) = value {
        scenario.name = entries.get("name").map(|name| session.text(name)).unwrap_or_default();
        let mut settings = entries.iter().filter(|(key, _)| *key != "name");
        settings.try_for_each(|(key, value)| scenario.set(key, session.text(value)))?;
    } else {
        let mut words = value.items().into_iter().map(|word| session.text(&word));
        scenario.name = words.next().unwrap_or_default();
        for word in words {
            let malformed = || Diagnostic::error(format!("a scenario's setting is NAME=VALUE, not `{word}`"));
            let (name, value) = word.split_once('=').ok_or_else(malformed)?;
            scenario.set(name, value.to_owned())?;
        }
    }
    if !scenario.name.starts_with(char::is_alphanumeric) || !scenario.name.chars().all(fits_a_name) {
        return Err(Diagnostic::error(format!("`{}` cannot be the name of a scenario", scenario.name))
            .hint("it names a folder: start with a letter or a digit, and go on with those, `_`, `.` or `-`"));
    }
    Ok(scenario)
}

fn swept(scenarios: &[Scenario], words: &[String]) -> Result<Vec<Scenario>> {
    let Some((name, values @ [_, ..])) = words.split_first() else {
        return Err(Diagnostic::error("`-sweep` takes an argument's name and its values")
            .hint("write `-sweep {period 1.0 1.2}`"));
    };
    if scenarios.len().saturating_mul(values.len()) > MAX_SCENARIOS {
        return Err(Diagnostic::error(format!("the sweeps make more than {MAX_SCENARIOS} scenarios")));
    }
    let vary = |scenario: &Scenario, value: &String| {
        let mut varied = scenario.clone();
        varied.set(name, value.clone())?;
        let joint = if varied.name.is_empty() { "" } else { "-" };
        varied.name += &format!("{joint}{name}_{}", value.replace(|letter| !fits_a_name(letter), "_"));
        Ok(varied)
    };
    scenarios.iter().flat_map(|scenario| values.iter().map(move |value| vary(scenario, value))).collect()
}

fn fits_a_name(letter: char) -> bool {
    letter.is_alphanumeric() || "_.-".contains(letter)
}
