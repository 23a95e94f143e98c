//! The power commands.

use super::Command;

pub const COMMANDS: &[Command] = &[];
