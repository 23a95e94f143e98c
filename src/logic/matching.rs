//! Finds the gates that compute a function, under any order and polarity of their inputs.

use hashbrown::HashMap;

use super::truth::{MOST_INPUTS, Truth};

/// One way to wire a gate to the variables of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Match {
    /// Its place among the functions that the matcher was given.
    pub gate: u16,
    /// By pin of the gate, the variable that it reads.
    pub variables: [u8; MOST_INPUTS],
    /// The variables that it needs inverted.
    pub inverted: u8,
}

impl Match {
    /// The variable at a pin, and whether it is inverted.
    pub fn at(&self, pin: usize) -> (usize, bool) {
        (usize::from(self.variables[pin]), self.inverted >> self.variables[pin] & 1 == 1)
    }
}

pub struct Matcher {
    matches: HashMap<Truth, Vec<Match>>,
    /// By number of inputs, the functions that have a match, in order.
    functions: [Vec<Truth>; MOST_INPUTS + 1],
}

/// Every order of the first `count` variables.
fn orders(count: usize) -> Vec<[u8; MOST_INPUTS]> {
    let mut orders = vec![[0, 1, 2, 3, 4, 5]];
    for last in 1..count {
        let exchanged = |mut order: [u8; MOST_INPUTS], at: usize| {
            order.swap(at, last);
            order
        };
        orders = (0..=last).rev().flat_map(|at| orders.iter().map(move |order| exchanged(*order, at))).collect();
    }
    orders
}

impl Matcher {
    /// Each gate is a function, which depends on its first few variables, and a favoured pin. Of the wirings that
    /// differ only by symmetry, one is kept for each variable that can have the favoured pin.
    pub fn new(gates: impl IntoIterator<Item = (Truth, usize)>) -> Self {
        let mut matches: HashMap<Truth, Vec<Match>> = HashMap::new();
        for (gate, (truth, favoured)) in (0..).zip(gates) {
            let count = truth.support().count_ones() as usize;
            for variables in orders(count) {
                let mut wired = Truth(truth.apply(&variables.map(|at| Truth::variable(at.into()).0)[..count]));
                // A Gray code inverts one variable at each step.
                for step in 0..1_u8 << count {
                    if step > 0 {
                        wired = wired.with_inverted(step.trailing_zeros() as usize);
                    }
                    let (new, known) =
                        (Match { gate, variables, inverted: step ^ step >> 1 }, matches.entry(wired).or_default());
                    let key = |own: &Match| (own.gate, own.inverted, own.variables[favoured]);
                    if known.iter().all(|old| key(old) != key(&new)) {
                        known.push(new);
                    }
                }
            }
        }
        let mut functions: [Vec<Truth>; MOST_INPUTS + 1] = Default::default();
        matches.keys().for_each(|truth| functions[truth.support().count_ones() as usize].push(*truth));
        functions.iter_mut().for_each(|list| list.sort_unstable());
        Self { matches, functions }
    }

    pub fn of(&self, truth: Truth) -> &[Match] {
        self.matches.get(&truth).map_or(&[], Vec::as_slice)
    }

    /// Whether a gate computes the function or its complement.
    pub fn knows(&self, truth: Truth) -> bool {
        self.matches.contains_key(&truth) || self.matches.contains_key(&!truth)
    }

    /// The functions of `count` variables that a gate computes.
    pub(super) fn functions(&self, count: usize) -> &[Truth] {
        &self.functions[count]
    }
}
