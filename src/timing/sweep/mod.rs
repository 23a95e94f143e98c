//! Sweeps over the graph.

pub mod backward;
pub mod forward;
mod frontier;
pub mod step;
mod window;

pub use frontier::Frontier;
pub use window::{Part, Task, in_parallel};
