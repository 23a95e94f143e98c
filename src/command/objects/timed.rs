//! The attributes and relations that come from timing. With several corners, each is the worst.

use hashbrown::HashMap;

use super::attributes::{Attribute, Read, capacitance, time};
use super::relations::{as_pin, driver_pins, net_of, related};
use super::resolve::distinct;
use crate::base::Bound::{self, Early, Late};
use crate::base::Edge::{self, Fall, Rise};
use crate::base::{Capacitance, Quad, Result, Time};
use crate::command::ObjectKind::{self, Cell, Clock, Net, Pin, Port};
use crate::command::{Object, Session, Value};
use crate::constraints::{ClockId, Waveform};
use crate::design::Database;
use crate::netlist::{NetId, PinId};
use crate::report::activity::{ActivityReport, NetActivity};
use crate::timing::{VertexId, View};

const fn timed(
    names: &'static [&'static str],
    kinds: &'static [ObjectKind],
    help: &'static str,
    read: fn(&mut Database, Object) -> Result<Option<Value>>,
) -> Attribute {
    Attribute { names, kinds, help, read: Read::Timing(read) }
}

const PINS: &[ObjectKind] = &[Pin, Port];
const TIMED: &[ObjectKind] = &[Pin, Port, Net, Cell];
const BOTH: &[Edge] = &Edge::BOTH;

pub const ATTRIBUTES: &[Attribute] = &[
    timed(&["slack", "max_slack", "slack_max"], TIMED, "The setup slack of the worst path through it.", |db, o| {
        slack(db, o, Late, BOTH)
    }),
    timed(&["min_slack", "slack_min"], TIMED, "The hold slack of the worst path through it.", |db, o| {
        slack(db, o, Early, BOTH)
    }),
    timed(&["max_rise_slack", "slack_max_rise"], TIMED, "Setup slack, rising.", |db, o| slack(db, o, Late, &[Rise])),
    timed(&["max_fall_slack", "slack_max_fall"], TIMED, "Setup slack, falling.", |db, o| slack(db, o, Late, &[Fall])),
    timed(&["min_rise_slack", "slack_min_rise"], TIMED, "Hold slack, rising.", |db, o| slack(db, o, Early, &[Rise])),
    timed(&["min_fall_slack", "slack_min_fall"], TIMED, "Hold slack, falling.", |db, o| slack(db, o, Early, &[Fall])),
    timed(&["arrival", "max_arrival"], PINS, "The latest arrival.", |db, o| arrival(db, o, Late, BOTH)),
    timed(&["min_arrival"], PINS, "The earliest arrival.", |db, o| arrival(db, o, Early, BOTH)),
    timed(&["max_rise_arrival"], PINS, "The latest rising arrival.", |db, o| arrival(db, o, Late, &[Rise])),
    timed(&["max_fall_arrival"], PINS, "The latest falling arrival.", |db, o| arrival(db, o, Late, &[Fall])),
    timed(&["min_rise_arrival"], PINS, "The earliest rising arrival.", |db, o| arrival(db, o, Early, &[Rise])),
    timed(&["min_fall_arrival"], PINS, "The earliest falling arrival.", |db, o| arrival(db, o, Early, &[Fall])),
    timed(&["required", "max_required"], PINS, "The latest arrival that meets setup.", |db, o| {
        required(db, o, Late, BOTH)
    }),
    timed(&["min_required"], PINS, "The earliest arrival that meets hold.", |db, o| required(db, o, Early, BOTH)),
    timed(&["max_rise_required"], PINS, "The same for setup, rising.", |db, o| required(db, o, Late, &[Rise])),
    timed(&["max_fall_required"], PINS, "The same for setup, falling.", |db, o| required(db, o, Late, &[Fall])),
    timed(&["min_rise_required"], PINS, "The same for hold, rising.", |db, o| required(db, o, Early, &[Rise])),
    timed(&["min_fall_required"], PINS, "The same for hold, falling.", |db, o| required(db, o, Early, &[Fall])),
    timed(&["slew", "actual_transition_max", "slew_max"], PINS, "The slowest slew.", |db, o| slew(db, o, Late, BOTH)),
    timed(&["actual_transition_min", "slew_min"], PINS, "The fastest slew.", |db, o| slew(db, o, Early, BOTH)),
    timed(&["actual_rise_transition_max", "slew_max_rise"], PINS, "The slowest rising slew.", |db, o| {
        slew(db, o, Late, &[Rise])
    }),
    timed(&["actual_fall_transition_max", "slew_max_fall"], PINS, "The slowest falling slew.", |db, o| {
        slew(db, o, Late, &[Fall])
    }),
    timed(&["actual_rise_transition_min", "slew_min_rise"], PINS, "The fastest rising slew.", |db, o| {
        slew(db, o, Early, &[Rise])
    }),
    timed(&["actual_fall_transition_min", "slew_min_fall"], PINS, "The fastest falling slew.", |db, o| {
        slew(db, o, Early, &[Fall])
    }),
    timed(
        &["load", "total_capacitance", "total_capacitance_max"],
        &[Net, Pin, Port],
        "The capacitance of its net, with its pins.",
        |db, o| load(db, o, |view, vertex| view.worst_load(view.graph().vertices[vertex].stage)),
    ),
    timed(&["wire_capacitance", "wire_capacitance_max"], &[Net], "The capacitance of its wire.", |db, o| {
        load(db, o, |view, vertex| view.context.wire(view.graph().vertices[vertex].stage).capacitance[Late])
    }),
    timed(&["constant_value", "case_value"], &[Pin, Port, Net], "0 or 1, if it is constant.", |db, o| {
        let pins = driver_pins(db, o);
        let timing = db.timing()?;
        Ok(pins.iter().find_map(|pin| timing.first().graph().constants.of(*pin)).map(|high| i64::from(high).into()))
    }),
    timed(&["clocks"], TIMED, "The clocks whose networks it is in.", |db, o| {
        Ok(Some(Value::objects(clocks_at(db, &[o])?)))
    }),
    timed(&["is_clock_network", "is_clock"], TIMED, "Whether a clock reaches it.", |db, o| {
        Ok(Some((!clocks_at(db, &[o])?.is_empty()).into()))
    }),
    timed(&["clock_domains"], PINS, "The clocks whose edges, or whose data, reach it.", |db, o| {
        let mut clocks =
            at_vertices(db, o, false, |view, vertex| view.launching_clocks(vertex).collect::<Vec<_>>())?.concat();
        clocks.sort_unstable();
        Ok(Some(Value::objects(distinct(clocks).into_iter().map(Object::Clock))))
    }),
    Attribute {
        names: &["activity"],
        kinds: PINS,
        help: "Its transitions in a second, its share of the time at 1, and where these come from.",
        read: Read::Session(activity),
    },
    timed(&["period"], &[Clock], "The length of a cycle.", |db, o| {
        Ok(waveform(db, o)?.and_then(|waveform| time(db, waveform.period)))
    }),
    timed(&["waveform"], &[Clock], "When it rises and falls.", |db, o| {
        Ok(waveform(db, o)?.map(|waveform| Value::list(waveform.edges.0.map(|edge| time(db, edge)))))
    }),
    timed(&["master_clock"], &[Clock], "The clock that it is derived from.", |db, o| {
        let Object::Clock(clock) = o else { return Ok(None) };
        Ok(master(db, clock)?.map(|master| Object::Clock(master).into()))
    }),
];

