//! The Tcl interpreter.
