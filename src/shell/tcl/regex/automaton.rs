//! A tree compiled to steps that run on all paths at once, so that the time is linear in the text.
//!
//! Invariant: each part of the expression is a range of steps that is entered at its start and left at its end.

use std::cell::RefCell;
use std::ops::Range;

use super::Subject;
use super::class::{Class, is_word};
use super::syntax::{Anchor, Node, Preference};

const MAX_STEPS: usize = 200_000;

enum Step {
    Take(Class),
    Check(Anchor),
    /// The steps from the next one up to `end` say what must lie ahead, or must not.
    Look {
        end: usize,
        must_match: bool,
    },
    /// Goes on to the next step, and also to this one.
    Fork(usize),
    Jump(usize),
}

pub struct Program {
    steps: Vec<Step>,
    /// The ASCII characters that a match can start with. `None` if it can be empty.
    openers: Option<u128>,
    spare: RefCell<Vec<Threads>>,
}

/// What is needed to share a match out.
pub struct Part {
    pub steps: Range<usize>,
    pub preference: Option<Preference>,
    /// Whether some of it prefers the longest text and some the shortest.
    is_mixed: bool,
    /// The groups within it.
    pub groups: Range<usize>,
    pub kind: Kind,
}

pub enum Kind {
    /// No group or back-reference is within it.
    Plain,
    Group(usize, Box<Part>),
    BackReference {
        group: usize,
        ignores_case: bool,
    },
    Sequence(Vec<Part>),
    Choice(Vec<Part>),
    Repeat {
        body: Box<Part>,
        least: u32,
        most: Option<u32>,
    },
}

impl Part {
    fn is_plain(&self) -> bool {
        matches!(self.kind, Kind::Plain)
    }

    fn plain(steps: Range<usize>, preference: Option<Preference>) -> Self {
        Self { steps, preference, is_mixed: false, groups: 0..0, kind: Kind::Plain }
    }

    fn absorb(&mut self, other: &Part) {
        self.is_mixed |= other.is_mixed || self.clashes_with(other);
        self.preference = self.preference.or(other.preference);
        if !other.groups.is_empty() {
            self.groups = if self.groups.is_empty() { other.groups.start } else { self.groups.start }..other.groups.end;
        }
    }

    fn clashes_with(&self, other: &Part) -> bool {
        self.preference.zip(other.preference).is_some_and(|(own, others)| own != others)
    }

    /// The part that is made of `parts`.
    fn around(mut self, parts: Vec<Part>, kind: impl FnOnce(Vec<Part>) -> Kind) -> Self {
        parts.iter().for_each(|part| self.absorb(part));
        if !parts.iter().all(Part::is_plain) {
            self.kind = kind(parts);
        }
        self
    }
}

pub fn compile(root: &Node) -> Result<(Program, Part), &'static str> {
    let mut program = Program { steps: Vec::new(), openers: None, spare: RefCell::default() };
    let root = program.add(root)?;
    program.openers = program.find_openers();
    Ok((program, root))
}

impl Program {
    fn push(&mut self, step: Step) -> usize {
        self.steps.push(step);
        self.steps.len() - 1
    }

    /// Makes the step at `from` lead to the next one to be added.
    fn land(&mut self, from: usize) {
        let here = self.steps.len();
        if let Step::Fork(to) | Step::Jump(to) | Step::Look { end: to, .. } = &mut self.steps[from] {
            *to = here;
        }
    }

