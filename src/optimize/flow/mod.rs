//! FlowSize (Ren and Dutt): the least delay for a budget of area or leakage, by min-cost flow over the critical nets.

mod method;
mod model;
mod refine;
#[cfg(test)]
mod tests;
mod weights;

use super::local::{free_insts, output_stages, stage_slack, worst_corner, worst_delay};
use model::Model;
use weights::Weights;

use super::recover::{self, Cost};
use super::trial::{Overlay, Trial};
use super::{Baseline, Guard, Quality, Score, Stop, is_no_worse};
use crate::base::{Area, Bound, Power, Result, Time};
use crate::netlist::InstId;

/// How softly paths are weighed, as a share of the delay. It takes the next when the rounds stop gaining.
const SOFTNESS: [f32; 3] = [0.025, 0.012, 0.006];
/// A round that shortens the delay by less than this share has gained nothing.
const LEAST_GAIN: f32 = 5e-4;
/// The most rounds in a row that may gain nothing. The more cells there are, the more a round's result scatters.
const MOST_IDLE: usize = 8;
/// The share of the cost that a round gives up while the design is over its budget.
const FIRST_STRIDE: f64 = 0.15;
/// Later rounds of the paper's method gain less than the finish does in their time.
const ROUNDS_BEFORE_FINISH: usize = 4;
pub const USUAL_ROUNDS: usize = 80;

#[derive(Clone, Copy, Debug)]
pub enum Budget {
    /// In per cent of the area at the start.
    AreaIncrease(f64),
    Leakage(Power),
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub budget: Budget,
    /// Paths within this share of the worst delay are critical. `None` sizes every cell.
    pub critical: Option<f32>,
    pub rounds: usize,
    /// Whether rounds at a price for the budget, and single resizes, follow the paper's method.
    pub finish: bool,
}

/// A budget as a limit on the whole design.
#[derive(Clone, Copy)]
pub(super) struct Cap {
    pub cost: Cost,
    pub limit: f64,
}

impl Cap {
    pub fn new(budget: Budget, start: &Quality) -> Self {
        let (cost, limit) = match budget {
            Budget::AreaIncrease(percent) => (Cost::Area, start.area.0 * (1.0 + percent / 100.0)),
            Budget::Leakage(limit) => (Cost::Leakage, limit.0),
        };
        // A sum that equals the limit may pass it in its last bit.
        Self { cost, limit: limit * (1.0 + 1e-12) }
    }

    pub fn left(self, quality: &Quality) -> f64 {
        self.limit - self.cost.of(quality)
    }

    pub fn score(self, quality: &Quality) -> Score {
        [(-self.left(quality)).max(0.0), -f64::from(quality.setup.worst.0), self.cost.of(quality)]
    }

    /// Says so if the best state is over the budget.
    pub fn explain(self, guard: &mut Guard<'_>, stop: Stop) -> Stop {
        let best = *guard.best();
        if self.left(&best) >= 0.0 {
            return stop;
        }
        let (limit, nearest) = match self.cost {
            Cost::Area => (format!("{:.2}", Area(self.limit).0), format!("{:.2}", best.area.0)),
            Cost::Leakage => (format!("{:.4e} W", self.limit), format!("{:.4e} W", best.leakage.0)),
        };
        guard.notes.push(format!("The budget of {limit} was not met. The nearest with no worse timing is {nearest}."));
        guard.should_stop().unwrap_or_else(|| Stop::Because("the budget cannot be met".to_owned()))
    }
}

pub fn run(guard: &mut Guard<'_>, options: &Options) -> Result<Stop> {
    let cap = Cap::new(options.budget, &guard.before);
    let stop = size(guard, cap, options.rounds, options.finish, &|guard| critical_insts(guard, options.critical))?;
    Ok(cap.explain(guard, stop))
}

/// The instances on paths within `share` of the worst delay, drivers first. Slacks must be current.
pub(super) fn critical_insts(guard: &Guard<'_>, share: Option<f32>) -> Vec<InstId> {
    let view = worst_corner(&guard.db.current_timing());
    let mut insts = free_insts(guard, view);
    if let Some(share) = share {
        let most = view.summary(Bound::Late).worst + Time(share * worst_delay(view)) + super::TOLERANCE;
        insts.retain(|inst| output_stages(view, *inst).any(|stage| stage_slack(view, stage) <= most));
    }
    insts
}

