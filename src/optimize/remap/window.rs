//! The logic around one node, with every signal's truth table over a few inputs.

use smallvec::SmallVec;

use super::edit::{Edit, Wire};
use super::network::{Network, NodeId};
use crate::base::Id;
use crate::logic::{MOST_INPUTS, WINDOW_INPUTS, Wide};

const MOST_IN_CONE: usize = 24;
const MOST_MEMBERS: usize = 56;
/// Of a net with more sinks, only these many are looked at.
const MOST_SINKS: usize = 40;

pub struct Member {
    pub node: NodeId,
    pub table: Wide,
    pub class: usize,
    /// Whether it is the complement of its class's table.
    pub is_inverted: bool,
    /// The places of the members that it reads. Empty for an input of the window.
    pub fanins: SmallVec<[u8; MOST_INPUTS]>,
}

/// The signals that are one function or its complement.
pub struct Class {
    /// Low where all inputs are.
    pub table: Wide,
    /// The first is the one that the others are usually made from. The root is not listed.
    pub members: SmallVec<[u8; 8]>,
}

/// No member but the root depends on the root.
#[derive(Default)]
pub struct Window {
    /// Each after those that it reads.
    pub members: Vec<Member>,
    pub classes: Vec<Class>,
    pub root: usize,
    /// By node: its place among the members plus one, or zero.
    places: Vec<u8>,
}

impl Window {
    fn place(&self, node: NodeId) -> Option<u8> {
        self.places.get(node.index())?.checked_sub(1)
    }

    /// With `is_deep`, it takes in as much logic as its inputs allow, and else just the root's own gate and buffer trees.
    pub fn open(&mut self, network: &Network<'_>, root: NodeId, is_deep: bool, random: &mut fastrand::Rng) {
        self.members.drain(..).for_each(|member| self.places[member.node.index()] = 0);
        self.classes.clear();
        self.places.resize(network.nodes.len().max(self.places.len()), 0);
        let (mut leaves, mut cone) =
            (SmallVec::<[NodeId; 16]>::from_slice(&[root]), SmallVec::<[NodeId; MOST_IN_CONE]>::new());
        while cone.len() < MOST_IN_CONE {
            // The leaf that adds the fewest others finds the most reconvergence. Chance varies the windows.
            let growth = |(at, leaf): (usize, &NodeId)| {
                let own = &network.nodes[*leaf];
                let added = own.sources().filter(|source| !leaves.contains(source) && !cone.contains(source)).count();
                let is_wanted = own.gate().is_some() && (is_deep || *leaf == root || own.fanins.len() == 1);
                let is_critical = own.prices.total() > 0.3 * network.nodes[root].prices.total() && own.latest[0] > 0.0;
                let rank = if added < 2 {
                    added
                } else {
                    2 * added + random.usize(..4) + own.sinks.len().min(3) - usize::from(is_critical)
                };
                (is_wanted && leaves.len() + added <= WINDOW_INPUTS + 1).then_some((rank, at))
            };
            let Some((_, at)) = leaves.iter().enumerate().filter_map(growth).min() else { break };
            cone.push(leaves.swap_remove(at));
            for source in network.nodes[cone[cone.len() - 1]].sources() {
                if !leaves.contains(&source) && !cone.contains(&source) {
                    leaves.push(source);
                }
            }
        }
        leaves.iter().enumerate().for_each(|(at, leaf)| self.push(*leaf, Wide::variable(at), SmallVec::new(), root));
        while self.place(root).is_none() {
            cone.iter().rev().for_each(|node| self.admit(network, *node, root));
        }
        let mut next = 0;
        while next < self.members.len() {
            let sinks = &network.nodes[self.members[next].node].sinks;
            for sink in sinks.iter().take(if next == self.root { 0 } else { MOST_SINKS }) {
                if self.members.len() < MOST_MEMBERS && (is_deep || network.nodes[sink.node].fanins.len() == 1) {
                    self.admit(network, sink.node, root);
                }
            }
            next += 1;
        }
    }

    /// Takes in a gate if all that it reads is here.
    fn admit(&mut self, network: &Network<'_>, node: NodeId, root: NodeId) {
        let own = &network.nodes[node];
        let fanins: Option<SmallVec<[u8; MOST_INPUTS]>> =
            own.sources().map(|source| self.place(source).filter(|_| source != root)).collect();
        if let (None, Some(gate), Some(fanins)) = (self.place(node), own.gate(), fanins) {
            let inputs: SmallVec<[Wide; MOST_INPUTS]> =
                fanins.iter().map(|at| self.members[usize::from(*at)].table).collect();
            self.push(node, Wide::of(network.gates[gate].truth, &inputs), fanins, root);
        }
    }

    fn push(&mut self, node: NodeId, table: Wide, fanins: SmallVec<[u8; MOST_INPUTS]>, root: NodeId) {
        let (is_inverted, place) = (table.at(0), self.members.len());
        let normal = table.flipped(is_inverted);
        let class = self.classes.iter().position(|class| class.table == normal).unwrap_or_else(|| {
            self.classes.push(Class { table: normal, members: SmallVec::new() });
            self.classes.len() - 1
        });
        if node == root {
            self.root = place;
        } else {
            self.classes[class].members.push(place as u8);
        }
        self.members.push(Member { node, table, class, is_inverted, fanins });
        self.places[node.index()] = place as u8 + 1;
    }

    pub fn members_of(&self, class: usize) -> impl Iterator<Item = &Member> {
        self.classes[class].members.iter().map(|at| &self.members[usize::from(*at)])
    }

    /// The other signals of the root's function or its complement, each with whether it is the complement.
    pub fn equals(&self) -> impl Iterator<Item = (NodeId, bool)> {
        let root = &self.members[self.root];
        self.members_of(root.class).map(|member| (member.node, member.is_inverted != root.is_inverted))
    }

    /// A node's table, if it is a member, or one gate from members.
    pub fn table_of(&self, network: &Network<'_>, node: NodeId) -> Option<Wide> {
        let known = |node: NodeId| Some(self.members[usize::from(self.place(node)?)].table);
        known(node).or_else(|| {
            let inputs: Option<SmallVec<[Wide; MOST_INPUTS]>> = network.nodes[node].sources().map(known).collect();
            Some(Wide::of(network.gates[network.nodes[node].gate()?].truth, &inputs?))
        })
    }

    /// Whether the edit's output has the root's truth table.
    pub fn proves(&self, network: &Network<'_>, edit: &Edit) -> bool {
        self.proves_for(network, edit, self.members[self.root].node)
    }

    pub fn proves_for(&self, network: &Network<'_>, edit: &Edit, member: NodeId) -> bool {
        let mut tables: SmallVec<[Wide; 8]> = SmallVec::new();
        let read = |wire: Wire, tables: &[Wide]| match wire {
            Wire::Old(node) => self.table_of(network, node),
            Wire::New(at) => tables.get(usize::from(at)).copied(),
        };
        for new in &edit.gates {
            let inputs: Option<SmallVec<[Wide; MOST_INPUTS]>> =
                new.inputs.iter().map(|wire| read(*wire, &tables)).collect();
            let Some(inputs) = inputs else { return false };
            tables.push(Wide::of(network.gates[new.gate].truth, &inputs));
        }
        read(edit.output, &tables).is_some_and(|table| Some(table) == self.table_of(network, member))
    }
}
