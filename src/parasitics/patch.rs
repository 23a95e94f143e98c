//! What it takes to make an earlier RC tree from the one that replaced it.
//!
//! An edit leaves most of a large tree as it was, though at other places, so the undo journal keeps only the rest.

use super::RcNode;

/// A node of the old tree that the new one does not have.
struct Difference {
    at: u32,
    node: RcNode,
    /// Whether a node of the new tree stands in its place.
    is_replaced: bool,
}

pub struct TreePatch {
    len: u32,
    differences: Box<[Difference]>,
}

impl TreePatch {
    pub fn between(old: &[RcNode], new: &[RcNode]) -> Self {
        let (mut differences, mut old_places) = (Vec::new(), Vec::with_capacity(new.len()));
        for (at, node) in (0..).zip(old) {
            let next = new.get(old_places.len()).map(|next| renumbered(next, &old_places));
            let is_same = next == Some(*node);
            let is_replaced = next.is_some_and(|next| {
                let lost_its_pin = next == RcNode { pin: None, ..*node };
                at == 0 || lost_its_pin || (next.parent == node.parent && next.pin == node.pin)
            });
            old_places.extend((is_same || is_replaced).then_some(at));
            differences.extend((!is_same).then_some(Difference { at, node: *node, is_replaced }));
        }
        Self { len: old.len() as u32, differences: differences.into() }
    }

    /// The old tree, given the new one.
    pub fn restore(&self, new: &[RcNode]) -> Vec<RcNode> {
        let (mut differences, mut old_places) = (self.differences.iter().peekable(), Vec::new());
        let old_node = |at: u32| {
            let (node, takes_one) = match differences.next_if(|difference| difference.at == at) {
                Some(difference) => (difference.node, difference.is_replaced),
                None => (renumbered(&new[old_places.len()], &old_places), true),
            };
            old_places.extend(takes_one.then_some(at));
            node
        };
        (0..self.len).map(old_node).collect()
    }
}

/// With its parent's place in the old tree.
fn renumbered(node: &RcNode, old_places: &[u32]) -> RcNode {
    RcNode { parent: old_places.get(node.parent as usize).copied().unwrap_or(0), ..*node }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::{Capacitance, Id, Resistance};
    use crate::netlist::PinId;

    fn random_tree(random: &mut fastrand::Rng, len: u32, kinds: u32) -> Vec<RcNode> {
        let node = |at: u32| RcNode {
            parent: random.u32(..at.max(1)),
            resistance: Resistance(random.u32(..kinds) as f32),
            capacitance: Capacitance(1.0),
            pin: random.bool().then(|| PinId::new(at as usize)),
        };
        (0..len).map(node).collect()
    }

    #[test]
    fn any_tree_comes_back_from_any_other() {
        let mut random = fastrand::Rng::with_seed(2);
        for lengths in 0..4000 {
            let [old, new] = [lengths % 9, lengths % 7].map(|len| random_tree(&mut random, len, 2));
            assert_eq!(TreePatch::between(&old, &new).restore(&new), old);
        }
    }

    #[test]
    fn a_branch_that_is_cut_off_is_all_that_is_kept() {
        let old = random_tree(&mut fastrand::Rng::with_seed(3), 2000, 1000);
        let (mut new, mut places) = (Vec::new(), Vec::<Option<u32>>::new());
        for (at, node) in old.iter().enumerate() {
            let parent = if at == 0 { Some(0) } else { places[node.parent as usize].filter(|_| at != 40) };
            places.push(parent.map(|_| new.len() as u32));
            new.extend(parent.map(|parent| RcNode { parent, ..*node }));
        }
        let patch = TreePatch::between(&old, &new);
        assert_eq!((patch.differences.len(), patch.restore(&new)), (old.len() - new.len(), old));
    }
}
