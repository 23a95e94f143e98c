//! The response of a pi model, and of a sink behind it, to a ramp behind a resistor.

use super::calculator::AtSink;
use super::lanes::{Lanes, Mask};
use super::wire::Pi;

/// `exp(-x)` for `x ≥ 0`, to about seven digits.
#[inline(always)]
pub fn decay(x: Lanes) -> Lanes {
    let power = (x * -std::f32::consts::LOG2_E).fast_max(Lanes::splat(-100.0));
    let whole = power.fast_round_int();
    let part = power - Lanes::from_i32x4(whole);
    let series = ((((part * 0.001_340_043 + 0.009_676_036) * part + 0.055_503_27) * part + 0.240_221_07) * part
        + std::f32::consts::LN_2)
        * part;
    let scale = (whole + 127) << 23;
    (series + 1.0) * wide::bytemuck::cast::<_, Lanes>(scale)
}

/// A transfer function as a sum of single poles: `Σ weight / (1 + s·tau)`.
#[derive(Clone, Copy)]
pub struct Poles<const N: usize> {
    pub tau: [Lanes; N],
    pub weight: [Lanes; N],
}

impl Poles<2> {
    /// From a ramp behind `resistance` to the gate's output. The lanes that are not `picked` get harmless values.
    #[inline(always)]
    pub fn at_driver(resistance: Lanes, pi: &Pi<Lanes>, picked: Mask) -> Self {
        let [resistance, near, far, zero] =
            [resistance, pi.near, pi.far, pi.resistance * pi.far].map(|own| picked.select(own, Lanes::ONE));
        let (sum, product) = (resistance * (near + far) + zero, resistance * near * zero);
        let apart = (sum * sum - product * 4.0).fast_max(sum * sum * 1e-6).sqrt();
        let slow = (sum + apart) * 0.5;
        let fast = (product / slow).fast_max(slow * 1e-6);
        let weight = (slow - zero) / (slow - fast);
        Self { tau: [slow, fast], weight: [weight, Lanes::ONE - weight] }
    }

    /// Adds a pole, moved a little where it would fall on one of the others.
    #[inline(always)]
    fn followed_by(&self, mut tau: Lanes) -> Poles<3> {
        for own in self.tau {
            tau = (tau - own).abs().simd_lt(own * 0.004).select(own * 1.004, tau);
        }
        let [first, second] = [0, 1].map(|i| self.weight[i] * self.tau[i] / (self.tau[i] - tau));
        Poles { tau: [self.tau[0], self.tau[1], tau], weight: [first, second, Lanes::ONE - first - second] }
    }
}

impl<const N: usize> Poles<N> {
    /// When the response to a ramp reaches each level, by Newton's method from `times`; and its bend, V''/V', there.
    #[inline(always)]
    pub fn cross(
        &self,
        ramp: Lanes,
        levels: &[Lanes; 3],
        mut times: [Lanes; 3],
        wanted: Mask,
    ) -> ([Lanes; 3], [Lanes; 3]) {
        let rate = self.tau.map(|tau| Lanes::ONE / tau);
        let carried: [Lanes; N] = std::array::from_fn(|i| decay(ramp * rate[i]) - 1.0);
        let mut bends = [Lanes::ZERO; 3];
        for _ in 0..if wanted.any() { 20 } else { 0 } {
            let mut settled = true;
            for ((time, level), bend) in times.iter_mut().zip(levels).zip(&mut bends) {
                let rising = time.simd_lt(ramp);
                let since = rising.select(*time, *time - ramp);
                let (mut value, mut slope, mut curve) = (time.fast_min(ramp), Lanes::ZERO, Lanes::ZERO);
                for i in 0..N {
                    let left = decay(since * rate[i]);
                    let term = self.weight[i] * rising.select(left - 1.0, left * carried[i]);
                    value += term * self.tau[i];
                    slope -= term;
                    curve += rising.select(self.weight[i] * left, term) * rate[i];
                }
                let slope = slope.fast_max(Lanes::splat(1e-12));
                let step = ((*level * ramp - value) / slope).fast_max(*time * -0.5).fast_min(*time);
                *time += step;
                *bend = curve / slope;
                settled &= (step.abs().simd_gt(*time * 4e-3) & wanted).none();
            }
            if settled {
                break;
            }
        }
        (times, bends)
    }
}

