//! The constraints, compiled against the graph.

mod clocks;
mod data_checks;
mod depths;
mod derates;
mod exceptions;
mod generation;
mod networks;
mod progress;
mod waveform;

use hashbrown::HashMap;
use smallvec::SmallVec;

pub use clocks::{Clocks, TimedClock};
pub use data_checks::{DataCheck, DataMargin, has_data_checks};
pub use derates::{Extent, scaled};
pub use exceptions::{Exceptions, Rule};
pub use networks::Gating;
pub use waveform::{Aim, Cycles};

use super::Sources;
use super::calc::Models;
use super::graph::{EndpointId, Flags, Graph, VertexId};
use crate::base::{Diagnostic, Id, Quad, Result, Table, Time};
use crate::constraints::ExceptionKind;
use crate::netlist::PinId;
use crate::timing::tag::Tag;

#[derive(Default)]
pub struct Rules {
    pub clocks: Clocks,
    pub exceptions: Exceptions,
    /// By the pin of the enable.
    pub gating: HashMap<PinId, Vec<Gating>>,
    /// By the constrained pin.
    pub data_checks: HashMap<PinId, Vec<DataCheck>>,
    /// The constrained pins of those checks, by the related pin.
    pub held_against: HashMap<PinId, SmallVec<[PinId; 2]>>,
    /// The pins that input and output delays count from.
    pub references: Vec<PinId>,
    pub derating: Option<derates::Derating>,
    pub ideal_slews: HashMap<PinId, Quad<Time>>,
    /// In the order of their pins.
    pub endpoints: Table<EndpointId, VertexId>,
    /// Their data pins.
    pub latches: Vec<PinId>,
    /// Whether paths start at unclocked inputs and registers. Only a path delay can constrain them.
    pub has_unclocked_paths: bool,
    /// Whether any clock can be early and late at one pin.
    pub has_pessimism: bool,
    pub margins: super::Margins,
}

