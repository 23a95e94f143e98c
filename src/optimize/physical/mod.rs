//! Optimisation of a placed design, and the upkeep of its placement and wires.

mod blame;
mod eco;
mod flowsynth;
mod legalize;
mod model;
mod precise;
mod room;
mod rules;
mod search;
mod synth;
#[cfg(test)]
mod tests;
mod upkeep;

pub use eco::Eco;
pub use room::Room;
pub use search::{optimize_placement, require_ready};
pub use upkeep::{Legalized, die, estimate_wires, legalize_placement, settle};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    /// Lagrangian relaxation.
    Joint,
    /// FlowSynth.
    Flow,
    Sequential,
    /// PRECISE.
    Linear,
}

/// The kinds of change that may be made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Transforms {
    pub resize: bool,
    /// A buffer, or a level of them, that adds drive for a whole net.
    pub buffer: bool,
    /// A buffer that hides some sinks from the driver.
    pub isolate: bool,
    pub replicate: bool,
    /// The removal of a buffer or an inverter.
    pub merge: bool,
    /// A trade of nets between inputs that the gate treats alike.
    pub swap: bool,
    pub shift: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub algorithm: Algorithm,
    pub transforms: Transforms,
    /// As a fraction of the area of the standard cells.
    pub area_increase: f64,
    /// The weight of the mean violation over all endpoints, that of the worst being 1.
    pub tns_weight: f32,
    pub target_slack: crate::base::Time,
    pub passes: usize,
    /// Whether Lagrangian passes follow FlowSynth, and greedy rounds follow PRECISE.
    pub finish: bool,
}
