//! Packs the cells of one segment, in their order, with the least weighted square of movement.

use super::Item;
use crate::layout::Segment;

/// Cells that touch, and so move as one.
struct Cluster {
    cells: usize,
    sites: i32,
    weight: f64,
    /// The weighted sum of the sites at which its cells would have it start.
    pull: f64,
    start: i32,
}

/// The first site of each item. Together they must fit.
pub fn pack(segment: &Segment, items: &[Item]) -> Vec<i32> {
    let mut clusters: Vec<Cluster> = Vec::with_capacity(items.len());
    for item in items {
        let wanted = f64::from(item.target.x - segment.origin.x) / f64::from(segment.site.x);
        let (weight, sites) = (f64::from(item.weight), segment.sites_for(item.size.x));
        let mut last = Cluster { cells: 1, sites, weight, pull: weight * wanted, start: 0 };
        loop {
            last.start = ((last.pull / last.weight).round() as i32).min(segment.sites - last.sites).max(0);
            let Some(before) = clusters.pop_if(|before| before.start + before.sites > last.start) else { break };
            last = Cluster {
                cells: before.cells + last.cells,
                sites: before.sites + last.sites,
                weight: before.weight + last.weight,
                pull: before.pull + last.pull - last.weight * f64::from(before.sites),
                start: 0,
            };
        }
        clusters.push(last);
    }
    let mut starts = Vec::with_capacity(items.len());
    for cluster in clusters {
        let mut site = cluster.start;
        for item in &items[starts.len()..][..cluster.cells] {
            starts.push(site);
            site += segment.sites_for(item.size.x);
        }
    }
    starts
}
