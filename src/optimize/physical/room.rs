//! Prices the move that a wider cell needs, from the white space beside it.

use super::upkeep::die;
use crate::base::{Capacitance, Id, Result, Table};
use crate::design::Database;
use crate::layout::{Footprint, MacroClass, Point, Rect, Segments};
use crate::library::CellId;
use crate::netlist::InstId;

/// Past this many neighbours on each side, the legaliser would sooner move a cell to another row.
const REACH: usize = 6;

#[derive(Clone, Copy, Debug, Default)]
struct Seat {
    width: i32,
    /// The white space that pushing no neighbour frees, then one on each side, and so on.
    freed: [i32; REACH],
    may_grow: bool,
}

/// A picture of the rows at one moment. It borrows nothing, so it can be kept while cells are resized.
#[derive(Debug)]
pub struct Room {
    seats: Vec<Seat>,
    /// `None` for a cell with no macro, or with no row of its site.
    sizes: Table<CellId, Option<Point>>,
    heights: Vec<i32>,
    segments: Segments,
    /// The white space.
    gaps: Segments,
    /// Per database unit of length.
    capacitance: f32,
}

impl Room {
    /// `None` when there is no placement. A placement with an unplaced cell or a missing macro is an error.
    pub fn new(db: &Database) -> Result<Option<Self>> {
        db.layout.is_placed().then(|| Self::of_placed(db)).transpose()
    }

    pub(super) fn of_placed(db: &Database) -> Result<Self> {
        let die = die(db)?;
        die.require_placed()?;
        let segments = Segments::whole(die.floorplan.rows.clone()).without(die.obstacles().map(|(_, rect)| rect));
        let (mut seats, mut heights) = (vec![Seat::default(); db.netlist.insts.len()], vec![0; db.netlist.insts.len()]);
        let mut spans = Vec::new();
        for (inst, rect) in db.netlist.live_insts().filter_map(|inst| Some((inst, die.rect(inst)?))) {
            seats[inst.index()] = Seat { width: rect.size().x, may_grow: die.is_movable(inst), ..Seat::default() };
            heights[inst.index()] = rect.size().y;
            if die.is_movable(inst) {
                spans.extend(segments.touching(rect).map(|segment| (segment, rect.low.x, rect.high.x, inst)));
            }
        }
        spans.sort_unstable();
        for row in spans.chunk_by(|a, b| a.0 == b.0) {
            let ends = segments.all[row[0].0].rect();
            let gap_before = |at: usize| {
                let left = at.checked_sub(1).map_or(ends.low.x, |before| row[before].2);
                (row.get(at).map_or(ends.high.x, |span| span.1) - left).max(0)
            };
            for (at, span) in row.iter().enumerate() {
                let mut total = 0;
                seats[span.3.index()].freed = std::array::from_fn(|step| {
                    total += at.checked_sub(step).map_or(0, gap_before);
                    total += if at + 1 + step <= row.len() { gap_before(at + 1 + step) } else { 0 };
                    total
                });
            }
        }
        let movable = db.netlist.live_insts().filter(|inst| die.is_movable(*inst));
        let gaps = segments.without(movable.filter_map(|inst| die.rect(inst)));
        let size = |cell| {
            let has_rows = |shape: &&Footprint| {
                shape.class == MacroClass::Block || die.floorplan.rows.iter().any(|row| shape.suits(row))
            };
            die.footprint(cell).filter(has_rows).map(|shape| shape.size)
        };
        let sizes = db.libraries.cells.ids().map(size).collect();
        let per_micron = db.layout.wire_rc.map_or(0.0, |rc| rc.capacitance.0);
        Ok(Self {
            seats,
            sizes,
            heights,
            segments,
            gaps,
            capacitance: per_micron / die.floorplan.units_per_micron as f32,
        })
    }

    /// The corner nearest to `target` at which a cell of this size is clear of all that is fixed.
    pub(super) fn nearest_site(&self, size: Point, target: Point) -> Option<Point> {
        let spot = |index: usize| {
            let row = &self.segments.all[index];
            let at = row.site_point(row.nearest_site(target.x, size.x)?);
            (size.y == row.site.y || self.segments.holding(Rect::sized(at, size)).is_some()).then_some(at)
        };
        self.segments.nearest(target, spot).map(|(_, at)| at)
    }

    /// The corner nearest to `target`, and within `reach` of it, at which a cell of this size pushes no other.
    pub(super) fn nearest_gap(&self, size: Point, target: Point, reach: i32) -> Option<Point> {
        let reach_box = Point::new(reach, reach);
        let around = Rect { low: target - reach_box, high: target + size + reach_box };
        let gaps = self.gaps.touching(around).map(|index| &self.gaps.all[index]).filter(|gap| gap.site.y == size.y);
        let corners = gaps.filter_map(|gap| Some(gap.site_point(gap.nearest_site(target.x, size.x)?)));
        corners.filter(|at| at.distance(target) <= reach).min_by_key(|at| at.distance(target))
    }

    pub(super) fn row_height(&self) -> f32 {
        self.segments.all.first().map_or(0.0, |row| row.site.y as f32)
    }

    /// Whether the placement lets `inst` become `cell`: it has a macro, and a fixed instance keeps its outline.
    #[inline]
    pub fn allows(&self, inst: InstId, cell: CellId) -> bool {
        let Some(size) = self.sizes.get(cell).copied().flatten() else { return false };
        let keeps_outline = |seat: &Seat| size.x == seat.width && size.y == self.heights[inst.index()];
        self.seats.get(inst.index()).is_none_or(|seat| seat.may_grow || keeps_outline(seat))
    }

    /// About how much wire the moves would add that make room for `cell`. It is zero where the cell fits.
    pub fn added_wire(&self, inst: InstId, cell: CellId) -> Capacitance {
        Capacitance(self.capacitance * self.push(inst, cell))
    }

    /// How far the neighbours would move in all, in widths of the instance as it is.
    pub fn widths_pushed(&self, inst: InstId, cell: CellId) -> f32 {
        self.seats.get(inst.index()).map_or(0.0, |seat| self.push(inst, cell) / seat.width.max(1) as f32)
    }

    fn push(&self, inst: InstId, cell: CellId) -> f32 {
        let (Some(seat), Some(Some(size))) = (self.seats.get(inst.index()), self.sizes.get(cell)) else {
            return 0.0;
        };
        // At each step, one more neighbour is pushed by what is still lacking.
        let lacking = seat.freed.iter().map(|freed| (size.x - seat.width - freed).max(0) as f32);
        lacking.sum()
    }
}
