//! The timer.

use serde::{Deserialize, Serialize};

use crate::library::{CellId, Libraries};
use crate::netlist::{InstId, NetId, Netlist};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Calculator {
    #[default]
    Dmp,
    Lumped,
    Elmore,
}

pub struct Timer;

impl Timer {
    pub fn wire_changed(&mut self, _: &Netlist, _: NetId) {}

    pub fn resized(&mut self, _: &Libraries, _: &Netlist, _: InstId, _: CellId) -> bool {
        false
    }
}
