//! A path's end: one check, against one capturing clock edge.

use crate::base::{Bound, Edge, Time};
use crate::constraints::{CheckKind, ClockId};
use crate::library::CornerId;
use crate::netlist::PinId;
use crate::timing::search::Node;
use crate::timing::slack_of;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EndKind {
    Register(CheckKind),
    /// The setup check of a latch, which may lend this much time after it opens.
    Latch {
        most_borrowed: Time,
    },
    Gating,
    Output,
    /// Against the arrival at another data pin: `set_data_check`, or a library's non-sequential check.
    Data {
        is_library: bool,
    },
    /// A path delay that ends where there is no check, or a path that nothing constrains.
    Unchecked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Group {
    Asynchronous,
    Gating,
    PathDelay,
    Clock(ClockId),
    /// A place in the constraints' exceptions.
    Named(usize),
    Unconstrained,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Capture {
    pub clock: ClockId,
    /// For a latch's setup check, the edge that opens it.
    pub edge: Edge,
    pub is_propagated: bool,
    /// The clock pin, or a data check's related pin, and its edge. An output has none.
    pub pin: Option<(PinId, Edge)>,
    pub latency: Time,
    pub(in crate::timing) place: usize,
    /// Where the clock's own path ends.
    pub(in crate::timing) node: Option<Node>,
    /// For a data check: the transition at the related pin, and the one that starts its path.
    pub(in crate::timing) related: Option<(Node, Node)>,
}

/// Times count from the launching clock edge, whose own time is `View::launch_time`.
///
/// `required = distance + capture latency + uncertainty + path margin + margin + credit + borrowed`, each with its sign.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct End {
    pub corner: CornerId,
    pub pin: PinId,
    pub bound: Bound,
    pub edge: Edge,
    pub kind: EndKind,
    pub group: Group,
    pub launch: Option<(ClockId, Edge)>,
    pub capture: Option<Capture>,
    /// To the capturing edge, or the limit of a path delay.
    pub distance: Time,
    pub is_path_delay: bool,
    pub uncertainty: Time,
    /// From `set_path_margin`.
    pub path_margin: Time,
    /// The library's setup or hold time, or the output delay.
    pub margin: Time,
    /// The common-path pessimism given back.
    pub credit: Time,
    pub borrowed: Time,
    pub arrival: Time,
    pub required: Time,
    pub slack: Time,
    pub(in crate::timing) node: Node,
    /// The single-cycle part of `distance`.
    pub(in crate::timing) single_cycle: Time,
    /// The library table behind `margin`, for a path's own slew.
    pub(in crate::timing) check: Option<(crate::library::CellId, usize)>,
}

impl End {
    /// The same check, for a path that arrives at `arrival` and earns `credit`.
    #[inline]
    pub fn settled(mut self, arrival: Time, credit: Time) -> Self {
        let latency = self.capture.map_or(Time::ZERO, |capture| capture.latency);
        self.credit = if self.bound == Bound::Late { credit } else { -credit };
        self.required = self.distance + latency + self.uncertainty + self.path_margin + self.margin + self.credit;
        if let EndKind::Latch { most_borrowed } = self.kind {
            let lateness = (arrival - self.required).max(Time::ZERO);
            self.borrowed = lateness.min(most_borrowed);
            self.required =
                if lateness <= most_borrowed { self.required.max(arrival) } else { self.required + most_borrowed };
        }
        self.arrival = arrival;
        self.slack = slack_of(self.bound, self.required, arrival);
        self
    }

    /// How much further than one cycle a multicycle has put the capturing edge.
    pub fn moved_by(&self) -> Time {
        if self.is_path_delay { Time::ZERO } else { self.distance - self.single_cycle }
    }

    /// Orders ends from the worst. Among those that borrow, and so have no slack, the one that borrows most is worst.
    pub fn severity(&self) -> (Time, Time) {
        (self.slack, -self.borrowed)
    }
}
