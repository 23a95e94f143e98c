//! Physical synthesis.
