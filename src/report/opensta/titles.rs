//! What a path's first and last points are said to be.

use crate::base::Edge;
use crate::constraints::{CheckKind, ClockId};
use crate::design::Database;
use crate::library::ArcKind;
use crate::netlist::{Owner, PinId};
use crate::report::names;
use crate::timing::{End, EndKind, Path, PathStart};

/// A clock that an inverter has turned over is marked.
pub fn clock_name(db: &Database, clock: ClockId, is_inverted: bool) -> String {
    format!("{}{}", names::clock(db, clock), if is_inverted { "'" } else { "" })
}

fn rising(edge: Edge) -> &'static str {
    if edge == Edge::Rise { "rising" } else { "falling" }
}

/// The edge that makes the register of `pin` launch data, or opens its latch.
pub fn trigger(db: &Database, pin: PinId) -> Option<(PinId, Edge)> {
    let inst = db.netlist.inst_of(pin)?;
    db.libraries.cells[db.netlist.insts[inst].cell].arcs.iter().find_map(|arc| match arc.kind {
        ArcKind::Launch(edge) => Some((db.netlist.pin(inst, arc.from), edge)),
        _ => None,
    })
}

fn owner(db: &Database, pin: PinId) -> String {
    db.netlist.inst_of(pin).map_or_else(|| names::pin(db, pin), |inst| db.netlist.inst_name(inst).to_owned())
}

fn is_latch(db: &Database, pin: PinId) -> bool {
    db.netlist.inst_of(pin).is_some_and(|inst| db.libraries.cells[db.netlist.insts[inst].cell].is_latch())
}

fn register(db: &Database, pin: PinId, edge: Edge) -> String {
    match (is_latch(db, pin), edge) {
        (true, Edge::Rise) => "positive level-sensitive latch".to_owned(),
        (true, Edge::Fall) => "negative level-sensitive latch".to_owned(),
        (false, _) => format!("{} edge-triggered flip-flop", rising(edge)),
    }
}

fn clocked(kind: &str, clock: Option<String>) -> String {
    clock.map_or_else(|| kind.to_owned(), |clock| format!("{kind} clocked by {clock}"))
}

/// `edge` is the one at the launching register's clock pin.
pub fn start(db: &Database, path: &Path, edge: Option<Edge>) -> (String, String) {
    let pin = path.points[0].pin;
    let clock = path.end.launch.map(|(clock, own)| clock_name(db, clock, edge.is_some_and(|edge| edge != own)));
    match (path.start, edge) {
        (PathStart::Clock, _) => (names::pin(db, pin), format!("clock source '{}'", clock.unwrap_or_default())),
        (_, Some(edge)) => (owner(db, pin), clocked(&register(db, pin, edge), clock)),
        _ if db.netlist.inst_of(pin).is_none() => (names::pin(db, pin), clocked("input port", clock)),
        (PathStart::Input { .. }, _) => (names::pin(db, pin), clocked("internal path startpoint", clock)),
        _ => (names::pin(db, pin), "internal pin".to_owned()),
    }
}

pub fn end(db: &Database, end: &End) -> (String, String) {
    let at_pin = end.capture.and_then(|capture| Some(capture.pin?.1));
    let clock =
        end.capture.map(|capture| clock_name(db, capture.clock, at_pin.is_some_and(|edge| edge != capture.edge)));
    let (edge, is_port) = (at_pin.unwrap_or(Edge::Rise), db.netlist.inst_of(end.pin).is_none());
    let kind = match end.kind {
        EndKind::Register(kind @ (CheckKind::Recovery | CheckKind::Removal)) => {
            let check = if kind == CheckKind::Recovery { "recovery" } else { "removal" };
            format!("{check} check against {}-edge clock {}", rising(edge), clock.unwrap_or_default())
        }
        // These checks of a latch are against its closing edge.
        EndKind::Register(_) if is_latch(db, end.pin) => clocked(&register(db, end.pin, edge.opposite()), clock),
        EndKind::Register(_) | EndKind::Latch { .. } | EndKind::Data { is_library: true } => {
            clocked(&register(db, end.pin, edge), clock)
        }
        EndKind::Data { .. } => clocked(&format!("{} edge-triggered data to data check", rising(edge)), clock),
        EndKind::Gating => {
            let opening = if end.bound == crate::base::Bound::Late { edge } else { edge.opposite() };
            clocked(&format!("{} clock gating-check end-point", rising(opening)), clock)
        }
        _ if is_port => clocked("output port", clock),
        _ => match checked_edge(db, end.pin) {
            Some(edge) => register(db, end.pin, edge),
            None => return (names::pin(db, end.pin), clocked("internal path endpoint", clock)),
        },
    };
    (owner(db, end.pin), kind)
}

/// The edge that triggers the register of a data pin.
fn checked_edge(db: &Database, pin: PinId) -> Option<Edge> {
    let Owner::Inst(inst, index) = db.netlist.owner(pin) else { return None };
    let mut arcs = db.libraries.cells[db.netlist.insts[inst].cell].arcs.iter().filter(|arc| arc.to == index);
    let (_, edge) = arcs.find_map(|arc| CheckKind::of(arc.kind))?;
    Some(if is_latch(db, pin) { edge.opposite() } else { edge })
}
