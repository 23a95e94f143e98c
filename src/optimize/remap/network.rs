//! A working copy of the logic that may change, between the pins that may not.
//!
//! Invariant: a node never changes its function of the inputs. A node has at most one output that holds its net, and
//! an input has no such output but the one that it began with.

use smallvec::SmallVec;

use super::gates::{GateId, Gates};
use super::tuning::{BOLD, Temper};
use super::wires::{Spot, Wires};
use crate::base::{Id, Table, define_id};
use crate::logic::{Aig, Lit};
use crate::netlist::{InstId, NetId, PinId, ScopeId};

define_id!(NodeId);

/// By edge, rising first. Times are in picoseconds and loads in femtofarads.
pub type Pair<T = f32> = [T; 2];

#[derive(Clone, Copy, Default)]
pub struct Signal {
    /// A soft maximum over the paths, so that all the paths near the worst one count.
    pub arrival: Pair,
    pub slew: Pair,
}

/// What the paths onward from a point are willing to pay.
#[derive(Clone, Copy, Default)]
pub struct Prices {
    /// For a picosecond of arrival: the Lagrangian multiplier. It falls exponentially with slack.
    pub delay: Pair<f64>,
    /// For a picosecond of slew, through the slews of the gates that it feeds.
    pub slew: Pair,
}

impl Prices {
    pub fn plus(self, other: Self) -> Self {
        Self {
            delay: [0, 1].map(|edge| self.delay[edge] + other.delay[edge]),
            slew: [0, 1].map(|edge| self.slew[edge] + other.slew[edge]),
        }
    }

    pub fn minus(self, other: Self) -> Self {
        // What is left of a large price is below its rounding error, and must not pass for nothing.
        let delay = [0, 1].map(|edge| (self.delay[edge] - other.delay[edge]).max(self.delay[edge] * 1e-13));
        Self { delay, slew: [0, 1].map(|edge| (self.slew[edge] - other.slew[edge]).max(0.0)) }
    }

    pub fn total(self) -> f64 {
        self.delay[0] + self.delay[1]
    }
}

/// What drives an input, as a straight line through its timing at one load.
#[derive(Clone, Copy)]
pub struct Source {
    pub signal: Signal,
    pub per_load: Signal,
    pub load: f32,
    pub max_load: f32,
    pub max_slew: f32,
    pub max_fanout: f32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Anchor {
    /// A pin that may be moved to another net.
    Pin(PinId),
    /// Pins that must stay on this net: ports, those in other modules and those that are not to be touched.
    Net(NetId),
}

#[derive(Clone, Copy)]
pub struct End {
    pub anchor: Anchor,
    pub load: f32,
    /// With the slew's cost counted in, as in `Network::lateness`.
    pub required: Pair,
    /// Grows while it fails.
    pub multiplier: f32,
}

#[derive(Clone, Copy)]
pub enum Role {
    Input(Source),
    Gate(GateId),
    Output(End),
    Dead,
}

#[derive(Clone, Copy)]
pub struct Fanin {
    pub source: NodeId,
    /// With its share of the wire.
    pub load: f32,
    pub prices: Prices,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Sink {
    pub node: NodeId,
    pub pin: u8,
}

#[derive(Clone)]
pub struct Node {
    pub role: Role,
    pub fanins: SmallVec<[Fanin; 3]>,
    pub sinks: SmallVec<[Sink; 4]>,
    pub load: f32,
    /// What its real wire has beyond the estimate.
    pub extra_wire: f32,
    pub signal: Signal,
    pub per_load: Signal,
    /// The true worst arrival.
    pub latest: Pair,
    pub prices: Prices,
    pub spot: Spot,
    pub scope: ScopeId,
    /// What it was in the netlist.
    pub inst: Option<InstId>,
    pub net: Option<NetId>,
}

impl Node {
    pub fn new(role: Role, spot: Spot, scope: ScopeId) -> Self {
        let (fanins, sinks, signal, per_load, latest, prices) = Default::default();
        Self {
            role,
            fanins,
            sinks,
            load: 0.0,
            extra_wire: 0.0,
            signal,
            per_load,
            latest,
            prices,
            spot,
            scope,
            inst: None,
            net: None,
        }
    }

