//! Sizing by Lagrangian relaxation, after Reimann's thesis and Li et al.

mod cost;
mod legalise;
mod menu;
mod multipliers;
mod pass;
mod problem;
mod recover;
mod reduce;
mod relax;

pub use cost::Weights;

use super::trial::{Overlay, Trial};
use super::{Baseline, Guard, Quality, Stop};
use crate::base::{Bound, Edge, Result, Table, Time};
use crate::library::CellId;
use crate::netlist::{InstId, NetId};
use cost::Costs;
use multipliers::Multipliers;
use pass::{Pass, Rules};
use problem::Problem;
use relax::Schedule;

pub fn tune(name: &'static str, default: f32) -> f32 {
    static SET: std::sync::LazyLock<Vec<(String, f32)>> = std::sync::LazyLock::new(|| {
        std::env::vars().filter_map(|(k, v)| Some((k.strip_prefix("T_")?.to_owned(), v.parse().ok()?))).collect()
    });
    SET.iter().find(|(own, _)| own == name).map_or(default, |(_, value)| *value)
}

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
    /// The greatest share of the instances that may be of the lowest threshold voltage.
    pub low_vt_share: Option<f64>,
    /// Each net's transitions a second, when dynamic power counts.
    pub toggles: Table<NetId, f32>,
}

impl Default for Options {
    fn default() -> Self {
        let weights = Weights { leakage: 1.0, ..Weights::default() };
        Self {
            goal: Goal::Cost,
            weights,
            effort: Effort::Medium,
            incremental: false,
            low_vt_share: None,
            toggles: Table::default(),
        }
    }
}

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
    allowed_excess: f64,
    /// How much dearer than usual failing timing is.
    urgency: f64,
    low_vt_price: f32,
    last_resized: usize,
}

pub fn size(guard: &mut Guard<'_>, options: &Options) -> Result<Stop> {
    let mut sizer = Sizer::new(guard, options)?;
    if sizer.problem.menus.is_empty() {
        return Ok(Stop::Because("no cell may be resized".to_owned()));
    }
    let cells = legalise::starting_cells(sizer.guard.db, &sizer.problem, |_| true);
    cells.into_iter().for_each(|(inst, cell)| sizer.guard.db.resize(inst, cell));
    let t = std::time::Instant::now();
    let stop = sizer.relax(Schedule {
        most_iterations: tune("IT", 200.0) as usize,
        patience: tune("PAT", 6.0) as usize,
        steps: (tune("K0", 8.0), tune("K1", 1.5)),
    })?;
    let log = |sizer: &mut Sizer, what: &str| {
        if tune("LOG", 0.0) != 0.0 {
            let q = sizer.guard.measure().unwrap();
            eprintln!(
                "{what} {:.1} tns {:.2} drc {} {} hold {:.1} t {:?} n {}",
                q.leakage.0 * 1e6,
                q.setup.total,
                q.slew.count,
                q.capacitance.count,
                q.hold.total,
                t.elapsed(),
                sizer.guard.history_len()
            )
        }
    };
    log(&mut sizer, "relax");
    sizer.protect_hold()?;
    sizer.recover_timing(500 + sizer.problem.gates.len() / 20)?;
    log(&mut sizer, "recover");
    sizer.reduce_cost()?;
    log(&mut sizer, "reduce");
    sizer.offer()?;
    Ok(stop)
}

impl<'g, 'a> Sizer<'g, 'a> {
    fn new(guard: &'g mut Guard<'a>, options: &Options) -> Result<Self> {
        guard.db.update_timing(false)?;
        let problem = Problem::new(
            guard,
            Costs::new(guard.db, &guard.swaps, options.weights, &options.toggles),
            options.low_vt_share,
        );
        let view = problem.view(guard.db);
        let target = |slack: crate::base::Quad<Time>| {
            slack[Bound::Late][Edge::Rise].min(slack[Bound::Late][Edge::Fall]).min(Time::ZERO)
        };
        let targets: Vec<Time> =
            view.endpoints().map(|(_, slack)| if options.incremental { target(slack) } else { Time::ZERO }).collect();
        let at_each_end = tune("L0", 1.0) * problem.all_gates().count() as f32
            / (problem.period.0 * 2.0 * targets.len().max(1) as f32);
        let (multipliers, overlay) = (Multipliers::new(view, at_each_end, problem.period), Overlay::new(view));
        let (original, pinned) = (Baseline::of(guard.db), Table::filled(guard.db.netlist.insts.len(), false));
        let urgency = if options.goal == Goal::Timing { 100.0 } else { f64::from(tune("URG", 1.0)) };
        Ok(Self {
            guard,
            problem,
            multipliers,
            overlay,
            targets,
            original,
            pinned,
            allowed_excess: 0.0,
            urgency,
            low_vt_price: 0.0,
            last_resized: 0,
        })
    }

    fn project(&mut self, steepness: f32) -> f64 {
        self.multipliers.project(
            Trial { view: self.problem.view(self.guard.db), overlay: &self.overlay },
            &self.problem,
            steepness,
        )
    }

    /// Makes one pass and applies it. Returns how many instances it resized.
    fn pass(&mut self, rules: Rules) -> usize {
        let (view, room) = (self.problem.view(self.guard.db), self.guard.room.as_ref());
        let pass = Pass { view, problem: &self.problem, room, pinned: &self.pinned, rules };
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

    /// Gives the cells that broke a hold check their first size again, for good.
    fn protect_hold(&mut self) -> Result<()> {
        if !super::is_no_worse(&self.guard.db.timing()?.summary(Bound::Early), &self.guard.before.hold) {
            let reverted = self.guard.mend(&self.original.clone().without_setup().without_limits())?;
            reverted.into_iter().for_each(|inst| self.pinned[inst] = true);
        }
        self.guard.db.update_timing(true)
    }

    fn show(&mut self, phase: &str, done: usize, total: usize) {
        self.guard.report(phase, done, total, self.guard.sample());
    }

    fn offer(&mut self) -> Result<bool> {
        let cost = self.problem.total_cost(self.guard.db);
        self.guard.set_start_score([f64::INFINITY; 3]);
        self.guard.offer(|quality: &Quality| [0.0, -quality.setup.total, cost])
    }
}
