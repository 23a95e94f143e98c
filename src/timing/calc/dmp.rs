//! Effective capacitance after Dartu, Menezes and Pileggi, for four transitions at a time.
//!
//! The gate is a ramp behind a resistor. The ramp is fitted so that, into a plain capacitor, it crosses the lower
//! and middle thresholds when the tables say. That capacitor is the one that draws the same charge as the pi model.

use smallvec::SmallVec;

use super::calculator::{AtSink, DelayCalculator, Drive, Net, Response};
use super::lanes::{Lanes, Mask, NEVER, NONE, exists, is_worse, keep_worse};
use super::table::QuadRow;
use super::waveform::{Poles, Source, Waveforms, decay};
use super::wire::Pi;

const MOST_STEPS: usize = 8;
/// The effective capacitance has settled once a step changes it by less than this share.
const SETTLED: f32 = 0.02;
/// A waveform's slew is near its table's, so it is found only for the arcs within this share of the worst.
const CONTENDING: f32 = 0.1;

pub struct Dmp;

impl DelayCalculator for Dmp {
    fn solve(&self, net: Net<'_>, drives: &mut [Drive<'_>], response: &mut Response) {
        let pi = net.wire.pi;
        // Each step is a long chain of dependent operations. Taking all arcs through it in turn overlaps them.
        let mut fits: SmallVec<[Fit<'_>; 12]> = SmallVec::with_capacity(drives.len());
        for drive in drives.iter_mut() {
            fits.push(Fit::start(drive, &pi));
        }
        for _ in 0..MOST_STEPS {
            let mut moving = NONE;
            for (fit, drive) in fits.iter_mut().zip(drives.iter_mut()).filter(|(fit, _)| fit.moving.any()) {
                fit.step(drive, &pi);
                moving |= fit.moving;
            }
            if moving.none() {
                break;
            }
        }
        let mut table_slew = NEVER;
        for (fit, drive) in fits.iter_mut().zip(drives.iter_mut()) {
            fit.finish(drive, &pi);
            keep_worse(&mut table_slew, drive.lanes, fit.slew);
        }

        let (is_gate, leader) = (exists(table_slew), worst_waveforms(&fits, drives, table_slew, &pi));
        response.slew = leader.as_ref().map_or(net.given_slew, |own| is_gate.select(own.1.slew, net.given_slew));
        response.effective = leader.as_ref().map_or(net.load, |own| is_gate.select(own.0.effective, net.load));
        response.pi = Some(pi);
        let (pole_delay, pole_slew) = net.given_levels.single_pole();
        for sink in net.sinks {
            let elmore = net.wire.elmore(sink);
            let given = AtSink { delay: elmore * pole_delay, slew: net.given_slew + elmore * pole_slew };
            let driven = if let Some((_, waveforms)) = &leader { waveforms.at_sink(elmore) } else { given };
            response.sinks.push(AtSink {
                delay: is_gate.select(driven.delay, given.delay),
                slew: is_gate.select(driven.slew, given.slew),
            });
        }
    }
}

