//! The names of design objects, one level of hierarchy at a time.

use std::collections::BTreeSet;

use crate::command::{Object, ObjectKind};
use crate::design::Database;

/// More than a screen can show.
const MAX_OFFERED: usize = 500;

/// Each name that starts with `begun`, cut after its next `/`.
pub fn next_level(db: &Database, kinds: &[ObjectKind], begun: &str) -> Vec<String> {
    let mut level = Level { begun, names: BTreeSet::new(), last: String::new(), buffer: String::new() };
    let netlist = &db.netlist;
    let scopes = || netlist.scopes.values().iter().skip(1);
    for kind in kinds {
        match kind {
            ObjectKind::Cell => {
                netlist.live_insts().for_each(|inst| level.offer(netlist.inst_name(inst)));
                scopes().for_each(|scope| level.offer(&scope.path));
            }
            ObjectKind::Pin => {
                for inst in netlist.live_insts() {
                    let pins = || db.libraries.cells[netlist.insts[inst].cell].pins.values().iter();
                    level.offer_within(netlist.inst_name(inst), || pins().map(|pin| &*pin.name));
                }
                scopes().for_each(|scope| level.offer_within(&scope.path, || scope.pins.iter().map(|pin| &*pin.name)));
            }
            ObjectKind::Port => netlist.ports.ids().for_each(|port| level.offer(netlist.port_name(port))),
            ObjectKind::Net => netlist.live_nets().for_each(|net| level.offer(netlist.net_name(net))),
            ObjectKind::Clock => db.constraints.clocks.values().for_each(|clock| level.offer(&clock.name)),
            ObjectKind::Library => {
                db.libraries.libraries.values().iter().for_each(|library| level.offer(&library.name))
            }
            ObjectKind::LibCell => {
                for (id, cell) in db.libraries.cells.iter().filter(|(_, cell)| cell.library.is_some()) {
                    level.offer(&cell.name);
                    level.offer(&Object::LibCell(id).name(db));
                }
            }
            ObjectKind::LibPin => {
                for (id, cell) in db.libraries.cells.iter() {
                    level.offer_within(&Object::LibCell(id).name(db), || {
                        cell.pins.values().iter().map(|pin| &*pin.name)
                    });
                }
            }
        }
    }
    // With the first and the last, the start that all share is right even when the middle is left out.
    level.names.extend(Some(level.last).filter(|last| !last.is_empty()));
    // An instance is offered once: first by its name, and when that is typed, as the way to what is inside it.
    let is_double = |name: &&String| match name.strip_suffix('/') {
        Some(owner) => owner != begun && level.names.contains(owner),
        None => *name == begun && level.names.contains(&format!("{name}/")),
    };
    level.names.iter().filter(|name| !is_double(name)).cloned().collect()
}

struct Level<'a> {
    begun: &'a str,
    /// The first few in order, and the very last.
    names: BTreeSet<String>,
    last: String,
    buffer: String,
}

impl Level<'_> {
    fn offer(&mut self, name: &str) {
        let Some(rest) = name.strip_prefix(self.begun) else { return };
        let name = &name[..rest.find('/').map_or(name.len(), |slash| self.begun.len() + slash + 1)];
        if *name > *self.last {
            name.clone_into(&mut self.last);
        }
        let is_full = self.names.len() == MAX_OFFERED;
        if (is_full && self.names.last().is_some_and(|last| **last <= *name)) || self.names.contains(name) {
            return;
        }
        self.names.insert(name.to_owned());
        if is_full {
            self.names.pop_last();
        }
    }

    /// Offers `owner/`, or its members once that much is typed.
    fn offer_within<'m, M: Iterator<Item = &'m str>>(&mut self, owner: &str, members: impl FnOnce() -> M) {
        let mut name = std::mem::take(&mut self.buffer);
        let mut offer = |level: &mut Self, member: &str| {
            name.clear();
            name.extend([owner, "/", member]);
            level.offer(&name);
        };
        if owner.starts_with(self.begun) {
            offer(self, "");
        } else if self.begun.strip_prefix(owner).is_some_and(|rest| rest.starts_with('/')) {
            members().for_each(|member| offer(self, member));
        }
        self.buffer = name;
    }
}
