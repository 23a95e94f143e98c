//! Buffer trees by van Ginneken's method, with delay weighted by sink in place of one required time.
//!
//! From the leaves to the root, each node keeps the ways to drive what is below it that no other beats in both load
//! and cost. The cost is the weighted delay plus the buffers' price, and every stage keeps its design rules.

use hashbrown::HashMap;

use super::Planner;
use super::buffer::{Insertion, Repeater, pin_load};
use crate::base::{Bound, ByEdge, Capacitance, Edge, Id, Resistance, Time};
use crate::design::Database;
use crate::layout::{Orientation, Place, Point, Status, Steiner};
use crate::netlist::{InstId, PinId};
use crate::optimize::trial::Trial;
use crate::timing::{StageId, VertexId, View};

/// A stage is loaded to this share of its limits, as its wire is only estimated.
pub const USE: f32 = 0.85;
/// The slew that one pole gives a step, and its delay, over Elmore's.
const SLEW_PER_ELMORE: f32 = 2.2;
const DELAY_PER_ELMORE: f32 = 0.8;
const MOST_CANDIDATES: usize = 16;
/// A wire has a place for a buffer each time it has gathered this many buffer inputs' worth of load.
const SPACING: f32 = 4.0;

/// A parent comes before its children.
#[derive(Clone, Copy, Default)]
struct Node {
    parent: usize,
    /// Of the wire to the parent.
    resistance: Resistance,
    capacitance: Capacitance,
    sink: Option<VertexId>,
    at: Option<Point>,
}

#[derive(Clone, Copy, Default)]
struct Candidate {
    load: Capacitance,
    cost: f32,
    fanout: f32,
    /// The longest Elmore delay to a sink or a buffer.
    wire_delay: Time,
    choice: Option<usize>,
}

#[derive(Clone, Copy)]
enum Choice {
    Both(usize, usize),
    Buffer { node: usize, repeater: Repeater, below: Option<usize> },
}

#[derive(Clone)]
struct Buffer {
    repeater: Repeater,
    sinks: Vec<PinId>,
    /// The buffers that it drives, which come earlier in the tree's list.
    children: Vec<usize>,
    /// The wire between it and the fork of what it drives.
    reach: Capacitance,
    corner: Option<Point>,
}

#[derive(Clone)]
pub struct Tree {
    pub driver: PinId,
    buffers: Vec<Buffer>,
}

pub struct Plan {
    pub tree: Tree,
    pub price: f64,
    /// How much later each sink is, with what its slew costs the next gate.
    pub lags: Vec<(VertexId, Time)>,
    pub keeps_rules: bool,
}

/// A net, ready to be buffered at any price.
pub struct Builder<'a, 'b> {
    planner: Planner<'a, 'b>,
    trial: Trial<'a>,
    stage: StageId,
    driver: VertexId,
    nodes: Vec<Node>,
    /// By node: the weight of the sinks below it, and whether a buffer may take them all.
    below: Vec<(f32, bool)>,
    slew_limit: Time,
    /// The slew that a buffer is taken to get, and what a picosecond of slew costs the next gate.
    input_slew: Time,
    delay_per_slew: f32,
}

impl<'a, 'b> Builder<'a, 'b> {
    pub fn new(
        planner: Planner<'a, 'b>,
        trial: Trial<'a>,
        stage: StageId,
        weight: impl Fn(VertexId) -> f32,
    ) -> Option<Self> {
        let (view, first) = (trial.view, *planner.repair.repeaters.0.first()?);
        let (driver, movable) = planner.movable_sinks(view, stage)?;
        let nodes = placed_wire(planner, view, stage, first.input_load(view) * SPACING)
            .or_else(|| extracted_wire(view, stage))
            .unwrap_or_else(|| balanced_wire(view, stage));
        let own =
            |node: &Node| node.sink.map_or((0.0, true), |sink| (weight(sink), movable.binary_search(&sink).is_ok()));
        let mut below: Vec<(f32, bool)> = nodes.iter().map(own).collect();
        for (at, node) in nodes.iter().enumerate().skip(1).rev() {
            below[node.parent] = (below[node.parent].0 + below[at].0, below[node.parent].1 && below[at].1);
        }
        let slew_limit = trial.overlay.slew_limit(stage);
        let sharp = first.time(view, Bound::Late, Time::ZERO, first.input_load(view) * 16.0).1;
        let input_slew = view.worst_slew(driver).min(sharp).min(slew_limit);
        let delay_per_slew = crate::optimize::local::delay_per_slew(view, stage);
        Some(Self { planner, trial, stage, driver, nodes, below, slew_limit, input_slew, delay_per_slew })
    }

