//! The order of the cells in each row, kept legal as one cell at a time is moved or resized.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use crate::base::Id;
use crate::layout::{Die, Point, Rect, Row, Segments};
use crate::netlist::InstId;

/// A cell in a row, in sites.
#[derive(Clone, Copy, Debug)]
struct Occupant {
    inst: InstId,
    start: i32,
    sites: i32,
}

impl Occupant {
    fn end(&self) -> i32 {
        self.start + self.sites
    }
}

/// A legal place for one cell, with the neighbours that it pushes along the row.
#[derive(Clone, Debug)]
pub struct Seat {
    segment: usize,
    /// The cell itself comes first.
    occupants: Vec<Occupant>,
}

pub struct Seats {
    segments: Segments,
    /// By segment, from left to right.
    rows: Vec<Vec<Occupant>>,
    /// By instance. A cell that is fixed, or several rows high, has none.
    segment_of: Vec<Option<usize>>,
}

impl Seats {
    /// The placement must be legal. Cells for which `stays` is true are obstacles, as are those that
    /// only some of the sites may take.
    pub fn new(die: &Die<'_>, stays: impl Fn(InstId) -> bool) -> Self {
        let free = Segments::whole(die.floorplan.rows.clone()).without(die.obstacles().map(|(_, rect)| rect));
        let free =
            free.without(die.out_of_bounds(None).into_iter().chain(die.floorplan.soft_blockages.iter().copied()));
        let takes_any_site = |inst: InstId| {
            die.region_of(inst).is_none() && die.placed(inst).is_some_and(|(_, shape)| shape.foreign_sites.is_empty())
        };
        let is_plain = |rect: Rect| free.holding(rect).is_some_and(|at| free.all[at].site.y == rect.size().y);
        let movable = die.netlist.live_insts().filter(|inst| die.is_movable(*inst));
        let (plain, others): (Vec<_>, Vec<_>) = movable
            .filter_map(|inst| Some((inst, die.rect(inst)?)))
            .partition(|(inst, rect)| is_plain(*rect) && takes_any_site(*inst) && !stays(*inst));
        let segments = free.without(others.into_iter().map(|(_, rect)| rect));
        let (mut rows, mut segment_of) = (vec![Vec::new(); segments.all.len()], vec![None; die.netlist.insts.len()]);
        for (inst, rect, at) in plain.into_iter().filter_map(|(inst, rect)| Some((inst, rect, segments.holding(rect)?)))
        {
            let row = &segments.all[at];
            let start = (rect.low.x - row.origin.x) / row.site.x;
            rows[at].push(Occupant { inst, start, sites: row.sites_for(rect.size().x) });
            segment_of[inst.index()] = Some(at);
        }
        rows.iter_mut().for_each(|row| row.sort_unstable_by_key(|occupant| occupant.start));
        Self { segments, rows, segment_of }
    }

    /// The seats for `inst`, with this size, in the rows around `target`. None pushes more than `most_pushed`
    /// neighbours to either side.
    pub fn near(&self, inst: InstId, size: Point, target: Point, most_pushed: usize) -> Vec<Seat> {
        let margin = Point::new(size.y, size.y * 3 / 4);
        let around = Rect { low: target - margin, high: target + size + margin };
        let segments = self.segments.touching(around).filter(|at| self.segments.all[*at].site.y == size.y);
        let mut seats = Vec::new();
        for segment in segments.filter(|_| self.segment_of[inst.index()].is_some()) {
            let row = &self.segments.all[segment];
            let Some(start) = row.nearest_site(target.x, size.x) else { continue };
            let wanted = Occupant { inst, start, sites: row.sites_for(size.x) };
            let others: Vec<Occupant> = self.rows[segment].iter().copied().filter(|other| other.inst != inst).collect();
            let middle = others.partition_point(|other| other.start + other.end() < wanted.start + wanted.end());
            for (left, right) in (middle.saturating_sub(1)..=others.len().min(middle + 1)).map(|at| others.split_at(at))
            {
                let squeeze = |pushed| squeeze(row, left, right, wanted, pushed);
                let gentlest = (0..=most_pushed).find_map(squeeze);
                let nearest = squeeze(most_pushed).filter(|nearest| {
                    left.len() == middle && gentlest.as_ref().is_some_and(|seat| seat[0].start != nearest[0].start)
                });
                seats.extend(gentlest.into_iter().chain(nearest).map(|occupants| Seat { segment, occupants }));
            }
        }
        seats
    }

