//! Mapping and overlap removal, one gate at a time: each of the program's changes is seated in a row, timed in full,
//! and kept only if the design gains by it.

use super::Scales;
use super::seats::{Seat, Seats};
use crate::base::{Bound, Result};
use crate::design::Database;
use crate::layout::{Die, Footprints, Layout, Place, Point, Steiner, WireRc};
use crate::library::CellId;
use crate::netlist::{InstId, NetId};
use crate::optimize::physical::search::Search;
use crate::optimize::physical::upkeep::{die, make_legal, nets_of, wire_rc};

/// How many neighbours on each side a cell may push along its row.
const MOST_PUSHED: usize = 4;
/// One pin of a larger net hardly changes its tree, which is slow to build.
const LARGEST_MEASURED: usize = 64;
/// A larger net is estimated again only when the round ends.
const LARGEST_FOLLOWED: usize = 500;
/// What a seat's distance from the program's position costs, against as much wire.
const PULL: f64 = 0.1;
const PULL_WHEN_LATE: f64 = 1.0;
/// While timing fails, what a percent of the longest path is worth, in sites.
const PRICE_OF_TIME: f64 = 200.0;

/// What the program asks of a gate.
#[derive(Clone, Copy, Debug)]
pub struct Proposal {
    pub inst: InstId,
    pub cell: Option<CellId>,
    pub shift: Point,
}

struct Realiser<'a> {
    db: &'a mut Database,
    /// The placement so far. The database takes it at the end, since it keeps a copy of the whole for each edit.
    draft: Layout,
    footprints: Footprints,
    seats: Seats,
    steiner: Steiner,
    rc: WireRc,
    scales: Scales,
    target_slack: f32,
    /// The guard keeps no state whose total negative slack is worse.
    least_total: f64,
    spare_area: f64,
    stale: Vec<NetId>,
    /// As `lateness` last gave it for a state that was kept.
    lateness: f64,
}

/// Cells for which `stays` is true are neither changed nor pushed.
pub fn realise(
    search: &mut Search<'_, '_>,
    proposals: &[Proposal],
    scales: Scales,
    stays: impl Fn(InstId) -> bool,
) -> Result<()> {
    let (spare_area, target_slack) = (search.area_cap - search.area(), search.options.target_slack.0);
    let Search { guard, .. } = search;
    let die = die(guard.db)?;
    let (seats, footprints, draft) = (Seats::new(&die, stays), die.footprints(), guard.db.layout.clone());
    let (rc, steiner) = (wire_rc(guard.db)?, Steiner::default());
    let (least_total, db) = (guard.before.setup.total, &mut *guard.db);
    let mut realiser = Realiser {
        db,
        draft,
        footprints,
        seats,
        steiner,
        rc,
        scales,
        target_slack,
        least_total,
        spare_area,
        stale: Vec::new(),
        lateness: 0.0,
    };
    realiser.lateness = realiser.lateness()?;
    for &Proposal { inst, cell, shift } in proposals {
        let (still, mut tried) = (Point::default(), vec![(None, Point::default())]);
        for change in [(cell, shift), (None, shift), (cell, still), (None, shift.half())] {
            if !tried.contains(&change) && realiser.attempt(inst, change.0, change.1)? {
                break;
            }
            tried.push(change);
        }
    }
    let Realiser { db, draft, stale, .. } = realiser;
    db.edit_layout(|layout| *layout = draft);
    make_legal(db, &|_| 1.0, stale).map(drop)
}

