//! Spends leftover slack on less leaky cells, after Li et al.: the most sensitive gates first, by per-gate slacks.

use hashbrown::HashSet;
use rayon::prelude::*;

use super::trial::{Overlay, Trial};
use super::{Baseline, Guard, Quality, Stop, is_no_worse};
use crate::base::{Bound, Edge, Result, Table, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::timing::{Graph, Role, StageId};

const MOST_ROUNDS: usize = 10;
/// A trial can be wrong by about this much, so what it only just refuses is put to the timer.
const NEAR_MISS: Time = Time(0.5);
const MOST_NEAR_MISSES: usize = 2000;

struct Candidate {
    inst: InstId,
    cell: CellId,
    /// Watts saved for each picosecond lost.
    sensitivity: f64,
    /// Each of its nets, and the slack that the net would lose.
    losses: Vec<(StageId, Time)>,
    /// By how much it would take more slack than there is to spare.
    overdraft: Time,
}

pub fn run(guard: &mut Guard<'_>) -> Result<Stop> {
    let mut refused: HashSet<(InstId, CellId)> = HashSet::new();
    let mut stop = Stop::IterationLimit;
    guard.keep_margin(1.0)?;
    guard.db.update_timing(true)?;
    let (mut baseline, overlay) = (Baseline::of(guard.db), Overlay::new(guard.db.current_timing().first()));
    let mut near_misses = MOST_NEAR_MISSES;
    for round in 0..MOST_ROUNDS {
        let candidates = candidates(guard, &overlay, &refused);
        let swaps = allot_slack(guard, &candidates);
        swaps.iter().for_each(|(inst, cell)| guard.db.resize(*inst, *cell));
        let reverted: HashSet<InstId> =
            if swaps.is_empty() { HashSet::new() } else { guard.mend(&baseline)?.into_iter().collect() };
        refused.extend(swaps.iter().filter(|(inst, _)| reverted.contains(inst)));
        let mut changed = swaps.len() - reverted.len().min(swaps.len());
        // Where timing fails, totals cannot tell whether one endpoint paid for another.
        if swaps.len() < 16 && guard.before.setup.failing == 0 {
            let close = candidates.iter().filter(|candidate| candidate.overdraft > Time::ZERO).take(near_misses);
            for candidate in close {
                near_misses -= 1;
                refused.insert((candidate.inst, candidate.cell));
                if guard.should_stop().is_none()
                    && guard.attempt(&[(candidate.inst, candidate.cell)], |old, new| is_no_worse(new, old))?
                {
                    changed += 1;
                }
            }
            guard.mend(&baseline)?;
        }
        guard.db.update_timing(true)?;
        baseline.keep_cells_of(guard.db);
        let sample = guard.sample();
        guard.report("pruning", round + 1, MOST_ROUNDS, sample);
        if let Some(reason) = guard.should_stop().or((changed == 0 && reverted.is_empty()).then_some(Stop::Converged)) {
            stop = reason;
            break;
        }
    }
    guard.offer(|quality: &Quality| [quality.leakage.0, 0.0, 0.0])?;
    Ok(stop)
}

/// Each gate's most sensitive cheaper cell, of those that its slack allows or nearly allows, from the most sensitive.
fn candidates(guard: &Guard<'_>, overlay: &Overlay, refused: &HashSet<(InstId, CellId)>) -> Vec<Candidate> {
    let (db, timing) = (&*guard.db, guard.db.current_timing());
    let best_of = |&inst: &InstId| {
        let (cells, own) = (&db.libraries.cells, db.netlist.insts[inst].cell);
        let trials = || timing.corners().map(|view| Trial { view, overlay });
        let cheaper = guard.options(inst).take_while(|cell| cells[*cell].leakage < cells[own].leakage);
        let cheaper: Vec<CellId> = cheaper
            .filter(|cell| cells[*cell].area <= cells[own].area && trials().all(|trial| trial.fits(inst, *cell)))
            .collect();
        let present: Vec<_> = trials()
            .take(if cheaper.is_empty() { 0 } else { usize::MAX })
            .map(|trial| trial.effect(inst, own))
            .collect();
        let candidate = |cell: CellId| {
            let mut candidate = Candidate { inst, cell, sensitivity: 0.0, losses: Vec::new(), overdraft: Time::ZERO };
            for (trial, now) in trials().zip(&present) {
                let effect = Some(trial.effect(inst, cell)).filter(|effect| effect.excess <= now.excess)?;
                for (new, old) in effect.nets.iter().zip(&now.nets).filter(|(new, old)| new.2 < old.2) {
                    candidate.overdraft = candidate.overdraft.max(old.2.min(Time::ZERO) - new.2);
                    candidate.losses.push((new.0, old.2 - new.2));
                }
            }
            let loss = candidate.losses.iter().fold(Time(1e-3), |worst, (_, loss)| worst.max(*loss));
            candidate.sensitivity = (cells[own].leakage - cells[cell].leakage).0 / f64::from(loss.0);
            Some(candidate).filter(|candidate| candidate.overdraft <= NEAR_MISS)
        };
        let rank = |candidate: &Candidate| (candidate.overdraft <= Time::ZERO, candidate.sensitivity);
        let tried =
            cheaper.into_iter().rev().filter(|cell| !refused.contains(&(inst, *cell))).take(6).filter_map(candidate);
        tried.max_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal))
    };
    let insts: Vec<InstId> = db.netlist.live_insts().collect();
    let mut candidates: Vec<Candidate> = insts.par_iter().with_min_len(256).filter_map(best_of).collect();
    candidates.sort_by(|a, b| b.sensitivity.total_cmp(&a.sensitivity));
    candidates
}

