//! Liberty's statements. Only one top-level group, such as a cell, is held at a time, as slices of the text.

use memchr::{memchr, memchr2, memmem};

use crate::base::Diagnostic;
use crate::format::input::{Block, Halt, Step};
use crate::format::number::{leading_blanks, leading_letters};

/// Groups that are read nest five deep. Those that are skipped may nest without limit.
const MAX_DEPTH: usize = 64;

#[derive(Clone, Copy)]
pub struct Node<'a> {
    name: &'a str,
    value: &'a str,
    descendants: usize,
}

/// An attribute, or a group with what it holds.
#[derive(Clone, Copy)]
pub struct Statement<'t, 'a> {
    pub name: &'a str,
    /// A simple attribute's value without its quotes, or all that stands between parentheses.
    pub value: &'a str,
    below: &'t [Node<'a>],
}

impl<'t, 'a> Statement<'t, 'a> {
    fn first_of(nodes: &'t [Node<'a>]) -> Option<(Self, &'t [Node<'a>])> {
        let (node, rest) = nodes.split_first()?;
        let (below, rest) = rest.split_at(node.descendants);
        Some((Self { name: node.name, value: node.value, below }, rest))
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        let mut nodes = self.below;
        std::iter::from_fn(move || Self::first_of(nodes).map(|(child, rest)| (nodes = rest, child).1))
    }

    /// Inlined, so that the comparison is one with a constant.
    #[inline(always)]
    pub fn child(self, name: &str) -> Option<Self> {
        let mut nodes = self.below;
        while let Some((child, rest)) = Self::first_of(nodes) {
            if child.name == name {
                return Some(child);
            }
            nodes = rest;
        }
        None
    }

    /// The values between the parentheses, without their quotes.
    pub fn arguments(self) -> impl Iterator<Item = &'a str> {
        let is_separator = |c: char| c == ',' || c == '\\' || c.is_ascii_whitespace();
        let mut rest = self.value;
        std::iter::from_fn(move || {
            rest = rest.trim_start_matches(is_separator);
            let (argument, after) = match rest.strip_prefix('"') {
                Some(quoted) => quoted.split_once('"').unwrap_or((quoted, "")),
                None if rest.is_empty() => return None,
                None => rest.split_once(is_separator).unwrap_or((rest, "")),
            };
            rest = after;
            Some(argument.trim())
        })
    }

    /// Each value of a list, however it is quoted, as an attribute of its own.
    pub fn items(self) -> impl Iterator<Item = Self> {
        let items = self.value.split(|c: char| matches!(c, ',' | '"' | '\\') || c.is_ascii_whitespace());
        items.filter(|item| !item.is_empty()).map(move |item| self.with_value(item))
    }

    /// The first argument, which names most groups.
    pub fn label(self) -> &'a str {
        if self.value.bytes().all(|byte| !ENDS_WORD[usize::from(byte)] && byte != b',') {
            return self.value;
        }
        self.arguments().next().unwrap_or("")
    }

    pub fn with_value(self, value: &'a str) -> Self {
        Self { value, ..self }
    }

    pub fn is_true(self) -> bool {
        self.value.eq_ignore_ascii_case("true")
    }
}

/// What stands at the top of a file or of its `library` group.
pub enum Item<'t, 'a> {
    Open(Statement<'t, 'a>),
    Statement(Statement<'t, 'a>),
    Close,
    End,
}

pub struct Parser<'a> {
    block: Block<'a>,
    bytes: &'a [u8],
    pub at: usize,
    nodes: Vec<Node<'a>>,
}

const ENDS_WORD: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0;
    while byte < 128 {
        table[byte] = matches!(byte as u8, 0..=b' ' | b':' | b';' | b'(' | b')' | b'{' | b'}' | b'"' | b'\\' | b'/');
        byte += 1;
    }
    table
};

