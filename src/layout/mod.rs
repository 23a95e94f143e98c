//! Placement as plain data: the shapes of cells, the die and its rows, and where each instance sits.

mod check;
mod die;
mod floorplan;
mod geometry;
mod regions;
mod rows;
mod steiner;
mod technology;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use check::{Fault, FaultKind};
pub use die::{Die, Footprint, Footprints};
pub use floorplan::{Extra, Floorplan, Row};
pub use geometry::{Orientation, Point, Rect};
pub use regions::{Region, RegionId, matches_wildcards};
pub use rows::{Segment, Segments};
pub use steiner::{Steiner, TreeNode};
pub use technology::{Macro, MacroClass, Microns, SiteId, Technology};

use crate::base::{Capacitance, Id, Resistance};
use crate::library::CellId;
use crate::netlist::InstId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Status {
    /// The position means nothing.
    Unplaced,
    Placed,
    /// DEF's `FIXED` or `COVER`.
    Fixed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    /// The lower left corner, whatever the orientation.
    pub at: Point,
    pub orientation: Orientation,
    pub status: Status,
    /// The cell that the instance had when it was put here. With another, it may no longer fit.
    pub cell: CellId,
}

/// The wire that a micron of a net is estimated to have.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct WireRc {
    pub resistance: Resistance,
    pub capacitance: Capacitance,
}

const PLACES_PER_PAGE: usize = 512;

/// Clones share all that neither has changed, so the undo journal can keep many.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Layout {
    pub technology: Arc<Technology>,
    /// `None` until a DEF is read.
    pub floorplan: Option<Arc<Floorplan>>,
    pub wire_rc: Option<WireRc>,
    /// Whether the parasitics are estimates that follow the placement.
    pub estimates_wires: bool,
    pages: Vec<Arc<Vec<Option<Place>>>>,
}

impl Layout {
    pub fn is_placed(&self) -> bool {
        self.floorplan.is_some()
    }

    /// Keeps only what does not depend on the netlist.
    pub fn forget_design(&mut self) {
        *self = Self { technology: self.technology.clone(), wire_rc: self.wire_rc, ..Self::default() };
    }

    /// `None` for an instance that was made after the DEF was read and has not been placed yet.
    #[inline]
    pub fn place(&self, inst: InstId) -> Option<Place> {
        self.pages.get(inst.index() / PLACES_PER_PAGE)?.get(inst.index() % PLACES_PER_PAGE).copied().flatten()
    }

    pub fn set_place(&mut self, inst: InstId, place: impl Into<Option<Place>>) {
        let page = inst.index() / PLACES_PER_PAGE;
        if self.pages.len() <= page {
            self.pages.resize(page + 1, Arc::default());
        }
        let page = Arc::make_mut(&mut self.pages[page]);
        page.resize(PLACES_PER_PAGE, None);
        page[inst.index() % PLACES_PER_PAGE] = place.into();
    }
}
