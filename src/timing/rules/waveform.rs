//! A clock's pulses, and the distance from its edges to another clock's.

use wide::f32x8;

use crate::base::{Bound, ByEdge, Edge, Time};
use crate::constraints::{Clock, Derivation, Generated, Waveform};

/// The pulses of one period, in order. There is at least one.
#[derive(Clone, Debug, PartialEq)]
pub struct Pulses {
    pub period: Time,
    pub edges: Vec<ByEdge<Time>>,
}

/// Which capturing edge a launching edge is held against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aim {
    /// The next.
    Setup,
    /// The last, which may be at the same time.
    Hold,
    /// The one that opens a latch for the next closing edge.
    Opening,
    /// The one that ends the pulse before the one that an enable is set up for.
    GatingHold,
    /// A data check is against the same cycle, and its hold check against the one before.
    Data(Bound),
}

/// How many pulses a multicycle moves the launching edge back, and the capturing edge on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cycles {
    pub launch: i32,
    pub capture: i32,
}

impl Pulses {
    pub fn of(clock: &Clock) -> Self {
        let edges = std::iter::once(clock.waveform.edges).chain(clock.later_pulses.iter().copied()).collect();
        Self { period: clock.waveform.period, edges }
    }

    pub fn waveform(&self) -> Waveform {
        Waveform { period: self.period, edges: self.edges[0] }
    }

    /// The time of an edge of the pulse of this number, which may lie in any period.
    fn time(&self, pulse: i64, edge: Edge) -> f64 {
        let count = self.edges.len() as i64;
        f64::from(self.edges[pulse.rem_euclid(count) as usize][edge].0)
            + pulse.div_euclid(count) as f64 * f64::from(self.period.0)
    }

    /// From an edge of a pulse to the next opposite one.
    fn phase(&self, pulse: i64, edge: Edge) -> f64 {
        let next = self.time(pulse + i64::from(edge == Edge::Fall), edge.opposite());
        (next - self.time(pulse, edge)).rem_euclid(self.period.0.into())
    }

    fn numbers(&self) -> std::ops::Range<i64> {
        0..self.edges.len() as i64
    }

    /// The shortest time from `edge` to the next opposite one.
    pub fn width(&self, edge: Edge) -> Time {
        Time(self.numbers().map(|pulse| self.phase(pulse, edge)).fold(f64::INFINITY, f64::min) as f32)
    }

    /// The shortest time from `edge` to the next like it.
    pub fn cycle(&self, edge: Edge) -> Time {
        let gaps = self.numbers().map(|pulse| self.time(pulse + 1, edge) - self.time(pulse, edge));
        Time(gaps.fold(f64::INFINITY, f64::min) as f32)
    }

    /// From `edge` of this clock to `capture_edge` of `capture`, for the pair of edges where that is worst.
    #[inline]
    pub fn distance(&self, edge: Edge, (capture, capture_edge): (&Self, Edge), aim: Aim, cycles: Cycles) -> Time {
        let period = f64::from(capture.period.0);
        let step = if self.period == capture.period { period } else { common_step(self.period.0.into(), period) };
        let tolerance = 1e-6 * f64::from(self.period.max(capture.period).0);
        let of_pair = |(from, to): (i64, i64)| {
            let (launched, captured) = (self.time(from, edge), capture.time(to, capture_edge));
            let to_next = |time: f64| {
                let offset = (time - launched).rem_euclid(step);
                if offset < tolerance || offset > step - tolerance { step } else { offset }
            };
            let single = match aim {
                Aim::Setup => to_next(captured),
                Aim::Hold | Aim::Data(Bound::Late) => to_next(captured) - step,
                Aim::Data(Bound::Early) => to_next(captured) - period,
                Aim::Opening => to_next(captured + capture.phase(to, capture_edge)) - capture.phase(to, capture_edge),
                Aim::GatingHold => {
                    // The earliest launch that is set up for the next pulse is the worst.
                    let idle = capture.phase(to, capture_edge);
                    let active = capture.phase(to - i64::from(capture_edge == Edge::Rise), capture_edge.opposite());
                    let nearest = to_next(captured + idle);
                    nearest + ((idle + active - nearest + tolerance) / step).floor() * step - idle
                }
            };
            if cycles == Cycles::default() {
                return single;
            }
            let moved_on = capture.time(to + i64::from(cycles.capture), capture_edge) - captured;
            single + moved_on + launched - self.time(from - i64::from(cycles.launch), edge)
        };
        let distances = self.numbers().flat_map(|from| capture.numbers().map(move |to| (from, to))).map(of_pair);
        Time(match aim {
            Aim::Setup | Aim::Opening | Aim::Data(Bound::Early) => distances.fold(f64::INFINITY, f64::min),
            Aim::Hold | Aim::GatingHold | Aim::Data(Bound::Late) => distances.fold(f64::NEG_INFINITY, f64::max),
        } as f32)
    }

