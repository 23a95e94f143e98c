//! The guard that every optimiser works through.
//!
//! Invariant: a run ends in the best state that was offered and is no worse than the start in setup, hold or any
//! design rule, in any scene. With no such offer it ends where it began. Throughout a run, the timer's checks are
//! tighter by the margins that were asked for.

mod attempt;
mod control;
mod mend;
mod quality;
mod swaps;

use std::time::{Duration, Instant};

pub use control::{Control, WAIVED};
pub use mend::Baseline;
use mend::Watched;
pub use quality::{Outcome, Quality, Sample, Stop, TOLERANCE, is_no_worse};
pub use swaps::Swaps;

use super::physical::{self, Room};
use crate::base::{Area, Bound, Diagnostic, Id, Power, Result, Table, Time};
use crate::design::{Change, Database, Mark};
use crate::library::CellId;
use crate::netlist::{InstId, NetId};
use crate::timing::Margins;

/// On RC trees, timers differ by up to about this share of the period, and effective capacitance errs on the fast side.
const RESISTIVE_MARGIN: f32 = 0.004;
const MOST_MENDS: usize = 8;

/// Lower is better, and an earlier term outranks all later ones.
pub type Score = [f64; 3];

pub struct Guard<'a> {
    pub db: &'a mut Database,
    pub swaps: Swaps,
    /// With the margins taken off, as is every `Quality` until the run ends.
    pub before: Quality,
    /// The same in each scene, if there are several.
    pub scenes_before: Vec<Quality>,
    /// With a placement loaded: what room there is for a cell to grow.
    pub room: Option<Room>,
    pub notes: Vec<String>,
    pub least_leakage: Option<Power>,
    /// Whether the run ends by filling the gaps that it made.
    pub fills_gaps: bool,
    pub control: Control<'a>,
    /// The start with no margin.
    true_before: Quality,
    /// The margins that `before` and offers are measured with.
    margins: Margins,
    /// For taking back the resizes that break a promise in some scene, or once the placement is legal.
    original: Option<Baseline>,
    started: Instant,
    is_free: Table<InstId, bool>,
    start: Mark,
    best: (Mark, Option<Score>, Quality),
    history: Vec<Sample>,
    slacks_before: Vec<Time>,
}

