//! The connections of supply pins. They are not timed, and are kept to be written back and counted.

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::{InstId, NetId, Netlist, ScopeId};
use crate::base::{Id, Table, define_id};
use crate::library::{CellId, Libraries};

define_id!(HookupId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Supply {
    Net(NetId),
    Constant(bool),
}

/// What the supply pins of a cell are connected to. Millions of instances have a few hundred between them.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Hookup {
    cell: CellId,
    pins: Vec<(String, Supply)>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Supplies {
    hookups: Table<HookupId, Hookup>,
    /// As linked. It ends at the last instance that has any.
    of_inst: Vec<Option<HookupId>>,
    /// Instances from this one on came from edits.
    pub linked_insts: usize,
}

impl Supplies {
    pub fn is_empty(&self) -> bool {
        self.hookups.is_empty()
    }

    pub fn add_hookup(&mut self, cell: CellId, pins: Vec<(String, Supply)>) -> HookupId {
        self.hookups.push(Hookup { cell, pins })
    }

    /// Instances are connected in order of id.
    pub fn connect(&mut self, inst: InstId, hookup: HookupId) {
        self.of_inst.resize(inst.index(), None);
        self.of_inst.push(Some(hookup));
    }

    fn of(&self, inst: InstId) -> Option<&Hookup> {
        self.of_inst.get(inst.index()).copied().flatten().map(|hookup| &self.hookups[hookup])
    }
}

impl Netlist {
    /// The nets that supply pins were linked with.
    pub fn supply_nets(&self) -> impl Iterator<Item = NetId> {
        let supplies = self.supplies.hookups.values().iter().flat_map(|hookup| &hookup.pins);
        supplies.filter_map(|(_, supply)| if let Supply::Net(net) = supply { Some(*net) } else { None })
    }

    /// The supply pins of black boxes on each net. No library says that they are supplies: only their names do.
    pub fn presumed_supply_pins(&self, libraries: &Libraries) -> HashMap<NetId, Vec<(InstId, &str)>> {
        let mut on_net = HashMap::<_, Vec<_>>::new();
        for inst in self.live_insts().take_while(|inst| inst.index() < self.supplies.of_inst.len()) {
            let hookup = self.supplies.of(inst).filter(|hookup| libraries.cells[hookup.cell].library.is_none());
            for (pin, supply) in hookup.into_iter().flat_map(|hookup| &hookup.pins) {
                if let Supply::Net(net) = supply {
                    on_net.entry(*net).or_default().push((inst, pin.as_str()));
                }
            }
        }
        on_net
    }
}

/// The supplies of every instance, those that edits made or resized included.
pub struct SupplyPlan<'a> {
    netlist: &'a Netlist,
    libraries: &'a Libraries,
    /// The commonest hookup in each scope, and for each cell.
    in_scope: HashMap<ScopeId, &'a Hookup>,
    of_cell: HashMap<CellId, &'a Hookup>,
    /// What most pins of a name are connected to.
    of_pin: HashMap<&'a str, Supply>,
}

impl<'a> SupplyPlan<'a> {
    pub fn new(netlist: &'a Netlist, libraries: &'a Libraries) -> Self {
        let (supplies, mut counts) = (&netlist.supplies, HashMap::<(ScopeId, HookupId), usize>::new());
        for ((_, inst), hookup) in netlist.insts.iter().zip(&supplies.of_inst) {
            hookup.iter().for_each(|hookup| *counts.entry((inst.scope, *hookup)).or_default() += 1);
        }
        let mut counts = Vec::from_iter(counts);
        // Fillers are many, and often have fewer supply pins than logic has.
        let has_signals = |hookup: HookupId| !libraries.cells[supplies.hookups[hookup].cell].pins.is_empty();
        counts.sort_unstable_by_key(|(key, count)| (has_signals(key.1), *count, *key));
        let rarest_first = || counts.iter().map(|((scope, hookup), _)| (*scope, &supplies.hookups[*hookup]));
        Self {
            netlist,
            libraries,
            in_scope: rarest_first().collect(),
            of_cell: rarest_first().map(|(_, hookup)| (hookup.cell, hookup)).collect(),
            of_pin: rarest_first().flat_map(|(_, hookup)| &hookup.pins).map(|(pin, to)| (&**pin, *to)).collect(),
        }
    }

    pub fn of(&self, inst: InstId) -> Vec<(&'a str, Supply)> {
        let (netlist, cell) = (self.netlist, self.netlist.insts[inst].cell);
        let is_new = inst.index() >= netlist.supplies.linked_insts;
        let Some(model) = (if is_new { self.model_for(inst) } else { netlist.supplies.of(inst) }) else {
            return Vec::new();
        };
        let names = |hookup: &'a Hookup| hookup.pins.iter().map(|(pin, _)| pin.as_str()).collect();
        let declared = &self.libraries.cells[cell].supply_pins;
        let pins: Vec<&str> = match self.of_cell.get(&cell) {
            _ if model.cell == cell => names(model),
            Some(like) => names(like),
            // A library may leave out pins, such as those of the wells, that all its cells have.
            None if *declared == self.libraries.cells[model.cell].supply_pins || declared.is_empty() => names(model),
            None => declared.iter().map(String::as_str).collect(),
        };
        let supply = |pin: &'a str| {
            let own = model.pins.iter().find(|(name, _)| name == pin).map(|(_, supply)| supply);
            let is_there = |supply: &&Supply| !matches!(supply, Supply::Net(net) if !netlist.nets[*net].alive);
            Some((pin, *own.or_else(|| self.of_pin.get(pin)).filter(is_there)?))
        };
        pins.into_iter().filter_map(supply).collect()
    }

    /// A new cell takes the supplies of the nearest cell that drives it, or else those that are usual where it is.
    fn model_for(&self, inst: InstId) -> Option<&'a Hookup> {
        const FURTHEST: usize = 64;
        let (netlist, libraries) = (self.netlist, self.libraries);
        let driver_of = |inst: &InstId| {
            let inputs = netlist.inst_pins(*inst).filter(|pin| netlist.is_sink(libraries, *pin));
            let mut pins = inputs.filter_map(|pin| netlist.net_of(pin)).map(|net| netlist.net_pins(net));
            pins.find_map(|pins| netlist.inst_of(pins.filter(|pin| netlist.is_driver(libraries, *pin)).min()?))
        };
        let is_plain = |hookup: &&Hookup| {
            let cell = &libraries.cells[hookup.cell];
            cell.library.is_some() && !cell.is_macro && !cell.is_pad && !cell.is_power_management
        };
        let scope = netlist.insts[inst].scope;
        let drivers = std::iter::successors(driver_of(&inst), driver_of).take(FURTHEST);
        let mut beside = drivers.take_while(|driver| netlist.insts[*driver].scope == scope);
        (beside.find_map(|driver| netlist.supplies.of(driver)).filter(is_plain))
            .or_else(|| netlist.scopes_around(scope).find_map(|scope| self.in_scope.get(&scope).copied()))
            .or_else(|| netlist.supplies.hookups.values().first())
    }
}
