//! The `sta::` procedures that find objects and answer questions about them.

use super::handles::{Cursor, Scene, Vertex};
use super::queries::{direction_of, scenes};
use super::{or_null, procedure};
use crate::base::{Bound, Diagnostic, Result};
use crate::command::ObjectKind::{Cell, Clock, LibCell, LibPin, Library, Net, Pin, Port};
use crate::command::objects::{self, Pattern, Syntax};
use crate::command::reports::paths::path_groups;
use crate::command::{Args, Command, Object, ObjectKind, Session, Value};
use crate::netlist::ScopeId;
use crate::timing::Timing;

pub const COMMANDS: &[Command] = &[
    procedure!("sta::scenes"() "Return every scene.", |session, _| Ok(Value::list(scenes(session)))).aliases(&["sta::corners"]),
    procedure!("sta::multi_scene"() "Return whether there are several scenes.", |session, _| Ok((session.db.corners.len() > 1).into())),
    procedure!("sta::find_scene"("name") "Return the scene of this name.", |session, args| {
        let name = session.text(args.get("name")?);
        Ok(or_null(session.db.find_corner(&name).ok().map(|_| Value::record(Scene(name)))))
    })
    .aliases(&["sta::find_corner"]),
    procedure!("sta::cmd_scene"() "Return the scene that `set_scene` chose, or the first.", |session, _| {
        let chosen = session.state.get::<ChosenScene>().map(|chosen| chosen.0.clone());
        let chosen = chosen.filter(|name| session.db.find_corner(name).is_ok()).map(|name| Value::record(Scene(name)));
        Ok(chosen.unwrap_or_else(|| scenes(session).remove(0)))
    })
    .aliases(&["sta::cmd_corner"]),
    procedure!("set_scene"("scene") "Choose the scene that `sta::cmd_scene` returns.", |session, args| {
        let name = session.text(args.get("scene")?);
        session.db.find_corner(&name)?;
        session.state.get_mut::<ChosenScene>().0 = name;
        Ok(Value::Unit)
    })
    .aliases(&["sta::set_cmd_scene", "sta::set_cmd_corner"]),
    procedure!("sta::is_object"("value") "Return whether a value is an object.", |_, args| {
        Ok(matches!(args.get::<&Value>("value")?.items()[..], [Value::Objects(_) | Value::Record(_)]).into())
    }),
    procedure!("sta::max_area"() "Return the value of `set_max_area`.", budget),
    procedure!("sta::max_dynamic_power"() "Return the value of `set_max_dynamic_power`.", budget),
    procedure!("sta::max_leakage_power"() "Return the value of `set_max_leakage_power`.", budget),
    procedure!("sta::top_instance"() "Return the design.", |session, _| {
        Ok(or_null(session.db.is_linked().then(|| Object::Scope(ScopeId::top()))))
    }),
    procedure!("sta::find_instance"("name") "Return the instance of this name.", |s, a| find(s, a, &[Cell])),
    procedure!("sta::find_pin"("name") "Return the pin of this name.", |s, a| find(s, a, &[Pin, Port])),
    procedure!("sta::find_net"("name") "Return the net of this name.", |s, a| find(s, a, &[Net])),
    procedure!("sta::find_clock"("name") "Return the clock of this name.", |s, a| find(s, a, &[Clock])),
    procedure!("sta::find_liberty"("name") "Return the library of this name.", |s, a| find(s, a, &[Library])).aliases(&["sta::find_library"]),
    procedure!("sta::find_liberty_cell"("name") "Return the library cell of this name.", |s, a| find(s, a, &[LibCell])),
    procedure!("sta::get_port_pin"("name") "Return the pin of a port.", |s, a| find(s, a, &[Port])),
    procedure!("sta::get_port_pin_error"("argument", "name") "Return the pin, or the pin of the port.", |session, args| {
        Ok(Object::Pin(objects::one_pin(session, args.get("name")?)?).into())
    })
    .aliases(&["sta::get_pin_error"]),
    procedure!("sta::get_instance_error"("argument", "name") "Return the instance.", |s, a| Ok(objects::one(s, a.get("name")?, &[Cell])?.into())),
    procedure!("sta::liberty_library_iterator"() "Return an iterator over the libraries.", |session, _| {
        Ok(Cursor::over(session.db.libraries.libraries.ids().map(Object::Library)))
    })
    .aliases(&["sta::library_iterator"]),
    procedure!("sta::liberty_libraries_exist"() "Return whether a library has been read.", |session, _| {
        Ok((!session.db.libraries.libraries.is_empty()).into())
    }),
    procedure!("sta::leaf_instance_iterator"() "Return an iterator over the leaf instances.", |session, _| {
        Ok(Cursor::over(session.db.netlist.live_insts().map(Object::Inst)))
    }),
    procedure!("sta::network_leaf_instances"() "Return the leaf instances.", |session, _| {
        Ok(Value::objects(session.db.netlist.live_insts().map(Object::Inst)))
    }),
    procedure!("sta::network_leaf_instance_count"() "Count the leaf instances.", |session, _| Ok(session.db.netlist.live_insts().count().into())),
    procedure!("sta::network_instance_count"() "Count the instances, with the design itself.", |session, _| {
        Ok((session.db.netlist.live_insts().count() + session.db.netlist.scopes.len()).into())
    }),
    procedure!("sta::network_net_count"() "Count the nets.", |session, _| Ok(session.db.netlist.live_nets().count().into())),
    procedure!("sta::network_leaf_pin_count"() "Count the pins of leaf instances.", |session, _| Ok(leaf_pin_count(session).into())),
    procedure!("sta::network_pin_count"() "Count all pins and ports.", |session, _| {
        let of_modules: usize = session.db.netlist.scopes.values().iter().map(|scope| scope.pins.len()).sum();
        Ok((leaf_pin_count(session) + of_modules + session.db.netlist.ports.len()).into())
    }),
    procedure!("sta::liberty_port_direction"("pin") "Return the direction of a pin or port.", |session, args| {
        let object = objects::one(session, args.get("pin")?, &[Pin, Port, LibPin])?;
        Ok(direction_of(session, object).into())
    })
    .aliases(&["sta::pin_direction", "sta::port_direction"]),
    procedure!("sta::pin_sim_logic_value"("pin") "Return a pin's constant value, or `X`.", |s, a| logic_value(s, a, "constant_value")),
    procedure!("sta::pin_case_logic_value"("pin") "Return the value that was set on a pin, or `X`.", |s, a| logic_value(s, a, "user_case_value"))
        .aliases(&["sta::pin_logic_value"]),
    procedure!("sta::is_clock"("pin") "Return whether a clock reaches a pin.", |session, args| {
        let pin = objects::one_pin(session, args.get("pin")?)?;
        objects::attribute(session, Object::Pin(pin), "is_clock")
    }),
    procedure!("sta::is_clock_src"("pin") "Return whether a clock is defined on a pin.", |session, args| {
        let pin = objects::one_pin(session, args.get("pin")?)?;
        Ok(session.db.constraints.clocks.values().any(|clock| clock.sources.contains(&pin)).into())
    }),
    procedure!("sta::path_group_names"() "Return the names of the path groups.", |session, _| Ok(Value::list(path_groups(&session.db)))),
    procedure!("sta::group_path_names"() "Return the names that `group_path` gave.", |session, _| {
        let mut names = path_groups(&session.db);
        names.truncate(names.len() - 4);
        Ok(Value::list(names.into_iter().filter(|name| session.db.constraints.find_clock(name).is_none())))
    }),
    procedure!("sta::is_path_group_name"("name") "Return whether a path group has this name.", |session, args| {
        Ok(path_groups(&session.db).contains(&&*session.text(args.get("name")?)).into())
    }),
    procedure!("sta::endpoints"() "Return the endpoints.", |session, _| {
        Ok(Value::objects(session.db.timing()?.endpoint_slacks(Bound::Late).into_iter().map(|(pin, _)| Object::Pin(pin))))
    }),
    procedure!("sta::endpoint_count"() "Count the endpoints.", |session, _| Ok(session.db.timing()?.endpoint_slacks(Bound::Late).len().into())),
    procedure!("sta::worst_slack_vertex"("bound") "Return the endpoint with the least slack.", |session, args| {
        let slacks = session.db.timing()?.endpoint_slacks(bound(args)?).into_iter().filter(|(_, slack)| slack.is_finite());
        Ok(or_null(slacks.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(pin, _)| Value::record(Vertex(pin)))))
    }),
    procedure!("sta::find_library_buffers"("library") "Return a library's buffers.", |session, args| {
        let library = objects::one(session, args.get("library")?, &[Library])?;
        let cells = objects::related(&session.db, library, LibCell).unwrap_or_default();
        Ok(Value::objects(objects::Filter::parse("is_buffer && !dont_use", Syntax::default())?.keep(session, cells)?))
    }),
    procedure!("sta::find_cells_matching"("pattern", "regexp", "nocase") "Return the library cells that match.", |session, args| {
        let cells = session.db.libraries.cells.ids().map(Object::LibCell).collect();
        matching(session, cells, &args.in_order().map(|(_, value)| value.clone()).collect::<Vec<_>>())
    }),
    procedure!("sta::find_clocks_matching"("pattern", "regexp", "nocase") "Return the clocks that match.", |session, args| {
        let clocks = session.db.constraints.clocks.keys().copied().map(Object::Clock).collect();
        matching(session, clocks, &args.in_order().map(|(_, value)| value.clone()).collect::<Vec<_>>())
    }),
    procedure!("sta::find_requireds"() "Bring the timing up to date. No script needs it.", |session, _| session.db.update_timing(true).map(Value::from))
        .aliases(&["sta::find_delays", "sta::levelize", "sta::delays_invalid", "sta::arrivals_invalid", "sta::network_changed_non_sdc"]),
    procedure!("sta::thread_count"() "Return how many threads work.", |_, _| Ok(rayon::current_num_threads().into())),
    procedure!("sta::processor_count"() "Return how many threads the machine runs at once.", |_, _| {
        Ok(std::thread::available_parallelism().map_or(1, usize::from).into())
    }),
    procedure!("sta::set_thread_count"("count") "Check the count of threads, which only `-threads` sets.", |session, args| {
        if args.get::<usize>("count")? != rayon::current_num_threads() {
            let warning = Diagnostic::error("`sta::set_thread_count` has no effect");
            session.warn("no-effect", warning.hint("`-threads` sets the count, and results do not depend on it"));
        }
        Ok(Value::Unit)
    }),
];

