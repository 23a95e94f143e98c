//! LEF.
