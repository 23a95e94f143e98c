//! From the program's fractional sizes to library cells.
//!
//! A gate that the program left between two sizes tries each in turn against the program's own timing rows, with
//! the positions as solved, and keeps the cheaper. Sweeps go from the outputs back until none changes.

use hashbrown::HashMap;

use super::Scales;
use super::program::Program;
use crate::solve::{Solution, Variable};

const SWEEPS: usize = 4;
/// A step that the program takes less of than this is not taken.
const NEGLIGIBLE: f64 = 0.02;

struct Mapping<'a> {
    program: &'a Program,
    scales: &'a Scales,
    /// For each step's variable, the nodes whose delay it changes, and by how much.
    effects: HashMap<Variable, Vec<(usize, f64)>>,
    delays: Vec<f64>,
    chosen: Vec<Option<usize>>,
    area: f64,
    step_costs: f64,
    laters: Vec<f64>,
}

/// By gate, the place of the step that it takes.
pub fn map(program: &Program, solution: &Solution, scales: &Scales) -> Vec<Option<usize>> {
    let steps = program.gates.iter().flat_map(|gate| &gate.steps);
    let mut effects: HashMap<Variable, Vec<(usize, f64)>> =
        steps.map(|(_, variable)| (*variable, Vec::new())).collect();
    let mut delays = vec![0.0; program.nodes.len()];
    for (at, node) in program.nodes.iter().enumerate() {
        for (variable, factor) in &node.delay.terms {
            match effects.get_mut(variable) {
                Some(effects) => effects.push((at, *factor)),
                None => delays[at] += factor * solution[*variable],
            }
        }
    }
    let (chosen, laters) = (vec![None; program.gates.len()], delays.clone());
    let mut mapping = Mapping { program, scales, effects, delays, chosen, area: 0.0, step_costs: 0.0, laters };
    let mut undecided = Vec::new();
    for (at, gate) in program.gates.iter().enumerate().rev() {
        let taken = |step: &usize| solution[gate.steps[*step].1];
        let Some(step) = (0..gate.steps.len()).max_by(|a, b| taken(a).total_cmp(&taken(b))) else { continue };
        mapping.choose(at, (taken(&step) > 0.5).then_some(step));
        undecided.extend((NEGLIGIBLE..1.0 - NEGLIGIBLE).contains(&taken(&step)).then_some((at, step)));
    }
    let mut least = mapping.cost();
    for _ in 0..SWEEPS {
        let before = least;
        for &(gate, step) in &undecided {
            let old = mapping.chosen[gate];
            mapping.choose(gate, old.xor(Some(step)));
            match mapping.cost() {
                cost if cost < least => least = cost,
                _ => mapping.choose(gate, old),
            }
        }
        if least == before {
            break;
        }
    }
    mapping.chosen
}

impl Mapping<'_> {
    fn choose(&mut self, gate: usize, step: Option<usize>) {
        for (step, sign) in [(std::mem::replace(&mut self.chosen[gate], step), -1.0), (step, 1.0)] {
            let Some((step, variable)) = step.map(|step| &self.program.gates[gate].steps[step]) else { continue };
            self.effects[variable].iter().for_each(|(node, delay)| self.delays[*node] += sign * delay);
            self.area += sign * step.area;
            self.step_costs += sign * step.cost(self.scales);
        }
    }

    /// The area past the cap, which counts first, and the program's objective.
    fn cost(&mut self) -> (f64, f64) {
        let (mut worst, mut total) = (0.0, 0.0);
        for (at, node) in self.program.nodes.iter().enumerate() {
            let inputs = node.fanins.iter().map(|(fanin, gap)| fanin.map_or(0.0, |fanin| self.laters[fanin]) - gap);
            self.laters[at] = self.delays[at] + inputs.fold(f64::NEG_INFINITY, f64::max);
            let violation = (self.laters[at] - node.allowance).max(0.0);
            (worst, total) = (violation.max(worst), total + violation);
        }
        let excess = ((self.area - self.program.area_budget) / self.scales.area).max(0.0);
        ((excess * 1e3).round(), self.step_costs + self.program.penalties.0 * worst + self.program.penalties.1 * total)
    }
}
