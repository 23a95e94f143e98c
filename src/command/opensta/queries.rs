//! Finding objects and reading their properties, where OpenSTA's answers differ from the table's.

use super::handles::{LibArc, Mode, Module, Scene};
use super::procedures::bound_of;
use super::{amended, as_usual, or_null, procedure};
use crate::base::{Bound, Diagnostic, Edge, Result};
use crate::command::objects::{self, EVERY_KIND, Filter, Pattern, Syntax};
use crate::command::{Args, Command, Kind, Object, ObjectKind, Param, Session, Value};
use crate::library::Direction;
use crate::netlist::Owner;
use crate::report::opensta::netlist::{direction, listed_pins};
use crate::report::{names, scientific};

const CLASSES: [(&str, ObjectKind); 13] = [
    ("instance", ObjectKind::Cell),
    ("cell", ObjectKind::Cell),
    ("pin", ObjectKind::Pin),
    ("port", ObjectKind::Port),
    ("net", ObjectKind::Net),
    ("clock", ObjectKind::Clock),
    ("library", ObjectKind::Library),
    ("liberty_library", ObjectKind::Library),
    ("lib", ObjectKind::Library),
    ("liberty_cell", ObjectKind::LibCell),
    ("lib_cell", ObjectKind::LibCell),
    ("liberty_port", ObjectKind::LibPin),
    ("lib_pin", ObjectKind::LibPin),
];

const BY_PATTERN: &[Param] = &[
    Param::option("filter", Kind::Text, "Keep those for which this expression of properties holds."),
    Param::optional("patterns", Kind::List, "Names or patterns.").default("*"),
];

pub const COMMANDS: &[Command] = &[
    Command::new("get_property", "Return a property of an object.", get_property).params(&[
        Param::option("object_type", Kind::Text, "The kind of object that a name stands for."),
        Param::required("object", Kind::Objects(EVERY_KIND), "An object, a path or one of its points."),
        Param::required("property", Kind::Text, "A name from `list_attributes`."),
    ]),
    procedure!("get_full_name"("object") "Return an object's name with its path.", |s, a| one_property(s, a, EVERY_KIND, "full_name")),
    procedure!("get_name"("object") "Return an object's own name.", |s, a| one_property(s, a, EVERY_KIND, "name")),
    procedure!("report_object_full_names"("objects") "Print the full names of objects, in order.", |s, a| report_names(s, a, "full_name")),
    procedure!("report_object_names"("objects") "Print the names of objects, in order.", |s, a| report_names(s, a, "name")),
    procedure!("sta::sort_by_full_name"("objects") "Return objects in the order of their full names.", |s, a| sort(s, a, "full_name")),
    procedure!("sta::sort_by_name"("objects") "Return objects in the order of their names.", |s, a| sort(s, a, "name")),
    procedure!("delete_from_list"("objects", "unwanted") "Return a list without some objects or names.", |session, args| {
        let unwanted: hashbrown::HashSet<String> = args.get::<&Value>("unwanted")?.items().iter().map(|item| session.text(item)).collect();
        Ok(Value::list(args.get::<&Value>("objects")?.items().into_iter().filter(|item| !unwanted.contains(&session.text(item)))))
    }),
    procedure!("sta::filter_objects"("expression", "objects") "Return the objects for which an expression holds.", |session, args| {
        let (filter, items) = (Filter::parse(args.get("expression")?, Syntax::default())?, items(session, args.get("objects")?, EVERY_KIND)?);
        Ok(Value::list(filter.keep_values(session, items)?))
    })
    .aliases(&[
        "sta::filter_insts", "sta::filter_pins", "sta::filter_ports", "sta::filter_nets", "sta::filter_clocks", "sta::filter_lib_cells",
        "sta::filter_lib_pins", "sta::filter_liberty_libraries", "sta::filter_timing_arcs", "sta::filter_path_ends", "sta::filter_scenes",
    ]),
    amended("get_nets", get_nets),
    amended("get_pins", get_pins),
    Command::new("get_scenes", "Find scenes.", get_scenes).params(BY_PATTERN), Command::new("get_modes", "Find modes.", get_scenes).params(BY_PATTERN),
];

