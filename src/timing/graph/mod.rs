//! The timing graph.
//!
//! A vertex is a pin. A stage is a net with its drivers, their input links and its sinks.
//! Invariant: each stage's vertices and links are contiguous, drivers first, and every link that `orders` comes from
//! a lower level. A packed graph is stored in level order, exactly as a fresh build would store it.
//! An edit retires the stages that it touches and appends new ones, so all other ids stay as they are.

mod build;
mod constants;
mod flags;
mod levels;
mod loops;
mod pack;
mod patch;

use std::ops::Range;

use hashbrown::{HashMap, HashSet};

pub use constants::{Constants, senses};
pub use flags::Flags;
pub use levels::Groups;
pub use patch::{Edits, Patch};

use super::calc::Role;
use crate::base::{Id, Table, define_id};
use crate::library::CellId;
use crate::netlist::{InstId, NetId, PinId};

define_id!(VertexId);
define_id!(StageId);
define_id!(
    /// All the arcs of one role between two pins of an instance.
    LinkId
);
define_id!(EndpointId);

#[derive(Clone, Copy, Debug)]
pub struct Vertex {
    pub pin: PinId,
    pub stage: StageId,
    pub flags: Flags,
}

#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub from: VertexId,
    pub to: VertexId,
    pub inst: InstId,
    pub cell: CellId,
    /// Its place in the cell model's links.
    pub index: u32,
    pub role: Role,
    /// Whether constants let the output follow the input, and oppose it.
    pub senses: [bool; 2],
    /// Whether any pin of the instance is constant.
    pub has_constants: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Stage {
    /// `None` for a pin that is not connected.
    pub net: Option<NetId>,
    first_vertex: u32,
    first_link: u32,
    pub drivers: u32,
    pub level: u32,
    /// Whether an ideal network or an annotation touches it.
    pub overridden: bool,
    /// An edit has replaced it. Its vertices have no flags.
    pub is_retired: bool,
    /// On a ring through a register's clock pin, or between two.
    pub is_in_ring: bool,
    /// A loop or a ring lies after it, so its links decide where those are broken.
    feeds_loop: bool,
}

/// A link that was left out to break a loop.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CutLoop {
    pub from: PinId,
    pub to: PinId,
    /// The output pins round the loop.
    pub pins: Vec<PinId>,
}

#[derive(Default)]
pub struct Graph {
    pub vertices: Table<VertexId, Vertex>,
    pub links: Table<LinkId, Link>,
    /// Ends with an empty stage, which bounds the last real one.
    pub stages: Table<StageId, Stage>,
    /// The first stage of each level, and then the number of stages, as of the last packing.
    level_starts: Vec<u32>,
    fanout_starts: Vec<u32>,
    fanouts: Vec<LinkId>,
    /// An inout pin has its sink here and its driver in `inout_drivers`.
    by_pin: Table<PinId, Option<VertexId>>,
    inout_drivers: HashMap<PinId, VertexId>,
    /// Few vertices are endpoints, so their ids are kept apart.
    endpoint_ids: HashMap<PinId, EndpointId>,
    pub constants: Constants,
    pub loops: Vec<CutLoop>,
    /// The ends of every link that was left out near a loop.
    cuts: HashSet<(PinId, PinId)>,
    /// The clock pins that are flagged `LAGGED`.
    pub lagged: Vec<PinId>,
    /// How many vertices there were at the last packing, if it has been edited since.
    packed_vertices: Option<usize>,
}

pub trait Ids<I>: DoubleEndedIterator<Item = I> + ExactSizeIterator + Clone {}
impl<I, T: DoubleEndedIterator<Item = I> + ExactSizeIterator + Clone> Ids<I> for T {}

impl Graph {
    pub fn stage_count(&self) -> usize {
        self.stages.len() - 1
    }

    pub fn is_packed(&self) -> bool {
        self.packed_vertices.is_none()
    }

    /// In level order. The graph must be packed.
    pub fn stage_ids(&self) -> impl Ids<StageId> + use<> {
        debug_assert!(self.is_packed());
        (0..self.stage_count()).map(StageId::new)
    }