    fn add(&mut self, node: &Node) -> Result<Part, &'static str> {
        let start = self.steps.len();
        if start > MAX_STEPS {
            return Err("regular expression is too complex");
        }
        let mut part = Part::plain(start..start, None);
        match node {
            Node::Class(class) => drop(self.push(Step::Take(class.clone()))),
            Node::Anchor(anchor) => drop(self.push(Step::Check(*anchor))),
            Node::Lookahead { body, must_match } => {
                self.push(Step::Look { end: 0, must_match: *must_match });
                self.add(body)?;
                self.land(start);
            }
            Node::BackReference { group, ignores_case } => {
                self.add_repeats(&Node::Class(Class::any().finish()), 0, None)?;
                part.kind = Kind::BackReference { group: *group, ignores_case: *ignores_case };
            }
            Node::Group(group, body) => {
                let body = self.add(body)?;
                part.groups = *group..group + 1;
                part.absorb(&body);
                part.kind = Kind::Group(*group, body.into());
            }
            Node::Sequence(items) => part = part.around(self.add_sequence(items)?, Kind::Sequence),
            Node::Choice(branches) => {
                part.preference = Some(Preference::Longest);
                part = part.around(self.add_choice(branches)?, Kind::Choice);
            }
            Node::Repeat { most: Some(0), .. } => {}
            Node::Repeat { body, least: 0, most, preference } => {
                part.preference = *preference;
                let copies = self.add_repeats(body, 0, *most)?.into_iter().collect();
                part =
                    part.around(copies, |mut body| Kind::Repeat { body: body.remove(0).into(), least: 0, most: *most });
            }
            Node::Repeat { body, least, most, preference } => {
                // Groups keep what the last turn matched, so the turns before it need no sharing out.
                let (least, most) = (least - 1, most.map(|most| most - 1));
                let earlier = self.add_repeats(body, least, most)?;
                let last = self.add(body)?;
                part.preference = preference.or(last.preference);
                let mut before = Part::plain(start..last.steps.start, part.preference);
                if let Some(earlier) = earlier.filter(|_| has_back_reference(body)) {
                    before.kind = Kind::Repeat { body: earlier.into(), least, most };
                }
                part = part.around(vec![before, last], Kind::Sequence);
            }
        }
        part.steps.end = self.steps.len();
        Ok(part)
    }

    /// Neighbours with no groups and the same preference take their text as one.
    fn add_sequence(&mut self, items: &[Node]) -> Result<Vec<Part>, &'static str> {
        let mut parts: Vec<Part> = Vec::new();
        let mut is_open = false;
        for item in items {
            let part = self.add(item)?;
            let is_simple = part.is_plain() && !part.is_mixed;
            match parts.last_mut().filter(|_| is_open) {
                Some(last) if is_simple && !last.clashes_with(&part) => {
                    last.absorb(&part);
                    last.steps.end = part.steps.end;
                }
                _ => {
                    is_open = is_simple && !is_open;
                    parts.push(part);
                }
            }
        }
        Ok(parts)
    }

    fn add_choice(&mut self, branches: &[Node]) -> Result<Vec<Part>, &'static str> {
        let (mut parts, mut exits) = (Vec::new(), Vec::new());
        for (index, branch) in branches.iter().enumerate() {
            let fork = (index + 1 < branches.len()).then(|| self.push(Step::Fork(0)));
            parts.push(self.add(branch)?);
            if let Some(fork) = fork {
                exits.push(self.push(Step::Jump(0)));
                self.land(fork);
            }
        }
        exits.into_iter().for_each(|exit| self.land(exit));
        Ok(parts)
    }

    /// Returns one of the copies of `body`.
    fn add_repeats(&mut self, body: &Node, least: u32, most: Option<u32>) -> Result<Option<Part>, &'static str> {
        let (mut copy, mut forks) = (None, Vec::new());
        for turn in 0..most.unwrap_or(least + 1) {
            forks.extend((turn >= least).then(|| self.push(Step::Fork(0))));
            copy = Some(self.add(body)?);
        }
        if most.is_none() {
            self.push(Step::Jump(forks[0]));
        }
        forks.into_iter().for_each(|fork| self.land(fork));
        Ok(copy)
    }

    fn find_openers(&self) -> Option<u128> {
        let (mut openers, mut pending, mut is_seen) = (0, vec![0], vec![false; self.steps.len() + 1]);
        while let Some(at) = pending.pop() {
            if !std::mem::replace(&mut is_seen[at], true) {
                match self.steps.get(at)? {
                    Step::Take(class) => openers |= class.ascii(),
                    Step::Check(_) => pending.push(at + 1),
                    Step::Fork(to) => pending.extend([at + 1, *to]),
                    Step::Jump(to) | Step::Look { end: to, .. } => pending.push(*to),
                }
            }
        }
        Some(openers)
    }

    /// The match that starts first, at `from` or later.
    pub fn search(&self, subject: Subject, from: usize, is_lazy: bool) -> Option<Range<usize>> {
        let mut run = Run::new(self, subject, self.steps.len(), from);
        let mut best: Option<Range<usize>> = None;
        loop {
            if best.is_none() {
                if let (true, Some(openers)) = (run.threads.waiting.is_empty() && run.finished.is_none(), self.openers)
                {
                    let opens = |byte: &u8| !byte.is_ascii() || openers >> byte & 1 == 1;
                    run.at += subject.text.as_bytes()[run.at..].iter().position(opens)?;
                    run.threads.turn += 1;
                }
                run.follow(0, run.at);
            }
            if let Some(start) = run.finished.take() {
                best = Some(start..run.at);
                run.threads.waiting.retain(|(_, own)| *own < start || (*own == start && !is_lazy));
            }
            if (best.is_some() && run.threads.waiting.is_empty()) || !run.advance() {
                return best;
            }
        }
    }

    /// Calls `found` with each place where `steps` can end if they begin at the start of `span`, until it says to stop.
    pub fn ends(
        &self,
        subject: Subject,
        steps: Range<usize>,
        span: Range<usize>,
        mut found: impl FnMut(usize) -> bool,
    ) {
        let mut run = Run::new(self, subject, steps.end, span.start);
        run.follow(steps.start, span.start);
        while (run.finished.take().is_none() || found(run.at))
            && run.at < span.end
            && !run.threads.waiting.is_empty()
            && run.advance()
        {}
    }
}

