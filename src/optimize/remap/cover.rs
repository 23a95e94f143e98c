//! Maps a whole network afresh: covers a graph with choices by the library's gates, first for delay and then for cost.

use super::gates::{GateId, Gates};
use super::network::{Network, Node as NetworkNode, NodeId, Role};
use super::tuning::TUNING;
use crate::base::Table;
use crate::logic::{Aig, Cut, Lit, MOST_INPUTS, Node, merged_cuts, with_choices};

const CUTS_KEPT: usize = 14;
const MOST_LEAVES: usize = 5;

/// How a literal is made.
#[derive(Clone, Copy, Default)]
struct Pick {
    /// With no gate, it is its one input, or else an input of the graph.
    gate: Option<GateId>,
    inputs: [Lit; MOST_INPUTS],
    count: u8,
    arrival: f32,
    /// Its cost, with that of each input shared among the input's readers.
    flow: f32,
}

impl Pick {
    fn inputs(&self) -> &[Lit] {
        &self.inputs[..usize::from(self.count)]
    }
}

pub struct Cover<'n, 'a> {
    network: &'n Network<'a>,
    aig: Aig,
    cuts: Vec<Vec<Cut>>,
    /// Each output of the network, with its required time.
    outputs: Vec<(Lit, f32)>,
    /// Where each node came from.
    origins: Vec<Option<NodeId>>,
    /// By gate and pin, a delay that takes no account of the load.
    delays: Table<GateId, [f32; MOST_INPUTS]>,
    /// By node, what its fanout adds to that.
    fanout_delays: Vec<f32>,
    /// The rest are by literal.
    picks: Vec<Pick>,
    required: Vec<f32>,
    readers: Vec<u32>,
    expected_readers: Vec<f32>,
}

fn arrival_of(node: &NetworkNode) -> f32 {
    match node.role {
        Role::Input(source) => {
            (0..2).map(|edge| source.signal.arrival[edge] - source.per_load.arrival[edge] * source.load).sum::<f32>()
                / 2.0
        }
        _ => 0.0,
    }
}

/// The nodes whose slack, in levels, is less than `share` of the depth.
fn near_critical(aig: &Aig, input_levels: &[i32], outputs: &[(Lit, i32)], share: f32) -> Vec<bool> {
    let mut levels: Vec<i32> = Vec::new();
    for node in aig.nodes() {
        let own = if let Node::Input(at) = node { input_levels[*at as usize] } else { 0 };
        levels.push(node.fanins().map(|fanin| levels[fanin.node()] + 1).max().unwrap_or(own));
    }
    let mut required = vec![i32::MAX / 2; levels.len()];
    outputs.iter().for_each(|(lit, level)| required[lit.node()] = required[lit.node()].min(*level));
    for (at, node) in aig.nodes().iter().enumerate().rev() {
        node.fanins().for_each(|fanin| required[fanin.node()] = required[fanin.node()].min(required[at] - 1));
    }
    let slacks = || required.iter().zip(&levels).map(|(required, level)| required - level);
    let (least, depth) = (slacks().min().unwrap_or(0), levels.iter().copied().max().unwrap_or(0));
    slacks().map(|slack| ((slack - least) as f32) < share * depth as f32).collect()
}

impl<'n, 'a> Cover<'n, 'a> {
    /// Paths within `reach` of the worst, as a share of its length, are given shallower structures to choose from.
    /// `None` if the library has no gate of two inputs to build on.
    pub fn new(network: &'n Network<'a>, reach: f32) -> Option<Self> {
        let (gates, mut plain) = (network.gates, Aig::default());
        let [a, b] = [0, 1].map(crate::logic::Truth::variable);
        gates.matcher.knows(a & b).then_some(())?;
        let inputs: Vec<Lit> = network.inputs.iter().map(|_| plain.input()).collect();
        let lits = network.build(&mut plain, &inputs);
        let required = |output: &NodeId| match network.nodes[*output].role {
            Role::Output(end) => end.required[0].min(end.required[1]).min(1e7),
            _ => 0.0,
        };
        let level = |time: f32| (time / (TUNING.level_delay * gates.scale.delay)).round() as i32;
        let input_levels: Vec<i32> =
            network.inputs.iter().map(|input| level(arrival_of(&network.nodes[*input]))).collect();
        let ends: Vec<(Lit, i32)> =
            network.outputs.iter().map(|output| (lits[*output], level(required(output)))).collect();
        let (aig, images) = with_choices(&plain, &input_levels, &near_critical(&plain, &input_levels, &ends, reach));
        let outputs: Vec<(Lit, f32)> =
            network.outputs.iter().map(|output| (lits[*output].through(&images), required(output))).collect();

        let (count, mut fanouts) = (aig.nodes().len(), vec![0.0_f32; aig.nodes().len()]);
        let read = plain.nodes().iter().flat_map(|node| node.fanins()).chain(ends.iter().map(|end| end.0));
        read.for_each(|lit| fanouts[lit.through(&images).node()] += 1.0);
        let mut origins = vec![None; count];
        for node in network.order().into_iter().rev().chain(network.inputs.iter().copied()) {
            origins[lits[node].through(&images).node()] = Some(node);
        }
        for (at, node) in aig.nodes().iter().enumerate().rev() {
            node.fanins().for_each(|fanin| origins[fanin.node()] = origins[fanin.node()].or(origins[at]));
        }
        let load = TUNING.mapped_fanout * (gates.scale.load + network.wires.per_sink);
        let delays_of = |gate: &super::gates::Gate| {
            std::array::from_fn(|at| {
                gate.pins.get(at).map_or(0.0, |pin| {
                    pin.intrinsic + gate.resistance * load + gates.scale.resistance * (pin.load - gates.scale.load)
                })
            })
        };
        Some(Self {
            network,
            cuts: matched_cuts(&aig, gates),
            aig,
            outputs,
            origins,
            delays: gates.all.values().iter().map(delays_of).collect(),
            fanout_delays: fanouts
                .iter()
                .map(|fanout| TUNING.fanout_delay * gates.scale.delay * (fanout / 2.0).max(1.0).ln())
                .collect(),
            picks: vec![Pick::default(); 2 * count],
            required: vec![f32::MIN; 2 * count],
            readers: vec![0; 2 * count],
            expected_readers: fanouts.iter().flat_map(|fanout| [fanout.max(1.0); 2]).collect(),
        })
    }

