//! The reports on one pin or library cell, for following a path by hand.

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::json;

use super::options::{self, CORNER, DIGITS};
use crate::base::{Bound, Edge, Quad, Result, Time};
use crate::command::objects::{self, FROM, TO};
use crate::command::{Args, Command, Example, Kind, Object, ObjectKind, Param, Session, Value};
use crate::netlist::PinId;
use crate::report::arcs::short_name;
use crate::report::opensta::{self, Figures, mark};
use crate::report::{Scale, names};

const PIN: Param = Param::required("pin", Kind::Objects(&[ObjectKind::Port, ObjectKind::Pin]), "A pin or port.");
const AT_PIN: &[Param] = &[CORNER, DIGITS, PIN];
const LAYOUT: &str =
    "There is a line for each clock edge that launches paths, with `least:most` for a rise and for a fall.";
const FIELDS: &[(&str, &str)] = &[
    ("clock", "The launching clock, or null. The data is a list, with an item for each of its edges."),
    ("edge", "`rise` or `fall`, or null."),
    ("rise", "The figure for hold and the one for setup, when the pin rises. Null where there is none."),
    ("fall", "The same when it falls."),
];

pub const REPORT_ARRIVAL: Command = Command::report("report_arrival", "Report a pin's arrival times.", by_launch)
    .details(LAYOUT)
    .params(AT_PIN)
    .fields(FIELDS)
    .examples(&[Example::new("tiny", "report_arrival u1/Y").shows("(clk ^) r 0.1")]);

pub const REPORT_REQUIRED: Command = Command::report("report_required", "Report a pin's required times.", by_launch)
    .details(LAYOUT)
    .params(AT_PIN)
    .fields(FIELDS)
    .examples(&[Example::new("tiny", "report_required r3/D").shows(":0.28")]);

pub const REPORT_SLACK: Command = Command::report("report_slack", "Report the slacks through a pin.", by_launch)
    .details(LAYOUT)
    .params(AT_PIN)
    .fields(FIELDS)
    .examples(&[Example::new("tiny", "report_slack r3/D").shows(":-0.02")]);

pub const REPORT_SLEWS: Command = Command::report("report_slews", "Report a pin's least and greatest slews.", slews)
    .params(AT_PIN)
    .fields(&[("rise", "The least and the greatest rising slew."), ("fall", "The same, falling.")])
    .examples(&[Example::new("tiny", "report_slews u2/Y").shows("u2/Y ^ 0.")]);

pub const REPORT_EDGES: Command =
    Command::report("report_edges", "Report the arcs and wires at a pin, with their delays.", edges)
        .params(&[FROM, TO, DIGITS])
        .fields(&[
            ("from, to", "The two pins. The data is a list of arcs, each with these fields."),
            ("role", "Such as `wire`, `combinational` or `setup`."),
            ("sense", "As Liberty names it."),
            ("when", "Its condition, or null."),
            ("disabled", "Why it is not timed, or null."),
            (
                "transitions",
                "`from_edge`, `to_edge` and `delays`: the least and the greatest at each corner, before derating.",
            ),
        ])
        .examples(&[Example::new("tiny", "report_edges -from u1/A").shows("A -> Y combinational")]);

pub const REPORT_DISABLED_EDGES: Command =
    Command::report("report_disabled_edges", "Print the arcs that are not timed, and why.", |session, args| {
        let (db, timing) = options::timed(session, args, false)?;
        let arcs = opensta::arcs::disabled(db, timing.first());
        args.report(&arcs, || arcs.iter().map(|arc| arc.line.1.as_str()).collect())
    })
    .fields(&[
        ("from", "A pin. The data is a list of arcs, each with these fields."),
        ("to", "The other."),
        ("cause", "Why it is not timed."),
    ])
    .aliases(&["report_disable_timing"])
    .examples(&[Example::new("tiny", "set_disable_timing u2\nreport_disabled_edges").shows("u2 A Y constraint")]);

const HOLDERS: &[ObjectKind] = &[ObjectKind::Port, ObjectKind::Pin, ObjectKind::Cell, ObjectKind::Net];

pub const REPORT_CONSTANT: Command =
    Command::report("report_constant", "Print the constant value of pins, or `X`.", constants)
        .fields(&[
            ("pin", "Its name. The data is a list of pins, each with these fields."),
            ("value", "True, false or null."),
        ])
        .params(&[Param::required("objects", Kind::Objects(HOLDERS), "Pins, or the instances or nets that have them.")])
        .examples(&[Example::new("tiny", "set_case_analysis 0 u1/A\nreport_constant u1").shows("Y 1")]);

pub const REPORT_LIB_CELL: Command =
    Command::report("report_lib_cell", "Print a library cell's pins, logic and arcs.", |session, args| {
        let cell = match args.get::<&Value>("cell")? {
            Value::Objects(objects) if let [Object::LibCell(cell)] = objects[..] => cell,
            name => objects::one_lib_cell(session, name)?,
        };
        let figures = Figures::new(&session.db, options::digits(args)?);
        let own = &session.db.libraries.cells[cell];
        let pins: Vec<String> = own.pins.values().iter().map(|pin| pin.name.to_string()).collect();
        let data = json!({ "cell": own.name.to_string(), "pins": pins });
        args.report(&data, || opensta::netlist::library_cell(&session.db, cell, figures))
    })
    .fields(&[("cell", "Its name."), ("pins", "Their names. `get_lib_pins` has their attributes.")])
    .params(&[DIGITS, Param::required("cell", Kind::Objects(&[ObjectKind::LibCell]), "One library cell.")])
    .examples(&[Example::new("tiny", "report_lib_cell NAND2_X1").shows("function=!(A*B)")]);

