//! The lp optimiser.
