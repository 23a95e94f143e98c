//! Follows exceptions along paths, and picks the one that rules at an endpoint.
//!
//! A data tag's detail names a set of states: the exceptions that its paths have begun to match, and how far.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::Clocks;
use super::progress::{Progress, State};
use crate::base::{Bound, ByBound, Edge};
use crate::constraints::{Exception, ExceptionKind, Points};
use crate::netlist::PinId;
use crate::timing::Sources;
use crate::timing::graph::{Flags, Graph, VertexId};
use crate::timing::tag::{Origin, Tag};
use smallvec::SmallVec;

pub struct Rule {
    /// Its place in the constraints' exceptions.
    pub index: usize,
    pub exception: Arc<Exception>,
    from_clocks: Vec<usize>,
    to_clocks: Vec<usize>,
    pub(super) precedence: u8,
}

/// The rules that a path has matched.
#[derive(Default)]
pub struct Verdict<'a> {
    pub false_path: Option<&'a Rule>,
    pub delay: Option<&'a Rule>,
    /// A hold check moves with the setup multicycle too, so both are found.
    pub multicycle: ByBound<Option<&'a Rule>>,
    pub group: Option<&'a Rule>,
    pub margin: Option<&'a Rule>,
}

#[derive(Default)]
pub struct Exceptions {
    pub rules: Vec<Rule>,
    starts: HashMap<PinId, Vec<u32>>,
    /// Each rule that names the pin, and as which `-through`.
    throughs: HashMap<PinId, Vec<(u32, u32)>>,
    ends: HashSet<(u32, PinId)>,
    /// Rules that a path can match with no state: by the pin that they end at, and those that end anywhere.
    stateless_at: HashMap<PinId, Vec<u32>>,
    stateless: Vec<u32>,
    progress: Progress,
}

pub fn edge_fits(points: &Points, edge: Edge) -> bool {
    points.edge.is_none_or(|own| own == edge)
}

impl Rule {
    pub fn starts_from(&self, origin: Origin) -> bool {
        let names = |from: &Points| matches!(origin, Origin::Clock(clock, edge) if self.from_clocks.contains(&clock) && edge_fits(from, edge));
        self.exception.from.as_ref().is_none_or(names)
    }

    /// Among rules of equal precedence, the one that is hardest to meet wins.
    pub(super) fn strictness(&self) -> f32 {
        match self.exception.kind {
            ExceptionKind::Delay { limit, .. } if self.exception.bound == Some(Bound::Early) => limit.0,
            ExceptionKind::Delay { limit, .. } => -limit.0,
            ExceptionKind::Multicycle { cycles, .. } => -cycles as f32,
            ExceptionKind::Margin { margin } => margin.0,
            ExceptionKind::False | ExceptionKind::Group { .. } => 0.0,
        }
    }

    pub(super) fn outranks(&self, other: &Self) -> bool {
        let rank = |rule: &Self| (rule.precedence, rule.strictness(), rule.index);
        rank(self) > rank(other)
    }
}

impl Exceptions {
    /// Also flags the vertices where tags change, and returns the pins where path delays end.
    pub fn new(sources: Sources<'_>, graph: &mut Graph, clocks: &Clocks) -> (Self, Vec<VertexId>) {
        let (mut all, mut delay_ends, given) = (Self::default(), Vec::new(), &sources.constraints.exceptions);
        let identities: Vec<_> = given
            .iter()
            .map(|e| (std::mem::discriminant(&e.kind), e.bound, e.end_edge, &e.from, &e.through, &e.to))
            .collect();
        let latest: HashMap<_, usize> = identities.iter().zip(0..).collect();
        let kept = || given.iter().enumerate().filter(|(index, _)| latest[&identities[*index]] == *index);
        // A path delay makes a startpoint of any pin, which other exceptions may then name.
        let delays = kept().filter(|(_, exception)| matches!(exception.kind, ExceptionKind::Delay { .. }));
        for from in delays.filter_map(|(_, exception)| exception.from.as_ref()) {
            for vertex in sources.start_vertices(graph, from) {
                if !graph.is_startpoint(vertex) && !graph.is_latch_data(vertex) {
                    graph.vertices[vertex].flags |=
                        Flags::STARTS | Flags::BREAK_BEFORE | Flags::SEEDED | Flags::SPECIAL;
                }
            }
        }
        kept().for_each(|(index, exception)| all.add(sources, graph, clocks, index, exception, &mut delay_ends));
        all.progress = Progress::new(&all.rules);
        (all, delay_ends)
    }

    /// The tags that were made under `older` keep their meaning, if the rules are the same.
    pub fn inherit_names(&mut self, older: &mut Self) {
        self.progress.inherit_names(&mut older.progress);
    }

