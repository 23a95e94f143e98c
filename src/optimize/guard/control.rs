//! What the caller of any optimiser decides.

use std::time::Duration;

use crate::base::{Area, Cancel, Progress, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::optimize::physical::Eco;
use crate::timing::Margins;

/// A margin with which no check fails, for a step that a later one makes up for.
pub const WAIVED: Time = Time(-1e7);

#[derive(Clone)]
pub struct Control<'a> {
    pub progress: &'a dyn Progress,
    pub cancel: Cancel,
    pub time_limit: Option<Duration>,
    /// The only instances that may change.
    pub cells: Option<Vec<InstId>>,
    /// With none, the algorithms that call `keep_margin` leave one that depends on the wires.
    pub setup_margin: Option<Time>,
    pub hold_margin: Time,
    /// Shares of each limit.
    pub slew_margin: f32,
    pub capacitance_margin: f32,
    /// A design that is larger at the start may stay as large.
    pub max_area: Option<Area>,
    /// The cells that may be inserted for drive, and for delay. By default, all that suit.
    pub buffer_cells: Option<Vec<CellId>>,
    pub hold_cells: Option<Vec<CellId>>,
    /// Limits on how the placement may change.
    pub eco: Option<Eco>,
    /// Whether setup may end worse than it began, because the objective puts a price on it.
    pub trades_setup: bool,
}

impl Default for Control<'_> {
    fn default() -> Self {
        Self {
            progress: &crate::base::Silent,
            cancel: Cancel::default(),
            time_limit: None,
            cells: None,
            setup_margin: None,
            hold_margin: Time::ZERO,
            slew_margin: 0.0,
            capacitance_margin: 0.0,
            max_area: None,
            buffer_cells: None,
            hold_cells: None,
            eco: None,
            trades_setup: false,
        }
    }
}

impl Control<'_> {
    pub fn margins(&self) -> Margins {
        let setup = self.setup_margin.unwrap_or_default();
        Margins { setup, hold: self.hold_margin, slew: self.slew_margin, capacitance: self.capacitance_margin }
    }
}
