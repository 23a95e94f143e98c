//! Writes the RC trees in ps, fF and kΩ, with as many digits as it takes to read back the same.

use std::io::{self, Write};

use crate::base::{Capacitance, Resistance};
use crate::library::{Direction, Libraries};
use crate::netlist::{CONSTANT_NETS, NetId, Netlist, Owner, PinId, Renames};
use crate::parasitics::Coupling;
use crate::parasitics::{Parasitics, RcNode};

pub fn write(out: &mut dyn Write, netlist: &Netlist, libraries: &Libraries, parasitics: &Parasitics) -> io::Result<()> {
    let design = netlist.top().replace(['"', '\\'], "_");
    writeln!(
        out,
        "*SPEF \"IEEE 1481-1998\"\n*DESIGN \"{design}\"\n*DATE \"-\"\n*VENDOR \"-\"\n*PROGRAM \"slackline\""
    )?;
    writeln!(out, "*VERSION \"{}\"\n*DESIGN_FLOW \"PIN_CAP NONE\"", env!("CARGO_PKG_VERSION"))?;
    writeln!(out, "*DIVIDER /\n*DELIMITER :\n*BUS_DELIMITER [ ]")?;
    writeln!(out, "*T_UNIT 1 PS\n*C_UNIT 1 FF\n*R_UNIT 1 KOHM\n*L_UNIT 1 UH")?;
    let is_wire = |net: &NetId| netlist.nets[*net].alive && !CONSTANT_NETS.contains(&netlist.net_name(*net));
    let names = Renames::new(netlist);
    parasitics
        .annotated()
        .filter(is_wire)
        .try_for_each(|net| write_net(out, netlist, libraries, &names, net, parasitics))
}

fn write_net(
    out: &mut dyn Write,
    netlist: &Netlist,
    libraries: &Libraries,
    names: &Renames,
    net: NetId,
    parasitics: &Parasitics,
) -> io::Result<()> {
    let tree = parasitics.tree(net);
    let (name, is_bus_bit) = names.net(net);
    let name = escaped(name, is_bus_bit);
    let total: Capacitance = tree.iter().map(|node| node.capacitance).sum();
    writeln!(out, "\n*D_NET {name} {}", total.0)?;
    let mut pins: Vec<PinId> = netlist.net_pins(net).collect();
    pins.sort_unstable();
    let tree = with_exactly(&pins, tree, |pin| netlist.is_driver(libraries, pin));
    let pin_name = |pin| match netlist.owner(pin) {
        Owner::Port(port) => escaped(netlist.port_name(port), netlist.ports[port].is_bus_bit),
        Owner::Inst(inst, index) => {
            let pin = &libraries.cells[netlist.insts[inst].cell].pins[index];
            format!("{}:{}", escaped(names.inst(inst), false), escaped(&pin.name, true))
        }
    };
    let nodes: Vec<String> = tree
        .iter()
        .enumerate()
        .map(|(at, node)| node.pin.map_or_else(|| format!("{name}:{}", at + 1), pin_name))
        .collect();

    if !pins.is_empty() {
        writeln!(out, "*CONN")?;
    }
    for (pin, name) in tree.iter().zip(&nodes).filter_map(|(node, name)| Some((node.pin?, name))) {
        let (kind, direction) = match netlist.owner(pin) {
            Owner::Port(port) => ('P', Some(netlist.ports[port].direction)),
            Owner::Inst(..) => ('I', netlist.cell_pin(libraries, pin).map(|pin| pin.direction)),
        };
        let direction = match direction {
            Some(Direction::Input) => 'I',
            Some(Direction::Output) => 'O',
            _ => 'B',
        };
        writeln!(out, "*{kind} {name} {direction}")?;
    }
    writeln!(out, "*CAP")?;
    let couplings = placed_couplings(parasitics, net);
    let couplings: Vec<_> = couplings
        .into_iter()
        .filter(|own| netlist.nets[own.other].alive && !parasitics.tree(own.other).is_empty())
        .collect();
    let mut grounded: Vec<Capacitance> = tree.iter().map(|node| node.capacitance).collect();
    couplings.iter().for_each(|own| grounded[own.node as usize] -= own.capacitance);
    for (at, (capacitance, name)) in grounded.iter().zip(&nodes).enumerate() {
        writeln!(out, "{} {name} {}", at + 1, capacitance.0.max(0.0))?;
    }
    for (own, number) in couplings.iter().zip(tree.len() + 1..) {
        let theirs = parasitics.coupled(own.other);
        let back = || theirs.all.iter().filter(|back| back.other == net && theirs.share.is_none());
        let node = back()
            .find(|back| back.capacitance == own.capacitance)
            .or(back().next())
            .map_or(0, |back| back.node as usize);
        let far = match parasitics.tree(own.other)[node].pin.filter(|pin| netlist.net_of(*pin) == Some(own.other)) {
            Some(pin) => pin_name(pin),
            None => {
                let (name, is_bus_bit) = names.net(own.other);
                format!("{}:{}", escaped(name, is_bus_bit), node + 1)
            }
        };
        writeln!(out, "{number} {} {far} {}", nodes[own.node as usize], own.capacitance.0)?;
    }
    if tree.len() > 1 {
        writeln!(out, "*RES")?;
    }
    // Last first: the reader then finds each node's children in their present order.
    for (number, (at, node)) in tree.iter().enumerate().skip(1).rev().enumerate() {
        writeln!(out, "{} {} {} {}", number + 1, nodes[node.parent as usize], nodes[at], node.resistance.0)?;
    }
    writeln!(out, "*END")
}

