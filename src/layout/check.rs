//! What makes a placement illegal.

use super::{Die, Rect, Segments};
use crate::netlist::InstId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FaultKind {
    NoMacro,
    Unplaced,
    /// Outside the rows, or between two sites.
    OffSite,
    /// Turned so that it misses the supply rails of its row.
    Orientation,
    /// On a blockage, in a halo, or on a component that the netlist lacks.
    Blocked,
    Overlap(InstId),
    /// On a row of another site than its macro's.
    WrongSite,
    /// Outside its own region, or within a fence that is not.
    Region,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fault {
    pub inst: InstId,
    pub kind: FaultKind,
}

/// What takes up a stretch of a row.
#[derive(Clone, Copy)]
struct Span {
    row: usize,
    rect: Rect,
    inst: Option<InstId>,
    stays: bool,
}

impl Die<'_> {
    /// Every fault, by instance. What is fixed may lie anywhere, and overlap whatever else is.
    pub fn faults(&self) -> Vec<Fault> {
        let rows = Segments::whole(self.floorplan.rows.clone());
        let (mut faults, mut spans, mut out_of_bounds) = (Vec::new(), Vec::new(), hashbrown::HashMap::new());
        let mut occupy =
            |inst, rect, stays| spans.extend(rows.touching(rect).map(|row| Span { row, rect, inst, stays }));
        self.obstacles().for_each(|(inst, rect)| occupy(inst, rect, true));
        for inst in self.netlist.live_insts() {
            let kind = match self.placed(inst) {
                None if self.footprint(self.netlist.insts[inst].cell).is_none() => Some(FaultKind::NoMacro),
                None => Some(FaultKind::Unplaced),
                Some((place, footprint)) if self.is_movable(inst) || self.is_filler(inst) => {
                    occupy(Some(inst), footprint.rect(&place), false);
                    let region = self.region_of(inst);
                    let bounds = out_of_bounds.entry(region).or_insert_with(|| self.out_of_bounds(region));
                    if self.is_movable(inst) && bounds.iter().any(|rect| rect.overlaps(footprint.rect(&place))) {
                        faults.push(Fault { inst, kind: FaultKind::Region });
                    }
                    match rows.holding(Rect::sized(place.at, footprint.size)).map(|row| &rows.all[row]) {
                        None => Some(FaultKind::OffSite),
                        Some(row) if !footprint.suits(row) => Some(FaultKind::WrongSite),
                        Some(row) => (place.orientation.in_row(row.orientation) != place.orientation)
                            .then_some(FaultKind::Orientation),
                    }
                }
                Some(_) => None,
            };
            faults.extend(kind.map(|kind| Fault { inst, kind }));
        }
        spans.sort_unstable_by_key(|span| (span.row, span.rect.low.x, span.inst));
        for row in spans.chunk_by(|a, b| a.row == b.row) {
            overlaps(row, &mut faults);
        }
        faults.sort_unstable();
        faults.dedup();
        faults
    }

    /// Whether a cell lies on each of `fillers`.
    pub fn covered(&self, fillers: &[Rect]) -> Vec<bool> {
        let rows = Segments::whole(self.floorplan.rows.clone());
        let cells = self.netlist.live_insts().filter(|inst| self.is_movable(*inst)).filter_map(|inst| self.rect(inst));
        let free = rows.without(cells);
        fillers.iter().map(|filler| free.holding(*filler).is_none() && rows.holding(*filler).is_some()).collect()
    }
}

/// Each span meets the movable and the fixed one before it that reach furthest, so a pile of cells is no long list.
fn overlaps(row: &[Span], faults: &mut Vec<Fault>) {
    let mut furthest: [Option<Span>; 2] = [None; 2];
    for span in row {
        for other in furthest.iter().flatten().filter(|other| other.rect.overlaps(span.rect)) {
            let (mover, other) = if span.stays { (other, span) } else { (span, other) };
            if let Some(inst) = mover.inst.filter(|_| !mover.stays) {
                faults.push(Fault { inst, kind: other.inst.map_or(FaultKind::Blocked, FaultKind::Overlap) });
            }
        }
        let own = &mut furthest[usize::from(span.stays)];
        if own.is_none_or(|other| other.rect.high.x < span.rect.high.x) {
            *own = Some(*span);
        }
    }
}
