//! PRECISE: meets timing with the least area and wire, by one linear program over sizes and positions each round.

mod mapping;
mod program;
mod realise;
mod seats;
mod sizes;
mod start;

use std::ops::Range;

use super::Room;
use super::model::Model;
use super::search::{Search, Verdict};
use super::upkeep::{make_legal, nets_of};
use crate::base::{Bound, Id, Result};
use crate::design::Database;
use crate::layout::{Place, Point};
use crate::netlist::InstId;
use crate::optimize::{Score, Stop, is_no_worse};
use crate::solve::Solution;
use program::{Gate, Setup};
use realise::{Proposal, realise};

/// The most gates in one program.
const MOST_SELECTED: usize = 1200;
/// A gate with less slack than this part of the longest path is selected as critical.
const NEARLY_CRITICAL: f32 = 0.05;
/// The furthest that a cell moves along an axis in one round, in row heights.
const REACH: f32 = 4.0;
/// `Scales::margin`, as a part of the longest path.
const MARGIN: f32 = 0.007;
/// The search ends after this many cycles in a row that gain nothing.
const PATIENCE: usize = 3;
/// The most rounds that try to win back the timing that a cycle has lost.
const MOST_REPAIRS: usize = 6;
/// A gain is at least this share of the violation or, with no more violation, of area and wire.
const LEAST_GAIN: [f64; 2] = [0.01, 3e-4];
/// Another round of the same kind follows one that gains this many times as much.
const WORTH_REPEATING: f64 = 5.0;
/// A careful round tries a size that the program takes more of than this.
const LEAST_TAKEN: f64 = 0.1;

/// The units of the program.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    /// A percent of the longest path, in ps.
    pub time: f64,
    /// A row's height, in database units. So much wire costs as much as a site.
    pub length: f64,
    /// A site, in the library's unit.
    pub area: f64,
    /// The slack aimed for, in ps, since mapping and legalising lose some.
    pub margin: f32,
}

/// What a round is for.
#[derive(Clone, Copy, Debug)]
pub struct Aim {
    pub round: usize,
    /// Whether timing is met, so that the round may spend slack on area and wire.
    pub saves: bool,
    /// From 1 down: how far cells move, how much slack is spent and how many sizes may change.
    pub boldness: f32,
    /// Whether the changes are made and timed one by one, and not all at once.
    pub is_careful: bool,
}

/// A cycle is bold rounds for as long as they gain, each of which makes all of its changes at once, and then careful
/// rounds, which repair what the last bold one broke. A cycle that gains nothing is undone. The careful rounds are
/// the finish: the paper has none.
pub fn precise(search: &mut Search<'_, '_>) -> Result<Stop> {
    let (mut rounds, mut boldness, mut idle) = (0..search.options.passes, 1.0, 0);
    if search.options.transforms.shift && !rounds.is_empty() {
        place_first(search)?;
    }
    while idle < PATIENCE && !rounds.is_empty() && search.guard.should_stop().is_none() {
        let start = search.best_score();
        while advance(search, &mut rounds, boldness, false)? {}
        if search.options.finish {
            while advance(search, &mut rounds, 0.3, true)? && advance(search, &mut rounds, 1.0, true)? {}
        }
        // The paper's loop: gates on and beside the failing paths are sized and moved again until none fails.
        let mut repairs = 0..MOST_REPAIRS;
        while search.score()?[0] > start[0] && repairs.next().is_some() && !rounds.is_empty() {
            advance(search, &mut rounds, 0.3 * boldness, false)?;
        }
        search.return_to_best()?;
        (idle, boldness) =
            if gains(search.best_score(), start, 1.0) { (0, boldness) } else { (idle + 1, 0.6 * boldness) };
    }
    Ok(search.guard.should_stop().unwrap_or(if rounds.is_empty() { Stop::IterationLimit } else { Stop::Converged }))
}

