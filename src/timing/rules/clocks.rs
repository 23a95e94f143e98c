//! The clocks' waveforms, and the distance between any two of their edges.

use hashbrown::{HashMap, HashSet};

use crate::base::{Bound, ByEdge, Edge, Quad, Time};
use crate::constraints::{Clock, ClockId, Constraints, Derivation, Generated, Waveform};
use crate::timing::calc::Role;
use crate::timing::graph::{Graph, VertexId};

pub struct TimedClock {
    pub id: ClockId,
    pub clock: Clock,
    pub waveform: Waveform,
    /// A generated clock's master, and the master's edge behind each of its own.
    pub master: Option<(usize, ByEdge<Edge>)>,
    pub sources: Vec<VertexId>,
}

impl TimedClock {
    pub fn source_latency(&self, edge: Edge, bound: Bound) -> Time {
        self.clock.source_latency[bound][edge].unwrap_or_default()
    }

    pub fn ideal_latency(&self, edge: Edge, bound: Bound) -> Time {
        self.clock.latency[bound][edge].filter(|_| !self.clock.propagated).unwrap_or_default()
    }

    /// The time from `edge` to the next opposite one.
    pub fn width(&self, edge: Edge) -> Time {
        let high = self.waveform.edges[Edge::Fall] - self.waveform.edges[Edge::Rise];
        let high = Time(high.0.rem_euclid(self.waveform.period.0));
        if edge == Edge::Rise { high } else { self.waveform.period - high }
    }
}

#[derive(Default)]
pub struct Clocks {
    pub list: Vec<TimedClock>,
    /// Generated clocks that no master reaches. They clock nothing.
    pub unresolved: Vec<ClockId>,
    pub at_source: HashMap<VertexId, Vec<usize>>,
    places: HashMap<ClockId, usize>,
    /// For each set of exclusive groups: the group of each clock, and whether there is only one group.
    groups: Vec<(Vec<Option<usize>>, bool)>,
}

/// From a launching edge to the capturing edges on either side of it, where they are nearest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Relation {
    pub setup: Time,
    pub hold: Time,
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
                let (waveform, master) =
                    match (&clock.generated, master.flatten().and_then(|master| clocks.place(master))) {
                        (None, _) => (clock.waveform, None),
                        (Some(_), None) => return true,
                        (Some(generated), Some(master)) => {
                            let (waveform, edges) = derive(clocks.list[master].waveform, generated);
                            (waveform, Some((master, edges)))
                        }
                    };
                let (place, sources) = (clocks.list.len(), sources(clock));
                sources.iter().for_each(|vertex| clocks.at_source.entry(*vertex).or_default().push(place));
                clocks.places.insert(id, place);
                clocks.list.push(TimedClock { id, clock: clock.clone(), waveform, master, sources });
                false
            });
            if waiting.len() == before {
                break;
            }
        }
        clocks.unresolved = waiting.into_iter().map(|(id, ..)| id).collect();
        for set in constraints.clock_groups.iter().filter(|set| !set.allow_paths) {
            let group_of = |clock: &TimedClock| set.groups.iter().position(|group| group.contains(&clock.id));
            clocks.groups.push((clocks.list.iter().map(group_of).collect(), set.groups.len() == 1));
        }
        clocks
    }

    pub fn place(&self, id: ClockId) -> Option<usize> {
        self.places.get(&id).copied()
    }

    pub fn are_exclusive(&self, a: usize, b: usize) -> bool {
        self.groups
            .iter()
            .any(|(group, is_lone)| group[a] != group[b] && (*is_lone || group[a].is_some() && group[b].is_some()))
    }

    /// Whether a generated clock's source latency is the delay from its master's source.
    pub fn follows_master(&self, clock: usize) -> Option<(usize, ByEdge<Edge>)> {
        let own = &self.list[clock];
        own.master
            .filter(|(master, _)| self.list[*master].clock.propagated && own.clock.source_latency == Quad::default())
    }

    pub fn relation(&self, (launch, launch_edge): (usize, Edge), (capture, capture_edge): (usize, Edge)) -> Relation {
        let (from, to) = (self.list[launch].waveform, self.list[capture].waveform);
        let step = if from.period == to.period {
            from.period.0.into()
        } else {
            common_step(from.period.0.into(), to.period.0.into())
        };
        let offset = (f64::from(to.edges[capture_edge].0) - f64::from(from.edges[launch_edge].0)).rem_euclid(step);
        let tolerance = 1e-6 * f64::from(from.period.max(to.period).0);
        let setup = if offset < tolerance || offset > step - tolerance { step } else { offset };
        Relation { setup: Time(setup as f32), hold: Time((setup - step) as f32) }
    }

    /// The first time of the launching edge from which a capturing edge is `distance` away.
    pub fn launch_time(
        &self,
        (launch, launch_edge): (usize, Edge),
        (capture, capture_edge): (usize, Edge),
        distance: Time,
    ) -> Time {
        let (from, to) = (self.list[launch].waveform, self.list[capture].waveform);
        let period = f64::from(to.period.0);
        let times =
            (0..10_000).map(|cycle| f64::from(from.edges[launch_edge].0) + f64::from(cycle) * f64::from(from.period.0));
        let aligned = times.into_iter().find(|time| {
            let turns = (time + f64::from(distance.0) - f64::from(to.edges[capture_edge].0)) / period;
            (turns - turns.round()).abs() < 1e-4 && turns > -0.5
        });
        aligned.map_or(from.edges[launch_edge], |time| Time(time as f32))
    }
}

