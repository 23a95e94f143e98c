//! Attributes that are kept beside the database: the user's own, and those written in the netlist.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hashbrown::HashMap;

use super::attributes::{EVERY_KIND, is_attribute};
use super::resolve::resolve;
use crate::base::{Diagnostic, Result};
use crate::command::{Args, Command, Example, FromArg, Kind, Object, Param, Session, Value};
use crate::format::input::{self, FileKind};
use crate::format::verilog::Attributes;

/// OpenSTA's words for classes, and ours.
const CLASSES: [(&str, &str); 5] = [
    ("instance", "cell"),
    ("liberty_cell", "lib_cell"),
    ("liberty_port", "lib_pin"),
    ("library", "lib"),
    ("liberty_library", "lib"),
];

pub const DEFINE_PROPERTY: Command = Command::new("define_property", "Declare an attribute of your own.", define)
    .aliases(&["define_user_attribute"])
    .details("`get_attribute` and `-filter` read it as any other. Its values are no part of `undo` or of a session.")
    .params(&[
        Param::option("object_type", Kind::List, "The kinds of object that have it, such as `pin` or `instance`.")
            .aliases(&["classes"])
            .needed(),
        Param::option("type", Kind::Choice(&["string", "float", "double", "int", "bool", "boolean"]), "What it holds.")
            .needed(),
        Param::flag("quiet", "It prints nothing in any case."),
        Param::required("name", Kind::Text, "Its name."),
    ])
    .examples(&[Example::new("tiny", "define_property -object_type net -type float weight")]);

pub const SET_PROPERTY: Command = Command::new(
    "set_property",
    "Give objects a value for an attribute of your own.",
    set,
)
.aliases(&["set_user_attribute"])
.params(&[
    Param::flag("quiet", "It prints nothing in any case."),
    Param::required("objects", Kind::Objects(EVERY_KIND), "The objects."),
    Param::required("name", Kind::Text, "A name from `define_property`."),
    Param::required("value", Kind::Text, "The value."),
])
.examples(&[Example::new(
    "tiny",
    "define_property -object_type pin -type string owner\nset_property u1/A owner ada\nget_pins -filter owner==ada",
)
.shows("u1/A")]);

#[derive(PartialEq, Eq, Hash)]
enum Owner {
    /// With the generation of its design, or zero for a library's.
    Object(Object, u64),
    Record(String),
}

struct Property {
    holds: String,
    values: HashMap<Owner, Value>,
}

/// By name, and then by class.
#[derive(Default)]
struct Properties(HashMap<String, HashMap<String, Property>>);

fn define(session: &mut Session, args: &Args) -> Result<Value> {
    let (name, holds): (&str, String) = (args.get("name")?, args.get("type")?);
    let known = || EVERY_KIND.iter().map(|kind| kind.noun()).chain(["scene", "mode"]);
    for word in args.get::<Vec<String>>("object_type")? {
        let class = CLASSES.iter().find(|(theirs, _)| *theirs == word).map_or(&*word, |(_, ours)| ours);
        if !known().any(|known| known == class) {
            return Err(Diagnostic::error(format!("there is no kind of object `{word}`")).suggest(&word, known()));
        }
        if EVERY_KIND.iter().any(|kind| kind.noun() == class && is_attribute(name, Some(*kind))) {
            return Err(Diagnostic::error(format!("every {class} has an attribute `{name}` already")));
        }
        let classes = session.state.get_mut::<Properties>().0.entry_ref(name).or_default();
        if classes.get(class).is_none_or(|old| old.holds != holds) {
            classes.insert(class.to_owned(), Property { holds: holds.clone(), values: HashMap::new() });
        }
    }
    Ok(Value::Unit)
}

