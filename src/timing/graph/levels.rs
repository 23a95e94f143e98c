//! Levels for the nodes of a directed graph, with its loops cut.

use std::collections::VecDeque;

use hashbrown::HashSet;

/// Items grouped by a key below `keys`, in their first order within a group.
pub struct Groups {
    pub starts: Vec<u32>,
    pub items: Vec<u32>,
}

impl Groups {
    pub fn new(keys: usize, items: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut starts = vec![0_u32; keys + 2];
        items.clone().for_each(|(key, _)| starts[key as usize + 2] += 1);
        (2..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
        let mut placed = vec![0; starts[keys + 1] as usize];
        for (key, item) in items {
            let next = &mut starts[key as usize + 1];
            placed[*next as usize] = item;
            *next += 1;
        }
        starts.pop();
        Self { starts, items: placed }
    }

    pub fn of(&self, key: usize) -> &[u32] {
        &self.items[self.starts[key] as usize..self.starts[key + 1] as usize]
    }
}

#[derive(Default)]
pub struct Levels {
    pub of_node: Vec<u32>,
    /// Each edge that was cut, and the edges round its loop.
    pub cuts: Vec<(u32, Vec<u32>)>,
    /// The edges that are kept, though they do not count for the levels.
    pub lagged: Vec<u32>,
    /// By node, and empty if there is no loop: whether one lies after it, and whether one lies before it too.
    pub feeds_loop: Vec<bool>,
    pub is_tangled: Vec<bool>,
}

/// How an edge near a loop gives way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Give {
    /// It is kept out of the order. These go first.
    Lags,
    /// It is cut, with no loop to show.
    Quietly,
    /// It is cut only where it closes a loop.
    Last,
}

/// How many edges of a loop are kept for its report.
const LONGEST_LOOP_SHOWN: usize = 100;

/// `edges` holds each edge's two ends, and `incoming` lists by node the edges that count.
/// `with_siblings` adds to the edges that lag those that must lag with them.
pub fn levelise(
    incoming: &Groups,
    edges: &[(u32, u32)],
    give: impl Fn(u32) -> Give,
    with_siblings: impl Fn(Vec<u32>) -> Vec<u32>,
) -> Levels {
    let nodes = incoming.starts.len() - 1;
    let (of_node, is_acyclic) = longest_paths(incoming, edges, |_| true);
    if is_acyclic {
        return Levels { of_node, ..Levels::default() };
    }
    let without = |groups: &Groups, gone: &[u32]| {
        let gone: HashSet<u32> = gone.iter().copied().collect();
        let kept = groups.items.iter().filter(|edge| !gone.contains(*edge));
        Groups::new(nodes, kept.map(|edge| (edges[*edge as usize].1, *edge)))
    };
    let giving = |groups: &Groups, is_tangled: &[bool], how: Give| -> Vec<u32> {
        let is_in_tangle = |(from, to): (u32, u32)| is_tangled[from as usize] && is_tangled[to as usize];
        groups.items.iter().copied().filter(|edge| is_in_tangle(edges[*edge as usize]) && give(*edge) == how).collect()
    };
    // Only what leads to a loop has a say in where it is cut.
    let feeds_loop = unpeeled(incoming, edges);
    let feeding = (0..nodes).filter(|node| feeds_loop[*node]);
    let near =
        Groups::new(nodes, feeding.flat_map(|node| incoming.of(node).iter().map(move |edge| (node as u32, *edge))));
    let is_tangled = tangled(&near, edges);
    let lagged = with_siblings(giving(&near, &is_tangled, Give::Lags));
    let kept = without(&near, &lagged);
    let may_give = kept.items.iter().any(|edge| give(*edge) == Give::Quietly);
    let quiet = if may_give { giving(&kept, &tangled(&kept, edges), Give::Quietly) } else { Vec::new() };
    let closing = back_edges(&without(&kept, &quiet), edges);
    let cuts: Vec<_> = quiet.into_iter().map(|edge| (edge, Vec::new())).chain(closing).collect();
    let mut counts = vec![true; edges.len()];
    lagged.iter().chain(cuts.iter().map(|(edge, _)| edge)).for_each(|edge| counts[*edge as usize] = false);
    let of_node = longest_paths(incoming, edges, |edge| counts[edge as usize]).0;
    Levels { of_node, cuts, lagged, feeds_loop, is_tangled }
}