fn place_first(search: &mut Search<'_, '_>) -> Result<Verdict> {
    search.multipliers.update(search.guard.db, &search.survey, &search.rules.cells, search.survey.longest);
    let model = Model::new(search.guard, &search.rules, &search.survey, &search.multipliers)?;
    let may_move: Vec<bool> =
        model.db.netlist.insts.iter().map(|(id, inst)| inst.alive && model.may_move(id)).collect();
    search.pass("Placing", None, |search, spared| {
        let stays = |inst: InstId| !may_move[inst.index()] || spared.contains(&inst);
        let Ok(places) = start::least_wire(search.guard, stays) else { return false };
        places.iter().for_each(|(inst, place)| search.guard.db.set_place(*inst, *place));
        let moved: Vec<InstId> = places.into_iter().map(|(inst, _)| inst).collect();
        let stale = nets_of(search.guard.db, &moved).collect();
        make_legal(search.guard.db, &|_| 1.0, stale).is_ok()
    })
}

/// Runs the next round, and says whether another like it is worth while.
fn advance(search: &mut Search<'_, '_>, rounds: &mut Range<usize>, boldness: f32, is_careful: bool) -> Result<bool> {
    let Some(round) = rounds.next().filter(|_| search.guard.should_stop().is_none()) else { return Ok(false) };
    let before = search.score()?;
    run_round(search, Aim { round, saves: search.survey.worst >= 0.0, boldness, is_careful })?;
    // With its target met, no program would win back the total slack that the guard asks for.
    if search.survey.worst >= 0.0
        && !is_no_worse(&search.guard.db.timing()?.summary(Bound::Late), &search.guard.before.setup)
    {
        search.return_to_best()?;
    }
    Ok(gains(search.score()?, before, WORTH_REPEATING))
}

fn gains(now: Score, then: Score, times: f64) -> bool {
    let falls = |term: usize| now[term] < then[term] * (1.0 - times * LEAST_GAIN[term]);
    falls(0) || now[0] <= then[0] && falls(1)
}

fn run_round(search: &mut Search<'_, '_>, aim: Aim) -> Result<Verdict> {
    let longest = search.survey.longest;
    search.multipliers = super::model::Multipliers::new(search.options.tns_weight);
    search.multipliers.update(search.guard.db, &search.survey, &search.rules.cells, 0.01 * longest);
    let model = Model::new(search.guard, &search.rules, &search.survey, &search.multipliers)?;
    let room = Room::of_placed(search.guard.db)?;
    let (time, length) = (f64::from(longest) / 100.0, f64::from(room.row_height()));
    let margin = if aim.is_careful && aim.saves { 0.0 } else { MARGIN * longest };
    let scales = Scales { time, length, area: search.site_area, margin };
    let (transforms, area_budget) = (search.options.transforms, search.area_cap - search.area());
    let reach = f64::from(REACH * aim.boldness.sqrt());
    let setup = Setup { model: &model, room: &room, scales, transforms, reach, area_budget, aim };
    let program = program::build(&setup, &select(&model, aim));
    let Ok(solution) = program.lp.solve(None) else { return Ok(Verdict::Refused) };
    if aim.is_careful {
        let proposals: Vec<Proposal> = program.gates.iter().map(|gate| propose(gate, &solution, length)).collect();
        let stays: Vec<bool> = model.db.netlist.insts.ids().map(|inst| model.bends_clock(inst)).collect();
        return search.pass("Sizing and placing", None, |search, spared| {
            realise(search, &proposals, scales, |inst| stays[inst.index()] || spared.contains(&inst)).is_ok()
        });
    }
    let steps = mapping::map(&program, &solution, &scales);
    let slack = |inst: InstId| least_slack(&model, inst) - search.survey.worst.min(0.0);
    let inertia: Vec<f32> = search
        .guard
        .db
        .netlist
        .insts
        .ids()
        .map(|inst| 1.0 + 8.0 * (-slack(inst) / (0.05 * longest)).exp().min(1.0))
        .collect();
    search.pass("Sizing and placing", aim.saves.then_some(0.0), |search, spared| {
        let changes = program.gates.iter().zip(&steps).filter(|(gate, _)| !spared.contains(&gate.inst));
        let changed: Vec<InstId> =
            changes.filter_map(|(gate, step)| apply(search.guard.db, gate, *step, &solution, length)).collect();
        let stale = nets_of(search.guard.db, &changed).collect();
        let weight = |inst: InstId| inertia[inst.index()] * if spared.contains(&inst) { 10.0 } else { 1.0 };
        make_legal(search.guard.db, &weight, stale).is_ok()
    })
}

