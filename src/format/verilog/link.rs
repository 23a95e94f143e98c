//! The second half of linking: expands the hierarchy into one flat netlist.
//!
//! Every bit of every module instance is a node. Ports and `assign` join nodes, and each set of them is a net.
//! Scopes are numbered from the top down and a set's root is its lowest node, so a net takes its highest name.

use std::fmt::Write;

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::Modules;
use super::module::{Bit, Expression, InstanceId, Module, ShapeId};
use super::naming::Clashes;
use super::plan::{Plan, Planned, Target, plan};
use crate::base::{Diagnostic, Id, Result, Table, Warnings};
use crate::library::{Cell, Libraries};
use crate::netlist::{Alias, CONSTANT_NETS, HookupId, NetId, Netlist, Port, Scope, ScopeId, ScopePin, Supply};

pub struct Linked {
    pub netlist: Netlist,
    /// The netlist expects these to be added to the libraries next, in this order.
    pub black_boxes: Vec<Cell>,
}

/// With no `top`, it is the one module that no other uses.
pub fn link(modules: &Modules, top: Option<&str>, libraries: &Libraries, warnings: &mut Warnings) -> Result<Linked> {
    let top = find_top(modules, top, libraries)?;
    let Plan { modules, black_boxes } = plan(modules, top, libraries, warnings)?;
    let (checked, netlist) = rayon::join(
        || modules.iter().try_for_each(|planned| check_instance_names(planned.module)),
        || Linker::new(&modules, warnings).run(),
    );
    checked.map(|()| Linked { netlist, black_boxes })
}

fn find_top<'m>(modules: &'m Modules, top: Option<&str>, libraries: &Libraries) -> Result<&'m Module> {
    let all = &modules.by_name;
    if all.is_empty() {
        return Err(Diagnostic::error("no netlist has been read").hint("run `read_verilog` first"));
    }
    let used: HashSet<&str> =
        all.values().flat_map(|module| module.shapes.values()).map(|shape| &*shape.cell).collect();
    let mut unused: Vec<&Module> =
        all.values().filter(|m| !used.contains(&*m.name) && libraries.find(&m.name).is_none()).collect();
    if unused.iter().any(|module| !module.is_stub()) {
        unused.retain(|module| !module.is_stub());
    }
    let candidates = || {
        let names: Vec<String> = unused.iter().take(5).map(|module| format!("`{}`", module.name)).collect();
        if names.is_empty() {
            "name it: `link_design TOP`".to_owned()
        } else {
            format!("the top may be {}", names.join(" or "))
        }
    };
    match (top, unused.as_slice()) {
        (Some(name), _) => all.get(name).ok_or_else(|| {
            Diagnostic::error(format!("no module named `{name}`"))
                .hint(candidates())
                .suggest(name, all.keys().map(String::as_str))
        }),
        (None, [only]) => Ok(only),
        (None, _) => Err(Diagnostic::error("cannot tell which module is the top").hint(candidates())),
    }
}

fn check_instance_names(module: &Module) -> Result<()> {
    let mut seen = hashbrown::HashTable::with_capacity(module.instances.len());
    let hasher = hashbrown::DefaultHashBuilder::default();
    let name = |id: &InstanceId| module.instance_names.get(*id);
    let hash = |id: &InstanceId| std::hash::BuildHasher::hash_one(&hasher, name(id));
    for (id, instance) in module.instances.iter() {
        if seen.find(hash(&id), |other| name(other) == name(&id)).is_some() {
            let message = format!("module `{}` has two instances named `{}`", module.name, name(&id));
            return Err(Diagnostic::error(message).at(module.location(instance.line)));
        }
        seen.insert_unique(hash(&id), id, hash);
    }
    Ok(())
}

/// Where a scope's module and its nodes are.
#[derive(Clone, Copy)]
struct Frame {
    index: usize,
    first_node: u32,
}

type HookupKey = (usize, ShapeId, SmallVec<[Option<Supply>; 4]>);

