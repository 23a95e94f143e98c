//! Ideal networks and annotations, which replace what was calculated.

use super::lanes::{self, Lanes, Mask};
use super::stage::StageCalc;
use crate::base::{Edge, Quad, Time};
use crate::timing::Context;
use crate::timing::graph::{Flags, Link, StageId, VertexId};

impl Context<'_> {
    /// An ideal net is no load to its drivers.
    pub(super) fn is_ideal_net(self, stage: StageId) -> bool {
        let (graph, mut drivers) = (self.graph, self.graph.drivers(stage));
        drivers.len() > 0 && drivers.all(|driver| graph.vertices[driver].flags.has(Flags::IDEAL))
    }

    /// Whether the link lies inside an ideal network. One that leads to the network's source keeps its delay.
    fn is_ideal_link(self, link: &Link) -> bool {
        let is_ideal = |vertex: VertexId| self.graph.vertices[vertex].flags.has(Flags::IDEAL);
        let spreads = self.constraints.ideal_pins.get(&self.graph.vertices[link.to].pin);
        is_ideal(link.to) && spreads.is_none_or(|spreads| *spreads && is_ideal(link.from))
    }

    /// The lanes in which the user has given a driver's slew, and that slew. Its sinks have it too.
    #[cold]
    pub(super) fn annotated_slew(self, driver: VertexId) -> Option<(Mask, Lanes)> {
        let given = self.constraints.annotations.slews.get(&self.graph.vertices[driver].pin)?;
        let slew = lanes::each(|bound, edge| given[bound][edge].unwrap_or_default().0);
        Some((lanes::mask(|bound, edge| given[bound][edge].is_some()), slew))
    }
}

fn overlay(times: &mut Quad<Time>, given: Option<&Quad<Option<Time>>>) {
    if let Some(given) = given {
        let known = |bound, edge| given[bound][edge].filter(|_| Time::is_finite(times[bound][edge]));
        *times = Quad::each(|bound, edge| known(bound, edge).unwrap_or(times[bound][edge]));
    }
}

fn add(times: &mut Quad<Time>, more: &Quad<Time>) {
    *times = Quad::each(|bound, edge| times[bound][edge] + more[bound][edge]);
}

impl<'a> StageCalc<'a> {
    #[cold]
    pub(super) fn apply_conditions(
        &mut self,
        context: Context<'a>,
        id: StageId,
        input: &impl super::stage::StageInput,
    ) {
        let (graph, given) = (context.graph, &context.constraints.annotations.conditional_delays);
        for (delay, id) in self.delays.iter_mut().zip(graph.stage_links(id)).filter(|_| !given.is_empty()) {
            let link = &graph.links[id];
            let pins = (graph.vertices[link.from].pin, graph.vertices[link.to].pin);
            if let Some((given, slews)) = given.get(&pins).zip(input.slew(id, link)) {
                *delay = super::conditional::delay(context, link, given, delay, (slews, self.effective));
            }
        }
    }

    #[cold]
    pub(super) fn apply_overrides(&mut self, context: Context<'a>, id: StageId) {
        let (graph, constraints) = (context.graph, context.constraints);
        let (vertices, notes) = (&graph.vertices.values()[graph.vertex_range(id)], &constraints.annotations);
        for (delay, link) in self.delays.iter_mut().zip(&graph.links.values()[graph.link_range(id)]) {
            let (from, to) = (&graph.vertices[link.from], &graph.vertices[link.to]);
            let latency = constraints.ideal_latency.get(&to.pin).filter(|_| to.flags.has(Flags::IDEAL));
            for edge in Edge::BOTH {
                overlay(&mut delay[edge], context.is_ideal_link(link).then_some(&Quad::all(Some(Time::ZERO))));
                overlay(&mut delay[edge], notes.cell_delays.get(&(from.pin, to.pin)).map(|given| &given[edge]));
                latency.into_iter().for_each(|latency| add(&mut delay[edge], latency));
            }
        }
        // As in SDF, the delay given for a wire from a port includes what the load adds to the port's driver.
        if let ([port, sinks @ ..], 1) = (vertices, graph.stages[id].drivers)
            && port.flags.has(Flags::PORT)
            && sinks.iter().any(|sink| notes.wire_delays.contains_key(&sink.pin))
        {
            let added = std::mem::take(&mut self.wires[0]);
            self.wires[1..].iter_mut().for_each(|wire| add(wire, &added));
        }
        for (at, vertex) in vertices.iter().enumerate() {
            if vertex.flags.has(Flags::IDEAL) {
                self.slews[at] = context.rules.ideal_slews.get(&vertex.pin).copied().unwrap_or_default();
                self.wires[at] = constraints.ideal_latency.get(&vertex.pin).copied().unwrap_or_default();
            }
            overlay(&mut self.slews[at], notes.slews.get(&vertex.pin));
            if at >= graph.stages[id].drivers as usize {
                overlay(&mut self.wires[at], notes.wire_delays.get(&vertex.pin));
            }
        }
    }
}
