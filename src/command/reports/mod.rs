//! The timing reports.

mod checks;
pub(super) mod options;
mod paths;
mod slack;

use super::Command;

pub const COMMANDS: &[Command] = &[
    paths::REPORT_TIMING,
    paths::REPORT_CHECKS,
    paths::GET_TIMING_PATHS,
    slack::REPORT_WNS,
    slack::REPORT_TNS,
    slack::REPORT_WORST_SLACK,
    checks::REPORT_QOR,
    checks::REPORT_CONSTRAINT,
    checks::REPORT_CHECK_TYPES,
    checks::REPORT_MIN_PULSE_WIDTH,
];
