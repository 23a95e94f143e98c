//! Effective capacitance after Dartu, Menezes and Pileggi, for four transitions at a time.
//!
//! The gate is a ramp behind a resistor. The ramp is fitted so that, into a plain capacitor, it crosses the lower
//! and middle thresholds when the tables say. That capacitor is the one that draws the same charge as the pi model.

use wide::f32x4;

use super::table::DelayTable;
use super::wire::Pi;
use crate::base::Edge;
use crate::library::Thresholds;

const RAMP_STEPS: usize = 256;

/// One edge's thresholds, and the ramps that fit them.
pub struct Levels {
    /// Lower slew, delay and upper slew thresholds.
    pub crossings: [f32; 3],
    pub derate: f32,
    /// The time from a step to the middle threshold, in time constants.
    step_delay: f32,
    /// The time from the lower to the middle threshold after a step, in time constants. No ramp is quicker.
    step_gap: f32,
    /// Ramp length over that time, against `sqrt(1 - step_gap / gap)`, in which it is smooth.
    ramps: Vec<f32>,
}

impl Levels {
    pub fn new(thresholds: &Thresholds, edge: Edge) -> Self {
        let low = thresholds.slew_lower[edge].clamp(0.01, 0.45);
        let middle = thresholds.output[edge].clamp(low + 0.01, 0.9);
        let high = thresholds.slew_upper[edge].clamp(middle + 0.01, 0.99);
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
        let ramps = (0..=RAMP_STEPS + 1).map(resample).collect();
        Self {
            crossings: [low, middle, high],
            derate: thresholds.slew_derate,
            step_delay: -(1.0 - middle).ln(),
            step_gap,
            ramps,
        }
    }

    /// The ramp that gives a table's `slew` through the time constant `tau`, if any does.
    #[inline]
    fn ramp(&self, slew: f32, tau: f32) -> Option<f32> {
        let [low, middle, high] = self.crossings;
        let gap = slew * self.derate * (middle - low) / (high - low);
        let excess = 1.0 - self.step_gap * tau / gap;
        (excess > 1e-4 && gap > 0.0).then(|| {
            let at = excess.min(1.0).sqrt() * RAMP_STEPS as f32;
            let step = at as usize;
            gap * (self.ramps[step] + (at - step as f32) * (self.ramps[step + 1] - self.ramps[step]))
        })
    }

    /// The delay and added slew of a step into one pole of unit time constant.
    pub fn single_pole(&self) -> (f32, f32) {
        let [low, middle, high] = self.crossings.map(|level| -(1.0 - level).ln());
        (middle, (high - low) / self.derate)
    }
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

/// One transition of one arc, driving a pi model.
#[derive(Clone, Copy)]
pub struct Drive<'a> {
    pub table: &'a DelayTable,
    pub levels: &'a Levels,
    pub input_slew: f32,
    pub pi: Pi,
    /// The results of `fit`.
    pub effective: f32,
    pub delay: f32,
    pub slew: f32,
    pub source: Source,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    /// The wire hides nothing from the gate, or no ramp fits: the tables stand as they are.
    Table,
    Ramp {
        resistance: f32,
        length: f32,
    },
}

fn lanes(value: impl FnMut(usize) -> f32) -> f32x4 {
    f32x4::new(std::array::from_fn(value))
}

/// `exp(-x)` for `x ≥ 0`, to about seven digits.
#[inline(always)]
fn decay(x: f32x4) -> f32x4 {
    let power = (x * -std::f32::consts::LOG2_E).fast_max(f32x4::splat(-100.0));
    let whole = power.fast_round_int();
    let part = power - f32x4::from_i32x4(whole);
    let series = ((((part * 0.001_340_043 + 0.009_676_036) * part + 0.055_503_27) * part + 0.240_221_07) * part
        + std::f32::consts::LN_2)
        * part;
    let scale = (whole + 127) << 23;
    (series + 1.0) * wide::bytemuck::cast::<_, f32x4>(scale)
}

/// A transfer function as a sum of single poles: `Σ weight / (1 + s·tau)`.
#[derive(Clone, Copy)]
struct Poles<const N: usize> {
    tau: [f32x4; N],
    weight: [f32x4; N],
}

impl Poles<2> {
    /// From the ramp to the gate's output, and the time constant of the zero.
    #[inline]
    fn at_driver(resistance: f32x4, pi: [Pi; 4]) -> (Self, f32x4) {
        let (near, far) = (lanes(|i| pi[i].near), lanes(|i| pi[i].far));
        let zero = lanes(|i| pi[i].resistance) * far;
        let (sum, product) = (resistance * (near + far) + zero, resistance * near * zero);
        let apart = (sum * sum - product * 4.0).fast_max(sum * sum * 1e-6).sqrt();
        let slow = (sum + apart) * 0.5;
        let fast = (product / slow).fast_max(slow * 1e-6);
        let weight = (slow - zero) / (slow - fast);
        (Self { tau: [slow, fast], weight: [weight, f32x4::ONE - weight] }, zero)
    }

