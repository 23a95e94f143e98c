//! Random placed circuits on the tiny library, and their simulation.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use fastrand::Rng;

use crate::base::{ByEdge, Capacitance, Id, Resistance, Time, Warnings};
use crate::constraints::{Clock, ClockId, IoDelay, Waveform};
use crate::design::Database;
use crate::format::input::Source;
use crate::format::{lef, liberty};
use crate::layout::{Floorplan, Orientation, Place, Point, Rect, Row, Status, WireRc};
use crate::library::{Direction, Function};
use crate::netlist::{InstId, NetId, Netlist, Port, ScopeId};
use crate::optimize::physical::{estimate_wires, legalize_placement};

const SIDE: i32 = 100_000;
const SITE: Point = Point::new(500, 2000);
const PORTS: [&str; 5] = ["clk", "in0", "in1", "out0", "out1"];

pub struct Builder {
    pub db: Database,
    pub rng: Rng,
    /// The nets that a new gate may read.
    pub signals: Vec<NetId>,
}

impl Builder {
    /// A die with a blockage in its middle, the ports, and a clock of this period in ps.
    pub fn new(seed: u64, period: f32) -> Self {
        let (mut db, warnings) = (Database::default(), &mut Warnings::default());
        let source = Source::from_text("tiny.lib", include_str!("../../../../tests/data/tiny.lib"));
        for (library, mut cells) in liberty::read(source, warnings).unwrap() {
            // A gate's second input is made slower, so that a swap has something to gain.
            let gates = cells.iter_mut().filter(|cell| !cell.is_sequential());
            let arcs = gates.flat_map(|cell| &mut cell.arcs).filter(|arc| arc.from.index() == 1);
            let tables = arcs.flat_map(|arc| arc.delay.0.iter_mut().flatten());
            tables.flat_map(|table| &mut table.values).for_each(|delay| *delay += 8.0);
            db.add_library(library, cells);
        }
        let mut netlist = Netlist::new("top");
        for name in PORTS {
            let direction = if name.starts_with("out") { Direction::Output } else { Direction::Input };
            let (port, net) =
                (netlist.add_port(name, Port { direction, is_bus_bit: false }), netlist.add_net(name, ScopeId::top()));
            netlist.reconnect(netlist.port_pin(port), Some(net));
        }
        db.set_netlist(netlist);

        let mut floorplan = Floorplan {
            units_per_micron: 1000,
            die: Rect::sized(Point::default(), Point::new(SIDE, SIDE)),
            blockages: vec![Rect::sized(Point::new(40_000, 40_000), Point::new(20_000, 20_000))],
            ports: (0..5).map(|at| Some(Point::new(at / 3 * SIDE, at * SIDE / 5))).collect(),
            ..Floorplan::default()
        };
        let orientation = |line: i32| if line % 2 == 0 { Orientation::N } else { Orientation::FS };
        let row = |line| Row {
            origin: Point::new(0, line * SITE.y),
            sites: SIDE / SITE.x,
            site: SITE,
            orientation: orientation(line),
            kind: None,
        };
        floorplan.set_rows((0..SIDE / SITE.y).map(row).collect());
        let technology =
            lef::parse("tiny.lef", include_str!("../../../../tests/data/tiny.lef"), &Default::default(), warnings);
        db.edit_layout(|layout| {
            (layout.technology, layout.floorplan) = (technology.unwrap().into(), Some(floorplan.into()));
            layout.wire_rc = Some(WireRc { resistance: Resistance(0.002), capacitance: Capacitance(0.2) });
        });
        let mut builder = Self { db, rng: Rng::with_seed(seed), signals: vec![NetId::new(1), NetId::new(2)] };
        builder.constrain(period);
        builder
    }

    fn constrain(&mut self, period: f32) {
        let pins: Vec<_> = self.db.netlist.ports.ids().map(|port| self.db.netlist.port_pin(port)).collect();
        let clock = Clock {
            name: "clk".to_owned(),
            sources: vec![pins[0]],
            waveform: Waveform { period: Time(period), edges: ByEdge([Time::ZERO, Time(period / 2.0)]) },
            generated: None,
            propagated: false,
            source_latency: Default::default(),
            latency: Default::default(),
            transition: Default::default(),
            uncertainty: Default::default(),
            later_pulses: Vec::new(),
        };
        let delay = IoDelay {
            clock: Some((ClockId::new(0), crate::base::Edge::Rise)),
            delay: crate::base::Quad::all(Some(Time(50.0))),
            source_latency_included: false,
            network_latency_included: false,
            reference: None,
        };
        self.db.edit_constraints(|constraints| {
            constraints.clocks.insert(ClockId::new(0), clock);
            constraints.input_delays.extend(pins[1..3].iter().map(|pin| (*pin, vec![delay.clone()])));
            constraints.output_delays.extend(pins[3..].iter().map(|pin| (*pin, vec![delay.clone()])));
        });
    }

