//! The placement commands.
