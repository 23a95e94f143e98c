//! Follows exceptions along paths, and picks the one that rules at an endpoint.
//!
//! A data tag's detail names a set of states: the exceptions that its paths have begun to match, and how far.
//! The name is a hash of the set, so it does not depend on which thread met the set first.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::{Arc, PoisonError, RwLock};

use hashbrown::{HashMap, HashSet};

use super::Clocks;
use crate::base::{Bound, ByBound, Edge, Time};
use crate::constraints::{Exception, ExceptionKind, Points};
use crate::timing::Sources;
use crate::timing::graph::{Flags, Graph, VertexId};
use crate::timing::tag::{Origin, Tag};

/// A rule, and how many of its `-through`s are behind.
type State = (u32, u32);

pub struct Rule {
    /// Its place in the constraints' exceptions.
    pub index: usize,
    pub exception: Exception,
    from_clocks: Vec<usize>,
    to_clocks: Vec<usize>,
    precedence: u8,
}

/// The rules that a path has matched.
#[derive(Default)]
pub struct Verdict<'a> {
    pub false_path: Option<&'a Rule>,
    pub delay: Option<&'a Rule>,
    /// A hold check moves with the setup multicycle too, so both are found.
    pub multicycle: ByBound<Option<&'a Rule>>,
    pub group: Option<&'a Rule>,
}

#[derive(Default)]
pub struct Exceptions {
    pub rules: Vec<Rule>,
    starts: HashMap<VertexId, Vec<u32>>,
    /// Each rule that names the vertex, and as which `-through`; `None` for a `-from` in the middle of paths.
    throughs: HashMap<VertexId, Vec<(u32, Option<u32>)>>,
    ends: HashSet<(u32, VertexId)>,
    /// Rules that a path can match with no state: by the pin that they end at, and those that end anywhere.
    stateless_at: HashMap<VertexId, Vec<u32>>,
    stateless: Vec<u32>,
    sets: RwLock<HashMap<u64, Arc<[State]>>>,
}

fn edge_fits(points: &Points, edge: Edge) -> bool {
    points.edge.is_none_or(|own| own == edge)
}

impl Rule {
    fn starts_from(&self, origin: Origin) -> bool {
        let names = |from: &Points| matches!(origin, Origin::Clock(clock, edge) if self.from_clocks.contains(&clock) && edge_fits(from, edge));
        self.exception.from.as_ref().is_none_or(names)
    }

    /// Among rules of equal precedence, the one that is hardest to meet wins.
    fn strictness(&self) -> f32 {
        match self.exception.kind {
            ExceptionKind::Delay { limit: Time(limit), .. } => {
                if self.exception.bound == Some(Bound::Early) {
                    limit
                } else {
                    -limit
                }
            }
            ExceptionKind::Multicycle { cycles, .. } => -cycles as f32,
            _ => 0.0,
        }
    }
}

impl Exceptions {
    /// Also flags the vertices where tags change, and returns the pins where path delays end.
    pub fn new(sources: Sources<'_>, graph: &mut Graph, clocks: &Clocks) -> (Self, Vec<VertexId>) {
        let mut all = Self::default();
        let mut delay_ends = Vec::new();
        let identity = |e: &Exception| {
            (std::mem::discriminant(&e.kind), e.bound, e.end_edge, e.from.clone(), e.through.clone(), e.to.clone())
        };
        let identities: Vec<_> = sources.constraints.exceptions.iter().map(identity).collect();
        let latest: HashMap<_, usize> = identities.iter().zip(0..).collect();
        for (index, exception) in sources.constraints.exceptions.iter().enumerate() {
            if latest[&identities[index]] == index {
                all.add(sources, graph, clocks, index, exception, &mut delay_ends);
            }
        }
        (all, delay_ends)
    }

