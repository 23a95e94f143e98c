//! Rectilinear Steiner trees: a spanning tree, then a fork wherever two wires of a node run side by side.
//!
//! The tree is the shortest for up to three pins, and never longer than the spanning tree that it starts from.

use smallvec::SmallVec;

use super::{Point, Rect};

/// Larger sets of pins are halved first, which keeps the time near linear.
const LARGEST_SPANNED: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TreeNode {
    pub at: Point,
    /// The first node is the root and its own parent. A parent comes before its children.
    pub parent: u32,
    /// The distance to the parent.
    pub length: i32,
    /// The place of its pin in the list given, or `None` for a fork.
    pub terminal: Option<u32>,
}

/// Builds one tree after another in the same buffers.
#[derive(Debug, Default)]
pub struct Steiner {
    points: Vec<Point>,
    neighbours: Vec<SmallVec<[u32; 4]>>,
    /// For each pin not yet spanned: the distance to the tree, the pin, and the nearest pin of the tree.
    waiting: Vec<(i32, u32, u32)>,
    members: Vec<u32>,
    tree: Vec<TreeNode>,
}

impl Steiner {
    /// The tree is rooted at the first terminal.
    pub fn tree(&mut self, terminals: impl IntoIterator<Item = Point>) -> &[TreeNode] {
        self.points.clear();
        self.points.extend(terminals);
        self.tree.clear();
        let count = self.points.len();
        if count == 0 {
            return &self.tree;
        }
        self.neighbours.clear();
        self.neighbours.resize(count, SmallVec::new());
        let mut members = std::mem::take(&mut self.members);
        members.clear();
        members.extend(0..count as u32);
        self.span(&mut members);
        let mut node = 0;
        while node < self.points.len() {
            while self.fork_at(node) {}
            node += 1;
        }
        self.root(count, &mut members);
        self.members = members;
        &self.tree
    }

    pub fn length(&mut self, terminals: impl IntoIterator<Item = Point>) -> i64 {
        self.tree(terminals).iter().map(|node| i64::from(node.length)).sum()
    }

    fn span(&mut self, members: &mut [u32]) {
        if members.len() <= LARGEST_SPANNED {
            return self.span_by_prim(members);
        }
        let point = |member: &u32| self.points[*member as usize];
        let size = Rect::around(members.iter().map(point)).unwrap_or_default().size();
        let middle = members.len() / 2;
        members.select_nth_unstable_by_key(middle, |member| {
            (if size.x >= size.y { point(member).x } else { point(member).y }, *member)
        });
        // Both halves have the middle pin, which joins their trees.
        let mut upper = members[middle..].to_vec();
        self.span(&mut members[..=middle]);
        self.span(&mut upper);
    }

    fn span_by_prim(&mut self, members: &[u32]) {
        let mut last = members[0];
        self.waiting.clear();
        self.waiting.extend(members[1..].iter().map(|member| (i32::MAX, *member, last)));
        while !self.waiting.is_empty() {
            let (from, mut nearest) = (self.points[last as usize], (i32::MAX, 0));
            for (place, entry) in self.waiting.iter_mut().enumerate() {
                let distance = from.distance(self.points[entry.1 as usize]);
                // On a tie the newer pin wins, so that pins on one spot form a chain and not a star.
                if distance <= entry.0 {
                    (entry.0, entry.2) = (distance, last);
                }
                nearest = nearest.min((entry.0, place));
            }
            let (_, member, parent) = self.waiting.swap_remove(nearest.1);
            self.join(member, parent);
            last = member;
        }
    }

