//! SDF files.

use std::path::Path;

use serde::Serialize;

use super::parasitics::{CORNER, chosen_corner, module_instance};
use super::watch;
use crate::base::ByEdge;
use crate::base::{Bound, ByBound, Edge, OrdMap, Quad, Result, Time};
use crate::command::reports::options;
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::constraints::{Annotations, CheckKind, keep_each_worse, keep_worse};
use crate::design::Database;
use crate::format::input::FileKind;
use crate::format::output;
use crate::format::sdf::{self, Options, Text};
use crate::format::spef::Triplet;
use crate::library::{ArcKind, Function};
use crate::netlist::{InstId, PinId};
use crate::report::Columns;
use crate::report::arcs;
use crate::timing::{Flags, View};

const TRIPLET: Kind = Kind::Choice(&["sdf_min", "sdf_typ", "sdf_max"]);

pub const READ_SDF: Command = Command::new(
    "read_sdf",
    "Read delays and check times, to use in place of calculated ones.",
    read_sdf,
)
.details(
    "They hold at every corner, until `remove_annotations`. What the file lacks, and every slew, is still calculated. \
         Entries apply in their order. Of the conditional delays between two pins, the worst that constants leave counts.",
)
.params(&[
    Param::option("min_type", TRIPLET, "Which value of `min:typ:max` early paths take.").default("sdf_min"),
    Param::option("max_type", TRIPLET, "Which value late paths and all checks take.").default("sdf_max"),
    Param::option("path", Kind::Text, "The module's instance that the file describes. By default, the top."),
    Param::option("analysis_type", Kind::Choice(&["on_chip_variation"]), "The analysis is always this one."),
    Param::required("file", Kind::File(&["sdf"]), "An SDF file, plain or gzip."),
])
.examples(&[Example::new("tiny", "write_sdf tiny.sdf\nread_sdf tiny.sdf")]);

fn read_sdf(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &session.db;
    db.require_design()?;
    let pick = |option| match args.get(option)? {
        "sdf_min" => Ok(Triplet::Min),
        "sdf_typ" => Ok(Triplet::Typical),
        _ => Ok(Triplet::Max),
    };
    let picks = ByBound([pick("min_type")?, pick("max_type")?]);
    let scope = module_instance(db, args.opt("path")?.unwrap_or(""))?;
    let text = Text::of(watch::open(session, args.get::<&Path>("file")?, FileKind::Sdf)?)?;
    let in_use =
        if text.has_increments() { worst_delays(session.db.timing()?.corners()) } else { Annotations::default() };
    let db = &session.db;
    let options =
        Options { picks, path: &db.netlist.scopes[scope].path, known: &db.constraints.annotations, in_use: &in_use };
    let annotations = sdf::read(&text, &db.netlist, &db.libraries, &options, &mut session.warnings)?;
    session.db.edit_constraints(|constraints| constraints.annotations = annotations);
    Ok(Value::Unit)
}

/// The earliest and the latest delay of each arc and wire at any corner.
fn worst_delays<'a>(corners: impl Iterator<Item = View<'a>>) -> Annotations {
    let merge = |mut worst: Annotations, other: Annotations| {
        for (arc, times) in &other.cell_delays {
            let known = worst.cell_delays.entry(*arc).or_default();
            Edge::BOTH.into_iter().for_each(|edge| keep_each_worse(&mut known[edge], &times[edge]));
        }
        other
            .wire_delays
            .iter()
            .for_each(|(sink, times)| keep_each_worse(worst.wire_delays.entry(*sink).or_default(), times));
        worst
    };
    corners.map(times_in_use).reduce(merge).unwrap_or_default()
}

pub const WRITE_SDF: Command = Command::new(
    "write_sdf",
    "Write the delays and check times that the timer uses.",
    write_sdf,
)
.details(
    "They are before derating. Conditional arcs follow the worst of them, which simulators without conditions take, \
         and arcs that constants or `set_disable_timing` turn off are left out.",
)
.params(&[
    CORNER,
    Param::option("digits", Kind::Count, "Decimals, in the unit of commands. By default, times are exact, in ps.")
        .aliases(&["significant_digits"]),
    Param::option("divider", Kind::Choice(&["/", "."]), "What parts the names in a path.").default("/"),
    Param::flag("include_typ", "Write the mean of early and late as the typical value."),
    Param::flag("no_version", "Leave out the program's version.").yielding(),
    Param::flag("gzip", "Pack the file. Its name must end in `.gz`."),
    Param::flag("no_timestamp", "There never is one."),
    Param::required("file", Kind::File(&["sdf"]), "The file. A name that ends in `.gz` is packed."),
])
.examples(&[Example::new("tiny", "write_sdf -digits 4 tiny.sdf")]);

