//! The optimisers.

pub mod physical;
