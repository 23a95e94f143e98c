//! Given delays that hold for some of the arcs between two pins, or in some states of the cell's other pins.

use serde::{Deserialize, Serialize};

use super::{Annotations, keep_each_worse, keep_worse};
use crate::base::{Bound, ByEdge, Edge, Quad, Time};
use crate::library::{Function, PinIndex};
use crate::netlist::PinId;

/// `[edge at from][bound][edge at to]`.
pub type ArcTimes = ByEdge<Quad<Option<Time>>>;

/// What is given for the library's arcs that have one `when`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ConditionalDelay {
    pub when: Option<Function>,
    /// Conditions that the library does not tell apart.
    pub states: Vec<(Function, ArcTimes)>,
    /// Where none of `states` holds.
    pub otherwise: ArcTimes,
    /// Whether one of `states` holds whenever the arc can switch.
    pub is_exhaustive: bool,
}

impl ConditionalDelay {
    /// The worst over the states that `constant` leaves possible.
    pub fn time(
        &self,
        (from, bound, to): (Edge, Bound, Edge),
        constant: &impl Fn(PinIndex) -> Option<bool>,
        calculated: Time,
    ) -> Time {
        let rest = self.otherwise[from][bound][to].unwrap_or(calculated);
        let states = || self.states.iter().map(|(state, times)| (state.value(constant), times[from][bound][to]));
        let (is_decided, mut worst) = (states().any(|(holds, _)| holds == Some(true)), None);
        for (_, time) in states().filter(|(holds, _)| holds.unwrap_or(!is_decided)) {
            keep_worse(&mut worst, time.or(Some(rest)), bound);
        }
        keep_worse(&mut worst, Some(rest).filter(|_| !is_decided && !self.is_exhaustive), bound);
        worst.unwrap_or(rest)
    }
}

impl Annotations {
    /// The worst of all that is given between two pins, under any condition.
    pub fn worst_cell_delay(&self, pins: (PinId, PinId)) -> Option<ArcTimes> {
        let (plain, mut worst) = (self.cell_delays.get(&pins)?, ArcTimes::default());
        for delay in self.conditional_delays.get(&pins).into_iter().flatten() {
            for times in delay.states.iter().map(|(_, times)| times).chain([&delay.otherwise]) {
                Edge::BOTH.into_iter().for_each(|from| keep_each_worse(&mut worst[from], &times[from]));
            }
        }
        Some(ByEdge::from_fn(|from| Quad::each(|bound, to| plain[from][bound][to].or(worst[from][bound][to]))))
    }
}
