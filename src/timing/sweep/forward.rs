//! Delays, slews and arrivals, level by level from the inputs.

use super::step::{Hop, column, exists, sum};
use super::window::{Others, Part, Task, in_parallel, runs};
use crate::base::{Bound, Capacitance, Edge, Id, Quad, Time, prefetch};
use crate::timing::calc::{Role, StageCalc};
use crate::timing::graph::{Flags, Link, StageId, VertexId};
use crate::timing::rules::scaled;
use crate::timing::tag::{Gather, Kind, Origin, Tagged, worst};
use crate::timing::tag::{Tag, sigma_of};
use crate::timing::worse;
use crate::timing::{Context, Feedback, LinkDelay, Signal, State};

/// A stage's inputs lie anywhere in the levels before, so they are sent for this many stages ahead.
const LOOKAHEAD: usize = 4;

/// Before the work: whether a stage's delays are stale. After it: what changed.
#[derive(Clone, Copy, Default)]
pub struct Changes {
    pub delays: bool,
    pub slews: bool,
    pub arrivals: bool,
}

struct Window<'a> {
    signals: Part<'a, Signal>,
    delays: Part<'a, LinkDelay>,
    loads: Part<'a, Quad<Capacitance>>,
}

/// Updates the `tasks` of one level, which are in rising order.
pub fn update_level(context: Context<'_>, state: &mut State, tasks: &mut [Task<Changes>]) {
    let (graph, grain) = (context.graph, if context.loading.is_resistive { 8 } else { 48 });
    for (vertices, run) in runs(graph, tasks) {
        let (signals, others) = Others::around(state.signals.values_mut(), vertices);
        let (delays, loads) = (Part::new(state.delays.values_mut(), 0), Part::new(state.loads.values_mut(), 0));
        let inputs = Inputs { context, others: &others, feedback: &state.feedback };
        let work = |tasks: &mut [Task<Changes>], mut window: Window<'_>| {
            let mut worker =
                Worker { context, inputs, calc: StageCalc::default(), gather: Gather::default(), sigmas: Vec::new() };
            for at in 0..tasks.len() {
                tasks.get(at + LOOKAHEAD).into_iter().for_each(|later| inputs.prefetch(later.stage));
                tasks[at].flag = worker.update(tasks[at].stage, tasks[at].flag.delays, &mut window);
            }
        };
        let split = |window, stage| Window::split(window, stage, graph.starts(stage));
        in_parallel(run, Window { signals, delays, loads }, grain, &split, &work);
    }
}

/// What a stage's links come from.
#[derive(Clone, Copy)]
struct Inputs<'a> {
    context: Context<'a>,
    others: &'a Others<'a, Signal>,
    feedback: &'a Feedback,
}

impl<'a> Inputs<'a> {
    #[inline(always)]
    fn prefetch(self, stage: StageId) {
        let graph = self.context.graph;
        for link in graph.links.values()[graph.link_range(stage)].iter().filter(|link| graph.orders(link)) {
            prefetch(self.others.get(link.from.index()));
        }
        if self.context.loading.is_resistive {
            self.context.prefetch_wire(stage);
        }
    }

    #[inline(always)]
    fn signal(self, link: &Link) -> &'a Signal {
        match self.context.graph.orders(link) {
            true => self.others.get(link.from.index()),
            false => self.feedback.lagging(self.context.graph.vertices[link.from].pin),
        }
    }

    #[inline(always)]
    fn slew(self, link: &Link) -> Option<Quad<Time>> {
        match link.role {
            Role::LatchData => None,
            Role::Launch => Some(self.context.clock_slew(link.from, self.signal(link))),
            _ => Some(self.others.get(link.from.index()).slew),
        }
    }
}

impl Window<'_> {
    fn split(self, stage: usize, (vertex, link): (usize, usize)) -> (Self, Self) {
        let (signals, delays, loads) = (self.signals.split(vertex), self.delays.split(link), self.loads.split(stage));
        (
            Self { signals: signals.0, delays: delays.0, loads: loads.0 },
            Self { signals: signals.1, delays: delays.1, loads: loads.1 },
        )
    }
}

struct Worker<'a> {
    context: Context<'a>,
    inputs: Inputs<'a>,
    calc: StageCalc<'a>,
    gather: Gather,
    /// In statistical timing, the standard deviations after each link.
    sigmas: Vec<LinkDelay>,
}

/// The arrivals after a link, from those before it.
#[inline(always)]
pub fn across(time: &Quad<Time>, delay: &LinkDelay, derate: Option<Quad<f32>>) -> Quad<Time> {
    let after = |from: Edge| {
        let delay = scaled(delay[from], derate);
        Quad::each(|bound, edge| time[bound][from] + delay[bound][edge])
    };
    worst(after(Edge::Rise), after(Edge::Fall))
}