fn least_slack(model: &Model<'_>, inst: InstId) -> f32 {
    let outputs = model.db.netlist.inst_pins(inst).filter_map(|pin| model.driven_by(pin));
    outputs.map(|net| net.group.slack).fold(f32::INFINITY, f32::min)
}

/// The gates that fail or nearly do, worst first, and those that the failing ones drive. The rest, or all in a
/// round that saves, are a part of the die, another each time.
fn select(model: &Model<'_>, aim: Aim) -> Vec<InstId> {
    let netlist = &model.db.netlist;
    let drives = |inst: &InstId| netlist.inst_pins(*inst).any(|pin| model.driven_by(pin).is_some());
    let mut gates: Vec<(f32, InstId)> =
        model.order.iter().copied().filter(drives).map(|inst| (least_slack(model, inst), inst)).collect();
    gates.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut selected = indexmap::IndexSet::new();
    let critical_share = if aim.saves { 0 } else { MOST_SELECTED };
    for (slack, inst) in gates.iter().take_while(|(slack, _)| *slack < NEARLY_CRITICAL * model.survey.longest) {
        let nets = netlist.inst_pins(*inst).filter_map(|pin| model.driven_by(pin)).filter(|_| *slack < 0.0);
        let driven = nets.flat_map(|net| model.sinks(net)).filter_map(|sink| netlist.inst_of(sink.pin));
        let space = critical_share.saturating_sub(selected.len());
        selected.extend(std::iter::once(*inst).chain(driven).take(space));
    }
    let bands = (gates.len() / MOST_SELECTED).isqrt() as i64 + 1;
    let die = model.die.floorplan.die;
    let place = |inst: InstId| {
        let at = model.die.rect(inst).map_or(Point::default(), |rect| rect.low - die.low);
        (i64::from(at.y) * bands / i64::from(die.size().y.max(1)), at.x)
    };
    gates.sort_by_cached_key(|(_, inst)| place(*inst));
    let start = aim.round * (MOST_SELECTED * 7 / 8) % gates.len().max(1);
    for (_, inst) in gates[start..].iter().chain(&gates[..start]) {
        if selected.len() < MOST_SELECTED {
            selected.insert(*inst);
        }
    }
    let mut rank = vec![0; netlist.insts.len()];
    model.order.iter().enumerate().for_each(|(at, inst)| rank[inst.index()] = at);
    selected.sort_by_key(|inst| rank[inst.index()]);
    selected.into_iter().collect()
}

fn propose(gate: &Gate, solution: &Solution, unit: f64) -> Proposal {
    let taken = gate.steps.iter().filter(|(_, variable)| solution[*variable] > LEAST_TAKEN);
    let step = taken.max_by(|a, b| solution[a.1].total_cmp(&solution[b.1]));
    Proposal { inst: gate.inst, cell: step.map(|(step, _)| step.cell), shift: shift(gate, solution, unit) }
}

fn shift(gate: &Gate, solution: &Solution, unit: f64) -> Point {
    // A move of under a quarter of a row would only be legalised away.
    let along = |length: f64| if length.abs() < 0.25 { 0 } else { (length * unit).round() as i32 };
    gate.moves.map_or(Point::default(), |[right, left, up, down]| {
        Point::new(along(solution[right] - solution[left]), along(solution[up] - solution[down]))
    })
}

/// Returns the instance if it changed.
fn apply(db: &mut Database, gate: &Gate, step: Option<usize>, solution: &Solution, unit: f64) -> Option<InstId> {
    let shift = shift(gate, solution, unit);
    let place = db.layout.place(gate.inst).filter(|_| step.is_some() || shift != Point::default())?;
    let cell = step.map_or(place.cell, |step| gate.steps[step].0.cell);
    db.resize(gate.inst, cell);
    db.set_place(gate.inst, Place { at: place.at + shift, cell, ..place });
    Some(gate.inst)
}
