//! Closes timing: chooses the order of sizing, repairs and physical synthesis, and judges them by one objective.
//!
//! Each step runs under a guard of its own. A step may lean on a later one, as a setup repair does on the hold repair
//! after it, but only a state that keeps every promise of the whole run can be its result.

mod objective;
mod remains;

pub use objective::{Prices, Weights};

use super::lr::{self, Effort};
use super::repair::{self, Fault};
use super::{Control, Guard, Quality, Score, Stop, WAIVED, physical};
use crate::base::{Power, Result};
use crate::timing::Summary;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// Meet every check, and then make the cost least.
    Close,
    /// Meet every check, and change no more than that takes.
    Repair,
    /// Spend spare slack on the cost, from the present sizes.
    Recover,
    /// The least negative slack, at almost any cost.
    Timing,
    Period,
    /// The least weighted sum of slack and cost.
    Trade,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Transforms {
    pub resize: bool,
    pub buffer: bool,
    /// Buffers for hold.
    pub delay: bool,
    pub unbuffer: bool,
    pub clone: bool,
    pub swap: bool,
    pub shift: bool,
}

/// The kinds of violation to repair. The others only get no worse.
#[derive(Clone, Copy, Debug)]
pub struct Checks {
    pub rules: bool,
    pub setup: bool,
    pub hold: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub goal: Goal,
    pub weights: Weights,
    pub transforms: Transforms,
    pub checks: Checks,
    pub effort: Effort,
}

/// Under `Goal::Timing` and `Goal::Period`, a hundredth of the delay is worth this many hundredths of the cost.
const WORTH_OF_SPEED: f64 = 30.0;
/// The share of the area that one run of physical synthesis may add.
const AREA_FOR_SYNTHESIS: f64 = 0.05;
/// Another round follows one that removes this share of what is wrong.
const LEAST_PROGRESS: f64 = 0.02;
/// Slacks that differ by less than this share are much the same.
const SAME_SLACK: f64 = 0.005;

struct Flow<'g, 'a> {
    guard: &'g mut Guard<'a>,
    options: Options,
    prices: Prices,
    /// Whether steps may lean on later ones.
    is_lenient: bool,
    /// The design as the last step left it.
    now: Quality,
    /// Why the last repairs of rules, setup and hold stopped.
    reasons: [String; 3],
    /// Setup as its last repair left it, if that stalled.
    repaired: Option<Summary>,
}

pub fn optimize(guard: &mut Guard<'_>, options: Options) -> Result<Stop> {
    guard.fills_gaps = true;
    guard.control.trades_setup |= matches!(options.goal, Goal::Trade | Goal::Period);
    let (now, reasons) = (guard.before, std::array::from_fn(|_| "it was not to be repaired".to_owned()));
    let mut flow =
        Flow { prices: prices(guard, &options), guard, options, is_lenient: true, now, reasons, repaired: None };
    let start = flow.score(&now, flow.prices.dynamic_power(flow.guard.db));
    flow.guard.set_start_score(start);
    flow.run()?;
    if !flow.guard.keeps_promises(&flow.now) && flow.guard.should_stop().is_none() {
        flow.guard.restore_best();
        (flow.is_lenient, flow.now) = (false, flow.guard.measure()?);
        flow.run()?;
    }
    let Flow { guard, reasons, .. } = flow;
    guard.restore_best();
    let quality = guard.measure()?;
    guard.notes.extend(remains::describe(guard, &reasons));
    let is_met = quality.is_clean() && quality.hold.failing == 0;
    Ok(guard.should_stop().unwrap_or(if is_met {
        Stop::Because("all checks are met".to_owned())
    } else {
        Stop::Converged
    }))
}

fn prices(guard: &Guard<'_>, options: &Options) -> Prices {
    let (start, weights) = (&guard.before, options.weights);
    let prices = Prices::new(guard.db, start, weights);
    let delay = guard.db.current_timing().first().typical_period() - start.setup.wns();
    let per_delay = WORTH_OF_SPEED * (weights.dynamic + weights.leakage + weights.area) / f64::from(delay.0);
    match options.goal {
        Goal::Timing => Prices { tns: per_delay / start.setup.failing.max(1) as f64, wns: 0.3 * per_delay, ..prices },
        Goal::Period => Prices { wns: per_delay, shortens_period: true, ..prices },
        _ => prices,
    }
}