    /// Adds a pole, moved a little where it would fall on one of the others.
    #[inline]
    fn followed_by(&self, mut tau: f32x4) -> Poles<3> {
        for own in self.tau {
            tau = (tau - own).abs().simd_lt(own * 0.004).select(own * 1.004, tau);
        }
        let [first, second] = [0, 1].map(|i| self.weight[i] * self.tau[i] / (self.tau[i] - tau));
        Poles { tau: [self.tau[0], self.tau[1], tau], weight: [first, second, f32x4::ONE - first - second] }
    }
}

impl<const N: usize> Poles<N> {
    /// When the response to a ramp reaches each level, by Newton's method from `times`; and its bend, V''/V', there.
    #[inline]
    fn cross(&self, ramp: f32x4, levels: &[f32x4; 3], mut times: [f32x4; 3]) -> ([f32x4; 3], [f32x4; 3]) {
        let rate = self.tau.map(|tau| f32x4::ONE / tau);
        let carried: [f32x4; N] = std::array::from_fn(|i| decay(ramp * rate[i]) - 1.0);
        let mut bends = [f32x4::ZERO; 3];
        for _ in 0..20 {
            let mut settled = true;
            for ((time, level), bend) in times.iter_mut().zip(levels).zip(&mut bends) {
                let rising = time.simd_lt(ramp);
                let since = rising.select(*time, *time - ramp);
                let (mut value, mut slope, mut curve) = (time.fast_min(ramp), f32x4::ZERO, f32x4::ZERO);
                for i in 0..N {
                    let left = decay(since * rate[i]);
                    let term = self.weight[i] * rising.select(left - 1.0, left * carried[i]);
                    value += term * self.tau[i];
                    slope -= term;
                    curve += rising.select(self.weight[i] * left, term) * rate[i];
                }
                let slope = slope.fast_max(f32x4::splat(1e-12));
                let step = ((*level * ramp - value) / slope).fast_max(*time * -0.5).fast_min(*time);
                *time += step;
                *bend = curve / slope;
                settled &= step.abs().simd_le(*time * 4e-3).all();
            }
            if settled {
                break;
            }
        }
        (times, bends)
    }
}

/// Finds the effective capacitance, delay, table slew and source of up to four drives.
pub fn fit(drives: &mut [Drive<'_>]) {
    let count = drives.len();
    let (mut resistance, mut ramp, mut window) = ([1.0; 4], [None; 4], [1.0; 4]);
    let mut look_up = |drive: &mut Drive<'_>, lane: usize, resistance: f32| {
        (drive.delay, drive.slew) = drive.table.at(drive.input_slew, drive.effective);
        let ramp = drive.levels.ramp(drive.slew, resistance * drive.effective);
        let [low, _, high] = drive.levels.crossings;
        window[lane] = (drive.slew * drive.levels.derate / (high - low)).min(1.4 * ramp.unwrap_or(0.0)).max(1e-3);
        (ramp, window)
    };
    let (mut pi, mut span) = ([Pi { near: 1.0, resistance: 1.0, far: 1.0 }; 4], [1.0; 4]);
    let mut active = [false; 4];
    for (lane, drive) in drives.iter_mut().enumerate() {
        drive.effective = drive.pi.near + drive.pi.far;
        let delay_at = |load: f32| drive.table.at(drive.input_slew, load).0;
        let own = (delay_at(drive.effective + 1.0) - delay_at(drive.effective)).abs() * drive.levels.step_delay;
        active[lane] = own > 1e-5
            && drive.pi.resistance >= 1e-3 * own
            && drive.pi.far >= 1e-3 * drive.pi.near
            && drive.pi.far > 0.0;
        if active[lane] {
            (resistance[lane], pi[lane]) = (own, drive.pi);
        }
        (ramp[lane], span) = look_up(drive, lane, own);
    }
    if active.contains(&true) {
        let source = f32x4::new(resistance);
        let (poles, _) = Poles::at_driver(source, pi);
        let total = lanes(|i| pi[i].near + pi[i].far) * source;
        let mut tau = total;
        for _ in 0..8 {
            let time = f32x4::new(span);
            let charge = |tau: f32x4| {
                let left = decay(time / tau);
                let risen = f32x4::ONE - left;
                (tau * (time - tau * risen), time * (left + 1.0) - tau * risen * 2.0)
            };
            let wanted = poles.weight[0] * charge(poles.tau[0]).0 + poles.weight[1] * charge(poles.tau[1]).0;
            let (drawn, slope) = charge(tau);
            let step = ((wanted - drawn) / slope.fast_max(time * 1e-4)).fast_max(tau * -0.5).fast_min(total - tau);
            tau += step;
            let effective = (tau / source).to_array();
            for lane in (0..count).filter(|lane| active[*lane]) {
                drives[lane].effective = effective[lane];
                (ramp[lane], span) = look_up(&mut drives[lane], lane, resistance[lane]);
            }
            let moving = step.abs().simd_gt(tau * 0.02).to_bitmask();
            if (0..count).all(|lane| !active[lane] || moving >> lane & 1 == 0) {
                break;
            }
        }
    }
    for (lane, drive) in drives.iter_mut().enumerate() {
        drive.source = match ramp[lane] {
            Some(length) if active[lane] => Source::Ramp { resistance: resistance[lane], length },
            _ => Source::Table,
        };
        if active[lane] && drive.source == Source::Table {
            drive.effective = drive.pi.near + drive.pi.far;
            (drive.delay, drive.slew) = drive.table.at(drive.input_slew, drive.effective);
        }
    }
}

