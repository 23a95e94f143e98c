//! Takes stale stages a level at a time, whether or not the graph is stored in level order.

use std::collections::BTreeSet;

use super::Frontier;
use crate::base::Id;
use crate::timing::graph::{Graph, StageId};

pub struct Agenda {
    is_forward: bool,
    /// The stages that were taken from the frontier of an edited graph, by level.
    waiting: BTreeSet<(u32, StageId)>,
}

impl Agenda {
    pub fn forward() -> Self {
        Self { is_forward: true, waiting: BTreeSet::new() }
    }

    pub fn backward() -> Self {
        Self { is_forward: false, waiting: BTreeSet::new() }
    }

    /// Visits the stale stages of the next level that has any. False if none is left.
    pub fn next(&mut self, graph: &Graph, stale: &mut Frontier, mut visit: impl FnMut(StageId)) -> bool {
        if graph.is_packed() {
            let next = if self.is_forward { stale.first() } else { stale.last() };
            let Some((next, level)) = next.map(|next| (next, graph.level_of(next))) else { return false };
            let range = if self.is_forward { next..level.end } else { level.start..next + 1 };
            stale.drain(range, |stage| visit(StageId::new(stage)));
            return true;
        }
        stale.drain_all(|stage| {
            let own = &graph.stages.values()[stage];
            let level = if self.is_forward { own.level } else { !own.level };
            self.waiting.extend((!own.is_retired).then_some((level, StageId::new(stage))));
        });
        let Some(&(level, _)) = self.waiting.first() else { return false };
        while self.waiting.first().is_some_and(|next| next.0 == level) {
            self.waiting.pop_first().into_iter().for_each(|(_, stage)| visit(stage));
        }
        true
    }
}
