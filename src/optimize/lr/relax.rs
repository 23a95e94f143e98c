//! The Lagrangian loop: size, time, and move the multipliers towards the paths that fail.

use super::pass::{Caution, Rules};
use super::{Sizer, tune};
use crate::base::{Bound, Edge, Power, Result, Table, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::Stop;

/// Where timing cannot be met, a hundredth of the negative slack is worth this many hundredths of the cost.
const WORTH_OF_TIMING: f64 = 40.0;

/// How long a run of the loop goes on, and how boldly it starts.
#[derive(Clone, Copy)]
pub struct Schedule {
    pub most_iterations: usize,
    /// How many iterations without a gain halve the step.
    pub patience: usize,
    /// The exponent of the multipliers' update: at first, and where the run ends.
    pub steps: (f32, f32),
}

/// What the present sizes are worth. Lower is better.
#[derive(Clone, Copy)]
struct Merit {
    value: f64,
    lagrangian: f64,
}

impl Sizer<'_, '_> {
    /// Leaves the design at the best sizes that the loop saw.
    pub(super) fn relax(&mut self, schedule: Schedule) -> Result<Stop> {
        let mut best: Option<(f64, Table<InstId, CellId>)> = None;
        let (mut step, mut waited, mut stop) = (schedule.steps.0, 0, Stop::IterationLimit);
        let mut recent: Vec<f64> = Vec::new();
        for iteration in 0..schedule.most_iterations {
            self.guard.db.update_timing(true)?;
            if iteration % 8 == 7 {
                self.protect_hold()?;
            }
            let cost = self.problem.total_cost(self.guard.db);
            self.update_ends(step, cost);
            let excess = self.project(step * tune("LINK", 1.0));
            let merit = self.merit(cost, excess);
            recent.push(merit.lagrangian);
            let gain = best.as_ref().map_or(f64::INFINITY, |best| best.0 - merit.value);
            if gain > 0.0 {
                best = Some((merit.value, self.cells()));
            }
            waited = if gain > f64::from(tune("GAIN", 2e-4)) { 0 } else { waited + 1 };
            if waited >= schedule.patience {
                (step, waited) = (step * 0.5, 0);
            }
            self.show("sizing", iteration + 1, schedule.most_iterations);
            if tune("LOG", 0.0) > 0.0 {
                let s = self.problem.view(self.guard.db).summary(Bound::Late);
                eprintln!(
                    "{iteration} step {step:.2} cost {:.1} lag {:.1} merit {:.5} wns {:.2} tns {:.1} excess {excess:.3} moved {}",
                    cost * self.problem.costs.leakage_unit.unwrap() * 1e6,
                    merit.lagrangian * self.problem.costs.leakage_unit.unwrap() * 1e6,
                    merit.value,
                    s.worst.0,
                    s.total,
                    self.last_resized
                );
            }
            let is_late = self.guard.time_used().is_some_and(|share| share > 0.7).then_some(Stop::TimeLimit);
            if let Some(reason) =
                self.guard.should_stop().or(is_late).or((step < schedule.steps.1).then_some(Stop::Converged))
            {
                stop = reason;
                break;
            }
            let shortfall = self.shortfall().0;
            let growth = 1.0 + tune("GROW", 1.0) * (shortfall / self.problem.period);
            let caution = Caution::Local {
                growth,
                allowance: self.problem.period * (tune("ALLOW", 0.0) * step / schedule.steps.0),
            };
            let low_vt_price = self.update_low_vt_price();
            self.last_resized = self.pass(Rules {
                caution,
                weight: 1.0,
                trials: tune("TRIALS", 2.0) as usize,
                third: None,
                low_vt_price,
            });
        }
        self.estimate_least_leakage(&recent);
        if let Some((_, cells)) = best {
            self.set_cells(&cells);
        }
        Ok(stop)
    }

    /// The worst and the total by which endpoints miss their targets.
    pub(super) fn shortfall(&self) -> (Time, f64) {
        let slacks = self
            .problem
            .view(self.guard.db)
            .endpoints()
            .map(|(_, slack)| slack[Bound::Late][Edge::Rise].min(slack[Bound::Late][Edge::Fall]));
        let misses = slacks.zip(&self.targets).map(|(slack, target)| (*target - slack).max(Time::ZERO));
        misses.fold((Time::ZERO, 0.0), |(worst, total), miss| (worst.max(miss), total + f64::from(miss.0)))
    }

    /// Multiplies each endpoint's multiplier by its path's share of the period, to the power of `step`.
    pub(super) fn update_ends(&mut self, step: f32, cost: f64) {
        let (view, period) = (self.problem.view(self.guard.db), self.problem.period);
        let most = (WORTH_OF_TIMING * self.urgency * cost / self.shortfall().1.max(1e-3 * f64::from(period.0))) as f32;
        let (least, floor) = (self.multipliers.negligible * tune("LEAST", 0.1), self.guard.before.setup.wns());
        let (up, down, clamp) = (tune("UP", 1.0), tune("DOWN", 1.0), tune("CLAMP", 2.0));
        for (((vertex, slack), target), multiplier) in
            view.endpoints().zip(&self.targets).zip(&mut self.multipliers.ends)
        {
            let onward = view.slack_through_latch(vertex);
            for edge in Edge::BOTH {
                let slack = slack[Bound::Late][edge];
                let miss = (*target - onward.filter(|_| slack == Time::ZERO).unwrap_or(slack)) / period;
                let factor = if miss > 0.0 { (1.0 + miss).powf(step * up) } else { (1.0 - miss).powf(-step * down) };
                let ceiling = if slack < floor { 100.0 * most } else { most };
                multiplier[edge] = if slack.is_finite() {
                    (multiplier[edge] * factor.clamp(1.0 / clamp, clamp)).min(ceiling).max(least)
                } else {
                    0.0
                };
            }
        }
    }

    /// The cost once the multipliers' price is paid for what fails, and a penalty for much failing or broken limits.
    fn merit(&self, cost: f64, excess: f64) -> Merit {
        let (view, period) = (self.problem.view(self.guard.db), f64::from(self.problem.period.0));
        let (mut owed, mut balance) = (0.0, 0.0);
        for (((_, slack), target), multiplier) in view.endpoints().zip(&self.targets).zip(&self.multipliers.ends) {
            for edge in Edge::BOTH.into_iter().filter(|edge| slack[Bound::Late][*edge].is_finite()) {
                let term = f64::from(multiplier[edge] * (*target - slack[Bound::Late][edge]).0);
                (owed, balance) = (owed + term.max(0.0), balance + term);
            }
        }
        let worth = WORTH_OF_TIMING * self.urgency;
        let failing = worth
            * (self.shortfall().1 / (worth * f64::from(tune("C", 0.02)) * period * self.targets.len() as f64 + 1e-9))
                .ln_1p();
        let beyond_cap = (-self.problem.low_vt_room(self.guard.db)).max(0) as f64;
        let broken = (excess - self.allowed_excess).max(0.0) * 20.0 + beyond_cap * 100.0;
        let owed = (owed * f64::from(tune("RHO", 1.0))).min(0.05 * cost);
        Merit { value: (cost + owed + broken).max(1e-9).ln() + failing, lagrangian: cost + balance }
    }

    /// Low-Vt cells grow dearer while their cap binds.
    fn update_low_vt_price(&mut self) -> f32 {
        let Some(most) = self.problem.most_low_vt else { return 0.0 };
        let binds = self.problem.low_vt_room(self.guard.db) <= (most / 50) as isize;
        self.low_vt_price = if binds { (self.low_vt_price * 1.4).clamp(0.1, 1e9) } else { self.low_vt_price * 0.85 };
        self.low_vt_price
    }

    /// The Lagrangian's value over the last iterations. It would be a bound if each pass found the true minimum.
    fn estimate_least_leakage(&mut self, values: &[f64]) {
        let (Some(unit), mut last) =
            (self.problem.costs.leakage_unit, values[values.len().saturating_sub(5)..].to_vec())
        else {
            return;
        };
        last.sort_by(f64::total_cmp);
        let db = &*self.guard.db;
        let fixed = db.netlist.live_insts().filter(|inst| self.problem.stage_of[*inst].is_none());
        let fixed: Power = fixed.map(|inst| db.libraries.cells[db.netlist.insts[inst].cell].leakage).sum();
        let least = self
            .problem
            .all_gates()
            .map(|(_, gate)| f64::from(self.problem.costs.fixed(self.problem.options(gate.inst)[0])))
            .sum();
        self.guard.least_leakage = last.get(last.len() / 2).map(|value| fixed + Power(value.max(least) * unit));
    }
}
