//! The conditions of `COND`, as functions of a cell's pins, and how they bear on the library's.

use super::names::plain;
use super::syntax::Item;
use crate::library::{Cell, Function, PinIndex};

/// A longer condition is not understood, which also bounds the depth of its function.
const MOST_TOKENS: usize = 400;
const MOST_PINS: usize = 12;
/// From the loosest binding. A longer operator comes before any that it starts with.
const OPERATORS: [&[&str]; 6] = [&["||"], &["&&"], &["|"], &["^~", "~^", "^"], &["&"], &["===", "!==", "==", "!="]];

/// Without its label and its blanks.
pub fn text(items: &[Item]) -> String {
    let part = |item: &Item| match item {
        Item::Word(label) if label.starts_with('"') => String::new(),
        Item::Word(word) => (*word).to_owned(),
        Item::Group(inner) => format!("({})", text(inner)),
    };
    items.iter().map(part).collect()
}

/// What is not a function of the cell's pins, such as a net of its simulation model, is opaque.
pub fn parse(text: &str, cell: &Cell) -> Function {
    let mut parser = Parser { rest: text, cell, tokens: 0 };
    parser.binary(0).filter(|_| parser.rest.is_empty()).unwrap_or_else(|| Function::Opaque(text.to_owned()))
}

struct Parser<'a> {
    rest: &'a str,
    cell: &'a Cell,
    tokens: usize,
}

fn not(function: Function) -> Function {
    Function::Not(Box::new(function))
}

impl Parser<'_> {
    fn accept(&mut self, symbol: &str) -> bool {
        let is_doubled =
            matches!(symbol, "&" | "|") && self.rest.get(1..).is_some_and(|after| after.starts_with(symbol));
        self.rest.strip_prefix(symbol).filter(|_| !is_doubled).map(|rest| self.rest = rest).is_some()
    }

    fn binary(&mut self, level: usize) -> Option<Function> {
        let Some(operators) = OPERATORS.get(level) else { return self.operand() };
        let mut left = self.binary(level + 1)?;
        while let Some(operator) = operators.iter().find(|operator| self.accept(operator)) {
            let both = vec![left, self.binary(level + 1)?];
            left = match *operator {
                "||" | "|" => Function::Or(both),
                "&&" | "&" => Function::And(both),
                "^" | "!=" | "!==" => Function::Xor(both),
                _ => not(Function::Xor(both)),
            };
        }
        Some(left)
    }

    fn operand(&mut self) -> Option<Function> {
        self.tokens += 1;
        if self.tokens > MOST_TOKENS {
            return None;
        } else if self.accept("!") || self.accept("~") {
            return self.operand().map(not);
        } else if self.accept("(") {
            return self.binary(0).filter(|_| self.accept(")"));
        }
        let word;
        (word, self.rest) = self.rest.split_at(self.rest.find(|c| "()!~&|^=".contains(c)).unwrap_or(self.rest.len()));
        Some(match word.to_ascii_lowercase().as_str() {
            "" => return None,
            "0" | "1'b0" | "'b0" => Function::Constant(false),
            "1" | "1'b1" | "'b1" => Function::Constant(true),
            _ => (self.cell.find_pin(&plain(word, '/', false)))
                .map_or_else(|| Function::Opaque(word.to_owned()), Function::Pin),
        })
    }
}

/// Whether `test` holds of the functions' values in every state of their pins. `None` if that cannot be told.
fn always(functions: &[&Function], test: impl Fn(&dyn Fn(PinIndex) -> Option<bool>) -> Option<bool>) -> Option<bool> {
    let pin = |leaf: &Function| if let Function::Pin(pin) = leaf { Some(*pin) } else { None };
    let mut pins: Vec<PinIndex> = functions.iter().flat_map(|function| function.leaves()).filter_map(pin).collect();
    pins.sort_unstable();
    pins.dedup();
    let mut states = 0..(pins.len() <= MOST_PINS).then(|| 1_u32 << pins.len())?;
    states.try_fold(true, |all, state| Some(all & test(&|pin| Some(state >> pins.binary_search(&pin).ok()? & 1 == 1))?))
}

pub fn are_same(one: &Function, other: &Function) -> bool {
    one == other || always(&[one, other], |pins| Some(one.value(&pins)? == other.value(&pins)?)) == Some(true)
}

pub fn are_exclusive(one: &Function, other: &Function) -> bool {
    always(&[one, other], |pins| Some(!(one.value(&pins)? && other.value(&pins)?))) == Some(true)
}

/// Whether one of `states` holds whenever `when` does and `from` can switch a pin of that `function`.
pub fn are_exhaustive(
    states: Vec<Function>,
    when: Option<&Function>,
    function: Option<&Function>,
    from: PinIndex,
) -> Option<bool> {
    let any = Function::Or(states);
    let functions: Vec<&Function> = [Some(&any), when, function].into_iter().flatten().collect();
    always(&functions, |pins| {
        if any.value(&pins)? || when.is_some_and(|when| when.value(&pins) == Some(false)) {
            return Some(true);
        }
        let output = |level: bool| function?.value(&|pin| if pin == from { Some(level) } else { pins(pin) });
        Some(output(false)? == output(true)?)
    })
}
