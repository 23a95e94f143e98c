//! One step back along the paths into a transition.

use crate::base::{Bound, Edge, Time};
use crate::timing::calc::Role;
use crate::timing::graph::{LinkId, VertexId};
use crate::timing::sweep::step::{Hop, SeedKind};
use crate::timing::tag::{Kind, Tag, position};
use crate::timing::{NEVER, View, worse};

/// A transition at a vertex, for the paths of one tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub vertex: VertexId,
    pub tag: Tag,
    pub edge: Edge,
}

impl Node {
    pub fn new(vertex: VertexId, tag: Tag, edge: Edge) -> Self {
        Self { vertex, tag, edge }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Start {
    Register { clock: Node },
    Seed(Node, SeedKind),
}

impl Start {
    pub fn node(&self) -> Node {
        match *self {
            Self::Register { clock: node } | Self::Seed(node, _) => node,
        }
    }

    /// Where the launching clock's own path ends. Data that comes through an open latch was not timed by any.
    pub fn clock(&self) -> Option<Node> {
        match *self {
            Self::Register { clock: node } | Self::Seed(node, SeedKind::ClockAsData) => Some(node),
            Self::Seed(..) => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Way {
    /// For a seed, the node itself.
    pub from: Node,
    pub link: Option<LinkId>,
    pub delay: Time,
    /// The worst arrival this way, after the step.
    pub arrival: Time,
    /// Set when a data path has nothing before this.
    pub start: Option<Start>,
}

impl<'a> View<'a> {
    pub(in crate::timing) fn arrival_of(self, node: Node, bound: Bound) -> Time {
        let arrivals = &self.state.signals[node.vertex].arrivals;
        position(arrivals, node.tag).map_or(NEVER[bound][node.edge], |at| arrivals[at].time[bound][node.edge])
    }

    pub(in crate::timing) fn hop(self, link: Option<LinkId>, to: VertexId) -> Hop<'a> {
        link.map_or(Hop::Wire(&self.state.signals[to].wire), |link| {
            Hop::Link(&self.context.graph.links[link], &self.state.delays[link])
        })
    }

    pub(in crate::timing) fn for_each_way_back(self, node: Node, bound: Bound, visit: &mut impl FnMut(Way)) {
        let (context, graph) = (self.context, self.context.graph);
        context.seeds(&self.state.feedback, node.vertex, &self.state.signals[node.vertex].wire, &mut |seed| {
            if (seed.tag, seed.edge) == (node.tag, node.edge) && seed.time[bound].is_finite() {
                let start = Some(Start::Seed(node, seed.kind));
                visit(Way { from: node, link: None, delay: Time::ZERO, arrival: seed.time[bound], start });
            }
        });
        for (vertex, link) in graph.predecessors(node.vertex) {
            let (hop, arrivals) = (self.hop(link, node.vertex), &self.state.signals[vertex].arrivals);
            let launches = link.is_some_and(|link| graph.links[link].role == Role::Launch);
            let keeps_tags = !launches && !graph.vertices[node.vertex].flags.has(crate::timing::graph::Flags::SPECIAL);
            let entries = if keeps_tags {
                position(arrivals, node.tag).map_or(&[][..], |at| &arrivals[at..=at])
            } else {
                arrivals
            };
            for (entry, edge) in entries.iter().flat_map(|entry| Edge::BOTH.map(|edge| (entry, edge))) {
                let (from, time) = (Node::new(vertex, entry.tag, edge), entry.time[bound][edge]);
                if time.is_finite() {
                    context.step((vertex, entry.tag, edge), hop, node.vertex, &mut |tag, edge, delay| {
                        if (tag, edge) == (node.tag, node.edge) && delay[bound].is_finite() {
                            // A generated clock's copy as data starts where the clock is made.
                            let is_remade = tag.origin() != from.tag.origin() && tag.is_data();
                            let start = match is_remade {
                                true => Some(Start::Seed(node, SeedKind::ClockAsData)),
                                false => (launches && tag.is_data()).then_some(Start::Register { clock: from }),
                            };
                            visit(Way { from, link, delay: delay[bound], arrival: time + delay[bound], start });
                        }
                    });
                }
            }
        }
    }

    pub(in crate::timing) fn worst_way_back(self, node: Node, bound: Bound) -> Option<Way> {
        let mut worst: Option<Way> = None;
        self.for_each_way_back(node, bound, &mut |way| {
            if worst.is_none_or(|worst| worse(bound, worst.arrival, way.arrival) != worst.arrival) {
                worst = Some(way);
            }
        });
        worst
    }

    /// The worst way from a clock's source to `node`, listed from `node`. It goes on through a generated clock's master.
    pub(in crate::timing) fn clock_path(self, node: Node, bound: Bound) -> impl Iterator<Item = Node> {
        std::iter::successors(Some(node), move |node| {
            let way = self.worst_way_back(*node, bound).filter(|_| node.tag.kind() != Kind::IdealClock)?;
            Some(way.from).filter(|from| from != node)
        })
    }

    /// Where the worst path into `node` starts.
    pub(in crate::timing) fn worst_start(self, node: Node, bound: Bound) -> Option<Start> {
        let back = |way: &Way| way.start.is_none().then(|| self.worst_way_back(way.from, bound)).flatten();
        std::iter::successors(self.worst_way_back(node, bound), back).last()?.start
    }

    /// The clock latency in the worst path into `node`.
    pub(in crate::timing) fn launch_latency(self, node: Node, bound: Bound) -> Time {
        match self.worst_start(node, bound) {
            Some(Start::Register { clock }) => self.arrival_of(clock, bound),
            Some(Start::Seed(_, SeedKind::Input { latency, .. })) => latency[bound],
            _ => Time::ZERO,
        }
    }

    /// The clock transition that opens the latch of an output, for data launched with `tag`.
    pub(in crate::timing) fn opening_clock(self, output: VertexId, tag: Tag) -> Option<Node> {
        let graph = self.context.graph;
        let launch = graph.fanin(output).find(|link| graph.links[*link].role == Role::Launch)?;
        let edge = Edge::BOTH.into_iter().find(|edge| self.state.delays[launch][*edge] != NEVER)?;
        let arrivals = &self.state.signals[graph.links[launch].from].arrivals;
        let entry = arrivals.iter().find(|entry| entry.tag.is_clock() && entry.tag.origin() == tag.origin())?;
        Some(Node::new(graph.links[launch].from, entry.tag, edge))
    }
}
