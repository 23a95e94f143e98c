//! Edits by hand: of sizes, buffers and connections, with estimates before them and a record after.

mod buffers;
mod calculator;
mod common;
mod estimate;
mod history;
mod sizes;
mod structure;
#[cfg(test)]
mod tests;

pub use sizes::check_size;

use super::Command;

pub const COMMANDS: &[Command] = &[
    sizes::SIZE_CELL,
    sizes::REPLACE_CELL,
    sizes::GET_ALTERNATIVES,
    buffers::INSERT_BUFFER,
    buffers::REMOVE_BUFFER,
    structure::CREATE_CELL,
    structure::REMOVE_CELL,
    structure::CREATE_NET,
    structure::REMOVE_NET,
    structure::CONNECT_NET,
    structure::DISCONNECT_NET,
    estimate::ESTIMATE_ECO,
    history::UNDO,
    history::WRITE_CHANGES,
    calculator::SET_DELAY_CALCULATOR,
    calculator::UPDATE_TIMING,
];
