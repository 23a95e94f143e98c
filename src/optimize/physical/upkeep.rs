//! Brings the placement and the estimated wires up to date with the netlist.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::legalize::legalize;
use crate::base::{Diagnostic, Id, Result};
use crate::design::Database;
use crate::layout::{Die, Orientation, Place, Point, Status, Steiner, WireRc};
use crate::netlist::{InstId, NetId};

/// A net with more pins says little about where any one of them belongs.
const LARGEST_GUIDING_NET: usize = 100;

/// What it took to make a placement legal. Lengths are in microns.
#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Legalized {
    pub placed: usize,
    pub moved: usize,
    pub total_move: f64,
    pub largest_move: f64,
    pub fillers_removed: usize,
}

pub fn die(db: &Database) -> Result<Die<'_>> {
    db.require_design()?;
    Die::new(&db.layout, &db.netlist, &db.libraries)
}

pub(super) fn wire_rc(db: &Database) -> Result<WireRc> {
    db.layout
        .wire_rc
        .ok_or_else(|| Diagnostic::error("wires have no resistance or capacitance").hint("run `set_wire_rc` first"))
}

/// After edits of the netlist: places the new cells, makes room for them and for those that grew, and estimates
/// the changed wires again if wires are estimates. With no placement it does nothing.
///
/// It finds the edits by itself, in time linear in the design, so call it once for a batch.
pub fn settle(db: &mut Database) -> Result<()> {
    if db.layout.is_placed() {
        legalize_placement(db, false)?;
    }
    Ok(())
}

/// Makes the whole placement legal. A cell that the DEF left unplaced is an error, unless `place_unplaced`.
pub fn legalize_placement(db: &mut Database, place_unplaced: bool) -> Result<Legalized> {
    if !place_unplaced {
        die(db)?.require_placed()?;
    }
    let is_unplaced = |inst: &InstId| db.layout.place(*inst).is_some_and(|place| place.status == Status::Unplaced);
    let unplaced: Vec<InstId> = db.netlist.live_insts().filter(is_unplaced).collect();
    let placed = place_loose(db)?;
    let mut stale = rewired_nets(db);
    stale.extend(nets_of(db, &placed));
    let is_changed = |inst: InstId| db.layout.place(inst).is_none_or(|place| place.cell != db.netlist.insts[inst].cell);
    let changed: Vec<InstId> = db.netlist.live_insts().filter(|inst| is_changed(*inst)).collect();
    stale.extend(nets_of(db, &changed));
    // The new cells are the ones to give way, having no place of their own to lose.
    let weight = |inst: InstId| if placed.binary_search(&inst).is_ok() { 0.5 } else { 1.0 };
    let legalized = seat_and_estimate(db, &weight, stale, &unplaced)?;
    Ok(Legalized { placed: placed.len(), fillers_removed: remove_covered_fillers(db)?, ..legalized })
}

/// Legalises, and estimates again the wires of `stale` and of the cells that moved.
pub(super) fn make_legal(db: &mut Database, weight: &dyn Fn(InstId) -> f32, stale: Vec<NetId>) -> Result<Legalized> {
    seat_and_estimate(db, weight, stale, &[])
}

fn seat_and_estimate(
    db: &mut Database,
    weight: &dyn Fn(InstId) -> f32,
    mut stale: Vec<NetId>,
    unplaced: &[InstId],
) -> Result<Legalized> {
    let die = die(db)?;
    die.require_placed()?;
    let (places, mut legalized) = (legalize(&die, weight, unplaced)?, Legalized::default());
    for (inst, place) in &places {
        let distance = die.floorplan.microns(db.layout.place(*inst).map_or(0, |old| old.at.distance(place.at)));
        legalized.moved += usize::from(distance > 0.0);
        legalized.total_move += distance;
        legalized.largest_move = legalized.largest_move.max(distance);
    }
    let moved: Vec<InstId> = places.iter().map(|(inst, _)| *inst).collect();
    stale.extend(nets_of(db, &moved));
    places.into_iter().for_each(|(inst, place)| db.set_place(inst, place));
    if db.layout.estimates_wires {
        stale.sort_unstable();
        stale.dedup();
        refresh_wires(db, &stale)?;
    }
    Ok(legalized)
}

pub(super) fn nets_of<'a>(db: &'a Database, insts: &'a [InstId]) -> impl Iterator<Item = NetId> + 'a {
    insts.iter().flat_map(|inst| db.netlist.inst_pins(*inst)).filter_map(|pin| db.netlist.net_of(pin))
}

/// Replaces all parasitics with estimates, which follow the placement from then on.
pub fn estimate_wires(db: &mut Database) -> Result<()> {
    die(db)?.require_placed()?;
    wire_rc(db)?;
    db.edit_layout(|layout| layout.estimates_wires = true);
    if db.netlist.live_insts().any(|inst| db.layout.place(inst).is_none()) {
        settle(db)?;
    }
    let mut parasitics = crate::parasitics::Parasitics::default();
    for nets in db.netlist.live_nets().collect::<Vec<_>>().chunks(1 << 16) {
        nets.iter().zip(estimates(db, nets)?).for_each(|(net, tree)| parasitics.set(*net, &tree));
    }
    db.corners.ids().for_each(|corner| db.replace_parasitics(corner, parasitics.clone()));
    Ok(())
}

