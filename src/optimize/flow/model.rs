//! FlowSize's objective, the weighted sum of `Rd·C` over the nets, as costs of sizes and of pairs of sizes.

use hashbrown::HashMap;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::Cap;
use crate::base::{ByEdge, Edge, Table};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::Guard;
use crate::optimize::local::{Fitter, added_loads, near_options, options, output_stages, worst_delay};
use crate::optimize::trial::Trial;
use crate::solve::selection::{self, Alternative, Pair, Selection, least};
use crate::timing::StageId;

/// About the most arcs between sizes in one of the paper's networks. The cells with the most to gain enter first.
const MOST_ARCS: usize = 60_000;
/// At a price: the sizes of a cell that may enter the network, its own among them.
const MOST_SIZES: usize = 4;
/// At a price: the cells that enter one network. The others, whose choice is clearer, choose alone.
const MOST_GATES: usize = 600;
/// A size stays out of the network if it loses to another at every price within this factor of the marginal one.
const PRICE_DOUBT: f64 = 1.3;
/// However large the budget, spending all of it must be worth this share of the delay.
const LEAST_RETURN: f64 = 0.01;

pub struct Size {
    pub cell: CellId,
    /// The change in weighted delay, if no neighbour in the network changes.
    pub delay: f64,
    /// The change in area or leakage.
    pub spend: f64,
    /// For each output, the change in weighted resistance.
    drives: SmallVec<[ByEdge<f32>; 1]>,
}

pub struct Gate {
    pub inst: InstId,
    pub sizes: Vec<Size>,
}

type Weights = Table<StageId, ByEdge<f32>>;

pub struct Model {
    /// Drivers come before their sinks.
    pub gates: Vec<Gate>,
    pub pairs: Vec<Pair>,
    /// The gates that need no place in the network, each with its one size.
    pub settled: Vec<Gate>,
    /// The part of the budget that is left for `gates`.
    pub left: f64,
    /// The weighted delay that one unit of the budget buys at the margin.
    pub price: f64,
}

fn dot(a: ByEdge<f32>, b: ByEdge<f32>) -> f64 {
    Edge::BOTH.into_iter().map(|edge| f64::from(a[edge] * b[edge])).sum()
}

impl Model {
    /// Every legal size of the instances is in the network, and nothing but the budget arc holds them back.
    pub fn whole(
        guard: &Guard<'_>,
        trial: Trial<'_>,
        insts: &[InstId],
        weights: &Weights,
        cap: Cap,
        left: f64,
    ) -> Self {
        let gates = insts
            .par_iter()
            .with_min_len(64)
            .map(|inst| Gate::new(guard, trial, *inst, weights, cap, options(guard, trial.view, *inst)));
        let mut gates: Vec<Gate> = gates.collect();
        let arcs = |gate: &Gate| 2 * gate.sizes.len().pow(2);
        if gates.iter().map(arcs).sum::<usize>() > MOST_ARCS {
            let price = marginal_price(&gates, left, 0.0);
            let mut gains: Vec<(f64, usize)> =
                gates.iter().map(|gate| gate.sizes[gate.best(price)].priced(price)).zip(0..).collect();
            gains.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (mut is_in, mut total) = (vec![false; gates.len()], 0);
            for (_, at) in gains {
                is_in[at] = total < MOST_ARCS;
                total += arcs(&gates[at]);
            }
            let mut is_in = is_in.into_iter();
            gates.retain(|_| is_in.next() == Some(true));
        }
        gates.par_iter_mut().with_min_len(64).for_each(|gate| gate.fit(trial, weights, usize::MAX));
        Self { pairs: pairs(trial, &gates), gates, settled: Vec::new(), left, price: 0.0 }
    }

    /// A size for each gate, within the budget if any choice is. Empty if told to stop.
    pub fn solve(&self, stop: &dyn Fn() -> bool) -> Vec<(InstId, &Size)> {
        let mut sets: Vec<_> = self.gates.iter().map(|gate| gate.alternatives(self.price)).collect();
        let mut pairs = self.pairs.clone();
        // No arc gains by itself, or the share of a gate's flow that crosses it would seek out the largest sizes.
        for Pair { sink, costs, .. } in &mut pairs {
            for (size, own) in sets[*sink].iter_mut().enumerate() {
                let lowest = least(costs.iter().map(|row| row[size]));
                costs.iter_mut().for_each(|row| row[size] -= lowest);
                own.cost += lowest;
            }
        }
        let selection = Selection { sets, pairs, budget: self.left, ..Selection::default() };
        let Some(chosen) = selection.solve(stop) else { return Vec::new() };
        let all = self.gates.iter().zip(chosen).chain(self.settled.iter().map(|gate| (gate, 0)));
        all.map(|(gate, size)| (gate.inst, &gate.sizes[size])).collect()
    }

