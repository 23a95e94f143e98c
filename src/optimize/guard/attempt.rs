//! Tries a few resizes on the real timer.

use super::{Guard, is_no_worse};
use crate::base::{Bound, Result};
use crate::design::Database;
use crate::library::CellId;
use crate::netlist::InstId;
use crate::timing::{Limit, StageId, Summary};

impl Guard<'_> {
    /// Makes the resizes and keeps them if hold and the design rules near them are no worse, and `accept` likes the
    /// setup timing before and after. It costs one incremental update, or two when it says no.
    pub fn attempt(
        &mut self,
        resizes: &[(InstId, CellId)],
        accept: impl FnOnce(&Summary, &Summary) -> bool,
    ) -> Result<bool> {
        let state = |db: &mut Database| -> Result<_> {
            let timing = db.timing()?;
            Ok((timing.summary(Bound::Late), timing.summary(Bound::Early)))
        };
        let (setup, hold) = state(self.db)?;
        let holds = |db: &Database| -> Vec<Summary> {
            db.current_timing()
                .corners()
                .take(self.scenes_before.len())
                .map(|view| view.summary(Bound::Early))
                .collect()
        };
        let (excess, old_holds) = (excess_near(self.db, resizes), holds(self.db));
        let mark = self.db.mark();
        resizes.iter().for_each(|(inst, cell)| self.db.resize(*inst, *cell));
        let (new_setup, new_hold) = state(self.db)?;
        let is_safe = |db: &Database| {
            let now = excess_near(db, resizes);
            (is_no_worse(&new_hold, &hold) || is_no_worse(&new_hold, &self.before.hold))
                && holds(db)
                    .iter()
                    .zip(&old_holds)
                    .zip(&self.scenes_before)
                    .all(|((new, old), start)| is_no_worse(new, old) || is_no_worse(new, &start.hold))
                && now.0 <= excess.0
                && now.1 <= excess.1
        };
        let is_kept = accept(&setup, &new_setup) && is_safe(self.db);
        if !is_kept {
            self.db.rollback(mark);
        }
        Ok(is_kept)
    }
}

/// The count and size of the violations on the instances' nets, and on the nets one gate further on.
fn excess_near(db: &Database, resizes: &[(InstId, CellId)]) -> (usize, f32) {
    let mut total = (0, 0.0);
    for view in db.current_timing().corners() {
        let graph = view.graph();
        let vertices =
            resizes.iter().flat_map(|(inst, _)| db.netlist.inst_pins(*inst)).filter_map(|pin| graph.driver_vertex(pin));
        let mut stages: Vec<StageId> =
            vertices.filter(|vertex| !view.is_ideal(*vertex)).map(|vertex| graph.vertices[vertex].stage).collect();
        for at in 0..stages.len() {
            stages
                .extend(graph.stage_fanout(stages[at]).iter().map(|link| graph.vertices[graph.links[*link].to].stage));
        }
        stages.sort_unstable();
        stages.dedup();
        for vertex in stages.into_iter().flat_map(|stage| graph.stage_vertices(stage)) {
            let checks = [Limit::Slew, Limit::Capacitance, Limit::Fanout]
                .into_iter()
                .filter_map(|kind| view.limit_check(vertex, kind));
            for check in checks.filter(|check| check.slack() < 0.0) {
                total = (total.0 + 1, total.1 - check.slack() / check.limit.max(1e-6));
            }
        }
    }
    total
}
