//! A block's timing at its ports, as one library cell.
//!
//! Each arc is the worst path at a usual slew and no load, plus what another slew or load does to its ports.

mod liberty;

use std::collections::BTreeMap;

use rayon::prelude::*;

pub use liberty::write;

use crate::base::{Bound, ByBound, ByEdge, Capacitance, Diagnostic, Edge, Quad, Result, Time, Warnings};
use crate::constraints::{ClockId, Drive, IoDelay, Points, PortLoad};
use crate::design::{Contents, Corner, Database};
use crate::library::CornerId;
use crate::netlist::PinId;
use crate::timing::{End, EndKind, Query, Timing, View};

/// Shares of the largest slew and load that the libraries have tables for.
const SLEW_POINTS: [f32; 5] = [0.0, 0.03, 0.1, 0.3, 1.0];
const LOAD_POINTS: [f32; 5] = [0.0, 0.03, 0.1, 0.3, 1.0];
/// The place in `SLEW_POINTS` at which paths are searched.
const USUAL: usize = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Relation {
    /// From an edge of an input.
    Through(Edge),
    /// From an edge of a clock.
    Launch(Edge),
    Check(Edge),
}

/// What each point of a sweep adds to a port's times.
type Growth = Vec<Quad<Time>>;

#[derive(Default)]
pub struct Port {
    pub capacitance: Capacitance,
    pub is_clock: bool,
    /// An input's, by slew, and an output's, by load.
    pub by_slew: Growth,
    pub by_load: Growth,
    pub slews: Growth,
}

pub struct Model {
    pub slews: Vec<Time>,
    pub loads: Vec<Capacitance>,
    pub ports: BTreeMap<PinId, Port>,
    /// By the port that it ends at, and the related one. A setup time is late, and a hold time early.
    pub arcs: BTreeMap<(PinId, PinId, Relation), Quad<Option<Time>>>,
}

struct Extractor {
    block: Database,
    scene: CornerId,
    inputs: Vec<PinId>,
    outputs: Vec<PinId>,
    /// The clock that the ports' delays count from.
    outside: ClockId,
}

type Found = ((PinId, PinId, Relation), Bound, Edge, Time);

impl Extractor {
    /// A copy of the design in which the ports have no surroundings.
    fn new(db: &Database, scene: CornerId) -> Self {
        let (mut block, netlist) = (Database::from(Contents::clone(db)), &db.netlist);
        block.set_mode(&db.modes[db.corners[scene].mode].name);
        let kept = block.scene_like(scene, "block");
        block.replace_corners(vec![Corner { spef: None, ..kept }]);
        let (outside, constraints) = (block.id_for_clock(" "), &block.constraints);
        let ports = || netlist.ports.ids().map(|port| netlist.port_pin(port));
        let is_source = |pin: &PinId| {
            constraints.clocks.values().any(|clock| clock.sources.contains(pin) && clock.generated.is_none())
        };
        let inputs: Vec<PinId> =
            ports().filter(|pin| netlist.is_driver(&db.libraries, *pin) && !is_source(pin)).collect();
        let outputs: Vec<PinId> = ports().filter(|pin| netlist.is_sink(&db.libraries, *pin)).collect();
        block.edit_constraints(|constraints| {
            let period = constraints.clocks.values().map(|clock| clock.waveform.period).fold(Time(1000.0), Time::max);
            let waveform = crate::constraints::Waveform { period, edges: ByEdge([Time::ZERO, period * 0.5]) };
            for id in Vec::from_iter(constraints.clocks.keys().copied()) {
                constraints
                    .clocks
                    .get_mut(&id)
                    .filter(|clock| clock.generated.is_none())
                    .into_iter()
                    .for_each(|clock| clock.source_latency = Quad::default());
            }
            constraints.clocks.insert(outside, crate::constraints::Clock::new(" ".to_owned(), Vec::new(), waveform));
            let delay = IoDelay {
                clock: Some((outside, Edge::Rise)),
                delay: Quad::all(Some(Time::ZERO)),
                source_latency_included: false,
                network_latency_included: false,
                reference: None,
            };
            [constraints.input_delays, constraints.output_delays] =
                [&inputs, &outputs].map(|pins| pins.iter().map(|pin| (*pin, vec![delay.clone()])).collect());
            (constraints.clock_groups, constraints.port_loads) = Default::default();
        });
        Self { block, scene: <CornerId as crate::base::Id>::new(0), inputs, outputs, outside }
    }

