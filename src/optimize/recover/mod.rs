//! Power recovery by slack allocation (Li et al.): each gate proposes one cheaper cell, and a min-cost flow shares
//! the slack among the proposals.
//!
//! Invariant: after every round no endpoint and no design rule is worse than before it.

mod allocate;
mod cost;
#[cfg(test)]
pub(super) mod tests;

use hashbrown::HashSet;
use rayon::prelude::*;

pub use cost::{Cost, trim};

use super::local::{free_insts, options, worst_corner};
use super::trial::{Overlay, Trial};
use super::{Baseline, Guard, Stop};
use crate::base::Result;
use crate::library::CellId;
use crate::netlist::InstId;

const MOST_ROUNDS: usize = 40;
/// The run ends after two rounds that each save less than this share of the cost.
const LEAST_SAVING: f64 = 3e-4;

/// A cheaper cell for an instance.
#[derive(Clone, Copy)]
struct Proposal {
    inst: InstId,
    cell: CellId,
    /// The slack that it takes, in picoseconds.
    delay: f32,
    /// Its saving for each of those picoseconds.
    sensitivity: f64,
}

/// Spends spare slack on cheaper cells. It leaves the design no worse than it found it, and does not call `offer`.
pub fn run(guard: &mut Guard<'_>, cost: Cost) -> Result<Stop> {
    let (mut refused, mut costs) = (HashSet::new(), vec![cost.of(&guard.measure()?)]);
    for round in 0..MOST_ROUNDS {
        if let Some(stop) = guard.should_stop() {
            return Ok(stop);
        }
        guard.db.update_timing(true)?;
        let (mut baseline, resizes) = (Baseline::of(guard.db), plan(guard, cost, &refused));
        resizes.iter().for_each(|(inst, cell)| guard.db.resize(*inst, *cell));
        let mut reverted = guard.mend(&baseline)?;
        // Legalising moves pins, which can break what was just mended.
        let quality = loop {
            let quality = guard.measure()?;
            let more = if guard.room.is_some() { guard.mend(&baseline)? } else { Vec::new() };
            if more.is_empty() {
                break quality;
            }
            reverted.extend(more);
        };
        resizes.iter().for_each(|(inst, cell)| baseline.cells[*inst] = *cell);
        refused.extend(reverted.into_iter().map(|inst| (inst, baseline.cells[inst])));
        guard.report("Recovering power", round + 1, MOST_ROUNDS, quality.sample());
        costs.push(cost.of(&quality));
        let has_stalled = matches!(costs[..], [.., then, _, now] if now > then * (1.0 - 2.0 * LEAST_SAVING));
        if resizes.is_empty() || has_stalled {
            return Ok(guard.should_stop().unwrap_or(Stop::Converged));
        }
    }
    Ok(Stop::IterationLimit)
}

/// One round's resizes.
fn plan(guard: &Guard<'_>, cost: Cost, refused: &HashSet<(InstId, CellId)>) -> Vec<(InstId, CellId)> {
    let view = worst_corner(&guard.db.current_timing());
    let mut overlay = Overlay::new(view);
    let trial = Trial { view, overlay: &overlay };
    let insts = free_insts(guard, view).into_par_iter().with_min_len(256);
    let proposals: Vec<Proposal> = insts.filter_map(|inst| propose(guard, trial, inst, cost, refused)).collect();
    // Each was priced with its neighbours as they were, so those that the flow grants are priced once more together.
    for Proposal { inst, cell, .. } in allocate::granted(view, &proposals, &|| guard.should_stop().is_some()) {
        let trial = Trial { view, overlay: &overlay };
        let effect = trial.effect(inst, cell);
        if effect.spends_only_spare_slack(&trial.effect(inst, guard.db.netlist.insts[inst].cell)) {
            overlay.accept(view, inst, cell, &effect);
        }
    }
    overlay.take()
}

/// The cheaper and no larger cell that saves the most for the slack that it takes.
fn propose(
    guard: &Guard<'_>,
    trial: Trial<'_>,
    inst: InstId,
    cost: Cost,
    refused: &HashSet<(InstId, CellId)>,
) -> Option<Proposal> {
    const LEAST_DELAY: f32 = 0.01;
    let (own, price) = (guard.db.netlist.insts[inst].cell, |cell| cost.of_cell(&guard.db.libraries.cells[cell]));
    let is_no_larger = |cell: CellId| guard.db.libraries.cells[cell].area <= guard.db.libraries.cells[own].area;
    let is_open = |cell: &CellId| price(*cell) < price(own) && is_no_larger(*cell) && !refused.contains(&(inst, *cell));
    let mut cheaper = options(guard, trial.view, inst).filter(is_open).peekable();
    cheaper.peek()?;
    let now = trial.effect(inst, own);
    let proposal = |cell: CellId| {
        let effect = trial.effect(inst, cell);
        let delay =
            if now.output_slack.is_finite() { (now.output_slack - effect.output_slack).0.max(0.0) } else { 0.0 };
        let sensitivity = (price(own) - price(cell)) / f64::from(delay.max(LEAST_DELAY));
        effect.spends_only_spare_slack(&now).then_some(Proposal { inst, cell, delay, sensitivity })
    };
    cheaper.filter_map(proposal).max_by(|a, b| a.sensitivity.total_cmp(&b.sensitivity))
}