    pub fn gate(&self) -> Option<GateId> {
        if let Role::Gate(gate) = self.role { Some(gate) } else { None }
    }

    pub fn sources(&self) -> impl DoubleEndedIterator<Item = NodeId> + Clone + '_ {
        self.fanins.iter().map(|fanin| fanin.source)
    }

    pub fn held_net(&self) -> Option<NetId> {
        if let Role::Output(End { anchor: Anchor::Net(net), .. }) = self.role { Some(net) } else { None }
    }
}

#[derive(Clone)]
pub struct Network<'a> {
    pub gates: &'a Gates,
    pub wires: Wires,
    pub nodes: Table<NodeId, Node>,
    /// In the same order in every network that is made from this one.
    pub inputs: Vec<NodeId>,
    pub outputs: Vec<NodeId>,
    /// How far behind the worst path another still counts, in picoseconds.
    pub softness: f32,
    pub temper: &'static Temper,
    free: Vec<NodeId>,
}

impl<'a> Network<'a> {
    pub fn new(gates: &'a Gates, wires: Wires) -> Self {
        let (nodes, inputs, outputs, free) = Default::default();
        Self { gates, wires, nodes, inputs, outputs, softness: 0.2 * gates.scale.delay, temper: &BOLD, free }
    }

    pub fn add(&mut self, node: Node, sources: &[NodeId]) -> NodeId {
        let id = self.free.pop().unwrap_or_else(|| self.nodes.push(Node::new(Role::Dead, node.spot, node.scope)));
        match node.role {
            Role::Input(_) => self.inputs.push(id),
            Role::Output(_) => self.outputs.push(id),
            _ => {}
        }
        self.nodes[id] = Node {
            fanins: SmallVec::new(),
            sinks: SmallVec::new(),
            load: self.wires.per_net + node.extra_wire,
            ..node
        };
        self.connect(id, sources);
        id
    }

    /// Adds a gate where another node is.
    pub fn add_gate(&mut self, gate: GateId, sources: &[NodeId], spot: Spot) -> NodeId {
        self.add(Node::new(Role::Gate(gate), spot, self.nodes[sources[0]].scope), sources)
    }

    fn connect(&mut self, node: NodeId, sources: &[NodeId]) {
        for (pin, source) in (0..).zip(sources) {
            self.nodes[node].fanins.push(Fanin { source: *source, load: 0.0, prices: Prices::default() });
            self.attach(Sink { node, pin }, *source);
        }
    }

    pub fn fanin(&self, sink: Sink) -> &Fanin {
        &self.nodes[sink.node].fanins[usize::from(sink.pin)]
    }

    pub fn fanin_mut(&mut self, sink: Sink) -> &mut Fanin {
        &mut self.nodes[sink.node].fanins[usize::from(sink.pin)]
    }

    /// Without any wire.
    pub fn pin_load(&self, sink: Sink) -> f32 {
        match self.nodes[sink.node].role {
            Role::Gate(gate) => self.gates[gate].pins[usize::from(sink.pin)].load,
            Role::Output(end) => end.load,
            Role::Input(_) | Role::Dead => 0.0,
        }
    }

    fn attach(&mut self, sink: Sink, source: NodeId) {
        let load = self.pin_load(sink) + self.wire_to(source, self.nodes[sink.node].spot);
        let prices = self.fanin(sink).prices;
        *self.fanin_mut(sink) = Fanin { source, load, prices };
        let own = &mut self.nodes[source];
        own.sinks.push(sink);
        (own.load, own.prices) = (own.load + load, own.prices.plus(prices));
    }

    fn detach(&mut self, sink: Sink) {
        let Fanin { source, load, prices } = *self.fanin(sink);
        let own = &mut self.nodes[source];
        if let Some(at) = own.sinks.iter().position(|other| *other == sink) {
            own.sinks.swap_remove(at);
        }
        (own.load, own.prices) = (own.load - load, own.prices.minus(prices));
    }

    fn disconnect(&mut self, node: NodeId) -> SmallVec<[NodeId; 6]> {
        (0..self.nodes[node].fanins.len() as u8).for_each(|pin| self.detach(Sink { node, pin }));
        self.nodes[node].fanins.drain(..).map(|fanin| fanin.source).collect()
    }

