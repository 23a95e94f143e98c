//! Names in sorted order, so that a pattern with a literal start reads only the names that share it.
//!
//! Invariant: only objects that linking made are sorted, as `undo` can give the ids of later ones to other names.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::slice::ParallelSliceMut;

use crate::base::Id;
use crate::design::{Change, Database};
use crate::netlist::{InstId, NetId, Netlist, PortId};

/// Sorting costs about as much as this many scans.
const SCANS_BEFORE_SORTING: usize = 16;

#[derive(Default)]
pub struct NameIndex {
    generation: u64,
    ports: Sorted,
    insts: Sorted,
    nets: Sorted,
}

#[derive(Default)]
struct Sorted {
    scans: AtomicUsize,
    order: OnceLock<Vec<u32>>,
}

impl NameIndex {
    /// Forgets what it knows of any other design.
    pub fn follow(&mut self, generation: u64) {
        if self.generation != generation {
            *self = Self { generation, ..Self::default() };
        }
    }

    pub fn ports(&self, netlist: &Netlist, prefix: &str) -> Vec<PortId> {
        self.ports.starting_with(prefix, netlist.ports.len(), || 0, |port| netlist.port_name(port))
    }

    pub fn insts(&self, db: &Database, prefix: &str) -> Vec<InstId> {
        let added = || db.changes().filter(|change| matches!(change, Change::CreateInst { .. })).count();
        self.insts.starting_with(prefix, db.netlist.insts.len(), added, |inst| db.netlist.inst_name(inst))
    }

    pub fn nets(&self, db: &Database, prefix: &str) -> Vec<NetId> {
        let added = || db.changes().filter(|change| matches!(change, Change::CreateNet { .. })).count();
        self.nets.starting_with(prefix, db.netlist.nets.len(), added, |net| db.netlist.net_name(net))
    }
}

impl Sorted {
    /// In order of id. The last `added` of the `count` objects came after linking.
    fn starting_with<'a, I: Id>(
        &self,
        prefix: &str,
        count: usize,
        added: impl FnOnce() -> usize,
        name: impl Fn(I) -> &'a str + Sync,
    ) -> Vec<I> {
        let name_at = |at: &u32| name(I::new(*at as usize));
        let sort = || {
            let mut order: Vec<u32> = (0..count.saturating_sub(added()) as u32).collect();
            order.par_sort_unstable_by_key(name_at);
            order
        };
        let is_worthwhile = !prefix.is_empty() && self.scans.fetch_add(1, Ordering::Relaxed) >= SCANS_BEFORE_SORTING;
        let order = is_worthwhile.then(|| self.order.get_or_init(sort)).filter(|order| order.len() <= count);
        let order = order.map_or(&[][..], Vec::as_slice);
        let from_first = &order[order.partition_point(|at| name_at(at) < prefix)..];
        let mut found = from_first[..from_first.partition_point(|at| name_at(at).starts_with(prefix))].to_vec();
        found.sort_unstable();
        found.extend((order.len() as u32..count as u32).filter(|at| name_at(at).starts_with(prefix)));
        found.into_iter().map(|at| I::new(at as usize)).collect()
    }
}
