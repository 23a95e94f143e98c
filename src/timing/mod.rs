//! The timer: setup and hold, rise and fall, in each scene.
//!
//! `Database::timing` gives a `Timing`, which merges the scenes; each is a `View`.
//! Invariant: after any edits the results equal those of a fresh load, bit for bit, on any number of threads.

mod calc;
mod checks;
mod corner;
mod crosstalk;
mod difference;
mod feedback;
mod graph;
mod latches;
mod loading;
mod merged;
mod rules;
mod search;
mod stale;
mod sweep;
mod tag;
#[cfg(test)]
mod tests;
mod timer;
mod totals;
mod view;

pub use calc::{ArcModel, Calculator, Logic, Role, Ruler, merged_axis};
pub use checks::{ClockCheck, End, EndKind, Limit, LimitCheck};
pub use crosstalk::Aggressor;
pub use graph::{Flags, Graph, Link, LinkId, StageId, VertexId};
pub use merged::Timing;
pub use search::{Analysis, Path, PathStart, Point, Query};
pub use sweep::{Part, Task, in_parallel};
pub use timer::{Margins, Timer, Wanted};
pub use totals::Summary;
pub use view::View;

use crate::base::{Bound, ByBound, ByEdge, Capacitance, Quad, Table, Time};
use crate::constraints::Constraints;
use crate::layout::Layout;
use crate::library::{CellId, CornerId, Libraries};
use crate::netlist::Netlist;
use crate::parasitics::Parasitics;
use feedback::Feedback;

/// The data that one corner's timing is derived from.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub libraries: &'a Libraries,
    pub netlist: &'a Netlist,
    pub layout: &'a Layout,
    pub parasitics: &'a Parasitics,
    pub constraints: &'a Constraints,
    pub calculator: Calculator,
    pub corner: CornerId,
}

/// The sources, and what the timer has compiled from them.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub libraries: &'a Libraries,
    pub netlist: &'a Netlist,
    pub layout: &'a Layout,
    pub parasitics: &'a Parasitics,
    pub constraints: &'a Constraints,
    pub calculator: Calculator,
    pub corner: CornerId,
    pub graph: &'a Graph,
    rules: &'a rules::Rules,
    models: &'a calc::Models,
    loading: &'a loading::Loading,
}

impl<'a> Context<'a> {
    #[inline(always)]
    pub fn model(self, cell: CellId) -> &'a calc::CellModel {
        self.models.get(self.libraries, cell)
    }

    /// Whether a resize from one cell to the other keeps the graph as it is.
    #[inline]
    pub fn can_replace(self, old: CellId, new: CellId) -> bool {
        self.models.can_replace(self.libraries, old, new)
    }

    fn sources(self) -> Sources<'a> {
        let Self { libraries, netlist, layout, parasitics, constraints, calculator, corner, .. } = self;
        Sources { libraries, netlist, layout, parasitics, constraints, calculator, corner }
    }
}

/// `[input edge][bound][output edge]`, and `NEVER` for a transition that the link does not make.
pub type LinkDelay = ByEdge<Quad<Time>>;

/// The arrival or delay of what does not happen: anything real is worse.
const NEVER: Quad<Time> = ByBound([ByEdge([Time::INFINITY; 2]), ByEdge([Time(f32::NEG_INFINITY); 2])]);
/// The required time of what is not checked.
const UNBOUNDED: Quad<Time> = ByBound([NEVER.0[1], NEVER.0[0]]);

#[inline(always)]
fn worse(bound: Bound, a: Time, b: Time) -> Time {
    if bound == Bound::Late { a.max(b) } else { a.min(b) }
}

#[inline(always)]
fn tighter(bound: Bound, a: Time, b: Time) -> Time {
    worse(bound.opposite(), a, b)
}

#[inline(always)]
fn slack_of(bound: Bound, required: Time, arrival: Time) -> Time {
    if bound == Bound::Late { required - arrival } else { arrival - required }
}

/// A vertex's timing, which fills one cache line.
#[derive(Clone, Default, PartialEq)]
#[repr(align(64))]
struct Signal {
    slew: Quad<Time>,
    wire: Quad<Time>,
    arrivals: tag::Arrivals,
}

struct State {
    signals: Table<VertexId, Signal>,
    delays: Table<LinkId, LinkDelay>,
    loads: Table<StageId, Quad<Capacitance>>,
    endpoints: Table<graph::EndpointId, checks::Endpoint>,
    totals: totals::Totals,
    /// How many endpoints have a library's check against a data pin that is not made.
    skipped_data_checks: usize,
    feedback: Feedback,
}
