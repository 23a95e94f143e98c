//! Min-cost flow by the primal network simplex.
//!
//! Invariant: the tree is strongly feasible (every node can send more flow to the root), so no pivot cycles.

use super::Unsolved;
use super::spanning::{Link, NONE, ROOT, SpanningTree};
use crate::base::{Id, define_id};

define_id!(FlowNode);
define_id!(FlowArc);

/// The capacity of an arc that has none.
pub const UNBOUNDED: i64 = 1 << 62;
/// Flow through an unbounded arc leaves its room above this.
const ENDLESS: i64 = UNBOUNDED / 2;
const PIVOTS_BETWEEN_POLLS: usize = 1024;

/// What pricing reads of an arc.
#[derive(Clone, Copy, Debug)]
struct Priced {
    from: u32,
    to: u32,
    cost: i64,
}

/// The way in which the flow of an arc outside the tree can change.
const EMPTY: i8 = 1;
const FULL: i8 = -1;
const IN_TREE: i8 = 0;

/// A flow problem and its last solution. After any change, `solve` starts from that solution.
///
/// The largest cost times the number of nodes, and the sum of supplies and finite capacities, must stay under 2⁶⁰.
#[derive(Clone, Debug)]
pub struct Network {
    /// By tree node, of which the first is the artificial root.
    supplies: Vec<i64>,
    arcs: Vec<Priced>,
    capacities: Vec<i64>,
    flows: Vec<i64>,
    states: Vec<i8>,
    tree: SpanningTree,
    next_priced: usize,
}

impl Default for Network {
    fn default() -> Self {
        let mut tree = SpanningTree::default();
        tree.push();
        let (arcs, capacities, flows, states) = Default::default();
        Self { supplies: vec![0], arcs, capacities, flows, states, tree, next_priced: 0 }
    }
}

fn tree_node(node: FlowNode) -> usize {
    node.index() + 1
}

impl Network {
    /// A negative supply is a demand. Supplies must sum to zero.
    pub fn add_node(&mut self, supply: i64) -> FlowNode {
        self.tree.push();
        self.supplies.push(supply);
        FlowNode::new(self.supplies.len() - 2)
    }

    pub fn add_arc(&mut self, from: FlowNode, to: FlowNode, capacity: i64, cost: i64) -> FlowArc {
        self.arcs.push(Priced { from: tree_node(from) as u32, to: tree_node(to) as u32, cost });
        self.capacities.push(capacity.clamp(0, UNBOUNDED));
        self.flows.push(0);
        self.states.push(EMPTY);
        FlowArc::new(self.arcs.len() - 1)
    }

    #[cfg(test)]
    pub fn set_supply(&mut self, node: FlowNode, supply: i64) {
        self.supplies[tree_node(node)] = supply;
    }

    pub fn set_cost(&mut self, arc: FlowArc, cost: i64) {
        self.arcs[arc.index()].cost = cost;
    }

    pub fn set_capacity(&mut self, arc: FlowArc, capacity: i64) {
        self.capacities[arc.index()] = capacity.clamp(0, UNBOUNDED);
    }

    pub fn flow(&self, arc: FlowArc) -> i64 {
        self.flows[arc.index()]
    }

    /// The dual solution: `potential(to) <= potential(from) + cost` on each arc with room, and `>=` on each with flow.
    pub fn potential(&self, node: FlowNode) -> i64 {
        self.tree.potentials[tree_node(node)].wrapping_sub(self.tree.potentials[ROOT as usize])
    }

    /// Finds the cheapest flow that meets every supply, and returns its cost.
    pub fn solve(&mut self) -> Result<i128, Unsolved> {
        self.solve_unless(&|| false)
    }

    /// As `solve`, but gives up soon after `stop` returns true.
    pub fn solve_unless(&mut self, stop: &dyn Fn() -> bool) -> Result<i128, Unsolved> {
        self.restart();
        let outcome = self.pivot_to_optimum(stop);
        let mut stranded = false;
        for link in &self.tree.links[1..] {
            let flow = if link.upward { link.room_down } else { link.room_up };
            match link.arc {
                NONE => stranded |= flow > 0,
                arc => self.flows[arc as usize] = flow,
            }
        }
        outcome?;
        if stranded {
            return Err(Unsolved::Infeasible);
        }
        Ok(self.arcs.iter().zip(&self.flows).map(|(arc, flow)| i128::from(arc.cost) * i128::from(*flow)).sum())
    }

    /// Makes the old tree a basis of the present problem. A subtree whose arc cannot carry its surplus is hung
    /// from the root by an artificial arc instead.
    fn restart(&mut self) {
        let mut surplus = self.supplies.clone();
        for (index, arc) in self.arcs.iter().enumerate() {
            if self.states[index] == FULL && self.capacities[index] == UNBOUNDED {
                self.states[index] = EMPTY;
            }
            self.flows[index] = if self.states[index] == FULL { self.capacities[index] } else { 0 };
            surplus[arc.from as usize] -= self.flows[index];
            surplus[arc.to as usize] += self.flows[index];
        }
        let order = self.tree.top_down();
        self.tree.links.iter_mut().for_each(|link| link.size = 1);
        for &node in order[1..].iter().rev() {
            self.carry_surplus(node, &mut surplus);
            let Link { parent, size, .. } = self.tree.links[node as usize];
            self.tree.links[parent as usize].size += size;
        }
        // Dearer than any path, so that the root feeds a node only when nothing else can.
        let dearest = self.arcs.iter().map(|arc| arc.cost.abs()).max().unwrap_or(0);
        let penalty = (dearest + 1).saturating_mul(order.len() as i64);
        self.tree.potentials[ROOT as usize] = 0;
        for &node in &order[1..] {
            let link = self.tree.links[node as usize];
            let step = match (link.arc, link.upward) {
                (NONE, true) => 0,
                (NONE, false) => penalty,
                (arc, true) => -self.arcs[arc as usize].cost,
                (arc, false) => self.arcs[arc as usize].cost,
            };
            self.tree.potentials[node as usize] = self.tree.potentials[link.parent as usize].wrapping_add(step);
        }
    }

