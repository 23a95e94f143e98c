//! Removes the pessimism of a clock path that launch and capture share.
//!
//! Arrivals do not remember where they were launched. Instead an endpoint searches back through the paths that
//! come near enough to its worst for their credit to matter, so tags do not multiply with the clock tree.

use smallvec::SmallVec;

use super::{End, EndKind};
use crate::base::{Bound, Time};
use crate::timing::View;
use crate::timing::search::{Node, Start, StartSearch};
use crate::timing::sweep::step::SeedKind;
use crate::timing::tag::{Kind, Origin};

/// The capturing clock's way to an end, and what a launching path gains by sharing it.
pub struct SharedClock<'a> {
    view: View<'a>,
    /// Of the launching path.
    bound: Bound,
    /// From the capturing pin back to the source.
    path: SmallVec<[Node; 16]>,
    /// The credit when only the latency before the clock's source is shared.
    at_source: Time,
    /// Whether launch and capture are one event, so that they share even their noise.
    is_same_edge: bool,
    /// At an output. The clocks of a path between two ports are both outside, where nothing says that they share a wire.
    ends_outside: bool,
    /// The standard deviations of the data's arrival and of the capturing clock's.
    sigmas: [Time; 2],
}

impl<'a> SharedClock<'a> {
    pub fn new(view: View<'a>, end: &End) -> Self {
        let mut shared = Self::of(view, end.capture.and_then(|capture| capture.node), end.bound);
        let (settings, clocks) = (view.context.constraints.settings, &view.context.rules.clocks);
        if let (Some(capture), Origin::Clock(clock, edge)) = (end.capture, end.node.tag.origin())
            && settings.credits_source_latency
            && settings.removes_pessimism
            && clock == capture.place
        {
            let timed = &clocks.list[clock];
            let spread = |edge| timed.source_latency(edge, Bound::Late) - timed.source_latency(edge, Bound::Early);
            shared.at_source = spread(edge).min(spread(capture.edge)).max(Time::ZERO);
        }
        shared.ends_outside = end.kind == EndKind::Output;
        shared.is_same_edge =
            end.distance == Time::ZERO && end.launch == end.capture.map(|capture| (capture.clock, capture.edge));
        if let Some(capture) = end.capture.and_then(|capture| capture.node).filter(|_| settings.is_statistical) {
            shared.sigmas = [
                view.sigma(end.node.vertex)[end.bound][end.edge],
                view.sigma(capture.vertex)[end.bound.opposite()][capture.edge],
            ];
            shared.at_source += shared.independence([Time::ZERO; 2]);
        }
        shared
    }

    /// Each path was taken at its own worst. This gives back what is too much, if they vary on their own after a pin
    /// where they have these standard deviations.
    fn independence(&self, common: [Time; 2]) -> Time {
        let Some(count) = self.view.context.constraints.settings.sigmas() else { return Time::ZERO };
        let variance = |side: usize| (self.sigmas[side].0.powi(2) - common[side].0.powi(2)).max(0.0);
        (self.sigmas[0] + self.sigmas[1] - common[0] - common[1] - Time((variance(0) + variance(1)).sqrt())) * count
    }

    pub(super) fn of(view: View<'a>, capture: Option<Node>, bound: Bound) -> Self {
        let can_share = |node: &Node| {
            view.context.rules.has_pessimism && node.tag.kind() != Kind::IdealClock && view.spread(*node) > Time::ZERO
        };
        let path =
            capture.filter(can_share).into_iter().flat_map(|node| view.clock_path(node, bound.opposite())).collect();
        Self {
            view,
            bound,
            path,
            at_source: Time::ZERO,
            is_same_edge: false,
            ends_outside: false,
            sigmas: [Time::ZERO; 2],
        }
    }

    /// For a path from `start`. A clock that is used as data may earn more, by `credit_of_clock_data`.
    pub fn credit(&self, start: &Start) -> Time {
        let launch = match *start {
            Start::Seed(node, SeedKind::Input { taken_at, .. }) if !self.ends_outside => {
                taken_at.and_then(|at| self.view.clock_node(node.tag.origin(), at))
            }
            _ => start.clock(),
        };
        launch.map_or(self.at_source, |launch| self.credit_at(launch))
    }

    /// The credit for a clock used as data, if `node` is the last pin of its path that the capturing clock takes too.
    #[inline]
    pub fn credit_of_clock_data(&self, node: Node) -> Option<Time> {
        let credit = (node.tag.is_clock_data() && self.has_source_of(node)).then(|| self.credit_if_met(node))??;
        Some(credit.max(Time::ZERO))
    }

    /// Edges from two sources are two events even where they take the same wires.
    fn has_source_of(&self, launch: Node) -> bool {
        let clocks = &self.view.context.rules.clocks;
        let root = |node: Node| match node.tag.origin() {
            Origin::Clock(clock, _) => Some(&clocks.list[clocks.root(clock)].sources),
            Origin::Unclocked => None,
        };
        self.path.first().is_some_and(|capture| root(*capture) == root(launch))
    }

    fn credit_if_met(&self, launch: Node) -> Option<Time> {
        let (view, capture) = (self.view, self.path.iter().find(|capture| capture.vertex == launch.vertex)?);
        let spread =
            |node: Node| view.spread(node) - if self.is_same_edge { Time::ZERO } else { view.noisy_spread(node) };
        let sigma = |node: Node, bound: Bound| view.sigma(node.vertex)[bound][node.edge];
        let common = || [sigma(launch, self.bound), sigma(*capture, self.bound.opposite())];
        let statistical = if self.sigmas == [Time::ZERO; 2] { Time::ZERO } else { self.independence(common()) };
        (!view.context.constraints.settings.credit_needs_same_transition || capture.edge == launch.edge)
            .then(|| spread(launch).min(spread(*capture)) + statistical)
    }

    pub(super) fn credit_at(&self, launch: Node) -> Time {
        if launch.tag.kind() == Kind::IdealClock || !self.has_source_of(launch) {
            return self.at_source;
        }
        let met = self.view.clock_path(launch, self.bound).find_map(|node| self.credit_if_met(node));
        met.unwrap_or(self.at_source).max(Time::ZERO)
    }
}

impl View<'_> {
    /// How much later than its earliest a transition may come.
    pub(super) fn spread(self, node: Node) -> Time {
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
        let mut search = StartSearch::new(self, end.node, end.bound);
        let least = search
            .run_until(|node| shared.credit_of_clock_data(node), |start, _, relief| relief + shared.credit(&start));
        end.settled(end.arrival, if least.is_finite() { least } else { Time::ZERO })
    }
}
