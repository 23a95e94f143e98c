//! Writes the netlist as one flat module, with one instance a line and named connections.

use std::borrow::Cow;
use std::io::{self, Write};

use hashbrown::HashMap;
use indexmap::IndexMap;

use super::module::Range;
use super::naming::{identifier, split_bit};
use crate::library::{Cell, CellId, Direction, Libraries, PinIndex};
use crate::netlist::{CONSTANT_NETS, NetId, Netlist, PortId, ScopeId};

pub fn write(out: &mut dyn Write, netlist: &Netlist, libraries: &Libraries) -> io::Result<()> {
    let writer = Writer::new(netlist);
    writer.declarations(out)?;
    writer.assigns(out)?;
    writer.instances(out, libraries)?;
    writeln!(out, "endmodule")
}

/// A scalar, or one bit of a bus.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Wire<'a> {
    name: &'a str,
    index: Option<i32>,
}

impl<'a> Wire<'a> {
    fn new(name: &'a str, is_bus_bit: bool) -> Self {
        match split_bit(name).filter(|_| is_bus_bit) {
            Some((name, index)) => Self { name, index: Some(index) },
            None => Self { name, index: None },
        }
    }

    /// A scalar has escaped brackets only to tell it from a bus bit, which Verilog does by other means.
    fn declared_name(self) -> Cow<'a, str> {
        match self.index.is_none() && self.name.ends_with("\\]") {
            true => identifier(&self.name.replace("\\[", "[").replace("\\]", "]")).into_owned().into(),
            false => identifier(self.name),
        }
    }

    fn text(self) -> Cow<'a, str> {
        match self.index {
            Some(index) => format!("{}[{index}]", self.declared_name()).into(),
            None => self.declared_name(),
        }
    }
}

struct Writer<'a> {
    netlist: &'a Netlist,
    /// Nets that edits have parted from the port whose name they have.
    renamed: HashMap<NetId, String>,
}

impl<'a> Writer<'a> {
    fn new(netlist: &'a Netlist) -> Self {
        let mut renamed = HashMap::new();
        for port in netlist.ports.ids() {
            let name = netlist.port_name(port);
            let on_port = netlist.net_of(netlist.port_pin(port));
            if on_port.is_some_and(|net| netlist.net_name(net) == name) {
                continue;
            }
            if let Some(net) = netlist.find_net(name).filter(|net| netlist.net_name(*net) == name) {
                let is_free = |name: &String| {
                    netlist.find_net(name).is_none()
                        && netlist.find_inst(name).is_none()
                        && netlist.find_port(name).is_none()
                };
                renamed.extend((1..).map(|count| format!("{name}_{count}")).find(is_free).map(|name| (net, name)));
            }
        }
        Self { netlist, renamed }
    }

