//! What physical optimisation may do to a design, and what it needs to know of the library.

use hashbrown::HashSet;

use super::model::{CellModel, Input, Model, mean, model_cells};
use super::upkeep::die;
use crate::base::{Id, Result, Table};
use crate::constraints::{Constraints, Target};
use crate::design::Database;
use crate::library::{Cell, CellId, CellPin, CornerId, Direction, Function, PinIndex};
use crate::netlist::{InstId, NetId};
use crate::optimize::Guard;

/// Infinite where there is none.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub slew: f32,
    pub capacitance: f32,
    pub fanout: f32,
}

impl Limits {
    pub const NONE: Self = Self { slew: f32::INFINITY, capacitance: f32::INFINITY, fanout: f32::INFINITY };
}

#[derive(Clone, Copy, Debug)]
pub struct Buffer {
    pub cell: CellId,
    pub input: PinIndex,
    pub output: PinIndex,
    pub fanout: f32,
    pub input_slew_limit: f32,
    pub limits: Limits,
}

pub struct Rules {
    pub cells: Table<CellId, CellModel>,
    /// By cell, whether no path is followed through it.
    pub has_state: Vec<bool>,
    /// Those that may be inserted, the smallest first.
    pub buffers: Vec<Buffer>,
    /// About what a buffer adds to a path.
    pub buffer_delay: f32,
    /// Those near which a pass broke hold or a design rule.
    frozen: HashSet<InstId>,
    /// The instances that a constraint names, which a copy or a bypass would slip past.
    named: HashSet<InstId>,
    /// The nets that a constraint names, and those that enter a module.
    constrained_nets: HashSet<NetId>,
    boundary_nets: HashSet<NetId>,
    /// By cell: for a buffer `false`, and for an inverter `true`.
    inverting: Table<CellId, Option<bool>>,
}

impl Rules {
    pub fn new(guard: &Guard<'_>, corner: CornerId) -> Result<Self> {
        let db = &*guard.db;
        let (die, libraries) = (die(db)?, &db.libraries);
        let has_state = |cell: &Cell| cell.is_sequential() || cell.is_macro || cell.library.is_none();
        let scope_pins = db.netlist.scopes.values().iter().flat_map(|scope| &scope.pins);
        let mut rules = Self {
            cells: model_cells(libraries, corner),
            has_state: libraries.cells.values().iter().map(has_state).collect(),
            buffers: Vec::new(),
            buffer_delay: 0.0,
            frozen: HashSet::new(),
            named: HashSet::new(),
            constrained_nets: db.constraints.net_loads.keys().copied().collect(),
            boundary_nets: scope_pins.filter_map(|pin| pin.net).collect(),
            inverting: libraries.cells.values().iter().map(|cell| Some(repeater(cell)?.2)).collect(),
        };
        rules.note_constraints(db);
        let fits_a_row = |cell: &CellId| {
            die.footprint(*cell).is_some_and(|shape| {
                die.floorplan.rows.iter().any(|row| row.site.y == shape.size.y && shape.suits(row))
            })
        };
        rules.buffers = guard
            .swaps
            .buffers()
            .iter()
            .copied()
            .filter(fits_a_row)
            .filter(|cell| guard.control.buffer_cells.as_ref().is_none_or(|chosen| chosen.contains(cell)))
            .filter_map(|cell| rules.buffer(db, cell))
            .collect();
        rules.buffers.sort_by(|a, b| libraries.cells[a.cell].area.total_cmp(&libraries.cells[b.cell].area));
        rules.buffer_delay =
            rules.buffers.iter().map(|buffer| rules.typical_delay(buffer)).reduce(f32::min).unwrap_or(0.0);
        Ok(rules)
    }

    fn buffer(&self, db: &Database, cell: CellId) -> Option<Buffer> {
        let (input, output, _) = repeater(&db.libraries.cells[cell]).filter(|(.., inverts)| !inverts)?;
        let (pins, design) =
            (&db.libraries.cells[cell].pins, db.constraints.limits.get(&Target::Design).cloned().unwrap_or_default());
        let tighter = |a: Option<f32>, b: Option<f32>| a.into_iter().chain(b).fold(f32::INFINITY, f32::min);
        let limits = |pin: &CellPin| Limits {
            slew: tighter(pin.max_transition.map(|limit| limit.0), design.max_transition.map(|limit| limit.0)),
            capacitance: tighter(pin.max_capacitance.map(|limit| limit.0), design.max_capacitance.map(|limit| limit.0)),
            fanout: tighter(pin.max_fanout, design.max_fanout),
        };
        let (fanout, input_slew_limit) = (pins[input].fanout_load, limits(&pins[input]).slew);
        Some(Buffer { cell, input, output, fanout, input_slew_limit, limits: limits(&pins[output]) })
    }

