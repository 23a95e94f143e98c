//! A path, pin by pin, as `report_checks` lays it out.

use super::{Figures, NAMES, mark, rule, titles};
use crate::base::{Bound, Edge, Time};
use crate::constraints::{CheckKind, ClockId, Target};
use crate::design::Database;
use crate::format::verilog::Attributes;
use crate::netlist::{NetId, PinId, ScopeId};
use crate::report::clock_tree::{Tap, given};
use crate::report::names;
use crate::report::text::{Decimal, end_line, push_blanks, push_right, verdict};
use crate::timing::{End, EndKind, Flags, Path, PathStart, Point, Timing, View};

const LINE_WIDTH: usize = 80;
const FANOUT_WIDTH: usize = 6;

/// How much of the clock networks is shown.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Clocks {
    #[default]
    Summed,
    FromSource,
    /// A generated clock is followed back through its master.
    FromMaster,
}

#[derive(Clone, Copy, Default)]
pub struct Fields {
    pub fanout: bool,
    pub load: bool,
    pub slew: bool,
    pub input_pins: bool,
    pub module_pins: bool,
    pub nets: bool,
    pub source: bool,
}

#[derive(Clone, Copy)]
pub struct Layout<'a> {
    pub db: &'a Database,
    pub figures: Figures,
    pub fields: Fields,
    pub clocks: Clocks,
    pub splits_lines: bool,
    /// Only for the field and the format that show them.
    pub attributes: Option<&'a Attributes>,
}

#[derive(Default)]
struct Line<'a> {
    fanout: Option<usize>,
    load: Option<f32>,
    slew: Option<Time>,
    delay: Option<Time>,
    time: Option<Time>,
    edge: Option<Edge>,
    /// The pieces of the description.
    words: &'a [&'a str],
    source: &'a str,
}

pub fn is_unconstrained(end: &End) -> bool {
    !end.required.is_finite()
}

pub fn group_name<'a>(view: View<'a>, end: &End) -> &'a str {
    if is_unconstrained(end) { "unconstrained" } else { view.group_name(end.group) }
}

/// The clock edge at the register or latch that launches `path`.
pub fn launching_tap(db: &Database, view: View<'_>, path: &Path) -> Option<Tap> {
    let (clock, clock_edge) = path.end.launch?;
    let (pin, edge) = match path.start {
        PathStart::Register { .. } => (path.points[0].pin, path.points[0].edge),
        PathStart::Latch => titles::trigger(db, path.points[0].pin)?,
        _ => return None,
    };
    Some(Tap { vertex: view.graph().vertex(pin)?, clock, clock_edge, edge })
}

pub fn capturing_tap(view: View<'_>, end: &End) -> Option<Tap> {
    let capture = end.capture?;
    let (pin, edge) = capture.pin?;
    Some(Tap { vertex: view.graph().vertex(pin)?, clock: capture.clock, clock_edge: capture.edge, edge })
}

/// The points after the launching register's clock pin.
pub fn data_points(path: &Path) -> &[Point] {
    &path.points[usize::from(matches!(path.start, PathStart::Register { .. }))..]
}

impl Layout<'_> {
    pub fn heading(&self, timing: &Timing<'_>, path: &Path) -> String {
        let (db, end, view) = (self.db, &path.end, timing.corner(path.end.corner));
        let edge = match path.start {
            PathStart::Register { .. } => Some(path.points[0].edge),
            PathStart::Latch => titles::trigger(db, path.points[0].pin).map(|(_, edge)| edge),
            _ => None,
        };
        let mut text = String::new();
        for (label, (name, kind)) in [("Startpoint", titles::start(db, path, edge)), ("Endpoint", titles::end(db, end))]
        {
            let is_long = self.splits_lines && label.len() + name.len() + kind.len() + 5 > LINE_WIDTH;
            let gap = if is_long { format!("\n{:1$}", "", label.len() + 2) } else { " ".to_owned() };
            text.extend([label, ": ", &name, &gap, "(", &kind, ")\n"]);
        }
        text.extend(["Path Group: ", group_name(view, end), "\nPath Type: ", names::delay_type(end.bound), "\n"]);
        if db.modes.len() > 1 {
            text.extend(["Mode: ", &db.modes[db.corners[end.corner].mode].name, "\n"]);
        }
        if db.corners.len() > 1 {
            text.extend(["Corner: ", &db.corners[end.corner].name, "\n"]);
        }
        text
    }

    pub fn text(&self, timing: &Timing<'_>, path: &Path) -> String {
        let (end, view) = (&path.end, timing.corner(path.end.corner));
        let start = launch_time(view, end);
        let mut sheet = Sheet { layout: self, view, text: self.heading(timing, path) + "\n", now: Time::ZERO };
        sheet.text.reserve(path.points.len() * 80 + 1024);
        sheet.arrival(path, start);
        sheet.total(start + end.arrival, "data arrival time");
        if is_unconstrained(end) {
            sheet.rule();
            return sheet.text + "(Path is unconstrained)\n\n\n";
        }
        sheet.text.push('\n');
        sheet.required(end, start);
        sheet.total(start + end.required, "data required time");
        sheet.rule();
        sheet.total(start + end.required, "data required time");
        sheet.total(-(start + end.arrival), "data arrival time");
        sheet.rule();
        sheet.total(end.slack, &format!("slack {}", verdict(end.slack.0)));
        sheet.text.push('\n');
        if let EndKind::Latch { most_borrowed } = end.kind {
            sheet.borrowing(end, most_borrowed);
        }
        sheet.text + "\n"
    }

    /// Only the way to the last point.
    pub fn arrival_text(&self, timing: &Timing<'_>, path: &Path) -> String {
        let view = timing.corner(path.end.corner);
        let mut sheet = Sheet { layout: self, view, text: String::new(), now: Time::ZERO };
        sheet.arrival(path, launch_time(view, &path.end));
        sheet.text
    }
}