/// The objects and records of an argument, one by one.
pub fn items(session: &mut Session, value: &Value, kinds: &[ObjectKind]) -> Result<Vec<Value>> {
    match value {
        Value::Record(_) => Ok(vec![value.clone()]),
        Value::Objects(_) => Ok(value.items()),
        Value::List(all) => {
            Ok(all.iter().map(|item| items(session, item, kinds)).collect::<Result<Vec<_>>>()?.concat())
        }
        name if session.text(name).is_empty() => Ok(Vec::new()),
        name => Ok(objects::resolve(session, name, kinds)?.into_iter().map(Value::from).collect()),
    }
}

pub fn direction_of(session: &Session, object: Object) -> Option<&'static str> {
    let db = &session.db;
    let in_library = match object {
        Object::LibPin(cell, pin) => Some(&db.libraries.cells[cell].pins[pin]),
        Object::Pin(pin) => db.netlist.cell_pin(&db.libraries, pin),
        _ => None,
    };
    let is_tristate = in_library.is_some_and(|pin| pin.three_state.is_some() && pin.direction == Direction::Output);
    Some(if is_tristate { "tristate" } else { direction(objects::direction(db, object)?) })
}

/// What an instance is an instance of.
pub fn master(session: &Session, object: Object) -> Option<Value> {
    match object {
        Object::Inst(inst) => Some(Object::LibCell(session.db.netlist.insts[inst].cell).into()),
        Object::Scope(scope) => Some(Value::record(Module(scope))),
        _ => None,
    }
}

/// The parts of a name such as `intrinsic_delay_max_rise`.
fn of_one_edge(name: &str) -> Option<(&str, Bound, Edge)> {
    let (rest, edge) = name.rsplit_once('_')?;
    let (stem, bound) = rest.rsplit_once('_')?;
    Some((stem, bound_of(bound).ok()?, Edge::BOTH.into_iter().find(|own| names::edge(*own) == edge)?))
}

fn property(session: &mut Session, item: &Value, name: &str) -> Result<Value> {
    let object = if let Value::Objects(objects) = item { objects.first().copied() } else { None };
    let own = match (object, name) {
        (Some(object), "direction") => direction_of(session, object).map(Value::from),
        (Some(object), "cell") => master(session, object),
        (Some(Object::Port(_)), "liberty_port") => Some(Value::Unit),
        (Some(object @ Object::LibPin(..)), "is_clock") => Some(objects::attribute(session, object, "is_clock_pin")?),
        (Some(object), _) if let Some(which) = name.strip_prefix("arrival_") => {
            objects::attribute(session, object, &format!("{which}_arrival")).ok()
        }
        (Some(object @ Object::LibPin(..)), _) if let Some((stem, bound, edge)) = of_one_edge(name) => match stem {
            "drive_resistance" => objects::drive_resistance(&session.db, object, bound, &[edge]),
            "intrinsic_delay" => objects::intrinsic_delay(&session.db, object, bound, &[edge]),
            _ => None,
        },
        (Some(object @ Object::LibPin(..)), "full_name") => Some(objects::attribute(session, object, "name")?),
        (Some(object @ Object::LibCell(_)), "filename") => {
            let library = objects::attribute(session, object, "library")?;
            objects::attribute_of(session, &library, name)?
        }
        (Some(Object::Pin(pin)), "name") if session.db.netlist.inst_of(pin).is_none() => {
            Some(session.text(item).into())
        }
        (None, "full_name" | "name") => item.as_record::<LibArc>().map(|arc| arc.full_name(&session.db).into()),
        _ => None,
    };
    let class = if let Value::Record(record) = item {
        record.class()
    } else {
        object.map_or("object", |object| object.kind().noun())
    };
    let unknown =
        || Diagnostic::error(format!("no {class} has a property `{name}`")).hint("`list_attributes` names them");
    Ok(match own.map_or_else(|| objects::attribute_of(session, item, name)?.ok_or_else(unknown), Ok)? {
        Value::Float(number) if number.is_finite() => format!("{number:.6}").into(),
        Value::Float(_) => "INF".into(),
        Value::Unit if name.starts_with("slack") => "INF".into(),
        Value::Unit if name.starts_with("liberty_") || name.contains("point_clock") => or_null(None::<Value>),
        Value::List(parts) if name == "activity" => {
            let [rate, duty] = [0, 1].map(|at| parts[at].as_number().unwrap_or_default());
            format!(
                "{} {duty:.3} {}",
                scientific(rate, 5),
                session.text(&parts[2]).replace("file", "vcd").replace("set", "user")
            )
            .into()
        }
        value => value,
    })
}

