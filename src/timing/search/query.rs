//! Answers a report's question: which ends and which paths, over all corners.

use std::cmp::Ordering;

use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

use super::Path;
use super::dominance::DominanceSearch;
use super::filter::Filter;
use super::paths::PathSearch;
use crate::base::{Bound, Cancel, Edge, Id, Time};
use crate::constraints::Points;
use crate::netlist::PinId;
use crate::timing::checks::End;
use crate::timing::graph::VertexId;
use crate::timing::{Timing, View};

/// A search that rejects the paths it finds gives up after this many into one endpoint.
const MOST_PATHS_TRIED: usize = 100_000;
/// An exhaustive search retimes this many paths into an endpoint one by one, which settles most endpoints.
const PATHS_BEFORE_DOMINANCE: usize = 200;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Analysis {
    #[default]
    Graph,
    /// The graph's worst paths, each retimed with its own slews.
    Path,
    /// The paths that are worst once retimed.
    Exhaustive,
}

#[derive(Clone, Debug)]
pub struct Query {
    pub bound: Bound,
    pub from: Option<Points>,
    pub through: Vec<Points>,
    pub to: Option<Points>,
    /// The data's edge at the endpoint.
    pub edge: Option<Edge>,
    /// Names of path groups; none means all.
    pub groups: Vec<String>,
    pub max_paths: usize,
    /// Whether `max_paths` counts within each path group. Results are then sorted by group first.
    pub per_group: bool,
    pub per_endpoint: usize,
    /// Keeps only the worst of the paths through the same pins.
    pub unique_pins: bool,
    /// The least and the most slack of a result.
    pub slack: (Time, Time),
    pub analysis: Analysis,
    /// If no checked path fits, gives the latest or earliest of those that nothing constrains. They have infinite slack,
    /// and a group with no name. Those from no clock exist only after `Database::update_unconstrained`.
    pub unconstrained: bool,
}

impl Query {
    /// The one worst path.
    pub fn new(bound: Bound) -> Self {
        Self {
            bound,
            from: None,
            through: Vec::new(),
            to: None,
            edge: None,
            groups: Vec::new(),
            max_paths: 1,
            per_group: false,
            per_endpoint: 1,
            unique_pins: false,
            slack: (-Time::INFINITY, Time::INFINITY),
            analysis: Analysis::Graph,
            unconstrained: false,
        }
    }

    fn allows(&self, slack: Time) -> bool {
        self.slack.0 <= slack && slack <= self.slack.1
    }
}

fn by_severity(a: &End, b: &End) -> Ordering {
    a.severity().partial_cmp(&b.severity()).unwrap_or(Ordering::Equal).then((a.pin, a.corner).cmp(&(b.pin, b.corner)))
}

/// A query at one corner.
struct Scope<'a> {
    view: View<'a>,
    query: &'a Query,
    filter: Option<Filter<'a>>,
    to: HashSet<VertexId>,
    /// Whether its ends are those that nothing constrains.
    is_unconstrained: bool,
    cancel: &'a Cancel,
}

impl<'a> Scope<'a> {
    fn new(view: View<'a>, query: &'a Query, is_unconstrained: bool, cancel: &'a Cancel) -> Self {
        let to = query.to.iter().flat_map(|to| view.context.sources().end_vertices(view.context.graph, to)).collect();
        Self { view, query, filter: Filter::new(view, query), to, is_unconstrained, cancel }
    }

