//! Sizes, buffers, replicas and moves, chosen together by Lagrangian relaxation with shortest paths along chains. Also
//! its baseline, which applies the same transforms one after another.

mod agenda;
pub mod apply;
mod chains;
pub mod choice;
mod merges;
mod moves;
pub mod pace;
mod partitions;
pub mod pricing;
mod select;
mod splits;
pub mod stage;
mod swaps;

use super::model::Model;
use super::search::{Search, Verdict};
use super::{Room, Transforms};
use crate::base::{Id, Result};
use crate::netlist::PinId;
use crate::optimize::Stop;
use agenda::Agenda;
use apply::Plan;
use choice::AreaPrice;
use pace::{Pace, Start};
use pricing::Pricing;

/// A round has this many passes to improve on the best state, or is undone.
const PASSES_PER_ROUND: usize = 8;
/// The search ends when this many passes have gained less than this part of the longest path.
const STALLED_PASSES: usize = 14;
const LEAST_GAIN: f32 = 0.001;
/// However much is to spare, a percent more area, or leakage, must shorten the longest path by this part of a percent.
pub const LEAST_RETURN: f32 = 0.03;
pub const LEAKAGE_RETURN: f64 = 0.003;
/// The cost of a row's height of wire, and of making any change, in sites of spare area.
pub const WIRE_PRICE: f32 = 0.3;
pub const FEE: f32 = 0.3;
/// What the slew at a pin that breaks a rule is worth, in sites, for each pass that could not keep the rules.
pub const RULE_PRICE: f32 = 4.0;
/// The first guess at `Worker::scarcity`.
pub const FIRST_SCARCITY: f32 = 4.0;

struct Worker<'a, 'b, 'c> {
    search: &'a mut Search<'b, 'c>,
    /// The last price of area, as a multiple of the least.
    scarcity: f32,
}

pub fn joint(search: &mut Search<'_, '_>) -> Result<Stop> {
    let (transforms, cap) = (search.options.transforms, search.area_cap);
    Worker { search, scarcity: FIRST_SCARCITY }.improve(transforms, cap, Start::Free)
}

/// Each transform runs to its end with the effort that the joint choice has for all, in the paper's order. Removal
/// and swaps come first, as they need no area. Each of the others has its part of the area that is left, and sizing, which has the
/// most use for it, the largest.
pub fn sequential(search: &mut Search<'_, '_>) -> Result<Stop> {
    let (all, none) = (search.options.transforms, Transforms::default());
    let mut phases = vec![
        (Transforms { merge: all.merge, ..none }, 0.0),
        (Transforms { swap: all.swap, ..none }, 0.0),
        (Transforms { shift: all.shift, ..none }, 0.0),
        (Transforms { isolate: all.isolate, ..none }, 3.0),
        (Transforms { resize: all.resize, ..none }, 12.0),
        (Transforms { buffer: all.buffer, ..none }, 2.0),
        (Transforms { replicate: all.replicate, ..none }, 1.0),
    ];
    phases.retain(|(transforms, _)| *transforms != none);
    let mut worker = Worker { search, scarcity: FIRST_SCARCITY };
    let mut stop = Stop::Converged;
    for (at, (transforms, part)) in phases.iter().enumerate() {
        let (area, parts) = (worker.search.area(), phases[at..].iter().map(|(_, part)| part).sum::<f64>());
        let cap = area + (worker.search.area_cap - area) * part / parts.max(1.0);
        stop = worker.improve(*transforms, cap, Start::Careful)?;
    }
    Ok(stop)
}

