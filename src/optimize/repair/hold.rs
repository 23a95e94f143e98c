//! Plans fixes for hold: a slower cell, or a chain of buffers, where setup has the slack for it.

use hashbrown::HashSet;

use super::blame::Snapshot;
use super::buffer::{Insertion, Repeater};
use super::paths::{failing_ends, weights, worst_path};
use super::{Fix, Planner, Repair};
use crate::base::{Bound, ByEdge, Capacitance, Edge, Id, Result, Table, Time};
use crate::design::Database;
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::Guard;
use crate::optimize::local::options;
use crate::optimize::trial::{Overlay, Trial};
use crate::timing::{StageId, Timing, VertexId, View};

const LONGEST_CHAIN: usize = 16;
/// A chain for one sink of a net also takes the sinks that lack at least this share of what that one does.
const ALIKE: f32 = 0.7;
/// How many nets of a path, those that the most endpoints share, are tried for a chain.
const PLACES_TRIED: usize = 6;

fn worst_corner<'a>(timing: &Timing<'a>) -> View<'a> {
    let worst = |view: &View<'_>| view.summary(Bound::Early).worst;
    timing.corners().min_by(|a, b| worst(a).total_cmp(&worst(b))).unwrap_or(timing.first())
}

/// The fixes of the worst scene that has any.
pub fn plan(planner: Planner<'_, '_>) -> Vec<Fix> {
    planner.in_worst_scene(Bound::Early, plan_in)
}

/// One fix on each failing endpoint's worst path, at the net where it gives the most for its price.
fn plan_in(planner: Planner<'_, '_>, view: View<'_>) -> Vec<Fix> {
    let timing = planner.guard.db.current_timing();
    let (graph, overlay, weights) = (view.graph(), Overlay::new(view), weights(view, Bound::Early));
    let trial = Trial { view, overlay: &overlay };
    let (stage_of, slack) = (|sink| graph.vertices[sink].stage, |sink| view.worst_slack(sink, Bound::Early));
    let shared: Table<StageId, f32> = graph.stage_ids().map(|s| graph.sinks(s).map(|v| weights[v]).sum()).collect();
    let (mut fixes, mut fixed, mut hopeless) = (Vec::new(), HashSet::new(), HashSet::new());
    for (worst, end) in failing_ends(view, Bound::Early) {
        if view.is_clock(end) {
            fixes.extend(chain(planner, trial, &[end], -worst).map(|(_, fix)| fix));
            continue;
        }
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
        let spare = |sink: &VertexId| timing.pin_slack(graph.vertices[*sink].pin, Bound::Late);
        // A place that setup leaves little room at waits for those that have more.
        let room = path.iter().map(spare).fold(-Time::INFINITY, Time::max).min(-worst);
        path.retain(|sink| spare(sink) >= room && !hopeless.contains(sink));
        let mut best: Option<(f64, StageId, Fix)> = None;
        for sink in path.into_iter().take(PLACES_TRIED) {
            let (stage, mut has_fix) = (stage_of(sink), false);
            let all: Vec<VertexId> =
                graph.sinks(stage).filter(|other| *other == sink || spare(other) >= room * 3.0).collect();
            let alike: Vec<VertexId> = graph
                .sinks(stage)
                .filter(|other| *other == sink || slack(*other) <= worst * ALIKE && spare(other) >= room)
                .collect();
            let least = alike.iter().map(|sink| -slack(*sink)).fold(-worst, Time::min);
            // A buffer that drives the whole net is slower than one that drives a pin.
            for (group, lack) in [(&alike, least), (&alike, -worst), (&all, -worst)] {
                let Some((delay, fix @ Fix::Insert(Insertion { cell, length, .. }))) =
                    chain(planner, trial, group, lack)
                else {
                    continue;
                };
                let served: f32 =
                    group.iter().map(|sink| weights[*sink] * delay.min(-slack(*sink)).max(Time::ZERO).0).sum();
                // What it leaves lacking takes a whole cell more.
                let rest = if delay < -worst {
                    planner.repair.delay_cells.0.first().map_or(0.0, |unit| planner.price(unit.cell))
                } else {
                    0.0
                };
                let worth = f64::from(served) / (planner.price(cell) * length as f64 + 0.5 * rest).max(1e-9);
                has_fix = true;
                if best.as_ref().is_none_or(|best| worth > best.0) {
                    best = Some((worth, stage, fix));
                }
            }
            hopeless.extend((!has_fix).then_some(sink));
        }
        if let Some((_, stage, fix)) = best {
            fixed.insert(stage);
            fixes.push(fix);
        }
    }
    fixes
}

/// Chains are planned on estimates and overlap in what they serve. This removes or shrinks each cell from `first`
/// on, if the timer then finds no scene worse.
pub fn trim(guard: &mut Guard<'_>, repair: &Repair, first: usize) -> Result<()> {
    let totals = |db: &mut Database| -> Result<Vec<f64>> {
        db.update_locally(false)?;
        Ok(db.current_timing().corners().flat_map(|view| Bound::BOTH.map(|bound| view.summary(bound).total)).collect())
    };
    let price = |db: &Database, cell: CellId| repair.prices.of(&db.libraries.cells[cell]);
    let start = totals(guard.db)?;
    for inst in (first..guard.db.netlist.insts.len()).map(InstId::new) {
        let (db, own) = (&*guard.db, guard.db.netlist.insts[inst].cell);
        let cells = repair.delay_cells.0.iter().filter(|unit| unit.length == 1).map(|unit| unit.cell);
        if guard.should_stop().is_some() || cells.clone().all(|cell| cell != own) {
            continue;
        }
        let nets = || db.netlist.inst_pins(inst).filter_map(|pin| db.netlist.net_of(pin));
        let is_inside = |net| {
            db.netlist.net_pins(net).all(|pin| {
                db.netlist.inst_of(pin).is_some() && db.netlist.scope_of(pin) == db.netlist.insts[inst].scope
            })
        };
        let removal = (nets().all(is_inside) && !db.layout.estimates_wires).then_some(Fix::Remove(inst));
        let cheaper =
            cells.filter(|cell| price(db, *cell) < price(db, own)).take(2).map(|cell| Fix::Resize(inst, cell));
        for fix in removal.into_iter().chain(cheaper).collect::<Vec<_>>() {
            let mark = guard.db.mark();
            fix.apply(guard.db);
            if totals(guard.db)?.iter().zip(&start).all(|(now, start)| now >= start) {
                break;
            }
            guard.db.rollback(mark);
        }
    }
    Ok(())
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
    // On a routed block a resize unroutes all the cell's nets, and a buffer only one.
    if planner.repair.options.may_buffer && planner.guard.control.eco.as_ref().is_some_and(|eco| eco.is_routed) {
        return None;
    }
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