    pub fn move_sink(&mut self, sink: Sink, to: NodeId) {
        self.detach(sink);
        self.attach(sink, to);
    }

    /// Gives a node another gate of the same function of the inputs, and removes what only the old one needed.
    pub fn replace(&mut self, node: NodeId, gate: GateId, sources: &[NodeId]) {
        let old = self.disconnect(node);
        self.nodes[node].role = Role::Gate(gate);
        self.connect(node, sources);
        old.into_iter().for_each(|source| self.prune(source));
    }

    /// Removes a gate that drives nothing, and so on towards the inputs.
    pub fn prune(&mut self, node: NodeId) {
        let mut pending: SmallVec<[NodeId; 8]> = SmallVec::from_slice(&[node]);
        while let Some(node) = pending.pop() {
            if self.nodes[node].sinks.is_empty() && self.nodes[node].gate().is_some() {
                pending.extend(self.disconnect(node));
                self.nodes[node].role = Role::Dead;
                self.free.push(node);
            }
        }
    }

    pub fn is_holder(&self, sink: &Sink) -> bool {
        self.nodes[sink.node].held_net().is_some()
    }

    /// Whether a net's holder may be moved to this node.
    pub fn can_hold(&self, node: NodeId) -> bool {
        self.nodes[node].gate().is_some() && !self.nodes[node].sinks.iter().any(|sink| self.is_holder(sink))
    }

    /// The node that is the other output of the same instance.
    pub fn twin(&self, node: NodeId) -> Option<NodeId> {
        let own = &self.nodes[node];
        let gate = own.gate()?;
        let twin = self.gates[gate].twin?;
        let alike = |gate: GateId| {
            let readers =
                self.nodes[own.fanins[0].source].sinks.iter().filter(|sink| sink.pin == 0).map(|sink| sink.node);
            readers.filter(move |other| {
                self.nodes[*other].gate() == Some(gate) && self.nodes[*other].sources().eq(own.sources())
            })
        };
        alike(twin).nth(alike(gate).position(|other| other == node)?)
    }

    /// The live gates, each after those that it reads.
    pub fn order(&self) -> Vec<NodeId> {
        let (mut order, mut is_seen) = (Vec::new(), vec![false; self.nodes.len()]);
        let mut pending: Vec<(NodeId, bool)> =
            self.outputs.iter().map(|output| (self.nodes[*output].fanins[0].source, false)).collect();
        while let Some((node, is_ready)) = pending.pop() {
            if is_ready {
                order.push(node);
            } else if self.nodes[node].gate().is_some() && !std::mem::replace(&mut is_seen[node.index()], true) {
                pending.push((node, true));
                pending.extend(self.nodes[node].sources().map(|source| (source, false)));
            }
        }
        order
    }

    /// The area and the cost of all gates.
    pub fn size(&self) -> (f64, f64) {
        let own = |(node, own): (NodeId, &Node)| {
            Some((&self.gates[own.gate()?], if self.twin(node).is_some() { 0.5 } else { 1.0 }))
        };
        let add = |sum: (f64, f64), (gate, share): (&super::gates::Gate, f64)| {
            (sum.0 + share * f64::from(gate.area), sum.1 + share * f64::from(gate.cost))
        };
        self.nodes.iter().filter_map(own).fold((0.0, 0.0), add)
    }

    /// Builds its logic on `inputs`, and returns each node's literal.
    pub fn build(&self, aig: &mut Aig, inputs: &[Lit]) -> Table<NodeId, Lit> {
        let mut lits: Table<NodeId, Lit> = Table::filled(self.nodes.len(), Lit::FALSE);
        self.inputs.iter().zip(inputs).for_each(|(node, lit)| lits[*node] = *lit);
        for node in self.order().into_iter().chain(self.outputs.iter().copied()) {
            let own = &self.nodes[node];
            let level = |source: NodeId| (self.nodes[source].latest[0].max(0.0) / self.gates.scale.delay) as i32;
            let (sources, levels): (Vec<Lit>, Vec<i32>) =
                own.sources().map(|source| (lits[source], level(source))).unzip();
            lits[node] = own.gate().map_or(sources[0], |gate| aig.function(self.gates[gate].truth, &sources, &levels));
        }
        lits
    }
}
