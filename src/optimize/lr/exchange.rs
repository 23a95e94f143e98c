//! Paired moves: one gate takes a cheaper cell that it lacks the slack for, others make the slack up, and any gate
//! that this gives enough slack takes a cheaper cell too. The whole stands if it costs no more.

use hashbrown::HashSet;
use rayon::prelude::*;

use super::Sizer;
use super::recover::{Reach, USUAL_GROWTH};
use crate::base::{Bound, Edge, Result, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::Baseline;
use crate::optimize::trial::Trial;
use crate::timing::StageId;

/// The most resizes that may make up for one.
const MOST_REPAIRS: usize = 5;
/// A round tries no more than this many wishes, so that the next can rank them afresh.
const LONGEST_ROUND: usize = 2000;
/// Costs within this of each other are equal.
const EVEN: f32 = 1e-2;

/// A cheaper cell that a gate would take.
#[derive(Clone, Copy)]
struct Wish {
    inst: InstId,
    stage: StageId,
    from: CellId,
    to: CellId,
    saving: f32,
    /// The slack that it lacks.
    lack: Time,
    /// The slack that the gate's output must have for it.
    need: Time,
}

fn slack_at(trial: Trial<'_>, stage: StageId) -> Time {
    let slack = trial.timed_slack(stage);
    slack[Edge::Rise].min(slack[Edge::Fall])
}

impl Sizer<'_, '_> {
    /// Tries at most `budget` exchanges, those that save most for the slack that they lack first. Returns how many it
    /// tried, which is none unless timing is met.
    pub(super) fn exchange(&mut self, budget: usize, most_work: usize, round: u64) -> Result<usize> {
        if self.guard.db.slacks()?.summary(Bound::Late).failing > 0 {
            return Ok(0);
        }
        let (baseline, mut random) = (Baseline::of(self.guard.db), fastrand::Rng::with_seed(round));
        let mut wishes = self.wishes();
        // The worse third of the wishes is hardly ever granted.
        let count = (wishes.len() - wishes.len() / 3).min(budget).min(LONGEST_ROUND);
        for at in 0..count {
            if self.guard.should_stop().is_some() || self.guard.db.timing_work() > most_work {
                break;
            }
            let (wish, mark) = (wishes[at], self.guard.db.mark());
            if self.guard.db.netlist.insts[wish.inst].cell != wish.from
                || !self.guard.attempt(&[(wish.inst, wish.to)], |_, _| true)?
            {
                continue;
            }
            // The repairs may cost more than the wish saves, as the harvest can still pay for them.
            let saving = match self.make_up(wish.inst, 3.0 * wish.saving + 1.0, &mut random)? {
                Some(cost) => wish.saving - cost + self.harvest(&mut wishes)?,
                None => -f32::INFINITY,
            };
            if saving < -EVEN || self.problem.low_vt_room(self.guard.db) < 0 {
                self.guard.db.rollback(mark);
            }
            if at % 256 == 0 {
                self.guard.db.update_timing(false)?;
                self.show("trading slack", at, count);
            }
        }
        self.guard.mend(&baseline)?;
        Ok(count)
    }

    /// Meets timing again for less than `most`, and returns what that cost.
    fn make_up(&mut self, spender: InstId, most: f32, random: &mut fastrand::Rng) -> Result<Option<f32>> {
        let (mut refused, mut cost) = (HashSet::new(), 0.0);
        for _ in 0..MOST_REPAIRS {
            if self.guard.db.slacks()?.summary(Bound::Late).failing == 0 {
                break;
            }
            let remedies = self.remedies(
                &refused,
                Reach { except: Some(spender), most_cost: most - cost, most_growth: USUAL_GROWTH },
                Time::ZERO,
            );
            // A little chance lets a later round find what an earlier one did not.
            let drawn = remedies.into_iter().take(4).map(|remedy| (remedy.worth * (1.0 + 0.5 * random.f32()), remedy));
            let Some((_, remedy)) = drawn.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
            refused.insert((remedy.inst, remedy.cell));
            if self.guard.attempt(&[(remedy.inst, remedy.cell)], |old, new| new.total > old.total)? {
                cost += remedy.cost;
            }
        }
        Ok((self.guard.db.timing()?.summary(Bound::Late).failing == 0).then_some(cost))
    }

    /// Grants the wishes for which there now is the slack, and returns what they save.
    fn harvest(&mut self, wishes: &mut [Wish]) -> Result<f32> {
        let mut saved = 0.0;
        self.guard.db.update_timing(true)?;
        let is_ripe = |sizer: &Self, wish: &Wish| {
            sizer.guard.db.netlist.insts[wish.inst].cell == wish.from
                && slack_at(sizer.trial(), wish.stage) >= wish.need
        };
        let mut ripe: Vec<&mut Wish> = wishes.iter_mut().filter(|wish| is_ripe(self, wish)).collect();
        ripe.sort_by(|a, b| (b.saving / b.need.0.max(1.0)).total_cmp(&(a.saving / a.need.0.max(1.0))));
        for wish in ripe {
            self.guard.db.update_timing(true)?;
            if !is_ripe(self, wish) {
                continue;
            }
            let (slack, left) =
                (slack_at(self.trial(), wish.stage), self.trial().effect(wish.inst, wish.to).worst_slack);
            if left >= Time::ZERO && self.guard.attempt(&[(wish.inst, wish.to)], |_, new| new.failing == 0)? {
                saved += wish.saving;
            } else {
                wish.need = slack + (-left).max(self.problem.period * 1e-3);
            }
        }
        Ok(saved)
    }

    fn trial(&self) -> Trial<'_> {
        Trial { view: self.problem.view(self.guard.db), overlay: &self.overlay }
    }

    /// Each gate's two cheaper cells that save most for the slack that they lack, from the best of all.
    fn wishes(&self) -> Vec<Wish> {
        let (problem, db, trial) = (&self.problem, &*self.guard.db, self.trial());
        let worth = |wish: &Wish| wish.saving / (wish.lack + problem.period * 1e-3).0;
        let of_gate = |&(stage, inst): &(StageId, InstId)| {
            let from = db.netlist.insts[inst].cell;
            let saving = |to: CellId| problem.costs.of(inst, from) - problem.costs.of(inst, to);
            let wish = |&to: &CellId| {
                let effect = Some(trial.effect(inst, to)).filter(|effect| effect.excess == 0.0)?;
                let lack = (-effect.worst_slack).max(Time::ZERO);
                Some(Wish { inst, stage, from, to, saving: saving(to), lack, need: slack_at(trial, stage) + lack })
            };
            let cheaper = problem.options(inst).iter().rev().filter(|to| saving(**to) > EVEN);
            let mut wishes: Vec<Wish> = cheaper.take(6).filter_map(wish).collect();
            wishes.sort_by(|a, b| worth(b).total_cmp(&worth(a)));
            wishes.truncate(2);
            wishes
        };
        let gates: Vec<(StageId, InstId)> = problem
            .all_gates()
            .map(|(stage, gate)| (stage, gate.inst))
            .filter(|(_, inst)| !self.pinned[*inst])
            .collect();
        let mut wishes: Vec<Wish> = gates.par_iter().with_min_len(64).flat_map_iter(of_gate).collect();
        wishes.sort_by(|a, b| worth(b).total_cmp(&worth(a)));
        wishes
    }
}
