//! Writes the netlist with its modules. Instances of a module share it for as long as their text is the same.
//!
//! Invariant: in each module a net has one wire and at most one source, and its other names are assigned from that wire.

use std::borrow::Cow;
use std::io::{self, Write};

use hashbrown::{HashMap, HashSet};
use indexmap::IndexMap;

use super::Contents;
use super::boundaries::{Boundaries, BoundaryPin};
use super::naming::identifier;
use super::text::{Leaves, Wire, declarations, instance};
use crate::base::Table;
use crate::library::{Direction, Libraries};
use crate::netlist::{CONSTANT_NETS, InstId, NetId, Netlist, ScopeId, suffixed};

/// `moves` are the nets between which edits moved pins. A port whose net has left goes to one that took its pins.
pub fn write_hierarchy(
    out: &mut dyn Write,
    netlist: &Netlist,
    libraries: &Libraries,
    moves: &[(NetId, NetId)],
    contents: &Contents,
) -> io::Result<()> {
    let mut members: Table<ScopeId, Members> = netlist.scopes.ids().map(|_| Members::default()).collect();
    contents.insts(netlist).for_each(|inst| members[netlist.insts[inst].scope].leaves.push(inst));
    for (id, scope) in netlist.scopes.iter() {
        scope.parent.into_iter().for_each(|parent| members[parent].children.push(id));
    }
    let own = netlist
        .live_nets()
        .map(|net| (netlist.net_name(net), net, netlist.nets[net].scope, netlist.nets[net].is_bus_bit));
    let aliases = netlist.alias_details().map(|(name, alias)| (name, alias.net, alias.scope, alias.is_bus_bit));
    // OpenSTA takes a constant net that has only supply pins for a rail, which is written with those pins and is not driven.
    let is_rail = |net: &NetId| netlist.nets[*net].constant.is_some() && netlist.net_pins(*net).next().is_none();
    let rails: HashSet<NetId> = netlist.supply_nets().filter(|net| contents.is_stacked && is_rail(net)).collect();
    for (name, net, scope, is_bus_bit) in own.chain(aliases) {
        if (contents.has_supplies || !rails.contains(&net))
            && netlist.find_net(name) == Some(net)
            && !CONSTANT_NETS.contains(&name)
        {
            members[scope].names.push((Name { text: local(netlist, scope, name), is_bus_bit }, net));
        }
    }
    let (leaves, mut supplied) = (Leaves::new(netlist, libraries, contents), HashMap::<_, HashSet<_>>::new());
    for inst in contents.insts(netlist) {
        leaves.supply_nets(inst).for_each(|net| _ = supplied.entry(net).or_default().insert(netlist.insts[inst].scope));
    }
    let mut writer = Writer {
        netlist,
        libraries,
        members: &members,
        boundaries: Boundaries::new(netlist, libraries, moves, &supplied),
        leaves,
        rails,
        written: HashMap::new(),
        used: HashSet::new(),
        originals: netlist.scopes.values().iter().map(|scope| scope.module.as_str()).collect(),
    };
    writer.module(out, ScopeId::top()).map(drop)
}

/// Within its module, a name needs no escape to tell it from those below.
fn local(netlist: &Netlist, scope: ScopeId, name: &str) -> String {
    netlist.local_name(scope, name).replace("\\/", "/")
}

#[derive(Clone, PartialEq, Eq)]
struct Name {
    text: String,
    is_bus_bit: bool,
}

impl Name {
    fn of(pin: &BoundaryPin) -> Self {
        Self { text: pin.pin.name.clone(), is_bus_bit: pin.pin.is_bus_bit }
    }

    fn wire(&self) -> Wire<'_> {
        Wire::new(&self.text, self.is_bus_bit)
    }
}

#[derive(Default)]
struct Members {
    leaves: Vec<InstId>,
    children: Vec<ScopeId>,
    /// A net's own name comes before its aliases.
    names: Vec<(Name, NetId)>,
}

