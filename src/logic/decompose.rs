//! Splits a function into at most two levels of functions that a library has gates for.

use smallvec::SmallVec;

use super::matching::Matcher;
use super::truth::{Cube, MOST_INPUTS, Truth, cover, members};

/// An input of a shape's top gate: a function of the variables in a mask, numbered from zero.
/// A part of one variable is that variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Part {
    mask: u8,
    pub truth: Truth,
}

impl Part {
    /// Of `truth` or its complement, whichever is false where all variables are. Says whether it is the complement.
    fn of(truth: Truth) -> (Self, bool) {
        let (mask, flips) = (truth.support(), truth.0 & 1 == 1);
        (Self { mask, truth: truth.flipped(flips).packed(mask) }, flips)
    }

    pub fn variables(self) -> impl Iterator<Item = usize> + Clone {
        members(self.mask)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shape {
    /// A function of the parts.
    pub top: Truth,
    pub parts: SmallVec<[Part; 4]>,
}

struct Finder<'a> {
    matcher: &'a Matcher,
    found: Vec<Shape>,
}

/// The ways to compute a function of `count` variables that agrees with `on` wherever `care` is true.
pub fn shapes(matcher: &Matcher, on: Truth, care: Truth, count: usize) -> Vec<Shape> {
    let mut finder = Finder { matcher, found: Vec::new() };
    let (least, most) = (on & care, on | !care);
    let variables: Vec<Truth> = (0..count).map(Truth::variable).collect();
    if care != Truth::TRUE && count <= 4 {
        for truth in matcher.functions(count) {
            let fitting = [*truth, !*truth].into_iter().filter(|truth| *truth & care == least);
            fitting.for_each(|truth| finder.add(truth, &variables));
        }
    }
    let mut completions = Vec::new();
    for (inverts, least, most) in [(false, least, most), (true, !most, !least)] {
        let mut cubes = Vec::new();
        completions.push(cover(least, most, count, Cube::default(), &mut cubes).flipped(inverts));
        finder.add_sum(&cubes, inverts);
    }
    completions.dedup();
    for truth in completions {
        finder.add(truth, &variables);
        finder.add_disjoint(truth, count);
        (0..count).for_each(|at| finder.add_expansions(truth, at));
    }
    finder.found.sort_unstable();
    finder.found.dedup();
    finder.found
}

impl Finder<'_> {
    /// Notes `top` of `inputs`, if the library has all that it takes.
    fn add(&mut self, mut top: Truth, inputs: &[Truth]) {
        let (support, mut parts) = (top.support(), SmallVec::new());
        for at in members(support) {
            let (part, flips) = Part::of(inputs[at]);
            if part.mask == 0 || part.mask.count_ones() > 1 && !self.matcher.knows(part.truth) {
                return;
            }
            top = if flips { top.with_inverted(at) } else { top };
            parts.push(part);
        }
        if parts.len() > 1 && self.matcher.knows(top.packed(support)) {
            self.found.push(Shape { top: top.packed(support), parts });
        }
    }

    /// A gate for each product and one for their sum, or a gate for each half of the sum.
    fn add_sum(&mut self, cubes: &[Cube], inverts: bool) {
        let any = |count: usize| (0..count).fold(Truth::FALSE, |any, at| any | Truth::variable(at)).flipped(inverts);
        let products: Vec<Truth> = cubes.iter().map(|cube| cube.truth()).collect();
        if (2..=4).contains(&products.len()) {
            self.add(any(products.len()), &products);
            for half in 1..1_u8 << (products.len() - 1) {
                let sum = |mask: u8| {
                    members(mask).filter_map(|at| products.get(at)).fold(Truth::FALSE, |any, own| any | *own)
                };
                self.add(any(2), &[sum(half), sum(!half)]);
            }
        }
    }

    /// Each set of variables that acts on the function through one signal becomes a gate.
    fn add_disjoint(&mut self, truth: Truth, count: usize) {
        for bound in (1..(1_u8 << count) - 1).filter(|mask| mask.count_ones() > 1) {
            let mut columns: SmallVec<[(Truth, Truth); 32]> = SmallVec::from_slice(&[(truth, Truth::TRUE)]);
            for at in members(bound) {
                let split = |(rest, place): &(Truth, Truth)| {
                    let [low, high] = rest.cofactors(at);
                    [(low, *place & !Truth::variable(at)), (high, *place & Truth::variable(at))]
                };
                columns = columns.iter().flat_map(split).collect();
            }
            let low = columns[0].0;
            let mut others = columns.iter().filter(|column| column.0 != low);
            let Some(&(high, place)) = others.next() else { continue };
            if let Some(inner) = others.try_fold(place, |all, column| (column.0 == high).then_some(all | column.1)) {
                let at = bound.trailing_zeros() as usize;
                let mut inputs: [Truth; MOST_INPUTS] = std::array::from_fn(Truth::variable);
                inputs[at] = inner;
                self.add(low & !Truth::variable(at) | high & Truth::variable(at), &inputs);
            }
        }
    }

    /// Brings one variable to the top gate, past functions of the others.
    fn add_expansions(&mut self, truth: Truth, at: usize) {
        let [select, first, second] = [0, 1, 2].map(Truth::variable);
        let [low, high] = truth.cofactors(at);
        self.add(!select & first | select & second, &[Truth::variable(at), low, high]);
        for (lesser, greater, is_falling) in [(low, high, false), (high, low, true)] {
            if lesser & !greater == Truth::FALSE && lesser != greater {
                let literal = Truth::variable(at).flipped(is_falling);
                let between = |least, most| cover(least, most, MOST_INPUTS, Cube::default(), &mut Vec::new());
                self.add(first | select & second, &[literal, lesser, between(greater & !lesser, greater)]);
                self.add(first & (select | second), &[literal, greater, !between(greater & !lesser, !lesser)]);
            }
        }
    }
}
