//! The objects commands.
