//! The checks at the endpoints, and the limits on pins and pulses.

mod data;
mod end;
mod find;
mod limits;
mod matched;
mod periods;
mod pessimism;
mod pulse;

pub use end::{Capture, End, EndKind, Group};
pub use limits::{Limit, LimitCheck};
pub use periods::ClockCheck;
pub use pessimism::SharedClock;
pub use pulse::PulseCheck;

use super::graph::VertexId;
use super::sweep::backward::Requireds;
use super::tag::position;
use super::{UNBOUNDED, View, tighter};
use crate::base::{Bound, Edge, Quad, Time};

#[derive(Clone, PartialEq)]
pub struct Endpoint {
    /// Infinite where nothing is checked.
    pub slack: Quad<Time>,
    pub requireds: Requireds,
    pub skips_data_check: bool,
}

impl Default for Endpoint {
    fn default() -> Self {
        Self { slack: Quad::all(Time::INFINITY), requireds: Requireds::new(), skips_data_check: false }
    }
}

impl Endpoint {
    pub fn worst(&self, bound: Bound) -> Time {
        self.slack[bound][Edge::Rise].min(self.slack[bound][Edge::Fall])
    }
}

impl View<'_> {
    pub(super) fn check(self, vertex: VertexId) -> Endpoint {
        let arrivals = &self.state.signals[vertex].arrivals;
        let mut endpoint =
            Endpoint { requireds: Requireds::from_elem(UNBOUNDED, arrivals.len()), ..Endpoint::default() };
        endpoint.skips_data_check = self.skips_data_check(self.graph().vertices[vertex].pin);
        for bound in Bound::BOTH {
            self.for_each_end(vertex, bound, &mut |end| {
                let end = self.without_pessimism(end);
                endpoint.slack[bound][end.edge] = endpoint.slack[bound][end.edge].min(end.slack);
                if let Some(at) = position(arrivals, end.node.tag) {
                    let required = &mut endpoint.requireds[at][bound][end.edge];
                    *required = tighter(bound, *required, end.required);
                }
            });
        }
        endpoint
    }
}
