//! A command's checked arguments, read by name and type.

use std::path::{Path, PathBuf};

use super::{Command, Param, Value};
use crate::base::{Area, Capacitance, Diagnostic, Power, Resistance, Result, Time, Units};

pub struct Args {
    pub(super) command: &'static Command,
    /// Options in the order given, then positionals.
    pub(super) given: Vec<(&'static Param, Value)>,
    pub(super) defaults: Vec<(&'static Param, Value)>,
    pub(super) units: Units,
    /// The decimals of a report that names none.
    pub default_digits: usize,
    /// Set when a program calls it as a function, so that a report comes back as data.
    pub(super) wants_data: bool,
}

impl Args {
    /// The command's own name, for handlers that serve several.
    pub fn command_name(&self) -> &'static str {
        self.command.name
    }

    /// Gives each file the path that `find` has for it. A word that is no file may be a list of them.
    pub fn find_files(&mut self, find: impl Fn(&str) -> Option<PathBuf>) {
        let found = |name: &Value| Some(Value::from(find(name.as_str()?)?.display().to_string()));
        let of = |(param, value): (&'static Param, Value)| match (param.kind, found(&value)) {
            (super::Kind::File(_), Some(path)) => vec![(param, path)],
            (super::Kind::File(_), None) if param.is_repeatable => {
                value.items().into_iter().map(|name| (param, found(&name).unwrap_or(name))).collect()
            }
            _ => vec![(param, value)],
        };
        self.given = std::mem::take(&mut self.given).into_iter().flat_map(of).collect();
    }

    /// Whether a flag, or any other parameter, was given.
    pub fn flag(&self, name: &str) -> bool {
        self.given.iter().any(|(param, _)| param.name == name)
    }

    /// A parameter that is required or has a default.
    pub fn get<'a, T: FromArg<'a>>(&'a self, name: &str) -> Result<T> {
        self.opt(name)?.ok_or_else(|| Diagnostic::error(format!("{} needs `{}`", self.command.name, self.label(name))))
    }

    pub fn opt<'a, T: FromArg<'a>>(&'a self, name: &str) -> Result<Option<T>> {
        let found = self.given.iter().rev().chain(&self.defaults).find(|(param, _)| param.name == name);
        found.map(|(param, value)| self.convert(param, value)).transpose()
    }

    /// Every value of a repeatable parameter.
    pub fn all<'a, T: FromArg<'a>>(&'a self, name: &str) -> Result<Vec<T>> {
        let named = self.given.iter().filter(|(param, _)| param.name == name);
        named.map(|(param, value)| self.convert(param, value)).collect()
    }

    /// The name and value of each option, in the order given, and then of each positional.
    pub fn in_order(&self) -> impl Iterator<Item = (&'static str, &Value)> {
        self.given.iter().map(|(param, value)| (param.name, value))
    }

    /// Which of these parameters was given. More than one is an error.
    pub fn one_of<'n>(&self, names: &[&'n str]) -> Result<Option<&'n str>> {
        let mut given = names.iter().copied().filter(|name| self.flag(name));
        match (given.next(), given.next()) {
            (Some(first), Some(second)) => Err(Diagnostic::error(format!(
                "{} takes `{}` or `{}`, not both",
                self.command.name,
                self.label(first),
                self.label(second)
            ))),
            (first, _) => Ok(first),
        }
    }

    fn label(&self, name: &str) -> String {
        self.command.all_params().find(|param| param.name == name).map_or_else(|| name.to_owned(), Param::label)
    }

    fn convert<'a, T: FromArg<'a>>(&self, param: &Param, value: &'a Value) -> Result<T> {
        T::from_arg(value, &self.units).ok_or_else(|| mismatch(self.command, param, T::EXPECTED, value))
    }
}

