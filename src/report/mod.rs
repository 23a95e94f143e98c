//! Results as values: plain data in the user's units, which serde turns into JSON and each type into text.
//!
//! Power is in watts. A number that does not exist is infinite here, and `null` in JSON.

pub mod activity;
pub mod arcs;
pub mod bottleneck;
pub mod calculation;
pub mod checks;
pub mod clock_tree;
pub mod clocks;
pub mod coverage;
pub mod endpoints;
pub mod exceptions;
pub mod histogram;
pub mod html;
pub mod lint;
pub mod missing;
pub mod mix;
pub mod model;
pub mod names;
pub mod noise;
pub mod objects;
pub mod opensta;
pub mod path;
pub mod periods;
pub mod power;
pub mod qor;
mod scale;
pub mod skew;
pub mod slacks;
pub mod snapshot;
pub mod spice;
mod text;

pub use scale::Scale;
pub use text::{Columns, NO_PATHS, counted, fixed, scientific};
