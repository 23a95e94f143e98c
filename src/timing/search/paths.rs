//! Lists the paths into an endpoint, worst first.
//!
//! The search grows paths backwards. The arrival at a partial path's head is exactly the worst that it can become,
//! and credit only adds slack, so complete paths leave the queue in their true order.

use std::collections::BinaryHeap;

use super::filter::Filter;
use super::trace::Way;
use super::{Node, Ranked, Start};
use crate::base::{Bound, Edge, Time};
use crate::netlist::PinId;
use crate::timing::View;
use crate::timing::checks::{End, SharedClock};
use crate::timing::graph::{LinkId, VertexId};
use crate::timing::sweep::step::SeedKind;
use crate::timing::tag::Kind;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub pin: PinId,
    pub edge: Edge,
    /// After the launching clock edge.
    pub arrival: Time,
    pub slew: Time,
    /// The arrival's standard deviation.
    pub sigma: Time,
    pub vertex: VertexId,
    /// The link that leads here. A wire does if there is none, unless this is the first point.
    pub link: Option<LinkId>,
    pub is_derated_as_clock: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PathStart {
    /// The first point is the register's clock pin, and its arrival is the clock's latency.
    Register {
        is_propagated: bool,
    },
    /// The first point's arrival is these two and what its driver adds.
    Input {
        latency: Time,
        delay: Time,
    },
    /// The first point is a latch's data pin, and its arrival is the time given to the path.
    Latch,
    /// The first point is a clock's source.
    Clock,
    Unclocked,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    pub start: PathStart,
    pub points: Vec<Point>,
    pub end: End,
    first: Node,
}

/// A node of a partial path, and the step from it towards the end.
struct Tail {
    node: Node,
    phase: usize,
    end: usize,
    onward: Option<(usize, Option<LinkId>, Time)>,
    /// The delay from here to the end.
    after: Time,
    /// The worst arrival here.
    arrival: Time,
}

enum Item {
    Partial(usize),
    /// With the way in, its start and its settled end.
    Complete(usize, Box<(Way, Start, End)>),
}

pub struct PathSearch<'a> {
    view: View<'a>,
    filter: Option<&'a Filter<'a>>,
    ends: Vec<(End, Option<SharedClock<'a>>)>,
    tails: Vec<Tail>,
    queue: BinaryHeap<Ranked<Item>>,
    pushed: u64,
}

/// Ranks by slack, with paths that borrow, and so have none, ahead of those that just meet their check.
fn rank(end: &End) -> Time {
    if end.slack == Time::ZERO { end.borrowed * -1e-20 } else { end.slack }
}

impl<'a> PathSearch<'a> {
    /// `ends` are checks of one endpoint, with no credit yet.
    pub fn new(view: View<'a>, filter: Option<&'a Filter<'a>>, ends: Vec<End>) -> Self {
        let mut search =
            Self { view, filter, ends: Vec::new(), tails: Vec::new(), queue: BinaryHeap::new(), pushed: 0 };
        for end in ends {
            let phase = filter.map_or(0, Filter::last_phase);
            if let Some(arrival) = filter.map_or(Some(end.arrival), |filter| filter.arrival(end.node, phase)) {
                search.ends.push((end, None));
                search.extend(
                    Tail {
                        node: end.node,
                        phase,
                        end: search.ends.len() - 1,
                        onward: None,
                        after: Time::ZERO,
                        arrival,
                    },
                    -Time::INFINITY,
                );
            }
        }
        search
    }

    /// No path still to come has less slack than this.
    pub fn bound(&self) -> Option<Time> {
        self.queue.peek().map(|next| next.rank)
    }

    /// Among equals the newest goes first, so that a path is finished before its twins are begun.
    fn push(&mut self, rank: Time, item: Item) {
        self.pushed += 1;
        self.queue.push(Ranked::new(rank, u64::MAX - self.pushed, item));
    }

    /// `same` is the parent's rank if this is its worst way back, which keeps rounding from parting the two.
    fn extend(&mut self, tail: Tail, same: Time) {
        let own = rank(&self.ends[tail.end].0.settled(tail.arrival + tail.after, Time::ZERO));
        self.tails.push(tail);
        self.push(if same.is_finite() { same } else { own }, Item::Partial(self.tails.len() - 1));
    }

    fn expand(&mut self, at: usize, own_rank: Time) {
        let Tail { node, phase, end, after, arrival, .. } = self.tails[at];
        let (view, filter, check) = (self.view, self.filter, self.ends[end].0);
        let mut ways = Vec::new();
        view.for_each_way_back(node, check.bound, &mut |way| ways.push(way));
        for way in ways.into_iter().rev() {
            if let Some(start) = way.start {
                if filter.is_none_or(|filter| {
                    filter.admits(&start).is_some_and(|before| filter.after(before, node) == phase)
                }) {
                    let shared = self.ends[end].1.get_or_insert_with(|| SharedClock::new(view, &check));
                    let onward = std::iter::successors(self.tails[at].onward, |step| self.tails[step.0].onward);
                    let nodes = std::iter::once(node).chain(onward.clone().map(|step| self.tails[step.0].node));
                    let met = nodes
                        .take_while(|node| node.tag.is_clock_data())
                        .filter_map(|node| shared.credit_of_clock_data(node));
                    let credit = met.last().unwrap_or_else(|| shared.credit(&start));
                    let settled = check.settled(onward.fold(way.arrival, |time, step| time + step.2), credit);
                    let is_same = way.arrival == arrival && credit == Time::ZERO;
                    self.push(
                        if is_same { own_rank } else { rank(&settled) },
                        Item::Complete(at, Box::new((way, start, settled))),
                    );
                }
                continue;
            }
            for before in phase.saturating_sub(1)..=phase {
                let time = match filter {
                    Some(filter) => filter.arrival(way.from, before).filter(|_| filter.after(before, node) == phase),
                    None => Some(view.arrival_of(way.from, check.bound)),
                };
                if let Some(time) = time {
                    let tail = Tail {
                        node: way.from,
                        phase: before,
                        end,
                        onward: Some((at, way.link, way.delay)),
                        after: after + way.delay,
                        arrival: time,
                    };
                    self.extend(tail, if time + way.delay == arrival { own_rank } else { Time::INFINITY });
                }
            }
        }
    }

