//! Searches for paths, backwards from their ends.

mod dominance;
mod filter;
mod paths;
mod query;
mod retime;
mod starts;
mod trace;

use std::cmp::Ordering;

pub use paths::{Path, PathStart, Point};
pub use query::{Analysis, Query};
pub use starts::StartSearch;
pub use trace::{Node, Start};

use crate::base::Time;

/// Makes a `BinaryHeap` give the lowest rank first, and among equals the lowest `tie`.
pub struct Ranked<T> {
    pub rank: Time,
    tie: u64,
    pub item: T,
}

impl<T> Ranked<T> {
    pub fn new(rank: Time, tie: u64, item: T) -> Self {
        Self { rank, tie, item }
    }
}

impl<T> Ord for Ranked<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.rank.total_cmp(&self.rank).then(other.tie.cmp(&self.tie))
    }
}

impl<T> PartialOrd for Ranked<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Ranked<T> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other) == Ordering::Equal
    }
}

impl<T> Eq for Ranked<T> {}
