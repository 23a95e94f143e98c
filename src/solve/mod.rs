//! Solvers that know nothing of circuits: min-cost flow, a discrete choice by flow, and linear programs.

mod linear;
mod network;
pub mod selection;
mod spanning;
#[cfg(test)]
mod tests;

pub use linear::{LinearProgram, Solution, Variable};
pub use network::{FlowArc, FlowNode, Network, UNBOUNDED};

/// Why a problem has no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unsolved {
    Infeasible,
    /// The cost can fall without limit.
    Unbounded,
    /// The caller asked to stop, or the numbers were beyond the solver's precision.
    Stopped,
}
