//! The commands that find registers, and the logic before or after some pins.

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::attributes::{is_async_pin, is_clock_pin, is_data_pin};
use super::relations::{driver_pins, pin_object, sorted_pins};
use super::resolve::{clocks, distinct, resolve};
use crate::base::{Bound, Edge, Result};
use crate::command::ObjectKind::{self, Clock, Net, Pin, Port};
use crate::command::{Args, Command, Example, Kind, Object, Param, Session, Value};
use crate::constraints::ClockId;
use crate::design::Database;
use crate::library::{ArcKind, Cell, Direction, PinIndex};
use crate::netlist::{InstId, Owner, PinId};
use crate::timing::{Graph, LinkId, Role, View};

pub const ALL_REGISTERS: Command =
    Command::new("all_registers", "Find flip-flops, latches and memories, or their pins.", all_registers)
        .params(&[
            Param::option("clock", Kind::Objects(&[Clock]), "Only those that these clocks reach."),
            Param::option(
                "rise_clock",
                Kind::Objects(&[Clock]),
                "Only those triggered or opened as these clocks rise.",
            ),
            Param::option(
                "fall_clock",
                Kind::Objects(&[Clock]),
                "Only those triggered or opened as these clocks fall.",
            ),
            Param::flag("edge_triggered", "Only flip-flops."),
            Param::flag("level_sensitive", "Only latches."),
            Param::flag("no_hierarchy", "Only those of the current instance itself."),
            Param::flag("cells", "Give the cells, which is the default."),
            Param::flag("data_pins", "Give their data pins."),
            Param::flag("clock_pins", "Give their clock pins."),
            Param::flag("async_pins", "Give their preset and clear pins."),
            Param::flag("output_pins", "Give their outputs."),
        ])
        .examples(&[Example::new("tiny", "all_registers -clock clk -data_pins").shows("r3/D")]);

type PinTest = fn(&Cell, PinIndex) -> bool;

const PIN_FLAGS: [(&str, PinTest); 4] = [
    ("data_pins", is_data_pin),
    ("clock_pins", is_clock_pin),
    ("async_pins", is_async_pin),
    ("output_pins", |cell, pin| cell.pins[pin].direction == Direction::Output),
];

fn all_registers(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let mut wanted: Option<Vec<(ClockId, Edge)>> = None;
    for (option, edges) in [("clock", &Edge::BOTH[..]), ("rise_clock", &[Edge::Rise]), ("fall_clock", &[Edge::Fall])] {
        if let Some(value) = args.opt(option)? {
            let clocks = clocks(session, value)?;
            wanted
                .get_or_insert_default()
                .extend(clocks.iter().flat_map(|clock| edges.iter().map(|edge| (*clock, *edge))));
            session.db.update_timing(false)?;
        }
    }
    let (db, scope) = (&session.db, super::search::current_scope(session));
    let timing = wanted.as_ref().map(|wanted| (db.current_timing().first(), wanted));
    let (flops, latches) = (args.flag("edge_triggered"), args.flag("level_sensitive"));
    let pin_tests: Vec<PinTest> = PIN_FLAGS.iter().filter(|(flag, _)| args.flag(flag)).map(|(_, test)| *test).collect();
    let mut found = Vec::new();
    for id in db.netlist.live_insts() {
        let inst = &db.netlist.insts[id];
        let cell = &db.libraries.cells[inst.cell];
        let is_here = inst.scope == scope || (!args.flag("no_hierarchy") && db.netlist.is_within(inst.scope, scope));
        let is_register =
            cell.is_sequential() && !cell.is_clock_gate && (flops == latches || cell.is_latch() == latches);
        if is_register && is_here && timing.is_none_or(|(view, wanted)| is_triggered(db, view, id, wanted)) {
            found.extend((args.flag("cells") || pin_tests.is_empty()).then_some(Object::Inst(id)));
            let pins = cell.pins.ids().filter(|pin| pin_tests.iter().any(|test| test(cell, *pin)));
            found.extend(pins.map(|pin| Object::Pin(db.netlist.pin(id, pin))));
        }
    }
    Ok(Value::objects(found))
}

