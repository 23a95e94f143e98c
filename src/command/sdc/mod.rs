//! The commands of SDC, and their kin that take constraints back.

mod annotations;
mod checks;
mod clocks;
mod common;
mod data_checks;
mod conditions;
mod delays;
mod environment;
mod exceptions;
mod limits;
mod modes;
mod network;
pub(super) mod settings;
mod unannotate;
mod wires;

use super::Command;

/// The commands of SDC that would change timing and are not implemented, each with what comes nearest.

pub const COMMANDS: &[Command] = &[
    clocks::CREATE_CLOCK,
    clocks::CREATE_GENERATED_CLOCK,
    clocks::REMOVE_CLOCK,
    network::SET_LATENCY,
    network::REMOVE_LATENCY,
    network::SET_TRANSITION,
    network::REMOVE_TRANSITION,
    network::SET_PROPAGATED,
    network::REMOVE_PROPAGATED,
    network::SET_SENSE,
    network::REMOVE_SENSE,
    checks::SET_UNCERTAINTY,
    checks::REMOVE_UNCERTAINTY,
    checks::SET_CLOCK_GROUPS,
    checks::REMOVE_CLOCK_GROUPS,
    checks::SET_GATING_CHECK,
    checks::REMOVE_GATING_CHECK,
    checks::DISABLE_GATING_CHECK,
    checks::ENABLE_GATING_CHECK,
    checks::SET_MAX_TIME_BORROW,
    checks::REMOVE_MAX_TIME_BORROW,
    checks::SET_MIN_PULSE_WIDTH,
    checks::REMOVE_MIN_PULSE_WIDTH,
    data_checks::SET,
    data_checks::REMOVE,
    delays::SET_INPUT,
    delays::SET_OUTPUT,
    delays::REMOVE_INPUT,
    delays::REMOVE_OUTPUT,
    environment::SET_DRIVING_CELL,
    environment::REMOVE_DRIVING_CELL,
    environment::SET_INPUT_TRANSITION,
    environment::SET_DRIVE,
    environment::SET_LOAD,
    environment::REMOVE_LOAD,
    environment::SET_FANOUT_LOAD,
    wires::SET_RESISTANCE,
    wires::REMOVE_RESISTANCE,
    wires::SET_MODEL,
    wires::SET_SELECTION_GROUP,
    wires::REMOVE_MODEL,
    wires::SET_MODE,
    wires::SET_MIN_BLOCK_SIZE,
    conditions::SET_OPERATING_CONDITIONS,
    conditions::SET_VOLTAGE,
    exceptions::SET_FALSE_PATH,
    exceptions::SET_MAX_DELAY,
    exceptions::SET_MIN_DELAY,
    exceptions::SET_MULTICYCLE_PATH,
    exceptions::SET_PATH_MARGIN,
    exceptions::GROUP_PATH,
    exceptions::RESET_PATH,
    exceptions::REMOVE_PATH_GROUP,
    modes::SET_CASE_ANALYSIS,
    modes::SET_LOGIC_ZERO,
    modes::SET_LOGIC_ONE,
    modes::REMOVE_CASE_ANALYSIS,
    modes::SET_DISABLE_TIMING,
    modes::REMOVE_DISABLE_TIMING,
    modes::SET_IDEAL_NETWORK,
    modes::SET_IDEAL_NET,
    modes::REMOVE_IDEAL_NETWORK,
    modes::SET_IDEAL_LATENCY,
    modes::SET_IDEAL_TRANSITION,
    limits::SET_TIMING_DERATE,
    limits::RESET_TIMING_DERATE,
    limits::SET_MAX_TRANSITION,
    limits::SET_MAX_CAPACITANCE,
    limits::SET_MIN_CAPACITANCE,
    limits::SET_MAX_FANOUT,
    limits::REMOVE_MAX_TRANSITION,
    limits::REMOVE_MAX_CAPACITANCE,
    limits::REMOVE_MAX_FANOUT,
    limits::SET_DONT_TOUCH,
    limits::UNSET_DONT_TOUCH,
    limits::SET_DONT_TOUCH_NETWORK,
    limits::SET_DONT_USE,
    limits::UNSET_DONT_USE,
    annotations::SET_DELAY,
    annotations::SET_CHECK,
    annotations::SET_TRANSITION,
    unannotate::ALL_KINDS,
    unannotate::DELAY,
    unannotate::CHECK,
    unannotate::TRANSITION,
    unannotate::PARASITICS,
    settings::WRITE_SDC,
    settings::SET_UNITS,
    settings::CREATE_VOLTAGE_AREA,
    settings::SET_CRITICAL_RANGE,
    settings::SET_FIX_HOLD,
    settings::SET_HIERARCHY_SEPARATOR,
    settings::SET_LEVEL_SHIFTER_STRATEGY,
    settings::SET_LEVEL_SHIFTER_THRESHOLD,
    settings::SET_LOGIC_DC,
    settings::SET_MAX_AREA,
    settings::SET_MAX_DYNAMIC_POWER,
    settings::SET_MAX_LEAKAGE_POWER,
    settings::SET_MIN_POROSITY,
];
