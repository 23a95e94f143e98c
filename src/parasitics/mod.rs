//! The wires of one corner: an RC tree for each annotated net.

mod coupling;
mod network;
mod parts;
mod patch;

use serde::{Deserialize, Serialize};

pub use coupling::{Coupled, Coupling, Couplings, Replaced};
pub use network::{Network, Node};
pub use parts::{Part, Parts};
pub use patch::TreePatch;

use crate::base::{Capacitance, Id, Resistance, since_format_2};
use crate::netlist::{NetId, PinId};
use std::sync::Arc;

/// A node of an RC tree. The first node is the root, and a parent comes before its children.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RcNode {
    /// The parent's place in the tree. The root is its own parent.
    pub parent: u32,
    /// To the parent.
    pub resistance: Resistance,
    /// To ground, with coupling grounded and without pin capacitance.
    pub capacitance: Capacitance,
    /// The pin that sits here, if any.
    pub pin: Option<PinId>,
}

/// Hangs the tree that a buffer drove from the node of its input.
pub fn joined((near, input): (&[RcNode], PinId), (far, output): (&[RcNode], PinId)) -> Vec<RcNode> {
    let tap = near.iter().position(|node| node.pin == Some(input)).unwrap_or(0) as u32;
    let parent = |at: usize, node: &RcNode| if at == 0 { tap } else { node.parent + near.len() as u32 };
    let moved = far.iter().enumerate().map(|(at, node)| RcNode { parent: parent(at, node), ..*node });
    let without_buffer = |node: RcNode| RcNode { pin: node.pin.filter(|pin| ![input, output].contains(pin)), ..node };
    near.iter().copied().chain(moved).map(without_buffer).collect()
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Span {
    start: u32,
    len: u32,
}

/// A tree is best rooted at its net's driver, and a lumped net is a root alone.
/// The timer ignores a pin that has left the net, and puts a pin that the tree lacks at the driver.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Parasitics {
    /// Scenes with the same wires share them until one is edited.
    spans: Arc<Vec<Span>>,
    nodes: Arc<Vec<RcNode>>,
    /// How many of the nodes belong to trees that were replaced.
    #[serde(deserialize_with = "since_format_2")]
    unused: usize,
    /// What the trees of the nets that files gave a module at a time were joined from.
    #[serde(deserialize_with = "since_format_2")]
    pub parts: Parts,
    #[serde(deserialize_with = "since_format_2")]
    pub couplings: Couplings,
}

impl Parasitics {
    pub fn reserve(&mut self, nets: usize, nodes: usize) {
        Arc::make_mut(&mut self.spans).reserve(nets);
        Arc::make_mut(&mut self.nodes).reserve(nodes);
    }

    /// Empty for a net with no annotation.
    #[inline]
    pub fn tree(&self, net: NetId) -> &[RcNode] {
        let span = self.spans.get(net.index()).copied().unwrap_or_default();
        self.nodes.get(span.start as usize..(span.start + span.len) as usize).unwrap_or_default()
    }

    pub fn coupled(&self, net: NetId) -> Coupled<'_> {
        self.couplings.of(net, self.tree(net))
    }

    /// Replaces the net's tree. An empty one removes the annotation.
    pub fn set(&mut self, net: NetId, tree: &[RcNode]) {
        let (spans, nodes) = (Arc::make_mut(&mut self.spans), Arc::make_mut(&mut self.nodes));
        if spans.len() <= net.index() {
            spans.resize(net.index() + 1, Span::default());
        }
        let span = &mut spans[net.index()];
        let (start, len) = (span.start as usize, span.len as usize);
        if len > 0 && start + len == nodes.len() {
            nodes.truncate(start);
            nodes.extend_from_slice(tree);
        } else if tree.len() <= len {
            nodes[start..][..tree.len()].copy_from_slice(tree);
            self.unused += len - tree.len();
        } else {
            span.start = nodes.len() as u32;
            nodes.extend_from_slice(tree);
            self.unused += len;
        }
        *span = if tree.is_empty() { Span::default() } else { Span { len: tree.len() as u32, ..*span } };
        // Packing visits every net, so it waits until it frees enough to pay for that.
        if self.unused > (self.nodes.len() + self.spans.len()) / 2 {
            self.pack();
        }
    }

    fn pack(&mut self) {
        let mut nodes = Vec::with_capacity(self.nodes.len().saturating_sub(self.unused));
        for span in Arc::make_mut(&mut self.spans).iter_mut().filter(|span| span.len > 0) {
            let start = std::mem::replace(&mut span.start, nodes.len() as u32);
            nodes.extend_from_slice(&self.nodes[start as usize..][..span.len as usize]);
        }
        (self.nodes, self.unused) = (Arc::new(nodes), 0);
    }

    pub fn annotated(&self) -> impl Iterator<Item = NetId> + '_ {
        self.spans.iter().enumerate().filter(|(_, span)| span.len > 0).map(|(index, _)| NetId::new(index))
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.len() == self.unused
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn replaced_trees_are_reclaimed_and_the_others_stay() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut wires, mut expected) = (Parasitics::default(), vec![Vec::new(); 8]);
        for step in 0..2000 {
            let capacitance = Capacitance(step as f32);
            let node = RcNode { parent: 0, resistance: Resistance::ZERO, capacitance, pin: None };
            let net = random.usize(..expected.len());
            expected[net] = vec![node; random.usize(..40)];
            wires.set(NetId::new(net), &expected[net]);
            assert!(expected.iter().enumerate().all(|(net, tree)| wires.tree(NetId::new(net)) == tree));
            assert!(wires.nodes.len() <= 2 * expected.iter().map(Vec::len).sum::<usize>() + expected.len() + 1);
        }
    }
}
