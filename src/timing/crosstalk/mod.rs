//! Which aggressors attack which victims, found from their windows of arrival.
//!
//! Attacks widen windows, and wider windows bring more attacks. A fresh load starts with none and adds them until
//! nothing changes. After an edit the present ones are followed, so two nets that only keep each other's windows
//! overlapping may go on attacking: that errs on the safe side.

mod windows;

use hashbrown::HashMap;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::calc::{Role, StageCalc, Strength, Victim};
use super::corner::{CornerTimer, Plan};
use super::graph::{Flags, Graph, Groups, Link, LinkId, StageId, VertexId};
use super::search::Node;
use super::{Context, Sources, View};
use crate::base::{Bound, ByBound, ByEdge, Capacitance, Id, Quad, Time};
use crate::netlist::{NetId, PinId};
use windows::Windows;

/// For this many rounds an attack may also end. After them attacks are only added, so the iteration stops.
const FREE_ROUNDS: usize = 6;

type Attacks = SmallVec<[u8; 16]>;

pub struct Coupling {
    /// All three by net.
    strengths: Vec<Strength>,
    windows: Vec<Windows>,
    attacks: Vec<Attacks>,
    /// The nets that each one disturbs, as they were read.
    victims: Groups,
    /// At the sinks in the clock network: the most that noise there parts early from late.
    clock_noise: HashMap<PinId, ByEdge<Time>>,
}

/// One neighbour of a victim.
pub struct Aggressor {
    pub net: NetId,
    pub capacitance: Capacitance,
    /// As a share of the supply, by the victim's edge. Zero where it does not attack.
    pub noise: Quad<f32>,
    pub is_constant: bool,
    /// Whether it can switch with the victim, at each bound.
    pub overlaps: ByBound<bool>,
}

impl Coupling {
    /// `None` unless crosstalk is analysed.
    pub fn new(sources: Sources<'_>) -> Option<Box<Self>> {
        let couplings = &sources.parasitics.couplings;
        (sources.constraints.settings.analyses_crosstalk && !couplings.is_empty()).then(|| {
            let of = |net: NetId| {
                couplings
                    .listed(net)
                    .chunk_by(|a, b| a.other == b.other)
                    .map(move |own| (own[0].other.index() as u32, net.index() as u32))
            };
            let victims = Groups::new(
                sources.netlist.nets.len(),
                couplings.nets().flat_map(of).filter(|(other, _)| (*other as usize) < sources.netlist.nets.len()),
            );
            Box::new(Self {
                strengths: Vec::new(),
                windows: Vec::new(),
                attacks: Vec::new(),
                victims,
                clock_noise: HashMap::new(),
            })
        })
    }

    fn victims_of(&self, net: NetId) -> impl Iterator<Item = NetId> + '_ {
        let listed = if net.index() + 1 < self.victims.starts.len() { self.victims.of(net.index()) } else { &[] };
        listed.iter().map(|victim| NetId::new(*victim as usize))
    }
}

impl<'a> Context<'a> {
    /// `None` for a stage that nothing attacks.
    #[inline(always)]
    pub(super) fn victim(self, stage: StageId) -> Option<Victim<'a>> {
        let (coupling, net) = (self.loading.coupling.as_ref()?, self.graph.stages[stage].net?);
        let attacks = coupling.attacks.get(net.index()).filter(|attacks| attacks.iter().any(|lanes| *lanes != 0))?;
        let filter = self.constraints.settings.noise_filter.map(|limit| f32::from(limit) / 1e4);
        Some(Victim { coupled: self.parasitics.coupled(net), attacks, strengths: &coupling.strengths, filter })
    }

    fn stage_of(self, net: NetId) -> Option<StageId> {
        self.netlist.nets.get(net)?;
        Some(self.graph.vertices[self.graph.vertex(self.netlist.net_pins(net).next()?)?].stage)
    }

    fn can_switch(self, stage: StageId) -> bool {
        self.graph.drivers(stage).any(|driver| self.graph.constants.of(self.graph.vertices[driver].pin).is_none())
    }

    /// The stages of the nets that those of `stages` disturb, the nets cut from them included.
    fn disturbed_by(self, coupling: &Coupling, stages: &[StageId]) -> Vec<StageId> {
        let nets = stages.iter().filter_map(|stage| self.graph.stages[*stage].net);
        let mut victims: Vec<NetId> = nets.flat_map(|net| coupling.victims_of(net)).collect();
        victims.par_sort_unstable();
        victims.dedup();
        let heirs = self.parasitics.couplings.heirs.iter().filter(|(_, origin)| victims.binary_search(origin).is_ok());
        heirs.map(|(heir, _)| *heir).chain(victims.iter().copied()).filter_map(|net| self.stage_of(net)).collect()
    }
}