/// Each net's, since working out one costs as much as working out all. It holds for one revision of the session.
#[derive(Default)]
struct Activities(Option<u64>, HashMap<NetId, Value>);

fn activity(session: &mut Session, object: Object) -> Result<Option<Value>> {
    session.db.update_timing(false)?;
    let (db, Activities(revision, all)) = (&session.db, session.state.get_mut());
    if revision.replace(session.revision) != Some(session.revision) {
        let nets: Vec<NetId> =
            db.netlist.live_nets().filter(|net| db.netlist.net_pins(*net).next().is_some()).collect();
        let report = ActivityReport::new(db, db.current_timing().first(), &nets, |_| true);
        let entry = |net: &NetActivity<'_>| {
            let fields = [net.per_second.into(), net.static_probability.into(), net.source.into()];
            Some((db.netlist.find_net(net.net)?, Value::list::<Value>(fields)))
        };
        *all = report.nets.iter().filter_map(entry).collect();
    }
    Ok(net_of(db, object).and_then(|net| all.get(&net).cloned()))
}

fn pins_of(db: &Database, object: Object) -> Vec<PinId> {
    match object {
        Object::Inst(_) | Object::Scope(_) => {
            related(db, object, Pin).into_iter().flatten().flat_map(|pin| driver_pins(db, pin)).collect()
        }
        Object::Net(net) => db.netlist.net_pins(net).collect(),
        other => as_pin(db, other).map_or_else(|| driver_pins(db, other), |pin| vec![pin]),
    }
}

