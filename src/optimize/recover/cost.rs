//! What a cell costs, and the exact greedy step that gives cost back.

use crate::base::{Bound, Result, Time};
use crate::library::{Cell, CellId};
use crate::netlist::InstId;
use crate::optimize::local::{free_insts, options, worst_corner};
use crate::optimize::trial::{Overlay, Trial};
use crate::optimize::{Guard, Quality, Score, is_no_worse};

/// A trial's estimate may be this far out, so a resize that misses by less is still timed.
const DOUBT: Time = Time(3.0);
const MOST_SWEEPS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cost {
    Leakage,
    Area,
}

impl Cost {
    pub fn of_cell(self, cell: &Cell) -> f64 {
        self.rank(cell).0
    }

    pub fn of(self, quality: &Quality) -> f64 {
        self.order(quality.leakage.0, quality.area.0).0
    }

    /// The cost, and then the other one to settle ties.
    pub fn rank(self, cell: &Cell) -> (f64, f64) {
        self.order(cell.leakage.0, cell.area.0)
    }

    fn order(self, leakage: f64, area: f64) -> (f64, f64) {
        if self == Self::Leakage { (leakage, area) } else { (area, leakage) }
    }

    /// Violations first, and then cost. A design rule that is broken by 1% counts as ten picoseconds.
    pub fn after_violations(self, quality: &Quality) -> Score {
        let excess: f64 = quality.electrical().iter().map(|kind| kind.excess).sum();
        let (cost, other) = self.order(quality.leakage.0, quality.area.0);
        // Sums of the same cells in another order differ in their last bits, which must not hide a tie.
        [1e3 * excess - quality.setup.total - f64::from(quality.setup.wns().0), f64::from(cost as f32), other]
    }
}

/// Gives each instance the cheapest cell with which the timer finds nothing worse, the largest savings first.
pub fn trim(guard: &mut Guard<'_>, cost: Cost) -> Result<()> {
    let timing = guard.db.slacks()?;
    let corner = worst_corner(&timing).context.corner;
    let overlay = Overlay::new(timing.corner(corner));
    let mut insts = free_insts(guard, guard.db.current_timing().first());
    for _ in 0..MOST_SWEEPS {
        let saving = |inst: InstId| {
            let price = |cell: CellId| cost.of_cell(&guard.db.libraries.cells[cell]);
            let own = price(guard.db.netlist.insts[inst].cell);
            own - guard.options(inst).map(price).filter(|other| *other < own).reduce(f64::max).unwrap_or(own)
        };
        insts.sort_by(|a, b| saving(*b).total_cmp(&saving(*a)));
        let mut has_changed = false;
        for &inst in &insts {
            if guard.should_stop().is_some() {
                return Ok(());
            }
            guard.db.update_timing(true)?;
            let trial = Trial { view: guard.db.current_timing().corner(corner), overlay: &overlay };
            for cell in cheaper_cells(guard, trial, inst, cost) {
                if guard.attempt(&[(inst, cell)], |old, new| is_no_worse(new, old) && new.total >= old.total)? {
                    has_changed = true;
                    break;
                }
            }
        }
        if !has_changed {
            break;
        }
    }
    Ok(())
}

/// Those that may fit in the instance's slack, from the cheapest.
fn cheaper_cells(guard: &Guard<'_>, trial: Trial<'_>, inst: InstId, cost: Cost) -> Vec<CellId> {
    let (own, rank) = (guard.db.netlist.insts[inst].cell, |cell: CellId| cost.rank(&guard.db.libraries.cells[cell]));
    let mut cells: Vec<CellId> = options(guard, trial.view, inst).filter(|cell| rank(*cell) < rank(own)).collect();
    if !cells.is_empty() {
        let floor = trial.view.summary(Bound::Late).wns().max(trial.effect(inst, own).output_slack).min(Time::ZERO);
        cells.retain(|cell| trial.effect(inst, *cell).output_slack >= floor - DOUBT);
        cells.sort_by(|a, b| rank(*a).partial_cmp(&rank(*b)).unwrap_or(std::cmp::Ordering::Equal));
    }
    cells
}
