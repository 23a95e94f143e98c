//! What the edits share: their arguments, new names, and warnings of what an edit overrides.

use crate::base::{Diagnostic, Result};
use crate::command::ObjectKind::{Cell, LibCell, Net, Pin, Port};
use crate::command::{Args, Kind, Object, ObjectKind, Param, Session, Value, objects};
use crate::constraints::Target;
use crate::design::Database;
use crate::format::sdc::words;
use crate::library::CellId;
use crate::netlist::{CONSTANT_NETS, InstId, NetId, PinId, ScopeId};

pub const CELLS: Param = Param::required("cells", Kind::Objects(&[Cell]), "Instances of library cells.");
pub const PINS: &[ObjectKind] = &[Port, Pin];
pub const NET: Param = Param::required("net", Kind::Objects(&[Net]), "One net.");

pub const fn lib_cell(help: &'static str) -> Param {
    Param::required("lib_cell", Kind::Objects(&[LibCell]), help)
}

/// An edit that did half of what was asked would be worse than none, so every name must match.
fn each<T>(
    session: &mut Session,
    value: &Value,
    kinds: &[ObjectKind],
    id: impl Fn(&Database, Object) -> Option<T>,
) -> Result<Vec<T>> {
    let found = objects::every(session, value, kinds)?;
    let db = &session.db;
    found.into_iter().map(|object| id(db, object).ok_or_else(|| objects::not_leaf(db, object))).collect()
}

pub fn insts(session: &mut Session, value: &Value) -> Result<Vec<InstId>> {
    each(session, value, &[Cell], |_, object| if let Object::Inst(inst) = object { Some(inst) } else { None })
}

pub fn nets(session: &mut Session, value: &Value) -> Result<Vec<NetId>> {
    each(session, value, &[Net], |_, object| if let Object::Net(net) = object { Some(net) } else { None })
}

pub fn pins(session: &mut Session, value: &Value) -> Result<Vec<PinId>> {
    each(session, value, PINS, objects::as_pin)
}

/// The cell to bring in, with a warning if it is one that optimisers must leave out.
pub fn chosen_cell(session: &mut Session, args: &Args) -> Result<CellId> {
    session.db.require_design()?;
    let id = objects::one_lib_cell(session, args.get("lib_cell")?)?;
    let cell = &session.db.libraries.cells[id];
    if session.db.constraints.dont_use.get(&id).copied().unwrap_or(cell.dont_use) {
        session.warnings.warn("eco-dont-use", || Diagnostic::error(format!("`{}` is marked dont_use", cell.name)));
    }
    Ok(id)
}

pub fn warn_if_dont_touch(session: &mut Session, inst: InstId) {
    let db = &session.db;
    if db.is_dont_touch(inst) {
        let message = || format!("`{}` is changed, though it is marked dont_touch", db.netlist.inst_name(inst));
        session.warnings.warn("eco-dont-touch", || Diagnostic::error(message()));
    }
}

pub fn warn_if_dont_touch_net(session: &mut Session, net: NetId) {
    let db = &session.db;
    if db.is_dont_touch_net(net) {
        let message = || format!("net `{}` is changed, though it is marked dont_touch", db.netlist.net_name(net));
        session.warnings.warn("eco-dont-touch", || Diagnostic::error(message()));
    }
}

/// Given delays do not follow an edit at these pins.
pub fn warn_if_annotated(session: &mut Session, mut pins: impl Iterator<Item = PinId>) {
    let db = &session.db;
    if let Some(pin) = pins.find(|pin| db.constraints.annotations.covers(*pin)) {
        session.warnings.warn("eco-annotated", || {
            Diagnostic::error(format!("`{}` keeps its annotated delays", db.netlist.pin_name(&db.libraries, pin)))
                .hint("`remove_annotations` has them calculated again")
        });
    }
}

/// For an instance or a net that is about to go.
pub fn warn_of_lost_constraints(session: &mut Session, target: Target) {
    let db = &session.db;
    let (name, pins) = match target {
        Target::Inst(inst) => (db.netlist.inst_name(inst), db.netlist.inst_pins(inst).map(Target::Pin).collect()),
        Target::Net(net) => (db.netlist.net_name(net), Vec::new()),
        _ => return,
    };
    if std::iter::once(target).chain(pins).any(|target| db.is_constrained(target)) {
        let message = || format!("the constraints on `{name}` go with it");
        session.warnings.warn("eco-constraint-lost", || Diagnostic::error(message()));
    }
}

/// New names are no patterns, so text is read as a Tcl list, and loses its backslashes.
pub fn names(session: &Session, value: &Value) -> Result<Vec<String>> {
    match value.as_str() {
        Some(list) => words::elements(list).map(|name| Ok(name?.text.into_owned())).collect(),
        None => Ok(value.items().iter().map(|item| session.text(item)).collect()),
    }
}

/// Verilog keeps a module's instances, nets, buses and ports in one name space.
fn holder(db: &Database, name: &str) -> Option<&'static str> {
    let netlist = &db.netlist;
    if netlist.find_inst(name).is_some() || netlist.find_scope(name).is_some() {
        Some("cell")
    } else if netlist.find_port(name).is_some() {
        Some("port")
    } else if netlist.find_net(name).is_some() || CONSTANT_NETS.contains(&name) {
        Some("net")
    } else {
        netlist.has_bus(name).then_some("bus")
    }
}

/// The full name of a new object and its scope, which is the deepest that the name leads into.
pub fn place_name(db: &Database, within: ScopeId, name: &str) -> Result<(String, ScopeId)> {
    if name.is_empty() || name.ends_with('/') || name.contains(|c: char| c.is_whitespace() || c.is_control()) {
        return Err(Diagnostic::error(format!("`{}` cannot be a name", name.escape_debug()))
            .hint("a name has no blanks, and does not end in `/`"));
    }
    let (netlist, name) = (&db.netlist, db.netlist.full_name(within, name));
    if let Some(kind) = holder(db, &name) {
        return Err(Diagnostic::error(format!("there is already a {kind} named `{name}`")));
    }
    let paths = name.rmatch_indices('/').map(|(at, _)| &name[..at]).filter(|path| !path.is_empty());
    let scope = paths.filter_map(|path| netlist.find_scope(path)).next().unwrap_or(within);
    Ok((name, scope))
}

/// The first free name such as `eco_cell_7` in a scope.
pub fn free_name(db: &Database, scope: ScopeId, kind: &str) -> String {
    let mut names = (db.netlist.insts.len()..).map(|number| format!("eco_{kind}_{number}"));
    names.find(|name| holder(db, &db.netlist.full_name(scope, name)).is_none()).unwrap_or_default()
}