impl Flow<'_, '_> {
    fn run(&mut self) -> Result<()> {
        let Options { goal, effort, .. } = self.options;
        self.repair(Fault::Rule(None))?;
        for round in 0..[1, 2, 4][effort as usize] {
            let before = self.lack();
            match goal {
                // Sizing alone often meets timing, and then nothing need be added.
                Goal::Close | Goal::Repair | Goal::Recover => {
                    self.size(round)?;
                    self.synthesize(round)?;
                    self.repair(Fault::Setup)?;
                }
                Goal::Timing | Goal::Period => {
                    self.synthesize(round)?;
                    if goal == Goal::Period || self.now.setup.failing > 0 {
                        self.size(round)?;
                    }
                    self.repair(Fault::Setup)?;
                }
                // Only sizing knows what slack is worth, so it has the last word.
                Goal::Trade => {
                    if !self.synthesize(round)? {
                        self.repair(Fault::Setup)?;
                    }
                    self.size(round)?;
                }
            }
            let is_met = self.now.setup.failing == 0 && goal != Goal::Period;
            if is_met || goal == Goal::Recover || self.lack() > before - LEAST_PROGRESS * before.abs() {
                break;
            }
        }
        self.recover()?;
        self.is_lenient = false;
        self.repair(Fault::Rule(None))?;
        self.repair(Fault::Hold)?;
        if goal == Goal::Trade { Ok(()) } else { self.repair(Fault::Setup) }
    }

    /// What the rounds are to make less.
    fn lack(&self) -> f64 {
        match self.options.goal {
            Goal::Close | Goal::Repair | Goal::Recover => -self.now.setup.total,
            _ => self.prices.of(&self.now, self.prices.dynamic_power(self.guard.db)),
        }
    }

    /// Violations come first, but for those that the objective prices. A rule broken by 1% counts as ten picoseconds.
    fn score(&self, quality: &Quality, dynamic: Power) -> Score {
        let is_priced = matches!(self.options.goal, Goal::Trade | Goal::Period);
        let setup = match self.guard.control.trades_setup {
            true if is_priced => 0.0,
            true => 1e-6 * -quality.setup.total,
            false if self.options.goal == Goal::Recover => return [0.0, self.prices.of(quality, dynamic), 0.0],
            false => -quality.setup.total - f64::from(quality.setup.wns().0),
        };
        [1e3 * quality.excess() + setup - quality.hold.total, self.prices.of(quality, dynamic), 0.0]
    }

    /// Runs one step on at most `share` of the time that is left, and offers its result.
    fn step(
        &mut self,
        share: f64,
        adjust: impl FnOnce(&mut Control<'_>),
        work: impl FnOnce(&mut Guard<'_>) -> Result<Stop> + Send,
    ) -> Result<Stop> {
        if let Some(stop) = self.guard.should_stop() {
            return Ok(stop);
        }
        let waives_hold = self.is_lenient && self.options.checks.hold && self.options.transforms.delay;
        let limits = |control: &mut Control<'_>| {
            control.time_limit = control.time_limit.map(|left| left.mul_f64(share));
            control.hold_margin = if waives_hold { WAIVED } else { control.hold_margin };
            adjust(control);
        };
        let outcome = self.guard.delegate_with(limits, work)?;
        self.guard.record(&outcome);
        self.now = self.guard.measure()?;
        let score = self.score(&self.now, self.prices.dynamic_power(self.guard.db));
        self.guard.offer_as_it_is(|_| score)?;
        Ok(outcome.stop)
    }

    fn repair(&mut self, fault: Fault) -> Result<()> {
        let Options { checks, transforms, goal, .. } = self.options;
        let (at, is_due) = match fault {
            Fault::Rule(_) => (0, checks.rules && self.now.excess() > 0.0),
            Fault::Setup => {
                (1, checks.setup && (self.now.setup.failing > 0 || goal == Goal::Period) && !self.is_as_repaired())
            }
            Fault::Hold => (2, checks.hold && self.now.hold.failing > 0),
            Fault::Buffers if goal == Goal::Timing && self.now.setup.failing == 0 => (3, false),
            Fault::Buffers => (3, transforms.unbuffer && goal != Goal::Repair),
        };
        if !is_due {
            return Ok(());
        }
        // Rules come before setup, which later steps win back.
        let is_priced = matches!(goal, Goal::Trade | Goal::Period);
        let waives_setup = match fault {
            Fault::Rule(_) => self.is_lenient && checks.setup || self.guard.control.trades_setup,
            Fault::Hold => self.guard.control.trades_setup && !is_priced,
            _ => false,
        };
        let aim = self.aim().filter(|_| at % 2 == 1);
        let adjust = |control: &mut Control<'_>| {
            control.setup_margin = waives_setup.then_some(WAIVED).or(aim).or(control.setup_margin)
        };
        let options = repair::Options {
            fault,
            may_size: transforms.resize,
            may_buffer: if at == 2 { transforms.delay } else { transforms.buffer },
        };

        let cost = Prices { tns: 0.0, wns: 0.0, ..self.prices };
        let least_gain = (goal == Goal::Trade && self.prices.wns == 0.0).then(|| {
            cost.of(&self.now, cost.dynamic_power(self.guard.db))
                / self.guard.db.netlist.insts.len() as f64
                / self.prices.tns
        });
        let extras = repair::Extras {
            may_clone: transforms.clone,
            may_swap: transforms.swap,
            may_unbuffer: transforms.unbuffer,
            least_gain,
        };
        let stop = self.step(0.5, adjust, |guard| repair::run_with(guard, options, extras))?;
        self.reasons.iter_mut().skip(at).take(1).for_each(|reason| *reason = stop.phrase().to_owned());
        if fault == Fault::Setup {
            self.repaired = (stop == Stop::Converged).then_some(self.now.setup);
        }
        Ok(())
    }

