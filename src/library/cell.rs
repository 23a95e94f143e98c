//! One library cell: its pins, arcs, logic and power.
//!
//! Invariant: pins are sorted by name, so cells that can replace one another number their pins alike.

use serde::{Deserialize, Serialize};

use super::{Function, LibraryId, Lookup, Scalable};
use crate::base::{Area, Bound, ByEdge, Capacitance, Edge, Power, Quad, Table, Time, define_id, since_format_2};

define_id!(
    /// A pin's place in its cell. A bus has one pin per bit, named `Q[3]`. Supply pins have none.
    PinIndex
);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Direction {
    #[default]
    Input,
    Output,
    Inout,
    Internal,
    /// A pin of a black box.
    Unknown,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CellPin {
    pub name: String,
    pub direction: Direction,
    /// From the rise and fall ranges where the library has them, else its rise, fall or plain capacitance.
    pub capacitance: Quad<Capacitance>,
    pub function: Option<Function>,
    pub three_state: Option<Function>,
    /// Limits have the library's defaults filled in.
    pub max_capacitance: Option<Capacitance>,
    pub max_transition: Option<Time>,
    pub max_fanout: Option<f32>,
    pub fanout_load: f32,
    /// The shortest high (`Rise`) and low (`Fall`) pulse, where given as an attribute.
    pub min_pulse_width: ByEdge<Option<Time>>,
    pub is_clock: bool,
    pub is_clock_gate_enable: bool,
    /// The shortest period of a clock here, where given as an attribute.
    #[serde(deserialize_with = "since_format_2")]
    pub min_period: Option<Time>,
    #[serde(deserialize_with = "since_format_2")]
    pub min_capacitance: Option<Capacitance>,
    /// The place of its supply among the library's rails.
    #[serde(deserialize_with = "since_format_2")]
    pub rail: Option<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Sense {
    Positive,
    Negative,
    NonUnate,
}

impl Sense {
    pub fn inverted(self) -> Self {
        match self {
            Self::Positive => Self::Negative,
            Self::Negative => Self::Positive,
            Self::NonUnate => Self::NonUnate,
        }
    }
}

/// An edge here is that of the arc's `from` pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ArcKind {
    Combinational,
    Enable,
    Disable,
    /// Clock to output, of a flip-flop or a latch.
    Launch(Edge),
    /// Asynchronous preset or clear.
    Async,
    Setup(Edge),
    Hold(Edge),
    Recovery(Edge),
    Removal(Edge),
    /// The `Rise` table holds the shortest high pulse.
    MinPulseWidth,
    /// A setup or hold check against a pin that need not be a clock.
    NonSequentialSetup(Edge),
    NonSequentialHold(Edge),
    /// The longest that an edge at `to` may follow this edge.
    Skew(Edge),
    /// From a pin to itself. The `Rise` table holds the shortest time between rising edges.
    MinPeriod,
}

impl ArcKind {
    /// Whether a signal crosses it. Every other kind is a check.
    pub fn is_delay(self) -> bool {
        matches!(self, Self::Combinational | Self::Enable | Self::Disable | Self::Launch(_) | Self::Async)
    }
}

/// One Liberty `timing` group, for one related pin.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Arc {
    pub from: PinIndex,
    pub to: PinIndex,
    pub kind: ArcKind,
    /// As stated, or else as the pin's function implies.
    pub sense: Sense,
    pub when: Option<Function>,
    /// By the edge at `to`. A delay is looked up at (input slew, load); a check at (slew at `from`, slew at `to`).
    pub delay: ByEdge<Option<Lookup>>,
    pub slew: ByEdge<Option<Lookup>>,
    /// The only bound that it serves: retain times and `min_delay_flag` give early paths arcs of their own.
    #[serde(deserialize_with = "since_format_2")]
    pub bound: Option<Bound>,
    /// The standard deviations of `delay`, from the variation format's tables.
    #[serde(deserialize_with = "since_format_2")]
    pub sigma: Option<Box<Quad<Option<Lookup>>>>,
}

