//! What SDC and SDF say about a design, with names resolved to ids.
//!
//! The collections are persistent, so a copy for the undo journal costs almost nothing.

mod annotations;
mod clocks;
mod conditional;
mod conditions;
mod environment;
mod exceptions;
mod mentions;
mod settings;
mod variation;
mod wire_loads;

use std::sync::Arc;

use imbl::{OrdSet, Vector};
use serde::{Deserialize, Serialize};

pub use annotations::{Annotations, CheckKind, keep_each_worse, keep_worse};
pub use clocks::{
    Clock, ClockGroups, ClockId, ClockSense, Derivation, Generated, InterClockUncertainty, PinLatency, Waveform,
};
pub use conditional::{ArcTimes, ConditionalDelay};
pub use conditions::Conditions;
pub use environment::{Derates, Drive, DrivingCell, GatingCheck, IoDelay, Limits, PortLoad, Target};
pub use exceptions::{Exception, ExceptionKind, Points};
pub use settings::Settings;
pub use variation::{DelayClass, DepthTable, Variation};
pub use wire_loads::{Choice, WireLoads};

use crate::base::{ByBound, ByEdge, Capacitance, OrdMap, Quad, Resistance, Time, Units, since_format_2};
use crate::library::{CellId, PinIndex};
use crate::netlist::{InstId, NetId, PinId};

pub type DataCheckPins = (PinId, PinId, Option<ClockId>);

/// Where a `ByBound` holds a check's value, `Late` is for setup and `Early` for hold.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Constraints {
    /// The units of commands and reports, if not the first library's.
    pub units: Option<Units>,

    pub clocks: OrdMap<ClockId, Clock>,
    pub clock_groups: Vector<ClockGroups>,
    pub inter_clock_uncertainty: Vector<InterClockUncertainty>,
    pub pin_latency: OrdMap<PinId, Vec<PinLatency>>,
    pub pin_uncertainty: OrdMap<PinId, ByBound<Option<Time>>>,
    /// Clocks are propagated from these pins on.
    pub propagated_pins: OrdSet<PinId>,
    /// For one clock, or with `None` for all.
    pub clock_sense: OrdMap<PinId, Vec<(Option<ClockId>, ClockSense)>>,
    pub gating_checks: OrdMap<Target, GatingCheck>,
    pub no_gating_checks: OrdSet<Target>,
    pub max_time_borrow: OrdMap<Target, Time>,
    /// `Rise` is the high pulse.
    pub min_pulse_width: OrdMap<Target, ByEdge<Option<Time>>>,

    pub input_delays: OrdMap<PinId, Vec<IoDelay>>,
    pub output_delays: OrdMap<PinId, Vec<IoDelay>>,
    pub drives: OrdMap<PinId, Quad<Drive>>,
    pub port_loads: OrdMap<PinId, PortLoad>,
    /// Replaces the net's parasitics.
    pub net_loads: OrdMap<NetId, ByBound<Option<Capacitance>>>,
    /// For nets with no parasitics.
    #[serde(deserialize_with = "WireLoads::of_any_format")]
    pub wire_loads: WireLoads,
    #[serde(deserialize_with = "since_format_2")]
    pub net_resistances: OrdMap<NetId, ByBound<Option<Resistance>>>,
    #[serde(deserialize_with = "since_format_2")]
    pub conditions: Conditions,

    /// In the order given. Among equals the last wins.
    pub exceptions: Vector<Arc<Exception>>,
    pub case_values: OrdMap<PinId, bool>,
    /// No path enters or leaves these pins.
    pub disabled_pins: OrdSet<PinId>,
    /// Arcs of an instance or a cell, from and to a pin; `None` is any pin.
    pub disabled_arcs: OrdSet<(Target, Option<PinIndex>, Option<PinIndex>)>,
    /// Sources of ideal networks, and whether the network goes on through gates.
    pub ideal_pins: OrdMap<PinId, bool>,
    pub ideal_transition: OrdMap<PinId, Quad<Time>>,
    pub ideal_latency: OrdMap<PinId, Quad<Time>>,
    pub derates: OrdMap<Target, Derates>,
    pub limits: OrdMap<Target, Limits>,
    pub annotations: Annotations,

    pub dont_touch: OrdSet<Target>,
    /// Overrides the library's `dont_use`, either way.
    pub dont_use: OrdMap<CellId, bool>,

    #[serde(deserialize_with = "since_format_2")]
    pub settings: Settings,
    /// By the constrained pin, the related pin, and the one clock of the related pin's paths if it is for only one.
    /// The margins are `[edge at the related pin][bound][edge at the constrained pin]`.
    #[serde(deserialize_with = "since_format_2")]
    pub data_checks: OrdMap<DataCheckPins, ByEdge<Quad<Option<Time>>>>,
    #[serde(deserialize_with = "since_format_2")]
    pub variation: Variation,
    /// The numbers of `set_max_area` and its kin, by command. They are only kept, for `write_sdc`.
    #[serde(deserialize_with = "since_format_2")]
    pub budgets: OrdMap<String, f64>,
}

impl Constraints {
    pub fn find_clock(&self, name: &str) -> Option<ClockId> {
        self.clocks.iter().find(|(_, clock)| clock.name == name).map(|(id, _)| *id)
    }

    /// The setting for an instance: its own, else its cell's, else the design's.
    pub fn narrowest<T: Clone, V>(
        settings: &OrdMap<Target, T>,
        inst: InstId,
        cell: CellId,
        value: impl Fn(&T) -> Option<V>,
    ) -> Option<V> {
        [Target::Inst(inst), Target::Cell(cell), Target::Design].iter().find_map(|target| value(settings.get(target)?))
    }
}
