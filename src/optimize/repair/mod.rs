//! Repairs of design rules, setup and hold, by sizing and buffers.
//!
//! Each round plans many fixes from one timing and applies them together.
//! A batch that the guard refuses is tried again without the fixes that are to blame.

mod blame;
mod buffer;
mod hold;
mod paths;
mod rewire;
mod rules;
mod setup;
mod shield;
#[cfg(test)]
mod tests;
mod tree;
mod wire;

use hashbrown::{HashMap, HashSet};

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
    /// Buffers that no path needs.
    Buffers,
}

/// What a setup repair may do beside sizing and buffering, and how much it must gain.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extras {
    pub may_clone: bool,
    pub may_swap: bool,
    pub may_unbuffer: bool,
    /// The picoseconds of total negative slack that a mean cell must remove. By default, a share of what is left.
    pub least_gain: Option<f64>,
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
    Tree(tree::Tree),
    /// A copy of the driver, in place of a buffer.
    Copy(Insertion),
    Swap(InstId, Vec<[PinId; 2]>),
    Remove(InstId),
}

/// Where a fix goes: the instance that it resizes, or the first pin that it moves.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Site {
    Inst(InstId),
    Pin(PinId),
    Wiring(InstId),
}

impl Fix {
    fn site_and_cell(&self) -> (Site, CellId) {
        let any = CellId::new(0);
        match self {
            Self::Resize(inst, cell) => (Site::Inst(*inst), *cell),
            Self::Insert(insertion) | Self::Copy(insertion) => (Site::Pin(insertion.sinks[0]), insertion.cell),
            Self::Tree(tree) => (Site::Pin(tree.driver), any),
            Self::Swap(inst, _) | Self::Remove(inst) => (Site::Wiring(*inst), any),
        }
    }

    fn added_area(&self, db: &Database) -> f64 {
        let area = |cell: CellId| db.libraries.cells[cell].area.0;
        match self {
            Self::Resize(inst, cell) => area(*cell) - area(db.netlist.insts[*inst].cell),
            Self::Insert(insertion) | Self::Copy(insertion) => area(insertion.cell) * insertion.length as f64,
            Self::Tree(tree) => tree.cells().map(area).sum(),
            Self::Swap(..) | Self::Remove(_) => 0.0,
        }
    }

    /// Returns the instances that it changed or made.
    fn apply(&self, db: &mut Database) -> Vec<InstId> {
        let (first, mut changed) = (db.netlist.insts.len(), Vec::new());
        match self {
            Self::Resize(inst, cell) => {
                db.resize(*inst, *cell);
                changed.push(*inst);
            }
            Self::Insert(insertion) => insertion.apply(db),
            Self::Tree(tree) => tree.apply(db),
            Self::Copy(copy) => rewire::copy(db, copy),
            Self::Swap(inst, pairs) => {
                pairs.iter().for_each(|pair| rewire::swap(db, *pair));
                changed.push(*inst);
            }
            Self::Remove(inst) => changed = rewire::remove_buffer(db, *inst),
        }
        changed.into_iter().chain((first..db.netlist.insts.len()).map(InstId::new)).collect()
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
    extras: Extras,
    prices: Prices,
    /// A path with less slack is kept fast by a tree that is built for the design rules.
    near_critical: crate::base::Time,
    /// Those of the cells in use, if inputs may be swapped.
    exchanges: HashMap<CellId, Vec<crate::library::Exchange>>,
    /// The nets that pass a module's pin, which keep their names.
    boundary_nets: HashSet<crate::netlist::NetId>,
    /// Where wires follow the placement and a new cell may push others aside.
    footprints: Option<crate::layout::Footprints>,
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

impl<'a> Planner<'a, '_> {
    fn die(self) -> Option<crate::layout::Die<'a>> {
        let db = &*self.guard.db;
        crate::layout::Die::with_footprints(&db.layout, &db.netlist, &db.libraries, self.repair.footprints.clone()?)
            .ok()
    }

    fn is_open(self, fix: &Fix) -> bool {
        let (Options { may_size, may_buffer, .. }, (site, cell)) = (self.repair.options, fix.site_and_cell());
        let strikes = |cell| self.repair.strikes.get(&(site, cell)).copied().unwrap_or(0);
        let is_allowed = match fix {
            Fix::Resize(..) => may_size,
            Fix::Insert(_) | Fix::Tree(_) => may_buffer,
            Fix::Copy(_) | Fix::Swap(..) | Fix::Remove(_) => true,
        };
        is_allowed && strikes(Some(cell)) < MOST_STRIKES && strikes(None) < 3 * MOST_STRIKES
    }

