//! The sizing commands.

use super::Command;

pub const COMMANDS: &[Command] = &[];
