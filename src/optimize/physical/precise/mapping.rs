//! From the program's fractional sizes to library cells, by GALANT's implicit enumeration.
//!
//! Each gate that the program left between two sizes takes one or the other, from the outputs backwards, with the
//! positions as solved. A branch is dropped if another at its depth is no worse in both area and lateness.

use hashbrown::HashMap;

use super::Scales;
use super::program::Program;
use crate::solve::{Solution, Variable};

/// The branches kept at one depth.
const WIDTH: usize = 8;
/// A step that the program takes less of than this is not taken.
const NEGLIGIBLE: f64 = 0.02;

/// Gates that it has not reached keep their fractional sizes.
#[derive(Clone)]
struct Branch {
    delays: Vec<f64>,
    chosen: Vec<Option<usize>>,
    area: f64,
    step_costs: f64,
    /// What the program charges for its violations.
    lateness: f64,
}

struct Mapper<'a> {
    program: &'a Program,
    solution: &'a Solution,
    scales: &'a Scales,
    /// For each step's variable, the nodes whose delay it changes, and by how much.
    effects: HashMap<Variable, Vec<(usize, f64)>>,
}

/// By gate, the place of the step that it takes.
pub fn map(program: &Program, solution: &Solution, scales: &Scales) -> Vec<Option<usize>> {
    let (mut effects, mut delays) = (HashMap::<_, Vec<_>>::new(), vec![0.0; program.nodes.len()]);
    for (at, node) in program.nodes.iter().enumerate() {
        for (variable, factor) in &node.delay.terms {
            effects.entry(*variable).or_default().push((at, *factor));
            delays[at] += factor * solution[*variable];
        }
    }
    let area =
        program.gates.iter().flat_map(|gate| &gate.steps).map(|(step, variable)| step.area * solution[*variable]).sum();
    let mut root = Branch { delays, chosen: vec![None; program.gates.len()], area, step_costs: 0.0, lateness: 0.0 };
    let (mapper, mut undecided) = (Mapper { program, solution, scales, effects }, Vec::new());
    for (at, gate) in program.gates.iter().enumerate().rev() {
        let taken = |step: &usize| solution[gate.steps[*step].1];
        let Some(step) = (0..gate.steps.len()).max_by(|a, b| taken(a).total_cmp(&taken(b))) else { continue };
        match (NEGLIGIBLE..1.0 - NEGLIGIBLE).contains(&taken(&step)) {
            true => undecided.push((at, step)),
            false => mapper.settle(&mut root, at, (taken(&step) > 0.5).then_some(step)),
        }
    }
    let (mut level, mut laters) = (vec![root], Vec::new());
    for (gate, step) in undecided {
        let children = level.into_iter().flat_map(|branch| [(branch.clone(), None), (branch, Some(step))]);
        let grow = |(mut branch, step): (Branch, _)| {
            mapper.settle(&mut branch, gate, step);
            branch.lateness = mapper.lateness(&branch, &mut laters);
            branch
        };
        level = children.map(grow).collect();
        level.sort_by(|a, b| a.step_costs.total_cmp(&b.step_costs).then(a.lateness.total_cmp(&b.lateness)));
        level.dedup_by(|next, last| next.lateness >= last.lateness);
        level.sort_by(|a, b| mapper.cost(a).partial_cmp(&mapper.cost(b)).unwrap_or(std::cmp::Ordering::Equal));
        level.truncate(WIDTH);
    }
    level.swap_remove(0).chosen
}

impl Mapper<'_> {
    fn settle(&self, branch: &mut Branch, gate: usize, chosen: Option<usize>) {
        branch.chosen[gate] = chosen;
        for (at, (step, variable)) in self.program.gates[gate].steps.iter().enumerate() {
            let change = f64::from(chosen == Some(at)) - self.solution[*variable];
            self.effects
                .get(variable)
                .into_iter()
                .flatten()
                .for_each(|(node, delay)| branch.delays[*node] += change * delay);
            branch.area += change * step.area;
            branch.step_costs += change * step.cost(self.scales);
        }
    }

    fn lateness(&self, branch: &Branch, laters: &mut Vec<f64>) -> f64 {
        let (mut worst, mut total) = (0.0, 0.0);
        laters.resize(self.program.nodes.len(), 0.0);
        for (at, node) in self.program.nodes.iter().enumerate() {
            let inputs = node.fanins.iter().map(|(fanin, gap)| fanin.map_or(0.0, |fanin| laters[fanin]) - gap);
            laters[at] = branch.delays[at] + inputs.fold(f64::NEG_INFINITY, f64::max);
            let violation = (laters[at] - node.allowance).max(0.0);
            (worst, total) = (violation.max(worst), total + violation);
        }
        self.program.penalties.0 * worst + self.program.penalties.1 * total
    }

    /// The area past the cap, which counts first, and the program's objective.
    fn cost(&self, branch: &Branch) -> (f64, f64) {
        let excess = ((branch.area - self.program.area_budget) / self.scales.area).max(0.0);
        ((excess * 1e3).round(), branch.step_costs + branch.lateness)
    }
}
