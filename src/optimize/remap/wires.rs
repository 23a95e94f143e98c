//! Estimates the wires of a network: by fanout, or from a spanning tree where the design is placed.

use super::network::{Network, NodeId};

/// A position in the placement's own units, or zeros.
pub type Spot = [f32; 2];

/// Only so many of a net's pins are searched for the nearest.
const NEIGHBOURS: usize = 48;

/// In femtofarads and kilohms.
#[derive(Clone, Copy, Default)]
pub struct Wires {
    pub per_net: f32,
    pub per_sink: f32,
    pub per_length: f32,
    /// What a net has in series with its whole load, for each unit of length to its furthest sink.
    pub resistance: f32,
}

pub fn distance(a: Spot, b: Spot) -> f32 {
    (a[0] - b[0]).abs() + (a[1] - b[1]).abs()
}

impl Wires {
    pub fn between(self, a: Spot, b: Spot) -> f32 {
        self.per_sink + self.per_length * distance(a, b)
    }
}

impl Network<'_> {
    /// The resistance of a net from `spot` to some sinks.
    pub fn resistance_to(&self, spot: Spot, sinks: &[super::network::Sink]) -> f32 {
        if self.wires.resistance == 0.0 {
            return 0.0;
        }
        self.wires.resistance * sinks.iter().map(|sink| distance(self.nodes[sink.node].spot, spot)).fold(0.0, f32::max)
    }

    /// The wire that one more sink at `spot` adds to a node's net.
    pub fn wire_to(&self, node: NodeId, spot: Spot) -> f32 {
        self.wire_past(node, spot, |_| true)
    }

    /// The same, if only the sinks on the nodes that `stays` are there to branch from.
    pub fn wire_past(&self, node: NodeId, spot: Spot, stays: impl Fn(NodeId) -> bool) -> f32 {
        if self.wires.per_length == 0.0 {
            return self.wires.per_sink;
        }
        let pins = self.nodes[node]
            .sinks
            .iter()
            .take(NEIGHBOURS)
            .map(|sink| sink.node)
            .filter(|sink| stays(*sink))
            .chain([node]);
        pins.map(|pin| self.wires.between(self.nodes[pin].spot, spot)).fold(f32::INFINITY, f32::min)
    }

    /// Works out a node's load afresh. Each sink is charged for the branch that joins it to those nearer the driver.
    pub fn reload(&mut self, node: NodeId) {
        let (mut sinks, from) = (std::mem::take(&mut self.nodes[node].sinks), self.nodes[node].spot);
        let away = |sink: &super::network::Sink| distance(self.nodes[sink.node].spot, from);
        sinks.sort_by(|a, b| away(a).total_cmp(&away(b)));
        let mut total = self.wires.per_net + self.nodes[node].extra_wire;
        for (at, sink) in sinks.iter().enumerate() {
            let reach = if self.wires.per_length == 0.0 { 0 } else { NEIGHBOURS };
            let earlier = sinks[..at].iter().rev().take(reach).map(|other| self.nodes[other.node].spot).chain([from]);
            let wire = earlier
                .map(|other| self.wires.between(other, self.nodes[sink.node].spot))
                .fold(f32::INFINITY, f32::min);
            let load = self.pin_load(*sink) + wire;
            self.fanin_mut(*sink).load = load;
            total += load;
        }
        (self.nodes[node].sinks, self.nodes[node].load) = (sinks, total);
    }

    pub fn wire_load(&self, node: NodeId) -> f32 {
        self.nodes[node].load - self.nodes[node].sinks.iter().map(|sink| self.pin_load(*sink)).sum::<f32>()
    }
}
