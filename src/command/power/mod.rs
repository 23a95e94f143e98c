//! Power, and the switching activity behind it.

mod report;

use super::Command;

pub const COMMANDS: &[Command] = &[report::REPORT_POWER];
