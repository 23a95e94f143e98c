//! How much each net's delay counts: its critical sinks, over the slack allocated to it.

use super::local::{data_links, stage_slack, worst_delay};
use crate::base::{Bound, ByEdge, Edge, Table};
use crate::timing::{StageId, View};

/// Slack is measured against the worst delay and this share more, by round. Later rounds look at fewer paths.
const MARGINS: [f32; 4] = [0.05, 0.03, 0.015, 0.008];
/// The power of the allocated slack.
const BETA: i32 = 2;
/// A sink within this share of the worst delay is critical.
const CRITICAL: f32 = 0.1;

/// The mean over a round's passes, so that two sets of paths do not take the budget in turns.
#[derive(Default)]
pub struct Weights {
    pub by_stage: Table<StageId, ByEdge<f32>>,
    passes: usize,
}

impl Weights {
    pub fn update(&mut self, view: View<'_>, round: usize) {
        let (graph, worst, delay) = (view.graph(), view.summary(Bound::Late).worst.0, worst_delay(view));
        let (margin, lengths) = (MARGINS[round % MARGINS.len()] * delay, path_lengths(view));
        self.by_stage.values_mut().resize(graph.stage_count(), ByEdge::default());
        self.passes += 1;
        for stage in graph.stage_ids() {
            for edge in Edge::BOTH {
                let slacks = graph.sinks(stage).map(|sink| (view.slack(sink)[Bound::Late][edge].0 - worst).max(0.0));
                let weight = |slack: f32| (lengths[stage] * margin / (slack + margin)).powi(BETA);
                let (mut critical, mut least) = (0.0, f32::INFINITY);
                for slack in slacks {
                    critical += if slack <= CRITICAL * delay { weight(slack) } else { 0.0 };
                    least = least.min(slack);
                }
                let mean = &mut self.by_stage[stage][edge];
                *mean += (critical.max(weight(least)) - *mean) / self.passes as f32;
            }
        }
    }
}

/// By stage, the number of nets on the worst path through it.
fn path_lengths(view: View<'_>) -> Table<StageId, f32> {
    let graph = view.graph();
    let slacks: Table<StageId, f32> = graph.stage_ids().map(|stage| stage_slack(view, stage).0).collect();
    let by_slack = |a: &StageId, b: &StageId| slacks[*a].total_cmp(&slacks[*b]);
    let mut before: Table<StageId, f32> = Table::filled(graph.stage_count(), 0.0);
    let mut after = before.clone();
    for stage in graph.stage_ids() {
        before[stage] = 1.0 + data_links(view, stage).map(|(_, from)| from).min_by(by_slack).map_or(0.0, |s| before[s]);
    }
    for stage in graph.stage_ids().rev() {
        let next = graph.stage_fanout(stage).iter().map(|link| graph.vertices[graph.links[*link].to].stage);
        after[stage] = next.filter(|next| *next > stage).min_by(by_slack).map_or(0.0, |next| after[next] + 1.0);
    }
    graph.stage_ids().map(|stage| before[stage] + after[stage]).collect()
}