impl Arc {
    pub fn serves(&self, bound: Bound) -> bool {
        self.bound.is_none_or(|own| own == bound)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum StorageKind {
    FlipFlop,
    Latch,
}

/// A Liberty `ff` or `latch` group. Functions name it `Function::State` by its place in `Cell::storage`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Storage {
    pub kind: StorageKind,
    /// `clocked_on` or `enable`.
    pub clock: Option<Function>,
    /// `next_state` or `data_in`.
    pub data: Option<Function>,
    pub clear: Option<Function>,
    pub preset: Option<Function>,
    /// The state and its inverse under both clear and preset, as Liberty's letters.
    pub clear_preset: [Option<char>; 2],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LeakageState {
    pub when: Function,
    pub power: Power,
}

/// The energy, in fJ, of one transition of `pin`, looked up at (input slew, load).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InternalPower {
    pub pin: PinIndex,
    pub related: Option<PinIndex>,
    pub when: Option<Function>,
    pub energy: ByEdge<Option<Lookup>>,
}

/// A Liberty `generated_clock` group: a clock that the cell makes from the one at another of its pins.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GeneratedClock {
    pub name: String,
    pub clock_pin: PinIndex,
    pub master_pin: PinIndex,
    pub divided_by: Option<u32>,
    pub multiplied_by: Option<u32>,
    pub invert: bool,
    /// In percent.
    pub duty_cycle: Option<f32>,
    /// The master's edges, counted from 1. Empty unless the clock is given this way.
    pub edges: Vec<u32>,
    /// Empty, or one for each of `edges`.
    pub shifts: Vec<Time>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Cell {
    pub name: String,
    /// `None` for a black box.
    pub library: Option<LibraryId>,
    pub area: Area,
    /// `cell_leakage_power`, else the sum of the groups with no `when`, else the mean over the states.
    pub leakage: Power,
    pub leakage_states: Vec<LeakageState>,
    pub internal_power: Vec<InternalPower>,
    pub pins: Table<PinIndex, CellPin>,
    /// Each bus with its bits, leftmost first.
    pub buses: Vec<(String, Vec<PinIndex>)>,
    /// Pins and buses as the library lists them, for connections by position.
    pub port_order: Vec<String>,
    pub supply_pins: Vec<String>,
    pub arcs: Vec<Arc>,
    pub storage: Vec<Storage>,
    /// The text of a `statetable`, without white space.
    pub state_table: Option<String>,
    pub footprint: Option<String>,
    /// `threshold_voltage_group`, or the library's default.
    pub threshold_group: Option<String>,
    pub dont_use: bool,
    pub dont_touch: bool,
    pub is_pad: bool,
    /// A memory or other hard block.
    pub is_macro: bool,
    pub is_clock_cell: bool,
    pub is_clock_gate: bool,
    /// A level shifter, or an isolation, retention or always-on cell.
    pub is_power_management: bool,
    #[serde(deserialize_with = "since_format_2")]
    pub generated_clocks: Vec<GeneratedClock>,
    /// Set if it has k-factors or scaled cells. Its other fields are then those at the library's default conditions.
    #[serde(deserialize_with = "since_format_2")]
    pub scalable: Option<Box<Scalable>>,
    /// Whether `leakage` is its `cell_leakage_power`.
    #[serde(deserialize_with = "since_format_2")]
    pub states_leakage: bool,
}

impl Cell {
    pub fn find_pin(&self, name: &str) -> Option<PinIndex> {
        use crate::base::Id;
        self.pins.values().binary_search_by(|pin| pin.name.as_str().cmp(name)).ok().map(PinIndex::new)
    }

    /// Whether both have the same pins in the same directions, so that either fits an instance.
    pub fn has_pins_of(&self, other: &Cell) -> bool {
        let same = |(a, b): (&CellPin, &CellPin)| a.name == b.name && a.direction == b.direction;
        self.pins.len() == other.pins.len() && self.pins.values().iter().zip(other.pins.values()).all(same)
    }

    pub fn is_sequential(&self) -> bool {
        let launches = self.arcs.iter().any(|arc| matches!(arc.kind, ArcKind::Launch(_)));
        launches || !self.storage.is_empty() || self.state_table.is_some()
    }

    pub fn is_latch(&self) -> bool {
        self.storage.iter().any(|storage| storage.kind == StorageKind::Latch)
    }
}