#[derive(Default)]
struct ChosenScene(String);

pub fn bound_of(word: &str) -> Result<Bound> {
    match word {
        "min" | "hold" | "early" => Ok(Bound::Early),
        "max" | "setup" | "late" => Ok(Bound::Late),
        _ => Err(Diagnostic::error(format!("`min` or `max` is needed, not `{word}`"))),
    }
}

pub fn bound(args: &Args) -> Result<Bound> {
    bound_of(args.get("bound")?)
}

/// The timing of the scene that the argument `scene` names, or of all.
pub fn timing_at<'a>(session: &'a mut Session, args: &Args) -> Result<Timing<'a>> {
    session.db.update_locally(false)?;
    current_at(session, args)
}

pub fn current_at<'a>(session: &'a Session, args: &Args) -> Result<Timing<'a>> {
    let corner = args.opt("scene")?.map(|scene| session.db.find_corner(&session.text(scene))).transpose()?;
    Ok(session.db.current_timing().at(corner))
}

/// The port that is found stands for its pin.
fn find(session: &mut Session, args: &Args, kinds: &[ObjectKind]) -> Result<Value> {
    let given: &Value = args.get("name")?;
    let found = match kinds {
        [LibCell] => objects::one_lib_cell(session, given).map(Object::LibCell),
        _ => objects::one(session, given, kinds),
    };
    Ok(or_null(found.ok().map(|object| objects::as_pin(&session.db, object).map_or(object, Object::Pin))))
}

