//! What loads the graph at one corner: each pin's capacitance, thresholds and slew limit, and each stage's wire.
//!
//! Millions of pins have a few hundred values between them, so each value is kept once.

use std::ops::Range;

use hashbrown::HashMap;
use rayon::prelude::*;

use super::calc::{CellModel, Models, ThresholdIds};
use super::crosstalk::Coupling;
use super::graph::{Graph, StageId, VertexId};
use super::{Context, Sources};
use crate::base::{ByBound, Capacitance, Id, Quad, Resistance, Table, Time, prefetch};
use crate::library::{CellId, Libraries, PinIndex};
use crate::netlist::{Owner, PinId};

const LOOKAHEAD: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Load {
    capacitance: Quad<Capacitance>,
    thresholds: ThresholdIds,
    /// The library's, or zero for a pin that is no cell's.
    slew_limit: Time,
}

impl Load {
    pub fn of_pin(libraries: &Libraries, model: &CellModel, pin: PinIndex) -> Self {
        let slew_limit = libraries.cells[model.late_variant].pins[pin].max_transition.unwrap_or(Time::INFINITY);
        Self { capacitance: model.capacitance[pin], thresholds: model.thresholds, slew_limit }
    }
}

/// A load bit for bit, which can be hashed.
type LoadBits = ([[u32; 2]; 2], [u16; 2], u32);

/// A place in the shared values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct LoadId(u16);

impl LoadId {
    const ZERO: Self = Self(0);
    /// The shared values were full, so the vertex has one of its own.
    const OWN: Self = Self(u16::MAX);
}

#[derive(Clone, Copy, Debug, Default)]
pub struct StageWire {
    pub capacitance: ByBound<Capacitance>,
    /// No path through the wire has more resistance.
    pub reach: Resistance,
}

pub struct Loading {
    by_vertex: Vec<LoadId>,
    shared: Vec<Load>,
    ids: HashMap<LoadBits, LoadId>,
    own: HashMap<usize, Load>,
    wires: Table<StageId, StageWire>,
    /// Whether any wire has real resistance, which makes a stage dearer to work out.
    pub is_resistive: bool,
    pub coupling: Option<Box<Coupling>>,
}

impl Loading {
    fn empty() -> Self {
        let (by_vertex, shared, ids, own, wires) = Default::default();
        let mut loading = Self { by_vertex, shared, ids, own, wires, is_resistive: false, coupling: None };
        loading.share(Load::default());
        loading
    }

    /// With every pin's load. No wire is measured yet.
    pub fn new(sources: Sources<'_>, graph: &Graph, models: &Models) -> Self {
        let (Sources { libraries, netlist, constraints, .. }, mut loading) = (sources, Self::empty());
        loading.fit(graph);
        loading.coupling = Coupling::new(sources);
        let mut shared: Table<CellId, Vec<LoadId>> = Table::filled(libraries.cells.len(), Vec::new());
        for inst in netlist.live_insts() {
            let cell = netlist.insts[inst].cell;
            let load = |pin: usize| Load::of_pin(libraries, models.get(libraries, cell), PinIndex::new(pin));
            if shared[cell].is_empty() {
                shared[cell] = (0..netlist.inst_pins(inst).len()).map(|pin| loading.share(load(pin))).collect();
            }
            for (at, (pin, id)) in netlist.inst_pins(inst).zip(&shared[cell]).enumerate() {
                match graph.vertex(pin) {
                    Some(vertex) if *id == LoadId::OWN => _ = loading.set(vertex, load(at)),
                    Some(vertex) => loading.by_vertex[vertex.index()] = *id,
                    None => {}
                }
            }
        }
        constraints.port_loads.keys().for_each(|port| _ = loading.reload(sources, graph, models, *port));
        loading
    }

    /// Makes room for what a patch has added.
    pub fn fit(&mut self, graph: &Graph) {
        self.by_vertex.resize(graph.vertices.len(), LoadId::ZERO);
        self.wires.values_mut().resize(graph.stage_count(), StageWire::default());
    }

    /// Follows `Graph::pack`, which has yet to run.
    pub fn pack(&mut self, graph: &Graph, order: &[StageId]) {
        let old = order.iter().flat_map(|stage| graph.vertex_range(*stage));
        if !self.own.is_empty() {
            self.own = old.clone().zip(0..).filter_map(|(old, new)| Some((new, *self.own.get(&old)?))).collect();
        }
        self.by_vertex = old.map(|old| self.by_vertex[old]).collect();
        self.wires = order.iter().map(|stage| self.wires[*stage]).collect();
    }

