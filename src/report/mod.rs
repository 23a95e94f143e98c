//! Results as values.