fn live(graph: &Graph, stages: impl Iterator<Item = usize>) -> Vec<StageId> {
    stages
        .map(StageId::new)
        .filter(|stage| !graph.stages[*stage].is_retired && graph.stages[*stage].net.is_some())
        .collect()
}

/// Works out anew what a table by net holds for `stages`, and returns those for which it has changed.
fn renew<T: PartialEq + Send + Sync>(
    by_net: &mut [T],
    graph: &Graph,
    stages: &[StageId],
    find: impl Fn(StageId, NetId, &T) -> T + Sync,
) -> Vec<StageId> {
    let mut changed = Vec::new();
    // In parts, so that the new values of a whole design are never held at once.
    for stages in stages.chunks(1 << 14) {
        let change = |stage: &StageId| {
            let net = graph.stages[*stage].net?;
            Some((*stage, net, find(*stage, net, &by_net[net.index()]))).filter(|(.., new)| *new != by_net[net.index()])
        };
        for (stage, net, new) in stages.par_iter().with_min_len(128).filter_map(change).collect::<Vec<_>>() {
            by_net[net.index()] = new;
            changed.push(stage);
        }
    }
    changed
}

impl CornerTimer {
    /// Measures the drivers whose cell or load may have changed, and marks their victims. It comes before the sweep.
    pub(super) fn measure_aggressors(&mut self, sources: Sources<'_>, plan: &Plan) {
        let Some(mut coupling) = self.loading.coupling.take() else { return };
        let (context, stale, nets) =
            (plan.context(sources, &self.models, &self.loading), &mut self.sweeper.stale, sources.netlist.nets.len());
        coupling.strengths.resize(nets, Strength::default());
        coupling.attacks.resize(nets, Attacks::new());
        coupling.windows.resize(nets, Windows::new());
        let stages = live(
            &plan.graph,
            (0..if stale.everything { plan.graph.stage_count() } else { 0 }).chain(stale.delays.members()),
        );
        let stages = renew(&mut coupling.strengths, &plan.graph, &stages, |stage, _, _| context.strength(stage));
        if !stale.everything {
            context.disturbed_by(&coupling, &stages).into_iter().for_each(|victim| stale.touch(victim));
        }
        self.loading.coupling = Some(coupling);
    }

    /// Holds the windows that have moved against their neighbours'. Says whether any attack began or ended.
    pub(super) fn find_attacks(&mut self, sources: Sources<'_>, plan: &Plan, round: usize) -> bool {
        let (Some(mut coupling), Some(moved)) = (self.loading.coupling.take(), &mut self.sweeper.stale.moved) else {
            return false;
        };
        let (graph, mut stages) = (&plan.graph, live(&plan.graph, moved.members()));
        moved.clear();
        let view = self.sweeper.view(plan.context(sources, &self.models, &self.loading));
        let shifted = renew(&mut coupling.windows, graph, &stages, |stage, net, _| {
            view.windows(stage, coupling.strengths[net.index()])
        });
        // An edit may have changed a net's strength or its coupling, and not its windows.
        if round > 0 {
            stages = shifted;
        }
        if stages.len() < graph.stage_count() / 2 {
            stages.append(&mut view.context.disturbed_by(&coupling, &stages));
            stages.par_sort_unstable();
            stages.dedup();
        } else {
            stages = live(graph, 0..graph.stage_count());
        }
        let Coupling { attacks, strengths, windows, .. } = &mut *coupling;
        let changed = renew(attacks, graph, &stages, |_, net, old| {
            let mut new = view.context.attacks(net, windows, strengths);
            new.iter_mut().zip(old).filter(|_| round >= FREE_ROUNDS).for_each(|(new, old)| *new |= old);
            new
        });
        changed.iter().for_each(|stage| self.sweeper.stale.touch(*stage));
        self.loading.coupling = Some(coupling);
        !changed.is_empty()
    }

