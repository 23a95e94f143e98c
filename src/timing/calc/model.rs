//! Cells as the timer sees them at one corner: early and late libraries merged, tables compiled.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::lanes::{self, Lanes, Mask};
use super::levels::Levels;
use super::logic::Logic;
use super::table::{DelayTable, QuadTable};
use crate::base::{Bound, ByBound, ByEdge, Capacitance, Edge, Id, Quad, Table, Time};
use crate::constraints::{CheckKind, Conditions};
use crate::library::Lookup;
use crate::library::{
    self, ArcKind, Cell, CellId, CornerId, Function, Libraries, PinIndex, Sense, Thresholds, TreeType,
};
use crate::timing::{Context, Sources};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Role {
    Combinational,
    /// Turns a three-state output on or off.
    Enable,
    /// Clock to output: data paths start here.
    Launch,
    /// Through an open latch.
    LatchData,
    /// Constants on other pins stop its paths. Its slew still counts, as in OpenSTA.
    Blocked,
    /// A register's preset or clear, which has a link only when paths are timed through it.
    Asynchronous,
}

impl Role {
    /// Whether the sweeps follow paths across it.
    #[inline(always)]
    pub fn carries_paths(self) -> bool {
        !matches!(self, Self::LatchData | Self::Blocked)
    }
}

/// One table, and the transitions and bounds that it serves.
pub struct ArcModel {
    pub table: DelayTable,
    pub output: Edge,
    pub inputs: ByEdge<bool>,
    pub bounds: ByBound<bool>,
    pub when: Option<Box<Function>>,
    pub sigma: Option<Box<ByBound<Option<Lookup>>>>,
}

/// An arc's rising and falling output, early and late, each after one edge of the input.
pub struct QuadArc {
    pub table: QuadTable,
    /// The lanes that it has, and those that follow a rising input.
    pub lanes: Mask,
    pub from_rise: Mask,
    /// One of the link's `arcs` that has its condition.
    pub place: usize,
}

impl QuadArc {
    /// The slew at the input for each lane of the output.
    #[inline(always)]
    pub fn input_slew(&self, slews: &Quad<Time>) -> Lanes {
        let of = |from: Edge| lanes::each(|bound, _| slews[bound][from].0);
        self.from_rise.select(of(Edge::Rise), of(Edge::Fall))
    }
}

/// For each bound, a place among the different thresholds of the libraries. Ports have the first.
pub type ThresholdIds = ByBound<u16>;

/// All the arcs of one role between two pins.
pub struct LinkModel {
    pub from: PinIndex,
    pub to: PinIndex,
    pub role: Role,
    pub arcs: Vec<ArcModel>,
    /// The same transitions, four at a time.
    pub quads: Vec<QuadArc>,
}

impl LinkModel {
    fn add(&mut self, arc: &library::Arc, inputs: &ByEdge<ByEdge<bool>>, bounds: ByBound<bool>) {
        let (tables, place) = (DelayTable::pair(&arc.delay, &arc.slew), self.arcs.len());
        for nth in 0..2 {
            let cause = |output: Edge| {
                Edge::BOTH.into_iter().filter(|from| inputs[output][*from] && tables[output].is_some()).nth(nth)
            };
            let lanes = lanes::mask(|bound, output| bounds[bound] && cause(output).is_some());
            let from_rise = lanes::mask(|_, output| cause(output) == Some(Edge::Rise));
            let table = lanes.any().then(|| QuadTable::new(&tables)).flatten();
            self.quads.extend(table.map(|table| QuadArc { table, lanes, from_rise, place }));
        }
        for (output, table) in Edge::BOTH.into_iter().zip(tables.0) {
            let when = arc.when.clone().map(Box::new);
            let sigma =
                arc.sigma.as_ref().map(|sigma| Box::new(ByBound::from_fn(|bound| sigma[bound][output].clone())));
            self.arcs.extend(table.map(|table| ArcModel {
                table,
                output,
                inputs: inputs[output],
                bounds,
                when,
                sigma,
            }));
        }
    }
}

pub struct CheckModel {
    pub clock: PinIndex,
    pub data: PinIndex,
    pub kind: CheckKind,
    pub clock_edge: Edge,
    /// The variant of the cell that holds the arc, and the arc's place in it.
    pub arc: (CellId, usize),
}

pub struct CellModel {
    /// Sorted by output, then input.
    pub links: Vec<LinkModel>,
    /// Sorted by data pin.
    pub checks: Vec<CheckModel>,
    pub capacitance: Table<PinIndex, Quad<Capacitance>>,
    pub levels: Arc<Levels>,
    pub thresholds: ThresholdIds,
    /// The cell whose library gives its limits at this corner.
    pub late_variant: CellId,
    /// Equal for cells that give the same graph and have the same logic.
    shape: usize,
}

impl CellModel {
    pub fn checks_of(&self, data: PinIndex) -> impl Iterator<Item = &CheckModel> {
        let first = self.checks.partition_point(|check| check.data < data);
        self.checks[first..].iter().take_while(move |check| check.data == data)
    }
}

