//! Delays given from outside, as by SDF, which replace the calculated ones.

use imbl::OrdMap;
use serde::{Deserialize, Serialize};

use crate::base::{Bound, ByEdge, Quad, Time};
use crate::netlist::PinId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum CheckKind {
    Setup,
    Hold,
    Recovery,
    Removal,
}

impl CheckKind {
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
}
