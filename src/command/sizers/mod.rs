//! The sizers commands.
