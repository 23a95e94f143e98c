//! Chooses the buffer that does the most for a net's failing setup paths, by hiding load or wire from them.

use hashbrown::HashMap;

use super::buffer::{Insertion, groups_within_ports};
use super::paths::{harm_per_slew, noise_at};
use super::setup::{LEAST_GAIN, LEAST_PRICE, below_zero};
use super::wire::pins_in_walk_order;
use super::{Fix, Planner};
use crate::base::{Bound, ByEdge, Capacitance, Edge, Table, Time};
use crate::optimize::local::delay_per_slew;
use crate::optimize::trial::Trial;
use crate::timing::{StageId, VertexId, View};

/// A net whose load and wire take less than this share of the quickest buffer's delay has too little to gain.
const LEAST_PROMISE: f32 = 0.7;

pub struct Shield {
    pub insertion: Insertion,
    /// The negative slack that it removes, over its price.
    pub efficiency: f64,
    /// How much later the net's worst path then is.
    pub lag: Time,
}

/// The groups that a buffer might take: the sinks with the most slack, and runs of neighbours on the wire.
fn groups(view: View<'_>, stage: StageId, driver: VertexId, mut sinks: Vec<VertexId>) -> Vec<Vec<VertexId>> {
    let (graph, count) = (view.graph(), sinks.len());
    sinks.sort_by(|a, b| view.worst_slack(*b, Bound::Late).total_cmp(&view.worst_slack(*a, Bound::Late)));
    let ends = (1..=6).map(|sixths| (count * sixths).div_ceil(6)).chain(count.checked_sub(1));
    let mut groups: Vec<Vec<VertexId>> = ends.map(|end| sinks[..end].to_vec()).collect();
    if let Some(net) = graph.stages[stage].net.filter(|_| view.context.wire(stage).reach.0 > 1e-3 && count > 2) {
        let places: HashMap<_, usize> =
            pins_in_walk_order(view.context.parasitics.tree(net)).into_iter().zip(0..).collect();
        sinks.sort_by_key(|sink| places.get(&graph.vertices[*sink].pin).copied());
        groups.extend([2, 4].iter().flat_map(|parts| sinks.chunks(count.div_ceil(*parts))).map(<[_]>::to_vec));
    }
    for group in &mut groups {
        *group = groups_within_ports(view, driver, std::mem::take(group)).next().unwrap_or_default();
        group.sort_unstable();
    }
    groups.retain(|group| !group.is_empty());
    groups.sort_unstable();
    groups.dedup();
    groups
}

pub fn best(
    planner: Planner<'_, '_>,
    trial: Trial<'_>,
    weights: &Table<VertexId, f32>,
    stage: StageId,
) -> Option<Shield> {
    let (view, graph, repeaters) = (trial.view, trial.view.graph(), &planner.repair.repeaters.0);
    planner.repair.options.may_buffer.then_some(())?;
    let slew = view.worst_slew(graph.drivers(stage).next()?);
    let per_slew = delay_per_slew(view, stage);
    let relief = |extra: Capacitance| {
        let shift = trial.respond(stage, ByEdge::both(extra), None, &[]);
        let mean = |times: ByEdge<Time>| (times[Edge::Rise] + times[Edge::Fall]) * 0.5;
        (mean(shift.lag), slew + mean(shift.slew))
    };
    let (load, wire_delay) = (view.worst_load(stage), |sink| view.wire_delay(sink)[Bound::Late][Edge::Rise]);
    let (unloaded_lag, unloaded_slew) = relief(-load);
    let noise = noise_at(view, stage);
    let promise = graph.sinks(stage).map(wire_delay).fold(Time::ZERO, Time::max) - unloaded_lag;
    let quickest = repeaters.iter().map(|repeater| repeater.time(view, Bound::Late, Time::ZERO, Capacitance::ZERO).0);
    let has_spare = graph.sinks(stage).any(|sink| weights[sink] < 0.01);
    if promise + (slew - unloaded_slew) * per_slew
        < quickest.fold(Time::INFINITY, Time::min) * if has_spare { 0.3 * LEAST_PROMISE } else { LEAST_PROMISE }
    {
        return None;
    }
    let (driver, movable) = planner.movable_sinks(view, stage)?;
    let slacks: Vec<(VertexId, Time)> = graph.sinks(stage).map(|v| (v, view.worst_slack(v, Bound::Late))).collect();
    let worst = slacks.iter().map(|sink| sink.1).fold(Time::INFINITY, Time::min);
    let slew_limit = trial.overlay.slew_limit(stage).max(slew);
    // A victim is held best by a buffer that drives all of its wire.
    let reaches: &[f32] = if noise.is_empty() { &[0.5] } else { &[0.5, 1.0] };
    let (mut best, groups) = (None::<Shield>, groups(view, stage, driver, movable));
    for (group, reach) in groups.iter().flat_map(|group| reaches.iter().map(move |reach| (group, *reach))) {
        let reach = view.context.wire(stage).capacitance[Bound::Late] * reach;
        let insertion = Insertion::new(view, driver, group, repeaters[0], reach);
        let ((lost, taken), wires) = (insertion.loads(view, stage), insertion.wire_changes(view, stage));
        let is_moved: Vec<bool> = slacks.iter().map(|sink| group.binary_search(&sink.0).is_ok()).collect();
        let harm: f32 = group.iter().map(|sink| harm_per_slew(view, weights, *sink)).sum();
        for repeater in repeaters.iter().filter(|repeater| repeater.input_load(view) < lost) {
            let (lag, near_slew) = relief(repeater.input_load(view) - lost);
            let ((delay, far_slew), (most_load, most_fanout)) =
                (repeater.time(view, Bound::Late, near_slew, taken), repeater.limits(view));
            if far_slew > slew_limit || taken > most_load || group.len() as f32 > most_fanout {
                continue;
            }
            let lags = [lag + (near_slew - slew) * per_slew, lag + delay + (far_slew - slew) * per_slew];
            // Crosstalk shrinks with the slew of whatever drives each part of the wire.
            let (near, share) = (near_slew / slew.max(Time(1.0)), (lost / load).min(1.0));
            let quieter = [1.0 - near, 1.0 - near * (1.0 - share) - share * (far_slew / slew.max(Time(1.0)))];
            let (mut gain, mut new_worst) = (-harm * (far_slew - slew).0.max(0.0), Time::INFINITY);
            for (at, (sink, slack)) in slacks.iter().enumerate() {
                let side = usize::from(is_moved[at]);
                let new =
                    *slack - lags[side] - wires[at] + noise.get(at).map_or(Time::ZERO, |noise| *noise * quieter[side]);
                // A path that is pushed past the net's worst, or past zero, fails an endpoint that nothing weighs yet.
                let is_pushed = new < worst || *slack >= Time::ZERO;
                gain += (below_zero(new) - below_zero(*slack)) * weights[*sink].max(f32::from(is_pushed));
                new_worst = new_worst.min(new);
            }
            let efficiency = f64::from(gain) / (planner.price(repeater.cell) * repeater.length as f64).max(LEAST_PRICE);
            if gain > LEAST_GAIN && best.as_ref().is_none_or(|best| efficiency > best.efficiency) {
                let insertion = Insertion { cell: repeater.cell, ..insertion.clone() };
                if planner.is_open(&Fix::Insert(insertion.clone())) {
                    best = Some(Shield { insertion, efficiency, lag: worst - new_worst });
                }
            }
        }
    }
    best
}
