//! The things that OpenSTA's scripts hold and that are no objects here.

use std::sync::Mutex;

use crate::base::{Edge, Id};
use crate::command::{Object, Record, Value};
use crate::constraints::ClockId;
use crate::design::Database;
use crate::library::CellId;
use crate::netlist::{PinId, ScopeId};
use crate::report::arcs::{self, Timed};
use crate::report::names;

pub struct Scene(pub String);

pub struct Mode(pub String);

pub struct Vertex(pub PinId);

/// The definition of a module.
pub struct Module(pub ScopeId);

pub struct ClockEdge(pub ClockId, pub Edge);

/// One of a library cell's arcs.
#[derive(Clone, Copy)]
pub struct LibArc(pub CellId, pub usize);

/// One transition of an arc.
pub struct Transition {
    /// Without it, the transition is a wire's.
    pub arc: Option<LibArc>,
    pub edges: [Edge; 2],
}

/// The items still to come, the next last.
pub struct Cursor(pub Mutex<Vec<Value>>);

impl Cursor {
    pub fn over(items: impl IntoIterator<Item: Into<Value>>) -> Value {
        let mut items: Vec<Value> = items.into_iter().map(Into::into).collect();
        items.reverse();
        Value::record(Self(Mutex::new(items)))
    }
}

impl Transition {
    pub fn of_timed(db: &Database, timed: &Timed) -> Value {
        let arc = timed.arc.of_cell.map(|(inst, at)| LibArc(db.netlist.insts[inst].cell, at));
        Value::list(timed.transitions.iter().map(|transition| Value::record(Self { arc, edges: transition.edges })))
    }
}

impl LibArc {
    pub fn full_name(self, db: &Database) -> String {
        let (cell, arc) = (&db.libraries.cells[self.0], &db.libraries.cells[self.0].arcs[self.1]);
        format!("{} {} -> {}", cell.name, cell.pins[arc.from].name, cell.pins[arc.to].name)
    }

    pub fn transitions(self, db: &Database) -> Value {
        let all = arcs::transitions(&db.libraries.cells[self.0].arcs[self.1]);
        Value::list(all.into_iter().map(|edges| Value::record(Transition { arc: Some(self), edges })))
    }
}

/// Records whose only attribute is their name.
macro_rules! named_records {
    ($($record:ty, $class:literal, |$own:pat_param, $db:pat_param| $name:expr, $subjects:expr;)*) => {$(
        impl Record for $record {
            fn class(&self) -> &'static str {
                $class
            }

            fn name(&self, $db: &Database) -> String {
                let $own = self;
                $name
            }

            fn attributes(&self) -> &'static [&'static str] {
                &["name", "full_name"]
            }

            fn attribute(&self, db: &Database, name: &str) -> Option<Value> {
                self.attributes().contains(&name).then(|| self.name(db).into())
            }

            fn subjects(&self) -> Vec<Object> {
                let subject: fn(&Self) -> Option<Object> = $subjects;
                subject(self).into_iter().collect()
            }
        }
    )*};
}

named_records! {
    Scene, "scene", |scene, _| scene.0.clone(), |_| None;
    Mode, "mode", |mode, _| mode.0.clone(), |_| None;
    Vertex, "vertex", |vertex, db| names::pin(db, vertex.0), |vertex| Some(Object::Pin(vertex.0));
    Module, "module", |module, db| db.netlist.scopes[module.0].module.clone(), |module| Some(Object::Scope(module.0));
    ClockEdge, "clock edge", |edge, db| format!("{}_{}", names::clock(db, edge.0), names::edge(edge.1)), |edge| Some(Object::Clock(edge.0));
    LibArc, "library arc", |arc, db| format!("{}_arc{}", db.libraries.cells[arc.0].name, arc.1), |arc| Some(Object::LibCell(arc.0));
    Transition, "transition", |own, _| format!("_{}_{}_{}", own.arc.map_or(0, |arc| arc.0.index()), names::edge(own.edges[0]), names::edge(own.edges[1])),
        |own| own.arc.map(|arc| Object::LibCell(arc.0));
    Cursor, "iterator", |_, _| "_Iterator".to_owned(), |_| None;
}
