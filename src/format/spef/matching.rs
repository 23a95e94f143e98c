//! Finds a file's nets and pins in the netlist.

use std::borrow::Cow;

use hashbrown::HashMap;

use super::nets::{Context, Listed, NetParser, PartPlace};
use super::nodes::NodeName;
use crate::base::{Diagnostic, Id};
use crate::netlist::{ModulePin, NetId, Owner, PinId, ScopeId, without_escapes};

impl<'a> NetParser<'a> {
    /// The name in the whole design of what the file calls `name`.
    fn full_name<'n>(&self, name: &'n str, kept: &str) -> Cow<'n, str> {
        let (scope, flat) = (self.context.options.scope, self.header.flat(name, kept));
        if scope == ScopeId::top() { flat } else { self.context.netlist.full_name(scope, &flat).into() }
    }

    /// The net, and the name if it is only an alias of it. A name's escapes are kept if that names a net exactly.
    pub fn find_net(&self, name: &'a str) -> Option<(NetId, Option<Cow<'a, str>>)> {
        let netlist = self.context.netlist;
        // Tools tend to write the nets in the netlist's order, and a good guess saves a search of all memory.
        let next = NetId::new(self.out.nets.last().map_or(0, |last| last.net.index() + 1));
        let find = |kept| {
            let full = self.full_name(name, kept);
            if netlist.nets.get(next).is_some_and(|net| net.alive) && netlist.net_name(next) == full {
                return Some((next, None));
            }
            netlist.find_net(&full).map(|net| (net, (netlist.net_name(net) != full).then_some(full)))
        };
        if !name.contains('\\') {
            return find("");
        }
        let escapes = [(name.ends_with("\\]"), "[]"), (name.contains("\\/"), "/"), (true, "")];
        escapes.into_iter().filter(|(applies, _)| *applies).find_map(|(_, kept)| find(kept))
    }

    /// A pin of an instance, by the name of its node.
    pub fn find_pin(&self, (owner, part): NodeName) -> Option<PinId> {
        let (netlist, libraries) = (self.context.netlist, self.context.libraries);
        let inst = netlist.find_inst(&self.full_name(owner, ""))?;
        Some(netlist.pin(inst, libraries.cells[netlist.insts[inst].cell].find_pin(&self.header.flat(part, ""))?))
    }

    /// What the file would call a pin. `None` for one outside the module that the file describes.
    #[inline]
    fn name_of(&self, pin: PinId) -> Option<NodeName<'a>> {
        let (Context { netlist, libraries, .. }, scope) = (self.context, self.context.options.scope);
        let is_top = scope == ScopeId::top();
        match netlist.owner(pin) {
            Owner::Inst(inst, index) => {
                let (name, details) = (netlist.inst_name(inst), &netlist.insts[inst]);
                let pin = libraries.cells[details.cell].pins[index].name.as_str();
                if is_top {
                    return Some((name, pin));
                }
                netlist.is_within(details.scope, scope).then(|| (netlist.local_name(scope, name), pin))
            }
            Owner::Port(port) => is_top.then(|| (netlist.port_name(port), "")),
        }
    }

    /// Puts each pin of the net on the node of its name, and returns the driver's node.
    pub fn place_pins(&mut self, net: NetId, net_name: &str) -> Option<u32> {
        let Context { netlist, libraries, .. } = self.context;
        self.ends.clear();
        if self.network.nodes.is_empty() {
            return None;
        }
        self.unplaced.clear();
        for pin in netlist.net_pins(net) {
            match self.name_of(pin).map(|name| self.places.find(name)) {
                Some(Some(node)) => self.network.nodes[node as usize].pin = Some(pin),
                Some(None) => self.unplaced.push(pin),
                None => {}
            }
        }
        if !self.unplaced.is_empty() {
            self.place_respelled(net_name);
        }
        for &Listed { name, node, word, .. } in &self.listed {
            if self.network.nodes[node as usize].pin.is_some() {
                continue;
            }
            if let Some(end) = self.module_pin(name).filter(|end| netlist.module_pin(*end).net == Some(net)) {
                self.ends.push((node, end));
                continue;
            }
            let (owner, part) = (self.full_name(name.0, ""), self.header.flat(name.1, ""));
            let name = if part.is_empty() { owner.into_owned() } else { format!("{owner}/{part}") };
            let message = || format!("`{name}` is not a pin of net `{}` in the design", netlist.net_name(net));
            let at = || self.tokens.block.location_of(word);
            self.out.warnings.warn("spef-unmatched-pin", || Diagnostic::error(message()).at(at()));
            self.out.unmatched.pins.add(|| name);
        }
        let mut nodes = self.network.nodes.iter();
        nodes.position(|node| node.pin.is_some_and(|pin| netlist.is_driver(libraries, pin))).map(|at| at as u32)
    }

    fn place_respelled(&mut self, net_name: &str) {
        let mut respelled = HashMap::<(Cow<str>, Cow<str>), usize>::new();
        for (node, &(owner, part)) in self.places.in_order().iter().enumerate() {
            if self.network.nodes[node].pin.is_none() && (owner != net_name || !part.starts_with(char::is_numeric)) {
                respelled.entry((self.header.flat(owner, ""), self.header.flat(part, ""))).or_insert(node);
            }
        }
        for pin in &self.unplaced {
            let Some((owner, part)) = self.name_of(*pin) else { continue };
            if let Some(node) = respelled.remove(&(without_escapes(owner), part.into())) {
                self.network.nodes[node].pin = Some(*pin);
            }
        }
    }

    /// `block:pin`, `block/pin`, or a port of the module that the file describes.
    fn module_pin(&self, (owner, part): NodeName) -> Option<ModulePin> {
        let (netlist, owner) = (self.context.netlist, self.full_name(owner, ""));
        if !part.is_empty() {
            return netlist.find_module_pin(netlist.find_scope(&owner)?, &self.header.flat(part, ""));
        }
        let at_cut = |(at, _)| netlist.find_module_pin(netlist.find_scope(&owner[..at])?, &owner[at + 1..]);
        owner.rmatch_indices('/').find_map(at_cut)
    }

    pub fn part_place(&self, net: NetId, alias: Option<Cow<str>>) -> Option<Box<PartPlace>> {
        let netlist = self.context.netlist;
        if alias.is_none() && self.ends.is_empty() {
            return None;
        }
        let name = alias.map_or_else(|| netlist.net_name(net).to_owned(), Cow::into_owned);
        Some(Box::new(PartPlace { scope: netlist.scope_of_net_name(&name)?, name, ends: self.ends.clone() }))
    }

    /// The module pin by which the signal enters a part that lies in `scope`.
    pub fn entry_node(&self, net: NetId, scope: ScopeId) -> Option<u32> {
        let Context { netlist, libraries, .. } = self.context;
        let driver = netlist.scope_of(netlist.net_pins(net).find(|pin| netlist.is_driver(libraries, *pin))?);
        let parts_them = |end: &ModulePin| netlist.is_within(driver, end.scope) != netlist.is_within(scope, end.scope);
        self.ends.iter().find(|(_, end)| parts_them(end)).map(|(node, _)| *node)
    }
}
