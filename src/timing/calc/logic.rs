//! Compares Boolean functions by what they compute, not by how they are written.

use crate::base::Id;
use crate::library::Function;

/// Wider functions are compared as written.
const MOST_INPUTS: usize = 14;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Logic {
    /// The inputs in a fixed order, and the truth table over them.
    Table(Vec<Function>, Vec<u64>),
    Written(Function),
}

impl Logic {
    pub fn of(function: &Function) -> Self {
        let mut inputs = function.leaves();
        if inputs.len() > MOST_INPUTS {
            return Self::Written(function.clone());
        }
        inputs.sort_by_key(|leaf| match leaf {
            Function::Pin(pin) => (0, pin.index(), ""),
            Function::State { storage, inverted } => (1, 2 * usize::from(*storage) + usize::from(*inverted), ""),
            Function::Opaque(name) => (2, 0, name.as_str()),
            _ => (3, 0, ""),
        });
        let rows = |block| {
            function
                .simulate(&|leaf| inputs.iter().position(|own| *own == leaf).map_or(0, |place| column(place, block)))
        };
        let table = (0..1 << inputs.len().saturating_sub(6)).map(rows).collect();
        Self::Table(inputs.into_iter().cloned().collect(), table)
    }
}

/// Rows `64·block` onwards of the truth-table column of the `place`-th variable.
pub fn column(place: usize, block: usize) -> u64 {
    match place.checked_sub(6) {
        None => (u64::MAX / ((1 << (1 << place)) + 1)) << (1 << place),
        Some(bit) => 0_u64.wrapping_sub((block >> bit & 1) as u64),
    }
}
