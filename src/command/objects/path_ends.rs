//! Paths as OpenSTA's scripts hold them: an end, and the points on the way to it.

use std::sync::Arc;

use crate::base::{Id, Time};
use crate::command::{Object, Record, Session, Value};
use crate::design::Database;
use crate::report::opensta::json::margin;
use crate::report::opensta::path::{data_points, group_name, launch_time};
use crate::report::{Scale, names};
use crate::timing::{Path, Point, Timing};

pub struct Found {
    pub path: Path,
    /// The time of the launching edge in this check.
    pub start: Time,
    /// The same in the clock's first cycle.
    pub first_start: Time,
    pub margin: Time,
    pub group: String,
    /// The session's, when the path was found.
    pub revision: u64,
}

#[derive(Clone)]
pub struct PathEnd(pub Arc<Found>);

/// A path as far as one of its points.
pub struct PathPoint {
    pub end: PathEnd,
    pub at: usize,
}

impl PathEnd {
    pub fn new(session: &Session, timing: &Timing<'_>, path: Path) -> Self {
        let (end, view) = (&path.end, timing.corner(path.end.corner));
        let first_start =
            end.launch.and_then(|(clock, edge)| Some(view.waveform(clock)?.0.edges[edge])).unwrap_or_default();
        let (start, margin, group) = (launch_time(view, end), margin(view, end), group_name(view, end).to_owned());
        Self(Arc::new(Found { path, start, first_start, margin, group, revision: session.revision }))
    }

    pub fn point(&self, at: usize) -> Value {
        Value::record(PathPoint { end: self.clone(), at })
    }

    /// The place of the first point after the register's clock pin.
    pub fn first_point(&self) -> usize {
        self.0.path.points.len() - data_points(&self.0.path).len()
    }
}

impl Record for PathEnd {
    fn class(&self) -> &'static str {
        "path"
    }

    fn name(&self, _: &Database) -> String {
        let end = &self.0.path.end;
        format!("_{}_{}_{:x}_PathEnd", end.pin.index(), names::delay_type(end.bound), Arc::as_ptr(&self.0).addr())
    }

    fn attributes(&self) -> &'static [&'static str] {
        &[
            "startpoint",
            "endpoint",
            "startpoint_clock",
            "endpoint_clock",
            "endpoint_clock_pin",
            "path_group",
            "slack",
            "points",
        ]
    }

    /// The pin of a port is a pin here, and not the port.
    fn attribute(&self, db: &Database, name: &str) -> Option<Value> {
        let Path { points, end, .. } = &self.0.path;
        Some(match name {
            "startpoint" => Object::Pin(points[self.first_point()].pin).into(),
            "endpoint" | "pin" => Object::Pin(end.pin).into(),
            "startpoint_clock" => end.launch.map(|(clock, _)| Object::Clock(clock)).into(),
            "endpoint_clock" => end.capture.map(|capture| Object::Clock(capture.clock)).into(),
            "endpoint_clock_pin" => end.capture.and_then(|capture| Some(Object::Pin(capture.pin?.0))).into(),
            "path_group" => self.0.group.as_str().into(),
            "slack" => Scale(db.units()).time(end.slack).into(),
            "points" => Value::list((self.first_point()..points.len()).map(|at| self.point(at))),
            _ => return None,
        })
    }
}

impl PathPoint {
    pub fn point(&self) -> &Point {
        &self.end.0.path.points[self.at]
    }

    pub fn arrival(&self) -> Time {
        self.end.0.first_start + self.point().arrival
    }

    /// The time here with which the path would just meet its check.
    pub fn required(&self) -> Time {
        let end = &self.end.0.path.end;
        self.arrival() + end.required - end.arrival
    }
}

impl Record for PathPoint {
    fn class(&self) -> &'static str {
        "point"
    }

    fn name(&self, db: &Database) -> String {
        format!("{}_{}", self.end.name(db), self.at)
    }

    fn attributes(&self) -> &'static [&'static str] {
        &["pin", "edge", "arrival", "required", "slack", "slew"]
    }

    fn attribute(&self, db: &Database, name: &str) -> Option<Value> {
        let time = |time| Value::from(Scale(db.units()).time(time));
        Some(match name {
            "pin" => Object::Pin(self.point().pin).into(),
            "edge" => names::edge(self.point().edge).into(),
            "arrival" => time(self.arrival()),
            "required" => time(self.required()),
            "slack" => time(self.end.0.path.end.slack),
            "slew" => time(self.point().slew),
            _ => return None,
        })
    }
}
