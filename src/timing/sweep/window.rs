//! Hands the stages of one level to threads, each with its own part of the tables.

use std::ops::Range;

use crate::base::Id;
use crate::timing::graph::{Graph, StageId};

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

/// What a table holds on either side of the part that is being written.
pub struct Others<'a, T> {
    before: &'a [T],
    after: &'a [T],
    after_start: usize,
}

impl<'a, T> Others<'a, T> {
    pub fn around(items: &'a mut [T], range: Range<usize>) -> (Part<'a, T>, Self) {
        let (rest, after) = items.split_at_mut(range.end);
        let (before, own) = rest.split_at_mut(range.start);
        (Part::new(own, range.start), Self { before, after, after_start: range.end })
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> &'a T {
        self.before.get(at).unwrap_or_else(|| &self.after[at - self.after_start])
    }
}

/// Splits the tasks of one level into runs that have nothing of another level stored among them.
/// Each comes with the vertices that it spans.
pub fn runs<'t, F>(graph: &Graph, tasks: &'t mut [Task<F>]) -> impl Iterator<Item = (Range<usize>, &'t mut [Task<F>])> {
    let length = if graph.is_packed() { tasks.len().max(1) } else { 1 };
    tasks
        .chunks_mut(length)
        .map(|run| (graph.vertex_range(run[0].stage).start..graph.vertex_range(run[run.len() - 1].stage).end, run))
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
    if tasks.len() < 2 * grain {
        return work(tasks, window);
    }
    let grain = grain.max(tasks.len() / (4 * rayon::current_num_threads()));
    if tasks.len() < 2 * grain || rayon::current_num_threads() == 1 {
        return work(tasks, window);
    }
    let (first, second) = tasks.split_at_mut(tasks.len() / 2);
    let (left, right) = split(window, second[0].stage.index());
    rayon::join(|| in_parallel(first, left, grain, split, work), || in_parallel(second, right, grain, split, work));
}