    /// The cheapest cover that it finds among those whose longest path is within `ease` of the least, as a share, or
    /// whose worst lateness is `allowed`.
    pub fn map(&mut self, ease: f32, allowed: f32, should_stop: crate::logic::ShouldStop<'_>) -> Option<Network<'a>> {
        self.required.fill(f32::MIN);
        self.pick_by_flow();
        let arrivals = || self.outputs.iter().map(|(lit, required)| (self.picks[lit.index()].arrival, *required));
        let (late, longest) =
            arrivals().fold((f32::MIN, 0.0_f32), |(late, longest), own| (late.max(own.0 - own.1), longest.max(own.0)));
        let late = (late + ease * longest).max(allowed);
        for round in 0..4 {
            if should_stop() {
                return None;
            }
            self.trace(late);
            if round < 2 { self.pick_by_flow() } else { self.pick_exactly() }
        }
        self.trace(late);
        Some(self.realize())
    }

    fn time(&self, gate: Option<GateId>, inputs: &[Lit]) -> Pick {
        let mut pick = Pick { gate, count: inputs.len() as u8, arrival: f32::MIN, ..Pick::default() };
        pick.flow = gate.map_or(0.0, |gate| self.network.gates[gate].cost);
        for (pin, input) in inputs.iter().enumerate() {
            pick.inputs[pin] = *input;
            pick.arrival = pick.arrival.max(self.picks[input.index()].arrival + self.delay(gate, pin, *input));
            pick.flow += self.picks[input.index()].flow / self.expected_readers[input.index()];
        }
        pick
    }

    fn delay(&self, gate: Option<GateId>, pin: usize, input: Lit) -> f32 {
        // An inverter is part of a net's buffer tree, whose delay its readers are charged.
        let is_inverter = gate == Some(self.network.gates.inverters[0]);
        gate.map_or(0.0, |gate| {
            self.delays[gate][pin] + if is_inverter { 0.0 } else { self.fanout_delays[input.node()] }
        })
    }

    fn inverter(&self, lit: Lit) -> Pick {
        self.time(Some(self.network.gates.inverters[0]), &[!lit])
    }

    /// Every way to make a literal from earlier nodes.
    fn for_each_way(&self, lit: Lit, mut visit: impl FnMut(Pick)) {
        let gates = self.network.gates;
        self.aig.nodes()[lit.node()]
            .fanins()
            .filter(|_| matches!(self.aig.nodes()[lit.node()], Node::Choice(..)))
            .for_each(|same| {
                visit(self.time(None, &[same.flipped(lit.is_inverted())]));
            });
        for cut in &self.cuts[lit.node()] {
            let (truth, leaves) = (cut.truth.flipped(lit.is_inverted()), cut.leaves());
            if let [leaf] = leaves {
                visit(self.time(None, &[Lit::new(*leaf as usize, truth.0 & 1 == 1)]));
                continue;
            }
            for wiring in gates.matcher.of(truth) {
                let mut inputs = [Lit::FALSE; MOST_INPUTS];
                for (pin, input) in inputs[..leaves.len()].iter_mut().enumerate() {
                    *input = Lit::new(leaves[wiring.at(pin).0] as usize, wiring.at(pin).1);
                }
                visit(self.time(Some(gates.families[usize::from(wiring.gate)][0]), &inputs[..leaves.len()]));
            }
        }
    }

    /// Lateness first, and then `cost`. Before there are required times, the cost only breaks near ties.
    fn rank(&self, lit: Lit, pick: &Pick, cost: f32) -> (f32, f32) {
        match self.required[lit.index()] {
            f32::MIN => (pick.arrival, cost),
            required => ((pick.arrival - required - 0.01).max(0.0), cost),
        }
    }

    fn pick_by_flow(&mut self) {
        let never = Pick { arrival: 1e9, flow: 1e9, ..Pick::default() };
        for at in 1..self.aig.nodes().len() {
            let both = [Lit::new(at, false), Lit::new(at, true)];
            if let Node::Input(input) = self.aig.nodes()[at] {
                let arrival = arrival_of(&self.network.nodes[self.network.inputs[input as usize]]);
                self.picks[both[0].index()] = Pick { arrival, ..Pick::default() };
                self.picks[both[1].index()] = self.inverter(both[1]);
                continue;
            }
            for lit in both {
                let mut best = ((f32::MAX, f32::MAX), never);
                self.for_each_way(lit, |pick| {
                    let rank = self.rank(lit, &pick, pick.flow);
                    best = if rank < best.0 { (rank, pick) } else { best };
                });
                self.picks[lit.index()] = best.1;
            }
            for lit in both {
                let (own, mut inverter) = (self.picks[lit.index()], self.inverter(lit));
                // It shares the other polarity's cost only if that is needed anyway.
                if self.readers[(!lit).index()] <= u32::from(self.readers[lit.index()] > 0) {
                    inverter.flow = self.picks[(!lit).index()].flow + self.network.gates.scale.cost;
                }
                if self.rank(lit, &inverter, inverter.flow) < self.rank(lit, &own, own.flow) {
                    self.picks[lit.index()] = inverter;
                    break;
                }
            }
        }
    }

    /// Counts a pick's inputs as read once more, or once less, and returns the cost of what that adds or frees.
    fn count(&mut self, pick: &Pick, step: i32) -> f32 {
        let cost_of = |pick: &Pick| pick.gate.map_or(0.0, |gate| self.network.gates[gate].cost);
        let (mut cost, mut pending) = (cost_of(pick), smallvec::SmallVec::<[Lit; 32]>::from_slice(pick.inputs()));
        while let Some(lit) = pending.pop() {
            let old = self.readers[lit.index()];
            self.readers[lit.index()] = old.wrapping_add_signed(step);
            if old.min(self.readers[lit.index()]) == 0 {
                cost += cost_of(&self.picks[lit.index()]);
                pending.extend_from_slice(self.picks[lit.index()].inputs());
            }
        }
        cost
    }

    fn pick_exactly(&mut self) {
        let mut ways = Vec::new();
        for at in 1..self.aig.nodes().len() {
            let mut both = [Lit::new(at, false), Lit::new(at, true)];
            both.sort_by_key(|lit| self.picks[lit.index()].inputs() == [!*lit]);
            for lit in both {
                let old = self.picks[lit.index()];
                if old.count == 0 {
                    continue;
                }
                let is_read = self.readers[lit.index()] > 0;
                ways.clear();
                ways.push(self.time(old.gate, old.inputs()));
                if !is_read && self.readers[(!lit).index()] == 0 {
                    self.picks[lit.index()] = ways[0];
                    continue;
                }
                self.for_each_way(lit, |pick| {
                    ways.extend((pick.arrival <= self.required[lit.index()] + 0.01).then_some(pick))
                });
                ways.extend((self.picks[(!lit).index()].inputs() != [lit]).then(|| self.inverter(lit)));
                if is_read {
                    self.count(&old, -1);
                }
                let mut best = ((f32::MAX, f32::MAX), ways[0]);
                for pick in &ways {
                    let cost = self.count(pick, 1);
                    self.count(pick, -1);
                    let rank = self.rank(lit, pick, cost + 1e-4 * pick.flow);
                    best = if rank < best.0 { (rank, *pick) } else { best };
                }
                if is_read {
                    self.count(&best.1, 1);
                }
                self.picks[lit.index()] = best.1;
            }
        }
    }

    /// Both literals of each node, every one after those that it is made from.
    fn lits(&self) -> Vec<Lit> {
        let ordered = |at: usize| {
            let first = Lit::new(at, self.picks[2 * at].inputs() == [Lit::new(at, true)]);
            [first, !first]
        };
        (1..self.aig.nodes().len()).flat_map(ordered).collect()
    }

    /// Finds each literal's readers and required time in the present cover.
    fn trace(&mut self, late: f32) {
        self.readers.fill(0);
        self.required.fill(f32::MAX);
        for (lit, required) in &self.outputs {
            self.readers[lit.index()] += 1;
            self.required[lit.index()] = self.required[lit.index()].min(required + late);
        }
        for lit in self.lits().into_iter().rev() {
            let pick = self.picks[lit.index()];
            for (pin, input) in
                pick.inputs().iter().enumerate().take(if self.readers[lit.index()] > 0 { MOST_INPUTS } else { 0 })
            {
                let required = self.required[lit.index()] - self.delay(pick.gate, pin, *input);
                self.readers[input.index()] += 1;
                self.required[input.index()] = self.required[input.index()].min(required);
            }
        }
        for at in 0..self.readers.len() {
            self.expected_readers[at] = ((self.expected_readers[at] + 2.0 * self.readers[at] as f32) / 3.0).max(1.0);
            if self.readers[at] == 0 && self.readers[at ^ 1] > 0 {
                self.required[at] = self.required[at ^ 1];
            }
        }
    }

    fn realize(&self) -> Network<'a> {
        let (old, gates) = (self.network, self.network.gates);
        let mut new = Network::new(gates, old.wires);
        let mut copies: Table<NodeId, Option<NodeId>> = Table::filled(old.nodes.len(), None);
        old.inputs.iter().for_each(|input| copies[*input] = Some(new.add(old.nodes[*input].clone(), &[])));
        let mut made: Vec<Option<NodeId>> = vec![None; self.picks.len()];
        for lit in self.lits().into_iter().filter(|lit| self.readers[lit.index()] > 0) {
            let pick = &self.picks[lit.index()];
            let Some(sources) = pick.inputs().iter().map(|input| made[input.index()]).collect::<Option<Vec<NodeId>>>()
            else {
                continue;
            };
            let spot = self.origins[lit.node()].map(|origin| old.nodes[origin].spot).unwrap_or_default();
            made[lit.index()] = match (pick.gate, self.aig.nodes()[lit.node()]) {
                (Some(gate), _) => Some(new.add_gate(gate, &sources, spot)),
                (None, Node::Input(at)) => Some(new.inputs[at as usize]),
                (None, _) => sources.first().copied(),
            };
        }
        for (output, (lit, _)) in old.outputs.iter().zip(&self.outputs) {
            let (own, driver) = (&old.nodes[*output], old.nodes[*output].fanins[0].source);
            // A constant has no cover, and keeps the logic that it had.
            let mut source = made[lit.index()].unwrap_or_else(|| copy_cone(old, driver, &mut new, &mut copies));
            if own.held_net().is_some() && old.nodes[driver].gate().is_some() && !new.can_hold(source) {
                let chain = gates.buffers.first().map_or(vec![gates.inverters[0]; 2], |buffer| vec![*buffer]);
                source = chain
                    .into_iter()
                    .fold(source, |source, gate| new.add_gate(gate, &[source], old.nodes[driver].spot));
            }
            new.add(own.clone(), &[source]);
        }
        new.nodes.ids().for_each(|node| new.prune(node));
        new
    }
}

