//! The recover optimiser.
