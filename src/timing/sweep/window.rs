//! Hands the stages of one level to threads, each with its own part of the tables.

use std::ops::Range;

use crate::base::Id;
use crate::timing::graph::StageId;

/// A slice of a table that keeps the table's numbering.
pub struct Part<'a, T> {
    items: &'a mut [T],
    start: usize,
}

impl<'a, T> Part<'a, T> {
    pub fn new(items: &'a mut [T], start: usize) -> Self {
        Self { items, start }
    }

    pub fn split(self, at: usize) -> (Self, Self) {
        let (left, right) = self.items.split_at_mut(at - self.start);
        (Self::new(left, self.start), Self::new(right, at))
    }

    #[inline(always)]
    pub fn range(&mut self, range: Range<usize>) -> &mut [T] {
        &mut self.items[range.start - self.start..range.end - self.start]
    }

    #[inline(always)]
    pub fn at(&mut self, at: usize) -> &mut T {
        &mut self.items[at - self.start]
    }
}

/// A stage to work on. The work sets `flag` to say what it found.
#[derive(Clone, Copy)]
pub struct Task<F> {
    pub stage: StageId,
    pub flag: F,
}

/// Runs `work` on runs of `tasks`, which are in rising order. `split` parts a window before a stage.
pub fn in_parallel<W: Send, F: Send>(
    tasks: &mut [Task<F>],
    window: W,
    grain: usize,
    split: &(impl Fn(W, usize) -> (W, W) + Sync),
    work: &(impl Fn(&mut [Task<F>], W) + Sync),
) {
    let grain = grain.max(tasks.len() / (4 * rayon::current_num_threads()));
    if tasks.len() < 2 * grain || rayon::current_num_threads() == 1 {
        return work(tasks, window);
    }
    let (first, second) = tasks.split_at_mut(tasks.len() / 2);
    let (left, right) = split(window, second[0].stage.index());
    rayon::join(|| in_parallel(first, left, grain, split, work), || in_parallel(second, right, grain, split, work));
}
