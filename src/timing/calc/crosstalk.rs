//! The noise that aggressors put on a wire, and what it does to a transition there.
//!
//! Each driver is a ramp behind a resistor, so the circuit is linear and its responses add. An aggressor's ramp passes
//! its own time constant and the victim's. The worst alignment puts the peak of the noise on the victim's crossing,
//! which then comes when the quiet waveform has gone that much further, or that much less far.

use smallvec::SmallVec;

use super::calculator::{AtSink, DelayCalculator, Drive, Net, Response};
use super::lanes::{self, Lanes, Mask};
use super::levels::Levels;
use super::waveform::{Poles, decay};
use super::wire::Wire;
use crate::base::{Bound, ByEdge, Edge, Id, Quad, Resistance, Time};
use crate::netlist::{NetId, Owner};
use crate::parasitics::Coupled;
use crate::timing::Context;
use crate::timing::graph::{Flags, StageId};

/// An aggressor with less than this share of the victim's capacitance gets a closed form in place of its exact peak.
const SMALL_SHARE: f32 = 0.01;

/// A net's driver at its fastest, and at its weakest. It depends on no input slew, so no noise can change it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Strength {
    ramp: ByEdge<Time>,
    /// Of the driver and the wire together.
    pub(in crate::timing) tau: ByEdge<Time>,
    resistance: ByEdge<Resistance>,
    /// What holds the net after each edge.
    holding: ByEdge<Resistance>,
}

impl Strength {
    /// Roughly, the noise that an edge of this net makes on `victim` for each unit of coupling. It only ranks aggressors.
    #[inline]
    pub fn rate_on(self, edge: Edge, victim: Self, victims_edge: Edge) -> f32 {
        let (sum, ramp) = ((self.tau[edge] + victim.tau[victims_edge]).0, self.ramp[edge].0);
        rough_peak(Lanes::splat(ramp), Lanes::splat(sum)).to_array()[0]
    }
}

/// What noise does to the sinks of one driver.
#[derive(Default)]
pub struct Disturbance {
    pub sinks: Vec<AtSink>,
    /// Each aggressor's peak, on average over the wire, as a share of the supply.
    pub aggressors: Vec<Lanes>,
}

/// Adds crosstalk to what another calculator finds.
pub struct Crosstalk<'a> {
    pub quiet: &'a dyn DelayCalculator,
    pub victim: Victim<'a>,
    /// Of an input port with no driving cell.
    pub port_resistance: Lanes,
}

#[derive(Clone, Copy)]
pub struct Victim<'a> {
    pub coupled: Coupled<'a>,
    /// For each aggressor in turn, a bit for each lane in which it attacks.
    pub attacks: &'a [u8],
    pub strengths: &'a [Strength],
    /// As shares of the supply: how small an aggressor must be to be left out, and all those together.
    pub filter: [f32; 2],
}

/// The resistor and the ramp that give a table's slew, and its delay's growth with load.
fn linear_driver(levels: &Levels, slew: Lanes, slope: Lanes, load: Lanes) -> (Lanes, Lanes) {
    let most = slew * levels.derate * 0.97
        / ((levels.step_times[2] - levels.step_times[0]) * load.fast_max(Lanes::splat(1e-6)));
    let mut resistance = (slope / 0.66).fast_min(most);
    for _ in 0..2 {
        // Delay grows by 0.66 of the time constant under a quick ramp, and by all of it under a slow one.
        let length = levels.ramp(slew, resistance * load) / (resistance * load).fast_max(Lanes::splat(1e-6));
        let slowness = ((length - 2.0) / 5.0).fast_max(Lanes::ZERO).fast_min(Lanes::ONE);
        resistance = (slope / (slowness * 0.34 + 0.66)).fast_min(most);
    }
    (resistance, levels.ramp(slew, resistance * load))
}

