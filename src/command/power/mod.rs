//! Power, and the switching activity behind it.

mod activity;
mod files;
mod report;

use super::Command;

pub const COMMANDS: &[Command] = &[
    report::REPORT_POWER,
    files::READ_VCD,
    files::READ_SAIF,
    activity::SET_SWITCHING_ACTIVITY,
    activity::SET_POWER_ACTIVITY,
    activity::RESET_SWITCHING_ACTIVITY,
    activity::REPORT_SWITCHING_ACTIVITY,
];
