//! Proves pairs of literals equal, by SAT sweeping.
//!
//! Nodes that simulation cannot tell apart are proved equal and merged from the inputs on, so that each question to
//! the solver is about the little that differs between two structures.

use std::collections::BinaryHeap;

use batsat::{Callbacks, ClauseKind, Solver, SolverInterface, lbool};
use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

use super::aig::{Aig, Lit, Node};

/// Pairs are proved in batches of about this many nodes, as each counterexample is simulated on a whole batch.
const BATCH: usize = 60_000;
const RANDOM_WORDS: usize = 96;
/// Most equal nodes are equal for a reason close by, so these many nodes are tried before their whole cones.
const WINDOWS: [usize; 3] = [40, 400, usize::MAX];
/// The conflicts allowed for a pair of inner nodes, which need not be merged.
const INNER_CONFLICTS: u64 = 2000;

pub type ShouldStop<'a> = &'a (dyn Fn() -> bool + Sync);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Equal,
    /// They differ under these values of the inputs, by number. No other input matters.
    Differs(Vec<(usize, bool)>),
    /// The solver ran out of conflicts, or was told to stop.
    Undecided,
}

/// One verdict for each pair. `conflicts` limits the solver's work on each.
pub fn prove(aig: &Aig, pairs: &[(Lit, Lit)], conflicts: u64, should_stop: ShouldStop<'_>) -> Vec<Verdict> {
    let (mut batches, mut batch_of) = (Vec::<(Vec<usize>, Vec<usize>)>::new(), vec![0; aig.nodes().len()]);
    let mut fresh = BATCH;
    for (at, (a, b)) in pairs.iter().enumerate().filter(|(_, (a, b))| a != b) {
        // Logic that an earlier batch had too does not count, or a large shared cone would be proved for every pair.
        if fresh >= BATCH {
            batches.push(Default::default());
            fresh = 0;
        }
        let (number, mut pending) = (batches.len(), vec![a.node(), b.node()]);
        let (members, nodes) = &mut batches[number - 1];
        members.push(at);
        while let Some(node) = pending.pop() {
            let earlier = std::mem::replace(&mut batch_of[node], number);
            if earlier != number {
                fresh += usize::from(earlier == 0);
                nodes.push(node);
                pending.extend(aig.nodes()[node].fanins().map(Lit::node));
            }
        }
    }
    let prove_batch = |(members, mut nodes): (Vec<usize>, Vec<usize>)| {
        nodes.sort_unstable();
        let (mut part, mut images, mut inputs) = (Aig::default(), vec![Lit::FALSE; aig.nodes().len()], Vec::new());
        for node in nodes {
            images[node] = match aig.nodes()[node] {
                Node::False => Lit::FALSE,
                Node::Input(at) => {
                    inputs.push(at as usize);
                    part.input()
                }
                Node::And(a, b) => part.and(a.through(&images), b.through(&images)),
                Node::Choice(a, _) => a.through(&images),
            };
        }
        let swept = Sweep::run(&part, should_stop);
        let verdict = |at: usize| {
            let [a, b] = [pairs[at].0, pairs[at].1].map(|lit| lit.through(&images).through(&swept.images));
            match compare(&swept.merged, a, b, conflicts, should_stop) {
                Verdict::Differs(values) => {
                    Verdict::Differs(values.iter().map(|(own, value)| (inputs[*own], *value)).collect())
                }
                other => other,
            }
        };
        members.into_iter().map(|at| (at, verdict(at))).collect::<Vec<_>>()
    };
    let mut verdicts = vec![Verdict::Equal; pairs.len()];
    let found: Vec<_> = batches.into_par_iter().map(prove_batch).collect();
    found.into_iter().flatten().for_each(|(at, verdict)| verdicts[at] = verdict);
    verdicts
}

struct Sweep<'a> {
    aig: &'a Aig,
    merged: Aig,
    images: Vec<Lit>,
    /// Each node's value where all inputs are low. Signatures are of the polarity that is low there.
    phases: Vec<u64>,
    signatures: Vec<u64>,
    /// The nodes that may share a signature with another, in order.
    contested: Vec<usize>,
    /// By node, the first that has its signature.
    leaders: Vec<usize>,
    random: fastrand::Rng,
}

impl<'a> Sweep<'a> {
    fn run(aig: &'a Aig, should_stop: ShouldStop<'_>) -> Self {
        let count = aig.nodes().len();
        let mut sweep = Self {
            aig,
            merged: Aig::default(),
            images: Vec::with_capacity(count),
            phases: aig.simulate(|_| 0),
            signatures: vec![0; count],
            contested: (0..count).collect(),
            leaders: (0..count).collect(),
            random: fastrand::Rng::with_seed(1),
        };
        for round in 0..RANDOM_WORDS {
            // Patterns that hold most inputs still reach the states that wide decoders wait for.
            let random = &mut sweep.random;
            let words = aig.simulate(|_| {
                let rare = (0..=round % 4).fold(!0, |all, _| all & random.u64(..));
                if [random.bool(), false, true][round % 3] { !rare } else { rare }
            });
            sweep.absorb(&words);
        }
        sweep.regroup();
        for (at, node) in aig.nodes().iter().enumerate() {
            let image = match *node {
                Node::Input(_) => sweep.merged.input(),
                Node::And(a, b) => {
                    let image = sweep.merged.and(a.through(&sweep.images), b.through(&sweep.images));
                    sweep.merge(at, image, should_stop)
                }
                Node::False | Node::Choice(..) => Lit::FALSE,
            };
            sweep.images.push(image);
        }
        sweep
    }

