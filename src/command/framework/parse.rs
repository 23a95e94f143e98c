//! Matches the words of a call to a command's parameters.

use super::args::mismatch;
use super::{Args, Command, Form, FromArg, Kind, Param, Session, Value};
use crate::base::{Diagnostic, Result};

/// One argument of a call.
#[derive(Clone, Debug)]
pub enum Word {
    /// A word of a command line: text such as `-from` names an option.
    Typed(Value),
    /// A value, whatever it looks like.
    Literal(Value),
    /// An entry of a function call's option map.
    Named(String, Value),
}

impl Word {
    /// `from` for `-from`. A negative number is no option.
    pub fn option_name(&self) -> Option<&str> {
        let Self::Typed(Value::Str(text)) = self else { return None };
        let name = text.strip_prefix('-')?;
        (name.starts_with(|first: char| first.is_ascii_alphabetic()) && !name.contains(' ')).then_some(name)
    }
}

/// The candidates that `word` names: the one that it spells in full, or else all that it begins.
fn matching<T: PartialEq>(word: &str, candidates: impl Iterator<Item = (&'static str, T)>) -> Vec<T> {
    let mut found = Vec::new();
    for (name, candidate) in candidates {
        if name == word {
            return vec![candidate];
        }
        if !word.is_empty() && name.starts_with(word) && !found.contains(&candidate) {
            found.push(candidate);
        }
    }
    found
}

impl Command {
    /// The flag or option that `name` spells or uniquely begins.
    pub fn find_option(&self, name: &str) -> Result<&'static Param> {
        let options: Vec<_> = self.all_params().filter(|param| param.form != Form::Positional).collect();
        if let Some(param) = options.iter().find(|param| param.exact_aliases.contains(&name)) {
            return Ok(param);
        }
        let names = options.iter().enumerate().flat_map(|(at, param)| param.names().map(move |name| (name, at)));
        let mut found = matching(name, names);
        if found.iter().filter(|at| !options[**at].yields_prefixes).count() == 1 {
            found.retain(|at| !options[*at].yields_prefixes);
        }
        match found[..] {
            [at] => Ok(options[at]),
            [] => {
                let labels: Vec<_> = options.iter().flat_map(|param| param.names()).map(|n| format!("-{n}")).collect();
                Err(Diagnostic::error(format!("{} has no option `-{name}`", self.name))
                    .hint(format!("`help {}` lists its options", self.name))
                    .suggest(&format!("-{name}"), labels.iter().map(String::as_str)))
            }
            ref several => {
                let labels: Vec<_> = several.iter().map(|at| options[*at].label()).collect();
                Err(Diagnostic::error(format!("`-{name}` is ambiguous for {}", self.name))
                    .hint(format!("it could be {}", labels.join(", "))))
            }
        }
    }

    /// `wants_data` asks a report for its data, unless the words name a format.
    pub fn parse(&'static self, session: &Session, words: Vec<Word>, wants_data: bool) -> Result<Args> {
        let (units, default_digits) = (session.units(), session.preferences.digits);
        let mut args =
            Args { command: self, given: Vec::new(), defaults: Vec::new(), units, default_digits, wants_data };
        let mut positionals = Vec::new();
        let mut words = words.into_iter();
        while let Some(word) = words.next() {
            // A procedure takes words that look like options as they are.
            if let Some(name) = word.option_name().filter(|_| {
                !(self.name.starts_with("sta::") && self.all_params().all(|param| param.form == Form::Positional))
            }) {
                let param = self.find_option(name)?;
                let value = if param.form == Form::Flag {
                    Value::Bool(true)
                } else if let Some(Word::Typed(value) | Word::Literal(value)) = words.next() {
                    value
                } else {
                    return Err(Diagnostic::error(format!("`{}` of {} needs a value", param.label(), self.name)));
                };
                args.add(session, param, value)?;
                continue;
            }
            match word {
                Word::Typed(value) | Word::Literal(value) => positionals.push(value),
                Word::Named(name, value) => args.add_named(session, &name, value)?,
            }
        }
        args.add_positionals(session, positionals)?;
        for param in self.params {
            if param.is_required && !args.flag(param.name) {
                return Err(Diagnostic::error(format!("{} needs `{}`", self.name, param.label()))
                    .hint(format!("`help {}` shows how to call it", self.name)));
            }
            args.defaults.extend(param.default.map(|word| (param, word.into())));
        }
        Ok(args)
    }
}