fn is_read(group: &str) -> bool {
    matches!(
        group,
        "cell"
            | "pin"
            | "bus"
            | "bundle"
            | "type"
            | "timing"
            | "internal_power"
            | "leakage_power"
            | "ff"
            | "latch"
            | "ff_bank"
            | "latch_bank"
            | "statetable"
            | "generated_clock"
            | "cell_rise"
            | "cell_fall"
            | "rise_transition"
            | "fall_transition"
            | "rise_constraint"
            | "fall_constraint"
            | "rise_power"
            | "fall_power"
            | "power"
            | "lu_table_template"
            | "power_lut_template"
            | "wire_load"
            | "wire_load_table"
            | "wire_load_selection"
            | "scaled_cell"
            | "scaling_factors"
            | "power_supply"
            | "pg_pin"
            | "min_pulse_width"
            | "minimum_period"
            | "rise_propagation"
            | "fall_propagation"
            | "retaining_rise"
            | "retaining_fall"
            | "retain_rise_slew"
            | "retain_fall_slew"
            | "operating_conditions"
    ) || is_sigma(group)
}

/// A table of the standard deviations of a delay or of a check.
pub fn is_sigma(group: &str) -> bool {
    let figure = group.strip_prefix("ocv_sigma_").or_else(|| group.strip_prefix("ocv_std_dev_"));
    matches!(figure, Some("cell_rise" | "cell_fall" | "rise_constraint" | "fall_constraint"))
}

impl<'a> Parser<'a> {
    pub fn new(block: &Block<'a>, at: usize) -> Self {
        Self { block: *block, bytes: block.text.as_bytes(), at, nodes: Vec::new() }
    }

    pub fn next(&mut self) -> Step<Item<'_, 'a>> {
        self.nodes.clear();
        match self.peek_statement()? {
            None => return Ok(Item::End),
            Some(b'}') => {
                self.at += 1;
                return Ok(Item::Close);
            }
            Some(_) => {}
        }
        let is_group = self.head()?;
        let is_library = is_group && self.nodes[0].name == "library";
        if is_group && !is_library {
            self.body(1)?;
        }
        let Node { name, value, .. } = self.nodes[0];
        let statement = Statement { name, value, below: &self.nodes[1..] };
        Ok(if is_library { Item::Open(statement) } else { Item::Statement(statement) })
    }

    /// Reads up to the end of an attribute or the `{` of a group, and tells which.
    fn head(&mut self) -> Step<bool> {
        let name = self.word();
        if name.is_empty() {
            return Err(self.unexpected("an attribute or a group"));
        }
        let (value, is_group) = match self.peek()? {
            Some(b':') => (self.simple_value()?, false),
            Some(b'(') => (self.parenthesised(name == "values")?, self.peek()? == Some(b'{')),
            _ => return Err(self.unexpected(&format!("`:` or `(` after `{}`", crate::format::input::excerpt(name)))),
        };
        self.at += usize::from(is_group);
        self.nodes.push(Node { name, value, descendants: 0 });
        Ok(is_group)
    }

    fn body(&mut self, depth: usize) -> Step<()> {
        let group = self.nodes.len() - 1;
        if !is_read(self.nodes[group].name) {
            return self.skip_body();
        }
        if depth > MAX_DEPTH {
            return Err(self.error(format!("groups nest deeper than the limit of {MAX_DEPTH}")));
        }
        while self.peek_statement()?.ok_or(Halt::Incomplete)? != b'}' {
            if self.head()? {
                self.body(depth + 1)?;
            }
        }
        self.at += 1;
        self.nodes[group].descendants = self.nodes.len() - group - 1;
        Ok(())
    }

