//! Sweeps over the graph.

mod agenda;
pub mod backward;
pub mod forward;
mod frontier;
pub mod step;
mod window;

pub use agenda::Agenda;
pub use frontier::Frontier;
pub use window::{Part, Task, in_parallel};
