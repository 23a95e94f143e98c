//! Levels for the nodes of a directed graph, with its loops cut.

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

pub struct Levels {
    pub of_node: Vec<u32>,
    /// Each edge that was cut, and the edges round its loop.
    pub cuts: Vec<(u32, Vec<u32>)>,
}

/// How many edges of a loop are kept for its report.
const LONGEST_LOOP_SHOWN: usize = 100;

/// `edges` holds each edge's two ends, and `incoming` lists by node the edges that count.
pub fn levelise(incoming: &Groups, edges: &[(u32, u32)]) -> Levels {
    let nodes = incoming.starts.len() - 1;
    let (mut levels, is_acyclic) = longest_paths(nodes, |node| incoming.of(node), edges);
    if is_acyclic {
        return Levels { of_node: levels, cuts: Vec::new() };
    }
    let cuts = back_edges(incoming, edges);
    let mut is_cut = vec![false; edges.len()];
    cuts.iter().for_each(|(edge, _)| is_cut[*edge as usize] = true);
    let kept = incoming.items.iter().filter(|edge| !is_cut[**edge as usize]);
    let kept = Groups::new(nodes, kept.map(|edge| (edges[*edge as usize].1, *edge)));
    levels = longest_paths(nodes, |node| kept.of(node), edges).0;
    Levels { of_node: levels, cuts }
}

/// A depth-first walk towards the inputs, which stays near in memory when the nodes are near their fan-in.
fn longest_paths<'a>(nodes: usize, incoming: impl Fn(usize) -> &'a [u32], edges: &[(u32, u32)]) -> (Vec<u32>, bool) {
    const UNSEEN: u32 = u32::MAX;
    const OPEN: u32 = u32::MAX - 1;
    let mut levels = vec![UNSEEN; nodes];
    let mut stack: Vec<(usize, usize, u32)> = Vec::new();
    for root in 0..nodes {
        if levels[root] == UNSEEN {
            levels[root] = OPEN;
            stack.push((root, 0, 0));
        }
        while let Some((node, next, level)) = stack.last_mut() {
            let Some(edge) = incoming(*node).get(*next) else {
                levels[*node] = *level;
                stack.pop();
                continue;
            };
            let from = edges[*edge as usize].0 as usize;
            match levels[from] {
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
    let outgoing = Groups::new(nodes, incoming.items.iter().map(|edge| (edges[*edge as usize].0, *edge)));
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
