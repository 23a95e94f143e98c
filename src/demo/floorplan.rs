//! Places the demo in rows, and gives it the wires of that placement. Lengths are in nanometres.

use std::fmt::{Result, Write};

use super::cells::FAMILIES;
use super::liberty::SITE_MICRONS;
use crate::base::{Capacitance, Id, Resistance, Table};
use crate::design::Database;
use crate::layout::{Point, Steiner, WireRc};
use crate::library::Direction;
use crate::netlist::{InstId, NetId, Owner, PinId, PortId};
use crate::parasitics::{Parasitics, RcNode};

const SITE: Point = Point::new((SITE_MICRONS.0 * 1000.0) as i32, (SITE_MICRONS.1 * 1000.0) as i32);
/// Low enough to leave room for sizing up.
const UTILISATION: f64 = 0.55;
const ROUNDS: usize = 30;
pub const WIRE_RC: WireRc = WireRc { resistance: Resistance(0.006), capacitance: Capacitance(0.12) };

pub struct Floorplan {
    rows: i32,
    sites: i32,
    widths: Table<InstId, i32>,
    origins: Table<InstId, Point>,
    ports: Table<PortId, Point>,
}

impl Floorplan {
    /// Moves each cell to the middle of its nets and spreads them over the rows again, a few times over.
    pub fn new(db: &Database) -> Self {
        let netlist = &db.netlist;
        let sites_of = |area: f64| (area / (SITE_MICRONS.0 * SITE_MICRONS.1)).round() as i32;
        let widths: Table<InstId, i32> =
            netlist.insts.values().iter().map(|inst| sites_of(db.libraries.cells[inst.cell].area.0)).collect();
        let all_sites = f64::from(widths.values().iter().sum::<i32>()) / UTILISATION;
        let rows = (all_sites * f64::from(SITE.x) / f64::from(SITE.y)).sqrt().ceil() as i32;
        let sites = (all_sites / f64::from(rows)) as i32 + widths.values().iter().max().unwrap_or(&0);
        let port = |(id, port): (PortId, &crate::netlist::Port)| {
            let side = || netlist.ports.iter().filter(|(_, other)| other.direction == port.direction);
            let along = (side().take_while(|(other, _)| *other != id).count() as f64 + 0.5) / side().count() as f64;
            Point::new(
                (along * f64::from(sites * SITE.x)) as i32,
                if port.direction == Direction::Input { 0 } else { rows * SITE.y },
            )
        };
        let ports = netlist.ports.iter().map(port).collect();
        let mut plan = Self { rows, sites, origins: Table::filled(widths.len(), Point::default()), widths, ports };

        plan.spread(netlist.insts.ids().map(|inst| Point::new(0, inst.index() as i32)).collect());
        let mean = |points: &mut dyn Iterator<Item = Point>| {
            let (count, x, y) =
                points.fold((0, 0, 0), |(count, x, y), at| (count + 1, x + i64::from(at.x), y + i64::from(at.y)));
            Point::new((x / count.max(1)) as i32, (y / count.max(1)) as i32)
        };
        for _ in 0..ROUNDS {
            let middle = |net| mean(&mut netlist.net_pins(net).map(|pin| plan.pin_point(db, pin)));
            let middles: Table<NetId, Point> = netlist.nets.ids().map(middle).collect();
            let target =
                |inst| mean(&mut netlist.inst_pins(inst).filter_map(|pin| netlist.net_of(pin)).map(|net| middles[net]));
            plan.spread(netlist.insts.ids().map(target).collect());
        }
        plan
    }

    /// Fills the rows evenly, keeping the order of the targets along both axes.
    fn spread(&mut self, targets: Table<InstId, Point>) {
        let mut order: Vec<InstId> = targets.ids().collect();
        order.sort_unstable_by_key(|inst| (targets[*inst].y, *inst));
        let total: i64 = self.widths.values().iter().map(|width| i64::from(*width)).sum();
        let mut rows: Vec<Vec<InstId>> = vec![Vec::new(); self.rows as usize];
        let mut filled = 0;
        for inst in order {
            rows[(filled * i64::from(self.rows) / total) as usize].push(inst);
            filled += i64::from(self.widths[inst]);
        }
        for (row, mut insts) in (0..).zip(rows) {
            insts.sort_unstable_by_key(|inst| (targets[*inst].x, *inst));
            let (used, mut before) = (insts.iter().map(|inst| self.widths[*inst]).sum::<i32>(), 0);
            for inst in insts {
                self.origins[inst] = Point::new(before * self.sites / used * SITE.x, row * SITE.y);
                before += self.widths[inst];
            }
        }
    }

    fn pin_point(&self, db: &Database, pin: PinId) -> Point {
        match db.netlist.owner(pin) {
            Owner::Inst(inst, _) => self.origins[inst] + Point::new(self.widths[inst] * SITE.x, SITE.y).half(),
            Owner::Port(port) => self.ports[port],
        }
    }