fn copy_cone(
    old: &Network<'_>,
    top: NodeId,
    new: &mut Network<'_>,
    copies: &mut Table<NodeId, Option<NodeId>>,
) -> NodeId {
    let mut pending = vec![top];
    loop {
        let node = pending[pending.len() - 1];
        if let Some(copy) = copies[node] {
            pending.pop();
            if pending.is_empty() {
                return copy;
            }
        } else if let Some(missing) = old.nodes[node].sources().find(|source| copies[*source].is_none()) {
            pending.push(missing);
        } else {
            let sources: Vec<NodeId> = old.nodes[node].sources().filter_map(|source| copies[source]).collect();
            copies[node] = Some(new.add(old.nodes[node].clone(), &sources));
        }
    }
}

/// Each node's cuts that a gate matches, and the small ones that may grow into such.
fn matched_cuts(aig: &Aig, gates: &Gates) -> Vec<Vec<Cut>> {
    let mut cuts: Vec<Vec<Cut>> = Vec::with_capacity(aig.nodes().len());
    for node in aig.nodes() {
        let mut own = match *node {
            Node::And(a, b) => merged_cuts(&cuts, a, b, MOST_LEAVES),
            Node::Choice(a, b) => {
                let of = |lit: Lit| cuts[lit.node()].iter().map(move |cut| cut.flipped(lit.is_inverted()));
                let mut both: Vec<Cut> = of(b).chain(of(a).filter(|cut| of(b).all(|other| other != *cut))).collect();
                both.sort_by_key(|cut| cut.leaves().len());
                both
            }
            Node::False | Node::Input(_) => Vec::new(),
        };
        own.retain(|cut| matches!(cut.leaves().len(), 1..=3) || gates.matcher.knows(cut.truth));
        own.truncate(CUTS_KEPT);
        own.shrink_to_fit();
        cuts.push(own);
    }
    cuts
}