/// The links, the pairs of checked pins, and each pin's function and three-state condition.
type Shape = (Vec<(PinIndex, PinIndex, Role)>, Vec<(PinIndex, PinIndex)>, Vec<[Option<Logic>; 2]>);

/// Compiles each cell when it is first asked for.
pub struct Models {
    corner: CornerId,
    /// Whether an output pin's capacitance loads its own net. In the TAU model it does not.
    loads_outputs: bool,
    times_preset_and_clear: bool,
    cells: Vec<OnceLock<Box<CellModel>>>,
    shapes: Mutex<indexmap::IndexSet<Shape>>,
    times_default_arcs: bool,
    conditions: Conditions,
    /// By cell and bound: the cell under the user's conditions, if they change it. Empty if none are set.
    rescaled: Vec<ByBound<OnceLock<Option<Box<Cell>>>>>,
    thresholds: ByBound<Vec<Thresholds>>,
    levels: Mutex<Vec<(ThresholdIds, Arc<Levels>)>>,
    pub(super) port_levels: Arc<Levels>,
    /// For wires that are estimated.
    pub(super) tree_types: ByBound<TreeType>,
}

impl Models {
    pub fn new(Sources { libraries, constraints, calculator, corner, .. }: Sources<'_>) -> Self {
        let thresholds = ByBound::from_fn(|bound| {
            let own = libraries.first_for(corner, bound).map(|id| libraries.libraries[id].thresholds);
            let mut all = vec![own.unwrap_or_default()];
            for library in libraries.libraries.values() {
                all.extend(Some(library.thresholds).filter(|thresholds| !all.contains(thresholds)));
            }
            all
        });
        let (conditions, port_levels) =
            (&constraints.conditions, Arc::new(Levels::new(ByBound::from_fn(|bound| thresholds[bound][0]))));
        let tree_types = ByBound::from_fn(|bound| {
            let library = constraints.wire_loads.library(bound).or(libraries.first_for(corner, bound));
            library.and_then(|id| conditions.operating(libraries, id, bound)).map(|own| own.tree).unwrap_or_default()
        });
        Self {
            corner,
            loads_outputs: calculator.method().loads_outputs(),
            times_preset_and_clear: constraints.settings.times_preset_and_clear,
            cells: libraries.cells.ids().map(|_| OnceLock::new()).collect(),
            shapes: Mutex::default(),
            times_default_arcs: constraints.settings.times_default_arcs,
            rescaled: libraries.cells.ids().filter(|_| !conditions.is_empty()).map(|_| Default::default()).collect(),
            conditions: conditions.clone(),
            thresholds,
            levels: Mutex::new(vec![(ThresholdIds::default(), port_levels.clone())]),
            port_levels,
            tree_types,
        }
    }

    #[inline]
    pub fn get(&self, libraries: &Libraries, cell: CellId) -> &CellModel {
        self.cells[cell.index()].get_or_init(|| Box::new(self.compile(libraries, cell)))
    }

    /// Whether a change from one cell to the other keeps the graph and its constants.
    pub fn can_replace(&self, libraries: &Libraries, old: CellId, new: CellId) -> bool {
        let (old, new) = (self.get(libraries, old), self.get(libraries, new));
        old.shape == new.shape
    }

    /// A cell of the libraries as it is under the operating conditions.
    #[inline]
    pub fn at_conditions<'a>(&'a self, libraries: &'a Libraries, cell: CellId, bound: Bound) -> &'a Cell {
        let rescale = || self.conditions.rescaled(libraries, cell, bound).map(Box::new);
        let rescaled = self.rescaled.get(cell.index()).and_then(|own| own[bound].get_or_init(rescale).as_deref());
        rescaled.unwrap_or(&libraries.cells[cell])
    }

    #[inline(always)]
    pub(super) fn has_mixed_thresholds(&self) -> bool {
        self.thresholds[Bound::Late].len() > 1
    }

    pub(super) fn thresholds(&self, ids: ThresholdIds, bound: Bound) -> &Thresholds {
        &self.thresholds[bound][usize::from(ids[bound])]
    }

