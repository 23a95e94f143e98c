//! Puts cells on free sites with the least weighted movement.
//!
//! A min-cost flow carries area from crowded stretches of rows to white space, and each row is then packed.
//! A cell that is legal and in nobody's way does not move.

mod pack;
mod spread;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::base::{Diagnostic, Result};
use crate::layout::{Die, Orientation, Place, Point, Rect, RegionId, Segment, Segments, SiteId, Status};
use crate::netlist::InstId;

/// A movable cell.
#[derive(Clone, Copy, Debug)]
struct Item {
    inst: InstId,
    /// Where its lower left corner would best be.
    target: Point,
    size: Point,
    /// The cost of moving it by one unit.
    weight: f32,
    segment: usize,
}

impl Item {
    /// Its nearest corner in a segment of its own height.
    fn spot_in(&self, segment: &Segment) -> Option<Point> {
        let site = segment.nearest_site(self.target.x, self.size.x).filter(|_| self.size.y == segment.site.y);
        site.map(|site| segment.site_point(site))
    }
}

/// Cells that have the same sites to choose from. Those with the least choice come first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Class<'a> {
    region: Reverse<Option<RegionId>>,
    avoids_soft_blockages: bool,
    foreign_sites: Reverse<&'a [SiteId]>,
}

/// The new place of each cell that must change it. `weight` is the cost of moving a cell, and is above zero.
/// A cell may stay in a soft blockage, unless it is among `unplaced`, which is sorted.
pub fn legalize(die: &Die<'_>, weight: &dyn Fn(InstId) -> f32, unplaced: &[InstId]) -> Result<Vec<(InstId, Place)>> {
    let (soft, mut classes) = (&die.floorplan.soft_blockages, BTreeMap::<Class, Vec<Item>>::new());
    for inst in die.netlist.live_insts().filter(|inst| die.is_movable(*inst)) {
        let Some((place, footprint)) = die.placed(inst) else { continue };
        let is_in_soft = soft.iter().any(|rect| rect.overlaps(footprint.rect(&place)));
        let class = Class {
            region: Reverse(die.region_of(inst)),
            avoids_soft_blockages: !is_in_soft || unplaced.binary_search(&inst).is_ok(),
            foreign_sites: Reverse(&footprint.foreign_sites),
        };
        let item = Item { inst, target: place.at, size: footprint.size, weight: weight(inst), segment: 0 };
        classes.entry(class).or_default().push(item);
    }
    let mut free = Segments::whole(die.floorplan.rows.clone()).without(die.obstacles().map(|(_, rect)| rect));
    let (mut places, mut taken) = (Vec::new(), Vec::new());
    for (class, items) in classes {
        free = free.without(taken.drain(..));
        let suited = free.all.iter().filter(|row| row.kind.is_none_or(|kind| !class.foreign_sites.0.contains(&kind)));
        let own = Segments::whole(suited.copied().collect()).without(die.out_of_bounds(class.region.0));
        let clear = (class.avoids_soft_blockages && !soft.is_empty()).then(|| own.without(soft.iter().copied()));
        let seats = clear.and_then(|clear| seat_all(clear, &items).ok()).map_or_else(|| seat_all(own, &items), Ok);
        let seats = seats.map_err(|inst| {
            let cell = &die.libraries.cells[die.netlist.insts[inst].cell].name;
            let within = class
                .region
                .0
                .map_or("the die".to_owned(), |region| format!("region `{}`", die.floorplan.regions[region].name));
            Diagnostic::error(format!("{within} has no room for `{}`, a `{cell}`", die.netlist.inst_name(inst)))
        })?;
        for (inst, rect, row) in seats {
            let Some(old) = die.layout.place(inst) else { continue };
            let (orientation, cell) = (old.orientation.in_row(row), die.netlist.insts[inst].cell);
            let place = Place { at: rect.low, orientation, status: Status::Placed, cell };
            places.extend((place != old).then_some((inst, place)));
            taken.push(rect);
        }
    }
    Ok(places)
}

/// Each cell's outline, and the orientation of its row.
fn seat_all(mut segments: Segments, items: &[Item]) -> std::result::Result<Vec<(InstId, Rect, Orientation)>, InstId> {
    let mut heights: Vec<i32> = segments.all.iter().map(|segment| segment.site.y).collect();
    heights.sort_unstable();
    heights.dedup();
    let (mut plain, tall): (Vec<Item>, Vec<Item>) = items.iter().partition(|item| heights.contains(&item.size.y));
    let mut seats = Vec::with_capacity(items.len());
    let mut put =
        |item: &Item, at: Point, row: &Segment| seats.push((item.inst, Rect::sized(at, item.size), row.orientation));
    seat_tall(&mut segments, &tall, &mut put)?;
    if !plain.is_empty() {
        seat(&segments, &mut plain, &mut put)?;
    }
    Ok(seats)
}

/// The error is the cell that found no room.
type Seated = std::result::Result<(), InstId>;