    fn surround(&mut self, slew: Time, load: Capacitance) -> Result<View<'_>> {
        let drive = Quad::each(|_, _| Drive { transition: Some(slew), ..Drive::default() });
        self.block.edit_constraints(|constraints| {
            constraints.drives.extend(self.inputs.iter().map(|pin| (*pin, drive.clone())));
            constraints.port_loads.extend(
                self.outputs.iter().map(|pin| (*pin, PortLoad { pin: Quad::all(load), ..PortLoad::default() })),
            );
        });
        Ok(self.block.slacks()?.corner(self.scene))
    }

    /// The port of the clock that `clock` is made from, and the edge there that makes `edge`.
    fn clock_port(&self, view: View<'_>, (clock, edge): (ClockId, Edge)) -> Option<Vec<(PinId, Edge)>> {
        let root = std::iter::successors(Some(clock), |clock| view.waveform(*clock)?.1).last()?;
        let (own, master) = (view.waveform(clock)?.0, view.waveform(root)?.0);
        let apart = |other: Edge| (own.edges[edge] - master.edges[other]).0.rem_euclid(master.period.0);
        let edge = if apart(Edge::Rise) <= apart(Edge::Fall) { Edge::Rise } else { Edge::Fall };
        let ports = self.block.constraints.clocks[&root]
            .sources
            .iter()
            .filter(|pin| self.block.netlist.inst_of(**pin).is_none());
        Some(ports.map(|pin| (*pin, edge)).collect::<Vec<_>>()).filter(|ports| !ports.is_empty())
    }

    /// `None` stands for a path that no arc can describe, as its clock has no port.
    fn arcs_from(&self, timing: &Timing<'_>, input: PinId) -> Vec<Option<Found>> {
        let (view, mut found) = (timing.first(), Vec::new());
        for (bound, edge) in Bound::BOTH.into_iter().flat_map(|bound| Edge::BOTH.map(|edge| (bound, edge))) {
            let from = Some(Points { pins: vec![input], edge: Some(edge), ..Points::default() });
            for end in timing.every_end(&Query { from, ..Query::new(bound) }) {
                let Some(capture) = end.capture else { continue };
                if capture.clock == self.outside {
                    found.push(Some(((end.pin, input, Relation::Through(edge)), bound, end.edge, end.arrival)));
                    continue;
                }
                // A latch is held to its opening edge, since the model cannot pass on what it borrows.
                let lead = end.arrival - capture.latency - end.margin - end.moved_by();
                let time = if bound == Bound::Late { lead } else { -lead };
                match self.clock_port(view, (capture.clock, capture.edge)) {
                    Some(ports) => found.extend(
                        ports
                            .into_iter()
                            .map(|(port, at)| Some(((input, port, Relation::Check(at)), bound, edge, time))),
                    ),
                    None => found.push(None),
                }
            }
        }
        found
    }

    fn launches(&self, timing: &Timing<'_>) -> Vec<Option<Found>> {
        let to = Some(Points { pins: self.outputs.clone(), ..Points::default() });
        let ends =
            Bound::BOTH.into_iter().flat_map(|bound| timing.every_end(&Query { to: to.clone(), ..Query::new(bound) }));
        let of = |end: End| match end
            .launch
            .filter(|(clock, _)| *clock != self.outside)
            .map(|launch| self.clock_port(timing.first(), launch))
        {
            Some(Some(ports)) if end.kind == EndKind::Output => ports
                .into_iter()
                .map(|(port, edge)| Some(((end.pin, port, Relation::Launch(edge)), end.bound, end.edge, end.arrival)))
                .collect(),
            Some(None) => vec![None],
            _ => Vec::new(),
        };
        ends.flat_map(of).collect()
    }
}