    pub fn parasitics(&self, db: &Database) -> Parasitics {
        let (mut parasitics, mut steiner) = (Parasitics::default(), Steiner::default());
        for net in db.netlist.live_nets() {
            let mut pins: Vec<PinId> = db.netlist.net_pins(net).collect();
            pins.sort_by_key(|pin| (!db.netlist.is_driver(&db.libraries, *pin), *pin));
            let mut tree: Vec<RcNode> = Vec::new();
            for node in steiner.tree(pins.iter().map(|pin| self.pin_point(db, *pin))) {
                let microns = node.length as f32 / 1000.0;
                let (half, pin) = (WIRE_RC.capacitance * (microns / 2.0), node.terminal.map(|at| pins[at as usize]));
                tree.push(RcNode {
                    parent: node.parent,
                    resistance: WIRE_RC.resistance * microns,
                    capacitance: half,
                    pin,
                });
                tree[node.parent as usize].capacitance += half;
            }
            parasitics.set(net, &tree);
        }
        parasitics
    }

    pub fn write_def(&self, out: &mut String, db: &Database) -> Result {
        let netlist = &db.netlist;
        let orientation = |row: i32| if row % 2 == 0 { "N" } else { "FS" };
        writeln!(out, "VERSION 5.8 ;\nDIVIDERCHAR \"/\" ;\nBUSBITCHARS \"[]\" ;\nDESIGN {} ;", netlist.top())?;
        writeln!(
            out,
            "UNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( {} {} ) ;",
            self.sites * SITE.x,
            self.rows * SITE.y
        )?;
        for row in 0..self.rows {
            writeln!(
                out,
                "ROW row{row} core 0 {} {} DO {} BY 1 STEP {} 0 ;",
                row * SITE.y,
                orientation(row),
                self.sites,
                SITE.x
            )?;
        }
        writeln!(out, "COMPONENTS {} ;", netlist.insts.len())?;
        for (inst, Point { x, y }) in self.origins.iter() {
            let cell = &db.libraries.cells[netlist.insts[inst].cell].name;
            writeln!(out, "  - {} {cell} + PLACED ( {x} {y} ) {} ;", netlist.inst_name(inst), orientation(y / SITE.y))?;
        }
        writeln!(out, "END COMPONENTS\nPINS {} ;", self.ports.len())?;
        for (port, Point { x, y }) in self.ports.iter() {
            let direction = if netlist.ports[port].direction == Direction::Input { "INPUT" } else { "OUTPUT" };
            writeln!(
                out,
                "  - {0} + NET {0} + DIRECTION {direction} + FIXED ( {x} {y} ) N ;",
                netlist.port_name(port)
            )?;
        }
        writeln!(out, "END PINS\nNETS {} ;", netlist.nets.len())?;
        for net in netlist.live_nets() {
            write!(out, "  - {}", netlist.net_name(net))?;
            for pin in netlist.net_pins(net) {
                let name = netlist.pin_name(&db.libraries, pin);
                let (owner, pin) = name.split_once('/').unwrap_or(("PIN", &name));
                write!(out, " ( {owner} {pin} )")?;
            }
            writeln!(out, " ;")?;
        }
        writeln!(out, "END NETS\nEND DESIGN")
    }
}

/// Every pin is in the middle of its cell.
pub fn write_lef(out: &mut String) -> Result {
    let (site, height) = SITE_MICRONS;
    writeln!(out, "VERSION 5.8 ;\nUNITS\n  DATABASE MICRONS 1000 ;\nEND UNITS\nLAYER m1\n  TYPE ROUTING ;\nEND m1")?;
    writeln!(out, "SITE core\n  CLASS CORE ;\n  SIZE {site} BY {height} ;\nEND core")?;
    for variant in FAMILIES.iter().flat_map(|family| family.variants()) {
        let (name, width) = (variant.name(), f64::from(variant.sites()) * site);
        writeln!(out, "MACRO {name}\n  CLASS CORE ;\n  SIZE {width:.1} BY {height} ;\n  SITE core ;")?;
        let rect = format!(
            "{:.2} {:.2} {:.2} {:.2}",
            width / 2.0 - 0.05,
            height / 2.0 - 0.05,
            width / 2.0 + 0.05,
            height / 2.0 + 0.05
        );
        for (pin, direction) in
            variant.family.inputs.iter().map(|pin| (*pin, "INPUT")).chain([(variant.family.output(), "OUTPUT")])
        {
            writeln!(out, "  PIN {pin} DIRECTION {direction} ; PORT LAYER m1 ; RECT {rect} ; END END {pin}")?;
        }
        writeln!(out, "END {name}")?;
    }
    writeln!(out, "END LIBRARY")
}