    /// Plans in the failing scenes, from the worst, until one has a fix.
    fn in_worst_scene(self, bound: Bound, plan: impl Fn(Self, crate::timing::View<'a>) -> Vec<Fix>) -> Vec<Fix> {
        let mut views: Vec<_> =
            self.guard.db.current_timing().corners().filter(|view| view.summary(bound).failing > 0).collect();
        views.sort_by(|a, b| a.summary(bound).total.total_cmp(&b.summary(bound).total));
        views.into_iter().map(|view| plan(self, view)).find(|fixes| !fixes.is_empty()).unwrap_or_default()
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
            Self::Buffers => quality.area.0,
        };
        [size, quality.area.0, quality.leakage.0]
    }
}

pub fn run(guard: &mut Guard<'_>, options: Options) -> Result<Stop> {
    run_with(guard, options, Extras::default())
}

pub fn run_with(guard: &mut Guard<'_>, options: Options, extras: Extras) -> Result<Stop> {
    let (fault, prices) = (options.fault, Prices::new(guard.db, 1.0, WORTH_OF_LEAKAGE));
    let (repeaters, delay_cells) = (Repeaters::for_drive(guard, prices), Repeaters::for_delay(guard, prices));
    let (db, strikes) = (&*guard.db, HashMap::new());
    let near_critical = guard.before.setup.wns() * 0.5 + db.current_timing().first().typical_period() * 0.1;
    let used: HashSet<CellId> =
        db.netlist.insts.values().iter().filter(|_| extras.may_swap).map(|inst| inst.cell).collect();
    let exchanges = used.into_iter().map(|cell| (cell, db.libraries.cells[cell].exchanges())).collect();
    let boundary_nets =
        db.netlist.scopes.values().iter().flat_map(|scope| &scope.pins).filter_map(|pin| pin.net).collect();
    let is_fluid = db.layout.estimates_wires && guard.control.eco.is_none();
    let footprints = is_fluid.then(|| super::physical::die(db)).transpose()?.map(|die| die.footprints());
    let mut repair = Repair {
        options,
        extras,
        prices,
        near_critical,
        exchanges,
        boundary_nets,
        footprints,
        repeaters,
        delay_cells,
        strikes,
    };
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
        let mut fixes = match fault {
            Fault::Rule(only) => rules::plan(planner, only),
            Fault::Setup => setup::plan(planner),
            Fault::Hold => hold::plan(planner),
            Fault::Buffers => rewire::needless_buffers(planner),
        };
        if let Some(mut spare) = guard.spare_area().map(|spare| spare.0).filter(|_| !fixes.is_empty()) {
            fixes.retain(|fix| {
                Some(fix.added_area(guard.db))
                    .filter(|area| *area <= spare)
                    .map(|area| spare -= area.max(0.0))
                    .is_some()
            });
            if fixes.is_empty() {
                break Stop::Because("the area limit is reached".to_owned());
            }
        }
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
    if fault == Fault::Hold && guard.db.netlist.insts.len() > originals.len() {
        hold::trim(guard, &repair, originals.len())?;
        guard.offer_as_it_is(|quality| fault.score(quality))?;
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
                owners.extend(fix.apply(guard.db).into_iter().map(|inst| (inst, at)));
            }
            // A full placement may have no room for the batch, which is then as good as refused.
            let mut culprits = Vec::new();
            if let Ok(quality) = guard.measure() {
                let gains = fault.score(&quality)[0] < fault.score(guard.best())[0];
                if gains && guard.offer_as_it_is(|quality| fault.score(quality))? {
                    break;
                }
                guard.db.update_timing(true)?;
                let harm = Harm::of(guard, &quality, (!gains).then_some(fault));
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
        for _ in 0..if matches!(fault, Fault::Hold | Fault::Buffers) { 0 } else { 3 } {
            let fixes = hold::restore(Planner { guard, repair: self }, snapshot);
            fixes.iter().for_each(|fix| drop(fix.apply(guard.db)));
            let is_gain = |guard: &mut Guard<'_>| {
                guard.measure().is_ok_and(|quality| fault.score(&quality)[0] < fault.score(guard.best())[0])
            };
            if fixes.is_empty() || !is_gain(guard) {
                break;
            }
            if guard.offer_as_it_is(|quality| fault.score(quality))? {
                return Ok(true);
            }
            guard.db.update_timing(true)?;
        }
        Ok(false)
    }
}