/// Takes each candidate that still has its slack, and charges the loss to the cones before and after it.
fn allot_slack(guard: &Guard<'_>, candidates: &[Candidate]) -> Vec<(InstId, CellId)> {
    let (timing, mut swaps) = (guard.db.current_timing(), Vec::new());
    let graph = timing.first().graph();
    let mut slacks: Table<StageId, Option<Time>> = Table::filled(graph.stage_count(), None);
    let timed = |stage: StageId| {
        let at_corner =
            |view: crate::timing::View<'_>| graph.drivers(stage).next().map(|driver| view.slack(driver)[Bound::Late]);
        timing
            .corners()
            .filter_map(at_corner)
            .fold(Time::INFINITY, |worst, slack| worst.min(slack[Edge::Rise]).min(slack[Edge::Fall]))
    };
    let mut budget = 200 * graph.stage_count();
    for candidate in candidates.iter().filter(|candidate| candidate.overdraft <= Time::ZERO) {
        if candidate.losses.iter().all(|(stage, loss)| *slacks[*stage].get_or_insert_with(|| timed(*stage)) >= *loss) {
            swaps.push((candidate.inst, candidate.cell));
            for &(stage, loss) in &candidate.losses {
                charge(graph, &mut slacks, &timed, stage, loss, &mut budget);
            }
        }
    }
    swaps
}

/// The paths through `origin` lose `loss`. A gate of its cones is left with no more than such a path could still have.
fn charge(
    graph: &Graph,
    slacks: &mut Table<StageId, Option<Time>>,
    timed: &impl Fn(StageId) -> Time,
    origin: StageId,
    loss: Time,
    budget: &mut usize,
) {
    let before = *slacks[origin].get_or_insert_with(|| timed(origin));
    slacks[origin] = Some(before - loss);
    for forwards in [true, false] {
        let (mut pending, mut seen) = (vec![origin], HashSet::new());
        while let Some(stage) = pending.pop().filter(|_| *budget > 0) {
            let links: Vec<_> =
                if forwards { graph.stage_fanout(stage).to_vec() } else { graph.stage_links(stage).collect() };
            for link in links
                .into_iter()
                .map(|link| &graph.links[link])
                .filter(|link| matches!(link.role, Role::Combinational | Role::Enable))
            {
                let next = graph.vertices[if forwards { link.to } else { link.from }].stage;
                let slack = slacks[next].get_or_insert_with(|| timed(next));
                *budget = budget.saturating_sub(1);
                // A gate with less slack than the changed path has left is on a worse path, and so is all beyond it.
                if *slack > before - loss && seen.insert(next) {
                    *slack = (*slack - loss).max(before - loss);
                    pending.push(next);
                }
            }
        }
    }
}
