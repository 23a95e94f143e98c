//! Maps continuous sizes to library cells by implicit enumeration.
//!
//! Each gate between two sizes takes one or the other, from the outputs backwards. A node of that binary tree is
//! dropped if another at its depth is no worse in both area and delay. Gates not yet reached keep their LP sizes.

use super::program::Program;
use crate::library::CellId;
use crate::netlist::InstId;

/// A size this near to a library cell's is that cell.
const SNAP: f32 = 0.03;
/// The nodes kept at one depth.
const WIDTH: usize = 12;
/// As shares of the delay: how softly endpoints are merged, and how far behind the fastest node another may be.
const SOFTNESS: f32 = 0.002;
const MOST_BEHIND: f32 = 0.01;

#[derive(Clone)]
struct Branch {
    /// Each gate's place on its ladder.
    sizes: Vec<usize>,
    delays: Vec<f32>,
    area: f64,
    lateness: f32,
}

impl Branch {
    /// Moves a gate from its LP `steps` to a whole size.
    fn settle(&mut self, program: &Program, steps: &[f32], gate: usize, size: usize) {
        let first = program.gates[gate].first_step;
        self.sizes[gate] = size;
        for rung in 0..program.gates[gate].ladder.len() - 1 {
            let (step, change) = (&program.steps[first + rung], f32::from(rung < size) - steps[first + rung]);
            self.area += step.area * f64::from(change);
            step.effects.iter().for_each(|(node, delay)| self.delays[*node] += delay * change);
        }
    }

    /// The worst lateness, softened so that a gain on one of several equally late endpoints shows.
    fn time(&mut self, program: &Program, lags: &mut Vec<f32>) {
        lags.clear();
        for (node, delay) in program.nodes.iter().zip(&self.delays) {
            lags.push(
                delay + node.inputs.iter().fold(node.floor, |latest, (input, gap)| latest.max(lags[*input] - gap)),
            );
        }
        let late = || lags.iter().zip(&program.nodes).map(|(lag, node)| lag - node.limit);
        let (worst, softness) = (late().fold(f32::MIN, f32::max), SOFTNESS * program.delay);
        let near = late().map(|late| (late - worst) / softness).filter(|power| *power > -12.0);
        self.lateness = worst + softness * near.map(f32::exp).sum::<f32>().max(1.0).ln();
    }
}

/// The undominated mappings, by rising area.
pub fn leaves(program: &Program, steps: &[f32]) -> Vec<Vec<(InstId, CellId)>> {
    let delays = program.nodes.iter().map(|node| node.base).collect();
    let mut root = Branch { sizes: vec![0; program.gates.len()], delays, area: 0.0, lateness: 0.0 };
    for (step, taken) in program.steps.iter().zip(steps) {
        step.effects.iter().for_each(|(node, delay)| root.delays[*node] += delay * taken);
    }
    let mut undecided = Vec::new();
    for (at, gate) in program.gates.iter().enumerate().rev() {
        let size: f32 = steps[gate.first_step..][..gate.ladder.len() - 1].iter().sum();
        match (size - size.round()).abs() < SNAP {
            true => root.settle(program, steps, at, size.round() as usize),
            false => undecided.push((at, size.floor() as usize)),
        }
    }
    let (mut level, mut lags) = (vec![root], Vec::new());
    for (gate, below) in undecided {
        let children = level.into_iter().flat_map(|branch| [(branch.clone(), below), (branch, below + 1)]);
        let grow = |(mut branch, size): (Branch, usize)| {
            branch.settle(program, steps, gate, size);
            branch.time(program, &mut lags);
            branch
        };
        level = undominated(children.map(grow).collect(), MOST_BEHIND * program.delay);
    }
    let cells = |branch: Branch| {
        program.gates.iter().zip(branch.sizes).map(|(gate, size)| (gate.inst, gate.ladder[size])).collect()
    };
    level.into_iter().map(cells).collect()
}

fn undominated(mut level: Vec<Branch>, most_behind: f32) -> Vec<Branch> {
    level.sort_by(|a, b| (a.area as f32).total_cmp(&(b.area as f32)).then(a.lateness.total_cmp(&b.lateness)));
    level.dedup_by(|next, last| next.lateness >= last.lateness);
    let latest = level[level.len() - 1].lateness.max(0.0) + most_behind;
    level.retain(|branch| branch.lateness <= latest);
    // Of too many, those go that gain the least over their smaller neighbour.
    while level.len() > WIDTH {
        let gain = |at: &usize| level[at - 1].lateness - level[*at].lateness;
        let least = (1..level.len()).min_by(|a, b| gain(a).total_cmp(&gain(b))).unwrap_or(0);
        level.remove(least);
    }
    level
}
