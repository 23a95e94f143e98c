//! How the delay between two pins comes about.

use serde::Serialize;

use super::{Columns, Scale, fixed, names};
use crate::base::{Bound, Capacitance, Edge, Id, Resistance, Time};
use crate::design::Database;
use crate::library::{ArcKind, Lookup, Sense};
use crate::netlist::{Owner, PinId};
use crate::timing::{LinkId, VertexId, View};

#[derive(Serialize)]
pub struct Transition {
    arc: &'static str,
    input_edge: &'static str,
    output_edge: &'static str,
    input_slew: f32,
    load: f32,
    effective_load: Option<f32>,
    pi_model: Option<[f32; 3]>,
    table: Option<Excerpt>,
    delay: f32,
    is_annotated: bool,
    derate: f32,
    output_slew: f32,
}

/// The four entries of a delay table that a lookup weighs.
#[derive(Serialize)]
struct Excerpt {
    slews: [f32; 2],
    loads: [f32; 2],
    delays: [[f32; 2]; 2],
    is_extrapolated: bool,
}

impl Excerpt {
    fn new(table: &Lookup, slew: Time, load: Capacitance, scale: Scale) -> Self {
        let interval = |axis: &[f32], value: f32| {
            let low = axis[1..axis.len() - 1].partition_point(|point| *point <= value);
            [axis[low], axis[low + 1]]
        };
        let (slews, loads) = (interval(&table.x, slew.0), interval(&table.y, load.0));
        let delays = slews.map(|slew| loads.map(|load| scale.time(Time(table.at(slew, load)))));
        // A table is never left along a variable that it does not depend on.
        let by_slew = delays[0] != delays[1] && !(slews[0]..=slews[1]).contains(&slew.0);
        let by_load = delays.iter().any(|row| row[0] != row[1]) && !(loads[0]..=loads[1]).contains(&load.0);
        Self {
            slews: slews.map(|slew| scale.time(Time(slew))),
            loads: loads.map(|load| scale.capacitance(Capacitance(load))),
            delays,
            is_extrapolated: by_slew || by_load,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Explainer<'a> {
    pub db: &'a Database,
    pub view: View<'a>,
    pub bound: Bound,
}

impl Explainer<'_> {
    /// Empty if neither an arc nor a wire leads from the one pin to the other.
    pub fn between(self, from: PinId, to: PinId) -> Vec<Transition> {
        let (graph, mut found) = (self.view.graph(), Vec::new());
        for start in graph.vertices_of(from) {
            for (end, link) in graph.successors(start).filter(|(end, _)| graph.vertices[*end].pin == to) {
                match link {
                    Some(link) => found.extend(Edge::BOTH.into_iter().flat_map(|input| self.across_cell(link, input))),
                    None => found.extend(Edge::BOTH.map(|edge| self.along_wire(start, end, edge))),
                }
            }
        }
        found
    }

    fn along_wire(self, driver: VertexId, sink: VertexId, edge: Edge) -> Transition {
        let (Self { db, view, bound }, scale) = (self, Scale(self.db.units()));
        let vertex = view.graph().vertices[sink];
        Transition {
            arc: "wire",
            input_edge: names::edge(edge),
            output_edge: names::edge(edge),
            input_slew: scale.time(view.slew(driver)[bound][edge]),
            load: scale.capacitance(view.load(vertex.stage)[bound][edge]),
            effective_load: None,
            pi_model: None,
            table: None,
            delay: scale.time(view.wire_delay(sink)[bound][edge]),
            is_annotated: db
                .constraints
                .annotations
                .wire_delays
                .get(&vertex.pin)
                .is_some_and(|set| set[bound][edge].is_some()),
            derate: view.context.wire_derate(sink, view.is_clock(sink)).map_or(1.0, |factors| factors[bound][edge]),
            output_slew: scale.time(view.slew(sink)[bound][edge]),
        }
    }

    fn across_cell(self, id: LinkId, input: Edge) -> Vec<Transition> {
        let (Self { db, view, bound }, scale, graph) = (self, Scale(self.db.units()), self.view.graph());
        let (link, calc) = (&graph.links[id], view.explain(id, input));
        let (stage, slew) = (graph.vertices[link.to].stage, view.slew(link.from)[bound][input]);
        let delays = calc.delays[id.index() - graph.link_range(stage).start][input][bound];
        let pins = (graph.vertices[link.from].pin, graph.vertices[link.to].pin);
        let annotated = db.constraints.annotations.worst_cell_delay(pins);
        let transition = |output: Edge| Transition {
            arc: "cell",
            input_edge: names::edge(input),
            output_edge: names::edge(output),
            input_slew: scale.time(slew),
            load: scale.capacitance(calc.load[bound][output]),
            effective_load: Some(scale.capacitance(calc.effective[bound][output])),
            pi_model: calc.pi(bound, output).map(|pi| {
                let [near, far] = [pi.near, pi.far].map(|load| scale.capacitance(Capacitance(load)));
                [near, scale.resistance(Resistance(pi.resistance)), far]
            }),
            table: self.table(pins, [input, output], slew, calc.effective[bound][output]),
            delay: scale.time(delays[output]),
            is_annotated: annotated.is_some_and(|set| set[input][bound][output].is_some()),
            derate: view
                .context
                .link_derate(link, view.is_clock(link.to))
                .map_or(1.0, |factors| factors[bound][output]),
            output_slew: scale.time(calc.slews[link.to.index() - graph.vertex_range(stage).start][bound][output]),
        };
        Edge::BOTH.into_iter().filter(|output| delays[*output].is_finite()).map(transition).collect()
    }

    /// Of the library's tables for this transition that constants leave active, the worst.
    fn table(self, pins: (PinId, PinId), [input, output]: [Edge; 2], slew: Time, load: Capacitance) -> Option<Excerpt> {
        let (Self { db, view, bound }, netlist) = (self, &self.db.netlist);
        let (Owner::Inst(inst, from), Owner::Inst(_, to)) = (netlist.owner(pins.0), netlist.owner(pins.1)) else {
            return None;
        };
        let cell = view
            .context
            .at_conditions(db.libraries.variant(netlist.insts[inst].cell, view.context.corner, bound), bound);
        let constant = |pin| view.graph().constants.of(netlist.pin(inst, pin));
        let arcs =
            cell.arcs.iter().filter(|arc| (arc.from, arc.to) == (from, to) && arc.serves(bound)).filter(
                |arc| match arc.kind {
                    _ if arc.when.as_ref().is_some_and(|when| when.value(&constant) == Some(false)) => false,
                    ArcKind::Combinational => {
                        arc.sense != if input == output { Sense::Negative } else { Sense::Positive }
                    }
                    ArcKind::Enable | ArcKind::Disable => {
                        arc.sense != if input == Edge::Rise { Sense::Negative } else { Sense::Positive }
                    }
                    kind => kind == ArcKind::Launch(input),
                },
            );
        let severity = |table: &Lookup| table.at(slew.0, load.0) * if bound == Bound::Late { 1.0 } else { -1.0 };
        let worst =
            arcs.filter_map(|arc| arc.delay[output].as_ref()).max_by(|a, b| severity(a).total_cmp(&severity(b)))?;
        Some(Excerpt::new(worst, slew, load, Scale(db.units())))
    }
}

impl Transition {
    pub const COLUMNS: &'static [&'static str] = &[
        "arc",
        "input_edge",
        "output_edge",
        "input_slew",
        "load",
        "effective_load",
        "delay",
        "is_annotated",
        "derate",
        "output_slew",
    ];

