//! FlowSynth (Ren and Dutt): sizes, buffers, replicas and moves of all the critical nets, chosen together by a flow
//! that also finds room for them. It lists and prices each gate's options as the Lagrangian engine does.

mod structures;
mod white_space;

use super::model::Model;
use super::search::{Search, Verdict};
use super::synth::apply::{Plan, apply};
use super::synth::choice::AreaPrice;
use super::synth::pace::{Pace, Start};
use super::synth::pricing::Pricing;
use super::{Room, Transforms, synth};
use crate::base::Result;
use crate::optimize::Stop;
use structures::Structures;
use white_space::WhiteSpace;

/// The rounds end when this many in a row are no better than the best, for the second time.
const PATIENCE: usize = 6;

pub fn run(search: &mut Search<'_, '_>) -> Result<Stop> {
    let stop = method(search)?;
    if search.options.finish && search.guard.should_stop().is_none() { synth::joint(search) } else { Ok(stop) }
}

/// Ends in the best state seen.
fn method(search: &mut Search<'_, '_>) -> Result<Stop> {
    let mut pace = Pace { start: Start::Free, passes: 0, undone: 0 };
    let (mut scarcity, mut fruitless) = (synth::FIRST_SCARCITY, 0);
    let stop = loop {
        match search.guard.should_stop() {
            Some(stop) => break stop,
            None if search.is_met() => break Stop::Because("timing is met".to_owned()),
            None if pace.undone == 2 => break Stop::Converged,
            None if pace.passes == search.options.passes => break Stop::IterationLimit,
            None => {}
        }
        let Some(plan) = plan(search, pace, &mut scarcity)? else { break Stop::Interrupted };
        let least_slack = pace.leeway().map(|part| search.survey.worst - part * search.survey.longest);
        let verdict = search.pass("Choosing by flow", least_slack, |search, spared| {
            apply(search.guard.db, &search.rules, &mut search.multipliers, &plan, spared).is_ok()
        })?;
        (pace.passes, fruitless) = (pace.passes + 1, if verdict == Verdict::Better { 0 } else { fruitless + 1 });
        if fruitless == PATIENCE {
            search.return_to_best()?;
            (fruitless, pace.undone) = (0, pace.undone + 1);
        }
    };
    search.return_to_best()?;
    Ok(search.guard.should_stop().unwrap_or(stop))
}

/// `scarcity` is what area was last worth, as a multiple of the least. It only shortens the lists of options.
/// `None` if told to stop.
fn plan(search: &mut Search<'_, '_>, pace: Pace, scarcity: &mut f32) -> Result<Option<Plan>> {
    let (longest, area) = (search.survey.longest, search.area());
    let least = synth::LEAST_RETURN * longest / area as f32;
    let site_price = least * search.site_area as f32;
    search.multipliers.update(search.guard.db, &search.survey, &search.rules.cells, pace.focus() * longest);
    search.multipliers.rule_price = synth::RULE_PRICE * site_price * (1.0 + *scarcity) * search.broken_passes as f32;
    let model = Model::new(search.guard, &search.rules, &search.survey, &search.multipliers)?;
    let room = Room::of_placed(search.guard.db)?;
    let pricing = Pricing {
        model: &model,
        room: &room,
        transforms: Transforms { merge: false, swap: false, ..search.options.transforms },
        area_price: AreaPrice { least, scarcity: least * *scarcity },
        wire_price: synth::WIRE_PRICE * site_price * (1.0 + *scarcity).sqrt() / room.row_height(),
        leakage_price: synth::LEAKAGE_RETURN * f64::from(longest) / search.leakage,
        fee: synth::FEE * site_price,
        reach: pace.reach() * longest,
    };
    let (inertia, budget) = (synth::inertia(&model, pricing.wire_price), search.area_cap - area);
    let white_space = WhiteSpace::new(&model, search.site_area, &inertia, pricing.wire_price);
    let chosen = Structures::new(&pricing).choose(white_space, budget, &|| search.guard.should_stop().is_some());
    Ok(chosen.map(|(changes, price)| {
        *scarcity = price as f32 / least;
        Plan { changes, inertia, budget }
    }))
}
