//! The eco commands.
