//! Every change to the database. Callers check that a change makes sense; these apply it.

use std::mem::replace;

use super::journal::{Change, Entry};
use super::{Corner, Database};
use crate::constraints::Constraints;
use crate::layout::{Layout, Place};
use crate::library::{Cell, CellId, CornerId, Library, LibraryId};
use crate::netlist::{InstId, NetId, Netlist, PinId, ScopeId};
use crate::parasitics::{Parasitics, RcNode, TreePatch};
use crate::power::Activity;
use crate::timing::Calculator;

impl Database {
    pub fn add_library(&mut self, library: Library, cells: Vec<Cell>) -> LibraryId {
        self.record_libraries();
        self.contents.libraries.add(library, cells)
    }

    pub fn add_black_box(&mut self, cell: Cell) -> CellId {
        self.record_libraries();
        self.contents.libraries.add_black_box(cell)
    }

    fn record_libraries(&mut self) {
        self.record(Entry::Libraries(self.libraries.libraries.len(), self.libraries.cells.len()));
    }

    /// Each new corner starts with the parasitics of the first old one. `names` is not empty.
    pub fn define_corners(&mut self, names: &[String]) {
        let wires = &self.corners.values()[0].parasitics;
        let corner = |name: &String| Corner {
            name: name.clone(),
            parasitics: wires.clone(),
            mode: self.modes.current(),
            ..Corner::default()
        };
        self.replace_corners(names.iter().map(corner).collect());
    }

    /// `corners` is not empty.
    pub fn replace_corners(&mut self, corners: Vec<Corner>) {
        let old = replace(&mut self.contents.corners, corners.into());
        self.contents.choose_libraries();
        self.record(Entry::Corners(Box::new(old)));
    }

    /// Links a new design, and drops all that referred to the old one.
    pub fn set_netlist(&mut self, netlist: Netlist) {
        for corner in self.corners.ids() {
            self.replace_parasitics(corner, Parasitics::default());
        }
        self.edit_activity(|activity| *activity = Activity::default());
        self.edit_layout(Layout::forget_design);
        let old = replace(&mut self.contents.netlist, netlist);
        self.record(Entry::Netlist(Box::new(old)));
        self.forget_constraints();
    }

    pub fn replace_contents(&mut self, contents: super::Contents) {
        let old = replace(&mut self.contents, contents);
        self.record(Entry::Contents(Box::new(old)));
    }

    pub fn edit_constraints<T>(&mut self, edit: impl FnOnce(&mut Constraints) -> T) -> T {
        if !self.journal.has_constraints() {
            self.journal.push(Entry::Constraints(Box::new(self.constraints.clone())));
        }
        let result = edit(&mut self.contents.constraints);
        self.constraints_changed();
        result
    }

    /// Sets defaults, which `undo` does not take back.
    pub fn start_with(&mut self, set: impl FnOnce(&mut crate::constraints::Settings)) {
        set(&mut self.contents.constraints.settings);
    }

    pub fn edit_layout<T>(&mut self, edit: impl FnOnce(&mut Layout) -> T) -> T {
        if !self.journal.has_layout() {
            self.journal.push(Entry::Layout(Box::new(self.layout.clone())));
        }
        edit(&mut self.contents.layout)
    }

    pub fn set_place(&mut self, inst: InstId, place: Place) {
        if !self.journal.has_layout() {
            self.journal.push(Entry::Place(inst, self.layout.place(inst)));
        }
        self.contents.layout.set_place(inst, place);
    }

    pub fn edit_activity<T>(&mut self, edit: impl FnOnce(&mut Activity) -> T) -> T {
        self.journal.push(Entry::Activity(Box::new(self.activity.clone())));
        edit(&mut self.contents.activity)
    }

    pub fn set_calculator(&mut self, calculator: Calculator) {
        let old = replace(&mut self.contents.calculator, calculator);
        self.record(Entry::Calculator(old));
    }

    pub fn replace_parasitics(&mut self, corner: CornerId, parasitics: Parasitics) {
        let old = replace(&mut self.contents.corners[corner].parasitics, parasitics);
        self.record(Entry::Parasitics(corner, Box::new(old)));
    }

    /// Replaces one net's tree. Timing follows incrementally.
    pub fn set_parasitics(&mut self, corner: CornerId, net: NetId, tree: &[RcNode]) {
        let old = self.corners[corner].parasitics.tree(net);
        if old != tree {
            let patch = TreePatch::between(old, tree);
            self.journal.push(Entry::Tree(corner, net, patch));
            self.put_tree(corner, net, tree);
        }
    }

