//! One net, instance or library cell, with its pins.

use super::{Figures, mark};
use crate::base::{Bound, Capacitance, Edge, Quad};
use crate::design::Database;
use crate::library::{Cell, CellId, Direction, Function, PinIndex};
use crate::netlist::{InstId, NetId, PinId, ScopeId};
use crate::report::{arcs, names};
use crate::timing::View;

pub fn direction(direction: Direction) -> &'static str {
    match direction {
        Direction::Input => "input",
        Direction::Output => "output",
        Direction::Inout => "bidirect",
        Direction::Internal => "internal",
        Direction::Unknown => "unknown",
    }
}

/// One figure, or the least and the most if they differ.
fn range(loads: Quad<Capacitance>, figures: Figures) -> String {
    let all = || Bound::BOTH.into_iter().flat_map(|bound| loads[bound].0);
    let [least, most] = [Capacitance::min, Capacitance::max].map(|pick| all().reduce(pick).unwrap_or_default());
    if least == most {
        figures.capacitance(most)
    } else {
        format!("{}-{}", figures.capacitance(least), figures.capacitance(most))
    }
}

/// The capacitance of a net's wire, and of all of it.
pub fn net_loads(db: &Database, view: View<'_>, net: NetId) -> [Quad<Capacitance>; 2] {
    let graph = view.graph();
    let stage = db.netlist.net_pins(net).find_map(|pin| graph.vertex(pin)).map(|vertex| graph.vertices[vertex].stage);
    stage.map_or_else(Default::default, |stage| {
        [Quad::each(|bound, _| view.context.wire(stage).capacitance[bound]), view.load(stage)]
    })
}

pub fn net(db: &Database, view: View<'_>, net: NetId, figures: Figures) -> String {
    let (netlist, libraries) = (&db.netlist, &db.libraries);
    let [wire, total] = net_loads(db, view, net);
    let mut pins: Vec<(String, PinId)> = netlist.net_pins(net).map(|pin| (names::pin(db, pin), pin)).collect();
    pins.sort();
    let line = |(name, pin): &(String, PinId)| match netlist.cell_pin(libraries, *pin) {
        Some(own) if netlist.is_sink(libraries, *pin) => {
            format!(
                " {name} {} ({}) {}\n",
                direction(own.direction),
                names::cell(db, *pin),
                range(own.capacitance, figures)
            )
        }
        Some(own) => format!(" {name} {} ({})\n", direction(own.direction), names::cell(db, *pin)),
        None => format!(" {name} {} port\n", names::cell(db, *pin).replace("inout", "bidirect")),
    };
    let drivers: Vec<String> = pins.iter().filter(|(_, pin)| netlist.is_driver(libraries, *pin)).map(line).collect();
    let loads: Vec<String> = pins.iter().filter(|(_, pin)| netlist.is_sink(libraries, *pin)).map(line).collect();
    let of_modules = netlist.scopes.values().iter().flat_map(|scope| {
        let own = scope.pins.iter().filter(|pin| pin.net == Some(net));
        own.map(|pin| (format!("{}/{}", scope.path, pin.name), direction(pin.direction)))
    });
    // A module's pin that leads nowhere only names the net.
    let crossed = of_modules.filter(|(name, _)| name != netlist.net_name(net));
    let mut crossed: Vec<String> = crossed.map(|(name, direction)| format!(" {name} {direction}\n")).collect();
    crossed.sort();
    let mut text = format!("Net {}\n", netlist.net_name(net));
    let of_pins = Quad::each(|bound, edge| total[bound][edge] - wire[bound][edge]);
    for (label, loads) in [("Pin", of_pins), ("Wire", wire), ("Total", total)] {
        text += &format!(" {label} capacitance: {}\n", range(loads, figures));
    }
    text += &format!(
        " Number of drivers: {}\n Number of loads: {}\n Number of pins: {}\n\n",
        drivers.len(),
        loads.len(),
        pins.len()
    );
    for (title, lines) in [("Driver", drivers), ("Load", loads), ("Hierarchical", crossed)] {
        text.extend((!lines.is_empty()).then(|| format!("{title} pins\n{}\n", lines.concat())));
    }
    text
}

/// In the order of the library.
pub fn listed_pins(cell: &Cell) -> Vec<PinIndex> {
    let of_port = |name: &String| match cell.buses.iter().find(|(bus, _)| bus == name) {
        Some((_, bits)) => bits.clone(),
        None => cell.find_pin(name).into_iter().collect(),
    };
    let mut pins: Vec<PinIndex> = cell.port_order.iter().flat_map(of_port).collect();
    let unlisted: Vec<PinIndex> = cell.pins.ids().filter(|pin| !pins.contains(pin)).collect();
    pins.extend(unlisted);
    pins
}