impl Worker<'_, '_, '_> {
    /// Ends in the best state seen.
    fn improve(&mut self, transforms: Transforms, area_cap: f64, start: Start) -> Result<Stop> {
        let mut pace = Pace { start, passes: 0, undone: 0 };
        let (mut agenda, mut bests, mut fruitless) = (Agenda::default(), Vec::new(), 0);
        let stop = loop {
            bests.push(self.search.best_score()[0]);
            let gain = bests.len().checked_sub(STALLED_PASSES + 1).map(|then| bests[then] - bests[pace.passes]);
            let has_stalled = gain.is_some_and(|gain| gain < f64::from(LEAST_GAIN * self.search.survey.longest));
            match self.search.guard.should_stop() {
                Some(stop) => break stop,
                None if self.search.is_met() => break Stop::Because("timing is met".to_owned()),
                None if has_stalled => break Stop::Converged,
                None if pace.passes == self.search.options.passes => break Stop::IterationLimit,
                None => {}
            }
            let plan = self.plan(transforms, area_cap, pace, &mut agenda)?;
            let least_slack = pace.leeway().map(|part| self.search.survey.worst - part * self.search.survey.longest);
            let verdict = self.search.pass("Physical synthesis", least_slack, |search, spared| {
                apply::apply(search.guard.db, &search.rules, &mut search.multipliers, &plan, spared).is_ok()
            })?;
            (pace.passes, fruitless) = (pace.passes + 1, if verdict == Verdict::Better { 0 } else { fruitless + 1 });
            if fruitless == PASSES_PER_ROUND {
                self.search.return_to_best()?;
                (fruitless, pace.undone, agenda) = (0, pace.undone + 1, Agenda::default());
            }
        };
        self.search.return_to_best()?;
        Ok(stop)
    }

    /// Weighs the paths, lists the options and chooses among them.
    fn plan(&mut self, transforms: Transforms, area_cap: f64, pace: Pace, agenda: &mut Agenda) -> Result<Plan> {
        let search = &mut *self.search;
        let (longest, area) = (search.survey.longest, search.area());
        let least = LEAST_RETURN * longest / area as f32;
        let site_price = least * search.site_area as f32;
        for _ in 0..pace.updates() {
            search.multipliers.update(search.guard.db, &search.survey, &search.rules.cells, pace.focus() * longest);
        }
        search.multipliers.rule_price = RULE_PRICE * site_price * (1.0 + self.scarcity) * search.broken_passes as f32;
        let model = Model::new(search.guard, &search.rules, &search.survey, &search.multipliers)?;
        let room = Room::of_placed(search.guard.db)?;
        let pricing = Pricing {
            model: &model,
            room: &room,
            transforms,
            area_price: AreaPrice { least, scarcity: least * self.scarcity },
            wire_price: WIRE_PRICE * site_price * (1.0 + self.scarcity).sqrt() / room.row_height(),
            leakage_price: LEAKAGE_RETURN * f64::from(longest) / search.leakage,
            fee: FEE * site_price,
            reach: pace.reach() * longest,
        };
        let seed = (pace.passes as u64) << 32;
        let takes_part = |head: PinId| fastrand::Rng::with_seed(seed | head.index() as u64).f32() < pace.share();
        let (menus, budget) = (chains::menus(&pricing, agenda, takes_part), area_cap - area);
        let selection = select::select(&menus, pricing.area_price, budget, pricing.fee);
        self.scarcity = selection.price.scarcity / least;
        let chosen =
            menus.into_iter().zip(selection.chosen).map(|(mut menu, at)| (menu.inst, menu.choices.swap_remove(at)));
        let mut changes: Vec<_> = chosen.filter(|(_, choice)| choice.is_change()).collect();
        let mut rank = vec![0; search.guard.db.netlist.insts.len()];
        model.order.iter().enumerate().for_each(|(at, inst)| rank[inst.index()] = at + 1);
        changes.sort_by_key(|(inst, _)| inst.map_or(0, |inst| rank[inst.index()]));
        Ok(Plan { changes, inertia: inertia(&model, pricing.wire_price), budget })
    }
}

/// By instance, what it costs to push it aside, from 1 for a cell whose wires do not matter. One that is protected,
/// or on a path that fails hold, gives way last.
pub fn inertia(model: &Model<'_>, wire_price: f32) -> Vec<f32> {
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
    let of_inst = |inst| {
        let by_wires = netlist.inst_pins(inst).map(of_pin).sum::<f32>() * per_unit / (4.0 * wire_price);
        by_wires.min(100.0) + if is_delicate(inst) { apply::HEAVIEST } else { 1.0 }
    };
    netlist.insts.ids().map(of_inst).collect()
}
