//! A timing path, term by term.

mod layout;

use serde::Serialize;

pub use layout::{Dialect, Fields, Layout, summary};

use super::{Scale, names};
use crate::base::{Bound, Edge, Time};
use crate::constraints::{CheckKind, ClockId};
use crate::design::Database;
use crate::format::verilog::Attributes;
use crate::netlist::PinId;
use crate::timing::{self, End, EndKind, PathStart, Point, Timing, View};

#[derive(Serialize)]
pub struct Path<'a> {
    pub startpoint: String,
    pub endpoint: String,
    pub startpoint_clock: Option<&'a str>,
    pub endpoint_clock: Option<&'a str>,
    pub path_group: &'a str,
    pub delay_type: &'static str,
    pub corner: &'a str,
    pub arrival: f32,
    pub required: f32,
    pub slack: f32,
    pub time_borrowed: f32,
    pub logic_levels: usize,
    pub launch: Vec<Step<'a>>,
    pub points: Vec<Step<'a>>,
    pub capture: Vec<Step<'a>>,
    #[serde(skip)]
    titles: [String; 2],
}

/// One line of a path: a pin, or a term such as a setup time.
#[derive(Default, Serialize)]
pub struct Step<'a> {
    pub name: String,
    pub delay: f32,
    pub arrival: f32,
    #[serde(flatten)]
    pub pin: Option<AtPin<'a>>,
}

#[derive(Serialize)]
pub struct AtPin<'a> {
    pub cell: &'a str,
    pub edge: &'static str,
    pub slew: f32,
    pub is_driver: bool,
    pub net: Option<&'a str>,
    pub load: f32,
    pub fanout: usize,
    /// The factor on the delay to here. The first pin has none.
    #[serde(skip)]
    pub derate: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub src: Option<&'a str>,
    /// What crosstalk adds to the delay and the slew here, if it is analysed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delta_delay: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delta_slew: Option<f32>,
    /// Of the arrival, in statistical timing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sigma: Option<f32>,
    #[serde(skip)]
    pub id: PinId,
}

impl<'a> Path<'a> {
    pub const COLUMNS: &'static [&'static str] = &[
        "startpoint",
        "endpoint",
        "path_group",
        "delay_type",
        "corner",
        "logic_levels",
        "arrival",
        "required",
        "slack",
    ];

    /// `with_clocks` lists the pins of propagated clock networks too.
    pub fn new(db: &'a Database, timing: &Timing<'a>, path: &timing::Path, with_clocks: bool) -> Self {
        let (end, scale) = (&path.end, Scale(db.units()));
        let view = timing.corner(end.corner);
        let start = view.launch_time(end);
        let mut walk = Walk { db, view, with_clocks, now: Time::ZERO, steps: Vec::new() };
        walk.launch(path, start);
        let launch = std::mem::take(&mut walk.steps);
        walk.pins(&path.points, start, end.bound);
        let points = std::mem::take(&mut walk.steps);
        walk.capture(end, start);
        let launches = usize::from(matches!(path.start, PathStart::Register { .. } | PathStart::Latch));
        Self {
            startpoint: names::pin(db, path.points[0].pin),
            endpoint: names::pin(db, end.pin),
            startpoint_clock: end.launch.map(|(clock, _)| names::clock(db, clock)),
            endpoint_clock: end.capture.map(|capture| names::clock(db, capture.clock)),
            path_group: view.group_name(end.group),
            delay_type: names::delay_type(end.bound),
            corner: &db.corners[end.corner].name,
            arrival: scale.time(start + end.arrival),
            required: scale.time(start + end.required),
            slack: scale.time(end.slack),
            time_borrowed: scale.time(end.borrowed),
            logic_levels: path.points.iter().filter(|point| point.link.is_some()).count().saturating_sub(launches),
            launch,
            points,
            capture: walk.steps,
            titles: [start_title(db, path), end_title(db, end)],
        }
    }

    pub fn with_sources(mut self, db: &Database, attributes: Option<&'a Attributes>) -> Self {
        let steps = self.launch.iter_mut().chain(&mut self.points).chain(&mut self.capture);
        for (pin, all) in steps.filter_map(|step| step.pin.as_mut().zip(attributes)) {
            pin.src = db.netlist.inst_of(pin.id).and_then(|inst| all.of_instance(&db.netlist, inst, "src"));
        }
        self
    }
}

/// Adds up a path's steps.
struct Walk<'a> {
    db: &'a Database,
    view: View<'a>,
    with_clocks: bool,
    now: Time,
    steps: Vec<Step<'a>>,
}