    fn skip_body(&mut self) -> Step<()> {
        let mut depth = 1usize;
        while depth > 0 {
            let found = self.bytes[self.at..].iter().position(|byte| matches!(byte, b'{' | b'}' | b'"' | b'/'));
            self.at += found.ok_or(Halt::Incomplete)?;
            let next = self.bytes[self.at];
            match next {
                b'"' => drop(self.string()?),
                b'/' if self.comment()? => {}
                byte => {
                    depth = depth + usize::from(byte == b'{') - usize::from(byte == b'}');
                    self.at += 1;
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn word(&mut self) -> &'a str {
        let rest = &self.block.text[self.at..];
        let plain = leading_letters(rest.as_bytes());
        let more = rest.as_bytes()[plain..].iter().position(|byte| ENDS_WORD[usize::from(*byte)]);
        let length = more.map_or(rest.len(), |more| plain + more);
        self.at += length;
        &rest[..length]
    }

    fn string(&mut self) -> Step<&'a str> {
        let start = self.at + 1;
        loop {
            self.at += 1 + memchr(b'"', &self.bytes[self.at + 1..]).ok_or(Halt::Incomplete)?;
            if self.bytes[self.at - 1] != b'\\' {
                self.at += 1;
                return Ok(&self.block.text[start..self.at - 1]);
            }
        }
    }

    /// With no quotes, a value runs to the `;`, or failing that to the end of the line or the next statement.
    fn simple_value(&mut self) -> Step<&'a str> {
        self.at += 1;
        if self.peek()?.ok_or(Halt::Incomplete)? == b'"' {
            return self.string();
        }
        let start = self.at;
        let end = loop {
            match self.bytes[self.at..] {
                [] => return Err(Halt::Incomplete),
                [b';' | b'\n' | b'}', ..] | [b'/', b'*' | b'/', ..] => break self.at,
                [b'\\', b'\r', b'\n', ..] => self.at += 3,
                [b'\\', b'\n', ..] => self.at += 2,
                [b':' | b'{' | b'"', ..] => {
                    let so_far = self.block.text[start..self.at].trim_end();
                    match so_far.find([' ', '\t']) {
                        Some(first_word) => break start + first_word,
                        None => self.at += 1,
                    }
                }
                _ => self.at += 1,
            }
        };
        self.at = end;
        Ok(self.block.text[start..end].trim_end())
    }

    fn parenthesised(&mut self, only_numbers: bool) -> Step<&'a str> {
        let start = self.at + 1;
        if only_numbers {
            let end = start + memchr2(b')', b'/', &self.bytes[start..]).ok_or(Halt::Incomplete)?;
            if self.bytes[end] == b')' {
                self.at = end + 1;
                return Ok(&self.block.text[start..end]);
            }
        }
        let mut depth = 0usize;
        loop {
            match *self.bytes.get(self.at).ok_or(Halt::Incomplete)? {
                b'"' => drop(self.string()?),
                b'/' if self.comment()? => {}
                b'{' | b'}' | b';' => return Err(self.unexpected("`)`")),
                byte => {
                    depth = depth + usize::from(byte == b'(') - usize::from(byte == b')');
                    self.at += 1;
                    if depth == 0 {
                        return Ok(&self.block.text[start..self.at - 1]);
                    }
                }
            }
        }
    }

    /// Passes a comment if one starts here.
    fn comment(&mut self) -> Step<bool> {
        let rest = &self.bytes[self.at..];
        self.at += match rest.get(1) {
            Some(b'*') => memmem::find(&rest[2..], b"*/").ok_or(Halt::Incomplete)? + 4,
            Some(b'/') => match memchr(b'\n', rest) {
                None if !self.block.is_last => return Err(Halt::Incomplete),
                end => end.unwrap_or(rest.len()),
            },
            _ => return Ok(false),
        };
        Ok(true)
    }

    #[inline(always)]
    fn peek(&mut self) -> Step<Option<u8>> {
        self.at += leading_blanks(&self.bytes[self.at..]);
        match self.bytes.get(self.at) {
            Some(0..=b' ' | b'\\' | b'/') => self.peek_slowly(),
            next => Ok(next.copied()),
        }
    }

    #[inline(never)]
    fn peek_slowly(&mut self) -> Step<Option<u8>> {
        loop {
            match self.bytes.get(self.at) {
                Some(0..=b' ' | b'\\') => self.at += 1 + leading_blanks(&self.bytes[self.at + 1..]),
                Some(b'/') if self.comment()? => {}
                next => return Ok(next.copied()),
            }
        }
    }

    #[inline(always)]
    fn peek_statement(&mut self) -> Step<Option<u8>> {
        self.at += usize::from(self.bytes.get(self.at) == Some(&b';'));
        loop {
            match self.peek()? {
                Some(b';') => self.at += 1,
                next => return Ok(next),
            }
        }
    }

    fn unexpected(&self, expected: &str) -> Halt {
        self.block.unexpected(self.at, expected)
    }

    fn error(&self, message: String) -> Halt {
        Diagnostic::error(message).at(self.block.location(self.at)).into()
    }
}

/// The start of the last line that opens a `cell` group.
pub fn cut_before_cell(text: &[u8]) -> Option<usize> {
    let line_start = |at: usize| {
        let before = text[..at].iter().rposition(|byte| !matches!(byte, b' ' | b'\t'))?;
        (text[before] == b'\n').then_some(before + 1)
    };
    let opens = |at: &usize| matches!(text[at + 4..], [b'(', ..] | [b' ', b'(', ..]);
    memmem::find_iter(text, "cell").filter(opens).filter_map(line_start).last()
}
