//! Builds a truth table out of AND nodes, with its deepest inputs nearest the output.

use smallvec::SmallVec;

use super::aig::{Aig, Lit};
use super::truth::{Cube, MOST_INPUTS, Truth, members};

/// A literal of a `Form`, and its level.
#[derive(Clone, Copy)]
struct Term(Lit, i32);

impl Term {
    fn flipped(self, flips: bool) -> Self {
        Self(self.0.flipped(flips), self.1)
    }
}

type Terms = SmallVec<[Term; 8]>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// A sum of products, which is shallow.
    Flat,
    /// With common literals taken out, which is small.
    Factored,
}

/// A small graph that belongs to no `Aig` yet. Its nodes are the constant, six inputs, and then its steps.
#[derive(Clone)]
pub struct Form {
    steps: Vec<(Lit, Lit)>,
    output: Term,
}

impl Form {
    /// `levels` has one entry for each input.
    pub fn new(truth: Truth, levels: &[i32], style: Style) -> Self {
        let inputs: Terms =
            levels.iter().enumerate().map(|(at, level)| Term(Lit::new(at + 1, false), *level)).collect();
        let mut form = Self { steps: Vec::new(), output: Term(Lit::FALSE, 0) };
        form.output = form.function(truth, &inputs, style);
        form
    }

    pub fn level(&self) -> i32 {
        self.output.1
    }

    pub fn size(&self) -> usize {
        self.steps.len()
    }

    pub fn build(&self, aig: &mut Aig, inputs: &[Lit]) -> Lit {
        let mut images = vec![Lit::FALSE; MOST_INPUTS + 1];
        images[1..=inputs.len()].copy_from_slice(inputs);
        for (a, b) in &self.steps {
            images.push(aig.and(a.through(&images), b.through(&images)));
        }
        self.output.0.through(&images)
    }

    fn and(&mut self, a: Term, b: Term) -> Term {
        self.steps.push((a.0, b.0));
        Term(Lit::new(MOST_INPUTS + self.steps.len(), false), a.1.max(b.1) + 1)
    }

    fn xor(&mut self, a: Term, b: Term) -> Term {
        let (both, neither) = (self.and(a, b), self.and(a.flipped(true), b.flipped(true)));
        self.and(both.flipped(true), neither.flipped(true))
    }

    /// Joins the two shallowest terms until one is left.
    fn tree(&mut self, mut terms: Terms, join: fn(&mut Self, Term, Term) -> Term) -> Term {
        loop {
            terms.sort_by_key(|term| -term.1);
            let Some(a) = terms.pop() else { return Term(Lit::TRUE, i32::MIN / 2) };
            let Some(b) = terms.pop() else { return a };
            terms.push(join(self, a, b));
        }
    }

    fn function(&mut self, truth: Truth, inputs: &[Term], style: Style) -> Term {
        // Parity has no small sum of products, so it is taken out first.
        let (mut rest, mut parity) = (truth, Terms::new());
        for (at, input) in inputs.iter().enumerate() {
            if rest.with_inverted(at) == !rest {
                rest = rest.cofactors(at)[0];
                parity.push(*input);
            }
        }
        if rest.support() == 0 && !parity.is_empty() {
            return self.tree(parity, Self::xor).flipped(rest == Truth::TRUE);
        }
        let (plain, inverse) = (rest.cubes(), (!rest).cubes());
        let literals = |cubes: &[Cube]| cubes.iter().map(|cube| cube.variables().count_ones()).sum::<u32>();
        let inverts = (literals(&inverse), inverse.len()) < (literals(&plain), plain.len());
        let sum = self.sum(if inverts { inverse } else { plain }, inputs, style);
        parity.push(sum.flipped(inverts));
        self.tree(parity, Self::xor)
    }

    fn sum(&mut self, mut cubes: Vec<Cube>, inputs: &[Term], style: Style) -> Term {
        let mut terms = Terms::new();
        while let Some(first) = cubes.first().copied() {
            let has = |cube: &Cube, part: Cube| cube.high & part.high == part.high && cube.low & part.low == part.low;
            let literals = (0..inputs.len())
                .flat_map(|at| [(1 << at, 0), (0, 1 << at)].map(|(high, low)| (at, Cube { high, low })));
            let uses = literals
                .map(|(at, literal)| (cubes.iter().filter(|cube| has(cube, literal)).count(), inputs[at].1, literal));
            let shared = uses.filter(|own| own.0 > 1 && style == Style::Factored).max_by_key(|own| (own.0, own.1));
            let mut group = Vec::new();
            match shared {
                Some((_, _, literal)) => (group, cubes) = cubes.iter().partition(|cube| has(cube, literal)),
                None => group.push(cubes.remove(0)),
            }
            let meet = |a: Cube, b: Cube| Cube { high: a.high & b.high, low: a.low & b.low };
            let common = group.iter().copied().reduce(meet).unwrap_or(first);
            let mut factors: Terms =
                members(common.variables()).map(|at| inputs[at].flipped(common.low >> at & 1 == 1)).collect();
            if group.len() > 1 {
                let divided =
                    group.iter().map(|cube| Cube { high: cube.high & !common.high, low: cube.low & !common.low });
                factors.push(self.function(divided.fold(Truth::FALSE, |any, cube| any | cube.truth()), inputs, style));
            }
            terms.push(self.tree(factors, Self::and).flipped(true));
        }
        self.tree(terms, Self::and).flipped(true)
    }
}

impl Aig {
    /// A small structure for `truth`, in which the inputs of the highest `levels` pass the fewest nodes.
    pub fn function(&mut self, truth: Truth, inputs: &[Lit], levels: &[i32]) -> Lit {
        Form::new(truth, levels, Style::Factored).build(self, inputs)
    }
}
