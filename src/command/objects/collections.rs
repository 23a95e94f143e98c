//! The commands that work on collections and read attributes.

use std::borrow::Cow;
use std::cmp::Ordering;

use hashbrown::HashSet;

use super::attributes::{EVERY_KIND, all_attributes, attribute, find_attribute};
use super::filter::Filter;
use super::queries::{NOCASE, REGEXP, syntax};
use super::resolve::{Query, distinct, resolve};
use crate::base::{Diagnostic, Result};
use crate::command::{Args, Command, Example, Kind, Object, ObjectKind, Param, Session, Value};

const COLLECTION: Param = Param::required("collection", Kind::Objects(EVERY_KIND), "A collection, or names.");
const OBJECTS: Param =
    Param::required("objects", Kind::Objects(EVERY_KIND), "A collection, or names of objects of the same kind.");
const CLASSES: Kind = Kind::Choice(&["cell", "instance", "pin", "port", "net", "clock", "lib", "lib_cell", "lib_pin"]);

/// The objects of a collection with any repeats. Names are looked up as `kinds`.
fn members(session: &mut Session, value: &Value, kinds: &[ObjectKind]) -> Result<Vec<Object>> {
    match value {
        Value::Objects(objects) => Ok(objects.to_vec()),
        Value::List(items) => {
            Ok(items.iter().map(|item| members(session, item, kinds)).collect::<Result<Vec<_>>>()?.concat())
        }
        names if session.text(names).is_empty() => Ok(Vec::new()),
        names => resolve(session, names, kinds),
    }
}

/// What a collection holds: objects, or the maps that `get_timing_paths` gave.
enum Members<'a> {
    Objects(Cow<'a, [Object]>),
    Paths(&'a [Value]),
}

impl Members<'_> {
    fn len(&self) -> usize {
        match self {
            Self::Objects(objects) => objects.len(),
            Self::Paths(paths) => paths.len(),
        }
    }

    /// A collection of those at some places.
    fn pick(&self, places: impl Iterator<Item = usize>) -> Value {
        match self {
            Self::Objects(objects) => Value::objects(places.map(|at| objects[at])),
            Self::Paths(paths) => Value::list(places.map(|at| paths[at].clone())),
        }
    }

    fn attribute(&self, session: &mut Session, place: usize, name: &str) -> Result<Value> {
        let unknown = || Diagnostic::error(format!("no timing path has an attribute `{name}`"));
        match self {
            Self::Objects(objects) => attribute(session, objects[place], name),
            Self::Paths(paths) => super::attribute_of(session, &paths[place], name)?.ok_or_else(unknown),
        }
    }
}

fn collection<'a>(session: &mut Session, args: &'a Args) -> Result<Members<'a>> {
    Ok(match args.get::<&Value>("collection")? {
        Value::Objects(objects) => Members::Objects(Cow::Borrowed(objects)),
        path @ Value::Map(_) => Members::Paths(std::slice::from_ref(path)),
        Value::List(items) if matches!(items.first(), Some(Value::Map(_))) => Members::Paths(items),
        other => Members::Objects(members(session, other, EVERY_KIND)?.into()),
    })
}

fn both(session: &mut Session, args: &Args) -> Result<(Vec<Object>, Vec<Object>)> {
    let base = members(session, args.get("collection")?, EVERY_KIND)?;
    let is_present = |kind: &ObjectKind| base.is_empty() || base.iter().any(|object| object.kind() == *kind);
    let kinds: Vec<ObjectKind> = EVERY_KIND.iter().copied().filter(is_present).collect();
    let others = members(session, args.get("objects")?, &kinds)?;
    Ok((base, others))
}

pub const SIZEOF: Command = Command::new("sizeof_collection", "Count the objects of a collection.", |session, args| {
    Ok(collection(session, args)?.len().into())
})
.params(&[COLLECTION])
.examples(&[Example::new("tiny", "sizeof_collection [get_cells u*]").shows("4")]);

pub const ADD: Command =
    Command::new("add_to_collection", "Return a collection with more objects.", |session, args| {
        let (base, added) = both(session, args)?;
        let all = [base, added].concat();
        Ok(Value::objects(if args.flag("unique") { distinct(all) } else { all }))
    })
    .params(&[Param::flag("unique", "Drop repeats."), COLLECTION, OBJECTS])
    .examples(&[Example::new("tiny", "add_to_collection [all_outputs] in1").shows("in1")]);

