//! How much each net's delay counts: the share of the nearly critical paths that pass through it.

use crate::base::{Bound, ByEdge, Edge, Table};
use crate::optimize::local::{data_links, end_slacks, gaps};
use crate::timing::{StageId, View};

/// The least share that the latest timing has in the mean.
const LEAST_UPDATE: f32 = 0.15;

/// The mean over the rounds, so that two sets of paths do not take the budget in turns.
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
