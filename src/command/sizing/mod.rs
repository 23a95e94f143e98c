//! `size_cells` and `power_prune`.

mod run;
mod size;

pub use run::{CELLS, HOLD_MARGIN, Outcomes, SETUP_SLACK, SUMMARY_FIELDS, TIME_LIMIT, optimise, optimise_with};

use super::Command;

pub const COMMANDS: &[Command] = &[size::SIZE_CELLS, size::POWER_PRUNE];