impl Worker<'_> {
    #[inline]
    fn update(&mut self, stage: StageId, recalculate: bool, window: &mut Window<'_>) -> Changes {
        let (context, graph, inputs) = (self.context, self.context.graph, self.inputs);
        let (vertices, links) = (graph.vertex_range(stage), &graph.links.values()[graph.link_range(stage)]);
        let (signals, delays) = (window.signals.range(vertices.clone()), window.delays.range(graph.link_range(stage)));
        let driver_count = graph.stages[stage].drivers as usize;
        // An ideal clock's slew depends on which clocks arrive, so the clock network is always worked out whole.
        let is_clock = driver_count > 0 && graph.vertices.values()[vertices.start].flags.has(Flags::CLOCK);
        let is_statistical = context.constraints.settings.is_statistical;
        let recalculate = recalculate || is_clock || is_statistical;
        let mut changes = Changes::default();
        if recalculate {
            self.calc.run(context, stage, &|_, link: &Link| inputs.slew(link));
            *window.loads.at(stage.index()) = self.calc.load;
            if is_statistical {
                self.vary(links);
            }
            for ((delay, new), _) in
                delays.iter_mut().zip(&self.calc.delays).zip(links).filter(|(_, link)| link.role != Role::LatchData)
            {
                changes.delays |= std::mem::replace(delay, *new) != *new;
            }
        }
        for (at, vertex) in vertices.map(VertexId::new).enumerate() {
            let (drivers, rest) = signals.split_at_mut(at);
            let (signal, flags) = (&mut rest[0], graph.vertices[vertex].flags);
            if recalculate {
                changes.delays |= std::mem::replace(&mut signal.wire, self.calc.wires[at]) != self.calc.wires[at];
            }
            self.gather.clear();
            match at < driver_count {
                true => self.gather_at_driver(vertex, links, delays),
                false => self.gather_at_sink(vertex, stage, &drivers[..driver_count], &signal.wire),
            }
            if flags.has(Flags::SEEDED) {
                context.seeds(inputs.feedback, vertex, &signal.wire, &mut |seed| {
                    self.gather.add_edge(seed.tag, seed.edge, seed.time)
                });
                if context.launches_unclocked(vertex) && !self.gather.finish().iter().any(|entry| entry.tag.is_clock())
                {
                    self.gather.add(Tag::new(Origin::Unclocked, Kind::IdealClock, 0), Quad::default());
                }
            }
            if is_statistical {
                self.gather_sigma(vertex, links, delays, &drivers[..at.min(driver_count)]);
            }
            let arrivals = self.gather.finish();
            if flags.has(Flags::CLOCK_SETTING) {
                apply_pin_latency(context, inputs.feedback, vertex, arrivals);
            }
            if signal.arrivals.as_slice() != arrivals.as_slice() {
                changes.arrivals = true;
                match (signal.arrivals.as_mut_slice(), arrivals.as_slice()) {
                    ([old], [new]) => *old = *new,
                    (_, all) => signal.arrivals = smallvec::SmallVec::from_slice(all),
                }
            }
            if recalculate {
                let is_clock_only = flags.has(Flags::CLOCK) && !flags.has(Flags::CLOCK_AS_DATA);
                let real = self.calc.slews[at];
                let slew = if is_clock_only { slew_of_clocks(context, arrivals, real) } else { real };
                changes.slews |= std::mem::replace(&mut signal.slew, slew) != slew;
                // What such a register takes for its clock's slew is not stored.
                changes.slews |= flags.has(Flags::CLOCK_AS_DATA) && flags.has(Flags::REGISTER_CLOCK);
            }
        }
        changes
    }

    #[inline(always)]
    fn gather_at_driver(&mut self, vertex: VertexId, links: &[Link], delays: &[LinkDelay]) {
        let context = self.context;
        let is_plain = !context.graph.vertices[vertex].flags.has(Flags::SPECIAL);
        for (link, delay) in links.iter().zip(delays).filter(|(link, _)| link.to == vertex && link.role.carries_paths())
        {
            for entry in &self.inputs.signal(link).arrivals {
                if is_plain && link.role != Role::Launch && entry.tag.is_data() {
                    self.gather.add(
                        entry.tag,
                        across(&entry.time, delay, context.link_derate(link, entry.tag.is_derated_as_clock())),
                    );
                } else {
                    self.gather_step(link.from, entry, Hop::Link(link, delay), vertex);
                }
            }
        }
    }

    #[inline(always)]
    fn gather_at_sink(&mut self, vertex: VertexId, stage: StageId, drivers: &[Signal], wire: &Quad<Time>) {
        let (context, graph) = (self.context, self.context.graph);
        let is_plain = !graph.vertices[vertex].flags.has(Flags::SPECIAL);
        for (driver, signal) in graph.drivers(stage).zip(drivers) {
            for entry in &signal.arrivals {
                if is_plain && entry.tag.is_data() {
                    let wire = scaled(*wire, context.wire_derate(vertex, entry.tag.is_derated_as_clock()));
                    self.gather.add(entry.tag, Quad::each(|bound, edge| entry.time[bound][edge] + wire[bound][edge]));
                } else if graph.vertices[driver].pin != graph.vertices[vertex].pin {
                    self.gather_step(driver, entry, Hop::Wire(wire), vertex);
                }
            }
        }
    }

    #[cold]
    fn vary(&mut self, links: &[Link]) {
        self.sigmas.clear();
        for (link, delay) in links.iter().zip(&mut self.calc.delays) {
            let vary = |slews| {
                self.context.vary(link, delay, slews, self.calc.load, sigma_of(&self.inputs.signal(link).arrivals))
            };
            self.sigmas.push(self.inputs.slew(link).map(vary).unwrap_or_default());
        }
    }

    /// A vertex has the deviation of its worst path. Where tags part its paths it has the least, after which every
    /// link adds the most.
    #[cold]
    fn gather_sigma(&mut self, vertex: VertexId, links: &[Link], delays: &[LinkDelay], drivers: &[Signal]) {
        let varies = |entry: &&Tagged| entry.tag.kind() != Kind::IdealClock && entry.tag != Tag::SIGMA;
        let own: Vec<Tagged> = self.gather.finish().iter().filter(varies).copied().collect();
        let sigma = |bound: Bound, edge: Edge| {
            let mut ways: Vec<(Time, Time)> = Vec::new();
            for ((link, delay), sigmas) in links
                .iter()
                .zip(delays)
                .zip(&self.sigmas)
                .filter(|((link, _), _)| link.to == vertex && link.role.carries_paths())
            {
                for (entry, from) in self
                    .inputs
                    .signal(link)
                    .arrivals
                    .iter()
                    .filter(|entry| entry.tag != Tag::SIGMA)
                    .flat_map(|entry| Edge::BOTH.map(|from| (entry, from)))
                {
                    ways.push((entry.time[bound][from] + delay[from][bound][edge], sigmas[from][bound][edge]));
                }
            }
            ways.retain(|(arrival, _)| arrival.is_finite());
            ways.extend(
                drivers
                    .iter()
                    .filter(|_| !self.context.graph.is_driver(vertex))
                    .map(|driver| (Time::ZERO, sigma_of(&driver.arrivals)[bound][edge])),
            );
            let is_parted =
                own.iter().filter(|entry| entry.time[bound][edge].is_finite()).count() > 1 || drivers.len() > 1;
            let worst = ways.iter().copied().reduce(|a, b| {
                if is_parted && b.1 < a.1 || !is_parted && worse(bound, a.0, b.0) != a.0 { b } else { a }
            });
            worst.map_or(Time::ZERO, |(_, sigma)| sigma)
        };
        if !own.is_empty() {
            self.gather.add(Tag::SIGMA, Quad::each(sigma));
        }
    }

    #[inline(never)]
    fn gather_step(&mut self, from: VertexId, entry: &Tagged, hop: Hop<'_>, to: VertexId) {
        for edge in Edge::BOTH {
            let time = column(&entry.time, edge);
            if exists(time) {
                self.context.step((from, entry.tag, edge), hop, to, &mut |tag, edge, delay| {
                    self.gather.add_edge(tag, edge, sum(time, delay))
                });
            }
        }
    }
}