/// A report as it is written, and the time that it has reached.
struct Sheet<'a> {
    layout: &'a Layout<'a>,
    view: View<'a>,
    text: String,
    now: Time,
}

impl Sheet<'_> {
    fn cells(&mut self, cells: [&str; 5], edge: &str, words: &[&str], source: &str) {
        let (fields, width, text) = (self.layout.fields, self.layout.figures.width(), &mut self.text);
        let columns =
            [(fields.fanout, FANOUT_WIDTH), (fields.load, width), (fields.slew, width), (true, width), (true, width)];
        for (cell, (_, width)) in cells.into_iter().zip(columns).filter(|(_, (is_shown, _))| *is_shown) {
            push_right(text, cell, width);
            text.push(' ');
        }
        text.extend([edge, " "]);
        let start = text.len();
        text.extend(words.iter().copied());
        if fields.source {
            push_blanks(text, NAMES.saturating_sub(text.len() - start) + 1);
            text.push_str(source);
        }
        end_line(text);
    }

    fn line(&mut self, line: Line<'_>) {
        let figures = self.layout.figures;
        let time = |time: Option<Time>| time.map_or(Decimal::BLANK, |time| figures.number(figures.scale.time(time)));
        let cells = [
            line.fanout.map_or(Decimal::BLANK, |count| Decimal::new(count as f64, 0)),
            line.load.map_or(Decimal::BLANK, |load| figures.number(load)),
            time(line.slew),
            time(line.delay),
            time(line.time),
        ];
        self.cells(cells.each_ref().map(Decimal::as_str), line.edge.map_or(" ", mark), line.words, line.source);
    }

    fn rule(&mut self) {
        let (fields, width) = (self.layout.fields, self.layout.figures.width());
        let extras = [(fields.fanout, FANOUT_WIDTH), (fields.load, width), (fields.slew, width), (fields.source, 40)];
        let extra: usize = extras.into_iter().filter(|(is_shown, _)| *is_shown).map(|(_, width)| width).sum();
        self.text += &rule(2 * width + 43 + extra);
    }

    fn total(&mut self, time: Time, name: &str) {
        self.line(Line { time: Some(time), words: &[name], ..Line::default() });
    }

    fn step(&mut self, delay: Time, line: Line<'_>) {
        self.now += delay;
        self.line(Line { delay: Some(delay), time: Some(self.now), ..line });
    }

    fn term(&mut self, delay: Time, name: &str) {
        self.step(delay, Line { words: &[name], ..Line::default() });
    }

    /// `edge` is the one at the register, if there is one.
    fn clock_edge(&mut self, (clock, own): (ClockId, Edge), edge: Option<Edge>, time: Time, ideal: Option<Bound>) {
        let (db, edge) = (self.layout.db, edge.unwrap_or(own));
        let slew = ideal
            .zip(self.view.context.constraints.clocks.get(&clock))
            .map(|(bound, clock)| given(&clock.transition, bound, edge));
        let words = ["clock ", &titles::clock_name(db, clock, edge != own), " (", names::edge(edge), " edge)"];
        self.step(time, Line { slew, words: &words, ..Line::default() });
    }

    fn network(&mut self, is_propagated: bool, latency: Time) {
        self.term(
            latency,
            if is_propagated { "clock network delay (propagated)" } else { "clock network delay (ideal)" },
        );
    }

    /// The pins of a propagated clock, if they are to be shown.
    fn clock_pins(&self, clock: ClockId, mut points: Vec<Point>) -> Vec<Point> {
        let sources = &self.view.context.constraints.clocks[&clock].sources;
        let first = match self.layout.clocks {
            Clocks::Summed => points.len(),
            Clocks::FromSource => points.iter().rposition(|point| sources.contains(&point.pin)).unwrap_or(0),
            Clocks::FromMaster => 0,
        };
        points.split_off(first)
    }

    /// What the clock's first point waits for, leaving out the delay of a port's driver.
    fn source_latency(&self, first: &Point, bound: Bound) -> Time {
        let is_port = self.layout.db.netlist.inst_of(first.pin).is_none();
        first.arrival - if is_port { self.view.wire_delay(first.vertex)[bound][first.edge] } else { Time::ZERO }
    }

    fn arrival(&mut self, path: &Path, start: Time) {
        self.cells(["Fanout", "Cap", "Slew", "Delay", "Time"], " ", &["Description"], "Src Attr");
        self.rule();
        let (db, view, end, first) = (self.layout.db, self.view, &path.end, &path.points[0]);
        let tap = launching_tap(db, view, path);
        let is_propagated = match (tap, end.launch) {
            (Some(tap), _) => tap.is_propagated(view),
            (_, launch) => launch.is_some_and(|(clock, _)| view.context.constraints.clocks[&clock].propagated),
        };
        // An open latch lends time from the edge that its own check used.
        let clock_bound = if path.start == PathStart::Latch { end.bound.opposite() } else { end.bound };
        let network = tap.filter(|_| is_propagated).map_or_else(Vec::new, |tap| {
            let points = if path.start == PathStart::Latch {
                tap.points(view, clock_bound)
            } else {
                view.launch_clock_path(path)
            };
            self.clock_pins(tap.clock, points)
        });
        let shows_edge = !is_unconstrained(end) && (!end.is_path_delay || !network.is_empty());
        match end.launch.filter(|_| shows_edge) {
            Some(launch) => {
                self.clock_edge(launch, tap.map(|tap| tap.edge), start, (!is_propagated).then_some(end.bound))
            }
            None => self.now = start,
        }
        let latency = match path.start {
            PathStart::Input { latency, .. } => latency,
            PathStart::Latch => {
                tap.map(|tap| tap.latency(view, clock_bound)).filter(|time| time.is_finite()).unwrap_or_default()
            }
            PathStart::Unclocked => Time::ZERO,
            _ => first.arrival,
        };
        match network.first() {
            Some(source) if shows_edge => self.term(self.source_latency(source, clock_bound), "clock source latency"),
            Some(_) => {}
            None if path.start == PathStart::Clock => {
                self.term(self.source_latency(first, end.bound), "clock source latency")
            }
            None if is_unconstrained(end) => self.now += latency,
            None if end.launch.is_some() && (shows_edge || latency != Time::ZERO) => {
                self.network(is_propagated, latency)
            }
            None => {}
        }
        self.pins(&network, start, clock_bound);
        let external = Line { edge: Some(first.edge), words: &["input external delay"], ..Line::default() };
        match path.start {
            PathStart::Input { delay, .. } => self.step(delay, external),
            PathStart::Unclocked if db.netlist.inst_of(first.pin).is_none() => self.step(Time::ZERO, external),
            PathStart::Latch => self.term(start + first.arrival - self.now, "time given to startpoint"),
            _ => {}
        }
        let is_shown = !network.is_empty() && path.start != PathStart::Latch;
        self.pins(&path.points[usize::from(is_shown)..], start, end.bound);
    }

    fn source_of(&self, pin: PinId) -> &str {
        let (db, attributes) = (self.layout.db, self.layout.attributes);
        attributes
            .zip(db.netlist.inst_of(pin))
            .and_then(|(all, inst)| all.of_instance(&db.netlist, inst, "src"))
            .unwrap_or("")
    }

    fn pins(&mut self, points: &[Point], start: Time, bound: Bound) {
        let (db, view, fields, graph) = (self.layout.db, self.view, self.layout.fields, self.view.graph());
        for (at, point) in points.iter().enumerate() {
            let (vertex, is_driver) = (&graph.vertices[point.vertex], graph.is_driver(point.vertex));
            let is_landmark = at == 0 || at + 1 == points.len() || vertex.flags.has(Flags::REGISTER_CLOCK);
            if !(is_driver || is_landmark || fields.input_pins) {
                continue;
            }
            let cell = match (db.netlist.inst_of(point.pin), names::cell(db, point.pin)) {
                (None, "input") => "in",
                (None, "output") => "out",
                (_, cell) => cell,
            };
            let source = self.source_of(point.pin).to_owned();
            let line = Line {
                fanout: is_driver.then(|| graph.sinks(vertex.stage).len()),
                load: is_driver
                    .then(|| self.layout.figures.scale.capacitance(view.load(vertex.stage)[bound][point.edge])),
                slew: Some(point.slew),
                delay: Some(start + point.arrival - self.now),
                time: Some(start + point.arrival),
                edge: Some(point.edge),
                words: &[&names::pin(db, point.pin), " (", cell, ")"],
                source: &source,
            };
            self.line(line);
            self.now = start + point.arrival;
            let Some((net, next)) = db.netlist.net_of(point.pin).zip(points.get(at + 1)).filter(|_| is_driver) else {
                continue;
            };
            if fields.nets {
                self.line(Line { words: &[db.netlist.net_name(net), " (net)"], source: &source, ..Line::default() });
            }
            if fields.module_pins {
                self.module_pins(net, point.pin, next.pin);
            }
        }
    }

    /// The pins of modules between a driver and a load: up the hierarchy, and down again.
    fn module_pins(&mut self, net: NetId, driver: PinId, load: PinId) {
        let netlist = &self.layout.db.netlist;
        let ends = [driver, load].map(|pin| netlist.scope_of(pin));
        let common = netlist.common_scope(ends);
        let [up, down]: [Vec<ScopeId>; 2] = ends.map(|scope| {
            std::iter::successors(Some(scope), |scope| netlist.scopes[*scope].parent)
                .take_while(|scope| *scope != common)
                .collect()
        });
        for scope in up.iter().chain(down.iter().rev()).map(|scope| &netlist.scopes[*scope]) {
            if let Some(pin) = scope.pins.iter().find(|pin| pin.net == Some(net)) {
                self.line(Line { words: &[&scope.path, "/", &pin.name, " (", &scope.module, ")"], ..Line::default() });
            }
        }
    }

    fn required(&mut self, end: &End, start: Time) {
        let (db, view, edge_time) = (self.layout.db, self.view, start + end.distance);
        self.now = Time::ZERO;
        if end.is_path_delay {
            self.term(edge_time, if end.bound == Bound::Late { "max_delay" } else { "min_delay" });
        }
        let mut clock_pin = None;
        if let Some(capture) = end.capture {
            let is_shown = capture.is_propagated && capture.pin.is_some();
            let mut network =
                if is_shown { self.clock_pins(capture.clock, view.capture_clock_path(end)) } else { Vec::new() };
            if let Some(related) = view.related_path(end).filter(|_| self.layout.clocks != Clocks::Summed && is_shown) {
                network.truncate(network.iter().position(|point| point.pin == related[0].pin).unwrap_or(network.len()));
                network.extend(related);
            }
            if !end.is_path_delay || !network.is_empty() {
                let ideal = (!capture.is_propagated).then_some(end.bound.opposite());
                self.clock_edge(
                    (capture.clock, capture.edge),
                    capture.pin.map(|(_, edge)| edge),
                    edge_time - self.now,
                    ideal,
                );
            }
            if let Some(source) = network.first() {
                self.term(self.source_latency(source, end.bound.opposite()), "clock source latency");
                self.pins(&network, edge_time, end.bound.opposite());
            } else if !end.is_path_delay || capture.latency != Time::ZERO {
                self.network(capture.is_propagated, capture.latency);
            }
            clock_pin = capture.pin.filter(|_| network.is_empty() && !end.is_path_delay);
            if end.uncertainty != Time::ZERO {
                let mut pairs = view.context.constraints.inter_clock_uncertainty.iter();
                let is_paired = pairs.any(|pair| {
                    Some(pair.from.0) == end.launch.map(|(clock, _)| clock)
                        && pair.to.0 == capture.clock
                        && pair.value[end.bound].is_some()
                });
                self.term(end.uncertainty, if is_paired { "inter-clock uncertainty" } else { "clock uncertainty" });
            }
        }
        if end.path_margin != Time::ZERO {
            self.term(end.path_margin, "path margin");
        }
        if end.capture.is_some() && view.context.constraints.settings.removes_pessimism {
            self.term(end.credit, "clock reconvergence pessimism");
        }
        if let Some((pin, edge)) = clock_pin {
            let words = [&*names::pin(db, pin), " (", names::cell(db, pin), ")"];
            let words = if db.netlist.inst_of(pin).is_none() { [words[0], " (", "in", ")"] } else { words };
            self.line(Line { time: Some(self.now), edge: Some(edge), words: &words, ..Line::default() });
        }
        match end.kind {
            EndKind::Latch { .. } => self.term(end.borrowed, "time borrowed from endpoint"),
            EndKind::Register(_) | EndKind::Data { is_library: true } => {
                self.term(end.margin, &format!("library {} time", check_role(end)))
            }
            EndKind::Output | EndKind::Unchecked => self.term(end.margin, "output external delay"),
            _ => self.term(end.margin, &format!("{} time", check_role(end))),
        }
    }

    fn borrowing(&mut self, end: &End, most: Time) {
        let (db, view, figures) = (self.layout.db, self.view, self.layout.figures);
        let (Some(capture), Some(inst)) = (end.capture, db.netlist.inst_of(end.pin)) else { return };
        let row = |name: &str, time: Time| figures.row(name, &[&figures.time(time)]) + "\n";
        let rule = rule(NAMES + figures.width() + 1);
        let mut text = format!("Time Borrowing Information\n{rule}");
        let targets = [Target::Pin(end.pin), Target::Inst(inst), Target::Clock(capture.clock)].into_iter();
        let mut limits = targets.chain(capture.pin.map(|(pin, _)| Target::Pin(pin)));
        if limits.any(|target| view.context.constraints.max_time_borrow.get(&target) == Some(&most)) {
            text += &row("user max time borrow", most);
        } else if let (Some((waveform, _)), Some(data)) = (view.waveform(capture.clock), view.graph().vertex(end.pin)) {
            let high = waveform.edges[Edge::Fall] - waveform.edges[Edge::Rise];
            let width = if capture.edge == Edge::Rise { high } else { waveform.period - high };
            let setup = view.setup_time(data, db.netlist.insts[inst].cell)[end.edge];
            let clock =
                titles::clock_name(db, capture.clock, capture.pin.is_some_and(|(_, edge)| edge != capture.edge));
            text += &row(&format!("{clock} {}pulse width", if capture.is_propagated { "nominal " } else { "" }), width);
            if capture.is_propagated {
                text += &row("clock latency difference", most + setup - width);
            }
            text.extend([&*row("library setup time", -setup), &rule, &row("max time borrow", most)]);
        }
        text.extend([&*rule, &row("actual time borrow", end.borrowed)]);
        let extras = [("open edge uncertainty", end.uncertainty), ("open edge CRPR", end.credit)];
        if end.borrowed > Time::ZERO && extras.iter().any(|(_, time)| *time != Time::ZERO) {
            text.extend(extras.iter().filter(|(_, time)| *time != Time::ZERO).map(|(name, time)| row(name, *time)));
            text.extend([&*rule, &row("time given to startpoint", end.borrowed + end.uncertainty + end.credit)]);
        }
        self.text.extend([&*text, &rule, "\n"]);
    }
}

