//! The attributes of objects. `get_attribute`, `-filter` and Rhai's properties all read this one table.

use std::sync::LazyLock;

use hashbrown::HashMap;

use super::properties::{users_attribute, verilog_attribute};
use super::relations::{as_pin, direction, driver_pins, net_of, pin_object, related, sorted_pins};
use crate::base::{Bound, ByEdge, Capacitance, Diagnostic, Edge, Resistance, Result, Time};
use crate::command::ObjectKind::{self, Cell, Clock, LibCell, LibPin, Library, Net, Pin, Port};
use crate::command::{Object, Session, Value};
use crate::constraints::{self, Target};
use crate::design::Database;
use crate::library::{self, ArcKind, CellId, CellPin, Direction, Function, Lookup, PinIndex};
use crate::netlist::Owner;

pub struct Attribute {
    /// The first is its own name, and the others are other tools'.
    pub names: &'static [&'static str],
    pub kinds: &'static [ObjectKind],
    pub help: &'static str,
    pub read: Read,
}

/// `None` means that it is not defined for this object.
pub enum Read {
    Data(fn(&Database, Object) -> Option<Value>),
    /// Brings timing up to date first.
    Timing(fn(&mut Database, Object) -> Result<Option<Value>>),
    /// Needs what the session keeps beside the database.
    Session(fn(&mut Session, Object) -> Result<Option<Value>>),
}

const fn data(
    names: &'static [&'static str],
    kinds: &'static [ObjectKind],
    help: &'static str,
    read: fn(&Database, Object) -> Option<Value>,
) -> Attribute {
    Attribute { names, kinds, help, read: Read::Data(read) }
}

pub const EVERY_KIND: &[ObjectKind] = &[Port, Cell, Pin, Net, Clock, Library, LibCell, LibPin];
const CELLS: &[ObjectKind] = &[Cell, LibCell];
const PINS: &[ObjectKind] = &[Pin, LibPin];

