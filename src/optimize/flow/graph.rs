//! The flow network of net structures, and the rounding of its flow to one size for each cell.
//!
//! A size has a node as a sink, a spanning arc to its node as a driver, and a shunt that takes the cell's own flow.
//! The shunt passes the size's area through the budget arc, and the rest straight to the sink.

use super::model::{Model, Size, least};
use crate::netlist::InstId;
use crate::solve::{FlowArc, FlowNode, Network};

/// The flow that each cell takes out of the network, which stands for the largest area.
const OWN_FLOW: i64 = 1 << 14;
const DEAREST_UNIT: f64 = (1_u64 << 36) as f64;
/// How many net structures the rounding looks ahead.
const LOOKAHEAD: usize = 3;

struct Rounding<'a> {
    model: &'a Model,
    network: Network,
    spanning: Vec<Vec<FlowArc>>,
    /// By gate, the pairs in which it is the sink, and those in which it drives.
    inputs: Vec<Vec<usize>>,
    outputs: Vec<Vec<usize>>,
    /// By gate, the sizes that carry flow; and whether the others have been cut.
    used: Vec<Vec<usize>>,
    is_settled: Vec<bool>,
}

/// A size for each of the model's gates, within the budget if any choice is. Empty if told to stop.
pub fn solve<'a>(model: &'a Model, stop: &dyn Fn() -> bool) -> Vec<(InstId, &'a Size)> {
    let mut rounding = Rounding::new(model);
    loop {
        if rounding.network.solve_unless(stop).is_err() {
            return Vec::new();
        }
        if !rounding.cut_conflicts() {
            break;
        }
    }
    let chosen = rounding.used.iter().zip(&model.gates);
    let mut chosen: Vec<usize> =
        chosen.map(|(used, gate)| used.first().copied().unwrap_or(gate.best(model.price))).collect();
    shed(model, &mut chosen);
    let all = model.gates.iter().zip(chosen).chain(model.settled.iter().map(|gate| (gate, 0)));
    all.map(|(gate, size)| (gate.inst, &gate.sizes[size])).collect()
}

impl<'a> Rounding<'a> {
    fn new(model: &'a Model) -> Self {
        let count = model.gates.len();
        let (mut inputs, mut outputs) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        for (at, pair) in model.pairs.iter().enumerate() {
            inputs[pair.sink].push(at);
            outputs[pair.driver].push(at);
        }
        // A gate's inflow is its own and that of all it drives, shared among the nets that feed it.
        let (mut inflows, mut shares) = (vec![OWN_FLOW; count], vec![0; model.pairs.len()]);
        for gate in (0..count).rev() {
            let feeds = inputs[gate].len() as i64;
            for (at, pair) in inputs[gate].iter().enumerate() {
                shares[*pair] = (inflows[gate] + at as i64) / feeds;
                inflows[model.pairs[*pair].driver] += shares[*pair];
            }
        }
        let floors: Vec<f64> = model.gates.iter().map(|gate| least(gate.sizes.iter().map(|size| size.spend))).collect();
        let spans =
            model.gates.iter().zip(&floors).flat_map(|(gate, floor)| gate.sizes.iter().map(move |s| s.spend - floor));
        let per_spend = OWN_FLOW as f64 / spans.fold(f64::MIN_POSITIVE * 1e10, f64::max);
        let budget = ((model.left - floors.iter().sum::<f64>()).max(0.0) * per_spend).min(1e15) as i64;

        let mut network = Network::default();
        let (sink, gathering) = (network.add_node(-OWN_FLOW * count as i64), network.add_node(0));
        network.add_arc(gathering, sink, budget, 0);
        // Costs are counted from the cheapest of each choice, so that no arc gains by drawing more than its share.
        let mut unit_costs: Vec<(FlowArc, f64)> = Vec::new();
        let (mut nodes, mut spanning): (Vec<Vec<(FlowNode, FlowNode)>>, _) = (Vec::new(), Vec::new());
        for (at, gate) in model.gates.iter().enumerate() {
            let root = inputs[at].is_empty().then(|| network.add_node(inflows[at]));
            let cheapest = least(gate.sizes.iter().map(|size| size.priced(model.price)));
            let (mut own_nodes, mut own_arcs) = (Vec::new(), Vec::new());
            for size in &gate.sizes {
                let as_sink = root.unwrap_or_else(|| network.add_node(0));
                let (as_driver, shunt) = (network.add_node(0), network.add_node(0));
                let area = ((size.spend - floors[at]) * per_spend) as i64;
                let arc = network.add_arc(as_sink, as_driver, inflows[at], 0);
                network.add_arc(as_driver, shunt, OWN_FLOW, 0);
                network.add_arc(shunt, gathering, area, 0);
                network.add_arc(shunt, sink, OWN_FLOW - area, 0);
                unit_costs.push((arc, (size.priced(model.price) - cheapest) / inflows[at] as f64));
                own_nodes.push((as_sink, as_driver));
                own_arcs.push(arc);
            }
            nodes.push(own_nodes);
            spanning.push(own_arcs);
        }
        for (pair, share) in model.pairs.iter().zip(shares) {
            let cheapest = least(pair.costs.iter().flatten().copied());
            for (row, (_, driver)) in pair.costs.iter().zip(&nodes[pair.driver]) {
                for (cost, (sink, _)) in row.iter().zip(&nodes[pair.sink]) {
                    unit_costs.push((network.add_arc(*driver, *sink, share, 0), (cost - cheapest) / share as f64));
                }
            }
        }
        let dearest = unit_costs.iter().map(|(_, cost)| *cost).fold(f64::MIN_POSITIVE, f64::max);
        unit_costs.into_iter().for_each(|(arc, cost)| network.set_cost(arc, (cost / dearest * DEAREST_UNIT) as i64));
        Self { model, network, spanning, inputs, outputs, used: Vec::new(), is_settled: vec![false; count] }
    }

