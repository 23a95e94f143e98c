//! The voltages at which a library measures, and the ramps that cross them when its tables say.

use std::sync::Arc;

use wide::i32x4;

use super::lanes::{self, Lanes, Mask, SIDES};
use crate::base::{ByBound, Edge, Time};
use crate::library::Thresholds;

const RAMP_STEPS: usize = 256;

/// Ramp length over the time from the lower to the middle threshold, and its rise to the next entry.
/// It is listed against `sqrt(1 - step_gap / gap)`, in which it is smooth.
type Ramps = [[f32; 2]; RAMP_STEPS + 1];

pub struct Levels {
    /// Lower slew, delay and upper slew thresholds.
    pub crossings: [Lanes; 3],
    pub derate: Lanes,
    /// The time from a step to each threshold, in time constants.
    pub step_times: [Lanes; 3],
    /// A table's slew, times these, is the time from the lower to the middle threshold, and that of the whole swing.
    gap_share: Lanes,
    pub swing_share: Lanes,
    ramps: [Arc<Ramps>; 4],
}

impl Levels {
    pub fn new(thresholds: ByBound<Thresholds>) -> Self {
        let sides = SIDES.map(|(bound, edge)| {
            let low = thresholds[bound].slew_lower[edge].clamp(0.01, 0.45);
            let middle = thresholds[bound].output[edge].clamp(low + 0.01, 0.9);
            [low, middle, thresholds[bound].slew_upper[edge].clamp(middle + 0.01, 0.99)]
        });
        let mut ramps: Vec<Arc<Ramps>> = Vec::new();
        for side in sides {
            let known = sides.iter().zip(&ramps).find(|(other, _)| **other == side).map(|(_, known)| known.clone());
            ramps.push(known.unwrap_or_else(|| Arc::new(fit_ramps(side[0], side[1]))));
        }
        let crossings @ [low, middle, high] = [0, 1, 2].map(|level| Lanes::new(sides.map(|side| side[level])));
        let derate = lanes::each(|bound, _| thresholds[bound].slew_derate);
        Self {
            crossings,
            derate,
            step_times: [0, 1, 2].map(|level| Lanes::new(sides.map(|side| -(1.0 - side[level]).ln()))),
            gap_share: derate * (middle - low) / (high - low),
            swing_share: derate / (high - low),
            ramps: std::array::from_fn(|lane| ramps[lane].clone()),
        }
    }

    /// The ramp that gives a table's `slew` through the time constant `tau`, or zero where none is quick enough.
    #[inline(always)]
    pub fn ramp(&self, slew: Lanes, tau: Lanes) -> Lanes {
        let gap = slew * self.gap_share;
        let excess = Lanes::ONE - (self.step_times[1] - self.step_times[0]) * tau / gap;
        let fits: Mask = excess.simd_gt(Lanes::splat(1e-4)) & gap.simd_gt(Lanes::ZERO);
        let at = (excess & fits).fast_min(Lanes::ONE).sqrt() * RAMP_STEPS as f32;
        let steps: i32x4 = at.fast_trunc_int();
        let entry = |lane: usize| self.ramps[lane][(steps.to_array()[lane] as usize).min(RAMP_STEPS)];
        let entries = [entry(0), entry(1), entry(2), entry(3)];
        let (ratio, rise) = (Lanes::new(entries.map(|entry| entry[0])), Lanes::new(entries.map(|entry| entry[1])));
        (gap * (ratio + (at - Lanes::from_i32x4(steps)) * rise)) & fits
    }

    /// The delay and added slew of a step into one pole of unit time constant.
    #[inline]
    pub fn single_pole(&self) -> (Lanes, Lanes) {
        (self.step_times[1], (self.step_times[2] - self.step_times[0]) / self.derate)
    }
}

fn fit_ramps(low: f32, middle: f32) -> Ramps {
    let step_gap = ((1.0 - low) / (1.0 - middle)).ln();
    let mut samples: Vec<(f32, f32)> = vec![(0.0, 0.0)];
    for step in 0..400 {
        let ramp = 0.01 * 1.035_f64.powi(step);
        let gap = ramp_crossing(ramp, middle.into()) - ramp_crossing(ramp, low.into());
        samples.push(((1.0 - f64::from(step_gap) / gap).max(0.0).sqrt() as f32, (ramp / gap) as f32));
    }
    samples.push((1.0, 1.0 / (middle - low)));
    let resample = |step: usize| {
        let at = step as f32 / RAMP_STEPS as f32;
        let above = samples.partition_point(|sample| sample.0 <= at).clamp(1, samples.len() - 1);
        let ((x0, y0), (x1, y1)) = (samples[above - 1], samples[above]);
        y0 + (y1 - y0) * ((at - x0) / (x1 - x0).max(1e-9)).min(1.0)
    };
    std::array::from_fn(|step| [resample(step), resample(step + 1) - resample(step)])
}

/// When a ramp of length `ramp` through a unit time constant reaches `level`.
fn ramp_crossing(ramp: f64, level: f64) -> f64 {
    let short_at_end = (1.0 - (-ramp).exp()) / ramp;
    if 1.0 - short_at_end <= level {
        return ramp + (short_at_end / (1.0 - level)).ln();
    }
    let mut time = ramp.min(level * ramp + 1.0);
    for _ in 0..8 {
        let risen = 1.0 - (-time).exp();
        time -= (time - risen - level * ramp) / risen;
    }
    time
}

/// An edge that one library measured, as another measures it: how much later it is, and its slew.
pub fn convert(from: &Thresholds, to: &Thresholds, edge: Edge, slew: Time) -> (Time, Time) {
    let span = |own: &Thresholds| (own.slew_upper[edge] - own.slew_lower[edge]).abs().max(0.01) / own.slew_derate;
    let (swing, climb) = (slew * span(from).recip(), to.input[edge] - from.output[edge]);
    (swing * if edge == Edge::Rise { climb } else { -climb }, swing * span(to))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fitted_ramp_crosses_when_the_table_says() {
        let levels = Levels::new(ByBound::both(Thresholds::default()));
        let taus = [0.5_f32, 5.0, 20.0, 40.0];
        for (ramp, tau) in levels.ramp(Lanes::splat(40.0), Lanes::new(taus)).to_array().into_iter().zip(taus) {
            let ramp = f64::from(ramp / tau);
            let gap = (ramp_crossing(ramp, 0.5) - ramp_crossing(ramp, 0.2)) * f64::from(tau);
            assert!((gap - 20.0).abs() < 0.02, "{tau}: {gap}");
        }
        assert_eq!(levels.ramp(Lanes::splat(40.0), Lanes::splat(50.0)), Lanes::ZERO);
    }
}
