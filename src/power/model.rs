//! A cell's functions, made ready for probabilities.

use super::chance::Chance;
use crate::base::Table;
use crate::library::{Cell, Function, PinIndex};

pub struct Model<'a> {
    pub cell: &'a Cell,
    pub volts: Table<PinIndex, f32>,
    pub functions: Table<PinIndex, Option<Chance<'a>>>,
    /// The clock and the data of each storage element.
    pub storage: Vec<[Option<Chance<'a>>; 2]>,
    /// The condition of each leakage state, and of each internal power group.
    pub leakage: Vec<Chance<'a>>,
    pub internal: Vec<Option<Chance<'a>>>,
}

impl<'a> Model<'a> {
    pub fn new(cell: &'a Cell, volts: Table<PinIndex, f32>) -> Self {
        let chance = |function: &'a Option<Function>| function.as_ref().map(Chance::new);
        Self {
            cell,
            volts,
            functions: cell.pins.values().iter().map(|pin| chance(&pin.function)).collect(),
            storage: cell.storage.iter().map(|storage| [chance(&storage.clock), chance(&storage.data)]).collect(),
            leakage: cell.leakage_states.iter().map(|state| Chance::new(&state.when)).collect(),
            internal: cell.internal_power.iter().map(|group| chance(&group.when)).collect(),
        }
    }
}