    /// Leaves one size to each cell whose flow has split, and says whether there was any.
    fn cut_conflicts(&mut self) -> bool {
        let carrying = |arcs: &Vec<FlowArc>| (0..arcs.len()).filter(|at| self.network.flow(arcs[*at]) > 0).collect();
        self.used = self.spanning.iter().map(carrying).collect();
        let (gates, ahead) = (&self.model.gates, self.lookahead());
        let floor = |gate: usize| least(gates[gate].sizes.iter().map(|size| size.spend));
        let committed = |gate: usize| match self.used[gate].first().filter(|_| self.is_settled[gate]) {
            Some(size) => gates[gate].sizes[*size].spend,
            None => floor(gate),
        };
        let mut room = self.model.left - (0..gates.len()).map(committed).sum::<f64>();
        let conflicts: Vec<usize> = (0..gates.len()).filter(|gate| self.used[*gate].len() > 1).collect();
        for &gate in &conflicts {
            let incoming = |size: usize| -> f64 {
                let pairs = self.inputs[gate].iter().map(|pair| &self.model.pairs[*pair]);
                pairs
                    .map(|pair| least(self.used[pair.driver].iter().map(|from| pair.costs[*from][size])).min(1e30))
                    .sum()
            };
            let (path, extra) = (
                |size: usize| incoming(size) + ahead[gate][size],
                |size: usize| gates[gate].sizes[size].spend - floor(gate),
            );
            let affordable = self.used[gate].iter().copied().filter(|size| extra(*size) <= room);
            let smallest = || (0..gates[gate].sizes.len()).find(|size| extra(*size) <= 0.0).unwrap_or(0);
            let kept = affordable.min_by(|a, b| path(*a).total_cmp(&path(*b))).unwrap_or_else(smallest);
            room -= extra(kept);
            for (_, arc) in self.spanning[gate].iter().enumerate().filter(|(size, _)| *size != kept) {
                self.network.set_capacity(*arc, 0);
            }
            (self.used[gate], self.is_settled[gate]) = (vec![kept], true);
        }
        !conflicts.is_empty()
    }

    /// By gate and size, the cost of the size and of the cheapest flow from it through the next structures.
    fn lookahead(&self) -> Vec<Vec<f64>> {
        let model = self.model;
        let own: Vec<Vec<f64>> =
            model.gates.iter().map(|gate| gate.sizes.iter().map(|size| size.priced(model.price)).collect()).collect();
        let mut costs = own.clone();
        for _ in 0..LOOKAHEAD {
            let onward = |gate: usize, size: usize| -> f64 {
                let cheapest = |pair: &usize| {
                    let (pair, sink) = (&model.pairs[*pair], model.pairs[*pair].sink);
                    let cost = least(self.used[sink].iter().map(|next| pair.costs[size][*next] + costs[sink][*next]));
                    if cost.is_finite() { cost } else { 0.0 }
                };
                self.outputs[gate].iter().map(cheapest).sum()
            };
            let extend = |(gate, own): (usize, &Vec<f64>)| {
                own.iter().enumerate().map(|(size, own)| own + onward(gate, size)).collect()
            };
            costs = own.iter().enumerate().map(extend).collect();
        }
        costs
    }
}

/// Areas were rounded down to whole units of flow. This gives up whatever that let through.
fn shed(model: &Model, chosen: &mut [usize]) {
    let mut over =
        model.gates.iter().zip(&*chosen).map(|(gate, size)| gate.sizes[*size].spend).sum::<f64>() - model.left;
    while over > 0.0 {
        let steps = model.gates.iter().zip(&*chosen).enumerate().flat_map(|(at, (gate, now))| {
            let now = &gate.sizes[*now];
            let smaller = gate.sizes.iter().enumerate().filter(move |(_, size)| size.spend < now.spend);
            smaller.map(move |(index, size)| (size.delay - now.delay, now.spend - size.spend, at, index))
        });
        let Some((_, saving, gate, size)) = steps.min_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1))) else { break };
        (chosen[gate], over) = (size, over - saving);
    }
}
