//! FlowSize's last step: single resizes on the critical sub-paths, for the budget that is left, each timed exactly.

use super::{Cap, offer};
use crate::base::{Bound, Result, Time};
use crate::design::Database;
use crate::library::{CellId, CornerId};
use crate::netlist::InstId;
use crate::optimize::local::{added_loads, near_options, output_stages, stage_slack, worst_delay};
use crate::optimize::trial::{Overlay, Trial};
use crate::optimize::{Baseline, Guard};

const MOST_SWEEPS: usize = 8;
const MOST_TRIES: usize = 400;
/// The moves come best first, so those of one kind end after this many misses in a row.
const MOST_MISSES: usize = 20;
/// As shares of the worst delay: how near the worst a path must be to count, and how far a trial may be out.
const NEAR: f32 = 0.01;
const DOUBT: f32 = 0.002;

/// The worst slack, softened so that a gain on one of several equally bad endpoints shows.
fn soft_slack(db: &mut Database, softness: f32) -> Result<f32> {
    let timing = db.timing()?;
    let worst = timing.summary(Bound::Late).worst;
    let slacks = timing.corners().flat_map(|view| view.endpoints()).map(|(_, slack)| slack[Bound::Late].0);
    let near = slacks.flatten().map(|slack| (worst - slack).0 / softness).filter(|power| *power > -20.0);
    Ok(worst.0 - softness * near.map(f32::exp).sum::<f32>().ln())
}

pub fn run(
    guard: &mut Guard<'_>,
    cap: Cap,
    insts: &[InstId],
    overlay: &Overlay,
    corner: CornerId,
    baseline: &mut Baseline,
) -> Result<()> {
    let mut left = cap.left(guard.best());
    for _ in 0..MOST_SWEEPS {
        guard.db.update_timing(true)?;
        let trial = Trial { view: guard.db.current_timing().corner(corner), overlay };
        let delay = worst_delay(trial.view);
        let (moves, softness) = (promising(guard, trial, cap, insts, delay), DOUBT * delay);
        let (mut slack, mut moved) = (soft_slack(guard.db, softness)?, Vec::new());
        let mut misses = [0; 2];
        for (inst, cell, spend) in moves {
            let misses = &mut misses[usize::from(spend < 0.0)];
            if *misses >= MOST_MISSES || spend > left.max(0.0) || moved.contains(&inst) || guard.should_stop().is_some()
            {
                continue;
            }
            let mark = guard.db.mark();
            guard.db.resize(inst, cell);
            let new = soft_slack(guard.db, softness)?;
            let least_gain = if spend < 0.0 { -1e-5 * delay } else { 1e-4 * delay };
            if new - slack > least_gain {
                (slack, left, *misses) = (new, left - spend, 0);
                moved.push(inst);
            } else {
                guard.db.rollback(mark);
                *misses += 1;
            }
        }
        if moved.is_empty() {
            break;
        }
        offer(guard, cap, baseline)?;
        left = cap.left(&guard.measure()?);
    }
    Ok(())
}

/// Resizes with what each spends: first those that free some budget, then those that gain the most for it.
fn promising(
    guard: &Guard<'_>,
    trial: Trial<'_>,
    cap: Cap,
    insts: &[InstId],
    delay: f32,
) -> Vec<(InstId, CellId, f64)> {
    let (view, mut savings, mut gains) = (trial.view, Vec::new(), Vec::new());
    let (worst, doubt) = (view.summary(Bound::Late).worst, Time(DOUBT * delay));
    let price = |cell: CellId| cap.cost.of_cell(&guard.db.libraries.cells[cell]);
    for &inst in insts {
        let own = guard.db.netlist.insts[inst].cell;
        let is_near = |stage| stage_slack(view, stage) < worst + Time(NEAR * delay);
        let is_critical = output_stages(view, inst).any(is_near);
        let loads_critical = added_loads(view, inst, own).any(|(stage, _)| is_near(stage));
        let now = trial.effect(inst, own);
        for cell in near_options(guard, view, inst).filter(|cell| is_critical || price(*cell) < price(own)) {
            let (effect, spend) = (trial.effect(inst, cell), price(cell) - price(own));
            if effect.excess > now.excess || effect.output_slack < worst - doubt {
                continue;
            }
            match spend < 0.0 {
                true => savings.push((if loads_critical { 4.0 * spend } else { spend }, (inst, cell, spend))),
                false => {
                    let gain = f64::from((effect.output_slack - now.output_slack + doubt).0);
                    gains.push((-gain / spend.max(1e-3 * price(own)), (inst, cell, spend)));
                }
            }
        }
    }
    for moves in [&mut savings, &mut gains] {
        moves.sort_by(|a, b| a.0.total_cmp(&b.0));
        moves.truncate(MOST_TRIES);
    }
    savings.into_iter().chain(gains).map(|(_, resize)| resize).collect()
}
