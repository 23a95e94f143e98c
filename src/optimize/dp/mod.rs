//! The dp optimiser.
