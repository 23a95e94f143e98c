//! Whether any constraint speaks of an object, for edits that would take it away.

use super::{Constraints, Points, Target};
use crate::netlist::PinId;

impl Constraints {
    /// Annotated delays and `dont_touch` do not count: they describe the object, and do not constrain the design.
    pub fn names(&self, target: Target) -> bool {
        let in_points = |points: &Points| match target {
            Target::Pin(pin) => points.pins.contains(&pin),
            Target::Inst(inst) => points.insts.contains(&inst),
            _ => false,
        };
        let is_own = match target {
            Target::Pin(pin) => self.is_set_on(pin),
            Target::Net(net) => self.net_loads.contains_key(&net),
            _ => false,
        };
        is_own
            || self.exceptions.iter().any(|path| path.from.iter().chain(&path.through).chain(&path.to).any(in_points))
            || self.gating_checks.contains_key(&target)
            || self.no_gating_checks.contains(&target)
            || self.max_time_borrow.contains_key(&target)
            || self.min_pulse_width.contains_key(&target)
            || self.derates.contains_key(&target)
            || self.limits.contains_key(&target)
            || self.disabled_arcs.range((target, None, None)..).next().is_some_and(|arcs| arcs.0 == target)
    }

    /// The pins that input and output delays count from. One may be listed more than once.
    pub fn reference_pins(&self) -> impl Iterator<Item = PinId> + '_ {
        let delays = self.input_delays.values().chain(self.output_delays.values()).flatten();
        delays.filter_map(|delay| Some(delay.reference?.0))
    }

    fn is_set_on(&self, pin: PinId) -> bool {
        let mut clocks = self.clocks.values();
        clocks.any(|clock| clock.sources.contains(&pin) || clock.generated.as_ref().is_some_and(|g| g.source == pin))
            || self.data_checks.keys().any(|(constrained, related, _)| [*constrained, *related].contains(&pin))
            || self.reference_pins().any(|reference| reference == pin)
            || self.pin_latency.contains_key(&pin)
            || self.pin_uncertainty.contains_key(&pin)
            || self.propagated_pins.contains(&pin)
            || self.clock_sense.contains_key(&pin)
            || self.input_delays.contains_key(&pin)
            || self.output_delays.contains_key(&pin)
            || self.case_values.contains_key(&pin)
            || self.disabled_pins.contains(&pin)
            || self.ideal_pins.contains_key(&pin)
            || self.ideal_transition.contains_key(&pin)
            || self.ideal_latency.contains_key(&pin)
    }
}
