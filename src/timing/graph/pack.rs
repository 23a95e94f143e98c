//! Stores an edited graph in level order again.

use rayon::prelude::*;

use super::build::by_source;
use super::patch::Node;
use super::{Graph, Link, Stage, StageId, Vertex, VertexId};
use crate::base::{Id, Table};

impl Graph {
    /// The live stages in the order of a fresh build. Edits only ever raise levels, so this lowers them again.
    pub fn packing_order(&mut self) -> Vec<StageId> {
        let mut order: Vec<StageId> = self.live_stages().collect();
        order.par_sort_by_key(|stage| self.stages[*stage].level);
        for &stage in &order {
            let sources = self.links.values()[self.link_range(stage)].iter().filter(|link| self.orders(link));
            let level = sources.map(|link| self.stages[self.vertices[link.from].stage].level + 1).max();
            self.stages[stage].level = level.unwrap_or(0);
        }
        order.par_sort_by_key(|stage| {
            let Stage { net, level, first_vertex, .. } = self.stages[*stage];
            (level, net.map_or_else(|| Node::Loose(self.vertices.values()[first_vertex as usize].pin), Node::Net))
        });
        order
    }

    /// The items of a table that belong to the stages of `order`, which `range` finds. They are taken from the table.
    pub fn gather<T>(
        order: &[StageId],
        count: usize,
        range: impl Fn(StageId) -> std::ops::Range<usize>,
        item: impl FnMut(usize) -> T,
    ) -> Vec<T> {
        let mut items = Vec::with_capacity(Self::with_room(count));
        items.extend(order.iter().flat_map(|stage| range(*stage)).map(item));
        items
    }

    pub fn pack(&mut self, order: &[StageId]) {
        let mut new_ids: Table<VertexId, VertexId> = Table::filled(self.vertices.len(), VertexId::new(0));
        let mut vertices = Vec::with_capacity(Self::with_room(self.vertices.len()));
        let (mut stages, mut links) = (Vec::with_capacity(Self::with_room(order.len())), 0);
        self.level_starts.clear();
        for (at, &old) in order.iter().enumerate() {
            if stages.last().is_none_or(|last: &Stage| last.level != self.stages[old].level) {
                self.level_starts.push(at as u32);
            }
            stages.push(Stage { first_vertex: vertices.len() as u32, first_link: links, ..self.stages[old] });
            links += self.link_range(old).len() as u32;
            for vertex in self.stage_vertices(old) {
                new_ids[vertex] = VertexId::new(vertices.len());
                vertices.push(Vertex { stage: StageId::new(at), ..self.vertices[vertex] });
            }
        }
        self.level_starts.push(order.len() as u32);
        stages.push(Stage { first_vertex: vertices.len() as u32, first_link: links, ..Stage::default() });
        let renumbered = |at: usize| {
            let link = self.links.values()[at];
            Link { from: new_ids[link.from], to: new_ids[link.to], ..link }
        };
        self.links = Self::gather(order, links as usize, |stage| self.link_range(stage), renumbered).into();
        (self.vertices, self.stages, self.packed_vertices) = (vertices.into(), stages.into(), None);
        let known = self.by_pin.values_mut().iter_mut().flatten().chain(self.inout_drivers.values_mut());
        known.for_each(|vertex| *vertex = new_ids[*vertex]);
        (self.fanout_starts, self.fanouts) = by_source(&self.links, self.vertices.len());
    }
}