    /// The best tree if a mean cell is worth `worth` picoseconds of weighted delay. `None` if that has no buffer.
    pub fn build(&self, worth: f32) -> Option<Plan> {
        let (view, mut choices) = (self.trial.view, Vec::new());
        let leaf = |node: &Node| {
            let (load, fanout) =
                node.sink.map_or((Capacitance::ZERO, 0.0), |sink| (pin_load(view, sink), self.fanout(sink)));
            vec![Candidate { load, fanout, ..Candidate::default() }]
        };
        let mut lists: Vec<Vec<Candidate>> = self.nodes.iter().map(leaf).collect();
        for (at, node) in self.nodes.iter().enumerate().rev() {
            let mut list = std::mem::take(&mut lists[at]);
            if self.below[at].1 {
                self.add_buffers(at, worth, &mut list, &mut choices);
            }
            for candidate in &mut list {
                let elmore = node.resistance * (candidate.load + node.capacitance * 0.5);
                candidate.cost += self.below[at].0 * DELAY_PER_ELMORE * elmore.0;
                (candidate.load, candidate.wire_delay) =
                    (candidate.load + node.capacitance, candidate.wire_delay + elmore);
            }
            lists[node.parent] = if at == 0 { list } else { joined(&lists[node.parent], &pruned(list), &mut choices) };
        }
        let rank = |candidate: &Candidate| {
            let (lag, slew) = self.drive(candidate.load);
            (
                self.strain(candidate, slew).max(1.0),
                candidate.cost + self.below[0].0 * (lag + slew * self.delay_per_slew).0,
            )
        };
        let ranked = lists[0].iter().map(|candidate| (rank(candidate), candidate.choice));
        let ((strain, _), choice) = ranked.min_by(|a, b| a.0.0.total_cmp(&b.0.0).then(a.0.1.total_cmp(&b.0.1)))?;
        let (mut chosen, mut pending) = (HashMap::new(), vec![choice?]);
        while let Some(choice) = pending.pop() {
            match choices[choice] {
                Choice::Both(one, other) => pending.extend([one, other]),
                Choice::Buffer { node, repeater, below } => {
                    chosen.insert(node, repeater);
                    pending.extend(below);
                }
            }
        }
        let (tree, old, new) = (self.tree(&chosen), self.delays(&HashMap::new()), self.delays(&chosen));
        let lags =
            self.nodes.iter().enumerate().filter_map(|(at, node)| Some((node.sink?, new[at] - old[at]))).collect();
        let price = tree.cells().map(|cell| self.planner.price(cell)).sum();
        (!tree.buffers.is_empty()).then_some(Plan { tree, price, lags, keeps_rules: strain <= 1.0 / USE })
    }

    fn fanout(&self, sink: VertexId) -> f32 {
        let context = self.trial.view.context;
        context.netlist.cell_pin(context.libraries, context.graph.vertices[sink].pin).map_or(0.0, |pin| pin.fanout_load)
    }

    /// How much later the driver is with this load, and its slew.
    fn drive(&self, load: Capacitance) -> (Time, Time) {
        let view = self.trial.view;
        let shift = self.trial.respond(self.stage, ByEdge::both(load - view.worst_load(self.stage)), None, &[]);
        let slew = |edge| view.slew(self.driver)[Bound::Late][edge] + shift.slew[edge];
        (shift.lag[Edge::Rise].max(shift.lag[Edge::Fall]), slew(Edge::Rise).max(slew(Edge::Fall)).max(Time::ZERO))
    }