    fn carry_surplus(&mut self, node: u32, surplus: &mut [i64]) {
        let at = node as usize;
        let mut link = self.tree.links[at];
        let mut rooms = None;
        if link.arc != NONE {
            let (arc, sign) = (link.arc as usize, if link.upward { 1 } else { -1 });
            let (wanted, capacity) = (sign * surplus[at], self.capacities[arc]);
            let flow = wanted.clamp(0, capacity);
            surplus[at] -= sign * flow;
            surplus[link.parent as usize] += sign * flow;
            let (up, down) = if link.upward { (capacity - flow, flow) } else { (flow, capacity - flow) };
            if flow == wanted && up > 0 {
                rooms = Some((up, down));
            } else {
                (self.flows[arc], self.states[arc]) = (flow, if flow == 0 { EMPTY } else { FULL });
                self.tree.reparent(node, ROOT);
                (link.parent, link.arc) = (ROOT, NONE);
            }
        }
        (link.room_up, link.room_down) = rooms.unwrap_or_else(|| {
            let left = surplus[at];
            link.upward = left >= 0;
            if link.upward { (UNBOUNDED - left, left) } else { (-left, UNBOUNDED + left) }
        });
        self.tree.links[at] = link;
    }

    fn pivot_to_optimum(&mut self, stop: &dyn Fn() -> bool) -> Result<(), Unsolved> {
        let block = (self.arcs.len().isqrt() / 2).max(16);
        loop {
            for _ in 0..PIVOTS_BETWEEN_POLLS {
                let Some(arc) = self.entering(block) else { return Ok(()) };
                self.pivot(arc)?;
            }
            if stop() {
                return Err(Unsolved::Stopped);
            }
        }
    }

    #[inline(always)]
    fn reduced_cost(&self, arc: &Priced) -> i64 {
        let potentials = &self.tree.potentials;
        arc.cost.wrapping_add(potentials[arc.from as usize]).wrapping_sub(potentials[arc.to as usize])
    }

    /// The most gainful arc of the next block that has one.
    fn entering(&mut self, block: usize) -> Option<usize> {
        let (count, mut priced) = (self.arcs.len(), 0);
        while priced < count {
            let range = self.next_priced..count.min(self.next_priced + block);
            priced += range.len();
            self.next_priced = range.end % count;
            let (mut least, mut best) = (0, 0);
            for (offset, (arc, state)) in self.arcs[range.clone()].iter().zip(&self.states[range.clone()]).enumerate() {
                let slope = i64::from(*state).wrapping_mul(self.reduced_cost(arc));
                if slope < least {
                    (least, best) = (slope, offset);
                }
            }
            if least < 0 {
                return Some(range.start + best);
            }
        }
        None
    }

    /// Pushes flow down the tree to `source`, over the entering arc, and up from `target`.
    fn pivot(&mut self, entering: usize) -> Result<(), Unsolved> {
        let (arc, capacity) = (self.arcs[entering], self.capacities[entering]);
        let filling = self.states[entering] == EMPTY;
        let (source, target) = if filling { (arc.from, arc.to) } else { (arc.to, arc.from) };
        let links = &mut self.tree.links;
        let (mut down, mut up) = (source, target);
        let (mut tightest_down, mut tightest_up) = ((i64::MAX, NONE), (i64::MAX, NONE));
        // Of equally tight arcs, the last along the cycle leaves.
        while down != up {
            let (below, above) = (&links[down as usize], &links[up as usize]);
            if below.size < above.size {
                if below.room_down < tightest_down.0 {
                    tightest_down = (below.room_down, down);
                }
                down = below.parent;
            } else {
                if above.room_up <= tightest_up.0 {
                    tightest_up = (above.room_up, up);
                }
                up = above.parent;
            }
        }
        let (apex, amount) = (up, capacity.min(tightest_down.0).min(tightest_up.0));
        if amount > ENDLESS {
            return Err(Unsolved::Unbounded);
        }
        for (mut node, upward) in [(source, -amount), (target, amount)] {
            while amount > 0 && node != apex {
                let link = &mut links[node as usize];
                link.room_up -= upward;
                link.room_down += upward;
                node = link.parent;
            }
        }
        let (cut, top, parent, room_up) = if tightest_up.0 == amount {
            (tightest_up.1, target, source, amount)
        } else if capacity == amount {
            (self.flows[entering], self.states[entering]) = if filling { (capacity, FULL) } else { (0, EMPTY) };
            return Ok(());
        } else {
            (tightest_down.1, source, target, capacity - amount)
        };
        let leaving = links[cut as usize];
        if leaving.arc != NONE {
            let flow = if leaving.upward { leaving.room_down } else { leaving.room_up };
            self.flows[leaving.arc as usize] = flow;
            self.states[leaving.arc as usize] = if flow == 0 { EMPTY } else { FULL };
        }
        self.states[entering] = IN_TREE;
        let (upward, reduced) = (top == arc.from, self.reduced_cost(&arc));
        let link = Link { parent, arc: entering as u32, size: 0, upward, room_up, room_down: capacity - room_up };
        self.tree.rehang(cut, top, link, apex);
        self.tree.raise(top, if upward { -reduced } else { reduced });
        Ok(())
    }
}
