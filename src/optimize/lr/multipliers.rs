//! The Lagrange multipliers, and the prices of slew and load that follow from them.
//!
//! Invariant: on each edge of each net, the multipliers of the arcs that drive it add up to those that leave it.

use rayon::prelude::*;

use super::problem::{Gate, Problem};
use crate::base::{Bound, ByEdge, Edge, Id, Table, Time};
use crate::library::CellId;
use crate::optimize::trial::{Overlay, Trial};
use crate::timing::{LinkId, Part, Role, StageId, Task, View, in_parallel};

/// Keeps flows away from zero, from which they could not grow, and from subnormal numbers, which are slow.
const LEAST_FLOW: f32 = 1e-12;
/// Every arc keeps this share of its net's flow, so that it is soon heard when it turns critical.
const LEAST_SHARE: f32 = 0.025;
/// How much a setup time grows with the data's slew, roughly.
const SETUP_PER_SLEW: f32 = 0.1;

#[derive(Clone, Copy)]
pub struct LinkWeights {
    /// By input and output edge.
    pub delay: ByEdge<ByEdge<f32>>,
    /// What a picosecond of input slew costs, through this link and all that follows.
    slew: ByEdge<f32>,
}

#[derive(Clone, Copy, Default)]
pub struct Prices {
    pub flow: ByEdge<f32>,
    /// The cost of a picosecond of slew, and of a femtofarad of load.
    pub slew: ByEdge<f32>,
    pub load: ByEdge<f32>,
    /// By how much it breaks its slew and load limits.
    pub excess: f32,
    /// Whether its gate has no reason to change: it has its cheapest cell, no flow to speak of, and breaks no limit.
    pub is_settled: bool,
}

#[derive(Clone)]
pub struct Multipliers {
    /// In the order of `View::endpoints`.
    pub ends: Vec<ByEdge<f32>>,
    /// How much faster than usual each of `ends` grows. It rises while the endpoint keeps failing.
    pub haste: Vec<ByEdge<f32>>,
    /// How much faster than usual each of `ends` falls. It rises while the endpoint keeps passing.
    pub ease: Vec<ByEdge<f32>>,
    /// How much more steeply the flow of a failing net shifts.
    pub focus: f32,
    pub links: Table<LinkId, LinkWeights>,
    pub prices: Table<StageId, Prices>,
    /// A flow below this cannot pay for any resize.
    pub negligible: f32,
}

impl Multipliers {
    pub fn new(view: View<'_>, at_each_end: f32, period: Time) -> Self {
        let even = LinkWeights { delay: ByEdge::both(ByEdge::both(1.0)), slew: ByEdge::both(0.0) };
        Self {
            ends: vec![ByEdge::both(at_each_end); view.endpoints().len()],
            haste: vec![ByEdge::both(1.0); view.endpoints().len()],
            ease: vec![ByEdge::both(1.0); view.endpoints().len()],
            focus: 1.0,
            links: Table::filled(view.graph().links.len(), even),
            prices: Table::filled(view.graph().stage_count(), Prices::default()),
            negligible: 0.02 / period.0,
        }
    }

