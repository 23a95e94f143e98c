//! Constraints as text.

pub mod words;
