//! Works out the ports that each module's instance needs, now that edits may have moved pins between nets.
//!
//! Invariant: a net with pins on both sides of a boundary has a port there that carries it, facing the right way.

use hashbrown::{HashMap, HashSet};

use crate::base::{Id, Table};
use crate::library::{Direction, Libraries};
use crate::netlist::{NetId, Netlist, ScopeId, ScopePin};

pub struct BoundaryPin {
    /// A new one has no name yet.
    pub pin: ScopePin,
    /// Whether the design would come apart without it. Others are kept so that modules keep their ports.
    pub carries: bool,
}

pub struct Boundaries {
    pub pins: Table<ScopeId, Vec<BoundaryPin>>,
    /// The nets that are driven from within a scope, among those on its pins.
    pub driven_within: HashSet<(ScopeId, NetId)>,
}

/// What a net has in and below one scope.
#[derive(Clone, Copy, Default)]
struct Tally {
    pins: usize,
    drivers: usize,
}

/// Groups of nets that edits have split or merged, and which so hold one signal.
#[derive(Default)]
struct Kin(HashMap<NetId, NetId>);

impl Kin {
    fn eldest(&self, net: NetId) -> NetId {
        std::iter::successors(Some(net), |net| self.0.get(net).copied()).last().unwrap_or(net)
    }

    fn join(&mut self, one: NetId, other: NetId) {
        let (one, other) = (self.eldest(one), self.eldest(other));
        if one != other {
            self.0.insert(one.max(other), one.min(other));
        }
    }
}

impl Boundaries {
    /// `supplied` has the scopes in which supply pins are written with each net.
    pub fn new(
        netlist: &Netlist,
        libraries: &Libraries,
        moves: &[(NetId, NetId)],
        supplied: &HashMap<NetId, HashSet<ScopeId>>,
    ) -> Self {
        let old = |pin: &ScopePin| BoundaryPin { pin: pin.clone(), carries: false };
        let mut pins: Table<ScopeId, Vec<_>> =
            netlist.scopes.values().iter().map(|scope| scope.pins.iter().map(old).collect()).collect();
        let mut on_net: HashMap<(ScopeId, NetId), Vec<usize>> = HashMap::new();
        for (id, scope) in netlist.scopes.iter() {
            let connected = scope.pins.iter().enumerate().filter_map(|(at, pin)| Some((at, pin.net?)));
            connected.for_each(|(at, net)| on_net.entry((id, net)).or_default().push(at));
        }
        let (mut driven_within, mut unserved) = (HashSet::new(), Vec::new());
        for net in netlist.live_nets() {
            let tallies = tallies(netlist, libraries, net, supplied.get(&net));
            let whole = tallies.get(&ScopeId::top()).copied().unwrap_or_default();
            for (&scope, within) in tallies.iter().filter(|(scope, _)| **scope != ScopeId::top()) {
                let old = on_net.get(&(scope, net)).map_or(&[][..], Vec::as_slice);
                let crosses = within.pins < whole.pins && netlist.nets[net].constant.is_none();
                if within.drivers > 0 && (crosses || !old.is_empty()) {
                    driven_within.insert((scope, net));
                }
                let wanted = match (within.drivers, whole.drivers - within.drivers) {
                    _ if !crosses => continue,
                    (0, 1..) => Direction::Input,
                    (1.., 0) => Direction::Output,
                    _ => Direction::Inout,
                };
                let fits = |way: Direction| way == wanted || way == Direction::Inout || wanted == Direction::Inout;
                match old.iter().find(|at| fits(pins[scope][**at].pin.direction)) {
                    Some(at) => pins[scope][*at].carries = true,
                    None => unserved.push((scope, net, wanted)),
                }
            }
        }

        let mut kin = Kin::default();
        moves.iter().for_each(|(from, to)| kin.join(*from, *to));
        for (scope, net, direction) in unserved {
            let eldest = kin.eldest(net);
            let is_heir = |old: &&mut BoundaryPin| {
                !old.carries && old.pin.direction == direction && old.pin.net.is_some_and(|n| kin.eldest(n) == eldest)
            };
            match pins[scope].iter_mut().find(is_heir) {
                Some(old) => (old.pin.net, old.carries) = (Some(net), true),
                None => {
                    let pin = ScopePin { name: String::new(), direction, is_bus_bit: false, net: Some(net) };
                    pins[scope].push(BoundaryPin { pin, carries: true });
                }
            }
        }
        for BoundaryPin { pin, .. } in pins.values_mut().iter_mut().flatten() {
            pin.net = pin.net.filter(|net| netlist.nets[*net].alive);
        }
        pins.values_mut()[ScopeId::top().index()] = top_pins(netlist);
        Self { pins, driven_within }
    }
}

fn tallies(
    netlist: &Netlist,
    libraries: &Libraries,
    net: NetId,
    supplied: Option<&HashSet<ScopeId>>,
) -> HashMap<ScopeId, Tally> {
    let mut tallies: HashMap<ScopeId, Tally> = HashMap::new();
    let pins = netlist.net_pins(net).map(|pin| (netlist.scope_of(pin), netlist.is_driver(libraries, pin)));
    for (home, is_driver) in pins.chain(supplied.into_iter().flatten().map(|scope| (*scope, false))) {
        for scope in netlist.scopes_around(home) {
            let tally = tallies.entry(scope).or_default();
            tally.pins += 1;
            tally.drivers += usize::from(is_driver);
        }
    }
    tallies
}

fn top_pins(netlist: &Netlist) -> Vec<BoundaryPin> {
    let pins = netlist.ports.iter().map(|(id, port)| ScopePin {
        name: netlist.port_name(id).to_owned(),
        direction: port.direction,
        is_bus_bit: port.is_bus_bit,
        net: netlist.net_of(netlist.port_pin(id)),
    });
    pins.map(|pin| BoundaryPin { pin, carries: true }).collect()
}
