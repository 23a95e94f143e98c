//! Timing exceptions and path groups.

use serde::{Deserialize, Serialize};

use super::ClockId;
use crate::base::{Bound, Edge, Location, Time};
use crate::netlist::{InstId, PinId};

/// The objects of one `-from`, `-through` or `-to`. A path must meet any one of them.
/// Nets and hierarchical pins are given as the leaf pins that they stand for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Points {
    pub pins: Vec<PinId>,
    /// In `-from` an instance means its clock pins, in `-through` its outputs and in `-to` its inputs.
    pub insts: Vec<InstId>,
    pub clocks: Vec<ClockId>,
    /// Set by the `-rise_` and `-fall_` forms. For a clock it is the clock's edge.
    pub edge: Option<Edge>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ExceptionKind {
    False,
    /// `set_max_delay` or `set_min_delay`, as the exception's bound says.
    Delay {
        limit: Time,
        ignore_clock_latency: bool,
    },
    /// Counted in periods of the launching clock if `from_start`, else of the capturing one.
    Multicycle {
        cycles: i32,
        from_start: bool,
    },
    Group {
        name: String,
    },
    /// Taken off the slack.
    Margin {
        margin: Time,
    },
}

/// A part that is `None` matches every path; one with no objects matches none.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exception {
    pub kind: ExceptionKind,
    /// `Late` for setup, `Early` for hold and `None` for both. A multicycle always has one.
    pub bound: Option<Bound>,
    pub from: Option<Points>,
    pub through: Vec<Points>,
    pub to: Option<Points>,
    /// `-rise` or `-fall`: the data's edge at the endpoint.
    pub end_edge: Option<Edge>,
    pub origin: Option<Location>,
}
