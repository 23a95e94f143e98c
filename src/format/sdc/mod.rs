//! Constraints as text. Reading them is running them, which the Tcl interpreter does.

mod clocks;
mod environment;
mod paths;
pub mod words;
mod writer;

pub use writer::{query, word, write};