/// Cells that span several rows choose first, and are obstacles to the rest.
fn seat_tall(segments: &mut Segments, items: &[Item], put: &mut impl FnMut(&Item, Point, &Segment)) -> Seated {
    let mut taken = std::collections::BTreeSet::new();
    let (mut settled, mut loose) = (Vec::new(), Vec::new());
    for item in items {
        let rect = Rect::sized(item.target, item.size);
        let is_free = |row: usize| {
            let last_before = taken.range((row, i32::MIN, 0)..(row, rect.high.x, i32::MIN)).next_back();
            last_before.is_none_or(|(_, _, end)| *end <= rect.low.x)
        };
        match segments.holding(rect).filter(|_| segments.touching(rect).all(is_free)) {
            Some(bottom) => {
                taken.extend(segments.touching(rect).map(|row| (row, rect.low.x, rect.high.x)));
                settled.push(rect);
                put(item, item.target, &segments.all[bottom]);
            }
            None => loose.push(item),
        }
    }
    if !settled.is_empty() {
        *segments = segments.without(settled);
    }
    for item in loose {
        let found = segments.nearest(item.target, |index| {
            let row = &segments.all[index];
            let column = Rect::sized(row.origin, Point::new(row.rect().size().x, item.size.y));
            let edges = segments.touching(column).map(|above| segments.all[above].rect());
            let tried = edges.flat_map(|edge| [edge.low.x, edge.high.x - item.size.x]).chain([item.target.x]);
            let corners = tried.filter_map(|x| Some(row.site_point(row.nearest_site(x, item.size.x)?)));
            let fitting = corners.filter(|at| segments.holding(Rect::sized(*at, item.size)).is_some());
            fitting.min_by_key(|at| at.distance(item.target))
        });
        let (bottom, at) = found.ok_or(item.inst)?;
        put(item, at, &segments.all[bottom]);
        *segments = segments.without([Rect::sized(at, item.size)]);
    }
    Ok(())
}

fn seat(segments: &Segments, items: &mut [Item], put: &mut impl FnMut(&Item, Point, &Segment)) -> Seated {
    for item in items.iter_mut() {
        item.segment = match segments.holding(Rect::sized(item.target, item.size)) {
            Some(index) if segments.all[index].site.y == item.size.y => index,
            _ => segments.nearest(item.target, |index| item.spot_in(&segments.all[index])).ok_or(item.inst)?.0,
        };
    }
    spread::spread(segments, items);
    evict_overflow(segments, items)?;
    items.sort_unstable_by_key(|item| (item.segment, item.target.x + item.size.x / 2, item.inst));
    for row in items.chunk_by(|a, b| a.segment == b.segment) {
        let segment = &segments.all[row[0].segment];
        for (item, site) in row.iter().zip(pack::pack(segment, row)) {
            put(item, segment.site_point(site), segment);
        }
    }
    Ok(())
}

/// Whole cells cannot follow a flow exactly. What is still too much for its segment goes to the nearest with room,
/// or failing that, trades places with narrower cells.
fn evict_overflow(segments: &Segments, items: &mut [Item]) -> Seated {
    let mut free: Vec<i32> = segments.all.iter().map(|segment| segment.sites).collect();
    let mut members = vec![Vec::new(); free.len()];
    let sites = |item: &Item, segment: usize| segments.all[segment].sites_for(item.size.x);
    for (at, item) in items.iter().enumerate() {
        free[item.segment] -= sites(item, item.segment);
        members[item.segment].push(at);
    }
    for crowded in 0..free.len() {
        while free[crowded] < 0 {
            members[crowded].sort_by(|a, b| {
                let cost = |at: &usize| items[*at].weight * items[*at].size.x as f32;
                cost(a).total_cmp(&cost(b))
            });
            let way_out = |leaving: usize, may_trade: bool| {
                let (item, mut partner) = (&items[leaving], None);
                let (home, _) = segments.nearest(item.target, |home| {
                    item.spot_in(&segments.all[home]).filter(|_| {
                        home != crowded
                            && (free[home] >= sites(item, home)
                                || (may_trade && trade(items, &members[home], item, free[home], segments).is_some()))
                    })
                })?;
                if free[home] < sites(item, home) {
                    partner = trade(items, &members[home], item, free[home], segments);
                }
                Some((leaving, home, partner))
            };
            let find = |may_trade| members[crowded].iter().find_map(|leaving| way_out(*leaving, may_trade));
            let widest = members[crowded].iter().map(|at| items[*at]).max_by_key(|item| (item.size.x, item.inst));
            let Some((leaving, home, partner)) = find(false).or_else(|| find(true)) else {
                return widest.map_or(Ok(()), |item| Err(item.inst));
            };
            for (at, from, to) in [(Some(leaving), crowded, home), (partner, home, crowded)] {
                let Some(at) = at else { continue };
                members[from].retain(|member| *member != at);
                members[to].push(at);
                (free[from], free[to]) = (free[from] + sites(&items[at], from), free[to] - sites(&items[at], to));
                items[at].segment = to;
            }
        }
    }
    Ok(())
}

/// The narrowest of `members` whose leaving makes room for `item`, if it is narrower than `item` where that is now.
fn trade(items: &[Item], members: &[usize], item: &Item, free: i32, segments: &Segments) -> Option<usize> {
    let sites = |item: &Item, segment: usize| segments.all[segment].sites_for(item.size.x);
    let will_do = |at: &usize| {
        let (other, home) = (&items[*at], items[*at].segment);
        sites(other, item.segment) < sites(item, item.segment) && free + sites(other, home) >= sites(item, home)
    };
    members.iter().copied().filter(will_do).min_by_key(|at| items[*at].size.x)
}
