//! The capacitors between nets. The trees hold them too, as capacitance to ground.

use std::sync::Arc;

use imbl::OrdMap;
use serde::{Deserialize, Serialize};

use super::{Parasitics, RcNode};
use crate::base::{Capacitance, Id};
use crate::netlist::NetId;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coupling {
    pub other: NetId,
    /// A place in the victim's tree, as it was read.
    pub node: u32,
    pub capacitance: Capacitance,
}

/// A net's capacitors, and what its tree was like when they were read.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Entry {
    start: u32,
    len: u32,
    nodes: u32,
    wire: Capacitance,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Couplings {
    by_net: Arc<Vec<Entry>>,
    all: Arc<Vec<Coupling>>,
    /// Each net that an edit has cut from a coupled one, with that one.
    pub heirs: OrdMap<NetId, NetId>,
}

/// What `Couplings::take_from` replaced.
pub struct Replaced {
    count: usize,
    entries: Vec<(NetId, Entry)>,
    heirs: OrdMap<NetId, NetId>,
}

/// The capacitors of one net.
#[derive(Clone, Copy)]
pub struct Coupled<'a> {
    /// Sorted by the other net.
    pub all: &'a [Coupling],
    /// Set once an edit has changed the tree. This share of each capacitor then lies evenly along what is left.
    pub share: Option<f32>,
}

fn wire_of(tree: &[RcNode]) -> Capacitance {
    tree.iter().map(|node| node.capacitance).sum()
}

impl Couplings {
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn set(&mut self, net: NetId, tree: &[RcNode], couplings: &[Coupling]) {
        if couplings.is_empty() && net.index() >= self.by_net.len() {
            return;
        }
        let (by_net, all) = (Arc::make_mut(&mut self.by_net), Arc::make_mut(&mut self.all));
        by_net.resize(by_net.len().max(net.index() + 1), Entry::default());
        let start = all.len();
        by_net[net.index()] =
            Entry { start: start as u32, len: couplings.len() as u32, nodes: tree.len() as u32, wire: wire_of(tree) };
        all.extend_from_slice(couplings);
        all[start..].sort_by_key(|coupling| (coupling.other, coupling.node));
        self.heirs.remove(&net);
    }

    /// Gives each net that `newer` has a tree for its capacitors there.
    pub fn take_from(&mut self, newer: &Parasitics) -> Replaced {
        let old = |net: NetId| (net, self.by_net.get(net.index()).copied().unwrap_or_default());
        let replaced = Replaced {
            count: self.all.len(),
            entries: newer.annotated().map(old).collect(),
            heirs: self.heirs.clone(),
        };
        newer.annotated().for_each(|net| self.set(net, newer.tree(net), newer.couplings.listed(net)));
        replaced
    }

    pub fn put_back(&mut self, replaced: Replaced) {
        let by_net = Arc::make_mut(&mut self.by_net);
        for (net, old) in replaced.entries {
            by_net.get_mut(net.index()).into_iter().for_each(|entry| *entry = old);
        }
        Arc::make_mut(&mut self.all).truncate(replaced.count);
        self.heirs = replaced.heirs;
    }

    fn entry(&self, net: NetId) -> Entry {
        let net = if self.heirs.is_empty() { net } else { self.heirs.get(&net).copied().unwrap_or(net) };
        self.by_net.get(net.index()).copied().unwrap_or_default()
    }

    /// As they were read, for the net or for the one that it was cut from.
    pub fn listed(&self, net: NetId) -> &[Coupling] {
        let Entry { start, len, .. } = self.entry(net);
        &self.all[start as usize..][..len as usize]
    }

    pub fn of(&self, net: NetId, tree: &[RcNode]) -> Coupled<'_> {
        let (entry, wire) = (self.entry(net), wire_of(tree));
        let is_as_read = (entry.nodes as usize, entry.wire) == (tree.len(), wire);
        Coupled { all: self.listed(net), share: (!is_as_read).then(|| wire.0 / entry.wire.0.max(1e-9)) }
    }

    pub fn nets(&self) -> impl Iterator<Item = NetId> + Clone + '_ {
        self.by_net.iter().enumerate().filter(|(_, entry)| entry.len > 0).map(|(at, _)| NetId::new(at))
    }

    /// Whether pins that move from one net to the other take coupling to a net that has none.
    pub fn passes(&self, from: NetId, to: NetId) -> bool {
        !self.listed(from).is_empty() && self.listed(to).is_empty()
    }

    pub fn pass(&mut self, from: NetId, to: NetId) {
        self.heirs.insert(to, self.heirs.get(&from).copied().unwrap_or(from));
    }
}

impl<'a> Coupled<'a> {
    /// The capacitors to each other net in turn.
    pub fn by_aggressor(self) -> impl Iterator<Item = &'a [Coupling]> {
        self.all.chunk_by(|a, b| a.other == b.other)
    }

    pub fn total(self, couplings: &[Coupling]) -> Capacitance {
        couplings.iter().map(|coupling| coupling.capacitance).sum::<Capacitance>() * self.share.unwrap_or(1.0)
    }
}