struct Linker<'l> {
    modules: &'l [Planned<'l>],
    clashes: Vec<Clashes>,
    warnings: &'l mut Warnings,
    netlist: Netlist,
    frames: Table<ScopeId, Frame>,
    /// Each node's parent in its set, until `name_nets` makes it the index of the node's net.
    nodes: Vec<u32>,
    ties: Vec<(u32, bool)>,
    constant_nets: [Option<NetId>; 2],
    bits: Vec<Bit>,
    hookups: HashMap<HookupKey, HookupId>,
}

impl<'l> Linker<'l> {
    fn new(modules: &'l [Planned<'l>], warnings: &'l mut Warnings) -> Self {
        let (top, size) = (modules[0].module, modules[0].size);
        let mut netlist = Netlist::new(&top.name);
        let port_bits: u64 = top.ports.iter().map(|port| top.width(port.expression)).sum();
        netlist.reserve(
            size.instances as usize,
            (size.pins + port_bits) as usize,
            size.nets as usize + CONSTANT_NETS.len(),
        );
        Self {
            modules,
            clashes: (0..modules.len()).map(|index| Clashes::find(modules, index)).collect(),
            warnings,
            netlist,
            frames: vec![Frame { index: 0, first_node: 0 }].into(),
            nodes: (0..top.bit_count).collect(),
            ties: Vec::new(),
            constant_nets: [None; 2],
            bits: Vec::new(),
            hookups: HashMap::new(),
        }
    }

    fn run(mut self) -> Netlist {
        let mut next = 0;
        while next < self.frames.len() {
            self.join_assigns(ScopeId::new(next));
            self.open_children(ScopeId::new(next));
            next += 1;
        }
        self.frames.ids().for_each(|scope| self.name_nets(scope));
        self.tie_constants();
        self.frames.ids().for_each(|scope| self.add_ports(scope));
        self.frames.ids().for_each(|scope| self.add_leaves(scope));
        self.netlist.supplies.linked_insts = self.netlist.insts.len();
        self.netlist
    }

    fn root(&mut self, mut node: u32) -> u32 {
        while self.nodes[node as usize] != node {
            let grandparent = self.nodes[self.nodes[node as usize] as usize];
            (self.nodes[node as usize], node) = (grandparent, grandparent);
        }
        node
    }

    /// Joins two lists of bits from the right, as Verilog does. Each comes with its scope's first node.
    fn join(&mut self, (near, near_bits): (u32, &[Bit]), (far, far_bits): (u32, &[Bit])) {
        for pair in near_bits.iter().rev().zip(far_bits.iter().rev()) {
            match pair {
                (Bit::Net(a), Bit::Net(b)) => {
                    let (a, b) = (self.root(near + a), self.root(far + b));
                    self.nodes[a.max(b) as usize] = a.min(b);
                }
                (Bit::Net(bit), Bit::Constant(value)) => self.ties.push((near + bit, *value)),
                _ => {}
            }
        }
    }

    fn join_assigns(&mut self, scope: ScopeId) {
        let Frame { index, first_node } = self.frames[scope];
        let (module, mut left_bits, mut right_bits) = (self.modules[index].module, Vec::new(), Vec::new());
        for &(left, right, line) in &module.assigns {
            module.bits(left, 0, &mut left_bits);
            module.bits(right, left_bits.len(), &mut right_bits);
            if left_bits.len() != right_bits.len() {
                let message = || format!("`assign` gives {} bits to {}", right_bits.len(), left_bits.len());
                self.warnings.warn("verilog-width", || Diagnostic::error(message()).at(module.location(line)));
                right_bits.splice(
                    ..0,
                    std::iter::repeat_n(Bit::Constant(false), left_bits.len().saturating_sub(right_bits.len())),
                );
            }
            self.join((first_node, &left_bits), (first_node, &right_bits));
        }
    }

    fn open_children(&mut self, scope: ScopeId) {
        let Frame { index: own, first_node } = self.frames[scope];
        let Planned { module, targets, .. } = &self.modules[own];
        if !targets.values().iter().any(|target| matches!(target, Target::Module { .. })) {
            return;
        }
        let (prefix, mut port_bits, mut outer_bits) = (self.prefix(scope), Vec::new(), Vec::new());
        for (id, instance, connections) in module.connected() {
            let Target::Module { index, ref ports } = targets[instance.shape] else { continue };
            let (inner, inner_node) = (self.modules[index].module, self.nodes.len() as u32);
            self.nodes.extend(inner_node..inner_node + inner.bit_count);
            self.frames.push(Frame { index, first_node: inner_node });
            let path = format!("{prefix}{}", instance_name(module, &self.clashes[own], id));
            self.netlist.scopes.push(Scope { path, module: inner.name.clone(), parent: Some(scope), pins: Vec::new() });
            for (at, port) in ports.iter().enumerate() {
                inner.bits(inner.ports[*port].expression, 1, &mut port_bits);
                connection_bits(module, (id, at), connections[at], port_bits.len(), &mut outer_bits, self.warnings);
                self.join((inner_node, &port_bits), (first_node, &outer_bits));
            }
        }
    }

    fn prefix(&self, scope: ScopeId) -> String {
        if scope == ScopeId::top() { String::new() } else { format!("{}/", self.netlist.scopes[scope].path) }
    }

    /// A node's parent is lower than itself, so it already holds the net.
    fn name_nets(&mut self, scope: ScopeId) {
        let Frame { index, first_node } = self.frames[scope];
        let (module, mut name, mut node) = (self.modules[index].module, self.prefix(scope), first_node as usize);
        let prefix = name.len();
        for (id, signal) in module.signals.iter() {
            name.truncate(prefix);
            name.push_str(self.clashes[index].signals.get(&id).map_or(module.signal_names.get(id), String::as_str));
            let bus = name.len();
            for index in signal.range.indices() {
                if signal.is_bus {
                    name.truncate(bus);
                    write!(name, "[{index}]").expect("a string takes any text");
                }
                let parent = self.nodes[node] as usize;
                let net = if parent == node {
                    self.netlist.add_net(&name, scope)
                } else {
                    NetId::new(self.nodes[parent] as usize)
                };
                match parent == node {
                    true => self.netlist.nets[net].is_bus_bit = signal.is_bus,
                    false => self.netlist.add_alias(&name, Alias { net, scope, is_bus_bit: signal.is_bus }),
                }
                self.nodes[node] = net.index() as u32;
                node += 1;
            }
        }
    }

    fn tie_constants(&mut self) {
        for &(node, value) in &self.ties {
            let net = NetId::new(self.nodes[node as usize] as usize);
            if *self.netlist.nets[net].constant.get_or_insert(value) != value {
                let message = || {
                    format!(
                        "net `{}` is tied to both 0 and 1; it is taken as {}",
                        self.netlist.net_name(net),
                        u8::from(!value)
                    )
                };
                self.warnings.warn("verilog-constant", || Diagnostic::error(message()));
            }
        }
    }

    #[inline]
    fn net(&mut self, first_node: u32, bit: Bit) -> Option<NetId> {
        match bit {
            Bit::Net(bit) => Some(NetId::new(self.nodes[(first_node + bit) as usize] as usize)),
            Bit::Open => None,
            Bit::Constant(value) => Some(*self.constant_nets[usize::from(value)].get_or_insert_with(|| {
                let net = self.netlist.add_net(CONSTANT_NETS[usize::from(value)], ScopeId::top());
                self.netlist.nets[net].constant = Some(value);
                net
            })),
        }
    }

    fn add_ports(&mut self, scope: ScopeId) {
        let Frame { index, first_node } = self.frames[scope];
        let module = self.modules[index].module;
        for port in &module.ports {
            let (mut names, is_bus_bit) = module.port_bit_names(port);
            let own_signal =
                port.expression.signal().filter(|id| !is_bus_bit && module.signal_names.get(*id) == port.name);
            if let Some(escaped) = own_signal.and_then(|id| self.clashes[index].signals.get(&id)) {
                names = vec![escaped.clone()];
            }
            module.bits(port.expression, 1, &mut self.bits);
            for (at, name) in names.into_iter().enumerate() {
                let (net, direction) =
                    (self.bits.get(at).copied().and_then(|bit| self.net(first_node, bit)), port.direction);
                if scope == ScopeId::top() {
                    let port = self.netlist.add_port(&name, Port { direction, is_bus_bit });
                    self.netlist.reconnect(self.netlist.port_pin(port), net);
                } else {
                    self.netlist.scopes[scope].pins.push(ScopePin { name, direction, is_bus_bit, net });
                }
            }
        }
    }

    fn add_leaves(&mut self, scope: ScopeId) {
        let Frame { index, first_node } = self.frames[scope];
        let Planned { module, targets, .. } = &self.modules[index];
        let (mut name, mut bits) = (self.prefix(scope), std::mem::take(&mut self.bits));
        let prefix = name.len();
        for (id, instance, connections) in module.connected() {
            let Target::Leaf { cell, pin_count, ref pins, ref supplies } = targets[instance.shape] else { continue };
            name.truncate(prefix);
            name.push_str(instance_name(module, &self.clashes[index], id));
            let inst = self.netlist.add_inst(&name, cell, pin_count, scope);
            for (at, pins) in pins.iter().enumerate().filter(|(_, pins)| !pins.is_empty()) {
                connection_bits(module, (id, at), connections[at], pins.len(), &mut bits, self.warnings);
                for (pin, bit) in pins.iter().rev().zip(bits.iter().rev()) {
                    let net = self.net(first_node, *bit);
                    self.netlist.reconnect(self.netlist.pin(inst, *pin), net);
                }
            }
            if !supplies.is_empty() {
                let supply = |(at, _): &(usize, String)| {
                    module.bits(connections[*at], 1, &mut bits);
                    match *bits.last()? {
                        Bit::Constant(value) => Some(Supply::Constant(value)),
                        bit => self.net(first_node, bit).map(Supply::Net),
                    }
                };
                let key = (index, instance.shape, supplies.iter().map(supply).collect());
                let hookup = *self.hookups.entry(key).or_insert_with_key(|(.., to)| {
                    let pins = supplies.iter().zip(to).filter_map(|((_, pin), to)| Some((pin.clone(), (*to)?)));
                    self.netlist.supplies.add_hookup(cell, pins.collect())
                });
                self.netlist.supplies.connect(inst, hookup);
            }
        }
        self.bits = bits;
    }
}

#[inline]
fn instance_name<'a>(module: &'a Module, clashes: &'a Clashes, id: InstanceId) -> &'a str {
    clashes.instances.get(&id).map_or(module.instance_names.get(id), String::as_str)
}

/// The bits of an instance's connection number `at`, which should be `width` in number.
#[inline]
fn connection_bits(
    module: &Module,
    (id, at): (InstanceId, usize),
    expression: Expression,
    width: usize,
    bits: &mut Vec<Bit>,
    warnings: &mut Warnings,
) {
    module.bits(expression, width, bits);
    if bits.len() != width && !bits.is_empty() {
        warnings.warn("verilog-width", || {
            let (instance, name) = (module.instances[id], module.instance_names.get(id));
            let pin = match &module.shapes[instance.shape].pins[at] {
                pin if pin.is_empty() => format!("number {}", at + 1),
                pin => format!("`{pin}`"),
            };
            let message = format!("pin {pin} of instance `{name}` is {width} bits wide, but is given {}", bits.len());
            Diagnostic::error(message).at(module.location(instance.line)).hint("the bits are joined from the right")
        });
    }
}