    fn levels(&self, ids: ThresholdIds) -> Arc<Levels> {
        let mut known = self.levels.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, levels)) = known.iter().find(|(own, _)| *own == ids) {
            return levels.clone();
        }
        let levels = Arc::new(Levels::new(ByBound::from_fn(|bound| *self.thresholds(ids, bound))));
        known.push((ids, levels.clone()));
        levels
    }

    #[cold]
    fn compile(&self, libraries: &Libraries, cell: CellId) -> CellModel {
        let variants = ByBound::from_fn(|bound| libraries.variant(cell, self.corner, bound));
        let sources = ByBound::from_fn(|bound| self.at_conditions(libraries, variants[bound], bound));
        let mut links: BTreeMap<(PinIndex, PinIndex, Role), LinkModel> = BTreeMap::new();
        let mut checks = Vec::new();
        let distinct = if std::ptr::eq(sources[Bound::Early], sources[Bound::Late]) { 1 } else { 2 };
        for (&variant, &source) in variants.0.iter().zip(&sources.0).take(distinct) {
            let key = |arc: &library::Arc| (arc.from, arc.to, std::mem::discriminant(&arc.kind));
            let conditional = source.arcs.iter().filter(|arc| !self.times_default_arcs && arc.when.is_some());
            let conditional: hashbrown::HashSet<_> = conditional.map(key).collect();
            for (at, arc) in source.arcs.iter().enumerate() {
                let bounds = ByBound::from_fn(|bound| std::ptr::eq(sources[bound], source) && arc.serves(bound));
                if bounds == ByBound::both(false) || arc.when.is_none() && conditional.contains(&key(arc)) {
                    continue;
                }
                let is_timed = arc.kind != ArcKind::Async || self.times_preset_and_clear;
                if let Some((role, inputs)) = role_of(source, arc).filter(|_| is_timed) {
                    let empty = || LinkModel { from: arc.from, to: arc.to, role, arcs: Vec::new(), quads: Vec::new() };
                    links.entry((arc.to, arc.from, role)).or_insert_with(empty).add(arc, &inputs, bounds);
                } else if let Some((kind, clock_edge)) = check_of(arc).filter(|(kind, _)| bounds[kind.bound()]) {
                    checks.push(CheckModel { clock: arc.from, data: arc.to, kind, clock_edge, arc: (variant, at) });
                }
            }
        }
        checks.sort_by_key(|check| (check.data, check.clock));
        links.retain(|_, link| !link.arcs.is_empty());
        let mut checked: Vec<(PinIndex, PinIndex)> = checks.iter().map(|check| (check.data, check.clock)).collect();
        checked.dedup();
        let logic = libraries.cells[cell]
            .pins
            .values()
            .iter()
            .map(|pin| [&pin.function, &pin.three_state].map(|f| f.as_ref().map(Logic::of)));
        let shape = (links.keys().copied().collect(), checked, logic.collect());
        let shape = self.shapes.lock().unwrap_or_else(PoisonError::into_inner).insert_full(shape).0;
        let capacitance = |pin| match libraries.cells[cell].pins[pin].direction {
            library::Direction::Output if !self.loads_outputs => Quad::default(),
            _ => Quad::each(|bound, edge| sources[bound].pins[pin].capacitance[bound][edge]),
        };
        let thresholds = ByBound::from_fn(|bound| {
            let own = libraries.library_of(variants[bound]).map(|library| library.thresholds);
            self.thresholds[bound].iter().position(|known| Some(*known) == own).map_or(0, |at| at as u16)
        });
        CellModel {
            shape,
            links: links.into_values().collect(),
            checks,
            late_variant: variants[Bound::Late],
            capacitance: libraries.cells[cell].pins.ids().map(capacitance).collect(),
            levels: self.levels(thresholds),
            thresholds,
        }
    }
}

/// A delay arc's role, and for each output edge the input edges that cause it.
fn role_of(cell: &Cell, arc: &library::Arc) -> Option<(Role, ByEdge<ByEdge<bool>>)> {
    let follows = |output: Edge, input: Edge| match arc.sense {
        Sense::Positive => input == output,
        Sense::Negative => input != output,
        Sense::NonUnate => true,
    };
    let transitions =
        |causes: &dyn Fn(Edge, Edge) -> bool| ByEdge::from_fn(|out| ByEdge::from_fn(|from| causes(out, from)));
    match arc.kind {
        ArcKind::Combinational if is_latch_data(cell, arc) => Some((Role::LatchData, transitions(&follows))),
        ArcKind::Combinational => Some((Role::Combinational, transitions(&follows))),
        ArcKind::Enable | ArcKind::Disable => Some((Role::Enable, transitions(&|_, input| follows(Edge::Rise, input)))),
        ArcKind::Async => Some((Role::Asynchronous, transitions(&follows))),
        ArcKind::Launch(edge) => Some((Role::Launch, transitions(&|_, input| input == edge))),
        _ => None,
    }
}

/// A latch's data pin is checked against the pin that launches the same output.
fn is_latch_data(cell: &Cell, data: &library::Arc) -> bool {
    let launches =
        |pin| cell.arcs.iter().any(|a| matches!(a.kind, ArcKind::Launch(_)) && (a.from, a.to) == (pin, data.to));
    let is_check = |arc: &library::Arc| matches!(arc.kind, ArcKind::Setup(_) | ArcKind::Hold(_));
    cell.is_latch() && cell.arcs.iter().any(|check| is_check(check) && check.to == data.from && launches(check.from))
}

fn check_of(arc: &library::Arc) -> Option<(CheckKind, Edge)> {
    match arc.kind {
        ArcKind::Setup(edge) => Some((CheckKind::Setup, edge)),
        ArcKind::Hold(edge) => Some((CheckKind::Hold, edge)),
        ArcKind::Recovery(edge) => Some((CheckKind::Recovery, edge)),
        ArcKind::Removal(edge) => Some((CheckKind::Removal, edge)),
        _ => None,
    }
}

impl<'a> Context<'a> {
    /// A variant of a cell, with the figures that it has under the operating conditions.
    #[inline]
    pub fn at_conditions(self, variant: CellId, bound: Bound) -> &'a Cell {
        self.models.at_conditions(self.libraries, variant, bound)
    }
}
