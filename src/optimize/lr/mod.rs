//! Sizing by Lagrangian relaxation, after Reimann's thesis and Li et al.

mod cost;

mod exchange;
mod industrial;
mod legalise;
mod menu;
mod multipliers;
mod pass;
mod period;
mod priced;
mod problem;
mod recover;
mod reduce;
mod relax;
mod search;

pub use cost::Weights;
pub use priced::size_at_prices;

use super::trial::{Overlay, Trial};
use super::{Baseline, Guard, Quality, Score, Stop};
use crate::base::{Bound, Edge, Quad, Result, Table, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use cost::Costs;
use multipliers::Multipliers;
use pass::{Pass, Rules};
use problem::Problem;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Effort {
    Low,
    #[default]
    Medium,
    High,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Goal {
    /// The least cost that meets timing.
    #[default]
    Cost,
    /// The least negative slack, at almost any cost.
    Timing,
    /// The shortest period.
    Period,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub goal: Goal,
    pub weights: Weights,
    pub effort: Effort,
    /// Starts from the present sizes, and aims at no more than their timing.
    pub incremental: bool,
    /// For an incremental run: aims every arc at the slack that it came with, as the thesis does.
    pub aims_at_arcs: bool,
    /// Whether greedy steps follow the Lagrangian loop.
    pub finish: bool,
    /// Whether buffers and other repairs come after it, which may meet the timing that sizes cannot.
    pub repairs_follow: bool,
    /// The greatest share of the instances that may be of the lowest threshold voltage.
    pub low_vt_share: Option<f64>,
}

impl Default for Options {
    fn default() -> Self {
        let weights = Weights { leakage: 1.0, ..Weights::default() };
        Self {
            goal: Goal::Cost,
            weights,
            effort: Effort::Medium,
            incremental: false,
            aims_at_arcs: false,
            finish: true,
            repairs_follow: false,
            low_vt_share: None,
        }
    }
}

/// An incremental run aims each failing endpoint at this share of its violation, so that those that are cheap to
/// improve can make up for those that are dear to keep.
const KEPT_VIOLATION: f32 = 0.8;

struct Sizer<'g, 'a> {
    guard: &'g mut Guard<'a>,
    problem: Problem,
    multipliers: Multipliers,
    overlay: Overlay,
    /// The slack that each endpoint should reach, in the order of `View::endpoints`.
    targets: Vec<Time>,
    /// The design as it came.
    original: Baseline,
    /// Instances that keep their cell because another broke hold.
    pinned: Table<InstId, bool>,
    goal: Goal,
    incremental: bool,
    aims_at_arcs: bool,
    has_finish: bool,
    repairs_follow: bool,
    /// Whether the loop has found that timing cannot be met.
    is_unmeetable: bool,
    /// The total negative slack that an incremental run may keep.
    allowed_total: f64,
    worth_of_timing: f64,
    low_vt_price: f32,
}

pub fn size(guard: &mut Guard<'_>, options: &Options) -> Result<Stop> {
    let mut sizer = Sizer::new(guard, options)?;
    let stop = match options.goal {
        _ if sizer.problem.menus.is_empty() => Stop::Because("no cell may be resized".to_owned()),
        Goal::Period => {
            let stop = sizer.shorten_period([60, 240, 600][options.effort as usize])?;
            sizer.offer()?;
            stop
        }
        Goal::Cost | Goal::Timing => sizer.search(options.effort)?,
    };
    sizer.conclude();
    Ok(stop)
}

impl<'g, 'a> Sizer<'g, 'a> {
    fn new(guard: &'g mut Guard<'a>, options: &Options) -> Result<Self> {
        guard.db.update_timing(false)?;
        let Options { goal, incremental, .. } = *options;
        let problem = Problem::new(guard, Costs::new(guard.db, &guard.swaps, options.weights), options.low_vt_share);
        let view = problem.view(guard.db);
        let keeps_timing = incremental && goal == Goal::Cost;
        let present =
            |slack: Quad<Time>| slack[Bound::Late][Edge::Rise].min(slack[Bound::Late][Edge::Fall]).min(Time::ZERO);
        let targets: Vec<Time> = view
            .endpoints()
            .map(|(_, slack)| if keeps_timing { present(slack) * KEPT_VIOLATION } else { Time::ZERO })
            .collect();
        // At first, the whole period is worth about as much as the cheapest design.
        let at_each_end = problem.gate_count as f32 / (problem.period.0 * 2.0 * targets.len().max(1) as f32);
        let (multipliers, overlay) = (Multipliers::new(view, at_each_end, problem.period), Overlay::new(view));
        let (original, pinned) = (Baseline::of(guard.db), Table::filled(guard.db.netlist.insts.len(), false));
        let allowed_total = if keeps_timing { view.summary(Bound::Late).total } else { 0.0 };
        let worth_of_timing = match goal {
            Goal::Timing => 300.0 * relax::WORTH_OF_TIMING,
            _ if allowed_total < 0.0 => 1.0,
            _ => relax::WORTH_OF_TIMING,
        };
        let sizer = Self {
            guard,
            problem,
            multipliers,
            overlay,
            targets,
            original,
            pinned,
            goal,
            incremental,
            aims_at_arcs: options.aims_at_arcs,
            has_finish: options.finish,
            repairs_follow: options.repairs_follow,
            is_unmeetable: false,
            allowed_total,
            worth_of_timing,
            low_vt_price: 0.0,
        };
        sizer.guard.set_start_score(sizer.scorer()(&sizer.guard.before));
        Ok(sizer)
    }

    /// Scores the present sizes: first the cap on low-Vt cells, then whether all is met, then the rest.
    fn scorer(&self) -> impl Fn(&Quality) -> Score + use<> {
        let (cost, beyond_cap) =
            (self.problem.total_cost(self.guard.db), (-self.problem.low_vt_room(self.guard.db)).max(0));
        let (goal, worth, period) = (self.goal, self.worth_of_timing, f64::from(self.problem.period.0));
        let keeps_timing = self.incremental && goal == Goal::Cost;
        move |quality| {
            let excess: f64 = quality.electrical().iter().map(|kind| kind.excess).sum();
            let (second, third) = match goal {
                Goal::Period => (-f64::from(quality.setup.worst.0), cost),
                _ if keeps_timing => (0.0, cost),
                _ => (
                    f64::from(!quality.is_clean()),
                    (cost + 20.0 * excess).ln() + worth * (-quality.setup.total / period).ln_1p(),
                ),
            };
            [beyond_cap as f64, second, third]
        }
    }

    fn offer(&mut self) -> Result<bool> {
        self.guard.offer(self.scorer())
    }

    /// With no greedy step to repair it, only a state that the loop itself reaches can be the result.
    fn offer_if_alone(&mut self) -> Result<()> {
        if !self.has_finish {
            self.offer()?;
            self.guard.db.update_timing(true)?;
        }
        Ok(())
    }

    fn conclude(self) {
        self.guard.restore_best();
        let (beyond_cap, best) = (-self.problem.low_vt_room(self.guard.db), *self.guard.best());
        if beyond_cap > 0 {
            self.guard.notes.push(format!("{beyond_cap} more cells are low-Vt than the cap allows: with fewer, timing was worse than at the start."));
        }
        // The estimate is of the least leakage that meets timing, which is no more than that of sizes that do.
        self.guard.least_leakage =
            self.guard.least_leakage.filter(|_| best.setup.failing == 0).map(|least| least.min(best.leakage));
    }

    fn project(&mut self, steepness: f32, is_quick: bool) -> f64 {
        self.multipliers.project(
            Trial { view: self.problem.view(self.guard.db), overlay: &self.overlay },
            &self.problem,
            steepness,
            is_quick,
        )
    }

    /// Makes one pass and applies it. Returns how many instances it resized.
    fn pass(&mut self, rules: Rules) -> usize {
        let (view, room) = (self.problem.view(self.guard.db), self.guard.room.as_ref());
        let (problem, pinned) = (&self.problem, &self.pinned);
        let pass = Pass { view, problem, room, pinned, rules, is_unmeetable: self.is_unmeetable };
        self.multipliers.share_sensitivities(&mut self.overlay);
        pass.run(&mut self.multipliers, &mut self.overlay, self.problem.low_vt_room(self.guard.db));
        let resizes = self.overlay.take();
        resizes.iter().for_each(|(inst, cell)| self.guard.db.resize(*inst, *cell));
        resizes.len()
    }

    fn cells(&self) -> Table<InstId, CellId> {
        self.guard.db.netlist.insts.values().iter().map(|inst| inst.cell).collect()
    }

    fn set_cells(&mut self, cells: &Table<InstId, CellId>) {
        cells.iter().for_each(|(inst, cell)| self.guard.db.resize(inst, *cell));
        self.guard.compact();
    }

    fn show(&mut self, phase: &str, done: usize, total: usize) {
        self.guard.report(phase, done, total, self.guard.sample());
    }
}
