//! On-chip variation: derates by a path's depth and extent, and each delay's standard deviation.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Target;
use crate::base::{OrdMap, Quad};

/// Which delays a table is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct DelayClass {
    pub is_wire: bool,
    pub is_clock: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DepthTable {
    /// Both rise, and have at least one point. Distances are in microns.
    pub depths: Vec<f32>,
    pub distances: Vec<f32>,
    /// A row of depths for each distance.
    pub factors: Vec<f32>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Variation {
    pub by_depth: OrdMap<(Target, DelayClass), Quad<Option<Arc<DepthTable>>>>,
    /// A cell delay's standard deviation, as a share of that delay. It comes before the library's own.
    pub coefficients: OrdMap<Target, Quad<Option<f32>>>,
}

impl DepthTable {
    /// Past its ends a table stays as it is there.
    pub fn at(&self, depth: f32, distance: f32) -> f32 {
        let between = |axis: &[f32], value: f32, of: &dyn Fn(usize) -> f32| match axis
            .partition_point(|point| *point <= value)
        {
            0 => of(0),
            next if next == axis.len() => of(next - 1),
            next => of(next - 1) + (of(next) - of(next - 1)) * (value - axis[next - 1]) / (axis[next] - axis[next - 1]),
        };
        between(&self.distances, distance, &|row| {
            between(&self.depths, depth, &|column| self.factors[row * self.depths.len() + column])
        })
    }
}
