//! Values between the command table and Rhai.

use ::rhai::{Array, Dynamic, Map};

use crate::base::{Diagnostic, Result};
use crate::command::{Object, Session, Value};

const MAX_DEPTH: usize = 64;

/// A design object in a script. A collection is an array of these.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Handle {
    object: Object,
    generation: u64,
}

impl Handle {
    pub fn object(self, session: &Session) -> Result<Object> {
        session.check_current(&self.object.into(), self.generation).map(|()| self.object)
    }
}

pub fn to_rhai(session: &Session, value: &Value) -> Dynamic {
    let handle = |object| Dynamic::from(Handle { object, generation: session.generation() });
    match value {
        Value::Unit => Dynamic::UNIT,
        Value::Bool(truth) => (*truth).into(),
        Value::Int(number) => (*number).into(),
        Value::Float(number) => (*number).into(),
        Value::Str(text) => (&**text).into(),
        Value::Report(text) => text.as_str().into(),
        Value::List(items) => Dynamic::from_array(items.iter().map(|item| to_rhai(session, item)).collect()),
        Value::Map(entries) => {
            Dynamic::from_map(entries.iter().map(|(key, item)| (key.into(), to_rhai(session, item))).collect())
        }
        Value::Record(record) => {
            let read = |name: &str| to_rhai(session, &record.attribute(&session.db, name).unwrap_or_default());
            Dynamic::from_map(record.attributes().iter().map(|name| ((*name).into(), read(name))).collect())
        }
        Value::Objects(objects) => match objects.single() {
            Some(object) => handle(object),
            None => Dynamic::from_array(objects.iter().copied().map(handle).collect()),
        },
    }
}

pub fn from_rhai(session: &Session, value: &Dynamic) -> Result<Value> {
    from_nested(session, value, 0)
}

fn from_nested(session: &Session, value: &Dynamic, depth: usize) -> Result<Value> {
    if depth > MAX_DEPTH {
        return Err(Diagnostic::error(format!("this value nests more than {MAX_DEPTH} deep")));
    }
    let handle = |value: &Dynamic| value.read_lock::<Handle>().map(|handle| *handle);
    if let Some(handle) = handle(value) {
        return handle.object(session).map(Value::from);
    }
    if let Some(items) = value.read_lock::<Array>() {
        return match items.iter().map(handle).collect::<Option<Vec<_>>>().filter(|handles| !handles.is_empty()) {
            Some(handles) => {
                handles.iter().map(|handle| handle.object(session)).collect::<Result<_>>().map(Value::Objects)
            }
            None => {
                items.iter().map(|item| from_nested(session, item, depth + 1)).collect::<Result<_>>().map(Value::List)
            }
        };
    }
    if let Some(entries) = value.read_lock::<Map>() {
        let entries = entries.iter().map(|(key, item)| Ok((key.as_str(), from_nested(session, item, depth + 1)?)));
        return entries.collect::<Result<Vec<_>>>().map(Value::map);
    }
    let scalar = (value.as_unit().map(Value::from))
        .or_else(|_| value.as_bool().map(Value::Bool))
        .or_else(|_| value.as_int().map(Value::Int))
        .or_else(|_| value.as_float().map(Value::Float));
    Ok(scalar.unwrap_or_else(|_| match value.read_lock::<Diagnostic>() {
        Some(error) => error.message.as_str().into(),
        None => value.to_string().into(),
    }))
}

/// A script argument as the number or truth value that it reads as. `007` stays text.
pub fn read_argument(text: &str) -> Value {
    let digits = text.trim_start_matches('-');
    let is_padded = digits.starts_with('0') && digits[1..].starts_with(|next: char| next.is_ascii_digit());
    let number = || {
        let real = || text.parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Float);
        text.parse().ok().map(Value::Int).or_else(real).filter(|_| !is_padded)
    };
    text.parse().ok().map(Value::Bool).or_else(number).unwrap_or_else(|| text.into())
}

/// A number for a table that holds both slacks and watts.
pub fn figure(number: f64) -> String {
    if number != 0.0 && number.abs() < 0.01 { format!("{number:.3e}") } else { format!("{number:.4}") }
}

/// A result as the prompt shows it.
pub fn display(session: &Session, value: &Value) -> String {
    match value {
        Value::Unit | Value::Str(_) | Value::Report(_) => session.text(value),
        _ => laid_out(session, value, 0),
    }
}

/// On one line if it fits, and else with a line for each item.
fn laid_out(session: &Session, value: &Value, indent: usize) -> String {
    const SHOWN: usize = 100;
    const WIDTH: usize = 100;
    let inner = |item: &Value| laid_out(session, item, indent + 2);
    let (opening, closing, count, mut items): (_, _, _, Vec<String>) = match value {
        Value::Unit => return "()".to_owned(),
        Value::Str(text) => return format!("{text:?}"),
        Value::List(items) => ("[", "]", items.len(), items.iter().take(SHOWN).map(inner).collect()),
        Value::Map(entries) => {
            let shown = entries.iter().take(SHOWN).map(|(key, item)| format!("{key}: {}", inner(item)));
            ("#{", "}", entries.len(), shown.collect())
        }
        Value::Objects(objects) if objects.single().is_none() => {
            ("[", "]", objects.len(), objects.iter().take(SHOWN).map(|object| object.name(&session.db)).collect())
        }
        other => return session.text(other),
    };
    items.extend((count > SHOWN).then(|| format!("... {} more", count - SHOWN)));
    let line = items.join(", ");
    if matches!(value, Value::Objects(_)) || (indent + line.len() <= WIDTH && !line.contains('\n')) {
        return format!("{opening}{line}{closing}");
    }
    let margin = " ".repeat(indent);
    format!("{opening}\n{margin}  {}\n{margin}{closing}", items.join(&format!(",\n{margin}  ")))
}
