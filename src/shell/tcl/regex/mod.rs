//! Tcl's regular expressions.
//!
//! They match differently from Perl's. Of the matches that start first, the whole expression takes the longest, or the
//! shortest if its first quantifier is lazy. Only then is that text shared out among the parts, from left to right.

mod automaton;
mod capture;
mod class;
mod syntax;

use std::ops::Range;

use automaton::{Part, Program};
use capture::Sharing;
pub use class::{lower, named as named_class, upper};
use syntax::Preference;
pub use syntax::Syntax;

/// The whole match and then each group, in bytes.
pub type Captures = Vec<Option<Range<usize>>>;

pub struct Regex {
    program: Program,
    root: Part,
    groups: usize,
    has_back_references: bool,
}

/// The text to search.
#[derive(Clone, Copy)]
struct Subject<'a> {
    text: &'a str,
    /// Whether `^` matches at its start.
    starts_line: bool,
}

impl Regex {
    pub fn new(pattern: &str, syntax: Syntax) -> Result<Self, &'static str> {
        let parsed = syntax::parse(pattern, syntax)?;
        let (program, root) = automaton::compile(&parsed.root)?;
        Ok(Self { program, root, groups: parsed.groups, has_back_references: parsed.has_back_references })
    }

    pub fn groups(&self) -> usize {
        self.groups
    }

    pub fn is_match(&self, text: &str) -> bool {
        self.find(text, 0, false).is_some()
    }

    /// The first match from `start` on. The text before that is out of sight, except to `^`.
    pub fn find(&self, text: &str, start: usize, wants_groups: bool) -> Option<Captures> {
        let subject = Subject { text: &text[start..], starts_line: start == 0 || text[..start].ends_with('\n') };
        let mut sharing = Sharing::new(&self.program, subject, self.groups);
        let is_lazy = self.root.preference == Some(Preference::Shortest);
        let mut whole = self.program.search(subject, 0, is_lazy)?;
        if self.has_back_references {
            whole = self.verify(&mut sharing, subject, whole.start)?;
        } else if wants_groups {
            sharing.share(&self.root, whole.clone());
        }
        let mut captures = sharing.captures;
        captures[0] = Some(whole);
        captures.iter_mut().flatten().for_each(|span| *span = span.start + start..span.end + start);
        Some(captures)
    }

    /// The automaton takes any text for a back-reference, so each match that it offers must be tried.
    fn verify(&self, sharing: &mut Sharing, subject: Subject, mut start: usize) -> Option<Range<usize>> {
        loop {
            let ends = sharing.ends(&self.root, start..subject.text.len());
            if let Some(end) = ends.into_iter().find(|end| sharing.share(&self.root, start..*end)) {
                return Some(start..end);
            }
            let next = start + subject.text[start..].chars().next()?.len_utf8();
            start = self.program.search(subject, next, false)?.start;
        }
    }
}
