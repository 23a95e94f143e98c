//! Tests of the Liberty reader.