    /// Each size pays the budget's marginal price, which leaves few gates and sizes in doubt.
    pub fn priced(
        guard: &Guard<'_>,
        trial: Trial<'_>,
        insts: &[InstId],
        weights: &Weights,
        cap: Cap,
        left: f64,
    ) -> Self {
        let least_price = LEAST_RETURN * f64::from(worst_delay(trial.view)) / cap.limit.max(f64::MIN_POSITIVE.sqrt());
        let gates = insts
            .par_iter()
            .with_min_len(64)
            .map(|inst| Gate::new(guard, trial, *inst, weights, cap, near_options(guard, trial.view, *inst)));
        let mut gates: Vec<Gate> = gates.collect();
        let price = marginal_price(&gates, left, least_price);
        gates.par_iter_mut().with_min_len(64).for_each(|gate| gate.shortlist(trial, weights, price));
        let price = marginal_price(&gates, left, least_price);
        let mut model = Self { pairs: pairs(trial, &gates), gates, settled: Vec::new(), left, price };
        model.drop_hopeless_sizes();
        model.pairs = pairs(trial, &model.gates);
        model.settle();
        model
    }

    /// Drops the sizes that lose to their gate's best, whatever the neighbours choose.
    fn drop_hopeless_sizes(&mut self) {
        let (price, best): (_, Vec<usize>) = (self.price, self.gates.iter().map(|g| g.best(self.price)).collect());
        let handicaps = |(gate, best): (&Gate, &usize)| -> Vec<f64> {
            let at = |size: &Size, price: f64| size.priced(price) - gate.sizes[*best].priced(price);
            gate.sizes.iter().map(|size| at(size, price * PRICE_DOUBT).min(at(size, price / PRICE_DOUBT))).collect()
        };
        let mut handicaps: Vec<Vec<f64>> = self.gates.iter().zip(&best).map(handicaps).collect();
        for Pair { driver, sink, costs } in &self.pairs {
            for (handicap, row) in handicaps[*driver].iter_mut().zip(costs) {
                *handicap += least(row.iter().zip(&costs[best[*driver]]).map(|(own, best)| own - best));
            }
            for (size, handicap) in handicaps[*sink].iter_mut().enumerate() {
                *handicap += least(costs.iter().map(|row| row[size] - row[best[*sink]]));
            }
        }
        let mut doubts: Vec<f64> = handicaps.iter().map(|own| least(own.iter().copied())).collect();
        doubts.sort_by(f64::total_cmp);
        let bar = doubts.get(MOST_GATES).map_or(0.0, |doubt| doubt.min(0.0));
        for ((gate, handicaps), best) in self.gates.iter_mut().zip(handicaps).zip(best) {
            let is_open = least(handicaps.iter().copied()) < bar;
            let mut is_kept = handicaps.iter().enumerate().map(|(at, own)| at == best || is_open && *own < 0.0);
            gate.sizes.retain(|_| is_kept.next() == Some(true));
        }
    }

    /// Takes the gates that have one size out of the network, and charges their neighbours for it.
    fn settle(&mut self) {
        let is_open: Vec<bool> = self.gates.iter().map(|gate| gate.sizes.len() > 1).collect();
        let places: Vec<usize> =
            is_open.iter().scan(0, |next, open| Some(std::mem::replace(next, *next + usize::from(*open)))).collect();
        for Pair { driver, sink, costs } in std::mem::take(&mut self.pairs) {
            match (is_open[driver], is_open[sink]) {
                (true, true) => self.pairs.push(Pair { driver: places[driver], sink: places[sink], costs }),
                (true, false) => self.gates[driver].charge(costs.iter().map(|row| row[0])),
                (false, _) => self.gates[sink].charge(costs[0].iter().copied()),
            }
        }
        (self.gates, self.settled) = std::mem::take(&mut self.gates).into_iter().partition(|gate| gate.sizes.len() > 1);
        self.left -= self.settled.iter().map(|gate| gate.sizes[0].spend).sum::<f64>();
    }
}