fn owner(session: &Session, item: &Value) -> Option<(&'static str, Owner)> {
    match item {
        Value::Record(record) => Some((record.class(), Owner::Record(record.name(&session.db)))),
        Value::Objects(objects) => objects.first().map(|object| {
            let is_of_library = matches!(object, Object::Library(_) | Object::LibCell(_) | Object::LibPin(..));
            (object.kind().noun(), Owner::Object(*object, if is_of_library { 0 } else { session.generation() }))
        }),
        _ => None,
    }
}

fn set(session: &mut Session, args: &Args) -> Result<Value> {
    let (given, name, text): (&Value, &str, &Value) = (args.get("objects")?, args.get("name")?, args.get("value")?);
    let items = match given.items() {
        records if records.iter().all(|item| matches!(item, Value::Record(_))) => records,
        _ => resolve(session, given, EVERY_KIND)?.into_iter().map(Value::from).collect(),
    };
    let (units, mut changes) = (session.units(), Vec::new());
    for (class, owner) in items.iter().filter_map(|item| owner(session, item)) {
        let undeclared = || {
            Diagnostic::error(format!("no {class} has an attribute `{name}` of yours"))
                .hint("declare it with `define_property`")
        };
        let holds = &*property(session, class, name).ok_or_else(undeclared)?.holds;
        let value = match holds {
            "string" => Some(text.clone()),
            "int" => i64::from_arg(text, &units).map(Value::from),
            "float" | "double" => f64::from_arg(text, &units).map(Value::from),
            _ => bool::from_arg(text, &units).map(Value::from),
        };
        let wrong = || Diagnostic::error(format!("`{name}` holds a {holds}, not `{}`", session.text(text)));
        changes.push((class, owner, value.ok_or_else(wrong)?));
    }
    let classes = session.state.get_mut::<Properties>().0.entry_ref(name).or_default();
    for (class, owner, value) in changes {
        classes.get_mut(class).map(|property| property.values.insert(owner, value));
    }
    Ok(Value::Unit)
}

fn property<'a>(session: &'a Session, class: &str, name: &str) -> Option<&'a Property> {
    session.state.get::<Properties>()?.0.get(name)?.get(class)
}

pub fn is_users(session: &Session, name: &str) -> bool {
    session.state.get::<Properties>().is_some_and(|all| all.0.contains_key(name))
}

/// For one object or record. `None` if its class has no such attribute, and `Unit` if it has no value.
pub fn users_attribute(session: &Session, item: &Value, name: &str) -> Option<Value> {
    let (class, owner) = owner(session, item)?;
    Some(property(session, class, name)?.values.get(&owner).cloned().unwrap_or_default())
}

#[derive(Default)]
struct Netlists {
    files: Vec<PathBuf>,
    attributes: Option<Arc<Attributes>>,
}

pub fn note_netlist(session: &mut Session, path: &Path) {
    let netlists = session.state.get_mut::<Netlists>();
    // A pipe cannot be read twice.
    netlists.files.extend(path.canonicalize().ok().filter(|path| path.is_file()));
    netlists.attributes = None;
}

/// Those of the netlists that this shell has read.
pub fn verilog_attributes(session: &mut Session) -> Arc<Attributes> {
    let Session { state, warnings, .. } = session;
    let Netlists { files, attributes } = state.get_mut();
    let scan = || {
        let mut all = Attributes::default();
        for file in &*files {
            match input::read_text(file, FileKind::Verilog) {
                Ok(text) => all.scan(&text),
                Err(error) => warnings
                    .warn("verilog-attributes", || error.hint("attributes are read from the file when first needed")),
            }
        }
        Arc::new(all)
    };
    attributes.get_or_insert_with(scan).clone()
}

pub fn verilog_attribute(session: &mut Session, object: Object, name: &str) -> Option<Value> {
    let (all, netlist) = (verilog_attributes(session), &session.db.netlist);
    let found = match object {
        Object::Inst(inst) => all.of_instance(netlist, inst, name),
        Object::Scope(scope) => all.of_scope(netlist, scope, name),
        _ => None,
    };
    found.map(Value::from)
}
