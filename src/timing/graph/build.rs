//! Builds the graph from the netlist.

use rayon::prelude::*;

use super::levels::{Groups, Levels};
use super::loops::{by_target, level_drafts};
use super::{Constants, Flags, Graph, Link, LinkId, Stage, StageId, Vertex, VertexId, senses};
use crate::base::{Id, Table, prefetch};
use crate::constraints::Target;
use crate::library::{CellId, Direction, PinIndex};
use crate::netlist::{InstId, NetId, PinId};
use crate::timing::Sources;
use crate::timing::calc::{LinkModel, Models, Role};

/// How many items ahead a loop sends for what it will read.
const LOOKAHEAD: usize = 8;
const DRIVES: u8 = 1;
const LISTENS: u8 = 2;

/// A link before its pins have vertices.
#[derive(Clone, Copy)]
pub(super) struct Draft {
    pub from: PinId,
    pub to: PinId,
    pub inst: InstId,
    cell: CellId,
    pub index: u32,
    pub role: Role,
    senses: [bool; 2],
    has_constants: bool,
}

/// A node is a net, or a pin with no net. Nodes become stages.
struct Nodes {
    count: usize,
    of_pin: Vec<u32>,
    sides: Vec<u8>,
}

impl Graph {
    pub fn build(sources: Sources<'_>, models: &Models) -> Self {
        let (nodes, (constants, drafts)) = rayon::join(
            || find_nodes(sources),
            || {
                let constants = Constants::propagate(sources);
                let drafts = draft_links(sources, models, &constants);
                (constants, drafts)
            },
        );
        let ends: Vec<(u32, u32)> =
            drafts.par_iter().map(|d| (nodes.of_pin[d.from.index()], nodes.of_pin[d.to.index()])).collect();
        let by_target = |with_latches| by_target(nodes.count, &drafts, &ends, with_latches);
        let ((incoming, levels), members) = rayon::join(
            || {
                let incoming = by_target(false);
                let levels = level_drafts(&incoming, &ends, &drafts);
                (if incoming.items.len() == drafts.len() { incoming } else { by_target(true) }, levels)
            },
            || nodes.members(),
        );
        drop(ends);

        let mut graph = Graph { constants, ..Graph::default() };
        let live = (0..nodes.count as u32).filter(|node| !members.of(*node as usize).is_empty());
        let depth = levels.of_node.iter().max().map_or(0, |deepest| *deepest as usize + 1);
        let order = Groups::new(depth, live.map(|node| (levels.of_node[node as usize], node)));
        graph.place_vertices(sources, &order.items, &members, &levels);
        drop((nodes, members));

        let mut is_cut = vec![false; drafts.len()];
        levels.cuts.iter().for_each(|(cut, _)| is_cut[*cut as usize] = true);
        graph.note_loops(&levels, &drafts);
        graph.place_links(&order.items, &incoming, &drafts, &is_cut);
        drop((drafts, incoming));
        graph.level_starts = order.starts;
        graph.level_starts.dedup();
        graph.finish(sources, models);
        graph
    }

    fn place_vertices(&mut self, sources: Sources<'_>, order: &[u32], members: &Groups, levels: &Levels) {
        let netlist = sources.netlist;
        self.by_pin = Table::filled(netlist.pin_count(), None);
        self.vertices.values_mut().reserve_exact(Self::with_room(members.items.len()));
        self.stages.values_mut().reserve_exact(Self::with_room(order.len()));
        for (at, &node) in order.iter().enumerate() {
            // Level order jumps all over the netlist's.
            let later = |steps: usize| order.get(at + steps * LOOKAHEAD).map(|node| *node as usize);
            later(3).into_iter().for_each(|node| prefetch(&members.starts[node]));
            later(2).and_then(|node| members.of(node).first()).into_iter().for_each(prefetch);
            for member in later(1).into_iter().flat_map(|node| members.of(node)) {
                prefetch(&self.by_pin.values()[(member >> 1) as usize]);
            }
            let (stage, first_vertex) = (StageId::new(self.stages.len()), self.vertices.len() as u32);
            let mut drivers = 0;
            for drives in [true, false] {
                for member in members.of(node as usize).iter().filter(|member| (*member & 1 == 1) == drives) {
                    let pin = PinId::new((member >> 1) as usize);
                    let flags = if pin.index() < netlist.ports.len() { Flags::PORT } else { Flags::default() };
                    let vertex = self.vertices.push(Vertex { pin, stage, flags });
                    drivers += u32::from(drives);
                    if let Some(driver) = self.by_pin[pin].replace(vertex) {
                        self.inout_drivers.insert(pin, driver);
                    }
                }
            }
            let net = ((node as usize) < netlist.nets.len()).then(|| NetId::new(node as usize));
            let [feeds_loop, is_in_ring] =
                [&levels.feeds_loop, &levels.is_tangled].map(|marks| marks.get(node as usize) == Some(&true));
            let level = levels.of_node[node as usize];
            self.stages.push(Stage { net, first_vertex, drivers, level, feeds_loop, is_in_ring, ..Stage::default() });
        }
        self.stages.push(Stage { first_vertex: self.vertices.len() as u32, ..Stage::default() });
    }

