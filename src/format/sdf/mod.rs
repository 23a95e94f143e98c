//! Reads and writes SDF (IEEE 1497): the delays of arcs and wires, and the times of checks.

mod entries;
mod names;
mod reader;
mod syntax;
#[cfg(test)]
mod tests;
mod writer;

pub use reader::read;
pub use writer::write;

use super::spef::Triplet;
use crate::base::ByBound;
use crate::constraints::Annotations;

pub struct Options<'a> {
    /// Which value of `min:typ:max` early and late paths take.
    pub picks: ByBound<Triplet>,
    /// The instance that the file describes, empty for the top.
    pub path: &'a str,
}

#[derive(Default)]
pub struct Sdf {
    pub absolute: Annotations,
    /// To be added to the delays that hold once the absolute ones are in place.
    pub increments: Annotations,
}