/// The tree as the timer sees it after edits: pins that left the net are gone, and new ones are at the driver.
fn with_exactly(pins: &[PinId], tree: &[RcNode], is_driver: impl Fn(PinId) -> bool) -> Vec<RcNode> {
    let (mut tree, mut is_placed) = (tree.to_vec(), vec![false; pins.len()]);
    for node in &mut tree {
        let place = node.pin.and_then(|pin| pins.binary_search(&pin).ok());
        node.pin = place.filter(|at| !std::mem::replace(&mut is_placed[*at], true)).map(|at| pins[at]);
    }
    let parent = tree.iter().position(|node| node.pin.is_some_and(&is_driver)).unwrap_or(0) as u32;
    let missing = pins.iter().zip(is_placed).filter(|(_, is_placed)| !is_placed);
    let at_driver = |pin| RcNode { parent, resistance: Resistance::ZERO, capacitance: Capacitance::ZERO, pin };
    tree.extend(missing.map(|(pin, _)| at_driver(Some(*pin))));
    tree
}

fn escaped(name: &str, is_bus_bit: bool) -> String {
    let (name, index) = name.split_at(name.rfind('[').filter(|_| is_bus_bit).unwrap_or(name.len()));
    let (mut text, mut characters) = (String::with_capacity(name.len() + 8), name.chars().peekable());
    while let Some(character) = characters.next() {
        match characters.next_if(|next| character == '\\' && "[]/".contains(*next)) {
            Some(already_escaped) => text.extend(['\\', already_escaped]),
            None if character.is_ascii_alphanumeric() && !(text.is_empty() && character.is_ascii_digit()) => {
                text.push(character)
            }
            None if character == '_' || (character == '/' && !text.is_empty()) => text.push(character),
            None => text.extend(['\\', character]),
        }
    }
    text + index
}

/// After an edit, each aggressor's capacitance is shared among the nodes as the wire's is.
fn placed_couplings(parasitics: &Parasitics, net: NetId) -> Vec<Coupling> {
    let (coupled, tree) = (parasitics.coupled(net), parasitics.tree(net));
    if coupled.share.is_none() {
        return coupled.all.to_vec();
    }
    let wire: Capacitance = tree.iter().map(|node| node.capacitance).sum();
    let along = |couplings: &[Coupling]| {
        let (other, total) = (couplings[0].other, coupled.total(couplings));
        let charged = tree.iter().zip(0..).filter(|(own, _)| own.capacitance > Capacitance::ZERO);
        charged.map(move |(own, node)| Coupling { other, node, capacitance: total * (own.capacitance / wire) })
    };
    coupled.by_aggressor().flat_map(along).collect()
}
