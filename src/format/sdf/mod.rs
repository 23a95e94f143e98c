//! Reads and writes SDF (IEEE 1497): the delays of arcs and wires, and the times of checks.

mod condition;
mod entries;
mod ledger;
mod names;
mod reader;
mod syntax;
#[cfg(test)]
mod tests;
mod writer;

pub use reader::{Text, read};
pub use writer::{Extras, OwnArc, Style, write};

use super::spef::Triplet;
use crate::base::ByBound;
use crate::constraints::Annotations;

pub struct Options<'a> {
    /// Which value of `min:typ:max` early and late paths take.
    pub picks: ByBound<Triplet>,
    /// The instance that the file describes, empty for the top.
    pub path: &'a str,
    /// What is given already. The file's entries are applied to it.
    pub known: &'a Annotations,
    /// The delays that the timer uses. Only increments need them.
    pub in_use: &'a Annotations,
}