/// Each round adds the instances that `select` then gives. It ends in the best state.
pub(super) fn size(
    guard: &mut Guard<'_>,
    cap: Cap,
    rounds: usize,
    finish: bool,
    select: &dyn Fn(&Guard<'_>) -> Vec<InstId>,
) -> Result<Stop> {
    guard.db.update_timing(true)?;
    let mut baseline = Baseline::of(guard.db).without_setup();
    if finish && cap.left(&guard.before) < 0.0 {
        recover::run(guard, cap.cost)?;
        guard.offer(|quality| cap.score(quality))?;
        guard.restore_best();
    }
    if guard.before.setup.constrained == 0 {
        return Ok(Stop::Because("no constrained paths".to_owned()));
    }
    let mut insts = Vec::new();
    let own_rounds = if finish { rounds.min(ROUNDS_BEFORE_FINISH) } else { rounds };
    let stop = method::run(guard, cap, own_rounds, select, &mut insts, &mut baseline)?;
    if finish && guard.should_stop().is_none() {
        size_at_a_price(guard, cap, rounds, select, insts, baseline)
    } else {
        Ok(stop)
    }
}

/// The finish: nets weigh their share of the long paths, and every size pays the budget's marginal price. That is
/// Lagrangian relaxation, with a network only for the gates whose choice hangs on their neighbours'.
fn size_at_a_price(
    guard: &mut Guard<'_>,
    cap: Cap,
    rounds: usize,
    select: &dyn Fn(&Guard<'_>) -> Vec<InstId>,
    insts: Vec<InstId>,
    mut baseline: Baseline,
) -> Result<Stop> {
    let view = worst_corner(&guard.db.slacks()?);
    let (corner, overlay, mut weights) = (view.context.corner, Overlay::new(view), Weights::new(view));
    let (mut insts, mut rounds, mut stride): (Vec<InstId>, _, _) = (insts, 0..rounds, FIRST_STRIDE);
    for (phase, softness) in SOFTNESS.into_iter().enumerate() {
        let (start, mut idle, mut patience) = (cap.score(guard.best()), 0, 0);
        while idle <= patience && guard.should_stop().is_none() {
            let Some(round) = rounds.next() else { break };
            let (quality, best) = (guard.measure()?, *guard.best());
            guard.report("Sizing by flow", round, rounds.end, quality.sample());
            guard.db.update_timing(true)?;
            let trial = Trial { view: guard.db.current_timing().corner(corner), overlay: &overlay };
            let is_over = cap.left(&best) < 0.0;
            insts.extend(if is_over { free_insts(guard, trial.view) } else { select(guard) });
            insts.sort_by_cached_key(|inst| (output_stages(trial.view, *inst).min(), *inst));
            insts.dedup();
            let delay = worst_delay(trial.view);
            weights.update(trial.view, softness * delay);
            let mut left = cap.left(&quality);
            // A budget below the start is neared in strides, which turn back where timing gets worse than it was.
            if is_over && is_no_worse(&quality.setup, &guard.before.setup) {
                left = left.max(-stride * cap.cost.of(&quality));
            } else if is_over {
                stride *= 0.6;
                left = left.max(stride * cap.cost.of(&quality));
            }
            let model = Model::priced(guard, trial, &insts, &weights.by_stage, cap, left);
            let mut sizes = model.solve(&|| guard.should_stop().is_some());
            sizes.retain(|(inst, size)| guard.db.netlist.insts[*inst].cell != size.cell);
            sizes.iter().for_each(|(inst, size)| guard.db.resize(*inst, size.cell));
            let is_kept = !sizes.is_empty() && offer(guard, cap, &mut baseline)?;
            let is_faster = guard.best().setup.worst > best.setup.worst + Time(LEAST_GAIN * delay);
            idle = if is_kept && (is_faster || is_over) { 0 } else { idle + 1 };
            patience = if is_over { MOST_IDLE } else { MOST_IDLE.min(4 + insts.len() / 100) };
        }
        guard.restore_best();
        let has_gained = cap.score(guard.best())[..2] < start[..2];
        if phase == 0 || has_gained {
            refine::run(guard, cap, &insts, &overlay, corner, &mut baseline)?;
            guard.restore_best();
        }
        if let Some(stop) = guard.should_stop().or(rounds.is_empty().then_some(Stop::IterationLimit)) {
            return Ok(stop);
        }
        if phase > 0 && !has_gained {
            break;
        }
    }
    Ok(Stop::Converged)
}

/// Offers the present sizes, without any that broke hold or a design rule. `baseline` follows the legal states.
fn offer(guard: &mut Guard<'_>, cap: Cap, baseline: &mut Baseline) -> Result<bool> {
    if !(Quality { setup: guard.before.setup, ..guard.measure()? }).is_no_worse_than(&guard.before) {
        guard.mend(baseline)?;
    }
    let is_kept = guard.offer(|quality| cap.score(quality))?;
    if is_kept {
        *baseline = Baseline::of(guard.db).without_setup();
    }
    Ok(is_kept)
}
