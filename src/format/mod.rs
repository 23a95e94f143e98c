//! Bytes to data and back.

pub mod activity;
pub mod def;
pub mod lef;
pub mod sdc;
pub mod sdf;