const ATTRIBUTES: &[Attribute] = &[
    data(&["full_name"], EVERY_KIND, "The name with its path.", |db, o| Some(o.name(db).into())),
    data(&["name", "base_name"], EVERY_KIND, "The name within its module or library.", |db, o| {
        Some(base_name(db, o).into())
    }),
    data(&["object_class"], EVERY_KIND, "`cell`, `pin`, `port` and so on.", |_, o| Some(o.kind().noun().into())),
    data(&["ref_name"], &[Cell], "The name of its library cell or module.", ref_name),
    data(&["lib_cell", "liberty_cell"], &[Cell, LibPin], "Its library cell.", |db, o| first(db, o, LibCell)),
    data(&["library"], CELLS, "Its library.", |db, o| first(db, o, Library)),
    data(&["cell", "instance"], &[Pin], "The cell that it belongs to.", |db, o| first(db, o, Cell)),
    data(&["net"], &[Pin, Port], "The net that it is on.", |db, o| first(db, o, Net)),
    data(&["lib_pin", "liberty_port"], &[Pin], "Its library pin.", |db, o| first(db, o, LibPin)),
    data(&["pins"], &[Cell, Net], "Its pins.", |db, o| related(db, o, Pin).map(Value::objects)),
    data(&["lib_pins"], &[LibCell], "Its pins.", |db, o| related(db, o, LibPin).map(Value::objects)),
    data(&["number_of_pins"], &[Cell, Net], "How many pins it has.", |db, o| Some(related(db, o, Pin)?.len().into())),
    data(&["driver"], &[Net], "The pin or port that drives it.", |db, o| {
        Some(pin_object(db, *driver_pins(db, o).first()?).into())
    }),
    data(&["loads"], &[Net], "The pins and ports that it drives.", |db, o| Some(Value::objects(sinks(db, o)))),
    data(&["fanout"], &[Net, Pin, Port], "How many pins and ports its net drives.", |db, o| {
        Some(sinks(db, o).len().into())
    }),
    data(&["lib_pin_name", "ref_pin_name"], &[Pin], "The name within its cell.", |db, o| Some(base_name(db, o).into())),
    data(
        &["direction", "pin_direction", "port_direction"],
        &[Pin, Port, LibPin],
        "`input`, `output`, `inout` or `internal`.",
        direction_name,
    ),
    data(&["is_hierarchical"], &[Cell, Pin], "Whether it is an instance of a module, or a pin of one.", |_, o| {
        Some(matches!(o, Object::Scope(_) | Object::ScopePin(..)).into())
    }),
    data(&["area"], CELLS, "In the library's unit.", |db, o| total(db, o, |cell| cell.area.0)),
    data(&["leakage_power", "cell_leakage_power"], CELLS, "The library's figure, in watts.", |db, o| {
        total(db, o, |cell| cell.leakage.0)
    }),
    data(&["footprint", "cell_footprint"], CELLS, "Liberty's `cell_footprint`.", |db, o| {
        Some(cell(db, o)?.footprint.as_deref()?.into())
    }),
    data(&["threshold_voltage_group"], CELLS, "Liberty's group of that name.", |db, o| {
        Some(cell(db, o)?.threshold_group.as_deref()?.into())
    }),
    data(&["is_sequential"], CELLS, "Whether it holds state.", |db, o| is(db, o, library::Cell::is_sequential)),
    data(&["is_combinational"], CELLS, "Whether it is a gate with no state.", |db, o| {
        is(db, o, |cell| cell.library.is_some() && !cell.is_sequential())
    }),
    data(&["is_latch"], CELLS, "Whether it is a latch.", |db, o| is(db, o, library::Cell::is_latch)),
    data(&["is_buffer"], CELLS, "Whether it is a buffer.", |db, o| is(db, o, |cell| repeats(cell, true))),
    data(&["is_inverter"], CELLS, "Whether it is an inverter.", |db, o| is(db, o, |cell| repeats(cell, false))),
    data(&["is_clock_gate", "is_integrated_clock_gating_cell"], CELLS, "Whether it is a clock gate.", |db, o| {
        is(db, o, |cell| cell.is_clock_gate)
    }),
    data(
        &["is_macro", "is_memory", "is_memory_cell"],
        CELLS,
        "Whether it is a memory or other hard block.",
        |db, o| is(db, o, |cell| cell.is_macro),
    ),
    data(&["is_pad", "is_pad_cell"], CELLS, "Whether it is a pad.", |db, o| is(db, o, |cell| cell.is_pad)),
    data(&["is_black_box"], CELLS, "Whether no library defines it.", |db, o| is(db, o, |cell| cell.library.is_none())),
    data(&["dont_touch"], &[Cell, Net, LibCell], "Whether optimisers must leave it alone.", dont_touch),
    data(&["dont_use"], &[LibCell], "Whether optimisers must not bring it in.", |db, o| {
        let linked = db.libraries.find(&cell(db, o)?.name)?;
        Some(db.constraints.dont_use.get(&linked).copied().unwrap_or(db.libraries.cells[linked].dont_use).into())
    }),
    data(&["is_clock_pin", "is_register_clock"], PINS, "Whether it clocks a register.", |db, o| {
        Some(lib_pin(db, o).is_some_and(|(cell, pin)| is_clock_pin(cell, pin)).into())
    }),
    data(&["is_data_pin"], PINS, "Whether it has a setup or hold check.", |db, o| {
        Some(lib_pin(db, o).is_some_and(|(cell, pin)| is_data_pin(cell, pin)).into())
    }),
    data(&["is_async_pin"], PINS, "Whether it presets or clears a register.", |db, o| {
        Some(lib_pin(db, o).is_some_and(|(cell, pin)| is_async_pin(cell, pin)).into())
    }),
    data(&["pin_capacitance", "capacitance"], PINS, "The larger of its rising and falling capacitance.", |db, o| {
        let late = cell_pin(db, o)?.capacitance[Bound::Late];
        capacitance(db, late[Edge::Rise].max(late[Edge::Fall]))
    }),
    data(&["max_capacitance"], PINS, "The library's limit.", |db, o| {
        capacitance(db, cell_pin(db, o)?.max_capacitance?)
    }),
    data(&["max_transition"], PINS, "The library's limit.", |db, o| time(db, cell_pin(db, o)?.max_transition?)),
    data(&["max_fanout"], PINS, "The library's limit.", |db, o| Some(cell_pin(db, o)?.max_fanout?.into())),
    data(&["user_case_value"], &[Pin, Port], "The value that `set_case_analysis` gave it.", |db, o| {
        Some(i64::from(*db.constraints.case_values.get(&as_pin(db, o)?)?).into())
    }),
    data(&["sources"], &[Clock], "The pins and ports that it is defined on.", |db, o| {
        Some(Value::objects(clock(db, o)?.sources.iter().map(|pin| pin_object(db, *pin))))
    }),
    data(&["is_generated"], &[Clock], "Whether it is derived from another.", |db, o| {
        Some(clock(db, o)?.generated.is_some().into())
    }),
    data(&["is_virtual"], &[Clock], "Whether it has no source.", |db, o| Some(clock(db, o)?.sources.is_empty().into())),
    data(
        &["is_propagated", "propagated_clock", "propagated"],
        &[Clock],
        "Whether its network's delays count.",
        |db, o| Some(clock(db, o)?.propagated.into()),
    ),
    data(&["filename", "source_file_name"], &[Library], "The file that it was read from.", |db, o| match o {
        Object::Library(library) => Some(db.libraries.libraries[library].file.as_str().into()),
        _ => None,
    }),
    data(&["is_port"], &[Pin, Port], "Whether it is a port of the design.", |db, o| {
        Some(as_pin(db, o).is_some_and(|pin| db.netlist.inst_of(pin).is_none()).into())
    }),
    data(&["function"], PINS, "Its logic.", |db, o| {
        let (cell, pin) = lib_pin(db, o)?;
        Some(crate::report::arcs::function_text(cell, cell.pins[pin].function.as_ref()?).into())
    }),
    data(&["drive_resistance"], PINS, "How fast its slew grows with its load, at the most.", |db, o| {
        drive_resistance(db, o, Bound::Late, &Edge::BOTH)
    }),
    data(&["intrinsic_delay"], PINS, "Its longest delay with no load and no input slew.", |db, o| {
        intrinsic_delay(db, o, Bound::Late, &Edge::BOTH)
    }),
    Attribute {
        names: &["src"],
        kinds: &[Cell],
        help: "The line of RTL that it came from, as Yosys wrote it in the netlist.",
        read: Read::Session(|session, object| Ok(verilog_attribute(session, object, "src"))),
    },
];

