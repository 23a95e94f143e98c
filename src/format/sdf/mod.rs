//! SDF.
