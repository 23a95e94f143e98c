//! The `-from`, `-through` and `-to` options that exceptions and path reports share.

use super::relations::{crossing_pins, direction, driver_pins, leaf_insts, leaf_pins, related};
use super::resolve::resolve;
use crate::base::{Diagnostic, Edge, Result};
use crate::command::ObjectKind::{Cell, Clock, Net, Pin, Port};
use crate::command::{Args, Kind, Object, ObjectKind, Param, Session};
use crate::constraints::Points;
use crate::design::Database;
use crate::library::Direction;
use crate::netlist::{NetId, PinId};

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
    let (mut path, mut passed) = (PathPoints::default(), Vec::new());
    for (name, value) in args.in_order() {
        let (edge, role) = match name.split_once('_') {
            Some(("rise", role)) => (Some(Edge::Rise), role),
            Some(("fall", role)) => (Some(Edge::Fall), role),
            _ => (None, name),
        };
        match role {
            "from" => path.from = Some(points(resolve(session, value, ENDS)?, session, role, edge)),
            "through" => {
                let objects = resolve(session, value, MIDDLES)?;
                let onward = |object: &Object| match (path.through.last(), *object) {
                    (Some(last), Object::Net(net)) if !passed.contains(object) => net_after(&session.db, last, net),
                    _ => vec![*object],
                };
                let placed = objects.iter().flat_map(onward).collect();
                path.through.push(points(placed, session, role, edge));
                passed = objects;
            }
            "to" => path.to = Some(points(resolve(session, value, ENDS)?, session, role, edge)),
            _ => {}
        }
    }
    Ok(path)
}

/// One pin meets one point, so a net that is named after its own driver is met at its sinks.
fn net_after(db: &Database, last: &Points, net: NetId) -> Vec<Object> {
    let netlist = &db.netlist;
    let is_met =
        |pin: &PinId| last.pins.contains(pin) || netlist.inst_of(*pin).is_some_and(|inst| last.insts.contains(&inst));
    if !driver_pins(db, Object::Net(net)).iter().any(is_met) {
        return vec![Object::Net(net)];
    }
    netlist.net_pins(net).filter(|pin| netlist.is_sink(&db.libraries, *pin)).map(Object::Pin).collect()
}

fn points(mut objects: Vec<Object>, session: &mut Session, role: &str, edge: Option<Edge>) -> Points {
    let db = &session.db;
    if role == "through" {
        let modules: Vec<Object> = objects.extract_if(.., |object| matches!(object, Object::Scope(_))).collect();
        let pins = modules.into_iter().filter_map(|module| related(db, module, Pin)).flatten();
        // OpenSTA also takes the paths that end inside.
        let has_inputs = session.dialect == crate::command::Dialect::OpenSta;
        objects.extend(pins.filter(|pin| has_inputs || direction(db, *pin) != Some(Direction::Input)));
    }
    let mut points = Points { insts: leaf_insts(db, &objects), edge, ..Points::default() };
    let mut two_way = Vec::new();
    for object in objects {
        match object {
            Object::Clock(clock) => points.clocks.push(clock),
            other if role == "from" => points.pins.extend(driver_pins(db, other)),
            Object::ScopePin(..) if role == "through" => match crossing_pins(db, object) {
                Some(pins) => points.pins.extend(pins),
                None => two_way.push(object),
            },
            other => points.pins.extend(leaf_pins(db, other)),
        }
    }
    points.pins.extend(two_way.iter().flat_map(|pin| leaf_pins(db, *pin)));
    for pin in two_way {
        let message = format!(
            "`{}` has drivers and sinks on both sides, so `-through` takes every path to the sinks on one",
            pin.name(&session.db)
        );
        session.warn(
            "two-way-module-pin",
            Diagnostic::error(message).hint("name a driver and a sink instead, in two `-through`s"),
        );
    }
    points.pins.sort_unstable();
    points.pins.dedup();
    points.insts.sort_unstable();
    points.clocks.sort_unstable();
    points
}
