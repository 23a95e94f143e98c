//! The random walk at one temperature.
//!
//! The chance of acceptance is drawn before a move is timed, so that a trial can turn away the hopeless ones, which
//! are most. A move that leaves ample slack is kept on the trial's word, and timed later with others of its kind.
//! The timer decides each of the rest.

use smallvec::SmallVec;

use crate::base::{Bound, Result, Time};
use crate::library::{CellId, CornerId};
use crate::netlist::InstId;
use crate::optimize::Guard;
use crate::optimize::local::{added_loads, options, output_stages, stage_slack, worst_corner, worst_delay};
use crate::optimize::recover::Cost;
use crate::optimize::trial::{Effect, Overlay, Shift, Trial};
use crate::timing::StageId;

/// Required times, which only trials read, are brought up to date after this many kept moves.
const REFRESH: usize = 16;
/// The most moves that are judged from one timing.
const LONGEST_BATCH: usize = 4096;
/// Where most paths fail, most moves are doubtful. To bound the run time, at most one move in this many is timed.
const MOVES_PER_TIMING: usize = 12;
/// The worst slack that the weight of timing steers for when a loop starts, as a share of the delay. It falls to zero.
const LOOSEST: f64 = 0.005;
/// Slack is ample if it is this share of the delay, and this many times what the move takes.
const AMPLE: (f32, f32) = (0.005, 3.0);
/// What a design rule that is broken by 100% costs at a temperature of one.
const RULE_WEIGHT: f64 = 30.0;

struct Gate {
    inst: InstId,
    /// From the cheapest, each with its cost.
    cells: Vec<(CellId, f64)>,
    /// Its nets.
    stages: SmallVec<[StageId; 5]>,
}

#[derive(Clone, Copy)]
struct Move {
    gate: usize,
    from: CellId,
    to: CellId,
    /// It is kept if violations come to cost less than this much more.
    room: f64,
}

/// What a trial makes of a move.
enum Verdict {
    Hopeless,
    Safe(Box<Effect>),
    Doubtful,
}

/// What violations cost at one temperature.
#[derive(Clone, Copy)]
struct Rates {
    per_picosecond: f64,
    per_excess: f64,
}

pub struct Walk {
    random: fastrand::Rng,
    gates: Vec<Gate>,
    overlay: Overlay,
    corner: CornerId,
    delay: f64,
    /// The cost of a picosecond of violation at a temperature of one.
    weight: f64,
    /// The present timing violation, in picoseconds.
    violation: f64,
    has_broken_rules: bool,
    kept: usize,
}

impl Walk {
    pub fn new(guard: &mut Guard<'_>, insts: &[InstId], cost: Cost, seed: u64) -> Result<Self> {
        let has_broken_rules = guard.measure()?.electrical().iter().any(|kind| kind.count > 0);
        guard.db.update_timing(true)?;
        let (view, cells) = (worst_corner(&guard.db.current_timing()), &guard.db.libraries.cells);
        let cheapest = |inst: &InstId| {
            let ranks = guard.options(*inst).map(|cell| cost.rank(&cells[cell]));
            ranks.fold((f64::MAX, f64::MAX), |least, rank| (least.0.min(rank.0), least.1.min(rank.1)))
        };
        let sum = insts.iter().map(cheapest).fold((0.0, 0.0), |sum, rank| (sum.0 + rank.0, sum.1 + rank.1));
        let scale = |value: f64, sum: f64| if sum > 0.0 { value * insts.len() as f64 / sum } else { 0.0 };
        let gate = |inst: &InstId| {
            let price = |cell: CellId| {
                (cell, scale(cost.rank(&cells[cell]).0, sum.0) + 1e-4 * scale(cost.rank(&cells[cell]).1, sum.1))
            };
            let mut cells: Vec<_> = options(guard, view, *inst).map(price).collect();
            cells.sort_by(|a, b| a.1.total_cmp(&b.1));
            let inputs = added_loads(view, *inst, cells[0].0).map(|(stage, _)| stage);
            Gate { inst: *inst, stages: inputs.chain(output_stages(view, *inst)).collect(), cells }
        };
        let delay = f64::from(worst_delay(view) + view.summary(Bound::Late).worst.0.clamp(0.0, 1e6));
        Ok(Self {
            random: fastrand::Rng::with_seed(seed),
            gates: insts.iter().map(gate).collect(),
            overlay: Overlay::new(view),
            corner: view.context.corner,
            delay,
            weight: 10.0 / delay,
            violation: violation(guard),
            has_broken_rules,
            kept: 0,
        })
    }

    pub fn is_legal(&self) -> bool {
        self.violation == 0.0 && !self.has_broken_rules
    }

