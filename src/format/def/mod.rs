//! DEF.
