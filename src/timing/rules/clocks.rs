//! The clocks: their sources, their masters, and which of them exclude one another.

use hashbrown::{HashMap, HashSet};

use super::generation::Generation;
use super::waveform::Pulses;
use crate::base::{Bound, ByEdge, Edge, Time};
use crate::constraints::{Clock, ClockId, Constraints, Generated};
use crate::timing::calc::Role;
use crate::timing::graph::{Graph, VertexId};

pub struct TimedClock {
    pub id: ClockId,
    pub clock: Clock,
    pub pulses: Pulses,
    /// A generated clock's master, and for each of its own edges which of the master's lie behind it.
    pub master: Option<(usize, ByEdge<ByEdge<bool>>)>,
    pub sources: Vec<VertexId>,
    /// Set if its source latency is the delay from its master's source.
    pub generation: Option<Generation>,
    /// The generated clocks whose latency follows this one's.
    pub followers: Vec<usize>,
}

impl TimedClock {
    pub fn source_latency(&self, edge: Edge, bound: Bound) -> Time {
        self.clock.source_latency[bound][edge].unwrap_or_default()
    }

    pub fn ideal_latency(&self, edge: Edge, bound: Bound) -> Time {
        self.clock.latency[bound][edge].filter(|_| !self.clock.propagated).unwrap_or_default()
    }
}

#[derive(Default)]
pub struct Clocks {
    pub list: Vec<TimedClock>,
    /// Generated clocks that no master reaches. They clock nothing.
    pub unresolved: Vec<ClockId>,
    pub at_source: HashMap<VertexId, Vec<usize>>,
    places: HashMap<ClockId, usize>,
    groups: Vec<GroupSet>,
}

/// One `set_clock_groups`.
struct GroupSet {
    of_clock: Vec<Option<usize>>,
    /// A lone group stands apart from all other clocks.
    is_lone: bool,
    allows_paths: bool,
    /// `None` for logically exclusive clocks, which both run and keep their phases.
    coincide: Option<bool>,
}

impl GroupSet {
    fn parts(&self, a: usize, b: usize) -> bool {
        let (a, b) = (self.of_clock[a], self.of_clock[b]);
        a != b && (self.is_lone || a.is_some() && b.is_some())
    }
}

impl Clocks {
    pub fn new(constraints: &Constraints, graph: &Graph) -> Self {
        let mut clocks = Self::default();
        let sources =
            |clock: &Clock| clock.sources.iter().filter_map(|pin| graph.driver_vertex(*pin)).collect::<Vec<_>>();
        let mut defined: HashMap<VertexId, Vec<ClockId>> = HashMap::new();
        for (id, clock) in &constraints.clocks {
            sources(clock).into_iter().for_each(|vertex| defined.entry(vertex).or_default().push(*id));
        }
        let master_of = |id: ClockId, generated: &Generated| {
            generated.master.or_else(|| clock_reaching(graph, graph.vertex(generated.source)?, &defined, id))
        };
        let mut waiting: Vec<_> = constraints
            .clocks
            .iter()
            .map(|(id, clock)| (*id, clock, clock.generated.as_ref().map(|g| master_of(*id, g))))
            .collect();
        loop {
            let before = waiting.len();
            waiting.retain(|&(id, clock, master)| {
                let (pulses, master) = match (&clock.generated, master.flatten().and_then(|id| clocks.place(id))) {
                    (None, _) => (Pulses::of(clock), None),
                    (Some(_), None) => return true,
                    (Some(generated), Some(master)) => {
                        let (pulses, edges) = clocks.list[master].pulses.derive(generated);
                        (pulses, Some((master, edges)))
                    }
                };
                let (place, sources) = (clocks.list.len(), sources(clock));
                sources.iter().for_each(|vertex| clocks.at_source.entry(*vertex).or_default().push(place));
                clocks.places.insert(id, place);
                let (clock, generation, followers) = (clock.clone(), None, Vec::new());
                clocks.list.push(TimedClock { id, clock, pulses, master, sources, generation, followers });
                false
            });
            if waiting.len() == before {
                break;
            }
        }
        clocks.unresolved = waiting.into_iter().map(|(id, ..)| id).collect();
        for set in &constraints.clock_groups {
            let group_of = |clock: &TimedClock| set.groups.iter().position(|group| group.contains(&clock.id));
            clocks.groups.push(GroupSet {
                of_clock: clocks.list.iter().map(group_of).collect(),
                is_lone: set.groups.len() == 1,
                allows_paths: set.allow_paths,
                coincide: (set.relation != "logically_exclusive").then(|| set.relation == "asynchronous"),
            });
        }
        clocks
    }

    pub fn place(&self, id: ClockId) -> Option<usize> {
        self.places.get(&id).copied()
    }

    /// Whether no path between them is timed.
    pub fn are_exclusive(&self, a: usize, b: usize) -> bool {
        self.groups.iter().any(|set| !set.allows_paths && set.parts(a, b))
    }

    /// Whether their signals may switch together at any time, or at none. `None` leaves it to their waveforms.
    pub fn may_coincide(&self, a: usize, b: usize) -> Option<bool> {
        self.groups.iter().filter(|set| set.parts(a, b)).filter_map(|set| set.coincide).max()
    }

    /// The master of a generated clock whose source latency is the delay from that master's source.
    pub fn followed_master(&self, clock: usize) -> Option<usize> {
        let (own, (master, _)) = (&self.list[clock].clock, self.list[clock].master?);
        let is_given = own.source_latency.0.iter().flat_map(|edges| edges.0).all(|latency| latency.is_some());
        (self.list[master].clock.propagated && !is_given).then_some(master)
    }

    /// The clock that this one's latency begins with.
    pub fn root(&self, clock: usize) -> usize {
        std::iter::successors(Some(clock), |clock| self.followed_master(*clock)).last().unwrap_or(clock)
    }
}

/// The first clock, other than `asking`, whose network reaches `start`.
fn clock_reaching(
    graph: &Graph,
    start: VertexId,
    defined: &HashMap<VertexId, Vec<ClockId>>,
    asking: ClockId,
) -> Option<ClockId> {
    let (mut pending, mut seen, mut found) = (vec![start], HashSet::new(), Vec::new());
    while let Some(vertex) = pending.pop() {
        let before = found.len();
        found.extend(defined.get(&vertex).into_iter().flatten().filter(|clock| **clock != asking));
        if found.len() == before {
            let through_logic = graph
                .predecessors(vertex)
                .filter(|(_, link)| link.is_none_or(|l| graph.links[l].role == Role::Combinational));
            pending.extend(through_logic.map(|(from, _)| from).filter(|from| seen.insert(*from)));
        }
    }
    found.into_iter().min()
}
