//! The record of changes, for undo and for all-or-nothing commands.

use std::mem::discriminant;

use hashbrown::HashMap;

use super::{Corner, Database, Modes};
use crate::base::{Id, Result, Table};
use crate::constraints::Constraints;
use crate::layout::{Layout, Place};
use crate::library::{CellId, CornerId};
use crate::netlist::{InstId, ModulePin, NetId, Netlist, PinId};
use crate::parasitics::{Parasitics, Parts, Replaced, TreePatch};
use crate::power::Activity;
use crate::timing::Calculator;

/// One edit of the netlist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Resize { inst: InstId, from: CellId, to: CellId },
    CreateInst { inst: InstId, cell: CellId },
    RemoveInst(InstId),
    CreateNet(NetId),
    RemoveNet(NetId),
    Reconnect { pin: PinId, from: Option<NetId>, to: Option<NetId> },
}

/// A change, or the value that something had before one.
pub(super) enum Entry {
    Change(Change),
    ModulePin(ModulePin, Option<NetId>),
    Tree(CornerId, NetId, TreePatch),
    Parts(CornerId, Box<Parts>),
    Couplings(CornerId, Box<Replaced>),
    /// A net that took over some coupling.
    Heir(CornerId, NetId),
    Parasitics(CornerId, Box<Parasitics>),
    Constraints(Box<Constraints>),
    /// With the constraints of the current one.
    Modes(Box<(Modes, Constraints)>),
    Layout(Box<Layout>),
    Place(InstId, Option<Place>),
    Activity(Box<Activity>),
    Calculator(Calculator),
    Corners(Box<Table<CornerId, Corner>>),
    Netlist(Box<Netlist>),
    Contents(Box<super::Contents>),
    /// How many libraries and cells there were.
    Libraries(usize, usize),
}

/// A state that the database can return to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark(usize);

#[derive(Default)]
pub(super) struct Journal {
    entries: Vec<Entry>,
    /// What `undo` takes back: each outermost transaction's label and first entry.
    steps: Vec<(String, Mark)>,
    /// The latest mark. A value saved since then need not be saved again.
    barrier: usize,
    /// Where the layout was last saved, since a copy of it is dear.
    layout_saved: Option<usize>,
    depth: usize,
    removals: u64,
}

impl Journal {
    pub fn push(&mut self, entry: Entry) {
        if matches!(entry, Entry::Layout(_)) {
            self.layout_saved = Some(self.entries.len());
        }
        self.removals += u64::from(matches!(
            entry,
            Entry::Change(Change::RemoveInst(_) | Change::RemoveNet(_)) | Entry::Netlist(_) | Entry::Contents(_)
        ));
        self.entries.push(entry);
    }

    pub fn has_layout(&self) -> bool {
        self.layout_saved.is_some_and(|at| (self.barrier..self.entries.len()).contains(&at))
    }

    pub fn has_constraints(&self) -> bool {
        self.entries.len() > self.barrier && matches!(self.entries.last(), Some(Entry::Constraints(_)))
    }

    /// Drops the marks after `barrier`. A file of many constraints then costs one saved copy.
    fn release_to(&mut self, barrier: usize) {
        self.barrier = barrier.min(self.entries.len());
        if let [.., before, last @ Entry::Constraints(_)] = &self.entries[self.barrier..]
            && discriminant(before) == discriminant(last)
        {
            self.entries.pop();
        }
    }
}

impl Database {
    /// Runs `work` as one step for `undo`. If it fails, the database is as it was.
    pub fn transaction<T>(&mut self, label: &str, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let open = self.begin();
        let result = work(self);
        self.finish(open, label, result.is_ok());
        result
    }

    /// The two halves of `transaction`, for callers that cannot lend the database to a closure.
    pub fn begin(&mut self) -> (Mark, Mark) {
        self.journal.depth += 1;
        let outer = Mark(self.journal.barrier);
        (outer, self.mark())
    }

    pub fn finish(&mut self, (outer, start): (Mark, Mark), label: &str, keep: bool) {
        self.journal.depth = self.journal.depth.saturating_sub(1);
        if !keep {
            self.rollback(start);
        }
        if self.journal.depth > 0 {
            self.journal.release_to(outer.0);
        } else if self.journal.entries.len() > start.0 {
            self.journal.steps.push((label.to_owned(), start));
        }
    }

    pub fn mark(&mut self) -> Mark {
        self.journal.barrier = self.journal.entries.len();
        Mark(self.journal.barrier)
    }

    /// Takes back everything since `mark`, which stays valid.
    pub fn rollback(&mut self, mark: Mark) {
        while self.journal.entries.len() > mark.0 {
            if let Some(entry) = self.journal.entries.pop() {
                self.revert(entry);
            }
        }
        let (journal, len) = (&mut self.journal, mark.0);
        journal.barrier = journal.entries.len();
        journal.layout_saved = journal.layout_saved.filter(|at| *at < len);
        while journal.steps.pop_if(|(_, start)| start.0 >= len).is_some() {}
    }

    /// The labels of the steps that `undo` can take back, oldest first.
    pub fn steps(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        self.journal.steps.iter().map(|(label, _)| label.as_str())
    }

