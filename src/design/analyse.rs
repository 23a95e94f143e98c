//! Brings the timers up to date and lends out their results.

use super::{Contents, Database};
use crate::base::{Diagnostic, Result, Warnings};
use crate::library::CornerId;
use crate::timing::{Sources, Timer, Timing, View, Wanted};

impl Contents {
    fn sources(&self, corner: CornerId) -> Sources<'_> {
        let (Self { libraries, netlist, .. }, scene) = (self, &self.corners[corner]);
        let (constraints, parasitics) = (self.constraints_of(scene.mode), &scene.parasitics);
        Sources {
            libraries,
            netlist,
            layout: &self.layout,
            constraints,
            calculator: self.calculator,
            parasitics,
            corner,
        }
    }

    fn new_timers(&self, wanted: Wanted) -> Result<Vec<Timer>> {
        let mut timers = Vec::new();
        for mode in self.modes.ids() {
            let scenes = self.corners.iter().filter(|(_, scene)| scene.mode == mode);
            let scenes: Vec<Sources<'_>> = scenes.map(|(corner, _)| self.sources(corner)).collect();
            if !scenes.is_empty() {
                timers.append(&mut Timer::for_mode(&scenes, wanted)?);
            }
        }
        Ok(timers)
    }
}

impl Database {
    /// Slews, arrivals and the checks at the endpoints. The database can be read through `View::context`.
    pub fn timing(&mut self) -> Result<Timing<'_>> {
        self.update_timing(false)?;
        Ok(self.current_timing())
    }

    /// The same, and the required times and slacks of every pin.
    pub fn slacks(&mut self) -> Result<Timing<'_>> {
        self.update_timing(true)?;
        Ok(self.current_timing())
    }

    /// With `current_timing`, for callers that read the timing and the database side by side.
    pub fn update_timing(&mut self, with_slacks: bool) -> Result<()> {
        self.update(Wanted { packed: true, ..self.wanted(with_slacks) })
    }

    /// The same at a cost that is local to the edits, for callers that look up pins, endpoints and paths.
    /// They must not walk the graph's tables, which may be out of order and hold what edits have retired.
    pub fn update_locally(&mut self, with_slacks: bool) -> Result<()> {
        self.update(self.wanted(with_slacks))
    }

    /// As `update_locally`, and paths also start at the inputs and registers that have no clock.
    pub fn update_unconstrained(&mut self) -> Result<()> {
        self.update(Wanted { unclocked_paths: true, ..self.wanted(false) })
    }

    fn wanted(&self, requireds: bool) -> Wanted {
        let clock_requireds = requireds && !self.skips_clock_slacks;
        Wanted { requireds, clock_requireds, margins: self.margins, ..Wanted::default() }
    }

    fn update(&mut self, wanted: Wanted) -> Result<()> {
        self.require_design()?;
        let Self { contents, timers, timer_builds, .. } = self;
        if !timers.is_empty() && timers.iter().all(|timer| timer.is_current(wanted)) {
            return Ok(());
        }
        let is_small = !timers.is_empty() && timers.iter().all(|timer| timer.is_nearly_current(wanted));
        let mut update = || {
            let follow = |timers: &mut [Timer]| {
                timers
                    .iter_mut()
                    .try_fold(true, |all, timer| Ok(all && timer.update(|at| contents.sources(at), wanted)?))
            };
            if timers.is_empty() || !follow(timers)? {
                timers.clear();
                (*timers, *timer_builds) = (contents.new_timers(wanted)?, *timer_builds + 1);
                follow(timers)?;
            }
            Ok(())
        };
        // Inside the pool, a level is handed to a thread that is already awake.
        let result: Result<()> = if is_small { update() } else { rayon::scope(|_| update()) };
        match result {
            Ok(()) => self.note_concerns(),
            Err(_) => self.timers.clear(),
        }
        result
    }

    /// Warns of each concern once, for as long as it stands.
    fn note_concerns(&mut self) {
        let mut concerns: Vec<_> = self.timers.iter().flat_map(Timer::concerns).collect();
        let is_timed = |mode| self.corners.values().iter().any(|scene| scene.mode == mode);
        for (_, mode) in
            self.modes.iter().filter(|(id, _)| !is_timed(*id) && !self.constraints_of(*id).clocks.is_empty())
        {
            let warning = Diagnostic::error(format!("the mode `{}` is in no scene, so it is not timed", mode.name));
            concerns.push(("untimed-mode", warning.hint("give it one with `define_scene`")));
        }
        let known = std::mem::take(&mut self.concerns);
        for (id, concern) in concerns {
            if self.concerns.insert(concern.message.clone()) && !known.contains(&concern.message) {
                self.timing_warnings.warn(id, || concern);
            }
        }
    }

    pub fn take_timing_warnings(&mut self) -> Warnings {
        std::mem::take(&mut self.timing_warnings)
    }

    /// How many stages the timers have visited since they were built.
    pub fn timing_work(&self) -> usize {
        self.timers.iter().map(Timer::work).sum()
    }

    /// The timing as of the last update. No edit may have come since.
    pub fn current_timing(&self) -> Timing<'_> {
        debug_assert!(!self.timers.is_empty() && self.timers.iter().all(Timer::is_readable));
        let mut views: Vec<View<'_>> =
            self.timers.iter().flat_map(|timer| timer.views(|at| self.sources(at))).collect();
        views.sort_by_key(|view| view.context.corner);
        Timing::new(views, &self.cancel)
    }
}
