//! The power commands.