/// The peak of `s / (1 + s·sum + s²·product)` after a ramp of unit height.
fn peak(ramp: Lanes, sum: Lanes, product: Lanes) -> Lanes {
    let apart = (sum * sum - product * 4.0).fast_max(sum * sum * 1e-3).sqrt();
    let slow = (sum + apart) * 0.5;
    let (fast, ramp) = ((slow - apart).fast_max(slow * 1e-4), ramp.fast_max(slow * 1e-2));
    let [slow_part, fast_part] = [slow, fast].map(|tau| Lanes::ONE - decay(ramp / tau));
    let after = (fast_part / slow_part).ln().fast_max(Lanes::ZERO) * slow * fast / (slow - fast);
    (slow * slow_part * decay(after / slow) - fast * fast_part * decay(after / fast)) / ((slow - fast) * ramp)
}

/// A closed form of `peak` that needs no `product`.
#[inline(always)]
fn rough_peak(ramp: Lanes, sum: Lanes) -> Lanes {
    Lanes::ONE / (sum * sum + sum * ramp * 0.6 + ramp * ramp).sqrt().fast_max(Lanes::splat(1e-3))
}

/// Many small aggressors hardly ever all peak in one instant. Zeroes the heights of those that the limits let go.
///
/// The largest needs no other to peak with it, so it always counts.
fn leave_out_the_smallest(heights: &mut [Lanes], [each, together]: [f32; 2]) {
    let mut small = SmallVec::<[(f32, usize); 64]>::new();
    for lane in 0..4 {
        small.clear();
        small.extend(
            heights
                .iter()
                .map(|own| own.to_array()[lane])
                .zip(0..)
                .filter(|(height, _)| 0.0 < *height && *height < each),
        );
        // Positive floats sort as their bits do.
        let key = |(height, at): &(f32, usize)| u64::from(height.to_bits()) << 32 | *at as u64;
        if heights.iter().all(|own| own.to_array()[lane] < each) {
            let largest = (0..small.len()).max_by_key(|at| key(&small[*at]));
            largest.into_iter().for_each(|at| _ = small.swap_remove(at));
        }
        if small.iter().map(|(height, _)| height).sum::<f32>() >= together {
            small.sort_unstable_by_key(key);
        }
        let mut sum = 0.0;
        for &(height, at) in &small {
            sum += height;
            if sum >= together {
                break;
            }
            let mut all = heights[at].to_array();
            all[lane] = 0.0;
            heights[at] = all.into();
        }
    }
}

impl Victim<'_> {
    /// The peak of the noise at each node of `wire`, as a share of the supply. Each aggressor's own goes to `each`.
    fn noise(self, wire: &Wire, resistance: Lanes, load: Lanes, each: &mut Vec<Lanes>) -> Vec<Lanes> {
        let tau = (resistance * load + wire.mean_elmore()).fast_max(Lanes::splat(1e-3));
        let (first, mut rates) = (each.len(), SmallVec::<[Lanes; 64]>::new());
        for (couplings, attacks) in self.coupled.by_aggressor().zip(self.attacks) {
            let strength = self.strengths.get(couplings[0].other.index()).copied().unwrap_or_default();
            // An opposite edge delays the victim, and a like edge hastens it.
            let of = |[rise, fall]: [f32; 2]| Lanes::new([rise, fall, fall, rise]);
            let [ramp, own_tau] = [strength.ramp, strength.tau].map(|times| of(times.0.map(|time| time.0)));
            let (coupling, sum) = (self.coupled.total(couplings).0, tau + own_tau);
            let rate = match *attacks {
                0 => Lanes::ZERO,
                _ if (load * SMALL_SHARE).simd_gt(Lanes::splat(coupling)).all() => rough_peak(ramp, sum),
                _ => peak(
                    ramp,
                    sum,
                    tau * own_tau - resistance * of(strength.resistance.0.map(|own| own.0)) * (coupling * coupling),
                ),
            } & lanes::mask(|bound, edge| attacks >> lanes::place(bound, edge) & 1 == 1);
            rates.push(rate);
            each.push(rate * coupling * tau / load.fast_max(Lanes::splat(1e-6)));
        }
        leave_out_the_smallest(&mut each[first..], self.filter);
        let (mut currents, mut total) = (vec![Lanes::ZERO; wire.node_count()], Lanes::ZERO);
        for ((couplings, rate), height) in self.coupled.by_aggressor().zip(rates).zip(&each[first..]) {
            let rate = rate & height.simd_gt(Lanes::ZERO);
            if self.coupled.share.is_none() {
                for own in couplings {
                    currents
                        .get_mut(own.node as usize)
                        .into_iter()
                        .for_each(|current| *current += rate * own.capacitance.0);
                }
            }
            total += rate * self.coupled.total(couplings).0;
        }
        if self.coupled.share.is_some() {
            wire.share_out(total, &mut currents);
        }
        wire.drops(&mut currents);
        currents.iter_mut().for_each(|drop| *drop += total * resistance);
        currents
    }
}

