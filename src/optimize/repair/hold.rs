//! Plans fixes for hold: a slower cell, or a chain of buffers, where setup has the slack for it.

use hashbrown::HashSet;

use super::blame::Snapshot;
use super::buffer::{Insertion, Repeater};
use super::paths::{failing_ends, weights, worst_path};
use super::{Fix, Planner};
use crate::base::{Bound, ByEdge, Capacitance, Edge, Table, Time};
use crate::optimize::local::options;
use crate::optimize::trial::{Overlay, Trial};
use crate::timing::{StageId, Timing, VertexId, View};

const LONGEST_CHAIN: usize = 16;
/// A chain for one sink of a net also takes the sinks that lack at least this share of what that one does.
const ALIKE: f32 = 0.7;

fn worst_corner<'a>(timing: &Timing<'a>) -> View<'a> {
    let worst = |view: &View<'_>| view.summary(Bound::Early).worst;
    timing.corners().min_by(|a, b| worst(a).total_cmp(&worst(b))).unwrap_or(timing.first())
}

/// One fix on each failing endpoint's worst path, at the net where it serves the most endpoints.
pub fn plan(planner: Planner<'_, '_>) -> Vec<Fix> {
    let view = worst_corner(&planner.guard.db.current_timing());
    let (graph, overlay, weights) = (view.graph(), Overlay::new(view), weights(view, Bound::Early));
    let trial = Trial { view, overlay: &overlay };
    let (stage_of, slack) = (|sink| graph.vertices[sink].stage, |sink| view.worst_slack(sink, Bound::Early));
    let shared: Table<StageId, f32> = graph.stage_ids().map(|s| graph.sinks(s).map(|v| weights[v]).sum()).collect();
    let (mut fixes, mut fixed, mut hopeless) = (Vec::new(), HashSet::new(), HashSet::new());
    for (worst, end) in failing_ends(view, Bound::Early) {
        let mut path: Vec<VertexId> = worst_path(view, end, Bound::Early).collect();
        // A fix that is already on this path may be enough.
        if path.iter().any(|sink| fixed.contains(&stage_of(*sink))) {
            continue;
        }
        if let Some(fix) = slower_cell(planner, trial, stage_of(end), -worst) {
            fixed.insert(stage_of(end));
            fixes.push(fix);
            continue;
        }
        path.sort_by(|a, b| shared[stage_of(*b)].total_cmp(&shared[stage_of(*a)]));
        for (at, sink) in path.iter().enumerate() {
            let stage = stage_of(*sink);
            let is_alike = |other: &VertexId| other == sink || slack(*other) <= worst * ALIKE;
            let mut group: Vec<VertexId> = graph.sinks(stage).filter(is_alike).collect();
            let lack = group.iter().map(|sink| -slack(*sink)).fold(-worst, Time::min);
            let spare = |sink: &VertexId| view.worst_slack(*sink, Bound::Late);
            group.retain(|other| other == sink || spare(other) >= lack.min(spare(sink)));
            // A place that setup leaves little room at waits for those that have more.
            let has_room = spare(sink) >= lack || path[at + 1..].iter().all(|later| spare(later) < lack);
            if has_room && !hopeless.contains(sink) {
                if let Some((_, fix)) = chain(planner, trial, &group, lack) {
                    fixed.insert(stage);
                    fixes.push(fix);
                    break;
                }
                hopeless.insert(*sink);
            }
        }
    }
    fixes
}

/// Chains before the endpoints that have lost slack since `snapshot`, until hold is as good as at the run's start.
pub fn restore(planner: Planner<'_, '_>, snapshot: &Snapshot) -> Vec<Fix> {
    let (timing, start) = (planner.guard.db.current_timing(), planner.guard.before.hold);
    let view = worst_corner(&timing);
    let (overlay, mut fixes) = (Overlay::new(view), Vec::new());
    let mut losses: Vec<_> = snapshot.losses(view, Bound::Early).collect();
    losses.sort_by(|a, b| (b.1 < start.wns()).cmp(&(a.1 < start.wns())).then(b.2.total_cmp(&a.2)));
    let mut owed = start.total - timing.summary(Bound::Early).total;
    for (end, slack, loss) in losses {
        if owed <= 0.0 && slack >= start.wns() {
            break;
        }
        if let Some((delay, fix)) = chain(planner, Trial { view, overlay: &overlay }, &[end], loss) {
            owed -= f64::from(delay.min(-slack).0);
            fixes.push(fix);
        }
    }
    fixes
}

