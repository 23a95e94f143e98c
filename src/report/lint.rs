//! What keeps a design from being timed in full.

use serde::Serialize;

use super::{Columns, counted, mix, names};
use crate::base::{Bound, Edge};
use crate::design::Database;
use crate::library::Direction;
use crate::netlist::PinId;
use crate::timing::{Flags, VertexId, View};

#[derive(Serialize)]
pub struct Finding {
    pub check: &'static str,
    pub object: String,
    pub detail: String,
}

impl Finding {
    pub const COLUMNS: &'static [&'static str] = &["check", "object", "detail"];
}

/// An object's name, and a remark on it.
type Found = Vec<(String, String)>;

pub struct Lint {
    pub name: &'static str,
    /// What is counted, and what is wrong with it.
    heading: (&'static str, &'static str),
    find: fn(Linter<'_>) -> Found,
}

pub const LINTS: [Lint; 9] = [
    Lint {
        name: "no_clock",
        heading: ("register clock pin", "with no clock"),
        find: |l| l.clocked_by(|count| count == 0),
    },
    Lint {
        name: "multiple_clock",
        heading: ("register clock pin", "with several clocks"),
        find: |l| l.clocked_by(|count| count > 1),
    },
    Lint { name: "generated_clocks", heading: ("generated clock", "that no master reaches"), find: |l| l.orphans() },
    Lint { name: "no_input_delay", heading: ("input", "with no input delay"), find: |l| l.bare_inputs() },
    Lint { name: "no_output_delay", heading: ("output", "with no output delay"), find: |l| l.bare_outputs() },
    Lint { name: "unconstrained_endpoints", heading: ("endpoint", "with no setup check"), find: |l| l.unconstrained() },
    Lint { name: "loops", heading: ("combinational loop", "cut for timing"), find: |l| l.loops() },
    Lint { name: "black_boxes", heading: ("cell type", "that no library has"), find: |l| l.black_boxes() },
    Lint { name: "undriven", heading: ("input pin", "with no driver"), find: |l| l.undriven() },
];

impl Lint {
    pub fn run(&self, db: &Database, view: View<'_>) -> Vec<Finding> {
        let mut found = (self.find)(Linter { db, view });
        found.sort();
        found.into_iter().map(|(object, detail)| Finding { check: self.name, object, detail }).collect()
    }
}

#[derive(Clone, Copy)]
struct Linter<'a> {
    db: &'a Database,
    view: View<'a>,
}

impl<'a> Linter<'a> {
    fn pin(self, vertex: VertexId) -> PinId {
        self.view.graph().vertices[vertex].pin
    }

    fn is_constant(self, vertex: VertexId) -> bool {
        self.view.graph().constants.of(self.pin(vertex)).is_some()
    }

    fn has(self, vertex: VertexId, flags: Flags) -> bool {
        self.view.graph().vertices[vertex].flags.has(flags)
    }

    /// Constants are left out: they need no timing.
    fn each(self, remark: impl Fn(VertexId) -> Option<String>) -> Found {
        let vertices = self.view.graph().vertices.ids().filter(|vertex| !self.is_constant(*vertex));
        vertices
            .filter_map(|vertex| remark(vertex).map(|remark| (names::pin(self.db, self.pin(vertex)), remark)))
            .collect()
    }