    pub(super) fn put_tree(&mut self, corner: CornerId, net: NetId, tree: &[RcNode]) {
        self.contents.corners[corner].parasitics.set(net, tree);
        self.timers.iter_mut().for_each(|timer| timer.wire_changed(corner, net));
    }

    /// Gives `inst` a cell with the same pins. Timing follows incrementally.
    pub fn resize(&mut self, inst: InstId, cell: CellId) {
        let from = self.netlist.insts[inst].cell;
        if from != cell {
            debug_assert!(self.libraries.cells[from].has_pins_of(&self.libraries.cells[cell]));
            self.journal.push(Entry::Change(Change::Resize { inst, from, to: cell }));
            self.put_cell(inst, cell);
        }
    }

    pub(super) fn put_cell(&mut self, inst: InstId, cell: CellId) {
        let old = replace(&mut self.contents.netlist.insts[inst].cell, cell);
        let super::Contents { libraries, netlist, .. } = &self.contents;
        self.timers.iter_mut().for_each(|timer| timer.resized(libraries, netlist, inst, old));
    }

    pub(super) fn inst_changed(&mut self, inst: InstId) {
        self.timers.iter_mut().for_each(|timer| timer.inst_changed(&self.contents.netlist, inst));
    }

    pub(super) fn put_pin(&mut self, pin: PinId, net: Option<NetId>) -> Option<NetId> {
        self.timers.iter_mut().for_each(|timer| timer.pin_moved(pin));
        self.contents.netlist.reconnect(pin, net)
    }

    /// `name` is a full path that no live instance has.
    pub fn create_inst(&mut self, name: &str, cell: CellId, scope: ScopeId) -> InstId {
        let pins = self.libraries.cells[cell].pins.len();
        let inst = self.contents.netlist.add_inst(name, cell, pins, scope);
        self.journal.push(Entry::Change(Change::CreateInst { inst, cell }));
        self.inst_changed(inst);
        inst
    }

    pub fn remove_inst(&mut self, inst: InstId) {
        self.netlist.inst_pins(inst).for_each(|pin| self.reconnect(pin, None));
        self.contents.netlist.insts[inst].alive = false;
        self.journal.push(Entry::Change(Change::RemoveInst(inst)));
        self.inst_changed(inst);
    }

    /// `name` is a full path that no live net has.
    pub fn create_net(&mut self, name: &str, scope: ScopeId) -> NetId {
        let net = self.contents.netlist.add_net(name, scope);
        self.journal.push(Entry::Change(Change::CreateNet(net)));
        net
    }

    pub fn remove_net(&mut self, net: NetId) {
        let mut pins: Vec<PinId> = self.netlist.net_pins(net).collect();
        pins.sort_unstable();
        pins.into_iter().for_each(|pin| self.reconnect(pin, None));
        self.corners.ids().for_each(|corner| self.set_parasitics(corner, net, &[]));
        self.contents.netlist.nets[net].alive = false;
        self.journal.push(Entry::Change(Change::RemoveNet(net)));
    }

    pub fn reconnect(&mut self, pin: PinId, to: Option<NetId>) {
        if self.netlist.net_of(pin) != to {
            let from = self.put_pin(pin, to);
            self.journal.push(Entry::Change(Change::Reconnect { pin, from, to }));
        }
    }

    /// After pins have moved from one net to another, has the pins of modules carry the net that now passes them.
    /// A net that was cut from a coupled one has its aggressors.
    pub fn follow_module_pins(&mut self, from: NetId, to: NetId) {
        for corner in self.corners.ids() {
            for (from, to) in [(from, to), (to, from)] {
                if self.corners[corner].parasitics.couplings.passes(from, to) {
                    self.contents.corners[corner].parasitics.couplings.pass(from, to);
                    self.journal.push(Entry::Heir(corner, to));
                    self.timers.iter_mut().for_each(|timer| timer.wire_changed(corner, to));
                }
            }
        }
        for pin in self.netlist.module_pins_taken_over(&self.libraries, from, to) {
            let old = self.contents.netlist.scopes[pin.scope].pins[pin.at as usize].net.replace(to);
            self.journal.push(Entry::ModulePin(pin, old));
        }
    }

    /// Journals a change after which the timing graph must be built again.
    pub(super) fn record(&mut self, entry: Entry) {
        self.journal.push(entry);
        self.timers.clear();
    }
}
