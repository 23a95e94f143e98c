//! Tables of two variables, read by bilinear interpolation.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// Strictly rising, with at least two points. Equal axes share their storage.
pub type Axis = Arc<[f32]>;

/// A table in one fixed order of variables, whatever order its file had.
/// A variable that it does not depend on has the axis `[0, 1]` and repeated values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lookup {
    pub x: Axis,
    pub y: Axis,
    /// Row by row: the value at `(x[i], y[j])` is `values[i * y.len() + j]`.
    pub values: Box<[f32]>,
}

impl Lookup {
    /// Off either end of an axis, extrapolates from its last two points.
    pub fn at(&self, x: f32, y: f32) -> f32 {
        let ((row, wx), (column, wy)) = (locate(&self.x, x), locate(&self.y, y));
        let along = |row: usize| {
            let at = row * self.y.len() + column;
            self.values[at] + wy * (self.values[at + 1] - self.values[at])
        };
        let low = along(row);
        low + wx * (along(row + 1) - low)
    }

    /// Adds another table. Where their axes differ, the sum has the points of both.
    pub fn add(&mut self, other: &Self) {
        if self.x == other.x && self.y == other.y {
            return self.values.iter_mut().zip(&other.values).for_each(|(value, more)| *value += more);
        }
        let union = |a: &[f32], b: &[f32]| {
            let mut points = [a, b].concat();
            points.sort_by(f32::total_cmp);
            points.dedup();
            Axis::from(points)
        };
        let (x, y) = (union(&self.x, &other.x), union(&self.y, &other.y));
        let points = x.iter().flat_map(|x| y.iter().map(move |y| (*x, *y)));
        let values = points.map(|(x, y)| self.at(x, y) + other.at(x, y)).collect();
        *self = Self { x, y, values };
    }
}

/// The interval to interpolate in, and how far along it `value` lies.
fn locate(axis: &[f32], value: f32) -> (usize, f32) {
    let low = axis[1..axis.len() - 1].iter().filter(|point| **point <= value).count();
    (low, (value - axis[low]) / (axis[low + 1] - axis[low]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn thesis_example() -> Lookup {
        Lookup {
            x: Arc::new([200.0, 300.0]),
            y: Arc::new([4.0, 8.0]),
            values: Box::new([76.76, 103.09, 90.85, 122.40]),
        }
    }

    #[test]
    fn interpolates_the_example_of_reimanns_thesis() {
        assert!((thesis_example().at(220.0, 4.5) - 82.99975).abs() < 1e-4);
    }

    #[test]
    fn extrapolates_off_both_ends() {
        assert!((thesis_example().at(400.0, 4.0) - 104.94).abs() < 1e-4);
        assert!((thesis_example().at(200.0, 0.0) - 50.43).abs() < 1e-4);
    }
}