    /// With eight of itself to drive, and the slew that that gives.
    fn typical_delay(&self, buffer: &Buffer) -> f32 {
        let model = &self.cells[buffer.cell];
        let load = model.capacitances[buffer.input].map(|capacitance| 8.0 * capacitance);
        let respond = |slew| model.respond(&[Input { slew, share: [[1.0; 2]; 2] }; 2], buffer.output, load, None);
        mean(respond(respond([0.0; 2]).slews()).delays())
    }

    fn note_constraints(&mut self, db: &Database) {
        let Constraints { exceptions, annotations, .. } = &db.constraints;
        let constraints = &db.constraints;
        let points = exceptions
            .iter()
            .flat_map(|exception| exception.from.iter().chain(&exception.through).chain(&exception.to));
        self.named.extend(points.clone().flat_map(|points| &points.insts));
        let pins = (points.flat_map(|points| &points.pins))
            .chain(constraints.clocks.values().flat_map(|clock| &clock.sources))
            .chain(constraints.input_delays.keys().chain(constraints.output_delays.keys()))
            .chain(
                constraints.case_values.keys().chain(&constraints.disabled_pins).chain(constraints.ideal_pins.keys()),
            )
            .chain(annotations.cell_delays.keys().map(|(from, _)| from).chain(annotations.slews.keys()));
        self.named.extend(pins.filter_map(|pin| db.netlist.inst_of(*pin)));
        let wires = constraints.ideal_pins.keys().chain(annotations.wire_delays.keys());
        self.constrained_nets.extend(wires.filter_map(|pin| db.netlist.net_of(*pin)));
        let targets = constraints.disabled_arcs.iter().map(|(target, ..)| target);
        for target in targets.chain(constraints.derates.keys()).chain(constraints.limits.keys()) {
            match *target {
                Target::Inst(inst) => self.named.extend([inst]),
                Target::Pin(pin) => self.named.extend(db.netlist.inst_of(pin)),
                Target::Net(net) => self.constrained_nets.extend([net]),
                Target::Design | Target::Clock(_) | Target::Cell(_) => {}
            }
        }
    }

    /// Leaves these instances alone from now on.
    pub fn freeze(&mut self, insts: impl IntoIterator<Item = InstId>) {
        self.frozen.extend(insts);
    }

    pub fn is_frozen(&self, inst: InstId) -> bool {
        self.frozen.contains(&inst)
    }

    pub fn may_remove(&self, net: NetId) -> bool {
        !self.boundary_nets.contains(&net)
    }

    pub fn inverts(&self, cell: CellId) -> Option<bool> {
        self.inverting[cell]
    }
}

impl Model<'_> {
    pub fn may_touch(&self, inst: InstId) -> bool {
        self.guard.may_touch(inst) && !self.rules.is_frozen(inst)
    }

    /// The cells that the instance, or a copy of it, may be given.
    pub fn swaps(&self, inst: InstId) -> impl Iterator<Item = CellId> + '_ {
        let may_touch = self.may_touch(inst);
        self.guard.options(inst).filter(move |_| may_touch)
    }

    pub fn may_move(&self, inst: InstId) -> bool {
        self.may_touch(inst) && self.die.is_movable(inst) && !self.bends_clock(inst)
    }

    /// Whether the gate may be copied, removed or bypassed.
    pub fn may_copy(&self, inst: InstId) -> bool {
        let has_state = self.rules.has_state[self.db.netlist.insts[inst].cell.index()];
        self.may_move(inst) && !has_state && !self.is_on_loop(inst) && !self.rules.named.contains(&inst)
    }

    /// Whether sinks may join or leave a net that `driver` drives. The nets of a loop stay as they are.
    pub fn may_rewire(&self, net: NetId, driver: Option<InstId>) -> bool {
        let mut insts = self.db.netlist.net_pins(net).filter_map(|pin| self.db.netlist.inst_of(pin));
        !self.db.is_dont_touch_net(net)
            && !self.rules.constrained_nets.contains(&net)
            && driver.is_none_or(|driver| !self.is_on_loop(driver) && !self.rules.is_frozen(driver))
            && insts.any(|inst| self.may_touch(inst))
    }
}

/// The input and the output of a buffer or an inverter, and whether it inverts.
fn repeater(cell: &Cell) -> Option<(PinIndex, PinIndex, bool)> {
    let pin = |direction| cell.pins.iter().find(|(_, pin)| pin.direction == direction).filter(|_| cell.pins.len() == 2);
    let ((input, _), (output, driver)) = (pin(Direction::Input)?, pin(Direction::Output)?);
    let function = driver.function.as_ref().filter(|_| driver.three_state.is_none() && !cell.is_sequential())?;
    let value = |level: bool| Function::value(function, &|pin| (pin == input).then_some(level));
    let (low, high) = (value(false)?, value(true)?);
    (low != high).then_some((input, output, low))
}
