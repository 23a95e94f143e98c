//! The capacitance of each pin. Millions of pins have a few hundred values between them, so each value is kept once.

use hashbrown::HashMap;

use super::{Graph, Vertex, VertexId};
use crate::base::{Capacitance, Id, Quad};

type Load = Quad<Capacitance>;

/// A place in the shared values. It is small enough to fit in the padding of a vertex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LoadId(u16);

impl LoadId {
    pub(super) const ZERO: Self = Self(0);
    /// The shared values were full, so the vertex has one of its own.
    pub(super) const OWN: Self = Self(u16::MAX);
}

pub(super) struct PinLoads {
    shared: Vec<Load>,
    ids: HashMap<[[u32; 2]; 2], LoadId>,
    own: HashMap<VertexId, Load>,
}

impl Default for PinLoads {
    fn default() -> Self {
        let mut loads = Self { shared: Vec::new(), ids: HashMap::new(), own: HashMap::new() };
        loads.share(Load::default());
        loads
    }
}

impl PinLoads {
    pub(super) fn share(&mut self, load: Load) -> LoadId {
        let bits = load.0.map(|edges| edges.0.map(|value| value.0.to_bits()));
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
    fn of(&self, id: LoadId, vertex: usize) -> &Load {
        self.shared.get(usize::from(id.0)).unwrap_or_else(|| self.own_of(vertex))
    }

    #[cold]
    fn own_of(&self, vertex: usize) -> &Load {
        &self.own[&VertexId::new(vertex)]
    }
}

impl Graph {
    #[inline(always)]
    pub fn pin_load(&self, vertex: VertexId) -> &Load {
        self.loads.of(self.vertices[vertex].load, vertex.index())
    }

    /// Those of a run of vertices.
    #[inline(always)]
    pub fn pin_loads(&self, vertices: std::ops::Range<usize>) -> impl Iterator<Item = &Load> {
        let load = |(vertex, at): (&Vertex, usize)| self.loads.of(vertex.load, at);
        self.vertices.values()[vertices.clone()].iter().zip(vertices).map(load)
    }

    /// Says whether it changed.
    pub fn set_pin_load(&mut self, vertex: VertexId, load: Load) -> bool {
        let changes = *self.pin_load(vertex) != load;
        if changes {
            self.vertices[vertex].load = self.loads.share(load);
            if self.vertices[vertex].load == LoadId::OWN {
                self.loads.own.insert(vertex, load);
            }
        }
        changes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::netlist::PinId;
    use crate::timing::graph::{Flags, StageId};

    #[test]
    fn more_values_than_can_be_shared_are_all_kept() {
        let (mut graph, count) = (Graph::default(), 70_000);
        let load = |at: usize| Load::each(|_, _| Capacitance(at as f32));
        for at in 0..count {
            let (pin, stage) = (PinId::new(at), StageId::new(0));
            let vertex = Vertex { pin, stage, flags: Flags::default(), load: LoadId::ZERO };
            let vertex = graph.vertices.push(vertex);
            assert_eq!(graph.set_pin_load(vertex, load(at)), at > 0);
        }
        assert!(graph.pin_loads(0..count).copied().eq((0..count).map(load)));
        assert!(graph.set_pin_load(VertexId::new(count - 1), load(3)));
        assert_eq!(*graph.pin_load(VertexId::new(count - 1)), load(3));
    }
}
