//! An arc's delay and slew tables, compiled so that one search serves both.

use std::sync::Arc;

use wide::bytemuck::cast;
use wide::{f32x4, i32x4};

use super::lanes::Lanes;
use crate::base::{ByEdge, Edge};
use crate::library::Lookup;

/// `a + b·slew + c·load + d·slew·load`: a table between two rows and two columns.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bilinear(pub [f32; 4]);

impl Bilinear {
    fn through(corners: [&[f32]; 2], x: [f32; 2], y: [f32; 2]) -> Self {
        let at = |i: usize, j: usize| f64::from(corners[i][j]);
        let ([x0, x1], [y0, y1]) = (x.map(f64::from), y.map(f64::from));
        let cross = (at(1, 1) - at(1, 0) - at(0, 1) + at(0, 0)) / ((x1 - x0) * (y1 - y0));
        let per_x = (at(1, 0) - at(0, 0)) / (x1 - x0) - cross * y0;
        let per_y = (at(0, 1) - at(0, 0)) / (y1 - y0) - cross * x0;
        Self([at(0, 0) - per_x * x0 - per_y * y0 - cross * x0 * y0, per_x, per_y, cross].map(|term| term as f32))
    }

    #[inline(always)]
    pub fn at(&self, slew: f32, load: f32) -> f32 {
        (self.0[0] + self.0[1] * slew) + self.per_load(slew) * load
    }

    #[inline(always)]
    pub fn per_load(&self, slew: f32) -> f32 {
        self.0[2] + self.0[3] * slew
    }

    #[inline(always)]
    pub fn per_slew(&self, load: f32) -> f32 {
        self.0[1] + self.0[3] * load
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub struct Patch {
    pub delay: Bilinear,
    pub slew: Bilinear,
}

/// The inner points of an axis. The first eight are searched in two vector comparisons.
#[derive(Clone, Debug)]
pub struct Ruler {
    head: [f32x4; 2],
    tail: Box<[f32]>,
}

impl Ruler {
    pub fn new(axis: &[f32]) -> Self {
        let inner = &axis[1..axis.len() - 1];
        let point = |at: usize| inner.get(at).copied().unwrap_or(f32::NAN);
        let head = [0, 4].map(|start| f32x4::new(std::array::from_fn(|at| point(start + at))));
        Self { head, tail: inner.get(8..).unwrap_or_default().into() }
    }

    #[inline(always)]
    pub fn interval(&self, value: f32) -> usize {
        let passed = |points: f32x4| points.simd_le(f32x4::splat(value)).to_bitmask();
        match (passed(self.head[0]) | passed(self.head[1]) << 4).trailing_ones() as usize {
            8 => 8 + self.tail.partition_point(|point| *point <= value),
            interval => interval,
        }
    }

    /// The interval of each lane, times `stride`.
    #[inline(always)]
    fn intervals(&self, values: Lanes, stride: i32x4) -> i32x4 {
        let passed = |point: f32| cast::<_, i32x4>(f32x4::splat(point).simd_le(values)) & stride;
        let count = |points: f32x4| {
            let [a, b, c, d] = points.to_array();
            (passed(a) + passed(b)) + (passed(c) + passed(d))
        };
        self.tail.iter().fold(count(self.head[0]) + count(self.head[1]), |sum, point| sum + passed(*point))
    }
}

/// The sorted points of all the axes. Interpolating between them reproduces each table exactly.
pub fn merged_axis<'a>(axes: impl IntoIterator<Item = &'a [f32]>) -> Vec<f32> {
    let mut points: Vec<f32> = axes.into_iter().flatten().copied().collect();
    points.sort_by(f32::total_cmp);
    points.dedup();
    points
}

#[derive(Clone, Debug)]
pub struct DelayTable {
    rows: Ruler,
    columns: Ruler,
    width: usize,
    patches: Arc<[Patch]>,
    pub slews: Vec<f32>,
    pub loads: Vec<f32>,
}

impl DelayTable {
    /// The tables of both output edges, on the same axes.
    pub fn pair(delay: &ByEdge<Option<Lookup>>, slew: &ByEdge<Option<Lookup>>) -> ByEdge<Option<Self>> {
        let tables = || delay.0.iter().chain(&slew.0).flatten();
        let (slews, loads) = (merged_axis(tables().map(|t| &*t.x)), merged_axis(tables().map(|t| &*t.y)));
        ByEdge::from_fn(|edge| {
            Some(Self::new(delay[edge].as_ref()?, slew[edge].as_ref(), slews.clone(), loads.clone()))
        })
    }

    fn new(delay: &Lookup, slew: Option<&Lookup>, slews: Vec<f32>, loads: Vec<f32>) -> Self {
        let mut patches = Vec::with_capacity((slews.len() - 1) * (loads.len() - 1));
        let sample = |table: &Lookup| -> Vec<f32> {
            match (*table.x == *slews, *table.y == *loads) {
                (true, true) => table.values.to_vec(),
                _ => slews.iter().flat_map(|slew| loads.iter().map(|load| table.at(*slew, *load))).collect(),
            }
        };
        let (delay, slew) = (sample(delay), slew.map(sample));
        for (row, x) in slews.windows(2).enumerate() {
            for (column, y) in loads.windows(2).enumerate() {
                let fit = |grid: &[f32]| {
                    let corners = [&grid[row * loads.len() + column..], &grid[(row + 1) * loads.len() + column..]];
                    Bilinear::through(corners, [x[0], x[1]], [y[0], y[1]])
                };
                patches.push(Patch { delay: fit(&delay), slew: slew.as_deref().map(fit).unwrap_or_default() });
            }
        }
        let (rows, columns) = (Ruler::new(&slews), Ruler::new(&loads));
        Self { rows, columns, width: loads.len() - 1, patches: patches.into(), slews, loads }
    }