pub fn drive_resistance(db: &Database, object: Object, bound: Bound, edges: &[Edge]) -> Option<Value> {
    let slope = |table: &Lookup| (table.at(0.0, 2.0) - table.at(0.0, 1.0)).abs();
    Some((Resistance(extreme(db, object, (bound, edges), |arc| &arc.slew, slope)?) / db.units().resistance).into())
}

pub fn intrinsic_delay(db: &Database, object: Object, bound: Bound, edges: &[Edge]) -> Option<Value> {
    time(db, Time(extreme(db, object, (bound, edges), |arc| &arc.delay, |table| table.at(0.0, 0.0))?))
}

/// The least or the greatest figure of the tables that carry a signal to a pin. It is at least zero.
fn extreme(
    db: &Database,
    object: Object,
    (bound, edges): (Bound, &[Edge]),
    pick: fn(&library::Arc) -> &ByEdge<Option<Lookup>>,
    figure: fn(&Lookup) -> f32,
) -> Option<f32> {
    let (cell, pin) = lib_pin(db, object)?;
    let arcs = cell.arcs.iter().filter(|arc| arc.to == pin && arc.kind.is_delay());
    let figures = arcs.flat_map(|arc| edges.iter().filter_map(move |edge| pick(arc)[*edge].as_ref())).map(figure);
    Some(figures.reduce(if bound == Bound::Late { f32::max } else { f32::min }).unwrap_or(0.0).max(0.0))
}

pub fn all_attributes() -> impl Iterator<Item = &'static Attribute> + Clone {
    ATTRIBUTES.iter().chain(super::timed::ATTRIBUTES)
}

fn named(name: &str, kind: Option<ObjectKind>) -> Option<&'static Attribute> {
    static BY_NAME: LazyLock<HashMap<&str, Vec<&Attribute>>> = LazyLock::new(|| {
        let mut by_name = HashMap::<_, Vec<_>>::new();
        all_attributes().for_each(|one| one.names.iter().for_each(|name| by_name.entry(*name).or_default().push(one)));
        by_name
    });
    BY_NAME.get(name)?.iter().copied().find(|attribute| kind.is_none_or(|kind| attribute.kinds.contains(&kind)))
}

