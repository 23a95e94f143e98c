//! Restructures combinational logic for delay and cost.
//!
//! The logic that may change is copied into a network of its own, searched there, and written back for the timer to
//! judge. A local edit is proved by truth table and a fresh mapping by SAT, before either enters the network.

mod apply;
mod cover;
mod edit;
mod explore;
mod extract;
mod fanout;
mod frozen;
mod gates;
mod network;
mod pairs;
mod rewrite;

mod search;
mod timing;
mod tuning;
mod window;
mod wires;

use std::time::Instant;

use super::design::{self, Goal, Options, Prices};
use super::lr::Effort;
use super::{Guard, Quality, Score, Stop, local};
use crate::base::{Bound, Result};
use crate::library::Cell;
use explore::Budget;
use gates::Gates;
use search::{Aim, Search, Stretch};
use tuning::{GENTLE, TUNING};

/// The share of a time limit that restructuring may take. The repairs have the rest.
const SHARE_OF_TIME: f64 = 0.6;
/// Area counts for at least this much beside leakage, as it stands for wire and switching too.
const LEAST_WEIGHT_OF_AREA: f64 = 0.25;
const REFINEMENTS: usize = 2;
/// By effort, how often a placed design is restructured and then closed again.
const PLACED_CYCLES: [usize; 3] = [1, 3, 6];

struct Remap<'g, 'a> {
    guard: &'g mut Guard<'a>,
    options: Options,
    prices: Prices,
    deadline: Option<Instant>,
}

/// `design::optimize`, from restructured logic.
pub fn optimize(guard: &mut Guard<'_>, options: Options) -> Result<Stop> {
    guard.control.trades_setup |= matches!(options.goal, Goal::Trade | Goal::Period);
    let deadline = guard.time_left().and_then(|left| Instant::now().checked_add(left.mul_f64(SHARE_OF_TIME)));
    let prices = Prices::new(guard.db, &guard.before, options.weights);
    let mut remap = Remap { guard, options, prices, deadline };
    let start = remap.score(&remap.guard.before);
    remap.guard.set_start_score(start);
    let is_placed = remap.guard.db.layout.is_placed();
    let (mut to_beat, mut stop) = (start, None);
    // Moves and wires matter more in a placement than the search can see, so it goes on from what they achieve.
    if is_placed {
        stop = Some(remap.close(options.effort, SHARE_OF_TIME / 2.0)?);
        remap.guard.restore_best();
        let quality = remap.guard.measure()?;
        to_beat = remap.score(&quality);
    }
    let (mut cycle, mut protects_hold) = (0, false);
    while cycle < if is_placed { PLACED_CYCLES[options.effort as usize] } else { 1 } && !remap.is_out_of_time() {
        remap.restructure(is_placed, cycle == 0, protects_hold)?;
        // The search has sized and buffered all but the registers and the frozen gates.
        let closed = remap.close(if options.effort == Effort::High { Effort::Medium } else { Effort::Low }, 1.0)?;
        let quality = remap.guard.measure()?;
        let score = remap.score(&quality);
        if remap.guard.keeps_promises(&quality) && score <= to_beat {
            (to_beat, stop, cycle) = (score, Some(closed), cycle + 1);
            if quality.setup.failing == 0 && options.goal != Goal::Period {
                break;
            }
            continue;
        }
        remap.guard.restore_best();
        // New logic may be faster on short paths too. If hold cannot be repaired then, those paths are left as they are.
        match cycle {
            _ if !protects_hold && !super::is_no_worse(&quality.hold, &remap.guard.before.hold) => protects_hold = true,
            0 => cycle = 1,
            _ => break,
        }
    }
    stop.map_or_else(|| remap.close(options.effort, 1.0), Ok)
}

impl Remap<'_, '_> {
    /// Violations come first, but for those that the objective prices. Timing must be current.
    fn score(&self, quality: &Quality) -> Score {
        let cost = self.prices.of(quality, self.prices.dynamic_power(self.guard.db));
        let faults = 1e3 * quality.excess() - quality.hold.total;
        match self.options.goal {
            Goal::Period => [faults, -f64::from(quality.setup.worst.0), cost],
            Goal::Trade => [faults, cost, 0.0],
            _ => [faults - quality.setup.total - f64::from(quality.setup.wns().0), cost, 0.0],
        }
    }

    fn offer(&mut self) -> Result<Quality> {
        let quality = self.guard.measure()?;
        let score = self.score(&quality);
        self.guard.offer_as_it_is(|_| score)?;
        Ok(quality)
    }

