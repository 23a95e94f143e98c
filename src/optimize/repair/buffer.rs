//! The cells that can repeat a signal, and their insertion into a net.

use hashbrown::HashMap;

use super::wire::{Split, elmore_delays};
use super::{Planner, Prices};
use crate::base::{Bound, Capacitance, Edge, Id, Time};
use crate::constraints::Target;
use crate::design::Database;
use crate::library::{Cell, CellId, Direction, PinIndex, Sense};
use crate::netlist::{InstId, NetId, PinId, ScopeId};
use crate::optimize::Guard;
use crate::timing::{StageId, VertexId, View};

/// A buffer, or two inverters of one cell.
#[derive(Clone, Copy)]
pub struct Repeater {
    pub cell: CellId,
    pub length: usize,
}

/// From the cheapest. Pairs of inverters serve where the library has no buffer.
pub struct Repeaters(pub Vec<Repeater>);

fn pin_of(cell: &Cell, direction: Direction) -> PinIndex {
    PinIndex::new(usize::from(cell.pins.values()[0].direction != direction))
}

pub fn is_inverter(cell: &Cell) -> bool {
    cell.pins.len() == 2 && !cell.arcs.is_empty() && cell.arcs.iter().all(|arc| arc.sense == Sense::Negative)
}

impl Repeaters {
    fn all(guard: &Guard<'_>, prices: Prices, special: &[CellId], chosen: Option<&[CellId]>) -> Vec<Repeater> {
        let (cells, swaps) = (&guard.db.libraries.cells, &guard.swaps);
        let mut list: Vec<Repeater> = chosen
            .unwrap_or(swaps.buffers())
            .iter()
            .chain(special.iter().filter(|_| chosen.is_none()))
            .map(|cell| Repeater { cell: *cell, length: 1 })
            .collect();
        if list.is_empty() {
            let families =
                guard.db.libraries.linkable().filter(|cell| is_inverter(&cells[*cell])).map(|cell| swaps.of(cell));
            let inverters = families.max_by_key(|family| family.len()).unwrap_or_default();
            list.extend(inverters.iter().map(|cell| Repeater { cell: *cell, length: 2 }));
        }
        let unplaced = InstId::new(guard.db.netlist.insts.len());
        list.retain(|repeater| guard.room.as_ref().is_none_or(|room| room.allows(unplaced, repeater.cell)));
        list.sort_by(|a, b| prices.of(&cells[a.cell]).total_cmp(&prices.of(&cells[b.cell])));
        list
    }

    /// With the library's delay cells.
    pub fn for_delay(guard: &Guard<'_>, prices: Prices) -> Self {
        Self(Self::all(
            guard,
            prices,
            &guard.swaps.delay_buffers(&guard.db.libraries),
            guard.control.hold_cells.as_deref(),
        ))
    }

    /// Those that are a good deal stronger, or quicker, than every cheaper one.
    pub fn for_drive(guard: &Guard<'_>, prices: Prices) -> Self {
        let (mut list, view) =
            (Self::all(guard, prices, &[], guard.control.buffer_cells.as_deref()), guard.db.current_timing().first());
        let load = list.first().map_or(Capacitance::ZERO, |first| first.input_load(view) * 8.0);
        let (mut least_slope, mut least_delay) = (Time::INFINITY, Time::INFINITY);
        list.retain(|repeater| {
            let [light, heavy] = [load, load * 2.0].map(|load| repeater.time(view, Bound::Late, Time::ZERO, load).0);
            let is_better = heavy - light < least_slope * 0.75 || light < least_delay * 0.9;
            if is_better {
                (least_slope, least_delay) = (least_slope.min(heavy - light), least_delay.min(light));
            }
            is_better
        });
        Self(list)
    }
}

impl Repeater {
    pub fn input_load(self, view: View<'_>) -> Capacitance {
        let input = pin_of(&view.context.libraries.cells[self.cell], Direction::Input);
        let load = view.context.model(self.cell).capacitance[input][Bound::Late];
        load[Edge::Rise].max(load[Edge::Fall])
    }