    /// Shifts each net's flow towards its more critical arcs with the exponent `steepness`, makes it conserved from the
    /// endpoints back, and finds the prices. Returns the total of the limits' excess.
    /// With `is_quick`, a settled stage that is far from critical stays as it is.
    pub fn project(&mut self, trial: Trial<'_>, problem: &Problem, steepness: f32, is_quick: bool) -> f64 {
        let far = if is_quick { problem.period * 0.1 } else { Time::INFINITY };
        let graph = trial.view.graph();
        let mut tasks = Vec::new();
        for level in graph.levels().rev() {
            let later_start = graph.starts(level.end).1;
            let (own, later) = self.links.values_mut().split_at_mut(later_start);
            let step = Step {
                trial,
                ends: &self.ends,
                later,
                later_start,
                steepness,
                problem,
                negligible: self.negligible,

                focus: self.focus,
            };
            tasks.clear();
            tasks.extend(level.map(|stage| Task { stage: StageId::new(stage), flag: () }));
            type Window<'a> = (Part<'a, LinkWeights>, Part<'a, Prices>);
            fn split<'a>((links, prices): Window<'a>, stage: usize, link: usize) -> (Window<'a>, Window<'a>) {
                let (links, prices) = (links.split(link), prices.split(stage));
                ((links.0, prices.0), (links.1, prices.1))
            }
            let work = |tasks: &mut [Task<()>], (mut links, mut prices): Window<'_>| {
                for task in tasks {
                    let own = prices.at(task.stage.index());
                    let is_far = || trial.timed_slack(task.stage).0.iter().all(|slack| *slack > far);
                    if !(own.is_settled && is_far()) {
                        *own = step.stage(task.stage, links.range(graph.link_range(task.stage)));
                    }
                }
            };
            let window = (Part::new(own, 0), Part::new(self.prices.values_mut(), 0));
            in_parallel(&mut tasks, window, 64, &|window, stage| split(window, stage, graph.starts(stage).1), &work);
        }
        self.prices.values().iter().map(|prices| f64::from(prices.excess)).sum()
    }

    /// Tells the trials how much delay a stage's slew causes further on, where enough flows to know.
    pub fn share_sensitivities(&self, overlay: &mut Overlay) {
        let of = |prices: &Prices| {
            ByEdge::from_fn(|edge| {
                if prices.flow[edge] > 10.0 * self.negligible { prices.slew[edge] / prices.flow[edge] } else { 0.0 }
            })
        };
        self.prices
            .values()
            .par_iter()
            .with_min_len(4096)
            .map(of)
            .collect_into_vec(overlay.delay_per_slew.values_mut());
    }

    /// Prices a stage's load again after its driver was given `cell`.
    pub fn reprice(&mut self, trial: Trial<'_>, stage: StageId, cell: CellId) {
        let links = &mut self.links.values_mut()[trial.view.graph().link_range(stage)];
        price(trial, stage, Some(cell), links, &mut self.prices[stage]);
    }
}

struct Step<'a> {
    trial: Trial<'a>,
    ends: &'a [ByEdge<f32>],
    later: &'a [LinkWeights],
    later_start: usize,
    steepness: f32,
    problem: &'a Problem,
    negligible: f32,

    focus: f32,
}

impl Step<'_> {
    #[inline]
    fn stage(&self, stage: StageId, links: &mut [LinkWeights]) -> Prices {
        let (view, graph) = (self.trial.view, self.trial.view.graph());
        let mut prices = Prices { flow: ByEdge::both(LEAST_FLOW), ..Prices::default() };
        if graph.drivers(stage).next().is_none_or(|driver| view.is_clock(driver)) {
            return prices;
        }
        prices.excess = self.trial.excess(stage, &Default::default(), None);
        let mut add = |flow: ByEdge<f32>, slew: ByEdge<f32>| {
            prices.flow = ByEdge::from_fn(|edge| prices.flow[edge] + flow[edge]);
            prices.slew = ByEdge::from_fn(|edge| prices.slew[edge] + slew[edge]);
        };
        // Only a latch's data link can lead to an earlier level, and it carries no flow.
        for link in graph
            .stage_fanout(stage)
            .iter()
            .filter_map(|link| self.later.get(link.index().wrapping_sub(self.later_start)))
        {
            add(ByEdge::from_fn(|from| link.delay[from][Edge::Rise] + link.delay[from][Edge::Fall]), link.slew);
        }
        for endpoint in graph.stage_vertices(stage).filter_map(|vertex| graph.endpoint(vertex)) {
            let flow = self.ends[endpoint.index()];
            add(flow, ByEdge::from_fn(|edge| flow[edge] * SETUP_PER_SLEW));
        }
        let matters = prices.flow[Edge::Rise] + prices.flow[Edge::Fall] > self.negligible;
        let is_cheapest = |gate: Gate| {
            graph.links.values()[graph.link_range(stage)]
                .first()
                .is_some_and(|link| link.cell == self.problem.menus[gate.menu as usize].cells[0])
        };
        prices.is_settled = !matters && prices.excess == 0.0 && self.problem.gates[stage].is_none_or(is_cheapest);
        self.share(stage, links, prices.flow);
        match matters {
            true => price(self.trial, stage, None, links, &mut prices),
            false => links.iter_mut().for_each(|link| link.slew = ByEdge::both(0.0)),
        }
        prices
    }

    /// Divides the flow on each edge among the arcs that make it.
    #[inline]
    fn share(&self, stage: StageId, links: &mut [LinkWeights], flow: ByEdge<f32>) {
        let (view, graph) = (self.trial.view, self.trial.view.graph());
        let worst = self.trial.timed_slack(stage);
        let rate = ByEdge::from_fn(|edge| if worst[edge] < Time::ZERO { self.focus } else { 1.0 } * 0.25 * self.steepness / (self.problem.period - worst[edge].min(Time::ZERO)).0);
        let (mut before, mut total) = (ByEdge::both(LEAST_FLOW), ByEdge::both(0.0_f32));
        links.iter().for_each(|link| {
            before = ByEdge::from_fn(|edge| before[edge] + link.delay[Edge::Rise][edge] + link.delay[Edge::Fall][edge])
        });

        for (id, link) in graph.stage_links(stage).zip(links.iter_mut()) {
            let slack = if graph.links[id].role == Role::LatchData {
                ByEdge::both(ByEdge::both(Time::INFINITY))
            } else {
                view.link_slack(id)
            };
            for (from, edge) in Edge::BOTH.into_iter().flat_map(|from| Edge::BOTH.map(|edge| (from, edge))) {
                // Near enough (1 - lead / period) to the power of `steepness`, at a fraction of the cost.
                let damping = 1.0 + (slack[from][edge] - worst[edge]).0 * rate[edge];
                let share = link.delay[from][edge] / (before[edge] * (damping * damping) * (damping * damping));
                link.delay[from][edge] = if slack[from][edge].is_finite() { share.max(LEAST_SHARE) } else { 0.0 };
                total[edge] += link.delay[from][edge];
            }
        }
        let scale = ByEdge::from_fn(|edge| if total[edge] > 0.0 { flow[edge] / total[edge] } else { 0.0 });
        links.iter_mut().for_each(|link| {
            link.delay = ByEdge::from_fn(|from| ByEdge::from_fn(|edge| link.delay[from][edge] * scale[edge]))
        });
    }
}