impl<'a> Guard<'a> {
    /// Runs `work` under a guard. The whole run is one step for `undo`.
    pub fn run(
        db: &'a mut Database,
        control: Control<'a>,
        work: impl FnOnce(&mut Guard<'_>) -> Result<Stop> + Send,
    ) -> Result<Outcome> {
        let outer = (std::mem::replace(&mut db.skips_clock_slacks, true), std::mem::take(&mut db.margins));
        // Inside the pool, parallel steps do not wait for a thread to wake.
        let outcome = rayon::scope(|_| {
            db.transaction("optimise", |db| {
                let mut guard = Guard::start(db, control)?;
                let stop = work(&mut guard)?;
                guard.finish(stop)
            })
        });
        (db.skips_clock_slacks, db.margins) = outer;
        outcome
    }

    fn start(db: &'a mut Database, control: Control<'a>) -> Result<Self> {
        let started = Instant::now();
        if db.all_constraints().any(|constraints| constraints.annotations.has_delays()) {
            let message =
                "annotated delays and slews do not follow a change of cell, so the design cannot be optimised";
            return Err(Diagnostic::error(message).hint("run `remove_annotations` first"));
        }
        db.update_timing(false)?;
        let (true_before, margins) = (Quality::of(db), control.margins());
        let slacks = db.current_timing().endpoint_slacks(Bound::Late).into_iter().map(|(_, slack)| slack);
        let slacks_before = slacks.filter(|slack| slack.is_finite()).collect();
        db.margins = margins;
        db.update_timing(false)?;
        let before = if margins == Margins::default() { true_before } else { Quality::of(db) };
        let (scenes_before, timing) = (Quality::of_scenes(db), db.current_timing());
        let original = (!scenes_before.is_empty() || db.layout.is_placed()).then(|| Baseline::of(db));
        let keeps_registers = control.eco.as_ref().is_some_and(|eco| eco.is_routed);
        let mut is_free: Table<InstId, bool> = Table::filled(db.netlist.insts.len(), control.cells.is_none());
        control.cells.iter().flatten().for_each(|inst| is_free[*inst] = true);
        for inst in db.netlist.insts.ids() {
            // A register that makes a clock is part of the network, as is every gate on a clock's way.
            let drives_clock = |pin| {
                timing.corners().any(|view| {
                    view.graph().driver_vertex(pin).is_some_and(|v| view.is_clock(v) && view.graph().is_driver(v))
                })
            };
            let stays = db.is_dont_touch(inst)
                || db.is_fixed(inst)
                || keeps_registers && db.libraries.cells[db.netlist.insts[inst].cell].is_sequential()
                || db.netlist.inst_pins(inst).any(drives_clock);
            is_free[inst] &= db.netlist.insts[inst].alive && !stays;
        }
        let (swaps, room, start) = (Swaps::new(db), Room::new(db)?, db.mark());
        let (notes, history, best) = (Vec::new(), Vec::new(), (start, None, before));
        Ok(Self {
            db,
            swaps,
            before,
            scenes_before,
            true_before,
            margins,
            original,
            room,
            notes,
            least_leakage: None,
            fills_gaps: false,
            control,
            started,
            is_free,
            start,
            best,
            history,
            slacks_before,
        })
    }

    pub fn delegate(&mut self, work: impl FnOnce(&mut Guard<'_>) -> Result<Stop> + Send) -> Result<()> {
        self.delegate_with(|_| (), work).map(drop)
    }

    /// The same, with the limits as `adjust` leaves them.
    pub fn delegate_with(
        &mut self,
        adjust: impl FnOnce(&mut Control<'_>),
        work: impl FnOnce(&mut Guard<'_>) -> Result<Stop> + Send,
    ) -> Result<Outcome> {
        let mut control = Control { time_limit: self.time_left(), trades_setup: false, ..self.control.clone() };
        control.setup_margin = control.setup_margin.map(|_| self.margins.setup);
        control.cells.iter_mut().for_each(|cells| cells.extend(self.db.netlist.insts.ids().skip(self.is_free.len())));
        adjust(&mut control);
        let outcome = Guard::run(self.db, control, work)?;
        self.db.update_timing(false)?;
        Ok(outcome)
    }

    /// Unless a setup margin was asked for, timing is from now on seen with the default one, scaled by `caution`.
    /// `before` and offers are not held to that.
    pub fn keep_margin(&mut self, caution: f32) -> Result<()> {
        let view = self.db.timing()?.first();
        let usual = if view.is_resistive() { view.typical_period() * RESISTIVE_MARGIN * caution } else { Time::ZERO };
        self.db.margins.setup = self.control.setup_margin.map_or(usual, |_| self.margins.setup);
        self.db.update_timing(false)
    }

    pub fn drop_margin(&mut self) -> Result<bool> {
        let kept = self.margins.setup.min((self.true_before.setup.worst - TOLERANCE).max(Time::ZERO));
        let had_more = std::mem::replace(&mut self.db.margins.setup, kept) > kept;
        if kept < self.margins.setup {
            // The start is now judged with less margin, at which it either fails nowhere or has its true slack.
            let (start, given_up) = (self.true_before.setup, self.margins.setup - kept);
            self.before.setup = crate::timing::Summary { worst: start.worst - kept, ..start };
            for setup in self.scenes_before.iter_mut().map(|scene| &mut scene.setup) {
                setup.worst += given_up;
                *setup = crate::timing::Summary {
                    worst: setup.worst,
                    ..if setup.worst < Time::ZERO { start } else { Default::default() }
                };
            }
            self.margins.setup = kept;
        }
        self.db.update_timing(false)?;
        Ok(had_more)
    }

    /// Whether the instance may be resized, moved or copied. One that the run created may.
    pub fn may_touch(&self, inst: InstId) -> bool {
        self.is_free.get(inst).copied().unwrap_or(true)
    }

    pub fn may_rewire(&self, net: NetId) -> bool {
        let timing = self.db.current_timing();
        let is_clock = |pin| {
            timing
                .corners()
                .any(|view| view.graph().vertex(pin).is_some_and(|at| view.is_clock(at) || view.is_ideal(at)))
        };
        !self.db.is_dont_touch_net(net) && !self.db.netlist.net_pins(net).any(is_clock)
    }

    /// How much the area may still grow from that of the best state.
    pub fn spare_area(&self) -> Option<Area> {
        self.control.max_area.map(|most| most.max(self.before.area) - self.best.2.area)
    }

    /// The cells that `inst` may be given, from the least leaky. Its own is among them unless it is `dont_use`.
    pub fn options(&self, inst: InstId) -> impl Iterator<Item = CellId> + Clone + '_ {
        let options = if self.may_touch(inst) { self.swaps.of(self.db.netlist.insts[inst].cell) } else { &[] };
        options.iter().copied().filter(move |cell| self.fits(inst, *cell))
    }

    /// Whether the placement, if there is one, can take `cell` for `inst`.
    #[inline]
    pub fn fits(&self, inst: InstId, cell: CellId) -> bool {
        self.room.as_ref().is_none_or(|room| inst.index() >= self.is_free.len() || room.allows(inst, cell))
    }

    pub fn should_stop(&self) -> Option<Stop> {
        match self.control.cancel.is_requested() {
            true => Some(Stop::Interrupted),
            false => self.time_used().is_some_and(|share| share >= 1.0).then_some(Stop::TimeLimit),
        }
    }

    /// The share of the time limit that has gone, if there is one.
    pub fn time_used(&self) -> Option<f64> {
        self.control.time_limit.map(|limit| self.started.elapsed().as_secs_f64() / limit.as_secs_f64().max(1e-9))
    }

    pub fn time_left(&self) -> Option<Duration> {
        self.control.time_limit.map(|limit| limit.saturating_sub(self.started.elapsed()))
    }

    /// Timing must be current.
    pub fn sample(&self) -> Sample {
        let (db, setup) = (&*self.db, self.db.current_timing().summary(Bound::Late));
        let leakage = db.netlist.live_insts().map(|inst| db.libraries.cells[db.netlist.insts[inst].cell].leakage).sum();
        Sample { wns: setup.wns(), tns: setup.tns(), leakage }
    }

    /// Shows progress, and keeps `sample` for the convergence plot.
    pub fn report(&mut self, phase: &str, done: usize, total: usize, sample: Sample) {
        let unit = self.db.units().time;
        let status =
            format!("WNS {:.3}  TNS {:.3}  leakage {:.4e} W", sample.wns / unit, sample.tns / unit, sample.leakage.0);
        self.control.progress.step(phase, done, total, &status);
        self.history.push(sample);
    }

    /// Adds a delegate's convergence to this run's.
    pub fn record(&mut self, outcome: &Outcome) {
        self.history.extend(&outcome.history);
    }

    /// How many instances there were at the start. Those that the run makes have higher ids.
    pub fn original_count(&self) -> usize {
        self.is_free.len()
    }

    /// Legalises the placement, if there is one, and measures the design as it then is.
    pub fn measure(&mut self) -> Result<Quality> {
        match &self.control.eco {
            Some(eco) => eco.settle(self.db)?,
            None => physical::settle(self.db)?,
        }
        self.db.update_timing(false)?;
        Ok(Quality::of(self.db))
    }

    pub fn offer(&mut self, score: impl Fn(&Quality) -> Score) -> Result<bool> {
        self.consider(score, true)
    }

    /// The same, for an algorithm that finds out for itself which of its changes broke a promise.
    pub fn offer_as_it_is(&mut self, score: impl Fn(&Quality) -> Score) -> Result<bool> {
        self.consider(score, false)
    }

    fn consider(&mut self, score: impl Fn(&Quality) -> Score, may_mend: bool) -> Result<bool> {
        let working = std::mem::replace(&mut self.db.margins, self.margins);
        let (mut quality, to_beat) = (self.measure()?, self.best.1.unwrap_or_else(|| score(&self.before)));
        let mut is_better = score(&quality) < to_beat;
        // A score may put a cheaper state last for the very faults that mending takes back.
        let is_cheaper = quality.leakage < self.best.2.leakage || quality.area < self.best.2.area;
        if (is_better || may_mend && is_cheaper && self.original.is_some()) && !self.keeps_promises(&quality) {
            let mended = if may_mend { self.mend_promises(|quality| score(quality) < to_beat)? } else { None };
            (quality, is_better) = (mended.unwrap_or(quality), mended.is_some());
        }
        self.db.margins = working;
        self.db.update_timing(false)?;
        if is_better {
            self.db.compact(self.start);
            self.best = (self.db.mark(), Some(score(&quality)), quality);
        }
        Ok(is_better)
    }

    /// Whether the present state, whose quality this is, may be the result. Timing must be current.
    pub fn keeps_promises(&self, quality: &Quality) -> bool {
        let holds = |(now, start): (&Quality, &Quality)| match self.control.trades_setup {
            true => Quality { setup: start.setup, ..*now }.is_no_worse_than(start),
            false => now.is_no_worse_than(start),
        };
        holds((quality, &self.before))
            && self.control.max_area.is_none_or(|most| quality.area <= most.max(self.before.area))
            && Quality::of_scenes(self.db).iter().zip(&self.scenes_before).all(holds)
            && self.control.eco.as_ref().is_none_or(|eco| eco.strays(self.db).next().is_none())
    }

    /// Takes back the resizes that break a promise, if the result is then still wanted. Otherwise nothing changes.
    fn mend_promises(&mut self, is_wanted: impl Fn(&Quality) -> bool) -> Result<Option<Quality>> {
        let Some(original) =
            self.original.clone().filter(|original| original.cells.len() == self.db.netlist.insts.len())
        else {
            return Ok(None);
        };
        let (mark, mut quality) = (self.db.mark(), Quality::of(self.db));
        let mut watched = Watched::default();
        // Legalising moves pins, which can break what was just mended.
        for _ in 0..MOST_MENDS {
            let scenes = Quality::of_scenes(self.db);
            scenes
                .iter()
                .zip(&self.scenes_before)
                .chain([(&quality, &self.before)])
                .for_each(|(now, start)| watched.add(now, start));
            watched.setup &= !self.control.trades_setup;
            if self.mend(&original.watching(watched))?.is_empty() {
                break;
            }
            quality = self.measure()?;
            match self.keeps_promises(&quality) {
                true if is_wanted(&quality) => return Ok(Some(quality)),
                true => break,
                false => {}
            }
        }
        self.db.rollback(mark);
        Ok(None)
    }

    /// For a score that `Quality` does not hold: gives that of the start, before any `offer`.
    pub fn set_start_score(&mut self, score: Score) {
        self.best.1 = Some(score);
    }

    pub fn best(&self) -> &Quality {
        &self.best.2
    }

    pub fn restore_best(&mut self) {
        self.db.compact(self.best.0);
        self.db.rollback(self.best.0);
    }

    /// Shortens the journal of the resizes since the best state. Marks taken since then lapse.
    pub fn compact(&mut self) {
        self.db.compact(self.best.0);
    }

    fn finish(mut self, stop: Stop) -> Result<Outcome> {
        self.restore_best();
        let (mut resized, mut added, mut removed) = (hashbrown::HashSet::new(), 0, 0);
        for change in self.db.changes_since(self.start) {
            match change {
                Change::Resize { inst, .. } if inst.index() < self.is_free.len() => drop(resized.insert(inst)),
                Change::CreateInst { .. } => added += 1,
                Change::RemoveInst(inst)
                    if self.control.eco.as_ref().is_some_and(|eco| eco.is_filler(self.db.netlist.insts[inst].cell)) => {
                }
                Change::RemoveInst(inst) if inst.index() >= self.is_free.len() => added -= 1,
                Change::RemoveInst(_) => removed += 1,
                _ => {}
            }
        }
        let has_margins = self.control.margins() != Margins::default();
        let mut measure = |margins| -> Result<Quality> {
            self.db.margins = margins;
            self.db.update_timing(false)?;
            Ok(Quality::of(self.db))
        };
        let with_margins = if has_margins { measure(self.control.margins())? } else { self.best.2 };
        let after = if has_margins { measure(Margins::default())? } else { self.best.2 };
        let Margins { setup, hold, .. } = self.control.margins();
        for (margin, worst, option) in [(setup, after.setup.worst, "setup"), (hold, after.hold.worst, "hold")] {
            if margin > Time::ZERO && worst < margin - TOLERANCE {
                self.notes.push(format!("The worst slack is less than `-{option}_margin`."));
            }
        }
        if let Some(eco) = self.control.eco.as_ref().filter(|_| self.fills_gaps) {
            self.notes.extend(eco.fill(self.db)?);
        }
        let is_met = with_margins.is_clean() && with_margins.hold.failing == 0;
        let Self { true_before: before, history, slacks_before, least_leakage, notes, .. } = self;
        let (resized, elapsed) = (resized.len(), self.started.elapsed());
        Ok(Outcome {
            before,
            after,
            is_met,
            resized,
            added,
            removed,
            stop,
            elapsed,
            history,
            slacks_before,
            least_leakage,
            notes,
        })
    }
}

impl Quality {
    pub fn sample(&self) -> Sample {
        Sample { wns: self.setup.wns(), tns: self.setup.tns(), leakage: self.leakage }
    }
}

impl Database {
    fn is_fixed(&self, inst: InstId) -> bool {
        self.layout.place(inst).is_some_and(|place| place.status == crate::layout::Status::Fixed)
    }
}
