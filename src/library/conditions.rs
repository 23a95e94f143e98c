//! Operating conditions, and how a cell's figures follow them.

use serde::{Deserialize, Serialize};

use super::{ArcKind, Cell, Lookup};
use crate::base::{ByEdge, Edge, Quad};

/// Process, voltage and temperature, where they are stated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pvt {
    pub process: Option<f32>,
    pub volts: Option<f32>,
    pub temperature: Option<f32>,
}

/// Where an estimated wire has its resistance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum TreeType {
    /// Each sink has a branch with an equal share of the wire.
    #[default]
    Balanced,
    /// Every sink is at the driver.
    Best,
    /// Every sink is at the far end.
    Worst,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct OperatingConditions {
    pub name: String,
    pub pvt: Pvt,
    pub tree: TreeType,
}

/// What a k-factor scales. An edge is that of the output, of the checked pin, or at the start of the pulse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Figure {
    Delay(Edge),
    Slew(Edge),
    Setup(Edge),
    Hold(Edge),
    Recovery(Edge),
    Removal(Edge),
    Skew(Edge),
    PulseWidth(Edge),
    Period,
    PinCapacitance,
    WireCapacitance,
    WireResistance,
    Leakage,
    InternalPower,
}

/// The k-factors that are not zero: the relative change of a figure for a unit of process, voltage and temperature.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct KFactors(pub Vec<(Figure, Pvt)>);

impl KFactors {
    /// What turns a figure that holds at `stated` into the one at `actual`.
    pub fn scale(&self, figure: Figure, stated: Pvt, actual: Pvt) -> f32 {
        let term = |k: Pvt, part: fn(Pvt) -> Option<f32>| Some(1.0 + part(k)? * (part(actual)? - part(stated)?));
        let parts: [fn(Pvt) -> Option<f32>; 3] = [|pvt| pvt.process, |pvt| pvt.volts, |pvt| pvt.temperature];
        let own = self.0.iter().find(|(own, _)| *own == figure);
        own.map_or(1.0, |(_, k)| parts.into_iter().filter_map(|part| term(*k, part)).product())
    }

    pub fn follow_voltage(&self) -> bool {
        self.0.iter().any(|(_, k)| k.volts.is_some())
    }
}

/// What its library states of a cell that changes with the operating conditions.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scalable {
    pub nominal: Cell,
    pub k_factors: KFactors,
    /// From `scaled_cell` groups, by the name of their conditions. Each has the pins and arcs of `nominal`.
    pub scaled: Vec<(String, Cell)>,
}

impl Scalable {
    /// The cell at `actual`, which is `conditions` but for a voltage that the user may have set.
    pub fn at(&self, nominal: Pvt, conditions: Option<&OperatingConditions>, actual: Pvt) -> Cell {
        let scaled = conditions.and_then(|conditions| {
            self.scaled.iter().find(|(name, _)| *name == conditions.name).map(|(_, cell)| (cell, conditions.pvt))
        });
        let (cell, stated) = scaled.unwrap_or((&self.nominal, nominal));
        cell.clone().times(|figure| self.k_factors.scale(figure, stated, actual))
    }
}

impl Cell {
    fn times(mut self, factor: impl Fn(Figure) -> f32) -> Self {
        let scale = |tables: &mut ByEdge<Option<Lookup>>, figure: &dyn Fn(Edge) -> Figure| {
            for edge in Edge::BOTH {
                let factor = factor(figure(edge));
                tables[edge].iter_mut().flat_map(|table| &mut table.values).for_each(|value| *value *= factor);
            }
        };
        for arc in &mut self.arcs {
            let figure = match arc.kind {
                ArcKind::Setup(_) | ArcKind::NonSequentialSetup(_) => Figure::Setup,
                ArcKind::Hold(_) | ArcKind::NonSequentialHold(_) => Figure::Hold,
                ArcKind::Recovery(_) => Figure::Recovery,
                ArcKind::Removal(_) => Figure::Removal,
                ArcKind::Skew(_) => Figure::Skew,
                ArcKind::MinPulseWidth => Figure::PulseWidth,
                ArcKind::MinPeriod => |_| Figure::Period,
                _ => Figure::Delay,
            };
            scale(&mut arc.delay, &figure);
            scale(&mut arc.slew, &Figure::Slew);
        }
        self.internal_power.iter_mut().for_each(|power| scale(&mut power.energy, &|_| Figure::InternalPower));
        for pin in self.pins.values_mut() {
            pin.capacitance = Quad::each(|bound, edge| pin.capacitance[bound][edge] * factor(Figure::PinCapacitance));
            pin.min_pulse_width =
                ByEdge::from_fn(|edge| pin.min_pulse_width[edge].map(|width| width * factor(Figure::PulseWidth(edge))));
            pin.min_period = pin.min_period.map(|period| period * factor(Figure::Period));
        }
        let leakages = self.leakage_states.iter_mut().map(|state| &mut state.power).chain([&mut self.leakage]);
        leakages.for_each(|power| *power = *power * f64::from(factor(Figure::Leakage)));
        self
    }
}
