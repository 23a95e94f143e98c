//! The shortest pulse that a clock pin accepts.

use crate::base::{Bound, Edge, Time};
use crate::constraints::{ClockId, Target};
use crate::library::{ArcKind, CornerId};
use crate::netlist::{Owner, PinId};
use crate::timing::View;
use crate::timing::graph::{Flags, VertexId};
use crate::timing::search::Node;
use crate::timing::tag::{Kind, Origin, Tag};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PulseCheck {
    pub corner: CornerId,
    pub pin: PinId,
    pub clock: ClockId,
    /// The edge that starts the pulse at the pin: `Rise` for a high one.
    pub edge: Edge,
    pub required: Time,
    pub actual: Time,
}

impl PulseCheck {
    pub fn slack(&self) -> Time {
        self.actual - self.required
    }
}

impl View<'_> {
    pub fn pulse_checks(self) -> Vec<PulseCheck> {
        let (context, mut checks) = (self.context, Vec::new());
        for (vertex, own) in context.graph.vertices.iter().filter(|(_, own)| own.flags.has(Flags::CLOCK)) {
            for (entry, edge) in
                self.state.signals[vertex].arrivals.iter().flat_map(|entry| Edge::BOTH.map(|edge| (entry, edge)))
            {
                let Origin::Clock(clock, clock_edge) = entry.tag.origin() else { continue };
                let closing =
                    Tag::new(Origin::Clock(clock, clock_edge.opposite()), entry.tag.kind(), entry.tag.detail());
                let (open, close) = (Node::new(vertex, entry.tag, edge), Node::new(vertex, closing, edge.opposite()));
                let timed = &context.rules.clocks.list[clock];
                let actual = timed.pulses.width(clock_edge) + self.arrival_of(close, Bound::Early)
                    - self.arrival_of(open, Bound::Late);
                let required =
                    self.least_width(vertex, timed.id, edge).filter(|_| actual.is_finite() && entry.tag.is_clock());
                checks.extend(required.map(|required| {
                    let spread = |node: Node| (self.spread(node) - self.noisy_spread(node)).max(Time::ZERO);
                    let is_credited =
                        context.rules.has_pessimism && !context.constraints.settings.credit_needs_same_transition;
                    let credit = if is_credited && entry.tag.kind() == Kind::PropagatedClock {
                        spread(open).min(spread(close))
                    } else {
                        Time::ZERO
                    };
                    PulseCheck {
                        corner: context.corner,
                        pin: own.pin,
                        clock: timed.id,
                        edge,
                        required,
                        actual: actual + credit,
                    }
                }));
            }
        }
        checks
    }

    /// The user's setting, else the library's table, else its attribute.
    fn least_width(self, vertex: VertexId, clock: ClockId, edge: Edge) -> Option<Time> {
        let (context, own) = (self.context, &self.context.graph.vertices[vertex]);
        let set_on = |target: Target| context.constraints.min_pulse_width.get(&target)?[edge];
        let Owner::Inst(inst, pin) = context.netlist.owner(own.pin) else { return set_on(Target::Pin(own.pin)) };
        let wider = [Target::Inst(inst), Target::Clock(clock), Target::Design]
            .into_iter()
            .filter(|_| own.flags.has(Flags::REGISTER_CLOCK));
        let cell = context.at_conditions(context.model(context.netlist.insts[inst].cell).late_variant, Bound::Late);
        let slew = context.clock_slew(vertex, &self.state.signals[vertex])[Bound::Late];
        let tables = self
            .live_arcs(inst, pin)
            .filter(|arc| arc.kind == ArcKind::MinPulseWidth)
            .filter_map(|arc| arc.delay[edge].as_ref());
        let by_table = tables.map(|table| Time(table.at(slew[edge].0, slew[edge.opposite()].0))).reduce(Time::max);
        std::iter::once(Target::Pin(own.pin))
            .chain(wider)
            .find_map(set_on)
            .or(by_table)
            .or(cell.pins[pin].min_pulse_width[edge])
    }
}
