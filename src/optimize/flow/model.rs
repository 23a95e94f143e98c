//! FlowSize's objective, the weighted sum of `Rd·C` over the nets, as costs of sizes and of pairs of sizes.

use hashbrown::HashMap;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::local::{Fitter, added_loads, options, output_stages};
use super::weights::Weights;
use crate::base::{ByEdge, Edge};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::Guard;
use crate::optimize::recover::Cost;
use crate::optimize::trial::Trial;
use crate::timing::StageId;

/// The sizes of a cell that enter the network, its own among them.
const MOST_SIZES: usize = 4;
/// The cells that enter one network. The others wait for a later pass.
const MOST_GATES: usize = 2500;

pub struct Size {
    pub cell: CellId,
    /// The change in weighted delay, if no neighbour changes.
    pub delay: f64,
    /// The change in area or leakage.
    pub spend: f64,
    /// For each output, the change in weighted resistance.
    drives: SmallVec<[ByEdge<f32>; 1]>,
}

pub struct Gate {
    pub inst: InstId,
    /// The first is its own.
    pub sizes: Vec<Size>,
}

/// A driver and a sink on one net.
pub struct Pair {
    pub driver: usize,
    pub sink: usize,
    /// `[driver size][sink size]`: what changing both costs, beyond changing each alone.
    pub costs: Vec<Vec<f64>>,
}

pub struct Model {
    /// Drivers come before their sinks.
    pub gates: Vec<Gate>,
    pub pairs: Vec<Pair>,
    /// The part of the budget that is not spent.
    pub left: f64,
    /// The weighted delay that one unit of the budget buys at the margin.
    pub price: f64,
}

fn dot(a: ByEdge<f32>, b: ByEdge<f32>) -> f64 {
    Edge::BOTH.into_iter().map(|edge| f64::from(a[edge] * b[edge])).sum()
}

impl Model {
    pub fn new(
        guard: &Guard<'_>,
        trial: Trial<'_>,
        insts: &[InstId],
        weights: &Weights,
        cost: Cost,
        left: f64,
    ) -> Self {
        let gates = insts.par_iter().with_min_len(64).map(|inst| Gate::new(guard, trial, *inst, weights, cost));
        let mut gates: Vec<Gate> = gates.collect();
        if gates.len() > MOST_GATES {
            let price = marginal_price(&gates, left);
            let promise = |gate: &Gate| gate.best(price).priced(price);
            let mut promises: Vec<f64> = gates.iter().map(promise).collect();
            let least = *promises.select_nth_unstable_by(MOST_GATES, f64::total_cmp).1;
            gates.retain(|gate| promise(gate) <= least && promise(gate) < 0.0);
            gates.truncate(MOST_GATES);
        }
        let price = marginal_price(&gates, left);
        for gate in &mut gates {
            gate.sizes[1..].sort_by(|a, b| a.priced(price).total_cmp(&b.priced(price)));
            gate.sizes.truncate(MOST_SIZES);
        }
        Self { pairs: pairs(trial, &gates), gates, left, price }
    }
}

impl Size {
    pub fn priced(&self, price: f64) -> f64 {
        self.delay + price * self.spend
    }
}

impl Gate {
    fn new(guard: &Guard<'_>, trial: Trial<'_>, inst: InstId, weights: &Weights, cost: Cost) -> Self {
        let (view, own) = (trial.view, guard.db.netlist.insts[inst].cell);
        let fit = |stage: StageId| {
            let fitter = Fitter::new(trial, stage);
            (fitter, fitter.line(None), weights.by_stage[stage])
        };
        let outputs: Vec<_> = output_stages(view, inst).map(fit).collect();
        let inputs: Vec<_> = added_loads(view, inst, own).map(|(stage, _)| fit(stage)).collect();
        let price = |cell: CellId| cost.of_cell(&guard.db.libraries.cells[cell]);
        let size = |cell: CellId| {
            let mut size = Size { cell, delay: 0.0, spend: price(cell) - price(own), drives: SmallVec::new() };
            for (fitter, now, weight) in &outputs {
                let line = if cell == own { *now } else { fitter.line(Some((inst, cell))) };
                size.delay += dot(*weight, line.change) - dot(*weight, now.change);
                size.drives.push(ByEdge::from_fn(|edge| weight[edge] * (line.slope[edge] - now.slope[edge])));
            }
            for ((_, now, weight), (_, load)) in inputs.iter().zip(added_loads(view, inst, cell)) {
                size.delay += dot(ByEdge::from_fn(|edge| weight[edge] * now.slope[edge]), load);
            }
            size
        };
        let excess = trial.effect(inst, own).excess;
        let is_legal = |cell: &CellId| *cell != own && trial.effect(inst, *cell).excess <= excess;
        let cells = std::iter::once(own).chain(options(guard, view, inst).filter(is_legal));
        Self { inst, sizes: cells.map(size).collect() }
    }

    fn best(&self, price: f64) -> &Size {
        self.sizes.iter().min_by(|a, b| a.priced(price).total_cmp(&b.priced(price))).unwrap_or(&self.sizes[0])
    }
}

/// The least price at which the gates, each choosing alone, keep to the budget.
fn marginal_price(gates: &[Gate], left: f64) -> f64 {
    let sizes = gates.iter().flat_map(|gate| &gate.sizes).filter(|size| size.spend != 0.0);
    let mut high = 2.0 * sizes.map(|size| (size.delay / size.spend).abs()).fold(f64::MIN_POSITIVE, f64::max);
    let mut low = high * 1e-9;
    for _ in 0..24 {
        let price = low.sqrt() * high.sqrt();
        let is_enough = gates.iter().map(|gate| gate.best(price).spend).sum::<f64>() <= left;
        *(if is_enough { &mut high } else { &mut low }) = price;
    }
    high
}

fn pairs(trial: Trial<'_>, gates: &[Gate]) -> Vec<Pair> {
    let (mut drivers, mut pairs) = (HashMap::new(), Vec::new());
    for (sink, gate) in gates.iter().enumerate() {
        let loads: Vec<Vec<_>> =
            gate.sizes.iter().map(|size| added_loads(trial.view, gate.inst, size.cell).collect()).collect();
        for (pin, (stage, _)) in loads[0].iter().enumerate() {
            let Some(&(driver, output)): Option<&(usize, usize)> = drivers.get(stage) else { continue };
            let row = |size: &Size| loads.iter().map(|loads| dot(size.drives[output], loads[pin].1)).collect();
            pairs.push(Pair { driver, sink, costs: gates[driver].sizes.iter().map(row).collect() });
        }
        drivers.extend(output_stages(trial.view, gate.inst).enumerate().map(|(output, stage)| (stage, (sink, output))));
    }
    pairs
}