    /// The largest share that the driver would use of what it may.
    fn strain(&self, candidate: &Candidate, slew: Time) -> f32 {
        let (view, slew) = (self.trial.view, slew.0.hypot(SLEW_PER_ELMORE * candidate.wire_delay.0));
        let electrical = (slew / self.slew_limit.0).max(candidate.load / view.load_limit(self.driver, None)) / USE;
        let is_over = candidate.fanout > view.fanout_limit(self.driver, None);
        electrical.max(if is_over {
            candidate.fanout / view.fanout_limit(self.driver, None).max(1e-3) / USE
        } else {
            0.0
        })
    }

    fn add_buffers(&self, node: usize, worth: f32, list: &mut Vec<Candidate>, choices: &mut Vec<Choice>) {
        let (view, unbuffered) = (self.trial.view, list.len());
        for &repeater in &self.planner.repair.repeaters.0 {
            let ((most_load, most_fanout), load) = (repeater.limits(view), repeater.input_load(view));
            let pins = view.context.libraries.cells[repeater.cell].pins.values();
            let limit = pins.iter().filter_map(|pin| pin.max_transition).fold(self.slew_limit, Time::min);
            let cost = |below: &Candidate| {
                let (delay, slew) = repeater.time(view, Bound::Late, self.input_slew, below.load);
                let keeps_rules = below.load <= most_load * USE * (1.0 - self.planner.guard.db.margins.capacitance)
                    && below.fanout <= most_fanout
                    && slew.0.hypot(SLEW_PER_ELMORE * below.wire_delay.0) <= limit.0 * USE;
                let cost = below.cost + self.below[node].0 * (delay + slew * self.delay_per_slew).0;
                (keeps_rules && below.load > load).then_some((cost, below.choice))
            };
            if let Some((cost, below)) = list[..unbuffered].iter().filter_map(cost).min_by(|a, b| a.0.total_cmp(&b.0)) {
                choices.push(Choice::Buffer { node, repeater, below });
                let cost = cost
                    + worth
                        * (self.planner.price(repeater.cell) * repeater.length as f64).max(super::setup::LEAST_PRICE)
                            as f32;
                let fanout = pins.iter().map(|pin| pin.fanout_load).fold(0.0, f32::max);
                list.push(Candidate { load, cost, fanout, wire_delay: Time::ZERO, choice: Some(choices.len() - 1) });
            }
        }
    }

    /// By node, the delay from the driver's input and what the slew there costs.
    fn delays(&self, chosen: &HashMap<usize, Repeater>) -> Vec<Time> {
        let view = self.trial.view;
        let mut loads: Vec<Capacitance> =
            self.nodes.iter().map(|node| node.sink.map(|sink| pin_load(view, sink)).unwrap_or_default()).collect();
        let seen =
            |at: usize, loads: &[Capacitance]| chosen.get(&at).map_or(loads[at], |repeater| repeater.input_load(view));
        for (at, node) in self.nodes.iter().enumerate().skip(1).rev() {
            loads[node.parent] = loads[node.parent] + seen(at, &loads) + node.capacitance;
        }
        // The time and the slew at the last gate's output, and the Elmore delay since.
        let (lag, slew) = self.drive(seen(0, &loads) + self.nodes[0].capacitance);
        let mut states = vec![(lag, slew, Time::ZERO); self.nodes.len()];
        let arrival = |(time, slew, elmore): (Time, Time, Time)| {
            (time + elmore * DELAY_PER_ELMORE, Time(slew.0.hypot(SLEW_PER_ELMORE * elmore.0)))
        };
        for (at, node) in self.nodes.iter().enumerate() {
            states[at] = states[node.parent];
            states[at].2 += node.resistance * (seen(at, &loads) + node.capacitance * 0.5);
            if let Some(repeater) = chosen.get(&at) {
                let (time, slew) = arrival(states[at]);
                let (delay, slew) = repeater.time(view, Bound::Late, slew, loads[at]);
                states[at] = (time + delay, slew, Time::ZERO);
            }
        }
        states.into_iter().map(arrival).map(|(time, slew)| time + slew * self.delay_per_slew).collect()
    }

