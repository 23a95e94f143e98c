//! What the sweeps read against the order of the levels, and how that is brought to rest.

use hashbrown::HashMap;

use super::corner::Sweeper;
use super::graph::Flags;
use super::sweep::step::Seed;
use super::tag::{Origin, Tagged, worst};
use super::{Context, NEVER, Signal, View};
use crate::base::{Id, Quad, Time};
use crate::netlist::PinId;

/// A slew changes the next one round a ring by a small share of its own change, so this many turns settle it.
const SLEW_TURNS: usize = 5;

#[derive(Default)]
pub struct Feedback {
    /// The paths that come through each open latch, by its output.
    pub borrows: HashMap<PinId, Vec<Seed>>,
    /// Whether borrowing was still changing when its iteration reached its limit.
    pub is_unsettled: bool,
    /// By clock; `NEVER` unless it follows its master.
    pub generated_latency: Vec<Quad<Time>>,
    /// The clocks at each pin that an input or output delay counts from.
    pub references: HashMap<PinId, Vec<Tagged>>,
    /// The signals at the clock pins that close a ring.
    lagged: HashMap<PinId, Signal>,
    blank: Signal,
}

impl Feedback {
    pub(super) fn lagging(&self, pin: PinId) -> &Signal {
        self.lagged.get(&pin).unwrap_or(&self.blank)
    }
}

impl Sweeper {
    /// No arrival depends on itself, so arrivals come to the same rest from any start.
    /// Slews in a ring do depend on themselves, so they always start from zero and take the same number of turns.
    pub fn settle_clocks(&mut self, context: Context<'_>) {
        let mut turns = 0;
        if std::mem::take(&mut self.stale.rings) && !context.graph.lagged.is_empty() {
            self.pass_lagged(context, |_, _| Quad::default());
            self.sweep_forward(context);
            turns = SLEW_TURNS;
        }
        loop {
            self.pass_lagged(context, |known, now| if turns > 0 { now } else { known });
            self.pass_latencies(context);
            if self.stale.arrivals.is_empty() {
                break;
            }
            self.sweep_forward(context);
            turns = turns.saturating_sub(1);
        }
        self.stale.rings = false;
    }

    /// `slew` chooses between the slew that was passed last and the present one.
    fn pass_lagged(&mut self, context: Context<'_>, slew: impl Fn(Quad<Time>, Quad<Time>) -> Quad<Time>) {
        let (graph, state) = (context.graph, &mut self.state);
        for (pin, vertex) in graph.lagged.iter().filter_map(|pin| Some((*pin, graph.vertex(*pin)?))) {
            let (known, now) = (state.feedback.lagged.entry(pin).or_default(), &state.signals[vertex]);
            let new =
                Signal { slew: slew(known.slew, now.slew), wire: Quad::default(), arrivals: now.arrivals.clone() };
            if *known != new {
                *known = new;
                let outputs = graph.fanout(vertex).iter().map(|link| graph.vertices[graph.links[*link].to].stage);
                outputs.for_each(|stage| self.stale.touch(stage));
            }
        }
    }

    /// Input and output delays, and latencies set on pins, count from clocks elsewhere in the graph.
    fn pass_latencies(&mut self, context: Context<'_>) {
        let (view, graph, constraints) = (self.view(context), context.graph, context.constraints);
        let clocks_at = |pin: &PinId| {
            let arrivals = graph.vertex(*pin).into_iter().flat_map(|vertex| &self.state.signals[vertex].arrivals);
            (*pin, arrivals.filter(|entry| entry.tag.is_clock()).copied().collect())
        };
        let references: HashMap<PinId, Vec<Tagged>> = context.rules.references.iter().map(clocks_at).collect();
        let follows = context.rules.clocks.list.iter().any(|clock| clock.generation.is_some());
        let clocks = 0..if follows { context.rules.clocks.list.len() } else { 0 };
        let latencies: Vec<Quad<Time>> = clocks.map(|clock| view.generated_latency(clock)).collect();
        let feedback = &mut self.state.feedback;
        if (&references, &latencies) != (&feedback.references, &feedback.generated_latency) {
            (feedback.references, feedback.generated_latency) = (references, latencies);
            let sources = context.rules.clocks.at_source.keys().copied();
            let pins = constraints.input_delays.keys().chain(constraints.pin_latency.keys());
            for vertex in pins.flat_map(|pin| graph.vertices_of(*pin)).chain(sources) {
                let own = graph.vertices[vertex];
                if own.flags.has(Flags::SEEDED | Flags::CLOCK_SETTING) {
                    self.stale.arrivals.insert(own.stage.index());
                }
            }
            self.stale.all_endpoints = true;
        }
    }
}

impl View<'_> {
    fn generated_latency(self, clock: usize) -> Quad<Time> {
        let timed = &self.context.rules.clocks.list[clock];
        let sources = timed.sources.iter().filter(|_| timed.generation.is_some());
        let arrivals = sources.flat_map(|source| &self.state.signals[*source].arrivals);
        let own = arrivals.filter(|entry| {
            entry.tag.is_clock() && matches!(entry.tag.origin(), Origin::Clock(own, _) if own == clock)
        });
        let time = own.fold(NEVER, |all, entry| worst(all, entry.time));
        Quad::each(|bound, edge| time[bound][edge] - timed.ideal_latency(edge, bound))
    }
}