/// The nodes that are left when those that are no other's neighbour are taken away in turn. `neighbours` has edges.
fn unpeeled(neighbours: &Groups, edges: &[(u32, u32)]) -> Vec<bool> {
    let nodes = neighbours.starts.len() - 1;
    let of = |node: usize| {
        let ends = neighbours.of(node).iter().map(|edge| edges[*edge as usize]);
        ends.map(move |(from, to)| if from as usize == node { to } else { from } as usize)
    };
    let mut waiting = vec![0_u32; nodes];
    (0..nodes).flat_map(of).for_each(|other| waiting[other] += 1);
    // First in, first out, so that the reads of one node need not wait for the last.
    let mut free: VecDeque<usize> = (0..nodes).filter(|node| waiting[*node] == 0).collect();
    while let Some(node) = free.pop_front() {
        for other in of(node) {
            waiting[other] -= 1;
            free.extend((waiting[other] == 0).then_some(other));
        }
    }
    waiting.into_iter().map(|count| count > 0).collect()
}

/// The nodes that have a loop both before and after them.
fn tangled(incoming: &Groups, edges: &[(u32, u32)]) -> Vec<bool> {
    let (feeds, follows) = (unpeeled(incoming, edges), unpeeled(&outgoing(incoming, edges), edges));
    feeds.into_iter().zip(follows).map(|(feeds, follows)| feeds && follows).collect()
}

fn outgoing(incoming: &Groups, edges: &[(u32, u32)]) -> Groups {
    Groups::new(incoming.starts.len() - 1, incoming.items.iter().map(|edge| (edges[*edge as usize].0, *edge)))
}

/// A depth-first walk towards the inputs, which stays near in memory when the nodes are near their fan-in.
fn longest_paths(incoming: &Groups, edges: &[(u32, u32)], counts: impl Fn(u32) -> bool) -> (Vec<u32>, bool) {
    const UNSEEN: u32 = u32::MAX;
    const OPEN: u32 = u32::MAX - 1;
    let nodes = incoming.starts.len() - 1;
    let mut levels = vec![UNSEEN; nodes];
    let mut stack: Vec<(usize, usize, u32)> = Vec::new();
    for root in 0..nodes {
        if levels[root] == UNSEEN {
            levels[root] = OPEN;
            stack.push((root, 0, 0));
        }
        while let Some((node, next, level)) = stack.last_mut() {
            let Some(edge) = incoming.of(*node).get(*next) else {
                levels[*node] = *level;
                stack.pop();
                continue;
            };
            let from = edges[*edge as usize].0 as usize;
            match levels[from] {
                _ if !counts(*edge) => *next += 1,
                OPEN => return (levels, false),
                UNSEEN => {
                    levels[from] = OPEN;
                    stack.push((from, 0, 0));
                }
                known => (*next, *level) = (*next + 1, (*level).max(known + 1)),
            }
        }
    }
    (levels, true)
}

/// Walks forwards from the nodes with no inputs, so that a loop is cut where it returns to its entry.
fn back_edges(incoming: &Groups, edges: &[(u32, u32)]) -> Vec<(u32, Vec<u32>)> {
    let nodes = incoming.starts.len() - 1;
    let outgoing = outgoing(incoming, edges);
    let (mut seen, mut depth_of) = (vec![false; nodes], vec![None; nodes]);
    let (mut cuts, mut stack) = (Vec::new(), Vec::new());
    for root in (0..nodes).filter(|node| incoming.of(*node).is_empty()).chain(0..nodes) {
        if !std::mem::replace(&mut seen[root], true) {
            depth_of[root] = Some(0_u32);
            stack.push((root, 0));
        }
        while let Some((node, next)) = stack.last_mut() {
            let Some(&edge) = outgoing.of(*node).get(*next) else {
                depth_of[*node] = None;
                stack.pop();
                continue;
            };
            *next += 1;
            let to = edges[edge as usize].1 as usize;
            if let Some(depth) = depth_of[to] {
                let round = stack[depth as usize..].iter().take(LONGEST_LOOP_SHOWN);
                cuts.push((edge, round.map(|(node, next)| outgoing.of(*node)[*next - 1]).collect()));
            } else if !std::mem::replace(&mut seen[to], true) {
                depth_of[to] = Some(stack.len() as u32);
                stack.push((to, 0));
            }
        }
    }
    cuts
}