impl DelayCalculator for Crosstalk<'_> {
    fn solve(&self, net: Net<'_>, drives: &mut [Drive<'_>], response: &mut Response) {
        let Net { wire, sinks, load, given_slew, given_levels } = net;
        self.quiet.solve(Net { wire, sinks: sinks.clone(), load, given_slew, given_levels }, drives, response);
        let (mut slope, mut is_gate): (Lanes, Mask) = (Lanes::ZERO, lanes::NONE);
        for drive in &*drives {
            let row = drive.table.at_slew(drive.input_slew);
            slope = slope.fast_max((row.delay_at_load(load + 1.0) - row.delay_at_load(load)) & drive.lanes);
            is_gate |= drive.lanes;
        }
        let levels = drives.first().map_or(given_levels, |drive| drive.levels);
        let (resistance, ramp) = linear_driver(levels, response.slew & is_gate, slope, load);
        let (resistance, ramp) =
            (is_gate.select(resistance, self.port_resistance), is_gate.select(ramp, given_slew * levels.swing_share));
        let noise = self.victim.noise(wire, resistance, load, &mut response.crosstalk.aggressors);
        for (sink, heard) in sinks.zip(&mut response.sinks) {
            let tau = (resistance * load + wire.elmore(sink)).fast_max(ramp * 1e-3 + 1e-4);
            let delay = shift(levels, ramp.fast_max(tau * 1e-2), tau, noise[wire.node_of(sink)]);
            // The later threshold moves no further than the middle one does, and the earlier one stays.
            let slew = (delay / levels.derate).fast_max(heard.slew * -0.5);
            *heard = AtSink { delay: heard.delay + delay, slew: heard.slew + slew };
            response.crosstalk.sinks.push(AtSink { delay, slew });
        }
    }
}

/// How far noise of this height moves the crossing of a ramp through one pole.
fn shift(levels: &Levels, ramp: Lanes, tau: Lanes, noise: Lanes) -> Lanes {
    let (is_noisy, middle) = (noise.simd_gt(Lanes::splat(1e-5)), levels.crossings[1]);
    let moved = middle + noise * lanes::each(|bound, _| if bound == Bound::Late { 1.0 } else { -1.0 });
    let wanted = [middle, moved.fast_max(Lanes::splat(0.01)).fast_min(Lanes::splat(0.99)), middle];
    let guesses = wanted.map(|level| level * ramp + tau * level / (Lanes::ONE - level * 0.8));
    let (times, _) = Poles { tau: [tau], weight: [Lanes::ONE] }.cross(ramp, &wanted, guesses, is_noisy);
    let shift = times[1] - times[0];
    shift & is_noisy & shift.abs().simd_lt(Lanes::splat(f32::INFINITY))
}