    /// The pins where a path's tag may change.
    pub fn pins(&self) -> impl Iterator<Item = PinId> + '_ {
        self.starts.keys().chain(self.throughs.keys()).copied()
    }

    fn add(
        &mut self,
        sources: Sources<'_>,
        graph: &mut Graph,
        clocks: &Clocks,
        index: usize,
        exception: &Arc<Exception>,
        delay_ends: &mut Vec<VertexId>,
    ) {
        let (rule, is_delay) = (self.rules.len() as u32, matches!(exception.kind, ExceptionKind::Delay { .. }));
        // A `-from` where no path starts is never looked up.
        for vertex in exception.from.iter().flat_map(|from| sources.start_vertices(graph, from)) {
            self.starts.entry(graph.vertices[vertex].pin).or_default().push(rule);
        }
        for (through, place) in exception.through.iter().zip(0..) {
            for vertex in sources.through_vertices(graph, through) {
                self.throughs.entry(graph.vertices[vertex].pin).or_default().push((rule, place));
                graph.vertices[vertex].flags |= Flags::THROUGH | Flags::SPECIAL;
            }
        }
        let places = |points: &Option<Points>| {
            points.iter().flat_map(|p| &p.clocks).filter_map(|id| clocks.place(*id)).collect::<Vec<_>>()
        };
        let (from_clocks, to_clocks) = (places(&exception.from), places(&exception.to));
        let is_stateless = exception.through.is_empty() && (exception.from.is_none() || !from_clocks.is_empty());
        let ends_anywhere = exception.to.is_none() || !to_clocks.is_empty();
        for vertex in exception.to.iter().flat_map(|to| sources.end_vertices(graph, to)) {
            self.ends.insert((rule, graph.vertices[vertex].pin));
            if is_stateless && !ends_anywhere {
                self.stateless_at.entry(graph.vertices[vertex].pin).or_default().push(rule);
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

    /// `tag`, for a path that starts at `pin` with `edge`.
    pub fn start(&self, tag: Tag, pin: PinId, edge: Edge) -> Tag {
        if self.rules.is_empty() {
            return tag;
        }
        let fits =
            |rule: &&u32| self.rules[**rule as usize].exception.from.as_ref().is_some_and(|from| edge_fits(from, edge));
        let started = self.starts.get(&pin).into_iter().flatten().filter(fits);
        let started = started.map(|rule| self.progress.state(*rule, 0)).collect();
        self.pass(self.progress.with(&self.rules, tag, started), pin, edge)
    }

    /// `tag`, once its path has passed `pin` with `edge`.
    pub fn pass(&self, tag: Tag, pin: PinId, edge: Edge) -> Tag {
        let Some(named) = self.throughs.get(&pin) else { return tag };
        let states = self.progress.states(tag);
        let mut added: SmallVec<[State; 8]> = SmallVec::new();
        for &(number, place) in named {
            let (rule, before) = (&self.rules[number as usize], self.progress.state(number, place));
            let is_next = states.binary_search(&before).is_ok() || place == 0 && rule.starts_from(tag.origin());
            let fits = edge_fits(&rule.exception.through[place as usize], edge);
            added.extend((is_next && fits).then(|| self.progress.state(number, place + 1)));
        }
        self.progress.with(&self.rules, tag, added)
    }

    pub fn is_through(&self, rule: usize, place: usize, pin: PinId) -> bool {
        self.throughs.get(&pin).is_some_and(|named| named.contains(&(rule as u32, place as u32)))
    }

    /// Whether a rule's `-to` takes a path that ends at `pin` with `edge`.
    pub fn ends_at(&self, number: usize, pin: PinId, edge: Edge, capture: Option<(usize, Edge)>) -> bool {
        let rule = &self.rules[number];
        let names = |to: &Points| {
            capture.is_some_and(|(clock, edge)| rule.to_clocks.contains(&clock) && edge_fits(to, edge))
                || edge_fits(to, edge) && self.ends.contains(&(number as u32, pin))
        };
        rule.exception.end_edge.is_none_or(|own| own == edge) && rule.exception.to.as_ref().is_none_or(names)
    }

    /// The rules with no `-through` that a path from `origin` to `pin` may match by its clock alone.
    pub fn stateless(&self, origin: Origin, pin: PinId) -> impl Iterator<Item = usize> + '_ {
        let rules = self.stateless_at.get(&pin).into_iter().flatten().chain(&self.stateless);
        rules.map(|rule| *rule as usize).filter(move |rule| self.rules[*rule].starts_from(origin))
    }

    /// Of rules that have the same effect, any one may stand for the others.
    #[inline]
    pub fn verdict(
        &self,
        tag: Tag,
        pin: PinId,
        edge: Edge,
        capture: Option<(usize, Edge)>,
        bound: Bound,
    ) -> Verdict<'_> {
        let mut verdict = Verdict::default();
        if self.rules.is_empty() {
            return verdict;
        }
        let states = self.progress.states(tag);
        let begun = states.iter().filter_map(|state| self.progress.completed(*state));
        let matched =
            begun.chain(self.stateless(tag.origin(), pin)).filter(|rule| self.ends_at(*rule, pin, edge, capture));
        for rule in matched.map(|rule| &self.rules[rule]) {
            let own = rule.exception.bound.unwrap_or(bound);
            let best = match rule.exception.kind {
                ExceptionKind::Multicycle { .. } => &mut verdict.multicycle[own],
                _ if own != bound => continue,
                ExceptionKind::False => &mut verdict.false_path,
                ExceptionKind::Delay { .. } => &mut verdict.delay,
                ExceptionKind::Group { .. } => &mut verdict.group,
                ExceptionKind::Margin { .. } => &mut verdict.margin,
            };
            if best.is_none_or(|best| rule.outranks(best)) {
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
