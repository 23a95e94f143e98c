//! Keeps a placement legal without pushing any cell: new and larger cells take gaps and the places of fillers.

use super::upkeep::{die, nets_of, place_loose, refresh_wires, rewired_nets};
use crate::base::{Id, Result};
use crate::design::Database;
use crate::layout::{Die, Layout, Place, Point, Rect, Segments, Status};
use crate::library::CellId;
use crate::netlist::{InstId, ScopeId};

#[derive(Clone)]
pub struct Eco {
    /// Whether the design is routed, so that its registers must stay as they are.
    pub is_routed: bool,
    /// The cells that only fill gaps, from the widest.
    fillers: Vec<CellId>,
    /// How far an instance may end from where it was, in database units.
    reach: i32,
    /// The placement at the start, and the sites that were empty then.
    origin: Layout,
    white_space: Vec<Rect>,
}

impl Eco {
    /// `max_displacement` is in microns. The design's spacers count as fillers, named or not.
    pub fn new(
        db: &Database,
        is_routed: bool,
        mut fillers: Vec<CellId>,
        max_displacement: Option<f64>,
    ) -> Result<Self> {
        let die = die(db)?;
        die.require_placed()?;
        let spacers = db.netlist.live_insts().filter(|inst| die.is_filler(*inst));
        fillers.extend(spacers.map(|inst| db.netlist.insts[inst].cell));
        fillers.retain(|cell| die.footprint(*cell).is_some());
        fillers.sort_by_key(|cell| (die.footprint(*cell).map(|shape| -shape.size.x), cell.index()));
        fillers.dedup();
        let reach = max_displacement.map_or(i32::MAX, |most| (most * f64::from(die.floorplan.units_per_micron)) as i32);
        let white_space = empty_sites(&die).all.iter().map(|gap| gap.rect()).collect();
        Ok(Self { is_routed, fillers, reach, origin: db.layout.clone(), white_space })
    }

    pub fn is_filler(&self, cell: CellId) -> bool {
        self.fillers.contains(&cell)
    }

    /// Whether `inst` may have its corner at `at`.
    pub fn allows(&self, inst: InstId, at: Point) -> bool {
        self.origin.place(inst).is_none_or(|origin| origin.at.distance(at) <= self.reach)
    }

    /// The instances that are further from their first place than they may be.
    pub fn strays<'a>(&'a self, db: &'a Database) -> impl Iterator<Item = InstId> + 'a {
        db.netlist.live_insts().filter(|inst| db.layout.place(*inst).is_some_and(|place| !self.allows(*inst, place.at)))
    }

    fn gives_way(&self, die: &Die<'_>, inst: InstId) -> bool {
        let is_unconnected = || die.netlist.inst_pins(inst).all(|pin| die.netlist.net_of(pin).is_none());
        self.is_filler(die.netlist.insts[inst].cell) && !die.is_fixed(inst) && is_unconnected()
    }

    /// Seats the new and the resized cells. One that finds no room within reach gets its old cell again.
    pub fn settle(&self, db: &mut Database) -> Result<()> {
        let loose = place_loose(db)?;
        let is_resized =
            |inst: &InstId| db.layout.place(*inst).is_some_and(|place| place.cell != db.netlist.insts[*inst].cell);
        // Resized cells choose first, as most can stay where they are.
        let waiting: Vec<InstId> = db.netlist.live_insts().filter(is_resized).chain(loose.iter().copied()).collect();
        let mut stale = rewired_nets(db);
        if !waiting.is_empty() {
            let seats = self.seats(&die(db)?, &waiting, &loose)?;
            for (inst, seat) in waiting.iter().copied().zip(seats) {
                let wanted = db.layout.place(inst).map_or(0, |place| place.at.distance(seat.at));
                db.resize(inst, seat.cell);
                db.set_place(inst, seat);
                lengthen_wires(db, inst, wanted);
            }
            stale.extend(nets_of(db, &waiting));
            self.remove_covered_fillers(db, &waiting)?;
        }
        if db.layout.estimates_wires {
            stale.sort_unstable();
            stale.dedup();
            refresh_wires(db, &stale)?;
        }
        Ok(())
    }

