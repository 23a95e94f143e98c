//! The legalisation graph: square bins with their white space, and the cost of pushing area from one to the next.

use indexmap::IndexSet;

use crate::base::Id;
use crate::layout::{Point, Rect};
use crate::optimize::physical::model::Model;
use crate::solve::selection::{Alternative, Site};

/// The side of a bin, in rows. It is more on a die that would have over `MOST_ACROSS` along a side.
const BIN_ROWS: i32 = 4;
const MOST_ACROSS: i32 = 1024;
/// Area that finds no room beside its bin is taken to cross this many.
const OVERFLOW_BINS: f64 = 3.0;
/// A protected cell is pushed last, so it does not make its bin dearer than a critical one does.
const MOST_INERTIA: f32 = 100.0;

#[derive(Clone, Copy, Default)]
struct Bin {
    /// Both in the library's unit.
    room: f64,
    cell_area: f64,
    /// What moving all of its cells by one database unit costs.
    drag: f64,
}

pub struct WhiteSpace {
    origin: Point,
    side: i32,
    columns: usize,
    bins: Vec<Bin>,
}

impl WhiteSpace {
    /// Moving an instance costs its `inertia` times `wire_price` for each database unit.
    pub fn new(model: &Model<'_>, site_area: f64, inertia: &[f32], wire_price: f32) -> Self {
        let (die, floorplan) = (&model.die, &model.die.floorplan);
        let (site, size) = (floorplan.rows.first().map_or(Point::new(1, 1), |row| row.site), floorplan.die.size());
        let side = (BIN_ROWS * site.y).max(size.x.max(size.y) / MOST_ACROSS).max(1);
        let [columns, rows] = [size.x, size.y].map(|length| (length.max(0) / side) as usize + 1);
        let mut space = Self { origin: floorplan.die.low, side, columns, bins: vec![Bin::default(); columns * rows] };
        let per_square = site_area / (f64::from(site.x) * f64::from(site.y));
        floorplan.rows.iter().for_each(|row| space.add_room(row.rect(), per_square));
        die.obstacles().for_each(|(_, rect)| space.add_room(rect, -per_square));
        let movable = die.netlist.live_insts().filter(|inst| die.is_movable(*inst));
        for (inst, rect) in movable.filter_map(|inst| Some((inst, die.rect(inst)?))) {
            space.add_room(rect, -per_square);
            let at = space.bin(rect.centre());
            space.bins[at].cell_area += f64::from(rect.size().x) * f64::from(rect.size().y) * per_square;
            space.bins[at].drag += f64::from(inertia[inst.index()].min(MOST_INERTIA) * wire_price);
        }
        space
    }

    pub fn bin(&self, at: Point) -> usize {
        let along = |offset: i32, count: usize| ((offset.max(0) / self.side) as usize).min(count - 1);
        let at = at - self.origin;
        along(at.y, self.bins.len() / self.columns) * self.columns + along(at.x, self.columns)
    }

    fn add_room(&mut self, rect: Rect, per_square: f64) {
        let (first, last) = (self.bin(rect.low), self.bin(rect.high));
        let overlap = |at: usize, origin: i32, low: i32, high: i32| {
            let start = origin + at as i32 * self.side;
            f64::from((high.min(start + self.side) - low.max(start)).max(0))
        };
        for row in first / self.columns..=last / self.columns {
            for column in first % self.columns..=last % self.columns {
                let width = overlap(column, self.origin.x, rect.low.x, rect.high.x);
                let height = overlap(row, self.origin.y, rect.low.y, rect.high.y);
                self.bins[row * self.columns + column].room += width * height * per_square;
            }
        }
    }

    fn neighbours(&self, bin: usize) -> impl Iterator<Item = usize> {
        let (column, columns) = (bin % self.columns, self.columns);
        let beside = [(column > 0).then(|| bin - 1), (column + 1 < columns).then_some(bin + 1)];
        let across = [bin.checked_sub(columns), Some(bin + columns).filter(|above| *above < self.bins.len())];
        beside.into_iter().chain(across).flatten()
    }

    /// The bins that `sets` name and those beside them. The sets then name places in that list.
    pub fn sites(&self, sets: &mut [Vec<Alternative>]) -> Vec<Site> {
        let mut bins = IndexSet::new();
        for site in sets.iter_mut().flatten().filter_map(|own| own.site.as_mut()) {
            *site = bins.insert_full(*site).0;
        }
        for at in 0..bins.len() {
            bins.extend(self.neighbours(bins[at]));
        }
        let site = |bin: &usize| {
            let Bin { room, cell_area, drag } = self.bins[*bin];
            let cost = if cell_area > 0.0 { drag / cell_area * f64::from(self.side) } else { 0.0 };
            let lanes = self.neighbours(*bin).filter_map(|next| Some((bins.get_index_of(&next)?, cost))).collect();
            Site { room: room.max(0.0), lanes, overflow_cost: OVERFLOW_BINS * cost }
        };
        bins.iter().map(site).collect()
    }

    pub fn take(&mut self, chosen: &Alternative) {
        chosen.site.into_iter().for_each(|bin| self.bins[bin].room -= chosen.spend);
    }
}