    fn clocks(self, vertex: VertexId) -> Vec<&'a str> {
        let mut clocks: Vec<_> = self.view.clock_arrivals(vertex).map(|at| names::clock(self.db, at.clock)).collect();
        clocks.sort_unstable();
        clocks.dedup();
        clocks
    }

    fn clocked_by(self, is_wrong: fn(usize) -> bool) -> Found {
        self.each(|vertex| {
            let clocks = self.has(vertex, Flags::REGISTER_CLOCK).then(|| self.clocks(vertex))?;
            is_wrong(clocks.len()).then(|| clocks.join(", "))
        })
    }

    fn orphans(self) -> Found {
        let clocks = self.db.constraints.clocks.iter().filter(|(id, _)| self.view.waveform(**id).is_none());
        let source = |pin| format!("its source is {}", names::pin(self.db, pin));
        clocks.filter_map(|(_, clock)| Some((clock.name.clone(), source(clock.generated.as_ref()?.source)))).collect()
    }

    fn bare_inputs(self) -> Found {
        let graph = self.view.graph();
        self.each(|vertex| {
            let is_used_input = self.has(vertex, Flags::PORT) && graph.successors(vertex).next().is_some();
            let is_timed = || {
                self.has(vertex, Flags::CLOCK_SOURCE)
                    || self.db.constraints.input_delays.contains_key(&self.pin(vertex))
            };
            (is_used_input && !is_timed()).then(String::new)
        })
    }

    fn is_bare_output(self, vertex: VertexId) -> bool {
        let is_output = self.has(vertex, Flags::PORT) && !self.view.graph().is_driver(vertex);
        is_output && !self.db.constraints.output_delays.contains_key(&self.pin(vertex))
    }

    fn bare_outputs(self) -> Found {
        self.each(|vertex| (self.is_bare_output(vertex) && !self.has(vertex, Flags::CLOCK_SOURCE)).then(String::new))
    }

    /// An endpoint whose paths the user has made false is meant to be unchecked.
    fn unconstrained(self) -> Found {
        let (graph, netlist) = (self.view.graph(), &self.db.netlist);
        self.each(|vertex| {
            let slack = self.view.endpoint_slack(vertex)?[Bound::Late];
            if slack[Edge::Rise].min(slack[Edge::Fall]).is_finite() || self.has(vertex, Flags::CLOCK_SOURCE) {
                return None;
            }
            let is_unclocked = |inst| {
                let mut pins = netlist.inst_pins(inst).filter_map(|pin| graph.vertex(pin));
                pins.all(|pin| self.view.clock_arrivals(pin).next().is_none())
            };
            let cause = match () {
                () if self.is_bare_output(vertex) => "it has no output delay",
                () if netlist.inst_of(self.pin(vertex)).is_some_and(is_unclocked) => "no clock captures it",
                () if self.view.launching_clocks(vertex).next().is_none() => "no clocked path reaches it",
                () => return None,
            };
            Some(cause.to_owned())
        })
    }

    fn loops(self) -> Found {
        let name = |pin: &PinId| names::pin(self.db, *pin);
        let cuts = self.view.graph().loops.iter();
        cuts.map(|cut| {
            let around: Vec<String> = cut.pins.iter().map(name).collect();
            (format!("{} -> {}", name(&cut.from), name(&cut.to)), format!("through {}", around.join(", ")))
        })
        .collect()
    }

    fn black_boxes(self) -> Found {
        let uses = mix::uses(self.db);
        let boxes = self.db.libraries.cells.iter().filter(|(id, cell)| cell.library.is_none() && uses[*id] > 0);
        // Taps and fillers have no pins, and so hide no path.
        let boxes = boxes.filter(|(_, cell)| !cell.pins.is_empty());
        boxes.map(|(id, cell)| (cell.name.clone(), counted(uses[id], "instance"))).collect()
    }

    fn undriven(self) -> Found {
        let (graph, db) = (self.view.graph(), self.db);
        let direction = |vertex| db.netlist.cell_pin(&db.libraries, self.pin(vertex)).map(|pin| pin.direction);
        self.each(|vertex| {
            let stage = graph.vertices[vertex].stage;
            let is_open = graph.drivers(stage).len() == 0 && direction(vertex) == Some(Direction::Input);
            // A black box may be the driver.
            if !is_open || graph.sinks(stage).any(|sink| direction(sink) == Some(Direction::Unknown)) {
                return None;
            }
            let on_net = |net| format!("on the net {}", db.netlist.net_name(net));
            Some(graph.stages[stage].net.map_or_else(|| "not connected".to_owned(), on_net))
        })
    }
}

/// Lists the first `most` findings of each check.
pub fn text(findings: &[Finding], most: usize) -> String {
    let section = |run: &[Finding]| {
        let (noun, fault) = LINTS.iter().find(|lint| lint.name == run[0].check).map_or(("", ""), |lint| lint.heading);
        let mut table = Columns::new(["", "Object", "Remark"]);
        run.iter().take(most).for_each(|found| table.row([String::new(), found.object.clone(), found.detail.clone()]));
        let more = (run.len() > most).then(|| format!("  and {} more, which `-verbose` lists\n", run.len() - most));
        format!("{}: {} {fault}\n{}{}", run[0].check, counted(run.len(), noun), table.body(), more.unwrap_or_default())
    };
    match findings {
        [] => "no problems found\n".to_owned(),
        _ => findings.chunk_by(|a, b| a.check == b.check).map(section).collect(),
    }
}
