//! Finds the way by which a master clock makes a generated clock, which gives that clock its source latency.

use hashbrown::{HashMap, HashSet};

use super::{Clocks, TimedClock};
use crate::base::{ByEdge, Edge};
use crate::netlist::PinId;
use crate::timing::Sources;
use crate::timing::calc::{Models, Role};
use crate::timing::graph::{Flags, Graph, LinkId, VertexId};

/// `[edge at a pin][edge of the master]`: whether the one can cause the other.
type Causes = ByEdge<ByEdge<bool>>;

#[derive(Default)]
pub struct Generation {
    /// The wires and links of the way, which has no loop.
    hops: HashSet<(PinId, PinId)>,
    /// At each source that the way reaches: the master's edges that make each of the clock's.
    makers: HashMap<PinId, Causes>,
    /// Whether there is a source that the master does not reach, or one that it reaches only with the edges that the waveform does not name.
    pub is_detached: bool,
    pub has_other_edges: bool,
}

impl Generation {
    pub fn takes(&self, from: PinId, to: PinId) -> bool {
        self.hops.contains(&(from, to))
    }

    pub fn makers(&self, source: PinId) -> Option<&Causes> {
        self.makers.get(&source)
    }
}

/// How the master gets to a vertex.
#[derive(Clone, Copy, Default)]
struct Reach {
    causes: Causes,
    /// Only by way of a register.
    is_divided: bool,
    /// Through nothing but buffers and inverters.
    is_pure: bool,
}

struct Tracer<'a> {
    sources: Sources<'a>,
    graph: &'a Graph,
    models: &'a Models,
}

/// Gives each clock that follows its master its `generation`, and flags the vertices on the way.
pub fn trace(sources: Sources<'_>, graph: &mut Graph, models: &Models, clocks: &mut Clocks) {
    for clock in 0..clocks.list.len() {
        let Some(master) = clocks.followed_master(clock) else { continue };
        let (timed, starts) = (&clocks.list[clock], &clocks.list[master].sources);
        let tracer = Tracer { sources, graph, models };
        let cone = tracer.cone(&timed.sources, starts);
        let order = tracer.in_order(starts, &cone, &timed.sources);
        let is_combinational = timed.clock.generated.as_ref().is_some_and(|generated| generated.combinational);
        let generation = tracer.follow(timed, starts, &order, !is_combinational);
        cone.iter().for_each(|vertex| graph.vertices[*vertex].flags |= Flags::NEAR_CLOCK);
        generation.hops.iter().for_each(|(_, to)| graph.flag(*to, Flags::GENERATING | Flags::SPECIAL));
        clocks.list[clock].generation = Some(generation);
        clocks.list[master].followers.push(clock);
    }
}

