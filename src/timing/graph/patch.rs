//! Brings the graph up to date with edits of the netlist, at a cost that is local to them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;

use hashbrown::HashSet;

use super::build::draft_inst;
use super::constants::tied_outputs;
use super::{Constants, Flags, Graph, Link, LinkId, Stage, StageId, Vertex, VertexId};
use crate::base::Id;
use crate::netlist::{NetId, Owner, PinId};
use crate::timing::Sources;
use crate::timing::calc::{Models, Role};

/// What has changed since the graph was last true. A pin here need no longer exist.
#[derive(Default)]
pub struct Edits {
    /// Pins that left or joined a net.
    pub moved: Vec<PinId>,
    /// Every pin of the instances that came, went or may have other links.
    pub remade: Vec<PinId>,
    /// Whether constants may have changed for a reason that the pins do not show.
    pub has_new_constants: bool,
}

impl Edits {
    pub fn len(&self) -> usize {
        self.moved.len() + self.remade.len() + usize::from(self.has_new_constants)
    }

    fn pins(&self) -> impl Iterator<Item = PinId> + '_ {
        self.moved.iter().chain(&self.remade).copied()
    }
}

pub struct Patch {
    /// The stages that it added.
    pub stages: Range<usize>,
    /// For each vertex that it added, the one that this replaces.
    pub origins: Vec<Option<VertexId>>,
    /// Whether what the constraints were compiled to still holds.
    pub keeps_rules: bool,
}

/// What becomes a stage: a net, or a pin with none. They sort as a fresh build numbers them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Node {
    Net(NetId),
    Loose(PinId),
}

/// The flags that a vertex has on account of its neighbours.
const SPREADING: [Flags; 3] = [Flags::NEAR_CLOCK, Flags::IDEAL, Flags::BREAK_AFTER];

fn spreads(flags: Flags) -> bool {
    SPREADING.iter().any(|flag| flags.has(*flag))
}

impl Sources<'_> {
    pub(super) fn node_of(self, pin: PinId) -> Option<Node> {
        let netlist = self.netlist;
        let exists = pin.index() < netlist.pin_count() && netlist.inst_of(pin).is_none_or(|i| netlist.insts[i].alive);
        exists.then(|| netlist.net_of(pin).map_or(Node::Loose(pin), Node::Net))
    }

    pub(super) fn members(self, node: Node) -> Vec<PinId> {
        let mut pins: Vec<PinId> = match node {
            Node::Net(net) => self.netlist.net_pins(net).collect(),
            Node::Loose(pin) => vec![pin],
        };
        pins.sort_unstable();
        pins
    }
}

impl Graph {
    /// How many items to allocate for a table of this many, so that edits need not move it.
    pub fn with_room(count: usize) -> usize {
        count + count / 4 + 8192
    }

    /// Whether edits have used up most of that room.
    pub fn is_crowded(&self) -> bool {
        self.packed_vertices.is_some_and(|packed| self.vertices.len() > packed + packed / 8 + 4096)
    }

    /// `None` if the edits make a loop, open one, or move its cut. The graph is then of no further use.
    pub fn patch(&mut self, sources: Sources<'_>, models: &Models, mut edits: Edits) -> Option<Patch> {
        let mut keeps_rules = true;
        let (mut retired, mut nodes) = self.reach_of(sources, &edits);
        if edits.has_new_constants || self.touches_constants(sources, &edits, &retired, &nodes) {
            let old = std::mem::replace(&mut self.constants, Constants::propagate(sources));
            for pin in old.differences(&self.constants).filter(|pin| sources.node_of(*pin).is_some()) {
                keeps_rules = false;
                edits
                    .remade
                    .extend(sources.netlist.inst_of(pin).into_iter().flat_map(|i| sources.netlist.inst_pins(i)));
            }
            (retired, nodes) = self.reach_of(sources, &edits);
        }
        let may_move_cuts = edits.pins().any(|pin| self.decides_a_loop(sources, pin));
        let remade: HashSet<PinId> = edits.remade.into_iter().collect();
        self.packed_vertices.get_or_insert(self.vertices.len());
        let (first_stage, first_vertex, first_link) = (self.stage_count(), self.vertices.len(), self.links.len());
        let sides_of = |pins: &Vec<PinId>| -> Vec<_> {
            pins.iter().map(|pin| (*pin, [self.driver_vertex(*pin), self.vertex(*pin)])).collect()
        };
        let before: Vec<(Node, Vec<_>)> = nodes.iter().map(|(node, pins)| (*node, sides_of(pins))).collect();
        for vertex in retired.iter().flat_map(|stage| self.stage_vertices(*stage)).collect::<Vec<_>>() {
            let Vertex { pin, flags, stage } = self.vertices[vertex];
            keeps_rules &= !spreads(flags) && !self.stages[stage].overridden;
            keeps_rules &= flags == Flags::NONE || !remade.contains(&pin);
            self.by_pin[pin] = None;
            self.inout_drivers.remove(&pin);
        }
        self.by_pin.values_mut().resize(sources.netlist.pin_count(), None);

        let mut origins = Vec::new();
        self.stages.values_mut().pop();
        for (node, pins) in &before {
            keeps_rules &= self.append_stage(sources, models, *node, pins, &remade, &mut origins);
        }
        self.stages.push(Stage { first_vertex: self.vertices.len() as u32, ..Stage::default() });
        for stage in retired {
            self.stages[stage].is_retired = true;
            (self.starts(stage.index()).0..self.starts(stage.index() + 1).0)
                .for_each(|vertex| self.vertices.values_mut()[vertex].flags = Flags::NONE);
        }
        let stages = first_stage..self.stage_count();
        self.append_links(sources, models, stages.clone());
        // No clock and no ideal network goes on through a register.
        let passed_on = |link: &Link| match link.role {
            Role::Launch => self.vertices[link.from].flags.only(Flags::BREAK_AFTER),
            _ => self.vertices[link.from].flags,
        };
        keeps_rules &= !self.links.values()[first_link..].iter().map(passed_on).any(spreads);
        self.append_fanouts(first_vertex, first_link, &origins);
        let is_in_order = (!may_move_cuts || self.keeps_cuts(sources, models)) && self.level(stages.clone());
        is_in_order.then_some(Patch { stages, origins, keeps_rules })
    }