    /// Seats that put `inst`, whose corner is `from`, at `target` without pushing a cell: its own in white space, or
    /// also one for the cell that is there, in its place. There are none if either lacks the room.
    pub fn trade(&self, inst: InstId, from: Point, target: Point) -> SmallVec<[Seat; 2]> {
        let seats = || {
            let (home, away) =
                (self.segment_of[inst.index()]?, self.segments.touching(Rect::sized(target, Point::new(1, 1))).next()?);
            let find = |segment: usize, x: i32| {
                let site = (x - self.segments.all[segment].origin.x) / self.segments.all[segment].site.x;
                (self.rows[segment].partition_point(|cell| cell.end() <= site), site)
            };
            let ((own_at, _), (at, site)) = (find(home, from.x), find(away, target.x));
            let own = *self.rows[home]
                .get(own_at)
                .filter(|_| self.segments.all[home].site == self.segments.all[away].site)?;
            // A seat near `start`, if the cells of this range were gone.
            let fit = |cell: Occupant, segment: usize, gone: Range<usize>, start: i32| {
                let cells = &self.rows[segment];
                let lowest = gone.start.checked_sub(1).map_or(0, |before| cells[before].end());
                let highest =
                    cells.get(gone.end).map_or(self.segments.all[segment].sites, |after| after.start) - cell.sites;
                (lowest <= highest).then(|| Seat {
                    segment,
                    occupants: vec![Occupant { start: start.clamp(lowest, highest), ..cell }],
                })
            };
            Some(match self.rows[away].get(at).copied().filter(|other| other.start <= site && other.inst != inst) {
                None if home == away && (at == own_at || at == own_at + 1) => {
                    smallvec![fit(own, home, own_at..own_at + 1, site)?]
                }
                None => smallvec![fit(own, away, at..at, site)?],
                Some(other) if home == away && at.abs_diff(own_at) == 1 => {
                    let ((left, right), first) =
                        (if at < own_at { (other, own) } else { (own, other) }, at.min(own_at));
                    smallvec![
                        fit(right, home, first..first + 2, left.start)?,
                        fit(left, home, first..first + 2, right.end() - left.sites)?
                    ]
                }
                Some(other) => smallvec![
                    fit(own, away, at..at + 1, other.start)?,
                    fit(other, home, own_at..own_at + 1, own.start)?
                ],
            })
        };
        seats().unwrap_or_default()
    }

    /// `None` for a cell that has no seat to change.
    pub fn row_of(&self, inst: InstId) -> Option<&Row> {
        Some(&self.segments.all[self.segment_of[inst.index()]?])
    }

    pub fn row(&self, seat: &Seat) -> &Row {
        &self.segments.all[seat.segment]
    }

    /// The lower left corner of the cell, and then of each that it pushes.
    pub fn corners<'a>(&'a self, seat: &'a Seat) -> impl Iterator<Item = (InstId, Point)> + 'a {
        seat.occupants.iter().map(|occupant| (occupant.inst, self.row(seat).site_point(occupant.start)))
    }

    pub fn take(&mut self, seat: &Seat) {
        for occupant in &seat.occupants {
            if let Some(old) = self.segment_of[occupant.inst.index()].replace(seat.segment) {
                self.rows[old].retain(|other| other.inst != occupant.inst);
            }
        }
        self.rows[seat.segment].extend(&seat.occupants);
        self.rows[seat.segment].sort_by_key(|occupant| occupant.start);
    }
}

/// Puts `wanted` between `left` and `right`, as near to its start as pushing `pushed` cells on each side allows.
fn squeeze(row: &Row, left: &[Occupant], right: &[Occupant], wanted: Occupant, pushed: usize) -> Option<Vec<Occupant>> {
    let (far_left, left) = left.split_at(left.len().saturating_sub(pushed));
    let (right, far_right) = right.split_at(pushed.min(right.len()));
    let sites = |cells: &[Occupant]| cells.iter().map(|cell| cell.sites).sum::<i32>();
    let lowest = far_left.last().map_or(0, Occupant::end) + sites(left);
    let highest = far_right.first().map_or(row.sites, |cell| cell.start) - sites(right) - wanted.sites;
    let own = Occupant { start: (lowest <= highest).then(|| wanted.start.clamp(lowest, highest))?, ..wanted };
    let leftwards = left.iter().rev().scan(own.start, |edge, cell| {
        *edge -= cell.sites;
        (*edge < cell.start).then_some(Occupant { start: *edge, ..*cell })
    });
    let rightwards = right.iter().scan(own.end(), |edge, cell| {
        let start = std::mem::replace(edge, *edge + cell.sites);
        (start > cell.start).then_some(Occupant { start, ..*cell })
    });
    Some(std::iter::once(own).chain(leftwards).chain(rightwards).collect())
}