/// Whether one of these edges of clocks makes the register launch.
fn is_triggered(db: &Database, view: View, inst: InstId, wanted: &[(ClockId, Edge)]) -> bool {
    db.libraries.cells[db.netlist.insts[inst].cell].arcs.iter().any(|arc| {
        let ArcKind::Launch(edge) = arc.kind else { return false };
        let vertices = view.graph().vertices_of(db.netlist.pin(inst, arc.from));
        let mut arrivals = vertices.flat_map(|vertex| view.clock_arrivals(vertex));
        arrivals.any(|arrival| {
            arrival.latency[Bound::Late][edge].is_finite() && wanted.contains(&(arrival.clock, arrival.edge))
        })
    })
}

const STARTS: &[ObjectKind] = &[Port, Pin, Net];
const FLAT: Param = Param::flag("flat", "Give the leaves inside modules too.");
const ONLY_CELLS: Param = Param::flag("only_cells", "Give cells, not pins.");
const LEVELS: Param = Param::option("levels", Kind::Count, "Pass through at most this many cells.");
const PIN_LEVELS: Param = Param::option("pin_levels", Kind::Count, "Go at most this many pins away.");
const TRACE: Param = Param::option(
    "trace_arcs",
    Kind::Choice(&["timing", "enabled", "all"]),
    "With `all`, pass disabled and constant arcs too.",
);

pub const ALL_FANIN: Command =
    Command::new("all_fanin", "Find the logic that leads to some pins, back to registers and inputs.", |s, a| {
        cone(s, a, false)
    })
    .aliases(&["get_fanin"])
    .params(&[
        Param::option("to", Kind::Objects(STARTS), "Ports, pins or nets.").needed(),
        Param::flag("startpoints_only", "Only where paths start."),
        FLAT,
        ONLY_CELLS,
        LEVELS,
        PIN_LEVELS,
        TRACE,
    ])
    .examples(&[Example::new("tiny", "all_fanin -to r3/D -startpoints_only").shows("r1/CK")]);

pub const ALL_FANOUT: Command =
    Command::new("all_fanout", "Find the logic that some pins lead to, up to registers and outputs.", |s, a| {
        cone(s, a, true)
    })
    .aliases(&["get_fanout"])
    .params(&[
        Param::option("from", Kind::Objects(STARTS), "Ports, pins or nets."),
        Param::flag("clock_tree", "Start from the sources of all clocks."),
        Param::flag("endpoints_only", "Only where paths end."),
        FLAT,
        ONLY_CELLS,
        LEVELS,
        PIN_LEVELS,
        TRACE,
    ])
    .examples(&[Example::new("tiny", "all_fanout -from r1/Q -only_cells").shows("u2")]);

fn cone(session: &mut Session, args: &Args, forward: bool) -> Result<Value> {
    let starts: Vec<PinId> = if args.one_of(&["from", "clock_tree"])? == Some("clock_tree") {
        session.db.constraints.clocks.values().flat_map(|clock| clock.sources.iter().copied()).collect()
    } else {
        let objects = resolve(session, args.get(if forward { "from" } else { "to" })?, STARTS)?;
        objects.into_iter().flat_map(|object| driver_pins(&session.db, object)).collect()
    };
    let follows_timing = args.opt("trace_arcs")? != Some("all");
    if follows_timing {
        session.db.update_timing(false)?;
    }
    let db = &session.db;
    let walk = Walk { db, graph: follows_timing.then(|| db.current_timing().first().graph()), forward };
    let limit = |name| args.opt(name).map(|limit| limit.unwrap_or(usize::MAX));
    let mut pins = walk.reach(&starts, limit("levels")?, limit("pin_levels")?);
    if args.flag("startpoints_only") || args.flag("endpoints_only") {
        // A clock pin ends a clock's path, but not the paths that it launches.
        let launches = |pin: &PinId| forward && starts.contains(pin) && !walk.steps(*pin).is_empty();
        pins.retain(|pin| walk.is_terminal(*pin) && !launches(pin));
    }
    if !args.flag("flat") {
        let scope = |pin: &PinId| db.netlist.scope_of(*pin);
        let scopes = distinct(starts.iter().map(scope).collect());
        pins.retain(|pin| scopes.contains(&scope(pin)));
    }
    Ok(match args.flag("only_cells") {
        true => Value::objects(distinct(
            pins.into_iter().filter_map(|pin| db.netlist.inst_of(pin).map(Object::Inst)).collect(),
        )),
        false => Value::objects(pins.into_iter().map(|pin| pin_object(db, pin))),
    })
}

