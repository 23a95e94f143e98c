//! Finds the clock network, its gates, and the ideal networks.

use hashbrown::{HashMap, HashSet};

use super::Clocks;
use crate::base::{Id, Quad, Time};
use crate::constraints::{ClockSense, Constraints, Target};
use crate::netlist::{Owner, PinId};
use crate::timing::Sources;
use crate::timing::calc::Role;
use crate::timing::graph::{Flags, Graph, LinkId, VertexId, senses};

/// A check that an enable changes only while the clock that it gates is idle.
#[derive(Clone, Copy, Debug)]
pub struct Gating {
    pub clock: VertexId,
    pub active_high: bool,
    pub margin: Quad<Time>,
}

fn passes_clocks(graph: &Graph, link: Option<LinkId>) -> bool {
    link.is_none_or(|link| graph.links[link].role == Role::Combinational)
}

/// Flags the clock network and returns its vertices. Data endpoints must be known.
pub fn mark_clock_network(graph: &mut Graph, clocks: &Clocks, constraints: &Constraints) -> Vec<VertexId> {
    let mut reached: Vec<VertexId> = clocks.at_source.keys().copied().collect();
    let mut seen = vec![false; graph.vertices.len()];
    reached.iter().for_each(|source| seen[source.index()] = true);
    let is_stop = |graph: &Graph, vertex: VertexId| {
        let settings = constraints.clock_sense.get(&graph.vertices[vertex].pin);
        settings.is_some_and(|senses| senses.contains(&(None, ClockSense::Stop)))
    };
    let mut spread = |reached: &mut Vec<VertexId>, passes_stops: bool| {
        let mut next = 0;
        while let Some(&vertex) = reached.get(next) {
            next += 1;
            if passes_stops || !is_stop(graph, vertex) {
                let onward = graph.successors(vertex).filter(|(_, link)| passes_clocks(graph, *link));
                reached.extend(onward.map(|(to, _)| to).filter(|to| !std::mem::replace(&mut seen[to.index()], true)));
            }
        }
    };
    spread(&mut reached, false);
    // Past a pin that stops it, a clock still goes on as data.
    let mut beyond: Vec<VertexId> = reached.iter().copied().filter(|vertex| is_stop(graph, *vertex)).collect();
    let stops = beyond.len();
    spread(&mut beyond, true);
    reached.extend(&beyond[stops..]);
    let beyond: HashSet<VertexId> = beyond.drain(stops..).collect();
    reached.sort_unstable_by_key(|vertex| graph.rank(*vertex));
    for &vertex in reached.iter().rev() {
        let own = graph.vertices[vertex];
        let leads_to = |flag| {
            graph.successors(vertex).any(|(to, link)| passes_clocks(graph, link) && graph.vertices[to].flags.has(flag))
        };
        let is_source = clocks.at_source.contains_key(&vertex);
        // A gate whose output stops the clock keeps its check.
        let is_end = own.flags.has(Flags::REGISTER_CLOCK | Flags::REFERENCE)
            || is_stop(graph, vertex) && graph.is_driver(vertex);
        let is_clock = is_source || !beyond.contains(&vertex) && (is_end || leads_to(Flags::CLOCK));
        let is_checked = own.flags.has(Flags::ENDPOINT | Flags::RELATED) && !own.flags.has(Flags::REGISTER_CLOCK);
        let takes_data = |link: &LinkId| matches!(graph.links[*link].role, Role::Enable | Role::Asynchronous);
        let is_data = is_checked || graph.fanout(vertex).iter().any(takes_data) || leads_to(Flags::CLOCK_AS_DATA);
        let marks = [
            (true, Flags::NEAR_CLOCK),
            (is_source, Flags::CLOCK_SOURCE | Flags::SEEDED),
            (is_clock, Flags::CLOCK | Flags::SPECIAL),
            (is_data, Flags::CLOCK_AS_DATA),
        ];
        marks.into_iter().filter(|(applies, _)| *applies).for_each(|(_, flags)| graph.vertices[vertex].flags |= flags);
    }
    reached.retain(|vertex| graph.vertices[*vertex].flags.has(Flags::CLOCK));
    reached
}

/// Flags the part of the clock network that leads to a pin from which clocks are propagated.
pub fn mark_ways_to_propagated_pins(graph: &mut Graph, constraints: &Constraints) {
    let mut pending: Vec<VertexId> =
        constraints.propagated_pins.iter().flat_map(|pin| graph.vertices_of(*pin)).collect();
    while let Some(vertex) = pending.pop() {
        let flags = graph.vertices[vertex].flags;
        if flags.has(Flags::CLOCK) && !flags.has(Flags::BEFORE_PROPAGATED) {
            graph.vertices[vertex].flags |= Flags::BEFORE_PROPAGATED;
            let before = graph.predecessors(vertex).filter(|(_, link)| passes_clocks(graph, *link));
            pending.extend(before.map(|(from, _)| from).filter(|_| !flags.has(Flags::CLOCK_SOURCE)));
        }
    }
}

