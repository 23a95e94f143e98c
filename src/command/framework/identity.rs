//! What an object is called, and whether it is still there.

use std::cell::Cell;

use super::{Object, Session, Value};
use crate::base::{Diagnostic, Id, Result};
use crate::design::Database;
use crate::library::CellId;

impl Object {
    /// Its full name. A library cell is `library/cell`.
    pub fn name(self, db: &Database) -> String {
        let netlist = &db.netlist;
        let cell_name = |id: CellId| match (db.libraries.library_of(id), &db.libraries.cells[id].name) {
            (Some(library), name) => format!("{}/{name}", library.name),
            (None, name) => name.clone(),
        };
        match self {
            Self::Inst(inst) => netlist.inst_name(inst).to_owned(),
            Self::Scope(scope) if netlist.scopes[scope].parent.is_none() => netlist.top().to_owned(),
            Self::Scope(scope) => netlist.scopes[scope].path.clone(),
            Self::Pin(pin) => netlist.pin_name(&db.libraries, pin),
            Self::ScopePin(scope, at) => {
                format!("{}/{}", netlist.scopes[scope].path, netlist.scopes[scope].pins[at as usize].name)
            }
            Self::Port(port) => netlist.port_name(port).to_owned(),
            Self::Net(net) => netlist.net_name(net).to_owned(),
            Self::Clock(clock) => db.constraints.clocks.get(&clock).map(|clock| clock.name.clone()).unwrap_or_default(),
            Self::Library(library) => db.libraries.libraries[library].name.clone(),
            Self::LibCell(cell) => cell_name(cell),
            Self::LibPin(cell, pin) => format!("{}/{}", cell_name(cell), db.libraries.cells[cell].pins[pin].name),
        }
    }

    /// `same_design` says whether the netlist is the one that the object was found in.
    fn exists(self, db: &Database, same_design: bool) -> bool {
        let netlist = &db.netlist;
        let is_alive = |inst| netlist.insts.get(inst).is_some_and(|inst| inst.alive);
        match self {
            Self::Library(library) => db.libraries.libraries.get(library).is_some(),
            Self::LibCell(cell) => db.libraries.cells.get(cell).is_some(),
            Self::LibPin(cell, pin) => db.libraries.cells.get(cell).is_some_and(|cell| cell.pins.get(pin).is_some()),
            _ if !same_design => false,
            Self::Inst(inst) => is_alive(inst),
            Self::Scope(scope) => netlist.scopes.get(scope).is_some(),
            Self::Pin(pin) => pin.index() < netlist.pin_count() && netlist.inst_of(pin).is_none_or(is_alive),
            Self::ScopePin(scope, at) => {
                netlist.scopes.get(scope).is_some_and(|scope| (at as usize) < scope.pins.len())
            }
            Self::Port(port) => netlist.ports.get(port).is_some(),
            Self::Net(net) => netlist.nets.get(net).is_some_and(|net| net.alive),
            Self::Clock(clock) => db.constraints.clocks.contains_key(&clock),
        }
    }
}

impl Session {
    /// Tells one linked design from another. Scripts keep it with the objects that they hold.
    pub fn generation(&self) -> u64 {
        // The scopes are fixed at link time, and `undo` of a link brings the very same ones back.
        self.db.netlist.scopes.values().as_ptr().addr() as u64
    }

    /// `check_current` for a value that is used again and again, as a collection is in a loop over its places.
    pub fn check_unless_unchanged(&self, value: &Value, generation: u64, checked: &Cell<Option<u64>>) -> Result<()> {
        if checked.get() != Some(self.db.removals()) {
            self.check_current(value, generation)?;
            // Clocks go with edits of the constraints, which are not counted.
            let is_counted = |object: &Object| !matches!(object, Object::Clock(_));
            let may_skip = matches!(value, Value::Objects(objects) if objects.iter().all(is_counted));
            checked.set(may_skip.then(|| self.db.removals()));
        }
        Ok(())
    }

    /// Refuses objects that were removed, or that were found in another design.
    pub fn check_current(&self, value: &Value, generation: u64) -> Result<()> {
        match value {
            Value::List(items) => items.iter().try_for_each(|item| self.check_current(item, generation)),
            Value::Map(entries) => entries.values().try_for_each(|item| self.check_current(item, generation)),
            Value::Record(record) => self.check_current(&Value::objects(record.subjects()), generation),
            Value::Objects(objects) => {
                let same_design = generation == self.generation();
                objects.iter().find(|object| !object.exists(&self.db, same_design)).map_or(Ok(()), |gone| {
                    Err(Diagnostic::error(format!("this {} is no longer in the design", gone.kind().noun()))
                        .hint("it was removed, or another design was linked; look it up again"))
                })
            }
            _ => Ok(()),
        }
    }
}