    /// The most load and fanout that the library and the design allow it.
    pub fn limits(self, view: View<'_>) -> (Capacitance, f32) {
        let pins = view.context.libraries.cells[self.cell].pins.values().iter();
        let design = view.context.constraints.limits.get(&Target::Design);
        let loads = pins.clone().map(|pin| pin.max_capacitance).chain([design.and_then(|all| all.max_capacitance)]);
        let fanouts = pins.map(|pin| pin.max_fanout).chain([design.and_then(|all| all.max_fanout)]);
        (loads.flatten().fold(Capacitance::INFINITY, Capacitance::min), fanouts.flatten().fold(f32::INFINITY, f32::min))
    }

    /// Its delay and its slew, on the slower edge if `bound` is late and on the faster one if it is early.
    pub fn time(self, view: View<'_>, bound: Bound, slew: Time, load: Capacitance) -> (Time, Time) {
        let pick = if bound == Bound::Late { f32::max } else { f32::min };
        let (mut total, mut slew) = (0.0, slew.0);
        for at in 0..self.length {
            let load = if at + 1 == self.length { load } else { self.input_load(view) };
            let arcs = view.context.model(self.cell).links.iter().flat_map(|link| &link.arcs);
            let times = arcs.filter(|arc| arc.bounds[bound]).map(|arc| arc.table.at(slew, load.0));
            let (delay, next) = times.reduce(|a, b| (pick(a.0, b.0), pick(a.1, b.1))).unwrap_or((0.0, slew));
            (total, slew) = (total + delay, next);
        }
        (Time(total), Time(slew))
    }
}

/// A chain of one cell between a net's driver and some of its sinks.
#[derive(Clone)]
pub struct Insertion {
    pub driver: PinId,
    /// In order of id.
    pub sinks: Vec<PinId>,
    pub cell: CellId,
    pub length: usize,
    /// How much wire before the sinks' fork the chain takes over too.
    pub reach: Capacitance,
}

impl Planner<'_, '_> {
    /// The stage's only driver and the sinks that a buffer may take, if the net may be buffered.
    pub fn movable_sinks(self, view: View<'_>, stage: StageId) -> Option<(VertexId, Vec<VertexId>)> {
        let (graph, guard) = (view.graph(), self.guard);
        let inst_of = |vertex: VertexId| guard.db.netlist.inst_of(graph.vertices[vertex].pin);
        let (net, driver) = (graph.stages[stage].net?, graph.drivers(stage).next()?);
        let is_plain = graph.stages[stage].drivers == 1
            && guard
                .db
                .netlist
                .cell_pin(&guard.db.libraries, graph.vertices[driver].pin)
                .is_none_or(|pin| pin.three_state.is_none())
            && guard.db.netlist.nets[net].constant.is_none()
            && !graph.sinks(stage).any(|sink| graph.is_inout_sink(sink));
        let is_chosen = graph.stage_vertices(stage).filter_map(inst_of).any(|inst| guard.may_touch(inst));
        // Where a clock is used as data, hold is repaired at those pins alone.
        let is_clock = !guard.may_rewire(net);
        let takes_delay = self.repair.options.fault == super::Fault::Hold
            && !view.is_ideal(driver)
            && !guard.db.is_dont_touch_net(net);
        // Registers of a routed block and the cells of a clock may not change, but the wires between them may.
        let is_routed = guard.control.eco.as_ref().is_some_and(|eco| eco.is_routed);
        if !(is_plain
            && (is_chosen || (is_clock || is_routed) && guard.control.cells.is_none())
            && (!is_clock || takes_delay))
        {
            return None;
        }
        // A port keeps its net, so to move one is to move everything else instead.
        let is_data = |vertex: VertexId| !is_clock || graph.endpoint(vertex).is_some();
        let is_loose =
            |vertex: VertexId| inst_of(vertex).is_some_and(|inst| !guard.db.is_dont_touch(inst)) && is_data(vertex);
        let may_move_port =
            graph.stage_vertices(stage).filter(|vertex| !is_loose(*vertex)).count() == 1 && is_loose(driver);
        Some((
            driver,
            graph.sinks(stage).filter(|sink| is_loose(*sink) || may_move_port && inst_of(*sink).is_none()).collect(),
        ))
    }
}

