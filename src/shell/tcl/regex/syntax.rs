//! Pattern text to a tree.

use super::class::{self, Class};

type Parsed<T> = Result<T, &'static str>;

const MAX_NESTING: usize = 100;
const MAX_REPEATS: u32 = 255;
const BAD_ESCAPE: &str = "invalid escape \\ sequence";
const BAD_BRACKETS: &str = "brackets [] not balanced";
const BAD_PARENTHESES: &str = "parentheses () not balanced";
const BAD_QUANTIFIER: &str = "quantifier operand invalid";

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Syntax {
    pub ignore_case: bool,
    /// `.` and negated classes do not match a newline.
    pub line_stop: bool,
    /// `^` and `$` match at every line.
    pub line_anchor: bool,
    pub expanded: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Preference {
    Longest,
    Shortest,
}

#[derive(Clone, Copy)]
pub enum Anchor {
    TextStart,
    TextEnd,
    LineStart { every_line: bool },
    LineEnd,
    WordStart,
    WordEnd,
    WordEdge(bool),
}

pub enum Node {
    Class(Class),
    Anchor(Anchor),
    Lookahead { body: Box<Node>, must_match: bool },
    BackReference { group: usize, ignores_case: bool },
    Group(usize, Box<Node>),
    Repeat { body: Box<Node>, least: u32, most: Option<u32>, preference: Option<Preference> },
    Sequence(Vec<Node>),
    Choice(Vec<Node>),
}

pub struct Tree {
    pub root: Node,
    pub groups: usize,
    pub has_back_references: bool,
}

pub fn parse(pattern: &str, syntax: Syntax) -> Parsed<Tree> {
    let mut parser =
        Parser { rest: pattern, syntax, is_closed: Vec::new(), has_back_references: false, in_lookahead: false };
    let root = if parser.read_options()? {
        Node::Sequence(parser.rest.chars().map(|letter| parser.letter(letter)).collect())
    } else {
        let root = parser.choice(0)?;
        if !parser.rest.is_empty() {
            return Err(BAD_PARENTHESES);
        }
        root
    };
    Ok(Tree { root, groups: parser.is_closed.len(), has_back_references: parser.has_back_references })
}

/// The least and the most repeats, and which it prefers.
type Quantifier = (u32, Option<u32>, Option<Preference>);

struct Parser<'a> {
    rest: &'a str,
    syntax: Syntax,
    /// For each group so far.
    is_closed: Vec<bool>,
    has_back_references: bool,
    in_lookahead: bool,
}