/// A gate as a ramp behind a resistor, with its thresholds.
#[derive(Clone, Copy, Default)]
pub struct Source {
    pub resistance: Lanes,
    /// Zero where the wire hides nothing from the gate, or no ramp fits: there the table's slew stands.
    pub ramp: Lanes,
    pub effective: Lanes,
    pub table_slew: Lanes,
    pub crossings: [Lanes; 3],
    pub derate: Lanes,
}

impl Source {
    /// Takes the `picked` lanes of `other`.
    #[inline(always)]
    pub fn blend(&mut self, picked: Mask, other: &Self) {
        let take = |own: &mut Lanes, other: Lanes| *own = picked.select(other, *own);
        take(&mut self.resistance, other.resistance);
        take(&mut self.ramp, other.ramp);
        take(&mut self.effective, other.effective);
        take(&mut self.table_slew, other.table_slew);
        take(&mut self.derate, other.derate);
        (0..3).for_each(|level| take(&mut self.crossings[level], other.crossings[level]));
    }
}

/// Four waveforms at the gate's output.
pub struct Waveforms {
    poles: Poles<2>,
    ramp: Lanes,
    levels: [Lanes; 3],
    times: [Lanes; 3],
    bends: [Lanes; 3],
    derate: Lanes,
    is_ramp: Mask,
    pub slew: Lanes,
}

impl Waveforms {
    #[inline(always)]
    pub fn new(source: &Source, pi: &Pi<Lanes>) -> Self {
        let (is_ramp, levels, derate) = (source.ramp.simd_gt(Lanes::ZERO), source.crossings, source.derate);
        let (poles, ramp) = (Poles::at_driver(source.resistance, pi, is_ramp), source.ramp);
        let tau = source.resistance * source.effective;
        let guess = |level: usize, lag: f32| is_ramp.select(levels[level] * ramp + tau * lag, Lanes::ONE);
        let (times, bends) = poles.cross(ramp, &levels, [guess(0, 0.55), guess(1, 0.9), guess(2, 1.5)], is_ramp);
        let slew = is_ramp.select((times[2] - times[0]) / derate, source.table_slew);
        Self { poles, ramp, levels, times, bends, derate, is_ramp, slew }
    }

    /// The wire delay and the slew at a sink with this Elmore delay.
    #[inline(always)]
    pub fn at_sink(&self, elmore: Lanes) -> AtSink {
        // A short wire shifts each crossing by a series in its delay.
        let shift = |level: usize| {
            elmore
                * (Lanes::ONE
                    - (elmore * self.bends[level] * 0.5).fast_min(Lanes::splat(0.5)).fast_max(Lanes::splat(-1.0)))
        };
        let mut times = [0, 1, 2].map(|level| self.times[level] + shift(level));
        let is_long = elmore.simd_gt(self.slew * 0.04) & self.is_ramp;
        let mut delay = shift(1);
        if is_long.any() {
            let (exact, _) = self.poles.followed_by(elmore.fast_max(self.slew * 0.01 + 1e-6)).cross(
                self.ramp,
                &self.levels,
                times,
                is_long,
            );
            times = [0, 1, 2].map(|level| is_long.select(exact[level], times[level]));
            delay = is_long.select(times[1] - self.times[1], delay).fast_max(Lanes::ZERO);
        }
        let slew = ((times[2] - times[0]) / self.derate).fast_max(self.slew);
        AtSink { delay: self.is_ramp.select(delay, elmore), slew: self.is_ramp.select(slew, self.slew) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decay_is_the_exponential() {
        for x in [0.0_f32, 1e-3, 0.34, 0.7, 5.0, 30.0] {
            assert!((decay(Lanes::splat(x)).to_array()[0] / (-x).exp() - 1.0).abs() < 3e-6, "{x}");
        }
    }
}