/// The longest time that divides both periods, to a part in a million.
fn common_step(a: f64, b: f64) -> f64 {
    let ratio = a / b;
    let (mut rest, mut numerators, mut denominators) = (ratio, (0.0, 1.0), (1.0, 0.0));
    for _ in 0..40 {
        let whole = rest.floor();
        numerators = (numerators.1, whole * numerators.1 + numerators.0);
        denominators = (denominators.1, whole * denominators.1 + denominators.0);
        if (numerators.1 / denominators.1 - ratio).abs() <= 1e-6 * ratio {
            break;
        }
        rest = 1.0 / (rest - whole);
    }
    b / denominators.1
}

fn derive(master: Waveform, generated: &Generated) -> (Waveform, ByEdge<Edge>) {
    let (period, [rise, fall]) = (master.period, master.edges.0);
    let by_edges = |numbers: [u32; 3], shifts: [Time; 3]| {
        let edge = |at: usize| Edge::BOTH[numbers[at].saturating_sub(1) as usize % 2];
        let time =
            |at: usize| master.edges[edge(at)] + period * (numbers[at].saturating_sub(1) / 2) as f32 + shifts[at];
        (time(2) - time(0), [time(0), time(1)], [edge(0), edge(1)])
    };
    let (period, [rise, fall], [first, second]) = match generated.derivation {
        Derivation::Divide(by) if by % 2 == 1 => {
            (period * by as f32, [rise, rise + (fall - rise) * by as f32], Edge::BOTH)
        }
        Derivation::Divide(by) => {
            by_edges([1, by.saturating_add(1), by.saturating_mul(2).saturating_add(1)], [Time::ZERO; 3])
        }
        Derivation::Multiply { factor, duty_cycle } => {
            let scale = |time: Time| Time(time.0 / factor.max(1) as f32);
            let high = duty_cycle.map_or(fall - rise, |percent| period * (percent / 100.0));
            (scale(period), [scale(rise), scale(rise + high)], Edge::BOTH)
        }
        Derivation::Edges { edges, shifts } => by_edges(edges, shifts),
    };
    match generated.invert {
        true => (Waveform { period, edges: ByEdge([fall, rise + period]) }, ByEdge([second, first])),
        false => (Waveform { period, edges: ByEdge([rise, fall]) }, ByEdge([first, second])),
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

#[cfg(test)]
mod tests {
    use super::common_step;

    #[test]
    fn periods_share_a_step_despite_rounding() {
        assert_eq!(common_step(4000.0, 6000.0), 2000.0);
        assert_eq!(common_step(3200.0, 5000.0), 200.0);
        assert!((common_step(f64::from(10_000.0_f32 / 3.0), 10_000.0) - 10_000.0 / 3.0).abs() < 1e-3);
    }
}
