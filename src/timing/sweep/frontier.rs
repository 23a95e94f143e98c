//! Tracks the stages or endpoints whose timing is stale.
//!
//! Invariant: draining a frontier gives the same timing as a full update, on any number of threads.

use std::ops::Range;

/// A set of numbers below a bound, with a summary word for each 64 words so that gaps are crossed quickly.
#[derive(Default)]
pub struct Frontier {
    words: Vec<u64>,
    summary: Vec<u64>,
    len: usize,
}

impl Frontier {
    pub fn new(bound: usize) -> Self {
        Self { words: vec![0; bound.div_ceil(64)], summary: vec![0; bound.div_ceil(64 * 64)], len: 0 }
    }

    /// Raises the bound.
    pub fn grow(&mut self, bound: usize) {
        self.words.resize(bound.div_ceil(64), 0);
        self.summary.resize(bound.div_ceil(64 * 64), 0);
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn insert(&mut self, at: usize) {
        let word = &mut self.words[at / 64];
        self.len += usize::from(*word >> (at % 64) & 1 == 0);
        *word |= 1 << (at % 64);
        self.summary[at / (64 * 64)] |= 1 << (at / 64 % 64);
    }

    #[inline]
    pub fn contains(&self, at: usize) -> bool {
        self.words[at / 64] >> (at % 64) & 1 == 1
    }

    pub fn clear(&mut self) {
        self.drain_all(|_| {});
    }

    /// Removes every member and visits them in rising order.
    pub fn drain_all(&mut self, mut visit: impl FnMut(usize)) {
        for (block, summary) in self.summary.iter_mut().enumerate().take(if self.len == 0 { 0 } else { usize::MAX }) {
            for word in bits(std::mem::take(summary)).map(|word| block * 64 + word) {
                bits(std::mem::take(&mut self.words[word])).for_each(|bit| visit(word * 64 + bit));
            }
        }
        self.len = 0;
    }

    pub fn members(&self) -> impl Iterator<Item = usize> + '_ {
        let words = self
            .summary
            .iter()
            .enumerate()
            .flat_map(|(block, summary)| bits(*summary).map(move |word| block * 64 + word));
        words.flat_map(|word| bits(self.words[word]).map(move |bit| word * 64 + bit))
    }

    pub fn first(&self) -> Option<usize> {
        let block = self.summary.iter().position(|summary| *summary != 0)?;
        let word = block * 64 + self.summary[block].trailing_zeros() as usize;
        Some(word * 64 + self.words[word].trailing_zeros() as usize)
    }

    pub fn last(&self) -> Option<usize> {
        let block = self.summary.iter().rposition(|summary| *summary != 0)?;
        let word = block * 64 + self.summary[block].ilog2() as usize;
        Some(word * 64 + self.words[word].ilog2() as usize)
    }

    /// Removes the members within `range` and visits them in rising order.
    pub fn drain(&mut self, range: Range<usize>, mut visit: impl FnMut(usize)) {
        for word in range.start / 64..range.end.div_ceil(64) {
            let below = |limit: usize| {
                1_u64.checked_shl(limit.saturating_sub(word * 64).min(64) as u32).map_or(!0, |bit| bit - 1)
            };
            let taken = self.words[word] & below(range.end) & !below(range.start);
            if taken != 0 {
                self.words[word] &= !taken;
                self.summary[word / 64] &= !(u64::from(self.words[word] == 0) << (word % 64));
                self.len -= taken.count_ones() as usize;
                bits(taken).for_each(|bit| visit(word * 64 + bit));
            }
        }
    }
}

fn bits(word: u64) -> impl Iterator<Item = usize> {
    std::iter::successors((word != 0).then_some(word), |rest| Some(rest & (rest - 1)).filter(|rest| *rest != 0))
        .map(|rest| rest.trailing_zeros() as usize)
}
