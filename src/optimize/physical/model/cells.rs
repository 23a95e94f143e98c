//! Library cells reduced to what pricing needs: one late table for each pair of pins and edges.

use rayon::prelude::*;
use smallvec::SmallVec;

use super::{Pair, by_edge};
use crate::base::{Bound, Edge, Id, Table};
use crate::library::{Arc, ArcKind, Axis, Cell, CellId, CornerId, Exchange, Libraries, Lookup, PinIndex, Sense};

/// A value of a table, and its slopes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    pub value: f32,
    pub per_slew: f32,
    pub per_load: f32,
}

/// The worst, point by point, of the conditional arcs between two pins.
pub struct ArcModel {
    pub from: PinIndex,
    pub to: PinIndex,
    pub from_edge: usize,
    pub to_edge: usize,
    pub launches: bool,
    slews: Axis,
    loads: Axis,
    /// Delay and slew side by side.
    values: Vec<Pair>,
}

impl ArcModel {
    /// The delay and the output slew.
    #[inline]
    pub fn read(&self, slew: f32, load: f32) -> [Reading; 2] {
        let interval = |axis: &[f32], value: f32| {
            let low = axis[1..axis.len() - 1].iter().filter(|point| **point <= value).count();
            (low, value - axis[low], 1.0 / (axis[low + 1] - axis[low]))
        };
        let ((row, past_row, per_row), (column, past_column, per_column)) =
            (interval(&self.slews, slew), interval(&self.loads, load));
        let at = row * self.loads.len() + column;
        let (low, high) = (&self.values[at..at + 2], &self.values[at + self.loads.len()..][..2]);
        by_edge(|which| {
            let (low_slope, high_slope) =
                ((low[1][which] - low[0][which]) * per_column, (high[1][which] - high[0][which]) * per_column);
            let below = low[0][which] + low_slope * past_column;
            let per_slew = (high[0][which] + high_slope * past_column - below) * per_row;
            let per_load = low_slope + (high_slope - low_slope) * past_row * per_row;
            Reading { value: below + per_slew * past_row, per_slew, per_load }
        })
    }
}

/// A setup or recovery check on one edge of the data.
pub struct CheckModel {
    pub clock: PinIndex,
    pub clock_edge: usize,
    pub data: PinIndex,
    pub data_edge: usize,
    pub table: Lookup,
}

#[derive(Default)]
pub struct CellModel {
    pub arcs: Vec<ArcModel>,
    pub checks: Vec<CheckModel>,
    pub capacitances: Table<PinIndex, Pair>,
    pub exchanges: Vec<Exchange>,
}

/// What a gate sees at one of its pins.
#[derive(Clone, Copy, Debug, Default)]
pub struct Input {
    pub slew: Pair,
    /// How much of the weight on an output edge comes through here: `[edge here][edge at the output]`.
    pub share: [Pair; 2],
}

pub type Inputs = SmallVec<[Input; 8]>;

/// How an output answers a load, by edge. The delay is the mean over its arcs by their shares; the slew the worst.
/// The slopes against slew are those of one watched input.
#[derive(Clone, Copy, Debug, Default)]
pub struct Response {
    pub delay: [Reading; 2],
    pub slew: [Reading; 2],
}

impl CellModel {
    fn new(cell: &Cell) -> Self {
        let capacitance = |pin: &crate::library::CellPin| Edge::BOTH.map(|edge| pin.capacitance[Bound::Late][edge].0);
        let mut model = Self { capacitances: cell.pins.values().iter().map(capacitance).collect(), ..Self::default() };
        model.exchanges = cell.exchanges();
        let is_sequential = cell.arcs.iter().any(|arc| matches!(arc.kind, ArcKind::Launch(_)));
        for (arc, edge) in cell.arcs.iter().flat_map(|arc| Edge::BOTH.map(|edge| (arc, edge))) {
            match (arc.kind, arc.sense) {
                (ArcKind::Launch(clock), _) => model.merge(arc, clock, edge),
                (ArcKind::Setup(clock) | ArcKind::Recovery(clock), _) => {
                    let (clock_edge, data_edge) = (clock as usize, edge as usize);
                    let check = |table| CheckModel { clock: arc.from, clock_edge, data: arc.to, data_edge, table };
                    model.checks.extend(arc.delay[edge].clone().map(check));
                }
                // A latch is priced as a flip-flop is. The timer still judges the paths through it.
                _ if is_sequential => {}
                (ArcKind::Combinational, Sense::Positive) => model.merge(arc, edge, edge),
                (ArcKind::Combinational, Sense::Negative) => model.merge(arc, edge.opposite(), edge),
                (ArcKind::Combinational | ArcKind::Enable, _) => {
                    Edge::BOTH.into_iter().for_each(|from| model.merge(arc, from, edge));
                }
                _ => {}
            }
        }
        model
    }

