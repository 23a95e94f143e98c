//! Cuts: the few nodes through which every path to a node passes, and its function of them.

use super::aig::Lit;
use super::truth::{MOST_INPUTS, Truth, members};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cut {
    /// In rising order, and then zeros.
    leaves: [u32; MOST_INPUTS],
    size: u8,
    pub truth: Truth,
}

impl Cut {
    /// The cut of a literal at its own node.
    pub fn trivial(lit: Lit) -> Self {
        let mut leaves = [0; MOST_INPUTS];
        leaves[0] = lit.node() as u32;
        Self { leaves, size: 1, truth: Truth::variable(0).flipped(lit.is_inverted()) }
    }

    pub fn leaves(&self) -> &[u32] {
        &self.leaves[..usize::from(self.size)]
    }

    pub fn flipped(self, flips: bool) -> Self {
        Self { truth: self.truth.flipped(flips), ..self }
    }

    /// Its function of the leaves of a cut that has all of its own.
    fn truth_over(&self, wider: &Self) -> Truth {
        let place = |leaf: &u32| wider.leaves().iter().take_while(|other| *other < leaf).count();
        self.leaves().iter().enumerate().rev().fold(self.truth, |truth, (from, leaf)| truth.swapped(from, place(leaf)))
    }

    fn and(&self, other: &Self, most: usize) -> Option<Self> {
        let (mut own, mut theirs) = (self.leaves(), other.leaves());
        let mut both = Self { leaves: [0; MOST_INPUTS], size: 0, truth: Truth::FALSE };
        while let Some(next) = own.first().into_iter().chain(theirs.first()).min().copied() {
            *both.leaves[..most].get_mut(usize::from(both.size))? = next;
            both.size += 1;
            own = own.strip_prefix(&[next]).unwrap_or(own);
            theirs = theirs.strip_prefix(&[next]).unwrap_or(theirs);
        }
        let truth = self.truth_over(&both) & other.truth_over(&both);
        let (support, mut leaves) = (truth.support(), [0; MOST_INPUTS]);
        members(support).enumerate().for_each(|(to, from)| leaves[to] = both.leaves[from]);
        Some(Self { leaves, size: support.count_ones() as u8, truth: truth.packed(support) })
    }
}

/// The different cuts of `a & b` with at most `most` leaves, smallest first, from each node's cuts but the trivial one.
pub fn merged_cuts(cuts: &[Vec<Cut>], a: Lit, b: Lit, most: usize) -> Vec<Cut> {
    let of =
        |lit: Lit| cuts[lit.node()].iter().map(move |cut| cut.flipped(lit.is_inverted())).chain([Cut::trivial(lit)]);
    let mut merged: Vec<Cut> = of(a).flat_map(|own| of(b).filter_map(move |other| own.and(&other, most))).collect();
    merged.sort_unstable_by_key(|cut| (cut.size, cut.leaves, cut.truth));
    merged.dedup();
    merged
}
