//! Tests of reading and writing SPEF.