    /// Keeps what pessimism removal must know of the clock network's noise.
    pub(super) fn note_clock_noise(&mut self, sources: Sources<'_>, plan: &Plan) {
        if self.loading.coupling.is_none() || !self.sweeper.stale.all_endpoints || !plan.rules.has_pessimism {
            return;
        }
        let (view, graph) = (self.sweeper.view(plan.context(sources, &self.models, &self.loading)), &plan.graph);
        let is_clock = |stage: &StageId| {
            graph.drivers(*stage).any(|driver| graph.vertices[driver].flags.has(Flags::CLOCK | Flags::GENERATING))
        };
        let of_stage = |stage: StageId| {
            graph.sinks(stage).zip(view.crosstalk_deltas(stage)).map(move |(sink, [delay, slew])| {
                let derate = view.context.wire_derate(sink, true).unwrap_or(Quad::all(1.0));
                // The next gate's delay grows by less than half of what its input slew does.
                let moved = |bound, edge| delay[bound][edge] * derate[bound][edge] + slew[bound][edge] * 0.5;
                (graph.vertices[sink].pin, ByEdge::from_fn(|edge| moved(Bound::Late, edge) - moved(Bound::Early, edge)))
            })
        };
        let stages: Vec<StageId> = graph.live_stages().filter(is_clock).collect();
        let noise: Vec<_> = stages.into_par_iter().flat_map_iter(of_stage).collect();
        self.loading.coupling.iter_mut().for_each(|coupling| coupling.clock_noise = noise.iter().copied().collect());
    }
}

impl View<'_> {
    pub fn has_crosstalk(self) -> bool {
        self.context.loading.coupling.is_some()
    }

    fn with_noise<T: Default>(self, stage: StageId, read: impl FnOnce(&StageCalc<'_>) -> T) -> T {
        if self.context.victim(stage).is_none() {
            return T::default();
        }
        let slew = |_: LinkId, link: &Link| match link.role {
            Role::LatchData => None,
            Role::Launch => Some(self.context.clock_slew(link.from, &self.state.signals[link.from])),
            _ => Some(self.slew(link.from)),
        };
        let mut calc = StageCalc::default();
        calc.run(self.context, stage, &slew);
        read(&calc)
    }

    /// The delay and the slew that crosstalk adds at each sink, before derating. Empty if nothing attacks.
    pub fn crosstalk_deltas(self, stage: StageId) -> Vec<[Quad<Time>; 2]> {
        self.with_noise(stage, |calc| calc.disturbance().deltas())
    }

    /// The same at one vertex.
    pub fn crosstalk_delta(self, vertex: VertexId) -> [Quad<Time>; 2] {
        let stage = self.graph().vertices[vertex].stage;
        let mut all = self.graph().sinks(stage).zip(self.crosstalk_deltas(stage));
        all.find(|(sink, _)| *sink == vertex).map(|(_, delta)| delta).unwrap_or_default()
    }

    pub fn aggressors(self, stage: StageId) -> Vec<Aggressor> {
        let Some(coupled) = self.graph().stages[stage].net.map(|net| self.context.parasitics.coupled(net)) else {
            return Vec::new();
        };
        let heights = self.with_noise(stage, |calc| calc.disturbance().heights());
        let attacks = self.context.victim(stage).map_or(&[][..], |victim| victim.attacks);
        let aggressor = |(at, couplings): (usize, &[crate::parasitics::Coupling])| Aggressor {
            net: couplings[0].other,
            capacitance: coupled.total(couplings),
            noise: heights.get(at).copied().unwrap_or_default(),
            overlaps: ByBound::from_fn(|bound| {
                attacks.get(at).is_some_and(|lanes| lanes >> (2 * bound as u8) & 0b11 != 0)
            }),
            is_constant: !self.context.stage_of(couplings[0].other).is_some_and(|other| self.context.can_switch(other)),
        };
        coupled.by_aggressor().enumerate().map(aggressor).collect()
    }

    /// At each sink of a net that is at rest, if every neighbour that can switch does so at once: the dip below the
    /// supply, and the bump above ground. Both are shares of the supply.
    pub fn glitches(self, stage: StageId) -> Vec<ByEdge<f32>> {
        let (context, own) = (self.context, &self.graph().stages[stage]);
        let Some((coupling, net)) = context.loading.coupling.as_ref().zip(own.net).filter(|_| own.drivers > 0) else {
            return Vec::new();
        };
        let coupled = context.parasitics.coupled(net);
        let lanes = |other: NetId| {
            if context.stage_of(other).is_some_and(|other| context.can_switch(other)) { 0b1111 } else { 0 }
        };
        let attacks: Attacks = coupled.by_aggressor().map(|couplings| lanes(couplings[0].other)).collect();
        context.glitches(
            stage,
            net,
            Victim { coupled, attacks: &attacks, strengths: &coupling.strengths, filter: [0.0; 2] },
        )
    }

    /// The part of a clock's spread that noise causes. It need not be the same at two edges, so they cannot share it.
    pub(super) fn noisy_spread(self, node: Node) -> Time {
        let Some(coupling) = &self.context.loading.coupling else { return Time::ZERO };
        let noise = |node: Node| Some(coupling.clock_noise.get(&self.graph().vertices[node.vertex].pin)?[node.edge]);
        self.clock_path(node, Bound::Late).filter_map(noise).sum()
    }
}