    /// The stages that the edits outdate, and the nodes that take their place, each with its pins.
    fn reach_of(&self, sources: Sources<'_>, edits: &Edits) -> (Vec<StageId>, BTreeMap<Node, Vec<PinId>>) {
        let stage_of = |pin: PinId| self.vertex(pin).map(|vertex| self.vertices[vertex].stage);
        let mut retired: Vec<StageId> = edits.pins().filter_map(stage_of).collect();
        let left = retired.iter().filter_map(|stage| self.stages[*stage].net);
        let left = left.filter(|net| net.index() < sources.netlist.nets.len()).map(Node::Net);
        let mut nodes = BTreeMap::new();
        for node in edits.pins().filter_map(|pin| sources.node_of(pin)).chain(left) {
            nodes.entry(node).or_insert_with(|| sources.members(node));
        }
        nodes.retain(|_, pins| !pins.is_empty());
        retired.extend(nodes.values().flatten().filter_map(|pin| stage_of(*pin)));
        retired.sort_unstable();
        retired.dedup();
        (retired, nodes)
    }

    fn touches_constants(
        &self,
        sources: Sources<'_>,
        edits: &Edits,
        retired: &[StageId],
        nodes: &BTreeMap<Node, Vec<PinId>>,
    ) -> bool {
        let Sources { libraries, netlist, constraints, .. } = sources;
        let is_tied = |pin: &PinId| match sources.node_of(*pin).map(|_| netlist.owner(*pin)) {
            Some(Owner::Inst(inst, own)) => {
                constraints.case_values.contains_key(pin)
                    || own.index() == 0 && tied_outputs(&libraries.cells[netlist.insts[inst].cell]).next().is_some()
            }
            _ => false,
        };
        let mut old = retired.iter().flat_map(|stage| self.stage_vertices(*stage));
        old.any(|vertex| self.constants.of(self.vertices[vertex].pin).is_some())
            || nodes.keys().any(|node| matches!(node, Node::Net(net) if netlist.nets[*net].constant.is_some()))
            || edits.remade.iter().any(is_tied)
    }

    /// Whether an edit of `pin` changes a link into a stage that has a loop after it.
    fn decides_a_loop(&self, sources: Sources<'_>, pin: PinId) -> bool {
        if self.cuts.is_empty() && self.lagged.is_empty() {
            return false;
        }
        let (netlist, feeds) = (sources.netlist, |v: VertexId| self.stages[self.vertices[v].stage].feeds_loop);
        let drove = |pin: PinId| self.driver_vertex(pin).is_some_and(|vertex| self.is_driver(vertex) && feeds(vertex));
        let Some(node) = sources.node_of(pin) else { return drove(pin) };
        let joins = || sources.members(node).into_iter().filter_map(|other| self.vertex(other)).any(feeds);
        drove(pin)
            || netlist.inst_of(pin).is_some_and(|inst| netlist.inst_pins(inst).any(drove))
            || netlist.is_driver(sources.libraries, pin) && joins()
    }