    fn port(&self, port: PortId) -> Wire<'a> {
        Wire::new(self.netlist.port_name(port), self.netlist.ports[port].is_bus_bit)
    }

    /// `None` for the nets that stand for a bare constant.
    fn net(&self, net: NetId) -> Option<Wire<'_>> {
        let (name, details) = (self.netlist.net_name(net), self.netlist.nets[net]);
        match self.renamed.get(&net) {
            Some(name) => Some(Wire::new(name, false)),
            None if details.constant.is_some() && CONSTANT_NETS.contains(&name) => None,
            None => Some(Wire::new(name, details.is_bus_bit)),
        }
    }

    fn net_text(&self, net: NetId) -> Cow<'_, str> {
        self.net(net).map_or(self.netlist.net_name(net).into(), Wire::text)
    }

    /// The names that `assign` gave in the top module, but for ports and names that edits have given to other objects.
    fn aliases(&self) -> impl Iterator<Item = (Wire<'a>, NetId)> {
        let netlist = self.netlist;
        let top = netlist.alias_details().filter(|(_, alias)| alias.scope == ScopeId::top());
        let kept =
            top.filter(|(name, alias)| netlist.find_port(name).is_none() && netlist.find_net(name) == Some(alias.net));
        kept.map(|(name, alias)| (Wire::new(name, alias.is_bus_bit), alias.net))
    }

    fn declarations(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut ports: IndexMap<&str, (Wire, Direction, Option<i32>)> = IndexMap::new();
        for (id, port) in self.netlist.ports.iter() {
            let wire = self.port(id);
            ports.entry(wire.name).or_insert((wire, port.direction, None)).2 = wire.index;
        }
        let names: Vec<String> = ports.values().map(|(wire, ..)| format!("\n  {}", wire.declared_name())).collect();
        writeln!(out, "module {} ({}\n);", identifier(self.netlist.top()), names.join(","))?;
        for (first, direction, last) in ports.values() {
            let keyword = match direction {
                Direction::Input => "input",
                Direction::Output => "output",
                _ => "inout",
            };
            declare(out, keyword, *first, first.index.zip(*last).map(|(left, right)| Range { left, right }))?;
        }

        let mut buses: IndexMap<&str, (Wire, Range)> = IndexMap::new();
        let nets = self.netlist.live_nets().filter_map(|net| self.net(net));
        for wire in nets.chain(self.aliases().map(|(wire, _)| wire)).filter(|wire| !ports.contains_key(wire.name)) {
            let Some(index) = wire.index else {
                declare(out, "wire", wire, None)?;
                continue;
            };
            let (_, range) = buses.entry(wire.name).or_insert((wire, Range { left: index, right: index }));
            *range = Range { left: range.left.max(index), right: range.right.min(index) };
        }
        buses.values().try_for_each(|(wire, range)| declare(out, "wire", *wire, Some(*range)))
    }

    fn assigns(&self, out: &mut dyn Write) -> io::Result<()> {
        let netlist = self.netlist;
        for (id, port) in netlist.ports.iter() {
            let Some(net) = netlist.net_of(netlist.port_pin(id)).filter(|net| self.net(*net) != Some(self.port(id)))
            else {
                continue;
            };
            match port.direction {
                Direction::Input => writeln!(out, "assign {} = {};", self.net_text(net), self.port(id).text())?,
                _ => writeln!(out, "assign {} = {};", self.port(id).text(), self.net_text(net))?,
            }
        }
        for net in netlist.live_nets() {
            if let Some((value, wire)) = netlist.nets[net].constant.and_then(|value| Some((value, self.net(net)?))) {
                writeln!(out, "assign {} = {};", wire.text(), CONSTANT_NETS[usize::from(value)])?;
            }
        }
        self.aliases().try_for_each(|(wire, net)| writeln!(out, "assign {} = {};", wire.text(), self.net_text(net)))
    }

    fn instances(&self, out: &mut dyn Write, libraries: &Libraries) -> io::Result<()> {
        let netlist = self.netlist;
        let (mut forms, mut line) = (HashMap::<CellId, _>::new(), String::new());
        for inst in netlist.live_insts() {
            let id = netlist.insts[inst].cell;
            let (cell, ports) = forms
                .entry(id)
                .or_insert_with(|| (identifier(&libraries.cells[id].name), cell_ports(&libraries.cells[id])));
            line.clear();
            line.extend([cell, " ", &identifier(netlist.inst_name(inst)), " ("]);
            let mut separator = " .";
            for (port, pins) in ports.iter() {
                let nets = pins.iter().map(|pin| netlist.net_of(netlist.pin(inst, *pin)));
                if nets.clone().all(|net| net.is_none()) {
                    continue;
                }
                line.extend([std::mem::replace(&mut separator, ", ."), port, if pins.len() > 1 { "({" } else { "(" }]);
                for (at, net) in nets.enumerate() {
                    line.extend([if at > 0 { ", " } else { "" }, &net.map_or("1'bz".into(), |net| self.net_text(net))]);
                }
                line.push_str(if pins.len() > 1 { "})" } else { ")" });
            }
            line.push_str(" );\n");
            out.write_all(line.as_bytes())?;
        }
        Ok(())
    }
}

fn declare(out: &mut dyn Write, keyword: &str, wire: Wire, range: Option<Range>) -> io::Result<()> {
    match range {
        Some(Range { left, right }) => writeln!(out, "{keyword} [{left}:{right}] {};", wire.declared_name()),
        None => writeln!(out, "{keyword} {};", wire.declared_name()),
    }
}

/// Each scalar pin and each bus, with its name as written.
fn cell_ports(cell: &Cell) -> Vec<(Cow<'_, str>, Vec<PinIndex>)> {
    let in_buses: hashbrown::HashSet<PinIndex> = cell.buses.iter().flat_map(|(_, bits)| bits.iter().copied()).collect();
    let scalars = cell
        .pins
        .iter()
        .filter(|(index, _)| !in_buses.contains(index))
        .map(|(index, pin)| (identifier(&pin.name), vec![index]));
    scalars.chain(cell.buses.iter().map(|(name, bits)| (identifier(name), bits.clone()))).collect()
}
