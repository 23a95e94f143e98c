//! Finds the paths that are worst once retimed, where there are too many to try one by one.
//!
//! Paths grow forwards through the endpoint's cone, each with its own slew. At a pin, a path is dropped once enough
//! others are both later and slower, since they will stay worse. That is exact where delays grow with slew.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::filter::Filter;
use super::trace::Way;
use super::{Node, Path, Query, Start};
use crate::base::{Bound, Cancel, Edge, Id, Time};
use crate::timing::View;
use crate::timing::calc::StageCalc;
use crate::timing::checks::{End, SharedClock};
use crate::timing::graph::LinkId;

/// A transition, and how many of the query's `-through`s are behind.
type State = (Node, usize);

/// A state in the endpoint's cone.
struct Place {
    state: State,
    /// The graph's worst delay from here to the end.
    after: Time,
    /// Each way in, and the place that it leaves unless it starts a path.
    ways: Vec<(Way, Option<usize>)>,
    prefixes: std::ops::Range<usize>,
}

/// A path from its start as far as one place.
struct Prefix {
    place: usize,
    way: usize,
    before: Option<usize>,
    arrival: Time,
    slew: Time,
    credit: Time,
    /// The same for prefixes that the query counts as one path.
    route: u64,
    /// At a gate's output: the wire's delay to each vertex of the stage, and the slew there.
    sinks: Vec<(Time, Time)>,
}

pub struct DominanceSearch<'a> {
    view: View<'a>,
    filter: Option<&'a Filter<'a>>,
    query: &'a Query,
    check: End,
    /// Paths with more slack than this are of no interest.
    cutoff: Time,
    places: Vec<Place>,
    prefixes: Vec<Prefix>,
    calc: StageCalc<'a>,
}

impl<'a> DominanceSearch<'a> {
    /// Retimed paths into `check`, among which are the query's worst with no more slack than `cutoff`.
    pub fn run(
        view: View<'a>,
        filter: Option<&'a Filter<'a>>,
        query: &'a Query,
        check: End,
        cutoff: Time,
        cancel: &Cancel,
    ) -> Vec<Path> {
        // Sums taken in another order must not push a path over the edge.
        let cutoff = cutoff + Time(1e-5 * check.arrival.0.abs());
        let (places, prefixes, calc) = Default::default();
        let mut search = Self { view, filter, query, check, cutoff, places, prefixes, calc };
        let shared = SharedClock::new(view, &check);
        search
            .map_cone()
            .into_iter()
            .rev()
            .take_while(|_| !cancel.is_requested())
            .for_each(|place| search.grow(place, &shared));
        search.places[0].prefixes.clone().map(|last| view.retime(&search.path(last))).collect()
    }

    /// Makes greater mean worse.
    fn severity(&self, time: Time) -> f32 {
        if self.check.bound == Bound::Late { time.0 } else { -time.0 }
    }

    fn can_matter(&self, arrival_at_end: Time, credit: Time) -> bool {
        self.check.settled(arrival_at_end, credit).slack <= self.cutoff
    }

    /// The states that `way` can leave to reach `state`, each with the graph's arrival.
    fn sources(&self, way: &Way, (node, phase): State) -> Vec<(State, Time)> {
        let arrival = |before: usize| match self.filter {
            Some(filter) => filter.arrival(way.from, before).filter(|_| filter.after(before, node) == phase),
            None => Some(self.view.arrival_of(way.from, self.check.bound)),
        };
        (phase.saturating_sub(1)..=phase).filter_map(|before| Some(((way.from, before), arrival(before)?))).collect()
    }