impl Parser<'_> {
    fn eat(&mut self, token: &str) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn next(&mut self) -> Option<char> {
        self.rest.chars().next().inspect(|letter| self.rest = &self.rest[letter.len_utf8()..])
    }

    fn number(&mut self, radix: u32, most_digits: usize) -> Option<u32> {
        let len = self.rest.chars().take(most_digits).take_while(|letter| letter.is_digit(radix)).count();
        u32::from_str_radix(&self.rest[..len], radix).ok().inspect(|_| self.rest = &self.rest[len..])
    }

    /// Reads `***=` or `(?i)` and the like. Returns whether the rest is literal.
    fn read_options(&mut self) -> Parsed<bool> {
        if self.eat("***=") {
            return Ok(true);
        }
        self.eat("***:");
        let mut is_literal = false;
        if self.rest.strip_prefix("(?").is_some_and(|rest| rest.starts_with(char::is_alphabetic)) {
            self.eat("(?");
            while !self.eat(")") {
                match self.next() {
                    Some(case @ ('c' | 'i')) => self.syntax.ignore_case = case == 'i',
                    Some(spacing @ ('t' | 'x')) => self.syntax.expanded = spacing == 'x',
                    Some(lines @ ('m' | 'n' | 'p' | 's' | 'w')) => {
                        self.syntax.line_stop = "mnp".contains(lines);
                        self.syntax.line_anchor = "mnw".contains(lines);
                    }
                    Some('q') => is_literal = true,
                    _ => return Err("invalid embedded option"),
                }
            }
        }
        Ok(is_literal)
    }

    fn skip_comments(&mut self) {
        loop {
            if self.syntax.expanded {
                self.rest = self.rest.trim_start();
            }
            let end = match () {
                () if self.eat("(?#") => ')',
                () if self.syntax.expanded && self.eat("#") => '\n',
                () => return,
            };
            self.rest = self.rest.split_once(end).map_or("", |(_, rest)| rest);
        }
    }

    fn choice(&mut self, depth: usize) -> Parsed<Node> {
        if depth > MAX_NESTING {
            return Err("regular expression is too complex");
        }
        let mut branches = vec![self.sequence(depth)?];
        while self.eat("|") {
            branches.push(self.sequence(depth)?);
        }
        Ok(if branches.len() == 1 { branches.remove(0) } else { Node::Choice(branches) })
    }

    fn sequence(&mut self, depth: usize) -> Parsed<Node> {
        let mut items = Vec::new();
        loop {
            self.skip_comments();
            if self.rest.is_empty() || self.rest.starts_with(['|', ')']) {
                return Ok(Node::Sequence(items));
            }
            if self.quantifier()?.is_some() {
                return Err(BAD_QUANTIFIER);
            }
            let atom = self.atom(depth)?;
            self.skip_comments();
            items.push(match (self.quantifier()?, atom) {
                (None, atom) => atom,
                (Some(_), Node::Anchor(_) | Node::Lookahead { .. }) => return Err(BAD_QUANTIFIER),
                (Some((least, most, preference)), atom) => Node::Repeat { body: atom.into(), least, most, preference },
            });
        }
    }

    fn quantifier(&mut self) -> Parsed<Option<Quantifier>> {
        let is_bound = self.rest.strip_prefix('{').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
        let (least, most, is_exact) = match () {
            () if self.eat("*") => (0, None, false),
            () if self.eat("+") => (1, None, false),
            () if self.eat("?") => (0, Some(1), false),
            () if is_bound && self.eat("{") => {
                let least = self.number(10, 9).unwrap_or(0);
                let is_exact = !self.eat(",");
                let most = if is_exact { Some(least) } else { self.number(10, 9) };
                if !self.eat("}") {
                    return Err("braces {} not balanced");
                }
                if !(least..=MAX_REPEATS).contains(&most.unwrap_or(least)) {
                    return Err("invalid repetition count(s)");
                }
                (least, most, is_exact)
            }
            () => return Ok(None),
        };
        let preference = if self.eat("?") { Preference::Shortest } else { Preference::Longest };
        Ok(Some((least, most, Some(preference).filter(|_| !is_exact))))
    }

    fn atom(&mut self, depth: usize) -> Parsed<Node> {
        let every_line = self.syntax.line_anchor;
        Ok(match self.next().unwrap_or_default() {
            '(' => self.parenthesis(depth)?,
            '[' if self.eat("[:<:]]") => Node::Anchor(Anchor::WordStart),
            '[' if self.eat("[:>:]]") => Node::Anchor(Anchor::WordEnd),
            '[' => self.bracket()?,
            '.' => self.class(Class::any()),
            '^' => Node::Anchor(Anchor::LineStart { every_line }),
            '$' => Node::Anchor(if every_line { Anchor::LineEnd } else { Anchor::TextEnd }),
            '\\' => self.escape()?,
            letter => self.letter(letter),
        })
    }

    fn parenthesis(&mut self, depth: usize) -> Parsed<Node> {
        let must_match = self.eat("?=");
        let node = if must_match || self.eat("?!") {
            let outer = std::mem::replace(&mut self.in_lookahead, true);
            let body = self.choice(depth + 1)?.into();
            self.in_lookahead = outer;
            Node::Lookahead { body, must_match }
        } else if self.eat("?:") || self.in_lookahead {
            self.choice(depth + 1)?
        } else {
            self.is_closed.push(false);
            let group = self.is_closed.len();
            let body = self.choice(depth + 1)?;
            self.is_closed[group - 1] = true;
            Node::Group(group, body.into())
        };
        if self.eat(")") { Ok(node) } else { Err(BAD_PARENTHESES) }
    }

    fn letter(&self, letter: char) -> Node {
        let mut class = Class::default();
        class.ranges.push((letter, letter));
        self.class(class)
    }

    fn class(&self, mut class: Class) -> Node {
        class.ignores_case = self.syntax.ignore_case;
        class.ranges.extend((class.is_negated && self.syntax.line_stop).then_some(('\n', '\n')));
        Node::Class(class.finish())
    }

    fn escape(&mut self) -> Parsed<Node> {
        let before = self.rest;
        if !before.starts_with('0')
            && let Some(group) = self.number(10, 3).map(|group| group as usize)
            && (group < 10 || group <= self.is_closed.len())
        {
            if self.in_lookahead || self.is_closed.get(group - 1) != Some(&true) {
                return Err("invalid backreference number");
            }
            self.has_back_references = true;
            return Ok(Node::BackReference { group, ignores_case: self.syntax.ignore_case });
        }
        self.rest = before;
        let letter = self.next().ok_or(BAD_ESCAPE)?;
        if let Some(test) = shorthand(letter.to_ascii_lowercase()) {
            let mut class = Class::default();
            (class.tests, class.is_negated) = (vec![test], letter.is_uppercase());
            return Ok(self.class(class));
        }
        Ok(Node::Anchor(match letter {
            'A' => Anchor::TextStart,
            'Z' => Anchor::TextEnd,
            'm' => Anchor::WordStart,
            'M' => Anchor::WordEnd,
            'y' | 'Y' => Anchor::WordEdge(letter == 'y'),
            _ => {
                self.rest = before;
                return self.escaped_letter().map(|letter| self.letter(letter));
            }
        }))
    }

    /// Reads on from a backslash.
    fn escaped_letter(&mut self) -> Parsed<char> {
        let code = match self.number(8, if self.rest.starts_with(['0', '1', '2', '3']) { 3 } else { 2 }) {
            Some(octal) => Some(octal),
            None => match self.next().ok_or(BAD_ESCAPE)? {
                'x' => self.number(16, 2),
                'u' => self.number(16, 4),
                'U' => self.number(16, 8),
                'c' => self.next().map(|letter| u32::from(letter) & 0x1f),
                letter if letter.is_alphanumeric() => {
                    "abBefnrtv".find(letter).map(|at| b"\x07\x08\\\x1b\x0c\n\r\t\x0b"[at].into())
                }
                letter => Some(letter.into()),
            },
        };
        code.and_then(char::from_u32).ok_or(BAD_ESCAPE)
    }

    fn bracket(&mut self) -> Parsed<Node> {
        let mut class = if self.eat("^") { Class::any() } else { Class::default() };
        while (class.ranges.is_empty() && class.tests.is_empty()) || !self.eat("]") {
            if self.eat("[:") {
                let (name, rest) = self.rest.split_once(":]").ok_or(BAD_BRACKETS)?;
                class.tests.push(class::named(name).ok_or("invalid character class")?);
                self.rest = rest;
            } else if let Some(test) = self.rest.strip_prefix('\\').and_then(|rest| shorthand(rest.chars().next()?)) {
                class.tests.push(test);
                self.rest = &self.rest[2..];
            } else {
                let first = self.member()?;
                let last = if !self.rest.starts_with("-]") && self.eat("-") { self.member()? } else { first };
                if last < first {
                    return Err("invalid character range");
                }
                class.ranges.push((first, last));
            }
        }
        Ok(self.class(class))
    }

    fn member(&mut self) -> Parsed<char> {
        if self.eat("[.") || self.eat("[=") {
            return self.next().filter(|_| self.eat(".]") || self.eat("=]")).ok_or("invalid collating element");
        }
        if self.eat("\\") { self.escaped_letter() } else { self.next().ok_or(BAD_BRACKETS) }
    }
}

fn shorthand(letter: char) -> Option<class::Test> {
    match letter {
        'd' => class::named("digit"),
        's' => class::named("space"),
        'w' => class::named("wordchar"),
        _ => None,
    }
}