fn instance_text(
    db: &Database,
    [name, cell, library]: [&str; 3],
    parent: Option<ScopeId>,
    pins: &[(&str, Direction, Option<NetId>)],
) -> String {
    let above =
        std::iter::successors(parent, |scope| db.netlist.scopes[*scope].parent).map(|scope| &db.netlist.scopes[scope]);
    let mut path: Vec<&str> =
        [cell].into_iter().chain(above.filter(|scope| scope.parent.is_some()).map(|scope| &*scope.module)).collect();
    path.reverse();
    let mut text = format!("Instance {name}\n Cell: {cell}\n Library: {library}\n Path cells: {}\n", path.join("/"));
    let kinds: [(&str, &[Direction]); 3] = [
        ("Input", &[Direction::Input, Direction::Inout]),
        ("Output", &[Direction::Output]),
        ("Other", &[Direction::Internal, Direction::Unknown]),
    ];
    for (title, directions) in kinds {
        let line = |(name, own, net): &(&str, Direction, Option<NetId>)| {
            format!("  {name} {} {}\n", direction(*own), net.map_or("(unconnected)", |net| db.netlist.net_name(net)))
        };
        let lines: String = pins.iter().filter(|(_, own, _)| directions.contains(own)).map(line).collect();
        text.extend((!lines.is_empty()).then(|| format!(" {title} pins:\n{lines}")));
    }
    text
}

pub fn instance(db: &Database, inst: InstId) -> String {
    let (netlist, own) = (&db.netlist, &db.netlist.insts[inst]);
    let (cell, library) = (&db.libraries.cells[own.cell], db.libraries.library_of(own.cell));
    let pin = |index: PinIndex| {
        (&*cell.pins[index].name, cell.pins[index].direction, netlist.net_of(netlist.pin(inst, index)))
    };
    let pins: Vec<_> = listed_pins(cell).into_iter().map(pin).collect();
    instance_text(
        db,
        [netlist.inst_name(inst), &cell.name, library.map_or("verilog", |library| &library.name)],
        Some(own.scope),
        &pins,
    )
}

pub fn module_instance(db: &Database, id: ScopeId) -> String {
    let (netlist, scope) = (&db.netlist, &db.netlist.scopes[id]);
    let pins: Vec<_> = scope.pins.iter().map(|pin| (&*pin.name, pin.direction, pin.net)).collect();
    let modules = netlist
        .scopes
        .values()
        .iter()
        .filter(|child| child.parent == Some(id))
        .map(|child| (&*child.path, &*child.module));
    let leaves = netlist.live_insts().filter(|inst| netlist.insts[*inst].scope == id);
    let leaves = leaves.map(|inst| (netlist.inst_name(inst), &*db.libraries.cells[netlist.insts[inst].cell].name));
    let mut children: Vec<String> =
        modules.chain(leaves).map(|(name, cell)| format!("  {} ({cell})\n", netlist.local_name(id, name))).collect();
    children.sort();
    instance_text(db, [&scope.path, &scope.module, "verilog"], scope.parent, &pins)
        + " Children:\n"
        + children.concat().as_str()
}

pub fn library_cell(db: &Database, id: CellId, figures: Figures) -> String {
    let cell = &db.libraries.cells[id];
    let mut text = format!("Cell {}\n", cell.name);
    text.extend(
        db.libraries.library_of(id).map(|library| format!("Library {}\nFile {}\n", library.name, library.file)),
    );
    for pin in listed_pins(cell).into_iter().map(|pin| &cell.pins[pin]) {
        let is_tristate = pin.three_state.is_some() && pin.direction == Direction::Output;
        text += &format!(" {} {}", pin.name, if is_tristate { "tristate" } else { direction(pin.direction) });
        text.extend(
            pin.three_state.as_ref().map(|off| format!(" enable={}", arcs::function_text(cell, &inverse(off)))),
        );
        text.extend(pin.function.as_ref().map(|function| format!(" function={}", arcs::function_text(cell, function))));
        let has_load =
            pin.direction != Direction::Output || pin.capacitance[Bound::Late][Edge::Rise] > Capacitance::ZERO;
        text.extend(has_load.then(|| format!(" {}", range(pin.capacitance, figures))));
        text.push('\n');
    }
    text += if cell.arcs.is_empty() { "" } else { "\nTiming arcs\n" };
    for arc in &cell.arcs {
        text += &format!(" {} -> {}\n  {}\n", cell.pins[arc.from].name, cell.pins[arc.to].name, arcs::role(cell, arc));
        text.extend(arc.when.as_ref().map(|when| format!("  when {}\n", arcs::function_text(cell, when))));
        text.extend(arcs::transitions(arc).into_iter().map(|[from, to]| format!("  {} -> {}\n", mark(from), mark(to))));
    }
    text
}

pub fn inverse(function: &Function) -> Function {
    match function {
        Function::Not(inner) => (**inner).clone(),
        other => Function::Not(Box::new(other.clone())),
    }
}