pub const REMOVE: Command =
    Command::new("remove_from_collection", "Return a collection without some objects.", |session, args| {
        let (base, removed) = both(session, args)?;
        // `remove_from_collection [all_inputs] [all_clocks]` means the clocks' ports.
        let clocks = removed.iter().filter(|object| object.kind() == ObjectKind::Clock);
        let ports =
            clocks.filter_map(|clock| super::relations::related(&session.db, *clock, ObjectKind::Port)).flatten();
        let removed: HashSet<Object> = removed.iter().copied().chain(ports).collect();
        Ok(Value::objects(base.into_iter().filter(|object| removed.contains(object) == args.flag("intersect"))))
    })
    .details("A clock among the objects also stands for the ports that it is defined on.")
    .params(&[Param::flag("intersect", "Keep only those objects instead."), COLLECTION, OBJECTS])
    .examples(&[Example::new("tiny", "remove_from_collection [all_inputs] clk").shows("in1")]);

pub const COMPARE: Command = Command::new(
    "compare_collections",
    "Return 0 if two collections hold the same objects, else 1.",
    |session, args| {
        let (mut first, mut second) = both(session, args)?;
        if !args.flag("order_dependent") {
            first.sort_unstable();
            second.sort_unstable();
        }
        Ok(i64::from(first != second).into())
    },
)
.params(&[Param::flag("order_dependent", "The order must be the same too."), COLLECTION, OBJECTS])
.examples(&[Example::new("tiny", "compare_collections [all_outputs] [get_ports out]").shows("0")]);

pub const COPY: Command = Command::new("copy_collection", "Return the objects as one collection.", |s, a| {
    collection(s, a).map(|all| all.pick(0..all.len()))
})
.aliases(&["query_objects"])
.params(&[COLLECTION])
.examples(&[Example::new("tiny", "copy_collection [all_outputs]").shows("out")]);

pub const INDEX: Command =
    Command::new("index_collection", "Return one object of a collection, or a run of them.", index)
        .params(&[
            COLLECTION,
            Param::required("index", Kind::Text, "A place counted from 0, or `end`."),
            Param::optional("last", Kind::Text, "The last place of a run."),
        ])
        .examples(&[Example::new("tiny", "index_collection [get_cells u*] 1").shows("u2")]);

fn index(session: &mut Session, args: &Args) -> Result<Value> {
    let objects = collection(session, args)?;
    let place = |word: &str| {
        let at = if word == "end" { objects.len().checked_sub(1) } else { word.parse().ok() };
        let outside = || Diagnostic::error(format!("a collection of {} has no place `{word}`", objects.len()));
        at.filter(|at| *at < objects.len()).ok_or_else(outside)
    };
    let first = place(args.get("index")?)?;
    Ok(objects.pick(first..=args.opt("last")?.map_or(Ok(first), place)?))
}

pub const FILTER: Command =
    Command::new("filter_collection", "Return the objects for which an expression holds.", |session, args| {
        let (objects, filter) = (collection(session, args)?, Filter::parse(args.get("expression")?, syntax(args)?)?);
        Ok(match objects {
            Members::Objects(objects) => Value::objects(filter.keep(session, objects.into_owned())?),
            Members::Paths(paths) => Value::list(filter.keep_values(session, paths.to_vec())?),
        })
    })
    .params(&[REGEXP, NOCASE, COLLECTION, Param::required("expression", Kind::Text, "As for `-filter`.")])
    .examples(&[Example::new("tiny", "filter_collection [get_cells] \"ref_name =~ INV*\"").shows("u2")]);

pub const SORT: Command = Command::new("sort_collection", "Return a collection in the order of some attributes.", sort)
    .params(&[
        Param::flag("descending", "Largest first."),
        Param::option("limit", Kind::Count, "Keep only this many."),
        COLLECTION,
        Param::required("attributes", Kind::List, "Later ones break ties. An object without one comes last."),
    ])
    .examples(&[Example::new("tiny", "sort_collection -descending -limit 1 [get_cells] full_name").shows("u4")]);

fn sort(session: &mut Session, args: &Args) -> Result<Value> {
    let names: Vec<String> = args.get("attributes")?;
    let (all, mut keyed) = (collection(session, args)?, Vec::new());
    for place in 0..all.len() {
        let key = |name: &String| {
            Ok(match all.attribute(session, place, name)? {
                Value::Unit => None,
                number @ (Value::Int(_) | Value::Float(_)) => Some((number.as_number(), String::new())),
                other => Some((None, session.text(&other))),
            })
        };
        keyed.push((names.iter().map(key).collect::<Result<Vec<_>>>()?, place));
    }
    let descending = args.flag("descending");
    let compare = |(a, b): (&Option<_>, &Option<_>)| {
        let by_value = if descending { b.partial_cmp(a) } else { a.partial_cmp(b) };
        a.is_none().cmp(&b.is_none()).then(by_value.unwrap_or(Ordering::Equal))
    };
    keyed.sort_by(|(a, _), (b, _)| a.iter().zip(b).map(compare).fold(Ordering::Equal, Ordering::then));
    Ok(all.pick(keyed.into_iter().take(args.opt("limit")?.unwrap_or(usize::MAX)).map(|(_, place)| place)))
}

