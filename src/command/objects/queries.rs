//! The commands that find objects: `get_*`, `all_inputs` and their like.

use super::attributes::EVERY_KIND;
use super::filter::Filter;
use super::pattern::{Pattern, Syntax, unescape};
use super::relations::related;
use super::resolve::{Query, clocks, distinct, one};
use super::search::{CurrentInstance, current_scope, find_scope};
use crate::base::{Diagnostic, Result};
use crate::command::ObjectKind::{Cell, Clock, LibCell, LibPin, Library, Net, Pin, Port};
use crate::command::{Args, Command, Example, Kind, Object, ObjectKind, Param, Session, Value};
use crate::library::Direction;
use crate::netlist::{PortId, ScopeId};

const HIERARCHICAL: Param = Param::flag("hierarchical", "Match the names at every level of the hierarchy.");
const FILTER: Param = Param::option("filter", Kind::Text, "Keep those for which this expression of attributes holds.");
const OF_OBJECTS: Param =
    Param::option("of_objects", Kind::Objects(EVERY_KIND), "Those that belong or connect to these.");
pub const REGEXP: Param = Param::flag("regexp", "Patterns are regular expressions, which must match the whole name.");
pub const NOCASE: Param = Param::flag("nocase", "Ignore case.");
const EXACT: Param = Param::flag("exact", "Take `*` and `?` literally.");
const QUIET: Param = Param::flag("quiet", "Do not warn of a pattern that matches nothing.");
const SEPARATOR: Param = Param::option("hsc", Kind::Text, "The character that separates levels in the patterns.");

const fn patterns(kinds: &'static [ObjectKind]) -> Param {
    Param::optional("patterns", Kind::Objects(kinds), "Names or patterns. The default is `*`.").repeatable()
}

pub const GET_CELLS: Command = Command::new("get_cells", "Find instances.", |s, a| get(s, a, Cell))
    .aliases(&["get_cell"])
    .params(&[HIERARCHICAL, FILTER, OF_OBJECTS, REGEXP, NOCASE, EXACT, QUIET, SEPARATOR, patterns(&[Cell])])
    .examples(&[Example::new("tiny", "get_object_name [get_cells -filter is_sequential]").shows("r3")]);

pub const GET_PINS: Command = Command::new("get_pins", "Find pins of instances.", |s, a| get(s, a, Pin))
    .aliases(&["get_pin"])
    .params(&[
        HIERARCHICAL,
        FILTER,
        OF_OBJECTS,
        REGEXP,
        NOCASE,
        EXACT,
        QUIET,
        SEPARATOR,
        Param::flag("leaf", "Only pins of leaf instances."),
        patterns(&[Pin]),
    ])
    .examples(&[Example::new("tiny", "get_pins r*/D").shows("r2/D")]);

pub const GET_NETS: Command = Command::new("get_nets", "Find nets.", |s, a| get(s, a, Net))
    .aliases(&["get_net"])
    .details("A net that crosses levels of the hierarchy is one object, named as at its highest level.")
    .params(&[HIERARCHICAL, FILTER, OF_OBJECTS, REGEXP, NOCASE, EXACT, QUIET, SEPARATOR, patterns(&[Net])])
    .examples(&[Example::new("tiny", "get_nets -of_objects u1/Y").shows("n3")]);

pub const GET_PORTS: Command =
    Command::new("get_ports", "Find ports. The name of a bus finds its bits.", |s, a| get(s, a, Port))
        .aliases(&["get_port"])
        .params(&[FILTER, OF_OBJECTS, REGEXP, NOCASE, EXACT, QUIET, patterns(&[Port])])
        .examples(&[Example::new("tiny", "get_ports in*").shows("in2")]);

pub const GET_CLOCKS: Command = Command::new("get_clocks", "Find clocks.", |s, a| get(s, a, Clock))
    .aliases(&["get_clock"])
    .params(&[
        FILTER,
        OF_OBJECTS,
        REGEXP,
        NOCASE,
        EXACT,
        QUIET,
        Param::flag("include_generated_clocks", "Add the clocks that are derived from them."),
        patterns(&[Clock]),
    ])
    .examples(&[Example::new("tiny", "get_clocks c*").shows("clk")]);

pub const GET_LIBS: Command = Command::new("get_libs", "Find libraries.", |s, a| get(s, a, Library))
    .aliases(&["get_lib"])
    .params(&[FILTER, OF_OBJECTS, REGEXP, NOCASE, EXACT, QUIET, patterns(&[Library])])
    .examples(&[Example::new("tiny", "get_libs -of_objects u1").shows("tiny")]);

pub const GET_LIB_CELLS: Command =
    Command::new("get_lib_cells", "Find library cells, as `cell` or `library/cell`.", |s, a| get(s, a, LibCell))
        .aliases(&["get_lib_cell"])
        .params(&[FILTER, OF_OBJECTS, REGEXP, NOCASE, EXACT, QUIET, SEPARATOR, patterns(&[LibCell])])
        .examples(&[Example::new("tiny", "get_lib_cells INV*").shows("INV_X2")]);

