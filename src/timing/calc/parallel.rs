//! Outputs that are wired together and always drive share their load, as resistors in parallel.
//!
//! Only the part of a delay that the load causes is shared. Slews stay those of one driver with the whole load.

use super::calculator::Drive;
use super::lanes::{Lanes, Mask, NEVER, exists, keep_worse};
use super::table::QuadTable;
use crate::library::Direction;
use crate::timing::Context;
use crate::timing::graph::VertexId;

impl Context<'_> {
    pub(super) fn always_drives(self, driver: VertexId) -> bool {
        let pin = self.netlist.cell_pin(self.libraries, self.graph.vertices[driver].pin);
        pin.is_some_and(|pin| pin.direction == Direction::Output && pin.three_state.is_none())
    }
}

/// What the whole load adds to the delay of one arc of one driver.
struct Effort<'a> {
    table: &'a QuadTable,
    lanes: Mask,
    delay: Lanes,
}

#[derive(Default)]
pub struct Team<'a> {
    members: Vec<(VertexId, Vec<Effort<'a>>)>,
}

/// A drive's delay with no load.
pub fn intrinsic(drive: &Drive<'_>) -> Lanes {
    drive.table.at_slew(drive.input_slew).delay_at_load(Lanes::ZERO)
}

impl<'a> Team<'a> {
    pub fn clear(&mut self) {
        self.members.clear();
    }

    /// `drives` have their delays with the whole load.
    pub fn join(&mut self, driver: VertexId, drives: &[Drive<'a>]) {
        let effort = |drive: &Drive<'a>| Effort {
            table: drive.table,
            lanes: drive.lanes,
            delay: drive.delay - intrinsic(drive),
        };
        self.members.push((driver, drives.iter().map(effort).collect()));
    }

    /// Takes the others' share off the delays of a member. A like cell helps by the same arc, and another by its worst.
    pub fn relieve(&self, driver: VertexId, drives: &mut [Drive<'a>]) {
        if self.members.iter().all(|(member, _)| *member != driver) {
            return;
        }
        for drive in drives {
            let unloaded = intrinsic(drive);
            let conductance = |delay: Lanes| (Lanes::ONE / delay) & delay.simd_gt(Lanes::ZERO) & exists(delay);
            let (own, mut others) = (conductance(drive.delay - unloaded), Lanes::ZERO);
            for (_, efforts) in self.members.iter().filter(|(member, _)| *member != driver) {
                let like = efforts.iter().position(|effort| std::ptr::eq(effort.table, drive.table));
                let mut worst = NEVER;
                for effort in like.map_or(&efforts[..], |at| &efforts[at..=at]) {
                    keep_worse(&mut worst, effort.lanes, effort.delay);
                }
                others += conductance(worst);
            }
            let is_shared = own.simd_gt(Lanes::ZERO) & others.simd_gt(Lanes::ZERO);
            drive.delay = is_shared.select(unloaded + Lanes::ONE / (own + others), drive.delay);
        }
    }
}