    pub fn net(&mut self) -> NetId {
        self.db.create_net(&format!("n{}", self.db.netlist.nets.len()), ScopeId::top())
    }

    /// `nets` are in the order of the pins' names. The cell is put anywhere.
    pub fn add(&mut self, cell: &str, nets: &[NetId]) -> InstId {
        let cell = self.db.libraries.find(cell).unwrap();
        let inst = self.db.create_inst(&format!("u{}", self.db.netlist.insts.len()), cell, ScopeId::top());
        self.db.netlist.inst_pins(inst).zip(nets).for_each(|(pin, net)| self.db.reconnect(pin, Some(*net)));
        let at = Point::new(self.rng.i32(0..SIDE), self.rng.i32(0..SIDE));
        self.db.edit_layout(|layout| {
            layout.set_place(inst, Place { at, orientation: Orientation::N, status: Status::Placed, cell })
        });
        inst
    }

    /// Mostly a recent signal, and often one of a few, which so get a large fanout.
    pub fn signal(&mut self) -> NetId {
        let count = self.signals.len();
        match self.rng.u8(..3) {
            0 => self.signals[self.rng.usize(..count) / 24 * 24],
            _ => self.signals[self.rng.usize(count.saturating_sub(20)..count)],
        }
    }

    /// Flip-flops with random logic between them, and gates that drive the outputs.
    pub fn add_logic(&mut self, gates: usize) {
        let states: Vec<NetId> = (0..gates / 6).map(|_| self.net()).collect();
        self.signals.splice(..0, states.iter().copied());
        for _ in 0..gates {
            let kind = ["INV", "INV", "BUF", "NAND2", "NAND2", "NOR2"][self.rng.usize(..6)];
            let cell = format!("{kind}_{}", ["X1", "X1", "X1_HVT", "X2"][self.rng.usize(..4)]);
            let mut nets: Vec<NetId> = (0..if kind.ends_with('2') { 2 } else { 1 }).map(|_| self.signal()).collect();
            nets.push(self.net());
            self.add(&cell, &nets);
            self.signals.extend(nets.last());
        }
        for state in states {
            let data = self.signal();
            self.add("DFF_X1", &[NetId::new(0), data, state]);
        }
        for output in [NetId::new(3), NetId::new(4)] {
            let (input, other, extra) = (self.signal(), self.signal(), self.net());
            self.add("BUF_X1", &[input, output]);
            self.add("NAND2_X1", &[output, other, extra]);
        }
    }

    pub fn finish(mut self) -> Database {
        legalize_placement(&mut self.db, false).unwrap();
        estimate_wires(&mut self.db).unwrap();
        self.db
    }
}

/// The values of 64 random patterns at the output ports and at the inputs of `cut` and of the flip-flops, whose
/// outputs carry noise that depends only on their names.
pub fn simulate(db: &Database, cut: &[InstId], seed: u64) -> BTreeMap<String, u64> {
    let (netlist, libraries) = (&db.netlist, &db.libraries);
    let is_cut = |inst: InstId| cut.contains(&inst) || libraries.cells[netlist.insts[inst].cell].is_sequential();
    let driver = |net: NetId| {
        let drivers: Vec<_> = netlist.net_pins(net).filter(|pin| netlist.is_driver(libraries, *pin)).collect();
        assert_eq!(drivers.len(), 1, "drivers of {}", netlist.net_name(net));
        drivers[0]
    };
    let mut values: Vec<Option<u64>> = vec![None; netlist.nets.len()];
    let mut waiting: Vec<NetId> = netlist.live_nets().collect();
    while !waiting.is_empty() {
        let before = waiting.len();
        waiting.retain(|net| {
            let pin = driver(*net);
            let Some(inst) = netlist.inst_of(pin).filter(|inst| !is_cut(*inst)) else {
                let noise =
                    BuildHasherDefault::<DefaultHasher>::default().hash_one((seed, netlist.pin_name(libraries, pin)));
                values[net.index()] = Some(noise);
                return false;
            };
            let value = |pin| values[netlist.net_of(pin).unwrap().index()];
            if netlist.inst_pins(inst).all(|other| other == pin || value(other).is_some()) {
                let leaf = |leaf: &Function| match leaf {
                    Function::Pin(index) => value(netlist.pin(inst, *index)).unwrap(),
                    other => panic!("{other:?} in a gate"),
                };
                values[net.index()] =
                    Some(netlist.cell_pin(libraries, pin).unwrap().function.as_ref().unwrap().simulate(&leaf));
            }
            values[net.index()].is_none()
        });
        assert!(waiting.len() < before, "a new loop");
    }
    let ports = netlist.ports.ids().map(|port| netlist.port_pin(port));
    let pins = ports.chain(netlist.live_insts().filter(|inst| is_cut(*inst)).flat_map(|inst| netlist.inst_pins(inst)));
    pins.map(|pin| (netlist.pin_name(libraries, pin), values[netlist.net_of(pin).unwrap().index()].unwrap())).collect()
}
