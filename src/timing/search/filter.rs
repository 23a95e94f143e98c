//! The worst arrivals of only those paths that meet a report's `-from` and `-through`.
//!
//! A path's phase counts the points that it has met. The search needs these arrivals to stay exact and quick.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::{Node, Query, Start};
use crate::base::{Bound, Edge, Time};
use crate::timing::calc::Role;
use crate::timing::graph::{Flags, VertexId};
use crate::timing::sweep::step::SeedKind;
use crate::timing::tag::Origin;
use crate::timing::{View, worse};

pub struct Filter<'a> {
    view: View<'a>,
    /// Where paths may start: vertices, clocks and an edge.
    from: Option<(HashSet<VertexId>, Vec<usize>, Option<Edge>)>,
    /// A `-from` pin in the middle of paths is the first of these, in place of `from`.
    throughs: Vec<(HashSet<VertexId>, Option<Edge>)>,
    arrivals: HashMap<(Node, usize), Time>,
    reached_ends: HashSet<VertexId>,
}

impl<'a> Filter<'a> {
    /// `None` when the query leaves every path into its endpoints in.
    pub fn new(view: View<'a>, query: &Query) -> Option<Self> {
        let (context, graph, sources) = (view.context, view.context.graph, view.context.sources());
        let set = |vertices: Vec<VertexId>| vertices.into_iter().collect::<HashSet<_>>();
        let mut throughs: Vec<_> =
            query.through.iter().map(|points| (set(sources.through_vertices(graph, points)), points.edge)).collect();
        let mut from = query.from.as_ref().map(|points| {
            let clocks: Vec<usize> =
                points.clocks.iter().filter_map(|clock| context.rules.clocks.place(*clock)).collect();
            (set(sources.start_vertices(graph, points)), clocks, points.edge)
        });
        let is_inner = |vertex: &VertexId| !graph.is_startpoint(*vertex) && !graph.is_latch_data(*vertex);
        if let Some((vertices, _, edge)) =
            from.take_if(|(vertices, clocks, _)| clocks.is_empty() && vertices.iter().any(is_inner))
        {
            throughs.insert(0, (vertices, edge));
        }
        (from.is_some() || !throughs.is_empty()).then(|| {
            let mut filter = Self { view, from, throughs, arrivals: HashMap::new(), reached_ends: HashSet::new() };
            filter.propagate(query.bound);
            filter
        })
    }

    pub fn reaches(&self, endpoint: VertexId) -> bool {
        self.reached_ends.contains(&endpoint)
    }

    pub fn last_phase(&self) -> usize {
        self.throughs.len()
    }

    pub fn arrival(&self, node: Node, phase: usize) -> Option<Time> {
        self.arrivals.get(&(node, phase)).copied()
    }

    /// The phase of a path in `phase` once it has passed `node`.
    pub fn after(&self, phase: usize, node: Node) -> usize {
        let meets = |(vertices, edge): &(HashSet<VertexId>, Option<Edge>)| {
            edge.is_none_or(|e| e == node.edge) && vertices.contains(&node.vertex)
        };
        phase + usize::from(self.throughs.get(phase).is_some_and(meets))
    }

    /// The phase with which a path from `start` comes to its first data pin, if it may start there.
    pub fn admits(&self, start: &Start) -> Option<usize> {
        let (node, graph) = (start.node(), self.view.context.graph);
        let mut pins = vec![(node.vertex, node.edge)];
        if let Start::Seed(_, SeedKind::Borrowed(data, edge, _)) = *start {
            pins = graph.vertex(data).map(|data| (data, edge)).into_iter().collect();
            pins.extend(self.view.opening_clock(node.vertex, node.tag).map(|clock| (clock.vertex, clock.edge)));
        }
        let allows = |(vertices, clocks, only): &(HashSet<VertexId>, Vec<usize>, Option<Edge>)| {
            let fits = |edge: Edge| only.is_none_or(|only| only == edge);
            pins.iter().any(|(vertex, edge)| fits(*edge) && vertices.contains(vertex))
                || matches!(node.tag.origin(), Origin::Clock(clock, edge) if fits(edge) && clocks.contains(&clock))
        };
        self.from
            .as_ref()
            .is_none_or(allows)
            .then(|| if matches!(start, Start::Register { .. }) { self.after(0, node) } else { 0 })
    }

