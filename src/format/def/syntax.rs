//! The statements of a DEF, as the reader and the writer both see them.

use std::borrow::Cow;

use crate::base::Result;
use crate::format::lef::words::{Word, Words};
use crate::layout::{Orientation, Point, Rect, Status};
use crate::library::Libraries;
use crate::netlist::{Netlist, PinId};

/// Each holds items that start with `-`, up to `END` and its keyword.
pub const SECTIONS: &[&str] = &[
    "VIAS",
    "STYLES",
    "NONDEFAULTRULES",
    "REGIONS",
    "COMPONENTS",
    "PINS",
    "PINPROPERTIES",
    "BLOCKAGES",
    "SLOTS",
    "FILLS",
    "SPECIALNETS",
    "NETS",
    "SCANCHAINS",
    "GROUPS",
];

/// Those that slackline has no use for, of DEF 5.8 and of older versions.
pub const UNUSED_STATEMENTS: &[&str] = &[
    "VERSION",
    "DIVIDERCHAR",
    "BUSBITCHARS",
    "TECHNOLOGY",
    "TRACKS",
    "GCELLGRID",
    "COMPONENTMASKSHIFT",
    "NAMESCASESENSITIVE",
    "ARRAY",
    "FLOORPLAN",
    "SITE",
    "CANPLACE",
    "CANNOTOCCUPY",
];

pub enum Kind {
    /// Outside any section.
    Plain,
    Open,
    Item,
    Close,
}

pub struct Statement<'a, 's> {
    pub kind: Kind,
    /// For an item or an end, that of its section.
    pub keyword: Word<'a>,
    /// The keyword, `-` or `END`.
    pub first: Word<'a>,
    pub rest: &'s [Word<'a>],
    /// The semicolon, or the word after `END`.
    pub last: Word<'a>,
}

/// Calls `visit` with each statement up to `END DESIGN`.
pub fn scan<'a>(mut words: Words<'a>, mut visit: impl FnMut(Statement<'a, '_>) -> Result<()>) -> Result<()> {
    let (mut rest, mut section) = (Vec::new(), None::<Word<'a>>);
    while let Some(first) = words.next() {
        let keyword = section.unwrap_or(first);
        if first.is("END") {
            let last = words.next_in(keyword)?;
            let expected = section.take().map_or("DESIGN", |section| section.text);
            if !last.is(expected) {
                return Err(words.error(first, format!("expected `END {expected}`, found `END {}`", last.text)));
            } else if last.is("DESIGN") {
                return Ok(());
            }
            visit(Statement { kind: Kind::Close, keyword, first, rest: &[], last })?;
        } else if section.is_some() && first.text != "-" && first.text != ";" {
            return Err(words.error(first, format!("expected `-` or `END {}`, found `{}`", keyword.text, first.text)));
        } else if first.is("PROPERTYDEFINITIONS") {
            words.skip_block(first, first.text)?;
        } else if first.is("HISTORY") {
            words.skip_text();
        } else if first.is("BEGINEXT") {
            words.skip_extension(first)?;
        } else if first.text != ";" {
            let last = words.statement(keyword, &mut rest)?;
            let kind = match section {
                Some(_) => Kind::Item,
                None if first.is_any(SECTIONS) => Kind::Open,
                None => Kind::Plain,
            };
            section = section.or(matches!(kind, Kind::Open).then_some(first));
            visit(Statement { kind, keyword, first, rest: &rest, last })?;
        }
    }
    Err(words.error(words.end(), "the file ends before `END DESIGN`").hint("is it a whole DEF file?"))
}

impl<'a, 's> Statement<'a, 's> {
    /// The words before the first `+`.
    pub fn head(&self) -> &'s [Word<'a>] {
        self.rest.split(|word| word.text == "+").next().unwrap_or_default()
    }

    /// The runs of words after each `+`.
    pub fn options(&self) -> impl Iterator<Item = &'s [Word<'a>]> + use<'a, 's> {
        self.rest.split(|word| word.text == "+").skip(1).filter(|option| !option.is_empty())
    }

    pub fn option(&self, keywords: &[&str]) -> Option<&'s [Word<'a>]> {
        self.options().find(|option| option[0].is_any(keywords))
    }

    pub fn placement(&self) -> Option<&'s [Word<'a>]> {
        self.option(&["PLACED", "FIXED", "COVER", "UNPLACED"])
    }

    /// A net's pins, each from its `(` to its `)`, and the words after them.
    pub fn connections(&self, words: &Words<'_>) -> Result<(Vec<&'s [Word<'a>]>, &'s [Word<'a>])> {
        let (mut found, mut left) = (Vec::new(), self.rest.get(1..).unwrap_or_default());
        while let Some(open) = left.first().filter(|word| word.text == "(") {
            let close = left.iter().position(|word| word.text == ")").filter(|close| *close >= 3);
            let close = close.ok_or_else(|| words.error(*open, "expected `( component pin )`"))?;
            found.push(&left[..=close]);
            left = &left[close + 1..];
        }
        Ok((found, left))
    }
}

pub fn coordinate(words: &Words<'_>, word: Word<'_>) -> Result<i32> {
    let number = words.number(word)?.round();
    if number.abs() > f64::from(Point::LIMIT) {
        return Err(words.error(word, format!("`{}` is beyond the limit of {} units", word.text, Point::LIMIT)));
    }
    Ok(number as i32)
}

/// Every `( x y )` among `within`. A `*` repeats the coordinate before it.
pub fn points(words: &Words<'_>, within: &[Word<'_>]) -> Result<Vec<Point>> {
    let mut found: Vec<Point> = Vec::new();
    for (at, open) in within.iter().enumerate().filter(|(_, word)| word.text == "(") {
        let [x, y, Word { text: ")", .. }, ..] = within[at + 1..] else {
            return Err(words.error(*open, "expected `( x y )`"));
        };
        let read = |word: Word<'_>, before: Option<i32>| match before {
            Some(before) if word.text == "*" => Ok(before),
            _ => coordinate(words, word),
        };
        found.push(Point::new(read(x, found.last().map(|at| at.x))?, read(y, found.last().map(|at| at.y))?));
    }
    Ok(found)
}

