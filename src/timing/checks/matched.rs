//! Which exceptions some timed path matches.
//!
//! Tags do not tell alike exceptions apart, so each is followed on its own from where it begins.

use std::collections::BTreeSet;

use hashbrown::HashSet;
use rayon::prelude::*;

use crate::base::{Bound, Edge};
use crate::timing::View;
use crate::timing::calc::Role;
use crate::timing::graph::{Flags, VertexId};
use crate::timing::search::Node;

impl View<'_> {
    /// Their places in the constraints.
    pub fn matched_exceptions(self) -> Vec<usize> {
        let (mut matched, exceptions) = (BTreeSet::new(), &self.context.rules.exceptions);
        for &vertex in self.context.rules.endpoints.values() {
            for node in self.data_nodes(vertex) {
                let rules = exceptions.stateless(node.tag.origin(), self.graph().vertices[vertex].pin);
                let new: Vec<usize> =
                    rules.filter(|rule| !matched.contains(rule) && self.ends_as(*rule, node)).collect();
                matched.extend(new);
            }
        }
        let rules = (0..exceptions.rules.len()).into_par_iter();
        rules
            .filter(|rule| matched.contains(rule) || self.is_followed(*rule))
            .map(|rule| exceptions.rules[rule].index)
            .collect()
    }

    fn data_nodes(self, vertex: VertexId) -> impl Iterator<Item = Node> {
        self.nodes(vertex).filter(|node| node.tag.is_data())
    }

    fn nodes(self, vertex: VertexId) -> impl Iterator<Item = Node> {
        let nodes = self.state.signals[vertex]
            .arrivals
            .iter()
            .flat_map(move |entry| Edge::BOTH.map(|edge| Node::new(vertex, entry.tag, edge)));
        nodes.filter(move |node| Bound::BOTH.iter().any(|bound| self.arrival_of(*node, *bound).is_finite()))
    }

    /// Whether there is a check at `node` that the rule's `-to` takes.
    fn ends_as(self, rule: usize, node: Node) -> bool {
        let (own, mut ends) = (self.graph().vertices[node.vertex], false);
        for bound in Bound::BOTH.into_iter().filter(|_| own.flags.has(Flags::ENDPOINT)) {
            self.for_each_demand(node.vertex, bound, &mut |demand| {
                let capture = demand.capture.map(|capture| (capture.place, capture.edge));
                ends |= demand.edge == node.edge
                    && self.context.rules.exceptions.ends_at(rule, own.pin, node.edge, capture);
            });
        }
        ends
    }

    /// Where the paths of a rule's `-from` pins begin as data, and where those of any other meet its first `-through`.
    fn first_nodes(self, number: usize) -> Vec<Node> {
        let (graph, sources, rule) =
            (self.graph(), self.context.sources(), &self.context.rules.exceptions.rules[number]);
        let through =
            rule.exception.through.first().into_iter().flat_map(|through| sources.through_vertices(graph, through));
        let mut nodes: Vec<Node> = through
            .flat_map(|vertex| self.data_nodes(vertex))
            .filter(|node| rule.starts_from(node.tag.origin()))
            .collect();
        let Some(from) = &rule.exception.from else { return nodes };
        for vertex in sources.start_vertices(graph, from) {
            for node in self.nodes(vertex).filter(|node| from.edge.is_none_or(|edge| edge == node.edge)) {
                match node.tag.is_data() {
                    true => nodes.extend(graph.is_startpoint(vertex).then_some(node)),
                    false => self.for_each_onward(node, &mut |next| nodes.push(next)),
                }
            }
            let through_latch =
                graph.fanout(vertex).iter().map(|link| &graph.links[*link]).filter(|link| link.role == Role::LatchData);
            nodes.extend(through_latch.flat_map(|link| self.data_nodes(link.to)));
        }
        nodes
    }

    fn for_each_onward(self, node: Node, visit: &mut impl FnMut(Node)) {
        for (to, link) in self.graph().successors(node.vertex) {
            self.context.step((node.vertex, node.tag, node.edge), self.hop(link, to), to, &mut |tag, edge, _| {
                if tag.is_data() {
                    visit(Node::new(to, tag, edge));
                }
            });
        }
    }

    fn is_followed(self, number: usize) -> bool {
        let exceptions = &self.context.rules.exceptions;
        let through = &exceptions.rules[number].exception.through;
        let mut pending: Vec<(Node, usize)> = self.first_nodes(number).into_iter().map(|node| (node, 0)).collect();
        let mut seen = HashSet::new();
        while let Some((node, behind)) = pending.pop() {
            let is_met = |place: &usize| {
                through[*place].edge.is_none_or(|edge| edge == node.edge)
                    && exceptions.is_through(number, *place, self.graph().vertices[node.vertex].pin)
            };
            let behind = behind + (behind..through.len()).take_while(is_met).count();
            if behind == through.len() && self.ends_as(number, node) {
                return true;
            }
            self.for_each_onward(node, &mut |next| {
                pending.extend(seen.insert((next, behind)).then_some((next, behind)))
            });
        }
        false
    }
}