    /// Takes back the last step and returns its label.
    pub fn undo(&mut self) -> Option<String> {
        let (label, start) = self.journal.steps.pop()?;
        self.rollback(start);
        Some(label)
    }

    /// Keeps one entry for each instance in the run of resizes that ends the journal. Marks after `since` lapse.
    pub fn compact(&mut self, since: Mark) {
        let entries = &mut self.journal.entries;
        let resizes = entries[since.0..].iter().rev().take_while(|e| matches!(e, Entry::Change(Change::Resize { .. })));
        let start = entries.len() - resizes.count();
        let mut original: HashMap<InstId, CellId> = HashMap::new();
        for entry in entries.drain(start..) {
            if let Entry::Change(Change::Resize { inst, from, .. }) = entry {
                original.entry(inst).or_insert(from);
            }
        }
        let mut original: Vec<(InstId, CellId)> = original.into_iter().collect();
        original.sort_unstable_by_key(|(inst, _)| inst.index());
        for (inst, from) in original {
            let to = self.contents.netlist.insts[inst].cell;
            if from != to {
                entries.push(Entry::Change(Change::Resize { inst, from, to }));
            }
        }
        self.journal.barrier = self.journal.barrier.min(start);
    }

    /// The netlist's edits since it was linked, oldest first.
    pub fn changes(&self) -> impl Iterator<Item = Change> + '_ {
        let linked =
            self.journal.entries.iter().rposition(|entry| matches!(entry, Entry::Netlist(_) | Entry::Contents(_)));
        self.changes_since(Mark(linked.unwrap_or(0)))
    }

    pub fn changes_since(&self, mark: Mark) -> impl Iterator<Item = Change> + '_ {
        self.journal.entries[mark.0..].iter().filter_map(|entry| match entry {
            Entry::Change(change) => Some(*change),
            _ => None,
        })
    }

    /// The pairs of nets between which edits have moved a pin.
    pub fn moves(&self) -> Vec<(NetId, NetId)> {
        let (mut last, mut moves) = (HashMap::new(), self.netlist.earlier_moves.clone());
        for change in self.changes() {
            if let Change::Reconnect { pin, from, to } = change {
                last.extend(from.map(|from| (pin, from)));
                moves.extend(last.get(&pin).copied().zip(to));
            }
        }
        moves.dedup();
        moves
    }

    /// For as long as it stays the same, no object of the netlist or the libraries has gone.
    pub fn removals(&self) -> u64 {
        self.journal.removals
    }

    fn revert(&mut self, entry: Entry) {
        self.journal.removals += u64::from(matches!(
            entry,
            Entry::Change(Change::CreateInst { .. } | Change::CreateNet(_))
                | Entry::Netlist(_)
                | Entry::Contents(_)
                | Entry::Libraries(..)
        ));
        let contents = &mut self.contents;
        match entry {
            Entry::Change(Change::Resize { inst, from, .. }) => return self.put_cell(inst, from),
            Entry::Tree(corner, net, patch) => {
                let tree = patch.restore(contents.corners[corner].parasitics.tree(net));
                return self.put_tree(corner, net, &tree);
            }
            Entry::Parts(corner, parts) => return contents.corners[corner].parasitics.parts = *parts,
            Entry::ModulePin(pin, net) => return contents.netlist.scopes[pin.scope].pins[pin.at as usize].net = net,
            Entry::Place(inst, place) => return contents.layout.set_place(inst, place),
            Entry::Layout(layout) => return contents.layout = *layout,
            Entry::Activity(activity) => return contents.activity = *activity,
            Entry::Change(Change::CreateInst { inst, .. }) => {
                self.inst_changed(inst);
                return self.contents.netlist.pop_inst();
            }
            Entry::Change(Change::RemoveInst(inst)) => {
                contents.netlist.insts[inst].alive = true;
                return self.inst_changed(inst);
            }
            Entry::Change(Change::CreateNet(_)) => return contents.netlist.pop_net(),
            Entry::Change(Change::RemoveNet(net)) => return contents.netlist.nets[net].alive = true,
            Entry::Change(Change::Reconnect { pin, from, .. }) => {
                self.put_pin(pin, from);
                return;
            }
            Entry::Constraints(constraints) => {
                contents.constraints = *constraints;
                return self.constraints_changed();
            }
            Entry::Modes(old) => {
                (contents.modes, contents.constraints) = *old;
                return self.constraints_changed();
            }
            Entry::Heir(corner, net) => {
                contents.corners[corner].parasitics.couplings.heirs.remove(&net);
                return self.timers.iter_mut().for_each(|timer| timer.wire_changed(corner, net));
            }
            Entry::Couplings(corner, replaced) => contents.corners[corner].parasitics.couplings.put_back(*replaced),
            Entry::Parasitics(corner, parasitics) => contents.corners[corner].parasitics = *parasitics,
            Entry::Calculator(calculator) => contents.calculator = calculator,
            Entry::Corners(corners) => {
                contents.corners = *corners;
                contents.choose_libraries();
            }
            Entry::Contents(old) => *contents = *old,
            Entry::Netlist(netlist) => contents.netlist = *netlist,
            Entry::Libraries(libraries, cells) => contents.libraries.truncate(libraries, cells),
        }
        self.timers.clear();
    }
}
