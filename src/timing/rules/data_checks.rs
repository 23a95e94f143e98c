//! Finds the checks of one data pin against another: the user's, and the libraries' non-sequential ones.

use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::base::{Bound, ByEdge, Edge, Id, Time};
use crate::constraints::ClockId;
use crate::library::{ArcKind, Cell, CellId};
use crate::netlist::PinId;
use crate::timing::Sources;
use crate::timing::graph::{Flags, Graph};

#[derive(Clone, Copy, Debug)]
pub enum DataMargin {
    /// By the edge at the constrained pin.
    Given(ByEdge<Option<Time>>),
    /// The worst of the arcs between the two pins, at the corner.
    Library,
}

#[derive(Clone, Copy, Debug)]
pub struct DataCheck {
    pub related: PinId,
    pub related_edge: Edge,
    pub bound: Bound,
    /// Only for the related pin's paths from this clock.
    pub clock: Option<ClockId>,
    pub margin: DataMargin,
}

impl DataCheck {
    /// The bound and the related pin's edge of a non-sequential library check.
    pub fn of_arc(kind: ArcKind) -> Option<(Bound, Edge)> {
        match kind {
            ArcKind::NonSequentialSetup(edge) => Some((Bound::Late, edge)),
            ArcKind::NonSequentialHold(edge) => Some((Bound::Early, edge)),
            _ => None,
        }
    }
}

pub fn has_data_checks(cell: &Cell) -> bool {
    cell.arcs.iter().any(|arc| DataCheck::of_arc(arc.kind).is_some())
}

/// By the constrained pin. Flags the related pins.
pub fn find(sources: Sources<'_>, graph: &mut Graph) -> HashMap<PinId, Vec<DataCheck>> {
    let Sources { libraries, netlist, constraints, .. } = sources;
    let mut checks: HashMap<PinId, Vec<DataCheck>> = HashMap::new();
    for (&(constrained, related, clock), margins) in &constraints.data_checks {
        for (related_edge, bound) in Edge::BOTH.into_iter().flat_map(|edge| Bound::BOTH.map(|bound| (edge, bound))) {
            let margin = Some(margins[related_edge][bound]).filter(|given| *given != ByEdge::default());
            let check =
                margin.map(|given| DataCheck { related, related_edge, bound, clock, margin: DataMargin::Given(given) });
            checks.entry(constrained).or_default().extend(check);
        }
    }
    let mut is_checked: Vec<Option<bool>> = vec![None; libraries.cells.len()];
    let mut is_checked =
        |cell: CellId| *is_checked[cell.index()].get_or_insert_with(|| has_data_checks(&libraries.cells[cell]));
    for inst in netlist.live_insts().filter(|inst| is_checked(netlist.insts[*inst].cell)) {
        for arc in &libraries.cells[netlist.insts[inst].cell].arcs {
            let Some((bound, related_edge)) = DataCheck::of_arc(arc.kind) else { continue };
            let (own, related) = (checks.entry(netlist.pin(inst, arc.to)).or_default(), netlist.pin(inst, arc.from));
            // The user's check of the same pins replaces the library's.
            if !own
                .iter()
                .any(|known| (known.related, known.related_edge, known.bound) == (related, related_edge, bound))
            {
                own.push(DataCheck { related, related_edge, bound, clock: None, margin: DataMargin::Library });
            }
        }
    }
    checks.retain(|_, own| !own.is_empty());
    for check in checks.values().flatten() {
        let is_library = matches!(check.margin, DataMargin::Library);
        if is_library {
            graph.flag(check.related, Flags::REFERENCE);
        }
        if !is_library || constraints.settings.checks_data_against_data {
            graph.flag(check.related, Flags::RELATED);
        }
    }
    checks
}

pub fn by_related_pin(checks: &HashMap<PinId, Vec<DataCheck>>) -> HashMap<PinId, SmallVec<[PinId; 2]>> {
    let mut all: HashMap<PinId, SmallVec<[PinId; 2]>> = HashMap::with_capacity(checks.len());
    for (pin, check) in checks.iter().flat_map(|(pin, checks)| checks.iter().map(move |check| (pin, check))) {
        let constrained = all.entry(check.related).or_default();
        constrained.extend((constrained.last() != Some(pin)).then_some(*pin));
    }
    all
}