impl Walk<'_> {
    fn term(&mut self, name: impl Into<String>, delay: Time) {
        let scale = Scale(self.db.units());
        self.now += delay;
        self.steps.push(Step { name: name.into(), delay: scale.time(delay), arrival: scale.time(self.now), pin: None });
    }

    fn clock_edge(&mut self, clock: ClockId, edge: Edge, time: Time) {
        self.term(format!("clock {} ({} edge)", names::clock(self.db, clock), names::edge(edge)), time);
    }

    fn network(&mut self, is_propagated: bool, latency: Time) {
        self.term(format!("clock network delay ({})", if is_propagated { "propagated" } else { "ideal" }), latency);
    }

    fn derate(&self, point: &Point, bound: Bound) -> f32 {
        let (context, is_clock) = (self.view.context, point.is_derated_as_clock);
        let factors = match point.link {
            Some(link) => context.link_derate(&self.view.graph().links[link], is_clock),
            None => context.wire_derate(point.vertex, is_clock),
        };
        factors.map_or(1.0, |factors| factors[bound][point.edge])
    }

    fn pins(&mut self, points: &[Point], start: Time, bound: Bound) {
        let (db, graph, scale) = (self.db, self.view.graph(), Scale(self.db.units()));
        for (at, point) in points.iter().enumerate() {
            let (stage, arrival) = (graph.vertices[point.vertex].stage, start + point.arrival);
            let delta = self
                .view
                .has_crosstalk()
                .then(|| self.view.crosstalk_delta(point.vertex).map(|delta| scale.time(delta[bound][point.edge])));
            let sigmas = self
                .view
                .context
                .constraints
                .settings
                .sigmas()
                .map(|count| if bound == Bound::Late { count } else { -count });
            let sigma = point.sigma;
            self.steps.push(Step {
                name: names::pin(db, point.pin),
                delay: scale.time(arrival - self.now),
                arrival: scale.time(arrival),
                pin: Some(AtPin {
                    cell: names::cell(db, point.pin),
                    edge: names::edge(point.edge),
                    slew: scale.time(point.slew),
                    is_driver: graph.is_driver(point.vertex),
                    net: graph.stages[stage].net.map(|net| db.netlist.net_name(net)),
                    load: scale.capacitance(self.view.load(stage)[bound][point.edge]),
                    fanout: graph.sinks(stage).len(),
                    derate: (at > 0 || point.link.is_some()).then(|| self.derate(point, bound)),
                    src: None,
                    delta_delay: delta.map(|delta| delta[0]),
                    delta_slew: delta.map(|delta| delta[1]),
                    mean: sigmas.map(|count| scale.time(arrival - sigma * count)),
                    sigma: sigmas.map(|_| scale.time(sigma)),
                    id: point.pin,
                }),
            });
            self.now = arrival;
        }
    }

    fn launch(&mut self, path: &timing::Path, start: Time) {
        let (end, first) = (&path.end, path.points[0].arrival);
        if let Some((clock, edge)) = end.launch {
            self.clock_edge(clock, edge, start);
        }
        match path.start {
            PathStart::Register { is_propagated } => match self.view.launch_clock_path(path).split_last() {
                Some((_, network @ [source, ..])) if self.with_clocks && is_propagated => {
                    self.term("clock source latency", source.arrival);
                    self.pins(network, start, end.bound);
                }
                _ => self.network(is_propagated, first),
            },
            PathStart::Input { latency, delay } => {
                if let Some(clock) = end.launch.and_then(|(clock, _)| self.view.context.constraints.clocks.get(&clock))
                {
                    self.network(clock.propagated, latency);
                }
                self.term("input external delay", delay);
            }
            PathStart::Latch => self.term("time given to startpoint", first),
            PathStart::Clock => self.term("clock source latency", first),
            PathStart::Unclocked => {}
        }
    }

    fn capture(&mut self, end: &End, start: Time) {
        self.now = Time::ZERO;
        let edge_time = start + end.distance;
        match end.capture.filter(|_| !end.is_path_delay) {
            Some(capture) => self.clock_edge(capture.clock, capture.edge, edge_time),
            None => self.term(format!("{}_delay", names::delay_type(end.bound)), edge_time),
        }
        if let (Some(capture), Some(related)) = (end.capture, self.view.related_path(end)) {
            self.network(capture.is_propagated, related[0].arrival);
            self.pins(&related, edge_time, end.bound.opposite());
            self.term("clock reconvergence pessimism", end.credit);
        } else if let Some(capture) = end.capture {
            let network = self.view.capture_clock_path(end);
            let is_expanded = self.with_clocks && capture.is_propagated && capture.pin.is_some();
            let shown = match network.first().filter(|_| is_expanded) {
                Some(source) => {
                    self.term("clock source latency", source.arrival);
                    &network[..]
                }
                None => {
                    self.network(capture.is_propagated, capture.latency);
                    &network[network.len().saturating_sub(usize::from(capture.pin.is_some()))..]
                }
            };
            self.pins(shown, edge_time, end.bound.opposite());
            if capture.is_propagated || end.credit != Time::ZERO {
                self.term("clock reconvergence pessimism", end.credit);
            }
        }
        if end.uncertainty != Time::ZERO {
            self.term("clock uncertainty", end.uncertainty);
        }
        if end.path_margin != Time::ZERO {
            self.term("path margin", end.path_margin);
        }
        match end.kind {
            EndKind::Data { .. } if end.bound == Bound::Late => self.term("data check setup time", end.margin),
            EndKind::Data { .. } => self.term("data check hold time", end.margin),
            EndKind::Register(kind) => self.term(format!("library {} time", check_name(kind)), end.margin),
            EndKind::Latch { .. } => self.term("time borrowed from endpoint", end.borrowed),
            EndKind::Gating if end.bound == Bound::Late => self.term("clock gating setup time", end.margin),
            EndKind::Gating => self.term("clock gating hold time", end.margin),
            EndKind::Output => self.term("output external delay", end.margin),
            EndKind::Unchecked => {}
        }
    }
}