impl Size {
    pub fn priced(&self, price: f64) -> f64 {
        self.delay + price * self.spend
    }
}

impl Gate {
    /// The first size is its own.
    fn new(
        guard: &Guard<'_>,
        trial: Trial<'_>,
        inst: InstId,
        weights: &Weights,
        cap: Cap,
        cells: impl Iterator<Item = CellId>,
    ) -> Self {
        let (view, own) = (trial.view, guard.db.netlist.insts[inst].cell);
        let output = |stage: StageId| {
            let fitter = Fitter::new(trial, stage);
            (fitter, weights[stage], dot(weights[stage], fitter.change(0.0, None)))
        };
        let input = |(stage, _)| {
            let slope = Fitter::new(trial, stage).slope(None);
            ByEdge::from_fn(|edge| weights[stage][edge] * slope[edge])
        };
        let outputs: SmallVec<[_; 2]> = output_stages(view, inst).map(output).collect();
        let inputs: SmallVec<[_; 4]> = added_loads(view, inst, own).map(input).collect();
        let price = |cell: CellId| cap.cost.of_cell(&guard.db.libraries.cells[cell]);
        let size = |cell: CellId| {
            let driven =
                outputs.iter().map(|(fitter, weight, now)| dot(*weight, fitter.change(0.0, Some((inst, cell)))) - now);
            let loaded = inputs.iter().zip(added_loads(view, inst, cell)).map(|(input, (_, load))| dot(*input, load));
            Size { cell, delay: driven.chain(loaded).sum(), spend: price(cell) - price(own), drives: SmallVec::new() }
        };
        Self { inst, sizes: std::iter::once(own).chain(cells.filter(|cell| *cell != own)).map(size).collect() }
    }

    /// Keeps its own size and the best few at a price.
    fn shortlist(&mut self, trial: Trial<'_>, weights: &Weights, price: f64) {
        let mut others = self.sizes.split_off(1);
        others.sort_by(|a, b| a.priced(price).total_cmp(&b.priced(price)));
        // No neighbour makes up for a size that gains less than a tenth of its price.
        others.retain(|size| size.spend <= 0.0 || size.priced(0.1 * price) < 0.0);
        self.sizes.extend(others);
        self.fit(trial, weights, MOST_SIZES);
    }

    fn alternatives(&self, price: f64) -> Vec<Alternative> {
        self.sizes.iter().map(|size| Alternative { cost: size.priced(price), spend: size.spend, site: None }).collect()
    }

    /// Keeps the first `most` sizes that break no design rule, and fits their resistances.
    fn fit(&mut self, trial: Trial<'_>, weights: &Weights, most: usize) {
        let (inst, others) = (self.inst, self.sizes.split_off(1));
        let excess = if others.is_empty() { 0.0 } else { trial.effect(inst, self.sizes[0].cell).excess };
        let legal = others.into_iter().filter(|size| trial.effect(inst, size.cell).excess <= excess);
        self.sizes.extend(legal.take(most - 1));
        for stage in output_stages(trial.view, inst) {
            let (fitter, mut now) = (Fitter::new(trial, stage), None);
            for size in &mut self.sizes {
                let slope = fitter.slope(Some((inst, size.cell)));
                let now = *now.get_or_insert(slope);
                size.drives.push(ByEdge::from_fn(|edge| weights[stage][edge] * (slope[edge] - now[edge])));
            }
        }
    }

    pub fn best(&self, price: f64) -> usize {
        let by_price = |a: &usize, b: &usize| self.sizes[*a].priced(price).total_cmp(&self.sizes[*b].priced(price));
        (0..self.sizes.len()).min_by(by_price).unwrap_or(0)
    }

    fn charge(&mut self, costs: impl Iterator<Item = f64>) {
        self.sizes.iter_mut().zip(costs).for_each(|(size, cost)| size.delay += cost);
    }
}

fn marginal_price(gates: &[Gate], left: f64, low: f64) -> f64 {
    selection::marginal_price(&gates.iter().map(|gate| gate.alternatives(0.0)).collect::<Vec<_>>(), left, low)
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
