//! The switches of the timer, which the `sta_*` and `timing_*` variables set.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    /// Whether a check gets back the spread of the clock path that launch and capture share.
    pub removes_pessimism: bool,
    /// Whether a shared pin earns credit only when both clock paths make the same transition there.
    pub credit_needs_same_transition: bool,
    /// Whether the spread of a source latency is also given back on paths from or to a port, and for ideal clocks.
    pub credits_source_latency: bool,
    pub checks_clock_gating: bool,
    pub checks_recovery_and_removal: bool,
    /// Whether paths go through the preset and clear arcs of registers.
    pub times_preset_and_clear: bool,
    /// Whether an arc with no `when` still counts beside conditional arcs between the same pins.
    pub times_default_arcs: bool,
    /// Whether clocks are propagated from the moment that they are made.
    pub propagates_new_clocks: bool,
    /// Whether a library's non-sequential check is made when data, and no clock, reaches its related pin.
    pub checks_data_against_data: bool,
    pub analyses_crosstalk: bool,
    /// In ten-thousandths of the supply: the noise below which an aggressor is left out, and the most that all those
    /// left out of one victim may make.
    pub noise_filter: [u16; 2],
    /// Whether the tables of `read_aocvm` count.
    pub derates_by_depth: bool,
    /// Whether each delay has a standard deviation, and how many hundredths of one a slack allows for.
    pub is_statistical: bool,
    pub corner_centisigmas: u16,
    /// Whether activity is the plain sum of what a gate's inputs pass on, as in OpenSTA, with no cap.
    pub sums_activity: bool,
    /// Whether a black box's supply pins count in the fanout of the port that feeds them, and have wires in an SDF file.
    pub supply_pins_are_loads: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            removes_pessimism: true,
            credit_needs_same_transition: false,
            credits_source_latency: false,
            checks_clock_gating: true,
            checks_recovery_and_removal: true,
            times_preset_and_clear: false,
            times_default_arcs: true,
            propagates_new_clocks: false,
            checks_data_against_data: false,
            analyses_crosstalk: false,
            noise_filter: [100, 300],
            derates_by_depth: false,
            is_statistical: false,
            corner_centisigmas: 300,
            sums_activity: false,
            supply_pins_are_loads: false,
        }
    }
}

impl Settings {
    /// How many standard deviations from its mean a time is taken, if timing is statistical.
    #[inline(always)]
    pub fn sigmas(self) -> Option<f32> {
        self.is_statistical.then(|| f32::from(self.corner_centisigmas) / 100.0)
    }
}
