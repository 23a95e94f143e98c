//! Checks of one data pin against another, where the path to the related pin stands in for a capturing clock.

use super::find::Demand;
use super::{Capture, End, EndKind};
use crate::base::{Bound, Edge, Time};
use crate::constraints::Constraints;
use crate::library::Function;
use crate::netlist::Owner;
use crate::netlist::PinId;
use crate::timing::View;
use crate::timing::graph::VertexId;
use crate::timing::rules::{DataCheck, DataMargin};
use crate::timing::search::{Node, Point, StartSearch};
use crate::timing::tag::{Kind, Origin};

impl View<'_> {
    pub(super) fn data_demands(self, vertex: VertexId, check: &DataCheck, visit: &mut impl FnMut(Demand)) {
        let Some(related) = self.graph().vertex(check.related) else { return };
        let margins = Edge::BOTH.map(|edge| match check.margin {
            DataMargin::Given(given) => given[edge],
            DataMargin::Library => self.non_sequential_margin((vertex, edge), related, check),
        });
        let kind = EndKind::Data { is_library: matches!(check.margin, DataMargin::Library) };
        let mut captures: Vec<Capture> = self.captures(related, check.related_edge, check.bound).collect();
        if kind == (EndKind::Data { is_library: false })
            || captures.is_empty() && self.context.constraints.settings.checks_data_against_data
        {
            captures.extend(self.related_paths(related, check));
        }
        for capture in captures.into_iter().filter(|capture| check.clock.is_none_or(|only| only == capture.clock)) {
            for (edge, margin) in Edge::BOTH.into_iter().zip(margins).filter_map(|(edge, margin)| Some((edge, margin?)))
            {
                visit(Demand { kind, edge, capture: Some(capture), margin, check: None });
            }
        }
    }

    /// Whether a library's check of this pin is not made, since data and no clock reaches the related pin.
    pub(super) fn skips_data_check(self, pin: PinId) -> bool {
        let (graph, settings) = (self.graph(), self.context.constraints.settings);
        let is_skipped = |check: &DataCheck| {
            let arrivals =
                || graph.vertex(check.related).into_iter().flat_map(|vertex| &self.state.signals[vertex].arrivals);
            matches!(check.margin, DataMargin::Library)
                && arrivals().any(|entry| entry.tag.is_data())
                && !arrivals().any(|entry| entry.tag.is_clock())
        };
        !settings.checks_data_against_data
            && self.context.rules.data_checks.get(&pin).is_some_and(|checks| checks.iter().any(is_skipped))
            && graph.constants.of(pin).is_none()
    }

    fn non_sequential_margin(
        self,
        (vertex, edge): (VertexId, Edge),
        related: VertexId,
        check: &DataCheck,
    ) -> Option<Time> {
        let (context, bound, netlist) = (self.context, check.bound, self.context.netlist);
        let (Owner::Inst(inst, to), Owner::Inst(_, from)) =
            (netlist.owner(self.graph().vertices[vertex].pin), netlist.owner(check.related))
        else {
            return None;
        };
        let cell = netlist.insts[inst].cell;
        let is_off =
            |when: &Function| when.value(&|pin| self.graph().constants.of(netlist.pin(inst, pin))) == Some(false);
        let arcs = context.at_conditions(context.libraries.variant(cell, context.corner, bound), bound).arcs.iter();
        let arcs = arcs.filter(|arc| {
            (arc.from, arc.to, DataCheck::of_arc(arc.kind)) == (from, to, Some((bound, check.related_edge)))
                && !arc.when.as_ref().is_some_and(is_off)
                && !context.sources().is_disabled(inst, from, to)
        });
        let slews = (self.slew(related)[bound.opposite()][check.related_edge].0, self.slew(vertex)[bound][edge].0);
        let margin =
            arcs.filter_map(|arc| Some(Time(arc.delay[edge].as_ref()?.at(slews.0, slews.1)))).reduce(Time::max)?;
        Some(
            margin
                * Constraints::narrowest(&context.constraints.derates, inst, cell, |d| d.check[bound][edge])
                    .unwrap_or(1.0),
        )
    }

    /// The worst path of each tag into the related pin, and each other that may be worse once credit is given.
    fn related_paths(self, related: VertexId, check: &DataCheck) -> Vec<Capture> {
        let (bound, mut captures) = (check.bound.opposite(), Vec::new());
        let arrivals = &self.state.signals[related].arrivals;
        for entry in
            arrivals.iter().filter(|entry| entry.tag.is_data() && entry.time[bound][check.related_edge].is_finite())
        {
            let Origin::Clock(place, edge) = entry.tag.origin() else { continue };
            let (timed, head) =
                (&self.context.rules.clocks.list[place], Node::new(related, entry.tag, check.related_edge));
            StartSearch::new(self, head, bound).run(|start, arrival, relief| {
                let node = start.clock();
                captures.push(Capture {
                    clock: timed.id,
                    edge,
                    is_propagated: node.map_or(timed.clock.propagated, |node| node.tag.kind() != Kind::IdealClock),
                    pin: Some((check.related, check.related_edge)),
                    latency: arrival,
                    place,
                    node,
                    related: Some((head, start.node())),
                });
                relief + node.filter(|_| self.context.rules.has_pessimism).map_or(Time::ZERO, |node| self.spread(node))
            });
        }
        captures
    }

    /// For a data check, the path to its related pin. Its times count from the capturing edge.
    pub fn related_path(self, end: &End) -> Option<Vec<Point>> {
        let ((head, first), bound) = (end.capture?.related?, Bound::opposite(end.bound));
        StartSearch::new(self, head, bound).points_from(first)
    }
}
