//! The sdc commands.
