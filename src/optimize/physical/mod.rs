//! Optimisation of a placed design, and the upkeep of its placement and wires.

mod legalize;
mod room;
mod upkeep;

pub use room::Room;
pub use upkeep::{Legalized, die, estimate_wires, legalize_placement, settle};
