//! Shares the text of a match out among its groups.

use std::ops::Range;

use hashbrown::HashSet;

use super::automaton::{Kind, Part, Program};
use super::class::lower;
use super::syntax::Preference;
use super::{Captures, Subject};

pub struct Sharing<'a> {
    program: &'a Program,
    subject: Subject<'a>,
    pub captures: Captures,
}

impl<'a> Sharing<'a> {
    pub fn new(program: &'a Program, subject: Subject<'a>, groups: usize) -> Self {
        Self { program, subject, captures: vec![None; groups + 1] }
    }

    /// Where `part` can end within `span`, in the order that it prefers.
    pub fn ends(&self, part: &Part, span: Range<usize>) -> Vec<usize> {
        let mut ends = Vec::new();
        self.program.ends(self.subject, part.steps.clone(), span, |end| {
            ends.push(end);
            true
        });
        if part.preference != Some(Preference::Shortest) {
            ends.reverse();
        }
        ends
    }

    fn fits(&self, steps: Range<usize>, span: Range<usize>) -> bool {
        let mut last = None;
        self.program.ends(self.subject, steps, span.clone(), |end| {
            last = Some(end);
            true
        });
        last == Some(span.end)
    }

    /// The automaton of `part` takes `span`. Only a back-reference can make this fail.
    pub fn share(&mut self, part: &Part, span: Range<usize>) -> bool {
        self.captures[part.groups.clone()].fill(None);
        let succeeds = match &part.kind {
            Kind::Plain => true,
            Kind::Group(group, body) => {
                self.captures[*group] = Some(span.clone());
                self.share(body, span)
            }
            Kind::BackReference { group, ignores_case } => self.captures[*group].clone().is_some_and(|earlier| {
                let [earlier, here] = [earlier, span].map(|span| &self.subject.text[span]);
                earlier == here || (*ignores_case && earlier.chars().map(lower).eq(here.chars().map(lower)))
            }),
            Kind::Sequence(parts) => self.share_in_order(parts, span),
            Kind::Choice(branches) => branches
                .iter()
                .any(|branch| self.fits(branch.steps.clone(), span.clone()) && self.share(branch, span.clone())),
            Kind::Repeat { body, least, most } => self.share_among_turns(body, *least as usize, *most, span),
        };
        if !succeeds {
            self.captures[part.groups.clone()].fill(None);
        }
        succeeds
    }

    fn share_in_order(&mut self, parts: &[Part], span: Range<usize>) -> bool {
        let [first, rest @ ..] = parts else { return true };
        let Some(last) = rest.last() else { return self.share(first, span) };
        self.ends(first, span.clone()).into_iter().any(|middle| {
            self.fits(first.steps.end..last.steps.end, middle..span.end)
                && self.share(first, span.start..middle)
                && self.share_in_order(rest, middle..span.end)
        })
    }

    /// A search in depth for a way to cut `span` into turns, none empty. The groups keep the last turn's text.
    fn share_among_turns(&mut self, body: &Part, least: usize, most: Option<u32>, span: Range<usize>) -> bool {
        if span.is_empty() {
            return least == 0 || self.share(body, span);
        }
        let mut turns = vec![(span.start, self.ends(body, span.clone()).into_iter())];
        let mut tried = HashSet::new();
        while let Some((start, ends)) = turns.last_mut() {
            let start = *start;
            let Some(end) = ends.find(|end| *end > start) else {
                turns.pop();
                continue;
            };
            let count = turns.len();
            if end == span.end {
                if count >= least && self.share(body, start..end) {
                    return true;
                }
            } else if most.is_none_or(|most| count < most as usize)
                && self.share(body, start..end)
                && tried.insert((end, if most.is_some() { count } else { count.min(least) }))
            {
                turns.push((end, self.ends(body, end..span.end).into_iter()));
            }
        }
        false
    }
}
