//! Failing paths: the worst one into an endpoint, and how many pass through each pin.

use crate::base::{Bound, Edge, Id, Table, Time};
use crate::optimize::local::data_links;
use crate::timing::{StageId, VertexId, View};

/// A path shares in a setup violation if it lacks about this share less slack than the worst path does.
const SPREAD: f32 = 0.1;
/// The endpoint with the least setup slack counts for this many more.
const WORTH_OF_WORST: f32 = 4.0;

/// The pins at which data enters the gate that drives `stage`.
fn data_inputs(view: View<'_>, stage: StageId) -> impl Iterator<Item = VertexId> + '_ {
    let links = data_links(view, stage).filter(move |(_, from)| from.index() < stage.index());
    links.map(move |(link, _)| view.graph().links[link].from).filter(move |from| !view.is_clock(*from))
}

/// The endpoints that fail, each with its slack, from the worst.
pub fn failing_ends(view: View<'_>, bound: Bound) -> Vec<(Time, VertexId)> {
    let ends = view.endpoints().map(|(end, slack)| (slack[bound][Edge::Rise].min(slack[bound][Edge::Fall]), end));
    let mut ends: Vec<(Time, VertexId)> = ends.filter(|end| end.0 < Time::ZERO).collect();
    ends.sort_by(|a, b| a.0.total_cmp(&b.0));
    ends
}

/// The sinks on the worst path into `end`, from there backwards.
pub fn worst_path(view: View<'_>, end: VertexId, bound: Bound) -> impl Iterator<Item = VertexId> + '_ {
    std::iter::successors(Some(end), move |sink| {
        let by_slack = |a: &VertexId, b: &VertexId| view.worst_slack(*a, bound).total_cmp(&view.worst_slack(*b, bound));
        data_inputs(view, view.graph().vertices[*sink].stage).min_by(by_slack)
    })
}

/// By sink, how many failing endpoints would gain from its delay. Each is shared among the paths that fail into it.
pub fn weights(view: View<'_>, bound: Bound) -> Table<VertexId, f32> {
    let (graph, worst) = (view.graph(), view.summary(bound).worst);
    let mut weights: Table<VertexId, f32> = Table::filled(graph.vertices.len(), 0.0);
    for (slack, end) in failing_ends(view, bound) {
        weights[end] = if bound == Bound::Late { 1.0 + WORTH_OF_WORST * (slack / worst).powi(4) } else { 1.0 };
    }
    for stage in graph.stage_ids().rev() {
        let weight: f32 = graph.sinks(stage).map(|sink| weights[sink]).sum();
        if weight > 0.0 {
            let slacks = || data_inputs(view, stage).map(|from| (from, view.worst_slack(from, bound).0));
            let least = slacks().map(|(_, slack)| slack).fold(0.0, f32::min);
            let share = |slack: f32| match bound {
                _ if slack >= 0.0 => 0.0,
                Bound::Late => ((slack / least - 1.0) / SPREAD).exp(),
                Bound::Early => 1.0,
            };
            let total = slacks().map(|(_, slack)| share(slack)).sum::<f32>().max(1.0);
            slacks().for_each(|(from, slack)| weights[from] += weight * share(slack) / total);
        }
    }
    weights
}

/// A gate's output has the worst slew that any input gives it. So a slow slew at `sink` adds about this much negative
/// slack, for each picosecond, to the failing paths through the gate's other inputs.
pub fn harm_per_slew(view: View<'_>, weights: &Table<VertexId, f32>, sink: VertexId) -> f32 {
    const DELAY_PER_SIDE_SLEW: f32 = 0.06;
    let graph = view.graph();
    let stages = graph.fanout(sink).iter().map(|link| graph.vertices[graph.links[*link].to].stage);
    let others = stages.take(1).flat_map(|stage| data_inputs(view, stage)).filter(|input| *input != sink);
    DELAY_PER_SIDE_SLEW * others.map(|input| weights[input]).sum::<f32>()
}

/// The late delay that crosstalk adds at each sink of `stage`. It is empty where nothing attacks.
pub fn noise_at(view: View<'_>, stage: StageId) -> Vec<Time> {
    let late =
        |[delay, _]: [crate::base::Quad<Time>; 2]| delay[Bound::Late][Edge::Rise].max(delay[Bound::Late][Edge::Fall]);
    view.crosstalk_deltas(stage).into_iter().map(late).collect()
}
