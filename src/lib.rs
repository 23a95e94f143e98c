//! slackline times and optimises gate-level designs.
//!
//! A module uses only those listed before it in docs/architecture.md.

mod api;
mod base;
mod command;
mod constraints;
mod demo;
mod design;
mod format;
mod layout;
mod library;
mod logic;
mod netlist;
mod optimize;
mod parasitics;
mod power;
mod report;
mod shell;
mod solve;
mod timing;

pub use api::{Error, Shell};
pub use shell::Language;

/// Runs the `slackline` program with these arguments, which leave out its own name.
pub fn run_command_line(args: impl IntoIterator<Item = std::ffi::OsString>) -> std::process::ExitCode {
    shell::cli::main(args.into_iter()).into()
}
