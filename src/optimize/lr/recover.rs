//! Timing recovery: mends what the multipliers left failing, one exactly timed resize at a time.

use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

use super::Sizer;
use super::problem::Problem;
use crate::base::{Bound, Edge, Id, Result, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::is_no_worse;
use crate::optimize::trial::Trial;
use crate::timing::{Role, StageId, Summary, View};

/// A resize, and the slack that it promises for each unit of cost.
#[derive(Clone, Copy)]
pub struct Remedy {
    pub worth: f32,
    pub inst: InstId,
    pub cell: CellId,
    pub cost: f32,
    stage: StageId,
}

/// While there are such remedies, none makes a gate more than this many times dearer.
pub const USUAL_GROWTH: f32 = 4.2;

/// Which resizes count as remedies.
#[derive(Clone, Copy)]
pub struct Reach {
    pub except: Option<InstId>,
    pub most_cost: f32,
    pub most_growth: f32,
}

impl Sizer<'_, '_> {
    /// Tries at most `budget` resizes.
    pub(super) fn recover_timing(&mut self, mut budget: usize) -> Result<()> {
        let mut refused: HashSet<(InstId, CellId)> = HashSet::new();
        while budget > 0 && self.guard.should_stop().is_none() {
            self.guard.db.update_timing(true)?;
            let (setup, floor) = (self.guard.db.current_timing().summary(Bound::Late), self.guard.before.setup.wns());
            if self.allowed_total < 0.0 && is_no_worse(&setup, &self.guard.before.setup) {
                break;
            }
            // The worst slack of the start comes first: a result below it is of no use.
            let aim = if setup.worst < floor { floor } else { Time::ZERO };
            let mut remedies = self.remedies(
                &refused,
                Reach { except: None, most_cost: f32::INFINITY, most_growth: USUAL_GROWTH },
                aim,
            );
            if remedies.is_empty() {
                remedies = self.remedies(
                    &refused,
                    Reach { except: None, most_cost: f32::INFINITY, most_growth: f32::INFINITY },
                    aim,
                );
            }
            let Some(best) = remedies.first().map(|remedy| remedy.worth) else { break };
            // Those far behind the best wait for the next ranking, by which time they may not be needed.
            remedies.retain(|remedy| remedy.worth >= 0.3 * best || remedy.cost <= 0.0);
            let (mut room, mut done) = (self.problem.low_vt_room(self.guard.db), HashSet::new());
            for Remedy { inst, cell, stage, .. } in remedies {
                let timing = self.guard.db.slacks()?;
                let still_fails = |view: View<'_>| {
                    view.graph().drivers(stage).any(|driver| view.worst_slack(driver, Bound::Late) < aim)
                };
                if budget == 0
                    || done.contains(&inst)
                    || !timing.corners().any(still_fails)
                    || self.guard.should_stop().is_some()
                {
                    continue;
                }
                let more_low_vt = self.problem.low_vt_change(self.guard.db.netlist.insts[inst].cell, cell);
                budget -= 1;
                let gains = |old: &Summary, new: &Summary| {
                    old.worst < floor && floor < Time::ZERO && new.worst > old.worst
                        || new.total > old.total && new.wns() >= old.wns().min(floor)
                };
                if more_low_vt <= room.max(0) && self.guard.attempt(&[(inst, cell)], gains)? {
                    room -= more_low_vt;
                    done.insert(inst);
                } else {
                    refused.insert((inst, cell));
                }
            }
        }
        Ok(())
    }

    /// The promising resizes on and beside the worst path into each failing endpoint, at every corner, from the best.
    pub(super) fn remedies(&self, refused: &HashSet<(InstId, CellId)>, reach: Reach, aim: Time) -> Vec<Remedy> {
        let mut remedies = Vec::new();
        for view in self.guard.db.current_timing().corners().filter(|view| view.summary(Bound::Late).failing > 0) {
            let (graph, trial) = (view.graph(), Trial { view, overlay: &self.overlay });
            let crossing = failing_paths(view, aim);
            let mut suspects: Vec<(InstId, StageId)> = Vec::new();
            for &stage in crossing.keys() {
                suspects.extend(
                    graph
                        .stage_vertices(stage)
                        .take(64)
                        .filter_map(|v| Some((view.context.netlist.inst_of(graph.vertices[v].pin)?, stage))),
                );
            }
            suspects.retain(|(inst, _)| {
                !self.pinned[*inst] && Some(*inst) != reach.except && !self.problem.options(*inst).is_empty()
            });
            suspects.sort_unstable();
            suspects.dedup_by_key(|(inst, _)| *inst);
            let of = |&(inst, stage): &(InstId, StageId)| {
                remedies_of(trial, &self.problem, &crossing, refused, (inst, stage), reach)
            };
            remedies.par_extend(suspects.par_iter().with_min_len(16).flat_map_iter(of));
        }
        remedies.sort_by(|a, b| b.worth.total_cmp(&a.worth));
        remedies
    }
}

