//! Worst and total slack, kept by blocks of endpoints so that one edit costs one block.

use super::checks::Endpoint;
use crate::base::{Bound, ByBound, Time};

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
        Block::of(slacks).summary()
    }

    /// The worst slack if it is negative, else zero.
    pub fn wns(&self) -> Time {
        self.worst.min(Time::ZERO)
    }

    pub fn tns(&self) -> Time {
        Time(self.total as f32)
    }
}

/// Totals are summed in whole steps of this many picoseconds, so that the order of the endpoints does not show.
const STEP: f64 = 1.0 / (1_u64 << 32) as f64;

#[derive(Clone, Copy, Default)]
struct Block {
    /// Without its total.
    summary: Summary,
    steps: i128,
}

impl Block {
    fn of(slacks: impl IntoIterator<Item = Time>) -> Self {
        let one = |slack: Time| Self {
            summary: Summary {
                worst: slack,
                total: 0.0,
                failing: usize::from(slack < Time::ZERO),
                constrained: usize::from(slack.is_finite()),
            },
            steps: if slack < Time::ZERO { (f64::from(slack.0.max(-1e18)) / STEP).floor() as i128 } else { 0 },
        };
        slacks.into_iter().map(one).fold(Self::default(), Self::plus)
    }

    fn plus(self, other: Self) -> Self {
        let (own, theirs) = (self.summary, other.summary);
        let summary = Summary {
            worst: own.worst.min(theirs.worst),
            total: 0.0,
            failing: own.failing + theirs.failing,
            constrained: own.constrained + theirs.constrained,
        };
        Self { summary, steps: self.steps + other.steps }
    }

    fn summary(self) -> Summary {
        Summary { total: self.steps as f64 * STEP, ..self.summary }
    }
}

pub struct Totals(Vec<ByBound<Block>>);

impl Totals {
    pub fn new(endpoints: usize) -> Self {
        Self(vec![ByBound::default(); endpoints.div_ceil(BLOCK)])
    }

    /// `changed` is in rising order.
    pub fn refresh(&mut self, endpoints: &[Endpoint], changed: &[usize]) {
        for block in changed.chunk_by(|a, b| a / BLOCK == b / BLOCK).map(|run| run[0] / BLOCK) {
            let own = &endpoints[block * BLOCK..endpoints.len().min((block + 1) * BLOCK)];
            self.0[block] = ByBound::from_fn(|bound| Block::of(own.iter().map(|end| end.worst(bound))));
        }
    }

    pub fn summary(&self, bound: Bound) -> Summary {
        self.0.iter().map(|block| block[bound]).fold(Block::default(), Block::plus).summary()
    }
}