    fn place_links(&mut self, order: &[u32], incoming: &Groups, drafts: &[Draft], is_cut: &[bool]) {
        let mut sorted: Vec<u32> = Vec::with_capacity(drafts.len());
        for (stage, node) in self.stages.values_mut().iter_mut().zip(order.iter().map(Some).chain([None])) {
            stage.first_link = sorted.len() as u32;
            sorted.extend(
                node.map_or(&[][..], |node| incoming.of(*node as usize)).iter().filter(|at| !is_cut[**at as usize]),
            );
        }
        let mut links = Vec::with_capacity(Self::with_room(sorted.len()));
        links.par_extend((0..sorted.len()).into_par_iter().with_min_len(4096).map(|at| {
            let later = |steps: usize| sorted.get(at + steps * LOOKAHEAD).map(|draft| &drafts[*draft as usize]);
            later(2).into_iter().for_each(prefetch);
            later(1).into_iter().for_each(|draft| prefetch(&self.by_pin[draft.from]));
            self.link_from(&drafts[sorted[at] as usize])
        }));
        self.links = links.into();
    }

    #[inline]
    pub(super) fn link_from(&self, draft: &Draft) -> Link {
        let Draft { from, to, inst, cell, index, role, senses, has_constants } = *draft;
        // A drafted link joins pins of a live instance, so both have vertices.
        let [from, to] = [self.vertex(from), self.driver_vertex(to)].map(|vertex| vertex.unwrap_or(VertexId::new(0)));
        Link { from, to, inst, cell, index, role, senses, has_constants }
    }

    fn flag_pins(&mut self, sources: Sources<'_>, models: &Models) {
        let Sources { libraries, netlist, .. } = sources;
        let mut by_cell: Table<CellId, Option<Vec<(PinIndex, Flags)>>> = Table::filled(libraries.cells.len(), None);
        for inst in netlist.live_insts() {
            let cell = netlist.insts[inst].cell;
            let flagged = by_cell[cell].get_or_insert_with(|| {
                let all = Flags::of_cell(libraries, models, cell);
                all.iter().map(|(pin, flags)| (pin, *flags)).filter(|(_, flags)| *flags != Flags::NONE).collect()
            });
            flagged.iter().for_each(|(pin, flags)| self.flag(netlist.pin(inst, *pin), *flags));
        }
        self.lagged.clone().into_iter().for_each(|pin| self.flag(pin, Flags::LAGGED));
    }

    fn finish(&mut self, sources: Sources<'_>, models: &Models) {
        let (links, count) = (std::mem::take(&mut self.links), self.vertices.len());
        let (fanouts, ()) = rayon::join(|| by_source(&links, count), || self.flag_pins(sources, models));
        (self.links, (self.fanout_starts, self.fanouts)) = (links, fanouts);
    }
}

/// The links by the vertex that they leave, and where each vertex's start.
pub(super) fn by_source(links: &Table<LinkId, Link>, vertices: usize) -> (Vec<u32>, Vec<LinkId>) {
    let groups = Groups::new(vertices, links.values().iter().zip(0..).map(|(link, at)| (link.from.index() as u32, at)));
    (groups.starts, groups.items.into_iter().map(|link| LinkId::new(link as usize)).collect())
}

impl Nodes {
    /// Each node's vertices, as twice the pin's number, plus one for a driver.
    fn members(&self) -> Groups {
        let pins = self.of_pin.iter().zip(&self.sides).zip(0_u32..);
        let sides = pins.flat_map(|((node, sides), pin)| {
            [(DRIVES, 1), (LISTENS, 0)]
                .into_iter()
                .filter(move |(side, _)| sides & side != 0)
                .map(move |(_, bit)| (*node, pin << 1 | bit))
        });
        Groups::new(self.count, sides)
    }
}

fn find_nodes(sources: Sources<'_>) -> Nodes {
    let Sources { libraries, netlist, .. } = sources;
    let mut nodes =
        Nodes { count: netlist.nets.len(), of_pin: vec![0; netlist.pin_count()], sides: vec![0; netlist.pin_count()] };
    for pin in (0..netlist.pin_count()).map(PinId::new) {
        if netlist.inst_of(pin).is_none_or(|inst| netlist.insts[inst].alive) {
            let sides = DRIVES * u8::from(netlist.is_driver(libraries, pin))
                + LISTENS * u8::from(netlist.is_sink(libraries, pin));
            nodes.sides[pin.index()] = sides;
            nodes.of_pin[pin.index()] = netlist.net_of(pin).map_or(nodes.count, NetId::index) as u32;
            nodes.count += usize::from(netlist.net_of(pin).is_none());
        }
    }
    nodes
}