/// A latency on a pin replaces an ideal clock's own from there on.
#[cold]
fn apply_pin_latency(context: Context<'_>, feedback: &Feedback, vertex: VertexId, arrivals: &mut [Tagged]) {
    for entry in arrivals.iter_mut().filter(|entry| entry.tag.kind() == Kind::IdealClock) {
        let Origin::Clock(clock, clock_edge) = entry.tag.origin() else { continue };
        entry.time = Quad::each(|bound, edge| match context.pin_latency(vertex, clock, false, bound, clock_edge) {
            Some(latency) if entry.time[bound][edge].is_finite() => {
                context.source_latency(feedback, clock, clock_edge, bound) + latency
            }
            _ => entry.time[bound][edge],
        });
    }
}

impl Context<'_> {
    /// The slew that a register sees at its clock pin. Where the clock goes on as data, that data has the real one.
    #[inline]
    pub(in crate::timing) fn clock_slew(self, vertex: VertexId, signal: &Signal) -> Quad<Time> {
        let is_real = self.graph.vertices[vertex].flags.has(Flags::CLOCK_AS_DATA);
        if is_real { slew_of_clocks(self, &signal.arrivals, signal.slew) } else { signal.slew }
    }
}

/// The worst slew of the clocks that arrive: an ideal one has what `set_clock_transition` gives, and any other `real`.
fn slew_of_clocks(context: Context<'_>, arrivals: &[Tagged], real: Quad<Time>) -> Quad<Time> {
    let of_clock = |entry: &Tagged| match (entry.tag.origin(), entry.tag.kind()) {
        (Origin::Clock(clock, _), Kind::IdealClock) => {
            let given = &context.rules.clocks.list[clock].clock.transition;
            Quad::each(|bound, edge| given[bound][edge].unwrap_or_default())
        }
        _ => real,
    };
    let clocks = arrivals.iter().filter(|entry| !matches!(entry.tag.kind(), Kind::Data | Kind::Generating));
    match clocks.clone().any(|entry| entry.tag.is_shadow()) {
        // A shadow measures the real delay, which takes real slews.
        true => real,
        false => clocks.map(of_clock).reduce(worst).unwrap_or(real),
    }
}
