//! Finds where the paths into a transition start, from the worst, without listing the paths.

use std::collections::BinaryHeap;

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;

use super::trace::Way;
use super::{Node, Point, Ranked, Start};
use crate::base::{Bound, Id, Time};
use crate::timing::View;
use crate::timing::graph::LinkId;

/// The next node towards the end, and the link and the delay that lead there.
type Onward = Option<(Node, Option<LinkId>, Time)>;

pub struct StartSearch<'a> {
    view: View<'a>,
    end: Node,
    bound: Bound,
    onward: HashMap<Node, Onward>,
}

impl<'a> StartSearch<'a> {
    pub fn new(view: View<'a>, end: Node, bound: Bound) -> Self {
        Self { view, end, bound, onward: HashMap::new() }
    }

    /// Gives `visit` each start, the arrival at the end of its worst path, and its relief: how much less severe than
    /// the worst arrival that is. `visit` returns a relief past which no start matters. So does this: the least of them.
    pub fn run(&mut self, visit: impl FnMut(Start, Time, Time) -> Time) -> Time {
        self.run_until(|_| None, visit)
    }

    /// The same, but the search goes back no further than a node for which `ends` gives a time to add to its relief.
    pub fn run_until(
        &mut self,
        ends: impl Fn(Node) -> Option<Time>,
        mut visit: impl FnMut(Start, Time, Time) -> Time,
    ) -> Time {
        self.search(ends, |_, _, start, arrival, relief| visit(start, arrival, relief))
    }

    fn search(
        &mut self,
        ends: impl Fn(Node) -> Option<Time>,
        mut visit: impl FnMut(Node, Way, Start, Time, Time) -> Time,
    ) -> Time {
        let (view, bound, worst) = (self.view, self.bound, self.view.arrival_of(self.end, self.bound));
        let mut least = Time::INFINITY;
        let mut pending = BinaryHeap::from([Ranked::new(Time::ZERO, 0, (self.end, Time::ZERO, None))]);
        while let Some(Ranked { rank, item: (node, after, onward), .. }) =
            pending.pop().filter(|next| next.rank < least)
        {
            let Entry::Vacant(unseen) = self.onward.entry(node) else { continue };
            unseen.insert(onward);
            if let Some(added) = ends(node) {
                least = least.min(rank + added);
                continue;
            }
            view.for_each_way_back(node, bound, &mut |way| {
                let arrival = way.arrival + after;
                let relief = if bound == Bound::Late { worst - arrival } else { arrival - worst }.max(Time::ZERO);
                match way.start {
                    _ if relief >= least => {}
                    Some(start) => least = least.min(visit(node, way, start, arrival, relief)),
                    None => {
                        let tie = view.graph().vertices[way.from.vertex].pin.index() as u64;
                        pending.push(Ranked::new(
                            relief,
                            tie,
                            (way.from, after + way.delay, Some((node, way.link, way.delay))),
                        ));
                    }
                }
            });
        }
        least
    }

    /// The worst path that starts with `first`.
    pub fn points_from(mut self, first: Node) -> Option<Vec<Point>> {
        let mut found = None;
        self.search(
            |_| None,
            |head, way, start, _, relief| match start.node() == first {
                true => {
                    found = Some((head, way, start));
                    relief
                }
                false => Time::INFINITY,
            },
        );
        let (head, way, start) = found?;
        let onward = std::iter::successors(self.onward[&head], |step| self.onward[&step.0]);
        Some(self.view.points(way, start, head, onward, self.bound).1)
    }
}
