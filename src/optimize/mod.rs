//! The optimisers, and the guard and the trials that they share.

pub mod anneal;
#[cfg(test)]
mod contract_tests;
pub mod design;
pub mod dp;
pub mod flow;
mod guard;

mod local;
pub mod lp;
pub mod lr;
pub mod physical;
pub mod prune;
pub mod recover;
pub mod remap;
pub mod repair;
#[cfg(test)]
mod tests;
pub mod trial;

pub use guard::{
    Baseline, Control, Guard, Outcome, Quality, Sample, Score, Stop, Swaps, TOLERANCE, WAIVED, is_no_worse,
};
