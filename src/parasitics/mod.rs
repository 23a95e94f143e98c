//! The wires of one corner: an RC tree for each annotated net.

use serde::{Deserialize, Serialize};

use crate::base::{Capacitance, Id, Resistance};
use crate::netlist::{NetId, PinId};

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

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Span {
    start: u32,
    len: u32,
}

/// A tree is best rooted at its net's driver, and a lumped net is a root alone.
/// The timer ignores a pin that has left the net, and puts a pin that the tree lacks at the driver.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Parasitics {
    spans: Vec<Span>,
    nodes: Vec<RcNode>,
}

impl Parasitics {
    pub fn reserve(&mut self, nets: usize, nodes: usize) {
        self.spans.reserve(nets);
        self.nodes.reserve(nodes);
    }

    /// Empty for a net with no annotation.
    #[inline]
    pub fn tree(&self, net: NetId) -> &[RcNode] {
        let span = self.spans.get(net.index()).copied().unwrap_or_default();
        &self.nodes[span.start as usize..][..span.len as usize]
    }

    /// Replaces the net's tree. An empty one removes the annotation.
    pub fn set(&mut self, net: NetId, tree: &[RcNode]) {
        if self.spans.len() <= net.index() {
            self.spans.resize(net.index() + 1, Span::default());
        }
        let span = &mut self.spans[net.index()];
        if tree.len() <= span.len as usize {
            self.nodes[span.start as usize..][..tree.len()].copy_from_slice(tree);
        } else {
            span.start = self.nodes.len() as u32;
            self.nodes.extend_from_slice(tree);
        }
        span.len = tree.len() as u32;
    }

    pub fn annotated(&self) -> impl Iterator<Item = NetId> + '_ {
        self.spans.iter().enumerate().filter(|(_, span)| span.len > 0).map(|(index, _)| NetId::new(index))
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }
}
