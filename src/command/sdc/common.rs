//! The options and arguments that many constraints share.

use crate::base::{Bound, Diagnostic, Edge, Quad, Result};
use crate::command::objects::{self, leaf_insts, leaf_pins};
use crate::command::{Args, Kind, Object, ObjectKind, Param, Session, Value};
use crate::constraints::{ClockId, Constraints, Target};
use crate::library::Direction;
use crate::netlist::{PinId, ScopeId};

pub const RISE: Param = Param::flag("rise", "Only for rising edges.");
pub const FALL: Param = Param::flag("fall", "Only for falling edges.");
pub const MIN: Param = Param::flag("min", "Only for early paths.");
pub const MAX: Param = Param::flag("max", "Only for late paths.");
pub const SETUP: Param = Param::flag("setup", "Only for setup checks.");
pub const HOLD: Param = Param::flag("hold", "Only for hold checks.");
pub const COMMENT: Param = Param::option("comment", Kind::Text, "A note for the reader. It has no effect.");

pub const fn objects_of(kinds: &'static [ObjectKind], help: &'static str) -> Param {
    Param::required("objects", Kind::Objects(kinds), help)
}

/// The sides whose flags were given, or both if neither was.
pub fn sides<T: Copy>(args: &Args, flags: [(&str, T); 2]) -> Vec<T> {
    let neither = flags.iter().all(|(name, _)| !args.flag(name));
    flags.iter().filter(|(name, _)| neither || args.flag(name)).map(|(_, side)| *side).collect()
}

pub fn edges(args: &Args) -> Vec<Edge> {
    sides(args, [("rise", Edge::Rise), ("fall", Edge::Fall)])
}

pub fn bounds(args: &Args) -> Vec<Bound> {
    sides(args, [("min", Bound::Early), ("max", Bound::Late)])
}

pub fn checks(args: &Args) -> Vec<Bound> {
    sides(args, [("hold", Bound::Early), ("setup", Bound::Late)])
}

/// The one side of two, or `None` for both.
pub fn only<T: Copy>(sides: &[T]) -> Option<T> {
    (sides.len() == 1).then(|| sides[0])
}

/// The parts of a `Quad` that a command's flags select.
pub struct Slots(pub Vec<(Bound, Edge)>);

impl Slots {
    /// From `-min`, `-max`, `-rise` and `-fall`.
    pub fn of(args: &Args) -> Self {
        Self::new(&bounds(args), &edges(args))
    }

    pub fn new(bounds: &[Bound], edges: &[Edge]) -> Self {
        Self(bounds.iter().flat_map(|bound| edges.iter().map(|edge| (*bound, *edge))).collect())
    }

    pub fn set<T: Clone>(&self, quad: &mut Quad<T>, value: T) {
        self.edit(quad, |slot| *slot = value.clone());
    }

    pub fn edit<T>(&self, quad: &mut Quad<T>, mut edit: impl FnMut(&mut T)) {
        self.0.iter().for_each(|(bound, edge)| edit(&mut quad[*bound][*edge]));
    }
}

pub fn edit(session: &mut Session, change: impl FnOnce(&mut Constraints)) -> Result<Value> {
    session.db.edit_constraints(change);
    Ok(Value::Unit)
}

/// Makes the same change for each of `items`.
pub fn edit_each<T>(
    session: &mut Session,
    items: Vec<T>,
    mut change: impl FnMut(&mut Constraints, T),
) -> Result<Value> {
    edit(session, |constraints| items.into_iter().for_each(|item| change(constraints, item)))
}

pub fn not_negative<'a, T>(args: &'a Args, name: &str) -> Result<T>
where
    T: crate::command::FromArg<'a>,
{
    match args.get::<f64>(name)? {
        ..0.0 => Err(Diagnostic::error(format!("the {name} of {} cannot be negative", args.command_name()))),
        _ => args.get(name),
    }
}

/// What the `objects` of a command stand for, or the design if there are none.
/// A module's instance stands for the cells inside it, and its pin for the sinks that it feeds.
pub fn targets(session: &mut Session, args: &Args, kinds: &[ObjectKind]) -> Result<Vec<Target>> {
    let Some(value) = args.opt("objects")? else {
        return session.db.require_design().map(|()| vec![Target::Design]);
    };
    let found = objects::resolve(session, value, kinds)?;
    Ok(as_targets(session, found))
}

pub fn as_targets(session: &Session, found: Vec<Object>) -> Vec<Target> {
    let (mut targets, mut cells) = (Vec::new(), Vec::new());
    for object in found {
        match object {
            Object::Scope(scope) if scope == ScopeId::top() => targets.push(Target::Design),
            Object::Inst(_) | Object::Scope(_) => cells.push(object),
            Object::Clock(clock) => targets.push(Target::Clock(clock)),
            Object::Net(net) => targets.push(Target::Net(net)),
            Object::LibCell(cell) => targets.push(Target::Cell(objects::linked_cell(session, cell))),
            other => targets.extend(leaf_pins(&session.db, other).into_iter().map(Target::Pin)),
        }
    }
    targets.extend(leaf_insts(&session.db, &cells).into_iter().map(Target::Inst));
    targets
}

/// The ports and pins among `objects`. Ports that face the wrong way are left out, with a warning.
pub fn facing(session: &mut Session, args: &Args, kinds: &[ObjectKind], wanted: Direction) -> Result<Vec<PinId>> {
    let mut pins = Vec::new();
    for object in objects::resolve(session, args.get("objects")?, kinds)? {
        let db = &session.db;
        match object {
            Object::Port(port) if ![wanted, Direction::Inout].contains(&db.netlist.ports[port].direction) => {
                let (name, command) = (db.netlist.port_name(port), args.command_name());
                let kind = if wanted == Direction::Input { "input" } else { "output" };
                session.warnings.warn("port-direction", || {
                    Diagnostic::error(format!("{command} skips `{name}`, which is no {kind}"))
                });
            }
            _ => pins.extend(leaf_pins(db, object)),
        }
    }
    Ok(pins)
}

/// Each clock of an option, or one `None`, which means any clock, if the option is not given.
pub fn clocks_or_any(session: &mut Session, args: &Args, name: &str) -> Result<Vec<Option<ClockId>>> {
    match args.opt(name)? {
        Some(value) => Ok(objects::clocks(session, value)?.into_iter().map(Some).collect()),
        None => Ok(vec![None]),
    }
}