/// The waveforms of four fitted drives at the gate's output.
pub struct Waveforms {
    poles: Poles<2>,
    ramp: f32x4,
    levels: [f32x4; 3],
    times: [f32x4; 3],
    bends: [f32x4; 3],
    derate: f32x4,
    is_ramp: f32x4,
    pub slew: f32x4,
}

impl Waveforms {
    pub fn new(drives: [&Drive<'_>; 4]) -> Self {
        let source = drives.map(|drive| match drive.source {
            Source::Ramp { resistance, length } => (resistance, length, drive.pi, drive.effective, 1.0),
            Source::Table => (1.0, 8.0, Pi { near: 0.5, resistance: 0.1, far: 0.5 }, 1.0, 0.0),
        });
        let (resistance, ramp) = (lanes(|i| source[i].0), lanes(|i| source[i].1));
        let (poles, _) = Poles::at_driver(resistance, source.map(|lane| lane.2));
        let levels = [0, 1, 2].map(|level| lanes(|i| drives[i].levels.crossings[level]));
        let tau = resistance * lanes(|i| source[i].3);
        let guess = |level: f32x4, lag: f32| level * ramp + tau * lag;
        let (times, bends) =
            poles.cross(ramp, &levels, [guess(levels[0], 0.55), guess(levels[1], 0.9), guess(levels[2], 1.5)]);
        let (derate, is_ramp) = (lanes(|i| drives[i].levels.derate), lanes(|i| source[i].4).simd_gt(f32x4::ZERO));
        let slew = is_ramp.select((times[2] - times[0]) / derate, lanes(|i| drives[i].slew));
        Self { poles, ramp, levels, times, bends, derate, is_ramp, slew }
    }

    /// The wire delay and the slew at a sink with this Elmore delay.
    #[inline]
    pub fn at_sink(&self, elmore: f32x4) -> (f32x4, f32x4) {
        // A short wire shifts each crossing by a series in its delay.
        let shift = |level: usize| {
            elmore
                * (f32x4::ONE
                    - (elmore * self.bends[level] * 0.5).fast_min(f32x4::splat(0.5)).fast_max(f32x4::splat(-1.0)))
        };
        let mut times = [0, 1, 2].map(|level| self.times[level] + shift(level));
        let is_long = elmore.simd_gt(self.slew * 0.04) & self.is_ramp;
        let mut delay = shift(1);
        if is_long.any() {
            let (exact, _) =
                self.poles.followed_by(elmore.fast_max(self.slew * 0.01 + 1e-6)).cross(self.ramp, &self.levels, times);
            times = [0, 1, 2].map(|level| is_long.select(exact[level], times[level]));
            delay = is_long.select(times[1] - self.times[1], delay).fast_max(f32x4::ZERO);
        }
        let slew = ((times[2] - times[0]) / self.derate).fast_max(self.slew);
        (self.is_ramp.select(delay, elmore), self.is_ramp.select(slew, self.slew))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decay_is_the_exponential() {
        for x in [0.0_f32, 1e-3, 0.34, 0.7, 5.0, 30.0] {
            assert!((decay(f32x4::splat(x)).to_array()[0] / (-x).exp() - 1.0).abs() < 3e-6, "{x}");
        }
    }

    #[test]
    fn a_fitted_ramp_crosses_when_the_table_says() {
        let levels = Levels::new(&Thresholds::default(), Edge::Rise);
        for tau in [0.5_f32, 5.0, 20.0, 40.0] {
            let ramp = f64::from(levels.ramp(40.0, tau).unwrap() / tau);
            let gap = (ramp_crossing(ramp, 0.5) - ramp_crossing(ramp, 0.2)) * f64::from(tau);
            assert!((gap - 20.0).abs() < 0.02, "{tau}: {gap}");
        }
        assert_eq!(levels.ramp(40.0, 50.0), None);
    }
}
