//! Carries cell width from crowded bins to white space, by min-cost flow.
//!
//! A bin is a short stretch of a segment. Flow to the next bin of the segment is a push along the row, which packing
//! carries out. Flow to the row above or below moves the cells that are cheapest to move.

use smallvec::SmallVec;

use super::Item;
use crate::layout::{Point, Rect, Segments};
use crate::solve::{FlowArc, FlowNode, Network, UNBOUNDED};

/// A bin is about this many rows' heights long.
const BIN_LENGTH: i32 = 6;
/// The network reaches this many bins past those that have room for all the excess.
const SPARE_RINGS: usize = 2;
const COST_SCALE: f32 = 64.0;
/// Whole cells follow the flow only roughly, so it is solved again for what is left.
const PASSES: usize = 3;

struct Bins<'a> {
    segments: &'a Segments,
    /// By segment, its first bin, and then the number of all.
    first: Vec<usize>,
    segment: Vec<u32>,
    /// The width that the cells in it take, less its own.
    excess: Vec<i32>,
    /// The items by the bin of their middle, and where each bin's start.
    members: Vec<u32>,
    starts: Vec<u32>,
}

struct Lane {
    from: usize,
    to: usize,
    start: FlowNode,
    arc: FlowArc,
}

pub fn spread(segments: &Segments, items: &mut [Item]) {
    let mut bins = Bins::new(segments);
    for _ in 0..PASSES {
        bins.fill(items);
        let (mut network, lanes) = bins.network(items);
        if lanes.is_empty() || network.solve().is_err() || bins.follow(&network, &lanes, items) == 0 {
            return;
        }
    }
}

impl<'a> Bins<'a> {
    fn new(segments: &'a Segments) -> Self {
        let (mut first, mut segment) = (vec![0], Vec::new());
        for (index, row) in segments.all.iter().enumerate() {
            let count = (row.rect().size().x / BIN_LENGTH / row.site.y).clamp(1, row.sites.min(4096));
            segment.extend(std::iter::repeat_n(index as u32, count as usize));
            first.push(segment.len());
        }
        Self { segments, first, segment, excess: Vec::new(), members: Vec::new(), starts: Vec::new() }
    }

    fn rect(&self, bin: usize) -> Rect {
        let index = self.segment[bin] as usize;
        let (row, first) = (&self.segments.all[index], self.first[index]);
        let edge = |bin: usize| ((bin - first) * row.sites as usize).div_ceil(self.first[index + 1] - first) as i32;
        Rect { low: row.site_point(edge(bin)), high: row.site_point(edge(bin + 1)) + Point::new(0, row.site.y) }
    }

    fn at(&self, index: usize, x: i32) -> usize {
        let (row, first) = (&self.segments.all[index], self.first[index]);
        let site = ((x - row.origin.x) / row.site.x).clamp(0, row.sites - 1);
        first + site as usize * (self.first[index + 1] - first) / row.sites as usize
    }

    fn fill(&mut self, items: &[Item]) {
        self.excess = (0..self.segment.len()).map(|bin| -self.rect(bin).size().x).collect();
        self.starts = vec![0; self.segment.len() + 1];
        let mut homes = Vec::with_capacity(items.len());
        for item in items {
            let row = &self.segments.all[item.segment];
            let left = item.spot_in(row).map_or(row.origin.x, |at| at.x);
            let right = left + row.sites_for(item.size.x) * row.site.x;
            let (first, last) = (self.at(item.segment, left), self.at(item.segment, right - 1));
            for bin in first..=last {
                let low = if bin == first { left } else { self.rect(bin).low.x };
                let high = if bin == last { right } else { self.rect(bin).high.x };
                self.excess[bin] = self.excess[bin].saturating_add(high - low);
            }
            let home = self.at(item.segment, (left + right) / 2);
            homes.push(home);
            self.starts[home] += 1;
        }
        for bin in 1..self.starts.len() {
            self.starts[bin] += self.starts[bin - 1];
        }
        self.members.resize(items.len(), 0);
        for (at, home) in homes.into_iter().enumerate() {
            self.starts[home] -= 1;
            self.members[self.starts[home] as usize] = at as u32;
        }
    }

    fn members(&self, bin: usize) -> &[u32] {
        &self.members[self.starts[bin] as usize..self.starts[bin + 1] as usize]
    }

    /// The bins of the same height that touch this one.
    fn neighbours(&self, bin: usize) -> SmallVec<[usize; 8]> {
        let (index, rect) = (self.segment[bin] as usize, self.rect(bin));
        let along = [bin.wrapping_sub(1), bin + 1];
        let mut found: SmallVec<_> =
            along.into_iter().filter(|next| (self.first[index]..self.first[index + 1]).contains(next)).collect();
        for y in [rect.low.y - 1, rect.high.y] {
            let edge = Rect::sized(Point::new(rect.low.x, y), Point::new(rect.size().x, 1));
            for other in self.segments.touching(edge).filter(|other| self.segments.all[*other].site.y == rect.size().y)
            {
                found.extend(self.at(other, rect.low.x)..=self.at(other, rect.high.x - 1));
            }
        }
        found
    }