/// The rectangles between each two points among `within`.
pub fn rects(words: &Words<'_>, within: &[Word<'_>]) -> Result<Vec<Rect>> {
    let corners = points(words, within)?;
    match within.first().filter(|_| corners.len() % 2 == 1) {
        Some(first) => Err(words.error(*first, "a rectangle needs two corners")),
        None => Ok(corners.chunks(2).filter_map(|pair| Rect::around(pair.iter().copied())).collect()),
    }
}

pub fn orientation(words: &Words<'_>, word: Word<'_>) -> Result<Orientation> {
    let found = Orientation::ALL.into_iter().find(|orientation| word.is(orientation.name()));
    found.ok_or_else(|| words.error(word, format!("`{}` is not an orientation", word.text)))
}

/// The meaning of `Statement::placement`.
pub fn position(words: &Words<'_>, option: Option<&[Word<'_>]>) -> Result<(Status, Point, Orientation)> {
    let Some(option) = option.filter(|option| !option[0].is("UNPLACED")) else {
        return Ok((Status::Unplaced, Point::default(), Orientation::N));
    };
    let status = if option[0].is("PLACED") { Status::Placed } else { Status::Fixed };
    match (option, &points(words, option)?[..]) {
        ([_, _, _, _, _, turn], [at]) => Ok((status, *at, orientation(words, *turn)?)),
        _ => Err(words.error(option[0], format!("expected `{} ( x y ) orientation`", option[0].text))),
    }
}

/// How the file writes hierarchy and bus bits.
#[derive(Clone, Copy)]
pub struct Spelling {
    divider: char,
    bus_bits: [char; 2],
}

impl Default for Spelling {
    fn default() -> Self {
        Self { divider: '/', bus_bits: ['[', ']'] }
    }
}

impl Spelling {
    pub fn learn(&mut self, statement: &Statement<'_, '_>) {
        let quoted = || statement.rest.iter().flat_map(|word| word.text.chars()).collect::<Vec<_>>();
        if statement.keyword.is("DIVIDERCHAR")
            && let ['"', divider, '"'] = quoted()[..]
        {
            self.divider = divider;
        } else if statement.keyword.is("BUSBITCHARS")
            && let ['"', open, close, '"'] = quoted()[..]
        {
            self.bus_bits = [open, close];
        }
    }

    /// The name as the netlist has it.
    pub fn plain<'a>(&self, name: &'a str) -> Cow<'a, str> {
        if self.divider == '/' && self.bus_bits == ['[', ']'] && !name.contains('\\') {
            return name.into();
        }
        let (mut plain, mut letters) = (String::new(), name.chars());
        while let Some(letter) = letters.next() {
            plain.extend(match letter {
                '\\' => letters.next(),
                _ if letter == self.divider => Some('/'),
                _ if letter == self.bus_bits[0] => Some('['),
                _ if letter == self.bus_bits[1] => Some(']'),
                _ => Some(letter),
            });
        }
        plain.into()
    }

    /// The netlist keeps an escape where a name would clash without it, so the exact spelling is tried first.
    pub fn find<T>(&self, name: &str, find: impl Fn(&str) -> Option<T>) -> Option<T> {
        name.contains('\\').then(|| find(name)).flatten().or_else(|| find(&self.plain(name)))
    }

    /// The netlist's pin for `( owner pin )`.
    pub fn find_pin(&self, netlist: &Netlist, libraries: &Libraries, owner: Word<'_>, pin: Word<'_>) -> Option<PinId> {
        if owner.text == "PIN" {
            return self.find(pin.text, |name| netlist.find_port(name)).map(|port| netlist.port_pin(port));
        }
        let inst = self.find(owner.text, |name| netlist.find_inst(name))?;
        Some(netlist.pin(inst, libraries.cells[netlist.insts[inst].cell].find_pin(&self.plain(pin.text))?))
    }

    /// Where `may_be_bit`, a closing `[3]` is written as a bus bit.
    pub fn written(&self, name: &str, may_be_bit: bool) -> String {
        let index = name.strip_suffix(']').and_then(|name| name.rsplit_once('['));
        let index = index.filter(|(bus, index)| may_be_bit && !bus.is_empty() && index.parse::<i64>().is_ok());
        let (stem, mut written) = (index.map_or(name, |(bus, _)| bus), String::new());
        let is_keyword = ["+", "-", "(", ")", "*", "PIN"].iter().any(|keyword| stem.eq_ignore_ascii_case(keyword));
        let mut letters = stem.char_indices();
        while let Some((at, letter)) = letters.next() {
            let special = letter == self.divider || self.bus_bits.contains(&letter) || "\\#\";".contains(letter);
            match letter {
                '\\' => written.extend(['\\', letters.next().map_or('\\', |(_, escaped)| escaped)]),
                '/' => written.push(self.divider),
                _ if special || (is_keyword && at == 0) => written.extend(['\\', letter]),
                _ => written.push(letter),
            }
        }
        match index {
            Some((_, index)) => format!("{written}{}{index}{}", self.bus_bits[0], self.bus_bits[1]),
            None => written,
        }
    }
}
