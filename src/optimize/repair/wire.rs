//! Divides a net's RC tree between the two nets that a buffer makes of it.

use crate::base::{Capacitance, Resistance};
use crate::netlist::PinId;
use crate::parasitics::RcNode;

/// Where the buffer goes, and which wires follow it. A wire that both nets need is laid twice.
pub struct Split<'a> {
    tree: &'a [RcNode],
    /// In order of id.
    moved: &'a [PinId],
    tap: usize,
    near: Vec<bool>,
    far: Vec<bool>,
    /// For a tree that names none of the moved pins: their share of the net's sinks.
    share: Option<f32>,
}

impl<'a> Split<'a> {
    /// The buffer sits where the ways to the `moved` pins part, or as far back towards the driver as leaves it
    /// no more than `reach` of further wire to drive. The net has `sinks` sinks.
    pub fn new(tree: &'a [RcNode], moved: &'a [PinId], sinks: usize, reach: Capacitance) -> Self {
        let is_moved = |node: &RcNode| node.pin.is_some_and(|pin| moved.binary_search(&pin).is_ok());
        let mut below: Vec<usize> = tree.iter().map(|node| usize::from(is_moved(node))).collect();
        let mut near: Vec<bool> = tree.iter().map(|node| node.pin.is_some() && !is_moved(node)).collect();
        for at in (1..tree.len()).rev() {
            let parent = tree[at].parent as usize;
            (below[parent], near[parent]) = (below[parent] + below[at], near[parent] || near[at]);
        }
        let total = below.first().copied().unwrap_or(0);
        let mut tap = below.iter().rposition(|count| *count == total && total > 0).unwrap_or(0);
        let mut left = reach;
        while tap > 0 && tree[tap].capacitance <= left && reach > Capacitance::ZERO {
            (left, tap) = (left - tree[tap].capacitance, tree[tap].parent as usize);
        }
        let mut far = vec![false; tree.len()];
        for (at, node) in tree.iter().enumerate().skip(1) {
            let (parent, is_stub) = (node.parent as usize, below[at] == 0 && !near[at]);
            far[at] = (parent == tap || far[parent]) && below[at] > 0 || is_stub && far[parent] && !near[parent];
        }
        for at in 0..tree.len() {
            near[at] |= !far[at];
        }
        Self { tree, moved, tap, near, far, share: (total == 0).then(|| moved.len() as f32 / sinks.max(1) as f32) }
    }

    /// The wire capacitance that the driver loses, and that the buffer gets.
    pub fn capacitances(&self) -> (Capacitance, Capacitance) {
        let sum = |keep: &dyn Fn(usize) -> bool| -> Capacitance {
            self.tree.iter().enumerate().filter(|(at, _)| keep(*at)).map(|(_, node)| node.capacitance).sum()
        };
        match self.share {
            Some(share) => (sum(&|_| true) * share, sum(&|_| true) * share),
            None => (sum(&|at| !self.near[at]), sum(&|at| self.far[at])),
        }
    }

    /// The driver's tree and the buffer's, given the buffer's pins.
    pub fn trees(&self, input: PinId, output: PinId) -> (Vec<RcNode>, Vec<RcNode>) {
        let bare = |parent: u32, capacitance, pin| RcNode { parent, resistance: Resistance::ZERO, capacitance, pin };
        if self.tree.is_empty() {
            return (Vec::new(), Vec::new());
        }
        if let Some(share) = self.share {
            let near = self.tree.iter().map(|node| RcNode { capacitance: node.capacitance * (1.0 - share), ..*node });
            return (near.collect(), vec![bare(0, self.capacitances().1, None)]);
        }
        let is_moved = |pin: &PinId| self.moved.binary_search(pin).is_ok();
        let (mut near, mut far) = (Vec::new(), vec![bare(0, Capacitance::ZERO, Some(output))]);
        let (mut in_near, mut in_far) = (vec![0; self.tree.len()], vec![0; self.tree.len()]);
        for (at, node) in self.tree.iter().enumerate() {
            if self.near[at] {
                in_near[at] = near.len() as u32;
                near.push(RcNode {
                    parent: in_near[node.parent as usize],
                    pin: node.pin.filter(|pin| !is_moved(pin)),
                    ..*node
                });
            }
            if self.far[at] {
                in_far[at] = far.len() as u32;
                far.push(RcNode { parent: in_far[node.parent as usize], pin: node.pin.filter(is_moved), ..*node });
            }
        }
        far.extend(self.tree[self.tap].pin.filter(is_moved).map(|pin| bare(0, Capacitance::ZERO, Some(pin))));
        near.push(bare(in_near[self.tap], Capacitance::ZERO, Some(input)));
        (near, far)
    }
}

/// The tree's pins in the order of a walk round it, so that neighbours in the list are near on the wire.
pub fn pins_in_walk_order(tree: &[RcNode]) -> Vec<PinId> {
    let mut children = vec![Vec::new(); tree.len()];
    tree.iter().enumerate().skip(1).for_each(|(at, node)| children[node.parent as usize].push(at));
    let (mut pins, mut pending) = (Vec::new(), Vec::from_iter((!tree.is_empty()).then_some(0)));
    while let Some(at) = pending.pop() {
        pins.extend(tree[at].pin);
        pending.extend(&children[at]);
    }
    pins
}