    /// The crowded bins and enough around them. Each ring is reached through the bins of the one before.
    fn window(&self) -> Vec<usize> {
        let mut window: Vec<usize> = (0..self.excess.len()).filter(|bin| self.excess[*bin] > 0).collect();
        let mut inside: Vec<bool> = self.excess.iter().map(|excess| *excess > 0).collect();
        let mut wanted: i64 = window.iter().map(|bin| 2 * i64::from(self.excess[*bin])).sum();
        let (mut done, mut spare) = (0, 0);
        while done < window.len() && spare < SPARE_RINGS {
            let ring = done..window.len();
            done = ring.end;
            for next in ring.flat_map(|at| self.neighbours(window[at])).collect::<Vec<_>>() {
                if !std::mem::replace(&mut inside[next], true) {
                    wanted += i64::from(self.excess[next]);
                    window.push(next);
                }
            }
            spare += usize::from(wanted <= 0);
        }
        window
    }

    /// Costs are per unit of width carried.
    fn network(&self, items: &[Item]) -> (Network, Vec<Lane>) {
        let (mut network, mut lanes, window) = (Network::default(), Vec::new(), self.window());
        let supply = |bin: usize| i64::from(self.excess[bin].max(0));
        let nodes: hashbrown::HashMap<usize, FlowNode> =
            window.iter().map(|bin| (*bin, network.add_node(supply(*bin)))).collect();
        let white_space = network.add_node(-window.iter().map(|bin| supply(*bin)).sum::<i64>());
        let lightest = items.iter().map(|item| item.weight).fold(f32::INFINITY, f32::min);
        let scaled = |cost: f32| (COST_SCALE * cost / lightest).clamp(1.0, 1e6) as i64;
        for &bin in &window {
            let (rect, members) = (self.rect(bin), self.members(bin).iter().map(|at| &items[*at as usize]));
            let push: f32 = members.clone().map(|item| item.weight).sum();
            let lifts = members.map(|item| item.weight * rect.size().y as f32 / item.size.x as f32);
            let lift = lifts.reduce(f32::min).unwrap_or(lightest);
            match self.excess[bin] {
                // What is walled in stays, at a price, for the eviction that follows.
                excess @ 1.. => network.add_arc(nodes[&bin], white_space, excess.into(), 1 << 28),
                room => network.add_arc(nodes[&bin], white_space, (-room).into(), 0),
            };
            for (to, node) in self.neighbours(bin).into_iter().filter_map(|to| Some((to, *nodes.get(&to)?))) {
                let cost = match self.segment[to] == self.segment[bin] {
                    true => push.max(lightest) / 2.0,
                    // A cell that changes rows must also shift to meet a bin that is not straight above.
                    false => {
                        lift * (1.5 + 2.0 * (self.rect(to).low.x - rect.low.x).abs() as f32 / rect.size().x as f32)
                    }
                };
                let arc = network.add_arc(nodes[&bin], node, UNBOUNDED, scaled(cost));
                lanes.push(Lane { from: bin, to, start: nodes[&bin], arc });
            }
        }
        (network, lanes)
    }

    /// Moves cells along the flow, upstream first, and returns how many changed rows.
    fn follow(&self, network: &Network, lanes: &[Lane], items: &mut [Item]) -> usize {
        let mut used: Vec<&Lane> = lanes.iter().filter(|lane| network.flow(lane.arc) > 0).collect();
        // Every arc has a cost, so the potential rises along the flow.
        used.sort_by_key(|lane| (network.potential(lane.start), lane.from));
        let mut contents = hashbrown::HashMap::<usize, Vec<u32>>::new();
        let mut moved = 0;
        for lane in used {
            let (goal, index) = (self.rect(lane.to), self.segment[lane.to] as usize);
            let (changes_row, mut left) = (index != self.segment[lane.from] as usize, network.flow(lane.arc) as i32);
            let mut inside = contents.remove(&lane.from).unwrap_or_else(|| self.members(lane.from).to_vec());
            let row = &self.segments.all[index];
            loop {
                let spot = |item: &Item| {
                    let half = item.size.x / 2;
                    Point::new((item.target.x + half).clamp(goal.low.x, goal.high.x - 1) - half, goal.low.y)
                };
                let cost = |at: &u32| {
                    let item = &items[*at as usize];
                    let carried = item.size.x.min(left) as f32 - 0.25 * (item.size.x - left).max(0) as f32;
                    item.weight * spot(item).distance(item.target) as f32 / carried.max(1.0)
                };
                // A little excess along a row is pushed by packing, which keeps the order of the cells.
                let worth_moving =
                    |item: &Item| if changes_row { 3 * left > item.size.x } else { left > goal.size().x / 2 };
                let may_go =
                    |at: &u32| worth_moving(&items[*at as usize]) && items[*at as usize].spot_in(row).is_some();
                let Some(at) = inside.iter().copied().filter(may_go).min_by(|a, b| cost(a).total_cmp(&cost(b))) else {
                    break;
                };
                inside.retain(|other| *other != at);
                contents.entry(lane.to).or_insert_with(|| self.members(lane.to).to_vec()).push(at);
                let item = &mut items[at as usize];
                (item.target, item.segment) = (spot(item), index);
                (left, moved) = (left - item.size.x, moved + usize::from(changes_row));
            }
            contents.insert(lane.from, inside);
        }
        moved
    }
}
