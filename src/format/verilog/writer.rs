//! Writes the netlist as one flat module, with one instance a line and named connections.

use std::borrow::Cow;
use std::io::{self, Write};

use hashbrown::{HashMap, HashSet};

use super::naming::{identifier, suffixed};
use super::text::{Leaves, Wire, declarations};
use crate::library::{Direction, Libraries};
use crate::netlist::{CONSTANT_NETS, InstId, NetId, Netlist, PortId, ScopeId};

pub fn write(out: &mut dyn Write, netlist: &Netlist, libraries: &Libraries) -> io::Result<()> {
    let writer = Writer::new(netlist);
    writer.declarations(out)?;
    writer.assigns(out)?;
    let mut leaves = Leaves::new(netlist, libraries);
    for inst in netlist.live_insts() {
        out.write_all(leaves.line(inst, writer.inst_name(inst), |net| writer.net_text(net)).as_bytes())?;
    }
    writeln!(out, "endmodule")
}

/// A port owns its name. Edits, or a port such as `.d({a, b})`, can leave another object with that name too.
struct Writer<'a> {
    netlist: &'a Netlist,
    port_names: HashSet<&'a str>,
    renamed: HashMap<NetId, String>,
    renamed_insts: HashMap<InstId, String>,
}

impl<'a> Writer<'a> {
    fn new(netlist: &'a Netlist) -> Self {
        let ports = netlist.ports.iter().map(|(id, port)| Wire::new(netlist.port_name(id), port.is_bus_bit));
        let port_names: HashSet<&str> = ports.map(|wire| wire.name).collect();
        let declared = |net: NetId| Wire::new(netlist.net_name(net), netlist.nets[net].is_bus_bit).name;
        let clashes = |net: &NetId| match netlist.find_port(netlist.net_name(*net)) {
            Some(port) => netlist.net_of(netlist.port_pin(port)) != Some(*net),
            None => port_names.contains(declared(*net)),
        };
        let mut taken: Option<HashSet<Cow<'_, str>>> = None;
        let mut rename = |name: &str| {
            let taken = taken.get_or_insert_with(|| {
                let aliases = netlist.alias_details().map(|(name, alias)| Wire::new(name, alias.is_bus_bit).name);
                let insts = netlist.live_insts().map(|inst| netlist.inst_name(inst));
                let wires = netlist.live_nets().map(declared).chain(aliases).chain(port_names.iter().copied());
                wires.chain(insts).map(Cow::from).collect()
            });
            suffixed(name).find(|name| taken.insert(name.clone().into()))
        };
        let nets = netlist.live_nets().filter(clashes);
        let renamed = nets.filter_map(|net| Some((net, rename(netlist.net_name(net))?))).collect();
        let insts = netlist.live_insts().filter(|inst| port_names.contains(netlist.inst_name(*inst)));
        let renamed_insts = insts.filter_map(|inst| Some((inst, rename(netlist.inst_name(inst))?))).collect();
        Self { netlist, port_names, renamed, renamed_insts }
    }

    fn inst_name(&self, inst: InstId) -> &str {
        self.renamed_insts.get(&inst).map_or(self.netlist.inst_name(inst), String::as_str)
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
        let wires = kept.map(|(name, alias)| (Wire::new(name, alias.is_bus_bit), alias.net));
        wires.filter(|(wire, _)| !self.port_names.contains(wire.name))
    }

    fn declarations(&self, out: &mut dyn Write) -> io::Result<()> {
        let ports = self.netlist.ports.iter().map(|(id, port)| (self.port(id), port.direction));
        let nets = self.netlist.live_nets().filter_map(|net| self.net(net));
        write!(out, "module {}", identifier(self.netlist.top()))?;
        declarations(out, ports, nets.chain(self.aliases().map(|(wire, _)| wire)))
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
