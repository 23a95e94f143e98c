//! Writes a network back into the design, as the fewest edits that it can find.

use hashbrown::{HashMap, HashSet};

use super::frozen::nets_facing;
use super::network::{Anchor, Network, NodeId, Role};
use crate::base::{Capacitance, Resistance, Table};
use crate::design::Database;
use crate::layout::{Orientation, Place, Point, Status};
use crate::library::{CellId, Direction};
use crate::logic::Truth;
use crate::netlist::{InstId, NetId, ScopeId};
use crate::optimize::Swaps;
use crate::parasitics::RcNode;

struct Writer<'w, 'a> {
    db: &'w mut Database,
    network: &'w Network<'a>,
    nets: Table<NodeId, Option<NetId>>,
    /// The old instances and nets that nothing has taken yet.
    spare_insts: HashSet<InstId>,
    spare_nets: HashSet<NetId>,
    /// The old instances, by the nets that they read, sorted.
    by_inputs: HashMap<Vec<NetId>, Vec<InstId>>,
    /// What the old ones drove.
    driven: HashMap<InstId, Vec<Option<NetId>>>,
}

/// Replaces `old`, the instances that the first network stood for, with the gates of `network`.
pub fn apply(db: &mut Database, network: &Network<'_>, old: &[InstId]) {
    let start = db.mark();
    let driven: HashMap<InstId, Vec<Option<NetId>>> =
        old.iter().map(|inst| (*inst, nets_facing(db, *inst, Direction::Output).collect())).collect();
    let old_nets: Vec<NetId> = old.iter().flat_map(|inst| &driven[inst]).flatten().copied().collect();
    let mut by_inputs: HashMap<Vec<NetId>, Vec<InstId>> = HashMap::new();
    for inst in old {
        let mut inputs: Vec<NetId> = nets_facing(db, *inst, Direction::Input).flatten().collect();
        inputs.sort_unstable();
        by_inputs.entry(inputs).or_default().push(*inst);
    }
    let (spare_insts, spare_nets) = (old.iter().copied().collect(), old_nets.iter().copied().collect());
    let nets = Table::filled(network.nodes.len(), None);
    let mut writer = Writer { db, network, nets, spare_insts, spare_nets, by_inputs, driven };
    writer.write();
    let Writer { db, nets, spare_insts, spare_nets, .. } = writer;
    old.iter().filter(|inst| spare_insts.contains(*inst)).for_each(|inst| db.remove_inst(*inst));
    old_nets.into_iter().filter(|net| spare_nets.contains(net)).for_each(|net| db.remove_net(net));

    // Extracted wires no longer fit the nets whose pins changed, and nothing else would estimate new ones.
    let moves = db.changes_since(start).flat_map(|change| match change {
        crate::design::Change::Reconnect { from, to, .. } => [from, to],
        _ => [None; 2],
    });
    let rewired: HashSet<NetId> = moves.flatten().collect();
    for corner in db
        .corners
        .ids()
        .filter(|corner| !db.layout.estimates_wires && !db.corners[*corner].parasitics.is_empty())
        .collect::<Vec<_>>()
    {
        for (node, net) in nets.iter().filter_map(|(node, net)| Some((node, net.filter(|net| rewired.contains(net))?)))
        {
            let capacitance = Capacitance(network.wire_load(node).max(0.0));
            db.set_parasitics(
                corner,
                net,
                &[RcNode { parent: 0, resistance: Resistance::ZERO, capacitance, pin: None }],
            );
        }
    }
}

