//! Reduces a net's RC tree to what its driver and its sinks see. Vectors hold a `Quad`, early rise first.

use wide::f32x4;

use crate::base::{Capacitance, Id, Quad, Resistance};
use crate::parasitics::RcNode;
use crate::timing::Context;
use crate::timing::graph::StageId;

/// A capacitor at the driver, and a second behind a resistor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pi {
    pub near: f32,
    pub resistance: f32,
    pub far: f32,
}

#[derive(Clone, Copy, Default)]
struct Node {
    parent: u32,
    resistance: f32,
    own: f32x4,
    /// The first three moments of the admittance below.
    admittance: [f32x4; 3],
    elmore: f32x4,
    second: f32x4,
}

#[derive(Default)]
pub struct Wire {
    pub pi: [Pi; 4],
    nodes: Vec<Node>,
    /// The node of each of the stage's vertices.
    places: Vec<u32>,
    estimated: Vec<RcNode>,
    order: Vec<u32>,
}

pub fn vector(quad: &Quad<Capacitance>) -> f32x4 {
    f32x4::new([quad.0[0].0[0].0, quad.0[0].0[1].0, quad.0[1].0[0].0, quad.0[1].0[1].0])
}

impl Wire {
    /// Reduces the tree as the stage's `driver`-th vertex sees it.
    pub fn reduce(&mut self, context: Context<'_>, stage: StageId, driver: usize) {
        let graph = context.graph;
        let vertices = graph.vertex_range(stage);
        let mut estimated = std::mem::take(&mut self.estimated);
        let tree = context.tree(stage, &mut estimated);
        self.nodes.clear();
        self.places.clear();
        self.places.resize(vertices.len(), u32::MAX);
        for (at, node) in tree.iter().enumerate() {
            let own = f32x4::splat(node.capacitance.0);
            self.nodes.push(Node { parent: node.parent, resistance: node.resistance.0, own, ..Node::default() });
            for vertex in node.pin.into_iter().flat_map(|pin| graph.vertices_of(pin)) {
                if vertices.contains(&vertex.index()) {
                    self.places[vertex.index() - vertices.start] = at as u32;
                }
            }
        }
        self.estimated = estimated;
        let root = if self.places[driver] == u32::MAX { 0 } else { self.places[driver] };
        for (place, load) in self.places.iter_mut().zip(context.pin_loads(vertices)) {
            *place = if *place == u32::MAX { root } else { *place };
            self.nodes[*place as usize].own += vector(load);
        }
        self.order_from(root);
        self.moments();
    }

    /// Lists the nodes with parents first, turning round the branch that leads to a new root.
    fn order_from(&mut self, root: u32) {
        self.order.clear();
        let (mut at, mut below, mut resistance) = (root, root, 0.0);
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
        let [y1, y2, y3] = self.nodes[self.order[0] as usize].admittance.map(f32x4::to_array);
        self.pi = std::array::from_fn(|lane| {
            let lag = -y3[lane] / y2[lane];
            let far = (-y2[lane] / lag).min(y1[lane]);
            match lag > 0.0 && far > 0.0 && lag.is_finite() {
                true => Pi { near: y1[lane] - far, resistance: lag / far, far },
                false => Pi { near: y1[lane], resistance: 0.0, far: 0.0 },
            }
        });
    }

    /// Adds the second moments of the response, which only the Elmore calculator needs.
    pub fn add_second_moments(&mut self) {
        for &at in self.order[1..].iter().rev() {
            let node = &mut self.nodes[at as usize];
            node.second += node.own * node.elmore;
            let (parent, below) = (node.parent, node.second);
            self.nodes[parent as usize].second += below;
        }
        self.nodes[self.order[0] as usize].second = f32x4::ZERO;
        for &at in &self.order[1..] {
            let node = self.nodes[at as usize];
            self.nodes[at as usize].second = self.nodes[node.parent as usize].second + node.second * node.resistance;
        }
    }

    /// The Elmore delay and the second moment at the stage's `vertex`-th vertex.
    pub fn at(&self, vertex: usize) -> (f32x4, f32x4) {
        let node = &self.nodes[self.places[vertex] as usize];
        (node.elmore, node.second)
    }
}

impl<'a> Context<'a> {
    /// The stage's parasitics, or else the balanced tree of the wire-load model, built in `estimated`.
    pub fn tree<'b>(self, stage: StageId, estimated: &'b mut Vec<RcNode>) -> &'b [RcNode]
    where
        'a: 'b,
    {
        let Some(net) = self.graph.stages[stage].net else { return &[] };
        let (tree, constraints) = (self.parasitics.tree(net), self.constraints);
        let Some((library, model)) = constraints.wire_load.filter(|_| tree.is_empty()) else { return tree };
        let (model, sinks) = (&self.libraries.libraries[library].wire_loads[model], self.graph.sinks(stage));
        let share = wire_length(&model.lengths, model.slope, sinks.len() as f32) / sinks.len().max(1) as f32;
        let root = RcNode { parent: 0, resistance: Resistance::ZERO, capacitance: Capacitance::ZERO, pin: None };
        let branch = RcNode { resistance: model.resistance * share, capacitance: model.capacitance * share, ..root };
        estimated.clear();
        estimated.push(root);
        estimated.extend(sinks.map(|sink| RcNode { pin: Some(self.graph.vertices[sink].pin), ..branch }));
        estimated
    }
}

fn wire_length(lengths: &[(f32, f32)], slope: f32, fanout: f32) -> f32 {
    let above = lengths.partition_point(|entry| entry.0 < fanout);
    match (above.checked_sub(1).map(|below| lengths[below]), lengths.get(above)) {
        (Some((x0, y0)), Some((x1, y1))) => y0 + (y1 - y0) * (fanout - x0) / (x1 - x0),
        (Some((x, y)), None) | (None, Some(&(x, y))) => (y + (fanout - x) * slope).max(0.0),
        (None, None) => fanout * slope,
    }
}
