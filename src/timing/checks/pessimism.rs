//! Removes the pessimism of a clock path that launch and capture share.
//!
//! Arrivals do not remember where they were launched. Instead an endpoint searches back through the paths that
//! come near enough to its worst for their credit to matter, so tags do not multiply with the clock tree.

use std::collections::BinaryHeap;

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::End;
use crate::base::{Bound, Id, Time};
use crate::timing::View;
use crate::timing::search::{Node, Ranked, Start};
use crate::timing::sweep::step::SeedKind;
use crate::timing::tag::{Kind, Origin};

/// The capturing clock's way to an end, and what a launching path gains by sharing it.
pub struct SharedClock<'a> {
    view: View<'a>,
    bound: Bound,
    /// From the capturing pin back to the source.
    path: SmallVec<[Node; 16]>,
    /// The credit when only the latency before the clock's source is shared.
    at_source: Time,
}

impl<'a> SharedClock<'a> {
    pub fn new(view: View<'a>, end: &End) -> Self {
        let mut shared = Self { view, bound: end.bound, path: SmallVec::new(), at_source: Time::ZERO };
        let (Some(capture), Origin::Clock(clock, edge)) = (end.capture, end.node.tag.origin()) else { return shared };
        let timed = &view.context.rules.clocks.list[clock];
        if clock == capture.place {
            let spread = |edge| timed.source_latency(edge, Bound::Late) - timed.source_latency(edge, Bound::Early);
            shared.at_source = spread(edge).min(spread(capture.edge)).max(Time::ZERO);
        }
        if let Some(node) =
            capture.node.filter(|node| node.tag.kind() == Kind::PropagatedClock && view.spread(*node) > Time::ZERO)
        {
            shared.path.extend(view.clock_path(node, end.bound.opposite()));
        }
        shared
    }

    pub fn credit(&self, start: &Start) -> Time {
        let from = match *start {
            _ if self.path.is_empty() => None,
            Start::Register { clock, .. } => Some(clock),
            Start::Seed(node, SeedKind::ClockAsData) => Some(node),
            // Data that comes through an open latch was not timed by the latch's clock, so it shares none of it.
            Start::Seed(..) => None,
        };
        let meets = |launch: Node| {
            let capture = self.path.iter().find(|capture| capture.vertex == launch.vertex)?;
            Some(self.view.spread(launch).min(self.view.spread(*capture)))
        };
        let common = from
            .filter(|node| node.tag.kind() != Kind::IdealClock)
            .and_then(|node| self.view.clock_path(node, self.bound).find_map(meets));
        common.unwrap_or(self.at_source).max(Time::ZERO)
    }
}

impl View<'_> {
    /// How much later than its earliest a transition may come.
    fn spread(self, node: Node) -> Time {
        let spread = self.arrival_of(node, Bound::Late) - self.arrival_of(node, Bound::Early);
        if spread.is_finite() { spread } else { Time::ZERO }
    }

    /// `end`, with the credit that makes its slack that of the worst path into it.
    #[inline]
    pub(in crate::timing) fn without_pessimism(self, end: End) -> End {
        if !self.context.rules.has_pessimism {
            return end;
        }
        let shared = SharedClock::new(self, &end);
        if shared.path.is_empty() {
            return end.settled(end.arrival, shared.at_source);
        }
        // Each entry is ranked by how much less severe than the worst arrival its best path is.
        let relief =
            |arrival: Time| if end.bound == Bound::Late { end.arrival - arrival } else { arrival - end.arrival };
        let mut least = Time::INFINITY;
        let (mut seen, mut pending) =
            (HashSet::new(), BinaryHeap::from([Ranked::new(Time::ZERO, 0, (end.node, Time::ZERO))]));
        while let Some(Ranked { item: (node, after), .. }) = pending.pop().filter(|next| next.rank < least) {
            if !seen.insert(node) {
                continue;
            }
            self.for_each_way_back(node, end.bound, &mut |way| {
                let rank = relief(way.arrival + after).max(Time::ZERO);
                match way.start {
                    _ if rank >= least => {}
                    Some(start) => least = least.min(rank + shared.credit(&start)),
                    None => {
                        pending.push(Ranked::new(rank, way.from.vertex.index() as u64, (way.from, after + way.delay)))
                    }
                }
            });
        }
        end.settled(end.arrival, if least.is_finite() { least } else { Time::ZERO })
    }
}