    fn tree(&self, chosen: &HashMap<usize, Repeater>) -> Tree {
        let (graph, die, mut buffers) = (self.trial.view.graph(), self.planner.die(), Vec::new());
        let own = |node: &Node| {
            (Vec::from_iter(node.sink.map(|sink| graph.vertices[sink].pin)), Vec::new(), Capacitance::ZERO)
        };
        let mut open: Vec<(Vec<PinId>, Vec<usize>, Capacitance)> = self.nodes.iter().map(own).collect();
        for (at, node) in self.nodes.iter().enumerate().rev() {
            let (mut sinks, mut children, mut reach) = std::mem::take(&mut open[at]);
            if let Some(&repeater) = chosen.get(&at).filter(|_| sinks.len() + children.len() > 0) {
                let half = die.as_ref().and_then(|die| Some(die.footprint(repeater.cell)?.size.half()));
                let corner = node.at.zip(half).map(|(at, half)| at - half);
                buffers.push(Buffer { repeater, sinks, children, reach, corner });
                (sinks, children, reach) = (Vec::new(), vec![buffers.len() - 1], Capacitance::ZERO);
            }
            let parent = &mut open[node.parent];
            parent.2 = if parent.0.len() + parent.1.len() == 0 { reach + node.capacitance } else { Capacitance::ZERO };
            parent.0.append(&mut sinks);
            parent.1.append(&mut children);
        }
        Tree { driver: graph.vertices[self.driver].pin, buffers }
    }
}

/// Those that no other beats in both load and cost, from the lightest, thinned evenly.
fn pruned(mut list: Vec<Candidate>) -> Vec<Candidate> {
    list.sort_by(|a, b| a.load.total_cmp(&b.load).then(a.cost.total_cmp(&b.cost)));
    list.dedup_by(|heavier, kept| heavier.cost >= kept.cost);
    match list.len() > MOST_CANDIDATES {
        true => (0..MOST_CANDIDATES).map(|at| list[at * (list.len() - 1) / (MOST_CANDIDATES - 1)]).collect(),
        false => list,
    }
}

fn joined(ones: &[Candidate], others: &[Candidate], choices: &mut Vec<Choice>) -> Vec<Candidate> {
    let pair = |at: usize| (ones[at / others.len()], others[at % others.len()]);
    let sum = |at: usize| {
        let (a, b) = pair(at);
        let wire_delay = a.wire_delay.max(b.wire_delay);
        Candidate {
            load: a.load + b.load,
            cost: a.cost + b.cost,
            fanout: a.fanout + b.fanout,
            wire_delay,
            choice: Some(at),
        }
    };
    let mut list = pruned((0..ones.len() * others.len()).map(sum).collect());
    for candidate in &mut list {
        candidate.choice = match candidate.choice.map(pair).map(|(a, b)| (a.choice, b.choice)) {
            Some((Some(a), Some(b))) => {
                choices.push(Choice::Both(a, b));
                Some(choices.len() - 1)
            }
            other => other.and_then(|(a, b)| a.or(b)),
        };
    }
    list
}

/// The Steiner tree of a net whose wire is an estimate, with a node at the start of each branch and along long ones.
fn placed_wire(planner: Planner<'_, '_>, view: View<'_>, stage: StageId, spacing: Capacitance) -> Option<Vec<Node>> {
    let (die, graph, mut steiner) = (planner.die()?, view.graph(), Steiner::default());
    let (rc, terminals) = (die.layout.wire_rc?, die.terminals(graph.stages[stage].net?));
    (terminals.len() == graph.sinks(stage).len() + 1).then_some(())?;
    let tree = steiner.tree(terminals.iter().map(|(_, at)| *at));
    let (mut nodes, mut places) = (vec![Node { at: Some(tree.first()?.at), ..Node::default() }], vec![0]);
    for end in &tree[1..] {
        let (start, microns) = (tree[end.parent as usize].at, die.floorplan.microns(end.length) as f32);
        let pieces = (rc.capacitance * microns / spacing).ceil().clamp(1.0, 200.0);
        nodes.push(Node { parent: places[end.parent as usize], at: Some(start), ..Node::default() });
        for piece in 1..=pieces as usize {
            let (resistance, capacitance) = (rc.resistance * (microns / pieces), rc.capacitance * (microns / pieces));
            let at = Some(start.towards(end.at, piece as f32 / pieces));
            nodes.push(Node { parent: nodes.len() - 1, resistance, capacitance, sink: None, at });
        }
        nodes.last_mut()?.sink = end.terminal.and_then(|terminal| graph.vertex(terminals[terminal as usize].0));
        places.push(nodes.len() - 1);
    }
    Some(nodes)
}

