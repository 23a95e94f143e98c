//! Shares slack among proposals, as the dual of a min-cost circulation.
//!
//! A node's time is how much later than now its signal may come. It is minus the node's potential.

use super::Proposal;
use crate::base::{Id, Table};
use crate::optimize::local::{data_links, end_slacks, gaps, output_stages};
use crate::solve::{FlowNode, Network, UNBOUNDED};
use crate::timing::{StageId, View};

const TICKS_PER_PICOSECOND: f32 = 100.0;
/// The capacity of a proposal of median sensitivity.
const MEDIAN_CAPACITY: f64 = 1e4;

/// The worst path into `to` can take `gap` of added delay at `from` before it grows.
struct Hop {
    from: StageId,
    to: StageId,
    gap: f32,
}

/// The proposals that get all the slack that they need, when the slack goes where it saves the most.
pub fn granted(view: View<'_>, proposals: &[Proposal], stop: &dyn Fn() -> bool) -> Vec<Proposal> {
    let (graph, count) = (view.graph(), view.graph().stage_count());
    let mut proposed: Table<StageId, Option<usize>> = Table::filled(count, None);
    for (at, proposal) in proposals.iter().enumerate().filter(|(_, proposal)| proposal.delay > 0.0) {
        output_stages(view, proposal.inst).for_each(|stage| proposed[stage] = Some(at));
    }
    let delay = |stage: StageId| proposed[stage].map_or(0.0, |at| proposals[at].delay);
    let hop = |(to, (link, from))| {
        let gap = gaps(view, link).0.iter().flat_map(|gaps| gaps.0).fold(f32::INFINITY, f32::min);
        gap.is_finite().then_some(Hop { from, to, gap })
    };
    let links = graph.stage_ids().flat_map(|to| data_links(view, to).map(move |link| (to, link)));
    let hops: Vec<Hop> = links.filter_map(hop).collect();
    let spare: Table<StageId, f32> = end_slacks(view).values().iter().map(|s| s.0[0].min(s.0[1]).max(0.0)).collect();

    // Only the paths that would fail if every proposal were granted need a place in the network.
    let (mut latest, mut allowed): (Table<StageId, f32>, _) = (graph.stage_ids().map(delay).collect(), spare.clone());
    for hop in &hops {
        latest[hop.to] = latest[hop.to].max(latest[hop.from] - hop.gap + delay(hop.to));
    }
    for hop in hops.iter().rev() {
        allowed[hop.from] = allowed[hop.from].min(allowed[hop.to] - delay(hop.to) + hop.gap);
    }

    let mut sensitivities: Vec<f64> = proposals.iter().filter(|p| p.delay > 0.0).map(|p| p.sensitivity).collect();
    sensitivities.sort_by(f64::total_cmp);
    let median = sensitivities.get(sensitivities.len() / 2).copied().unwrap_or(1.0);
    let ticks = |time: f32| (time.min(1e7) * TICKS_PER_PICOSECOND) as i64;
    let mut network = Network::default();
    let source = network.add_node(0);
    let mut nodes: Table<StageId, Option<(FlowNode, FlowNode)>> = Table::filled(count, None);
    for stage in graph.stage_ids().filter(|stage| latest[*stage] > allowed[*stage]) {
        let input = network.add_node(0);
        let output = proposed[stage].map_or(input, |at| {
            let capacity = (proposals[at].sensitivity / median * MEDIAN_CAPACITY).clamp(1.0, 1e10) as i64;
            let output = network.add_node(0);
            network.add_arc(input, output, capacity, -ticks(delay(stage)));
            network.add_arc(input, output, UNBOUNDED, 0);
            output
        });
        network.add_arc(source, input, UNBOUNDED, 0);
        if latest[stage] > spare[stage] {
            network.add_arc(output, source, UNBOUNDED, ticks(spare[stage]));
        }
        nodes[stage] = Some((input, output));
    }
    for hop in hops.iter().filter(|hop| latest[hop.from] - hop.gap + delay(hop.to) > allowed[hop.to]) {
        if let (Some((_, from)), Some((to, _))) = (nodes[hop.from], nodes[hop.to]) {
            network.add_arc(from, to, UNBOUNDED, ticks(hop.gap));
        }
    }
    if network.solve_unless(stop).is_err() {
        return Vec::new();
    }
    let has_its_slack = |stage: StageId| {
        let given = |(input, output)| network.potential(input) - network.potential(output);
        nodes.values()[stage.index()].is_none_or(|nodes| given(nodes) >= ticks(delay(stage)))
    };
    proposals.iter().filter(|proposal| output_stages(view, proposal.inst).all(has_its_slack)).copied().collect()
}
