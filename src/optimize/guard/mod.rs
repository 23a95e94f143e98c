//! The guard that every optimiser works through.
//!
//! Invariant: a run ends in the best state that was offered and is no worse than the start in setup, hold or any
//! design rule. With no such offer it ends where it began.

mod attempt;
mod mend;
mod quality;
mod swaps;

use std::time::{Duration, Instant};

pub use mend::Baseline;
pub use quality::{Outcome, Quality, Sample, Stop, TOLERANCE, is_no_worse};
pub use swaps::Swaps;

use super::physical::{self, Room};
use crate::base::{Bound, Cancel, Id, Power, Progress, Result, Table, Time};
use crate::design::{Change, Database, Mark};
use crate::library::CellId;
use crate::netlist::{InstId, NetId};

/// On RC trees, timers differ by up to about this share of the period, and effective capacitance errs on the fast side.
const RESISTIVE_MARGIN: f32 = 0.004;

/// What the caller of any optimiser decides.
pub struct Control<'a> {
    pub progress: &'a dyn Progress,
    pub cancel: Cancel,
    pub time_limit: Option<Duration>,
    /// The only instances that may change.
    pub cells: Option<Vec<InstId>>,
    /// The setup slack to leave, for the algorithms that keep a margin. By default it depends on the wires.
    pub setup_margin: Option<Time>,
}

impl Default for Control<'_> {
    fn default() -> Self {
        Self {
            progress: &crate::base::Silent,
            cancel: Cancel::default(),
            time_limit: None,
            cells: None,
            setup_margin: None,
        }
    }
}

/// Lower is better, and an earlier term outranks all later ones.
pub type Score = [f64; 3];

pub struct Guard<'a> {
    pub db: &'a mut Database,
    pub swaps: Swaps,
    pub before: Quality,
    /// With a placement loaded: what room there is for a cell to grow.
    pub room: Option<Room>,
    pub notes: Vec<String>,
    pub least_leakage: Option<Power>,
    control: Control<'a>,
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
        let outer = (std::mem::replace(&mut db.skips_clock_slacks, true), std::mem::take(&mut db.setup_margin));
        // Inside the pool, parallel steps do not wait for a thread to wake.
        let outcome = rayon::scope(|_| {
            db.transaction("optimise", |db| {
                let mut guard = Guard::start(db, control)?;
                let stop = work(&mut guard)?;
                guard.finish(stop)
            })
        });
        (db.skips_clock_slacks, db.setup_margin) = outer;
        outcome
    }

    fn start(db: &'a mut Database, control: Control<'a>) -> Result<Self> {
        let started = Instant::now();
        db.update_timing(false)?;
        let (before, timing) = (Quality::of(db), db.current_timing());
        let mut is_free: Table<InstId, bool> = Table::filled(db.netlist.insts.len(), control.cells.is_none());
        control.cells.iter().flatten().for_each(|inst| is_free[*inst] = true);
        for inst in db.netlist.insts.ids() {
            let view = timing.first();
            // A register that makes a clock is part of the network, as is every gate on a clock's way.
            let drives_clock =
                |pin| view.graph().driver_vertex(pin).is_some_and(|v| view.is_clock(v) && view.graph().is_driver(v));
            is_free[inst] &= db.netlist.insts[inst].alive
                && !db.is_dont_touch(inst)
                && !db.is_fixed(inst)
                && !db.netlist.inst_pins(inst).any(drives_clock);
        }
        let slacks_before = timing
            .endpoint_slacks(Bound::Late)
            .into_iter()
            .map(|(_, slack)| slack)
            .filter(|slack| slack.is_finite())
            .collect();
        let (swaps, room, start) = (Swaps::new(db), Room::new(db)?, db.mark());
        let (notes, history, best) = (Vec::new(), Vec::new(), (start, None, before));
        Ok(Self {
            db,
            swaps,
            before,
            room,
            notes,
            least_leakage: None,
            control,
            started,
            is_free,
            start,
            best,
            history,
            slacks_before,
        })
    }

    /// Runs another algorithm from the present state, under a guard of its own with the same limits.
    pub fn delegate(&mut self, work: impl FnOnce(&mut Guard<'_>) -> Result<Stop> + Send) -> Result<()> {
        let Control { progress, cancel, cells, .. } = &self.control;
        let (cancel, cells, time_limit) = (cancel.clone(), cells.clone(), self.time_left());
        Guard::run(self.db, Control { progress: *progress, cancel, time_limit, cells, setup_margin: None }, work)?;
        self.db.update_timing(false)
    }

    /// From now on, timing is seen with the setup margin taken off. `before` and offers still have the true timing.
    /// `caution` scales the default margin.
    pub fn keep_margin(&mut self, caution: f32) -> Result<()> {
        let view = self.db.timing()?.first();
        let usual = if view.is_resistive() { view.typical_period() * RESISTIVE_MARGIN * caution } else { Time::ZERO };
        self.db.setup_margin = self.control.setup_margin.unwrap_or(usual);
        self.db.update_timing(false)
    }

    /// Gives the margin up, and says whether there was one.
    pub fn drop_margin(&mut self) -> Result<bool> {
        let had_margin = std::mem::take(&mut self.db.setup_margin) > Time::ZERO;
        self.db.update_timing(false)?;
        Ok(had_margin)
    }

    /// Whether the instance may be resized, moved or copied. One that the run created may.
    pub fn may_touch(&self, inst: InstId) -> bool {
        self.is_free.get(inst).copied().unwrap_or(true)
    }

    /// Whether the net may be buffered or split. Timing must be current.
    pub fn may_rewire(&self, net: NetId) -> bool {
        let view = self.db.current_timing().first();
        let is_clock =
            |pin| view.graph().vertex(pin).is_some_and(|vertex| view.is_clock(vertex) || view.is_ideal(vertex));
        !self.db.is_dont_touch_net(net) && !self.db.netlist.net_pins(net).any(is_clock)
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

    /// Legalises the placement, if there is one, and measures the design as it then is.
    pub fn measure(&mut self) -> Result<Quality> {
        physical::settle(self.db)?;
        self.db.update_timing(false)?;
        Ok(Quality::of(self.db))
    }

    /// Keeps the present state as the best if it is legal and scores lower than the best so far, which at first is
    /// the start. `score` must be the same function throughout a run. Marks taken since the start lapse if it is kept.
    pub fn offer(&mut self, score: impl Fn(&Quality) -> Score) -> Result<bool> {
        let margin = std::mem::take(&mut self.db.setup_margin);
        let quality = self.measure()?;
        self.db.setup_margin = margin;
        self.db.update_timing(false)?;
        let (own, to_beat) = (score(&quality), self.best.1.unwrap_or_else(|| score(&self.before)));
        let is_better = quality.is_no_worse_than(&self.before) && own < to_beat;
        if is_better {
            self.db.compact(self.start);
            self.best = (self.db.mark(), Some(own), quality);
        }
        Ok(is_better)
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
                Change::RemoveInst(_) => removed += 1,
                _ => {}
            }
        }
        if self
            .control
            .setup_margin
            .is_some_and(|margin| self.best.2.setup.worst < margin - TOLERANCE && margin > Time::ZERO)
        {
            self.notes.push("The worst slack is less than `-setup_margin`.".to_owned());
        }
        let Self { before, best: (_, _, after), history, slacks_before, least_leakage, notes, .. } = self;
        let (resized, elapsed) = (resized.len(), self.started.elapsed());
        Ok(Outcome {
            before,
            after,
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
