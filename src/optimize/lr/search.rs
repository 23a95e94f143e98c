//! The order of the steps: a start, the Lagrangian loop, the greedy steps that finish it, and what more effort adds.

use super::pass::{Caution, Rules};
use super::relax::Schedule;
use super::{Effort, Sizer, legalise};
use crate::base::{Bound, Result};
use crate::optimize::{Quality, Stop, flow, is_no_worse, recover, repair};

const WARM_ROUNDS: usize = 6;
const RESTARTS: usize = 2;
/// Flow sizing is worth its time on up to this many gates.
const SMALL_DESIGN: usize = 2000;
/// Paired moves have run dry after this many rounds with no gain.
const PATIENCE: usize = 4;
/// A run ends with its multipliers too high, as it must close timing. A restart begins with this share of them.
const RESTART_SHARE: f32 = 0.2;
/// With a time limit, no restart begins after this share of it.
const LAST_RESTART: f64 = 0.3;

impl Sizer<'_, '_> {
    pub(super) fn search(&mut self, effort: Effort) -> Result<Stop> {
        let iterations = if effort == Effort::Low { 20 } else { 45 };
        let mut schedule = Schedule { iterations, step: (3.5, 2.0), overdraft: (0.25, 3e-5), is_restart: false };
        if self.allowed_total == 0.0 {
            self.guard.keep_margin(1.0)?;
        }
        if self.aims_at_arcs {
            let stop = self.relax_towards_start()?;
            self.finish(effort)?;
            return Ok(self.guard.should_stop().unwrap_or(stop));
        }
        if self.incremental {
            self.warm_up()?;
            schedule.overdraft.0 = 0.02;
        } else {
            for (inst, cell) in legalise::starting_cells(self.guard.db, &self.problem, |_| true) {
                self.guard.db.resize(inst, cell);
            }
        }
        let stop = self.relax(schedule)?;
        self.finish(effort)?;
        if effort == Effort::High {
            for restart in 0..RESTARTS {
                if self.guard.should_stop().is_none() && self.guard.time_used().is_none_or(|used| used < LAST_RESTART) {
                    self.restart(restart)?;
                }
            }
            if self.has_finish {
                self.polish()?;
            }
        }
        Ok(self.guard.should_stop().unwrap_or(stop))
    }

    /// Lets the multipliers learn from passes that are then taken back, so that the first real one starts informed.
    fn warm_up(&mut self) -> Result<()> {
        let cells = self.cells();
        for round in 0..WARM_ROUNDS {
            self.guard.db.update_timing(true)?;
            self.project(4.0, false);
            self.show("warming up", round, WARM_ROUNDS);
            self.pass(Rules { caution: Caution::None, weight: 1.0, trials: 1, third: None, low_vt_price: 0.0 });
            self.guard.db.update_timing(true)?;
            self.update_ends(8.0, 8.0, self.problem.total_cost(self.guard.db));
            self.project(4.0, false);
            self.set_cells(&cells);
            if self.guard.should_stop().is_some() {
                break;
            }
        }
        Ok(())
    }

    /// Runs the loop again, cooler, from the best sizes and the multipliers reached.
    fn restart(&mut self, variant: usize) -> Result<()> {
        self.guard.restore_best();
        self.multipliers.ends.iter_mut().flat_map(|ends| &mut ends.0).for_each(|end| *end *= RESTART_SHARE);
        self.relax(Schedule {
            iterations: 40 + variant % 16,
            step: (4.0, 2.0),
            overdraft: (0.04, 3e-5),
            is_restart: true,
        })?;
        self.finish(Effort::High)
    }

