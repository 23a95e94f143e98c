//! Repairs of design rules, setup and hold, by sizing and buffers.
//!
//! Each round plans many fixes from one timing and applies them together, since a new buffer costs a new timing
//! graph. A batch that the guard refuses is tried again without the fixes that are to blame.

mod blame;
mod buffer;
mod hold;
mod paths;
mod rules;
mod setup;
mod shield;
#[cfg(test)]
mod tests;
mod wire;

use hashbrown::HashMap;

use blame::{Harm, Snapshot};
pub use buffer::Insertion;
use buffer::Repeaters;
pub(super) use buffer::is_inverter;
pub(super) use setup::tighten;

use super::{Guard, Quality, Score, Stop};
use crate::base::{Bound, Id, Result};
use crate::design::Database;
use crate::library::{Cell, CellId};
use crate::netlist::{InstId, PinId};
use crate::timing::Limit;

const MOST_ROUNDS: usize = 100;
/// The run ends when this many rounds together remove less than `LEAST_PROGRESS` of the fault.
const PATIENCE: usize = 6;
const LEAST_PROGRESS: f64 = 0.01;
/// A fix is not planned again after this many strikes, nor any other in its place after three times as many.
const MOST_STRIKES: usize = 2;
/// How much leakage counts beside area, each as a share of the mean cell's.
const WORTH_OF_LEAKAGE: f64 = 0.25;
/// What pushing neighbours aside by a cell's own width costs, as a share of that cell's price.
const PRICE_OF_PUSHING: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// One design rule, or all three.
    Rule(Option<Limit>),
    Setup,
    Hold,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub fault: Fault,
    pub may_size: bool,
    pub may_buffer: bool,
}

#[derive(Clone)]
enum Fix {
    Resize(InstId, CellId),
    Insert(Insertion),
}

/// Where a fix goes: the instance that it resizes, or the first pin that it moves.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Site {
    Inst(InstId),
    Pin(PinId),
}

impl Fix {
    fn site_and_cell(&self) -> (Site, CellId) {
        match self {
            Self::Resize(inst, cell) => (Site::Inst(*inst), *cell),
            Self::Insert(insertion) => (Site::Pin(insertion.sinks[0]), insertion.cell),
        }
    }

    /// Returns the instances that it changed or made.
    fn apply(&self, db: &mut Database) -> impl Iterator<Item = InstId> + use<> {
        let first = db.netlist.insts.len();
        let changed = match self {
            Self::Resize(inst, cell) => {
                db.resize(*inst, *cell);
                inst.index()..inst.index() + 1
            }
            Self::Insert(insertion) => {
                insertion.apply(db);
                first..db.netlist.insts.len()
            }
        };
        changed.map(InstId::new)
    }
}

/// What a cell costs, in mean cells of the design.
#[derive(Clone, Copy)]
struct Prices {
    per_area: f64,
    per_leakage: f64,
}

impl Prices {
    fn new(db: &Database, worth_of_area: f64, worth_of_leakage: f64) -> Self {
        let cell_of = |inst: InstId| &db.libraries.cells[db.netlist.insts[inst].cell];
        let cells = || db.netlist.live_insts().map(cell_of).filter(|cell| !cell.is_macro && !cell.is_pad);
        let per = |total: f64| if total > 0.0 { cells().count() as f64 / total } else { 0.0 };
        Self {
            per_area: worth_of_area * per(cells().map(|cell| cell.area.0).sum()),
            per_leakage: worth_of_leakage * per(cells().map(|cell| cell.leakage.0).sum()),
        }
    }

    fn of(self, cell: &Cell) -> f64 {
        self.per_area * cell.area.0 + self.per_leakage * cell.leakage.0
    }
}

/// What lasts from round to round.
struct Repair {
    options: Options,
    prices: Prices,
    repeaters: Repeaters,
    delay_cells: Repeaters,
    /// How often each site, and each cell at a site, was dropped from a batch.
    strikes: HashMap<(Site, Option<CellId>), usize>,
}

/// What the planners read.
#[derive(Clone, Copy)]
struct Planner<'a, 'b> {
    guard: &'a Guard<'b>,
    repair: &'a Repair,
}

impl Planner<'_, '_> {
    fn is_open(self, fix: &Fix) -> bool {
        let (Options { may_size, may_buffer, .. }, (site, cell)) = (self.repair.options, fix.site_and_cell());
        let strikes = |cell| self.repair.strikes.get(&(site, cell)).copied().unwrap_or(0);
        let is_allowed = if matches!(fix, Fix::Resize(..)) { may_size } else { may_buffer };
        is_allowed && strikes(Some(cell)) < MOST_STRIKES && strikes(None) < 3 * MOST_STRIKES
    }

    fn price(self, cell: CellId) -> f64 {
        self.repair.prices.of(&self.guard.db.libraries.cells[cell])
    }

    /// What `inst` costs more with `cell` than with `own`, counting the room that a placement must make for it.
    fn resize_price(self, inst: InstId, own: CellId, cell: CellId) -> f64 {
        let pushed = self.guard.room.as_ref().map_or(0.0, |room| f64::from(room.widths_pushed(inst, cell)));
        self.price(cell) + self.price(own) * (PRICE_OF_PUSHING * pushed - 1.0)
    }
}

