//! The probability that a Boolean function is true, with its inputs taken as independent.

use super::Switching;
use crate::library::Function;

/// Wider functions are estimated from their form, as if no input came twice.
const MOST_TABULATED: usize = 8;

pub struct Chance<'a> {
    function: &'a Function,
    pub leaves: Vec<&'a Function>,
    /// Empty if the function is too wide. Bit `i` of a row's number is the value of leaf `i`.
    table: Vec<bool>,
    names_each_once: bool,
}

impl<'a> Chance<'a> {
    pub fn new(function: &'a Function) -> Self {
        let leaves = function.leaves();
        let rows = if leaves.len() <= MOST_TABULATED { 1 << leaves.len() } else { 0 };
        let block = |first: usize| {
            let column = |place: usize| (0..64).fold(0, |bits, row| bits | ((first + row) as u64 >> place & 1) << row);
            let values = function.simulate(&|leaf| leaves.iter().position(|own| *own == leaf).map_or(0, column));
            (0..64).map(move |row| values >> row & 1 == 1)
        };
        let table = (0..rows).step_by(64).flat_map(block).take(rows).collect();
        Self { function, names_each_once: uses(function) == leaves.len(), leaves, table }
    }

    /// `duty` gives the probability of each leaf.
    pub fn of_truth(&self, duty: &impl Fn(&Function) -> f32) -> f32 {
        match self.names_each_once || self.table.is_empty() {
            true => by_form(self.function, duty),
            false => self.weigh(duty, |row| self.table[row]),
        }
    }

    /// The probability that a change of the `place`-th leaf changes the function.
    pub fn of_following(&self, place: usize, duty: &impl Fn(&Function) -> f32) -> f32 {
        if !self.table.is_empty() {
            return self.weigh(duty, |row| self.table[row] != self.table[row ^ 1 << place]);
        }
        let given = |value| by_form(self.function, &|leaf| if leaf == self.leaves[place] { value } else { duty(leaf) });
        (given(1.0) - given(0.0)).abs()
    }

    /// The function's activity, given that of each of `leaves`. The rate is the sum of what each passes on.
    pub fn passed_on(&self, inputs: &[Switching]) -> Switching {
        if self.table.is_empty() {
            let duty =
                |leaf: &Function| self.leaves.iter().position(|own| *own == leaf).map_or(0.5, |at| inputs[at].duty);
            let passed = inputs.iter().enumerate().map(|(at, input)| input.rate * self.of_following(at, &duty));
            return Switching { rate: passed.sum(), duty: self.of_truth(&duty) };
        }
        let row = |(at, value): (usize, &bool)| {
            let flips = inputs.iter().enumerate().filter(|(place, _)| *value != self.table[at ^ 1 << place]);
            Switching { rate: flips.map(|(_, input)| input.rate).sum(), duty: f32::from(*value) }
        };
        let mut rows: smallvec::SmallVec<[Switching; 16]> = self.table.iter().enumerate().map(row).collect();
        // Each leaf in turn halves the table, by weighing the rows where it is high against those where it is low.
        for (place, input) in inputs.iter().enumerate().rev() {
            let (low, high) = rows.split_at_mut(1 << place);
            for (low, high) in low.iter_mut().zip(high) {
                low.rate += (high.rate - low.rate) * input.duty;
                low.duty += (high.duty - low.duty) * input.duty;
            }
        }
        Switching { rate: rows[0].rate.max(0.0), ..rows[0] }
    }

    fn weigh(&self, duty: &impl Fn(&Function) -> f32, counts: impl Fn(usize) -> bool) -> f32 {
        let mut weights: smallvec::SmallVec<[f32; 64]> =
            (0..self.table.len()).map(|row| f32::from(counts(row))).collect();
        for (place, leaf) in self.leaves.iter().enumerate().rev() {
            let (half, high) = (1 << place, duty(leaf));
            (0..half).for_each(|row| weights[row] += (weights[row + half] - weights[row]) * high);
        }
        weights[0]
    }
}

fn uses(function: &Function) -> usize {
    match function {
        Function::Constant(_) => 0,
        Function::Not(inner) => uses(inner),
        Function::And(terms) | Function::Or(terms) | Function::Xor(terms) => terms.iter().map(uses).sum(),
        _ => 1,
    }
}

fn by_form(function: &Function, duty: &impl Fn(&Function) -> f32) -> f32 {
    let of = |term| by_form(term, duty);
    match function {
        Function::Constant(value) => f32::from(*value),
        Function::Not(inner) => 1.0 - of(inner),
        Function::And(terms) => terms.iter().map(of).product(),
        Function::Or(terms) => 1.0 - terms.iter().map(|term| 1.0 - of(term)).product::<f32>(),
        Function::Xor(terms) => terms.iter().map(of).fold(0.0, |odd, next| odd + next - 2.0 * odd * next),
        leaf => duty(leaf),
    }
}