    fn assemble(&self, at: usize, way: Way, start: Start, end: End) -> Path {
        let onward = std::iter::successors(self.tails[at].onward, |step| self.tails[step.0].onward);
        let onward = onward.map(|(next, link, delay)| (self.tails[next].node, link, delay));
        self.view.assemble(way, start, self.tails[at].node, onward, end)
    }
}

impl Iterator for PathSearch<'_> {
    type Item = Path;

    fn next(&mut self) -> Option<Path> {
        loop {
            let Ranked { rank, item, .. } = self.queue.pop()?;
            match item {
                Item::Partial(at) => self.expand(at, rank),
                Item::Complete(at, found) => return Some(self.assemble(at, found.0, found.1, found.2)),
            }
        }
    }
}

impl View<'_> {
    fn point(self, Node { vertex, tag, edge }: Node, bound: Bound, arrival: Time, link: Option<LinkId>) -> Point {
        Point {
            pin: self.context.graph.vertices[vertex].pin,
            edge,
            arrival,
            slew: self.slew(vertex)[bound][edge],
            sigma: self.sigma(vertex)[bound][edge],
            vertex,
            link,
            is_derated_as_clock: tag.is_derated_as_clock(),
        }
    }

    /// The points of a path as far as `head`, which `way` leads to from its start.
    pub(super) fn first_points(self, way: Way, start: Start, head: Node, bound: Bound) -> (PathStart, Vec<Point>) {
        let (mut points, mut link) = (Vec::new(), None);
        let kind = match start {
            Start::Register { clock } => {
                let slew = self.context.clock_slew(clock.vertex, &self.state.signals[clock.vertex])[bound][clock.edge];
                points.push(Point { slew, ..self.point(clock, bound, self.arrival_of(clock, bound), None) });
                link = way.link;
                PathStart::Register { is_propagated: clock.tag.kind() == Kind::PropagatedClock }
            }
            Start::Seed(_, SeedKind::Borrowed(data, edge, time)) => {
                let graph = self.graph();
                link = graph.latch_links(data).find(|link| graph.links[*link].to == head.vertex);
                points.extend(
                    link.map(|link| self.point(Node::new(graph.links[link].from, head.tag, edge), bound, time, None)),
                );
                PathStart::Latch
            }
            Start::Seed(_, SeedKind::Input { delay, latency, .. }) => {
                PathStart::Input { latency: latency[bound], delay: delay[bound] }
            }
            Start::Seed(_, SeedKind::Unclocked) => PathStart::Unclocked,
            Start::Seed(_, SeedKind::Clock | SeedKind::ClockAsData) => PathStart::Clock,
        };
        points.push(self.point(head, bound, way.arrival, link));
        (kind, points)
    }

    /// `onward` has each node after `head`, with the link to it and the delay.
    pub(super) fn assemble(
        self,
        way: Way,
        start: Start,
        head: Node,
        onward: impl Iterator<Item = (Node, Option<LinkId>, Time)>,
        end: End,
    ) -> Path {
        let (kind, points) = self.points(way, start, head, onward, end.bound);
        Path { start: kind, points, end, first: start.node() }
    }

    pub(super) fn points(
        self,
        way: Way,
        start: Start,
        head: Node,
        onward: impl Iterator<Item = (Node, Option<LinkId>, Time)>,
        bound: Bound,
    ) -> (PathStart, Vec<Point>) {
        let ((kind, mut points), mut time) = (self.first_points(way, start, head, bound), way.arrival);
        for (node, link, delay) in onward {
            time += delay;
            points.push(self.point(node, bound, time, link));
        }
        (kind, points)
    }

    fn clock_points(self, node: Node, bound: Bound) -> Vec<Point> {
        let point = |node: Node| {
            let link = self.worst_way_back(node, bound).and_then(|way| way.link);
            self.point(node, bound, self.arrival_of(node, bound), link)
        };
        let mut points: Vec<Point> = self.clock_path(node, bound).map(point).collect();
        points.reverse();
        points
    }

    /// From the clock's source to the register that launches `path`. An ideal clock has only the last point.
    pub fn launch_clock_path(self, path: &Path) -> Vec<Point> {
        if matches!(path.start, PathStart::Register { .. }) {
            self.clock_points(path.first, path.end.bound)
        } else {
            Vec::new()
        }
    }

    /// The same for the capturing clock. Its times count from the capturing edge.
    pub fn capture_clock_path(self, end: &End) -> Vec<Point> {
        end.capture
            .and_then(|capture| capture.node)
            .map_or_else(Vec::new, |node| self.clock_points(node, end.bound.opposite()))
    }
}
