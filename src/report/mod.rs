//! Results as values: plain data in the user's units, which serde turns into JSON and each type into text.
//!
//! A number that does not exist is infinite here, and `null` in JSON.

pub mod endpoints;
pub mod limits;
mod names;
mod scale;
mod text;

pub use scale::Scale;
pub use text::{Columns, NO_PATHS, fixed};
