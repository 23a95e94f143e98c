//! How objects lead to one another: owners, connections and the leaves of the hierarchy.

use super::resolve::distinct;
use crate::base::Table;
use crate::command::{Object, ObjectKind};
use crate::design::Database;
use crate::library::Direction;
use crate::library::Libraries;
use crate::netlist::Netlist;
use crate::netlist::{InstId, NetId, Owner, PinId, ScopeId};

/// A pin of the netlist as users know it: a port or a pin.
pub fn pin_object(db: &Database, pin: PinId) -> Object {
    match db.netlist.owner(pin) {
        Owner::Port(port) => Object::Port(port),
        Owner::Inst(..) => Object::Pin(pin),
    }
}

/// The netlist's pin for a port or for a pin of a leaf instance.
pub fn as_pin(db: &Database, object: Object) -> Option<PinId> {
    match object {
        Object::Pin(pin) => Some(pin),
        Object::Port(port) => Some(db.netlist.port_pin(port)),
        _ => None,
    }
}

pub fn net_of(db: &Database, object: Object) -> Option<NetId> {
    match object {
        Object::Net(net) => Some(net),
        Object::ScopePin(scope, at) => {
            db.netlist.scopes[scope].pins[at as usize].net.filter(|net| db.netlist.nets[*net].alive)
        }
        other => db.netlist.net_of(as_pin(db, other)?),
    }
}

pub fn direction(db: &Database, object: Object) -> Option<Direction> {
    match object {
        Object::Port(port) => Some(db.netlist.ports[port].direction),
        Object::Pin(pin) => match db.netlist.owner(pin) {
            Owner::Port(port) => Some(db.netlist.ports[port].direction),
            Owner::Inst(..) => db.netlist.cell_pin(&db.libraries, pin).map(|pin| pin.direction),
        },
        Object::ScopePin(scope, at) => Some(db.netlist.scopes[scope].pins[at as usize].direction),
        Object::LibPin(cell, pin) => Some(db.libraries.cells[cell].pins[pin].direction),
        _ => None,
    }
}

pub fn sorted_pins(db: &Database, net: Option<NetId>) -> Vec<PinId> {
    let mut pins: Vec<PinId> = net.into_iter().flat_map(|net| db.netlist.net_pins(net)).collect();
    pins.sort_unstable();
    pins
}

/// A port or leaf pin itself, or else the drivers of the net that the object is or is on.
pub fn driver_pins(db: &Database, object: Object) -> Vec<PinId> {
    as_pin(db, object).map(|pin| vec![pin]).unwrap_or_else(|| {
        let pins = sorted_pins(db, net_of(db, object)).into_iter();
        pins.filter(|pin| db.netlist.is_driver(&db.libraries, *pin)).collect()
    })
}

/// The leaf pins that a signal passes exactly when it passes the object.
/// For a pin of a module's instance, these are the sinks on the side away from the driver.
pub fn leaf_pins(db: &Database, object: Object) -> Vec<PinId> {
    let Object::ScopePin(scope, _) = object else { return driver_pins(db, object) };
    let netlist = &db.netlist;
    let is_inside =
        |pin: &PinId| netlist.inst_of(*pin).is_some_and(|inst| netlist.is_within(netlist.insts[inst].scope, scope));
    let enters = match direction(db, object) {
        Some(Direction::Input) => true,
        Some(Direction::Output) => false,
        _ => !driver_pins(db, object).iter().any(is_inside),
    };
    let pins = sorted_pins(db, net_of(db, object)).into_iter();
    pins.filter(|pin| netlist.is_sink(&db.libraries, *pin) && is_inside(pin) == enters).collect()
}

/// The leaf pins whose paths are exactly those that cross a module's pin, either way. With drivers and sinks on both
/// sides there are none.
pub fn crossing_pins(db: &Database, object: Object) -> Option<Vec<PinId>> {
    let (Object::ScopePin(scope, _), netlist) = (object, &db.netlist) else { return Some(leaf_pins(db, object)) };
    let sides = |has_role: fn(&Netlist, &Libraries, PinId) -> bool| -> (Vec<PinId>, Vec<PinId>) {
        let pins = sorted_pins(db, net_of(db, object)).into_iter().filter(|pin| has_role(netlist, &db.libraries, *pin));
        pins.partition(|pin| netlist.is_within(netlist.scope_of(*pin), scope))
    };
    match (sides(Netlist::is_driver), sides(Netlist::is_sink)) {
        ((inside, outside), _) if inside.is_empty() && outside.is_empty() => Some(leaf_pins(db, object)),
        ((none, _), (sinks, _)) | ((_, none), (_, sinks)) if none.is_empty() => Some(sinks),
        ((drivers, _), (none, _)) | ((_, drivers), (_, none)) if none.is_empty() => Some(drivers),
        _ => None,
    }
}

