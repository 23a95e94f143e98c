//! `size_cells` and `power_prune`.

mod run;
mod size;

pub use run::{CELLS, Outcomes, SUMMARY_FIELDS, TIME_LIMIT, optimise};

use super::Command;

pub const COMMANDS: &[Command] = &[size::SIZE_CELLS, size::POWER_PRUNE];