    /// `pins` has each one's old driving and listening vertex. Says whether the rules can do without a look at it.
    fn append_stage(
        &mut self,
        sources: Sources<'_>,
        models: &Models,
        node: Node,
        pins: &[(PinId, [Option<VertexId>; 2])],
        remade: &HashSet<PinId>,
        origins: &mut Vec<Option<VertexId>>,
    ) -> bool {
        let Sources { libraries, netlist, .. } = sources;
        let net = if let Node::Net(net) = node { Some(net) } else { None };
        let (id, first_vertex) = (StageId::new(self.stages.len()), self.vertices.len() as u32);
        let (mut stage, mut is_plain) = (Stage { net, first_vertex, ..Stage::default() }, true);
        for (side, drives) in [true, false].into_iter().enumerate() {
            let faces = |pin| if drives { netlist.is_driver(libraries, pin) } else { netlist.is_sink(libraries, pin) };
            for &(pin, sides) in pins.iter().filter(|(pin, _)| faces(*pin)) {
                let (old, is_remade) = (sides[side].map(|old| self.vertices[old]), remade.contains(&pin));
                let flags = match (old, netlist.owner(pin)) {
                    (Some(old), _) if !is_remade => old.flags,
                    (_, Owner::Inst(inst, own)) => {
                        let lag = if self.lagged.binary_search(&pin).is_ok() { Flags::LAGGED } else { Flags::NONE };
                        Flags::of_cell(libraries, models, netlist.insts[inst].cell)[own] | lag
                    }
                    (_, Owner::Port(_)) => Flags::PORT,
                };
                if let Some(old) = old.map(|old| self.stages[old.stage]).filter(|old| old.net == net) {
                    (stage.feeds_loop, stage.is_in_ring) = (old.feeds_loop, old.is_in_ring);
                }
                let vertex = self.vertices.push(Vertex { pin, stage: id, flags });
                origins.push(sides[side]);
                stage.drivers += u32::from(drives);
                let driver = self.by_pin[pin].replace(vertex);
                self.inout_drivers.extend(driver.map(|driver| (pin, driver)));
                is_plain &= !is_remade || flags == Flags::NONE && driver.is_none();
            }
        }
        self.stages.push(stage);
        is_plain
    }

    fn append_links(&mut self, sources: Sources<'_>, models: &Models, stages: Range<usize>) {
        let mut drafts = Vec::new();
        for stage in stages.clone().map(StageId::new) {
            self.stages[stage].first_link = self.links.len() as u32;
            for driver in self.drivers(stage) {
                if let Owner::Inst(inst, pin) = sources.netlist.owner(self.vertices[driver].pin) {
                    draft_inst(sources, models, &self.constants, (inst, Some(pin)), &mut drafts);
                }
            }
            for draft in drafts.drain(..).filter(|draft| !self.cuts.contains(&(draft.from, draft.to))) {
                let link = self.link_from(&draft);
                self.links.push(link);
            }
        }
        self.stages[StageId::new(stages.end)].first_link = self.links.len() as u32;
    }

    /// A new vertex takes over the links that still leave its pin. An old vertex has the links that it had, renumbered.
    fn append_fanouts(&mut self, first_vertex: usize, first_link: usize, origins: &[Option<VertexId>]) {
        let is_retired =
            |graph: &Self, link: LinkId| graph.stages[graph.vertices[graph.links[link].to].stage].is_retired;
        let mut leaving: Vec<(VertexId, LinkId)> = Vec::new();
        for id in (first_link..self.links.len()).map(LinkId::new) {
            let link = self.links[id];
            if link.from.index() >= first_vertex {
                leaving.push((link.from, id));
                continue;
            }
            let is_replaced = |old: &LinkId| self.links[*old].index == link.index && is_retired(self, *old);
            if let Some(at) = self.fanout(link.from).iter().position(is_replaced) {
                self.fanouts[self.fanout_starts[link.from.index()] as usize + at] = id;
            }
        }
        for (vertex, origin) in (first_vertex..).map(VertexId::new).zip(origins) {
            let old = origin.iter().flat_map(|origin| self.fanout(*origin));
            leaving.extend(old.filter(|link| !is_retired(self, **link)).map(|link| (vertex, *link)));
        }
        leaving.sort_unstable();
        let mut leaving = leaving.into_iter().peekable();
        for vertex in (first_vertex..self.vertices.len()).map(VertexId::new) {
            while let Some((_, link)) = leaving.next_if(|(from, _)| *from == vertex) {
                self.links[link].from = vertex;
                self.fanouts.push(link);
            }
            self.fanout_starts.push(self.fanouts.len() as u32);
        }
    }

    /// Gives each new stage a level, and lifts what follows it as far as need be. False if one leads back to itself.
    fn level(&mut self, stages: Range<usize>) -> bool {
        let mut pending = BinaryHeap::new();
        for new in stages.map(StageId::new) {
            // Stages that have had no turn yet stand outside the order, so it never holds a loop.
            let sources = self.links.values()[self.link_range(new)].iter().filter(|link| self.orders(link));
            let sources = sources.map(|link| self.vertices[link.from].stage).filter(|from| *from < new);
            self.stages[new].level = sources.map(|from| self.stages[from].level + 1).max().unwrap_or(0);
            pending.push(Reverse((0, new, self.stages[new].level)));
            while let Some(Reverse((_, stage, level))) = pending.pop() {
                for at in 0..self.stage_fanout(stage).len() {
                    let link = &self.links[self.stage_fanout(stage)[at]];
                    let next = self.vertices[link.to].stage;
                    if self.stages[stage].level != level || !self.orders(link) || next > new {
                        continue;
                    }
                    if next == new {
                        return false;
                    }
                    if self.stages[next].level <= level {
                        let old = std::mem::replace(&mut self.stages[next].level, level + 1);
                        pending.push(Reverse((old, next, level + 1)));
                    }
                }
            }
        }
        true
    }
}
