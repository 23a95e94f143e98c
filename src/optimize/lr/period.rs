//! The shortest period, after Li et al.: the multipliers keep their sum, and move to the longest paths.

use super::pass::{Caution, Rules};
use super::{Sizer, legalise};
use crate::base::{Bound, Edge, Result, Time};
use crate::optimize::Stop;

/// A hundredth of the period is worth this many hundredths of the cost. The paper ignores cost; counting it a little
/// leaves the gates off the long paths small, which lightens the gates on them.
const WORTH_OF_PERIOD: f32 = 30.0;
/// The run ends when this many iterations shorten the period by less than `LEAST_GAIN`.
const PATIENCE: usize = 15;
const LEAST_GAIN: f32 = 0.002;

impl Sizer<'_, '_> {
    /// Leaves the design at the sizes with the most slack that the loop saw.
    pub(super) fn shorten_period(&mut self, most_iterations: usize) -> Result<Stop> {
        let is_fast = |cell| self.problem.most_low_vt.is_none() && self.problem.costs.is_low_vt[cell];
        for (inst, cell) in legalise::starting_cells(self.guard.db, &self.problem, is_fast) {
            self.guard.db.resize(inst, cell);
        }
        let (mut best, mut stop) = ((-Time::INFINITY, self.cells()), Stop::IterationLimit);
        let (mut last_gain, mut least_excess) = ((0, -Time::INFINITY), f64::INFINITY);
        for iteration in 0..most_iterations {
            self.guard.db.update_timing(true)?;
            if iteration % 4 == 3 {
                self.protect_hold()?;
            }
            let view = self.problem.view(self.guard.db);
            let worst = view.summary(Bound::Late).worst;
            if !worst.is_finite() {
                return Ok(Stop::Because("no path is constrained".to_owned()));
            }
            let (longest, step) = ((self.problem.period - worst).max(self.problem.period * 0.05), 3.0);
            let mut sum = 0.0;
            for ((_, slack), multiplier) in view.endpoints().zip(&mut self.multipliers.ends) {
                for edge in Edge::BOTH {
                    multiplier[edge] *= (1.0 - (slack[Bound::Late][edge] - worst) / longest).max(0.0).powf(step);
                    sum += f64::from(multiplier[edge]);
                }
            }
            let total = f64::from(WORTH_OF_PERIOD / longest.0) * self.problem.total_cost(self.guard.db);
            let (scale, least) = ((total / sum.max(1e-30)) as f32, (1e-3 * total / self.targets.len() as f64) as f32);
            self.multipliers
                .ends
                .iter_mut()
                .flat_map(|ends| &mut ends.0)
                .for_each(|end| *end = (*end * scale).max(least));
            let excess = self.project(step, false);
            let is_within_cap = self.problem.low_vt_room(self.guard.db) >= 0;
            if is_within_cap && (excess < 0.9 * least_excess || excess <= least_excess && worst > best.0) {
                (best, least_excess) = ((worst, self.cells()), excess);
            }
            if worst > last_gain.1 + longest * LEAST_GAIN {
                last_gain = (iteration, worst);
            }
            self.show("shortening the period", iteration + 1, most_iterations);
            if let Some(reason) =
                self.guard.should_stop().or((iteration >= last_gain.0 + PATIENCE).then_some(Stop::Converged))
            {
                stop = reason;
                break;
            }
            let low_vt_price = self.update_low_vt_price();
            self.pass(Rules {
                caution: Caution::None,
                weight: 1.0,
                trials: 3,
                third: Some(iteration % 3),
                low_vt_price,
            });
        }
        self.set_cells(&best.1);
        Ok(stop)
    }
}
