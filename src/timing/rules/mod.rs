//! The constraints, compiled against the graph.

mod clocks;
mod derates;
mod exceptions;
mod networks;

use hashbrown::HashMap;

pub use clocks::{Clocks, TimedClock};
pub use derates::scaled;
pub use exceptions::{Exceptions, Rule};
pub use networks::Gating;

use super::Sources;
use super::calc::{Models, Role};
use super::graph::{EndpointId, Flags, Graph, LinkId, VertexId};
use crate::base::{ByEdge, Id, Quad, Table, Time};
use crate::constraints::ExceptionKind;
use crate::netlist::PinId;

#[derive(Default)]
pub struct Rules {
    pub clocks: Clocks,
    pub exceptions: Exceptions,
    pub gating: HashMap<VertexId, Vec<Gating>>,
    pub derating: Option<derates::Derating>,
    pub ideal_slews: HashMap<PinId, Quad<Time>>,
    /// For a port with no driving cell: the wire's delay and added slew, in Elmore delays.
    pub port_poles: ByEdge<(f32, f32)>,
    /// In the order of their pins.
    pub endpoints: Table<EndpointId, VertexId>,
    pub latches: Vec<LinkId>,
    /// Whether paths start at unclocked inputs and registers. Only a path delay can constrain them.
    pub has_unclocked_paths: bool,
    /// Whether any clock can be early and late at one pin.
    pub has_pessimism: bool,
    /// Whether any wire has real resistance, which makes a stage dearer to work out.
    pub is_resistive: bool,
    /// Taken off every setup slack, while an optimiser keeps a margin.
    pub setup_margin: Time,
}

impl Rules {
    /// Also flags the graph's vertices.
    pub fn new(sources: Sources<'_>, graph: &mut Graph, models: &Models) -> Self {
        let constraints = sources.constraints;
        let clocks = Clocks::new(constraints, graph);
        for pin in constraints.input_delays.keys() {
            // Inside the logic, an input delay stands for the paths that lead there.
            let cut = if pin.index() < sources.netlist.ports.len() { Flags::default() } else { Flags::BREAK_BEFORE };
            if let Some(vertex) = graph.driver_vertex(*pin) {
                graph.vertices[vertex].flags |= Flags::SEEDED | Flags::SPECIAL | cut;
            }
        }
        let (exceptions, delay_ends) = Exceptions::new(sources, graph, &clocks);
        let is_delay = |rule: &Rule| matches!(rule.exception.kind, ExceptionKind::Delay { .. });
        let has_unclocked_paths = clocks.list.is_empty() || exceptions.rules.iter().any(is_delay);

        let is_end = |vertex: &VertexId| {
            let flags = graph.vertices[*vertex].flags;
            flags.has(Flags::CHECKED) || flags.has(Flags::PORT) && !graph.is_driver(*vertex)
        };
        let mut ends: Vec<VertexId> = graph.vertices.ids().filter(is_end).collect();
        ends.extend(constraints.output_delays.keys().filter_map(|pin| graph.vertex(*pin)));
        ends.iter().chain(&delay_ends).for_each(|end| graph.vertices[*end].flags |= Flags::ENDPOINT);
        let network = networks::mark_clock_network(graph, &clocks, constraints);
        networks::mark_ways_to_propagated_pins(graph, constraints);
        let gating = networks::find_gating(sources, graph, &network);
        for &end in delay_ends.iter().filter(|end| !gating.contains_key(*end)) {
            if !graph.vertices[end].flags.has(Flags::CHECKED | Flags::PORT) {
                graph.vertices[end].flags |= Flags::BREAK_AFTER | Flags::SPECIAL;
                let after: Vec<VertexId> = graph.successors(end).map(|(to, _)| to).collect();
                after.into_iter().for_each(|to| graph.vertices[to].flags |= Flags::SPECIAL);
            }
        }
        ends.extend(delay_ends.into_iter().chain(gating.keys().copied()));
        ends.sort_unstable_by_key(|end| graph.vertices[*end].pin);
        ends.dedup();
        let endpoints: Table<EndpointId, VertexId> = ends.into();
        graph.set_endpoints(&endpoints);

        let latches: Vec<LinkId> =
            graph.links.iter().filter(|(_, link)| link.role == Role::LatchData).map(|(id, _)| id).collect();
        latches.iter().for_each(|link| graph.vertices[graph.links[*link].to].flags |= Flags::SEEDED | Flags::SPECIAL);
        mark_settings(sources, graph, has_unclocked_paths);
        let first_library = sources.libraries.libraries.values().first();
        let levels = models.levels(first_library.map(|library| library.thresholds).unwrap_or_default());
        let may_spread = |timed: &TimedClock| {
            timed.clock.propagated || timed.clock.source_latency.0[0] != timed.clock.source_latency.0[1]
        };
        Self {
            has_pessimism: !constraints.propagated_pins.is_empty() || clocks.list.iter().any(may_spread),
            is_resistive: false,
            setup_margin: Time::ZERO,
            clocks,
            exceptions,
            gating,
            derating: derates::Derating::new(constraints),
            ideal_slews: networks::mark_ideal_networks(graph, constraints),
            port_poles: ByEdge::from_fn(|edge| levels[edge].single_pole()),
            endpoints,
            latches,
            has_unclocked_paths,
        }
    }
}

/// Flags the pins that have a setting of their own, so that the sweeps look no others up.
fn mark_settings(sources: Sources<'_>, graph: &mut Graph, has_unclocked_paths: bool) {
    let constraints = sources.constraints;
    // Neither a clock nor data arrives at a pin that is held constant, though its net may switch.
    let silent = constraints.disabled_pins.iter().chain(constraints.case_values.keys());
    silent.for_each(|pin| graph.flag(*pin, Flags::DISABLED | Flags::SPECIAL));
    let clock_pins =
        constraints.pin_latency.keys().chain(constraints.pin_uncertainty.keys()).chain(constraints.clock_sense.keys());
    clock_pins.chain(&constraints.propagated_pins).for_each(|pin| graph.flag(*pin, Flags::CLOCK_SETTING));
    let notes = &constraints.annotations;
    for pin in notes.cell_delays.keys().map(|(_, to)| to).chain(notes.wire_delays.keys()).chain(notes.slews.keys()) {
        graph.vertices_of(*pin).for_each(|vertex| graph.stages[graph.vertices[vertex].stage].overridden = true);
    }
    for vertex in graph.vertices.ids() {
        if has_unclocked_paths && graph.is_startpoint(vertex) {
            graph.vertices[vertex].flags |= Flags::SEEDED | Flags::SPECIAL;
        }
        // An inout pin does not hear itself, which only the general step knows.
        if graph.is_inout_sink(vertex) {
            graph.vertices[vertex].flags |= Flags::SPECIAL;
        }
    }
}
