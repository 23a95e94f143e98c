//! Seeded random circuits on the demo library, for property tests.

use super::cells::{Behaviour, FAMILIES, Family, Variant};
use super::circuit::{Circuit, Net};
use crate::base::Time;
use crate::design::Database;

const LEVELS: usize = 12;

/// About `gates` gates `u1`, `u2`, ... of random function and size, in twelve levels between registers `r0_reg`, ...
/// and the ports `in[*]` and `out[*]`. It has RC trees and a propagated clock `clk`, which some paths fail.
pub fn random(seed: u64, gates: usize) -> Database {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut circuit = Circuit::new();
    let (ports, registers) = (2 + gates / 50, 2 + gates / 10);
    let mut nets = circuit.bus("input", "in", ports);
    let outputs = circuit.bus("output", "out", ports);
    let states: Vec<Net> = (0..registers).map(|at| circuit.wire(format!("r{at}"))).collect();
    nets.extend(states.iter().cloned());

    let families: Vec<&Family> =
        FAMILIES.iter().filter(|family| matches!(family.behaviour, Behaviour::Logic(_))).collect();
    let mut last_level = 0..nets.len();
    for level in 0..LEVELS {
        for _ in level * gates / LEVELS..(level + 1) * gates / LEVELS {
            let family = families[random.usize(..families.len())];
            let mut inputs = vec![random.usize(last_level.clone())];
            while inputs.len() < family.inputs.len() {
                let other = random.usize(..last_level.end);
                inputs.extend((!inputs.contains(&other)).then_some(other));
            }
            random.shuffle(&mut inputs);
            let output = circuit
                .cell(small_variant(family, &mut random), &inputs.iter().map(|at| &*nets[*at]).collect::<Vec<_>>());
            nets.push(output);
        }
        if nets.len() > last_level.end {
            last_level = last_level.end..nets.len();
        }
    }

    // Half of the endpoints are at the end of the deepest logic.
    let mut endpoint =
        |at: usize| &nets[random.usize(if at.is_multiple_of(2) { last_level.clone() } else { 0..nets.len() })];
    outputs.iter().enumerate().for_each(|(at, port)| circuit.drive(port, endpoint(at)));
    for (at, state) in states.iter().enumerate() {
        let cell = Family::named(if at % 5 == 4 { "DFFR" } else { "DFF" }).sized(1);
        circuit.register_into(cell, &format!("{state}_reg"), endpoint(at), state);
    }
    let mut db = Database::default();
    super::build(&mut db, circuit.finish("random"), Time(520.0)).expect("a generated circuit links");
    db
}

fn small_variant(family: &'static Family, random: &mut fastrand::Rng) -> Variant {
    let variants: Vec<Variant> = family.variants().filter(|variant| variant.size <= 4).collect();
    variants[random.usize(..variants.len())]
}