/// The checks of plain gates in the clock network, by their enable pins. A clock-gating cell has checks of its own.
pub fn find_gating(sources: Sources<'_>, graph: &Graph, network: &[VertexId]) -> HashMap<PinId, Vec<Gating>> {
    let Sources { libraries, netlist, constraints, .. } = sources;
    let mut checks: HashMap<PinId, Vec<Gating>> = HashMap::new();
    let index_of = |vertex: VertexId| match netlist.owner(graph.vertices[vertex].pin) {
        Owner::Inst(_, index) => Some(index),
        Owner::Port(_) => None,
    };
    let is_clock = |vertex: VertexId| graph.vertices[vertex].flags.has(Flags::CLOCK);
    for &output in network.iter().filter(|vertex| constraints.settings.checks_clock_gating && graph.is_driver(**vertex))
    {
        let inputs =
            || graph.fanin(output).map(|link| graph.links[link]).filter(|link| link.role == Role::Combinational);
        for (clock, enable) in inputs().filter(|link| is_clock(link.from)).flat_map(|c| inputs().map(move |e| (c, e))) {
            let cell = &libraries.cells[clock.cell];
            let (Some(clock_pin), Some(enable_pin), Some(output_pin)) =
                (index_of(clock.from), index_of(enable.from), index_of(output))
            else {
                continue;
            };
            let pins = [enable.from, clock.from].map(|vertex| Target::Pin(graph.vertices[vertex].pin));
            let mut targets = vec![pins[0], pins[1], Target::Inst(clock.inst), Target::Cell(clock.cell)];
            let is_waived = targets.iter().any(|target| constraints.no_gating_checks.contains(target));
            let Some(function) =
                cell.pins[output_pin].function.as_ref().filter(|_| !is_clock(enable.from) && !is_waived)
            else {
                continue;
            };
            targets.push(Target::Design);
            let settings = || targets.iter().filter_map(|target| constraints.gating_checks.get(target));
            let listens_at = |level: bool| {
                let known =
                    |pin| if pin == clock_pin { Some(level) } else { graph.constants.of(netlist.pin(clock.inst, pin)) };
                senses(function, enable_pin, &known) != [false; 2]
            };
            let implied = (listens_at(true) != listens_at(false)).then(|| listens_at(true));
            if let Some(active_high) = settings().find_map(|setting| setting.active_high).or(implied) {
                // The design's margin is left for the check to find, since its clock's comes first.
                let own = |bound, edge| {
                    let narrow = targets[..4].iter().filter_map(|target| constraints.gating_checks.get(target));
                    narrow.into_iter().find_map(|setting| setting.margin[bound][edge]).unwrap_or(Time::INFINITY)
                };
                checks.entry(graph.vertices[enable.from].pin).or_default().push(Gating {
                    clock: clock.from,
                    active_high,
                    margin: Quad::each(own),
                });
            }
        }
    }
    checks
}

/// Flags the ideal networks, and returns the slews that were set on them.
pub fn mark_ideal_networks(graph: &mut Graph, constraints: &Constraints) -> HashMap<PinId, Quad<Time>> {
    let mut slews: HashMap<PinId, Quad<Time>> = HashMap::new();
    let sources =
        constraints.ideal_pins.iter().filter_map(|(pin, spreads)| Some((graph.driver_vertex(*pin)?, *spreads, None)));
    let mut pending: Vec<(VertexId, bool, Option<Quad<Time>>)> = sources.collect();
    while let Some((vertex, spreads, slew)) = pending.pop() {
        let own = &mut graph.vertices[vertex];
        own.flags |= Flags::IDEAL;
        graph.stages[own.stage].overridden = true;
        let slew = constraints.ideal_transition.get(&own.pin).copied().or(slew);
        slews.extend(slew.map(|slew| (own.pin, slew)));
        let is_ideal = |vertex: VertexId| graph.vertices[vertex].flags.has(Flags::IDEAL);
        for (to, link) in graph.successors(vertex).filter(|(to, _)| !is_ideal(*to)) {
            let all_inputs_ideal =
                || graph.predecessors(to).all(|(from, link)| is_ideal(from) && passes_clocks(graph, link));
            if link.is_none() || spreads && all_inputs_ideal() {
                pending.push((to, spreads, slew));
            }
        }
    }
    slews
}
