//! `optimize_design`, and the commands of other tools that are presets of it.

mod limits;
mod optimize;

use crate::command::Command;

pub const COMMANDS: &[Command] = &[optimize::OPTIMIZE_DESIGN];
