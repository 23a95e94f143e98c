//! The linear program: area against arrivals, with each delay convex and piecewise linear in the sizes.
//!
//! A gate's size is a ladder of library cells by rising area, with a variable from 0 to 1 for each step between two.
//! An arrival is counted from the timer's, so clocks and exceptions come in through the slacks.

use std::time::Duration;

use crate::base::{Bound, ByEdge, Edge, Table};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::Guard;
use crate::optimize::local::{
    Fitter, added_loads, data_links, end_slacks, gaps, options, output_stages, stage_slack, worst_delay,
};
use crate::optimize::trial::Trial;
use crate::solve::{LinearProgram, Variable};
use crate::timing::StageId;

/// The fits hold for this many sizes on each side of the present one.
const REACH: usize = 2;
/// A stage with more slack than this share of the delay is left out, unless its gate could shrink.
const FAR_FROM_CRITICAL: f32 = 0.05;
/// What being late by the whole delay costs, in areas of the design: far more than any size would.
const PRICE_OF_LATENESS: f64 = 100.0;

pub struct Gate {
    pub inst: InstId,
    pub ladder: Vec<CellId>,
    pub first_step: usize,
}

pub struct Step {
    pub area: f64,
    /// The delay that it adds to each node.
    pub effects: Vec<(usize, f32)>,
}

/// One edge of a stage.
pub struct Node {
    /// The change of its delay with every gate at the foot of its ladder.
    pub base: f32,
    /// Earlier nodes, each with how much later it may be before this one is.
    pub inputs: Vec<(usize, f32)>,
    /// The least lag that inputs outside the program allow.
    pub floor: f32,
    /// The most lag that endpoints, and logic outside the program, allow.
    pub limit: f32,
}

pub struct Program {
    /// Drivers come before their sinks, in both.
    pub gates: Vec<Gate>,
    pub nodes: Vec<Node>,
    pub steps: Vec<Step>,
    pub delay: f32,
    /// The area added with every gate at the foot of its ladder.
    base_area: f64,
}

pub struct Relaxed {
    pub steps: Vec<f32>,
    /// By how much the latest endpoint still misses.
    pub lateness: f32,
    /// The area that it adds to the design. No mapping near these sizes that meets timing adds much less.
    pub area: f64,
}

/// The legal cells by rising area, each the fastest of its area and stronger than the last.
fn ladder(guard: &Guard<'_>, trial: Trial<'_>, inst: InstId) -> Vec<CellId> {
    let (own, area) = (guard.db.netlist.insts[inst].cell, |cell: CellId| guard.db.libraries.cells[cell].area);
    let fitters: Vec<Fitter<'_>> = output_stages(trial.view, inst).map(|stage| Fitter::new(trial, stage)).collect();
    let delay = |cell| fitters.iter().flat_map(|fitter| fitter.change(0.0, Some((inst, cell))).0).sum::<f32>();
    let others = options(guard, trial.view, inst).filter(|cell| *cell != own);
    let mut cells: Vec<_> =
        others.chain([own]).map(|cell| (cell, trial.effect(inst, cell).excess, delay(cell))).collect();
    let least_excess = cells.iter().map(|cell| cell.1).fold(f32::INFINITY, f32::min);
    cells.retain(|cell| cell.1 <= least_excess);
    cells.sort_by(|a, b| area(a.0).total_cmp(&area(b.0)).then(a.2.total_cmp(&b.2)));
    cells.dedup_by(|next, last| area(next.0) == area(last.0) || next.2 >= last.2);
    let at = cells.partition_point(|cell| area(cell.0) < area(own)).min(cells.len().saturating_sub(1));
    cells.iter().take(at + REACH + 1).skip(at.saturating_sub(REACH)).map(|cell| cell.0).collect()
}