    fn add(
        &mut self,
        sources: Sources<'_>,
        graph: &mut Graph,
        clocks: &Clocks,
        index: usize,
        exception: &Exception,
        delay_ends: &mut Vec<VertexId>,
    ) {
        let (rule, is_delay) = (self.rules.len() as u32, matches!(exception.kind, ExceptionKind::Delay { .. }));
        for vertex in exception.from.iter().flat_map(|from| sources.start_vertices(graph, from)).collect::<Vec<_>>() {
            let is_start = graph.is_startpoint(vertex) || graph.is_latch_data(vertex);
            let is_register_output =
                graph.fanin(vertex).any(|link| graph.vertices[graph.links[link].from].flags.has(Flags::REGISTER_CLOCK));
            if is_start || is_delay && !is_register_output {
                self.starts.entry(vertex).or_default().push(rule);
                graph.vertices[vertex].flags |=
                    if is_start { Flags::default() } else { Flags::BREAK_BEFORE | Flags::SEEDED | Flags::SPECIAL };
            } else {
                self.note_through(graph, vertex, rule, None);
            }
        }
        for (through, place) in exception.through.iter().zip(0..) {
            for vertex in sources.through_vertices(graph, through) {
                self.note_through(graph, vertex, rule, Some(place));
            }
        }
        let places = |points: &Option<Points>| {
            points.iter().flat_map(|p| &p.clocks).filter_map(|id| clocks.place(*id)).collect::<Vec<_>>()
        };
        let (from_clocks, to_clocks) = (places(&exception.from), places(&exception.to));
        let is_stateless = exception.through.is_empty() && (exception.from.is_none() || !from_clocks.is_empty());
        let ends_anywhere = exception.to.is_none() || !to_clocks.is_empty();
        for vertex in exception.to.iter().flat_map(|to| sources.end_vertices(graph, to)) {
            self.ends.insert((rule, vertex));
            if is_stateless && !ends_anywhere {
                self.stateless_at.entry(vertex).or_default().push(rule);
            }
            delay_ends.extend(is_delay.then_some(vertex));
        }
        if is_stateless && ends_anywhere {
            self.stateless.push(rule);
        }
        let has_pins =
            |points: &Option<Points>| points.as_ref().is_some_and(|p| !p.pins.is_empty() || !p.insts.is_empty());
        let traits = [
            has_pins(&exception.from),
            has_pins(&exception.to),
            !exception.through.is_empty(),
            !from_clocks.is_empty(),
            !to_clocks.is_empty(),
        ];
        let precedence = traits.into_iter().fold(0, |bits, bit| bits << 1 | u8::from(bit));
        self.rules.push(Rule { index, exception: exception.clone(), from_clocks, to_clocks, precedence });
    }

    fn note_through(&mut self, graph: &mut Graph, vertex: VertexId, rule: u32, place: Option<u32>) {
        self.throughs.entry(vertex).or_default().push((rule, place));
        graph.vertices[vertex].flags |= Flags::THROUGH | Flags::SPECIAL;
    }

    /// `tag`, for a path that starts at `vertex` with `edge`.
    pub fn start(&self, tag: Tag, vertex: VertexId, edge: Edge) -> Tag {
        if self.rules.is_empty() {
            return tag;
        }
        let fits =
            |rule: &&u32| self.rules[**rule as usize].exception.from.as_ref().is_some_and(|from| edge_fits(from, edge));
        let started = self
            .starts
            .get(&vertex)
            .map(|rules| self.with(tag, rules.iter().filter(fits).map(|rule| (*rule, 0)).collect()));
        self.pass(started.unwrap_or(tag), vertex, edge)
    }

    /// `tag`, once its path has passed `vertex` with `edge`.
    pub fn pass(&self, tag: Tag, vertex: VertexId, edge: Edge) -> Tag {
        let Some(named) = self.throughs.get(&vertex) else { return tag };
        let states = self.states(tag);
        let advance = |&(number, place): &(u32, Option<u32>)| {
            let rule = &self.rules[number as usize];
            let Some(place) = place else {
                return edge_fits(rule.exception.from.as_ref()?, edge).then_some((number, 0));
            };
            let is_next =
                states.binary_search(&(number, place)).is_ok() || place == 0 && rule.starts_from(tag.origin());
            (is_next && edge_fits(&rule.exception.through[place as usize], edge)).then_some((number, place + 1))
        };
        self.with(tag, named.iter().filter_map(advance).collect())
    }

    fn with(&self, tag: Tag, mut states: Vec<State>) -> Tag {
        if states.is_empty() {
            return tag;
        }
        states.extend(self.states(tag).iter());
        states.sort_unstable_by_key(|(rule, behind)| (*rule, u32::MAX - behind));
        states.dedup_by_key(|(rule, _)| *rule);
        // Once a path is false wherever it ends, nothing else about it matters.
        let is_final = |(rule, behind): &&State| {
            let exception = &self.rules[*rule as usize].exception;
            let is_open = exception.to.is_none() && exception.bound.is_none() && exception.end_edge.is_none();
            exception.kind == ExceptionKind::False && is_open && *behind as usize == exception.through.len()
        };
        if let Some(&only) = states.iter().find(is_final) {
            states = vec![only];
        }
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(&states);
        let mut name = (hash & Tag::DETAIL_MASK).max(1);
        if self.sets.read().unwrap_or_else(PoisonError::into_inner).get(&name).is_none_or(|known| **known != *states) {
            let mut sets = self.sets.write().unwrap_or_else(PoisonError::into_inner);
            while **sets.entry(name).or_insert_with(|| states.as_slice().into()) != *states {
                name = ((name + 1) & Tag::DETAIL_MASK).max(1);
            }
        }
        tag.with_detail(name)
    }