    /// The checks of `vertex` that the query asks about. Of those that the same paths meet, only the tightest.
    fn checks(&self, vertex: VertexId) -> Vec<End> {
        let (query, mut ends) = (self.query, Vec::<End>::new());
        let mut offer = |end: End| {
            let names = |to: &Points| {
                let fits = |edge: Edge| to.edge.is_none_or(|only| only == edge);
                fits(end.edge) && self.to.contains(&vertex)
                    || end.capture.is_some_and(|c| fits(c.edge) && to.clocks.contains(&c.clock))
            };
            let in_group =
                query.groups.is_empty() || query.groups.iter().any(|name| name == self.view.group_name(end.group));
            if in_group && query.edge.is_none_or(|edge| edge == end.edge) && query.to.as_ref().is_none_or(names) {
                let key = |end: &End| (end.node, end.group, end.capture.map(|c| (c.clock, c.edge, c.node, c.related)));
                match ends.iter_mut().rev().take(64).find(|known| key(known) == key(&end)) {
                    Some(known) => *known = if end.slack < known.slack { end } else { *known },
                    None => ends.push(end),
                }
            }
        };
        match self.is_unconstrained {
            true => self.view.unconstrained_ends(vertex, query.bound).into_iter().for_each(offer),
            false => self.view.for_each_end(vertex, query.bound, &mut offer),
        }
        ends
    }

    /// The worst end of each endpoint, or of each in each group.
    fn worst_ends(&self) -> Vec<End> {
        let (view, query) = (self.view, self.query);
        let only_pins = query.to.as_ref().is_some_and(|to| to.clocks.is_empty());
        let slack = |vertex: VertexId| Some(view.state.endpoints[view.graph().endpoint(vertex)?].worst(query.bound));
        let mut asked: Vec<(Time, VertexId)> = match only_pins {
            true if self.is_unconstrained => self.to.iter().map(|vertex| (Time::ZERO, *vertex)).collect(),
            true => self.to.iter().filter_map(|vertex| Some((slack(*vertex)?, *vertex))).collect(),
            false => {
                let slacks = view.state.endpoints.values().iter().map(|found| found.worst(query.bound));
                slacks.zip(view.context.rules.endpoints.values().iter().copied()).collect()
            }
        };
        if let Some(filter) = self.filter.as_ref().filter(|_| !only_pins) {
            asked.retain(|(_, vertex)| filter.reaches(*vertex));
        }
        asked.retain(|(slack, _)| self.is_unconstrained || slack.is_finite() && *slack <= query.slack.1);
        // Where every check counts, the slacks that are known already say which endpoints can be among the worst.
        let is_plain = self.filter.is_none() && query.to.is_none() && query.edge.is_none() && query.groups.is_empty();
        let is_ranked =
            is_plain && !query.per_group && !query.slack.0.is_finite() && query.analysis != Analysis::Exhaustive;
        if is_ranked && !self.is_unconstrained && (1..asked.len()).contains(&query.max_paths) {
            let last = asked.select_nth_unstable_by(query.max_paths - 1, |a, b| a.0.total_cmp(&b.0)).1.0;
            asked.retain(|(slack, _)| *slack <= last);
        }
        let worst = |&(_, vertex): &(Time, VertexId)| {
            let mut ends = self.checks(vertex);
            let group = |end: &End| query.per_group.then_some(end.group);
            if self.filter.is_some() {
                ends.sort_by_key(group);
                let groups = ends.chunk_by(|a, b| group(a) == group(b));
                return groups
                    .filter_map(|ends| Some(PathSearch::new(view, self.filter.as_ref(), ends.to_vec()).next()?.end))
                    .collect();
            }
            ends.iter_mut().for_each(|end| *end = view.without_pessimism(*end));
            ends.sort_by(|a, b| group(a).cmp(&group(b)).then(by_severity(a, b)));
            ends.dedup_by_key(|end| group(end));
            ends
        };
        asked.par_iter().with_min_len(256).filter(|_| !self.cancel.is_requested()).flat_map_iter(worst).collect()
    }