fn one_property(session: &mut Session, args: &Args, kinds: &[ObjectKind], name: &str) -> Result<Value> {
    let all = items(session, args.get("object")?, kinds)?;
    let mut values = all.iter().map(|item| property(session, item, name)).collect::<Result<Vec<_>>>()?;
    Ok(if values.len() == 1 { values.remove(0) } else { Value::list(values) })
}

fn get_property(session: &mut Session, args: &Args) -> Result<Value> {
    let kinds = match args.opt::<&str>("object_type")? {
        None => EVERY_KIND.to_vec(),
        Some(word) => {
            let unknown = || {
                Diagnostic::error(format!("there is no kind of object `{word}`"))
                    .suggest(word, CLASSES.map(|(name, _)| name))
            };
            vec![CLASSES.iter().find(|(name, _)| *name == word).ok_or_else(unknown)?.1]
        }
    };
    one_property(session, args, &kinds, args.get("property")?)
}

fn named(session: &mut Session, args: &Args, key: &str) -> Result<Vec<(String, Value)>> {
    let with_name = |session: &mut Session, item: Value| {
        let name = property(session, &item, key)?;
        Ok((session.text(&name), item))
    };
    let all = items(session, args.get("objects")?, EVERY_KIND)?;
    let mut named = all.into_iter().map(|item| with_name(session, item)).collect::<Result<Vec<_>>>()?;
    named.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(named)
}

fn report_names(session: &mut Session, args: &Args, key: &str) -> Result<Value> {
    Ok(Value::printed(named(session, args, key)?.into_iter().map(|(name, _)| name + "\n").collect::<String>()))
}

fn sort(session: &mut Session, args: &Args, key: &str) -> Result<Value> {
    Ok(Value::list(named(session, args, key)?.into_iter().map(|(_, item)| item)))
}

/// Flows tell a path's port from a pin by its having no net.
fn get_nets(session: &mut Session, args: &Args) -> Result<Value> {
    match args.opt::<&Value>("of_objects")? {
        Some(Value::Objects(objects)) if matches!(objects[..], [Object::Pin(pin)] if session.db.netlist.inst_of(pin).is_none()) => {
            Ok(or_null(None::<Value>))
        }
        _ => as_usual(session, args),
    }
}

/// An instance's pins come in the order of its library.
fn get_pins(session: &mut Session, args: &Args) -> Result<Value> {
    let Value::Objects(found) = as_usual(session, args)? else { return Ok(Value::Unit) };
    let (netlist, mut pins) = (&session.db.netlist, found.to_vec());
    let owner = |object: &Object| match object {
        Object::Pin(pin) if let Owner::Inst(inst, index) = netlist.owner(*pin) => Some((inst, index)),
        _ => None,
    };
    let is_listing = args.flag("of_objects")
        || args.all::<Value>("patterns")?.iter().all(|pattern| session.text(pattern).ends_with('*'));
    let mut orders = hashbrown::HashMap::new();
    for run in pins.chunk_by_mut(|a, b| owner(a).map(|(inst, _)| inst) == owner(b).map(|(inst, _)| inst)) {
        if let Some((inst, _)) = owner(&run[0]).filter(|_| is_listing && run.len() > 1) {
            let cell = netlist.insts[inst].cell;
            let order = orders.entry(cell).or_insert_with(|| listed_pins(&session.db.libraries.cells[cell]));
            run.sort_by_cached_key(|pin| order.iter().position(|index| Some((inst, *index)) == owner(pin)));
        }
    }
    Ok(Value::objects(pins))
}

pub fn scenes(session: &Session) -> Vec<Value> {
    session.db.corners.values().iter().map(|corner| Value::record(Scene(corner.name.clone()))).collect()
}

fn get_scenes(session: &mut Session, args: &Args) -> Result<Value> {
    let words = args.get::<&Value>("patterns")?.items();
    let patterns =
        words.iter().map(|word| Pattern::new(&session.text(word), Syntax::default())).collect::<Result<Vec<_>>>()?;
    let modes = session.db.modes.values().iter().map(|mode| Value::record(Mode(mode.name.clone())));
    let mut found = if args.command_name() == "get_modes" { modes.collect() } else { scenes(session) };
    found.retain(|scene| patterns.iter().any(|pattern| pattern.matches(&session.text(scene))));
    Ok(Value::list(match args.opt("filter")? {
        Some(text) => Filter::parse(text, Syntax::default())?.keep_values(session, found)?,
        None => found,
    }))
}
