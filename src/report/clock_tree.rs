//! Where a clock reaches registers, and by which pins.

use crate::base::{Bound, Edge, Quad, Time};
use crate::constraints::ClockId;
use crate::timing::{Flags, LinkId, Point, Role, VertexId, View};

/// An edge of a clock at a pin of its network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tap {
    pub vertex: VertexId,
    pub clock: ClockId,
    pub clock_edge: Edge,
    /// At the pin.
    pub edge: Edge,
}

impl Tap {
    /// Each edge of `clock` that makes `edge` at `vertex`.
    pub fn all(view: View<'_>, vertex: VertexId, clock: ClockId, edge: Edge) -> impl Iterator<Item = Self> {
        let taps = Edge::BOTH.into_iter().map(move |clock_edge| Self { vertex, clock, clock_edge, edge });
        taps.filter(move |tap| tap.latency(view, Bound::Late).is_finite())
    }

    /// Infinite if the clock does not arrive so.
    pub fn latency(self, view: View<'_>, bound: Bound) -> Time {
        let own = view.clock_arrivals(self.vertex).filter(|at| (at.clock, at.edge) == (self.clock, self.clock_edge));
        let times = own.map(|at| at.latency[bound][self.edge]).filter(|time| time.is_finite());
        times.reduce(if bound == Bound::Late { Time::max } else { Time::min }).unwrap_or(Time::INFINITY)
    }

    pub fn is_propagated(self, view: View<'_>) -> bool {
        view.clock_arrivals(self.vertex).any(|at| at.clock == self.clock && at.is_propagated)
    }

    /// How much later than its earliest it may come.
    pub fn spread(self, view: View<'_>) -> Time {
        let spread = self.latency(view, Bound::Late) - self.latency(view, Bound::Early);
        if spread.is_finite() && self.is_propagated(view) { spread } else { Time::ZERO }
    }

    fn before(self, view: View<'_>, bound: Bound) -> Option<(Self, Option<LinkId>)> {
        let graph = view.graph();
        if view.context.constraints.clocks.get(&self.clock)?.sources.contains(&graph.vertices[self.vertex].pin) {
            return None;
        }
        let ways = graph.predecessors(self.vertex).flat_map(|(vertex, link)| {
            Edge::BOTH.into_iter().filter_map(move |edge| {
                let delay = match link {
                    Some(link) if matches!(graph.links[link].role, Role::Combinational | Role::Enable) => {
                        view.link_delay(link)[edge][bound][self.edge]
                    }
                    None if edge == self.edge => Time::ZERO,
                    _ => return None,
                };
                let from = Self { vertex, edge, ..self };
                let arrival = from.latency(view, bound) + delay;
                arrival.is_finite().then_some((if bound == Bound::Late { arrival } else { -arrival }, from, link))
            })
        });
        ways.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, from, link)| (from, link))
    }

    /// Itself, and each pin back to the clock's source. Unlike the timer, it follows an ideal clock too.
    pub fn upstream(self, view: View<'_>, bound: Bound) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), move |tap| Some(tap.before(view, bound)?.0))
    }

    /// From the clock's source to here.
    pub fn points(self, view: View<'_>, bound: Bound) -> Vec<Point> {
        let point = |tap: Self| Point {
            is_derated_as_clock: true,
            sigma: view.sigma(tap.vertex)[bound][tap.edge],
            pin: view.graph().vertices[tap.vertex].pin,
            edge: tap.edge,
            arrival: tap.latency(view, bound),
            slew: view.slew(tap.vertex)[bound][tap.edge],
            vertex: tap.vertex,
            link: tap.before(view, bound).and_then(|(_, link)| link),
        };
        let mut points: Vec<Point> = self.upstream(view, bound).map(point).collect();
        points.reverse();
        points
    }
}

/// The clock pins of registers, in the order of the netlist.
pub fn register_clocks(view: View<'_>) -> Vec<VertexId> {
    let (graph, netlist) = (view.graph(), view.context.netlist);
    let vertices = netlist.live_insts().flat_map(|inst| netlist.inst_pins(inst)).filter_map(|pin| graph.vertex(pin));
    vertices.filter(|vertex| graph.vertices[*vertex].flags.has(Flags::REGISTER_CLOCK)).collect()
}

/// The edges at a register's clock pin that launch data.
pub fn active_edges(view: View<'_>, vertex: VertexId) -> impl Iterator<Item = Edge> {
    let (graph, mut is_active) = (view.graph(), [false; 2]);
    for link in graph.successors(vertex).filter_map(|(_, link)| Some(&graph.links[link?])) {
        if link.role == Role::Launch {
            view.context.for_each_arc(link, |_, edge| is_active[usize::from(edge == Edge::Fall)] = true);
        }
    }
    Edge::BOTH.into_iter().zip(is_active).filter_map(|(edge, is_active)| is_active.then_some(edge))
}

/// A value that the user has set, or else zero.
pub fn given(values: &Quad<Option<Time>>, bound: Bound, edge: Edge) -> Time {
    values[bound][edge].or(values[bound.opposite()][edge]).unwrap_or_default()
}
