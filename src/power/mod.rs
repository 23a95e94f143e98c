//! Power analysis: how often each net switches, and what each instance draws as a result.

mod chance;
mod draw;
mod model;
mod signals;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use draw::{Draw, PowerGroup};
pub use signals::{Signals, Source};

use crate::base::OrdMap;
use crate::netlist::NetId;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Switching {
    /// Transitions a second, rises and falls together.
    pub rate: f32,
    /// The share of the time at 1.
    pub duty: f32,
}

/// A rate as the user gave it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Rate {
    PerSecond(f32),
    /// In each cycle of the net's fastest clock, or else of the design's.
    PerCycle(f32),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setting {
    pub rate: Rate,
    pub duty: f32,
    /// Whether it comes from a simulation.
    pub is_measured: bool,
}

impl Default for Setting {
    fn default() -> Self {
        Self { rate: Rate::PerCycle(0.1), duty: 0.5, is_measured: false }
    }
}

impl From<Switching> for Setting {
    fn from(measured: Switching) -> Self {
        Self { rate: Rate::PerSecond(measured.rate), duty: measured.duty, is_measured: true }
    }
}

/// The switching activity that the user has set or read.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Activity {
    pub nets: OrdMap<NetId, Setting>,
    /// For input ports, and for outputs whose logic is unknown.
    pub inputs: Setting,
    /// For every data net with no setting of its own, in place of propagation.
    pub global: Option<Setting>,
}