    pub fn live_stages(&self) -> impl Iterator<Item = StageId> + Clone + '_ {
        (0..self.stage_count()).map(StageId::new).filter(|stage| !self.stages[*stage].is_retired)
    }

    /// Sorts vertices so that each comes after those that lead to it, whether or not the graph is packed.
    #[inline]
    pub fn rank(&self, vertex: VertexId) -> (u32, bool, PinId) {
        let Vertex { pin, stage, .. } = self.vertices[vertex];
        (self.stages[stage].level, !self.is_driver(vertex), pin)
    }

    /// Whether the link comes from a lower level. What crosses any other is fed back until it settles.
    #[inline(always)]
    pub fn orders(&self, link: &Link) -> bool {
        match link.role {
            Role::LatchData => false,
            Role::Launch => !self.vertices[link.from].flags.has(Flags::LAGGED),
            _ => true,
        }
    }

    /// The stages of each level. The graph must be packed.
    pub fn levels(&self) -> impl Ids<Range<usize>> + '_ {
        debug_assert!(self.is_packed());
        self.level_starts.windows(2).map(|pair| pair[0] as usize..pair[1] as usize)
    }

    pub fn level_of(&self, stage: usize) -> Range<usize> {
        let next = self.level_starts.partition_point(|start| *start as usize <= stage);
        self.level_starts[next - 1] as usize..self.level_starts[next] as usize
    }

    /// Where a stage's vertices and links start. One past the last stage is allowed.
    #[inline(always)]
    pub fn starts(&self, stage: usize) -> (usize, usize) {
        let stage = &self.stages.values()[stage];
        (stage.first_vertex as usize, stage.first_link as usize)
    }

    #[inline(always)]
    pub fn vertex_range(&self, stage: StageId) -> Range<usize> {
        self.starts(stage.index()).0..self.starts(stage.index() + 1).0
    }

    #[inline(always)]
    pub fn link_range(&self, stage: StageId) -> Range<usize> {
        self.starts(stage.index()).1..self.starts(stage.index() + 1).1
    }

    #[inline(always)]
    pub fn stage_vertices(&self, stage: StageId) -> impl Ids<VertexId> + use<> {
        self.vertex_range(stage).map(VertexId::new)
    }

    #[inline(always)]
    pub fn stage_links(&self, stage: StageId) -> impl Ids<LinkId> + use<> {
        self.link_range(stage).map(LinkId::new)
    }

    #[inline(always)]
    pub fn drivers(&self, stage: StageId) -> impl Ids<VertexId> + use<> {
        let Stage { first_vertex, drivers, .. } = self.stages[stage];
        (first_vertex as usize..(first_vertex + drivers) as usize).map(VertexId::new)
    }

    #[inline(always)]
    pub fn sinks(&self, stage: StageId) -> impl Ids<VertexId> + use<> {
        let range = self.vertex_range(stage);
        (range.start + self.stages[stage].drivers as usize..range.end).map(VertexId::new)
    }

    #[inline(always)]
    pub fn is_driver(&self, vertex: VertexId) -> bool {
        let stage = &self.stages[self.vertices[vertex].stage];
        vertex.index() < (stage.first_vertex + stage.drivers) as usize
    }

    /// The links that leave `vertex`.
    #[inline(always)]
    pub fn fanout(&self, vertex: VertexId) -> &[LinkId] {
        &self.fanouts[self.fanout_starts[vertex.index()] as usize..self.fanout_starts[vertex.index() + 1] as usize]
    }

    /// The links that leave any vertex of `stage`.
    #[inline(always)]
    pub fn stage_fanout(&self, stage: StageId) -> &[LinkId] {
        let vertices = self.vertex_range(stage);
        &self.fanouts[self.fanout_starts[vertices.start] as usize..self.fanout_starts[vertices.end] as usize]
    }

    /// The links that end at `vertex`.
    pub fn fanin(&self, vertex: VertexId) -> impl Iterator<Item = LinkId> + '_ {
        self.stage_links(self.vertices[vertex].stage).filter(move |link| self.links[*link].to == vertex)
    }

    /// The vertices that a wire or a link leads here from; with the link, if it is one.
    pub fn predecessors(&self, vertex: VertexId) -> impl Iterator<Item = (VertexId, Option<LinkId>)> + '_ {
        let Vertex { stage, pin, .. } = self.vertices[vertex];
        let drivers = self.drivers(stage).take(if self.is_driver(vertex) { 0 } else { usize::MAX });
        let wires = drivers.filter(move |driver| self.vertices[*driver].pin != pin).map(|driver| (driver, None));
        wires.chain(self.fanin(vertex).map(|link| (self.links[link].from, Some(link))))
    }

    pub fn successors(&self, vertex: VertexId) -> impl Iterator<Item = (VertexId, Option<LinkId>)> + '_ {
        let Vertex { stage, pin, .. } = self.vertices[vertex];
        let sinks = self.sinks(stage).take(if self.is_driver(vertex) { usize::MAX } else { 0 });
        let wires = sinks.filter(move |sink| self.vertices[*sink].pin != pin).map(|sink| (sink, None));
        wires.chain(self.fanout(vertex).iter().map(|link| (self.links[*link].to, Some(*link))))
    }

    /// A pin's vertex; for an inout, the one that listens. A removed instance's pins have none.
    #[inline]
    pub fn vertex(&self, pin: PinId) -> Option<VertexId> {
        self.by_pin.get(pin).copied().flatten()
    }

    /// A pin's vertex; for an inout, the one that drives.
    #[inline]
    pub fn driver_vertex(&self, pin: PinId) -> Option<VertexId> {
        self.inout_driver(pin).or_else(|| self.vertex(pin))
    }

    #[inline]
    pub fn vertices_of(&self, pin: PinId) -> impl Iterator<Item = VertexId> + use<> {
        self.vertex(pin).into_iter().chain(self.inout_driver(pin))
    }

    #[inline]
    fn inout_driver(&self, pin: PinId) -> Option<VertexId> {
        if self.inout_drivers.is_empty() { None } else { self.inout_drivers.get(&pin).copied() }
    }

    #[inline(always)]
    pub fn endpoint(&self, vertex: VertexId) -> Option<EndpointId> {
        let Vertex { pin, flags, .. } = self.vertices[vertex];
        flags.has(Flags::ENDPOINT).then(|| self.endpoint_ids.get(&pin).copied())?
    }

    pub fn set_endpoints(&mut self, endpoints: &Table<EndpointId, VertexId>) {
        endpoints.values().iter().for_each(|end| self.vertices[*end].flags |= Flags::ENDPOINT);
        self.endpoint_ids = endpoints.iter().map(|(id, end)| (self.vertices[*end].pin, id)).collect();
    }

    pub fn flag(&mut self, pin: PinId, flags: Flags) {
        self.vertices_of(pin).for_each(|vertex| self.vertices[vertex].flags |= flags);
    }
}

impl Graph {
    /// An input port, a register's clock pin, or a pin with an input delay or a clock.
    pub fn is_startpoint(&self, vertex: VertexId) -> bool {
        let flags = self.vertices[vertex].flags;
        flags.has(Flags::REGISTER_CLOCK | Flags::STARTS | Flags::CLOCK_SOURCE)
            || flags.has(Flags::PORT) && self.is_driver(vertex)
    }

    pub fn is_latch_data(&self, vertex: VertexId) -> bool {
        self.fanout(vertex).iter().any(|link| self.links[*link].role == Role::LatchData)
    }

    /// The links through the latch whose data pin this is.
    pub fn latch_links(&self, data: PinId) -> impl Iterator<Item = LinkId> + '_ {
        let links = self.vertex(data).into_iter().flat_map(|vertex| self.fanout(vertex));
        links.copied().filter(|link| self.links[*link].role == Role::LatchData)
    }

    pub fn inout_pins(&self) -> impl Iterator<Item = PinId> + '_ {
        self.inout_drivers.keys().copied()
    }

    #[inline]
    pub fn is_inout_sink(&self, vertex: VertexId) -> bool {
        self.inout_driver(self.vertices[vertex].pin).is_some_and(|driver| driver != vertex)
    }
}
