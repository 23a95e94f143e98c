//! What LEF files say about sites and the outlines and pins of cells.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::Point;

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
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Technology {
    pub sites: IndexMap<String, Microns>,
    pub macros: IndexMap<String, Macro>,
}
