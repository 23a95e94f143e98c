//! The placement commands.

mod files;
mod legality;
mod optimize;
mod wires;

use super::Command;

pub const COMMANDS: &[Command] = &[
    files::READ_LEF,
    files::READ_DEF,
    files::WRITE_DEF,
    wires::SET_WIRE_RC,
    wires::ESTIMATE_PARASITICS,
    wires::REPORT_WIRE_LENGTH,
    legality::CHECK_PLACEMENT,
    legality::LEGALIZE_PLACEMENT,
    optimize::OPTIMIZE_PLACEMENT,
];
