//! Which wire a stage has: its parasitics, the user's figures, or a wire-load model's estimate.

use std::collections::BTreeMap;

use crate::base::{Bound, ByBound, Capacitance, Resistance};
use crate::library::{Figure, TreeType, WireLoadMode};
use crate::netlist::ScopeId;
use crate::parasitics::RcNode;
use crate::timing::Context;
use crate::timing::graph::{StageId, VertexId};

pub enum Wiring<'a> {
    /// Empty for no wire.
    Tree(&'a [RcNode]),
    Estimated(Estimate),
}

/// A wire known only by its totals.
pub struct Estimate {
    pub capacitance: ByBound<Capacitance>,
    pub resistance: ByBound<Resistance>,
    pub tree: ByBound<TreeType>,
}

type Totals = (Capacitance, Resistance);

impl<'a> Context<'a> {
    #[inline]
    pub(super) fn wiring(self, stage: StageId) -> Wiring<'a> {
        let Some(net) = self.graph.stages[stage].net else { return Wiring::Tree(&[]) };
        let (tree, constraints) = (self.parasitics.tree(net), self.constraints);
        let (load, resistance) = (constraints.net_loads.get(&net), constraints.net_resistances.get(&net));
        if load.is_none() && resistance.is_none() && (!tree.is_empty() || constraints.wire_loads.is_empty()) {
            return Wiring::Tree(tree);
        }
        let totals = ByBound::from_fn(|bound| {
            let found = match tree {
                [] => self.wire_load(stage, bound),
                _ => (tree.iter().map(|node| node.capacitance).sum(), tree.iter().map(|node| node.resistance).sum()),
            };
            // A load replaces the whole wire.
            let own_resistance = if load.is_some() { Resistance::ZERO } else { found.1 };
            let given = (load.and_then(|load| load[bound]), resistance.and_then(|resistance| resistance[bound]));
            (given.0.unwrap_or(found.0), given.1.unwrap_or(own_resistance))
        });
        Wiring::Estimated(Estimate {
            capacitance: ByBound::from_fn(|bound| totals[bound].0),
            resistance: ByBound::from_fn(|bound| totals[bound].1),
            tree: self.models.tree_types,
        })
    }

    /// The wire's capacitance, and the most resistance on any path through it. `reaches` is room to work in.
    pub fn measure_wire(self, stage: StageId, reaches: &mut Vec<Resistance>) -> (ByBound<Capacitance>, Resistance) {
        match self.wiring(stage) {
            Wiring::Tree(tree) => {
                reaches.clear();
                for node in tree {
                    reaches.push(node.resistance + reaches.get(node.parent as usize).copied().unwrap_or_default());
                }
                let reach = reaches.iter().copied().fold(Resistance::ZERO, Resistance::max);
                (ByBound::both(tree.iter().map(|node| node.capacitance).sum()), reach)
            }
            Wiring::Estimated(Estimate { capacitance, resistance, tree }) => {
                let sinks = self.graph.sinks(stage).len();
                let reach = |bound| match tree[bound] {
                    TreeType::Balanced if sinks > 0 => resistance[bound] * (sinks as f32).recip(),
                    TreeType::Worst => resistance[bound],
                    _ => Resistance::ZERO,
                };
                (capacitance, reach(Bound::Early).max(reach(Bound::Late)))
            }
        }
    }

    /// The sum of the wire's resistors.
    pub fn wire_resistance(self, stage: StageId) -> Resistance {
        match self.wiring(stage) {
            Wiring::Tree(tree) => tree.iter().map(|node| node.resistance).sum(),
            Wiring::Estimated(estimate) => estimate.resistance[Bound::Late],
        }
    }

    fn wire_load(self, stage: StageId, bound: Bound) -> Totals {
        let (graph, netlist) = (self.graph, self.netlist);
        let scope_of = |vertex: VertexId| netlist.scope_of(graph.vertices[vertex].pin);
        let outside =
            |sink: VertexId| self.constraints.port_loads.get(&graph.vertices[sink].pin).map_or(0.0, |load| load.fanout);
        let fanouts = graph.sinks(stage).map(|sink| (scope_of(sink), 1.0 + outside(sink)));
        let enclosing = || netlist.common_scope(graph.stage_vertices(stage).map(scope_of));
        let whole = |scope| self.estimate_in(scope, fanouts.clone().map(|(_, fanout)| fanout).sum(), bound);
        match self.constraints.wire_loads.mode(self.libraries) {
            WireLoadMode::Top => whole(ScopeId::top()),
            WireLoadMode::Enclosed => whole(enclosing()),
            WireLoadMode::Segmented => {
                let source = graph.drivers(stage).next().map_or_else(enclosing, scope_of);
                let part = |(scope, fanout)| self.estimate_in(scope, fanout, bound);
                let parts = self.segments(source, fanouts).into_iter().map(part);
                parts.fold(Totals::default(), |sum, part| (sum.0 + part.0, sum.1 + part.1))
            }
        }
    }

    /// The fanout of a net's part in each block. A boundary that it crosses is one sink of the part before.
    fn segments(self, source: ScopeId, sinks: impl Iterator<Item = (ScopeId, f32)>) -> BTreeMap<ScopeId, f32> {
        let netlist = self.netlist;
        let towards_source = |scope: ScopeId| match netlist.is_within(source, scope) {
            true => std::iter::successors(Some(source), |own| netlist.scopes[*own].parent)
                .find(|own| netlist.scopes[*own].parent == Some(scope)),
            false => netlist.scopes[scope].parent,
        };
        let mut segments = BTreeMap::new();
        for sink in sinks {
            let mut next = Some(sink);
            while let Some((scope, fanout)) = next {
                next = towards_source(scope).filter(|_| !segments.contains_key(&scope)).map(|before| (before, 1.0));
                *segments.entry(scope).or_insert(0.0) += fanout;
            }
        }
        segments
    }

    fn estimate_in(self, scope: ScopeId, fanout: f32, bound: Bound) -> Totals {
        let found = self.constraints.wire_loads.model_of(self.libraries, self.netlist, scope, bound);
        let Some((id, model)) = found.filter(|_| fanout > 0.0) else { return Totals::default() };
        let library = &self.libraries.libraries[id];
        let (capacitance, resistance) = library.wire_loads[model].estimate(fanout);
        let actual = self.constraints.conditions.pvt(self.libraries, id, None, bound);
        let scale = |figure| library.environment.k_factors.scale(figure, library.environment.nominal, actual);
        (capacitance * scale(Figure::WireCapacitance), resistance * scale(Figure::WireResistance))
    }
}
