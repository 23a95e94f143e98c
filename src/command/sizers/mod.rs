//! The sizers other than the Lagrangian one, power recovery and the repairs.

mod algorithms;
mod repairs;

pub use algorithms::size_cells;

use super::Command;

pub const COMMANDS: &[Command] = &[repairs::RECOVER_POWER, repairs::FIX_ECO_DRC, repairs::FIX_ECO_TIMING];