impl Writer<'_, '_> {
    fn write(&mut self) {
        let (network, order) = (self.network, self.network.order());
        network.inputs.iter().for_each(|input| self.nets[*input] = network.nodes[*input].net);
        let held = network
            .outputs
            .iter()
            .map(|output| &network.nodes[*output])
            .map(|own| (own.fanins[0].source, own.held_net()));
        for (node, net) in held.chain(order.iter().map(|node| (*node, network.nodes[*node].net))) {
            self.claim_net(node, net);
        }
        let mut insts: Table<NodeId, Option<InstId>> = Table::filled(network.nodes.len(), None);
        for node in order.iter().filter(|node| network.twin(**node).is_none()) {
            insts[*node] = network.nodes[*node].inst.filter(|inst| self.claim_inst(*inst, *node));
        }
        for node in order {
            let (own, twin) = (&network.nodes[node], network.twin(node).and_then(|twin| insts[twin]));
            let Some(gate) = own.gate().map(|gate| &network.gates[gate]) else { continue };
            let mut inputs: Vec<NetId> = own.sources().filter_map(|source| self.nets[source]).collect();
            inputs.sort_unstable();
            let alike = self.by_inputs.get(&inputs).cloned().unwrap_or_default();
            let found = insts[node]
                .or(twin)
                .or_else(|| own.inst.into_iter().chain(alike).find(|inst| self.claim_inst(*inst, node)));
            let inst = found.unwrap_or_else(|| self.create_inst(node, gate.cell));
            insts[node] = Some(inst);
            self.db.resize(inst, gate.cell);
            let was = |pin: &super::gates::GatePin| {
                let net = self.db.netlist.net_of(self.db.netlist.pin(inst, pin.index));
                Some(Truth::variable(own.sources().position(|source| self.nets[source] == net)?).0)
            };
            let is_same = gate
                .pins
                .iter()
                .map(was)
                .collect::<Option<Vec<u64>>>()
                .is_some_and(|old| gate.truth.apply(&old) == gate.truth.0);
            for (pin, source) in gate.pins.iter().zip(own.sources()) {
                self.db.reconnect(self.db.netlist.pin(inst, pin.index), self.nets[source]);
            }
            // A net keeps its name only with its function, which the same gate on the same nets has.
            if let Some([net]) = self.driven.get(&inst).map(Vec::as_slice).filter(|_| is_same) {
                self.claim_net(node, *net);
            }
            if self.nets[node].is_none() {
                let name = self.free_name(own.scope, "net", self.db.netlist.nets.len());
                self.nets[node] = Some(self.db.create_net(&name, own.scope));
            }
            self.db.reconnect(self.db.netlist.pin(inst, gate.output), self.nets[node]);
            if let (Some(other), None) = (gate.twin, network.twin(node)) {
                self.db.reconnect(self.db.netlist.pin(inst, network.gates[other].output), None);
            }
        }
        for own in network.outputs.iter().map(|output| &network.nodes[*output]) {
            if let Role::Output(super::network::End { anchor: Anchor::Pin(pin), .. }) = own.role {
                self.db.reconnect(pin, self.nets[own.fanins[0].source]);
            }
        }
    }

    fn claim_net(&mut self, node: NodeId, net: Option<NetId>) {
        if self.nets[node].is_none() {
            self.nets[node] = net.filter(|net| self.spare_nets.remove(net));
        }
    }

    /// Takes an old instance for a node, if a resize is all that parts them.
    fn claim_inst(&mut self, inst: InstId, node: NodeId) -> bool {
        let (own, old, cells) = (&self.network.nodes[node], self.db.netlist.insts[inst], &self.db.libraries.cells);
        let Some(cell) = own.gate().map(|gate| self.network.gates[gate].cell) else { return false };
        let is_alike = old.cell == cell || Swaps::are_alike(&cells[old.cell], &cells[cell]) == Some(true);
        is_alike && old.scope == own.scope && self.spare_insts.remove(&inst)
    }

    /// Verilog keeps instances and nets in one name space.
    fn free_name(&self, scope: ScopeId, kind: &str, first: usize) -> String {
        let netlist = &self.db.netlist;
        let is_free = |name: &String| {
            netlist.find_inst(name).is_none() && netlist.find_net(name).is_none() && netlist.find_port(name).is_none()
        };
        (first..)
            .map(|number| netlist.full_name(scope, &format!("remap_{kind}_{number}")))
            .find(is_free)
            .unwrap_or_default()
    }

    fn create_inst(&mut self, node: NodeId, cell: CellId) -> InstId {
        let own = &self.network.nodes[node];
        let name = self.free_name(own.scope, "cell", self.db.netlist.insts.len());
        let inst = self.db.create_inst(&name, cell, own.scope);
        if self.db.layout.is_placed() {
            let at = Point::new(own.spot[0] as i32, own.spot[1] as i32);
            self.db.set_place(inst, Place { at, orientation: Orientation::N, status: Status::Placed, cell });
        }
        inst
    }
}
