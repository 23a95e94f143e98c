//! The repair optimiser.
