//! What reports call things.

use crate::base::{Bound, Edge};
use crate::constraints::ClockId;
use crate::design::Database;
use crate::library::Direction;
use crate::netlist::{Owner, PinId};

pub fn pin(db: &Database, pin: PinId) -> String {
    db.netlist.pin_name(&db.libraries, pin)
}

/// The library cell of a pin's instance, or a port's direction.
pub fn cell(db: &Database, pin: PinId) -> &str {
    match db.netlist.owner(pin) {
        Owner::Inst(inst, _) => &db.libraries.cells[db.netlist.insts[inst].cell].name,
        Owner::Port(port) => match db.netlist.ports[port].direction {
            Direction::Input => "input",
            Direction::Output => "output",
            _ => "inout",
        },
    }
}

pub fn delay_type(bound: Bound) -> &'static str {
    if bound == Bound::Late { "max" } else { "min" }
}

pub fn clock(db: &Database, clock: ClockId) -> &str {
    db.clock_name(clock)
}

pub fn edge(edge: Edge) -> &'static str {
    if edge == Edge::Rise { "rise" } else { "fall" }
}