/// One value for one object, and else a list.
fn one_or_list(mut values: Vec<Value>) -> Value {
    if values.len() == 1 { values.remove(0) } else { Value::list(values) }
}

fn names(session: &mut Session, args: &Args, name: &str) -> Result<Value> {
    let all = collection(session, args)?;
    (0..all.len()).map(|place| all.attribute(session, place, name)).collect::<Result<_>>().map(one_or_list)
}

pub const FULL_NAME: Command =
    Command::new("get_object_name", "Return the full name of each object.", |s, a| names(s, a, "full_name"))
        .aliases(&["get_full_name"])
        .params(&[COLLECTION])
        .examples(&[Example::new("tiny", "get_object_name [get_pins u1/A]").shows("u1/A")]);

pub const NAME: Command =
    Command::new("get_name", "Return the name of each object within its module, cell or library.", |s, a| {
        names(s, a, "name")
    })
    .params(&[COLLECTION])
    .examples(&[Example::new("tiny", "get_name [get_lib_cells -of_objects u2]").shows("INV_X")]);

pub const GET_ATTRIBUTE: Command = Command::new("get_attribute", "Return an attribute of each object.", get_attribute)
    .aliases(&["get_property"])
    .details("Numbers are in the units of commands. An attribute that is not defined for an object is empty.")
    .params(&[
        Param::option("class", CLASSES, "The kind of object that names stand for.").aliases(&["object_type"]),
        Param::flag("quiet", "Give nothing, and no error, for an unknown attribute."),
        Param::required("objects", Kind::Objects(EVERY_KIND), "Objects, names, or timing paths and their points."),
        Param::required("attribute", Kind::Text, "A name from `list_attributes`."),
    ])
    .examples(&[Example::new("tiny", "get_attribute [get_cells u2] ref_name").shows("INV_X")]);

fn class(args: &Args) -> Result<Vec<ObjectKind>> {
    let wanted = args.opt::<&str>("class")?.map(|class| if class == "instance" { "cell" } else { class });
    Ok(EVERY_KIND.iter().copied().filter(|kind| wanted.is_none_or(|wanted| wanted == kind.noun())).collect())
}

fn get_attribute(session: &mut Session, args: &Args) -> Result<Value> {
    let mut values = Vec::new();
    read_each(session, args, args.get("objects")?, &mut values)?;
    Ok(one_or_list(values))
}

fn read_each(session: &mut Session, args: &Args, source: &Value, values: &mut Vec<Value>) -> Result<()> {
    let (name, quiet) = (args.get::<&str>("attribute")?, args.flag("quiet"));
    let objects = match source {
        Value::List(items) => return items.iter().try_for_each(|item| read_each(session, args, item, values)),
        Value::Record(record) => {
            let unknown = || {
                Diagnostic::error(format!("no {} has an attribute `{name}`", record.class()))
                    .suggest(name, record.attributes().iter().copied())
            };
            values
                .push(super::attribute_of(session, source, name)?.or(quiet.then(Value::default)).ok_or_else(unknown)?);
            return Ok(());
        }
        Value::Map(fields) => {
            let unknown = || {
                Diagnostic::error(format!("there is no attribute `{name}` here"))
                    .suggest(name, fields.keys().map(String::as_str))
            };
            values.push(fields.get(name).cloned().or(quiet.then(Value::default)).ok_or_else(unknown)?);
            return Ok(());
        }
        Value::Objects(objects) => objects.to_vec(),
        names => Query { quiet, ..Query::default() }.run(session, names, &class(args)?)?,
    };
    for object in objects {
        values.push(if quiet {
            find_attribute(session, object, name)?.unwrap_or_default()
        } else {
            attribute(session, object, name)?
        });
    }
    Ok(())
}

pub const LIST_ATTRIBUTES: Command =
    Command::new("list_attributes", "Print the attributes that objects have.", list_attributes)
        .params(&[Param::option("class", CLASSES, "Only those of this kind of object.")])
        .examples(&[Example::new("", "list_attributes -class clock").shows("is_virtual")]);

fn list_attributes(_: &mut Session, args: &Args) -> Result<Value> {
    let kinds = class(args)?;
    let mut text = String::new();
    for attribute in all_attributes().filter(|attribute| attribute.kinds.iter().any(|kind| kinds.contains(kind))) {
        let owners: Vec<&str> = attribute.kinds.iter().map(|kind| kind.noun()).collect();
        let owners = if attribute.kinds == EVERY_KIND { "all".to_owned() } else { owners.join(" ") };
        let others = attribute.names[1..].iter().map(|name| format!(" Also `{name}`.")).collect::<String>();
        text += &format!("{:<26} {owners:<18} {}{others}\n", attribute.names[0], attribute.help);
    }
    Ok(Value::printed(text))
}
