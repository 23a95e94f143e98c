//! What surrounds the design: port delays, drives, loads, derates and limits.

use serde::{Deserialize, Serialize};

use super::ClockId;
use crate::base::{ByEdge, Capacitance, Edge, Quad, Resistance, Time, since_format_2};
use crate::library::{CellId, PinIndex};
use crate::netlist::{InstId, NetId, PinId};

/// What a setting is attached to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Target {
    Design,
    Clock(ClockId),
    Cell(CellId),
    Inst(InstId),
    Net(NetId),
    Pin(PinId),
}

/// An input or output delay against one clock edge, or against time zero.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IoDelay {
    pub clock: Option<(ClockId, Edge)>,
    pub delay: Quad<Option<Time>>,
    pub source_latency_included: bool,
    pub network_latency_included: bool,
    /// It counts from when the clock, or with none named each clock, makes this edge at this pin.
    #[serde(deserialize_with = "since_format_2")]
    pub reference: Option<(PinId, Edge)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DrivingCell {
    pub cell: CellId,
    /// `None` is any input.
    pub from: Option<PinIndex>,
    pub to: PinIndex,
    pub input_slew: ByEdge<Time>,
}

/// What drives an input port. A cell, when there is one, overrides the rest.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Drive {
    pub cell: Option<DrivingCell>,
    pub transition: Option<Time>,
    pub resistance: Option<Resistance>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PortLoad {
    pub pin: Quad<Capacitance>,
    pub wire: Quad<Capacitance>,
    pub fanout: f32,
    /// Whether it was given as a number of pins, by `set_port_fanout_number`.
    #[serde(deserialize_with = "crate::base::since_format_2")]
    pub counts_pins: bool,
}

/// Factors by bound, and by the edge at the end of the arc or wire.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Derates {
    pub data_cell: Quad<Option<f32>>,
    pub clock_cell: Quad<Option<f32>>,
    pub data_net: Quad<Option<f32>>,
    pub clock_net: Quad<Option<f32>>,
    pub check: Quad<Option<f32>>,
}

/// Design rule limits. The tightest of these and the library's applies.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Limits {
    /// On a clock, this is for the pins of its network.
    pub max_transition: Option<Time>,
    /// On a clock: for the pins of the data paths that it launches.
    pub max_data_transition: Option<Time>,
    pub max_capacitance: Option<Capacitance>,
    pub max_fanout: Option<f32>,
    #[serde(deserialize_with = "since_format_2")]
    pub min_capacitance: Option<Capacitance>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GatingCheck {
    /// By the edge of the enable signal.
    pub margin: Quad<Option<Time>>,
    /// `-high` or `-low`, overriding what the gate's function implies.
    pub active_high: Option<bool>,
}