fn draft_links(sources: Sources<'_>, models: &Models, constants: &Constants) -> Vec<Draft> {
    let mut drafts = Vec::with_capacity(sources.netlist.pin_count());
    sources.netlist.live_insts().for_each(|inst| draft_inst(sources, models, constants, (inst, None), &mut drafts));
    drafts
}

/// Adds an instance's links: all of them, or those to one output.
#[inline]
pub(super) fn draft_inst(
    sources: Sources<'_>,
    models: &Models,
    constants: &Constants,
    (inst, only): (InstId, Option<PinIndex>),
    drafts: &mut Vec<Draft>,
) {
    let Sources { libraries, netlist, constraints, .. } = sources;
    let any_disabled = !constraints.disabled_pins.is_empty() || !constraints.disabled_arcs.is_empty();
    let cell = netlist.insts[inst].cell;
    let has_constants = !constants.is_empty() && netlist.inst_pins(inst).any(|pin| constants.of(pin).is_some());
    let links = models.get(libraries, cell).links.iter().zip(0..);
    for (link, index) in links.filter(|(link, _)| only.is_none_or(|only| only == link.to)) {
        let (from, to, output) =
            (netlist.pin(inst, link.from), netlist.pin(inst, link.to), &libraries.cells[cell].pins[link.to]);
        let is_disabled =
            || sources.is_arc_disabled(inst, link.from, link.to) || constraints.disabled_pins.contains(&from);
        if output.direction == Direction::Input || any_disabled && is_disabled() {
            continue;
        }
        let known = |pin| constants.of(netlist.pin(inst, pin));
        let mut senses = if has_constants { open_senses(output, link, &known) } else { Some([true; 2]) };
        // No path passes a disabled output, but it still switches, and its slew reaches the gates after it.
        if any_disabled && constraints.disabled_pins.contains(&to) {
            senses = senses.and(Some([false; 2])).filter(|_| link.role != Role::LatchData);
        }
        if let Some(senses) = senses {
            let role = match link.role {
                _ if senses == [false; 2] => Role::Blocked,
                Role::LatchData if has_constants && is_held_open(&libraries.cells[cell], &known) => Role::Combinational,
                role => role,
            };
            drafts.push(Draft { from, to, inst, cell, index, role, senses, has_constants });
        }
    }
}

/// Whether constants keep a latch transparent, which makes it a plain gate.
fn is_held_open(latch: &crate::library::Cell, known: &impl Fn(PinIndex) -> Option<bool>) -> bool {
    let is_open =
        |storage: &crate::library::Storage| storage.clock.as_ref().and_then(|enable| enable.value(known)) == Some(true);
    !latch.storage.is_empty() && latch.storage.iter().all(is_open)
}

/// `None` when one of the link's own ends cannot switch.
fn open_senses(
    output: &crate::library::CellPin,
    link: &LinkModel,
    known: &impl Fn(PinIndex) -> Option<bool>,
) -> Option<[bool; 2]> {
    let is_off = output.three_state.as_ref().is_some_and(|off| off.value(known) == Some(true));
    match &output.function {
        _ if known(link.from).is_some() || known(link.to).is_some() => None,
        _ if is_off => Some([false; 2]),
        Some(function) if link.role == Role::Combinational => Some(senses(function, link.from, known)),
        _ => Some([true; 2]),
    }
}

impl Sources<'_> {
    /// Whether `set_disable_timing` covers the arcs or checks between two pins of an instance.
    pub fn is_disabled(self, inst: InstId, from: PinIndex, to: PinIndex) -> bool {
        let is_named = |pin: &PinIndex| self.constraints.disabled_pins.contains(&self.netlist.pin(inst, *pin));
        self.is_arc_disabled(inst, from, to) || [from, to].iter().any(is_named)
    }

    fn is_arc_disabled(self, inst: InstId, from: PinIndex, to: PinIndex) -> bool {
        let (constraints, netlist) = (self.constraints, self.netlist);
        let arcs = [(None, None), (Some(from), None), (None, Some(to)), (Some(from), Some(to))];
        let covers = |target| arcs.iter().any(|(from, to)| constraints.disabled_arcs.contains(&(target, *from, *to)));
        !constraints.disabled_arcs.is_empty()
            && (covers(Target::Inst(inst)) || covers(Target::Cell(netlist.insts[inst].cell)))
    }
}