/// In each lane, the source whose waveform has the worst slew.
#[inline(always)]
fn worst_waveforms(
    fits: &[Fit<'_>],
    drives: &[Drive<'_>],
    table_slew: Lanes,
    pi: &Pi<Lanes>,
) -> Option<(Source, Waveforms)> {
    // Each round takes the next contender of every lane.
    let mut rounds: SmallVec<[(Mask, Source); 4]> = SmallVec::new();
    for (fit, drive) in fits.iter().zip(drives) {
        let mut waiting = drive.lanes & (fit.slew - table_slew).abs().simd_le(table_slew * CONTENDING);
        if waiting.none() {
            continue;
        }
        let source = fit.source(drive);
        for (filled, round) in &mut rounds {
            let free = waiting & !*filled;
            if free.any() {
                round.blend(free, &source);
                (*filled, waiting) = (*filled | free, waiting & !free);
            }
        }
        if waiting.any() {
            rounds.push((waiting, Source { ramp: source.ramp & waiting, ..source }));
        }
    }
    let mut leader = rounds.first()?.1;
    if rounds.len() > 1 {
        let mut worst = NEVER;
        for (filled, round) in &rounds {
            let slew = Waveforms::new(round, pi).slew;
            leader.blend(*filled & is_worse(slew, worst), round);
            keep_worse(&mut worst, *filled, slew);
        }
    }
    Some((leader, Waveforms::new(&leader, pi)))
}

/// The search for one drive's effective capacitance. Each lane stops on its own, so none depends on the others.
struct Fit<'a> {
    row: QuadRow<'a>,
    resistance: Lanes,
    poles: Poles<2>,
    /// Where the wire hides anything from the gate, and where the search goes on.
    shielded: Mask,
    moving: Mask,
    effective: Lanes,
    slew: Lanes,
    ramp: Lanes,
}

impl<'a> Fit<'a> {
    #[inline(always)]
    fn start(drive: &mut Drive<'a>, pi: &Pi<Lanes>) -> Self {
        let (row, total) = (drive.table.at_slew(drive.input_slew), pi.near + pi.far);
        let (delay, slew) = row.at_load(total);
        let resistance = (row.delay_at_load(total + 1.0) - delay).abs() * drive.levels.step_times[1];
        let shielded = drive.lanes
            & resistance.simd_gt(Lanes::splat(1e-5))
            & pi.resistance.simd_ge(resistance * 1e-3)
            & pi.far.simd_ge(pi.near * 1e-3)
            & pi.far.simd_gt(Lanes::ZERO);
        drive.delay = delay;
        let (poles, ramp) = (Poles::at_driver(resistance, pi, shielded), drive.levels.ramp(slew, resistance * total));
        Self { row, resistance, poles, shielded, moving: shielded, effective: total, slew, ramp }
    }

    /// One step of Newton's method on the charge drawn while the output moves.
    #[inline(always)]
    fn step(&mut self, drive: &mut Drive<'a>, pi: &Pi<Lanes>) {
        let time = (self.slew * drive.levels.swing_share).fast_min(self.ramp * 1.4).fast_max(Lanes::splat(1e-3));
        let charge = |tau: Lanes| {
            let left = decay(time / tau);
            let risen = Lanes::ONE - left;
            (tau * (time - tau * risen), time * (left + 1.0) - tau * risen * 2.0)
        };
        let Poles { tau: poles, weight } = self.poles;
        let wanted = weight[0] * charge(poles[0]).0 + weight[1] * charge(poles[1]).0;
        let (tau, most) =
            (self.moving.select(self.resistance * self.effective, Lanes::ONE), self.resistance * (pi.near + pi.far));
        let (drawn, slope) = charge(tau);
        let step = ((wanted - drawn) / slope.fast_max(time * 1e-4)).fast_max(tau * -0.5).fast_min(most - tau);
        self.effective = self.moving.select((tau + step) / self.resistance, self.effective);
        (drive.delay, self.slew) = self.row.at_load(self.effective);
        self.ramp = drive.levels.ramp(self.slew, self.resistance * self.effective);
        self.moving &= step.abs().simd_gt((tau + step) * SETTLED);
    }

    /// Where no ramp fits, the gate drives the whole capacitance.
    #[inline(always)]
    fn finish(&mut self, drive: &mut Drive<'a>, pi: &Pi<Lanes>) {
        self.ramp &= self.shielded;
        let unfit = self.shielded & self.ramp.simd_le(Lanes::ZERO);
        if unfit.any() {
            self.effective = unfit.select(pi.near + pi.far, self.effective);
            (drive.delay, self.slew) = self.row.at_load(self.effective);
        }
    }

    #[inline(always)]
    fn source(&self, drive: &Drive<'a>) -> Source {
        let Self { resistance, ramp, effective, slew: table_slew, .. } = *self;
        Source {
            resistance,
            ramp,
            effective,
            table_slew,
            crossings: drive.levels.crossings,
            derate: drive.levels.derate,
        }
    }
}
