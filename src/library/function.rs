//! Boolean functions of a cell's pins and state.

use serde::{Deserialize, Serialize};

use super::{PinIndex, Sense};

/// Operators take any number of operands, so a long function is wide and not deep.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Function {
    Constant(bool),
    Pin(PinIndex),
    /// The value held by one of `Cell::storage`, or its inverse.
    State {
        storage: u16,
        inverted: bool,
    },
    /// A name that is neither a pin nor a state, such as a node of a state table. Its value is never known.
    Opaque(String),
    Not(Box<Function>),
    And(Vec<Function>),
    Or(Vec<Function>),
    Xor(Vec<Function>),
}

impl Function {
    /// Three-valued evaluation: `None` is unknown.
    pub fn value(&self, pin: &impl Fn(PinIndex) -> Option<bool>) -> Option<bool> {
        let controlled_by = |terms: &[Function], controlling: bool| {
            let mut result = Some(!controlling);
            for term in terms {
                match term.value(pin) {
                    Some(value) if value == controlling => return Some(controlling),
                    Some(_) => {}
                    None => result = None,
                }
            }
            result
        };
        match self {
            Self::Constant(value) => Some(*value),
            Self::Pin(index) => pin(*index),
            Self::State { .. } | Self::Opaque(_) => None,
            Self::Not(inner) => inner.value(pin).map(|value| !value),
            Self::And(terms) => controlled_by(terms, false),
            Self::Or(terms) => controlled_by(terms, true),
            Self::Xor(terms) => terms.iter().try_fold(false, |parity, term| Some(parity ^ term.value(pin)?)),
        }
    }

    /// Evaluates 64 patterns at once. `leaf` gives the patterns of each `Pin`, `State` and `Opaque`.
    pub fn simulate(&self, leaf: &impl Fn(&Function) -> u64) -> u64 {
        match self {
            Self::Constant(value) => 0u64.wrapping_sub(u64::from(*value)),
            Self::Pin(_) | Self::State { .. } | Self::Opaque(_) => leaf(self),
            Self::Not(inner) => !inner.simulate(leaf),
            Self::And(terms) => terms.iter().fold(!0, |all, term| all & term.simulate(leaf)),
            Self::Or(terms) => terms.iter().fold(0, |any, term| any | term.simulate(leaf)),
            Self::Xor(terms) => terms.iter().fold(0, |parity, term| parity ^ term.simulate(leaf)),
        }
    }

    /// How it follows `pin`, going by its form alone. `None` if it does not name the pin.
    pub fn sense_in(&self, pin: PinIndex) -> Option<Sense> {
        match self {
            Self::Pin(index) if *index == pin => Some(Sense::Positive),
            Self::Not(inner) => inner.sense_in(pin).map(Sense::inverted),
            Self::And(terms) | Self::Or(terms) => terms
                .iter()
                .filter_map(|term| term.sense_in(pin))
                .reduce(|a, b| if a == b { a } else { Sense::NonUnate }),
            Self::Xor(terms) => terms.iter().find_map(|term| term.sense_in(pin)).map(|_| Sense::NonUnate),
            _ => None,
        }
    }

    /// The distinct `Pin`, `State` and `Opaque` terms, in order of first use.
    pub fn leaves(&self) -> Vec<&Function> {
        let mut found = indexmap::IndexSet::new();
        let mut pending = vec![self];
        while let Some(function) = pending.pop() {
            match function {
                Self::Constant(_) => {}
                Self::Not(inner) => pending.push(inner),
                Self::And(terms) | Self::Or(terms) | Self::Xor(terms) => pending.extend(terms.iter().rev()),
                leaf => drop(found.insert(leaf)),
            }
        }
        found.into_iter().collect()
    }
}
