//! What drives and loads the design.

use super::common::{
    FALL, MAX, MIN, RISE, Slots, bounds, edges, edit, edit_each, facing, not_negative, objects_of, only, targets,
};
use crate::base::{Bound, ByEdge, Capacitance, Diagnostic, Edge, Result, Time};
use crate::command::ObjectKind::{LibCell, Library, Net, Port};
use crate::command::{Args, Command, Example, Kind, Object, Param, Session, Value, objects};
use crate::constraints::{Drive, DrivingCell, Target};
use crate::library::{self, CellId, Direction, LibraryId, PinIndex};
use crate::netlist::NetId;

const INPUTS: Param = objects_of(&[Port], "Input ports.");
pub const LIBRARY: Param = Param::option("library", Kind::Objects(&[Library]), "The library to take it from.");

fn edit_drives(session: &mut Session, args: &Args, change: impl Fn(&mut Drive)) -> Result<Value> {
    let (slots, ports) = (Slots::of(args), facing(session, args, &[Port], Direction::Input)?);
    edit_each(session, ports, |constraints, port| slots.edit(constraints.drives.entry(port).or_default(), &change))
}

pub const SET_DRIVING_CELL: Command =
    Command::new("set_driving_cell", "Drive inputs with a library cell.", set_driving_cell)
        .params(&[
            Param::option("lib_cell", Kind::Objects(&[LibCell]), "The cell.").aliases(&["cell"]).needed(),
            LIBRARY,
            Param::option("pin", Kind::Text, "Its output. The default is its only one."),
            Param::option("from_pin", Kind::Text, "The input that switches. The default is any."),
            Param::option("input_transition_rise", Kind::Time, "The rising slew at its input.").default("0"),
            Param::option("input_transition_fall", Kind::Time, "The falling slew at its input.").default("0"),
            Param::flag("dont_scale", "Warns if the cell has k-factors, which scale it all the same."),
            Param::flag("no_design_rule", "Do not put its limits on the port, which is never done."),
            RISE,
            FALL,
            MIN,
            MAX,
            INPUTS,
        ])
        .examples(&[Example::new("tiny", "set_driving_cell -lib_cell BUF_X1 [all_inputs]")]);

fn libraries(session: &mut Session, named: Option<&Value>) -> Result<Option<Vec<LibraryId>>> {
    let id = |object| if let Object::Library(library) = object { Some(library) } else { None };
    let found = named.map(|value| objects::resolve(session, value, &[Library])).transpose()?;
    Ok(found.map(|found| found.into_iter().filter_map(id).collect()))
}

/// The first of the `named` libraries, or of all, among whose `groups` is `name`; and its place among them.
pub fn named_in_libraries(
    session: &mut Session,
    named: Option<&Value>,
    what: &str,
    name: &str,
    groups: fn(&library::Library) -> Vec<&str>,
) -> Result<(LibraryId, usize)> {
    let wanted = libraries(session, named)?;
    let all = session.db.libraries.libraries.iter();
    let searched = all.filter(|(id, _)| wanted.as_ref().is_none_or(|wanted| wanted.contains(id)));
    let known: Vec<_> =
        searched.flat_map(|(id, library)| groups(library).into_iter().zip((0..).map(move |at| (id, at)))).collect();
    let unknown =
        || Diagnostic::error(format!("no {what} named `{name}`")).suggest(name, known.iter().map(|own| own.0));
    known.iter().find(|own| own.0 == name).map(|own| own.1).ok_or_else(unknown)
}

fn driving_cell(session: &mut Session, args: &Args) -> Result<CellId> {
    let linked = objects::one_lib_cell(session, args.get("lib_cell")?)?;
    let Some(libraries) = libraries(session, args.opt("library")?)? else { return Ok(linked) };
    let (all, name) = (&session.db.libraries, &session.db.libraries.cells[linked].name);
    let mut cells = libraries.iter().flat_map(|library| &all.libraries[*library].cells).copied();
    cells
        .find(|cell| all.cells[*cell].name == *name)
        .ok_or_else(|| Diagnostic::error(format!("that library has no cell `{name}`")))
}

