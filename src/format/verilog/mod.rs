//! Structural Verilog.

#[derive(Clone, Debug, Default)]
pub struct Modules {}