pub(super) fn mismatch(command: &Command, param: &Param, expected: &str, value: &Value) -> Diagnostic {
    let found = match value {
        Value::Unit => "nothing".to_owned(),
        Value::Bool(truth) => format!("`{truth}`"),
        Value::Int(number) => format!("`{number}`"),
        Value::Float(number) => format!("`{number:?}`"),
        Value::Str(text) => format!("`{text}`"),
        Value::Report(_) => "a report".to_owned(),
        Value::List(_) => "this list".to_owned(),
        Value::Map(_) => "a map".to_owned(),
        Value::Objects(_) => "a collection".to_owned(),
        Value::Record(record) => format!("a {}", record.class()),
    };
    Diagnostic::error(format!("`{}` of {} must be {expected}, not {found}", param.label(), command.name))
}

/// A type that an argument can be read as. Quantities are read in the user's units.
pub trait FromArg<'a>: Sized {
    const EXPECTED: &'static str;

    fn from_arg(value: &'a Value, units: &Units) -> Option<Self>;
}

macro_rules! from_arg {
    ($($target:ty, $expected:literal, |$value:ident, $units:pat_param| $body:expr;)*) => {$(
        impl<'a> FromArg<'a> for $target {
            const EXPECTED: &'static str = $expected;

            fn from_arg($value: &'a Value, $units: &Units) -> Option<Self> {
                $body
            }
        }
    )*};
}

from_arg! {
    &'a Value, "a value", |value, _| Some(value);
    Value, "a value", |value, _| Some(value.clone());
    &'a str, "text", |value, _| value.as_str();
    String, "text", |value, _| plain_text(value);
    &'a Path, "a path", |value, _| value.as_str().map(Path::new);
    PathBuf, "a path", |value, _| value.as_str().map(PathBuf::from);
    bool, "true or false", |value, _| truth(value);
    i64, "a whole number", |value, _| whole(value);
    u64, "a whole number, zero or more", |value, _| whole(value)?.try_into().ok();
    usize, "a whole number, zero or more", |value, _| whole(value)?.try_into().ok();
    i32, "a whole number within two billion of zero", |value, _| whole(value)?.try_into().ok();
    u32, "a whole number from zero to four billion", |value, _| whole(value)?.try_into().ok();
    f64, "a number", |value, _| value.as_number().filter(|number| number.is_finite());
    f32, "a number", |value, _| scaled(value, 1.0);
    Time, "a number", |value, units| scaled(value, units.time.0).map(Time);
    Capacitance, "a number", |value, units| scaled(value, units.capacitance.0).map(Capacitance);
    Resistance, "a number", |value, units| scaled(value, units.resistance.0).map(Resistance);
    Power, "a number", |value, units| f64::from_arg(value, units).map(|number| units.power * number);
    Area, "a number", |value, units| f64::from_arg(value, units).map(Area);
}

impl<T: for<'item> FromArg<'item>> FromArg<'_> for Vec<T> {
    const EXPECTED: &'static str = "a list with items of the right kind";

    fn from_arg(value: &Value, units: &Units) -> Option<Self> {
        value.items().iter().map(|item| T::from_arg(item, units)).collect()
    }
}

fn scaled(value: &Value, unit: f32) -> Option<f32> {
    Some((value.as_number()? * f64::from(unit)) as f32).filter(|number| number.is_finite())
}

fn whole(value: &Value) -> Option<i64> {
    match value {
        Value::Int(number) => Some(*number),
        other => other.as_str().and_then(|text| text.parse().ok()).or_else(|| {
            other.as_number().filter(|number| number.fract() == 0.0 && number.abs() < 1e18).map(|number| number as i64)
        }),
    }
}

fn truth(value: &Value) -> Option<bool> {
    match plain_text(value)?.to_ascii_lowercase().as_str() {
        "true" | "1" | "yes" | "on" => Some(true),
        "false" | "0" | "no" | "off" => Some(false),
        _ => None,
    }
}

fn plain_text(value: &Value) -> Option<String> {
    match value {
        Value::Bool(truth) => Some(truth.to_string()),
        Value::Int(number) => Some(number.to_string()),
        Value::Float(number) => Some(format!("{number:?}")),
        other => other.as_str().map(str::to_owned),
    }
}
