//! Simulated annealing with a dynamic cost (Reimann): a logical-effort start, and four loops of random resizes in
//! which violations get dearer as it cools.

mod start;
#[cfg(test)]
mod tests;
mod walk;

use walk::Walk;

use super::local::free_insts;
use super::recover::{Cost, trim};
use super::repair::tighten;
use super::{Baseline, Guard, Quality, Stop};
use crate::base::{Diagnostic, Result};

const MOST_CELLS: usize = 200_000;
/// Temperatures are in units of the mean cost of a gate at its cheapest.
const COLDEST: f64 = 0.04;
/// Each loop's first temperature, and the share of the run at which it ends. The first only closes timing.
const LOOPS: [(f64, f64); 4] = [(0.08, 0.1), (0.5, 0.3), (0.25, 0.5), (0.3, 1.0)];
/// The temperatures of the whole run.
const MOST_STEPS: usize = 600;
/// A random search finds the very paths on which the delay model is most hopeful, so it keeps a wider margin.
const CAUTION: f32 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub cost: Cost,
    pub seed: u64,
    /// The run makes this many moves, times the square root of the number of cells.
    pub moves: usize,
    /// Whether greedy steps end each loop.
    pub finish: bool,
}

pub fn run(guard: &mut Guard<'_>, options: &Options) -> Result<Stop> {
    guard.keep_margin(CAUTION)?;
    guard.db.update_timing(true)?;
    let insts = free_insts(guard, guard.db.current_timing().first());
    if insts.len() > MOST_CELLS {
        let message = format!("{} cells are too many for `-algo sa`, which takes at most {MOST_CELLS}", insts.len());
        return Err(Diagnostic::error(message).hint("use `-algo lr`, or choose fewer with `-cells`"));
    }
    if insts.is_empty() {
        return Ok(Stop::Converged);
    }
    let (cost, baseline) = (options.cost, Baseline::of(guard.db).without_setup());
    let total = options.moves * insts.len().isqrt();
    let steps = (total / 32).clamp(10, MOST_STEPS);
    let moves = total.div_ceil(steps);
    start::by_logical_effort(guard, &insts, cost)?;
    let mut walk = Walk::new(guard, &insts, cost, options.seed)?;
    let (mut step, mut is_hurried) = (0, false);
    for (at, (hottest, end)) in LOOPS.into_iter().enumerate() {
        let start = step as f64 / steps as f64;
        while (step as f64) < end * steps as f64 && !(at == 0 && walk.is_legal()) && guard.should_stop().is_none() {
            let cooled = (step as f64 / steps as f64 - start) / (end - start);
            walk.run(guard, moves, hottest * (COLDEST / hottest).powf(cooled), cooled, at == 0)?;
            // Under a time limit it cools by the clock, if that is ahead.
            let by_clock = guard.time_used().map_or(0, |used| (used * 1.1 * steps as f64) as usize);
            (step, is_hurried) = ((step + 1).max(by_clock), is_hurried || by_clock > step + 1);
            if !options.finish && walk.is_legal() {
                guard.offer(|quality| cost.after_violations(quality))?;
            }
            if step % 6 == 0 {
                let sample = guard.measure()?.sample();
                guard.report("Annealing", step.min(steps), steps, sample);
            }
        }
        settle(guard, options, &baseline)?;
        if let Some(stop) = guard.should_stop() {
            return Ok(stop);
        }
    }
    Ok(if is_hurried { Stop::TimeLimit } else { Stop::Because("cooled".to_owned()) })
}

/// Ends a loop at zero temperature, and offers the result.
fn settle(guard: &mut Guard<'_>, &Options { cost, finish, .. }: &Options, baseline: &Baseline) -> Result<()> {
    if !(Quality { setup: guard.before.setup, ..guard.measure()? }).is_no_worse_than(&guard.before) {
        guard.mend(baseline)?;
    }
    if finish {
        tighten(guard, cost)?;
        trim(guard, cost)?;
    }
    guard.offer(|quality| cost.after_violations(quality)).map(drop)
}
