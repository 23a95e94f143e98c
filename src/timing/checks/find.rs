//! Finds every check that the paths into an endpoint must meet.

use super::{Capture, End, EndKind, Group};
use crate::base::{Bound, Edge, Id, Time};
use crate::constraints::{CheckKind, Constraints, ExceptionKind, Target};
use crate::library::{CellId, PinIndex};
use crate::netlist::{InstId, Owner, PinId};
use crate::timing::View;
use crate::timing::calc::Role;
use crate::timing::graph::{Flags, VertexId};
use crate::timing::rules::Rule;
use crate::timing::search::Node;
use crate::timing::tag::{Kind, Origin, Tag};

/// One check of one data edge, before any path is held against it.
#[derive(Clone, Copy)]
struct Demand {
    kind: EndKind,
    edge: Edge,
    capture: Option<Capture>,
    /// As the library or the user gives it: a setup time is positive.
    margin: Time,
    check: Option<(CellId, usize)>,
}

impl View<'_> {
    /// Visits each check of `vertex` with each tag and edge that arrives, before pessimism is removed.
    pub(in crate::timing) fn for_each_end(self, vertex: VertexId, bound: Bound, visit: &mut impl FnMut(End)) {
        let arrivals = &self.state.signals[vertex].arrivals;
        if !arrivals.first().is_some_and(|entry| entry.tag.is_data()) {
            return;
        }
        self.for_each_demand(vertex, bound, &mut |demand| {
            for entry in
                arrivals.iter().filter(|entry| entry.tag.is_data() && entry.time[bound][demand.edge].is_finite())
            {
                if let Some(end) = self.end(Node::new(vertex, entry.tag, demand.edge), bound, demand) {
                    visit(end.settled(entry.time[bound][demand.edge], Time::ZERO));
                }
            }
        });
    }

    /// The places in the constraints of the exceptions that some timed path matches.
    pub fn matched_exceptions(self) -> Vec<usize> {
        let (mut matched, exceptions) = (std::collections::BTreeSet::new(), &self.context.rules.exceptions);
        for (&vertex, bound) in
            self.context.rules.endpoints.values().iter().flat_map(|end| Bound::BOTH.map(|bound| (end, bound)))
        {
            self.for_each_demand(vertex, bound, &mut |demand| {
                let arrivals = self.state.signals[vertex].arrivals.iter();
                for entry in arrivals.filter(|entry| entry.tag.is_data() && entry.time[bound][demand.edge].is_finite())
                {
                    let rules =
                        exceptions.matching(entry.tag, vertex, demand.edge, demand.capture.map(|c| (c.place, c.edge)));
                    matched.extend(rules.iter().map(|rule| rule.index));
                }
            });
        }
        matched.into_iter().collect()
    }

    fn for_each_demand(self, vertex: VertexId, bound: Bound, visit: &mut impl FnMut(Demand)) {
        let (context, own) = (self.context, &self.context.graph.vertices[vertex]);
        let mut is_checked = own.flags.has(Flags::CHECKED);
        if let (true, Owner::Inst(inst, pin)) = (is_checked, context.netlist.owner(own.pin)) {
            self.library_demands(vertex, inst, pin, bound, visit);
        } else if let Some(settings) = context.constraints.output_delays.get(&own.pin) {
            for (setting, edge) in settings.iter().flat_map(|setting| Edge::BOTH.map(|edge| (setting, edge))) {
                let Some(delay) = setting.delay[bound][edge] else { continue };
                let capture = setting.clock.and_then(|(clock, clock_edge)| {
                    let place = context.rules.clocks.place(clock)?;
                    let latency =
                        context.outside_latency(&self.state.feedback, setting, (place, clock_edge), bound.opposite());
                    let is_propagated = context.rules.clocks.list[place].clock.propagated;
                    Some(Capture {
                        clock,
                        edge: clock_edge,
                        is_propagated,
                        pin: None,
                        latency,
                        place,
                        node: self.source_node(place, clock_edge),
                    })
                });
                is_checked = true;
                visit(Demand {
                    kind: EndKind::Output,
                    edge,
                    capture,
                    margin: if bound == Bound::Late { delay } else { -delay },
                    check: None,
                });
            }
        }
        for gating in context.rules.gating.get(&vertex).into_iter().flatten() {
            is_checked = true;
            let clock_edge = if gating.active_high == (bound == Bound::Late) { Edge::Rise } else { Edge::Fall };
            for (capture, edge) in
                self.captures(gating.clock, clock_edge, bound).flat_map(|c| Edge::BOTH.map(|edge| (c, edge)))
            {
                let settings = [Target::Clock(capture.clock), Target::Design]
                    .map(|target| context.constraints.gating_checks.get(&target));
                let wider = || settings.into_iter().flatten().find_map(|setting| setting.margin[bound][edge]);
                let margin =
                    Some(gating.margin[bound][edge]).filter(|own| own.is_finite()).or_else(wider).unwrap_or_default();
                visit(Demand { kind: EndKind::Gating, edge, capture: Some(capture), margin, check: None });
            }
        }
        for edge in Edge::BOTH.into_iter().filter(|_| !is_checked && context.rules.has_unclocked_paths) {
            visit(Demand { kind: EndKind::Unchecked, edge, capture: None, margin: Time::ZERO, check: None });
        }
    }

    fn library_demands(
        self,
        vertex: VertexId,
        inst: InstId,
        pin: PinIndex,
        bound: Bound,
        visit: &mut impl FnMut(Demand),
    ) {
        let context = self.context;
        let (graph, netlist) = (context.graph, context.netlist);
        for check in context.model(netlist.insts[inst].cell).checks_of(pin).filter(|check| check.kind.bound() == bound)
        {
            let arc = &context.libraries.cells[check.arc.0].arcs[check.arc.1];
            let is_off = |when: &crate::library::Function| {
                when.value(&|pin| graph.constants.of(netlist.pin(inst, pin))) == Some(false)
            };
            let is_enabled =
                !arc.when.as_ref().is_some_and(is_off) && !context.sources().is_disabled(inst, check.clock, pin);
            let Some(clock) = graph.vertex(netlist.pin(inst, check.clock)).filter(|_| is_enabled) else { continue };
            let is_latch = check.kind == CheckKind::Setup
                && graph.fanout(vertex).iter().any(|link| graph.links[*link].role == Role::LatchData);
            for edge in Edge::BOTH {
                let slew = self.state.signals[vertex].slew[bound][edge];
                let Some(margin) = self.margin(check.arc, (clock, check.clock_edge), (vertex, edge), slew, check.kind)
                else {
                    continue;
                };
                let demand =
                    Demand { kind: EndKind::Register(check.kind), edge, capture: None, margin, check: Some(check.arc) };
                let mut captures = self.captures(clock, check.clock_edge, bound).peekable();
                if captures.peek().is_none() && context.rules.has_unclocked_paths {
                    visit(demand);
                }
                for capture in captures {
                    let demand = Demand { capture: Some(capture), ..demand };
                    visit(if is_latch { self.lending(demand, vertex, clock, inst).unwrap_or(demand) } else { demand });
                }
            }
        }
    }

    /// A library check's time, for data with this slew.
    pub(in crate::timing) fn margin(
        self,
        (cell, arc): (CellId, usize),
        clock: (VertexId, Edge),
        data: (VertexId, Edge),
        slew: Time,
        kind: CheckKind,
    ) -> Option<Time> {
        let (context, bound) = (self.context, kind.bound());
        let table = context.libraries.cells[cell].arcs[arc].delay[data.1].as_ref()?;
        let pins = [clock.0, data.0].map(|vertex| context.graph.vertices[vertex].pin);
        let annotated =
            context.constraints.annotations.checks.get(&(pins[0], pins[1], kind)).and_then(|given| given[data.1]);
        let margin = annotated
            .unwrap_or_else(|| Time(table.at(self.state.signals[clock.0].slew[bound.opposite()][clock.1].0, slew.0)));
        let derate = |inst| {
            Constraints::narrowest(&context.constraints.derates, inst, context.netlist.insts[inst].cell, |d| {
                d.check[bound][data.1]
            })
        };
        Some(
            margin
                * context
                    .rules
                    .derating
                    .as_ref()
                    .and_then(|_| derate(context.netlist.inst_of(pins[1])?))
                    .unwrap_or(1.0),
        )
    }

    /// Turns a check against a latch's closing edge into one against its opening edge.
    fn lending(self, closing: Demand, data: VertexId, enable: VertexId, inst: InstId) -> Option<Demand> {
        let (context, close) = (self.context, closing.capture?);
        let mut openings = self.captures(enable, close.pin?.1.opposite(), Bound::Late);
        let open = openings.find(|open| (open.place, open.edge) == (close.place, close.edge.opposite()))?;
        let window =
            context.rules.clocks.list[open.place].width(open.edge) + close.latency - open.latency - closing.margin;
        let [data, enable] = [data, enable].map(|vertex| Target::Pin(context.graph.vertices[vertex].pin));
        let limit = [data, enable, Target::Inst(inst), Target::Clock(open.clock)]
            .iter()
            .find_map(|t| context.constraints.max_time_borrow.get(t).copied());
        let kind = EndKind::Latch { most_borrowed: limit.map_or(window, |limit| limit.min(window)) };
        Some(Demand { kind, capture: Some(open), margin: Time::ZERO, ..closing })
    }

    /// The clock edges that make `edge` at a clock pin, for a check of data of this bound.
    fn captures(self, vertex: VertexId, edge: Edge, bound: Bound) -> impl Iterator<Item = Capture> {
        self.state.signals[vertex].arrivals.iter().filter_map(move |entry| {
            let latency = entry.time[bound.opposite()][edge];
            let Origin::Clock(place, clock_edge) = entry.tag.origin() else { return None };
            (!entry.tag.is_data() && !entry.tag.is_shadow() && latency.is_finite()).then(|| Capture {
                clock: self.context.rules.clocks.list[place].id,
                edge: clock_edge,
                is_propagated: entry.tag.kind() == Kind::PropagatedClock,
                pin: Some((self.context.graph.vertices[vertex].pin, edge)),
                latency,
                place,
                node: Some(Node::new(vertex, entry.tag, edge)),
            })
        })
    }

    /// Where a generated clock that follows its master is made.
    fn source_node(self, clock: usize, edge: Edge) -> Option<Node> {
        self.context.rules.clocks.follows_master(clock)?;
        let vertex = *self.context.rules.clocks.list[clock].sources.first()?;
        let is_own = |tag: &Tag| !tag.is_data() && !tag.is_shadow() && tag.origin() == Origin::Clock(clock, edge);
        self.state.signals[vertex]
            .arrivals
            .iter()
            .map(|entry| entry.tag)
            .find(is_own)
            .map(|tag| Node::new(vertex, tag, edge))
    }

    #[inline]
    fn end(self, node: Node, bound: Bound, mut demand: Demand) -> Option<End> {
        let (context, clocks) = (self.context, &self.context.rules.clocks);
        let launch = if let Origin::Clock(clock, edge) = node.tag.origin() { Some((clock, edge)) } else { None };
        let capture = demand.capture.map(|capture| (capture.place, capture.edge));
        let verdict = context.rules.exceptions.verdict(node.tag, node.vertex, node.edge, capture, bound);
        if verdict.false_path.is_some()
            || launch.zip(capture).is_some_and(|(from, to)| clocks.are_exclusive(from.0, to.0))
        {
            return None;
        }
        let mut uncertainty = demand.capture.map_or(Time::ZERO, |capture| self.uncertainty(launch, &capture, bound));
        let (distance, single_cycle, rule) = match verdict.delay.map(|rule| (rule, &rule.exception.kind)) {
            Some((rule, &ExceptionKind::Delay { mut limit, ignore_clock_latency })) => {
                if ignore_clock_latency {
                    limit += self.launch_latency(node, bound);
                    uncertainty = Time::ZERO;
                    demand.capture =
                        demand.capture.map(|capture| Capture { latency: Time::ZERO, node: None, ..capture });
                }
                (limit, Time::ZERO, Some(rule))
            }
            _ => {
                let single_cycle = self.single_cycle(launch?, capture?, demand.kind, bound);
                let shift = |rule: Option<&Rule>, first: i32| match rule.map(|rule| &rule.exception.kind) {
                    Some(&ExceptionKind::Multicycle { cycles, from_start }) => {
                        let counted = launch.filter(|_| from_start).or(capture).map_or(0, |(clock, _)| clock);
                        clocks.list[counted].waveform.period * (cycles - first) as f32
                    }
                    _ => Time::ZERO,
                };
                let (setup, hold) = (
                    verdict.multicycle[Bound::Late],
                    verdict.multicycle[Bound::Early].filter(|_| bound == Bound::Early),
                );
                (single_cycle + shift(setup, 1) - shift(hold, 0), single_cycle, hold.or(setup))
            }
        };
        let group = match (verdict.group, demand.kind, demand.capture) {
            (Some(rule), ..) => Group::Named(rule.index),
            (_, EndKind::Register(CheckKind::Recovery | CheckKind::Removal), _) => Group::Asynchronous,
            (_, EndKind::Gating, _) => Group::Gating,
            (.., capture) => capture.map_or(Group::PathDelay, |capture| Group::Clock(capture.clock)),
        };
        let signed = |time: Time| if bound == Bound::Late { -time } else { time };
        Some(End {
            corner: context.corner,
            pin: context.graph.vertices[node.vertex].pin,
            bound,
            edge: node.edge,
            kind: demand.kind,
            group,
            launch: launch.map(|(clock, edge)| (clocks.list[clock].id, edge)),
            capture: demand.capture,
            distance,
            is_path_delay: verdict.delay.is_some(),
            exception: rule.map(|rule| rule.index),
            uncertainty: if bound == Bound::Late { -(uncertainty + context.rules.setup_margin) } else { uncertainty },
            margin: signed(demand.margin),
            credit: Time::ZERO,
            borrowed: Time::ZERO,
            arrival: Time::ZERO,
            required: Time::ZERO,
            slack: Time::ZERO,
            node,
            single_cycle,
            check: demand.check,
        })
    }

    fn single_cycle(self, launch: (usize, Edge), (clock, edge): (usize, Edge), kind: EndKind, bound: Bound) -> Time {
        let clocks = &self.context.rules.clocks;
        match (bound, kind) {
            // A latch opens a pulse before the edge that closes it on the data.
            // An enable holds until the end of the pulse before the one that it is set up for.
            (_, EndKind::Latch { .. }) | (Bound::Early, EndKind::Gating) => {
                clocks.relation(launch, (clock, edge.opposite())).setup - clocks.list[clock].width(edge)
            }
            (Bound::Late, _) => clocks.relation(launch, (clock, edge)).setup,
            (Bound::Early, _) => clocks.relation(launch, (clock, edge)).hold,
        }
    }

    fn uncertainty(self, launch: Option<(usize, Edge)>, capture: &Capture, bound: Bound) -> Time {
        let (constraints, clocks) = (self.context.constraints, &self.context.rules.clocks);
        let fits = |(clock, edge): (crate::constraints::ClockId, Option<Edge>), (place, own): (usize, Edge)| {
            clock == clocks.list[place].id && edge.is_none_or(|edge| edge == own)
        };
        let between = launch.filter(|_| !constraints.inter_clock_uncertainty.is_empty()).and_then(|launch| {
            let settings = constraints.inter_clock_uncertainty.iter().rev();
            settings
                .filter(|s| fits(s.from, launch) && fits(s.to, (capture.place, capture.edge)))
                .find_map(|s| s.value[bound])
        });
        let at_pin = || {
            constraints.pin_uncertainty.get(&PinId::new((capture.node?.tag.detail() as usize).checked_sub(1)?))?[bound]
        };
        between.or_else(at_pin).or(clocks.list[capture.place].clock.uncertainty[bound]).unwrap_or_default()
    }

    /// The time of the clock edge that an end's other times count from.
    pub fn launch_time(self, end: &End) -> Time {
        let clocks = &self.context.rules.clocks;
        match (end.node.tag.origin(), end.capture) {
            (Origin::Clock(clock, edge), Some(capture)) if !end.is_path_delay => {
                clocks.launch_time((clock, edge), (capture.place, capture.edge), end.single_cycle)
            }
            (Origin::Clock(clock, edge), _) if !end.is_path_delay => clocks.list[clock].waveform.edges[edge],
            _ => Time::ZERO,
        }
    }
}