/// What `read` gives at each of the object's vertices in each corner.
fn at_vertices<T>(
    db: &mut Database,
    object: Object,
    with_slacks: bool,
    read: impl Fn(View, VertexId) -> T,
) -> Result<Vec<T>> {
    let pins = pins_of(db, object);
    db.update_locally(with_slacks)?;
    let timing = db.current_timing();
    let mut found = Vec::new();
    for view in timing.corners() {
        found.extend(pins.iter().flat_map(|pin| view.graph().vertices_of(*pin)).map(|vertex| read(view, vertex)));
    }
    Ok(found)
}

/// The largest, or else the smallest, of the finite times.
fn extreme(db: &Database, quads: &[Quad<Time>], bound: Bound, edges: &[Edge], largest: bool) -> Option<Value> {
    let times = quads.iter().flat_map(|quad| edges.iter().map(move |edge| quad[bound][*edge]));
    time(db, times.filter(|time| time.is_finite()).reduce(if largest { Time::max } else { Time::min })?)
}

fn slack(db: &mut Database, object: Object, bound: Bound, edges: &[Edge]) -> Result<Option<Value>> {
    let slacks = at_vertices(db, object, true, |view, vertex| view.slack(vertex))?;
    Ok(extreme(db, &slacks, bound, edges, false))
}

fn required(db: &mut Database, object: Object, bound: Bound, edges: &[Edge]) -> Result<Option<Value>> {
    let times = at_vertices(db, object, true, |view, vertex| view.required(vertex))?;
    Ok(extreme(db, &times, bound, edges, bound == Early))
}

fn arrival(db: &mut Database, object: Object, bound: Bound, edges: &[Edge]) -> Result<Option<Value>> {
    let times = at_vertices(db, object, false, |view, vertex| view.arrival(vertex))?;
    Ok(extreme(db, &times, bound, edges, bound == Late))
}

fn slew(db: &mut Database, object: Object, bound: Bound, edges: &[Edge]) -> Result<Option<Value>> {
    let slews = at_vertices(db, object, false, |view, vertex| view.slew(vertex))?;
    Ok(extreme(db, &slews, bound, edges, bound == Late))
}

fn load(db: &mut Database, object: Object, read: fn(View, VertexId) -> Capacitance) -> Result<Option<Value>> {
    let largest = at_vertices(db, object, false, read)?.into_iter().reduce(Capacitance::max);
    Ok(largest.and_then(|load| capacitance(db, load)))
}

fn waveform(db: &mut Database, object: Object) -> Result<Option<Waveform>> {
    let Object::Clock(id) = object else { return Ok(None) };
    // Constraint files ask for periods between their edits, which must not cost an update each.
    match db.constraints.clocks.get(&id).filter(|clock| clock.generated.is_none()) {
        Some(clock) => Ok(Some(clock.waveform)),
        None => Ok(db.timing()?.corners().find_map(|view| view.waveform(id)).map(|(waveform, _)| waveform)),
    }
}

fn master(db: &mut Database, clock: ClockId) -> Result<Option<ClockId>> {
    match db.constraints.clocks.get(&clock).and_then(|clock| clock.generated.as_ref()).map(|generated| generated.master)
    {
        Some(None) => Ok(db.timing()?.corners().find_map(|view| view.waveform(clock)?.1)),
        named => Ok(named.flatten()),
    }
}

pub fn with_generated_clocks(db: &mut Database, mut clocks: Vec<Object>) -> Result<Vec<Object>> {
    let all: Vec<ClockId> = db.constraints.clocks.keys().copied().collect();
    let mut next = 0;
    while let Some(&known) = clocks.get(next) {
        for &clock in &all {
            if master(db, clock)?.map(Object::Clock) == Some(known) && !clocks.contains(&Object::Clock(clock)) {
                clocks.push(Object::Clock(clock));
            }
        }
        next += 1;
    }
    Ok(clocks)
}

/// The clocks that reach any of the objects.
pub fn clocks_at(db: &mut Database, objects: &[Object]) -> Result<Vec<Object>> {
    let mut clocks = Vec::new();
    for object in objects {
        let read = |view: View, vertex| {
            view.clock_arrivals(vertex).map(|arrival| Object::Clock(arrival.clock)).collect::<Vec<_>>()
        };
        clocks.extend(at_vertices(db, *object, false, read)?.concat());
    }
    clocks.sort_unstable();
    Ok(distinct(clocks))
}
