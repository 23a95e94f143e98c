//! Bytes to data and back.

pub mod activity;
pub mod changes;
pub mod checkpoint;
pub mod def;
#[cfg(test)]
pub mod fuzz;
pub mod input;
pub mod lef;
pub mod liberty;
pub mod number;
pub mod output;
pub mod sdc;
pub mod sdf;
pub mod sizes;
pub mod spef;
pub mod variation;
pub mod verilog;