    fn merge(&mut self, arc: &Arc, from_edge: Edge, to_edge: Edge) {
        let Some(delay) = &arc.delay[to_edge] else { return };
        let key = (arc.from, arc.to, from_edge as usize, to_edge as usize);
        let known = self.arcs.iter().position(|arc| (arc.from, arc.to, arc.from_edge, arc.to_edge) == key);
        let at = known.unwrap_or_else(|| {
            let (from, to, from_edge, to_edge) = key;
            let (slews, loads, values) = (delay.x.clone(), delay.y.clone(), vec![[f32::MIN; 2]; delay.values.len()]);
            let launches = matches!(arc.kind, ArcKind::Launch(_));
            self.arcs.push(ArcModel { from, to, from_edge, to_edge, launches, slews, loads, values });
            self.arcs.len() - 1
        });
        let ArcModel { slews, loads, values, .. } = &mut self.arcs[at];
        for (value, (x, y)) in values.iter_mut().zip(slews.iter().flat_map(|x| loads.iter().map(move |y| (*x, *y)))) {
            let slew = arc.slew[to_edge].as_ref().map_or(0.0, |slew| slew.at(x, y));
            *value = [value[0].max(delay.at(x, y)), value[1].max(slew)];
        }
    }

    pub fn respond(&self, inputs: &[Input], output: PinIndex, load: Pair, watched: Option<PinIndex>) -> Response {
        let (mut response, mut shares) = (Response::default(), [0.0; 2]);
        for arc in self.arcs.iter().filter(|arc| arc.to == output) {
            let (input, edge) = (&inputs[arc.from.index()], arc.to_edge);
            let [delay, slew] = arc.read(input.slew[arc.from_edge], load[edge]);
            let (share, watch) = (input.share[arc.from_edge][edge], f32::from(watched == Some(arc.from)));
            shares[edge] += share;
            response.delay[edge].value += share * delay.value;
            response.delay[edge].per_load += share * delay.per_load;
            response.delay[edge].per_slew += share * delay.per_slew * watch;
            if slew.value > response.slew[edge].value {
                response.slew[edge] = Reading { per_slew: slew.per_slew * watch, ..slew };
            }
        }
        for (delay, shares) in response.delay.iter_mut().zip(shares).filter(|(_, shares)| *shares > 0.0) {
            *delay = Reading {
                value: delay.value / shares,
                per_slew: delay.per_slew / shares,
                per_load: delay.per_load / shares,
            };
        }
        response
    }

    /// The worst setup time of `data`, by edge.
    pub fn setup(&self, inputs: &[Input], data: PinIndex, extra_slew: f32) -> Pair {
        let mut worst = [None::<f32>; 2];
        for check in self.checks.iter().filter(|check| check.data == data) {
            let clock_slew = inputs[check.clock.index()].slew[check.clock_edge];
            let time = check.table.at(clock_slew, inputs[data.index()].slew[check.data_edge] + extra_slew);
            worst[check.data_edge] = Some(worst[check.data_edge].map_or(time, |other| other.max(time)));
        }
        worst.map(|time| time.unwrap_or(0.0))
    }
}

pub fn model_cells(libraries: &Libraries, corner: CornerId) -> Table<CellId, CellModel> {
    let model = |at| CellModel::new(&libraries.cells[libraries.variant(CellId::new(at), corner, Bound::Late)]);
    (0..libraries.cells.len()).into_par_iter().map(model).collect::<Vec<_>>().into()
}