impl Rules {
    /// Also flags the graph's vertices. With `traces_unclocked`, paths start even where nothing can constrain them.
    pub fn new(sources: Sources<'_>, graph: &mut Graph, models: &Models, traces_unclocked: bool) -> Result<Self> {
        let constraints = sources.constraints;
        let mut clocks = Clocks::new(constraints, graph);
        check_clocks(&clocks)?;
        graph.vertices.values_mut().iter_mut().for_each(|own| own.flags = own.flags.only(Flags::STRUCTURAL));
        graph.stages.values_mut().iter_mut().for_each(|stage| stage.overridden = false);
        clocks.at_source.keys().for_each(|source| graph.vertices[*source].flags |= Flags::CLOCK_SOURCE);
        for pin in constraints.input_delays.keys() {
            // Inside the logic, an input delay stands for the paths that lead there.
            let cut = if pin.index() < sources.netlist.ports.len() { Flags::NONE } else { Flags::BREAK_BEFORE };
            if let Some(vertex) = graph.driver_vertex(*pin) {
                graph.vertices[vertex].flags |= Flags::STARTS | Flags::SEEDED | Flags::SPECIAL | cut;
            }
        }
        let mut references: Vec<PinId> = constraints.reference_pins().collect();
        references.sort_unstable();
        references.dedup();
        references.iter().for_each(|pin| graph.flag(*pin, Flags::REFERENCE));
        let data_checks = data_checks::find(sources, graph);
        let (exceptions, delay_ends) = Exceptions::new(sources, graph, &clocks);
        let is_delay = |rule: &Rule| matches!(rule.exception.kind, ExceptionKind::Delay { .. });
        let has_unclocked_paths = traces_unclocked || clocks.list.is_empty() || exceptions.rules.iter().any(is_delay);

        let is_end = |vertex: &VertexId| {
            let flags = graph.vertices[*vertex].flags;
            let listens = || graph.vertex(graph.vertices[*vertex].pin) == Some(*vertex);
            flags.has(Flags::CHECKED) && listens() || flags.has(Flags::PORT) && !graph.is_driver(*vertex)
        };
        let mut ends: Vec<VertexId> = graph.vertices.ids().filter(is_end).collect();
        let checked = ends.iter().filter(|end| graph.is_latch_data(**end));
        let mut latches: Vec<PinId> = checked.map(|data| graph.vertices[*data].pin).collect();
        latches.sort_unstable();
        ends.extend(constraints.output_delays.keys().chain(data_checks.keys()).filter_map(|pin| graph.vertex(*pin)));
        ends.iter().for_each(|end| graph.vertices[*end].flags |= Flags::ENDPOINT);
        let is_unchecked = |end: &VertexId| !graph.vertices[*end].flags.has(Flags::ENDPOINT);
        let delay_ends: Vec<VertexId> = delay_ends.into_iter().filter(is_unchecked).collect();
        delay_ends.iter().for_each(|end| graph.vertices[*end].flags |= Flags::ENDPOINT);
        let network = networks::mark_clock_network(graph, &clocks, constraints);
        networks::mark_ways_to_propagated_pins(graph, constraints);
        generation::trace(sources, graph, models, &mut clocks);
        let gating = networks::find_gating(sources, graph, &network);
        for &end in &delay_ends {
            if !graph.vertices[end].flags.has(Flags::PORT) && !gating.contains_key(&graph.vertices[end].pin) {
                graph.vertices[end].flags |= Flags::BREAK_AFTER | Flags::SPECIAL;
                let after: Vec<VertexId> = graph.successors(end).map(|(to, _)| to).collect();
                after.into_iter().for_each(|to| graph.vertices[to].flags |= Flags::SPECIAL);
            }
        }
        ends.extend(delay_ends.into_iter().chain(gating.keys().filter_map(|pin| graph.vertex(*pin))));
        ends.sort_unstable_by_key(|end| graph.vertices[*end].pin);
        ends.dedup();
        let endpoints: Table<EndpointId, VertexId> = ends.into();
        graph.set_endpoints(&endpoints);

        let outputs = latches.iter().flat_map(|data| graph.latch_links(*data)).map(|link| graph.links[link].to);
        for output in outputs.collect::<Vec<_>>() {
            graph.vertices[output].flags |= Flags::SEEDED | Flags::SPECIAL;
        }
        mark_settings(sources, graph, has_unclocked_paths);
        let may_spread = |timed: &TimedClock| {
            timed.clock.propagated || timed.clock.source_latency.0[0] != timed.clock.source_latency.0[1]
        };
        let has_spread = !constraints.propagated_pins.is_empty() || clocks.list.iter().any(may_spread);
        Ok(Self {
            has_pessimism: constraints.settings.removes_pessimism && has_spread,
            margins: super::Margins::default(),
            clocks,
            exceptions,
            gating,
            held_against: data_checks::by_related_pin(&data_checks),
            data_checks,
            references,
            derating: derates::Derating::new(sources, graph),
            ideal_slews: networks::mark_ideal_networks(graph, constraints),
            endpoints,
            latches,
            has_unclocked_paths,
        })
    }
}

fn check_clocks(clocks: &Clocks) -> Result<()> {
    if clocks.list.len() > Tag::MOST_CLOCKS {
        return Err(Diagnostic::error(format!("the timer takes at most {} clocks", Tag::MOST_CLOCKS)));
    }
    match clocks.list.iter().find(|timed| !(timed.pulses.period.0 > 0.0 && timed.pulses.period.is_finite())) {
        Some(timed) => Err(Diagnostic::error(format!("the period of clock `{}` is not positive", timed.clock.name))),
        None => Ok(()),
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
    for vertex in graph.vertices.ids().take(if has_unclocked_paths { usize::MAX } else { 0 }) {
        if graph.is_startpoint(vertex) {
            graph.vertices[vertex].flags |= Flags::SEEDED | Flags::SPECIAL;
        }
    }
    // An inout pin does not hear itself, which only the general step knows.
    for sink in graph.inout_pins().filter_map(|pin| graph.vertex(pin)).collect::<Vec<_>>() {
        graph.vertices[sink].flags |= Flags::SPECIAL;
    }
}
