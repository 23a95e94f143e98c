//! Reads one corner's timing, by vertex, link and stage.

use super::calc::{Role, StageCalc};
use super::checks::Group;
use super::graph::{Flags, Graph, LinkId, StageId, VertexId};
use super::sweep::backward::Requireds;
use super::sweep::step::Hop;
use super::tag::{Kind, Origin, Tag, position, worst};
use super::{Context, LinkDelay, NEVER, State, Summary, UNBOUNDED, slack_of, tighter};
use crate::base::{Bound, ByEdge, Capacitance, Edge, Id, Quad, Time};
use crate::constraints::{ClockId, ExceptionKind, Waveform};
use crate::library::CellId;
use crate::netlist::Owner;

/// A value that does not exist is infinite: an arrival that nothing makes, a slack that nothing checks.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub context: Context<'a>,
    pub(super) state: &'a State,
    pub(super) requireds: &'a [Requireds],
}

/// A clock edge at a pin of the clock network.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ClockArrival {
    pub clock: ClockId,
    pub edge: Edge,
    pub is_propagated: bool,
    /// By the edge at the pin.
    pub latency: Quad<Time>,
}

impl<'a> View<'a> {
    #[inline(always)]
    pub fn graph(self) -> &'a Graph {
        self.context.graph
    }

    pub fn summary(self, bound: Bound) -> Summary {
        self.state.totals.summary(bound)
    }

    /// Every endpoint and its slacks, in the order of their pins.
    pub fn endpoints(self) -> impl ExactSizeIterator<Item = (VertexId, Quad<Time>)> + 'a {
        self.context
            .rules
            .endpoints
            .values()
            .iter()
            .zip(self.state.endpoints.values())
            .map(|(vertex, found)| (*vertex, found.slack))
    }

    #[inline]
    pub fn endpoint_slack(self, vertex: VertexId) -> Option<Quad<Time>> {
        self.graph().endpoint(vertex).map(|endpoint| self.state.endpoints[endpoint].slack)
    }

    #[inline(always)]
    pub fn slew(self, vertex: VertexId) -> Quad<Time> {
        self.state.signals[vertex].slew
    }

    #[inline(always)]
    pub fn worst_slew(self, vertex: VertexId) -> Time {
        self.slew(vertex)[Bound::Late][Edge::Rise].max(self.slew(vertex)[Bound::Late][Edge::Fall])
    }

    /// The standard deviation of the arrivals, which is zero unless timing is statistical.
    pub fn sigma(self, vertex: VertexId) -> Quad<Time> {
        super::tag::sigma_of(&self.state.signals[vertex].arrivals)
    }

    /// At a sink, the delay from its driver. At an input port, what the load adds to its driver's delay.
    #[inline(always)]
    pub fn wire_delay(self, vertex: VertexId) -> Quad<Time> {
        self.state.signals[vertex].wire
    }

    /// `[input edge][bound][output edge]`, before derating.
    #[inline(always)]
    pub fn link_delay(self, link: LinkId) -> &'a LinkDelay {
        &self.state.delays[link]
    }

    #[inline(always)]
    pub fn load(self, stage: StageId) -> Quad<Capacitance> {
        self.state.loads[stage]
    }

    #[inline(always)]
    pub fn worst_load(self, stage: StageId) -> Capacitance {
        self.load(stage)[Bound::Late][Edge::Rise].max(self.load(stage)[Bound::Late][Edge::Fall])
    }

    fn edge_time(self, tag: Tag) -> Time {
        match tag.origin() {
            Origin::Clock(clock, edge) => self.context.rules.clocks.list[clock].pulses.edges[0][edge],
            _ => Time::ZERO,
        }
    }

    /// The worst arrivals over all clocks, counted from time zero.
    pub fn arrival(self, vertex: VertexId) -> Quad<Time> {
        let absolute =
            |entry: &super::tag::Tagged| Quad::each(|bound, edge| entry.time[bound][edge] + self.edge_time(entry.tag));
        self.state.signals[vertex]
            .arrivals
            .iter()
            .filter(|entry| entry.tag.kind() != Kind::Generating)
            .map(absolute)
            .fold(NEVER, worst)
    }

    /// The tightest required times, counted from time zero. Needs `Database::slacks`.
    pub fn required(self, vertex: VertexId) -> Quad<Time> {
        let pairs = self.state.signals[vertex].arrivals.iter().zip(&self.requireds[vertex.index()]);
        pairs.fold(UNBOUNDED, |all, (entry, required)| {
            Quad::each(|bound, edge| {
                tighter(bound, all[bound][edge], required[bound][edge] + self.edge_time(entry.tag))
            })
        })
    }

    /// For each clock edge that launches paths through `vertex`: their arrivals, required times and slacks.
    /// An edge may be listed more than once. Needs `Database::slacks`.
    pub fn by_launch(self, vertex: VertexId) -> impl Iterator<Item = (Option<(ClockId, Edge)>, [Quad<Time>; 3])> + 'a {
        let pairs = self.state.signals[vertex].arrivals.iter().zip(&self.requireds[vertex.index()]);
        pairs.filter(|(entry, _)| entry.tag.kind() != Kind::Generating).map(move |(entry, required)| {
            let launch = match entry.tag.origin() {
                Origin::Clock(clock, edge) => Some((self.context.rules.clocks.list[clock].id, edge)),
                _ => None,
            };
            let absolute =
                |times: &Quad<Time>| Quad::each(|bound, edge| times[bound][edge] + self.edge_time(entry.tag));
            let slack = Quad::each(|bound, edge| slack_of(bound, required[bound][edge], entry.time[bound][edge]));
            (launch, [absolute(&entry.time), absolute(required), slack])
        })
    }

    /// The slack of the worst path through each edge. Needs `Database::slacks`.
    #[inline]
    pub fn slack(self, vertex: VertexId) -> Quad<Time> {
        let pairs = self.state.signals[vertex].arrivals.iter().zip(&self.requireds[vertex.index()]);
        pairs.fold(Quad::all(Time::INFINITY), |all, (entry, required)| {
            Quad::each(|bound, edge| {
                all[bound][edge].min(slack_of(bound, required[bound][edge], entry.time[bound][edge]))
            })
        })
    }

    #[inline]
    pub fn worst_slack(self, vertex: VertexId, bound: Bound) -> Time {
        let slack = self.slack(vertex)[bound];
        slack[Edge::Rise].min(slack[Edge::Fall])
    }

    /// The setup slack of the worst path through `[input edge][output edge]` of a link. Needs `Database::slacks`.
    #[inline]
    pub fn link_slack(self, id: LinkId) -> ByEdge<ByEdge<Time>> {
        let (link, delay, signals) = (&self.graph().links[id], &self.state.delays[id], &self.state.signals);
        let (onward, requireds) = (&signals[link.to].arrivals, &self.requireds[link.to.index()]);
        let is_plain = link.role == Role::Combinational && !self.graph().vertices[link.to].flags.has(Flags::SPECIAL);
        let mut slack = ByEdge::both(ByEdge::both(Time::INFINITY));
        for entry in &signals[link.from].arrivals {
            let mut note = |from: Edge, at: usize, to: Edge, delay: Time| {
                slack[from][to] =
                    slack[from][to].min(requireds[at][Bound::Late][to] - (entry.time[Bound::Late][from] + delay));
            };
            if let (true, Some(at)) = (is_plain && self.context.rules.derating.is_none(), position(onward, entry.tag)) {
                Edge::BOTH.into_iter().for_each(|from| {
                    Edge::BOTH.into_iter().for_each(|to| note(from, at, to, delay[from][Bound::Late][to]))
                });
                continue;
            }
            for from in Edge::BOTH.into_iter().filter(|from| entry.time[Bound::Late][*from].is_finite()) {
                self.context.step(
                    (link.from, entry.tag, from),
                    Hop::Link(link, delay),
                    link.to,
                    &mut |tag, to, delay| {
                        position(onward, tag)
                            .filter(|_| tag.is_data())
                            .into_iter()
                            .for_each(|at| note(from, at, to, delay[Bound::Late]));
                    },
                );
            }
        }
        slack
    }

    /// At a latch's data pin, the setup slack of the paths that leave the latch. Needs `Database::slacks`.
    pub fn slack_through_latch(self, data: VertexId) -> Option<Time> {
        let links = self.graph().fanout(data).iter().map(|link| &self.graph().links[*link]);
        let outputs =
            links.filter(|link| link.role == Role::LatchData).map(|link| self.worst_slack(link.to, Bound::Late));
        outputs.reduce(Time::min)
    }

    /// The library's setup time at a register's data pin, were the register given `cell`.
    pub fn setup_time(self, data: VertexId, cell: CellId) -> ByEdge<Time> {
        let (context, graph) = (self.context, self.graph());
        let Owner::Inst(inst, pin) = context.netlist.owner(graph.vertices[data].pin) else { return ByEdge::default() };
        ByEdge::from_fn(|edge| {
            let checks = context.model(cell).checks_of(pin).filter(|check| check.kind.bound() == Bound::Late);
            let margins = checks.filter_map(|check| {
                let clock = (graph.vertex(context.netlist.pin(inst, check.clock))?, check.clock_edge);
                self.margin(check.arc, clock, (data, edge), self.slew(data)[Bound::Late][edge], check.kind)
            });
            margins.reduce(Time::max).unwrap_or_default()
        })
    }

    pub fn is_clock(self, vertex: VertexId) -> bool {
        self.graph().vertices[vertex].flags.has(Flags::CLOCK)
    }

    pub fn clock_arrivals(self, vertex: VertexId) -> impl Iterator<Item = ClockArrival> + 'a {
        self.state.signals[vertex].arrivals.iter().filter(|entry| entry.tag.is_clock()).filter_map(move |entry| {
            let Origin::Clock(clock, edge) = entry.tag.origin() else { return None };
            let is_propagated = entry.tag.kind() == Kind::PropagatedClock;
            Some(ClockArrival {
                clock: self.context.rules.clocks.list[clock].id,
                edge,
                is_propagated,
                latency: entry.time,
            })
        })
    }

    /// The clocks whose edges, or whose data, reach `vertex`. One may be listed more than once.
    pub fn launching_clocks(self, vertex: VertexId) -> impl Iterator<Item = ClockId> + 'a {
        self.state.signals[vertex].arrivals.iter().filter_map(move |entry| match entry.tag.origin() {
            Origin::Clock(clock, _) => Some(self.context.rules.clocks.list[clock].id),
            _ => None,
        })
    }

    /// A clock's waveform and its master. `None` for a generated clock that no master reaches.
    pub fn waveform(self, clock: ClockId) -> Option<(Waveform, Option<ClockId>)> {
        let clocks = &self.context.rules.clocks;
        let timed = &clocks.list[clocks.place(clock)?];
        Some((timed.pulses.waveform(), timed.master.map(|(master, _)| clocks.list[master].id)))
    }

    /// The rise and the fall of each of a clock's pulses in one period.
    pub fn pulses(self, clock: ClockId) -> &'a [ByEdge<Time>] {
        let clocks = &self.context.rules.clocks;
        clocks.place(clock).map_or(&[], |place| &clocks.list[place].pulses.edges)
    }

    /// Whether any wire has real resistance.
    pub fn is_resistive(self) -> bool {
        self.context.loading.is_resistive && self.context.calculator.method().sees_resistance()
    }

    /// The median, over a sample of the endpoints, of the launching clock's period.
    pub fn typical_period(self) -> Time {
        let period = |vertex| self.launching_clocks(vertex).find_map(|clock| Some(self.waveform(clock)?.0.period));
        let or_arrival = |vertex: VertexId| {
            period(vertex).unwrap_or_else(|| self.arrival(vertex)[Bound::Late].0[vertex.index() % 2])
        };
        let sample = self.endpoints().step_by(self.endpoints().len() / 256 + 1);
        let mut periods: Vec<Time> =
            sample.map(|(vertex, _)| or_arrival(vertex)).filter(|time| time.is_finite() && time.0 > 0.0).collect();
        periods.sort_by(Time::total_cmp);
        periods.get(periods.len() / 2).copied().unwrap_or(Time(1000.0))
    }

    pub fn group_name(self, group: Group) -> &'a str {
        let constraints = self.context.constraints;
        match group {
            Group::Asynchronous => "asynchronous",
            Group::Gating => "gated clock",
            Group::Unconstrained => "",
            Group::PathDelay => "path delay",
            Group::Clock(clock) => constraints.clocks.get(&clock).map_or("", |clock| &clock.name),
            Group::Named(index) => match &constraints.exceptions[index].kind {
                ExceptionKind::Group { name } => name,
                _ => "",
            },
        }
    }

    /// Works out the stage of `link` again with one input edge of that link alone driving it, to show how its delay comes about.
    pub fn explain(self, link: LinkId, input: Edge) -> StageCalc<'a> {
        let mut calc = StageCalc::default();
        let slews = self.slew(self.graph().links[link].from);
        let slews = Quad::each(|bound, edge| if edge == input { slews[bound][edge] } else { Time(f32::NAN) });
        calc.run_link(self, link, slews);
        calc
    }
}
