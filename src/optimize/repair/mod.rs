//! Repairs of design rules, setup and hold, by sizing and buffers.
//!
//! Each round plans many fixes from one timing and applies them together. A batch that the guard refuses is tried
//! again without the fixes that look to blame.

mod buffer;
mod hold;
mod rules;
mod setup;
#[cfg(test)]
mod tests;
mod wire;

use hashbrown::HashMap;

pub use buffer::Insertion;
use buffer::Repeaters;
pub(super) use buffer::is_inverter;
pub use setup::tighten;

use super::{Guard, Quality, Score, Stop, TOLERANCE, is_no_worse};
use crate::base::{Bound, ByBound, Result, Time};
use crate::library::CellId;
use crate::netlist::{InstId, PinId};
use crate::timing::Limit;

const MOST_ROUNDS: usize = 100;
/// A fix that was dropped from this many batches is not planned again.
const MOST_STRIKES: usize = 3;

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

/// What tells one fix from another: the instance or the first pin that it moves, and the cell that it brings in.
type Key = (Option<InstId>, Option<PinId>, CellId);

impl Fix {
    fn key(&self) -> Key {
        match self {
            Self::Resize(inst, cell) => (Some(*inst), None, *cell),
            Self::Insert(insertion) => (None, insertion.sinks.first().copied(), insertion.cell),
        }
    }
}

/// What the planners share.
struct Planner<'a, 'b> {
    guard: &'a Guard<'b>,
    options: Options,
    repeaters: &'a Repeaters,
    strikes: &'a HashMap<Key, usize>,
}

impl Planner<'_, '_> {
    fn is_open(&self, fix: &Fix) -> bool {
        let is_allowed = if matches!(fix, Fix::Resize(..)) { self.options.may_size } else { self.options.may_buffer };
        is_allowed && self.strikes.get(&fix.key()).is_none_or(|strikes| *strikes < MOST_STRIKES)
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
    let (repeaters, mut strikes) = (Repeaters::new(guard, options.fault == Fault::Hold), HashMap::new());
    let originals: Vec<CellId> = guard.db.netlist.insts.values().iter().map(|inst| inst.cell).collect();
    let mut stop = Stop::IterationLimit;
    for round in 0..MOST_ROUNDS {
        if options.fault.score(guard.best())[0] <= 0.0 {
            stop = Stop::Because(if round == 0 { "nothing to fix" } else { "all fixed" }.to_owned());
            break;
        }
        if let Some(stop) = guard.should_stop() {
            return Ok(stop);
        }
        guard.db.update_timing(true)?;
        let planner = Planner { guard, options, repeaters: &repeaters, strikes: &strikes };
        let fixes = match options.fault {
            Fault::Rule(only) => rules::plan(&planner, only),
            Fault::Setup => setup::plan(&planner),
            Fault::Hold => hold::plan(&planner),
        };
        if fixes.is_empty() {
            stop = Stop::Because("no fix is left that harms nothing else".to_owned());
            break;
        }
        apply(guard, options.fault, fixes, &mut strikes)?;
        let sample = guard.best().sample();
        guard.report("Repairing", round + 1, MOST_ROUNDS, sample);
    }
    if options.fault == Fault::Setup {
        take_back_needless(guard, &originals)?;
    }
    Ok(stop)
}

/// Applies as many of `fixes`, which come best first, as the guard will take.
fn apply(guard: &mut Guard<'_>, fault: Fault, fixes: Vec<Fix>, strikes: &mut HashMap<Key, usize>) -> Result<()> {
    let floors = |fix: &Fix| slacks_near(guard, fix);
    let mut batch: Vec<(ByBound<Time>, Fix)> = fixes.into_iter().map(|fix| (floors(&fix), fix)).collect();
    while !batch.is_empty() && guard.should_stop().is_none() {
        for (_, fix) in &batch {
            match fix {
                Fix::Resize(inst, cell) => guard.db.resize(*inst, *cell),
                Fix::Insert(insertion) => insertion.apply(guard.db),
            }
        }
        // A full placement may have no room for the batch, which is then as good as refused.
        let quality = guard.measure().ok();
        let gains = |quality: &Quality| fault.score(quality)[0] < fault.score(guard.best())[0];
        if quality.as_ref().is_some_and(gains) && guard.offer(|quality| fault.score(quality))? {
            break;
        }
        guard.db.update_timing(true)?;
        let is_worse = quality.map_or(ByBound::both(false), |quality| {
            let setup_to_keep = if fault == Fault::Setup { guard.best().setup } else { guard.before.setup };
            ByBound([!is_no_worse(&quality.hold, &guard.before.hold), !is_no_worse(&quality.setup, &setup_to_keep)])
        });
        let has_harmed = |(floors, fix): &(ByBound<Time>, Fix)| {
            let now = slacks_near(guard, fix);
            Bound::BOTH
                .into_iter()
                .any(|bound| is_worse[bound] && now[bound] < floors[bound].min(Time::ZERO) - TOLERANCE)
        };
        let mut suspects: Vec<usize> = (0..batch.len()).filter(|at| has_harmed(&batch[*at])).collect();
        if suspects.is_empty() {
            suspects = (0..batch.len()).collect();
        }
        guard.restore_best();
        for at in suspects[suspects.len() / 2..].iter().rev() {
            *strikes.entry(batch.remove(*at).1.key()).or_default() +=
                if suspects.len() == 1 { MOST_STRIKES } else { 1 };
        }
    }
    Ok(())
}

/// The least slacks on the nets that a fix changes. Slacks must be current.
fn slacks_near(guard: &Guard<'_>, fix: &Fix) -> ByBound<Time> {
    let (timing, netlist) = (guard.db.current_timing(), &guard.db.netlist);
    let pins: Vec<PinId> = match fix {
        Fix::Insert(insertion) => vec![insertion.driver],
        Fix::Resize(inst, _) => {
            let (view, graph) = (timing.first(), timing.first().graph());
            let vertices = netlist.inst_pins(*inst).filter_map(|pin| graph.vertex(pin)).filter(|v| !view.is_clock(*v));
            vertices.flat_map(|v| graph.drivers(graph.vertices[v].stage)).map(|v| graph.vertices[v].pin).collect()
        }
    };
    ByBound::from_fn(|bound| pins.iter().map(|pin| timing.pin_slack(*pin, bound)).fold(Time::INFINITY, Time::min))
}

/// Several fixes on one path may together gain more than it lacked.
fn take_back_needless(guard: &mut Guard<'_>, originals: &[CellId]) -> Result<()> {
    for (inst, original) in guard.db.netlist.insts.ids().zip(originals) {
        let rank = |cell: CellId| super::recover::Cost::Area.rank(&guard.db.libraries.cells[cell]);
        if rank(*original) < rank(guard.db.netlist.insts[inst].cell) && guard.should_stop().is_none() {
            guard.attempt(&[(inst, *original)], |old, new| new.total >= old.total && new.wns() >= old.wns())?;
        }
    }
    guard.offer(|quality| Fault::Setup.score(quality)).map(drop)
}