fn estimates(db: &Database, nets: &[NetId]) -> Result<Vec<Vec<crate::parasitics::RcNode>>> {
    let (die, rc) = (die(db)?, wire_rc(db)?);
    Ok(nets.par_iter().map_init(Steiner::default, |steiner, net| die.estimate_wire(*net, rc, steiner)).collect())
}

pub(super) fn refresh_wires(db: &mut Database, nets: &[NetId]) -> Result<()> {
    for (net, tree) in nets.iter().zip(estimates(db, nets)?) {
        db.corners.ids().for_each(|corner| db.set_parasitics(corner, *net, &tree));
    }
    Ok(())
}

/// The nets whose estimate has other pins than they have.
pub(super) fn rewired_nets(db: &Database) -> Vec<NetId> {
    let (Some(floorplan), true) = (&db.layout.floorplan, db.layout.estimates_wires) else { return Vec::new() };
    let has_position = |pin: &crate::netlist::PinId| match db.netlist.owner(*pin) {
        crate::netlist::Owner::Port(port) => floorplan.ports[port].is_some(),
        crate::netlist::Owner::Inst(..) => true,
    };
    let is_rewired = |net: &NetId| {
        let wired = db.corners.values()[0].parasitics.tree(*net).iter().filter_map(|node| node.pin);
        let pins = Some(db.netlist.net_pins(*net).filter(has_position).count()).filter(|pins| *pins > 1);
        wired.clone().count() != pins.unwrap_or(0) || wired.into_iter().any(|pin| db.netlist.net_of(pin) != Some(*net))
    };
    db.netlist.live_nets().filter(is_rewired).collect()
}

/// Puts each cell that has no position among its neighbours, spreading out from the cells that have one.
/// Returns them in order of id.
pub(super) fn place_loose(db: &mut Database) -> Result<Vec<InstId>> {
    let is_loose = |inst: &InstId| db.layout.place(*inst).is_none_or(|place| place.status == Status::Unplaced);
    let loose: Vec<InstId> = db.netlist.live_insts().filter(is_loose).collect();
    if loose.is_empty() {
        return Ok(loose);
    }
    let (die, netlist) = (die(db)?, &db.netlist);
    if let Some(block) = loose.iter().find(|inst| die.has_class(**inst, crate::layout::MacroClass::Block)) {
        let message = format!("the macro `{}` is unplaced", netlist.inst_name(*block));
        return Err(Diagnostic::error(message).hint("give it a position in the DEF"));
    }
    let neighbours = |inst: InstId| {
        let nets = netlist.inst_pins(inst).filter_map(|pin| netlist.net_of(pin));
        let guiding = nets.filter(|net| netlist.net_pins(*net).nth(LARGEST_GUIDING_NET).is_none());
        guiding.flat_map(|net| netlist.net_pins(net))
    };
    let mut middles: Vec<Option<Point>> = vec![None; netlist.insts.len()];
    let mut waiting: VecDeque<InstId> = loose.iter().copied().collect();
    while let Some(inst) = waiting.pop_front() {
        let point = |pin| die.pin_point(pin).or_else(|| middles[netlist.inst_of(pin)?.index()]);
        if middles[inst.index()].is_none()
            && let Some(middle) = median(neighbours(inst).filter_map(point))
        {
            middles[inst.index()] = Some(middle);
            waiting.extend(neighbours(inst).filter_map(|pin| netlist.inst_of(pin)).filter(is_loose));
        }
    }
    let place = |inst: &InstId| {
        let cell = netlist.insts[*inst].cell;
        let size = die.footprint(cell).map_or(Point::default(), |footprint| footprint.size);
        let at = middles[inst.index()].unwrap_or(die.floorplan.die.centre()) - size.half();
        Place { at, orientation: Orientation::N, status: Status::Placed, cell }
    };
    let places: Vec<Place> = loose.iter().map(place).collect();
    loose.iter().zip(places).for_each(|(inst, place)| db.set_place(*inst, place));
    Ok(loose)
}

/// The point with the least total distance to `points`. Where a range is equally good, its middle.
pub(super) fn median(points: impl Iterator<Item = Point>) -> Option<Point> {
    let (mut xs, mut ys): (Vec<i32>, Vec<i32>) = points.map(|point| (point.x, point.y)).unzip();
    let middle = |values: &mut Vec<i32>| {
        values.sort_unstable();
        Some((values.get(values.len() / 2)? + values[(values.len() - 1) / 2]) / 2)
    };
    Some(Point::new(middle(&mut xs)?, middle(&mut ys)?))
}

pub(super) fn remove_covered_fillers(db: &mut Database) -> Result<usize> {
    let die = die(db)?;
    let fillers = db.netlist.live_insts().filter(|inst| die.is_filler(*inst));
    let (insts, rects): (Vec<InstId>, Vec<_>) = fillers.filter_map(|inst| Some((inst, die.rect(inst)?))).unzip();
    if insts.is_empty() {
        return Ok(0);
    }
    let covered: Vec<InstId> = insts.into_iter().zip(die.covered(&rects)).filter(|at| at.1).map(|at| at.0).collect();
    covered.iter().for_each(|inst| db.remove_inst(*inst));
    Ok(covered.len())
}
