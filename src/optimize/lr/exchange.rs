//! Paired moves: one gate takes a cheaper cell that it lacks the slack for, and others make the slack up for less.

use hashbrown::HashSet;
use rayon::prelude::*;

use super::Sizer;
use crate::base::{Bound, Result, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::Baseline;
use crate::optimize::trial::Trial;

/// The most resizes that may pay for one.
const MOST_REPAIRS: usize = 4;

impl Sizer<'_, '_> {
    /// Tries at most `budget` exchanges, those that save most for the slack that they lack first. Needs timing met.
    pub(super) fn exchange(&mut self, budget: usize) -> Result<()> {
        if self.guard.db.slacks()?.summary(Bound::Late).failing > 0 {
            return Ok(());
        }
        let baseline = Baseline::of(self.guard.db);
        let wishes = self.wishes();
        for (done, &(_, inst, from, to)) in wishes.iter().take(budget).enumerate() {
            if self.guard.should_stop().is_some() {
                break;
            }
            let (mark, mut room) = (self.guard.db.mark(), self.problem.low_vt_room(self.guard.db));
            room -= self.problem.low_vt_change(from, to);
            let is_fresh = self.guard.db.netlist.insts[inst].cell == from && room >= 0;
            if is_fresh && self.guard.attempt(&[(inst, to)], |_, _| true)? {
                let saving = self.problem.costs.of(inst, from) - self.problem.costs.of(inst, to);
                if !self.make_up(inst, saving, room)? {
                    self.guard.db.rollback(mark);
                }
            }
            if done % 256 == 0 {
                self.guard.db.update_timing(false)?;
                self.show("trading slack", done, wishes.len().min(budget));
            }
        }
        self.guard.mend(&baseline)?;
        Ok(())
    }

    /// Meets timing again for less than `saving`, or says that it could not.
    fn make_up(&mut self, spender: InstId, mut saving: f32, mut low_vt_room: isize) -> Result<bool> {
        let mut refused = HashSet::new();
        for _ in 0..MOST_REPAIRS {
            if self.guard.db.slacks()?.summary(Bound::Late).failing == 0 {
                return Ok(true);
            }
            let is_affordable = |remedy: &super::recover::Remedy| remedy.cost < saving - 1e-3;
            let Some(remedy) =
                self.remedies(&refused, Some(spender), saving, Time::ZERO).into_iter().find(is_affordable)
            else {
                break;
            };
            let more_low_vt = self.problem.low_vt_change(self.guard.db.netlist.insts[remedy.inst].cell, remedy.cell);
            refused.insert((remedy.inst, remedy.cell));
            if more_low_vt <= low_vt_room
                && self.guard.attempt(&[(remedy.inst, remedy.cell)], |old, new| new.total > old.total)?
            {
                (saving, low_vt_room) = (saving - remedy.cost, low_vt_room - more_low_vt);
            }
        }
        Ok(self.guard.db.timing()?.summary(Bound::Late).failing == 0)
    }

    /// For each gate, the cheaper cell that saves most for the slack that it lacks.
    fn wishes(&self) -> Vec<(f32, InstId, CellId, CellId)> {
        let (problem, db) = (&self.problem, &*self.guard.db);
        let trial = Trial { view: problem.view(db), overlay: &self.overlay };
        let wish = |&inst: &InstId| {
            let own = db.netlist.insts[inst].cell;
            let cheaper = problem
                .options(inst)
                .iter()
                .rev()
                .filter(|cell| problem.costs.of(inst, **cell) < problem.costs.of(inst, own) - 1e-2);
            let priced = cheaper
                .take(4)
                .map(|cell| (*cell, trial.effect(inst, *cell)))
                .filter(|(_, effect)| effect.excess == 0.0);
            let worth = |(cell, effect): (CellId, crate::optimize::trial::Effect)| {
                let lack = (-effect.worst_slack).max(Time::ZERO) + problem.period * 1e-3;
                ((problem.costs.of(inst, own) - problem.costs.of(inst, cell)) / lack.0, inst, own, cell)
            };
            priced.map(worth).max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let insts: Vec<InstId> =
            problem.all_gates().map(|(_, gate)| gate.inst).filter(|inst| !self.pinned[*inst]).collect();
        let mut wishes: Vec<_> = insts.par_iter().with_min_len(64).filter_map(wish).collect();
        wishes.sort_by(|a, b| b.0.total_cmp(&a.0));
        wishes
    }
}