fn named_pin(cell: &library::Cell, name: &str) -> Result<PinIndex> {
    let names = cell.pins.values().iter().map(|pin| pin.name.as_str());
    cell.find_pin(name)
        .ok_or_else(|| Diagnostic::error(format!("`{}` has no pin `{name}`", cell.name)).suggest(name, names))
}

fn set_driving_cell(session: &mut Session, args: &Args) -> Result<Value> {
    let id = driving_cell(session, args)?;
    let cell = &session.db.libraries.cells[id];
    let outputs: Vec<PinIndex> = cell
        .pins
        .ids()
        .filter(|pin| matches!(cell.pins[*pin].direction, Direction::Output | Direction::Inout))
        .collect();
    let to = match args.opt("pin")? {
        Some(name) => named_pin(cell, name)?,
        None => only(&outputs).ok_or_else(|| {
            Diagnostic::error(format!("`{}` has {} outputs", cell.name, outputs.len())).hint("name one with `-pin`")
        })?,
    };
    let from = args.opt("from_pin")?.map(|name| named_pin(cell, name)).transpose()?;
    if !outputs.contains(&to)
        || !cell.arcs.iter().any(|arc| arc.kind.is_delay() && arc.to == to && from.is_none_or(|from| from == arc.from))
    {
        return Err(Diagnostic::error(format!(
            "`{}` has no such arc to drive `{}` with",
            cell.name, cell.pins[to].name
        )));
    }
    if args.flag("dont_scale") && cell.scalable.is_some() {
        let warning =
            Diagnostic::error(format!("`-dont_scale` has no effect: `{}` follows the operating conditions", cell.name));
        session.warn("operating-conditions", warning);
    }
    let input_slew =
        ByEdge([not_negative(args, "input_transition_rise")?, not_negative(args, "input_transition_fall")?]);
    edit_drives(session, args, |drive| drive.cell = Some(DrivingCell { cell: id, from, to, input_slew }))
}

pub const REMOVE_DRIVING_CELL: Command = Command::new("remove_driving_cell", "Undo `set_driving_cell`.", |s, a| {
    edit_drives(s, a, |drive| drive.cell = None)
})
.params(&[RISE, FALL, MIN, MAX, INPUTS])
.examples(&[Example::new("tiny", "remove_driving_cell in1")]);

pub const SET_INPUT_TRANSITION: Command =
    Command::new("set_input_transition", "Set the slew at inputs that have no driving cell.", |session, args| {
        let slew: Time = not_negative(args, "transition")?;
        edit_drives(session, args, |drive| drive.transition = Some(slew))
    })
    .params(&[RISE, FALL, MIN, MAX, Param::required("transition", Kind::Time, "The slew."), INPUTS])
    .examples(&[Example::new("tiny", "set_input_transition 0.05 [all_inputs]")]);

pub const SET_DRIVE: Command =
    Command::new("set_drive", "Drive inputs that have no driving cell through a resistance.", |session, args| {
        let resistance = not_negative(args, "resistance")?;
        edit_drives(session, args, |drive| drive.resistance = Some(resistance))
    })
    .params(&[RISE, FALL, MIN, MAX, Param::required("resistance", Kind::Number, "In the unit of resistance."), INPUTS])
    .examples(&[Example::new("tiny", "set_drive 2 in1")]);

const LOADED: Param = objects_of(&[Port, Net], "Ports or nets.");

