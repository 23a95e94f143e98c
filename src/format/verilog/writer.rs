//! Writes the netlist as one flat module, with one instance a line and named connections.

use std::borrow::Cow;
use std::io::{self, Write};

use super::Contents;
use super::naming::identifier;
use super::text::{Leaves, Wire, declarations};
use crate::library::{Direction, Libraries};
use crate::netlist::{CONSTANT_NETS, NetId, Netlist, PortId, Renames, ScopeId};

#[cfg(test)]
pub fn write(out: &mut dyn Write, netlist: &Netlist, libraries: &Libraries) -> io::Result<()> {
    write_flat(out, netlist, libraries, &Contents::default())
}

pub fn write_flat(
    out: &mut dyn Write,
    netlist: &Netlist,
    libraries: &Libraries,
    contents: &Contents,
) -> io::Result<()> {
    let writer = Writer { netlist, names: Renames::new(netlist) };
    writer.declarations(out, contents)?;
    writer.assigns(out)?;
    let mut leaves = Leaves::new(netlist, libraries, contents);
    for inst in contents.insts(netlist) {
        out.write_all(leaves.line(inst, writer.names.inst(inst), |net| writer.net_text(net)).as_bytes())?;
    }
    writeln!(out, "endmodule")
}

struct Writer<'a> {
    netlist: &'a Netlist,
    names: Renames<'a>,
}

impl<'a> Writer<'a> {
    fn port(&self, port: PortId) -> Wire<'a> {
        Wire::new(self.netlist.port_name(port), self.netlist.ports[port].is_bus_bit)
    }

    /// `None` for the nets that stand for a bare constant.
    fn net(&self, net: NetId) -> Option<Wire<'_>> {
        let (name, is_bus_bit) = self.names.net(net);
        let is_bare = self.netlist.nets[net].constant.is_some() && CONSTANT_NETS.contains(&name);
        (!is_bare).then(|| Wire::new(name, is_bus_bit))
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
        let wires = kept.map(|(name, alias)| (Wire::new(name, alias.is_bus_bit), alias.net));
        wires.filter(|(wire, _)| !self.names.port_names.contains(wire.name))
    }

    fn declarations(&self, out: &mut dyn Write, contents: &Contents) -> io::Result<()> {
        let ports = self.netlist.ports.iter().map(|(id, port)| (self.port(id), port.direction));
        let nets = self.netlist.live_nets().filter_map(|net| self.net(net));
        write!(out, "module {}", identifier(self.netlist.top()))?;
        declarations(out, ports, nets.chain(self.aliases().map(|(wire, _)| wire)), contents.is_stacked)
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
}