    /// Looks a pin's load up again, and says whether it changed.
    pub fn reload(&mut self, sources: Sources<'_>, graph: &Graph, models: &Models, pin: PinId) -> bool {
        let Some(vertex) = graph.vertex(pin) else { return false };
        let load = match (sources.constraints.port_loads.get(&pin), sources.netlist.owner(pin)) {
            (Some(load), _) => Load {
                capacitance: Quad::each(|bound, edge| load.pin[bound][edge] + load.wire[bound][edge]),
                ..Load::default()
            },
            (_, Owner::Inst(inst, own)) => {
                let model = models.get(sources.libraries, sources.netlist.insts[inst].cell);
                Load::of_pin(sources.libraries, model, own)
            }
            (_, Owner::Port(_)) => Load::default(),
        };
        self.set(vertex, load)
    }

    /// Says whether it changed.
    pub fn set(&mut self, vertex: VertexId, load: Load) -> bool {
        let changes = *self.of(vertex.index()) != load;
        if changes {
            self.by_vertex[vertex.index()] = self.share(load);
            if self.by_vertex[vertex.index()] == LoadId::OWN {
                self.own.insert(vertex.index(), load);
            }
        }
        changes
    }

    pub fn set_wires(&mut self, stages: &[StageId], wires: Vec<StageWire>) {
        for (stage, wire) in stages.iter().zip(wires) {
            self.wires[*stage] = wire;
            self.is_resistive |= wire.reach.0 > 1e-3;
        }
    }

    fn share(&mut self, load: Load) -> LoadId {
        let bits = (
            load.capacitance.0.map(|edges| edges.0.map(|value| value.0.to_bits())),
            load.thresholds.0,
            load.slew_limit.0.to_bits(),
        );
        match self.ids.get(&bits) {
            Some(id) => *id,
            None if self.shared.len() == usize::from(LoadId::OWN.0) => LoadId::OWN,
            None => {
                self.shared.push(load);
                *self.ids.entry(bits).or_insert(LoadId(self.shared.len() as u16 - 1))
            }
        }
    }

    #[inline(always)]
    fn of(&self, vertex: usize) -> &Load {
        self.shared.get(usize::from(self.by_vertex[vertex].0)).unwrap_or_else(|| self.own_of(vertex))
    }

    #[cold]
    fn own_of(&self, vertex: usize) -> &Load {
        &self.own[&vertex]
    }
}

impl<'a> Context<'a> {
    #[inline(always)]
    pub fn pin_load(self, vertex: VertexId) -> &'a Quad<Capacitance> {
        &self.loading.of(vertex.index()).capacitance
    }

    /// Those of an inout pin are at the vertex that listens.
    #[inline(always)]
    pub fn pin_thresholds(self, vertex: VertexId) -> ThresholdIds {
        self.loading.of(vertex.index()).thresholds
    }

    /// The library's limit, found without the netlist. Zero where that is not known.
    #[inline(always)]
    pub(super) fn least_slew_limit(self, vertex: VertexId) -> Time {
        self.loading.of(vertex.index()).slew_limit
    }

    #[inline]
    pub fn has_mixed_thresholds(self, stage: StageId) -> bool {
        let mut all = self.graph.stage_vertices(stage).map(|vertex| self.pin_thresholds(vertex));
        all.next().is_some_and(|first| all.any(|other| other != first))
    }

    /// Those of a run of vertices.
    #[inline(always)]
    pub fn pin_loads(self, vertices: Range<usize>) -> impl Iterator<Item = &'a Quad<Capacitance>> {
        vertices.map(move |vertex| &self.loading.of(vertex).capacitance)
    }

    #[inline(always)]
    pub fn wire(self, stage: StageId) -> &'a StageWire {
        &self.loading.wires[stage]
    }

    pub(super) fn measure_wires(self, stages: &[StageId]) -> Vec<StageWire> {
        let measure = |reaches: &mut Vec<Resistance>, at: usize| {
            stages.get(at + LOOKAHEAD).into_iter().for_each(|later| self.prefetch_wire(*later));
            let (capacitance, reach) = self.measure_wire(stages[at], reaches);
            StageWire { capacitance, reach }
        };
        if stages.len() < 1024 {
            let mut room = Default::default();
            return (0..stages.len()).map(|at| measure(&mut room, at)).collect();
        }
        (0..stages.len()).into_par_iter().with_min_len(512).map_init(Default::default, measure).collect()
    }

    #[inline(always)]
    pub(super) fn prefetch_wire(self, stage: StageId) {
        self.graph.stages[stage].net.and_then(|net| self.parasitics.tree(net).first()).into_iter().for_each(prefetch);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn more_values_than_can_be_shared_are_all_kept() {
        let (mut loading, count) = (Loading::empty(), 70_000);
        let load = |at: usize| Load { capacitance: Quad::all(Capacitance(at as f32)), ..Load::default() };
        loading.by_vertex.resize(count, LoadId::ZERO);
        (0..count).for_each(|at| assert_eq!(loading.set(VertexId::new(at), load(at)), at > 0));
        assert!((0..count).all(|at| *loading.of(at) == load(at)));
        assert!(loading.set(VertexId::new(count - 1), load(3)));
        assert_eq!(*loading.of(count - 1), load(3));
    }
}
