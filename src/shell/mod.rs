//! The front ends.

mod tcl;
