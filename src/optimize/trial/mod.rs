//! Prices one resize from its neighbourhood alone, through `&self`, so that trials run in parallel.
//!
//! A trial looks delays up at the lumped load and adds only their change to what the timer found, so shielding and
//! wire delay stay as they were at the last update. An overlay carries the effect of the resizes accepted since.

mod stage;

use smallvec::SmallVec;

pub use stage::{Overlay, Shift};

use crate::base::{Bound, ByEdge, Capacitance, Edge, Resistance, Time};
use crate::library::CellId;
use crate::netlist::InstId;
use crate::timing::{Flags, Role, StageId, VertexId, View};

#[derive(Clone, Copy)]
pub struct Trial<'a> {
    /// Its required times must be current: see `Database::slacks`.
    pub view: View<'a>,
    pub overlay: &'a Overlay,
}

/// The nets of an instance, as they would be with some cell.
#[derive(Clone, Debug, Default)]
pub struct Effect {
    /// The worst setup slack at its outputs, less what their slew costs further on.
    pub output_slack: Time,
    /// The worst on any of its nets.
    pub worst_slack: Time,
    /// The sum over its nets of the slack below zero.
    pub negative_slack: Time,
    /// The sum of its nets' slew and load violations, each as a share of its limit.
    pub excess: f32,
    /// Each net's stage, its shift and its slack; inputs first.
    pub nets: SmallVec<[(StageId, Shift, Time); 5]>,
}

impl Effect {
    /// Whether no net loses slack that it does not have to spare, and no limit is broken further than `now`.
    pub fn spends_only_spare_slack(&self, now: &Effect) -> bool {
        self.excess <= now.excess && self.nets.iter().zip(&now.nets).all(|(new, old)| new.2 >= old.2.min(Time::ZERO))
    }
}