    fn states(&self, tag: Tag) -> Arc<[State]> {
        let named = || self.sets.read().unwrap_or_else(PoisonError::into_inner).get(&tag.detail()).cloned();
        (tag.detail() != 0).then(named).flatten().unwrap_or_default()
    }

    /// Every rule that the paths of `tag` match when they end at `vertex`, whatever its bound.
    pub fn matching(&self, tag: Tag, vertex: VertexId, edge: Edge, capture: Option<(usize, Edge)>) -> Vec<&Rule> {
        let states = self.states(tag);
        let complete = states
            .iter()
            .filter(|(rule, behind)| *behind as usize == self.rules[*rule as usize].exception.through.len());
        let stateless = self.stateless_at.get(&vertex).into_iter().flatten().chain(&self.stateless);
        let started = stateless.filter(|rule| self.rules[**rule as usize].starts_from(tag.origin()));
        let ends_here = |number: &&u32| {
            let rule = &self.rules[**number as usize];
            let names = |to: &Points| {
                capture.is_some_and(|(clock, edge)| rule.to_clocks.contains(&clock) && edge_fits(to, edge))
                    || edge_fits(to, edge) && self.ends.contains(&(**number, vertex))
            };
            rule.exception.end_edge.is_none_or(|own| own == edge) && rule.exception.to.as_ref().is_none_or(names)
        };
        complete
            .map(|(rule, _)| rule)
            .chain(started)
            .filter(ends_here)
            .map(|rule| &self.rules[*rule as usize])
            .collect()
    }

    #[inline]
    pub fn verdict(
        &self,
        tag: Tag,
        vertex: VertexId,
        edge: Edge,
        capture: Option<(usize, Edge)>,
        bound: Bound,
    ) -> Verdict<'_> {
        let mut verdict = Verdict::default();
        if self.rules.is_empty() {
            return verdict;
        }
        for rule in self.matching(tag, vertex, edge, capture) {
            let own = rule.exception.bound.unwrap_or(bound);
            let best = match rule.exception.kind {
                ExceptionKind::Multicycle { .. } => &mut verdict.multicycle[own],
                _ if own != bound => continue,
                ExceptionKind::False => &mut verdict.false_path,
                ExceptionKind::Delay { .. } => &mut verdict.delay,
                ExceptionKind::Group { .. } => &mut verdict.group,
            };
            let rank = |rule: &Rule| (rule.precedence, rule.strictness(), rule.index);
            if best.is_none_or(|best| rank(rule) > rank(best)) {
                *best = Some(rule);
            }
        }
        verdict
    }
}

/// The vertices that the pins and instances of a `-from`, `-through` or `-to` stand for.
impl Sources<'_> {
    fn inst_vertices(self, graph: &Graph, points: &Points, keep: impl Fn(VertexId) -> bool) -> Vec<VertexId> {
        let pins = points
            .insts
            .iter()
            .filter(|inst| self.netlist.insts.get(**inst).is_some())
            .flat_map(|inst| self.netlist.inst_pins(*inst));
        pins.flat_map(|pin| graph.vertices_of(pin)).filter(|vertex| keep(*vertex)).collect()
    }

    pub fn start_vertices(self, graph: &Graph, from: &Points) -> Vec<VertexId> {
        let mut vertices =
            self.inst_vertices(graph, from, |vertex| graph.vertices[vertex].flags.has(Flags::REGISTER_CLOCK));
        vertices.extend(from.pins.iter().filter_map(|pin| graph.driver_vertex(*pin)));
        vertices
    }

    pub fn through_vertices(self, graph: &Graph, through: &Points) -> Vec<VertexId> {
        let mut vertices = self.inst_vertices(graph, through, |vertex| graph.is_driver(vertex));
        vertices.extend(through.pins.iter().flat_map(|pin| graph.vertices_of(*pin)));
        vertices
    }

    pub fn end_vertices(self, graph: &Graph, to: &Points) -> Vec<VertexId> {
        let is_data_input =
            |vertex| !graph.is_driver(vertex) && !graph.vertices[vertex].flags.has(Flags::REGISTER_CLOCK);
        let mut vertices = self.inst_vertices(graph, to, is_data_input);
        vertices.extend(to.pins.iter().filter_map(|pin| graph.vertex(*pin)));
        vertices
    }
}
