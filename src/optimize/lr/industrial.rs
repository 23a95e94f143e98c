//! The industrial mode of Reimann's thesis (Algorithms 10 and 11, Equation 6.6): every arc aims at the slack that it
//! came with, and a score that is exponential in lost timing picks the result.

use super::Sizer;
use super::pass::{Caution, Rules};
use crate::base::{Bound, ByEdge, Edge, Result, Table, Time};
use crate::optimize::Stop;
use crate::timing::{LinkId, View};

const WARM_ROUNDS: usize = 5;
const ITERATIONS: usize = 25;
/// The thesis's ρ at the start, for which it gives no value. A larger one moves the multipliers more slowly.
const FIRST_DAMPING: f32 = 0.03;
/// The thesis's k: in the warm start, while total slack is worse than it came, and after the score rose.
const WARM_BIAS: f32 = 5.0;
const LATE_BIAS: f32 = 0.5;
const SAVING_BIAS: f32 = 3.0;

/// The slacks that the design came with. Slack above zero may be spent, so it counts as none.
struct Targets {
    links: Table<LinkId, ByEdge<ByEdge<Time>>>,
    ends: Vec<ByEdge<Time>>,
}

impl Targets {
    fn new(view: View<'_>) -> Self {
        let kept = |slack: ByEdge<Time>| ByEdge::from_fn(|edge| slack[edge].min(Time::ZERO));
        let link = |link| ByEdge(view.link_slack(link).0.map(kept));
        let ends = view.endpoints().map(|(_, slack)| kept(slack[Bound::Late])).collect();
        Self { links: view.graph().links.ids().map(link).collect(), ends }
    }
}

/// Algorithm 11 at one iteration.
#[derive(Clone, Copy)]
struct Update {
    /// The slack lost, and the slack gained, that double a multiplier and halve it when `bias` is one.
    loss_scale: Time,
    gain_scale: Time,
    bias: f32,
}

impl Update {
    fn new(worst_loss: Time, period: Time, iteration: usize, bias: f32) -> Self {
        let iteration = iteration as f32;
        let loss_scale = worst_loss.max(period * 0.01) * (FIRST_DAMPING * (1.0 + iteration));
        Self { loss_scale, gain_scale: period * (FIRST_DAMPING * (15.0 + iteration)), bias }
    }

    fn factor(self, slack: Time, target: Time) -> f32 {
        match slack {
            _ if !slack.is_finite() => 1.0,
            _ if slack <= target => (1.0 + (target - slack) / self.loss_scale).powf(1.0 / self.bias),
            _ => (1.0 + (slack - target) / self.gain_scale).powf(-self.bias),
        }
    }
}

/// What Equation 6.6 compares.
#[derive(Clone, Copy)]
struct Standing {
    cost: f64,
    area: f64,
    violation: f64,
}

impl Standing {
    /// Higher is better, and the start scores zero. A start that meets timing measures violations against `period`.
    fn score(self, start: Self, period: Time) -> f64 {
        let growth = |now: f64, then: f64| if then > 0.0 { now / then - 1.0 } else { 0.0 };
        let lost = (self.violation - start.violation) / start.violation.max(f64::from(period.0));
        -(growth(self.cost, start.cost) + growth(self.area, start.area) + lost.exp2() - 1.0)
    }
}

impl Sizer<'_, '_> {
    /// Leaves the design at the sizes with the best score, the start's aside.
    pub(super) fn relax_towards_start(&mut self) -> Result<Stop> {
        self.guard.db.update_timing(true)?;
        let (targets, cells) = (Targets::new(self.problem.view(self.guard.db)), self.cells());
        let (start, period) = (self.standing(), self.problem.period);
        self.project(4.0, false);
        for round in 0..WARM_ROUNDS {
            self.show("warming up", round, WARM_ROUNDS);
            self.pass(Rules { caution: Caution::None, weight: 1.0, trials: 1, third: None, low_vt_price: 0.0 });
            self.update_towards(&targets, round, WARM_BIAS)?;
            self.set_cells(&cells);
            self.guard.db.update_timing(true)?;
            self.project(0.0, false);
            if let Some(stop) = self.guard.should_stop() {
                return Ok(stop);
            }
        }
        let (mut best, mut last) = ((f64::NEG_INFINITY, cells), 0.0);
        for iteration in 0..ITERATIONS {
            let growth = 1.0 - self.problem.view(self.guard.db).summary(Bound::Late).wns() / period;
            let (caution, low_vt_price) =
                (Caution::Local { growth, allowance: Time::ZERO }, self.update_low_vt_price());
            self.pass(Rules { caution, weight: 1.0, trials: 2, third: None, low_vt_price });
            self.protect_hold()?;
            let now = self.standing();
            let score = now.score(start, period);
            if score > best.0 {
                best = (score, self.cells());
            }
            self.offer_if_alone()?;
            self.show("sizing", iteration + 1, ITERATIONS);
            if self.guard.should_stop().is_some() {
                break;
            }
            let bias = if now.violation > start.violation {
                LATE_BIAS
            } else if score > last {
                SAVING_BIAS
            } else {
                1.0
            };
            self.update_towards(&targets, iteration, bias)?;
            last = score;
        }
        self.set_cells(&best.1);
        Ok(Stop::IterationLimit)
    }

    fn standing(&self) -> Standing {
        let db = &*self.guard.db;
        let area = db.netlist.live_insts().map(|inst| db.libraries.cells[db.netlist.insts[inst].cell].area.0).sum();
        let violation = -self.problem.view(db).summary(Bound::Late).total;
        Standing { cost: self.problem.total_cost(db), area, violation }
    }

    fn update_towards(&mut self, targets: &Targets, iteration: usize, bias: f32) -> Result<()> {
        self.guard.db.update_timing(true)?;
        let (view, least) = (self.problem.view(self.guard.db), self.multipliers.negligible * 0.1);
        let ends = || view.endpoints().map(|(_, slack)| slack[Bound::Late]).zip(&targets.ends);
        let losses = ends().flat_map(|(slack, target)| Edge::BOTH.map(|edge| target[edge] - slack[edge]));
        let update = Update::new(losses.fold(Time::ZERO, Time::max), self.problem.period, iteration, bias);
        for ((slack, target), multiplier) in ends().zip(&mut self.multipliers.ends) {
            let moved = |edge| (multiplier[edge] * update.factor(slack[edge], target[edge])).clamp(least, 1e12);
            *multiplier = ByEdge::from_fn(moved);
        }
        for (link, target) in targets.links.iter() {
            let (slack, weights) = (view.link_slack(link), &mut self.multipliers.links[link].delay);
            for (from, to) in Edge::BOTH.into_iter().flat_map(|from| Edge::BOTH.map(|to| (from, to))) {
                weights[from][to] *= update.factor(slack[from][to], target[from][to]);
            }
        }
        self.project(0.0, false);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_multiplier_stands_at_the_starting_slack_even_if_that_fails() {
        let update = Update::new(Time(20.0), Time(1000.0), 3, 1.0);
        let factor = |slack| update.factor(Time(slack), Time(-50.0));
        assert!(factor(-50.0) == 1.0 && factor(-60.0) > 1.0 && factor(-40.0) < 1.0);
    }

    #[test]
    fn the_score_prices_a_doubled_violation_at_the_whole_cost() {
        let start = Standing { cost: 10.0, area: 10.0, violation: 500.0 };
        let score = |cost, violation| Standing { cost, violation, ..start }.score(start, Time(100.0));
        assert!(score(10.0, 500.0) == 0.0 && score(9.0, 500.0) > 0.0 && score(0.0, 1000.0).abs() < 1e-9);
    }
}