impl Trial<'_> {
    /// The effect of giving `inst` a cell that the timer's graph can take: see `fits`. Its own cell gives the present.
    pub fn effect(self, inst: InstId, cell: CellId) -> Effect {
        let (context, graph) = (self.view.context, self.view.graph());
        let own = self.overlay.cell(self.view, inst);
        let (old, new) = (context.model(own).capacitance.values(), context.model(cell).capacitance.values());
        let mut effect = Effect { output_slack: Time::INFINITY, worst_slack: Time::INFINITY, ..Effect::default() };
        let (mut outputs, mut checked) = (SmallVec::<[StageId; 2]>::new(), SmallVec::<[VertexId; 2]>::new());
        for (pin, (old, new)) in context.netlist.inst_pins(inst).zip(old.iter().zip(new)) {
            let Some(vertex) = graph.driver_vertex(pin).filter(|vertex| !self.view.is_clock(*vertex)) else { continue };
            let stage = graph.vertices[vertex].stage;
            if graph.is_driver(vertex) {
                outputs.push(stage);
                continue;
            }
            checked.extend((cell != own && graph.vertices[vertex].flags.has(Flags::CHECKED)).then_some(vertex));
            let at = effect.nets.iter().position(|net| net.0 == stage).unwrap_or_else(|| {
                effect.nets.push((stage, self.overlay.shifts[stage], Time::ZERO));
                effect.nets.len() - 1
            });
            let Shift { load, wire, .. } = &mut effect.nets[at].1;
            *wire += self.wire_resistance(vertex) * (new[Bound::Late][Edge::Rise] - old[Bound::Late][Edge::Rise]);
            *load = ByEdge::from_fn(|edge| load[edge] + new[Bound::Late][edge] - old[Bound::Late][edge]);
        }
        effect.nets.sort_unstable_by_key(|net| net.0);
        outputs.sort_unstable();
        let inputs = effect.nets.len();
        effect.nets.extend(outputs.into_iter().map(|stage| (stage, self.overlay.shifts[stage], Time::ZERO)));
        for at in 0..effect.nets.len() {
            let (stage, mut shift, _) = effect.nets[at];
            if at >= inputs || shift.load != self.overlay.shifts[stage].load {
                let moved = self.respond(stage, shift.load, Some((inst, cell)), &effect.nets[..at]);
                shift = Shift { lag: ByEdge::from_fn(|edge| moved.lag[edge] + shift.wire), wire: shift.wire, ..moved };
            }
            let mut slack = self.slack(stage, &shift);
            for &data in checked.iter().filter(|data| graph.vertices[**data].stage == stage) {
                slack += self.gain_at_check(data, own, cell);
            }
            effect.nets[at] = (stage, shift, slack);
            effect.worst_slack = effect.worst_slack.min(slack);
            effect.negative_slack += slack.min(Time::ZERO);
            effect.excess += self.excess(stage, &shift, Some((inst, cell)));
            if at >= inputs {
                effect.output_slack = effect.output_slack.min(slack);
            }
        }
        effect
    }

    /// The slack that a register's data net gains by the setup time of `cell` in place of that of `own`.
    #[cold]
    fn gain_at_check(self, data: VertexId, own: CellId, cell: CellId) -> Time {
        let (view, stage) = (self.view, self.view.graph().vertices[data].stage);
        let Some(slack) = view.endpoint_slack(data) else { return Time::ZERO };
        let (old, new) = (view.setup_time(data, own), view.setup_time(data, cell));
        let others = view.graph().sinks(stage).filter(|sink| *sink != data).take(32);
        let others = others.map(|sink| view.worst_slack(sink, Bound::Late)).fold(Time::INFINITY, Time::min);
        let worst = |change: &dyn Fn(Edge) -> Time| {
            Edge::BOTH.into_iter().map(|edge| slack[Bound::Late][edge] + change(edge)).fold(others, Time::min)
        };
        Some(worst(&|edge| old[edge] - new[edge]) - worst(&|_| Time::ZERO))
            .filter(|gain| gain.is_finite())
            .unwrap_or_default()
    }

    /// About how much of the wire's resistance a sink's capacitance hangs behind, judged by its wire delay.
    #[inline]
    pub fn wire_resistance(self, sink: VertexId) -> Resistance {
        let stage = self.view.graph().vertices[sink].stage;
        let reach = self.view.context.wire(stage).reach;
        let share = || {
            Resistance(
                1.6 * self.view.wire_delay(sink)[Bound::Late][Edge::Rise].0 / self.view.worst_load(stage).0.max(1e-6),
            )
        };
        if reach.0 > 1e-3 { reach.min(share()) } else { Resistance::ZERO }
    }

    /// Whether `cell` has the same arcs as the instance's own, which `effect` relies on.
    #[inline]
    pub fn fits(self, inst: InstId, cell: CellId) -> bool {
        self.view.context.can_replace(self.view.context.netlist.insts[inst].cell, cell)
    }

    /// A stage's setup slack under `shift`, less what its change of slew costs further on.
    #[inline]
    pub fn slack(self, stage: StageId, shift: &Shift) -> Time {
        let slack = self.timed_slack(stage);
        let by_edge = |edge: Edge| {
            let (direct, slower) = (slack[edge] - shift.lag[edge], shift.slew[edge]);
            // No gate turns a slower slew into more than as much delay.
            let matters = slower != Time::ZERO && direct.0 < slower.0.abs();
            if matters {
                let known =
                    self.overlay.delay_per_slew.get(stage).map(|known| known[edge]).filter(|known| *known > 0.0);
                direct - slower * known.unwrap_or_else(|| self.delay_per_slew(stage, edge, 2))
            } else {
                direct - slower * 0.25
            }
        };
        by_edge(Edge::Rise).min(by_edge(Edge::Fall))
    }

    #[inline]
    pub fn timed_slack(self, stage: StageId) -> ByEdge<Time> {
        let mut drivers = self.view.graph().drivers(stage);
        drivers.next().map_or(ByEdge::both(Time::INFINITY), |driver| self.view.slack(driver)[Bound::Late])
    }

    /// How much the worst path from a stage slows for each picosecond of its slew, looking `depth` gates on.
    fn delay_per_slew(self, stage: StageId, edge: Edge, depth: usize) -> f32 {
        const AT_A_CHECK: f32 = 0.15;
        let (view, graph) = (self.view, self.view.graph());
        let slack_at = |vertex| view.slack(vertex)[Bound::Late][edge];
        let Some(sink) =
            graph.sinks(stage).take(32).min_by(|a, b| slack_at(*a).total_cmp(&slack_at(*b))).filter(|_| depth > 0)
        else {
            return AT_A_CHECK;
        };
        let mut most: Option<f32> = None;
        for link in
            graph.fanout(sink).iter().map(|link| &graph.links[*link]).filter(|link| link.role != Role::LatchData)
        {
            let (next, slew) = (graph.vertices[link.to].stage, view.slew(sink)[Bound::Late][edge].0);
            let mut worst: Option<(f32, Edge, f32, f32)> = None;
            view.context.for_each_arc(link, |arc, from| {
                let load = view.load(next)[Bound::Late][arc.output].0;
                let patch = arc.table.patch(slew, load);
                if from == edge
                    && arc.bounds[Bound::Late]
                    && worst.is_none_or(|worst| patch.delay.at(slew, load) > worst.0)
                {
                    worst = Some((
                        patch.delay.at(slew, load),
                        arc.output,
                        patch.delay.per_slew(load),
                        patch.slew.per_slew(load),
                    ));
                }
            });
            if let Some((_, output, delay, onward)) = worst {
                let own = delay + onward * self.delay_per_slew(next, output, depth - 1);
                most = Some(most.map_or(own, |most| most.max(own)));
            }
        }
        most.unwrap_or(AT_A_CHECK)
    }

    /// A stage's slew and load violations under `shift`, each as a share of its limit.
    #[inline]
    pub fn excess(self, stage: StageId, shift: &Shift, swap: Option<(InstId, CellId)>) -> f32 {
        let (view, graph) = (self.view, self.view.graph());
        let (Some(driver), mut limits) = (graph.drivers(stage).next(), self.overlay.limits[stage]) else { return 0.0 };
        let link = graph.links.values()[graph.link_range(stage)].first();
        let cell = link.map(|link| {
            swap.filter(|(inst, _)| *inst == link.inst)
                .map_or_else(|| self.overlay.cell(view, link.inst), |(_, cell)| cell)
        });
        if cell != limits.cell {
            limits = limits.with_driver(view, driver, cell);
        }
        let over = |value: f32, limit: f32| if value > limit { (value - limit) / limit.max(1e-6) } else { 0.0 };
        let mut slew = view.slew(driver)[Bound::Late];
        if view.context.wire(stage).reach.0 > 1e-3 {
            slew = ByEdge::from_fn(|edge| {
                graph.sinks(stage).map(|sink| view.slew(sink)[Bound::Late][edge]).fold(slew[edge], Time::max)
            });
        }
        let worst =
            |edge: Edge| (slew[edge] + shift.slew[edge], view.load(stage)[Bound::Late][edge] + shift.load[edge]);
        let ((rise_slew, rise_load), (fall_slew, fall_load)): ((Time, Capacitance), _) =
            (worst(Edge::Rise), worst(Edge::Fall));
        over(rise_slew.max(fall_slew).0, limits.slew().0) + over(rise_load.max(fall_load).0, limits.load.0)
    }
}