fn has_back_reference(node: &Node) -> bool {
    match node {
        Node::BackReference { .. } => true,
        Node::Group(_, body) | Node::Repeat { body, .. } => has_back_reference(body),
        Node::Sequence(nodes) | Node::Choice(nodes) => nodes.iter().any(has_back_reference),
        Node::Class(_) | Node::Anchor(_) | Node::Lookahead { .. } => false,
    }
}

#[derive(Default)]
struct Threads {
    /// The steps that wait for a character, each with where its match began, earliest first.
    waiting: Vec<(usize, usize)>,
    moving: Vec<(usize, usize)>,
    pending: Vec<usize>,
    /// The turn in which each step was last reached.
    reached: Vec<u64>,
    turn: u64,
}

struct Run<'a> {
    program: &'a Program,
    subject: Subject<'a>,
    last_step: usize,
    at: usize,
    threads: Threads,
    /// Where the earliest match began that ends here.
    finished: Option<usize>,
}

impl<'a> Run<'a> {
    fn new(program: &'a Program, subject: Subject<'a>, last_step: usize, at: usize) -> Self {
        let mut threads = program.spare.borrow_mut().pop().unwrap_or_default();
        threads.waiting.clear();
        threads.reached.resize(program.steps.len() + 1, 0);
        threads.turn += 1;
        Self { program, subject, last_step, at, threads, finished: None }
    }

    /// Takes every step from `first` on that needs no character.
    fn follow(&mut self, first: usize, began: usize) {
        self.threads.pending.push(first);
        while let Some(step) = self.threads.pending.pop() {
            if std::mem::replace(&mut self.threads.reached[step], self.threads.turn) == self.threads.turn {
                continue;
            }
            if step == self.last_step {
                self.finished = Some(began);
                continue;
            }
            match self.program.steps[step] {
                Step::Take(_) => self.threads.waiting.push((step, began)),
                Step::Check(anchor) => {
                    self.threads.pending.extend(holds(anchor, self.subject, self.at).then_some(step + 1))
                }
                Step::Look { end, must_match } => {
                    let mut matches = false;
                    self.program.ends(self.subject, step + 1..end, self.at..self.subject.text.len(), |_| {
                        matches = true;
                        false
                    });
                    self.threads.pending.extend((matches == must_match).then_some(end));
                }
                Step::Fork(to) => self.threads.pending.extend([to, step + 1]),
                Step::Jump(to) => self.threads.pending.push(to),
            }
        }
    }

    /// Takes one character, if there is one.
    fn advance(&mut self) -> bool {
        let Some(letter) = self.subject.text[self.at..].chars().next() else { return false };
        self.at += letter.len_utf8();
        self.threads.turn += 1;
        let mut moving = std::mem::replace(&mut self.threads.waiting, std::mem::take(&mut self.threads.moving));
        for (step, began) in moving.drain(..) {
            if matches!(&self.program.steps[step], Step::Take(class) if class.contains(letter)) {
                self.follow(step + 1, began);
            }
        }
        self.threads.moving = moving;
        true
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        self.program.spare.borrow_mut().push(std::mem::take(&mut self.threads));
    }
}

fn holds(anchor: Anchor, subject: Subject, at: usize) -> bool {
    let (before, after) = subject.text.split_at(at);
    match anchor {
        Anchor::TextStart => before.is_empty(),
        Anchor::TextEnd => after.is_empty(),
        Anchor::LineStart { .. } if before.is_empty() => subject.starts_line,
        Anchor::LineStart { every_line } => every_line && before.ends_with('\n'),
        Anchor::LineEnd => after.is_empty() || after.starts_with('\n'),
        Anchor::WordStart => !before.ends_with(is_word) && after.starts_with(is_word),
        Anchor::WordEnd => before.ends_with(is_word) && !after.starts_with(is_word),
        Anchor::WordEdge(is_edge) => (before.ends_with(is_word) != after.starts_with(is_word)) == is_edge,
    }
}