pub fn check_role(end: &End) -> &'static str {
    let is_setup = end.bound == Bound::Late;
    match end.kind {
        EndKind::Register(CheckKind::Recovery) => "recovery",
        EndKind::Register(CheckKind::Removal) => "removal",
        EndKind::Latch { .. } => "latch setup",
        EndKind::Data { is_library: true } if is_setup => "non-sequential setup",
        EndKind::Data { is_library: true } => "non-sequential hold",
        EndKind::Data { .. } if is_setup => "data check setup",
        EndKind::Data { .. } => "data check hold",
        EndKind::Gating if is_setup => "clock gating setup",
        EndKind::Gating => "clock gating hold",
        EndKind::Output if is_setup => "output setup",
        EndKind::Output => "output hold",
        _ if is_setup => "setup",
        _ => "hold",
    }
}

/// A multicycle moves only the capturing edge, so a data check keeps the launch that it has without one.
pub fn launch_time(view: View<'_>, end: &End) -> Time {
    let (start, single_cycle) = (view.launch_time(end), end.distance - end.moved_by());
    let is_moved = matches!(end.kind, EndKind::Data { is_library: false })
        && end.bound == Bound::Late
        && !end.is_path_delay
        && single_cycle > Time::ZERO;
    let own = end.capture.filter(|capture| is_moved && end.launch.is_some_and(|(clock, _)| clock == capture.clock));
    match own.and_then(|capture| Some((view.waveform(capture.clock)?.0, capture.edge))) {
        Some((waveform, edge)) if start + single_cycle < waveform.edges[edge] + waveform.period * 0.5 => {
            start + waveform.period
        }
        _ => start,
    }
}