    /// The worst paths into one endpoint that have less slack than `cutoff`.
    fn paths(&self, worst: &End, cutoff: Time) -> Vec<Path> {
        let query = self.query;
        let mut checks = self.checks(worst.node.vertex);
        checks.retain(|end| !query.per_group || end.group == worst.group);
        let mut search = PathSearch::new(self.view, self.filter.as_ref(), checks.clone());
        let mut found = Worst { query, paths: Vec::new() };
        let is_exhaustive = query.analysis == Analysis::Exhaustive;
        // Dominance drops all but the worst paths, which a least slack may not want.
        // Nor does a later path stay later, where a longer one is derated less.
        let can_dominate = is_exhaustive && !query.slack.0.is_finite() && !self.view.context.has_variation();
        let most = if can_dominate { PATHS_BEFORE_DOMINANCE } else { MOST_PATHS_TRIED };
        for _ in 0..most.max(found.wanted().saturating_mul(4)) {
            let is_past = |bound| {
                self.cancel.is_requested()
                    || bound > cutoff
                    || found.last().is_some_and(|last| !is_exhaustive || bound >= last)
            };
            let Some(path) = search.bound().filter(|bound| !is_past(*bound)).and_then(|_| search.next()) else {
                return found.paths;
            };
            found.offer(if is_exhaustive { self.view.retime(&path) } else { path });
        }
        for check in checks.into_iter().filter(|_| can_dominate && !self.cancel.is_requested()) {
            let cutoff = found.last().map_or(cutoff, |last| last.min(cutoff));
            let paths = DominanceSearch::run(self.view, self.filter.as_ref(), query, check, cutoff, self.cancel);
            paths.into_iter().for_each(|path| found.offer(path));
        }
        found.paths
    }
}

/// The worst paths into one endpoint so far, in order.
struct Worst<'a> {
    query: &'a Query,
    paths: Vec<Path>,
}

impl Worst<'_> {
    fn wanted(&self) -> usize {
        self.query.per_endpoint.min(self.query.max_paths)
    }

    /// The slack to beat, once there are enough paths.
    fn last(&self) -> Option<Time> {
        self.paths.get(self.wanted() - 1).map(|path| path.end.slack)
    }

    fn offer(&mut self, path: Path) {
        if !self.query.allows(path.end.slack) {
            return;
        }
        let place = self.paths.partition_point(|known| known.end.severity() <= path.end.severity());
        let has_same_pins =
            |known: &Path| known.points.iter().map(|point| point.pin).eq(path.points.iter().map(|point| point.pin));
        if self.query.unique_pins {
            if self.paths[..place].iter().any(has_same_pins) {
                return;
            }
            self.paths.retain(|known| !has_same_pins(known));
        }
        // Both searches may find one path.
        let mut equals = self.paths[..place].iter().rev().take_while(|known| known.end.slack == path.end.slack);
        if self.query.analysis != Analysis::Exhaustive || !equals.any(|known| *known == path) {
            self.paths.insert(place, path);
            self.paths.truncate(self.wanted());
        }
    }
}