/// The leaf instances among `objects`, and those inside the instances of modules among them.
pub fn leaf_insts(db: &Database, objects: &[Object]) -> Vec<InstId> {
    let netlist = &db.netlist;
    let (mut insts, mut chosen) = (Vec::new(), None);
    for object in objects {
        match *object {
            Object::Inst(inst) => insts.push(inst),
            Object::Scope(scope) => {
                chosen.get_or_insert_with(|| Table::<ScopeId, _>::filled(netlist.scopes.len(), false))[scope] = true
            }
            _ => {}
        }
    }
    if let Some(mut chosen) = chosen {
        // A scope comes after its parent.
        netlist.scopes.iter().for_each(|(id, scope)| chosen[id] |= scope.parent.is_some_and(|parent| chosen[parent]));
        insts.extend(netlist.live_insts().filter(|inst| chosen[netlist.insts[*inst].scope]));
    }
    distinct(insts)
}

/// The objects of one kind that `-of_objects` reaches from `object`. `None` if the kinds are not related.
pub fn related(db: &Database, object: Object, kind: ObjectKind) -> Option<Vec<Object>> {
    use ObjectKind as To;
    let (netlist, libraries) = (&db.netlist, &db.libraries);
    let by_way_of = |step: ObjectKind| {
        Some(related(db, object, step)?.into_iter().filter_map(|next| related(db, next, kind)).flatten().collect())
    };
    let of_kind =
        |pins: &[PinId]| pins.iter().map(|pin| pin_object(db, *pin)).filter(|pin| pin.kind() == kind).collect();
    Some(match (object, kind) {
        (Object::Pin(pin), To::Cell) => netlist.inst_of(pin).map(Object::Inst).into_iter().collect(),
        (Object::ScopePin(scope, _), To::Cell) => vec![Object::Scope(scope)],
        (Object::Net(_), To::Cell) | (Object::Inst(_) | Object::Scope(_), To::Net) => by_way_of(To::Pin)?,
        (Object::Port(_), To::Cell | To::Pin) | (Object::Pin(_), To::Port) => by_way_of(To::Net)?,
        (Object::LibCell(cell), To::Cell) => {
            let is_of_cell =
                |inst: &InstId| libraries.cells[netlist.insts[*inst].cell].name == libraries.cells[cell].name;
            netlist.live_insts().filter(is_of_cell).map(Object::Inst).collect()
        }
        (Object::Inst(inst), To::Pin) => netlist.inst_pins(inst).map(Object::Pin).collect(),
        (Object::Scope(scope), To::Pin) => {
            (0..netlist.scopes[scope].pins.len() as u32).map(|at| Object::ScopePin(scope, at)).collect()
        }
        (Object::Net(net), To::Pin | To::Port) => of_kind(&sorted_pins(db, Some(net))),
        (Object::Clock(clock), To::Pin | To::Port) => of_kind(&db.constraints.clocks.get(&clock)?.sources),
        (Object::Pin(_) | Object::ScopePin(..) | Object::Port(_), To::Net) => {
            net_of(db, object).map(Object::Net).into_iter().collect()
        }
        (Object::Inst(inst), To::LibCell) => vec![Object::LibCell(netlist.insts[inst].cell)],
        (Object::Scope(_), To::LibCell | To::Library) | (Object::ScopePin(..), To::LibPin) => Vec::new(),
        (Object::LibPin(cell, _), To::LibCell) => vec![Object::LibCell(cell)],
        (Object::Library(library), To::LibCell) => {
            libraries.libraries[library].cells.iter().copied().map(Object::LibCell).collect()
        }
        (Object::LibCell(cell), To::LibPin) => {
            libraries.cells[cell].pins.ids().map(|pin| Object::LibPin(cell, pin)).collect()
        }
        (Object::Pin(pin), To::LibPin) => match netlist.owner(pin) {
            Owner::Inst(inst, index) => vec![Object::LibPin(netlist.insts[inst].cell, index)],
            Owner::Port(_) => Vec::new(),
        },
        (Object::LibCell(cell), To::Library) => {
            libraries.cells[cell].library.map(Object::Library).into_iter().collect()
        }
        (Object::Inst(_), To::Library) => by_way_of(To::LibCell)?,
        _ => return None,
    })
}
