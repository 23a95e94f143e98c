//! Results that scripts hold and ask questions of, such as the end of a path or a timing arc.

use std::any::Any;
use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use super::{Object, Value};
use crate::design::Database;

/// It keeps what was true when it was made, and turns a field into a value only when a script asks for it.
pub trait Record: Any + Send + Sync {
    /// Such as `path` or `timing_arc`.
    fn class(&self) -> &'static str;

    fn name(&self, db: &Database) -> String;

    /// The attributes that Rhai sees as the entries of a map.
    fn attributes(&self) -> &'static [&'static str];

    /// `None` if it has no such attribute.
    fn attribute(&self, db: &Database, name: &str) -> Option<Value>;

    /// The design objects that must still exist for it to be read.
    fn subjects(&self) -> Vec<Object> {
        Vec::new()
    }
}

#[derive(Clone)]
pub struct SharedRecord(Arc<dyn Record>);

impl SharedRecord {
    pub fn downcast<T: Record>(&self) -> Option<&T> {
        (&*self.0 as &dyn Any).downcast_ref()
    }
}

impl Deref for SharedRecord {
    type Target = dyn Record;

    fn deref(&self) -> &dyn Record {
        &*self.0
    }
}

impl PartialEq for SharedRecord {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for SharedRecord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.class())
    }
}

impl Value {
    pub fn record(record: impl Record) -> Self {
        Self::Record(SharedRecord(Arc::new(record)))
    }

    /// The record that this is, alone or as a list of one.
    pub fn as_record<T: Record>(&self) -> Option<&T> {
        match self {
            Self::Record(record) => record.downcast(),
            Self::List(items) if items.len() == 1 => items[0].as_record(),
            _ => None,
        }
    }
}
