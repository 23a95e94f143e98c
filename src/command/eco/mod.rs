//! The eco commands.

use super::Command;

pub const COMMANDS: &[Command] = &[];
