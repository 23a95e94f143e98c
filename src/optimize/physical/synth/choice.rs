//! The options of one stage, a gate with the net that it drives, and what each would cost.

use crate::layout::Point;
use crate::library::{CellId, Exchange};
use crate::netlist::{InstId, NetId, PinId};

/// A new cell and the sinks that it takes over.
#[derive(Clone, Debug)]
pub struct Branch {
    pub cell: CellId,
    pub middle: Point,
    pub sinks: Vec<PinId>,
}

#[derive(Clone, Debug, Default)]
pub enum Rewiring {
    #[default]
    None,
    /// Buffers on the net that this pin drives.
    Buffers(PinId, Vec<Branch>),
    /// A copy of the gate, which takes sinks from this pin.
    Replica(PinId, Branch),
    /// Inputs of the gate trade their nets.
    Swap(Exchange),
    /// The gate, a buffer or an inverter, is removed, and its sinks join another net with the same signal.
    /// So is the inverter before it, if that is left with nothing to drive.
    Merge { from: NetId, into: NetId, idle: Option<InstId> },
}

/// What an option does to the net between two stages of a chain. The product of one stage's and the next one's is
/// the part of their cost that neither has alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coupling {
    /// Seen from the next stage.
    pub capacitance_price: f32,
    pub slew: f32,
    /// Seen from the stage before.
    pub capacitance: f32,
    pub slew_price: f32,
}

/// Every figure is a change from the present, with all other stages as they are. The default changes nothing.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    pub cell: Option<CellId>,
    pub shift: Point,
    pub rewiring: Rewiring,
    pub cost: f32,
    pub area: f32,
    pub coupling: Coupling,
}

/// The cost of a unit of area.
#[derive(Clone, Copy, Debug)]
pub struct AreaPrice {
    /// What area costs when there is plenty. Giving area back does not earn it, so nothing shrinks without need.
    pub least: f32,
    /// What the cap adds.
    pub scarcity: f32,
}

impl AreaPrice {
    #[inline]
    pub fn of(self, area: f32) -> f32 {
        self.scarcity * area + self.least * area.max(0.0)
    }

    #[inline]
    pub fn scaled(self, factor: f32) -> Self {
        Self { scarcity: self.scarcity * factor, ..self }
    }
}

impl Choice {
    #[inline]
    pub fn value(&self, price: AreaPrice) -> f32 {
        self.cost + price.of(self.area)
    }

    pub fn is_change(&self) -> bool {
        self.cell.is_some() || self.shift != Point::default() || !matches!(self.rewiring, Rewiring::None)
    }
}

/// The wire from the stage before, for pricing the two stages' moves together.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    /// From the driver to the sink.
    pub span: Point,
    pub price_per_unit: f32,
}

#[derive(Clone, Debug)]
pub struct Menu {
    /// `None` for an input port.
    pub inst: Option<InstId>,
    /// The first changes nothing.
    pub choices: Vec<Choice>,
    /// `None` at the head of a chain.
    pub link: Option<Link>,
}

impl Link {
    /// What `before` and `after` cost together, beyond their own costs.
    pub fn joint_cost(&self, before: &Choice, after: &Choice) -> f32 {
        let length = |span: Point| span.distance(Point::default()) as f32;
        let (both, alone) =
            (self.span + after.shift - before.shift, [self.span + after.shift, self.span - before.shift]);
        let wire = length(both) - length(alone[0]) - length(alone[1]) + length(self.span);
        let (driver, sink) = (&before.coupling, &after.coupling);
        driver.capacitance_price * sink.capacitance + driver.slew * sink.slew_price + self.price_per_unit * wire
    }
}
