//! GALANT (Chuang and Hajj): the least area that meets timing, by a linear program over continuous sizes.
//!
//! Delays are fitted around the present sizes, so each round fits them again around the last round's result.

mod mapping;
mod program;
#[cfg(test)]
mod tests;

use program::Program;

use super::local::{free_insts, worst_corner, worst_delay};
use super::recover::{Cost, trim};
use super::repair::tighten;
use super::trial::{Overlay, Trial};
use super::{Baseline, Guard, Quality, Stop};
use crate::base::{Bound, Diagnostic, Result};
use crate::library::CellId;
use crate::netlist::InstId;

const MOST_CELLS: usize = 20_000;
/// Once timing is met, the run ends after this many rounds that find nothing smaller.
const PATIENCE: usize = 2;
/// It ends at once when the area is within this share of the least that the program finds.
const NEAR_BOUND: f64 = 0.004;
/// That least area is no bound while the fits still move it by more than this share from round to round.
const SETTLED: f64 = 0.02;

/// With `finish`, single resizes close what violations a mapping leaves, and give back area.
pub fn run(guard: &mut Guard<'_>, rounds: usize, finish: bool) -> Result<Stop> {
    guard.db.update_timing(true)?;
    let insts = free_insts(guard, guard.db.current_timing().first());
    if insts.len() > MOST_CELLS {
        let message = format!("{} cells are too many for `-algo lp`, which takes at most {MOST_CELLS}", insts.len());
        return Err(Diagnostic::error(message).hint("use `-algo lr -objective area`, or choose fewer with `-cells`"));
    }
    let baseline = Baseline::of(guard.db).without_setup();
    let (mut stop, mut is_feasible, mut margin, mut seen) = (Stop::IterationLimit, false, 0.0, Vec::new());
    let (mut idle, mut last_least_area) = (0, f64::INFINITY);
    for round in 0..rounds {
        guard.db.update_timing(true)?;
        let view = worst_corner(&guard.db.current_timing());
        let (overlay, delay) = (Overlay::new(view), worst_delay(view));
        let program = Program::new(guard, Trial { view, overlay: &overlay }, &insts, margin);
        let Some(relaxed) = program.solve(guard.time_left()) else {
            stop = guard.should_stop().unwrap_or_else(|| Stop::Because("the solver lost precision".to_owned()));
            break;
        };
        let least_area = Quality::of(guard.db).area.0 + relaxed.area;
        is_feasible |= relaxed.lateness <= margin + 1e-4 * delay;
        let worst = choose(guard, &mapping::leaves(&program, &relaxed.steps))?;
        // If no mapping meets timing, the next program aims a little higher.
        margin = match (finish, worst < 0.0) {
            (true, true) => (margin - 0.25 * worst).min(0.004 * delay),
            (true, false) => 0.0,
            // Far from the answer, a miss is the fits' and says nothing of what mapping loses.
            (false, true) if worst < -0.05 * delay => margin,
            (false, true) => margin + (-0.6 * worst).max(5e-4 * delay),
            (false, false) => 0.5 * margin,
        };
        let quality = guard.measure()?;
        if !(Quality { setup: guard.before.setup, ..quality }).is_no_worse_than(&guard.before) {
            guard.mend(&baseline)?;
        }
        // While the fits are still far from the answer, the next program does better than single resizes.
        if finish && (worst > -0.02 * delay || round + 1 == rounds) {
            tighten(guard, Cost::Area)?;
            trim(guard, Cost::Area)?;
        }
        let is_kept = guard.offer(|quality| Cost::Area.after_violations(quality))?;
        idle = if is_kept || guard.best().setup.failing > 0 { 0 } else { idle + 1 };
        let sample = guard.best().sample();
        guard.report("Sizing by linear program", round + 1, rounds, sample);
        let sizes: Vec<CellId> = insts.iter().map(|inst| guard.db.netlist.insts[*inst].cell).collect();
        let is_bound = (least_area - last_least_area).abs() <= SETTLED * least_area;
        let is_near_bound =
            is_bound && guard.best().is_clean() && guard.best().area.0 <= least_area * (1.0 + NEAR_BOUND);
        if let Some(reason) = guard.should_stop().or((idle >= if finish { PATIENCE } else { 3 * PATIENCE }
            || is_near_bound
            || finish && seen.contains(&sizes))
        .then_some(Stop::Converged))
        {
            stop = reason;
            break;
        }
        seen.push(sizes);
        last_least_area = least_area;
    }
    if guard.best().setup.failing > 0 && matches!(stop, Stop::Converged | Stop::IterationLimit) {
        let cause =
            if is_feasible { "No mapping to library sizes meets timing" } else { "The linear program is infeasible" };
        guard.notes.push(format!("{cause}. This is the nearest result."));
        stop = Stop::Because("timing cannot be met".to_owned());
    }
    Ok(stop)
}

/// Leaves the design with the smallest of the mappings, which come by rising area, that the timer finds to meet
/// timing; or else with the one that comes nearest. Returns its worst slack.
fn choose(guard: &mut Guard<'_>, leaves: &[Vec<(InstId, CellId)>]) -> Result<f32> {
    let mut nearest = (f32::NEG_INFINITY, &[][..]);
    for leaf in leaves {
        leaf.iter().for_each(|(inst, cell)| guard.db.resize(*inst, *cell));
        let worst = guard.db.timing()?.summary(Bound::Late).worst.0;
        if worst > nearest.0 {
            nearest = (worst, leaf);
        }
        if worst >= 0.0 {
            break;
        }
    }
    nearest.1.iter().for_each(|(inst, cell)| guard.db.resize(*inst, *cell));
    Ok(nearest.0)
}