fn finite_gap(a: Quad<Time>, b: Quad<Time>) -> Quad<Time> {
    Quad::each(|bound, edge| Some(a[bound][edge] - b[bound][edge]).filter(|gap| gap.is_finite()).unwrap_or_default())
}

/// How much later than at the point `usual` each is.
fn growth(times: &[Quad<Time>], usual: usize) -> Growth {
    times.iter().map(|own| finite_gap(*own, times[usual])).collect()
}

impl Model {
    pub fn extract(db: &Database, scene: CornerId, warnings: &mut Warnings) -> Result<Self> {
        let used: std::collections::BTreeSet<_> =
            db.netlist.live_insts().map(|inst| db.netlist.insts[inst].cell).collect();
        let tables = || {
            used.iter()
                .flat_map(|cell| &db.libraries.cells[*cell].arcs)
                .filter(|arc| arc.kind.is_delay())
                .flat_map(|arc| arc.delay.0.iter().flatten())
        };
        let median = |mut ends: Vec<f32>, least: f32| {
            ends.sort_by(f32::total_cmp);
            ends.get(ends.len() / 2).map_or(least, |end| end.max(least))
        };
        let slews = SLEW_POINTS
            .map(|share| Time(share * median(tables().filter_map(|table| table.x.last().copied()).collect(), 100.0)));
        let loads = LOAD_POINTS.map(|share| {
            Capacitance(share * median(tables().filter_map(|table| table.y.last().copied()).collect(), 10.0))
        });
        let (mut extractor, mut ports) = (Extractor::new(db, scene), BTreeMap::<PinId, Port>::new());
        let (inputs, outputs) = (extractor.inputs.clone(), extractor.outputs.clone());
        for slew in slews {
            let view = extractor.surround(slew, Capacitance::ZERO)?;
            for (pin, vertex) in inputs.iter().filter_map(|pin| Some((*pin, view.graph().driver_vertex(*pin)?))) {
                let required = view.required(vertex);
                ports.entry(pin).or_default().by_slew.push(Quad::each(|bound, edge| -required[bound][edge]));
            }
        }
        for load in loads.into_iter().rev() {
            let view = extractor.surround(slews[USUAL], load)?;
            for (pin, vertex) in outputs.iter().filter_map(|pin| Some((*pin, view.graph().vertex(*pin)?))) {
                let port = ports.entry(pin).or_default();
                port.by_load.insert(0, view.arrival(vertex));
                port.slews.insert(0, view.slew(vertex));
            }
        }
        let timing = extractor.block.current_timing();
        for pin in db.netlist.ports.ids().map(|port| db.netlist.port_pin(port)) {
            let (view, port) = (timing.first(), ports.entry(pin).or_default());
            let driver = view.graph().driver_vertex(pin).filter(|vertex| view.graph().is_driver(*vertex));
            port.capacitance =
                driver.map_or(Capacitance::ZERO, |vertex| view.worst_load(view.graph().vertices[vertex].stage));
            port.is_clock = driver.is_some() && !inputs.contains(&pin);
            (port.by_slew, port.by_load) = (growth(&port.by_slew, USUAL), growth(&port.by_load, 0));
        }
        let mut arcs: BTreeMap<_, Quad<Option<Time>>> = BTreeMap::new();
        let from_inputs: Vec<_> =
            inputs.par_iter().flat_map_iter(|input| extractor.arcs_from(&timing, *input)).collect();
        for found in from_inputs.into_iter().chain(extractor.launches(&timing)) {
            let Some((key, bound, edge, time)) = found else {
                warnings.warn("model-inner-clock", || {
                    Diagnostic::error("a path at a port has a clock that comes from no port, so the model lacks it")
                });
                continue;
            };
            let worse = if matches!(key.2, Relation::Check(_)) { Bound::Late } else { bound };
            crate::constraints::keep_worse(
                &mut arcs.entry(key).or_insert(ByBound::default())[bound][edge],
                Some(time),
                worse,
            );
        }
        Ok(Self { slews: slews.into(), loads: loads.into(), ports, arcs })
    }
}
