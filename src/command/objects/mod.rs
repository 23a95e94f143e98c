//! The objects commands.

use super::Command;

pub const COMMANDS: &[Command] = &[];