    /// Whether setup is much as it was when its repair last stalled. Where timing need not be met, another would be wasted.
    fn is_as_repaired(&self) -> bool {
        let (now, period) = (self.now.setup, self.guard.db.current_timing().first().typical_period());
        let is_near = |then: Summary| {
            (now.total - then.total).abs() <= SAME_SLACK * then.total.abs()
                && f64::from(((now.worst - then.worst) / period).abs()) <= SAME_SLACK
        };
        matches!(self.options.goal, Goal::Timing | Goal::Period) && self.repaired.is_some_and(is_near)
    }

    /// For the shortest period: the margin at which just the longest paths fail.
    fn aim(&self) -> Option<crate::base::Time> {
        let worst =
            Some(self.now.setup.worst).filter(|worst| self.options.goal == Goal::Period && worst.is_finite())?;
        let delay = self.guard.db.current_timing().first().typical_period() - worst;
        Some(self.guard.db.margins.setup + worst + delay.max(-delay) * 0.05)
    }

    fn size(&mut self, round: usize) -> Result<()> {
        let (Options { goal, weights, effort, transforms, .. }, prices) = (self.options, self.prices);
        if !transforms.resize || goal == Goal::Repair {
            return Ok(());
        } else if !matches!(goal, Goal::Close | Goal::Recover) {
            let adjust = |control: &mut Control<'_>| control.trades_setup = goal != Goal::Timing;
            return self
                .step(0.4, adjust, |guard| lr::size_at_prices(guard, prices, [15, 24, 60][effort as usize]))
                .map(drop);
        }
        let [leakage, area, total_power] = [weights.leakage, weights.area, weights.dynamic].map(|weight| weight as f32);
        let weights = lr::Weights { leakage, area, total_power };
        let options = lr::Options {
            weights,
            incremental: goal == Goal::Recover,
            repairs_follow: true,
            effort: if round == 0 { effort } else { Effort::Low },
            ..lr::Options::default()
        };
        self.step(0.4, |_| (), |guard| lr::size(guard, &options)).map(drop)
    }

    /// Buffers, copies and moves on wires that follow the placement. Says whether it ran.
    fn synthesize(&mut self, round: usize) -> Result<bool> {
        let Options {
            transforms: Transforms { resize, buffer, unbuffer, clone, swap, shift, .. },
            goal,
            effort,
            checks,
            ..
        } = self.options;
        let is_routed = self.guard.control.eco.as_ref().is_some_and(|eco| eco.is_routed);
        if !self.guard.db.layout.estimates_wires
            || is_routed
            || !checks.setup
            || self.now.setup.failing == 0 && goal != Goal::Period
        {
            return Ok(false);
        }
        // It aims at no negative slack, whatever that costs, so it must not undo sizes that were chosen at a price.
        let resize = resize && (goal != Goal::Trade || round == 0);
        let area_increase = match goal {
            Goal::Trade => AREA_FOR_SYNTHESIS / 3.0,
            _ if self.guard.control.max_area.is_some() => 1.0,
            _ => AREA_FOR_SYNTHESIS,
        };
        let options = physical::Options {
            finish: true,
            algorithm: physical::Algorithm::Joint,
            transforms: physical::Transforms {
                resize,
                buffer,
                isolate: buffer,
                replicate: clone,
                merge: unbuffer,
                swap,
                shift,
            },
            area_increase,
            tns_weight: match goal {
                Goal::Period => 0.0,
                Goal::Trade if self.prices.wns == 0.0 => 10.0,
                _ => 4.0,
            },
            target_slack: crate::base::Time::ZERO,
            passes: if goal == Goal::Trade { [8, 10, 20] } else { [12, 25, 60] }[effort as usize],
        };
        let aim = self.aim();
        let adjust = |control: &mut Control<'_>| control.setup_margin = aim.or(control.setup_margin);
        self.step(0.5, adjust, |guard| physical::optimize_placement(guard, options)).map(|_| true)
    }

    fn recover(&mut self) -> Result<()> {
        let area = self.now.area;
        self.repair(Fault::Buffers)?;
        let is_rewired = self.guard.db.netlist.insts.len() > self.guard.original_count() || self.now.area < area;
        if is_rewired && matches!(self.options.goal, Goal::Close | Goal::Recover) { self.size(1) } else { Ok(()) }
    }
}