    /// Takes a span of time after `edge`, and the same moved on by `stride` up to seven times. Gives a bit for each
    /// that ever overlaps a span after an edge of `other`.
    #[inline]
    pub fn overlaps(
        &self,
        (edge, span, stride): (Edge, [Time; 2], Time),
        (other, other_edge, other_span): (&Self, Edge, [Time; 2]),
    ) -> u8 {
        let step = match self.period == other.period {
            true => other.period.0,
            false => common_step(self.period.0.into(), other.period.0.into()) as f32,
        };
        let width = (span[1] - span[0] + other_span[1] - other_span[0]).0;
        if width >= step {
            return u8::MAX;
        }
        let (moves, mut met) = (f32x8::new([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) * stride.0, 0);
        for (own, theirs) in self.edges.iter().flat_map(|own| other.edges.iter().map(move |theirs| (own, theirs))) {
            let gaps = f32x8::splat((theirs[other_edge] - own[edge] + other_span[1] - span[0]).0) - moves;
            let turns = f32x8::from_i32x8((gaps / step - 0.5).fast_round_int());
            met |= (gaps - turns * step).simd_le(f32x8::splat(width)).to_bitmask() as u8;
        }
        met
    }

    /// The first time of `edge` from which a capturing edge is `distance` away.
    pub fn launch_time(&self, edge: Edge, (capture, capture_edge): (&Self, Edge), distance: Time) -> Time {
        let is_aligned = |time: &f64| {
            capture.numbers().any(|pulse| {
                let turns =
                    (time + f64::from(distance.0) - capture.time(pulse, capture_edge)) / f64::from(capture.period.0);
                (turns - turns.round()).abs() < 1e-4 && turns > -0.5
            })
        };
        (0..10_000)
            .map(|pulse| self.time(pulse, edge))
            .find(is_aligned)
            .map_or(self.edges[0][edge], |time| Time(time as f32))
    }

    /// A generated clock's pulses, and for each of its edges which edges of this clock lie behind it.
    pub fn derive(&self, generated: &Generated) -> (Self, ByEdge<ByEdge<bool>>) {
        let (mut pulses, makers) = match generated.derivation {
            Derivation::Divide(by) if by == 1 || by % 2 == 1 && self.edges.len() == 1 => {
                let stretched = |&ByEdge([rise, fall]): &ByEdge<Time>| ByEdge([rise, rise + (fall - rise) * by as f32]);
                (Self { period: self.period * by as f32, edges: self.edges.iter().map(stretched).collect() }, ALIKE)
            }
            Derivation::Divide(by) => {
                let numbers: Vec<u32> =
                    (0..=2 * self.edges.len() as u32).map(|at| at.saturating_mul(by).saturating_add(1)).collect();
                self.by_edges(&numbers, &vec![Time::ZERO; numbers.len()])
            }
            Derivation::Multiply { factor, duty_cycle } => {
                let scaled = |&ByEdge([rise, fall]): &ByEdge<Time>| {
                    let high = duty_cycle.map_or(fall - rise, |percent| self.cycle(Edge::Rise) * (percent / 100.0));
                    ByEdge([rise, rise + high].map(|time| Time(time.0 / factor.max(1) as f32)))
                };
                let period = Time(self.period.0 / factor.max(1) as f32);
                (Self { period, edges: self.edges.iter().map(scaled).collect() }, ALIKE)
            }
            Derivation::Edges { ref edges, ref shifts } => self.by_edges(edges, shifts),
            Derivation::Pulses { ref edges, ref shifts } => self.by_edges(edges, shifts),
        };
        if !generated.invert {
            return (pulses, makers);
        }
        let inverted = |pulse: i64| {
            ByEdge([pulses.time(pulse, Edge::Fall), pulses.time(pulse + 1, Edge::Rise)].map(|t| Time(t as f32)))
        };
        pulses.edges = pulses.numbers().map(inverted).collect();
        (pulses, ByEdge([makers[Edge::Fall], makers[Edge::Rise]]))
    }

    fn by_edges(&self, numbers: &[u32], shifts: &[Time]) -> (Self, ByEdge<ByEdge<bool>>) {
        let edge = |at: usize| Edge::BOTH[numbers[at].saturating_sub(1) as usize % 2];
        let time =
            |at: usize| Time(self.time((numbers[at].saturating_sub(1) / 2).into(), edge(at)) as f32) + shifts[at];
        let last = numbers.len() - 1;
        let edges = (0..last).step_by(2).map(|at| ByEdge([time(at), time(at + 1)])).collect();
        let makers = ByEdge::from_fn(|own| {
            ByEdge::from_fn(|master| (own as usize..last).step_by(2).any(|at| edge(at) == master))
        });
        (Self { period: time(last) - time(0), edges }, makers)
    }
}

/// Each edge is made by the master's edge of its own kind.
const ALIKE: ByEdge<ByEdge<bool>> = ByEdge([ByEdge([true, false]), ByEdge([false, true])]);

/// The longest time that divides both periods, to a part in a million.
fn common_step(a: f64, b: f64) -> f64 {
    let ratio = a / b;
    let (mut rest, mut numerators, mut denominators) = (ratio, (0.0, 1.0), (1.0, 0.0));
    for _ in 0..40 {
        let whole = rest.floor();
        numerators = (numerators.1, whole * numerators.1 + numerators.0);
        denominators = (denominators.1, whole * denominators.1 + denominators.0);
        if (numerators.1 / denominators.1 - ratio).abs() <= 1e-6 * ratio {
            break;
        }
        rest = 1.0 / (rest - whole);
    }
    b / denominators.1
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pulses(period: f32, times: &[f32]) -> Pulses {
        Pulses {
            period: Time(period),
            edges: times.chunks(2).map(|pair| ByEdge([Time(pair[0]), Time(pair[1])])).collect(),
        }
    }

    #[test]
    fn periods_share_a_step_despite_rounding() {
        assert_eq!(common_step(4000.0, 6000.0), 2000.0);
        assert_eq!(common_step(3200.0, 5000.0), 200.0);
        assert!((common_step(f64::from(10_000.0_f32 / 3.0), 10_000.0) - 10_000.0 / 3.0).abs() < 1e-3);
    }

    #[test]
    fn uneven_pulses_are_checked_where_they_are_nearest() {
        let clock = pulses(10.0, &[0.0, 1.0, 3.0, 5.0]);
        let distance =
            |aim, capture| clock.distance(Edge::Rise, (&clock, Edge::Rise), aim, Cycles { launch: 0, capture }).0;
        assert_eq!([distance(Aim::Setup, 0), distance(Aim::Hold, 0)], [3.0, 0.0]);
        assert_eq!([distance(Aim::Setup, 1), distance(Aim::Hold, 1)], [10.0, 7.0]);
        assert_eq!(
            [clock.width(Edge::Rise), clock.width(Edge::Fall), clock.cycle(Edge::Rise)],
            [1.0, 2.0, 3.0].map(Time)
        );
    }

    #[test]
    fn an_enable_from_a_faster_clock_must_hold_through_the_whole_pulse() {
        let (fast, slow) = (pulses(2.0, &[0.0, 1.0]), pulses(4.0, &[0.0, 2.0]));
        assert_eq!(fast.distance(Edge::Rise, (&slow, Edge::Fall), Aim::GatingHold, Cycles::default()), Time(2.0));
        assert_eq!(slow.distance(Edge::Rise, (&fast, Edge::Fall), Aim::GatingHold, Cycles::default()), Time(1.0));
    }
}
