//! Clocks, and how they relate to one another.

use serde::{Deserialize, Serialize};

use crate::base::{ByBound, ByEdge, Edge, Quad, Time, define_id};
use crate::netlist::PinId;

define_id!(ClockId);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Waveform {
    pub period: Time,
    pub edges: ByEdge<Time>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Derivation {
    Divide(u32),
    Multiply {
        factor: u32,
        duty_cycle: Option<f32>,
    },
    /// Three edges of the master, counted from 1, and a shift for each.
    Edges {
        edges: [u32; 3],
        shifts: [Time; 3],
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Generated {
    pub source: PinId,
    /// `None` means the clock that reaches `source`.
    pub master: Option<ClockId>,
    pub derivation: Derivation,
    pub invert: bool,
    pub combinational: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Clock {
    pub name: String,
    /// Empty for a virtual clock.
    pub sources: Vec<PinId>,
    /// Ignored for a generated clock, whose waveform the timer derives.
    pub waveform: Waveform,
    pub generated: Option<Generated>,
    pub propagated: bool,
    pub source_latency: Quad<Option<Time>>,
    /// Latency and transition at the registers while the clock is ideal.
    pub latency: Quad<Option<Time>>,
    pub transition: Quad<Option<Time>>,
    pub uncertainty: ByBound<Option<Time>>,
}

/// `set_clock_latency` on a pin, for one clock or for all.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PinLatency {
    pub clock: Option<ClockId>,
    pub is_source: bool,
    pub latency: Quad<Option<Time>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ClockSense {
    Positive,
    Negative,
    Stop,
}

/// No path is timed between two of the groups. A lone group stands against all other clocks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClockGroups {
    pub name: String,
    /// `asynchronous`, `logically_exclusive` or `physically_exclusive`.
    pub relation: String,
    pub allow_paths: bool,
    pub groups: Vec<Vec<ClockId>>,
}

/// Replaces the capturing clock's own uncertainty. The last that matches wins.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct InterClockUncertainty {
    pub from: (ClockId, Option<Edge>),
    pub to: (ClockId, Option<Edge>),
    pub value: ByBound<Option<Time>>,
}