/// `words` are a pattern, and whether it is a regular expression and ignores case.
pub fn matching(session: &mut Session, candidates: Vec<Object>, words: &[Value]) -> Result<Value> {
    let is_on = |at: usize| words.get(at).is_some_and(|word| matches!(&*session.text(word), "1" | "true"));
    let syntax = Syntax { regexp: is_on(1), ignore_case: is_on(2), exact: false };
    let (pattern, mut found) =
        (Pattern::new(&words.first().map(|word| session.text(word)).unwrap_or_default(), syntax)?, Vec::new());
    for object in candidates {
        let name = objects::attribute(session, object, "name")?;
        found.extend(pattern.matches_bit(&session.text(&name), true).then_some(object));
    }
    Ok(Value::objects(found))
}

fn leaf_pin_count(session: &Session) -> usize {
    session.db.netlist.live_insts().map(|inst| session.db.netlist.inst_pins(inst).len()).sum()
}

fn logic_value(session: &mut Session, args: &Args, attribute: &str) -> Result<Value> {
    let pin = objects::one_pin(session, args.get("pin")?)?;
    Ok(Some(objects::attribute(session, Object::Pin(pin), attribute)?)
        .filter(|value| *value != Value::Unit)
        .unwrap_or("X".into()))
}

fn budget(session: &mut Session, args: &Args) -> Result<Value> {
    Ok(session.db.constraints.budgets.get(&args.command_name().replace("sta::", "set_")).copied().unwrap_or(0.0).into())
}