impl Context<'_> {
    pub(super) fn port_resistance(self, stage: StageId) -> Lanes {
        let ports = self
            .graph
            .drivers(stage)
            .map(|driver| self.graph.vertices[driver])
            .filter(|own| own.flags.has(Flags::PORT));
        let given = ports.filter_map(|port| self.constraints.drives.get(&port.pin)).next();
        lanes::each(|bound, edge| given.and_then(|given| given[bound][edge].resistance).unwrap_or_default().0)
    }

    pub(in crate::timing) fn strength(self, stage: StageId) -> Strength {
        let (load, mut slew, mut slope) = (lanes::of_loads(&self.stage_load(stage)), lanes::NEVER, lanes::NEVER);
        let (mut levels, mut swing) = (&*self.models.port_levels, Lanes::ZERO);
        for pin in self.graph.drivers(stage).map(|driver| self.graph.vertices[driver].pin) {
            let drive = self.constraints.drives.get(&pin);
            let driving = drive.and_then(|given| given[Bound::Early][Edge::Rise].cell.as_ref());
            let (cell, output) = match (self.netlist.owner(pin), driving) {
                (Owner::Inst(inst, output), _) => (self.netlist.insts[inst].cell, output),
                (_, Some(driving)) => (driving.cell, driving.to),
                _ => {
                    swing = lanes::each(|bound, edge| {
                        drive.and_then(|given| given[bound][edge].transition).unwrap_or_default().0
                    }) * levels.swing_share;
                    continue;
                }
            };
            levels = &self.model(cell).levels;
            for arc in self.model(cell).links.iter().filter(|link| link.to == output).flat_map(|link| &link.quads) {
                let row = arc.table.at_slew(Lanes::ZERO);
                let (delay, own) = row.at_load(load);
                lanes::keep_worse(&mut slew, arc.lanes, own);
                lanes::keep_worse(&mut slope, arc.lanes, (row.delay_at_load(load + 1.0) - delay).abs());
            }
        }
        let is_gate = lanes::exists(slew);
        let (resistance, ramp) = linear_driver(levels, lanes::or_zero(slew), lanes::or_zero(slope), load);
        let (resistance, ramp) = (is_gate.select(resistance, self.port_resistance(stage)), is_gate.select(ramp, swing));
        let tau = resistance * load + self.least_coupled_elmore(stage);
        let early = |value: Lanes| ByEdge::from_fn(|edge| Time(lanes::one(value, Bound::Early, edge)));
        let resistances = |bound| ByEdge::from_fn(|edge| Resistance(lanes::one(resistance, bound, edge)));
        Strength {
            ramp: early(ramp),
            tau: early(tau),
            resistance: resistances(Bound::Early),
            holding: resistances(Bound::Late),
        }
    }

    /// Half the wire's mean delay to its coupling capacitors, so that those near the driver are not taken for slow.
    fn least_coupled_elmore(self, stage: StageId) -> Lanes {
        let coupled = self.graph.stages[stage].net.map(|net| self.parasitics.coupled(net));
        let Some(coupled) =
            coupled.filter(|own| !own.all.is_empty() && own.share.is_none() && self.graph.stages[stage].drivers == 1)
        else {
            return Lanes::ZERO;
        };
        let mut wire = Wire::default();
        wire.reduce(self, stage, 0);
        let weighted = coupled
            .all
            .iter()
            .fold(Lanes::ZERO, |sum, own| sum + wire.node_elmore(own.node as usize) * own.capacitance.0);
        weighted * 0.5 / coupled.total(coupled.all).0.max(1e-9)
    }

    /// The highest noise at each sink of a quiet net, as a share of the supply: after a rise, and after a fall.
    pub(in crate::timing) fn glitches(self, stage: StageId, net: NetId, victim: Victim<'_>) -> Vec<ByEdge<f32>> {
        let (mut wire, holding) = (Wire::default(), victim.strengths[net.index()].holding);
        wire.reduce(self, stage, 0);
        let load = lanes::of_loads(&self.stage_load(stage));
        let noise = victim.noise(&wire, lanes::each(|_, edge| holding[edge].0), load, &mut Vec::new());
        let sinks = self.graph.stages[stage].drivers as usize..self.graph.vertex_range(stage).len();
        sinks.map(|sink| ByEdge::from_fn(|edge| lanes::one(noise[wire.node_of(sink)], Bound::Late, edge))).collect()
    }
}

impl Disturbance {
    /// The delay and the slew that noise adds at each sink.
    pub fn deltas(&self) -> Vec<[Quad<Time>; 2]> {
        self.sinks.iter().map(|sink| [sink.delay, sink.slew].map(lanes::times)).collect()
    }

    pub fn heights(&self) -> Vec<Quad<f32>> {
        self.aggressors.iter().map(|peak| Quad::each(|bound, edge| lanes::one(*peak, bound, edge))).collect()
    }
}
