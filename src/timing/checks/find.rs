//! Finds every check that the paths into an endpoint must meet.

use super::{Capture, End, EndKind, Group};
use crate::base::{Bound, ByBound, Edge, Id, Time};
use crate::constraints::{CheckKind, Constraints, ExceptionKind, Target};
use crate::library::{CellId, PinIndex};
use crate::netlist::{InstId, Owner, PinId};
use crate::timing::View;
use crate::timing::calc::Role;
use crate::timing::graph::{Flags, VertexId};
use crate::timing::rules::{Aim, Cycles, Rule};
use crate::timing::search::Node;
use crate::timing::tag::{Kind, Origin};

/// One check of one data edge, before any path is held against it.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    pub kind: EndKind,
    pub edge: Edge,
    pub capture: Option<Capture>,
    /// As the library or the user gives it: a setup time is positive.
    pub margin: Time,
    pub check: Option<(CellId, usize)>,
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

    /// An end for each tag and edge of data at `vertex`, with the latest or earliest ranked as the worst.
    pub(in crate::timing) fn unconstrained_ends(self, vertex: VertexId, bound: Bound) -> Vec<End> {
        let data = self.state.signals[vertex].arrivals.iter().filter(|entry| entry.tag.is_data());
        let nodes =
            data.flat_map(|entry| Edge::BOTH.map(|edge| (Node::new(vertex, entry.tag, edge), entry.time[bound][edge])));
        let end = |(node, arrival): (Node, Time)| self.bare_end(node, bound).settled(arrival, Time::ZERO);
        nodes.filter(|(_, arrival)| arrival.is_finite()).map(end).collect()
    }

    fn bare_end(self, node: Node, bound: Bound) -> End {
        let clocks = &self.context.rules.clocks;
        End {
            corner: self.context.corner,
            pin: self.graph().vertices[node.vertex].pin,
            bound,
            edge: node.edge,
            kind: EndKind::Unchecked,
            group: Group::Unconstrained,
            launch: if let Origin::Clock(clock, edge) = node.tag.origin() {
                Some((clocks.list[clock].id, edge))
            } else {
                None
            },
            capture: None,
            distance: Time::ZERO,
            is_path_delay: false,
            uncertainty: Time::ZERO,
            path_margin: Time::ZERO,
            margin: Time::ZERO,
            credit: Time::ZERO,
            borrowed: Time::ZERO,
            arrival: Time::ZERO,
            required: Time::ZERO,
            slack: Time::ZERO,
            node,
            single_cycle: Time::ZERO,
            check: None,
        }
    }

    pub(super) fn for_each_demand(self, vertex: VertexId, bound: Bound, visit: &mut impl FnMut(Demand)) {
        let (context, own) = (self.context, &self.context.graph.vertices[vertex]);
        let mut is_checked = own.flags.has(Flags::CHECKED);
        if let (true, Owner::Inst(inst, pin)) = (is_checked, context.netlist.owner(own.pin)) {
            self.library_demands(vertex, inst, pin, bound, visit);
        }
        for setting in context.constraints.output_delays.get(&own.pin).into_iter().flatten() {
            is_checked |= setting.delay[bound] != Default::default();
            let mut demand = |capture: Option<Capture>| {
                for (edge, delay) in Edge::BOTH.into_iter().filter_map(|edge| Some((edge, setting.delay[bound][edge]?)))
                {
                    let margin = if bound == Bound::Late { delay } else { -delay };
                    visit(Demand { kind: EndKind::Output, edge, capture, margin, check: None });
                }
            };
            context.outside_clocks(&self.state.feedback, setting, &mut |outside| {
                let timed = &context.rules.clocks.list[outside.clock];
                demand(Some(Capture {
                    clock: timed.id,
                    edge: outside.edge,
                    is_propagated: timed.clock.propagated,
                    pin: None,
                    latency: outside.latency[bound.opposite()],
                    place: outside.clock,
                    node: outside
                        .taken_at
                        .and_then(|at| self.clock_node(Origin::Clock(outside.clock, outside.edge), at)),
                    related: None,
                }));
            });
            if setting.clock.is_none() && setting.reference.is_none() {
                demand(None);
            }
        }
        for check in context.rules.data_checks.get(&own.pin).into_iter().flatten().filter(|check| check.bound == bound)
        {
            is_checked = true;
            self.data_demands(vertex, check, visit);
        }
        for gating in context.rules.gating.get(&own.pin).into_iter().flatten() {
            let clock_edge = if gating.active_high == (bound == Bound::Late) { Edge::Rise } else { Edge::Fall };
            is_checked |= self.captures(gating.clock, clock_edge, bound).next().is_some();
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
            let is_wanted = context.constraints.settings.checks_recovery_and_removal
                || matches!(check.kind, CheckKind::Setup | CheckKind::Hold);
            let is_enabled = is_wanted
                && !arc.when.as_ref().is_some_and(is_off)
                && !context.sources().is_disabled(inst, check.clock, pin);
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
        let arc = &context.at_conditions(cell, bound).arcs[arc];
        let table = arc.delay[data.1].as_ref()?;
        let pins = [clock.0, data.0].map(|vertex| context.graph.vertices[vertex].pin);
        let annotated =
            context.constraints.annotations.checks.get(&(pins[0], pins[1], kind)).and_then(|given| given[data.1]);
        let clock_slew = context.clock_slew(clock.0, &self.state.signals[clock.0])[bound.opposite()][clock.1];
        let allowance = context
            .constraints
            .settings
            .sigmas()
            .and_then(|count| Some(count * arc.sigma.as_ref()?[bound][data.1].as_ref()?.at(clock_slew.0, slew.0)));
        let margin = annotated.unwrap_or_else(|| Time(table.at(clock_slew.0, slew.0) + allowance.unwrap_or(0.0)));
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
        let window = context.rules.clocks.list[open.place].pulses.width(open.edge) + close.latency
            - open.latency
            - closing.margin;
        let [data, enable] = [data, enable].map(|vertex| Target::Pin(context.graph.vertices[vertex].pin));
        let limit = [data, enable, Target::Inst(inst), Target::Clock(open.clock)]
            .iter()
            .find_map(|t| context.constraints.max_time_borrow.get(t).copied());
        let kind = EndKind::Latch { most_borrowed: limit.map_or(window, |limit| limit.min(window)) };
        Some(Demand { kind, capture: Some(open), margin: Time::ZERO, ..closing })
    }

    /// The clock edges that make `edge` at a clock pin, for a check of data of this bound.
    pub(super) fn captures(self, vertex: VertexId, edge: Edge, bound: Bound) -> impl Iterator<Item = Capture> {
        self.state.signals[vertex].arrivals.iter().filter_map(move |entry| {
            let latency = entry.time[bound.opposite()][edge];
            let Origin::Clock(place, clock_edge) = entry.tag.origin() else { return None };
            (entry.tag.is_clock() && latency.is_finite()).then(|| Capture {
                clock: self.context.rules.clocks.list[place].id,
                edge: clock_edge,
                is_propagated: entry.tag.kind() == Kind::PropagatedClock,
                pin: Some((self.context.graph.vertices[vertex].pin, edge)),
                latency,
                place,
                node: Some(Node::new(vertex, entry.tag, edge)),
                related: None,
            })
        })
    }

    /// The transition that a clock's edge makes at a vertex.
    pub(super) fn clock_node(self, origin: Origin, (vertex, edge): (VertexId, Edge)) -> Option<Node> {
        let mut tags = self.state.signals[vertex].arrivals.iter().map(|entry| entry.tag);
        tags.find(|tag| tag.is_clock() && tag.origin() == origin).map(|tag| Node::new(vertex, tag, edge))
    }

    #[inline]
    fn end(self, node: Node, bound: Bound, mut demand: Demand) -> Option<End> {
        let (context, clocks) = (self.context, &self.context.rules.clocks);
        let launch = if let Origin::Clock(clock, edge) = node.tag.origin() { Some((clock, edge)) } else { None };
        let capture = demand.capture.map(|capture| (capture.place, capture.edge));
        let verdict = context.rules.exceptions.verdict(
            node.tag,
            context.graph.vertices[node.vertex].pin,
            node.edge,
            capture,
            bound,
        );
        if verdict.false_path.is_some()
            || launch.zip(capture).is_some_and(|(from, to)| clocks.are_exclusive(from.0, to.0))
        {
            return None;
        }
        let mut uncertainty = demand.capture.map_or(Time::ZERO, |capture| self.uncertainty(launch, &capture, bound));
        let (distance, single_cycle) = match verdict.delay.map(|rule| &rule.exception.kind) {
            Some(&ExceptionKind::Delay { mut limit, ignore_clock_latency }) => {
                if ignore_clock_latency {
                    limit += self.launch_latency(node, bound);
                    uncertainty = Time::ZERO;
                    demand.capture = demand.capture.map(|capture| Capture {
                        latency: Time::ZERO,
                        node: None,
                        related: None,
                        ..capture
                    });
                }
                // The limit on a path to an output takes the place of all that the outside clock says, latency included.
                if demand.kind == EndKind::Output {
                    demand.capture =
                        demand.capture.map(|capture| Capture { latency: Time::ZERO, node: None, ..capture });
                }
                (limit, Time::ZERO)
            }
            _ => {
                let ((from, edge), (to, capture_edge)) = (launch?, capture?);
                let aim = match (demand.kind, bound) {
                    (EndKind::Latch { .. }, _) => Aim::Opening,
                    (EndKind::Gating, Bound::Early) => Aim::GatingHold,
                    // A library's check against a clock, and one that a multicycle moves, count from the next edge.
                    (EndKind::Data { is_library }, _)
                        if !(is_library && demand.capture?.related.is_none())
                            && verdict.multicycle[Bound::Late].is_none() =>
                    {
                        Aim::Data(bound)
                    }
                    (_, Bound::Late) => Aim::Setup,
                    (_, Bound::Early) => Aim::Hold,
                };
                let distance = |cycles| {
                    clocks.list[from].pulses.distance(edge, (&clocks.list[to].pulses, capture_edge), aim, cycles)
                };
                let (cycles, single_cycle) = (cycles_of(verdict.multicycle, bound), distance(Cycles::default()));
                (if cycles == Cycles::default() { single_cycle } else { distance(cycles) }, single_cycle)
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
            kind: demand.kind,
            group,
            capture: demand.capture,
            distance,
            is_path_delay: verdict.delay.is_some(),
            uncertainty: signed(
                uncertainty
                    + if bound == Bound::Late { context.rules.margins.setup } else { context.rules.margins.hold },
            ),
            path_margin: match verdict.margin.map(|rule| &rule.exception.kind) {
                Some(&ExceptionKind::Margin { margin }) => signed(margin),
                _ => Time::ZERO,
            },
            margin: signed(demand.margin),
            single_cycle,
            check: demand.check,
            ..self.bare_end(node, bound)
        })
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
            let tag = capture.node.map(|node| node.tag).filter(|tag| tag.is_clock())?;
            constraints.pin_uncertainty.get(&PinId::new((tag.detail() as usize).checked_sub(1)?))?[bound]
        };
        between.or_else(at_pin).or(clocks.list[capture.place].clock.uncertainty[bound]).unwrap_or_default()
    }

    /// The time of the clock edge that an end's other times count from.
    pub fn launch_time(self, end: &End) -> Time {
        let clocks = &self.context.rules.clocks;
        match (end.node.tag.origin(), end.capture) {
            (Origin::Clock(clock, edge), Some(capture)) if !end.is_path_delay => clocks.list[clock].pulses.launch_time(
                edge,
                (&clocks.list[capture.place].pulses, capture.edge),
                end.single_cycle,
            ),
            (Origin::Clock(clock, edge), _) if !end.is_path_delay => clocks.list[clock].pulses.edges[0][edge],
            _ => Time::ZERO,
        }
    }
}

/// A hold check moves with the setup check, and then back by its own multicycle.
fn cycles_of(rules: ByBound<Option<&Rule>>, bound: Bound) -> Cycles {
    let mut moved = Cycles::default();
    for own in Bound::BOTH.into_iter().filter(|own| *own == Bound::Late || bound == Bound::Early) {
        if let Some(&ExceptionKind::Multicycle { cycles, from_start }) = rules[own].map(|rule| &rule.exception.kind) {
            let count = if from_start { &mut moved.launch } else { &mut moved.capture };
            *count = if own == Bound::Late {
                count.saturating_add(cycles.saturating_sub(1))
            } else {
                count.saturating_sub(cycles)
            };
        }
    }
    moved
}
