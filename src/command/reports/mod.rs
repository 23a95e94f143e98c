//! The reports commands.

use super::Command;

pub const COMMANDS: &[Command] = &[];