    fn absorb(&mut self, words: &[u64]) {
        for &node in &self.contested {
            let mixed = u128::from(self.signatures[node] ^ words[node] ^ self.phases[node] ^ 0x243F_6A88_85A3_08D3)
                * 0x9E37_79B9_7F4A_7C15;
            self.signatures[node] = mixed as u64 ^ (mixed >> 64) as u64;
        }
    }

    /// Finds the leaders of the nodes that have yet to be swept.
    fn regroup(&mut self) {
        let (done, mut first) = (self.images.len(), HashMap::new());
        let mut is_followed = vec![false; self.leaders.len()];
        for &node in &self.contested {
            // Only nodes that have just parted from their leader need the table.
            if self.signatures[node] != self.signatures[self.leaders[node]] || done == 0 {
                self.leaders[node] = *first.entry(self.signatures[node]).or_insert(node);
            }
            is_followed[self.leaders[node]] |= node >= done && self.leaders[node] != node;
        }
        self.contested.retain(|node| is_followed[self.leaders[*node]]);
    }

    /// The literal to use for `node`: an earlier one if they are proved equal, and else `image`.
    fn merge(&mut self, node: usize, image: Lit, should_stop: ShouldStop<'_>) -> Lit {
        loop {
            let leader = self.leaders[node];
            if leader == node {
                return image;
            }
            let earlier = self.images[leader].flipped(self.phases[leader] != self.phases[node]);
            match compare(&self.merged, image, earlier, INNER_CONFLICTS, should_stop) {
                Verdict::Equal => {
                    self.merged.redirect(image, earlier);
                    return earlier;
                }
                Verdict::Undecided => return image,
                Verdict::Differs(values) => self.learn(&values),
            }
            if self.leaders[node] == leader {
                return image;
            }
        }
    }

    /// Simulates a counterexample, and 63 patterns that differ from it in an input or two.
    fn learn(&mut self, values: &[(usize, bool)]) {
        let mut inputs: Vec<u64> = (0..self.aig.input_count()).map(|_| self.random.u64(..)).collect();
        values.iter().for_each(|(at, value)| inputs[*at] = u64::from(*value).wrapping_neg());
        for bit in (1..64).chain(32..64).filter(|_| !values.is_empty()) {
            inputs[values[self.random.usize(..values.len())].0] ^= 1 << bit;
        }
        self.absorb(&self.aig.simulate(|at| inputs[at]));
        self.regroup();
    }
}

struct Budget<'a> {
    conflicts: u64,
    should_stop: ShouldStop<'a>,
}

impl Callbacks for Budget<'_> {
    fn on_new_clause(&mut self, _: &[batsat::Lit], kind: ClauseKind) {
        self.conflicts = self.conflicts.saturating_sub(u64::from(matches!(kind, ClauseKind::Learnt)));
    }

    fn stop(&self) -> bool {
        self.conflicts == 0 || self.conflicts.is_multiple_of(64) && (self.should_stop)()
    }
}

/// Asks the solver whether two literals can differ. Nodes beyond a window are free, which can only add differences.
fn compare(aig: &Aig, a: Lit, b: Lit, conflicts: u64, should_stop: ShouldStop<'_>) -> Verdict {
    if a == b || should_stop() {
        return if a == b { Verdict::Equal } else { Verdict::Undecided };
    }
    let mut solver = Solver::new(Default::default(), Budget { conflicts, should_stop });
    let mut variables: HashMap<usize, batsat::Var> = HashMap::new();
    let mut add = |solver: &mut Solver<Budget<'_>>, clause: &[Lit]| {
        let mut literal = |lit: &Lit| {
            batsat::Lit::new(
                *variables.entry(lit.node()).or_insert_with(|| solver.new_var_default()),
                !lit.is_inverted(),
            )
        };
        let mut clause: Vec<batsat::Lit> = clause.iter().map(&mut literal).collect();
        solver.add_clause_reuse(&mut clause);
    };
    [&[Lit::TRUE][..], &[a, b], &[!a, !b]].into_iter().for_each(|clause| add(&mut solver, clause));
    // By distance from the pair, so that a window reaches equally far into both structures.
    let mut pending = BinaryHeap::from([(0, a.node()), (0, b.node())]);
    let mut seen = HashSet::new();
    for window in WINDOWS {
        while let Some((nearness, node)) = (seen.len() < window).then(|| pending.pop()).flatten() {
            if let (true, Node::And(x, y)) = (seen.insert(node), aig.nodes()[node]) {
                let own = Lit::new(node, false);
                [&[!own, x][..], &[!own, y], &[own, !x, !y]].into_iter().for_each(|clause| add(&mut solver, clause));
                pending.extend([(nearness - 1, x.node()), (nearness - 1, y.node())]);
            }
        }
        let answer = solver.solve_limited(&[]);
        if answer == lbool::FALSE {
            return Verdict::Equal;
        } else if answer != lbool::TRUE {
            return Verdict::Undecided;
        } else if pending.is_empty() {
            break;
        }
    }
    let value = |(node, variable): (&usize, &batsat::Var)| match aig.nodes()[*node] {
        Node::Input(at) => Some((at as usize, solver.value_var(*variable) == lbool::TRUE)),
        _ => None,
    };
    let mut values: Vec<(usize, bool)> = variables.iter().filter_map(value).collect();
    values.sort_unstable();
    Verdict::Differs(values)
}
