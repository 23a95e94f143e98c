//! Wire-load models, which estimate a wire from its fanout.

use serde::{Deserialize, Serialize};

use crate::base::{Area, Capacitance, Resistance};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct WireLoad {
    pub name: String,
    /// Per unit of length.
    pub capacitance: Capacitance,
    pub resistance: Resistance,
    /// Length per sink past the last entry of `lengths`.
    pub slope: f32,
    /// Fanout and length, by rising fanout.
    pub lengths: Vec<(f32, f32)>,
    /// From a `wire_load_table`, in place of the figures per length: the whole wire's, by rising fanout.
    #[serde(deserialize_with = "crate::base::since_format_2")]
    pub capacitances: Vec<(f32, f32)>,
    #[serde(deserialize_with = "crate::base::since_format_2")]
    pub resistances: Vec<(f32, f32)>,
}

impl WireLoad {
    pub fn estimate(&self, fanout: f32) -> (Capacitance, Resistance) {
        let length = interpolate(&self.lengths, self.slope, fanout);
        let whole = |entries: &[(f32, f32)], per_length: f32| match entries {
            [] => per_length * length,
            [(x, y)] => interpolate(entries, y / x.max(1.0), fanout),
            [.., (x0, y0), (x1, y1)] => interpolate(entries, (y1 - y0) / (x1 - x0), fanout),
        };
        let capacitance = Capacitance(whole(&self.capacitances, self.capacitance.0));
        (capacitance, Resistance(whole(&self.resistances, self.resistance.0)))
    }
}

/// Off either end, it follows `slope`.
fn interpolate(entries: &[(f32, f32)], slope: f32, fanout: f32) -> f32 {
    let above = entries.partition_point(|entry| entry.0 < fanout);
    match (above.checked_sub(1).map(|below| entries[below]), entries.get(above)) {
        (Some((x0, y0)), Some((x1, y1))) => y0 + (y1 - y0) * (fanout - x0) / (x1 - x0),
        (Some((x, y)), None) | (None, Some(&(x, y))) => (y + (fanout - x) * slope).max(0.0),
        (None, None) => fanout * slope,
    }
}

/// A `wire_load_selection` group: which model serves a block of which area.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct WireLoadSelection {
    pub name: String,
    /// By rising area: the area that a model serves up to, and its place in the library's `wire_loads`. Never empty.
    pub models: Vec<(Area, usize)>,
}

impl WireLoadSelection {
    /// A block larger than any takes the last model.
    pub fn model_for(&self, area: Area) -> Option<usize> {
        self.models.iter().find(|(most, _)| area < *most).or(self.models.last()).map(|(_, model)| *model)
    }
}

/// Whose model estimates a net that crosses the hierarchy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum WireLoadMode {
    /// The design's.
    #[default]
    Top,
    /// That of the smallest block that holds the whole net.
    Enclosed,
    /// Each block's own, for the part of the net inside it.
    Segmented,
}

impl WireLoadMode {
    pub const NAMES: [&str; 3] = ["top", "enclosed", "segmented"];

    pub fn named(name: &str) -> Option<Self> {
        [Self::Top, Self::Enclosed, Self::Segmented].into_iter().find(|mode| mode.name() == name)
    }

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}
