//! The linked design: a flat netlist that remembers its hierarchy.
//!
//! Names are full paths joined by `/`, with no escapes, and a bus bit ends in `[3]`.
//! Ids are never reused: a removed instance or net keeps its slot and is marked dead.

mod crossings;
mod hierarchy;
mod renames;
mod supplies;

use std::sync::OnceLock;

use hashbrown::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

pub use hierarchy::{ModulePin, Scope, ScopeId, ScopePin};
pub use renames::{Renames, suffixed};
pub use supplies::{HookupId, Supplies, Supply, SupplyPlan};

use crate::base::{Id, Names, Table, define_id, since_format_2};
use crate::library::{CellId, CellPin, Direction, Libraries, PinIndex};

define_id!(InstId);
define_id!(NetId);
define_id!(
    /// A pin of a leaf instance, or one bit of a top-level port.
    PinId
);
define_id!(PortId);
define_id!(AliasId);

/// The names of the two nets that hold the pins tied straight to 0 and to 1.
pub const CONSTANT_NETS: [&str; 2] = ["1'b0", "1'b1"];

/// A name keeps a backslash before `[`, `]` or `/` only where it would otherwise be the name of another object.
pub fn without_escapes(name: &str) -> std::borrow::Cow<'_, str> {
    match name.contains('\\') {
        true => name.replace("\\[", "[").replace("\\]", "]").replace("\\/", "/").into(),
        false => name.into(),
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Inst {
    pub cell: CellId,
    /// Its pins follow this one, in the order of the cell's.
    first_pin: PinId,
    pin_count: u32,
    pub scope: ScopeId,
    pub alive: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Pin {
    /// `None` for a port.
    inst: Option<InstId>,
    net: Option<NetId>,
    /// The pins of a net form a doubly linked list.
    next: Option<PinId>,
    previous: Option<PinId>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Net {
    first_pin: Option<PinId>,
    /// The highest scope that it reaches, which gives it its name.
    pub scope: ScopeId,
    /// Set when it is tied to a constant such as `1'b0`.
    pub constant: Option<bool>,
    pub is_bus_bit: bool,
    pub alive: bool,
}

/// Another name of a net, and the scope that gives it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Alias {
    pub net: NetId,
    pub scope: ScopeId,
    pub is_bus_bit: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Port {
    pub direction: Direction,
    /// Whether a name like `d[3]` is a bit of the bus `d`, and not an escaped scalar.
    pub is_bus_bit: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Inst(InstId, PinIndex),
    Port(PortId),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Netlist {
    pub insts: Table<InstId, Inst>,
    pub nets: Table<NetId, Net>,
    /// Port `i` has pin `i`: ports are added before any instance.
    pub ports: Table<PortId, Port>,
    /// The first is the top module.
    pub scopes: Table<ScopeId, Scope>,
    pins: Table<PinId, Pin>,
    inst_names: Names<InstId>,
    net_names: Names<NetId>,
    port_names: Names<PortId>,
    /// A net's other names, from `assign` and from the lower levels that it enters.
    alias_names: Names<AliasId>,
    aliases: Table<AliasId, Alias>,
    #[serde(deserialize_with = "since_format_2")]
    pub supplies: Supplies,
    /// The pairs of nets between which edits moved pins before the session was saved.
    #[serde(skip)]
    pub earlier_moves: Vec<(NetId, NetId)>,
    /// Only linking makes scopes and buses, so these are found once.
    #[serde(skip)]
    scopes_by_path: OnceLock<HashMap<String, ScopeId>>,
    #[serde(skip)]
    buses: OnceLock<HashSet<String>>,
}

impl Netlist {
    pub fn new(top: &str) -> Self {
        let mut netlist = Self::default();
        netlist.scopes.push(Scope { module: top.to_owned(), ..Scope::default() });
        netlist
    }

    pub fn top(&self) -> &str {
        self.scopes.values().first().map_or("", |scope| &scope.module)
    }

    pub fn reserve(&mut self, insts: usize, pins: usize, nets: usize) {
        self.insts.values_mut().reserve(insts);
        self.pins.values_mut().reserve(pins);
        self.nets.values_mut().reserve(nets);
    }

    pub fn add_port(&mut self, name: &str, port: Port) -> PortId {
        debug_assert!(self.insts.is_empty(), "ports come first");
        self.pins.push(Pin { inst: None, net: None, next: None, previous: None });
        self.port_names.push(name);
        self.ports.push(port)
    }

    pub fn add_inst(&mut self, name: &str, cell: CellId, pin_count: usize, scope: ScopeId) -> InstId {
        let first_pin = PinId::new(self.pins.len());
        let inst = self.insts.push(Inst { cell, first_pin, pin_count: pin_count as u32, scope, alive: true });
        let pin = Pin { inst: Some(inst), net: None, next: None, previous: None };
        self.pins.values_mut().extend(std::iter::repeat_n(pin, pin_count));
        self.inst_names.push(name);
        inst
    }

    pub fn add_net(&mut self, name: &str, scope: ScopeId) -> NetId {
        self.net_names.push(name);
        self.nets.push(Net { first_pin: None, scope, constant: None, is_bus_bit: false, alive: true })
    }

    pub fn add_alias(&mut self, name: &str, alias: Alias) {
        self.alias_names.push(name);
        self.aliases.push(alias);
    }

    /// Takes back the last `add_inst`. Its pins must be disconnected.
    pub fn pop_inst(&mut self) {
        if let Some(inst) = self.insts.values_mut().pop() {
            self.pins.values_mut().truncate(inst.first_pin.index());
            self.inst_names.truncate(self.insts.len());
        }
    }

    /// Takes back the last `add_net`. It must have no pins.
    pub fn pop_net(&mut self) {
        self.nets.values_mut().pop();
        self.net_names.truncate(self.nets.len());
    }

    /// Moves `pin` to `net`, or off any net, and returns the net that it was on.
    pub fn reconnect(&mut self, pin: PinId, net: Option<NetId>) -> Option<NetId> {
        let Pin { inst, net: old, next, previous } = self.pins[pin];
        if let Some(old) = old {
            match previous {
                Some(previous) => self.pins[previous].next = next,
                None => self.nets[old].first_pin = next,
            }
            if let Some(next) = next {
                self.pins[next].previous = previous;
            }
        }
        let next = net.and_then(|net| self.nets[net].first_pin.replace(pin));
        if let Some(next) = next {
            self.pins[next].previous = Some(pin);
        }
        self.pins[pin] = Pin { inst, net, next, previous: None };
        old
    }

    pub fn pin_count(&self) -> usize {
        self.pins.len()
    }

    pub fn live_insts(&self) -> impl DoubleEndedIterator<Item = InstId> + '_ {
        self.insts.iter().filter(|(_, inst)| inst.alive).map(|(id, _)| id)
    }

    pub fn live_nets(&self) -> impl DoubleEndedIterator<Item = NetId> + '_ {
        self.nets.iter().filter(|(_, net)| net.alive).map(|(id, _)| id)
    }

    #[inline]
    pub fn pin(&self, inst: InstId, index: PinIndex) -> PinId {
        PinId::new(self.insts[inst].first_pin.index() + index.index())
    }

    pub fn port_pin(&self, port: PortId) -> PinId {
        PinId::new(port.index())
    }

    pub fn inst_pins(&self, inst: InstId) -> impl ExactSizeIterator<Item = PinId> + Clone + use<> {
        let Inst { first_pin, pin_count, .. } = self.insts[inst];
        (first_pin.index()..first_pin.index() + pin_count as usize).map(PinId::new)
    }

    /// In an order that depends on past edits. Sort them where the order shows.
    pub fn net_pins(&self, net: NetId) -> impl Iterator<Item = PinId> + Clone + '_ {
        std::iter::successors(self.nets[net].first_pin, |pin| self.pins[*pin].next)
    }

    /// Sends for the start of `net_pins`.
    #[inline]
    pub fn prefetch_pins(&self, net: NetId) {
        self.nets[net].first_pin.into_iter().for_each(|pin| crate::base::prefetch(&self.pins[pin]));
    }

    #[inline]
    pub fn net_of(&self, pin: PinId) -> Option<NetId> {
        self.pins[pin].net
    }

    #[inline]
    pub fn inst_of(&self, pin: PinId) -> Option<InstId> {
        self.pins[pin].inst
    }

    #[inline]
    pub fn owner(&self, pin: PinId) -> Owner {
        match self.pins[pin].inst {
            Some(inst) => Owner::Inst(inst, PinIndex::new(pin.index() - self.insts[inst].first_pin.index())),
            None => Owner::Port(PortId::new(pin.index())),
        }
    }

    /// `None` for a port.
    #[inline]
    pub fn cell_pin<'a>(&self, libraries: &'a Libraries, pin: PinId) -> Option<&'a CellPin> {
        match self.owner(pin) {
            Owner::Inst(inst, index) => Some(&libraries.cells[self.insts[inst].cell].pins[index]),
            Owner::Port(_) => None,
        }
    }

    /// Whether it drives its net: a cell's output, an input port, or either kind of inout.
    pub fn is_driver(&self, libraries: &Libraries, pin: PinId) -> bool {
        matches!(self.direction_on_net(libraries, pin), Direction::Output | Direction::Inout | Direction::Internal)
    }

    pub fn is_sink(&self, libraries: &Libraries, pin: PinId) -> bool {
        matches!(self.direction_on_net(libraries, pin), Direction::Input | Direction::Inout | Direction::Unknown)
    }

    /// A port faces the other way from inside: an input port is an output to its net.
    #[inline]
    fn direction_on_net(&self, libraries: &Libraries, pin: PinId) -> Direction {
        match self.owner(pin) {
            Owner::Inst(inst, index) => libraries.cells[self.insts[inst].cell].pins[index].direction,
            Owner::Port(port) => match self.ports[port].direction {
                Direction::Input => Direction::Output,
                Direction::Output => Direction::Input,
                other => other,
            },
        }
    }

    pub fn inst_name(&self, inst: InstId) -> &str {
        self.inst_names.get(inst)
    }

    pub fn net_name(&self, net: NetId) -> &str {
        self.net_names.get(net)
    }

    pub fn port_name(&self, port: PortId) -> &str {
        self.port_names.get(port)
    }

    /// `u1/A`, or a port's name.
    pub fn pin_name(&self, libraries: &Libraries, pin: PinId) -> String {
        match self.owner(pin) {
            Owner::Inst(inst, index) => {
                format!("{}/{}", self.inst_name(inst), libraries.cells[self.insts[inst].cell].pins[index].name)
            }
            Owner::Port(port) => self.port_name(port).to_owned(),
        }
    }

    pub fn aliases(&self) -> impl Iterator<Item = (&str, NetId)> {
        self.alias_details().map(|(name, alias)| (name, alias.net))
    }

    pub fn alias_details(&self) -> impl Iterator<Item = (&str, Alias)> {
        self.aliases.iter().map(|(id, alias)| (self.alias_names.get(id), *alias))
    }

    pub fn find_inst(&self, name: &str) -> Option<InstId> {
        self.inst_names.find(name).filter(|inst| self.insts[*inst].alive)
    }

    /// Finds a net by its own name or by an alias.
    pub fn find_net(&self, name: &str) -> Option<NetId> {
        let by_alias = || self.alias_names.find(name).map(|alias| self.aliases[alias].net);
        self.net_names.find(name).or_else(by_alias).filter(|net| self.nets[*net].alive)
    }

    /// The scope in which a net has that name.
    pub fn scope_of_net_name(&self, name: &str) -> Option<ScopeId> {
        let by_alias = || self.alias_names.find(name).map(|alias| self.aliases[alias].scope);
        self.net_names.find(name).map(|net| self.nets[net].scope).or_else(by_alias)
    }

    /// Whether the design was linked with a bus of that full name.
    pub fn has_bus(&self, name: &str) -> bool {
        let buses = self.buses.get_or_init(|| {
            let nets = self.nets.iter().filter(|(_, net)| net.is_bus_bit).map(|(id, _)| self.net_name(id));
            let ports = self.ports.iter().filter(|(_, port)| port.is_bus_bit).map(|(id, _)| self.port_name(id));
            let aliases = self.alias_details().filter(|(_, alias)| alias.is_bus_bit).map(|(name, _)| name);
            let mut buses = HashSet::new();
            for (bus, _) in nets.chain(ports).chain(aliases).filter_map(|bit| bit.rsplit_once('[')) {
                buses.get_or_insert_with(bus, str::to_owned);
            }
            buses
        });
        buses.contains(name)
    }

    pub fn find_port(&self, name: &str) -> Option<PortId> {
        self.port_names.find(name)
    }

    /// Finds `u1/A`. Ports are found by `find_port`.
    pub fn find_pin(&self, libraries: &Libraries, name: &str) -> Option<PinId> {
        let (inst, pin) = name.rsplit_once('/')?;
        let inst = self.find_inst(inst)?;
        Some(self.pin(inst, libraries.cells[self.insts[inst].cell].find_pin(pin)?))
    }
}
