//! A pipelined multiplier: a Wallace tree over two stages, then a Sklansky adder.
//!
//! `p` is `a * b`, and `valid` is `start`, four clock edges later.

use super::cells::Family;
use super::circuit::{Circuit, Net};

pub const BITS: usize = 20;

/// For each weight, the bits that are still to be added.
type Columns = Vec<Vec<Net>>;

pub fn verilog() -> String {
    let mut circuit = Circuit::new();
    let start = circuit.port("input", "start");
    let operands = ["a", "b"].map(|name| (name, circuit.bus("input", name, BITS)));
    let (valid, product) = (circuit.port("output", "valid"), circuit.bus("output", "p", 2 * BITS));

    let [a, b] = operands.map(|(name, bits)| {
        let registered = |(bit, net): (usize, &Net)| {
            let held = circuit.register("DFF", format!("{name}_{bit}"), net);
            circuit.cell(Family::named("INV").sized(4), &[&held])
        };
        bits.iter().enumerate().map(registered).collect::<Vec<Net>>()
    });
    let mut columns: Columns = vec![Vec::new(); 2 * BITS];
    for (weight, column) in columns.iter_mut().enumerate() {
        let pairs = (0..BITS).filter_map(|i| Some((&a[i], b.get(weight.checked_sub(i)?)?)));
        column.extend(pairs.map(|(not_a, not_b)| circuit.gate("NOR2", &[not_a, not_b])));
    }
    for (stage, height) in [("mid", 7), ("sum", 2)] {
        while columns.iter().any(|column| column.len() > height) {
            columns = compress(&mut circuit, &columns);
        }
        for (weight, column) in columns.iter_mut().enumerate() {
            for (row, bit) in column.iter_mut().enumerate() {
                *bit = circuit.register("DFF", format!("{stage}_{weight}_{row}"), bit);
            }
        }
    }
    for (bit, (sum, port)) in add(&mut circuit, &columns).iter().zip(&product).enumerate() {
        let held = circuit.register("DFF", format!("p_{bit}"), sum);
        circuit.drive(port, &held);
    }
    let done = (0..4).fold(start, |before, stage| circuit.register("DFFR", format!("valid_{stage}"), &before));
    circuit.drive(&valid, &done);
    circuit.finish("multiplier")
}

/// One level of full and half adders. The product fits its bits, so the top column needs no carry.
fn compress(circuit: &mut Circuit, columns: &Columns) -> Columns {
    let mut next: Columns = vec![Vec::new(); columns.len()];
    for (weight, column) in columns.iter().enumerate() {
        let has_carry = weight + 1 < columns.len();
        for bits in column.chunks(3) {
            let (sum, carry) = match bits {
                [a, b, c] => {
                    let half = circuit.gate("XOR2", &[a, b]);
                    let carry = has_carry.then(|| {
                        let (both, passed) = (circuit.gate("NAND2", &[a, b]), circuit.gate("NAND2", &[&half, c]));
                        circuit.gate("NAND2", &[&both, &passed])
                    });
                    (circuit.gate("XOR2", &[&half, c]), carry)
                }
                [a, b] => (circuit.gate("XOR2", &[a, b]), has_carry.then(|| circuit.gate("AND2", &[a, b]))),
                _ => (bits[0].clone(), None),
            };
            next[weight].push(sum);
            carry.into_iter().for_each(|carry| next[weight + 1].push(carry));
        }
    }
    next
}

/// Adds columns of one or two bits. A carry that is always zero is `None`.
fn add(circuit: &mut Circuit, columns: &Columns) -> Vec<Net> {
    let half_sum = |column: &Vec<Net>| match &column[..] {
        [a, b] => circuit.gate("XOR2", &[a, b]),
        _ => column[0].clone(),
    };
    let halves: Vec<Net> = columns.iter().map(half_sum).collect();
    let generate = |column: &Vec<Net>| column.get(1).map(|b| circuit.gate("AND2", &[&column[0], b]));
    let mut carries: Vec<Option<Net>> = columns[..columns.len() - 1].iter().map(generate).collect();
    let mut passes = halves.clone();
    for span in (0..).map(|level| 1 << level).take_while(|span| *span < columns.len()) {
        for at in (0..carries.len()).filter(|at| at & span != 0) {
            let below = (at & !(span - 1)) - 1;
            carries[at] = match (&carries[below], &carries[at]) {
                (Some(lower), Some(own)) => {
                    let inverted = circuit.gate("AOI21", &[lower, &passes[at], own]);
                    Some(circuit.gate("INV", &[&inverted]))
                }
                (Some(lower), None) => Some(circuit.gate("AND2", &[lower, &passes[at]])),
                (None, own) => own.clone(),
            };
            if at >= 2 * span {
                passes[at] = circuit.gate("AND2", &[&passes[below], &passes[at]]);
            }
        }
    }
    let sum = |(half, carry): (&Net, &Option<Net>)| {
        carry.as_ref().map_or(half.clone(), |carry| circuit.gate("XOR2", &[half, carry]))
    };
    halves.iter().zip([&None].into_iter().chain(&carries)).map(sum).collect()
}