    /// The vertices on the way to the first `-through`.
    fn cone(&self) -> Option<HashSet<VertexId>> {
        let (graph, mut cone) = (self.view.context.graph, self.throughs.first()?.0.clone());
        let mut pending: Vec<VertexId> = cone.iter().copied().collect();
        // A register's clock pin is met by the paths from its outputs.
        let outputs: Vec<VertexId> = pending
            .iter()
            .flat_map(|vertex| graph.fanout(*vertex))
            .filter(|l| graph.links[**l].role == Role::Launch)
            .map(|l| graph.links[*l].to)
            .collect();
        cone.extend(outputs);
        while let Some(vertex) = pending.pop() {
            let is_logic = |link: &Option<_>| {
                link.is_none_or(|link| {
                    matches!(graph.links[link].role, Role::Combinational | Role::Enable | Role::Asynchronous)
                })
            };
            pending.extend(
                graph
                    .predecessors(vertex)
                    .filter(|(from, link)| is_logic(link) && cone.insert(*from))
                    .map(|(from, _)| from),
            );
        }
        Some(cone)
    }

    fn propagate(&mut self, bound: Bound) {
        let (view, graph, cone) = (self.view, self.view.context.graph, self.cone());
        let mut pending: BTreeMap<_, HashMap<(Node, usize), Time>> = BTreeMap::new();
        let reach = |pending: &mut BTreeMap<_, HashMap<(Node, usize), Time>>, node: Node, phase: usize, time: Time| {
            if time.is_finite() && (phase > 0 || cone.as_ref().is_none_or(|cone| cone.contains(&node.vertex))) {
                let known = pending
                    .entry((graph.rank(node.vertex), node.vertex))
                    .or_default()
                    .entry((node, phase))
                    .or_insert(time);
                *known = worse(bound, *known, time);
            }
        };
        let may_start = |vertex: &VertexId| {
            let launches =
                || graph.is_driver(*vertex) && graph.fanin(*vertex).any(|link| graph.links[link].role == Role::Launch);
            graph.vertices[*vertex].flags.has(Flags::SEEDED) || launches()
        };
        let candidates: Vec<VertexId> = match (&self.from, &cone) {
            (Some((pins, clocks, _)), _) if clocks.is_empty() => {
                let outputs = pins.iter().flat_map(|pin| graph.fanout(*pin)).map(|link| graph.links[*link].to);
                outputs.chain(pins.iter().copied()).collect()
            }
            (_, Some(cone)) => cone.iter().copied().collect(),
            _ => graph.live_stages().flat_map(|stage| graph.stage_vertices(stage)).collect(),
        };
        for vertex in candidates.into_iter().filter(may_start) {
            let data = view.state.signals[vertex].arrivals.iter().filter(|entry| entry.tag.is_data());
            for node in data.flat_map(|entry| Edge::BOTH.map(|edge| Node::new(vertex, entry.tag, edge))) {
                view.for_each_way_back(node, bound, &mut |way| {
                    if let Some(phase) = way.start.and_then(|start| self.admits(&start)) {
                        reach(&mut pending, node, self.after(phase, node), way.arrival);
                    }
                });
            }
        }
        let (mut arrivals, mut reached_ends) = (HashMap::new(), HashSet::new());
        while let Some(((_, vertex), states)) = pending.pop_first() {
            for (&(node, phase), &time) in &states {
                for (to, link) in graph.successors(vertex) {
                    view.context.step(
                        (vertex, node.tag, node.edge),
                        view.hop(link, to),
                        to,
                        &mut |tag, edge, delay| {
                            let next = Node::new(to, tag, edge);
                            if tag.is_data() && tag.origin() == node.tag.origin() {
                                reach(&mut pending, next, self.after(phase, next), time + delay[bound]);
                            }
                        },
                    );
                }
            }
            arrivals.extend(states);
            reached_ends.extend(graph.endpoint(vertex).map(|_| vertex));
        }
        (self.arrivals, self.reached_ends) = (arrivals, reached_ends);
    }
}
