//! `size_cells` and `power_prune`.

mod run;

pub use run::{CELLS, LastOutcome, SUMMARY_FIELDS, TIME_LIMIT, optimise};

use super::Command;

pub const COMMANDS: &[Command] = &[];
