//! `optimize_design`, and the commands of other tools that are presets of it.

mod limits;
mod optimize;
mod presets;

use crate::command::Command;

pub const COMMANDS: &[Command] =
    &[optimize::OPTIMIZE_DESIGN, presets::REPAIR_DESIGN, presets::REPAIR_TIMING, presets::FIX_ECO_POWER];
