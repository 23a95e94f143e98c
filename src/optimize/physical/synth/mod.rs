//! FlowSynth: sizes, buffers, replicas and moves, chosen together by min-cost flow. Also its baseline, which applies
//! the same transforms one after another.

mod apply;
mod chains;
mod choice;
mod merges;
mod moves;
mod partitions;
mod pricing;
mod select;
mod splits;
mod stage;

use super::model::Model;
use super::search::{Search, Verdict};
use super::{Room, Transforms};
use crate::base::{Id, Result};
use crate::netlist::PinId;
use crate::optimize::Stop;
use apply::Plan;
use choice::AreaPrice;
use pricing::Pricing;

/// A round has this many passes to improve on the best state, or is undone.
const PASSES_PER_ROUND: usize = 4;
/// The search ends after this many rounds are undone.
const UNDONE_ROUNDS: usize = 4;
/// What `Pace::share` is multiplied by when a round is undone.
const SHARE_AFTER_UNDO: f32 = 0.6;
/// `Pace::focus` starts here and grows with each pass, so that the weights settle.
const FIRST_FOCUS: f32 = 0.15;
const FOCUS_GROWTH: f32 = 1.04;
/// However much is to spare, a percent more area, or leakage, must shorten the longest path by this part of a percent.
const LEAST_RETURN: f32 = 0.03;
const LEAKAGE_RETURN: f64 = 0.003;
/// The cost of a row's height of wire, and of making any change, in sites of spare area.
const WIRE_PRICE: f32 = 0.3;
const FEE: f32 = 0.3;
/// `Pricing::reach`, as a part of the longest path.
const REACH: f32 = 0.015;

/// How boldly a pass acts.
#[derive(Clone, Copy)]
struct Pace {
    /// The share of the chains that may change.
    share: f32,
    /// The slack, as a part of the longest path, that costs a path a factor of e in weight.
    focus: f32,
}

struct Worker<'a, 'b, 'c> {
    search: &'a mut Search<'b, 'c>,
    /// The last price of area, as a multiple of the least.
    scarcity: f32,
    passes: usize,
}

pub fn joint(search: &mut Search<'_, '_>) -> Result<Stop> {
    let (transforms, cap) = (search.options.transforms, search.area_cap);
    Worker { search, scarcity: 4.0, passes: 0 }.improve(transforms, cap)
}

/// Each transform runs to its end with the effort that the joint choice has for all, in the paper's order. Removal
/// comes first, to free area, and each transform that spends area has an equal part of it, and what others left.
pub fn sequential(search: &mut Search<'_, '_>) -> Result<Stop> {
    let (all, none) = (search.options.transforms, Transforms::default());
    let phases = [
        Transforms { merge: all.merge, ..none },
        Transforms { shift: all.shift, ..none },
        Transforms { isolate: all.isolate, ..none },
        Transforms { resize: all.resize, ..none },
        Transforms { buffer: all.buffer, ..none },
        Transforms { replicate: all.replicate, ..none },
    ];
    let spends = |phase: &Transforms| phase.isolate || phase.resize || phase.buffer || phase.replicate;
    let mut worker = Worker { search, scarcity: 4.0, passes: 0 };
    let mut stop = Stop::Converged;
    for (at, phase) in phases.iter().enumerate().filter(|(_, phase)| **phase != none) {
        let (area, spenders) = (worker.search.area(), phases[at..].iter().filter(|phase| spends(phase)).count());
        stop = worker.improve(*phase, area + (worker.search.area_cap - area) / spenders.max(1) as f64)?;
    }
    Ok(stop)
}