impl Tracer<'_> {
    fn is_crossed(&self, link: Option<LinkId>) -> bool {
        link.is_none_or(|link| matches!(self.graph.links[link].role, Role::Combinational | Role::Launch))
    }

    /// All that leads to `ends`, back as far as `starts`.
    fn cone(&self, ends: &[VertexId], starts: &[VertexId]) -> HashSet<VertexId> {
        let (mut cone, mut pending): (HashSet<VertexId>, _) = (ends.iter().copied().collect(), ends.to_vec());
        while let Some(vertex) = pending.pop() {
            let before = self.graph.predecessors(vertex).filter(|(_, link)| self.is_crossed(*link));
            pending.extend(before.map(|(from, _)| from).filter(|from| !starts.contains(&vertex) && cone.insert(*from)));
        }
        cone
    }

    /// What `starts` lead to within the cone, each vertex before those that it leads to unless it closes a ring.
    fn in_order(&self, starts: &[VertexId], cone: &HashSet<VertexId>, ends: &[VertexId]) -> Vec<VertexId> {
        let (mut order, mut seen) = (Vec::new(), HashSet::new());
        let mut pending: Vec<(VertexId, bool)> = starts.iter().map(|start| (*start, false)).collect();
        while let Some((vertex, is_done)) = pending.pop() {
            if is_done {
                order.push(vertex);
            } else if seen.insert(vertex) {
                pending.push((vertex, true));
                let onward =
                    self.graph.successors(vertex).filter(|(to, link)| self.is_crossed(*link) && cone.contains(to));
                let goes_on = starts.contains(&vertex) || !ends.contains(&vertex);
                let mut onward: Vec<VertexId> = onward.map(|(to, _)| to).filter(|_| goes_on).collect();
                onward.sort_unstable_by_key(|to| self.graph.vertices[*to].pin);
                pending.extend(onward.into_iter().map(|to| (to, false)));
            }
        }
        order.reverse();
        order
    }

    /// `[output edge][input edge]`
    fn transitions(&self, link: Option<LinkId>) -> ByEdge<ByEdge<bool>> {
        let Some(link) = link.map(|link| &self.graph.links[link]) else {
            return ByEdge::from_fn(|to| ByEdge::from_fn(|from| from == to));
        };
        let arcs = &self.models.get(self.sources.libraries, link.cell).links[link.index as usize].arcs;
        let has_arc = |from: Edge, to: Edge| arcs.iter().any(|arc| arc.output == to && arc.inputs[from]);
        ByEdge::from_fn(|to| ByEdge::from_fn(|from| link.senses[usize::from(from != to)] && has_arc(from, to)))
    }

    /// A pin that can both follow and oppose the output chooses among the others, as a multiplexer's select does.
    fn is_select(&self, link: Option<LinkId>) -> bool {
        let is_logic = link.is_some_and(|link| self.graph.links[link].role == Role::Combinational);
        is_logic && self.transitions(link)[Edge::Rise] == ByEdge::both(true)
    }

    /// Of the ways into a vertex that the master comes by, those that carry the clock and do not just steer it.
    fn carriers(
        &self,
        vertex: VertexId,
        reached: &HashMap<VertexId, Reach>,
        divides: bool,
    ) -> Vec<(VertexId, Option<LinkId>)> {
        let graph = self.graph;
        let is_allowed = |link: Option<LinkId>| self.is_crossed(link) && (divides || !self.is_launch(link));
        let mut ways: Vec<_> =
            graph.predecessors(vertex).filter(|(from, link)| is_allowed(*link) && reached.contains_key(from)).collect();
        if ways.iter().any(|(_, link)| !self.is_select(*link)) {
            ways.retain(|(_, link)| !self.is_select(*link));
        }
        // At a plain gate that the master itself drives, what comes from a register is the enable.
        let is_plain_gate = graph.is_driver(vertex) && graph.fanin(vertex).all(|link| !self.is_select(Some(link)));
        if is_plain_gate && ways.iter().any(|(from, link)| reached[from].is_pure && !self.is_launch(*link)) {
            ways.retain(|(from, _)| !reached[from].is_divided);
        }
        ways
    }

    fn is_launch(&self, link: Option<LinkId>) -> bool {
        link.is_some_and(|link| self.graph.links[link].role == Role::Launch)
    }

    /// `divides` lets the way pass registers.
    fn follow(&self, timed: &TimedClock, starts: &[VertexId], order: &[VertexId], divides: bool) -> Generation {
        let (graph, mut generation) = (self.graph, Generation::default());
        let at_start = Reach { causes: self.transitions(None), is_divided: false, is_pure: true };
        let mut reached: HashMap<VertexId, Reach> = starts.iter().map(|start| (*start, at_start)).collect();
        let mut at_ends: Vec<(PinId, Causes)> = Vec::new();
        for &vertex in order.iter().filter(|vertex| !starts.contains(vertex)) {
            let ways = self.carriers(vertex, &reached, divides);
            let has_one_input = graph.predecessors(vertex).count() == 1;
            let mut reach = Reach { causes: Causes::default(), is_divided: true, is_pure: has_one_input };
            for &(from, link) in &ways {
                let (before, transitions) = (reached[&from], self.transitions(link));
                let is_caused = |edge: Edge, master: Edge| {
                    Edge::BOTH.into_iter().any(|input| transitions[edge][input] && before.causes[input][master])
                };
                reach.causes = ByEdge::from_fn(|edge| {
                    ByEdge::from_fn(|master| reach.causes[edge][master] || is_caused(edge, master))
                });
                reach.is_divided &= before.is_divided || self.is_launch(link);
                reach.is_pure &= before.is_pure && !self.is_launch(link);
                generation.hops.insert((graph.vertices[from].pin, graph.vertices[vertex].pin));
            }
            match timed.sources.contains(&vertex) {
                _ if ways.is_empty() => {}
                true => at_ends.push((graph.vertices[vertex].pin, reach.causes)),
                false => _ = reached.insert(vertex, reach),
            }
        }
        let named = timed.master.map(|(_, edges)| edges).unwrap_or_default();
        for (pin, causes) in at_ends {
            let fitting = ByEdge::from_fn(|edge| ByEdge::from_fn(|master| causes[edge][master] && named[edge][master]));
            generation.has_other_edges |= fitting == Causes::default() && causes != Causes::default();
            let makers =
                ByEdge::from_fn(|edge| if fitting[edge] == ByEdge::default() { causes[edge] } else { fitting[edge] });
            generation.makers.insert(pin, makers);
        }
        let is_made = |source: &VertexId| {
            starts.contains(source)
                || generation.makers(graph.vertices[*source].pin).is_some_and(|m| *m != Causes::default())
        };
        generation.is_detached = !timed.sources.iter().all(is_made);
        generation
    }
}
