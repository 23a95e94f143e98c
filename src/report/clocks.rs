//! The clocks: their waveforms, and the skew among their registers.

use serde::Serialize;

use super::{Columns, Scale, fixed, names};
use crate::base::{Bound, Edge, Table, Time};
use crate::constraints::ClockId;
use crate::design::Database;
use crate::timing::{Flags, Role, VertexId, View};

#[derive(Serialize)]
pub struct Clock<'a> {
    clock: &'a str,
    period: f32,
    rise: f32,
    fall: f32,
    is_propagated: bool,
    master: Option<&'a str>,
    sources: Vec<String>,
    registers: usize,
}

/// Each register's clock pin that `clock` reaches, with its latency on the edge that launches data.
fn latencies(view: View<'_>, clock: ClockId, bound: Bound) -> Vec<(VertexId, Time)> {
    let graph = view.graph();
    let latency = |vertex: VertexId| {
        let mut found = Vec::new();
        for link in graph.fanout(vertex).iter().map(|link| &graph.links[*link]).filter(|link| link.role == Role::Launch)
        {
            view.context.for_each_arc(link, |_, edge| {
                found.extend(
                    view.clock_arrivals(vertex).filter(|at| at.clock == clock).map(|at| at.latency[bound][edge]),
                );
            });
        }
        let worst = found.into_iter().filter(|time| time.is_finite()).reduce(if bound == Bound::Late {
            Time::max
        } else {
            Time::min
        });
        Some((vertex, worst?))
    };
    let pins = graph.vertices.iter().filter(|(_, vertex)| vertex.flags.has(Flags::REGISTER_CLOCK));
    pins.filter_map(|(vertex, _)| latency(vertex)).collect()
}

impl<'a> Clock<'a> {
    pub const COLUMNS: &'static [&'static str] =
        &["clock", "period", "rise", "fall", "is_propagated", "master", "sources", "registers"];

    pub fn new(db: &'a Database, view: View<'_>, id: ClockId) -> Self {
        let (clock, timed) = (&db.constraints.clocks[&id], view.waveform(id));
        let times =
            timed.map(|(waveform, _)| [waveform.period, waveform.edges[Edge::Rise], waveform.edges[Edge::Fall]]);
        let [period, rise, fall] = times.unwrap_or([Time::INFINITY; 3]).map(|time| Scale(db.units()).time(time));
        Self {
            clock: &clock.name,
            period,
            rise,
            fall,
            is_propagated: clock.propagated,
            master: timed.and_then(|(_, master)| Some(names::clock(db, master?))),
            sources: clock.sources.iter().map(|pin| names::pin(db, *pin)).collect(),
            registers: latencies(view, id, Bound::Late).len(),
        }
    }
}

pub fn text(clocks: &[Clock<'_>], digits: usize) -> String {
    let mut table = Columns::new(["Clock", ">Period", ">Rise", ">Fall", "Network", "Master", ">Registers", "Sources"]);
    for clock in clocks {
        let [period, rise, fall] = [clock.period, clock.rise, clock.fall].map(|time| fixed(time, digits));
        let network = if clock.is_propagated { "propagated" } else { "ideal" };
        let sources = if clock.sources.is_empty() { "(virtual)".to_owned() } else { clock.sources.join(", ") };
        let master = clock.master.unwrap_or_default().to_owned();
        table.row([
            clock.clock.into(),
            period,
            rise,
            fall,
            network.into(),
            master,
            clock.registers.to_string(),
            sources,
        ]);
    }
    table.text()
}

#[derive(Serialize)]
pub struct Skew<'a> {
    clock: &'a str,
    corner: &'a str,
    earliest: f32,
    earliest_pin: String,
    latest: f32,
    latest_pin: String,
    global_skew: f32,
    local_skew: f32,
    launch_pin: Option<String>,
    capture_pin: Option<String>,
}