    /// Tries `moves` moves. `cooled` is how far the loop has come, from 0 to 1.
    pub fn run(
        &mut self,
        guard: &mut Guard<'_>,
        moves: usize,
        temperature: f64,
        cooled: f64,
        prefers_failing: bool,
    ) -> Result<()> {
        guard.db.update_timing(true)?;
        self.violation = violation(guard);
        let rates = Rates {
            per_picosecond: self.weight / temperature,
            per_excess: RULE_WEIGHT / temperature.powi(2).min(temperature),
        };
        let (mut moves, mut doubtful) = (0..moves, Vec::new());
        while !moves.is_empty() && guard.should_stop().is_none() {
            let count = moves.len().min(4 * self.gates.len()).min(LONGEST_BATCH);
            for _ in moves.by_ref().take(count) {
                let Some(next) = self.pick(guard, temperature, prefers_failing) else { continue };
                match self.judge(guard, next, rates) {
                    Verdict::Hopeless => {}
                    Verdict::Doubtful => doubtful.push(next),
                    Verdict::Safe(effect) => {
                        let view = guard.db.current_timing().corner(self.corner);
                        self.overlay.accept(view, self.gates[next.gate].inst, next.to, &effect);
                    }
                }
            }
            self.overlay.take().into_iter().for_each(|(inst, cell)| guard.db.resize(inst, cell));
            guard.db.update_timing(true)?;
            self.violation = violation(guard);
            let mut timings = count.div_ceil(MOVES_PER_TIMING).max(4);
            for next in doubtful.drain(..) {
                let is_fresh = guard.db.netlist.insts[self.gates[next.gate].inst].cell == next.from;
                if timings > 0 && is_fresh && !matches!(self.judge(guard, next, rates), Verdict::Hopeless) {
                    timings -= 1;
                    self.time(guard, next, rates)?;
                }
            }
            guard.db.update_timing(true)?;
        }
        guard.compact();
        guard.db.update_timing(true)?;
        let trial = self.trial(guard);
        let (worst, graph) = (f64::from(trial.view.summary(Bound::Late).wns().0), trial.view.graph());
        self.has_broken_rules = graph.stage_ids().any(|stage| trial.excess(stage, &Shift::default(), None) > 0.0);
        // No one weight suits every design, so it is steered to keep the walk at the edge of what is legal.
        let allowed = if prefers_failing { 0.0 } else { LOOSEST * self.delay * (1.0 - cooled / 0.9).max(0.0) };
        self.weight =
            (self.weight * if -worst > allowed { 1.15 } else { 0.88 }).clamp(0.01 / self.delay, 1e5 / self.delay);
        Ok(())
    }

