//! Plans fixes for slew, load and fanout: a stronger driver, lighter sinks, or buffers that share the sinks.

use hashbrown::{HashMap, HashSet};

use super::buffer::{Insertion, Repeater, groups_within_ports, pin_load};
use super::tree::{Builder, USE};
use super::wire::pins_in_walk_order;
use super::{Fix, Planner};
use crate::base::{Bound, ByEdge, Capacitance, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::local::{carry, options};
use crate::optimize::trial::{Overlay, Trial};
use crate::timing::{Limit, StageId, VertexId, View};

pub const KINDS: [Limit; 3] = [Limit::Slew, Limit::Capacitance, Limit::Fanout];
/// In a tree for the design rules, a mean cell is worth this many picoseconds on one failing path.
const WORTH_OF_CELL: f32 = 20.0;
const MOST_SINKS_RESIZED: usize = 16;

pub fn plan(planner: Planner<'_, '_>, only: Option<Limit>) -> Vec<Fix> {
    let (mut fixes, mut seen) = (Vec::new(), HashSet::new());
    for view in planner.guard.db.current_timing().corners() {
        let (graph, mut overlay) = (view.graph(), Overlay::new(view));
        let kinds = KINDS.into_iter().filter(|kind| only.is_none_or(|only| only == *kind));
        let checks =
            kinds.flat_map(|kind| view.limit_checks(kind, 0.0).into_iter().map(move |check| (check.pin, kind)));
        let mut faults: Vec<(StageId, bool)> = checks
            .filter_map(|(pin, kind)| Some((graph.vertices[graph.driver_vertex(pin)?].stage, kind != Limit::Fanout)))
            .collect();
        faults.sort_unstable();
        faults.dedup_by_key(|fault| fault.0);
        for (stage, is_electrical) in faults.into_iter().filter(|(stage, _)| seen.insert(graph.stages[*stage].net)) {
            // A slew that an earlier fix sharpens may have been the whole cause.
            carry(view, &mut overlay, stage);
            let (trial, shift) = (Trial { view, overlay: &overlay }, overlay.shifts[stage]);
            if is_electrical && shift != Default::default() && trial.excess(stage, &shift, None) == 0.0 {
                continue;
            }
            let resize = best_resize(planner, trial, stage, is_electrical);
            let buffers = if resize.is_some_and(|resize| resize.2) {
                Vec::new()
            } else {
                tree(planner, trial, stage).unwrap_or_else(|| buffers(planner, trial, stage))
            };
            if let (Some((inst, cell, _)), true) = (resize, buffers.is_empty()) {
                let effect = trial.effect(inst, cell);
                overlay.accept(view, inst, cell, &effect);
                fixes.push(Fix::Resize(inst, cell));
            }
            if !buffers.is_empty() && is_electrical {
                let slew = view.graph().drivers(stage).next().map(|driver| view.slew(driver)[Bound::Late]);
                let limit = overlay.slew_limit(stage) * USE;
                let drop = |edge| slew.map_or(Time::ZERO, |slew| (limit - slew[edge]).min(Time::ZERO));
                overlay.shifts[stage].slew = ByEdge::from_fn(drop);
            }
            fixes.extend(buffers);
        }
    }
    fixes
}

/// The resize that leaves the least violation, at the least price; and whether it leaves none.
fn best_resize(
    planner: Planner<'_, '_>,
    trial: Trial<'_>,
    stage: StageId,
    is_electrical: bool,
) -> Option<(InstId, CellId, bool)> {
    let (view, graph, db) = (trial.view, trial.view.graph(), &*planner.guard.db);
    let driver = graph.drivers(stage).next()?;
    let inst_of = |vertex: VertexId| db.netlist.inst_of(graph.vertices[vertex].pin);
    let mut sinks: Vec<VertexId> = graph.sinks(stage).filter(|_| is_electrical).collect();
    sinks.sort_by(|a, b| pin_load(view, *b).total_cmp(&pin_load(view, *a)));
    let before = graph.stage_links(stage).flat_map(|link| graph.drivers(graph.vertices[graph.links[link].from].stage));
    let (setup, start) = (view.summary(Bound::Late), planner.guard.before.setup);
    let spare = Time((setup.total - start.total) as f32 / setup.failing.max(1) as f32).max(Time::ZERO);
    let mut best: Option<((f32, f64), InstId, CellId, bool)> = None;
    let (own, others) =
        (std::iter::once(driver), sinks.into_iter().take(MOST_SINKS_RESIZED).chain(before.filter(|_| is_electrical)));
    for (vertex, inst) in own.chain(others).filter_map(|vertex| Some((vertex, inst_of(vertex)?))) {
        let own = trial.overlay.cell(view, inst);
        // The violation on the stage, and that on all the nets that the resize changes.
        let judge = |cell: CellId| {
            let (effect, swap) = (trial.effect(inst, cell), Some((inst, cell)));
            let known = effect.nets.iter().find(|net| net.0 == stage).map(|net| net.1);
            let shift =
                known.unwrap_or_else(|| trial.respond(stage, trial.overlay.shifts[stage].load, swap, &effect.nets));
            let limit = view.fanout_limit(driver, (vertex == driver).then_some(cell));
            let fanout =
                if limit.is_finite() { (view.fanout_load(stage) / limit.max(1e-6) - 1.0).max(0.0) } else { 0.0 };
            let here = trial.excess(stage, &shift, swap);
            (here + fanout, effect.excess + fanout + if known.is_none() { here } else { 0.0 }, effect.output_slack)
        };
        let now = judge(own);
        for cell in options(planner.guard, view, inst).filter(|cell| planner.is_open(&Fix::Resize(inst, *cell))) {
            let new = judge(cell);
            let rank = (new.0 + new.1 - now.1, planner.resize_price(inst, own, cell));
            // A path that fails already may give up what the others have gained since the start.
            let may_lose = if now.2 < Time::ZERO { spare } else { Time::ZERO };
            let helps = new.0 < now.0 && new.1 < now.1 && new.2 >= now.2.min(Time::ZERO) - may_lose;
            if helps && best.as_ref().is_none_or(|best| rank < best.0) {
                best = Some((rank, inst, cell, new.0 == 0.0));
            }
        }
    }
    best.map(|(_, inst, cell, is_cured)| (inst, cell, is_cured))
}

/// The most load and fanout that a repeater may drive at these sinks.
fn capacity(view: View<'_>, repeater: Repeater, driver: VertexId, slew_limit: Time) -> (Capacitance, f32) {
    let pins = view.context.libraries.cells[repeater.cell].pins.values();
    let (most_load, most_fanout) = repeater.limits(view);
    let slew_limit = pins.iter().filter_map(|pin| pin.max_transition).fold(slew_limit, Time::min);
    let whole = view.worst_load(view.graph().vertices[driver].stage);
    let mut load = most_load.min(whole * (1.01 / USE)) * USE;
    let input_slew = view.worst_slew(driver).min(slew_limit);
    while load.0 > 0.01 && repeater.time(view, Bound::Late, input_slew, load).1 > slew_limit * USE {
        load = load * 0.9;
    }
    (load, most_fanout)
}

/// A whole tree, if one keeps every rule. It spares the paths that have the least slack.
fn tree(planner: Planner<'_, '_>, trial: Trial<'_>, stage: StageId) -> Option<Vec<Fix>> {
    let (view, count) = (trial.view, trial.view.graph().sinks(stage).len() as f32);
    let near = planner.repair.near_critical;
    let weight = |sink| if view.worst_slack(sink, Bound::Late) < near { 1.0 } else { 0.02 } / count.sqrt();
    let plan = Builder::new(planner, trial, stage, weight)?.build(WORTH_OF_CELL).filter(|plan| plan.keeps_rules)?;
    Some(vec![Fix::Tree(plan.tree)]).filter(|fixes| planner.is_open(&fixes[0]))
}

/// Buffers for groups of neighbouring sinks, as many as the driver needs. Of the repeaters, the one that costs the
/// least for the load that it hides.
fn buffers(planner: Planner<'_, '_>, trial: Trial<'_>, stage: StageId) -> Vec<Fix> {
    let (view, graph) = (trial.view, trial.view.graph());
    let Some((driver, mut sinks)) = planner.movable_sinks(view, stage) else { return Vec::new() };
    let tree = graph.stages[stage].net.map_or(&[][..], |net| view.context.parasitics.tree(net));
    let places: HashMap<_, usize> = pins_in_walk_order(tree).into_iter().zip(0..).collect();
    let slack = |sink: &VertexId| view.worst_slack(*sink, Bound::Late);
    sinks.sort_by(|a, b| slack(b).total_cmp(&slack(a)));
    sinks.sort_by_key(|sink| places.get(&graph.vertices[*sink].pin).copied());
    let netlist = view.context.netlist;
    sinks.sort_by_key(|sink| netlist.scopes[netlist.scope_of(graph.vertices[*sink].pin)].path.as_str());
    let slew_limit =
        graph.stage_vertices(stage).map(|vertex| view.slew_limit(vertex, None)).fold(Time::INFINITY, Time::min);
    let fanout_of = |sink: VertexId| {
        let pin = view.context.netlist.cell_pin(view.context.libraries, graph.vertices[sink].pin);
        pin.map_or(0.0, |pin| pin.fanout_load)
    };
    let wire_per_sink =
        view.context.wire(stage).capacitance[Bound::Late] * (1.0 / graph.sinks(stage).len().max(1) as f32);
    let plan = |repeater: &Repeater| {
        let (most_load, most_fanout) = capacity(view, *repeater, driver, slew_limit);
        let mut groups: Vec<&[VertexId]> = Vec::new();
        let (mut start, mut load, mut fanout) = (0, Capacitance::ZERO, 0.0);
        for (at, sink) in sinks.iter().enumerate() {
            let own = pin_load(view, *sink) + wire_per_sink;
            if at > start && (load + own > most_load || fanout + fanout_of(*sink) > most_fanout) {
                groups.push(&sinks[start..at]);
                (start, load, fanout) = (at, Capacitance::ZERO, 0.0);
            }
            (load, fanout) = (load + own, fanout + fanout_of(*sink));
        }
        groups.extend(Some(&sinks[start..]).filter(|group| !group.is_empty()));
        let mut groups: Vec<Vec<VertexId>> =
            groups.into_iter().flat_map(|group| groups_within_ports(view, driver, group.to_vec())).collect();
        let least_slack = |group: &[VertexId]| group.iter().map(slack).fold(Time::INFINITY, Time::min);
        groups.sort_by(|a, b| least_slack(b).total_cmp(&least_slack(a)));
        let own_fanout = view.context.libraries.cells[repeater.cell]
            .pins
            .values()
            .iter()
            .map(|pin| pin.fanout_load)
            .fold(0.0, f32::max);
        let (mut fixes, mut extra, mut fanout) = (Vec::new(), Capacitance::ZERO, view.fanout_load(stage));
        let excess = |extra: Capacitance, fanout: f32| {
            let shift = trial.respond(stage, ByEdge::both(extra), None, &[]);
            trial.excess(stage, &shift, None) + (fanout / view.fanout_limit(driver, None).max(1e-6) - 1.0).max(0.0)
        };
        let start = excess(extra, fanout);
        for group in groups {
            let mut insertion = Insertion::new(view, driver, &group, *repeater, Capacitance::ZERO);
            // A long wire is cut no nearer the driver than its middle, so that neither half is as bad as the whole.
            insertion.reach = (most_load - insertion.loads(view, stage).1)
                .min(view.context.wire(stage).capacitance[Bound::Late] * 0.5);
            let (lost, taken) = insertion.loads(view, stage);
            let (new_extra, fix) = (extra - lost + repeater.input_load(view), Fix::Insert(insertion));
            let new_fanout = fanout + own_fanout - group.iter().map(|sink| fanout_of(*sink)).sum::<f32>();
            if taken <= most_load * (1.0 / USE)
                && planner.is_open(&fix)
                && excess(new_extra, new_fanout) < excess(extra, fanout)
            {
                (extra, fanout) = (new_extra, new_fanout);
                fixes.push(fix);
            }
        }
        (excess(extra, fanout) / start.max(1e-6), planner.price(repeater.cell) * fixes.len() as f64, fixes)
    };
    let plans = planner.repair.repeaters.0.iter().map(plan).filter(|plan| !plan.2.is_empty());
    plans.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))).map_or_else(Vec::new, |plan| plan.2)
}
