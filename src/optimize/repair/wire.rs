//! Divides a net's RC tree between the two nets that a buffer makes of it.

use hashbrown::HashMap;

use crate::base::{Capacitance, Resistance, Time};
use crate::netlist::PinId;
use crate::parasitics::RcNode;

/// A tree with this share of its capacitance at its root says nothing of where its wire runs.
const LUMPED: f32 = 0.99;

/// Where the buffer goes, and which wires follow it. A wire that both nets need is laid twice.
pub struct Split<'a> {
    tree: &'a [RcNode],
    /// In order of id.
    moved: &'a [PinId],
    tap: usize,
    near: Vec<bool>,
    far: Vec<bool>,
    /// For a wire with no shape, as it is lumped or names none of the moved pins: the share that they take.
    share: Option<f32>,
}

impl<'a> Split<'a> {
    /// The buffer sits where the ways to the `moved` pins part, or further back along a wire that only they use,
    /// as far as leaves it no more than `reach` of that wire to drive. The net has `sinks` sinks.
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
        while tap > 0 && !near[tap] && tree[tap].capacitance <= left && reach > Capacitance::ZERO {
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
        let (whole, by_count) =
            (tree.iter().map(|node| node.capacitance.0).sum::<f32>(), moved.len() as f32 / sinks.max(1) as f32);
        let is_lumped = tree.first().is_some_and(|root| root.capacitance.0 > LUMPED * whole);
        let share = if total == 0 { Some(by_count) } else { is_lumped.then(|| by_count.min(reach.0.max(0.0) / whole)) };
        Self { tree, moved, tap, near, far, share }
    }

    /// For a copy of the driver, which needs a wire of its own all the way from the root.
    pub fn at_root(mut self) -> Self {
        while self.tap > 0 {
            (self.far[self.tap], self.tap) = (true, self.tree[self.tap].parent as usize);
        }
        self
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
        let is_moved = |pin: &PinId| self.moved.binary_search(pin).is_ok();
        if let Some(share) = self.share {
            let kept = |node: &RcNode| RcNode {
                capacitance: node.capacitance * (1.0 - share),
                pin: node.pin.filter(|pin| !is_moved(pin)),
                ..*node
            };
            let (near, load) = (self.tree.iter().map(kept), self.capacitances().1);
            if self.tree.iter().all(|node| node.pin.is_none()) {
                return (near.collect(), vec![bare(0, load, None)]);
            }
            let leaf = |pin: PinId| bare(0, Capacitance::ZERO, Some(pin));
            let far = [bare(0, load, Some(output))].into_iter().chain(self.moved.iter().map(|pin| leaf(*pin)));
            return (near.chain([leaf(input)]).collect(), far.collect());
        }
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

/// Each pin's Elmore delay from the root.
pub fn elmore_delays(tree: &[RcNode], load: &dyn Fn(PinId) -> Capacitance) -> HashMap<PinId, Time> {
    let mut below: Vec<_> = tree.iter().map(|node| node.capacitance + node.pin.map(load).unwrap_or_default()).collect();
    for at in (1..tree.len()).rev() {
        below[tree[at].parent as usize] = below[tree[at].parent as usize] + below[at];
    }
    let mut delays = vec![Time::ZERO; tree.len()];
    for at in 1..tree.len() {
        delays[at] = delays[tree[at].parent as usize] + tree[at].resistance * below[at];
    }
    tree.iter().zip(delays).filter_map(|(node, delay)| Some((node.pin?, delay))).collect()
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