pub const GET_LIB_PINS: Command =
    Command::new("get_lib_pins", "Find library pins, as `cell/pin` or `library/cell/pin`.", |s, a| get(s, a, LibPin))
        .aliases(&["get_lib_pin"])
        .params(&[FILTER, OF_OBJECTS, REGEXP, NOCASE, EXACT, QUIET, SEPARATOR, patterns(&[LibPin])])
        .examples(&[Example::new("tiny", "get_lib_pins INV_X1/A").shows("INV_X1/A")]);

pub fn syntax(args: &Args) -> Result<Syntax> {
    args.one_of(&["regexp", "exact"])?;
    Ok(Syntax { regexp: args.flag("regexp"), ignore_case: args.flag("nocase"), exact: args.flag("exact") })
}

fn get(session: &mut Session, args: &Args, kind: ObjectKind) -> Result<Value> {
    let query = Query {
        syntax: syntax(args)?,
        hierarchical: args.flag("hierarchical"),
        quiet: args.flag("quiet"),
        strict: false,
        renames: true,
    };
    let filter = args
        .opt::<&str>("filter")?
        .map(|text| Filter::parse(text, Syntax { exact: false, ..query.syntax }))
        .transpose()?;
    let mut patterns = args.all::<Value>("patterns")?;
    if let Some(separator) = args.opt::<&str>("hsc")?.filter(|separator| !separator.is_empty()) {
        patterns = patterns.iter().map(|pattern| session.text(pattern).replace(separator, "/").into()).collect();
    }
    let mut found = match args.opt::<&Value>("of_objects")? {
        Some(sources) => {
            let found = of_objects(session, sources, kind, query.quiet)?;
            named_among(session, found, &patterns, query.syntax)?
        }
        None if patterns.is_empty() => {
            Query { syntax: Syntax::default(), quiet: true, ..query }.run(session, &"*".into(), &[kind])?
        }
        None => query.run(session, &Value::list(patterns), &[kind])?,
    };
    if args.flag("leaf") {
        found.retain(|pin| matches!(pin, Object::Pin(_)));
    }
    if args.flag("include_generated_clocks") {
        found = super::timed::with_generated_clocks(&mut session.db, found)?;
    }
    if let Some(filter) = filter {
        let had_any = !found.is_empty();
        found = filter.keep(session, found)?;
        if had_any && found.is_empty() && !query.quiet {
            let text = args.get::<&str>("filter")?.trim();
            session.warn("no-match", Diagnostic::error(format!("no {} passes the filter `{text}`", kind.noun())));
        }
    }
    Ok(Value::objects(found))
}

fn of_objects(session: &mut Session, sources: &Value, kind: ObjectKind, quiet: bool) -> Result<Vec<Object>> {
    let kinds: &[ObjectKind] = match kind {
        Cell => &[Pin, Net, Port, LibCell],
        Pin => &[Cell, Net, Port, Clock],
        Net => &[Pin, Port, Cell],
        Port => &[Net, Pin, Clock],
        Clock => &[Port, Pin, Net, Cell],
        Library => &[Cell, LibCell],
        LibCell => &[Cell, Library, LibPin],
        LibPin => &[LibCell, Pin],
    };
    let sources = Query { quiet, ..Query::default() }.run(session, sources, kinds)?;
    if kind == Clock {
        return super::timed::clocks_at(&mut session.db, &sources);
    }
    Ok(distinct(sources.into_iter().filter_map(|source| related(&session.db, source, kind)).flatten().collect()))
}

/// With `-of_objects`, patterns narrow the result.
fn named_among(session: &Session, mut found: Vec<Object>, patterns: &[Value], syntax: Syntax) -> Result<Vec<Object>> {
    let words = patterns.iter().flat_map(Value::items);
    let patterns: Vec<Pattern> = words.map(|word| Pattern::new(&session.text(&word), syntax)).collect::<Result<_>>()?;
    if !patterns.is_empty() {
        found.retain(|object| patterns.iter().any(|pattern| pattern.matches(&object.name(&session.db))));
    }
    Ok(found)
}

const BY_CLOCK: Param =
    Param::option("clock", Kind::Objects(&[Clock]), "Only those with a delay against one of these clocks.");

pub const ALL_INPUTS: Command =
    Command::new("all_inputs", "Find the input and inout ports.", |s, a| all_ports(s, a, Direction::Input))
        .params(&[
            Param::flag("no_clocks", "Leave out the sources of clocks.").aliases(&["exclude_clock_ports"]),
            BY_CLOCK,
        ])
        .examples(&[Example::new("tiny", "all_inputs -no_clocks").shows("in1")]);

pub const ALL_OUTPUTS: Command =
    Command::new("all_outputs", "Find the output and inout ports.", |s, a| all_ports(s, a, Direction::Output))
        .params(&[BY_CLOCK])
        .examples(&[Example::new("tiny", "all_outputs").shows("out")]);

