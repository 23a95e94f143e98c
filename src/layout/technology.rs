//! What LEF files say about sites and the outlines and pins of cells.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::Point;
use crate::base::{Id, define_id, since_format_2};

define_id!(
    /// A place in `Technology::sites`.
    SiteId
);

/// A size or an offset, before a DEF has fixed the database unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Microns {
    pub x: f64,
    pub y: f64,
}

impl Microns {
    pub fn in_units(self, units_per_micron: u32) -> Point {
        let limit = f64::from(Point::LIMIT);
        let scale = |microns: f64| (microns * f64::from(units_per_micron)).round().clamp(-limit, limit) as i32;
        Point::new(scale(self.x), scale(self.y))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum MacroClass {
    /// A standard cell.
    #[default]
    Core,
    /// A filler, whose place is free for any other cell to take.
    Spacer,
    /// A tap, an end cap or an antenna diode: it sits in a row, where it was put for a reason.
    Support,
    /// A hard block or a pad.
    Block,
    /// A bump or another shape above the cells, which takes no room.
    Cover,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Macro {
    pub class: MacroClass,
    pub size: Microns,
    /// Each signal pin with the middle of its shapes, from the lower left corner.
    pub pins: Vec<(String, Option<Microns>)>,
    pub supply_pins: Vec<String>,
    /// The sites that it is made for. With none, it takes any.
    #[serde(deserialize_with = "since_format_2")]
    pub sites: Vec<String>,
}

impl Macro {
    /// Takes the pins and the pins' shapes that it lacks.
    pub fn supplement(&mut self, more: &Self) {
        for (name, middle) in more.pins.iter().filter(|(name, _)| !self.supply_pins.contains(name)) {
            match self.pins.iter_mut().find(|(own, _)| own == name) {
                Some((_, own)) => *own = own.or(*middle),
                None => self.pins.extend(middle.map(|middle| (name.clone(), Some(middle)))),
            }
        }
        let supplies: Vec<String> =
            more.supply_pins.iter().filter(|pin| !self.supply_pins.contains(pin)).cloned().collect();
        self.supply_pins.extend(supplies);
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Technology {
    pub sites: IndexMap<String, Microns>,
    pub macros: IndexMap<String, Macro>,
}

impl Technology {
    pub fn find_site(&self, name: &str) -> Option<SiteId> {
        self.sites.get_index_of(name).map(SiteId::new)
    }

    /// Whether the macro may sit on rows of that site: its own, or a lower one of which its own spans several.
    pub fn suits(&self, shape: &Macro, row: SiteId) -> bool {
        let Some((name, lower)) = self.sites.get_index(row.index()) else { return true };
        let spans_rows = |own: &Microns| {
            let rows = own.y / lower.y;
            rows > 1.5 && (rows - rows.round()).abs() < 1e-3
        };
        shape.sites.is_empty()
            || shape.sites.iter().any(|own| own == name || self.sites.get(own).is_none_or(spans_rows))
    }
}
