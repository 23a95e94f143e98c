//! The part of a DEF that no command changes.

use serde::{Deserialize, Serialize};

use super::{Orientation, Point, Rect, Region, RegionId, SiteId};
use crate::base::{Table, since_format_2};
use crate::netlist::{InstId, NetId, PortId};

/// One line of sites.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Row {
    pub origin: Point,
    pub sites: i32,
    /// The step from site to site, and the height. Both are positive.
    pub site: Point,
    pub orientation: Orientation,
    /// With `None`, it takes any cell.
    #[serde(deserialize_with = "since_format_2")]
    pub kind: Option<SiteId>,
}

impl Row {
    #[inline]
    pub fn rect(&self) -> Rect {
        Rect::sized(self.origin, Point::new(self.sites * self.site.x, self.site.y))
    }
}

/// A component with no logic that the netlist leaves out, such as a tap or a filler.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Extra {
    pub name: String,
    pub rect: Rect,
    /// It is dropped when a cell takes its place.
    pub is_filler: bool,
    /// Its place among the DEF's components.
    pub component: usize,
}

/// The DEF as read, from which the writer copies all that did not change.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct DefSource {
    pub text: String,
    /// What each component and each net of the text is in the netlist.
    pub insts: Vec<Option<InstId>>,
    pub nets: Vec<Option<NetId>>,
    /// How many nets the netlist had. Those with higher ids are new.
    pub netlist_nets: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Floorplan {
    pub units_per_micron: u32,
    pub die: Rect,
    /// By rising y, then x. No two overlap.
    pub rows: Vec<Row>,
    /// Hard placement blockages, and the halos of macros.
    pub blockages: Vec<Rect>,
    pub extras: Vec<Extra>,
    /// `None` for a port that has no position.
    pub ports: Table<PortId, Option<Point>>,
    pub source: DefSource,
    /// Soft and partial placement blockages, and soft halos. A cell may lie there, but is not pushed there.
    #[serde(deserialize_with = "since_format_2")]
    pub soft_blockages: Vec<Rect>,
    #[serde(deserialize_with = "since_format_2")]
    pub regions: Table<RegionId, Region>,
    /// For the instances that the DEF has, if it has regions.
    #[serde(deserialize_with = "since_format_2")]
    pub members: Table<InstId, Option<RegionId>>,
}

impl Floorplan {
    /// Sorts the rows and drops each that overlaps a lower or earlier one, as the double-height rows do that
    /// some floorplans lay over the plain ones.
    pub fn set_rows(&mut self, mut rows: Vec<Row>) {
        rows.sort_by_key(|row| (row.site.y, row.origin.y, row.origin.x));
        let mut kept = std::collections::BTreeMap::<(i32, i32), Row>::new();
        for row in rows {
            let Rect { low, high } = row.rect();
            let mut is_clear = true;
            let near = kept.range_mut((low.y - row.site.y + 1, i32::MIN)..(high.y, i32::MIN));
            for (_, other) in near.filter(|(_, other)| other.rect().overlaps(row.rect())) {
                is_clear = false;
                // It now stands for rows of two sites of one height.
                other.kind = other.kind.filter(|_| other.site.y != row.site.y || other.kind == row.kind);
            }
            if is_clear {
                kept.insert((low.y, low.x), row);
            }
        }
        self.rows = kept.into_values().collect();
    }

    pub fn microns(&self, length: impl Into<i64>) -> f64 {
        length.into() as f64 / f64::from(self.units_per_micron)
    }
}
