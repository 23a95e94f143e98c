//! The sdc commands.

use super::Command;

pub const COMMANDS: &[Command] = &[];
