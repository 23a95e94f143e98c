//! The shortest period that a clock's single-cycle paths allow.

use serde::Serialize;

use super::clock_tree::register_clocks;
use super::{Scale, fixed, names};
use crate::base::{Bound, Edge, Time};
use crate::constraints::{ClockId, Points};
use crate::design::Database;
use crate::timing::{End, EndKind, Query, Timing};

/// How many paths into an endpoint are tried, where an exception has the worst.
const PATHS_TRIED: usize = 200;

#[derive(Serialize)]
pub struct MinPeriod<'a> {
    clock: &'a str,
    min_period: f32,
    fmax_mhz: f32,
}

impl<'a> MinPeriod<'a> {
    pub const COLUMNS: &'static [&'static str] = &["clock", "min_period", "fmax_mhz"];

    pub fn new(db: &'a Database, timing: &Timing<'_>, clock: ClockId, with_ports: bool) -> Self {
        let period = min_period(timing, clock, with_ports);
        Self { clock: names::clock(db, clock), min_period: Scale(db.units()).time(period), fmax_mhz: 1e6 / period.0 }
    }

    pub fn text(&self, digits: usize) -> String {
        format!("{} period_min = {} fmax = {:.2}\n", self.clock, fixed(self.min_period, digits), self.fmax_mhz)
    }
}

/// Only paths from an edge to the same edge count, and none into a latch or under an exception. Zero if there is none.
pub fn min_period(timing: &Timing<'_>, clock: ClockId, with_ports: bool) -> Time {
    let Some((view, (waveform, _))) = timing.corners().find_map(|view| Some((view, view.waveform(clock)?))) else {
        return Time::ZERO;
    };
    let mut least = Time::INFINITY;
    for edge in Edge::BOTH {
        let at_edge = Points { clocks: vec![clock], edge: Some(edge), ..Points::default() };
        let from = if with_ports {
            at_edge.clone()
        } else {
            let is_reached = |vertex: &_| view.clock_arrivals(*vertex).any(|at| at.clock == clock);
            let pins =
                register_clocks(view).into_iter().filter(is_reached).map(|vertex| view.graph().vertices[vertex].pin);
            Points { pins: pins.collect(), ..Points::default() }
        };
        let is_checked =
            |end: &End| matches!(end.kind, EndKind::Register(_)) || with_ports && end.kind == EndKind::Output;
        let counts = |end: &End| {
            let captures = end.capture.map(|capture| (capture.clock, capture.edge));
            let is_one_cycle =
                !end.is_path_delay && (end.distance - waveform.period).0.abs() <= 1e-4 * waveform.period.0;
            is_checked(end) && is_one_cycle && [end.launch, captures] == [Some((clock, edge)); 2]
        };
        let query = Query { from: Some(from), to: Some(at_edge), max_paths: usize::MAX, ..Query::new(Bound::Late) };
        for end in timing.ends(&query).iter().filter(|end| is_checked(end)) {
            if end.slack >= least {
                break;
            }
            let to = Some(Points { pins: vec![end.pin], ..Points::default() });
            let others = || timing.paths(&Query { to, per_endpoint: PATHS_TRIED, ..query.clone() });
            let found = Some(*end).filter(counts).or_else(|| others().iter().map(|path| path.end).find(counts));
            least = least.min(found.map_or(Time::INFINITY, |end| end.slack));
        }
    }
    (waveform.period - least).max(Time::ZERO)
}