fn check_name(kind: CheckKind) -> &'static str {
    match kind {
        CheckKind::Setup => "setup",
        CheckKind::Hold => "hold",
        CheckKind::Recovery => "recovery",
        CheckKind::Removal => "removal",
    }
}

/// The name of a pin's instance and its kind of register. `edge` is the one that triggers or opens it.
fn register(db: &Database, pin: PinId, edge: Option<Edge>) -> (String, String) {
    let Some(inst) = db.netlist.inst_of(pin) else { return (names::pin(db, pin), "port".to_owned()) };
    let kind = match (db.libraries.cells[db.netlist.insts[inst].cell].is_latch(), edge) {
        (true, Some(Edge::Rise)) => "positive level-sensitive latch",
        (true, Some(Edge::Fall)) => "negative level-sensitive latch",
        (true, None) => "level-sensitive latch",
        (false, Some(Edge::Rise)) => "rising edge-triggered flip-flop",
        (false, Some(Edge::Fall)) => "falling edge-triggered flip-flop",
        (false, None) => "flip-flop",
    };
    (db.netlist.inst_name(inst).to_owned(), kind.to_owned())
}

fn title(db: &Database, (name, kind): (String, String), clock: Option<ClockId>) -> String {
    match clock {
        Some(clock) => format!("{name} ({kind} clocked by {})", names::clock(db, clock)),
        None => format!("{name} ({kind})"),
    }
}

fn start_title(db: &Database, path: &timing::Path) -> String {
    let Point { pin, edge, .. } = path.points[0];
    let plain = |kind: &str| (names::pin(db, pin), kind.to_owned());
    let described = match path.start {
        PathStart::Register { .. } => register(db, pin, Some(edge)),
        PathStart::Latch => register(db, pin, None),
        PathStart::Clock => plain("clock source"),
        _ if db.netlist.inst_of(pin).is_none() => plain("input port"),
        _ => plain("internal path startpoint"),
    };
    title(db, described, path.end.launch.map(|(clock, _)| clock))
}

fn end_title(db: &Database, end: &End) -> String {
    let edge = end.capture.and_then(|capture| Some(capture.pin?.1));
    let plain = |kind: String| (names::pin(db, end.pin), kind);
    let is_latch = |inst| db.libraries.cells[db.netlist.insts[inst].cell].is_latch();
    let described = match end.kind {
        EndKind::Register(kind @ (CheckKind::Recovery | CheckKind::Removal)) => {
            plain(format!("{} check", check_name(kind)))
        }
        // These checks of a latch are against its closing edge.
        EndKind::Register(_) if db.netlist.inst_of(end.pin).is_some_and(is_latch) => {
            register(db, end.pin, edge.map(Edge::opposite))
        }
        EndKind::Register(_) | EndKind::Latch { .. } => register(db, end.pin, edge),
        EndKind::Data { .. } => plain("data to data check".to_owned()),
        EndKind::Gating => plain("clock gating check".to_owned()),
        _ if db.netlist.inst_of(end.pin).is_none() => plain("output port".to_owned()),
        _ => plain("internal path endpoint".to_owned()),
    };
    title(db, described, end.capture.map(|capture| capture.clock))
}
