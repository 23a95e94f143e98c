//! How much each net's delay counts.

use crate::base::{Bound, ByEdge, Edge, Table};
use crate::optimize::local::{data_links, end_slacks, gaps};
use crate::timing::{StageId, VertexId, View};

/// The least share that the latest timing has in the mean.
const LEAST_UPDATE: f32 = 0.15;
/// The paper's β, the power of the allocated slack. A higher one spends less on paths that are not the worst.
const SHARPNESS: i32 = 3;

/// The share of the nearly critical paths that pass through a net. It is the mean over the rounds, so
/// that two sets of paths do not take the budget in turns.
pub struct Weights {
    pub by_stage: Table<StageId, ByEdge<f32>>,
    /// The endpoints' slacks at the start, and the sum of those below zero.
    start: (Table<StageId, ByEdge<f32>>, f64),
    rounds: usize,
}

impl Weights {
    pub fn new(view: View<'_>) -> Self {
        let by_stage = Table::filled(view.graph().stage_count(), ByEdge::default());
        Self { by_stage, start: (end_slacks(view), view.summary(Bound::Late).total), rounds: 0 }
    }

    /// A path counts e times less for each `softness` picoseconds that it has over the worst. Slacks must be current.
    pub fn update(&mut self, view: View<'_>, softness: f32) {
        let (graph, setup) = (view.graph(), view.summary(Bound::Late));
        // No result with more negative slack than the start is kept, so the endpoints that have lost are critical too.
        let has_lost = setup.total < self.start.1;
        let at_end = |(stage, slack): (StageId, &ByEdge<f32>)| {
            ByEdge::from_fn(|edge| {
                let floor = if has_lost { self.start.0[stage][edge].min(0.0) } else { f32::NEG_INFINITY };
                ((floor.max(setup.worst.0) - slack[edge]).min(0.0) / softness).exp()
            })
        };
        let mut shares: Table<StageId, ByEdge<f32>> = end_slacks(view).iter().map(at_end).collect();
        let total = shares.values().iter().flat_map(|share| share.0).sum::<f32>().max(1.0);
        self.rounds += 1;
        let update = (1.0 / self.rounds as f32).max(LEAST_UPDATE);
        let mut inputs = Vec::new();
        for stage in graph.stage_ids().rev() {
            let own = shares[stage];
            inputs.clear();
            if own.0.iter().any(|share| *share > 1e-7) {
                inputs.extend(data_links(view, stage).map(|(link, from)| (from, gaps(view, link))));
            }
            for to in Edge::BOTH {
                let arcs = inputs.iter().flat_map(|(from, gaps)| Edge::BOTH.map(|edge| (*from, edge, gaps[edge][to])));
                let arcs = arcs.map(|(from, edge, gap)| (from, edge, (-gap / softness).exp()));
                let sum = arcs.clone().map(|arc| arc.2).sum::<f32>().max(1.0);
                arcs.for_each(|(from, edge, part)| shares[from][edge] += own[to] * part / sum);
                let mean = &mut self.by_stage[stage][to];
                *mean += (own[to] / total - *mean) * update;
            }
        }
    }
}

/// FlowSize's own weights: a net's critical sinks over the slack that its worst path has for each of its nets.
pub struct AllocatedSlack {
    pub by_stage: Table<StageId, ByEdge<f32>>,
    rounds: usize,
}

impl AllocatedSlack {
    pub fn new(view: View<'_>) -> Self {
        Self { by_stage: Table::filled(view.graph().stage_count(), ByEdge::default()), rounds: 0 }
    }

    /// Slack is measured against a target `margin` picoseconds beyond the worst path, and a sink within `band` of that
    /// path is critical. Slacks must be current.
    pub fn update(&mut self, view: View<'_>, margin: f32, band: f32) {
        let (graph, worst) = (view.graph(), view.summary(Bound::Late).worst);
        let slack = |vertex| (view.worst_slack(vertex, Bound::Late) - worst).0;
        let tighter = |a: &VertexId, b: &VertexId| slack(*a).total_cmp(&slack(*b));
        // The nets of a stage's worst path, up to it and after it.
        let mut counts: Table<StageId, [u32; 2]> = Table::filled(graph.stage_count(), [1, 0]);
        for stage in graph.stage_ids() {
            let input = data_links(view, stage).map(|(link, _)| graph.links[link].from).min_by(tighter);
            counts[stage][0] += input.map_or(0, |input| counts[graph.vertices[input].stage][0]);
        }
        self.rounds += 1;
        let update = (1.0 / self.rounds as f32).max(LEAST_UPDATE);
        for stage in graph.stage_ids().rev() {
            let next = graph.sinks(stage).min_by(tighter).and_then(|sink| graph.fanout(sink).first());
            counts[stage][1] = next.map_or(0, |link| 1 + counts[graph.vertices[graph.links[*link].to].stage][1]);
            let Some(driver) = graph.drivers(stage).next() else { continue };
            let sinks = graph.sinks(stage).filter(|sink| slack(*sink) <= band).count().max(1) as f32;
            let nets = (counts[stage][0] + counts[stage][1]) as f32;
            for edge in Edge::BOTH {
                let spare = (view.slack(driver)[Bound::Late][edge] - worst).0.max(0.0);
                let mean = &mut self.by_stage[stage][edge];
                *mean += (sinks * (nets * margin / (margin + spare)).powi(SHARPNESS) - *mean) * update;
            }
        }
    }
}