    fn seats(&self, die: &Die<'_>, waiting: &[InstId], loose: &[InstId]) -> Result<Vec<Place>> {
        // Until it is seated, a resized instance keeps the sites of its old cell.
        let held = |inst: InstId| {
            let place = die.layout.place(inst).filter(|_| loose.binary_search(&inst).is_err())?;
            Some(die.footprint(place.cell)?.rect(&place))
        };
        let cells = die.netlist.live_insts().filter(|inst| !self.gives_way(die, *inst)).filter_map(held);
        let others = die.obstacles().filter(|(inst, _)| inst.is_none()).map(|(_, rect)| rect);
        let rows = Segments::whole(die.floorplan.rows.clone());
        let mut taken: Vec<Vec<Rect>> = vec![Vec::new(); rows.all.len()];
        for rect in cells.chain(others) {
            rows.touching(rect).for_each(|row| taken[row].push(rect));
        }
        let mut seats = Vec::new();
        for &inst in waiting {
            let (Some((old, shape)), own) = (die.placed(inst), held(inst)) else { return Err(no_room(die, inst)) };
            let mut barred: Vec<Rect> = die.out_of_bounds(die.region_of(inst)).into_iter().collect();
            barred.extend(die.floorplan.soft_blockages.iter().filter(|soft| own.is_none_or(|own| !soft.overlaps(own))));
            let spot = |row: usize| {
                let in_the_way = taken[row].iter().filter(|rect| Some(**rect) != own).chain(&barred).copied();
                let suits = shape.suits(&rows.all[row]) && shape.size.y == rows.all[row].site.y;
                let gaps = Segments::whole(vec![Some(rows.all[row]).filter(|_| suits)?]).without(in_the_way);
                let corners =
                    gaps.all.iter().filter_map(|gap| Some(gap.site_point(gap.nearest_site(old.at.x, shape.size.x)?)));
                corners.min_by_key(|at| at.distance(old.at))
            };
            let Some((row, at)) = rows.nearest(old.at, spot).filter(|(_, at)| self.allows(inst, *at)) else {
                seats.push(own.map(|_| old).ok_or_else(|| no_room(die, inst))?);
                continue;
            };
            own.iter().flat_map(|own| rows.touching(*own)).for_each(|row| taken[row].retain(|rect| Some(*rect) != own));
            taken[row].push(Rect::sized(at, shape.size));
            let orientation = old.orientation.in_row(rows.all[row].orientation);
            seats.push(Place { at, orientation, status: Status::Placed, cell: die.netlist.insts[inst].cell });
        }
        Ok(seats)
    }

    fn remove_covered_fillers(&self, db: &mut Database, seated: &[InstId]) -> Result<()> {
        let die = die(db)?;
        let free =
            Segments::whole(die.floorplan.rows.clone()).without(seated.iter().filter_map(|inst| die.rect(*inst)));
        let is_covered = |inst: &InstId| {
            self.gives_way(&die, *inst) && die.rect(*inst).is_some_and(|rect| free.holding(rect).is_none())
        };
        let covered: Vec<InstId> = db.netlist.live_insts().filter(is_covered).collect();
        covered.into_iter().for_each(|inst| db.remove_inst(inst));
        Ok(())
    }

    /// Fills the sites that were not empty at the start and are now. Returns a sentence if there were any.
    pub fn fill(&self, db: &mut Database) -> Result<Option<String>> {
        let (die, mut places, mut unfilled) = (die(db)?, Vec::new(), 0);
        for gap in empty_sites(&die).without(self.white_space.iter().copied()).all {
            let mut site = 0;
            for (cell, shape) in self.fillers.iter().filter_map(|cell| Some((*cell, die.footprint(*cell)?))) {
                let width = gap.sites_for(shape.size.x).max(1);
                while shape.suits(&gap) && shape.size.y == gap.site.y && site + width <= gap.sites {
                    places.push(Place {
                        at: gap.site_point(site),
                        orientation: gap.orientation,
                        status: Status::Placed,
                        cell,
                    });
                    site += width;
                }
            }
            unfilled += gap.sites - site;
        }
        for place in &places {
            let is_free = |name: &String| db.netlist.find_inst(name).is_none() && db.netlist.find_net(name).is_none();
            let name = (db.netlist.insts.len()..).map(|number| format!("eco_filler_{number}")).find(is_free);
            let inst = db.create_inst(&name.unwrap_or_default(), place.cell, ScopeId::top());
            db.set_place(inst, *place);
        }
        let left = if unfilled > 0 { format!(", and no filler fits {unfilled} sites") } else { String::new() };
        Ok((!self.fillers.is_empty() && places.len() + unfilled as usize > 0)
            .then(|| format!("Put {} fillers in the gaps{left}.", places.len())))
    }
}

fn no_room(die: &Die<'_>, inst: InstId) -> crate::base::Diagnostic {
    crate::base::Diagnostic::error(format!("no gap is wide enough for `{}`", die.netlist.inst_name(inst)))
}

fn empty_sites(die: &Die<'_>) -> Segments {
    let extras: Vec<Rect> =
        die.floorplan.extras.iter().filter(|extra| extra.is_filler).map(|extra| extra.rect).collect();
    let kept = extras.iter().zip(die.covered(&extras)).filter(|(_, covered)| !covered).map(|(rect, _)| *rect);
    let taken = die.netlist.live_insts().filter_map(|inst| die.rect(inst)).chain(die.obstacles().map(|(_, rect)| rect));
    Segments::whole(die.floorplan.rows.clone()).without(taken.chain(kept))
}

/// Extracted wires know nothing of the way to a cell that sits `distance` from them, so its pins get that load.
fn lengthen_wires(db: &mut Database, inst: InstId, distance: i32) {
    let (Some(rc), Some(floorplan), false) = (db.layout.wire_rc, &db.layout.floorplan, db.layout.estimates_wires)
    else {
        return;
    };
    let added = rc.capacitance * floorplan.microns(distance) as f32;
    for (pin, corner) in
        db.netlist.inst_pins(inst).flat_map(|pin| db.corners.ids().map(move |at| (pin, at))).collect::<Vec<_>>()
    {
        let Some(net) = db.netlist.net_of(pin) else { continue };
        let mut tree = db.corners[corner].parasitics.tree(net).to_vec();
        tree.iter_mut().filter(|node| node.pin == Some(pin)).for_each(|node| node.capacitance += added);
        db.set_parasitics(corner, net, &tree);
    }
}