/// Divides sinks into groups, the largest first, each of which a buffer can take with no new port on any module.
pub fn groups_within_ports(
    view: View<'_>,
    driver: VertexId,
    mut left: Vec<VertexId>,
) -> impl Iterator<Item = Vec<VertexId>> {
    let pin = move |vertex: &VertexId| view.graph().vertices[*vertex].pin;
    std::iter::from_fn(move || {
        let mut pins: Vec<PinId> = left.iter().map(pin).collect();
        pins.sort_unstable();
        let pins = view.context.netlist.sinks_within_ports(pin(&driver), pins);
        let group;
        (group, left) = left.iter().partition::<Vec<VertexId>, _>(|sink| pins.binary_search(&pin(sink)).is_ok());
        (!group.is_empty()).then_some(group)
    })
}

impl Insertion {
    /// It takes as many of `sinks` as it can with no new port on any module.
    pub fn new(view: View<'_>, driver: VertexId, sinks: &[VertexId], repeater: Repeater, reach: Capacitance) -> Self {
        let pin = |vertex: &VertexId| view.graph().vertices[*vertex].pin;
        let mut sinks: Vec<PinId> = sinks.iter().map(pin).collect();
        sinks.sort_unstable();
        let sinks = view.context.netlist.sinks_within_ports(pin(&driver), sinks);
        Self { driver: pin(&driver), sinks, cell: repeater.cell, length: repeater.length, reach }
    }

    /// The load that the driver of `stage` loses, and that the chain gets.
    pub fn loads(&self, view: View<'_>, stage: StageId) -> (Capacitance, Capacitance) {
        let graph = view.graph();
        let tree = graph.stages[stage].net.map_or(&[][..], |net| view.context.parasitics.tree(net));
        let (lost, taken) = Split::new(tree, &self.sinks, graph.sinks(stage).len(), self.reach).capacitances();
        let pins: Capacitance = self.sinks.iter().filter_map(|pin| graph.vertex(*pin)).map(|v| pin_load(view, v)).sum();
        (lost + pins, taken + pins)
    }

    /// For each sink of `stage`, how much the Elmore delay of the wires on its way changes.
    pub fn wire_changes(&self, view: View<'_>, stage: StageId) -> Vec<Time> {
        let (graph, count) = (view.graph(), view.graph().sinks(stage).len());
        let Some(net) = graph.stages[stage].net.filter(|_| view.context.wire(stage).reach.0 > 1e-3) else {
            return vec![Time::ZERO; count];
        };
        let (tree, pins) = (view.context.parasitics.tree(net), view.context.netlist.pin_count());
        let (input, output) = (PinId::new(pins), PinId::new(pins + 1));
        let load = |pin: PinId| match pin.index() < pins {
            true => graph.vertex(pin).map_or(Capacitance::ZERO, |vertex| pin_load(view, vertex)),
            false => Repeater { cell: self.cell, length: self.length }.input_load(view),
        };
        let (near, far) = Split::new(tree, &self.sinks, count, self.reach).trees(input, output);
        let [old, near, far]: [HashMap<PinId, Time>; 3] = [tree, &near, &far].map(|tree| elmore_delays(tree, &load));
        let change = |sink: VertexId| {
            let pin = graph.vertices[sink].pin;
            Some(near.get(&pin).copied().or_else(|| Some(*near.get(&input)? + *far.get(&pin)?))? - *old.get(&pin)?)
        };
        graph.sinks(stage).map(|sink| change(sink).unwrap_or_default()).collect()
    }