fn write_sdf(session: &mut Session, args: &Args) -> Result<Value> {
    let rounding = args.flag("digits").then_some((session.units().time, options::digits(args)?));
    let corner = chosen_corner(&session.db, args)?;
    let file: &Path = args.get("file")?;
    if args.flag("gzip") && file.extension().is_none_or(|end| end != "gz") {
        return Err(crate::base::Diagnostic::error("with `-gzip`, the file's name must end in `.gz`"));
    }
    session.db.update_timing(false)?;
    let (db, view) = (&session.db, session.db.current_timing().corner(corner));
    let (times, mut widths) = (times_in_use(view), view.pulse_checks());
    widths.sort_by_key(|check| (check.pin, check.edge));
    widths.dedup_by_key(|check| (check.pin, check.edge));
    let extras = |inst| {
        let of_pin = |pin| {
            widths[widths.partition_point(|check| check.pin < pin)..].iter().take_while(move |check| check.pin == pin)
        };
        let widths =
            db.netlist.inst_pins(inst).flat_map(of_pin).map(|check| (check.pin, check.edge, check.required)).collect();
        sdf::Extras { widths, arcs: arcs::of_instance(db, inst).filter_map(|arc| own_delays(db, view, arc)).collect() }
    };
    let divider = if args.get::<&str>("divider")? == "." { '.' } else { '/' };
    let style = sdf::Style {
        rounding,
        divider,
        has_typical: args.flag("include_typ"),
        has_version: !args.flag("no_version"),
        has_supplies: db.constraints.settings.supply_pins_are_loads,
        extras: &extras,
    };
    output::write(file, |out| sdf::write(out, &db.netlist, &db.libraries, &times, &style))?;
    Ok(Value::Unit)
}

/// Those of an arc that the timer merges with others, or leaves out unless it times presets and clears.
fn own_delays(db: &Database, view: View<'_>, arc: arcs::Arc) -> Option<sdf::OwnArc> {
    let (own, link) = (arc.in_library(db)?.1, arc.link(view));
    let is_untimed = own.kind == ArcKind::Async && link.is_none();
    let is_plain = |when: &Function| when.leaves().iter().all(|leaf| matches!(leaf, Function::Pin(_)));
    if !(is_untimed
        || own.kind.is_delay()
            && own.when.as_ref().is_some_and(is_plain)
            && arc.disabled(db, view).is_none()
            && !arc.is_annotated(db))
    {
        return None;
    }
    let mut delays = ByEdge::<Quad<Option<Time>>>::default();
    for (edges @ [from, to], bound) in
        arc.transitions(db).into_iter().flat_map(|edges| Bound::BOTH.map(|bound| (edges, bound)))
    {
        delays[from][bound][to] = own.serves(bound).then(|| arc.delay(db, view, edges, bound));
    }
    Some(((arc.from, arc.to), own.when.clone().filter(is_plain), delays))
}

pub const REPORT_ANNOTATED_DELAY: Command = Command::table(
    "report_annotated_delay",
    "Count the delays and checks that are given, and those calculated.",
    report,
)
.aliases(&["report_annotated_check"])
.details("An arc is all those between two pins. One with any value from SDF or from a command counts as annotated.")
.params(&[Param::flag("list_not_annotated", "Name those that are calculated.")])
.fields(&[
    ("kind", "`arcs`, `wires` or `checks`."),
    ("total", "How many the timer uses."),
    ("annotated", "How many of them are given."),
    ("not_annotated", "With `-list_not_annotated`, the names of the others."),
])
.examples(&[Example::new("features", "read_sdf odd.sdf\nreport_annotated_delay -list_not_annotated").shows("root/A")]);

#[derive(Serialize)]
struct Coverage {
    kind: &'static str,
    total: usize,
    annotated: usize,
    not_annotated: Vec<String>,
}

impl Coverage {
    fn of<K: Ord, V>(
        kind: &'static str,
        (used, given): (&OrdMap<K, V>, &OrdMap<K, V>),
        name: Option<impl Fn(&K) -> String>,
    ) -> Self {
        let calculated = || used.keys().filter(|key| !given.contains_key(*key));
        let not_annotated = name.map(|name| calculated().map(name).collect()).unwrap_or_default();
        Self { kind, total: used.len(), annotated: used.len() - calculated().count(), not_annotated }
    }
}