impl Program {
    /// Every endpoint is to keep `margin` picoseconds.
    pub fn new(guard: &Guard<'_>, trial: Trial<'_>, insts: &[InstId], margin: f32) -> Self {
        let (view, graph, delay) = (trial.view, trial.view.graph(), worst_delay(trial.view));
        let area = |cell: CellId| guard.db.libraries.cells[cell].area.0;
        let is_near = |stage| stage_slack(view, stage).0 < FAR_FROM_CRITICAL * delay;
        let mut is_in: Table<StageId, bool> = graph.stage_ids().map(is_near).collect();
        let mut ladders = Vec::new();
        for &inst in insts {
            let own = guard.db.netlist.insts[inst].cell;
            let is_critical = output_stages(view, inst).any(is_near);
            if is_critical
                || guard.options(inst).any(|cell| area(cell) < area(own))
                || trial.effect(inst, own).excess > 0.0
            {
                let mut ladder = ladder(guard, trial, inst);
                ladder
                    .truncate(ladder.iter().take_while(|cell| is_critical || area(**cell) <= area(own)).count().max(1));
                output_stages(view, inst).for_each(|stage| is_in[stage] = true);
                ladders.push((inst, ladder));
            }
        }
        let (mut program, places) = Self::timing_graph(trial, &is_in, margin);
        let slope = |stage| if is_in[stage] { Fitter::new(trial, stage).slope(None) } else { ByEdge::default() };
        let slopes: Table<StageId, ByEdge<f32>> = graph.stage_ids().map(slope).collect();
        for (inst, ladder) in ladders.into_iter().filter(|(_, ladder)| !ladder.is_empty()) {
            let effects = |cell: &CellId| -> Vec<(usize, f32)> {
                let own = output_stages(view, inst)
                    .map(|stage| (stage, Fitter::new(trial, stage).change(0.0, Some((inst, *cell)))));
                let loads = added_loads(view, inst, *cell);
                let drivers =
                    loads.map(|(stage, load)| (stage, ByEdge::from_fn(|edge| slopes[stage][edge] * load[edge])));
                let by_edge = own.chain(drivers).flat_map(|(stage, change)| places[stage].0.into_iter().zip(change.0));
                by_edge.filter_map(|(node, change)| Some((node?, change))).collect()
            };
            let (rungs, first_step): (Vec<_>, _) = (ladder.iter().map(effects).collect(), program.steps.len());
            rungs[0].iter().for_each(|(node, change)| program.nodes[*node].base += change);
            for (cells, rungs) in ladder.windows(2).zip(rungs.windows(2)) {
                let effects = rungs[0].iter().zip(&rungs[1]).map(|(low, high)| (low.0, high.1 - low.1)).collect();
                program.steps.push(Step { area: area(cells[1]) - area(cells[0]), effects });
            }
            program.base_area += area(ladder[0]) - area(guard.db.netlist.insts[inst].cell);
            program.gates.push(Gate { inst, ladder, first_step });
        }
        program
    }

