//! A `Quad` in one vector: early rise, early fall, late rise, late fall.
//!
//! Invariant: only operations that round exactly are used, so every processor gives the same bits.

use wide::f32x4;

use crate::base::{Bound, Capacitance, Edge, Quad, Time};

pub type Lanes = f32x4;
/// All ones in the lanes that it picks.
pub type Mask = f32x4;

pub const NONE: Mask = f32x4::ZERO;
/// Anything real is worse.
pub const NEVER: Lanes = f32x4::new([f32::INFINITY, f32::INFINITY, f32::NEG_INFINITY, f32::NEG_INFINITY]);
const EARLY_SIGNS: Lanes = f32x4::new([-0.0, -0.0, 0.0, 0.0]);

pub const SIDES: [(Bound, Edge); 4] =
    [(Bound::Early, Edge::Rise), (Bound::Early, Edge::Fall), (Bound::Late, Edge::Rise), (Bound::Late, Edge::Fall)];

#[inline(always)]
pub fn each(mut value: impl FnMut(Bound, Edge) -> f32) -> Lanes {
    f32x4::new(std::array::from_fn(|lane| value(SIDES[lane].0, SIDES[lane].1)))
}

#[inline(always)]
pub fn mask(mut picks: impl FnMut(Bound, Edge) -> bool) -> Mask {
    each(|bound, edge| f32::from_bits(0_u32.wrapping_sub(u32::from(picks(bound, edge)))))
}

#[inline(always)]
pub fn one(lanes: Lanes, bound: Bound, edge: Edge) -> f32 {
    lanes.to_array()[place(bound, edge)]
}

#[inline(always)]
pub fn place(bound: Bound, edge: Edge) -> usize {
    2 * bound as usize + edge as usize
}

#[inline(always)]
pub fn of_times(times: &Quad<Time>) -> Lanes {
    each(|bound, edge| times[bound][edge].0)
}

#[inline(always)]
pub fn of_loads(loads: &Quad<Capacitance>) -> Lanes {
    each(|bound, edge| loads[bound][edge].0)
}

#[inline(always)]
pub fn times(lanes: Lanes) -> Quad<Time> {
    Quad::each(|bound, edge| Time(one(lanes, bound, edge)))
}

#[inline(always)]
pub fn loads(lanes: Lanes) -> Quad<Capacitance> {
    Quad::each(|bound, edge| Capacitance(one(lanes, bound, edge)))
}

/// The less of the early lanes, and the greater of the late.
#[inline(always)]
pub fn worse(a: Lanes, b: Lanes) -> Lanes {
    (a ^ EARLY_SIGNS).fast_max(b ^ EARLY_SIGNS) ^ EARLY_SIGNS
}

#[inline(always)]
pub fn is_worse(a: Lanes, than: Lanes) -> Mask {
    (a ^ EARLY_SIGNS).simd_gt(than ^ EARLY_SIGNS)
}

/// Makes `worst` the worse of itself and `new` in the `picked` lanes.
#[inline(always)]
pub fn keep_worse(worst: &mut Lanes, picked: Mask, new: Lanes) {
    *worst = worse(*worst, picked.select(new, NEVER));
}

#[inline(always)]
pub fn exists(lanes: Lanes) -> Mask {
    lanes.abs().simd_lt(f32x4::splat(f32::INFINITY))
}

/// What nothing drives has no slew and no delay.
#[inline(always)]
pub fn or_zero(lanes: Lanes) -> Lanes {
    lanes & exists(lanes)
}
