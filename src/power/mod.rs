//! Power analysis.

/// The switching activity that the user has set or read.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Activity {}
