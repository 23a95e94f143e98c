//! What the timer says of every pin, at the worst of the corners.

use rayon::prelude::*;

use super::{Pair, by_edge};
use crate::base::{Bound, Id, Quad, Result, Time};
use crate::design::Database;
use crate::library::CornerId;
use crate::netlist::PinId;
use crate::timing::{Timing, View};

#[derive(Clone, Copy, Debug)]
pub struct PinTiming {
    pub slack: Pair,
    /// The slack of the worst path on through its gate: `[edge here][edge at the output]`.
    pub through: [Pair; 2],
    pub slew: Pair,
    pub arrival: Pair,
    pub hold: f32,
    /// On the clock network or an ideal one, or constant. Such a net is left alone.
    pub is_exempt: bool,
}

pub struct Survey {
    pub pins: Vec<PinTiming>,
    /// Those that are constrained.
    pub endpoints: Vec<(PinId, Pair)>,
    pub worst: f32,
    /// The delay of the worst path, or of the longest if that is more. It is the scale of all other times.
    pub longest: f32,
    /// The corner with the worst slack, which slews and arrivals are from.
    pub corner: CornerId,
}

fn late(times: Quad<Time>) -> Pair {
    by_edge(|edge| times[Bound::Late].0[edge].0)
}

fn least(a: Pair, b: Pair) -> Pair {
    [a[0].min(b[0]), a[1].min(b[1])]
}

impl Survey {
    /// Setup slacks are measured from `target`.
    pub fn new(db: &mut Database, target: Time) -> Result<Self> {
        db.update_timing(true)?;
        let timing = db.current_timing();
        let worst_of = |view: &View<'_>| view.summary(Bound::Late).worst;
        let main = timing.corners().min_by(|a, b| worst_of(a).total_cmp(&worst_of(b))).unwrap_or(timing.first());
        let pins = (0..db.netlist.pin_count()).into_par_iter().with_min_len(1024);
        let pins: Vec<_> = pins.map(|pin| PinTiming::new(&timing, main, PinId::new(pin), target.0)).collect();
        let mut endpoints = std::collections::BTreeMap::new();
        for view in timing.corners() {
            for (vertex, slack) in
                view.endpoints().filter(|(_, slack)| late(*slack).iter().any(|slack| slack.is_finite()))
            {
                let known = endpoints.entry(view.graph().vertices[vertex].pin).or_insert([f32::INFINITY; 2]);
                *known = least(*known, late(slack).map(|slack| slack - target.0));
            }
        }
        let worst = (worst_of(&main) - target).0;
        let is_worst = |slack: &Pair| slack[0].min(slack[1]) <= worst.max(0.0);
        let arrivals =
            endpoints.iter().filter(|(_, slack)| is_worst(slack)).flat_map(|(pin, _)| pins[pin.index()].arrival);
        let longest = arrivals.filter(|arrival| arrival.is_finite()).fold(worst.abs().clamp(1.0, f32::MAX), f32::max);
        Ok(Self { pins, endpoints: endpoints.into_iter().collect(), worst, longest, corner: main.context.corner })
    }
}

impl PinTiming {
    fn new(timing: &Timing<'_>, main: View<'_>, pin: PinId, target: f32) -> Self {
        let endless = [f32::INFINITY; 2];
        let mut own = Self {
            slack: endless,
            through: [endless; 2],
            slew: [0.0; 2],
            arrival: [0.0; 2],
            hold: f32::INFINITY,
            is_exempt: true,
        };
        if let Some(vertex) = main.graph().driver_vertex(pin) {
            own.slew = late(main.slew(vertex)).map(|slew| if slew.is_finite() { slew } else { 0.0 });
            own.arrival = late(main.arrival(vertex));
            own.is_exempt = main.is_clock(vertex) || main.is_ideal(vertex) || main.graph().constants.of(pin).is_some();
        }
        for (view, vertex) in
            timing.corners().flat_map(|view| view.graph().vertices_of(pin).map(move |vertex| (view, vertex)))
        {
            let slack = view.slack(vertex);
            own.slack = least(own.slack, by_edge(|edge| late(slack)[edge] - target));
            own.hold = slack[Bound::Early].0.iter().fold(own.hold, |hold, slack| hold.min(slack.0));
            for link in view.graph().fanout(vertex) {
                let through = view.link_slack(*link).0;
                let onward = |edge: usize| by_edge(|next| through[edge].0[next].0 - target);
                own.through = by_edge(|edge| least(own.through[edge], onward(edge)));
            }
        }
        own
    }
}
