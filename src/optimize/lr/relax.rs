//! The Lagrangian loop: size, time, and move the multipliers towards the paths that fail.

use super::Sizer;
use super::pass::{Caution, Rules};
use crate::base::{Bound, Edge, Power, Result, Table, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::Stop;

/// Where timing cannot be met, a hundredth of the negative slack is worth this many hundredths of the cost.
pub const WORTH_OF_TIMING: f64 = 6.0;

/// While an endpoint fails, the exponent of its update grows by this factor each iteration, up to `MOST_HASTE`.
/// A path that misses by a little would otherwise take a hundred iterations to be heard.
const HASTE: f32 = 1.4;
const MOST_HASTE: f32 = 30.0;
/// The same while an endpoint passes. The first iterations overshoot, and a multiplier that is still too high at the
/// end leaves its whole cone too large.
const EASE: f32 = 1.3;
const MOST_EASE: f32 = 8.0;
/// The exponent with which a net's flow shifts among its arcs, over the endpoints'. With too large a one, rival paths
/// take the flow in turns. It grows with the depth of the logic, as a gate's delay is then less of the period.
const ARC_STEP_PER_LEVEL: f32 = 0.007;
const ARC_STEPS: (f32, f32) = (0.3, 0.6);
/// How many times more steeply a failing net's flow shifts by the end of a run.
const LAST_FOCUS: f32 = 12.0;
/// Timing that is still out of reach after this share of a run cannot be met.
const VERDICT_PROGRESS: f32 = 0.3;
/// The focus from then on. With none, flow reaches the worst arcs too slowly, and their rivals stay too large.
const UNMEETABLE_FOCUS: f32 = 6.0;
/// No multiplier changes by more than this factor in one iteration.
const LARGEST_STEP: f32 = 2.0;

/// How a run of the loop cools. Each pair is a value at its start and at its end.
#[derive(Clone, Copy)]
pub struct Schedule {
    /// A design in which little moves takes as few as a third of these.
    pub iterations: usize,
    /// The exponent of the multipliers' update.
    pub step: (f32, f32),
    /// The slack that one resize may overdraw, as a share of the period. It lets gates trade slack.
    pub overdraft: (f32, f32),
    /// Whether it starts from a finished result, which would always look best if it could compete.
    pub is_restart: bool,
}

fn cooled((start, end): (f32, f32), progress: f32) -> f32 {
    start * (end / start).powf(progress)
}

impl Sizer<'_, '_> {
    /// Leaves the design at the best sizes that the loop saw.
    pub(super) fn relax(&mut self, schedule: Schedule) -> Result<Stop> {
        // The best sizes if timing turns out to be within reach, and the best if it does not.
        let mut best: [Option<(f64, Table<InstId, CellId>)>; 2] = [None, None];
        let mut is_out_of_reach = false;
        let (mut progress, mut stop, mut values) = (0.0_f32, Stop::Converged, Vec::new());
        let time_at_start = self.guard.time_used().unwrap_or(0.0);
        for iteration in 0.. {
            self.guard.db.update_timing(true)?;
            let levels = self.problem.view(self.guard.db).graph().levels().count() as f32;
            let arc_step = (ARC_STEP_PER_LEVEL * levels).clamp(ARC_STEPS.0, ARC_STEPS.1);
            if iteration % 4 == 3 {
                self.protect_hold()?;
            }
            if progress > 0.5 {
                self.offer_if_alone()?;
            }
            let (cost, step) = (self.problem.total_cost(self.guard.db), cooled(schedule.step, progress.min(1.0)));
            // Towards the end, failing paths gain weight faster than the others lose it.
            self.update_ends(step * (1.0 + 2.0 * progress * progress), step, cost);
            self.is_unmeetable =
                is_out_of_reach && !self.incremental && !self.repairs_follow && progress >= VERDICT_PROGRESS;
            self.multipliers.focus = match is_out_of_reach {
                true if self.is_unmeetable => UNMEETABLE_FOCUS,
                true => 1.0,
                false => 1.0 + LAST_FOCUS * progress.min(1.0),
            };
            let excess = self.project(arc_step * step, iteration % 5 != 0);
            let (owed, balance) = self.dues();
            let merits = self.merits(cost, owed, excess);

            is_out_of_reach = owed > 0.2 * cost || self.allowed_total < 0.0;
            values.push(cost + balance);

            for (best, merit) in best.iter_mut().zip(merits) {
                if schedule.is_restart && progress < 0.5 || best.as_ref().is_none_or(|best| merit < best.0) {
                    *best = Some((merit, self.cells()));
                }
            }
            self.show("sizing", (100.0 * progress.min(1.0)) as usize, 100);
            if is_out_of_reach && progress > 0.5 && self.guard.drop_margin()? {
                self.guard.db.update_timing(true)?;
            }
            if let Some(reason) = self.guard.should_stop().or((progress >= 1.0).then_some(stop.clone())) {
                stop = reason;
                break;
            }
            let growth = 1.0 + self.worst_miss() / self.problem.period;
            let caution =
                Caution::Local { growth, allowance: self.problem.period * cooled(schedule.overdraft, progress) };
            let low_vt_price = self.update_low_vt_price();
            let resized = self.pass(Rules { caution, weight: 1.0, trials: 2, third: None, low_vt_price });

            let busy = (resized as f32 / (0.01 * self.problem.gate_count as f32)).clamp(1.0 / 3.0, 1.0);
            progress += 1.0 / (schedule.iterations as f32 * busy);
            // With a time limit, the loop cools in time to leave a share for the greedy steps.
            let by_time = self
                .guard
                .time_used()
                .map_or(0.0, |used| ((used - time_at_start) / (0.75 - time_at_start).max(1e-3)) as f32);
            if by_time > progress {
                (progress, stop) = (by_time, Stop::TimeLimit);
            }
        }
        self.estimate_least_leakage(&values);
        best[usize::from(is_out_of_reach)].iter().for_each(|(_, cells)| self.set_cells(cells));
        Ok(stop)
    }

    /// The most by which an endpoint misses its target.
    fn worst_miss(&self) -> Time {
        let slacks = self
            .problem
            .view(self.guard.db)
            .endpoints()
            .map(|(_, slack)| slack[Bound::Late][Edge::Rise].min(slack[Bound::Late][Edge::Fall]));
        slacks.zip(&self.targets).map(|(slack, target)| *target - slack).fold(Time::ZERO, Time::max)
    }

    /// Multiplies each endpoint's multiplier by its path's share of the period, to the power of `up` where the path
    /// fails and `down` where it does not.
    pub(super) fn update_ends(&mut self, up: f32, down: f32, cost: f64) {
        let (view, period) = (self.problem.view(self.guard.db), self.problem.period);
        let total = view.summary(Bound::Late).total;
        if self.allowed_total < 0.0 {
            // Timing is worth just as much as it takes to keep the total that the design came with.
            let ratio = (total / (0.995 * self.allowed_total)).powf(f64::from(4.0 * down));
            self.worth_of_timing = (self.worth_of_timing * ratio.clamp(0.7, 1.5)).min(10.0 * WORTH_OF_TIMING);
        }
        let most = (self.worth_of_timing * cost / (-total).max(1e-3 * f64::from(period.0))) as f32;
        let (least, floor) = (self.multipliers.negligible * 0.1, self.guard.before.setup.wns());
        for (((((vertex, slack), target), multiplier), haste), ease) in view
            .endpoints()
            .zip(&self.targets)
            .zip(&mut self.multipliers.ends)
            .zip(&mut self.multipliers.haste)
            .zip(&mut self.multipliers.ease)
        {
            for edge in Edge::BOTH {
                let slack = slack[Bound::Late][edge];
                // A latch that lends time is as critical as the paths that leave it.
                let lent = (slack == Time::ZERO).then(|| view.slack_through_latch(vertex)).flatten();
                let fails = lent.unwrap_or(slack) < *target;
                let pace = haste[edge];
                let ease = &mut ease[edge];
                *ease = if fails { 1.0 } else { (*ease * EASE).min(MOST_EASE) };
                let down = down * *ease;
                haste[edge] = if fails { (pace * HASTE).min(MOST_HASTE) } else { (0.5 * pace).clamp(1.0, 4.0) };
                let moved = |target: Time| {
                    let miss = (target - lent.unwrap_or(slack)) / period;
                    multiplier[edge]
                        * if miss > 0.0 { (1.0 + miss).powf(up * pace) } else { (1.0 - miss).powf(-down) }
                            .clamp(1.0 / LARGEST_STEP, LARGEST_STEP)
                };
                // Only a path that threatens the worst slack of the start may weigh more than timing is worth.
                let is_threat = floor < Time::ZERO && (slack < floor || multiplier[edge] > most);
                let ceiling = if is_threat { moved(floor * 0.97).clamp(most, 10.0 * most) } else { most };
                multiplier[edge] = if slack.is_finite() { moved(*target).min(ceiling).max(least) } else { 0.0 };
            }
        }
    }

    /// The multipliers' price of what fails, and of that less what is to spare.
    fn dues(&self) -> (f64, f64) {
        let (view, mut owed, mut balance) = (self.problem.view(self.guard.db), 0.0, 0.0);
        for (((_, slack), target), multiplier) in view.endpoints().zip(&self.targets).zip(&self.multipliers.ends) {
            for edge in Edge::BOTH.into_iter().filter(|edge| slack[Bound::Late][*edge].is_finite()) {
                let term = f64::from(multiplier[edge] * (*target - slack[Bound::Late][edge]).0);
                (owed, balance) = (owed + term.max(0.0), balance + term);
            }
        }
        (owed, balance)
    }

    /// What a state is worth if what fails can be mended, and if it cannot. Lower is better.
    fn merits(&self, cost: f64, owed: f64, excess: f64) -> [f64; 2] {
        let (setup, period) = (self.problem.view(self.guard.db).summary(Bound::Late), f64::from(self.problem.period.0));
        let beyond_cap = (-self.problem.low_vt_room(self.guard.db)).max(0) as f64;
        let cost = (cost + excess * 20.0 + beyond_cap * 100.0).max(1e-9);
        let still_failing = -setup.total / (0.02 * period * self.targets.len().max(1) as f64);
        let below_floor = f64::from((self.guard.before.setup.wns() - setup.worst).max(Time::ZERO).0) / period;
        let failing = match self.allowed_total < 0.0 {
            true => 3.0 * (setup.total / self.allowed_total - 1.0).max(0.0),
            false => self.worth_of_timing * (-setup.total / period).ln_1p(),
        };
        [(cost + owed.min(0.05 * cost)).ln() + still_failing, cost.ln() + failing + below_floor]
    }

    /// Low-Vt cells grow dearer while their cap binds.
    pub(super) fn update_low_vt_price(&mut self) -> f32 {
        let Some(most) = self.problem.most_low_vt else { return 0.0 };
        let binds = self.problem.low_vt_room(self.guard.db) <= (most / 50) as isize;
        self.low_vt_price = if binds { (self.low_vt_price * 1.6).clamp(1.0, 1e9) } else { self.low_vt_price * 0.85 };
        self.low_vt_price
    }

    /// The Lagrangian's value over the last iterations. It would be a bound if each pass found the true minimum.
    fn estimate_least_leakage(&mut self, values: &[f64]) {
        let (Some(unit), db) = (self.problem.costs.leakage_unit, &*self.guard.db) else { return };
        let last = values.iter().rev().take(5).copied().fold(f64::INFINITY, f64::min);
        let fixed = db.netlist.live_insts().filter(|inst| self.problem.stage_of[*inst].is_none());
        let fixed: Power = fixed.map(|inst| db.libraries.cells[db.netlist.insts[inst].cell].leakage).sum();
        let least = self
            .problem
            .all_gates()
            .map(|(_, gate)| f64::from(self.problem.costs.fixed(self.problem.options(gate.inst)[0])))
            .sum();
        self.guard.least_leakage = Some(fixed + Power(last.max(least) * unit));
    }
}