fn report(session: &mut Session, args: &Args) -> Result<Value> {
    let used = times_in_use(session.db.timing()?.first());
    let (db, lists) = (&session.db, args.flag("list_not_annotated"));
    let (given, pin) = (&db.constraints.annotations, |pin: &PinId| db.netlist.pin_name(&db.libraries, *pin));
    let arc = |(from, to): &(PinId, PinId)| format!("{} -> {}", pin(from), pin(to));
    let check = |(clock, data, kind): &(PinId, PinId, CheckKind)| format!("{} ({kind:?})", arc(&(*clock, *data)));
    let rows = [
        Coverage::of("arcs", (&used.cell_delays, &given.cell_delays), lists.then_some(arc)),
        Coverage::of("wires", (&used.wire_delays, &given.wire_delays), lists.then_some(pin)),
        Coverage::of("checks", (&used.checks, &given.checks), lists.then_some(check)),
    ];
    args.table(&rows, &["kind", "total", "annotated"], &rows, || {
        let mut table = Columns::new(["Kind", ">Total", ">Annotated"]);
        rows.iter().for_each(|row| table.row([row.kind.to_owned(), row.total.to_string(), row.annotated.to_string()]));
        let listed = rows.iter().filter(|row| !row.not_annotated.is_empty());
        let lists = listed.map(|row| format!("\nCalculated {}:\n  {}\n", row.kind, row.not_annotated.join("\n  ")));
        std::iter::once(table.text()).chain(lists).collect()
    })
}

/// The annotations that would give this corner's timing.
fn times_in_use(view: View<'_>) -> Annotations {
    let (graph, mut times) = (view.graph(), Annotations::default());
    let finite = |quad: Quad<Time>| Quad::each(|bound, edge| Some(quad[bound][edge]).filter(|time| time.is_finite()));
    for (id, link) in graph.links.iter() {
        let (pins, delays) = ((graph.vertices[link.from].pin, graph.vertices[link.to].pin), view.link_delay(id));
        for edge in Edge::BOTH.into_iter().filter(|edge| finite(delays[*edge]) != Quad::all(None)) {
            keep_each_worse(&mut times.cell_delays.entry(pins).or_default()[edge], &finite(delays[edge]));
        }
    }
    for stage in graph.stage_ids() {
        let Some(driver) = graph.drivers(stage).next() else { continue };
        let is_port = graph.stages[stage].drivers == 1 && graph.vertices[driver].flags.has(Flags::PORT);
        let at_port = if is_port { view.wire_delay(driver) } else { Quad::default() };
        for sink in graph.sinks(stage) {
            let wire = view.wire_delay(sink);
            times.wire_delays.insert(graph.vertices[sink].pin, finite(Quad::each(|b, e| wire[b][e] + at_port[b][e])));
        }
    }
    view.context.netlist.live_insts().for_each(|inst| add_checks(view, inst, &mut times));
    times
}

fn add_checks(view: View<'_>, inst: InstId, times: &mut Annotations) {
    let (context, graph) = (view.context, view.graph());
    for check in &context.model(context.netlist.insts[inst].cell).checks {
        let (arc, bound) = (&context.libraries.cells[check.arc.0].arcs[check.arc.1], check.kind.bound());
        let constant = |pin| graph.constants.of(context.netlist.pin(inst, pin));
        let pins = [check.clock, check.data].map(|pin| context.netlist.pin(inst, pin));
        let [Some(clock), Some(data)] = pins.map(|pin| graph.vertex(pin)) else { continue };
        if arc.when.as_ref().is_some_and(|when| when.value(&constant) == Some(false)) {
            continue;
        }
        let (key, clock_slew) = ((pins[0], pins[1], check.kind), view.slew(clock)[bound.opposite()][check.clock_edge]);
        for edge in Edge::BOTH {
            let Some(table) = &arc.delay[edge] else { continue };
            let given = context.constraints.annotations.checks.get(&key).and_then(|given| given[edge]);
            let time = given.unwrap_or_else(|| Time(table.at(clock_slew.0, view.slew(data)[bound][edge].0)));
            keep_worse(&mut times.checks.entry(key).or_default()[edge], Some(time), Bound::Late);
        }
    }
}
