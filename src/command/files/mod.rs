//! The commands that read and write libraries, netlists, parasitics and sessions.

mod annotation;
mod delays;
mod demo;
mod equivalence;
mod libraries;
mod models;
mod netlists;
mod parasitics;
mod sessions;
mod variation;
pub(super) mod watch;

use super::Command;

pub const COMMANDS: &[Command] = &[
    libraries::READ_LIBERTY,
    libraries::DEFINE_CORNERS,
    netlists::READ_VERILOG,
    netlists::LINK_DESIGN,
    netlists::REMOVE_DESIGN,
    parasitics::READ_SPEF,
    annotation::REPORT_ANNOTATED_PARASITICS,
    netlists::WRITE_VERILOG,
    equivalence::CHECK_EQUIVALENCE,
    parasitics::WRITE_SPEF,
    delays::READ_SDF,
    delays::REPORT_ANNOTATED_DELAY,
    delays::WRITE_SDF,
    variation::READ_OCVM,
    models::WRITE_TIMING_MODEL,
    models::WRITE_PATH_SPICE,
    netlists::WRITE_SIZES,
    netlists::READ_SIZES,
    sessions::SAVE_SESSION,
    sessions::RESTORE_SESSION,
    demo::LOAD_DEMO,
    demo::WRITE_DEMO,
];