impl Fault {
    /// How much of it there is, and then the area.
    fn score(self, quality: &Quality) -> Score {
        let size = match self {
            Self::Rule(only) => {
                let kinds = rules::KINDS.into_iter().zip(quality.electrical());
                kinds.filter(|(kind, _)| only.is_none_or(|only| only == *kind)).map(|(_, broken)| broken.excess).sum()
            }
            Self::Setup => -quality.setup.total - f64::from(quality.setup.wns().0),
            Self::Hold => -quality.hold.total,
        };
        [size, quality.area.0, quality.leakage.0]
    }
}

pub fn run(guard: &mut Guard<'_>, options: Options) -> Result<Stop> {
    let (fault, prices) = (options.fault, Prices::new(guard.db, 1.0, WORTH_OF_LEAKAGE));
    let (repeaters, delay_cells) = (Repeaters::for_drive(guard, prices), Repeaters::for_delay(guard, prices));
    let mut repair = Repair { options, prices, repeaters, delay_cells, strikes: HashMap::new() };
    let originals: Vec<CellId> = guard.db.netlist.insts.values().iter().map(|inst| inst.cell).collect();
    let mut sizes = Vec::new();
    let stop = loop {
        let (round, size) = (sizes.len(), fault.score(guard.best())[0]);
        if size <= 0.0 {
            break Stop::Because(if round == 0 { "nothing to fix" } else { "all fixed" }.to_owned());
        }
        let has_stalled = round.checked_sub(PATIENCE).is_some_and(|then| size > sizes[then] * (1.0 - LEAST_PROGRESS));
        let limit = (round == MOST_ROUNDS).then_some(Stop::IterationLimit);
        if let Some(stop) = guard.should_stop().or(has_stalled.then_some(Stop::Converged)).or(limit) {
            break stop;
        }
        sizes.push(size);
        guard.db.update_timing(true)?;
        let planner = Planner { guard, repair: &repair };
        let fixes = match fault {
            Fault::Rule(only) => rules::plan(planner, only),
            Fault::Setup => setup::plan(planner),
            Fault::Hold => hold::plan(planner),
        };
        if fixes.is_empty() {
            break Stop::Because("no fix is left that harms nothing else".to_owned());
        }
        repair.apply(guard, fixes)?;
        let sample = guard.best().sample();
        guard.report("Repairing", round + 1, MOST_ROUNDS, sample);
    };
    if fault == Fault::Setup && !sizes.is_empty() && guard.should_stop().is_none() {
        setup::take_back_needless(guard, prices, &originals)?;
        guard.offer(|quality| fault.score(quality))?;
    }
    Ok(stop)
}

impl Repair {
    /// Applies as many of the fixes, which come best first, as the guard will take. Slacks must be current.
    fn apply(&mut self, guard: &mut Guard<'_>, mut batch: Vec<Fix>) -> Result<()> {
        let (fault, snapshot) = (self.options.fault, Snapshot::of(guard.db));
        for tries in 1.. {
            if batch.is_empty() || guard.should_stop().is_some() {
                break;
            }
            let mut owners = HashMap::new();
            for (at, fix) in batch.iter().enumerate() {
                owners.extend(fix.apply(guard.db).map(|inst| (inst, at)));
            }
            // A full placement may have no room for the batch, which is then as good as refused.
            let mut culprits = Vec::new();
            if let Ok(quality) = guard.measure() {
                let gains = fault.score(&quality)[0] < fault.score(guard.best())[0];
                if gains && guard.offer(|quality| fault.score(quality))? {
                    break;
                }
                guard.db.update_timing(true)?;
                let harm = Harm::of(&quality, &guard.before, (!gains).then_some(fault));
                culprits = snapshot.culprits(guard.db, harm, &owners, tries);
                if gains && harm.is_only_to(Bound::Early) && self.restore_hold(guard, &snapshot)? {
                    break;
                }
            }
            guard.restore_best();
            if culprits.is_empty() {
                culprits = (batch.len() / 2..batch.len()).collect();
            }
            for at in culprits.iter().rev() {
                let (site, cell) = batch.remove(*at).site_and_cell();
                for key in [(site, Some(cell)), (site, None)] {
                    *self.strikes.entry(key).or_default() += if culprits.len() == 1 { MOST_STRIKES } else { 1 };
                }
            }
        }
        Ok(())
    }

    /// A faster signal may break hold. This delays it again at those endpoints, and says whether the guard then
    /// takes the whole.
    fn restore_hold(&self, guard: &mut Guard<'_>, snapshot: &Snapshot) -> Result<bool> {
        let fault = self.options.fault;
        for _ in 0..if fault == Fault::Hold { 0 } else { 3 } {
            let fixes = hold::restore(Planner { guard, repair: self }, snapshot);
            fixes.iter().for_each(|fix| drop(fix.apply(guard.db)));
            let is_gain = |guard: &mut Guard<'_>| {
                guard.measure().is_ok_and(|quality| fault.score(&quality)[0] < fault.score(guard.best())[0])
            };
            if fixes.is_empty() || !is_gain(guard) {
                break;
            }
            if guard.offer(|quality| fault.score(quality))? {
                return Ok(true);
            }
            guard.db.update_timing(true)?;
        }
        Ok(false)
    }
}
