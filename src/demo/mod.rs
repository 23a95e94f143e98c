//! The built-in demo design.
