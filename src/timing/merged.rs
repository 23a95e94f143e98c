//! Reads the timing of several corners as one, by pin.

use super::checks::{ClockCheck, Limit, LimitCheck, PulseCheck};
use super::{Summary, View};
use crate::base::{Bound, Cancel, Edge, Time};
use crate::library::CornerId;
use crate::netlist::PinId;

/// Up-to-date arrivals and checks. There is always a corner.
#[derive(Clone)]
pub struct Timing<'a> {
    views: Vec<View<'a>>,
    /// Once it is requested, a search gives what it has.
    pub(super) cancel: &'a Cancel,
}

impl<'a> Timing<'a> {
    pub fn new(views: Vec<View<'a>>, cancel: &'a Cancel) -> Self {
        Self { views, cancel }
    }

    pub fn corners(&self) -> impl ExactSizeIterator<Item = View<'a>> + '_ {
        self.views.iter().copied()
    }

    pub fn first(&self) -> View<'a> {
        self.views[0]
    }

    pub fn corner(&self, corner: CornerId) -> View<'a> {
        self.corners().find(|view| view.context.corner == corner).unwrap_or(self.first())
    }

    /// The same, at one corner or with `None` at all.
    pub fn at(&self, corner: Option<CornerId>) -> Self {
        corner.map_or_else(|| self.clone(), |corner| self.only(&[corner]))
    }

    /// The same, in these scenes. There is at least one.
    pub fn only(&self, scenes: &[CornerId]) -> Self {
        Self::new(scenes.iter().map(|scene| self.corner(*scene)).collect(), self.cancel)
    }

    pub fn summary(&self, bound: Bound) -> Summary {
        match self.views.as_slice() {
            [only] => only.summary(bound),
            _ => Summary::of(self.endpoint_slacks(bound).into_iter().map(|(_, slack)| slack)),
        }
    }

    /// Every endpoint's worst slack over edges and corners, in the order of the pins. Unconstrained is infinite.
    pub fn endpoint_slacks(&self, bound: Bound) -> Vec<(PinId, Time)> {
        let of = |view: View<'a>| {
            view.endpoints().map(move |(vertex, slack)| {
                (view.graph().vertices[vertex].pin, slack[bound][Edge::Rise].min(slack[bound][Edge::Fall]))
            })
        };
        let mut slacks: Vec<(PinId, Time)> = self.corners().flat_map(of).collect();
        slacks.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        slacks.dedup_by_key(|(pin, _)| *pin);
        slacks
    }

    /// The slack of the worst path through a pin. Needs `Database::slacks`.
    pub fn pin_slack(&self, pin: PinId, bound: Bound) -> Time {
        let slacks = self
            .corners()
            .flat_map(|view| view.graph().vertices_of(pin).map(move |vertex| view.worst_slack(vertex, bound)));
        slacks.fold(Time::INFINITY, Time::min)
    }

    /// The pins with less slack to their limit than `below`, each at its worst corner, from the worst.
    pub fn limit_checks(&self, kind: Limit, below: f32) -> Vec<LimitCheck> {
        Self::worst_at_each_pin(self.corners().flat_map(|view| view.limit_checks(kind, below)).collect())
    }

    /// The same for lower limits on load, with limits and values negated.
    pub fn min_load_checks(&self, below: f32) -> Vec<LimitCheck> {
        let all =
            self.corners().flat_map(|view| view.graph().vertices.ids().filter_map(move |at| view.min_load_check(at)));
        Self::worst_at_each_pin(all.filter(|check| check.slack() < below).collect())
    }

    fn worst_at_each_pin(mut checks: Vec<LimitCheck>) -> Vec<LimitCheck> {
        checks.sort_by(|a, b| a.pin.cmp(&b.pin).then(a.slack().total_cmp(&b.slack())));
        checks.dedup_by_key(|check| check.pin);
        checks.sort_by(|a, b| a.slack().total_cmp(&b.slack()));
        checks
    }

    /// Each pin's check of its least period at its worst, from the worst.
    pub fn period_checks(&self) -> Vec<ClockCheck> {
        worst_of_each(self.corners().flat_map(View::period_checks).collect())
    }

    /// The same for the most skew between two clock pins of a cell.
    pub fn skew_checks(&self) -> Vec<ClockCheck> {
        worst_of_each(self.corners().flat_map(View::skew_checks).collect())
    }

    /// Each pin's high and low pulse checks at their worst, from the worst.
    pub fn pulse_checks(&self) -> Vec<PulseCheck> {
        let mut checks: Vec<PulseCheck> = self.corners().flat_map(View::pulse_checks).collect();
        checks.sort_by(|a, b| (a.pin, a.edge).cmp(&(b.pin, b.edge)).then(a.slack().total_cmp(&b.slack())));
        checks.dedup_by_key(|check| (check.pin, check.edge));
        checks.sort_by(|a, b| a.slack().total_cmp(&b.slack()));
        checks
    }
}

fn worst_of_each(mut checks: Vec<ClockCheck>) -> Vec<ClockCheck> {
    checks.sort_by(|a, b| (a.pin, a.reference).cmp(&(b.pin, b.reference)).then(a.slack().total_cmp(&b.slack())));
    checks.dedup_by_key(|check| (check.pin, check.reference));
    checks.sort_by(|a, b| a.slack().total_cmp(&b.slack()));
    checks
}
