//! What edits have left out of date at one corner, and how that spreads.

use super::graph::{Flags, Graph, StageId, VertexId};
use super::sweep::Frontier;
use super::sweep::forward::Changes;
use super::{Context, Role};
use crate::base::{Id, Table};

#[derive(Default)]
pub struct Stale {
    pub everything: bool,
    pub wires: Vec<StageId>,
    pub delays: Frontier,
    /// Includes `delays`.
    pub arrivals: Frontier,
    pub endpoints: Frontier,
    pub all_endpoints: bool,
    pub requireds: Frontier,
    /// Stages whose required times wait on a register that they clock. No data path depends on them.
    pub clock_requireds: Frontier,
    pub all_requireds: bool,
    /// Whether the slews in a ring through a register may have changed.
    pub rings: bool,
    /// With crosstalk: the stages whose windows of arrival may have changed.
    pub moved: Option<Frontier>,
}

impl Stale {
    pub fn new(graph: &Graph, endpoints: usize, has_windows: bool) -> Self {
        let mut stale = Self {
            everything: true,
            moved: has_windows.then(Frontier::default),
            wires: graph.stage_ids().collect(),
            ..Self::default()
        };
        stale.fit(graph);
        stale.renew_endpoints(endpoints);
        stale
    }

    fn stage_sets(&mut self) -> impl Iterator<Item = &mut Frontier> {
        [&mut self.delays, &mut self.arrivals, &mut self.requireds, &mut self.clock_requireds]
            .into_iter()
            .chain(&mut self.moved)
    }

    pub fn move_all(&mut self, graph: &Graph) {
        self.moved.iter_mut().for_each(|moved| (0..graph.stage_count()).for_each(|stage| moved.insert(stage)));
    }

    /// Makes room for the stages that a patch has added.
    pub fn fit(&mut self, graph: &Graph) {
        self.stage_sets().for_each(|set| set.grow(graph.stage_count()));
    }

    /// Follows `Graph::pack`, which has yet to run.
    pub fn pack(&mut self, graph: &Graph, order: &[StageId]) {
        let mut new_ids: Table<StageId, Option<StageId>> = Table::filled(graph.stage_count(), None);
        order.iter().enumerate().for_each(|(new, old)| new_ids[*old] = Some(StageId::new(new)));
        self.wires = self.wires.iter().filter_map(|stage| new_ids[*stage]).collect();
        for set in self.stage_sets() {
            let mut old = std::mem::replace(set, Frontier::new(order.len()));
            old.drain_all(|stage| new_ids.values()[stage].into_iter().for_each(|new| set.insert(new.index())));
        }
    }

    pub fn renew_endpoints(&mut self, count: usize) {
        (self.endpoints, self.all_endpoints, self.all_requireds) = (Frontier::new(count), true, true);
    }

    pub fn is_forward_current(&self) -> bool {
        !self.everything && self.arrivals.is_empty() && self.endpoints.is_empty() && !self.all_endpoints
    }

    pub fn touch(&mut self, stage: StageId) {
        self.delays.insert(stage.index());
        self.arrivals.insert(stage.index());
    }

    pub fn touch_wire(&mut self, stage: StageId) {
        self.wires.push(stage);
        self.moved.iter_mut().for_each(|moved| moved.insert(stage.index()));
        self.touch(stage);
    }

    pub fn touch_endpoint(&mut self, graph: &Graph, vertex: VertexId) {
        graph.endpoint(vertex).into_iter().for_each(|endpoint| self.endpoints.insert(endpoint.index()));
    }

    /// Marks the required times of what leads to a stage.
    pub fn touch_fanin(&mut self, graph: &Graph, stage: StageId) {
        for link in graph.links.values()[graph.link_range(stage)].iter().filter(|link| graph.orders(link)) {
            let set = if link.role == Role::Launch { &mut self.clock_requireds } else { &mut self.requireds };
            set.insert(graph.vertices[link.from].stage.index());
        }
    }

    /// Marks what depends on a stage that was just updated.
    pub fn spread(&mut self, context: Context<'_>, stage: StageId, changes: Changes) {
        let graph = context.graph;
        let changed = changes.delays || changes.slews || changes.arrivals;
        self.rings |= graph.stages[stage].is_in_ring && (changes.slews || self.delays.contains(stage.index()));
        self.moved.iter_mut().filter(|_| changed).for_each(|moved| moved.insert(stage.index()));
        if changed && !self.all_requireds {
            self.requireds.insert(stage.index());
            if changes.delays {
                self.touch_fanin(graph, stage);
            }
        }
        // With credit, a path that is not the worst at any pin can still be the worst at its end.
        if !(changes.slews || changes.arrivals || context.rules.has_pessimism && !self.all_endpoints) {
            return;
        }
        let vertices = &graph.vertices.values()[graph.vertex_range(stage)];
        let flags = vertices.iter().fold(Flags::NONE, |all, vertex| all | vertex.flags);
        if flags.has(Flags::CLOCK) && !flags.has(Flags::CLOCK_AS_DATA) && !changed {
            return;
        }
        self.all_endpoints |= changed && flags.has(Flags::CLOCK | Flags::GENERATING);
        if flags.has(Flags::ENDPOINT) {
            graph.stage_vertices(stage).for_each(|vertex| self.touch_endpoint(graph, vertex));
        }
        if flags.has(Flags::RELATED | Flags::REFERENCE) {
            let constrained =
                vertices.iter().filter_map(|related| context.rules.held_against.get(&related.pin)).flatten();
            constrained.filter_map(|pin| graph.vertex(*pin)).for_each(|vertex| self.touch_endpoint(graph, vertex));
        }
        for link in graph.stage_fanout(stage).iter().map(|link| &graph.links[*link]).filter(|link| graph.orders(link)) {
            let next = graph.vertices[link.to].stage.index();
            self.arrivals.insert(next);
            if changes.slews {
                self.delays.insert(next);
            }
        }
    }
}