    /// Merges the two wires of `node` that share the longest run, if any do.
    fn fork_at(&mut self, node: usize) -> bool {
        let (at, around) = (self.points[node], &self.neighbours[node]);
        let mut best = (0, 0, 0, at);
        for (place, &a) in around.iter().enumerate() {
            for &b in &around[place + 1..] {
                let fork = Point::median(self.points[a as usize], self.points[b as usize], at);
                if at.distance(fork) > best.0 {
                    best = (at.distance(fork), a, b, fork);
                }
            }
        }
        let (saved, a, b, fork) = best;
        if saved == 0 {
            return false;
        }
        let hub = [a, b].into_iter().find(|end| self.points[*end as usize] == fork).unwrap_or_else(|| {
            let hub = self.points.len() as u32;
            self.points.push(fork);
            self.neighbours.push(SmallVec::new());
            self.join(hub, node as u32);
            hub
        });
        for end in [a, b].into_iter().filter(|end| *end != hub) {
            self.neighbours[node].retain(|other| *other != end);
            self.neighbours[end as usize].retain(|other| *other != node as u32);
            self.join(end, hub);
        }
        true
    }

    fn join(&mut self, a: u32, b: u32) {
        self.neighbours[a as usize].push(b);
        self.neighbours[b as usize].push(a);
    }

    fn root(&mut self, terminals: usize, order: &mut Vec<u32>) {
        order.clear();
        order.push(0);
        self.tree.push(TreeNode { at: self.points[0], parent: 0, length: 0, terminal: Some(0) });
        let mut parent = 0;
        while let Some(&node) = order.get(parent) {
            let came_from = order[self.tree[parent].parent as usize];
            for &child in self.neighbours[node as usize].iter().filter(|child| **child != came_from) {
                let (at, terminal) =
                    (self.points[child as usize], Some(child).filter(|_| (child as usize) < terminals));
                let length = at.distance(self.tree[parent].at);
                self.tree.push(TreeNode { at, parent: parent as u32, length, terminal });
                order.push(child);
            }
            parent += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spanning_length(points: &[Point]) -> i64 {
        let (mut reached, mut left, mut total) = (points[..1].to_vec(), points[1..].to_vec(), 0);
        while !left.is_empty() {
            let gap = |at: usize| reached.iter().map(|other| other.distance(left[at])).min().unwrap();
            let next = (0..left.len()).min_by_key(|at| gap(*at)).unwrap();
            total += i64::from(gap(next));
            reached.push(left.swap_remove(next));
        }
        total
    }

    fn assert_reaches_each_once(tree: &[TreeNode], points: &[Point]) {
        let mut reached: Vec<_> = tree.iter().filter_map(|node| Some((node.terminal?, node.at))).collect();
        reached.sort();
        assert!(reached.into_iter().eq((0..).zip(points.iter().copied())));
        assert!(tree.iter().enumerate().skip(1).all(|(at, node)| (node.parent as usize) < at));
    }

    #[test]
    fn a_tree_lies_between_the_half_perimeter_and_the_spanning_tree() {
        let (mut rng, mut steiner) = (fastrand::Rng::with_seed(1), Steiner::default());
        let (mut total, mut spanning_total) = (0, 0);
        for case in 0..400 {
            let side = if case % 4 == 0 { 4 } else { 1000 };
            let points: Vec<_> =
                (0..rng.usize(1..30)).map(|_| Point::new(rng.i32(0..side), rng.i32(0..side))).collect();
            assert_reaches_each_once(steiner.tree(points.clone()), &points);
            let (length, bounds) = (steiner.length(points.clone()), Rect::around(points.clone()).unwrap());
            let (least, most) = (i64::from(bounds.low.distance(bounds.high)), spanning_length(&points));
            assert!(least <= length && length <= most && (points.len() > 3 || length == least));
            (total, spanning_total) = (total + length, spanning_total + most);
        }
        assert!(total * 100 < spanning_total * 93);
    }

    #[test]
    fn a_net_of_a_hundred_thousand_pins_is_one_short_tree() {
        let points: Vec<_> = (0..100_000).map(|at| Point::new(at % 400 * 10, at / 400 * 10)).collect();
        let mut steiner = Steiner::default();
        assert_reaches_each_once(steiner.tree(points.clone()), &points);
        assert!(steiner.tree.iter().map(|node| node.length).sum::<i32>() < 1_020_000);
    }
}
