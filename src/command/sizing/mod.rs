//! The sizing commands.
