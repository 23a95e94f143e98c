//! Worst and total slack, kept by blocks of endpoints so that one edit costs one block.

use super::checks::Endpoint;
use crate::base::{Bound, ByBound, Edge, Time};

const BLOCK: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Summary {
    /// Infinite when no endpoint is constrained.
    pub worst: Time,
    /// The sum of the negative slacks, in picoseconds.
    pub total: f64,
    pub failing: usize,
    pub constrained: usize,
}

impl Default for Summary {
    fn default() -> Self {
        Self { worst: Time::INFINITY, total: 0.0, failing: 0, constrained: 0 }
    }
}

impl Summary {
    pub fn of(slacks: impl IntoIterator<Item = Time>) -> Self {
        let one = |slack: Time| Self {
            worst: slack,
            total: f64::from(slack.min(Time::ZERO).0),
            failing: usize::from(slack < Time::ZERO),
            constrained: usize::from(slack.is_finite()),
        };
        slacks.into_iter().map(one).fold(Self::default(), Self::plus)
    }

    fn plus(self, other: Self) -> Self {
        Self {
            worst: self.worst.min(other.worst),
            total: self.total + other.total,
            failing: self.failing + other.failing,
            constrained: self.constrained + other.constrained,
        }
    }

    /// The worst slack if it is negative, else zero.
    pub fn wns(&self) -> Time {
        self.worst.min(Time::ZERO)
    }

    pub fn tns(&self) -> Time {
        Time(self.total as f32)
    }
}

pub struct Totals(Vec<ByBound<Summary>>);

impl Totals {
    pub fn new(endpoints: usize) -> Self {
        Self(vec![ByBound::default(); endpoints.div_ceil(BLOCK)])
    }

    /// `changed` is in rising order.
    pub fn refresh(&mut self, endpoints: &[Endpoint], changed: &[usize]) {
        for block in changed.chunk_by(|a, b| a / BLOCK == b / BLOCK).map(|run| run[0] / BLOCK) {
            let slacks = |bound: Bound| {
                endpoints
                    .iter()
                    .skip(block * BLOCK)
                    .take(BLOCK)
                    .map(move |end| end.slack[bound][Edge::Rise].min(end.slack[bound][Edge::Fall]))
            };
            self.0[block] = ByBound::from_fn(|bound| Summary::of(slacks(bound)));
        }
    }

    pub fn summary(&self, bound: Bound) -> Summary {
        self.0.iter().map(|block| block[bound]).fold(Summary::default(), Summary::plus)
    }
}