    /// Finds the places on paths that can matter. Returns them from the end, each after all that it leads to.
    fn map_cone(&mut self) -> Vec<usize> {
        let end = (self.check.node, self.filter.map_or(0, Filter::last_phase));
        self.places.push(Place { state: end, after: Time::ZERO, ways: Vec::new(), prefixes: 0..0 });
        let mut known: HashMap<State, usize> = HashMap::new();
        let graph = self.view.graph();
        let mut pending: BTreeMap<_, Vec<usize>> = BTreeMap::from([(graph.rank(end.0.vertex), vec![0])]);
        let mut order = Vec::new();
        while let Some((_, places)) = pending.pop_last() {
            for at in places {
                let (Place { state, after, .. }, mut ways) = (&self.places[at], Vec::new());
                let (state, after) = (*state, *after);
                self.view.for_each_way_back(state.0, self.check.bound, &mut |way| ways.push(way));
                for way in ways {
                    if let Some(start) = way.start {
                        let admits = |filter: &Filter<'_>| {
                            filter.admits(&start).is_some_and(|phase| filter.after(phase, state.0) == state.1)
                        };
                        self.places[at].ways.extend(self.filter.is_none_or(admits).then_some((way, None)));
                        continue;
                    }
                    let after = after + way.delay;
                    for (source, arrival) in self.sources(&way, state) {
                        if !self.can_matter(arrival + after, Time::ZERO) {
                            continue;
                        }
                        let from = *known.entry(source).or_insert_with(|| {
                            pending.entry(graph.rank(source.0.vertex)).or_default().push(self.places.len());
                            self.places.push(Place { state: source, after, ways: Vec::new(), prefixes: 0..0 });
                            self.places.len() - 1
                        });
                        if self.severity(after) > self.severity(self.places[from].after) {
                            self.places[from].after = after;
                        }
                        self.places[at].ways.push((way, Some(from)));
                    }
                }
                order.push(at);
            }
        }
        order
    }

    fn grow(&mut self, place: usize, shared: &SharedClock<'_>) {
        let mut grown = Vec::new();
        for way in 0..self.places[place].ways.len() {
            match self.places[place].ways[way] {
                (Way { start: Some(start), .. }, _) => grown.push(self.begun(place, way, start, shared.credit(&start))),
                (_, from) => {
                    let befores = from.map_or(0..0, |from| self.places[from].prefixes.clone());
                    grown.extend(befores.map(|before| self.extended(place, way, before)));
                }
            }
        }
        if let Some(credit) = shared.credit_of_clock_data(self.places[place].state.0) {
            grown.iter_mut().for_each(|prefix| prefix.credit = credit);
        }
        grown.retain(|prefix| self.can_matter(prefix.arrival + self.places[place].after, prefix.credit));
        // The wire after a gate depends on more than the gate's slew, so prefixes are compared at its far end.
        if !self.view.graph().is_driver(self.places[place].state.0.vertex) {
            self.drop_dominated(&mut grown);
        }
        self.places[place].prefixes = self.prefixes.len()..self.prefixes.len() + grown.len();
        self.prefixes.append(&mut grown);
    }

    fn route(&self, before: u64, node: Node) -> u64 {
        let edge = if self.query.unique_pins { 0 } else { node.edge as u64 };
        (before.rotate_left(29) ^ (2 * node.vertex.index() as u64 + edge + 1)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }

    fn begun(&mut self, place: usize, way: usize, start: Start, credit: Time) -> Prefix {
        let (node, entry) = (self.places[place].state.0, self.places[place].ways[way].0);
        let (_, points) = self.view.first_points(entry, start, node, self.check.bound);
        let route =
            points.iter().fold(0, |route, point| self.route(route, Node::new(point.vertex, node.tag, point.edge)));
        let slew = self.view.slew(node.vertex)[self.check.bound][node.edge];
        let prefix =
            Prefix { place, way, before: None, arrival: entry.arrival, slew, credit, route, sinks: Vec::new() };
        match points[..] {
            [first, second] => self.through_gate(
                Prefix { arrival: first.arrival, slew: first.slew, ..prefix },
                second.link,
                first.edge,
            ),
            _ => prefix,
        }
    }

    fn extended(&mut self, place: usize, way: usize, before: usize) -> Prefix {
        let (node, entry, graph) = (self.places[place].state.0, self.places[place].ways[way].0, self.view.graph());
        let Prefix { arrival, slew, credit, route, ref sinks, .. } = self.prefixes[before];
        let route = self.route(route, node);
        let prefix = Prefix { place, way, before: Some(before), arrival, slew, credit, route, sinks: Vec::new() };
        if entry.link.is_some() {
            return self.through_gate(prefix, entry.link, entry.from.edge);
        }
        let own = sinks.get(node.vertex.index() - graph.vertex_range(graph.vertices[node.vertex].stage).start);
        let (delay, slew) =
            own.copied().unwrap_or((entry.delay, self.view.slew(node.vertex)[self.check.bound][node.edge]));
        Prefix { arrival: arrival + delay, slew, ..prefix }
    }

    /// `prefix` still has the arrival and the slew of the gate's input.
    fn through_gate(&mut self, prefix: Prefix, link: Option<LinkId>, input: Edge) -> Prefix {
        let Some(link) = link else { return prefix };
        let (view, bound, node) = (self.view, self.check.bound, self.places[prefix.place].state.0);
        let is_clock = node.tag.is_derated_as_clock();
        let delay = view.drive_alone(&mut self.calc, link, (input, prefix.slew), is_clock)[bound][node.edge];
        let at = |vertex| view.as_driven(&self.calc, vertex, (bound, node.edge), is_clock);
        let sinks = view.graph().stage_vertices(view.graph().vertices[node.vertex].stage).map(at).collect();
        Prefix { arrival: prefix.arrival + delay, slew: at(node.vertex).1, sinks, ..prefix }
    }

    fn drop_dominated(&self, prefixes: &mut Vec<Prefix>) {
        let wanted = self.query.per_endpoint.min(self.query.max_paths);
        let lateness = |prefix: &Prefix| self.severity(prefix.arrival) - prefix.credit.0;
        prefixes.sort_by(|a, b| {
            lateness(b).total_cmp(&lateness(a)).then(self.severity(b.slew).total_cmp(&self.severity(a.slew)))
        });
        // The worst slews of the later prefixes, from the worst, with one for each route.
        let mut slowest: Vec<(f32, u64)> = Vec::new();
        prefixes.retain(|prefix| {
            let slew = self.severity(prefix.slew);
            let rivals = slowest.partition_point(|(other, _)| *other >= slew);
            let is_twin = |(_, route): &(f32, u64)| self.query.unique_pins && *route == prefix.route;
            if rivals >= wanted || slowest[..rivals].iter().any(is_twin) {
                return false;
            }
            slowest.retain(|rival| !is_twin(rival));
            slowest.insert(rivals, (slew, prefix.route));
            slowest.truncate(wanted);
            true
        });
    }

    /// With the graph's delays.
    fn path(&self, last: usize) -> Path {
        let backwards =
            std::iter::successors(Some(&self.prefixes[last]), |prefix| Some(&self.prefixes[prefix.before?]));
        let mut steps: Vec<(Node, Way)> = backwards
            .map(|prefix| (self.places[prefix.place].state.0, self.places[prefix.place].ways[prefix.way].0))
            .collect();
        let Some((head, way @ Way { start: Some(start), .. })) = steps.pop() else {
            unreachable!("a prefix has a start")
        };
        let onward = steps.iter().rev().map(|(node, way)| (*node, way.link, way.delay));
        let arrival = onward.clone().fold(way.arrival, |time, (.., delay)| time + delay);
        self.view.assemble(way, start, head, onward, self.check.settled(arrival, self.prefixes[last].credit))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::constraints::Points;
    use crate::design::Database;
    use crate::timing::search::paths::PathSearch;

    /// The slacks of the worst few, with one path for each set of pins if the query says so.
    fn worst(mut paths: Vec<Path>, query: &Query) -> Vec<Time> {
        paths.sort_by(|a, b| a.end.slack.total_cmp(&b.end.slack));
        let mut seen = hashbrown::HashSet::new();
        paths.retain(|path| {
            !query.unique_pins || seen.insert(path.points.iter().map(|point| point.pin).collect::<Vec<_>>())
        });
        paths.iter().take(query.max_paths).map(|path| path.end.slack).collect()
    }

    #[test]
    fn finds_what_retiming_every_path_finds() {
        let mut db = Database::default();
        crate::demo::load(&mut db).unwrap();
        let pins = ["p_9_reg/D", "mid_6_0_reg/D", "mid_12_1_reg/D"]
            .map(|name| db.netlist.find_pin(&db.libraries, name).unwrap());
        let (view, mut random) = (db.timing().unwrap().first(), fastrand::Rng::with_seed(3));
        let (mut listed, mut kept) = (0, 0);
        for _ in 0..16 {
            let (vertex, count) = (view.graph().vertex(pins[random.usize(..3)]).unwrap(), random.usize(1..6));
            let bound = Bound::BOTH[random.usize(..2)];
            let mut query =
                Query { max_paths: count, per_endpoint: count, unique_pins: random.bool(), ..Query::new(bound) };
            let mut checks = Vec::new();
            view.for_each_end(vertex, bound, &mut |end| checks.push(end));
            if random.bool() {
                let points = PathSearch::new(view, None, checks.clone()).nth(3).unwrap().points;
                query.through = vec![Points { pins: vec![points[points.len() / 2].pin], ..Points::default() }];
            }
            let filter = Filter::new(view, &query);
            let all: Vec<Path> =
                PathSearch::new(view, filter.as_ref(), checks.clone()).map(|path| view.retime(&path)).collect();
            listed += all.len();
            let expected = worst(all, &query);
            for cutoff in [Time::INFINITY, expected[expected.len() - 1]] {
                let search = |check: &End| {
                    DominanceSearch::run(view, filter.as_ref(), &query, *check, cutoff, &Cancel::default())
                };
                let found: Vec<Path> = checks.iter().flat_map(search).collect();
                kept += found.len();
                assert_eq!(worst(found, &query), expected, "{query:?}");
            }
        }
        assert!(kept < listed / 2, "{kept} of {listed}");
    }
}