    /// Improves the best sizes by flow recovery and rounds of paired moves. A design small enough for those to run dry
    /// within their budget gets further restarts.
    fn polish(&mut self) -> Result<()> {
        self.guard.restore_best();
        if self.problem.costs.leakage_unit.is_some() && self.problem.most_low_vt.is_none() {
            if self.problem.gate_count <= SMALL_DESIGN {
                // What flow sizing gains in slack at no cost, the recovery turns into a saving.
                let budget = flow::Budget::Leakage(self.guard.best().leakage);
                self.guard.delegate(|guard| {
                    flow::run(
                        guard,
                        &flow::Options { budget, critical: None, rounds: flow::USUAL_ROUNDS, finish: true },
                    )
                })?;
            }
            recover::run(self.guard, recover::Cost::Leakage)?;
            self.reduce_cost()?;
            self.offer()?;
            self.guard.restore_best();
        }
        let gates = self.problem.gate_count;
        // One move retimes a few stages or thousands, so the timer's work is limited too.
        let most_work = self.guard.db.timing_work() + 100_000_000 + 2000 * gates;
        let (mut budget, mut idle_rounds) = ((15 * gates).min(7000) + gates / 20, 0);
        for round in 0.. {
            let is_spent = budget == 0 || self.guard.db.timing_work() > most_work;
            if is_spent || self.guard.should_stop().is_some() || self.guard.best().setup.failing > 0 {
                break;
            }
            if idle_rounds == PATIENCE {
                self.restart(round)?;
                (budget, idle_rounds) = (budget.saturating_sub(gates / 2), 0);
            }
            let cost = self.problem.total_cost(self.guard.db);
            let tried = self.exchange(budget, most_work, round as u64)?;
            budget = budget.saturating_sub(tried.max(1 + gates / 20));
            self.reduce_cost()?;
            self.offer()?;
            idle_rounds = if self.problem.total_cost(self.guard.db) < cost - 0.1 { 0 } else { idle_rounds + 1 };
        }
        Ok(())
    }

    /// The greedy steps after a run of the loop, and the offer of their result.
    fn finish(&mut self, effort: Effort) -> Result<()> {
        if !self.has_finish {
            return self.offer().map(drop);
        }
        let attempts = [200, 500, 3000][effort as usize] + self.problem.gate_count / [200, 50, 10][effort as usize];
        self.protect_hold()?;
        self.make_legal(attempts)?;
        self.reduce_cost()?;
        if self.allowed_total < 0.0 {
            self.spend_allowance()?;
        }
        self.clear_limits()?;
        // A placement moves the wires when it is made legal.
        if !self.offer()? && self.guard.room.is_some() {
            self.make_legal(attempts)?;
            self.offer()?;
        }
        Ok(())
    }

    /// A pass sizes gates to the brink of their limits, and its trials can be a little off. The repair knows no cap on
    /// low-Vt cells, so it is left out under one.
    fn clear_limits(&mut self) -> Result<()> {
        let is_broken = self.guard.measure()?.electrical().iter().any(|kind| kind.count > 0);
        if is_broken && self.problem.most_low_vt.is_none() && self.guard.should_stop().is_none() {
            let options = repair::Options { fault: repair::Fault::Rule(None), may_size: true, may_buffer: false };
            self.guard.delegate(|guard| repair::run(guard, options))?;
        }
        Ok(())
    }

    /// Recovers timing, and then takes back whatever leaves the design worse than it came.
    fn make_legal(&mut self, attempts: usize) -> Result<()> {
        let (now, before) = (self.guard.measure()?, self.guard.before);
        if !(Quality { setup: before.setup, ..now }).is_no_worse_than(&before) {
            self.guard.mend(&self.original.clone().without_setup())?;
        }
        self.recover_timing(attempts)?;
        if self.guard.db.timing()?.summary(Bound::Late).failing > 0 && self.guard.drop_margin()? {
            self.recover_timing(attempts)?;
        }
        if !is_no_worse(&self.guard.db.timing()?.summary(Bound::Late), &before.setup) {
            self.guard.mend(&self.original)?;
        }
        Ok(())
    }

    /// Gives the cells that broke a hold check their first size again, for good.
    pub(super) fn protect_hold(&mut self) -> Result<()> {
        if !is_no_worse(&self.guard.db.timing()?.summary(Bound::Early), &self.guard.before.hold) {
            let reverted = self.guard.mend(&self.original.clone().without_setup().without_limits())?;
            reverted.into_iter().for_each(|inst| self.pinned[inst] = true);
        }
        self.guard.db.update_timing(true)
    }
}