impl Args {
    fn add(&mut self, session: &Session, param: &'static Param, value: Value) -> Result<()> {
        let value = self.checked(session, param, value)?;
        match self.given.iter().find(|(other, _)| other.name == param.name) {
            Some((_, earlier)) if !param.is_repeatable && *earlier == value => {}
            Some(_) if !param.is_repeatable => {
                return Err(Diagnostic::error(format!("{} takes `{}` only once", self.command.name, param.label())));
            }
            _ => self.given.push((param, value)),
        }
        Ok(())
    }

    /// `()` leaves a parameter out, and an array repeats one that may be repeated.
    fn add_named(&mut self, session: &Session, name: &str, value: Value) -> Result<()> {
        let exact = self.command.all_params().find(|param| param.name == name);
        let param = exact.map_or_else(|| self.command.find_option(name), Ok)?;
        match value {
            Value::Unit => Ok(()),
            value if param.form == Form::Flag && bool::from_arg(&value, &self.units) == Some(false) => Ok(()),
            Value::List(items) if param.is_repeatable => {
                items.iter().try_for_each(|item| self.add(session, param, item.clone()))
            }
            value => self.add(session, param, value),
        }
    }

    /// Required parameters are served first. Spare values go to the others from the left.
    fn add_positionals(&mut self, session: &Session, values: Vec<Value>) -> Result<()> {
        let is_open = |param: &&Param| param.form == Form::Positional && !self.flag(param.name);
        let open: Vec<&'static Param> = self.command.params.iter().filter(is_open).collect();
        let mut spare = values.len().saturating_sub(open.iter().filter(|param| param.is_required).count());
        let mut values = values.into_iter();
        for param in open {
            let extra = if param.is_repeatable { spare } else { spare.min(usize::from(!param.is_required)) };
            spare -= extra;
            for value in values.by_ref().take(usize::from(param.is_required) + extra) {
                self.add(session, param, value)?;
            }
        }
        let Some(extra) = values.next() else { return Ok(()) };
        let shown: String = session.text(&extra).chars().take(60).collect();
        Err(Diagnostic::error(format!("{} has no use for the argument `{shown}`", self.command.name))
            .hint(format!("`help {}` shows how to call it", self.command.name)))
    }

    fn checked(&self, session: &Session, param: &Param, value: Value) -> Result<Value> {
        let converted = match param.kind {
            Kind::Bool => self.read::<bool>(&value).map(Value::Bool),
            Kind::Int => self.read::<i64>(&value).map(Value::Int),
            Kind::Count => self.read::<usize>(&value).map(Value::from),
            Kind::Number | Kind::Time | Kind::Capacitance => self.read::<f64>(&value).map(Value::Float),
            Kind::Text | Kind::Command => Ok(session.text(&value).into()),
            Kind::File(_) => Ok(expand_home(session.text(&value)).into()),
            Kind::Choice(_) | Kind::Format => return self.chosen(param, &session.text(&value)),
            Kind::List | Kind::Objects(_) | Kind::Any => return Ok(value),
        };
        converted.map_err(|expected| mismatch(self.command, param, expected, &value))
    }

    fn read<'a, T: FromArg<'a>>(&self, value: &'a Value) -> std::result::Result<T, &'static str> {
        T::from_arg(value, &self.units).ok_or(T::EXPECTED)
    }

    fn chosen(&self, param: &Param, word: &str) -> Result<Value> {
        let choices = self.command.choices(param);
        match matching(word, choices.iter().map(|choice| (*choice, *choice)))[..] {
            [choice] => Ok(choice.into()),
            _ => {
                let expected = format!("one of {}", choices.join(", "));
                Err(mismatch(self.command, param, &expected, &word.into()).suggest(word, choices))
            }
        }
    }
}

pub fn expand_home(path: String) -> String {
    match (path.strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest).to_string_lossy().into_owned(),
        _ => path,
    }
}
