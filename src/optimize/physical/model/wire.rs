//! What a net would be with other sinks or other positions: its load, and the Elmore delay to each sink.

use super::{Pair, Takeover, by_edge, mean, sum};
use crate::layout::{Point, Steiner, TreeNode};
use crate::netlist::PinId;

/// The delay to half swing is between ln 2 and one times Elmore's.
const DELAY_PER_ELMORE: f32 = 0.85;
const SLEW_PER_ELMORE: f32 = 1.9;

/// A pin that a net drives. Prices are slopes of the weighted delay that the optimiser minimises.
#[derive(Clone, Copy, Debug)]
pub struct Sink {
    pub pin: PinId,
    pub at: Point,
    pub capacitance: Pair,
    pub fanout: f32,
    /// The price of arriving later.
    pub weight: Pair,
    pub slew_price: Pair,
    pub takeover: [Takeover; 2],
    pub slack: f32,
    /// How much sooner it may arrive for the sake of hold.
    pub hold_room: f32,
    pub slew_limit: f32,
    /// Its wire as the net is now.
    pub tap: Tap,
    /// Whether it is a port or a pin of a macro, where the net keeps its name.
    pub is_anchor: bool,
}

/// The wire from the driver to one sink.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tap {
    pub delay: f32,
    pub added_slew: f32,
    pub resistance: f32,
    /// What more capacitance at the sink would cost through the wire's resistance.
    pub capacitance_price: f32,
}

/// What the driver sees.
#[derive(Clone, Copy, Debug, Default)]
pub struct Load {
    pub capacitance: Pair,
    pub fanout: f32,
    /// In database units.
    pub length: f32,
}

/// Sinks that one driver serves, with the change of their wires already counted.
#[derive(Clone, Copy, Debug)]
pub struct Group {
    pub weight: Pair,
    pub slew_price: Pair,
    pub takeover: [Takeover; 2],
    pub wire_cost: f32,
    /// The mean change of wire delay, by weight.
    pub later: f32,
    /// The least slack as it is now, and the most that any sink's wire eats of that.
    pub slack: f32,
    pub slack_lost: f32,
    pub hold_room: f32,
    /// On the slew at the driver.
    pub slew_limit: f32,
}

#[derive(Clone, Copy, Default)]
struct Node {
    capacitance: f32,
    weight: f32,
    tap: Tap,
}

/// Prices one wire after another in the same buffers.
pub struct WireModel {
    /// Per database unit.
    pub resistance: f32,
    pub capacitance: f32,
    /// By sink, for the last wire laid.
    pub taps: Vec<Tap>,
    steiner: Steiner,
    nodes: Vec<Node>,
}

impl WireModel {
    pub fn new(resistance: f32, capacitance: f32) -> Self {
        Self { resistance, capacitance, taps: Vec::new(), steiner: Steiner::default(), nodes: Vec::new() }
    }

    /// Terminal `i + 1` is sink `i`.
    pub fn tree(&mut self, driver: Point, sinks: &[Sink]) -> &[TreeNode] {
        self.steiner.tree(std::iter::once(driver).chain(sinks.iter().map(|sink| sink.at)))
    }

    /// Lays a wire from `driver`, whose slew is about `slew`, and fills `taps`.
    pub fn lay(&mut self, driver: Point, slew: f32, sinks: &[Sink]) -> Load {
        let tree = self.steiner.tree(std::iter::once(driver).chain(sinks.iter().map(|sink| sink.at)));
        let sink_at = |node: &TreeNode| node.terminal.and_then(|terminal| (terminal as usize).checked_sub(1));
        let mut load = Load::default();
        self.nodes.clear();
        self.nodes.resize(tree.len(), Node::default());
        for (at, node) in tree.iter().enumerate().skip(1).rev() {
            if let Some(sink) = sink_at(node).map(|sink| &sinks[sink]) {
                self.nodes[at].capacitance += mean(sink.capacitance);
                self.nodes[at].weight += sum(sink.weight);
                load.capacitance = by_edge(|edge| load.capacitance[edge] + sink.capacitance[edge]);
                load.fanout += sink.fanout;
            }
            let (below, parent) = (self.nodes[at], &mut self.nodes[node.parent as usize]);
            parent.capacitance += below.capacitance + self.capacitance * node.length as f32;
            parent.weight += below.weight;
            load.length += node.length as f32;
        }
        self.taps.clear();
        self.taps.resize(sinks.len(), Tap::default());
        for (at, node) in tree.iter().enumerate().skip(1) {
            let (above, below, length) = (self.nodes[node.parent as usize].tap, self.nodes[at], node.length as f32);
            let resistance = DELAY_PER_ELMORE * self.resistance * length;
            let delay = above.delay + resistance * (below.capacitance + self.capacitance * length / 2.0);
            let smear = delay * (SLEW_PER_ELMORE / DELAY_PER_ELMORE);
            let tap = Tap {
                delay,
                added_slew: (slew * slew + smear * smear).sqrt() - slew,
                resistance: above.resistance + resistance,
                capacitance_price: above.capacitance_price + resistance * below.weight,
            };
            self.nodes[at].tap = tap;
            sink_at(node).into_iter().for_each(|sink| self.taps[sink] = tap);
        }
        load.capacitance = by_edge(|edge| load.capacitance[edge] + self.capacitance * load.length);
        load
    }
}

impl Group {
    /// `taps` are the sinks' new wires.
    pub fn new(sinks: &[Sink], taps: &[Tap]) -> Self {
        let (none, endless) = ([0.0; 2], f32::INFINITY);
        let mut group = Self {
            weight: none,
            slew_price: none,
            takeover: Default::default(),
            wire_cost: 0.0,
            later: 0.0,
            slack: endless,
            slack_lost: 0.0,
            hold_room: endless,
            slew_limit: endless,
        };
        let mut new_slack = endless;
        for (sink, tap) in sinks.iter().zip(taps) {
            let later = tap.delay - sink.tap.delay;
            group.weight = by_edge(|edge| group.weight[edge] + sink.weight[edge]);
            group.slew_price = by_edge(|edge| group.slew_price[edge] + sink.slew_price[edge]);
            (0..2).for_each(|edge| group.takeover[edge].add(&sink.takeover[edge]));
            group.later += sum(sink.weight) * later;
            group.wire_cost += sum(sink.slew_price) * (tap.added_slew - sink.tap.added_slew);
            (group.slack, new_slack) = (group.slack.min(sink.slack), new_slack.min(sink.slack - later));
            group.hold_room = group.hold_room.min(sink.hold_room + later);
            group.slew_limit = group.slew_limit.min(sink.slew_limit - tap.added_slew);
        }
        group.wire_cost += group.later;
        group.later /= sum(group.weight).max(f32::MIN_POSITIVE);
        group.slack_lost = if group.slack.is_finite() { group.slack - new_slack } else { 0.0 };
        group
    }
}