    /// The nodes of the stages that are in, and where each is.
    fn timing_graph(
        trial: Trial<'_>,
        is_in: &Table<StageId, bool>,
        margin: f32,
    ) -> (Self, Table<StageId, ByEdge<Option<usize>>>) {
        let (view, graph, ends) = (trial.view, trial.view.graph(), end_slacks(trial.view));
        let mut places: Table<StageId, ByEdge<Option<usize>>> = Table::filled(graph.stage_count(), ByEdge::default());
        // An input that stays far earlier than its gate's latest, even once timing is met, would only slow the solver.
        let (delay, lateness) = (worst_delay(view), -view.summary(Bound::Late).wns().0);
        let (mut nodes, widest_gap): (Vec<Node>, _) = (Vec::new(), FAR_FROM_CRITICAL * delay + lateness);
        for stage in graph.stage_ids() {
            let (slack, links) = (trial.timed_slack(stage), data_links(view, stage));
            let links: Vec<_> = links.map(|(link, from)| (places[from], gaps(view, link))).collect();
            for to in Edge::BOTH.into_iter().filter(|edge| slack[*edge].is_finite()) {
                let arcs =
                    links.iter().flat_map(|(places, gaps)| Edge::BOTH.map(|from| (places[from], gaps[from][to])));
                let arcs = arcs.filter(|(_, gap)| *gap < if is_in[stage] { widest_gap } else { f32::INFINITY });
                if !is_in[stage] {
                    for (node, gap) in arcs.filter_map(|(node, gap)| Some((node?, gap))) {
                        nodes[node].limit = nodes[node].limit.min(slack[to].0 + gap - margin);
                    }
                    continue;
                }
                let inputs: Vec<(usize, f32)> = arcs.clone().filter_map(|(node, gap)| Some((node?, gap))).collect();
                let outside = arcs.filter(|(node, _)| node.is_none()).map(|(_, gap)| -gap).reduce(f32::max);
                let floor = outside.unwrap_or(if inputs.is_empty() { 0.0 } else { f32::NEG_INFINITY });
                places[stage][to] = Some(nodes.len());
                nodes.push(Node { base: 0.0, inputs, floor, limit: ends[stage][to] - margin });
            }
        }
        (Self { gates: Vec::new(), nodes, steps: Vec::new(), delay, base_area: 0.0 }, places)
    }

    /// Endpoints may be late at a steep price, so that a program that is infeasible gives its nearest point.
    pub fn solve(&self, time_limit: Option<Duration>) -> Option<Relaxed> {
        let mut lp = LinearProgram::default();
        lp.tolerance = Some(1e-3);
        // Times are in hundredths of the delay and areas in mean steps, which keeps the numbers near one.
        let time = |picoseconds: f32| f64::from(100.0 * picoseconds / self.delay);
        let unit = (self.steps.iter().map(|step| step.area).sum::<f64>() / self.steps.len().max(1) as f64).max(1e-12);
        let steps: Vec<Variable> = self.steps.iter().map(|step| lp.variable(0.0, 1.0, step.area / unit)).collect();
        for gate in &self.gates {
            for pair in steps[gate.first_step..][..gate.ladder.len() - 1].windows(2) {
                lp.at_least([(pair[0], 1.0), (pair[1], -1.0)], 0.0);
            }
        }
        let mut terms = vec![Vec::new(); self.nodes.len()];
        for (step, variable) in self.steps.iter().zip(&steps) {
            step.effects.iter().for_each(|(node, change)| terms[*node].push((*variable, -time(*change))));
        }
        let price = PRICE_OF_LATENESS * (self.gates.len() as f64).max(10.0) / 100.0;
        let (lateness, mut lags) = (lp.variable(0.0, f64::INFINITY, price), Vec::<Variable>::new());
        for (node, terms) in self.nodes.iter().zip(terms) {
            let lag = lp.variable(f64::NEG_INFINITY, f64::INFINITY, 0.0);
            let start = || terms.iter().copied().chain([(lag, 1.0)]);
            lp.at_least(start(), time(node.base + node.floor));
            for (input, gap) in &node.inputs {
                lp.at_least(start().chain([(lags[*input], -1.0)]), time(node.base - gap));
            }
            if node.limit < 0.0 {
                let own = lp.variable(0.0, f64::INFINITY, 0.1 * price);
                lp.at_most([(lag, 1.0), (own, -1.0)], time(node.limit));
                lp.at_most([(own, 1.0), (lateness, -1.0)], 0.0);
            } else {
                lp.at_most([(lag, 1.0), (lateness, -1.0)], time(node.limit));
            }
            lags.push(lag);
        }
        let solution = lp.solve(time_limit).ok()?;
        let steps: Vec<f32> = steps.iter().map(|step| solution[*step].clamp(0.0, 1.0) as f32).collect();
        let area = self.base_area
            + self.steps.iter().zip(&steps).map(|(step, part)| step.area * f64::from(*part)).sum::<f64>();
        Some(Relaxed { steps, area, lateness: solution[lateness] as f32 * self.delay / 100.0 })
    }
}
