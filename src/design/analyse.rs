//! Brings the timers up to date and lends out their results.

use super::{Contents, Database};
use crate::base::Result;
use crate::library::CornerId;
use crate::timing::{Sources, Timer, Timing};

impl Contents {
    fn sources(&self, corner: CornerId) -> Sources<'_> {
        let Self { libraries, netlist, constraints, calculator, .. } = self;
        Sources {
            libraries,
            netlist,
            constraints,
            calculator: *calculator,
            parasitics: &self.corners[corner].parasitics,
            corner,
        }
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
        self.require_design()?;
        self.update_data_timing(with_slacks)?;
        if with_slacks && !self.skips_clock_slacks {
            let Self { contents, timers, .. } = self;
            contents
                .corners
                .ids()
                .zip(timers)
                .for_each(|(corner, timer)| timer.update_clock_requireds(contents.sources(corner)));
        }
        Ok(())
    }

    fn update_data_timing(&mut self, with_slacks: bool) -> Result<()> {
        let (contents, timers, margin) = (&self.contents, &mut self.timers, self.setup_margin);
        timers.iter_mut().for_each(|timer| timer.set_setup_margin(margin));
        if !timers.is_empty() && timers.iter().all(|timer| timer.is_current(with_slacks)) {
            return Ok(());
        }
        let is_small = !timers.is_empty() && timers.iter().all(|timer| timer.is_nearly_current(with_slacks));
        let mut update = || {
            if timers.is_empty() {
                *timers =
                    contents.corners.ids().map(|corner| Timer::new(contents.sources(corner))).collect::<Result<_>>()?;
                timers.iter_mut().for_each(|timer| timer.set_setup_margin(margin));
            }
            for (corner, timer) in contents.corners.ids().zip(timers.iter_mut()) {
                timer.update(contents.sources(corner));
                if with_slacks {
                    timer.update_requireds(contents.sources(corner));
                }
            }
            Ok(())
        };
        // Inside the pool, a level is handed to a thread that is already awake.
        if is_small { update() } else { rayon::scope(|_| update()) }
    }

    /// How many stages the timers have visited since they were built.
    pub fn timing_work(&self) -> usize {
        self.timers.iter().map(|timer| timer.work).sum()
    }

    /// The timing as of the last update. No edit may have come since.
    pub fn current_timing(&self) -> Timing<'_> {
        debug_assert!(!self.timers.is_empty() && self.timers.iter().all(|timer| timer.is_current(false)));
        Timing::new(
            self.corners.ids().zip(&self.timers).map(|(corner, timer)| timer.view(self.sources(corner))).collect(),
        )
    }
}
