//! The anneal optimiser.
