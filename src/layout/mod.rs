//! Placement as plain data.

#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Layout {}
