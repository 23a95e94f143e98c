//! The files commands.

use super::Command;

pub const COMMANDS: &[Command] = &[];
