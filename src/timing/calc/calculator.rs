//! What a delay calculator is asked and what it answers, and the two that drive the whole capacitance.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::dmp::Dmp;
use super::lanes::{Lanes, Mask, NEVER, exists, keep_worse};
use super::levels::Levels;
use super::table::QuadTable;
use super::wire::{Pi, Wire};

/// The user's choice of a `DelayCalculator`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Calculator {
    /// Effective capacitance on a pi model, and one pole for each sink.
    #[default]
    Dmp,
    /// The whole capacitance at the driver, and no wire delay.
    Lumped,
    /// The whole capacitance at the driver, Elmore delay, and slews from the second moment.
    Elmore,
}

impl Calculator {
    pub fn method(self) -> &'static dyn DelayCalculator {
        match self {
            Self::Dmp => &Dmp,
            Self::Lumped => &Lumped,
            Self::Elmore => &Elmore,
        }
    }
}

/// Works out one driver on a wire with resistance. A wire with none is a plain lookup under every calculator.
pub trait DelayCalculator: Sync {
    /// Sets each drive's `delay`, and fills `response` in, which starts with no sinks.
    fn solve(&self, net: Net<'_>, drives: &mut [Drive<'_>], response: &mut Response);

    /// If not, it is given no wire.
    fn sees_resistance(&self) -> bool {
        true
    }

    /// Whether an output pin's capacitance loads its own net.
    fn loads_outputs(&self) -> bool {
        true
    }
}

/// A net as one of its drivers sees it.
pub struct Net<'n> {
    pub wire: &'n mut Wire,
    /// The places of its sinks in `wire`.
    pub sinks: Range<usize>,
    /// Wire and pins.
    pub load: Lanes,
    /// The driver's slew in the lanes that no arc drives, as at a port with no driving cell, and its thresholds.
    pub given_slew: Lanes,
    pub given_levels: &'n Levels,
}

/// Up to four transitions of one arc.
#[derive(Clone, Copy)]
pub struct Drive<'a> {
    pub table: &'a QuadTable,
    pub levels: &'a Levels,
    pub lanes: Mask,
    pub input_slew: Lanes,
    pub delay: Lanes,
}

#[derive(Default)]
pub struct Response {
    /// At the driver, the worst of its arcs.
    pub slew: Lanes,
    /// The capacitance that the transition with the worst slew saw, and the model that it was found from.
    pub effective: Lanes,
    pub pi: Option<Pi<Lanes>>,
    pub sinks: Vec<AtSink>,
    pub crosstalk: super::crosstalk::Disturbance,
}

#[derive(Clone, Copy)]
pub struct AtSink {
    pub delay: Lanes,
    pub slew: Lanes,
}

fn drive_whole_load(net: &Net<'_>, drives: &mut [Drive<'_>], response: &mut Response) {
    let mut worst = NEVER;
    for drive in drives {
        let (delay, slew) = drive.table.at_slew(drive.input_slew).at_load(net.load);
        drive.delay = delay;
        keep_worse(&mut worst, drive.lanes, slew);
    }
    (response.slew, response.effective, response.pi) = (exists(worst).select(worst, net.given_slew), net.load, None);
}

pub struct Lumped;

impl DelayCalculator for Lumped {
    fn solve(&self, net: Net<'_>, drives: &mut [Drive<'_>], response: &mut Response) {
        drive_whole_load(&net, drives, response);
        response.sinks.resize(net.sinks.len(), AtSink { delay: Lanes::ZERO, slew: response.slew });
    }

    fn sees_resistance(&self) -> bool {
        false
    }
}

/// The model of the TAU 2015 contest.
struct Elmore;

impl DelayCalculator for Elmore {
    fn solve(&self, net: Net<'_>, drives: &mut [Drive<'_>], response: &mut Response) {
        drive_whole_load(&net, drives, response);
        let (slew, second_moments) = (response.slew, net.wire.second_moments());
        response.sinks.extend(net.sinks.map(|sink| {
            let (delay, second) = (net.wire.elmore(sink), second_moments[net.wire.node_of(sink)]);
            AtSink { delay, slew: (slew * slew + second * 2.0 - delay * delay).fast_max(Lanes::ZERO).sqrt() }
        }));
    }

    fn loads_outputs(&self) -> bool {
        false
    }
}
