//! What drives and loads the design.

use super::common::{
    FALL, MAX, MIN, RISE, Slots, bounds, edges, edit, edit_each, facing, not_negative, objects_of, only, targets,
};
use crate::base::{Bound, ByEdge, Capacitance, Diagnostic, Edge, Result, Time};
use crate::command::ObjectKind::{Cell, LibCell, Library, Net, Port};
use crate::command::{Args, Command, Example, Kind, Object, Param, Session, Value, objects};
use crate::constraints::{Drive, DrivingCell, Target};
use crate::library::{self, CellId, Direction, LibraryId, PinIndex};
use crate::netlist::NetId;

const INPUTS: Param = objects_of(&[Port], "Input ports.");
const LIBRARY: Param = Param::option("library", Kind::Objects(&[Library]), "The library to take it from.");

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
            Param::flag("dont_scale", "Do not scale it to the operating conditions, which is never done."),
            Param::flag("no_design_rule", "Do not put its limits on the port, which is never done."),
            RISE,
            FALL,
            MIN,
            MAX,
            INPUTS,
        ])
        .examples(&[Example::new("tiny", "set_driving_cell -lib_cell BUF_X1 [all_inputs]")]);

fn libraries(session: &mut Session, args: &Args) -> Result<Option<Vec<LibraryId>>> {
    let id = |object| if let Object::Library(library) = object { Some(library) } else { None };
    let found = args.opt("library")?.map(|value| objects::resolve(session, value, &[Library])).transpose()?;
    Ok(found.map(|found| found.into_iter().filter_map(id).collect()))
}

fn driving_cell(session: &mut Session, args: &Args) -> Result<CellId> {
    let linked = objects::one_lib_cell(session, args.get("lib_cell")?)?;
    let Some(libraries) = libraries(session, args)? else { return Ok(linked) };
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
    if !outputs.contains(&to) || !cell.arcs.iter().any(|arc| arc.to == to && from.is_none_or(|from| from == arc.from)) {
        return Err(Diagnostic::error(format!(
            "`{}` has no such arc to drive `{}` with",
            cell.name, cell.pins[to].name
        )));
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

pub const SET_FANOUT_LOAD: Command =
    Command::new("set_fanout_load", "Set the fanout outside a port.", |session, args| {
        let (fanout, ports) = (not_negative(args, "fanout")?, facing(session, args, &[Port], Direction::Output)?);
        edit_each(session, ports, |constraints, port| constraints.port_loads.entry(port).or_default().fanout = fanout)
    })
    .aliases(&["set_port_fanout_number"])
    .params(&[
        Param::required("fanout", Kind::Number, "It counts towards fanout limits."),
        objects_of(&[Port], "Output ports."),
    ])
    .examples(&[Example::new("tiny", "set_fanout_load 4 out")]);

const DESIGN: Param = Param::optional("objects", Kind::Objects(&[Cell]), "The design, which is the default.");

pub const SET_WIRE_LOAD_MODEL: Command = Command::new(
    "set_wire_load_model",
    "Estimate from their fanout the wires that have no parasitics.",
    set_wire_load_model,
)
.details("One model serves the whole design. A library's default model is used only when it is named here.")
.params(&[Param::option("name", Kind::Text, "A `wire_load` group of a library.").needed(), LIBRARY, DESIGN])
.examples(&[Example::new("features", "set_wire_load_model -name small")]);

fn set_wire_load_model(session: &mut Session, args: &Args) -> Result<Value> {
    if targets(session, args, &[Cell])?.iter().any(|target| *target != Target::Design) {
        return Err(Diagnostic::error("a wire-load model can be set only for the whole design"));
    }
    let (name, wanted) = (args.get::<&str>("name")?, libraries(session, args)?);
    let searched = session
        .db
        .libraries
        .libraries
        .iter()
        .filter(|(id, _)| wanted.as_ref().is_none_or(|wanted| wanted.contains(id)));
    let models = searched.flat_map(|(id, library)| {
        library.wire_loads.iter().enumerate().map(move |(at, model)| (model.name.as_str(), (id, at)))
    });
    let unknown = || {
        Diagnostic::error(format!("no wire-load model named `{name}`"))
            .suggest(name, models.clone().map(|model| model.0))
    };
    let (_, model) = models.clone().find(|model| model.0 == name).ok_or_else(unknown)?;
    drop(models);
    edit(session, |constraints| constraints.wire_load = Some(model))
}

pub const REMOVE_WIRE_LOAD_MODEL: Command =
    Command::new("remove_wire_load_model", "Undo `set_wire_load_model`.", |session, _| {
        edit(session, |constraints| constraints.wire_load = None)
    })
    .params(&[DESIGN])
    .examples(&[Example::new("tiny", "remove_wire_load_model")]);