    /// Runs the sizing and the repairs on the design as it is, in at most `share` of the time that is left.
    fn close(&mut self, effort: Effort, share: f64) -> Result<Stop> {
        if let Some(stop) = self.guard.should_stop() {
            return Ok(stop);
        }
        let options = Options { effort, ..self.options };
        let limit =
            |control: &mut super::Control<'_>| control.time_limit = control.time_limit.map(|left| left.mul_f64(share));
        let outcome = self.guard.delegate_with(limit, |guard| design::optimize(guard, options))?;
        self.guard.record(&outcome);
        let quality = self.offer()?;
        if quality == *self.guard.best() {
            self.guard.notes = outcome.notes;
        }
        Ok(outcome.stop)
    }

    fn is_out_of_time(&self) -> bool {
        self.guard.should_stop().is_some() || self.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }

    fn gates(&self) -> Option<Gates> {
        let (weights, before) = (self.options.weights, &self.guard.before);
        let per_area =
            (weights.area + weights.dynamic).max(LEAST_WEIGHT_OF_AREA * weights.leakage) / before.area.0.max(1e-9);
        let cost = |cell: &Cell| 1e4 * (per_area * cell.area.0 + self.prices.leakage * cell.leakage.0);
        Gates::new(self.guard, local::worst_corner(&self.guard.db.current_timing()), &cost)
    }

    /// One wide search, and then short ones from the timer's slacks. Each stays only if the timer finds it better.
    /// A placed design gets one gentle search, which is judged only once its cells have found their places.
    fn restructure(&mut self, is_placed: bool, may_map: bool, protects_hold: bool) -> Result<()> {
        self.guard.db.update_timing(true)?;
        let Some(gates) = self.gates() else {
            return Err(crate::base::Diagnostic::error(
                "`-remap` needs an inverter that has delays and an area, and is not `dont_use`",
            ));
        };
        let (deadline, cancel) = (self.deadline, self.guard.control.cancel.clone());
        let should_stop = || cancel.is_requested() || deadline.is_some_and(|deadline| Instant::now() > deadline);
        let (mut now, mut weight) = (self.guard.measure()?, None);
        for round in (0..=REFINEMENTS).take_while(|_| !should_stop()) {
            self.guard.db.update_timing(true)?;
            let view = local::worst_corner(&self.guard.db.current_timing());
            let hold_margin = protects_hold.then_some(2.0 * gates.scale.delay);
            let extract::Extract { mut network, insts } =
                extract::extract(self.guard, view, &gates, round > 0 || is_placed, hold_margin);
            if is_placed {
                network.temper = &GENTLE;
            }
            if network.outputs.is_empty() {
                break;
            }
            let room = self.guard.control.max_area.map_or(f64::INFINITY, |most| (most - now.area).0);
            let is_min_period = self.options.goal == Goal::Period && view.summary(Bound::Late).worst.is_finite();
            let aim = Aim {
                is_min_period,
                max_area: network.size().0 + room,
                period: local::worst_delay(view).max(gates.scale.delay),
            };
            let effort = self.options.effort as usize;
            let passes =
                (TUNING.visits / insts.len()).clamp(if is_placed { 16 } else { 10 }, 30) * [1, 2, 5][effort] / 2;
            let network = if round == 0 {
                let mappings = if may_map { [1, if passes > 20 { 2 } else { 1 }, 3][effort] } else { 0 };
                explore::explore(network, aim, &Budget { passes, mappings, should_stop: &should_stop }, &mut weight)
            } else {
                let mut search = Search::new(network, aim, round as u64);
                search.weight = weight.unwrap_or(search.weight);
                search.run(Stretch { passes: passes / 3 + 1, from: 0.9, to: 1.0 }, &should_stop);
                weight = Some(search.weight);
                search.network
            };
            let (mark, old) = (self.guard.db.mark(), self.progress_of(&now));
            apply::apply(self.guard.db, &network, &insts);
            // A full placement may have no room for the new cells.
            let quality = self.guard.measure().ok();
            // The repairs will see to the design rules that the wide search breaks.
            let judged = |quality: Quality| {
                if round == 0 {
                    Quality { setup: quality.setup, area: quality.area, leakage: quality.leakage, ..now }
                } else {
                    quality
                }
            };
            let is_gain = quality.is_some_and(|quality| is_placed || self.progress_of(&judged(quality)) < old);
            if is_gain {
                now = self.offer()?;
            } else {
                self.guard.db.rollback(mark);
            }
            self.guard.report("Restructuring", round + 1, REFINEMENTS + 1, now.sample());
            if is_placed || round > 0 && (!is_gain || insts.len() * passes > TUNING.visits) {
                break;
            }
        }
        self.guard.db.update_timing(false)
    }

    /// The score without what the repairs will see to.
    fn progress_of(&self, quality: &Quality) -> (f64, Score) {
        let over = self.guard.control.max_area.map_or(0.0, |most| (quality.area - most).0.max(0.0));
        (over, self.score(&Quality { hold: Default::default(), ..*quality }))
    }
}