impl Realiser<'_> {
    fn die(&self) -> Result<Die<'_>> {
        Die::with_footprints(&self.draft, &self.db.netlist, &self.db.libraries, self.footprints.clone())
    }

    /// How far timing is from its target, in units of time: the root of the sum of each violation's square, which
    /// follows the worst endpoint and still sees the others. Total slack that the guard would miss counts too.
    fn lateness(&mut self) -> Result<f64> {
        let timing = self.db.timing()?;
        let lost = (self.least_total - timing.summary(Bound::Late).total).max(0.0);
        let slacks = timing.corners().flat_map(|view| view.endpoints()).map(|(_, slack)| slack[Bound::Late].0);
        let late = slacks.map(|[rise, fall]| f64::from((self.target_slack - rise.min(fall).0).max(0.0)));
        Ok((lost + late.map(|late| late * late).sum::<f64>().sqrt()) / self.scales.time)
    }

    /// Says whether the change was kept.
    fn attempt(&mut self, inst: InstId, cell: Option<CellId>, shift: Point) -> Result<bool> {
        let Some(old) = self.draft.place(inst) else { return Ok(false) };
        let own = self.db.netlist.insts[inst].cell;
        let (cell, mark) = (cell.unwrap_or(own), self.db.mark());
        let area = self.db.libraries.cells[cell].area.0 - self.db.libraries.cells[own].area.0;
        if area > self.spare_area.max(0.0) {
            return Ok(false);
        }
        let own_nets = self.nets(&[inst]);
        let own_wire = self.wire(&own_nets)?;
        self.db.resize(inst, cell);
        if let Some((seat, wire)) = self.best_seat(inst, old.at + shift, &own_nets, own_wire)? {
            let cost = area / self.scales.area + wire;
            if self.lateness > 0.0 || cost < -1e-3 {
                let undo = self.sit(&seat);
                self.rewire(&undo.iter().map(|(inst, _)| *inst).collect::<Vec<_>>())?;
                let lateness = self.lateness()?;
                let price = if self.lateness > 0.0 { PRICE_OF_TIME } else { f64::INFINITY };
                let gain = if lateness == self.lateness { 0.0 } else { price * (self.lateness - lateness) };
                if gain - cost > 1e-3 {
                    (self.lateness, self.spare_area) = (lateness, self.spare_area - area);
                    self.seats.take(&seat);
                    return Ok(true);
                }
                self.put(&undo);
            }
        }
        self.db.rollback(mark);
        Ok(false)
    }

    /// The seat that best joins little wire to being near `target`, and the wire that it adds.
    fn best_seat(
        &mut self,
        inst: InstId,
        target: Point,
        own_nets: &[NetId],
        own_wire: f64,
    ) -> Result<Option<(Seat, f64)>> {
        let cell = self.db.netlist.insts[inst].cell;
        let Some(size) = self.die()?.footprint(cell).map(|footprint| footprint.size) else { return Ok(None) };
        let pull = if self.lateness > 0.0 { PULL_WHEN_LATE } else { PULL };
        let mut best: Option<(f64, Seat, f64)> = None;
        for seat in self.seats.near(inst, size, target, MOST_PUSHED) {
            let corners: Vec<(InstId, Point)> = self.seats.corners(&seat).collect();
            let mut others = self.nets(&corners[1..].iter().map(|(inst, _)| *inst).collect::<Vec<_>>());
            others.retain(|net| !own_nets.contains(net));
            let before = own_wire + self.wire(&others)?;
            let undo = self.sit(&seat);
            let wire = self.wire(own_nets)? + self.wire(&others)? - before;
            self.put(&undo);
            let rank = wire + pull * f64::from(corners[0].1.distance(target)) / self.scales.length;
            if best.as_ref().is_none_or(|best| rank < best.0) {
                best = Some((rank, seat, wire));
            }
        }
        Ok(best.map(|(_, seat, wire)| (seat, wire)))
    }

    /// Moves the seat's cells in the draft, and returns the places that they had.
    fn sit(&mut self, seat: &Seat) -> Vec<(InstId, Place)> {
        let (row, mut undo) = (self.seats.row(seat), Vec::new());
        for (inst, at) in self.seats.corners(seat) {
            let Some(old) = self.draft.place(inst) else { continue };
            let (orientation, cell) = (old.orientation.in_row(row.orientation), self.db.netlist.insts[inst].cell);
            self.draft.set_place(inst, Place { at, orientation, cell, ..old });
            undo.push((inst, old));
        }
        undo
    }

    fn put(&mut self, places: &[(InstId, Place)]) {
        places.iter().for_each(|(inst, place)| self.draft.set_place(*inst, *place));
    }

    fn nets(&self, insts: &[InstId]) -> Vec<NetId> {
        let mut nets: Vec<NetId> = nets_of(self.db, insts).collect();
        nets.sort_unstable();
        nets.dedup();
        nets
    }

    /// In row heights.
    fn wire(&mut self, nets: &[NetId]) -> Result<f64> {
        let mut steiner = std::mem::take(&mut self.steiner);
        let die = self.die()?;
        let is_small = |net: &&NetId| die.netlist.net_pins(**net).nth(LARGEST_MEASURED).is_none();
        let length: i64 = nets.iter().filter(is_small).map(|net| die.wire_length(*net, &mut steiner)).sum();
        self.steiner = steiner;
        Ok(length as f64 / self.scales.length)
    }

    fn rewire(&mut self, insts: &[InstId]) -> Result<()> {
        for net in self.nets(insts) {
            if self.db.netlist.net_pins(net).nth(LARGEST_FOLLOWED).is_some() {
                self.stale.push(net);
                continue;
            }
            let mut steiner = std::mem::take(&mut self.steiner);
            let tree = self.die()?.estimate_wire(net, self.rc, &mut steiner);
            self.steiner = steiner;
            self.db.corners.ids().for_each(|corner| self.db.set_parasitics(corner, net, &tree));
        }
        Ok(())
    }
}
