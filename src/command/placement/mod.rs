//! The placement commands.

use super::Command;

pub const COMMANDS: &[Command] = &[];
