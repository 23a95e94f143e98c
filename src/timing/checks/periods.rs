//! The libraries' checks of clock pins: the shortest period, and the most skew between two of them.

use super::SharedClock;
use crate::base::{Bound, Edge, Time};
use crate::constraints::ClockId;
use crate::library::{Arc, ArcKind, CornerId, Function, PinIndex};
use crate::netlist::{InstId, Owner, PinId};
use crate::timing::View;
use crate::timing::graph::{Flags, VertexId};
use crate::timing::rules::{Aim, Cycles};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ClockCheck {
    pub corner: CornerId,
    pub pin: PinId,
    /// For a skew check, the pin whose edge this one's must follow closely.
    pub reference: Option<PinId>,
    pub clock: ClockId,
    /// The least period, or the most skew.
    pub limit: Time,
    pub actual: Time,
}

impl ClockCheck {
    pub fn slack(&self) -> Time {
        if self.reference.is_some() { self.limit - self.actual } else { self.actual - self.limit }
    }
}

impl<'a> View<'a> {
    fn clocked_pins(self) -> impl Iterator<Item = (VertexId, InstId, PinIndex)> + 'a {
        let clocked = self
            .graph()
            .vertices
            .iter()
            .filter(|(_, own)| own.flags.has(Flags::REGISTER_CLOCK) && own.flags.has(Flags::CLOCK));
        clocked.filter_map(move |(vertex, own)| match self.context.netlist.owner(own.pin) {
            Owner::Inst(inst, pin) => Some((vertex, inst, pin)),
            Owner::Port(_) => None,
        })
    }

    /// The arcs to a pin that neither constants nor the user have turned off.
    pub(super) fn live_arcs(self, inst: InstId, pin: PinIndex) -> impl Iterator<Item = &'a Arc> {
        let (context, netlist) = (self.context, self.context.netlist);
        let is_off =
            move |when: &Function| when.value(&|pin| self.graph().constants.of(netlist.pin(inst, pin))) == Some(false);
        let arcs = context.at_conditions(context.model(netlist.insts[inst].cell).late_variant, Bound::Late).arcs.iter();
        arcs.filter(move |arc| {
            arc.to == pin
                && !arc.when.as_ref().is_some_and(is_off)
                && !context.sources().is_disabled(inst, arc.from, pin)
        })
    }

    pub fn period_checks(self) -> Vec<ClockCheck> {
        let (context, mut checks) = (self.context, Vec::new());
        for ((vertex, inst, pin), edge) in self.clocked_pins().flat_map(|pin| Edge::BOTH.map(|edge| (pin, edge))) {
            let slew = context.clock_slew(vertex, &self.state.signals[vertex])[Bound::Late][edge].0;
            let tables = self.live_arcs(inst, pin).filter(|arc| arc.kind == ArcKind::MinPeriod);
            let by_table =
                tables.filter_map(|arc| Some(Time(arc.delay[edge].as_ref()?.at(slew, slew)))).reduce(Time::max);
            let cell = &context.libraries.cells[context.model(context.netlist.insts[inst].cell).late_variant];
            let Some(limit) = by_table.or(cell.pins[pin].min_period) else { continue };
            checks.extend(self.captures(vertex, edge, Bound::Late).map(|at| ClockCheck {
                corner: context.corner,
                pin: context.netlist.pin(inst, pin),
                reference: None,
                clock: at.clock,
                limit,
                actual: context.rules.clocks.list[at.place].pulses.cycle(at.edge),
            }));
        }
        checks
    }

    pub fn skew_checks(self) -> Vec<ClockCheck> {
        let (context, clocks, mut checks) = (self.context, &self.context.rules.clocks, Vec::new());
        for (vertex, inst, pin) in self.clocked_pins() {
            for (arc, edge) in self.live_arcs(inst, pin).flat_map(|arc| Edge::BOTH.map(|edge| (arc, edge))) {
                let reference = context.netlist.pin(inst, arc.from);
                let (ArcKind::Skew(leading), Some(table), Some(other)) =
                    (arc.kind, &arc.delay[edge], self.graph().vertex(reference))
                else {
                    continue;
                };
                let slew = |vertex: VertexId| context.clock_slew(vertex, &self.state.signals[vertex]);
                let limit = Time(table.at(slew(other)[Bound::Early][leading].0, slew(vertex)[Bound::Late][edge].0));
                // A capture for late data is the early edge, and one for early data the late.
                for first in self.captures(other, leading, Bound::Late) {
                    for second in self
                        .captures(vertex, edge, Bound::Early)
                        .filter(|own| !clocks.are_exclusive(first.place, own.place))
                    {
                        let [from, to] = [second, first].map(|at| &clocks.list[at.place].pulses);
                        let apart = -from.distance(second.edge, (to, first.edge), Aim::Hold, Cycles::default());
                        let credit =
                            second.node.map(|node| SharedClock::of(self, first.node, Bound::Late).credit_at(node));
                        let actual = apart + second.latency - first.latency - credit.unwrap_or_default();
                        let (corner, pin, reference) =
                            (context.corner, context.netlist.pin(inst, pin), Some(reference));
                        checks.push(ClockCheck { corner, pin, reference, clock: second.clock, limit, actual });
                    }
                }
            }
        }
        checks
    }
}
