//! The `-from`, `-through` and `-to` options that exceptions and path reports share.

use super::relations::{direction, driver_pins, leaf_insts, leaf_pins, related};
use super::resolve::resolve;
use crate::base::{Edge, Result};
use crate::command::ObjectKind::{Cell, Clock, Net, Pin, Port};
use crate::command::{Args, Kind, Object, ObjectKind, Param, Session, Value};
use crate::constraints::Points;
use crate::library::Direction;

const ENDS: &[ObjectKind] = &[Clock, Port, Pin, Cell];
const MIDDLES: &[ObjectKind] = &[Port, Pin, Cell, Net];

pub const PATH_OPTIONS: [Param; 9] = [
    Param::option("from", Kind::Objects(ENDS), "Paths that start at any of these."),
    Param::option("rise_from", Kind::Objects(ENDS), "As `-from`, for a rising edge."),
    Param::option("fall_from", Kind::Objects(ENDS), "As `-from`, for a falling edge."),
    Param::option("through", Kind::Objects(MIDDLES), "Paths that pass any of these. Repeat it for points in order.")
        .repeatable(),
    Param::option("rise_through", Kind::Objects(MIDDLES), "As `-through`, for a rising edge.").repeatable(),
    Param::option("fall_through", Kind::Objects(MIDDLES), "As `-through`, for a falling edge.").repeatable(),
    Param::option("to", Kind::Objects(ENDS), "Paths that end at any of these."),
    Param::option("rise_to", Kind::Objects(ENDS), "As `-to`, for a rising edge."),
    Param::option("fall_to", Kind::Objects(ENDS), "As `-to`, for a falling edge."),
];

/// The parameters of a command that takes the path options, and these besides.
macro_rules! with_path_options {
    ($($param:expr),* $(,)?) => {{
        use $crate::command::objects::PATH_OPTIONS as PATH;
        &[PATH[0], PATH[1], PATH[2], PATH[3], PATH[4], PATH[5], PATH[6], PATH[7], PATH[8], $($param),*]
    }};
}
pub(crate) use with_path_options;

/// A part that was not given is `None`. One that matched nothing has no objects, and so matches no path.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PathPoints {
    pub from: Option<Points>,
    pub through: Vec<Points>,
    pub to: Option<Points>,
}

pub fn path_points(session: &mut Session, args: &Args) -> Result<PathPoints> {
    args.one_of(&["from", "rise_from", "fall_from"])?;
    args.one_of(&["to", "rise_to", "fall_to"])?;
    let mut path = PathPoints::default();
    for (name, value) in args.in_order() {
        let (edge, role) = match name.split_once('_') {
            Some(("rise", role)) => (Some(Edge::Rise), role),
            Some(("fall", role)) => (Some(Edge::Fall), role),
            _ => (None, name),
        };
        match role {
            "from" => path.from = Some(points(session, value, role, edge)?),
            "through" => path.through.push(points(session, value, role, edge)?),
            "to" => path.to = Some(points(session, value, role, edge)?),
            _ => {}
        }
    }
    Ok(path)
}

fn points(session: &mut Session, value: &Value, role: &str, edge: Option<Edge>) -> Result<Points> {
    let mut objects = resolve(session, value, if role == "through" { MIDDLES } else { ENDS })?;
    let db = &session.db;
    if role == "through" {
        let modules: Vec<Object> = objects.extract_if(.., |object| matches!(object, Object::Scope(_))).collect();
        let pins = modules.into_iter().filter_map(|module| related(db, module, Pin)).flatten();
        // OpenSTA also takes the paths that end inside.
        let has_inputs = session.dialect == crate::command::Dialect::OpenSta;
        objects.extend(pins.filter(|pin| has_inputs || direction(db, *pin) != Some(Direction::Input)));
    }
    let mut points = Points { insts: leaf_insts(db, &objects), edge, ..Points::default() };
    for object in objects {
        match object {
            Object::Clock(clock) => points.clocks.push(clock),
            other if role == "from" => points.pins.extend(driver_pins(db, other)),
            other => points.pins.extend(leaf_pins(db, other)),
        }
    }
    points.pins.sort_unstable();
    points.pins.dedup();
    points.insts.sort_unstable();
    points.clocks.sort_unstable();
    Ok(points)
}