impl Timing<'_> {
    /// Each list holds the worst ends of one group, or of all, from the worst.
    fn candidates(&self, scopes: &[Scope<'_>], query: &Query) -> Vec<Vec<End>> {
        let name = |end: &End| query.per_group.then(|| self.corner(end.corner).group_name(end.group));
        let mut groups: HashMap<Option<&str>, Vec<End>> = HashMap::new();
        scopes.iter().flat_map(Scope::worst_ends).for_each(|end| groups.entry(name(&end)).or_default().push(end));
        let mut groups: Vec<_> = groups.into_iter().collect();
        groups.sort_by_key(|(name, _)| *name);
        groups.iter_mut().for_each(|(_, ends)| ends.par_sort_by(by_severity));
        groups.into_iter().map(|(_, ends)| ends).collect()
    }

    /// The worst end of each endpoint, with no path traced. `per_endpoint` and `analysis` play no part.
    pub fn ends(&self, query: &Query) -> Vec<End> {
        let scopes: Vec<Scope<'_>> = self.corners().map(|view| Scope::new(view, query, false, self.cancel)).collect();
        let first_of_each = |ends: Vec<End>| {
            let mut seen = HashSet::new();
            ends.into_iter().filter(move |end| seen.insert(end.pin) && query.allows(end.slack)).take(query.max_paths)
        };
        self.candidates(&scopes, query).into_iter().flat_map(first_of_each).collect()
    }

    /// Every check of every endpoint that the query's paths reach, each with its worst path's arrival and no credit.
    pub fn every_end(&self, query: &Query) -> Vec<End> {
        let of = |view: View<'_>| {
            let scope = Scope::new(view, query, false, self.cancel);
            let is_reached = |vertex: &VertexId| match &scope.filter {
                Some(filter) => filter.reaches(*vertex),
                None => query.to.is_none() || scope.to.contains(vertex),
            };
            let ends = view
                .context
                .rules
                .endpoints
                .values()
                .iter()
                .copied()
                .filter(is_reached)
                .flat_map(|vertex| scope.checks(vertex));
            let arrival = |end: &End| {
                scope.filter.as_ref().map_or(Some(end.arrival), |filter| filter.arrival(end.node, filter.last_phase()))
            };
            ends.filter_map(|end| Some(end.settled(arrival(&end)?, Time::ZERO))).collect::<Vec<End>>()
        };
        self.corners().flat_map(of).collect()
    }

    pub fn paths(&self, query: &Query) -> Vec<Path> {
        let checked = self.find_paths(query, false);
        if !checked.is_empty() || !query.unconstrained || query.slack.1.is_finite() {
            return checked;
        }
        let mut paths = self.find_paths(&Query { slack: (-Time::INFINITY, Time::INFINITY), ..query.clone() }, true);
        let required = if query.bound == Bound::Late { Time::INFINITY } else { -Time::INFINITY };
        paths.iter_mut().for_each(|path| (path.end.required, path.end.slack) = (required, Time::INFINITY));
        paths
    }

    fn find_paths(&self, query: &Query, is_unconstrained: bool) -> Vec<Path> {
        if query.max_paths == 0 || query.per_endpoint == 0 {
            return Vec::new();
        }
        let scopes: Vec<Scope<'_>> =
            self.corners().map(|view| Scope::new(view, query, is_unconstrained, self.cancel)).collect();
        let scope = |end: &End| scopes.iter().find(|scope| scope.view.context.corner.index() == end.corner.index());
        let select = |paths: &mut Vec<Path>| {
            paths.sort_by(|a, b| by_severity(&a.end, &b.end));
            let mut counts: HashMap<PinId, usize> = HashMap::new();
            paths.retain(|path| {
                *counts.entry(path.end.pin).and_modify(|count| *count += 1).or_insert(1) <= query.per_endpoint
            });
            paths.truncate(query.max_paths);
        };
        let mut all = Vec::new();
        for ends in self.candidates(&scopes, query) {
            let (mut paths, mut cutoff, mut rest) = (Vec::<Path>::new(), query.slack.1, ends.as_slice());
            let mut batch = 1;
            while rest
                .first()
                .is_some_and(|end| end.slack < cutoff || end.slack == cutoff && paths.len() < query.max_paths)
            {
                let (now, later) = rest.split_at(batch.min(rest.len()));
                paths.par_extend(
                    now.par_iter()
                        .flat_map_iter(|end| scope(end).map(|scope| scope.paths(end, cutoff)).unwrap_or_default()),
                );
                select(&mut paths);
                cutoff = paths.get(query.max_paths - 1).map_or(cutoff, |last| last.end.slack);
                (rest, batch) = (later, batch * 2);
            }
            if query.analysis == Analysis::Path {
                paths.par_iter_mut().for_each(|path| *path = self.corner(path.end.corner).retime(path));
                paths.sort_by(|a, b| by_severity(&a.end, &b.end));
            }
            all.append(&mut paths);
        }
        all
    }
}