#[derive(Serialize)]
struct Launched<'a> {
    clock: Option<&'a str>,
    edge: Option<&'static str>,
    rise: [f32; 2],
    fall: [f32; 2],
}

fn range([least, most]: [f32; 2], figures: Figures) -> String {
    let shown = |time: f32| if time.is_finite() { figures.number(time).as_str().to_owned() } else { "---".to_owned() };
    format!("{}:{}", shown(least), shown(most))
}

fn by_launch(session: &mut Session, args: &Args) -> Result<Value> {
    let (digits, pin) = (options::digits(args)?, objects::one_pin(session, args.get("pin")?)?);
    let (db, timing) = options::timed(session, args, true)?;
    let which = ["report_arrival", "report_required"].iter().position(|name| *name == args.command_name()).unwrap_or(2);
    let is_largest = |bound: Bound| which < 2 && (bound == Bound::Late) == (which == 0);
    let mut worst: IndexMap<_, Quad<Time>> = IndexMap::new();
    for view in timing.corners() {
        for (launch, times) in view.graph().vertices_of(pin).flat_map(|vertex| view.by_launch(vertex)) {
            let known = worst.entry(launch).or_insert(Quad::all(Time::INFINITY));
            *known = Quad::each(|bound, edge| {
                let both = [known[bound][edge], times[which][bound][edge]].into_iter().filter(|time| time.is_finite());
                both.reduce(if is_largest(bound) { Time::max } else { Time::min }).unwrap_or(Time::INFINITY)
            });
        }
    }
    worst.retain(|_, times| times.0.iter().flat_map(|times| times.0).any(Time::is_finite));
    worst.sort_keys();
    let (scale, figures) = (Scale(db.units()), Figures::new(db, digits));
    let rows: Vec<Launched<'_>> = (worst.iter())
        .map(|(launch, times)| {
            let [rise, fall] = Edge::BOTH.map(|edge| Bound::BOTH.map(|bound| scale.time(times[bound][edge])));
            let (clock, edge) = launch.map(|(clock, edge)| (names::clock(db, clock), names::edge(edge))).unzip();
            Launched { clock, edge, rise, fall }
        })
        .collect();
    let line = |(launch, row): (&Option<(_, Edge)>, &Launched<'_>)| {
        let clock =
            launch.map(|(_, edge)| format!("({} {})", row.clock.unwrap_or_default(), mark(edge))).unwrap_or_default();
        format!("{clock} r {} f {}\n", range(row.rise, figures), range(row.fall, figures))
    };
    args.report(&rows, || worst.keys().zip(&rows).map(line).collect())
}

fn slews(session: &mut Session, args: &Args) -> Result<Value> {
    let (digits, pin) = (options::digits(args)?, objects::one_pin(session, args.get("pin")?)?);
    let (db, timing) = options::timed(session, args, false)?;
    let all: Vec<_> =
        timing.corners().flat_map(|view| view.graph().vertices_of(pin).map(move |vertex| view.slew(vertex))).collect();
    let figures = Figures::new(db, digits);
    let [rise, fall] = Edge::BOTH.map(|edge| {
        let of = |bound: Bound| all.iter().map(move |slew| figures.scale.time(slew[bound][edge]));
        [of(Bound::Early).fold(f32::INFINITY, f32::min), of(Bound::Late).fold(f32::NEG_INFINITY, f32::max)]
    });
    args.report(&IndexMap::from([("rise", rise), ("fall", fall)]), || {
        format!("{} ^ {} v {}\n", names::pin(db, pin), range(rise, figures), range(fall, figures))
    })
}

fn edges(session: &mut Session, args: &Args) -> Result<Value> {
    let arcs = objects::chosen_arcs(session, args)?;
    let ends =
        |timed: &crate::report::arcs::Timed| [(args.flag("from"), timed.arc.from), (args.flag("to"), timed.arc.to)];
    let asked: Vec<_> = arcs.iter().flat_map(ends).filter_map(|(is_asked, pin)| is_asked.then_some(pin)).collect();
    let figures = Figures::new(&session.db, options::digits(args)?);
    args.report(&arcs, || opensta::arcs::edges(&session.db, &arcs, &asked, figures))
}

fn constants(session: &mut Session, args: &Args) -> Result<Value> {
    let holders = objects::every(session, args.get("objects")?, HOLDERS)?;
    let (db, timing) = options::timed(session, args, false)?;
    let pins = holders.into_iter().flat_map(|holder| match holder {
        Object::Inst(inst) => db.netlist.inst_pins(inst).collect(),
        Object::Net(net) => objects::sorted_pins(db, Some(net)),
        other => objects::driver_pins(db, other),
    });
    let pins: Vec<_> = pins.collect();
    let row = |pin: &PinId| json!({ "pin": names::pin(db, *pin), "value": timing.first().graph().constants.of(*pin) });
    let line = |pin| {
        let value = timing.first().graph().constants.of(pin).map_or("X", |high| if high { "1" } else { "0" });
        let case = db.constraints.case_values.get(&pin).map(|high| format!(" case={}", u8::from(*high)));
        format!("{} {value}{}\n", short_name(db, pin), case.unwrap_or_default())
    };
    args.report(&pins.iter().map(row).collect::<Vec<_>>(), || pins.iter().copied().map(line).collect())
}
