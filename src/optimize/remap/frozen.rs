//! Which gates restructuring must leave alone.

use hashbrown::HashSet;

use super::gates::Gates;
use crate::base::{Bound, Id, Table};
use crate::constraints::{ClockId, Target};
use crate::design::Database;
use crate::library::{Direction, Function};
use crate::netlist::{InstId, NetId, Owner, PinId};
use crate::optimize::Guard;
use crate::timing::View;

pub fn nets_facing(db: &Database, inst: InstId, way: Direction) -> impl Iterator<Item = Option<NetId>> + '_ {
    let faces = move |pin: &PinId| db.netlist.cell_pin(&db.libraries, *pin).is_some_and(|own| own.direction == way);
    db.netlist.inst_pins(inst).filter(faces).map(|pin| db.netlist.net_of(pin))
}

/// By net, its driver if it has exactly one.
pub fn drivers(db: &Database) -> Table<NetId, Option<PinId>> {
    let only = |net: NetId| {
        let mut all = db.netlist.net_pins(net).filter(|pin| db.netlist.is_driver(&db.libraries, *pin));
        all.next().filter(|_| all.next().is_none())
    };
    db.netlist.nets.ids().map(only).collect()
}

/// The instances that may be replaced, each after those of them that drive it. Timing must be current.
pub fn free_gates(guard: &Guard<'_>, gates: &Gates, drivers: &Table<NetId, Option<PinId>>) -> Vec<InstId> {
    let (db, netlist) = (&*guard.db, &guard.db.netlist);
    let is_open: Table<NetId, bool> =
        netlist.nets.ids().map(|net| guard.may_rewire(net) && !db.is_constrained(Target::Net(net))).collect();
    let is_free = |inst: InstId| {
        let outputs = || nets_facing(db, inst, Direction::Output).flatten();
        netlist.insts[inst].alive
            && gates.of_cell.contains_key(&netlist.insts[inst].cell)
            && guard.may_touch(inst)
            && !db.is_dont_touch(inst)
            && nets_facing(db, inst, Direction::Input).all(|net| net.is_some_and(|net| is_open[net]))
            && outputs().all(|net| is_open[net] && drivers[net].is_some())
            // One that drives nothing is a spare.
            && outputs().any(|net| netlist.net_pins(net).nth(1).is_some())
            && !db.is_constrained(Target::Inst(inst))
            && !netlist.inst_pins(inst).any(|pin| db.is_constrained(Target::Pin(pin)))
    };
    let mut is_free: Table<InstId, bool> = netlist.insts.ids().map(is_free).collect();
    for view in db.current_timing().corners() {
        glitch_sensitive(db, view, drivers).into_iter().for_each(|inst| is_free[inst] = false);
    }
    in_order(db, drivers, is_free)
}

fn sources<'a>(
    db: &'a Database,
    drivers: &'a Table<NetId, Option<PinId>>,
    inst: InstId,
) -> impl Iterator<Item = InstId> + 'a {
    nets_facing(db, inst, Direction::Input).filter_map(|net| db.netlist.inst_of(drivers[net?]?))
}

/// A gate that closes a loop is left out.
fn in_order(db: &Database, drivers: &Table<NetId, Option<PinId>>, mut is_free: Table<InstId, bool>) -> Vec<InstId> {
    let (mut order, mut is_open, mut is_seen) = (Vec::new(), vec![false; is_free.len()], vec![false; is_free.len()]);
    let mut pending: Vec<(InstId, bool)> = is_free.ids().rev().map(|inst| (inst, false)).collect();
    while let Some((inst, is_ready)) = pending.pop() {
        if is_ready {
            is_free[inst] = !sources(db, drivers, inst).any(|source| is_open[source.index()]);
            is_open[inst.index()] = false;
            order.extend(is_free[inst].then_some(inst));
        } else if is_free[inst] && !std::mem::replace(&mut is_seen[inst.index()], true) {
            is_open[inst.index()] = true;
            pending.push((inst, true));
            pending.extend(sources(db, drivers, inst).map(|source| (source, false)));
        }
    }
    order
}

/// The logic before clock pins, clock gates and asynchronous pins, and on paths between unrelated clocks.
fn glitch_sensitive(db: &Database, view: View<'_>, drivers: &Table<NetId, Option<PinId>>) -> Vec<InstId> {
    let (netlist, clocks) = (&db.netlist, &view.context.constraints.clocks);
    let vertex = |pin: PinId| view.graph().vertex(pin);
    let root = |clock: ClockId| std::iter::successors(Some(clock), |clock| view.waveform(*clock)?.1).take(64).last();
    // A virtual clock stands for a real one at the ports.
    let is_real = |clock: &ClockId| clocks.get(clock).is_some_and(|own| !own.sources.is_empty());
    let mut pending: Vec<(PinId, Option<ClockId>)> = Vec::new();
    for inst in netlist.live_insts() {
        let cell = &db.libraries.cells[netlist.insts[inst].cell];
        let vertices = || netlist.inst_pins(inst).filter_map(vertex);
        let gates_clock = cell.is_clock_gate
            || !cell.is_sequential() && vertices().any(|own| view.is_clock(own) && view.graph().is_driver(own));
        if !gates_clock && !cell.is_sequential() {
            continue;
        }
        let capture =
            vertices().filter(|own| view.is_clock(*own)).find_map(|own| root(view.clock_arrivals(own).next()?.clock));
        let controls = cell
            .storage
            .iter()
            .flat_map(|own| [&own.clock, &own.clear, &own.preset])
            .flatten()
            .flat_map(Function::leaves);
        let controls: Vec<&Function> = controls.collect();
        for pin in netlist.inst_pins(inst).filter(|pin| netlist.is_sink(&db.libraries, *pin)) {
            if gates_clock
                || matches!(netlist.owner(pin), Owner::Inst(_, index) if controls.contains(&&Function::Pin(index)))
            {
                pending.push((pin, None));
            } else if capture.is_some() && clocks.len() > 1 {
                pending.push((pin, capture));
            }
        }
    }
    let mut seen = HashSet::new();
    while let Some((pin, capture)) = pending.pop() {
        let is_foreign = |own| view.launching_clocks(own).filter(is_real).any(|clock| root(clock) != capture);
        let driver = netlist.net_of(pin).and_then(|net| netlist.inst_of(drivers[net]?));
        let gate = driver.filter(|inst| !db.libraries.cells[netlist.insts[*inst].cell].is_sequential());
        if let Some(gate) = gate
            .filter(|gate| (capture.is_none() || vertex(pin).is_some_and(is_foreign)) && seen.insert((*gate, capture)))
        {
            pending.extend(
                netlist.inst_pins(gate).filter(|pin| netlist.is_sink(&db.libraries, *pin)).map(|pin| (pin, capture)),
            );
        }
    }
    seen.into_iter().map(|(inst, _)| inst).collect()
}

/// Whether a buffer or a gate is all that keeps a hold check from failing, or it fails already.
pub fn guards_hold(db: &Database, inst: InstId, margin: f32) -> bool {
    let timing = db.current_timing();
    db.netlist
        .inst_pins(inst)
        .filter(|pin| db.netlist.is_driver(&db.libraries, *pin))
        .any(|pin| timing.pin_slack(pin, Bound::Early).0 < margin)
}
