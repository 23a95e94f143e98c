//! Linear programs, solved by Clarabel's interior-point method.

use std::ops::Index;
use std::time::Duration;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use super::Unsolved;
use crate::base::{Id, define_id};

define_id!(Variable);

/// Rows of one kind, as (row, column, coefficient) and right-hand sides.
#[derive(Clone, Debug, Default)]
struct Rows {
    entries: Vec<(usize, usize, f64)>,
    limits: Vec<f64>,
}

impl Rows {
    fn push(&mut self, terms: impl IntoIterator<Item = (Variable, f64)>, sign: f64, limit: f64) {
        let row = self.limits.len();
        let terms = terms.into_iter().filter(|(_, factor)| *factor != 0.0);
        self.entries.extend(terms.map(|(variable, factor)| (row, variable.index(), sign * factor)));
        self.limits.push(sign * limit);
    }
}

/// A linear cost to minimise. A variable named twice in a row counts twice.
#[derive(Clone, Debug, Default)]
pub struct LinearProgram {
    costs: Vec<f64>,
    equalities: Rows,
    ceilings: Rows,
    /// The solver's relative accuracy, if not its own 10⁻⁸. A looser one saves iterations.
    pub tolerance: Option<f64>,
}

/// Where several points are optimal, this lies in the middle of them and not at a vertex.
#[derive(Clone, Debug)]
pub struct Solution {
    values: Vec<f64>,
}

impl Index<Variable> for Solution {
    type Output = f64;

    fn index(&self, variable: Variable) -> &f64 {
        &self.values[variable.index()]
    }
}

impl LinearProgram {
    /// Either bound may be infinite.
    pub fn variable(&mut self, lower: f64, upper: f64, cost: f64) -> Variable {
        let variable = Variable::new(self.costs.len());
        self.costs.push(cost);
        if lower == upper {
            self.equal([(variable, 1.0)], lower);
        } else {
            self.at_least([(variable, 1.0)], lower);
            self.at_most([(variable, 1.0)], upper);
        }
        variable
    }

    pub fn at_most(&mut self, terms: impl IntoIterator<Item = (Variable, f64)>, limit: f64) {
        if limit < f64::INFINITY {
            self.ceilings.push(terms, 1.0, limit);
        }
    }

    pub fn at_least(&mut self, terms: impl IntoIterator<Item = (Variable, f64)>, limit: f64) {
        if limit > f64::NEG_INFINITY {
            self.ceilings.push(terms, -1.0, limit);
        }
    }

    pub fn equal(&mut self, terms: impl IntoIterator<Item = (Variable, f64)>, value: f64) {
        self.equalities.push(terms, 1.0, value);
    }

    pub fn solve(&self, time_limit: Option<Duration>) -> Result<Solution, Unsolved> {
        let (columns, equalities) = (self.costs.len(), self.equalities.limits.len());
        let limits = [&self.equalities.limits[..], &self.ceilings.limits].concat();
        if columns == 0 || limits.is_empty() {
            return self.solve_degenerate();
        }
        let ceilings = self.ceilings.entries.iter().map(|&(row, column, factor)| (row + equalities, column, factor));
        let (rows, places, factors) = self.equalities.entries.iter().copied().chain(ceilings).collect();
        let matrix = CscMatrix::new_from_triplets(limits.len(), columns, rows, places, factors);
        let cones =
            [SupportedConeT::ZeroConeT(equalities), SupportedConeT::NonnegativeConeT(self.ceilings.limits.len())];
        let mut settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
        settings.time_limit = time_limit.map_or(f64::INFINITY, |limit| limit.as_secs_f64());
        if let Some(tolerance) = self.tolerance {
            (settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas) = (tolerance, tolerance, tolerance);
            settings.iterative_refinement_enable = tolerance < 1e-5;
        }
        let no_squares = CscMatrix::zeros((columns, columns));
        let solver = DefaultSolver::new(&no_squares, &self.costs, &matrix, &limits, &cones, settings);
        let mut solver = solver.map_err(|_| Unsolved::Stopped)?;
        solver.solve();
        match solver.solution.status {
            SolverStatus::Solved | SolverStatus::AlmostSolved => Ok(Solution { values: solver.solution.x }),
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => Err(Unsolved::Infeasible),
            SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => Err(Unsolved::Unbounded),
            _ => Err(Unsolved::Stopped),
        }
    }

    /// With no variables or no rows, zero is the only candidate.
    fn solve_degenerate(&self) -> Result<Solution, Unsolved> {
        if self.equalities.limits.iter().any(|value| *value != 0.0) || self.ceilings.limits.iter().any(|at| *at < 0.0) {
            Err(Unsolved::Infeasible)
        } else if self.costs.iter().any(|cost| *cost != 0.0) {
            Err(Unsolved::Unbounded)
        } else {
            Ok(Solution { values: vec![0.0; self.costs.len()] })
        }
    }
}
