//! The reports commands.
