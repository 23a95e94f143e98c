//! Resubstitution: finds the sets of signals of which another signal is a function.

use smallvec::SmallVec;

use super::truth::{MOST_INPUTS, Truth};

pub const WINDOW_INPUTS: usize = 8;
const WORDS: usize = 1 << (WINDOW_INPUTS - MOST_INPUTS);

/// The truth table of a signal over the inputs of a window.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Wide([u64; WORDS]);

impl Wide {
    pub fn variable(at: usize) -> Self {
        Self(std::array::from_fn(|word| match at.checked_sub(MOST_INPUTS) {
            Some(high) => (word as u64 >> high & 1).wrapping_neg(),
            None => Truth::variable(at).0,
        }))
    }

    /// `truth` of `inputs`.
    pub fn of(truth: Truth, inputs: &[Self]) -> Self {
        match inputs.split_last() {
            Some((last, rest)) if truth != Truth::FALSE && truth != Truth::TRUE => {
                let [low, high] = truth.cofactors(rest.len()).map(|half| Self::of(half, rest));
                Self(std::array::from_fn(|word| low.0[word] & !last.0[word] | high.0[word] & last.0[word]))
            }
            _ => Self([truth.0; WORDS]),
        }
    }

    pub fn flipped(self, flips: bool) -> Self {
        Self(self.0.map(|word| word ^ u64::from(flips).wrapping_neg()))
    }

    pub fn at(&self, row: usize) -> bool {
        self.0[row / 64] >> (row % 64) & 1 == 1
    }

    fn and(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }

    fn first(self) -> Option<usize> {
        self.0.iter().position(|word| *word != 0).map(|word| 64 * word + self.0[word].trailing_zeros() as usize)
    }
}

/// `target` as a function of `inputs`, and the patterns of them that occur.
/// If it is no function of them: two rows in which they agree and it does not.
pub fn project(target: Wide, inputs: &[Wide]) -> Result<(Truth, Truth), (usize, usize)> {
    fn split(target: Wide, inputs: &[Wide], rows: Wide) -> Result<(u64, u64), (usize, usize)> {
        if rows == Wide::default() {
            return Ok((0, 0));
        }
        let Some((last, rest)) = inputs.split_last() else {
            return match (rows.and(target).first(), rows.and(target.flipped(true)).first()) {
                (Some(high), Some(low)) => Err((high, low)),
                (high, _) => Ok((u64::from(high.is_some()), 1)),
            };
        };
        let (low, high) = (split(target, rest, rows.and(last.flipped(true)))?, split(target, rest, rows.and(*last))?);
        Ok((low.0 | high.0 << (1 << rest.len()), low.1 | high.1 << (1 << rest.len())))
    }
    let (on, care) = split(target, inputs, Wide::default().flipped(true))?;
    Ok((Truth::repeating(on, inputs.len()), Truth::repeating(care, inputs.len())))
}

/// Searches by counterexample: where a set fails to tell two rows apart, one more divisor must.
struct Search<'a> {
    target: Wide,
    divisors: &'a [Wide],
    most: usize,
    steps_left: usize,
    /// For each counterexample so far, the divisors that tell its rows apart.
    demands: Vec<u64>,
    found: Vec<u64>,
}

/// Sets of at most `most` of the first 64 divisors, as masks, that determine `target`. Earlier divisors are tried first.
pub fn supports(target: Wide, divisors: &[Wide], most: usize, steps: usize) -> Vec<u64> {
    let divisors = &divisors[..divisors.len().min(64)];
    let mut search = Search { target, divisors, most, steps_left: 0, demands: Vec::new(), found: Vec::new() };
    for size in most.min(3)..=most {
        (search.most, search.steps_left) = (size, steps);
        search.extend(0, !0);
    }
    let is_least = |set: &u64| search.found.iter().all(|other| other == set || other & !set != 0);
    search.found.iter().copied().filter(is_least).collect()
}

impl Search<'_> {
    fn extend(&mut self, chosen: u64, mut allowed: u64) {
        if self.steps_left == 0 || self.found.iter().any(|known| known & !chosen == 0) {
            return;
        }
        self.steps_left -= 1;
        let is_last = chosen.count_ones() as usize + 1 == self.most;
        let unmet = self.demands.iter().filter(|demand| *demand & chosen == 0).map(|demand| demand & allowed);
        let tightest =
            if is_last { unmet.reduce(|a, b| a & b) } else { unmet.min_by_key(|demand| demand.count_ones()) };
        let Some(mut options) = tightest.or_else(|| self.refute(chosen)) else { return self.found.push(chosen) };
        options &= allowed;
        while options != 0 && (chosen.count_ones() as usize) < self.most {
            let next = 1 << options.trailing_zeros();
            (options, allowed) = (options & !next, allowed & !next);
            self.extend(chosen | next, allowed);
        }
    }

    /// A new demand that `chosen` does not meet, or `None` if it determines the target.
    fn refute(&mut self, chosen: u64) -> Option<u64> {
        let all = || self.divisors.iter().enumerate();
        let inputs: SmallVec<[Wide; MOST_INPUTS]> =
            all().filter(|(at, _)| chosen >> at & 1 == 1).map(|(_, own)| *own).collect();
        let (high, low) = project(self.target, &inputs).err()?;
        let demand = all().fold(0, |mask, (at, own)| mask | u64::from(own.at(high) != own.at(low)) << at);
        self.demands.push(demand);
        Some(demand)
    }
}