/// The wire of each net in one module, and the assignments that join its other names.
#[derive(Default)]
struct Wiring {
    wires: IndexMap<NetId, Name>,
    declared: Vec<Name>,
    assigns: Vec<(String, String)>,
    taken: HashSet<String>,
    /// Instances that have the name of a port.
    renamed: HashMap<String, String>,
}

impl Wiring {
    fn text(&self, netlist: &Netlist, net: NetId) -> Cow<'_, str> {
        let constant = || CONSTANT_NETS[usize::from(netlist.nets[net].constant == Some(true))].into();
        self.wires.get(&net).map_or_else(constant, |name| name.wire().text())
    }

    /// A name for a net that has none in this module.
    fn invent(&mut self, netlist: &Netlist, net: NetId) -> String {
        let own = netlist.local_name(netlist.nets[net].scope, netlist.net_name(net));
        self.take(own.replace(['[', '/'], "_").replace([']', '\\'], ""))
    }

    fn instance_name(&self, name: String) -> String {
        self.renamed.get(&name).cloned().unwrap_or(name)
    }

    fn take(&mut self, stem: String) -> String {
        let mut names = std::iter::once(stem.clone()).chain(suffixed(&stem));
        names.find(|name| self.taken.insert(name.clone())).unwrap_or_default()
    }

    /// Makes `name` the net's wire if it has none, and else drives it from that wire.
    fn join(&mut self, name: Name, net: NetId) {
        match self.wires.get(&net) {
            Some(wire) if *wire == name => {}
            Some(wire) => self.assigns.push((name.wire().text().into(), wire.wire().text().into())),
            None => _ = self.wires.insert(net, name),
        }
    }
}

struct Writer<'a> {
    netlist: &'a Netlist,
    libraries: &'a Libraries,
    members: &'a Table<ScopeId, Members>,
    boundaries: Boundaries,
    leaves: Leaves<'a>,
    rails: HashSet<NetId>,
    /// The name given to each original module and text.
    written: HashMap<(&'a str, Vec<u8>), String>,
    used: HashSet<String>,
    originals: HashSet<&'a str>,
}

impl<'a> Writer<'a> {
    /// Writes the scope's module, after those that it uses, unless it has been written. Returns its name.
    fn module(&mut self, out: &mut dyn Write, scope: ScopeId) -> io::Result<String> {
        let (netlist, members) = (self.netlist, &self.members[scope]);
        let kinds: Vec<String> =
            members.children.iter().map(|child| self.module(out, *child)).collect::<io::Result<_>>()?;
        let body = self.body(scope, &kinds)?;
        let key = (netlist.scopes[scope].module.as_str(), body);
        if let Some(name) = self.written.get(&key) {
            return Ok(name.clone());
        }
        let is_free = |name: &String| !self.originals.contains(&**name) && self.libraries.find(name).is_none();
        let variants = suffixed(key.0).filter(is_free);
        let mut names = std::iter::once(key.0.to_owned()).chain(variants);
        let name = names.find(|name| self.used.insert(name.clone())).unwrap_or_default();
        write!(out, "module {}", identifier(&name))?;
        out.write_all(&key.1)?;
        writeln!(out, "endmodule{}", if scope == ScopeId::top() || self.leaves.is_stacked { "" } else { "\n" })?;
        self.written.insert(key, name.clone());
        Ok(name)
    }

    /// A net that joins only the pins of modules is written where OpenSTA has it: outside them.
    fn is_joined_outside(&self, net: NetId) -> bool {
        self.leaves.is_stacked
            && self.netlist.nets[net].constant.is_none()
            && self.netlist.net_pins(net).next().is_none()
    }

