//! Ways to part a net's sinks into those that its driver keeps and those that new cells take.

use super::moves::weighted_median;
use super::stage::Stage;
use crate::layout::{Point, Rect};
use crate::optimize::physical::model::{Sink, WireModel, mean, sum};

/// From this many sinks on, a whole level of a buffer tree is offered too.
const TREE_FANOUT: usize = 16;

/// The places among the net's sinks of those that one new cell takes, and where it would sit.
pub type Cluster = (Vec<usize>, Point);

impl Stage<'_> {
    /// A buffer before all sinks: at the driver, to add drive, or on the way to them, as a repeater.
    pub fn whole_net(&self) -> Vec<Cluster> {
        let all: Vec<usize> = (0..self.sinks.len()).collect();
        let (gate, middle) = (self.net.at, self.middle(&all));
        let is_long = gate.distance(middle) as f32 > 0.25 * self.net.load.length && self.wire_matters();
        let places = [Some(gate), is_long.then(|| gate.towards(middle, 0.5))];
        places.into_iter().flatten().map(|at| (all.clone(), at)).collect()
    }

    fn wire_matters(&self) -> bool {
        self.sinks.iter().any(|sink| sink.tap.delay > 0.1 * mean(self.present.delays()))
    }

    /// The least critical sinks, at the cuts where hiding them promises most.
    pub fn least_critical(&self, buffer_delay: f32) -> Vec<Cluster> {
        let mut order: Vec<usize> = (0..self.sinks.len()).collect();
        let key = |at: &usize| (sum(self.sinks[*at].weight), -self.sinks[*at].slack);
        order.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(a.cmp(b)));
        let pins: f32 = self.sinks.iter().map(|sink| mean(sink.capacitance)).sum();
        let wire_each = (mean(self.net.load.capacitance) - pins) / self.sinks.len() as f32;
        let (mut gain, mut best) = (0.0, (0.0, 0));
        for (count, sink) in order.iter().map(|at| &self.sinks[*at]).enumerate().take(order.len() - 1) {
            gain += self.net.capacitance_price * (mean(sink.capacitance) + wire_each) - sum(sink.weight) * buffer_delay;
            best = if gain > best.0 { (gain, count + 1) } else { best };
        }
        let mut counts = vec![best.1, best.1 * 2 / 3, if order.len() <= 6 { order.len() - 1 } else { 0 }];
        counts.sort_unstable();
        counts.dedup();
        let mut clusters = Vec::new();
        for far in counts.into_iter().filter(|count| *count > 0).map(|count| order[..count].to_vec()) {
            let kept = (0..self.sinks.len()).filter(|_| self.sinks.len() < TREE_FANOUT).filter(|at| !far.contains(at));
            let near = Rect::around(kept.map(|at| self.sinks[at].at).chain([self.net.at])).unwrap_or_default();
            let at = near.nearest(self.middle(&far));
            clusters.push((far, at));
        }
        clusters
    }

    /// Subtrees of the wire: the one whose hiding promises most, and the one nearest to half of the load.
    pub fn subtrees(&self, buffer_delay: f32, wire: &mut WireModel) -> Vec<Cluster> {
        let (per_unit, total) = (wire.capacitance, mean(self.net.load.capacitance));
        let tree = wire.tree(self.net.at, self.sinks);
        let sink_at = |node: usize| tree[node].terminal.and_then(|terminal| (terminal as usize).checked_sub(1));
        // Capacitance, weight and sinks below each node, with its own wire.
        let mut below = vec![(0.0, 0.0, 0); tree.len()];
        for at in (1..tree.len()).rev() {
            let own = sink_at(at)
                .map_or((0.0, 0.0, 0), |at| (mean(self.sinks[at].capacitance), sum(self.sinks[at].weight), 1));
            below[at] =
                (below[at].0 + own.0 + per_unit * tree[at].length as f32, below[at].1 + own.1, below[at].2 + own.2);
            let (child, parent) = (below[at], &mut below[tree[at].parent as usize]);
            *parent = (parent.0 + child.0, parent.1 + child.1, parent.2 + child.2);
        }
        let proper = || (1..tree.len()).filter(|at| (1..self.sinks.len()).contains(&below[*at].2));
        let gain = |at: &usize| self.net.capacitance_price * below[*at].0 - buffer_delay * below[*at].1;
        let imbalance = |at: &usize| (below[*at].0 - total / 2.0).abs();
        let best = proper().max_by(|a, b| gain(a).total_cmp(&gain(b)));
        let half = proper().min_by(|a, b| imbalance(a).total_cmp(&imbalance(b))).filter(|half| Some(*half) != best);
        let cluster = |top: usize| {
            let mut inside = vec![false; tree.len()];
            (top..tree.len()).for_each(|at| inside[at] = at == top || inside[tree[at].parent as usize]);
            let far = (top..tree.len()).filter(|at| inside[*at]).filter_map(sink_at).collect();
            (far, tree[tree[top].parent as usize].at)
        };
        best.into_iter().chain(half).map(cluster).collect()
    }

    /// Levels of a buffer tree, of several cluster sizes. The next pass puts a level above, if it pays.
    pub fn tree_levels(&self) -> Vec<Vec<Cluster>> {
        let weight = sum(self.net.group.weight);
        let far: Vec<usize> = (0..self.sinks.len()).filter(|at| sum(self.sinks[*at].weight) <= weight / 4.0).collect();
        let sizes = [TREE_FANOUT / 2, TREE_FANOUT, 2 * TREE_FANOUT, 4 * TREE_FANOUT];
        let level = |size: usize| {
            let mut clusters = Vec::new();
            self.cluster(&mut far.clone(), far.len().div_ceil(size), &mut clusters);
            clusters
        };
        sizes.into_iter().filter(|size| far.len() >= 2 * size).map(level).collect()
    }

    fn cluster(&self, members: &mut [usize], count: usize, clusters: &mut Vec<Cluster>) {
        let bounds = Rect::around(members.iter().map(|at| self.sinks[*at].at)).unwrap_or_default();
        if count == 1 {
            return clusters.push((members.to_vec(), bounds.centre().towards(bounds.nearest(self.net.at), 0.5)));
        }
        let along = |at: Point| if bounds.size().x >= bounds.size().y { at.x } else { at.y };
        let cut = members.len() * (count / 2) / count;
        members.select_nth_unstable_by_key(cut, |at| (along(self.sinks[*at].at), *at));
        let (low, high) = members.split_at_mut(cut);
        self.cluster(low, count / 2, clusters);
        self.cluster(high, count - count / 2, clusters);
    }

    pub fn middle(&self, members: &[usize]) -> Point {
        let even = sum(self.net.group.weight).max(f32::MIN_POSITIVE) / self.sinks.len() as f32;
        let pull = |sink: &Sink| (sink.at, even + sum(sink.weight));
        weighted_median(&members.iter().map(|at| pull(&self.sinks[*at])).collect::<Vec<_>>())
    }
}