    pub fn apply(&self, db: &mut Database) {
        let Some(old) = db.netlist.net_of(self.driver) else { return };
        if self.sinks.iter().any(|pin| db.netlist.net_of(*pin) != Some(old)) {
            return;
        }
        let (netlist, home) = (&db.netlist, db.netlist.fork_scope(self.driver, &self.sinks));
        let moves_port = self.sinks.iter().any(|pin| netlist.inst_of(*pin).is_none());
        let leaving = netlist.net_pins(old).filter(|pin| self.sinks.binary_search(pin).is_ok() != moves_port);
        let outer = netlist.common_scope(leaving.map(|pin| netlist.scope_of(pin)).chain([home]));
        let link = |at: usize| create(db, self.cell, home, if at == self.length { outer } else { home });
        let chain: Vec<(InstId, NetId)> = (1..=self.length).map(link).collect();
        self.splice(db, old, &chain, false);
    }

    /// Wires a chain of new instances, each with a new net, into the net `old`, and divides its parasitics.
    /// The sinks go to the last new net, unless `moves_driver` or one is a port: then the other pins do.
    pub fn splice(&self, db: &mut Database, old: NetId, chain: &[(InstId, NetId)], moves_driver: bool) {
        let [input, output] =
            [Direction::Input, Direction::Output].map(|way| pin_of(&db.libraries.cells[self.cell], way));
        let (first, (last, new)) = (db.netlist.pin(chain[0].0, input), chain[chain.len() - 1]);
        let last = db.netlist.pin(last, output);
        let mut others: Vec<PinId> =
            db.netlist.net_pins(old).filter(|pin| self.sinks.binary_search(pin).is_err()).collect();
        others.sort_unstable();
        let sinks = self.sinks.len() + others.len() - 1;
        let moves_port = self.sinks.iter().any(|pin| db.netlist.inst_of(*pin).is_none());
        let (near, far, leaving) =
            if moves_driver || moves_port { (new, old, &others) } else { (old, new, &self.sinks) };
        leaving.iter().for_each(|pin| db.reconnect(*pin, Some(new)));
        db.reconnect(first, Some(near));
        db.reconnect(last, Some(far));
        for pair in chain.windows(2) {
            db.reconnect(db.netlist.pin(pair[0].0, output), Some(pair[0].1));
            db.reconnect(db.netlist.pin(pair[1].0, input), Some(pair[0].1));
        }
        db.follow_module_pins(old, new);
        for corner in db.corners.ids() {
            let trees =
                Split::new(db.corners[corner].parasitics.tree(old), &self.sinks, sinks, self.reach).trees(first, last);
            db.set_parasitics(corner, near, &trees.0);
            db.set_parasitics(corner, far, &trees.1);
        }
    }
}

pub fn pin_load(view: View<'_>, sink: VertexId) -> Capacitance {
    let load = view.context.pin_load(sink)[Bound::Late];
    load[Edge::Rise].max(load[Edge::Fall])
}

/// An instance and a net, under names that nothing has. Verilog keeps both kinds in one name space.
pub fn create(db: &mut Database, cell: CellId, scope: ScopeId, net_scope: ScopeId) -> (InstId, NetId) {
    let netlist = &db.netlist;
    let names = |number: usize| {
        [("cell", scope), ("net", net_scope)]
            .map(|(kind, scope)| netlist.full_name(scope, &format!("eco_{kind}_{number}")))
    };
    let is_free = |name: &String| {
        netlist.find_inst(name).is_none() && netlist.find_net(name).is_none() && netlist.find_port(name).is_none()
    };
    let [inst, net] = (netlist.insts.len()..).map(names).find(|names| names.iter().all(is_free)).unwrap_or_default();
    (db.create_inst(&inst, cell, scope), db.create_net(&net, net_scope))
}