    /// What each pin of a module's instance is connected to outside.
    fn outer_nets(&self, scope: ScopeId) -> Vec<Option<NetId>> {
        let (pins, mut given) = (&self.boundaries.pins[scope], HashSet::new());
        given.extend(pins.iter().filter(|pin| pin.carries).filter_map(|pin| pin.pin.net));
        let outer = |BoundaryPin { pin, carries }: &BoundaryPin| {
            // An output that only repeats an input, a constant or another output would be a second driver.
            let is_source = |net: &NetId| {
                self.is_joined_outside(*net)
                    || self.boundaries.driven_within.contains(&(scope, *net)) && given.insert(*net)
            };
            if *carries || pin.direction != Direction::Output { pin.net } else { pin.net.filter(is_source) }
        };
        pins.iter().map(outer).collect()
    }

    /// Names the scope's new pins, and gives a wire to every net in `needed` that is not a bare constant.
    fn wiring(&mut self, scope: ScopeId, needed: impl Iterator<Item = NetId>) -> Wiring {
        let (netlist, members, mut wiring) = (self.netlist, &self.members[scope], Wiring::default());
        let on_pins = self.boundaries.pins[scope].iter().filter_map(|pin| pin.pin.net);
        let joined_outside: HashSet<NetId> = on_pins.filter(|net| self.is_joined_outside(*net)).collect();
        let (pins, driven_within) = (&mut self.boundaries.pins[scope], &self.boundaries.driven_within);
        let instances = members.leaves.iter().map(|inst| netlist.inst_name(*inst));
        let instances = instances.chain(members.children.iter().map(|child| netlist.scopes[*child].path.as_str()));
        let instances: Vec<String> = instances.map(|name| local(netlist, scope, name)).collect();
        wiring.taken.extend(instances.iter().cloned());
        let names = members.names.iter().map(|(name, _)| name.clone()).chain(pins.iter().map(Name::of));
        wiring.taken.extend(names.map(|name| name.wire().name.to_owned()));
        // A port owns its name, and those of its bits.
        let owned = |name: Name| [name.wire().name.to_owned(), name.text];
        let port_names: HashSet<String> = pins.iter().map(Name::of).flat_map(owned).collect();
        for name in instances.into_iter().filter(|name| port_names.contains(name)) {
            let free = wiring.take(name.clone());
            wiring.renamed.insert(name, free);
        }
        for BoundaryPin { pin, .. } in pins.iter_mut().filter(|pin| pin.pin.name.is_empty()) {
            pin.name = pin.net.map(|net| wiring.invent(netlist, net)).unwrap_or_default();
        }

        let connected = || pins.iter().filter_map(|pin| Some((pin, pin.pin.net?)));
        let inputs = || connected().filter(|(pin, _)| pin.pin.direction == Direction::Input);
        for (pin, net) in inputs().filter(|(pin, _)| pin.carries) {
            match wiring.wires.get(&net) {
                Some(wire) => wiring.assigns.push((wire.wire().text().into(), Name::of(pin).wire().text().into())),
                None => wiring.join(Name::of(pin), net),
            }
        }
        let carried: HashSet<NetId> = connected().filter(|(pin, _)| pin.carries).map(|(_, net)| net).collect();
        for (pin, net) in inputs().filter(|(_, net)| !carried.contains(net) && !driven_within.contains(&(scope, *net)))
        {
            wiring.wires.entry(net).or_insert_with(|| Name::of(pin));
        }
        let from_outside: HashSet<NetId> = wiring.wires.keys().copied().collect();
        for (pin, net) in connected().filter(|(pin, _)| pin.pin.direction != Direction::Input) {
            if !(joined_outside.contains(&net) && wiring.wires.contains_key(&net)) {
                wiring.join(Name::of(pin), net);
            }
        }
        let is_free = |name: &Name| !port_names.contains(&name.text) && !port_names.contains(name.wire().name);
        for (name, net) in members.names.iter().filter(|(name, _)| is_free(name)) {
            wiring.declared.push(name.clone());
            wiring.join(name.clone(), *net);
        }
        for net in needed {
            if !wiring.wires.contains_key(&net) && netlist.nets[net].constant.is_none() {
                let name = Name { text: wiring.invent(netlist, net), is_bus_bit: false };
                wiring.declared.push(name.clone());
                wiring.join(name, net);
            }
        }
        for (net, name) in
            wiring.wires.iter().filter(|(net, _)| !from_outside.contains(*net) && !self.rails.contains(*net))
        {
            let value = netlist.nets[*net].constant.map(|high| CONSTANT_NETS[usize::from(high)]);
            wiring.assigns.extend(value.map(|value| (name.wire().text().into(), value.to_owned())));
        }
        // The order of ids differs between the copies of a module.
        wiring.declared.sort_by(|a, b| a.wire().cmp(&b.wire()));
        wiring.assigns.sort();
        wiring
    }

