use fastrand::Rng;

use super::*;
use crate::base::Id;

#[derive(Clone, Copy)]
struct Edge {
    from: usize,
    to: usize,
    capacity: i64,
    cost: i64,
}

/// A problem kept beside its network, to check the network's answers against.
#[derive(Default)]
struct Problem {
    supplies: Vec<i64>,
    edges: Vec<Edge>,
    network: Network,
}

fn random_capacity(rng: &mut Rng) -> i64 {
    if rng.u8(..5) == 0 { UNBOUNDED } else { rng.i64(0..12) }
}

impl Problem {
    fn random(rng: &mut Rng) -> Self {
        let mut problem = Self::default();
        let nodes = rng.usize(2..20);
        (0..nodes).for_each(|_| problem.add_node());
        (0..rng.usize(nodes..6 * nodes)).for_each(|_| problem.add_random_edge(rng));
        (0..rng.usize(0..6)).for_each(|_| problem.shift_supply(rng));
        problem
    }

    fn add_node(&mut self) {
        self.supplies.push(0);
        self.network.add_node(0);
    }

    fn add_edge(&mut self, edge: Edge) {
        self.network.add_arc(FlowNode::new(edge.from), FlowNode::new(edge.to), edge.capacity, edge.cost);
        self.edges.push(edge);
    }

    fn add_random_edge(&mut self, rng: &mut Rng) {
        let (from, to) = (rng.usize(..self.supplies.len()), rng.usize(..self.supplies.len()));
        self.add_edge(Edge { from, to, capacity: random_capacity(rng), cost: rng.i64(-4..20) });
    }

    fn shift_supply(&mut self, rng: &mut Rng) {
        let amount = rng.i64(1..6);
        for change in [amount, -amount] {
            let node = rng.usize(..self.supplies.len());
            self.supplies[node] += change;
            self.network.set_supply(FlowNode::new(node), self.supplies[node]);
        }
    }

    fn change(&mut self, rng: &mut Rng) {
        let at = rng.usize(..self.edges.len());
        match rng.u8(..9) {
            0..3 => self.edges[at].cost = rng.i64(-4..20),
            3..6 => self.edges[at].capacity = random_capacity(rng),
            6 => self.add_random_edge(rng),
            7 => self.shift_supply(rng),
            _ => self.add_node(),
        }
        self.network.set_cost(FlowArc::new(at), self.edges[at].cost);
        self.network.set_capacity(FlowArc::new(at), self.edges[at].capacity);
    }

    fn optimum_by_lp(&self) -> Result<f64, Unsolved> {
        let mut program = LinearProgram::default();
        let upper = |edge: &Edge| if edge.capacity == UNBOUNDED { f64::INFINITY } else { edge.capacity as f64 };
        let flows: Vec<_> =
            self.edges.iter().map(|edge| program.variable(0.0, upper(edge), edge.cost as f64)).collect();
        for (node, supply) in self.supplies.iter().enumerate() {
            let sign = |edge: &Edge| f64::from(i8::from(edge.from == node) - i8::from(edge.to == node));
            program.equal(flows.iter().zip(&self.edges).map(|(flow, edge)| (*flow, sign(edge))), *supply as f64);
        }
        let solution = program.solve(None)?;
        Ok(flows.iter().zip(&self.edges).map(|(flow, edge)| solution[*flow] * edge.cost as f64).sum())
    }

    /// A feasible flow and potentials that are complementary to it prove the optimum.
    fn assert_certified(&self) {
        let mut left = self.supplies.clone();
        let potential = |node: usize| self.network.potential(FlowNode::new(node));
        for (index, edge) in self.edges.iter().enumerate() {
            let flow = self.network.flow(FlowArc::new(index));
            let reduced = edge.cost + potential(edge.from) - potential(edge.to);
            assert!((0..=edge.capacity).contains(&flow));
            assert!((flow == edge.capacity || reduced >= 0) && (flow == 0 || reduced <= 0));
            left[edge.from] -= flow;
            left[edge.to] += flow;
        }
        assert!(left.iter().all(|left| *left == 0));
    }

    fn assert_agrees_with_lp(&mut self) -> Result<i128, Unsolved> {
        let outcome = self.network.solve();
        match (outcome, self.optimum_by_lp()) {
            (Ok(cost), Ok(expected)) => {
                assert!((cost as f64 - expected).abs() < 1e-3, "{cost} against {expected}");
                self.assert_certified();
            }
            // A problem can be both infeasible and unbounded.
            (Err(_), Err(Unsolved::Infeasible | Unsolved::Unbounded)) => {}
            (ours, theirs) => panic!("{ours:?} against {theirs:?}"),
        }
        outcome
    }
}

#[test]
fn the_simplex_finds_the_optimum_of_the_lp() {
    let solve = |seed| Problem::random(&mut Rng::with_seed(seed)).assert_agrees_with_lp();
    let outcomes: Vec<_> = (0..300).map(solve).collect();
    assert!(outcomes.iter().filter(|outcome| outcome.is_ok()).count() > 100);
    assert!(outcomes.contains(&Err(Unsolved::Infeasible)) && outcomes.contains(&Err(Unsolved::Unbounded)));
}

#[test]
fn a_warm_restart_finds_the_optimum_after_any_change() {
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let mut problem = Problem::random(&mut rng);
        for _ in 0..12 {
            let _ = problem.assert_agrees_with_lp();
            (0..rng.usize(1..6)).for_each(|_| problem.change(&mut rng));
        }
    }
}

#[test]
fn a_large_slack_allocation_is_solved_and_can_be_stopped() {
    let (mut rng, mut problem, gates) = (Rng::with_seed(1), Problem::default(), 5000usize);
    (0..=2 * gates).for_each(|_| problem.add_node());
    for gate in 0..gates {
        let (input, output) = (2 * gate + 1, 2 * gate + 2);
        for _ in 0..2 {
            let from = 2 * gate.saturating_sub(rng.usize(gates / 50..gates / 10));
            problem.add_edge(Edge { from, to: input, capacity: UNBOUNDED, cost: -rng.i64(10..30) });
        }
        problem.add_edge(Edge { from: input, to: output, capacity: UNBOUNDED, cost: 0 });
        problem.add_edge(Edge { from: input, to: output, capacity: rng.i64(1..100), cost: -rng.i64(20..90) });
        if gate > gates / 10 * 9 {
            problem.add_edge(Edge { from: output, to: 0, capacity: UNBOUNDED, cost: 900 });
        }
    }
    assert_eq!(problem.network.solve_unless(&|| true), Err(Unsolved::Stopped));
    assert!(problem.network.solve().is_ok_and(|cost| cost < 0));
    problem.assert_certified();
}

#[test]
fn an_lp_obeys_bounds_and_rows_and_sums_repeated_terms() {
    let mut program = LinearProgram::default();
    let (x, y) = (program.variable(0.0, 3.0, -2.0), program.variable(f64::NEG_INFINITY, f64::INFINITY, -1.0));
    program.at_most([(x, 1.0), (y, 1.0), (y, 1.0)], 7.0);
    let solution = program.solve(None).unwrap();
    assert!((solution[x] - 3.0).abs() < 1e-6 && (solution[y] - 2.0).abs() < 1e-6);
    program.at_least([(x, 1.0)], 4.0);
    assert_eq!(program.solve(None).err(), Some(Unsolved::Infeasible));
    assert!(LinearProgram::default().solve(None).is_ok());
}