pub fn is_attribute(name: &str, kind: Option<ObjectKind>) -> bool {
    named(name, kind).is_some()
}

/// `None` if objects of this kind have no such attribute, and `Unit` if it is not defined for this one.
pub fn find_attribute(session: &mut Session, object: Object, name: &str) -> Result<Option<Value>> {
    Ok(match named(name, Some(object.kind())).map(|attribute| &attribute.read) {
        Some(Read::Data(read)) if session.dialect == crate::command::Dialect::PrimeTime => {
            Some(as_in_primetime(name, read(&session.db, object).unwrap_or_default()))
        }
        Some(Read::Data(read)) => Some(read(&session.db, object).unwrap_or_default()),
        Some(Read::Timing(read)) => Some(read(&mut session.db, object)?.unwrap_or_default()),
        Some(Read::Session(read)) => Some(read(session, object)?.unwrap_or_default()),
        None => users_attribute(session, &object.into(), name),
    })
}

fn as_in_primetime(name: &str, value: Value) -> Value {
    match &value {
        Value::Bool(truth) => truth.to_string().into(),
        Value::Str(word) if name.ends_with("direction") => word.trim_end_matches("put").into(),
        _ => value,
    }
}

/// The same for a record, or for the first object of a collection.
pub fn attribute_of(session: &mut Session, item: &Value, name: &str) -> Result<Option<Value>> {
    match item {
        Value::Record(record) => {
            Ok(record.attribute(&session.db, name).or_else(|| users_attribute(session, item, name)))
        }
        Value::Map(fields) => Ok(fields.get(name).cloned()),
        Value::Objects(objects) if !objects.is_empty() => find_attribute(session, objects[0], name),
        _ => Ok(None),
    }
}

/// An attribute's value, or `Unit` if it is not defined for this object.
pub fn attribute(session: &mut Session, object: Object, name: &str) -> Result<Value> {
    find_attribute(session, object, name)?.ok_or_else(|| unknown_attribute(name, Some(object.kind())))
}

pub fn unknown_attribute(name: &str, kind: Option<ObjectKind>) -> Diagnostic {
    let known = all_attributes().filter(|attribute| kind.is_none_or(|kind| attribute.kinds.contains(&kind)));
    Diagnostic::error(format!("no {} has an attribute `{name}`", kind.map_or("object", ObjectKind::noun)))
        .hint("`list_attributes` names them")
        .suggest(name, known.flat_map(|attribute| attribute.names.iter().copied()))
}

pub fn time(db: &Database, time: Time) -> Option<Value> {
    time.is_finite().then(|| (time / db.units().time).into())
}

pub fn capacitance(db: &Database, capacitance: Capacitance) -> Option<Value> {
    Some((capacitance / db.units().capacitance).into())
}

fn first(db: &Database, object: Object, kind: ObjectKind) -> Option<Value> {
    Some((*related(db, object, kind)?.first()?).into())
}

fn cell_id(db: &Database, object: Object) -> Option<CellId> {
    match object {
        Object::Inst(inst) => Some(db.netlist.insts[inst].cell),
        Object::LibCell(cell) => Some(cell),
        _ => None,
    }
}

fn cell(db: &Database, object: Object) -> Option<&library::Cell> {
    cell_id(db, object).map(|cell| &db.libraries.cells[cell])
}

/// A module's is that of all its cells.
fn total(db: &Database, object: Object, of: fn(&library::Cell) -> f64) -> Option<Value> {
    let Object::Scope(scope) = object else { return Some(of(cell(db, object)?).into()) };
    let within = db
        .netlist
        .live_insts()
        .map(|inst| &db.netlist.insts[inst])
        .filter(|inst| db.netlist.is_within(inst.scope, scope));
    Some(within.map(|inst| of(&db.libraries.cells[inst.cell])).sum::<f64>().into())
}

fn is(db: &Database, object: Object, test: impl Fn(&library::Cell) -> bool) -> Option<Value> {
    Some(cell(db, object).is_some_and(test).into())
}

