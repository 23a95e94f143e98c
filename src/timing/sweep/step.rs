//! The general rule for how a path moves on by one pin, and where paths start.
//!
//! The sweeps have a shortcut for plain data. Everything else, and every search, goes through here.

use crate::base::{Bound, ByBound, Edge, Id, Quad, Time};
use crate::constraints::{ClockSense, IoDelay};
use crate::netlist::PinId;
use crate::timing::calc::Role;
use crate::timing::graph::{Flags, Link, VertexId};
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
    /// With the input delay, the clock's latency, and where in the design that latency ends.
    Input {
        delay: ByBound<Time>,
        latency: ByBound<Time>,
        taken_at: Option<(VertexId, Edge)>,
    },
    Unclocked,
    /// Through an open latch: its data pin, the edge there, and the time given to it.
    Borrowed(PinId, Edge, Time),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seed {
    pub tag: Tag,
    pub edge: Edge,
    pub time: ByBound<Time>,
    pub kind: SeedKind,
}

/// A clock edge that an input or output delay counts from.
#[derive(Clone, Copy)]
pub struct OutsideClock {
    pub clock: usize,
    pub edge: Edge,
    pub latency: ByBound<Time>,
    /// Where its latency ends, if that is in the design: at a reference pin, or where a generated clock is made.
    pub taken_at: Option<(VertexId, Edge)>,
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
        if to_flags.has(Flags::GENERATING) && !tag.is_data() {
            self.step_towards_generated((from, tag, edge), hop, to, emit);
        }
        let tag = match hop {
            _ if tag.kind() == Kind::Generating => return,
            Hop::Link(link, _) => match link.role {
                Role::Launch if tag.is_clock() => self.started(tag.origin(), from, edge),
                Role::Combinational => tag,
                Role::Enable | Role::Asynchronous if tag.is_data() => tag,
                _ => return,
            },
            Hop::Wire(_) => tag,
        };
        let delays = self.hop_delays(hop, edge, to, tag.is_derated_as_clock());
        for edge in Edge::BOTH {
            let delay = column(&delays, edge);
            if exists(delay) {
                self.enter(
                    tag,
                    to,
                    edge,
                    if tag.kind() == Kind::IdealClock { ByBound::default() } else { delay },
                    emit,
                );
            }
        }
    }

    /// The derated delays from one edge to each.
    #[inline]
    fn hop_delays(self, hop: Hop<'_>, edge: Edge, to: VertexId, is_clock: bool) -> Quad<Time> {
        match hop {
            Hop::Wire(delay) => {
                let delay = scaled(*delay, self.wire_derate(to, is_clock));
                Quad::each(|bound, own| if own == edge { delay[bound][own] } else { NEVER[bound][own] })
            }
            Hop::Link(link, delay) => scaled(delay[edge], self.link_derate(link, is_clock)),
        }
    }

    /// The tag of the data that starts at `vertex`.
    pub fn started(self, origin: Origin, vertex: VertexId, edge: Edge) -> Tag {
        self.rules.exceptions.start(Tag::new(origin, Kind::Data, 0), self.graph.vertices[vertex].pin, edge)
    }

    /// Carries a master clock on towards the clocks that it generates, and makes those at their sources.
    #[cold]
    fn step_towards_generated(
        self,
        (from, tag, edge): (VertexId, Tag, Edge),
        hop: Hop<'_>,
        to: VertexId,
        emit: &mut impl FnMut(Tag, Edge, ByBound<Time>),
    ) {
        let (clocks, Origin::Clock(master, master_edge)) = (&self.rules.clocks.list, tag.origin()) else { return };
        let [before, after] = [from, to].map(|vertex| self.graph.vertices[vertex]);
        let leaves_source = before.flags.has(Flags::CLOCK_SOURCE) && tag.is_clock() && tag.kind() != Kind::IdealClock;
        let followers = match tag.kind() {
            _ if matches!(hop, Hop::Link(link, _) if !matches!(link.role, Role::Combinational | Role::Launch)) => {
                return;
            }
            Kind::Generating => &[tag.detail() as usize][..],
            _ if leaves_source => &clocks[master].followers,
            _ => return,
        };
        let delays = self.hop_delays(hop, edge, to, true);
        for (&clock, edge) in followers.iter().flat_map(|clock| Edge::BOTH.map(|edge| (clock, edge))) {
            let (timed, delay) = (&clocks[clock], column(&delays, edge));
            let Some(generation) =
                timed.generation.as_ref().filter(|way| exists(delay) && way.takes(before.pin, after.pin))
            else {
                continue;
            };
            match generation.makers(after.pin) {
                None => emit(Tag::new(tag.origin(), Kind::Generating, clock as u64), edge, delay),
                Some(makers) if makers[edge][master_edge] => {
                    let is_given = |bound| timed.clock.source_latency[bound][edge].is_some();
                    let delay =
                        ByBound::from_fn(|bound| if is_given(bound) { NEVER[bound][edge] } else { delay[bound] });
                    self.sourced(clock, edge, to, delay, Default::default(), &mut |seed| {
                        emit(seed.tag, edge, seed.time)
                    });
                }
                Some(_) => {}
            }
        }
    }

    /// Emits an edge of a clock at its source, where it has this latency, and where a port's driver adds `drive`.
    fn sourced(
        self,
        clock: usize,
        edge: Edge,
        vertex: VertexId,
        latency: ByBound<Time>,
        drive: Quad<Time>,
        emit: &mut impl FnMut(Seed),
    ) {
        let (flags, tag) = (self.graph.vertices[vertex].flags, self.source_tag(clock, edge, vertex));
        let real = sum(latency, column(&drive, edge));
        let ideal = ByBound::from_fn(|bound| latency[bound] + self.rules.clocks.list[clock].ideal_latency(edge, bound));
        let is_ideal = tag.kind() == Kind::IdealClock;
        emit(Seed { tag, edge, time: if is_ideal { ideal } else { real }, kind: SeedKind::Clock });
        if is_ideal && flags.has(Flags::BEFORE_PROPAGATED) {
            emit(Seed { tag: tag.shadow(), edge, time: real, kind: SeedKind::Clock });
        }
        if flags.has(Flags::CLOCK_AS_DATA) {
            emit(Seed {
                tag: self.started(tag.origin(), vertex, edge).as_clock_data(),
                edge,
                time: real,
                kind: SeedKind::ClockAsData,
            });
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
        let (flags, pin) = (self.graph.vertices[vertex].flags, self.graph.vertices[vertex].pin);
        if tag.is_data() {
            let is_clock_only = flags.has(Flags::CLOCK) && !flags.has(Flags::CLOCK_AS_DATA);
            if !is_clock_only && !flags.has(Flags::BREAK_BEFORE | Flags::CLOCK_SOURCE) {
                emit(
                    if flags.has(Flags::THROUGH) { self.rules.exceptions.pass(tag, pin, edge) } else { tag },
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
        let tag = if has_uncertainty { tag.with_detail(own.pin.index() as u64 + 1) } else { tag }.without_shadow();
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

    /// Visits each clock edge that an input or output delay counts from.
    pub fn outside_clocks(self, feedback: &Feedback, delay: &IoDelay, visit: &mut impl FnMut(OutsideClock)) {
        let clocks = &self.rules.clocks;
        if let Some((pin, at_pin)) = delay.reference {
            for entry in feedback.references.get(&pin).into_iter().flatten() {
                let (Origin::Clock(clock, edge), latency) = (entry.tag.origin(), column(&entry.time, at_pin)) else {
                    continue;
                };
                if exists(latency) && delay.clock.is_none_or(|(only, _)| only == clocks.list[clock].id) {
                    let taken_at = self.graph.vertex(pin).map(|vertex| (vertex, at_pin));
                    visit(OutsideClock { clock, edge, latency, taken_at });
                }
            }
        } else if let Some((clock, edge)) = delay.clock.and_then(|(id, edge)| Some((clocks.place(id)?, edge))) {
            let latency = ByBound::from_fn(|bound| {
                let source =
                    (!delay.source_latency_included).then(|| self.source_latency(feedback, clock, edge, bound));
                let network = (!delay.network_latency_included).then(|| clocks.list[clock].ideal_latency(edge, bound));
                source.unwrap_or_default() + network.unwrap_or_default()
            });
            let is_followed = clocks.followed_master(clock).is_some() && !delay.source_latency_included;
            let taken_at = match clocks.list[clock].sources[..] {
                [source] if is_followed => Some((source, edge)),
                _ => None,
            };
            visit(OutsideClock { clock, edge, latency, taken_at });
        }
    }

    /// Emits the paths that start at `vertex`, where the port's driver adds `drive`.
    pub fn seeds(self, feedback: &Feedback, vertex: VertexId, drive: &Quad<Time>, emit: &mut impl FnMut(Seed)) {
        let own = &self.graph.vertices[vertex];
        if !own.flags.has(Flags::SEEDED) || own.flags.has(Flags::DISABLED) || self.graph.constants.of(own.pin).is_some()
        {
            return;
        }
        let drive = if self.graph.is_driver(vertex) { *drive } else { Quad::default() };
        let drive = [false, true].map(|is_clock| scaled(drive, self.wire_derate(vertex, is_clock)));
        if own.flags.has(Flags::CLOCK_SOURCE) {
            self.clock_seeds(feedback, vertex, drive[1], emit);
        }
        let mut data = |origin: Origin, edge: Edge, time: ByBound<Time>, kind: SeedKind| {
            emit(Seed {
                tag: self.started(origin, vertex, edge),
                edge,
                time: sum(time, column(&drive[0], edge)),
                kind,
            });
        };
        let delays = self.constraints.input_delays.get(&own.pin).map_or(&[][..], Vec::as_slice);
        for (setting, edge) in delays.iter().flat_map(|setting| Edge::BOTH.map(|edge| (setting, edge))) {
            let delay = ByBound::from_fn(|bound| setting.delay[bound][edge].unwrap_or(NEVER[bound][edge]));
            if !exists(delay) {
                continue;
            }
            self.outside_clocks(feedback, setting, &mut |OutsideClock {
                                                             clock,
                                                             edge: clock_edge,
                                                             latency,
                                                             taken_at,
                                                         }| {
                data(
                    Origin::Clock(clock, clock_edge),
                    edge,
                    sum(latency, delay),
                    SeedKind::Input { delay, latency, taken_at },
                );
            });
            if setting.clock.is_none() && setting.reference.is_none() && self.rules.has_unclocked_paths {
                data(
                    Origin::Unclocked,
                    edge,
                    delay,
                    SeedKind::Input { delay, latency: ByBound::default(), taken_at: None },
                );
            }
        }
        if own.flags.has(Flags::CLOCK_SOURCE) {
            return;
        }
        let is_free =
            delays.is_empty() && self.rules.has_unclocked_paths && own.flags.has(Flags::PORT | Flags::BREAK_BEFORE);
        for edge in Edge::BOTH.into_iter().filter(|_| is_free) {
            let tag = self.started(Origin::Unclocked, vertex, edge);
            emit(Seed { tag, edge, time: column(&drive[0], edge), kind: SeedKind::Unclocked });
        }
        feedback.borrows.get(&own.pin).into_iter().flatten().copied().for_each(emit);
    }

    /// Whether `vertex` is a register's clock pin that starts paths at time zero if no clock arrives.
    pub fn launches_unclocked(self, vertex: VertexId) -> bool {
        let own = &self.graph.vertices[vertex];
        self.rules.has_unclocked_paths
            && own.flags.has(Flags::REGISTER_CLOCK)
            && !own.flags.has(Flags::DISABLED | Flags::BREAK_BEFORE | Flags::CLOCK_SOURCE)
            && self.graph.constants.of(own.pin).is_none()
    }

    /// The edges of the clocks of a source, but for those that a master's path makes.
    fn clock_seeds(self, feedback: &Feedback, vertex: VertexId, drive: Quad<Time>, emit: &mut impl FnMut(Seed)) {
        let (clocks, pin) = (&self.rules.clocks, self.graph.vertices[vertex].pin);
        for (&clock, edge) in clocks.at_source[&vertex].iter().flat_map(|clock| Edge::BOTH.map(|edge| (clock, edge))) {
            let timed = &clocks.list[clock];
            let makers = timed.generation.as_ref().and_then(|way| way.makers(pin));
            let is_made = makers.is_some_and(|makers| makers[edge] != Default::default());
            let beside_master = timed
                .master
                .filter(|(master, _)| timed.generation.is_some() && clocks.list[*master].sources.contains(&vertex));
            let latency = ByBound::from_fn(|bound| match beside_master {
                _ if is_made => timed.clock.source_latency[bound][edge].unwrap_or(NEVER[bound][edge]),
                Some((master, edges)) if timed.clock.source_latency[bound][edge].is_none() => {
                    self.source_latency(feedback, master, Edge::BOTH[usize::from(!edges[edge][Edge::Rise])], bound)
                }
                _ => self.pin_latency(vertex, clock, true, bound, edge).unwrap_or(timed.source_latency(edge, bound)),
            });
            if exists(latency) {
                self.sourced(clock, edge, vertex, latency, drive, emit);
            }
        }
    }
}