struct Walk<'a> {
    db: &'a Database,
    /// Knows which arcs are disabled or constant.
    graph: Option<&'a Graph>,
    forward: bool,
}

impl Walk<'_> {
    /// In order of id. A cone takes in a register's clock pin, but never goes on through a register.
    fn reach(&self, starts: &[PinId], most_cells: usize, most_pins: usize) -> Vec<PinId> {
        let mut cells_to: HashMap<PinId, usize> = starts.iter().map(|pin| (*pin, 0)).collect();
        let mut pending: VecDeque<_> = starts.iter().map(|pin| (*pin, 0, 0)).collect();
        while let Some((pin, cells, pins)) = pending.pop_front() {
            for (next, arc) in self.steps(pin).into_iter().filter(|_| pins < most_pins) {
                let (cells, launches) = (cells + usize::from(arc.is_some()), matches!(arc, Some(ArcKind::Launch(_))));
                let is_closer = cells_to.get(&next).is_none_or(|known| cells < *known && most_cells < usize::MAX);
                if cells <= most_cells && is_closer && !(launches && self.forward && pins > 0) {
                    cells_to.insert(next, cells);
                    pending.extend((self.forward || !launches).then_some((next, cells, pins + 1)));
                }
            }
        }
        let mut pins: Vec<PinId> = cells_to.into_keys().collect();
        pins.sort_unstable();
        pins
    }

    /// The pins one wire or one arc away, each with its arc.
    fn steps(&self, pin: PinId) -> Vec<(PinId, Option<ArcKind>)> {
        let (netlist, libraries) = (&self.db.netlist, &self.db.libraries);
        let sends =
            |pin, forward| if forward { netlist.is_driver(libraries, pin) } else { netlist.is_sink(libraries, pin) };
        let mut steps = Vec::new();
        if sends(pin, self.forward) {
            let far_ends =
                sorted_pins(self.db, netlist.net_of(pin)).into_iter().filter(|other| sends(*other, !self.forward));
            steps.extend(far_ends.map(|other| (other, None)));
        }
        if let Owner::Inst(inst, index) = netlist.owner(pin) {
            let cell = &libraries.cells[netlist.insts[inst].cell];
            for arc in cell.arcs.iter().filter(|arc| index == if self.forward { arc.from } else { arc.to }) {
                let is_gate = matches!(arc.kind, ArcKind::Combinational | ArcKind::Enable | ArcKind::Disable);
                let passes = matches!(arc.kind, ArcKind::Launch(_)) || (is_gate && !is_data_pin(cell, arc.from));
                let (from, to) = (netlist.pin(inst, arc.from), netlist.pin(inst, arc.to));
                steps.extend(
                    (passes && self.is_timed(from, to))
                        .then_some((if self.forward { to } else { from }, Some(arc.kind))),
                );
            }
        }
        steps
    }

    fn is_timed(&self, from: PinId, to: PinId) -> bool {
        self.graph.is_none_or(|graph| {
            let mut onward = graph.vertices_of(from).flat_map(|vertex| graph.successors(vertex));
            let is_open = |link: Option<LinkId>| link.is_none_or(|link| graph.links[link].role != Role::Blocked);
            onward.any(|(vertex, link)| graph.vertices[vertex].pin == to && is_open(link))
        })
    }

    fn is_terminal(&self, pin: PinId) -> bool {
        let (netlist, libraries) = (&self.db.netlist, &self.db.libraries);
        match netlist.owner(pin) {
            Owner::Port(_) if self.forward => netlist.is_sink(libraries, pin),
            Owner::Port(_) => netlist.is_driver(libraries, pin),
            Owner::Inst(inst, index) => {
                let cell = &libraries.cells[netlist.insts[inst].cell];
                let clocks_register = is_clock_pin(cell, index) && !cell.is_clock_gate;
                clocks_register || (self.forward && (is_data_pin(cell, index) || is_async_pin(cell, index)))
            }
        }
    }
}
