//! The names that objects have in written files, where they cannot have their own.
//!
//! In Verilog a port owns its name. Edits, or a port such as `.d({a, b})`, can leave another object with that name too.

use std::borrow::Cow;

use hashbrown::{HashMap, HashSet};

use super::{InstId, NetId, Netlist};

/// `d_1`, `d_2` and so on, for an object that cannot be written as `d`.
pub fn suffixed(stem: &str) -> impl Iterator<Item = String> {
    (1..).map(move |count| format!("{stem}_{count}"))
}

/// A scalar's name, or that of a bit's bus.
fn declared(name: &str, is_bus_bit: bool) -> &str {
    name.rsplit_once('[').filter(|_| is_bus_bit).map_or(name, |(bus, _)| bus)
}

pub struct Renames<'a> {
    netlist: &'a Netlist,
    pub port_names: HashSet<&'a str>,
    nets: HashMap<NetId, String>,
    insts: HashMap<InstId, String>,
}

impl<'a> Renames<'a> {
    pub fn new(netlist: &'a Netlist) -> Self {
        let ports = netlist.ports.iter().map(|(id, port)| declared(netlist.port_name(id), port.is_bus_bit));
        let port_names: HashSet<&str> = ports.collect();
        let wire = |net: NetId| declared(netlist.net_name(net), netlist.nets[net].is_bus_bit);
        let clashes = |net: &NetId| match netlist.find_port(netlist.net_name(*net)) {
            Some(port) => netlist.net_of(netlist.port_pin(port)) != Some(*net),
            None => port_names.contains(wire(*net)),
        };
        let mut taken: Option<HashSet<Cow<'_, str>>> = None;
        let mut rename = |name: &str| {
            let taken = taken.get_or_insert_with(|| {
                let aliases = netlist.alias_details().map(|(name, alias)| declared(name, alias.is_bus_bit));
                let insts = netlist.live_insts().map(|inst| netlist.inst_name(inst));
                let wires = netlist.live_nets().map(wire).chain(aliases).chain(port_names.iter().copied());
                wires.chain(insts).map(Cow::from).collect()
            });
            suffixed(name).find(|name| taken.insert(name.clone().into()))
        };
        let nets = netlist.live_nets().filter(clashes);
        let nets = nets.filter_map(|net| Some((net, rename(netlist.net_name(net))?))).collect();
        let insts = netlist.live_insts().filter(|inst| port_names.contains(netlist.inst_name(*inst)));
        let insts = insts.filter_map(|inst| Some((inst, rename(netlist.inst_name(inst))?))).collect();
        Self { netlist, port_names, nets, insts }
    }

    /// With whether it is a bit of a bus.
    pub fn net(&self, net: NetId) -> (&str, bool) {
        let own = || (self.netlist.net_name(net), self.netlist.nets[net].is_bus_bit);
        self.nets.get(&net).map_or_else(own, |name| (name, false))
    }

    pub fn renames_net(&self, net: NetId) -> bool {
        self.nets.contains_key(&net)
    }

    pub fn inst(&self, inst: InstId) -> &str {
        self.insts.get(&inst).map_or(self.netlist.inst_name(inst), String::as_str)
    }
}