    pub fn text(&self, digits: usize) -> String {
        let (time, load) = (|time: f32| fixed(time, digits), |load: f32| fixed(load, digits + 1));
        let mut lines = Columns::new(["", "Figure", ">Value", "Remark"]);
        let mut line =
            |label: &str, value: String, remark: String| lines.row([String::new(), label.into(), value, remark]);
        line("Input slew", time(self.input_slew), String::new());
        let pi_model = self.pi_model.map(|pi| pi.map(load)).map(|[near, resistance, far]| {
            format!("{near} at the driver, and {far} behind a resistance of {resistance}")
        });
        line("Load", load(self.load), pi_model.unwrap_or_default());
        if let Some(effective) = self.effective_load.filter(|_| self.pi_model.is_some()) {
            line("Effective load", load(effective), String::new());
        }
        let is_extrapolated = self.table.as_ref().is_some_and(|table| table.is_extrapolated);
        let source = if self.is_annotated {
            "annotated"
        } else if is_extrapolated {
            "extrapolated"
        } else {
            ""
        };
        line("Delay", time(self.delay), source.to_owned());
        if self.derate != 1.0 {
            line("Derated delay", time(self.delay * self.derate), format!("times {}", self.derate));
        }
        line("Output slew", time(self.output_slew), String::new());
        let table = self.table.as_ref().filter(|_| !self.is_annotated).map(|table| {
            let mut grid = Columns::new(["", "Delay table", ">", ">"]);
            grid.row(
                ["", "Delay table"]
                    .map(str::to_owned)
                    .into_iter()
                    .chain(table.loads.map(|at| format!("load {}", load(at)))),
            );
            for (slew, delays) in table.slews.iter().zip(table.delays) {
                grid.row([String::new(), format!("  slew {}", time(*slew))].into_iter().chain(delays.map(time)));
            }
            grid.body()
        });
        format!("\n{} to {}\n{}{}", self.input_edge, self.output_edge, lines.body(), table.unwrap_or_default())
    }
}
