//! Delays given from outside, as by SDF, which replace the calculated ones.

use serde::{Deserialize, Serialize};

use crate::base::{Bound, ByEdge, Edge, Id, OrdMap, Quad, Time};
use crate::library::ArcKind;
use crate::netlist::PinId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum CheckKind {
    Setup,
    Hold,
    Recovery,
    Removal,
}

impl CheckKind {
    /// The check that a library arc makes, and the clock edge that it is against.
    pub fn of(arc: ArcKind) -> Option<(Self, Edge)> {
        match arc {
            ArcKind::Setup(edge) => Some((Self::Setup, edge)),
            ArcKind::Hold(edge) => Some((Self::Hold, edge)),
            ArcKind::Recovery(edge) => Some((Self::Recovery, edge)),
            ArcKind::Removal(edge) => Some((Self::Removal, edge)),
            _ => None,
        }
    }

    /// The bound of the data path that it checks.
    pub fn bound(self) -> Bound {
        match self {
            Self::Setup | Self::Recovery => Bound::Late,
            Self::Hold | Self::Removal => Bound::Early,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Annotations {
    /// From and to a pin of one instance: `[edge at from][bound][edge at to]`.
    pub cell_delays: OrdMap<(PinId, PinId), ByEdge<Quad<Option<Time>>>>,
    /// By the sink of the wire.
    pub wire_delays: OrdMap<PinId, Quad<Option<Time>>>,
    /// By clock pin, data pin and kind, then by the data's edge.
    pub checks: OrdMap<(PinId, PinId, CheckKind), ByEdge<Option<Time>>>,
    pub slews: OrdMap<PinId, Quad<Option<Time>>>,
    /// Each of these pairs is in `cell_delays` too, whose times come first.
    #[serde(deserialize_with = "crate::base::since_format_2")]
    pub conditional_delays: OrdMap<(PinId, PinId), Vec<super::ConditionalDelay>>,
}

impl Annotations {
    /// Whether any delay or slew is given, which would not follow a change of the netlist.
    pub fn has_delays(&self) -> bool {
        !(self.cell_delays.is_empty() && self.wire_delays.is_empty() && self.slews.is_empty())
    }

    /// Whether an arc from `pin`, the wire to it or its slew is given.
    pub fn covers(&self, pin: PinId) -> bool {
        let starts_arc = self.cell_delays.range((pin, PinId::new(0))..).next().is_some_and(|(arc, _)| arc.0 == pin);
        starts_arc || self.wire_delays.contains_key(&pin) || self.slews.contains_key(&pin)
    }
}

/// Puts `new` in `slot` if it is the worse for this bound, or if the slot is empty.
pub fn keep_worse(slot: &mut Option<Time>, new: Option<Time>, bound: Bound) {
    *slot = slot.iter().copied().chain(new).reduce(if bound == Bound::Late { Time::max } else { Time::min });
}

pub fn keep_each_worse(slots: &mut Quad<Option<Time>>, new: &Quad<Option<Time>>) {
    for (bound, edge) in Bound::BOTH.into_iter().flat_map(|bound| Edge::BOTH.map(|edge| (bound, edge))) {
        keep_worse(&mut slots[bound][edge], new[bound][edge], bound);
    }
}
