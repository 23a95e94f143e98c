//! Points, rectangles and orientations, in the DEF's database units.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Point {
    pub x: i32,
    pub y: i32,
}

impl Point {
    /// No coordinate or size is further from zero, so that a few of them add up without overflow.
    pub const LIMIT: i32 = 200_000_000;

    #[inline]
    pub const fn new(x: i32, y: i32) -> Self {
        Self { x, y }
    }

    /// Along the axes, as a wire runs.
    #[inline]
    pub fn distance(self, other: Self) -> i32 {
        (self.x - other.x).abs() + (self.y - other.y).abs()
    }

    /// Where the shortest tree over three points forks.
    #[inline]
    pub fn median(a: Self, b: Self, c: Self) -> Self {
        let middle = |a: i32, b: i32, c: i32| c.clamp(a.min(b), a.max(b));
        Self::new(middle(a.x, b.x, c.x), middle(a.y, b.y, c.y))
    }

    #[inline]
    pub fn half(self) -> Self {
        Self::new(self.x / 2, self.y / 2)
    }

    /// The point `fraction` of the way to `other`.
    pub fn towards(self, other: Self, fraction: f32) -> Self {
        let step = |from: i32, to: i32| from + ((to - from) as f32 * fraction) as i32;
        Self::new(step(self.x, other.x), step(self.y, other.y))
    }
}

impl std::ops::Add for Point {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl std::ops::Sub for Point {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rect {
    pub low: Point,
    pub high: Point,
}

impl Rect {
    #[inline]
    pub fn sized(low: Point, size: Point) -> Self {
        Self { low, high: low + size }
    }

    pub fn around(points: impl IntoIterator<Item = Point>) -> Option<Self> {
        let grow = |Self { low, high }: Self, Self { low: point, .. }: Self| Self {
            low: Point::new(low.x.min(point.x), low.y.min(point.y)),
            high: Point::new(high.x.max(point.x), high.y.max(point.y)),
        };
        points.into_iter().map(|point| Self { low: point, high: point }).reduce(grow)
    }

    #[inline]
    pub fn size(self) -> Point {
        self.high - self.low
    }

    pub fn centre(self) -> Point {
        self.low + self.size().half()
    }

    #[inline]
    pub fn overlaps(self, other: Self) -> bool {
        self.low.x < other.high.x && other.low.x < self.high.x && self.low.y < other.high.y && other.low.y < self.high.y
    }

    /// Its point nearest to `point`.
    pub fn nearest(self, point: Point) -> Point {
        Point::median(self.low, self.high, point)
    }
}

/// DEF's eight: a turn, and with `F` a mirroring from left to right after it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Orientation {
    #[default]
    N,
    S,
    E,
    W,
    FN,
    FS,
    FE,
    FW,
}

impl Orientation {
    pub const ALL: [Self; 8] = [Self::N, Self::S, Self::E, Self::W, Self::FN, Self::FS, Self::FE, Self::FW];

    pub fn name(self) -> &'static str {
        ["N", "S", "E", "W", "FN", "FS", "FE", "FW"][self as usize]
    }

    pub fn is_sideways(self) -> bool {
        matches!(self, Self::E | Self::W | Self::FE | Self::FW)
    }

    /// The extent on the die of a shape of this size.
    #[inline]
    pub fn extent(self, size: Point) -> Point {
        if self.is_sideways() { Point::new(size.y, size.x) } else { size }
    }

    /// Where a point of a shape of this size comes to lie, from the lower left corner of its extent.
    #[inline]
    pub fn apply(self, point: Point, size: Point) -> Point {
        let (near, far) = (point, size - point);
        match self {
            Self::N => near,
            Self::S => far,
            Self::FN => Point::new(far.x, near.y),
            Self::FS => Point::new(near.x, far.y),
            Self::W => Point::new(far.y, near.x),
            Self::E => Point::new(near.y, far.x),
            Self::FW => Point::new(near.y, near.x),
            Self::FE => Point::new(far.y, far.x),
        }
    }

    /// The orientation that meets the supply rails of `row` and keeps left and right as they are.
    pub fn in_row(self, row: Self) -> Self {
        match (matches!(row, Self::N | Self::FN), matches!(self, Self::FN | Self::S)) {
            (true, false) => Self::N,
            (true, true) => Self::FN,
            (false, false) => Self::FS,
            (false, true) => Self::S,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pin_near_the_lower_left_corner_follows_each_orientation() {
        let at = |orientation: Orientation| orientation.apply(Point::new(1, 2), Point::new(10, 20));
        let expected = [(1, 2), (9, 18), (2, 9), (18, 1), (9, 2), (1, 18), (18, 9), (2, 1)];
        assert_eq!(Orientation::ALL.map(at), expected.map(|(x, y)| Point::new(x, y)));
    }
}