pub const SET_LOAD: Command =
    Command::new("set_load", "Set the capacitance outside a port, or that of a net's wire.", set_load)
        .params(&[
            Param::flag("pin_load", "For a port: the load of pins, which is the default."),
            Param::flag("wire_load", "For a port: the load of wire, which adds to that of pins."),
            Param::flag("subtract_pin_load", "For a net: the value includes its pins."),
            RISE,
            FALL,
            MIN,
            MAX,
            Param::required("capacitance", Kind::Capacitance, "The load. On a net it replaces the parasitics."),
            LOADED,
        ])
        .examples(&[Example::new("tiny", "set_load 0.01 [all_outputs]")]);

fn pin_load(session: &Session, net: NetId, bound: Bound) -> Capacitance {
    let (netlist, libraries) = (&session.db.netlist, &session.db.libraries);
    let loads =
        netlist.net_pins(net).filter_map(|pin| netlist.cell_pin(libraries, pin)).map(|pin| pin.capacitance[bound]);
    loads.map(|load| (load[Edge::Rise] + load[Edge::Fall]) * 0.5).sum()
}

fn set_load(session: &mut Session, args: &Args) -> Result<Value> {
    let load: Capacitance = not_negative(args, "capacitance")?;
    let is_wire = args.one_of(&["pin_load", "wire_load"])? == Some("wire_load");
    let (mut ports, mut nets) = (Vec::new(), Vec::new());
    for target in targets(session, args, &[Port, Net])? {
        match target {
            Target::Pin(port) => ports.push(port),
            Target::Net(_) if only(&edges(args)).is_some() => {
                return Err(Diagnostic::error("a net has one load for both edges"));
            }
            Target::Net(net) => nets.extend(bounds(args).into_iter().map(|bound| {
                let pins =
                    if args.flag("subtract_pin_load") { pin_load(session, net, bound) } else { Capacitance::ZERO };
                (net, bound, (load - pins).max(Capacitance::ZERO))
            })),
            _ => {}
        }
    }
    let slots = Slots::of(args);
    edit(session, |constraints| {
        for port in ports {
            let loads = constraints.port_loads.entry(port).or_default();
            slots.set(if is_wire { &mut loads.wire } else { &mut loads.pin }, load);
        }
        nets.into_iter()
            .for_each(|(net, bound, load)| constraints.net_loads.entry(net).or_default()[bound] = Some(load));
    })
}

pub const REMOVE_LOAD: Command = Command::new("remove_capacitance", "Undo `set_load`.", |session, args| {
    let targets = targets(session, args, &[Port, Net])?;
    edit_each(session, targets, |constraints, target| match target {
        Target::Net(net) => drop(constraints.net_loads.remove(&net)),
        Target::Pin(port) => constraints
            .port_loads
            .get_mut(&port)
            .into_iter()
            .for_each(|load| (load.pin, load.wire) = Default::default()),
        _ => {}
    })
})
.params(&[LOADED])
.examples(&[Example::new("tiny", "remove_capacitance out")]);

fn set_fanout(session: &mut Session, args: &Args) -> Result<Value> {
    let (fanout, ports) = (not_negative(args, "fanout")?, facing(session, args, &[Port], Direction::Output)?);
    edit_each(session, ports, |constraints, port| {
        let load = constraints.port_loads.entry(port).or_default();
        (load.fanout, load.counts_pins) = (fanout, args.command_name() == "set_port_fanout_number");
    })
}

pub const SET_PORT_FANOUT_NUMBER: Command =
    Command::new("set_port_fanout_number", "Set the number of pins outside a port.", set_fanout)
        .params(SET_FANOUT_LOAD.params)
        .examples(&[Example::new("tiny", "set_port_fanout_number 4 out")]);

pub const SET_FANOUT_LOAD: Command = Command::new("set_fanout_load", "Set the fanout outside a port.", set_fanout)
    .params(&[
        Param::required("fanout", Kind::Number, "It counts towards fanout limits and wire-load models."),
        objects_of(&[Port], "Output ports."),
    ])
    .examples(&[Example::new("tiny", "set_fanout_load 4 out")]);
