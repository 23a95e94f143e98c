//! Nets whose wire is given a module at a time, in one file or in several, and joined at the modules' pins.

use hashbrown::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::{Network, Node, Parasitics, RcNode};
use crate::base::{OrdMap, Resistance};
use crate::library::Libraries;
use crate::netlist::{ModulePin, NetId, Netlist, PinId, ScopeId};

/// The wire that a file gives under one of a net's names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    /// The module's instance in which the net has that name.
    pub scope: ScopeId,
    /// Rooted where the signal enters it, if that is known.
    pub tree: Vec<RcNode>,
    /// The nodes that are pins of modules' instances.
    pub ends: Vec<(u32, ModulePin)>,
}

pub type Parts = OrdMap<NetId, Vec<Part>>;

/// Where parts can meet.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Joint {
    Leaf(PinId),
    Module(ModulePin),
}

impl Part {
    fn pins(&self) -> impl Iterator<Item = PinId> + '_ {
        self.tree.iter().filter_map(|node| node.pin)
    }

    /// Whether `self`, from a later file, describes the wire that `earlier` did.
    fn replaces(&self, earlier: &Self) -> bool {
        let pins: HashSet<PinId> = self.pins().collect();
        let shares_end = || self.ends.iter().any(|(_, end)| earlier.ends.iter().any(|(_, other)| end == other));
        earlier.pins().any(|pin| pins.contains(&pin))
            || (self.scope == earlier.scope && (self.ends.is_empty() || earlier.ends.is_empty() || shares_end()))
    }

    /// One tree from the driver. A part that meets no other hangs from the root.
    pub fn join(parts: &[Self], netlist: &Netlist, libraries: &Libraries) -> Vec<RcNode> {
        let (mut network, mut joints, mut roots) = (Network::default(), HashMap::new(), Vec::new());
        let mut joined = HashSet::new();
        for part in parts {
            let first = network.nodes.len() as u32;
            roots.push(first);
            for (at, node) in (first..).zip(&part.tree) {
                network.nodes.push(Node { capacitance: node.capacitance, pin: node.pin });
                network.resistors.extend((at > first).then_some(([first + node.parent, at], node.resistance)));
            }
            let leaves = (0..).zip(&part.tree).filter_map(|(at, node)| Some((at, Joint::Leaf(node.pin?))));
            for (at, joint) in leaves.chain(part.ends.iter().map(|(at, end)| (*at, Joint::Module(*end)))) {
                let (node, met) = (first + at, *joints.entry(joint).or_insert(first + at));
                if met != node {
                    network.nodes[node as usize].pin = None;
                    network.resistors.push(([met, node], Resistance::ZERO));
                    joined.extend([met, node]);
                }
            }
        }
        let is_driver = |node: &Node| node.pin.is_some_and(|pin| netlist.is_driver(libraries, pin));
        let driver = network.nodes.iter().position(is_driver).map(|at| at as u32);
        let mut tree = Vec::with_capacity(network.nodes.len());
        network.tree(driver.or_else(|| roots.into_iter().find(|root| !joined.contains(root))).unwrap_or(0), &mut tree);
        tree
    }
}

impl Parasitics {
    /// Those of the net, or its whole tree as one if it was never in parts or has been edited since.
    fn parts_of(&self, net: NetId, netlist: &Netlist, libraries: &Libraries) -> Vec<Part> {
        let tree = self.tree(net);
        match self.parts.get(&net).filter(|parts| Part::join(parts, netlist, libraries) == tree) {
            Some(parts) => parts.clone(),
            None if tree.is_empty() => Vec::new(),
            None => vec![Part { scope: netlist.nets[net].scope, tree: tree.to_vec(), ends: Vec::new() }],
        }
    }

    /// Joins to its nets the parts that `earlier` has in other modules. Returns the nets of which it
    /// replaces more than it gives.
    pub fn complete_from(&mut self, earlier: &Self, netlist: &Netlist, libraries: &Libraries) -> Vec<NetId> {
        if self.parts.is_empty() && earlier.parts.is_empty() {
            return Vec::new();
        }
        let is_in_parts = |net: &NetId| self.parts.contains_key(net) || earlier.parts.contains_key(net);
        let (nets, mut shortened) = (Vec::from_iter(self.annotated().filter(is_in_parts)), Vec::new());
        for net in nets {
            let (new, pin_count) = (self.parts_of(net, netlist, libraries), netlist.net_pins(net).count());
            let is_whole = |part: &Part| part.ends.is_empty() && part.pins().count() >= pin_count;
            let (mut parts, dropped): (Vec<Part>, Vec<Part>) = (earlier.parts_of(net, netlist, libraries).into_iter())
                .partition(|old| !is_whole(old) && !new.iter().any(|part| is_whole(part) || part.replaces(old)));
            let is_joined = !parts.is_empty();
            parts.extend(new);
            let pins: HashSet<PinId> = parts.iter().flat_map(Part::pins).collect();
            let is_lost = |pin: PinId| netlist.net_of(pin) == Some(net) && !pins.contains(&pin);
            if !pins.is_empty() && dropped.iter().flat_map(Part::pins).any(is_lost) {
                shortened.push(net);
            }
            if is_joined {
                // In whatever order the files are read, the tree is the same.
                parts.sort_by_key(|part| part.scope);
                self.set(net, &Part::join(&parts, netlist, libraries));
                self.parts.insert(net, parts);
            }
        }
        shortened
    }
}