impl Worker<'_, '_, '_> {
    /// Ends in the best state seen.
    fn improve(&mut self, transforms: Transforms, area_cap: f64) -> Result<Stop> {
        let mut pace = Pace { share: 1.0, focus: FIRST_FOCUS };
        let (mut fruitless, mut undone, last) = (0, 0, self.passes + self.search.options.passes);
        let stop = loop {
            match self.search.guard.should_stop() {
                Some(stop) => break stop,
                None if self.search.survey.worst >= 0.0 => break Stop::Because("timing is met".to_owned()),
                None if undone == UNDONE_ROUNDS => break Stop::Converged,
                None if self.passes == last => break Stop::IterationLimit,
                None => self.passes += 1,
            }
            let (seed, scarcity) = (self.passes as u64, &mut self.scarcity);
            let verdict = self
                .search
                .pass("Physical synthesis", |search| pass(search, transforms, area_cap, pace, seed, scarcity))?;
            fruitless = if verdict == Verdict::Better { 0 } else { fruitless + 1 };
            pace.focus *= FOCUS_GROWTH;
            if fruitless == PASSES_PER_ROUND {
                self.search.return_to_best()?;
                (fruitless, undone) = (0, undone + 1);
                pace.share *= SHARE_AFTER_UNDO;
            }
        };
        self.search.return_to_best()?;
        Ok(stop)
    }
}

/// False if the die has no room for what was chosen.
fn pass(
    search: &mut Search<'_, '_>,
    transforms: Transforms,
    area_cap: f64,
    pace: Pace,
    seed: u64,
    scarcity: &mut f32,
) -> Result<bool> {
    let (longest, area) = (search.survey.longest, search.area());
    search.multipliers.update(search.guard.db, &search.survey, &search.rules.cells, pace.focus * longest);
    let model = Model::new(search.guard, &search.rules, &search.survey, &search.multipliers)?;
    let Some(room) = Room::new(search.guard.db)? else { return Ok(false) };

    let least = LEAST_RETURN * longest / area as f32;
    let site_price = least * search.site_area as f32;
    let pricing = Pricing {
        model: &model,
        room: &room,
        transforms,
        area_price: AreaPrice { least, scarcity: least * *scarcity },
        wire_price: WIRE_PRICE * site_price * (1.0 + *scarcity).sqrt() / room.row_height(),
        leakage_price: LEAKAGE_RETURN * f64::from(longest) / search.leakage,
        fee: FEE * site_price,
        reach: REACH * longest,
    };
    let takes_part = |head: PinId| fastrand::Rng::with_seed(seed << 32 | head.index() as u64).f32() < pace.share;
    let menus = chains::menus(&pricing, takes_part);
    let selection = select::select(&menus, pricing.area_price, area_cap - area, pricing.fee);
    *scarcity = selection.price.scarcity / least;
    let chosen =
        menus.into_iter().zip(selection.chosen).map(|(mut menu, at)| (menu.inst, menu.choices.swap_remove(at)));
    let mut changes: Vec<_> = chosen.filter(|(_, choice)| choice.is_change()).collect();
    let mut rank = vec![0; search.guard.db.netlist.insts.len()];
    model.order.iter().enumerate().for_each(|(at, inst)| rank[inst.index()] = at + 1);
    changes.sort_by_key(|(inst, _)| inst.map_or(0, |inst| rank[inst.index()]));
    let plan = Plan { changes, inertia: inertia(&model, pricing.wire_price) };
    Ok(apply::apply(search.guard.db, &search.rules, &mut search.multipliers, plan).is_ok())
}

/// By instance, what it costs to push it aside, from 1 for a cell whose wires do not matter. One that is protected,
/// or on a path that fails hold, gives way last.
fn inertia(model: &Model<'_>, wire_price: f32) -> Vec<f32> {
    let (netlist, per_unit) = (&model.db.netlist, model.wire().capacitance);
    let of_pin = |pin| {
        model.net_at(pin).map_or(0.0, |net| net.capacitance_price.max(0.0) / model.sinks(net).len().max(1) as f32)
    };
    let is_delicate = |inst| {
        !model.may_touch(inst)
            || netlist
                .inst_pins(inst)
                .any(|pin| model.survey.pins[pin.index()].hold < 0.0 && model.net_at(pin).is_some())
    };
    let of_inst = |inst| if is_delicate(inst) { 1000.0 } else { 1.0 } + (netlist.inst_pins(inst).map(of_pin).sum::<f32>() * per_unit / (4.0 * wire_price)).min(100.0);
    netlist.insts.ids().map(of_inst).collect()
}
