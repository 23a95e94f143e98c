//! Gives the nodes of a graph other structures, for a mapper to choose among.
//!
//! Each cut of a node is collapsed and rebuilt as a balanced tree. Along a chain, such as a carry or a parity, the
//! shallower forms build on one another.

use smallvec::SmallVec;

use super::aig::{Aig, Lit, Node};
use super::cuts::{Cut, merged_cuts};
use super::factor::{Form, Style};
use super::truth::MOST_INPUTS;

const CUTS_KEPT: usize = 6;
const CUTS_TRIED: usize = 12;
/// A form with more nodes costs more area than a level is worth.
const LARGEST_FORM: usize = 14;

/// Returns the new graph and what each node became. `input_levels` tells how deep each input counts as, and only the
/// nodes that `is_wanted` get choices.
pub fn with_choices(old: &Aig, input_levels: &[i32], is_wanted: &[bool]) -> (Aig, Vec<Lit>) {
    let (mut new, mut images) = (Aig::default(), Vec::new());
    let (mut levels, mut cuts): (Vec<i32>, Vec<Vec<Cut>>) = (Vec::new(), Vec::new());
    for (node, is_wanted) in old.nodes().iter().zip(is_wanted) {
        let (mut image, mut level) = match *node {
            Node::False => (Lit::FALSE, 0),
            Node::Input(at) => (new.input(), input_levels[at as usize]),
            Node::Choice(a, _) => (a.through(&images), levels[a.node()]),
            Node::And(a, b) => {
                (new.and(a.through(&images), b.through(&images)), levels[a.node()].max(levels[b.node()]) + 1)
            }
        };
        let mut forms: Vec<(Form, Cut)> = Vec::new();
        if let (Node::And(a, b), true) = (*node, is_wanted) {
            let levels_of = |cut: &Cut| -> SmallVec<[i32; MOST_INPUTS]> {
                cut.leaves().iter().map(|leaf| levels[*leaf as usize]).collect()
            };
            let mut merged = merged_cuts(&cuts, a, b, MOST_INPUTS);
            // No tree over the leaves is shallower than the logarithm of this sum.
            merged.sort_by_cached_key(|cut| {
                levels_of(cut).iter().map(|own| 1_u64 << (own - level + 20).clamp(0, 40)).sum::<u64>()
            });
            for cut in merged.into_iter().take(CUTS_TRIED) {
                let both = [Style::Factored, Style::Flat].map(|style| Form::new(cut.truth, &levels_of(&cut), style));
                let fitting = both.into_iter().filter(|form| form.size() <= LARGEST_FORM);
                forms.extend(fitting.min_by_key(|form| (form.level(), form.size())).map(|form| (form, cut)));
            }
            forms.sort_by_key(|(form, _)| (form.level(), form.size()));
        }
        if let Some((form, cut)) = forms.first().filter(|(form, _)| form.level() < level) {
            let leaves: Vec<Lit> = cut.leaves().iter().map(|leaf| images[*leaf as usize]).collect();
            let other = form.build(&mut new, &leaves);
            level = form.level();
            if other != image {
                let is_plain = matches!(new.nodes()[other.node()], Node::False | Node::Input(_)) || form.size() == 0;
                image = if is_plain { other } else { new.choice(image, other) };
            }
        }
        images.push(image);
        levels.push(level);
        cuts.push(forms.iter().take(CUTS_KEPT).map(|(_, cut)| *cut).collect());
    }
    (new, images)
}
