//! Plans fixes for setup: resizes on and beside failing paths, and buffers that hide load from them.

use hashbrown::HashSet;
use rayon::prelude::*;

use super::buffer::Insertion;
use super::{Fix, Planner};
use crate::base::{Bound, ByEdge, Capacitance, Edge, Result, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::Guard;
use crate::optimize::flow::local::{added_loads, free_insts, options, output_stages, stage_slack, worst_corner};
use crate::optimize::recover::Cost;
use crate::optimize::trial::{Overlay, Trial};
use crate::timing::{StageId, VertexId};

/// Picoseconds.
const LEAST_GAIN: f32 = 0.02;
/// A round takes this share of its fixes, the most gainful for their area, so that the poor ones come last.
const BATCH_SHARE: usize = 3;
const MOST_TIGHTENINGS: usize = 200;

fn below_zero(slack: Time) -> f32 {
    slack.min(Time::ZERO).0
}

/// Each resize of `inst` that helps the failing paths through and beside it, with its gain for what it costs.
fn gains(guard: &Guard<'_>, trial: Trial<'_>, inst: InstId, cost: Cost) -> Vec<(f64, CellId)> {
    let (view, graph, own) = (trial.view, trial.view.graph(), guard.db.netlist.insts[inst].cell);
    let inputs = || added_loads(view, inst, own).map(|(stage, _)| stage);
    if !inputs().chain(output_stages(view, inst)).any(|stage| stage_slack(view, stage) < Time::ZERO) {
        return Vec::new();
    }
    let beside = |stage: StageId| {
        let others =
            graph.sinks(stage).filter(|sink| guard.db.netlist.inst_of(graph.vertices[*sink].pin) != Some(inst));
        (stage, others.map(|sink| view.worst_slack(sink, Bound::Late)).fold(Time::INFINITY, Time::min))
    };
    let (sides, now): (Vec<_>, _) = (inputs().map(beside).collect(), trial.effect(inst, own));
    let cells = &guard.db.libraries.cells;
    let gain = |cell: CellId| {
        let effect = trial.effect(inst, cell);
        let mut gain = below_zero(effect.output_slack) - below_zero(now.output_slack);
        for (new, old) in effect.nets.iter().zip(&now.nets).filter(|(_, old)| old.2.is_finite()) {
            if let Some((_, side)) = sides.iter().find(|side| side.0 == new.0) {
                let change = below_zero(*side + new.2 - old.2) - below_zero(*side);
                gain += if *side <= now.output_slack { change } else { 0.5 * change };
            }
        }
        let ((price, other), (own_price, own_other)) = (cost.rank(&cells[cell]), cost.rank(&cells[own]));
        // A cell of the same area with another threshold is cheap, but not free.
        let floor = 0.1 * own_price * (other / own_other.max(1e-30)).clamp(0.1, 10.0);
        let efficiency = f64::from(gain) / (price - own_price).max(floor).max(1e-30);
        (gain > LEAST_GAIN && effect.excess <= now.excess).then_some((efficiency, cell))
    };
    options(guard, view, inst).filter(|cell| *cell != own).filter_map(gain).collect()
}

fn best_first<T>(mut ranked: Vec<(f64, T)>) -> impl ExactSizeIterator<Item = T> {
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.into_iter().map(|(_, item)| item)
}

pub(super) fn plan(planner: &Planner<'_, '_>) -> Vec<Fix> {
    let (guard, view) = (planner.guard, worst_corner(&planner.guard.db.current_timing()));
    let overlay = Overlay::new(view);
    let trial = Trial { view, overlay: &overlay };
    let resize = |inst: InstId| {
        let fixes =
            gains(guard, trial, inst, Cost::Area).into_iter().map(|(gain, cell)| (gain, Fix::Resize(inst, cell)));
        let (gain, fix) = fixes.filter(|(_, fix)| planner.is_open(fix)).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let inputs = added_loads(view, inst, guard.db.netlist.insts[inst].cell).map(|(stage, _)| stage);
        Some((gain, (fix, inputs.chain(output_stages(view, inst)).collect::<Vec<_>>())))
    };
    let buffer = |stage: StageId| best_buffer(planner, trial, stage).map(|(gain, fix)| (gain, (fix, vec![stage])));
    let failing: Vec<StageId> =
        view.graph().stage_ids().filter(|stage| stage_slack(view, *stage) < Time::ZERO).collect();
    let mut ranked: Vec<_> = free_insts(guard, view).into_par_iter().filter_map(resize).collect();
    ranked.par_extend(failing.into_par_iter().filter_map(buffer));
    let (count, mut taken) = (ranked.len().div_ceil(BATCH_SHARE), HashSet::new());
    let is_apart = |(_, stages): &(Fix, Vec<StageId>)| {
        let is_apart = !stages.iter().any(|stage| taken.contains(stage));
        taken.extend(stages.iter().copied().filter(|_| is_apart));
        is_apart
    };
    best_first(ranked).take(count).filter(is_apart).map(|(fix, _)| fix).collect()
}

/// The buffer for the sinks with the most slack, or for all, that gains the net the most for its area.
fn best_buffer(planner: &Planner<'_, '_>, trial: Trial<'_>, stage: StageId) -> Option<(f64, Fix)> {
    let (view, graph) = (trial.view, trial.view.graph());
    let (driver, mut sinks) = planner.movable_sinks(view, stage)?;
    let slack = |sink: &VertexId| view.worst_slack(*sink, Bound::Late);
    sinks.sort_by(|a, b| slack(b).total_cmp(&slack(a)));
    let (now, first) = (stage_slack(view, stage), planner.repeaters.0.first()?);
    let mut counts: Vec<usize> = (1..=8).map(|eighths| (sinks.len() * eighths).div_ceil(8)).collect();
    counts.extend(sinks.len().checked_sub(1));
    counts.sort_unstable();
    counts.dedup();
    let mut best: Option<(f64, Fix)> = None;
    for count in counts.into_iter().filter(|count| *count > 0) {
        let insertion =
            Insertion::new(view, driver, &sinks[..count], *first, graph.stages[stage].wire[Bound::Late] * 0.5);
        let (lost, taken) = insertion.loads(view, stage);
        let stays = |sink: &VertexId| insertion.sinks.binary_search(&graph.vertices[*sink].pin).is_err();
        let near = graph.sinks(stage).filter(stays).map(|sink| slack(&sink)).fold(Time::INFINITY, Time::min);
        for repeater in &planner.repeaters.0 {
            let extra = repeater.input_load(view) - lost;
            if extra >= Capacitance::ZERO {
                continue;
            }
            let shift = trial.respond(stage, ByEdge::both(extra), None, &[]);
            let slew = view.worst_slew(driver) + shift.slew[Edge::Rise].min(shift.slew[Edge::Fall]);
            let (delay, far_slew) = repeater.time(view, Bound::Late, slew, taken);
            let lag = shift.lag[Edge::Rise].max(shift.lag[Edge::Fall]);
            let far = slack(&sinks[count - 1]) - lag - delay - (far_slew - view.worst_slew(driver)) * 0.25;
            let new = (near + trial.slack(stage, &shift) - now).min(far);
            let gain = below_zero(new) - below_zero(now)
                + 0.5 * (below_zero(far) - below_zero(slack(&sinks[count - 1]))).min(0.0);
            let efficiency = f64::from(gain) / repeater.area(view).max(1e-30);
            if gain > LEAST_GAIN && best.as_ref().is_none_or(|best| efficiency > best.0) {
                let fix = Fix::Insert(Insertion { cell: repeater.cell, ..insertion.clone() });
                best = if planner.is_open(&fix) { Some((efficiency, fix)) } else { best };
            }
        }
    }
    best
}

/// Closes the last setup violations of a sizer's result, by single resizes that the timer confirms.
pub fn tighten(guard: &mut Guard<'_>, cost: Cost) -> Result<()> {
    for _ in 0..MOST_TIGHTENINGS {
        if guard.db.timing()?.summary(Bound::Late).failing == 0 {
            break;
        }
        guard.db.update_timing(true)?;
        let view = worst_corner(&guard.db.current_timing());
        let overlay = Overlay::new(view);
        let trial = Trial { view, overlay: &overlay };
        let resizes = |inst| gains(guard, trial, inst, cost).into_iter().map(move |(gain, cell)| (gain, (inst, cell)));
        let ranked: Vec<_> = free_insts(guard, view).into_iter().flat_map(resizes).collect();
        let (wanted, mut kept) = (ranked.len().div_ceil(50), HashSet::new());
        for (inst, cell) in best_first(ranked).take(50 + 4 * wanted) {
            if kept.len() >= wanted || guard.should_stop().is_some() {
                break;
            }
            if !kept.contains(&inst)
                && guard.attempt(&[(inst, cell)], |old, new| {
                    new.total > old.total + 1e-3 || new.failing == 0 && old.failing > 0
                })?
            {
                kept.insert(inst);
            }
        }
        if kept.is_empty() {
            break;
        }
    }
    Ok(())
}
