//! The command table, one folder per family of commands.

mod eco;
mod files;
mod objects;
mod placement;
mod power;
mod reports;
mod sdc;
mod sizers;
mod sizing;