fn all_ports(session: &mut Session, args: &Args, direction: Direction) -> Result<Value> {
    session.db.require_design()?;
    let wanted = args.opt("clock")?.map(|value| clocks(session, value)).transpose()?;
    let (netlist, constraints) = (&session.db.netlist, &session.db.constraints);
    let delays = if direction == Direction::Input { &constraints.input_delays } else { &constraints.output_delays };
    let sources: Vec<_> =
        constraints.clocks.values().filter(|_| args.flag("no_clocks")).flat_map(|clock| &clock.sources).collect();
    let is_wanted = |port: &PortId| {
        let pin = netlist.port_pin(*port);
        let mut against = delays.get(&pin).into_iter().flatten().filter_map(|delay| delay.clock);
        [direction, Direction::Inout].contains(&netlist.ports[*port].direction)
            && !sources.contains(&&pin)
            && wanted.as_ref().is_none_or(|wanted| against.any(|(clock, _)| wanted.contains(&clock)))
    };
    Ok(Value::objects(netlist.ports.ids().filter(is_wanted).map(Object::Port)))
}

pub const ALL_CLOCKS: Command = Command::new("all_clocks", "Find every clock.", |session, _| {
    Ok(Value::objects(session.db.constraints.clocks.keys().copied().map(Object::Clock)))
})
.examples(&[Example::new("tiny", "all_clocks").shows("clk")]);

pub const ALL_CONNECTED: Command =
    Command::new("all_connected", "Find the net of a pin or port, or the pins and ports of a net.", all_connected)
        .params(&[
            Param::flag("leaf", "Only leaf pins, which is always so."),
            Param::required("object", Kind::Objects(&[Net, Pin, Port]), "One net, pin or port."),
        ])
        .examples(&[Example::new("tiny", "all_connected n3").shows("u2/A")]);

fn all_connected(session: &mut Session, args: &Args) -> Result<Value> {
    let object = one(session, args.get("object")?, &[Net, Pin, Port])?;
    let kinds: &[ObjectKind] = if object.kind() == Net { &[Port, Pin] } else { &[Net] };
    Ok(Value::objects(kinds.iter().filter_map(|kind| related(&session.db, object, *kind)).flatten()))
}

pub const CURRENT_DESIGN: Command = Command::new("current_design", "Return the linked design.", current_design)
    .aliases(&["get_designs", "get_design"])
    .params(&[Param::optional("design", Kind::Text, "A name or pattern, which must match the linked design's.")])
    .examples(&[Example::new("tiny", "set_max_fanout 8 [current_design]")]);

fn current_design(session: &mut Session, args: &Args) -> Result<Value> {
    let name = args.opt::<&str>("design")?;
    // PrimeTime's scripts name the design before they link it.
    if name.is_some() && !session.db.is_linked() {
        session.state.get_mut::<ChosenDesign>().0 = name.map(str::to_owned);
        return Ok(Value::Unit);
    }
    session.db.require_design()?;
    let top = session.db.netlist.top();
    if let Some(name) = name.filter(|name| *name != top)
        && !Pattern::new(name, Syntax::default())?.matches(top)
    {
        let mismatch = Diagnostic::error(format!("the linked design is `{top}`, not `{name}`"));
        // What follows would be meant for that module, while a file that only calls the top otherwise is common.
        if session.db.netlist.scopes.values().iter().any(|scope| scope.module == name) {
            return Err(mismatch.hint("`current_instance` enters an instance of it"));
        }
        session.warn("other-design", mismatch);
    }
    Ok(Object::Scope(ScopeId::top()).into())
}

/// The module that `current_design` named before any was linked, for a `link_design` that names none.
#[derive(Default)]
pub struct ChosenDesign(pub Option<String>);

pub const CURRENT_INSTANCE: Command =
    Command::new("current_instance", "Set the instance that names are relative to.", current_instance)
        .params(&[Param::optional(
            "instance",
            Kind::Objects(&[Cell]),
            "An instance of a module, `.` or `..`. The default is the top.",
        )])
        .examples(&[Example::new("tiny", "current_instance")]);

fn current_instance(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let (netlist, mut scope) = (&session.db.netlist, current_scope(session));
    match args.opt::<&Value>("instance")? {
        None => scope = ScopeId::top(),
        Some(value) => {
            let text = session.text(value);
            let mut rest = &*unescape(&text);
            if matches!(value, Value::Objects(_)) || rest.is_empty() || rest.starts_with('/') {
                (scope, rest) = (ScopeId::top(), rest.trim_start_matches('/'));
            }
            let mut levels: Vec<&str> =
                netlist.scopes[scope].path.split('/').filter(|level| !level.is_empty()).collect();
            for level in rest.split('/').filter(|level| !matches!(*level, "" | ".")) {
                if level == ".." { _ = levels.pop() } else { levels.push(level) }
            }
            let found = find_scope(netlist, &levels.join("/")).or((text == netlist.top()).then(ScopeId::top));
            scope = found.ok_or_else(|| Diagnostic::error(format!("no instance of a module is named `{text}`")))?;
        }
    }
    let path = netlist.scopes[scope].path.clone();
    session.state.get_mut::<CurrentInstance>().0.clone_from(&path);
    Ok(path.into())
}
