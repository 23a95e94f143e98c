//! When each net may switch, and which of a victim's neighbours can switch with it.

use smallvec::{SmallVec, smallvec};

use super::Attacks;
use crate::base::{Bound, Edge, Id, Quad, Time};
use crate::netlist::NetId;
use crate::timing::calc::Strength;
use crate::timing::graph::StageId;
use crate::timing::tag::{Kind, Origin};
use crate::timing::{Context, View};

/// A victim's window is searched in this many parts for its worst instant.
const SLICES: usize = 8;

/// When a net may make one edge, after one clock's edge. With no clock it may be at any time.
#[derive(Clone, Copy, PartialEq)]
pub struct Window {
    clock: Option<(u16, Edge)>,
    edge: Edge,
    span: [Time; 2],
    /// The longest that the edge takes.
    swing: Time,
}

/// Empty for a net that cannot switch.
pub type Windows = SmallVec<[Window; 2]>;

impl Window {
    /// Widened to a grid of about an eighth of its swing, so that a slight move does not set its neighbours off again.
    fn rounded(self) -> Self {
        const EXPONENT: u32 = 0x7f80_0000;
        let grid = f32::from_bits((self.swing.0 / 8.0).max(0.25).to_bits() & EXPONENT);
        let (down, up) =
            (|time: Time| Time((time.0 / grid).floor() * grid), |time: Time| Time((time.0 / grid).ceil() * grid));
        match self.clock {
            Some(_) => Self { span: [down(self.span[0]), up(self.span[1])], swing: up(self.swing), ..self },
            None => Self { span: [Time::ZERO; 2], swing: Time::ZERO, ..self },
        }
    }
}

impl View<'_> {
    /// From the driver's earliest to the sinks' latest, and as long before and after as the edge takes.
    pub(super) fn windows(self, stage: StageId, strength: Strength) -> Windows {
        let (graph, mut windows) = (self.graph(), Windows::new());
        if !self.context.can_switch(stage) {
            return windows;
        }
        let delayed = graph.sinks(stage).filter(|sink| self.wire_delay(*sink) != Quad::default());
        for signal in graph.drivers(stage).chain(delayed).map(|vertex| &self.state.signals[vertex]) {
            let entries = signal.arrivals.iter().filter(|entry| entry.tag.kind() != Kind::Generating);
            for (entry, edge) in entries.flat_map(|entry| Edge::BOTH.map(|edge| (entry, edge))) {
                let [early, late] = Bound::BOTH.map(|bound| entry.time[bound][edge]);
                // A port behind a resistor has no slew to show how long it takes.
                let swing = signal.slew[Bound::Late][edge].max(strength.tau[edge]);
                let is_timed = entry.tag.kind() != Kind::IdealClock && early.is_finite() && late.is_finite();
                let clock = match entry.tag.origin() {
                    _ if !early.is_finite() && !late.is_finite() => continue,
                    Origin::Clock(clock, edge) if is_timed => Some((clock as u16, edge)),
                    _ => None,
                };
                let span = [early - swing, late + swing];
                match windows.iter_mut().find(|known| (known.clock, known.edge) == (clock, edge)) {
                    Some(known) => {
                        known.span = [known.span[0].min(span[0]), known.span[1].max(span[1])];
                        known.swing = known.swing.max(swing);
                    }
                    None => windows.push(Window { clock, edge, span, swing }),
                }
            }
        }
        if windows.is_empty() {
            windows.extend(Edge::BOTH.map(|edge| Window {
                clock: None,
                edge,
                span: [Time::ZERO; 2],
                swing: Time::ZERO,
            }));
        }
        windows.iter_mut().for_each(|window| *window = window.rounded());
        windows
    }
}

impl Context<'_> {
    /// A bit for each slice of a victim's window in which its crossing may meet the noise from `theirs`.
    #[inline]
    fn slices_met(self, own: &Window, theirs: &Window) -> u8 {
        let Some(((clock, edge), (other, other_edge))) = own.clock.zip(theirs.clock) else { return u8::MAX };
        let (clocks, [clock, other]) = (&self.rules.clocks, [clock, other].map(usize::from));
        if let Some(coincides) = clocks.may_coincide(clock, other) {
            return if coincides { u8::MAX } else { 0 };
        }
        let [start, end] = own.span;
        let stride = (end - start - own.swing * 2.0).max(Time::ZERO) * (1.0 / SLICES as f32);
        let first = [start, end - stride * (SLICES - 1) as f32];
        clocks.list[clock].pulses.overlaps((edge, first, stride), (&clocks.list[other].pulses, other_edge, theirs.span))
    }

    /// A victim crosses at one instant, so in each lane those attack that together make the most noise at any one.
    /// `windows` and `strengths` are by net.
    pub(super) fn attacks(self, net: NetId, windows: &[Windows], strengths: &[Strength]) -> Attacks {
        let (listed, own) = (self.parasitics.couplings.listed(net), &windows[net.index()][..]);
        if listed.is_empty() || own.is_empty() {
            return Attacks::new();
        }
        // For each aggressor, by the victim's window and by bound.
        let mut met = SmallVec::<[[u8; 2]; 128]>::new();
        let mut noise: SmallVec<[[[f32; SLICES]; 2]; 4]> = smallvec![[[0.0; SLICES]; 2]; own.len()];
        for couplings in listed.chunk_by(|a, b| a.other == b.other) {
            let (other, capacitance) = (couplings[0].other, couplings.iter().map(|own| own.capacitance.0).sum::<f32>());
            if other == net || other.index() >= windows.len() || self.netlist.net_pins(other).next().is_none() {
                met.extend(own.iter().map(|_| [0; 2]));
                continue;
            }
            for (window, noise) in own.iter().zip(&mut noise) {
                let mut slices = [0; 2];
                for theirs in &windows[other.index()] {
                    // A like edge hastens the victim, and an opposite edge delays it.
                    slices[usize::from(theirs.edge != window.edge)] |= self.slices_met(window, theirs);
                }
                for (bound, edge) in
                    [window.edge, window.edge.opposite()].into_iter().enumerate().filter(|(at, _)| slices[*at] != 0)
                {
                    let rate = strengths[other.index()].rate_on(edge, strengths[net.index()], window.edge);
                    let height = capacitance * rate + f32::MIN_POSITIVE;
                    let added: [f32; SLICES] =
                        std::array::from_fn(|at| if slices[bound] & 1 << at != 0 { height } else { 0.0 });
                    noise[bound].iter_mut().zip(added).for_each(|(sum, more)| *sum += more);
                }
                met.push(slices);
            }
        }
        let mut attacks: Attacks = smallvec![0; met.len() / own.len()];
        for (bound, edge) in Bound::BOTH.into_iter().flat_map(|bound| Edge::BOTH.map(|edge| (bound, edge))) {
            let instants = (0..own.len()).filter(|at| own[*at].edge == edge);
            let instants = instants.flat_map(|at| (0..SLICES).map(move |slice| (at, slice)));
            let height = |(at, slice): &(usize, usize)| noise[*at][bound as usize][*slice];
            let Some((at, slice)) = instants.max_by(|a, b| height(a).total_cmp(&height(b))) else { continue };
            for (lanes, met) in attacks.iter_mut().zip(met.chunks(own.len())) {
                *lanes |= (met[at][bound as usize] >> slice & 1) << (2 * bound as u8 + edge as u8);
            }
        }
        attacks
    }
}
