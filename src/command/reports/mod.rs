//! The timing reports.

mod assert;
mod checks;
pub(super) mod constraints;
mod noise;
mod objects;
pub(super) mod options;
mod overview;
mod page;
pub(super) mod paths;
mod pins;
mod slack;
mod snapshots;
mod survey;

use super::Command;

pub const COMMANDS: &[Command] = &[
    paths::REPORT_TIMING,
    paths::REPORT_CHECKS,
    paths::GET_TIMING_PATHS,
    super::opensta::FIND_TIMING_PATHS,
    slack::REPORT_WNS,
    slack::REPORT_TNS,
    slack::REPORT_WORST_SLACK,
    checks::REPORT_QOR,
    checks::REPORT_CONSTRAINT,
    checks::REPORT_CHECK_TYPES,
    checks::REPORT_MIN_PULSE_WIDTH,
    survey::REPORT_SLACK_HISTOGRAM,
    survey::REPORT_BOTTLENECK,
    survey::REPORT_CELL_USAGE,
    constraints::CHECK_TIMING,
    constraints::REPORT_CLOCK,
    constraints::REPORT_CLOCK_SKEW,
    constraints::REPORT_CLOCK_MIN_PERIOD,
    constraints::REPORT_EXCEPTIONS,
    objects::REPORT_NET,
    objects::REPORT_CELL,
    objects::REPORT_DELAY_CALCULATION,
    pins::REPORT_EDGES,
    pins::REPORT_DISABLED_EDGES,
    pins::REPORT_ARRIVAL,
    pins::REPORT_REQUIRED,
    pins::REPORT_SLACK,
    pins::REPORT_SLEWS,
    pins::REPORT_CONSTANT,
    pins::REPORT_LIB_CELL,
    overview::REPORT_GLOBAL_TIMING,
    overview::REPORT_ANALYSIS_COVERAGE,
    overview::REPORT_CLOCK_TIMING,
    overview::REPORT_DESIGN,
    overview::REPORT_PORT,
    noise::REPORT_SI_BOTTLENECK,
    noise::REPORT_NOISE,
    page::WRITE_REPORT,
    snapshots::SNAPSHOT,
    snapshots::COMPARE,
    assert::ASSERT_TIMING,
];
