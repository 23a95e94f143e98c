//! The sizers commands.

use super::Command;

pub const COMMANDS: &[Command] = &[];
