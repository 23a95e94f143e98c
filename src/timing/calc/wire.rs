//! Reduces a net's RC tree to what its driver and its sinks see.

use super::estimate::{Estimate, Wiring};
use super::lanes::{self, Lanes};
use crate::base::Id;
use crate::library::TreeType;
use crate::parasitics::RcNode;
use crate::timing::Context;
use crate::timing::graph::{Graph, StageId};

/// A capacitor at the driver, and a second behind a resistor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pi<T> {
    pub near: T,
    pub resistance: T,
    pub far: T,
}

#[derive(Clone, Copy, Default)]
struct Node {
    parent: u32,
    resistance: Lanes,
    own: Lanes,
    /// The first three moments of the admittance below.
    admittance: [Lanes; 3],
    elmore: Lanes,
}

const NOWHERE: u32 = u32::MAX;

#[derive(Default)]
pub struct Wire {
    pub pi: Pi<Lanes>,
    nodes: Vec<Node>,
    /// The node of each of the stage's vertices.
    places: Vec<u32>,
    order: Vec<u32>,
}

impl Wire {
    /// Reduces the tree as the stage's `driver`-th vertex sees it.
    pub fn reduce(&mut self, context: Context<'_>, stage: StageId, driver: usize) {
        let graph = context.graph;
        let vertices = graph.vertex_range(stage);
        self.nodes.clear();
        self.places.clear();
        self.places.resize(vertices.len(), NOWHERE);
        match context.wiring(stage) {
            Wiring::Tree(tree) => self.copy(graph, stage, tree),
            Wiring::Estimated(estimate) => self.lay_out(&estimate, graph.stages[stage].drivers as usize),
        }
        if self.nodes.is_empty() {
            self.nodes.push(Node::default());
        }
        let root = if self.places[driver] == NOWHERE { 0 } else { self.places[driver] };
        for (place, load) in self.places.iter_mut().zip(context.pin_loads(vertices)) {
            *place = if *place == NOWHERE { root } else { *place };
            self.nodes[*place as usize].own += lanes::of_loads(load);
        }
        self.order_from(root);
        self.moments();
    }

    fn copy(&mut self, graph: &Graph, stage: StageId, tree: &[RcNode]) {
        let vertices = graph.vertex_range(stage);
        self.nodes.extend(tree.iter().map(|node| {
            let (resistance, own) = (Lanes::splat(node.resistance.0), Lanes::splat(node.capacitance.0));
            Node { parent: node.parent, resistance, own, ..Node::default() }
        }));
        for (node, at) in tree.iter().zip(0..) {
            for vertex in node.pin.into_iter().flat_map(|pin| graph.vertices_of(pin)) {
                if vertices.contains(&vertex.index()) {
                    self.places[vertex.index() - vertices.start] = at;
                }
            }
        }
    }

    /// The drivers, a trunk, and a branch for each sink. The tree type says which of them have the wire.
    fn lay_out(&mut self, estimate: &Estimate, drivers: usize) {
        let sinks = self.places.len() - drivers;
        let is_balanced = lanes::mask(|bound, _| estimate.tree[bound] == TreeType::Balanced && sinks > 0);
        let resistance = lanes::each(|bound, _| estimate.resistance[bound].0)
            & lanes::mask(|bound, _| estimate.tree[bound] != TreeType::Best);
        let own = lanes::each(|bound, _| estimate.capacitance[bound].0);
        let part =
            |parent, share: Lanes| Node { parent, resistance: resistance * share, own: own * share, ..Node::default() };
        let branch = part(1, Lanes::splat(1.0 / sinks.max(1) as f32) & is_balanced);
        self.nodes.extend([Node::default(), part(0, Lanes::ONE & !is_balanced)]);
        self.nodes.resize(2 + sinks, branch);
        self.places[drivers..].iter_mut().zip(2..).for_each(|(place, node)| *place = node);
    }

