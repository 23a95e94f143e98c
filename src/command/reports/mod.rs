//! The timing reports.

mod checks;
mod options;
mod paths;
mod slack;

use super::Command;

pub const COMMANDS: &[Command] =
    &[paths::REPORT_CHECKS, slack::REPORT_WNS, slack::REPORT_TNS, slack::REPORT_WORST_SLACK, checks::REPORT_CHECK_TYPES];
