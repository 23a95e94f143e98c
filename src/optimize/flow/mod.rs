//! The flow optimiser.