    #[inline(always)]
    pub fn patch(&self, slew: f32, load: f32) -> &Patch {
        &self.patches[self.rows.interval(slew) * self.width + self.columns.interval(load)]
    }

    /// The delay and the output slew, which is never negative.
    #[inline(always)]
    pub fn at(&self, slew: f32, load: f32) -> (f32, f32) {
        let patch = self.patch(slew, load);
        let output_slew = patch.slew.at(slew, load);
        (patch.delay.at(slew, load), if output_slew > 0.0 { output_slew } else { 0.0 })
    }
}

/// The rising and the falling table of an arc, read for early and late at once. It gives the bits that `DelayTable` does.
pub struct QuadTable {
    rows: Ruler,
    columns: Ruler,
    width: i32,
    patches: ByEdge<Arc<[Patch]>>,
}

impl QuadTable {
    /// The lanes of an edge with no table mean nothing.
    pub fn new(pair: &ByEdge<Option<DelayTable>>) -> Option<Self> {
        let any = pair.0.iter().flatten().next()?;
        let patches = ByEdge::from_fn(|edge| pair[edge].as_ref().unwrap_or(any).patches.clone());
        Some(Self { rows: any.rows.clone(), columns: any.columns.clone(), width: any.width as i32, patches })
    }

    #[inline(always)]
    pub fn at_slew(&self, slew: Lanes) -> QuadRow<'_> {
        QuadRow { table: self, slew, starts: self.rows.intervals(slew, i32x4::splat(self.width)) }
    }
}

/// A `QuadTable` at one input slew.
#[derive(Clone, Copy)]
pub struct QuadRow<'a> {
    table: &'a QuadTable,
    slew: Lanes,
    starts: i32x4,
}

impl<'a> QuadRow<'a> {
    #[inline(always)]
    fn patches(&self, load: Lanes) -> [&'a Patch; 4] {
        let places = (self.starts + self.table.columns.intervals(load, i32x4::splat(1))).to_array();
        let (rise, fall) = (&self.table.patches[Edge::Rise], &self.table.patches[Edge::Fall]);
        [&rise[places[0] as usize], &fall[places[1] as usize], &rise[places[2] as usize], &fall[places[3] as usize]]
    }

    #[inline(always)]
    fn read(&self, patches: [&Patch; 4], part: impl Fn(&Patch) -> Bilinear, load: Lanes) -> Lanes {
        let terms = |lane: usize| Lanes::new(part(patches[lane]).0);
        let [constant, per_slew, per_load, cross] = Lanes::transpose([terms(0), terms(1), terms(2), terms(3)]);
        (constant + per_slew * self.slew) + (per_load + cross * self.slew) * load
    }

    #[inline(always)]
    pub fn delay_at_load(&self, load: Lanes) -> Lanes {
        self.read(self.patches(load), |patch| patch.delay, load)
    }

    /// The delay and the output slew, which is never negative.
    #[inline(always)]
    pub fn at_load(&self, load: Lanes) -> (Lanes, Lanes) {
        let patches = self.patches(load);
        (
            self.read(patches, |patch| patch.delay, load),
            self.read(patches, |patch| patch.slew, load).fast_max(Lanes::ZERO),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lane_has_the_bits_of_a_lookup_of_its_own() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..100 {
            let [delay, slew] = [(); 2].map(|()| ByEdge::from_fn(|_| Some(random_table(&mut random))));
            let pair = DelayTable::pair(&delay, &slew);
            let [slews, loads] = [(); 2].map(|()| [(); 4].map(|()| 80.0 * random.f32() - 5.0));
            let (delays, outputs) = QuadTable::new(&pair).unwrap().at_slew(slews.into()).at_load(loads.into());
            for lane in 0..4 {
                let alone = pair.0[lane % 2].as_ref().unwrap().at(slews[lane], loads[lane]);
                assert_eq!((delays.to_array()[lane], outputs.to_array()[lane]), alone);
            }
        }
    }

    fn random_table(random: &mut fastrand::Rng) -> Lookup {
        let mut axis = || -> Vec<f32> {
            let steps = (0..random.usize(2..14)).map(|_| 1.0 + 9.0 * random.f32());
            steps.scan(0.0, |point, step| Some(std::mem::replace(point, *point + step))).collect()
        };
        let (x, y) = (axis(), axis());
        let values = (0..x.len() * y.len()).map(|_| 100.0 + 10.0 * random.f32()).collect();
        Lookup { x: x.into(), y: y.into(), values }
    }

    #[test]
    fn agrees_with_the_plain_tables_even_when_their_axes_differ() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let (delay, slew) = (random_table(&mut random), random_table(&mut random));
            let [delays, slews] = [&delay, &slew].map(|table| ByEdge([Some(table.clone()), None]));
            let table = DelayTable::pair(&delays, &slews).0[0].take().unwrap();
            for _ in 0..20 {
                let (x, y) = (delay.x[delay.x.len() - 1] * random.f32(), delay.y[delay.y.len() - 1] * random.f32());
                let (got_delay, got_slew) = table.at(x, y);
                assert!((got_delay - delay.at(x, y)).abs() < 0.05, "{got_delay} {}", delay.at(x, y));
                assert!((got_slew - slew.at(x, y).max(0.0)).abs() < 0.05 + 1e-3 * got_slew);
            }
        }
    }
}
