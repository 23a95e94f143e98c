//! slackline times and optimises gate-level designs.
//!
//! A module uses only those listed before it in docs/architecture.md.

mod base;
mod command;
mod constraints;
mod demo;
mod design;
mod format;
mod layout;
mod library;
mod netlist;
mod optimize;
mod parasitics;
mod power;
mod report;
mod shell;
mod solve;
mod timing;
