//! Clocks, and how they relate to one another.

use serde::{Deserialize, Serialize};

use crate::base::{ByBound, ByEdge, Edge, Quad, Time, define_id, since_format_2};
use crate::netlist::PinId;

define_id!(ClockId);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Waveform {
    pub period: Time,
    pub edges: ByEdge<Time>,
}

impl Waveform {
    /// What a generated clock stores, since the timer derives its own.
    pub const DERIVED: Self = Self { period: Time::ZERO, edges: ByEdge([Time::ZERO; 2]) };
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
    /// The same for several pulses: an odd number of edges, above three.
    Pulses {
        edges: Vec<u32>,
        shifts: Vec<Time>,
    },
}

impl Derivation {
    /// `None` unless there is an odd number of rising numbers from 1 up, and a shift for each or for none.
    pub fn from_edges(edges: Vec<u32>, mut shifts: Vec<Time>) -> Option<Self> {
        if shifts.is_empty() {
            shifts.resize(edges.len(), Time::ZERO);
        }
        let is_valid = edges.len() % 2 == 1 && edges.is_sorted() && 0 < edges[0] && edges[0] < edges[edges.len() - 1];
        (is_valid && shifts.len() == edges.len()).then(|| match (edges[..].try_into(), shifts[..].try_into()) {
            (Ok(edges), Ok(shifts)) => Self::Edges { edges, shifts },
            _ => Self::Pulses { edges, shifts },
        })
    }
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
    /// The pulses of a period that follow the one in `waveform`.
    #[serde(deserialize_with = "since_format_2")]
    pub later_pulses: Vec<ByEdge<Time>>,
}

impl Clock {
    pub fn new(name: String, sources: Vec<PinId>, waveform: Waveform) -> Self {
        let (source_latency, latency, transition, uncertainty) = Default::default();
        let (generated, propagated, later_pulses) = (None, false, Vec::new());
        Self {
            name,
            sources,
            waveform,
            generated,
            propagated,
            source_latency,
            latency,
            transition,
            uncertainty,
            later_pulses,
        }
    }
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