    fn trial<'a>(&'a self, guard: &'a Guard<'_>) -> Trial<'a> {
        Trial { view: guard.db.current_timing().corner(self.corner), overlay: &self.overlay }
    }

    /// A random gate, and a random cell that is more often than not near its own in cost.
    fn pick(&mut self, guard: &Guard<'_>, temperature: f64, prefers_failing: bool) -> Option<Move> {
        let (view, mut gate) = (guard.db.current_timing().corner(self.corner), self.random.usize(..self.gates.len()));
        for _ in 0..if prefers_failing { 4 } else { 0 } {
            if self.gates[gate].stages.iter().all(|stage| stage_slack(view, *stage) >= Time::ZERO) {
                gate = self.random.usize(..self.gates.len());
            }
        }
        let (cells, from) = (&self.gates[gate].cells, self.overlay.cell(view, self.gates[gate].inst));
        let luck = -temperature * (1.0 - self.random.f64()).ln();
        // A cell that may not be used is the dearest of all.
        let Some(now) = cells.iter().position(|cell| cell.0 == from) else {
            return Some(Move { gate, from, to: cells[self.random.usize(..cells.len())].0, room: luck + 1.0 });
        };
        let reach = [1, 2, 5, cells.len()][self.random.usize(..4)];
        let (low, high) = (now.saturating_sub(reach), (now + reach).min(cells.len() - 1));
        let other = (low < high).then(|| self.random.usize(low..high))?;
        let (to, price) = cells[other + usize::from(other >= now)];
        Some(Move { gate, from, to, room: luck - (price - cells[now].1) })
    }

    fn judge(&self, guard: &Guard<'_>, Move { gate, from, to, room }: Move, rates: Rates) -> Verdict {
        if room + rates.per_picosecond * self.violation <= 0.0 && !self.has_broken_rules {
            return Verdict::Hopeless;
        }
        let (gate, trial) = (&self.gates[gate], self.trial(guard));
        let is_faulty = |stage: &StageId| {
            stage_slack(trial.view, *stage) < Time::ZERO
                || self.has_broken_rules && trial.excess(*stage, &Shift::default(), None) > 0.0
        };
        if room <= 0.0 && !gate.stages.iter().any(is_faulty) {
            return Verdict::Hopeless;
        }
        let (now, new) = (trial.effect(gate.inst, from), trial.effect(gate.inst, to));
        let nets = || new.nets.iter().zip(&now.nets);
        let is_ample = |((stage, shift, new), (_, _, old)): (&(StageId, Shift, Time), &(StageId, Shift, Time))| {
            let (lead, slower) = (-shift.lag.0[0].min(shift.lag.0[1]), shift.slew.0[0].max(shift.slew.0[1]));
            let has_room = |driver| {
                trial.view.worst_slack(driver, Bound::Early) >= lead.max(Time::ZERO)
                    && trial.view.worst_slew(driver) + slower < self.overlay.slew_limit(*stage) * 0.9
            };
            let needed = Time(AMPLE.0 * self.delay as f32) + (*old - *new).max(Time::ZERO) * AMPLE.1;
            *new > needed && *old > Time::ZERO && trial.view.graph().drivers(*stage).all(has_room)
        };
        if room > 0.0 && new.excess == 0.0 && nets().all(is_ample) {
            return Verdict::Safe(Box::new(new));
        }
        let loss = f64::from((now.output_slack.min(Time::ZERO) - new.output_slack.min(Time::ZERO)).0);
        // A loss reaches at least one endpoint, and a gain may reach many of those that fail.
        let least_change = if loss > 0.0 && new.negative_slack <= now.negative_slack {
            0.7 * loss
        } else {
            let gains = nets().map(|(new, old)| new.2.min(Time::ZERO) - old.2.min(Time::ZERO));
            let ends = 0.5 * (trial.view.summary(Bound::Late).failing + 1) as f64;
            -self.violation.min(ends * f64::from(gains.fold(Time::ZERO, Time::max).0))
        };
        match rates.per_picosecond * least_change + rates.per_excess * f64::from(new.excess - now.excess) < room {
            true => Verdict::Doubtful,
            false => Verdict::Hopeless,
        }
    }

    /// Makes the move, and takes it back if the timer finds it too dear.
    fn time(&mut self, guard: &mut Guard<'_>, Move { gate, to, room, .. }: Move, rates: Rates) -> Result<()> {
        let near = self.neighbourhood(self.trial(guard), gate);
        let (excess, mark) = (self.excess(self.trial(guard), &near), guard.db.mark());
        guard.db.resize(self.gates[gate].inst, to);
        guard.db.update_timing(false)?;
        let (new_violation, new_excess) = (violation(guard), self.excess(self.trial(guard), &near));
        if rates.per_picosecond * (new_violation - self.violation) + rates.per_excess * (new_excess - excess) < room {
            (self.violation, self.kept) = (new_violation, self.kept + 1);
            self.has_broken_rules |= new_excess > 0.0;
            guard.db.update_timing(self.kept.is_multiple_of(REFRESH))
        } else {
            guard.db.rollback(mark);
            guard.db.update_timing(false)
        }
    }

    /// A gate's nets, and those one gate further on.
    fn neighbourhood(&self, trial: Trial<'_>, gate: usize) -> SmallVec<[StageId; 32]> {
        let (graph, own) = (trial.view.graph(), &self.gates[gate].stages);
        let onward = own
            .iter()
            .flat_map(|stage| graph.stage_fanout(*stage))
            .map(|link| graph.vertices[graph.links[*link].to].stage);
        let mut stages: SmallVec<[StageId; 32]> = own.iter().copied().chain(onward).collect();
        stages.sort_unstable();
        stages.dedup();
        stages
    }

    /// Each broken rule counts a little however slight it is, so that none is left for the sake of a cheaper cell.
    fn excess(&self, trial: Trial<'_>, stages: &[StageId]) -> f64 {
        let excesses = stages.iter().map(|stage| f64::from(trial.excess(*stage, &Shift::default(), None)));
        excesses.filter(|excess| *excess > 0.0).map(|excess| excess + 0.01).sum()
    }
}

/// The negative setup slack, and any hold slack that the run has lost. Timing must be current.
fn violation(guard: &Guard<'_>) -> f64 {
    let timing = guard.db.current_timing();
    let (setup, hold) = (timing.summary(Bound::Late), timing.summary(Bound::Early));
    let lost =
        (guard.before.hold.total - hold.total).max(0.0) + f64::from((guard.before.hold.wns() - hold.wns()).0.max(0.0));
    lost - setup.total - f64::from(setup.wns().0)
}
