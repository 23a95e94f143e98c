//! Cells as the timer sees them at one corner: early and late libraries merged, tables compiled.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::Calculator;
use super::dmp::Levels;
use super::logic::Logic;
use super::table::DelayTable;
use crate::base::{Bound, ByBound, ByEdge, Capacitance, Edge, Id, Quad, Table};
use crate::constraints::CheckKind;
use crate::library::{self, ArcKind, Cell, CellId, CornerId, Function, Libraries, PinIndex, Sense, Thresholds};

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
}

/// All the arcs of one role between two pins.
pub struct LinkModel {
    pub from: PinIndex,
    pub to: PinIndex,
    pub role: Role,
    pub arcs: Vec<ArcModel>,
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
    pub levels: Arc<ByEdge<Levels>>,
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
    pub times_preset_and_clear: bool,
    cells: Vec<OnceLock<Box<CellModel>>>,
    shapes: Mutex<indexmap::IndexSet<Shape>>,
    levels: Mutex<Vec<(Thresholds, Arc<ByEdge<Levels>>)>>,
}

impl Models {
    pub fn new(libraries: &Libraries, corner: CornerId, calculator: Calculator) -> Self {
        Self {
            corner,
            loads_outputs: calculator != Calculator::Elmore,
            times_preset_and_clear: false,
            cells: libraries.cells.ids().map(|_| OnceLock::new()).collect(),
            levels: Mutex::default(),
            shapes: Mutex::default(),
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

    pub fn levels(&self, thresholds: Thresholds) -> Arc<ByEdge<Levels>> {
        let mut known = self.levels.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, levels)) = known.iter().find(|(own, _)| *own == thresholds) {
            return levels.clone();
        }
        let levels = Arc::new(ByEdge::from_fn(|edge| Levels::new(&thresholds, edge)));
        known.push((thresholds, levels.clone()));
        levels
    }

    #[cold]
    fn compile(&self, libraries: &Libraries, cell: CellId) -> CellModel {
        let variants = ByBound::from_fn(|bound| libraries.variant(cell, self.corner, bound));
        let mut links: BTreeMap<(PinIndex, PinIndex, Role), Vec<ArcModel>> = BTreeMap::new();
        let mut checks = Vec::new();
        let distinct = if variants[Bound::Early] == variants[Bound::Late] { 1 } else { 2 };
        for &variant in &variants.0[..distinct] {
            let (source, bounds) = (&libraries.cells[variant], ByBound::from_fn(|bound| variants[bound] == variant));
            for (at, arc) in source.arcs.iter().enumerate() {
                let is_timed = arc.kind != ArcKind::Async || self.times_preset_and_clear;
                if let Some((role, inputs)) = role_of(source, arc).filter(|_| is_timed) {
                    links.entry((arc.to, arc.from, role)).or_default().extend(compile_arc(arc, &inputs, bounds));
                } else if let Some((kind, clock_edge)) = check_of(arc).filter(|(kind, _)| bounds[kind.bound()]) {
                    checks.push(CheckModel { clock: arc.from, data: arc.to, kind, clock_edge, arc: (variant, at) });
                }
            }
        }
        checks.sort_by_key(|check| (check.data, check.clock));
        links.retain(|_, arcs| !arcs.is_empty());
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
            _ => Quad::each(|bound, edge| libraries.cells[variants[bound]].pins[pin].capacitance[bound][edge]),
        };
        CellModel {
            shape,
            links: links.into_iter().map(|((to, from, role), arcs)| LinkModel { from, to, role, arcs }).collect(),
            checks,
            late_variant: variants[Bound::Late],
            capacitance: libraries.cells[cell].pins.ids().map(capacitance).collect(),
            levels: self.levels(libraries.library_of(variants[Bound::Late]).map(|l| l.thresholds).unwrap_or_default()),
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

fn compile_arc(arc: &library::Arc, inputs: &ByEdge<ByEdge<bool>>, bounds: ByBound<bool>) -> Vec<ArcModel> {
    let compile = |output: Edge| {
        let table = DelayTable::new(arc.delay[output].as_ref()?, arc.slew[output].as_ref());
        Some(ArcModel { table, output, inputs: inputs[output], bounds, when: arc.when.clone().map(Box::new) })
    };
    Edge::BOTH.into_iter().filter_map(compile).collect()
}
