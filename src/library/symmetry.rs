//! Which inputs of a cell may trade their nets without changing what it computes.

use smallvec::{SmallVec, smallvec};

use super::{Cell, Direction, Function, PinIndex};

/// The truth table of a cell with more inputs would not fit in a word.
const MOST_INPUTS: usize = 6;

/// Pairs of pins that trade their nets at once.
pub type Exchange = SmallVec<[(PinIndex, PinIndex); 2]>;

impl Cell {
    /// Each pair that may trade, and each two pairs that may trade only together, as the two halves of an AOI22 do.
    pub fn exchanges(&self) -> Vec<Exchange> {
        let inputs: Vec<PinIndex> =
            self.pins.ids().filter(|pin| self.pins[*pin].direction == Direction::Input).collect();
        let Some(functions) = self.plain_functions(&inputs).filter(|_| inputs.len() <= MOST_INPUTS) else {
            return Vec::new();
        };
        let tables = |exchange: &[(PinIndex, PinIndex)]| -> Vec<u64> {
            let column = |leaf: &Function| {
                let at = inputs.iter().position(|pin| *leaf == Function::Pin(partner(exchange, *pin))).unwrap_or(0);
                (0..64).fold(0, |column, row: u64| column | (row >> at & 1) << row)
            };
            functions.iter().map(|function| function.simulate(&column)).collect()
        };
        let own = tables(&[]);
        let pairs = (0..inputs.len()).flat_map(|a| (a + 1..inputs.len()).map(move |b| (a, b)));
        let (single, others): (Vec<_>, Vec<_>) =
            pairs.map(|(a, b)| (inputs[a], inputs[b])).partition(|pair| tables(&[*pair]) == own);
        let mut exchanges: Vec<Exchange> = single.into_iter().map(|pair| smallvec![pair]).collect();
        for (at, first) in others.iter().enumerate() {
            let is_apart = |second: &&(PinIndex, PinIndex)| {
                [second.0, second.1].iter().all(|pin| ![first.0, first.1].contains(pin))
            };
            let both = others[at + 1..].iter().filter(is_apart).map(|second| smallvec![*first, *second]);
            exchanges.extend(both.filter(|exchange: &Exchange| tables(exchange) == own));
        }
        exchanges
    }

    /// The function of each output, if all depend on `inputs` alone and always drive.
    fn plain_functions(&self, inputs: &[PinIndex]) -> Option<Vec<&Function>> {
        let is_input = |leaf: &&Function| matches!(leaf, Function::Pin(pin) if inputs.contains(pin));
        let outputs = self.pins.values().iter().filter(|pin| pin.direction != Direction::Input);
        let functions: Option<Vec<&Function>> = outputs
            .map(|pin| {
                pin.function.as_ref().filter(|_| pin.direction == Direction::Output && pin.three_state.is_none())
            })
            .collect();
        functions.filter(|all| !all.is_empty() && all.iter().all(|function| function.leaves().iter().all(is_input)))
    }
}

/// The pin that `pin` trades with, or else itself.
pub fn partner(exchange: &[(PinIndex, PinIndex)], pin: PinIndex) -> PinIndex {
    let other = |(a, b): &(PinIndex, PinIndex)| if pin == *a { Some(*b) } else { (pin == *b).then_some(*a) };
    exchange.iter().find_map(other).unwrap_or(pin)
}

#[cfg(test)]
mod tests {
    use crate::design::Database;

    fn exchanges(function: &str) -> Vec<String> {
        let pins: String = "ABCD".chars().map(|pin| format!("pin({pin}) {{ direction: input; }}\n")).collect();
        let output = format!("pin(Y) {{ direction: output; function: \"{function}\"; }}");
        let db = Database::from_text(
            &format!("library(l) {{ cell(G) {{ {pins}{output} }} }}"),
            "module m; G g(); endmodule",
            "",
        );
        let cell = &db.libraries.cells[db.libraries.find("G").unwrap()];
        let names = |exchange: &super::Exchange| {
            exchange
                .iter()
                .map(|(a, b)| format!("{}{}", cell.pins[*a].name, cell.pins[*b].name))
                .collect::<Vec<_>>()
                .join("+")
        };
        cell.exchanges().iter().map(names).collect()
    }

    #[test]
    fn only_inputs_that_the_function_treats_alike_may_trade() {
        assert_eq!(exchanges("!(A B + C D)"), ["AB", "CD", "AC+BD", "AD+BC"]);
        assert_eq!(exchanges("(A ^ B) + C !D"), ["AB"]);
        assert_eq!(exchanges("A !B + C !D"), ["AC+BD"]);
        assert_eq!(exchanges("(A !C + B C) D"), [""; 0]);
    }
}
