//! Plans fixes for hold: a slower cell, or a chain of buffers, where setup has the slack for it.

use hashbrown::HashSet;

use super::buffer::{Insertion, Repeater, pin_load};
use super::{Fix, Planner};
use crate::base::{Bound, Capacitance, Edge, Id, Table, Time};
use crate::optimize::flow::local::{data_links, options};
use crate::optimize::trial::{Overlay, Trial};
use crate::timing::{StageId, Timing, VertexId, View};

const LONGEST_CHAIN: usize = 16;

pub fn plan(planner: &Planner<'_, '_>) -> Vec<Fix> {
    let timing = planner.guard.db.current_timing();
    let worst = |view: &View<'_>| view.summary(Bound::Early).worst;
    let view = timing.corners().min_by(|a, b| worst(a).total_cmp(&worst(b))).unwrap_or(timing.first());
    let (graph, overlay) = (view.graph(), Overlay::new(view));
    let slack = |vertex: VertexId| view.worst_slack(vertex, Bound::Early);
    let mut ends: Vec<(Time, VertexId)> = view
        .endpoints()
        .map(|(end, slack)| (slack[Bound::Early][Edge::Rise].min(slack[Bound::Early][Edge::Fall]), end))
        .collect();
    ends.retain(|end| end.0 < Time::ZERO);
    ends.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut fixes, mut delayed) = (Vec::new(), HashSet::new());
    let mut is_slowed: Table<StageId, bool> = Table::filled(graph.stage_count(), false);
    for (lack, end) in ends.into_iter().map(|(slack, end)| (-slack, end)) {
        let earlier = |sink: &VertexId| {
            let inputs = data_links(view, graph.vertices[*sink].stage).map(|(link, _)| graph.links[link].from);
            inputs
                .filter(|from| !view.is_clock(*from) && from.index() < sink.index())
                .min_by(|a, b| slack(*a).total_cmp(&slack(*b)))
        };
        let path: Vec<VertexId> = std::iter::successors(Some(end), earlier).collect();
        // A fix that is already on this path may be enough.
        if path.iter().any(|sink| delayed.contains(sink) || is_slowed[graph.vertices[*sink].stage]) {
            continue;
        }
        let stage = graph.vertices[end].stage;
        if let Some(fix) = slower_cell(planner, Trial { view, overlay: &overlay }, stage, lack) {
            is_slowed[stage] = true;
            fixes.push(fix);
        } else if let Some((sink, fix)) =
            path.iter().find_map(|sink| Some((*sink, chain(planner, &timing, view, *sink, lack)?)))
        {
            delayed.insert(sink);
            fixes.push(fix);
        }
    }
    fixes
}

/// A cell of no more area for the stage's driver. Where buffers may be used, only one that gives all that is lacking.
fn slower_cell(planner: &Planner<'_, '_>, trial: Trial<'_>, stage: StageId, lack: Time) -> Option<Fix> {
    let (view, db) = (trial.view, &*planner.guard.db);
    let inst = view.graph().links[view.graph().stage_links(stage).next()?].inst;
    let own = db.netlist.insts[inst].cell;
    let now = trial.effect(inst, own);
    let lag = |cell| {
        let effect = trial.effect(inst, cell);
        let lag = effect.nets.iter().find(|net| net.0 == stage)?.1.lag;
        let lag = lag[Edge::Rise].min(lag[Edge::Fall]).min(lack);
        let is_enough = if planner.options.may_buffer { lag >= lack } else { lag > Time::ZERO };
        (is_enough && effect.spends_only_spare_slack(&now)).then_some((lag, Fix::Resize(inst, cell)))
    };
    let cells = options(planner.guard, view, inst)
        .filter(|cell| db.libraries.cells[*cell].area <= db.libraries.cells[own].area);
    let fixes = cells.filter_map(lag).filter(|(_, fix)| planner.is_open(fix));
    fixes.min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, fix)| fix)
}

/// The chain before `sink` that gives the most of what is lacking within its setup slack, at the least area.
fn chain(planner: &Planner<'_, '_>, timing: &Timing<'_>, view: View<'_>, sink: VertexId, lack: Time) -> Option<Fix> {
    let (driver, movable) = planner.movable_sinks(view, view.graph().vertices[sink].stage)?;
    let (pin, load) = (view.graph().vertices[sink].pin, pin_load(view, sink));
    let spare = movable.contains(&sink).then(|| timing.pin_slack(pin, Bound::Late))?;
    let delay = |view: View<'_>, repeater: Repeater, bound: Bound| {
        let slew = view.graph().vertex(pin).map_or(Time::ZERO, |sink| view.slew(sink)[bound][Edge::Rise]);
        repeater.time(view, bound, slew, load).0
    };
    let sized = |unit: &Repeater| {
        let mut best = None;
        for length in (1..).map(|count| count * unit.length).take_while(|length| *length <= LONGEST_CHAIN) {
            let repeater = Repeater { length, ..*unit };
            if timing.corners().any(|view| delay(view, repeater, Bound::Late) > spare) {
                break;
            }
            let gain = delay(view, repeater, Bound::Early).min(lack);
            best = Some((
                gain,
                repeater.area(view),
                Fix::Insert(Insertion::new(view, driver, &[sink], repeater, Capacitance::ZERO)),
            ));
            if gain >= lack {
                break;
            }
        }
        best.filter(|best| best.0 > Time::ZERO && planner.is_open(&best.2))
    };
    planner
        .repeaters
        .0
        .iter()
        .filter_map(sized)
        .min_by(|a, b| b.0.total_cmp(&a.0).then(a.1.total_cmp(&b.1)))
        .map(|best| best.2)
}
