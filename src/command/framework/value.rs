//! The values that commands take and return, in either language.

use std::ops::Deref;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::Serialize;

use super::SharedRecord;
use crate::base::{Diagnostic, Result};
use crate::constraints::ClockId;
use crate::format::sdc::words::closing_brace;
use crate::library::{CellId, LibraryId, PinIndex};
use crate::netlist::{InstId, NetId, PinId, PortId, ScopeId};

/// Cheap to clone.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    #[default]
    Unit,
    Bool(bool),
    Int(i64),
    Float(f64),
    Str(Arc<str>),
    List(Arc<[Value]>),
    Map(Arc<IndexMap<String, Value>>),
    Objects(Collection),
    Record(SharedRecord),
    /// Text that the shell prints even in a script, where other results are silent.
    Report(Arc<String>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Object {
    Inst(InstId),
    /// An instance of a module.
    Scope(ScopeId),
    /// A pin of a leaf instance.
    Pin(PinId),
    /// An index into the scope's `pins`.
    ScopePin(ScopeId, u32),
    Port(PortId),
    Net(NetId),
    Clock(ClockId),
    Library(LibraryId),
    LibCell(CellId),
    LibPin(CellId, PinIndex),
}

/// The classes that users know: a module's instance is a cell too, and its pins are pins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ObjectKind {
    Cell,
    Pin,
    Port,
    Net,
    Clock,
    Library,
    LibCell,
    LibPin,
}

impl Object {
    pub fn kind(self) -> ObjectKind {
        match self {
            Self::Inst(_) | Self::Scope(_) => ObjectKind::Cell,
            Self::Pin(_) | Self::ScopePin(..) => ObjectKind::Pin,
            Self::Port(_) => ObjectKind::Port,
            Self::Net(_) => ObjectKind::Net,
            Self::Clock(_) => ObjectKind::Clock,
            Self::Library(_) => ObjectKind::Library,
            Self::LibCell(_) => ObjectKind::LibCell,
            Self::LibPin(..) => ObjectKind::LibPin,
        }
    }
}

impl ObjectKind {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Cell => "cell",
            Self::Pin => "pin",
            Self::Port => "port",
            Self::Net => "net",
            Self::Clock => "clock",
            Self::Library => "lib",
            Self::LibCell => "lib_cell",
            Self::LibPin => "lib_pin",
        }
    }
}

/// Design objects in order. It derefs to a slice.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Collection {
    objects: Arc<[Object]>,
    is_single: bool,
}

impl Collection {
    /// The object, if this stands for one object and not for a list that happens to hold one.
    pub fn single(&self) -> Option<Object> {
        self.is_single.then(|| self.objects[0])
    }
}

impl Deref for Collection {
    type Target = [Object];

    fn deref(&self) -> &[Object] {
        &self.objects
    }
}

impl FromIterator<Object> for Collection {
    fn from_iter<S: IntoIterator<Item = Object>>(objects: S) -> Self {
        Self { objects: objects.into_iter().collect(), is_single: false }
    }
}

impl From<Object> for Collection {
    fn from(object: Object) -> Self {
        Self { objects: Arc::new([object]), is_single: true }
    }
}

impl Value {
    pub fn list<T: Into<Value>>(items: impl IntoIterator<Item = T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }

    pub fn map<K: Into<String>>(entries: impl IntoIterator<Item = (K, Value)>) -> Self {
        Self::Map(Arc::new(entries.into_iter().map(|(key, value)| (key.into(), value)).collect()))
    }

    pub fn objects(objects: impl IntoIterator<Item = Object>) -> Self {
        Self::Objects(objects.into_iter().collect())
    }

    /// Text to print as it is.
    pub fn printed(text: impl Into<String>) -> Self {
        Self::Report(Arc::new(text.into()))
    }

    /// Exactly what `-format json` would say of `data`. An infinite number becomes `Unit`.
    pub fn from_data(data: &impl Serialize) -> Result<Self> {
        // By way of text, so that an `f32` keeps its short decimal form.
        let json = serde_json::to_vec(data).and_then(|text| serde_json::from_slice::<serde_json::Value>(&text));
        json.map(Self::from).map_err(|error| Diagnostic::error(format!("cannot express the result as data: {error}")))
    }

    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Str(text) => Some(text),
            Self::Report(text) => Some(text),
            _ => None,
        }
    }

    /// A number, or text that spells one.
    pub fn as_number(&self) -> Option<f64> {
        match self {
            Self::Int(number) => Some(*number as f64),
            Self::Float(number) => Some(*number),
            Self::Str(text) => text.trim().parse().ok(),
            Self::List(items) if items.len() == 1 => items[0].as_number(),
            _ => None,
        }
        .filter(|number| !number.is_nan())
    }

    /// The items of a list or a collection, or the words of a text. Any other value is its own only item.
    pub fn items(&self) -> Vec<Value> {
        match self {
            Self::Unit => Vec::new(),
            Self::Str(text) => split_words(text).into_iter().map(Value::from).collect(),
            Self::List(items) => items.to_vec(),
            Self::Objects(objects) => objects.iter().map(|object| Value::from(*object)).collect(),
            other => vec![other.clone()],
        }
    }
}

/// Splits at blanks. Braces and quotes group, and backslashes stay, since patterns need them.
fn split_words(text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let (word, after) = split_group(rest).or_else(|| rest.split_once(char::is_whitespace)).unwrap_or((rest, ""));
        if word != "\\" {
            words.push(word);
        }
        rest = after.trim_start();
    }
    words
}

fn split_group(text: &str) -> Option<(&str, &str)> {
    if let Some(quoted) = text.strip_prefix('"') {
        return quoted.split_once('"');
    }
    let end = text.starts_with('{').then(|| closing_brace(text))??;
    Some((&text[1..end], &text[end + 1..]))
}

macro_rules! value_from {
    ($($value:ident: $source:ty => $body:expr;)*) => {$(
        impl From<$source> for Value {
            fn from($value: $source) -> Self {
                $body
            }
        }
    )*};
}

value_from! {
    _unit: () => Self::Unit;
    truth: bool => Self::Bool(truth);
    number: i64 => Self::Int(number);
    count: usize => Self::Int(count as i64);
    number: f64 => Self::Float(number);
    // By way of text, so that 0.1 does not become 0.10000000149.
    number: f32 => Self::Float(number.to_string().parse().unwrap_or(f64::from(number)));
    text: &str => Self::Str(text.into());
    text: String => Self::Str(text.into());
    object: Object => Self::Objects(object.into());
    objects: Collection => Self::Objects(objects);
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Unit, Into::into)
    }
}

impl From<serde_json::Value> for Value {
    fn from(json: serde_json::Value) -> Self {
        use serde_json::Value as Json;
        match json {
            Json::Null => Self::Unit,
            Json::Bool(truth) => Self::Bool(truth),
            Json::Number(number) => number.as_i64().map_or_else(|| number.as_f64().into(), Self::Int),
            Json::String(text) => text.into(),
            Json::Array(items) => Self::list(items),
            Json::Object(entries) => Self::map(entries.into_iter().map(|(key, value)| (key, value.into()))),
        }
    }
}