fn lib_pin(db: &Database, object: Object) -> Option<(&library::Cell, PinIndex)> {
    match (object, as_pin(db, object).map(|pin| db.netlist.owner(pin))) {
        (Object::LibPin(cell, pin), _) => Some((&db.libraries.cells[cell], pin)),
        (_, Some(Owner::Inst(inst, pin))) => Some((&db.libraries.cells[db.netlist.insts[inst].cell], pin)),
        _ => None,
    }
}

fn cell_pin(db: &Database, object: Object) -> Option<&CellPin> {
    lib_pin(db, object).map(|(cell, pin)| &cell.pins[pin])
}

fn clock(db: &Database, object: Object) -> Option<&constraints::Clock> {
    if let Object::Clock(clock) = object { db.constraints.clocks.get(&clock) } else { None }
}

fn sinks(db: &Database, object: Object) -> Vec<Object> {
    let pins = sorted_pins(db, net_of(db, object)).into_iter();
    pins.filter(|pin| db.netlist.is_sink(&db.libraries, *pin)).map(|pin| pin_object(db, pin)).collect()
}

fn base_name(db: &Database, object: Object) -> String {
    let (netlist, name) = (&db.netlist, object.name(db));
    let scope = match object {
        Object::Inst(inst) => Some(netlist.insts[inst].scope),
        Object::Scope(scope) => netlist.scopes[scope].parent,
        Object::Net(net) => Some(netlist.nets[net].scope),
        Object::ScopePin(scope, _) => Some(scope),
        Object::Pin(_) | Object::LibCell(_) | Object::LibPin(..) => return name.rsplit('/').take(1).collect(),
        Object::Port(_) | Object::Clock(_) | Object::Library(_) => None,
    };
    scope.map_or(&*name, |scope| netlist.local_name(scope, &name)).to_owned()
}

fn ref_name(db: &Database, object: Object) -> Option<Value> {
    match object {
        Object::Scope(scope) => Some(db.netlist.scopes[scope].module.as_str().into()),
        other => Some(cell(db, other)?.name.as_str().into()),
    }
}

fn direction_name(db: &Database, object: Object) -> Option<Value> {
    Some(Value::from(match direction(db, object)? {
        Direction::Input => "input",
        Direction::Output => "output",
        Direction::Inout => "inout",
        Direction::Internal => "internal",
        Direction::Unknown => "unknown",
    }))
}

fn dont_touch(db: &Database, object: Object) -> Option<Value> {
    let own = match object {
        Object::Inst(inst) => Some(Target::Inst(inst)),
        Object::Net(net) => Some(Target::Net(net)),
        _ => None,
    };
    let is_marked =
        own.into_iter().chain(cell_id(db, object).map(Target::Cell)).any(|t| db.constraints.dont_touch.contains(&t));
    Some((is_marked || cell(db, object).is_some_and(|cell| cell.dont_touch)).into())
}

/// Whether the cell has one input and one output, which is `output` when the input is high and else its inverse.
fn repeats(cell: &library::Cell, output: bool) -> bool {
    let follows =
        |function: &Function| [true, false].iter().all(|&high| function.value(&|_| Some(high)) == Some(high == output));
    cell.pins.len() == 2 && cell.pins.values().iter().any(|pin| pin.function.as_ref().is_some_and(follows))
}

pub fn is_clock_pin(cell: &library::Cell, pin: PinIndex) -> bool {
    cell.arcs
        .iter()
        .any(|arc| arc.from == pin && matches!(arc.kind, ArcKind::Launch(_) | ArcKind::Setup(_) | ArcKind::Hold(_)))
}

pub fn is_data_pin(cell: &library::Cell, pin: PinIndex) -> bool {
    cell.arcs.iter().any(|arc| arc.to == pin && matches!(arc.kind, ArcKind::Setup(_) | ArcKind::Hold(_)))
}

pub fn is_async_pin(cell: &library::Cell, pin: PinIndex) -> bool {
    cell.arcs.iter().any(|arc| match arc.kind {
        ArcKind::Async => arc.from == pin,
        ArcKind::Recovery(_) | ArcKind::Removal(_) => arc.to == pin,
        _ => false,
    })
}