fn extracted_wire(view: View<'_>, stage: StageId) -> Option<Vec<Node>> {
    let graph = view.graph();
    let tree =
        view.context.parasitics.tree(graph.stages[stage].net.filter(|_| view.context.wire(stage).reach.0 > 1e-3)?);
    let node = |node: &crate::parasitics::RcNode| Node {
        parent: node.parent as usize,
        resistance: node.resistance,
        capacitance: node.capacitance,
        sink: node.pin.and_then(|pin| graph.vertex(pin)).filter(|vertex| !graph.is_driver(*vertex)),
        at: None,
    };
    let nodes: Vec<Node> = tree.iter().map(node).collect();
    (nodes.iter().filter(|node| node.sink.is_some()).count() == graph.sinks(stage).len()).then_some(nodes)
}

/// For a wire with no shape: sinks of one module and of like slack are neighbours, and each has its share of the wire.
fn balanced_wire(view: View<'_>, stage: StageId) -> Vec<Node> {
    let (graph, netlist) = (view.graph(), view.context.netlist);
    let mut sinks: Vec<VertexId> = graph.sinks(stage).collect();
    sinks.sort_by(|a, b| view.worst_slack(*a, Bound::Late).total_cmp(&view.worst_slack(*b, Bound::Late)));
    sinks.sort_by_key(|sink| netlist.scopes[netlist.scope_of(graph.vertices[*sink].pin)].path.as_str());
    let capacitance = view.context.wire(stage).capacitance[Bound::Late] * (1.0 / sinks.len().max(1) as f32);
    let (mut nodes, mut pending) = (Vec::new(), vec![(0, &sinks[..])]);
    while let Some((parent, sinks)) = pending.pop() {
        match sinks {
            [_, _, ..] => {
                let (first, second) = sinks.split_at(sinks.len() / 2);
                pending.extend([(nodes.len(), first), (nodes.len(), second)]);
                nodes.push(Node { parent, ..Node::default() });
            }
            _ => nodes.push(Node { parent, capacitance, sink: sinks.first().copied(), ..Node::default() }),
        }
    }
    nodes
}

impl Tree {
    pub fn cells(&self) -> impl Iterator<Item = crate::library::CellId> + '_ {
        self.buffers.iter().flat_map(|buffer| std::iter::repeat_n(buffer.repeater.cell, buffer.repeater.length))
    }

    /// Works from the leaves, so that every buffer is cut from the driver's own net.
    pub fn apply(&self, db: &mut Database) {
        let mut inputs: Vec<Option<PinId>> = Vec::new();
        for Buffer { repeater, sinks, children, reach, corner } in &self.buffers {
            let mut sinks: Vec<PinId> =
                sinks.iter().copied().chain(children.iter().filter_map(|child| inputs[*child])).collect();
            sinks.sort_unstable();
            let (sinks, first) =
                (db.netlist.sinks_within_ports(self.driver, sinks), InstId::new(db.netlist.insts.len()));
            if !sinks.is_empty() {
                Insertion { driver: self.driver, sinks, cell: repeater.cell, length: repeater.length, reach: *reach }
                    .apply(db);
            }
            let made: Vec<InstId> = (first.index()..db.netlist.insts.len()).map(InstId::new).collect();
            inputs.push(
                made.first()
                    .and_then(|inst| db.netlist.inst_pins(*inst).find(|pin| db.netlist.is_sink(&db.libraries, *pin))),
            );
            for (inst, at) in made.into_iter().filter_map(|inst| Some((inst, (*corner)?))) {
                db.set_place(
                    inst,
                    Place { at, orientation: Orientation::N, status: Status::Placed, cell: repeater.cell },
                );
                // A net with no wire is estimated again when the placement is next made legal.
                for net in db.netlist.inst_pins(inst).filter_map(|pin| db.netlist.net_of(pin)).collect::<Vec<_>>() {
                    db.corners.ids().for_each(|corner| db.set_parasitics(corner, net, &[]));
                }
            }
        }
    }
}