/// For each stage, how many endpoints with less slack than `aim` have their worst path through it.
fn failing_paths(view: View<'_>, aim: Time) -> HashMap<StageId, u32> {
    let graph = view.graph();
    let mut pending: std::collections::BTreeMap<(StageId, Edge), u32> = Default::default();
    for (vertex, slack) in view.endpoints() {
        let slack = slack[Bound::Late];
        let edge = if slack[Edge::Rise] <= slack[Edge::Fall] { Edge::Rise } else { Edge::Fall };
        if slack[edge] < aim {
            *pending.entry((graph.vertices[vertex].stage, edge)).or_default() += 1;
        }
    }
    let mut crossing = HashMap::new();
    while let Some(((stage, edge), count)) = pending.pop_last() {
        *crossing.entry(stage).or_default() += count;
        let links = graph
            .stage_links(stage)
            .filter(|link| matches!(graph.links[*link].role, Role::Combinational | Role::Enable));
        let ways = links.flat_map(|link| Edge::BOTH.map(|from| (view.link_slack(link)[from][edge], link, from)));
        if let Some((_, link, from)) = ways.filter(|way| way.0.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0)) {
            *pending.entry((graph.vertices[graph.links[link].from].stage, from)).or_default() += count;
        }
    }
    crossing
}

/// An instance's two best resizes.
fn remedies_of(
    trial: Trial<'_>,
    problem: &Problem,
    crossing: &HashMap<StageId, u32>,
    refused: &HashSet<(InstId, CellId)>,
    (inst, stage): (InstId, StageId),
    Reach { most_cost, most_growth, .. }: Reach,
) -> Vec<Remedy> {
    let (own, output) = (trial.view.context.netlist.insts[inst].cell, problem.stage_of[inst]);
    let on_path = output.and_then(|output| crossing.get(&output));
    let (own_cost, options) = (problem.costs.of(inst, own), problem.options(inst));
    // A gate beside the path can only help by shrinking, or by its setup time.
    let ceiling = if on_path.is_some() { most_growth } else { 0.5 * most_growth } * own_cost;
    let load = |cell: CellId| {
        trial
            .view
            .context
            .model(cell)
            .capacitance
            .values()
            .iter()
            .map(|load| load[Bound::Late][Edge::Rise].0)
            .sum::<f32>()
    };
    let is_register = !trial.view.context.model(own).checks.is_empty();
    let is_worth_a_trial = |cell: &CellId| {
        let is_next = options.iter().find(|next| problem.costs.of(inst, **next) > own_cost) == Some(cell);
        let may_help = (on_path.is_some() || is_register || load(*cell) < load(own))
            && problem.costs.of(inst, *cell) - own_cost < most_cost;
        *cell != own
            && (is_next || problem.costs.of(inst, *cell) <= ceiling)
            && may_help
            && !refused.contains(&(inst, *cell))
    };
    let (mut now, mut found) = (None, Vec::new());
    for cell in options.iter().copied().filter(is_worth_a_trial) {
        let (now, effect) = (&*now.get_or_insert_with(|| trial.effect(inst, own)), trial.effect(inst, cell));
        let mut gain = 0.0;
        for (new, old) in effect.nets.iter().zip(&now.nets) {
            let (change, paths) =
                ((new.2.min(Time::ZERO) - old.2.min(Time::ZERO)).0, crossing.get(&new.0).copied().unwrap_or(0));
            // The paths through this gate are counted at its output.
            let paths = if Some(new.0) == output { paths } else { paths.saturating_sub(on_path.copied().unwrap_or(0)) };
            let is_own_path = Some(new.0) != output && on_path.is_some() && paths == 0;
            gain += change
                * if is_own_path {
                    0.0
                } else if change < 0.0 {
                    paths.max(1) as f32
                } else {
                    paths as f32
                };
        }
        let cost = problem.costs.of(inst, cell) - own_cost;
        if gain > 0.0 && effect.excess <= now.excess {
            found.push(Remedy { worth: gain / cost.max(0.05), inst, cell, cost, stage });
        }
    }
    found.sort_by(|a, b| b.worth.total_cmp(&a.worth).then(a.cell.index().cmp(&b.cell.index())));
    found.truncate(2);
    found
}