    /// All of a module that lies between its name and `endmodule`. `kinds` are its children's modules.
    fn body(&mut self, scope: ScopeId, kinds: &[String]) -> io::Result<Vec<u8>> {
        let (netlist, members) = (self.netlist, &self.members[scope]);
        let outer: Vec<Vec<Option<NetId>>> = members.children.iter().map(|child| self.outer_nets(*child)).collect();
        let at_leaves = members.leaves.iter().flat_map(|inst| netlist.inst_pins(*inst)).map(|pin| netlist.net_of(pin));
        let supplies: Vec<NetId> = members.leaves.iter().flat_map(|inst| self.leaves.supply_nets(*inst)).collect();
        let wiring = self.wiring(scope, at_leaves.chain(outer.iter().flatten().copied()).flatten().chain(supplies));
        let wire = |net| wiring.text(netlist, net);

        let mut body = Vec::new();
        let ports = self.boundaries.pins[scope].iter().map(|BoundaryPin { pin, .. }| pin);
        let ports = ports.map(|pin| (Wire::new(&pin.name, pin.is_bus_bit), pin.direction));
        declarations(&mut body, ports, wiring.declared.iter().map(Name::wire), self.leaves.is_stacked)?;
        let (is_stacked, mut assigns, mut lines) = (self.leaves.is_stacked, Vec::new(), Vec::new());
        let indent = if is_stacked { " " } else { "" };
        wiring.assigns.iter().try_for_each(|(left, right)| writeln!(assigns, "{indent}assign {left} = {right};"))?;
        // OpenSTA has the instances in the order of their names, and the assignments after them.
        if !is_stacked {
            body.append(&mut assigns);
        }
        let mut add = |name: String, line: &str| match is_stacked {
            true => lines.push((name, line.to_owned())),
            false => body.extend(line.as_bytes()),
        };
        for &inst in &members.leaves {
            let name = wiring.instance_name(local(netlist, scope, netlist.inst_name(inst)));
            let line = self.leaves.line(inst, &name, wire);
            add(name, line);
        }
        for ((child, kind), nets) in members.children.iter().zip(kinds).zip(outer) {
            let mut ports: IndexMap<Cow<'_, str>, Vec<Option<NetId>>> = IndexMap::new();
            for (BoundaryPin { pin, .. }, net) in self.boundaries.pins[*child].iter().zip(nets) {
                ports.entry(Wire::new(&pin.name, pin.is_bus_bit).declared_name()).or_default().push(net);
            }
            let name = wiring.instance_name(local(netlist, scope, &netlist.scopes[*child].path));
            let mut line = String::new();
            let ports = ports.iter().map(|(port, nets)| (&**port, nets.iter().copied()));
            instance(&mut line, &identifier(kind), &name, ports, wire);
            if is_stacked {
                super::text::stack(&mut line);
            }
            add(name, &line);
        }
        lines.sort_unstable();
        body.extend(lines.iter().flat_map(|(_, line)| line.bytes()));
        body.append(&mut assigns);
        Ok(body)
    }
}