/// A cell of no more area for the stage's driver. Where buffers may be used, only one that gives all that is lacking.
fn slower_cell(planner: Planner<'_, '_>, trial: Trial<'_>, stage: StageId, lack: Time) -> Option<Fix> {
    let (view, db) = (trial.view, &*planner.guard.db);
    let inst = view.graph().links[view.graph().stage_links(stage).next()?].inst;
    let own = db.netlist.insts[inst].cell;
    let now = trial.effect(inst, own);
    let lag = |cell| {
        let effect = trial.effect(inst, cell);
        let lag = effect.nets.iter().find(|net| net.0 == stage)?.1.lag;
        let lag = lag[Edge::Rise].min(lag[Edge::Fall]).min(lack);
        let is_enough = if planner.repair.options.may_buffer { lag >= lack } else { lag > Time::ZERO };
        (is_enough && effect.spends_only_spare_slack(&now)).then_some((lag, Fix::Resize(inst, cell)))
    };
    let cells = options(planner.guard, view, inst)
        .filter(|cell| db.libraries.cells[*cell].area <= db.libraries.cells[own].area);
    let fixes = cells.filter_map(lag).filter(|(_, fix)| planner.is_open(fix));
    fixes.min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, fix)| fix)
}

/// The chain before these sinks of one net that gives the most of what they lack for its price, within their setup
/// slack; and its delay.
fn chain(planner: Planner<'_, '_>, trial: Trial<'_>, sinks: &[VertexId], lack: Time) -> Option<(Time, Fix)> {
    let (view, timing) = (trial.view, planner.guard.db.current_timing());
    let stage = view.graph().vertices[*sinks.first()?].stage;
    let (driver, mut movable) = planner.movable_sinks(view, stage)?;
    movable.retain(|sink| sinks.binary_search(sink).is_ok());
    let insertion = Insertion::new(view, driver, &movable, *planner.repair.delay_cells.0.first()?, Capacitance::ZERO);
    let (pin, (lost, load)) = (*insertion.sinks.first()?, insertion.loads(view, stage));
    let spare = insertion.sinks.iter().map(|pin| timing.pin_slack(*pin, Bound::Late)).fold(Time::INFINITY, Time::min);
    let time = |view: View<'_>, repeater: Repeater, bound: Bound| {
        let slew = view.graph().vertex(pin).map_or(Time::ZERO, |sink| view.slew(sink)[bound][Edge::Rise]);
        repeater.time(view, bound, slew, load)
    };
    let slew_limit = movable.iter().map(|sink| view.slew_limit(*sink, None)).fold(Time::INFINITY, Time::min);
    let (slew_limit, excess) =
        (slew_limit.max(view.worst_slew(driver)), trial.excess(stage, &Default::default(), None));
    let sized = |unit: &Repeater| {
        let shift = trial.respond(stage, ByEdge::both(unit.input_load(view) - lost), None, &[]);
        let (most_load, most_fanout) = unit.limits(view);
        let can_drive = load <= most_load && movable.len() as f32 <= most_fanout.max(1.0);
        if !can_drive || time(view, *unit, Bound::Late).1 > slew_limit || trial.excess(stage, &shift, None) > excess {
            return None;
        }
        // With less load, the driver gives some of the delay back.
        let (lag, mut best) = (shift.lag[Edge::Rise].min(shift.lag[Edge::Fall]), None);
        for length in (1..).map(|count| count * unit.length).take_while(|length| *length <= LONGEST_CHAIN) {
            let repeater = Repeater { length, ..*unit };
            if timing.corners().any(|view| time(view, repeater, Bound::Late).0 + lag > spare) {
                break;
            }
            let delay = time(view, repeater, Bound::Early).0 + lag;
            best = Some((delay, repeater));
            if delay >= lack {
                break;
            }
        }
        let (delay, Repeater { cell, length }) = best.filter(|best| best.0 > Time::ZERO)?;
        let fix = Fix::Insert(Insertion { cell, length, ..insertion.clone() });
        let worth = f64::from(delay.min(lack).0) / (planner.price(cell) * length as f64).max(1e-9);
        planner.is_open(&fix).then_some((worth, delay, fix))
    };
    let chains = planner.repair.delay_cells.0.iter().filter_map(sized);
    chains.min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, delay, fix)| (delay, fix))
}
