//! How good a state of the design is, and what a run did to it.

use std::time::Duration;

use crate::base::{Area, Bound, Power, Time};
use crate::design::Database;
use crate::timing::{Limit, Summary};

/// Slack may move by this much without counting as worse: sums of `f32` delays are no finer.
pub const TOLERANCE: Time = Time(1e-3);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Violations {
    pub count: usize,
    /// The sum of each violation as a share of its limit.
    pub excess: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quality {
    pub setup: Summary,
    pub hold: Summary,
    pub slew: Violations,
    pub capacitance: Violations,
    pub fanout: Violations,
    pub leakage: Power,
    pub area: Area,
}

impl Quality {
    /// Timing must be current.
    pub fn of(db: &Database) -> Self {
        let cells = || db.netlist.live_insts().map(|inst| &db.libraries.cells[db.netlist.insts[inst].cell]);
        let (leakage, area) = (cells().map(|cell| cell.leakage).sum(), cells().map(|cell| cell.area).sum());
        Self { leakage, area, ..Self::of_timing(&db.current_timing()) }
    }

    /// The timing of each scene on its own, if there are several.
    pub fn of_scenes(db: &Database) -> Vec<Self> {
        let (timing, scenes) = (db.current_timing(), db.corners.ids().filter(|_| db.corners.len() > 1));
        scenes.map(|scene| Self::of_timing(&timing.only(&[scene]))).collect()
    }

    fn of_timing(timing: &crate::timing::Timing<'_>) -> Self {
        let violations = |kind: Limit| {
            let checks = timing.limit_checks(kind, 0.0);
            Violations {
                count: checks.len(),
                excess: checks.iter().map(|c| f64::from(-c.slack() / c.limit.max(1e-6))).sum(),
            }
        };
        Self {
            setup: timing.summary(Bound::Late),
            hold: timing.summary(Bound::Early),
            slew: violations(Limit::Slew),
            capacitance: violations(Limit::Capacitance),
            fanout: violations(Limit::Fanout),
            leakage: Power::ZERO,
            area: Area::ZERO,
        }
    }

    pub fn electrical(&self) -> [Violations; 3] {
        [self.slew, self.capacitance, self.fanout]
    }

    /// The sum of all rule violations, each as a share of its limit.
    pub fn excess(&self) -> f64 {
        self.electrical().iter().map(|kind| kind.excess).sum()
    }

    pub fn is_clean(&self) -> bool {
        self.setup.failing == 0 && self.electrical().iter().all(|kind| kind.count == 0)
    }

    /// Whether setup, hold and each design rule are no worse than in `start`.
    pub fn is_no_worse_than(&self, start: &Quality) -> bool {
        let holds = |(now, then): (&Violations, Violations)| {
            now.count <= then.count && now.excess <= then.excess * (1.0 + 1e-6)
        };
        is_no_worse(&self.setup, &start.setup)
            && is_no_worse(&self.hold, &start.hold)
            && self.electrical().iter().zip(start.electrical()).all(holds)
    }
}

/// Timing that was met must be met exactly.
pub fn is_no_worse(now: &Summary, then: &Summary) -> bool {
    let slop = if then.failing == 0 { Time::ZERO } else { TOLERANCE };
    now.wns() >= then.wns() - slop && now.total >= then.total - f64::from(slop.0)
}

#[derive(Clone, Debug, PartialEq)]
pub enum Stop {
    /// No further step gained anything.
    Converged,
    IterationLimit,
    TimeLimit,
    Interrupted,
    /// An algorithm's own reason, as a phrase for the summary.
    Because(String),
}

impl Stop {
    pub fn phrase(&self) -> &str {
        match self {
            Self::Converged => "no further gain",
            Self::IterationLimit => "iteration limit",
            Self::TimeLimit => "time limit",
            Self::Interrupted => "interrupted",
            Self::Because(reason) => reason,
        }
    }
}

/// One step of an optimiser's convergence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub wns: Time,
    pub tns: Time,
    pub leakage: Power,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub before: Quality,
    pub after: Quality,
    /// Whether setup, hold and every design rule are met, with their margins.
    pub is_met: bool,
    pub resized: usize,
    pub added: usize,
    pub removed: usize,
    pub stop: Stop,
    pub elapsed: Duration,
    pub history: Vec<Sample>,
    /// Every constrained endpoint's setup slack before the run.
    pub slacks_before: Vec<Time>,
    /// The Lagrangian estimate of the least leakage that meets timing.
    pub least_leakage: Option<Power>,
    /// Further sentences for the summary.
    pub notes: Vec<String>,
}