impl<'a> Skew<'a> {
    pub const COLUMNS: &'static [&'static str] = &[
        "clock",
        "corner",
        "earliest",
        "earliest_pin",
        "latest",
        "latest_pin",
        "global_skew",
        "local_skew",
        "launch_pin",
        "capture_pin",
    ];

    /// `None` for a clock that reaches no register.
    pub fn new(db: &'a Database, view: View<'_>, clock: ClockId, bound: Bound) -> Option<Self> {
        let [early, late] = Bound::BOTH.map(|bound| latencies(view, clock, bound));
        let (first, earliest) = *early.iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
        let (last, latest) = *late.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let local = match bound {
            Bound::Late => worst_pair(view, &late, &early, 1.0),
            Bound::Early => worst_pair(view, &early, &late, -1.0),
        };
        let (scale, name) = (Scale(db.units()), |vertex| names::pin(db, view.graph().vertices[vertex].pin));
        Some(Self {
            clock: names::clock(db, clock),
            corner: &db.corners[view.context.corner].name,
            earliest: scale.time(earliest),
            earliest_pin: name(first),
            latest: scale.time(latest),
            latest_pin: name(last),
            global_skew: scale.time(latest - earliest),
            local_skew: scale.time(local.map_or(Time::INFINITY, |(skew, ..)| skew)),
            launch_pin: local.map(|(_, launch, _)| name(launch)),
            capture_pin: local.map(|(.., capture)| name(capture)),
        })
    }
}

/// Of the pairs of registers that logic joins, the one where `sign` times launch less capture is greatest.
fn worst_pair(
    view: View<'_>,
    launches: &[(VertexId, Time)],
    captures: &[(VertexId, Time)],
    sign: f32,
) -> Option<(Time, VertexId, VertexId)> {
    let (graph, netlist) = (view.graph(), view.context.netlist);
    let mut own: Table<VertexId, Option<Time>> = Table::filled(graph.vertices.len(), None);
    launches.iter().for_each(|(vertex, latency)| own[*vertex] = Some(*latency * sign));
    let mut feeding: Table<VertexId, Option<(Time, VertexId)>> = Table::filled(graph.vertices.len(), None);
    for vertex in graph.vertices.ids() {
        let sources =
            graph.predecessors(vertex).filter_map(|(from, link)| match link.map(|link| graph.links[link].role) {
                Some(Role::Launch) => Some((own[from]?, from)),
                Some(role) if !role.carries_paths() => None,
                _ => feeding[from],
            });
        feeding[vertex] = sources.max_by(|a, b| a.0.total_cmp(&b.0));
    }
    let pairs = captures.iter().flat_map(|&(capture, latency)| {
        let pins = netlist.inst_of(graph.vertices[capture].pin).into_iter().flat_map(|inst| netlist.inst_pins(inst));
        let checked =
            pins.filter_map(|pin| graph.vertex(pin)).filter(|pin| graph.vertices[*pin].flags.has(Flags::CHECKED));
        checked
            .filter_map(|data| feeding[data])
            .map(move |(launched, launch)| (launched - latency * sign, launch, capture))
    });
    pairs.max_by(|a, b| a.0.total_cmp(&b.0))
}

pub fn skew_text(skews: &[Skew<'_>], bound: Bound, shows_corner: bool, digits: usize) -> String {
    let section = |skew: &Skew<'_>| {
        let corner = if shows_corner { format!(", corner {}", skew.corner) } else { String::new() };
        let mut table = Columns::new(["", "Figure", ">Time", "Pins"]);
        let pair = skew.launch_pin.as_ref().zip(skew.capture_pin.as_ref()).map(|(from, to)| format!("{from} -> {to}"));
        for (label, time, pins) in [
            ("Earliest latency", skew.earliest, skew.earliest_pin.clone()),
            ("Latest latency", skew.latest, skew.latest_pin.clone()),
            ("Global skew", skew.global_skew, String::new()),
            (if bound == Bound::Late { "Setup skew" } else { "Hold skew" }, skew.local_skew, pair.unwrap_or_default()),
        ] {
            // With no skew, one register is as good as another.
            let pins = if skew.global_skew == 0.0 { String::new() } else { pins };
            table.row([String::new(), label.to_owned(), fixed(time, digits), pins]);
        }
        format!("Clock {}{corner}\n{}", skew.clock, table.body())
    };
    skews.iter().map(section).collect()
}