/// An arc's output slew, its link and input edge, and the slew's slopes by input slew and by load.
type Slowest = (f32, usize, Edge, f32, f32);

/// Finds the price of a stage's load and of its inputs' slews from the slopes of its tables.
#[inline]
fn price(trial: Trial<'_>, stage: StageId, cell: Option<CellId>, links: &mut [LinkWeights], prices: &mut Prices) {
    let (view, graph, context) = (trial.view, trial.view.graph(), trial.view.context);
    let load = view.load(stage)[Bound::Late];
    prices.load = ByEdge::default();
    // Only the arc that gives an edge its worst slew passes a change of slew on.
    let mut slowest: ByEdge<Option<Slowest>> = ByEdge::both(None);
    for (at, (link, weights)) in graph.stage_links(stage).map(|id| &graph.links[id]).zip(links.iter_mut()).enumerate() {
        let (slews, mut worst) = (view.slew(link.from)[Bound::Late], ByEdge::both(ByEdge::both((f32::MIN, 0.0, 0.0))));
        context.for_each_arc_of(
            link,
            &context.model(cell.unwrap_or(link.cell)).links[link.index as usize].arcs,
            |arc, from| {
                let (edge, slew, load) = (arc.output, slews[from].0, load[arc.output].0);
                let patch = arc.table.patch(slew, load);
                let (delay, output_slew) = (patch.delay.at(slew, load), patch.slew.at(slew, load));
                if arc.bounds[Bound::Late] && delay > worst[from][edge].0 {
                    worst[from][edge] = (delay, patch.delay.per_slew(load), patch.delay.per_load(slew));
                }
                if arc.bounds[Bound::Late]
                    && link.role != Role::LatchData
                    && slowest[edge].is_none_or(|known| output_slew > known.0)
                {
                    slowest[edge] = Some((output_slew, at, from, patch.slew.per_slew(load), patch.slew.per_load(slew)));
                }
            },
        );
        let weighted = |from: Edge, edge: Edge| {
            (weights.delay[from][edge] * worst[from][edge].1, weights.delay[from][edge] * worst[from][edge].2)
        };
        prices.load =
            ByEdge::from_fn(|edge| prices.load[edge] + weighted(Edge::Rise, edge).1 + weighted(Edge::Fall, edge).1);
        weights.slew = ByEdge::from_fn(|from| weighted(from, Edge::Rise).0 + weighted(from, Edge::Fall).0);
    }
    for edge in Edge::BOTH {
        if let Some((_, at, from, per_slew, per_load)) = slowest[edge] {
            links[at].slew[from] += prices.slew[edge] * per_slew;
            prices.load[edge] += prices.slew[edge] * per_load;
        }
    }
    for port in graph.drivers(stage).filter(|_| links.is_empty()) {
        trial.for_each_port_arc(port, |arc, slew| {
            let (edge, patch) = (arc.output, arc.table.patch(slew.0, load[arc.output].0));
            prices.load[edge] =
                prices.flow[edge] * patch.delay.per_load(slew.0) + prices.slew[edge] * patch.slew.per_load(slew.0);
        });
    }
}
