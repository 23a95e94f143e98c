//! Power reduction: sweeps that take a cheaper cell wherever the slack is there to spare.

use super::Sizer;
use super::pass::{Caution, Rules, Saving};
use crate::base::{Bound, Result};
use crate::optimize::Baseline;

const MOST_SWEEPS: usize = 12;

impl Sizer<'_, '_> {
    /// First lets the multipliers fade, so that slack goes to the gates that save most with it.
    /// Then raises thresholds and shrinks in turn until nothing changes.
    pub(super) fn reduce_cost(&mut self) -> Result<()> {
        self.guard.db.update_timing(true)?;
        let (baseline, pinned) = (Baseline::of(self.guard.db), self.pinned.clone());
        self.project(0.0, false);
        let fading = [0.8, 0.45, 0.25].map(|weight| (weight, Saving::Any));
        let turns = [(0.02, Saving::HigherVt), (0.02, Saving::Smaller)].into_iter().cycle();
        let (mut baseline, mut idle) = (baseline, 0);
        for (sweep, (weight, saving)) in fading.into_iter().chain(turns).take(MOST_SWEEPS).enumerate() {
            if self.guard.should_stop().is_some() || idle == 2 {
                break;
            }
            let resized = self.pass(Rules {
                caution: Caution::SpareSlack(saving),
                weight,
                trials: 4,
                third: None,
                low_vt_price: 0.0,
            });
            let reverted = if resized > 0 { self.guard.mend(&baseline)? } else { Vec::new() };
            self.guard.db.update_timing(true)?;
            baseline.keep_cells_of(self.guard.db);
            reverted.iter().filter(|_| sweep >= fading.len()).for_each(|inst| self.pinned[*inst] = true);
            idle = if sweep >= fading.len() && resized * 2000 <= self.problem.gates.len() { idle + 1 } else { 0 };
            self.show("reducing power", sweep + 1, MOST_SWEEPS);
        }
        self.pinned = pinned;
        Ok(())
    }

    /// Where the design came with negative slack, spends what the run has won of it, on the resizes that the
    /// multipliers price lowest first.
    pub(super) fn spend_allowance(&mut self) -> Result<()> {
        let (floor, mut weight, mut fade) = (self.guard.before.setup.wns(), 1.0, 0.6_f32);
        for _ in 0..MOST_SWEEPS {
            self.guard.db.update_timing(true)?;
            let setup = self.guard.db.current_timing().summary(Bound::Late);
            if self.guard.should_stop().is_some() || setup.total < 0.9995 * self.allowed_total {
                break;
            }
            let baseline = Baseline::of(self.guard.db).with_setup_floor(floor);
            self.project(2.0, false);
            self.pass(Rules {
                caution: Caution::Floor(floor),
                weight: weight * fade,
                trials: 4,
                third: None,
                low_vt_price: 0.0,
            });
            self.guard.mend(&baseline)?;
            if self.guard.db.timing()?.summary(Bound::Late).total >= self.allowed_total {
                weight *= fade;
            } else {
                self.set_cells(&baseline.cells);
                (weight, fade) = if fade > 0.9 { (weight * 1.5, fade) } else { (weight, fade.sqrt()) };
            }
        }
        Ok(())
    }
}