    /// Lists the nodes with parents first, turning round the branch that leads to a new root.
    fn order_from(&mut self, root: u32) {
        self.order.clear();
        let (mut at, mut below, mut resistance) = (root, root, Lanes::ZERO);
        loop {
            self.order.push(at);
            let node = &mut self.nodes[at as usize];
            let above = std::mem::replace(&mut node.parent, below);
            resistance = std::mem::replace(&mut node.resistance, resistance);
            if at == 0 {
                break;
            }
            (below, at) = (at, above);
        }
        let nodes = &self.nodes;
        self.order.extend((1..nodes.len() as u32).filter(|at| nodes[*at as usize].parent < *at));
    }

    fn moments(&mut self) {
        for &at in self.order.iter().rev() {
            let node = &mut self.nodes[at as usize];
            node.admittance[0] += node.own;
            let (parent, r, [y1, y2, y3]) = (node.parent, node.resistance, node.admittance);
            if parent != at {
                let sum = &mut self.nodes[parent as usize].admittance;
                let lag = y1 * r;
                *sum = [sum[0] + y1, sum[1] + y2 - lag * y1, sum[2] + y3 - lag * y2 * 2.0 + lag * lag * y1];
            }
        }
        for &at in &self.order[1..] {
            let node = self.nodes[at as usize];
            self.nodes[at as usize].elmore =
                self.nodes[node.parent as usize].elmore + node.admittance[0] * node.resistance;
        }
        let [y1, y2, y3] = self.nodes[self.order[0] as usize].admittance;
        let lag = -y3 / y2;
        let far = (-y2 / lag).fast_min(y1);
        let is_resistive = lag.simd_gt(Lanes::ZERO) & far.simd_gt(Lanes::ZERO) & lanes::exists(lag);
        let far = far & is_resistive;
        self.pi = Pi { near: y1 - far, resistance: (lag / far) & is_resistive, far };
    }

    /// The second moment of the response at each node.
    pub fn second_moments(&self) -> Vec<Lanes> {
        let mut second: Vec<Lanes> = self.nodes.iter().map(|node| node.own * node.elmore).collect();
        self.drops(&mut second);
        second
    }

    /// Turns the current that enters at each node into the voltage there, with the driver's node at zero.
    pub fn drops(&self, currents: &mut [Lanes]) {
        for at in self.order[1..].iter().rev().map(|at| *at as usize) {
            let parent = self.nodes[at].parent as usize;
            let below = currents[at];
            currents[parent] += below;
        }
        currents[self.order[0] as usize] = Lanes::ZERO;
        for at in self.order[1..].iter().map(|at| *at as usize) {
            currents[at] = currents[self.nodes[at].parent as usize] + currents[at] * self.nodes[at].resistance;
        }
    }

    fn capacitance(&self) -> Lanes {
        self.nodes[self.order[0] as usize].admittance[0].fast_max(Lanes::splat(1e-9))
    }

    /// Weighted by capacitance.
    pub fn mean_elmore(&self) -> Lanes {
        -self.nodes[self.order[0] as usize].admittance[1] / self.capacitance()
    }

    /// Divides `total` among the nodes as the capacitance is.
    pub fn share_out(&self, total: Lanes, shares: &mut [Lanes]) {
        shares.iter_mut().zip(&self.nodes).for_each(|(share, node)| *share = total * node.own / self.capacitance());
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub fn node_elmore(&self, node: usize) -> Lanes {
        self.nodes.get(node).map_or(Lanes::ZERO, |node| node.elmore)
    }

    /// The node of the stage's `vertex`-th vertex.
    #[inline(always)]
    pub fn node_of(&self, vertex: usize) -> usize {
        self.places[vertex] as usize
    }

    #[inline(always)]
    pub fn elmore(&self, vertex: usize) -> Lanes {
        self.nodes[self.node_of(vertex)].elmore
    }
}
