//! The general rule for how a path moves on by one pin, and where paths start.
//!
//! The sweeps have a shortcut for plain data. Everything else, and every search, goes through here.

use crate::base::{Bound, ByBound, Edge, Id, Quad, Time};
use crate::constraints::{ClockSense, IoDelay};
use crate::timing::calc::Role;
use crate::timing::graph::{Flags, Link, LinkId, VertexId};
use crate::timing::rules::scaled;
use crate::timing::tag::{Kind, Origin, Tag};
use crate::timing::{Context, Feedback, LinkDelay, NEVER};

/// The way into a vertex, with its delay before derating.
#[derive(Clone, Copy)]
pub enum Hop<'a> {
    Wire(&'a Quad<Time>),
    Link(&'a Link, &'a LinkDelay),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SeedKind {
    Clock,
    /// A clock that goes on as data.
    ClockAsData,
    /// With the input delay, and the clock's latency.
    Input {
        delay: ByBound<Time>,
        latency: ByBound<Time>,
    },
    Unclocked,
    /// Through a latch's data link: the edge at the data pin, and the time given to it.
    Borrowed(LinkId, Edge, Time),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seed {
    pub tag: Tag,
    pub edge: Edge,
    pub time: ByBound<Time>,
    pub kind: SeedKind,
}

pub fn column(times: &Quad<Time>, edge: Edge) -> ByBound<Time> {
    ByBound::from_fn(|bound| times[bound][edge])
}

pub fn exists(times: ByBound<Time>) -> bool {
    times.0.iter().any(|time| time.is_finite())
}

pub fn sum(a: ByBound<Time>, b: ByBound<Time>) -> ByBound<Time> {
    ByBound::from_fn(|bound| a[bound] + b[bound])
}

impl Context<'_> {
    /// Emits each tag, edge and delay with which a path of `tag` and `edge` at `from` reaches `to`.
    pub fn step(
        self,
        (from, tag, edge): (VertexId, Tag, Edge),
        hop: Hop<'_>,
        to: VertexId,
        emit: &mut impl FnMut(Tag, Edge, ByBound<Time>),
    ) {
        let (from_flags, to_flags) = (self.graph.vertices[from].flags, self.graph.vertices[to].flags);
        if from_flags.has(Flags::DISABLED)
            || to_flags.has(Flags::DISABLED)
            || tag.is_data() && from_flags.has(Flags::BREAK_AFTER)
        {
            return;
        }
        let (tag, delays) = match hop {
            Hop::Wire(delay) => {
                let delay = scaled(*delay, self.wire_derate(to, !tag.is_data()));
                (tag, Quad::each(|bound, own| if own == edge { delay[bound][own] } else { NEVER[bound][own] }))
            }
            Hop::Link(link, delay) => {
                let tag = match link.role {
                    Role::Launch if !tag.is_data() => {
                        self.rules.exceptions.start(Tag::new(tag.origin(), Kind::Data, 0), from, edge)
                    }
                    Role::Combinational => tag,
                    Role::Enable if tag.is_data() => tag,
                    _ => return,
                };
                let makes_clock = link.role == Role::Launch && to_flags.has(Flags::CLOCK_SOURCE);
                (tag, scaled(delay[edge], self.link_derate(link, !tag.is_data() || makes_clock)))
            }
        };
        for edge in Edge::BOTH {
            let mut delay = column(&delays, edge);
            if exists(delay) {
                if tag.kind() == Kind::IdealClock {
                    delay = ByBound::default();
                }
                self.enter(tag, to, edge, delay, emit);
            }
        }
    }

    fn enter(
        self,
        tag: Tag,
        vertex: VertexId,
        edge: Edge,
        delay: ByBound<Time>,
        emit: &mut impl FnMut(Tag, Edge, ByBound<Time>),
    ) {
        let (flags, clocks) = (self.graph.vertices[vertex].flags, &self.rules.clocks);
        if flags.has(Flags::CLOCK_SOURCE) {
            for &clock in &clocks.at_source[&vertex] {
                let follows = clocks
                    .follows_master(clock)
                    .is_some_and(|(master, edges)| tag.origin() == Origin::Clock(master, edges[edge]));
                let is_combinational =
                    clocks.list[clock].clock.generated.as_ref().is_some_and(|generated| generated.combinational);
                if follows && !(is_combinational && tag.is_data()) {
                    let latency = ByBound::from_fn(|bound| clocks.list[clock].ideal_latency(edge, bound));
                    let own = self.source_tag(clock, edge, vertex);
                    emit(own, edge, sum(delay, latency));
                    if own.kind() == Kind::IdealClock && flags.has(Flags::BEFORE_PROPAGATED) {
                        emit(own.shadow(), edge, delay);
                    }
                    if flags.has(Flags::CLOCK_AS_DATA) {
                        emit(
                            self.rules.exceptions.start(
                                Tag::new(Origin::Clock(clock, edge), Kind::Data, 0),
                                vertex,
                                edge,
                            ),
                            edge,
                            delay,
                        );
                    }
                }
            }
        }
        if tag.is_data() {
            let is_clock_only = flags.has(Flags::CLOCK) && !flags.has(Flags::CLOCK_AS_DATA);
            if !is_clock_only && !flags.has(Flags::BREAK_BEFORE | Flags::CLOCK_SOURCE) {
                emit(
                    if flags.has(Flags::THROUGH) { self.rules.exceptions.pass(tag, vertex, edge) } else { tag },
                    edge,
                    delay,
                );
            }
        } else if flags.has(Flags::CLOCK) && !flags.has(Flags::CLOCK_SOURCE) {
            self.clock_at(tag, vertex, edge).into_iter().for_each(|tag| emit(tag, edge, delay));
        }
    }

    /// A clock's tag after the settings on `vertex`, or `None` if they stop it.
    fn clock_at(self, tag: Tag, vertex: VertexId, edge: Edge) -> Option<Tag> {
        let own = &self.graph.vertices[vertex];
        let Origin::Clock(clock, clock_edge) = tag.origin() else { return None };
        if tag.is_shadow() && !own.flags.has(Flags::BEFORE_PROPAGATED) {
            return None;
        }
        if !own.flags.has(Flags::CLOCK_SETTING) {
            return Some(tag);
        }
        let (constraints, id) = (self.constraints, self.rules.clocks.list[clock].id);
        let senses = constraints.clock_sense.get(&own.pin).into_iter().flatten();
        let passes = match senses.rev().find(|(only, _)| only.is_none_or(|only| only == id)) {
            Some((_, ClockSense::Stop)) => false,
            Some((_, sense)) => (*sense == ClockSense::Positive) == (edge == clock_edge),
            None => true,
        };
        let is_propagated = constraints.propagated_pins.contains(&own.pin);
        let stays_shadow = tag.is_shadow() && !is_propagated;
        let has_uncertainty = constraints.pin_uncertainty.contains_key(&own.pin);
        let tag = if has_uncertainty { tag.with_detail(own.pin.index() as u64 + 1) } else { tag.without_shadow() };
        let is_replaced = is_propagated && tag.kind() == Kind::IdealClock;
        (passes && !is_replaced).then(|| if stays_shadow { tag.shadow() } else { tag })
    }

    fn source_tag(self, clock: usize, edge: Edge, vertex: VertexId) -> Tag {
        let is_propagated = self.rules.clocks.list[clock].clock.propagated
            || self.constraints.propagated_pins.contains(&self.graph.vertices[vertex].pin);
        let kind = if is_propagated { Kind::PropagatedClock } else { Kind::IdealClock };
        let tag = Tag::new(Origin::Clock(clock, edge), kind, 0);
        self.clock_at(tag, vertex, edge).unwrap_or(tag)
    }

    /// A latency set on the pin itself, for this clock or for all.
    pub fn pin_latency(
        self,
        vertex: VertexId,
        clock: usize,
        is_source: bool,
        bound: Bound,
        edge: Edge,
    ) -> Option<Time> {
        let (own, id) = (&self.graph.vertices[vertex], self.rules.clocks.list[clock].id);
        let settings =
            own.flags.has(Flags::CLOCK_SETTING).then(|| self.constraints.pin_latency.get(&own.pin)).flatten()?;
        let fitting = settings
            .iter()
            .filter(|setting| setting.is_source == is_source && setting.clock.is_none_or(|only| only == id));
        fitting
            .filter_map(|setting| Some((setting.clock.is_some(), setting.latency[bound][edge]?)))
            .max_by_key(|(own, _)| *own)
            .map(|(_, time)| time)
    }

    /// When a clock's edge is at its source.
    pub fn source_latency(self, feedback: &Feedback, clock: usize, edge: Edge, bound: Bound) -> Time {
        match feedback.generated_latency.get(clock).map(|latency| latency[bound][edge]) {
            Some(measured) if measured.is_finite() => measured,
            _ => {
                let timed = &self.rules.clocks.list[clock];
                let on_source =
                    timed.sources.iter().find_map(|source| self.pin_latency(*source, clock, true, bound, edge));
                on_source.unwrap_or(timed.source_latency(edge, bound))
            }
        }
    }

    /// The clock latency outside the design that an input or output delay counts from.
    pub fn outside_latency(
        self,
        feedback: &Feedback,
        delay: &IoDelay,
        (clock, edge): (usize, Edge),
        bound: Bound,
    ) -> Time {
        let source =
            if delay.source_latency_included { Time::ZERO } else { self.source_latency(feedback, clock, edge, bound) };
        source
            + if delay.network_latency_included {
                Time::ZERO
            } else {
                self.rules.clocks.list[clock].ideal_latency(edge, bound)
            }
    }

    /// Emits the paths that start at `vertex`, where the port's driver adds `drive`.
    pub fn seeds(self, feedback: &Feedback, vertex: VertexId, drive: &Quad<Time>, emit: &mut impl FnMut(Seed)) {
        let (own, clocks, exceptions) = (&self.graph.vertices[vertex], &self.rules.clocks, &self.rules.exceptions);
        if !own.flags.has(Flags::SEEDED) || own.flags.has(Flags::DISABLED) || self.graph.constants.of(own.pin).is_some()
        {
            return;
        }
        let drive = if self.graph.is_driver(vertex) { *drive } else { Quad::default() };
        let data = |origin: Origin, edge: Edge, time: ByBound<Time>, kind: SeedKind| {
            let tag = exceptions.start(Tag::new(origin, Kind::Data, 0), vertex, edge);
            Seed { tag, edge, time: sum(time, column(&drive, edge)), kind }
        };
        if own.flags.has(Flags::CLOCK_SOURCE) {
            for (&clock, edge) in
                clocks.at_source[&vertex].iter().flat_map(|clock| Edge::BOTH.map(|edge| (clock, edge)))
            {
                if clocks.follows_master(clock).is_some() && !feedback.detached.contains(&(clock, edge)) {
                    continue;
                }
                let (timed, tag) = (&clocks.list[clock], self.source_tag(clock, edge, vertex));
                let source = ByBound::from_fn(|bound| {
                    self.pin_latency(vertex, clock, true, bound, edge).unwrap_or(timed.source_latency(edge, bound))
                });
                let onward = match tag.kind() {
                    Kind::IdealClock => ByBound::from_fn(|bound| timed.ideal_latency(edge, bound)),
                    _ => column(&drive, edge),
                };
                emit(Seed { tag, edge, time: sum(source, onward), kind: SeedKind::Clock });
                if tag.kind() == Kind::IdealClock && own.flags.has(Flags::BEFORE_PROPAGATED) {
                    emit(Seed {
                        tag: tag.shadow(),
                        edge,
                        time: sum(source, column(&drive, edge)),
                        kind: SeedKind::Clock,
                    });
                }
                if own.flags.has(Flags::CLOCK_AS_DATA) {
                    emit(data(tag.origin(), edge, source, SeedKind::ClockAsData));
                }
            }
            return;
        }
        let delays = self.constraints.input_delays.get(&own.pin).map_or(&[][..], Vec::as_slice);
        for (setting, edge) in delays.iter().flat_map(|setting| Edge::BOTH.map(|edge| (setting, edge))) {
            let clock = setting.clock.and_then(|(id, edge)| Some((clocks.place(id)?, edge)));
            let delay = ByBound::from_fn(|bound| setting.delay[bound][edge].unwrap_or(NEVER[bound][edge]));
            if exists(delay) && (clock.is_some() || setting.clock.is_none() && self.rules.has_unclocked_paths) {
                let latency = ByBound::from_fn(|bound| {
                    clock.map_or(Time::ZERO, |clock| self.outside_latency(feedback, setting, clock, bound))
                });
                let origin = clock.map_or(Origin::Unclocked, |(clock, edge)| Origin::Clock(clock, edge));
                emit(data(origin, edge, sum(latency, delay), SeedKind::Input { delay, latency }));
            }
        }
        for edge in Edge::BOTH.into_iter().filter(|_| delays.is_empty() && self.rules.has_unclocked_paths) {
            if own.flags.has(Flags::PORT | Flags::BREAK_BEFORE) {
                emit(data(Origin::Unclocked, edge, ByBound::default(), SeedKind::Unclocked));
            } else if own.flags.has(Flags::REGISTER_CLOCK) && !own.flags.has(Flags::CLOCK) {
                emit(Seed {
                    tag: Tag::new(Origin::Unclocked, Kind::IdealClock, 0),
                    edge,
                    time: ByBound::default(),
                    kind: SeedKind::Clock,
                });
            }
        }
        feedback.borrows.get(&vertex).into_iter().flatten().copied().for_each(emit);
    }
}
