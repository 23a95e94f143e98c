//! What comes before the nets: units, separators and the name map.

use std::borrow::Cow;

use hashbrown::HashMap;

use super::tokens::{Tokens, is_keyword};
use crate::base::{Names, define_id};
use crate::format::input::{Step, excerpt};
use crate::format::number::{Scale, unit};

define_id!(MappedId);

pub struct Header {
    /// What 1 is in ps, fF and kΩ.
    pub time: Option<f64>,
    pub capacitance: Option<f64>,
    pub resistance: Option<f64>,
    pub delimiter: u8,
    divider: char,
    bus_open: char,
    bus_close: Option<char>,
    /// `None` if `*DESIGN_FLOW` does not say.
    pub pin_capacitance: Option<PinCapacitance>,
    names: Names<MappedId>,
    dense: Vec<Option<MappedId>>,
    sparse: HashMap<u64, MappedId>,
    section: Section,
}

/// The pins whose capacitance the file's totals include.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PinCapacitance {
    None,
    InputOnly,
    InputOutput,
}

#[derive(PartialEq)]
enum Section {
    Start,
    DesignFlow,
    NameMap,
    Other,
}

impl Default for Header {
    fn default() -> Self {
        Self {
            time: None,
            capacitance: None,
            resistance: None,
            delimiter: b':',
            divider: '/',
            bus_open: '[',
            bus_close: Some(']'),
            pin_capacitance: None,
            names: Names::default(),
            dense: Vec::new(),
            sparse: HashMap::new(),
            section: Section::Start,
        }
    }
}

pub fn opens_net(word: &str) -> bool {
    matches!(word, "*D_NET" | "*R_NET" | "*D_PNET" | "*R_PNET")
}

impl Header {
    /// Reads one statement. Returns false, having read past it, if it is the first net.
    pub fn read(&mut self, tokens: &mut Tokens) -> Step<bool> {
        let word = tokens.word_or_string()?;
        if !is_keyword(word) {
            match self.section {
                Section::Start => {
                    return Err(tokens.error(word, format!("expected `*SPEF`, found `{}`", excerpt(word))));
                }
                Section::NameMap => self.map(word, tokens)?,
                Section::DesignFlow => self.flow(word, tokens)?,
                Section::Other => {}
            }
            return Ok(true);
        }
        let (keyword, attached) =
            word.split_at(1 + word[1..].bytes().take_while(|b| b.is_ascii_uppercase() || *b == b'_').count());
        let mut separator = || {
            let given = if attached.is_empty() { tokens.next()? } else { attached };
            given.bytes().next().filter(u8::is_ascii_punctuation).ok_or_else(|| tokens.unexpected(given, "a separator"))
        };
        match keyword {
            "*DIVIDER" => self.divider = separator()?.into(),
            "*DELIMITER" => self.delimiter = separator()?,
            "*BUS_DELIMITER" => {
                self.bus_open = separator()?.into();
                self.bus_close = "[]{}()<>".split_once(self.bus_open).and_then(|(_, after)| after.chars().next());
            }
            "*T_UNIT" => self.time = Some(read_unit(tokens, "s", Scale::Pico)?),
            "*C_UNIT" => self.capacitance = Some(read_unit(tokens, "f", Scale::Femto)?),
            "*R_UNIT" => self.resistance = Some(read_unit(tokens, "ohm", Scale::Kilo)?),
            _ => {}
        }
        self.section = match keyword {
            "*NAME_MAP" => Section::NameMap,
            "*DESIGN_FLOW" => Section::DesignFlow,
            _ => Section::Other,
        };
        Ok(!opens_net(word))
    }

    /// One of the strings of `*DESIGN_FLOW`. Some writers leave out the quotes, or put all in one string.
    fn flow(&mut self, string: &str, tokens: &mut Tokens) -> Step<()> {
        let mut words = string.split(|c: char| c.is_whitespace() || "\",=".contains(c)).filter(|word| !word.is_empty());
        if words.any(|word| word.eq_ignore_ascii_case("PIN_CAP")) {
            let form = if string.starts_with('"') { words.next().unwrap_or("") } else { tokens.next()? };
            self.pin_capacitance = Some(match form.to_ascii_uppercase().as_str() {
                "NONE" => PinCapacitance::None,
                "INPUT_ONLY" => PinCapacitance::InputOnly,
                "INPUT_OUTPUT" => PinCapacitance::InputOutput,
                _ => return Err(tokens.unexpected(string, "`PIN_CAP` with `NONE`, `INPUT_ONLY` or `INPUT_OUTPUT`")),
            });
        }
        Ok(())
    }

    fn map(&mut self, word: &str, tokens: &mut Tokens) -> Step<()> {
        let index = map_index(word).ok_or_else(|| tokens.unexpected(word, "an entry of the name map"))?;
        let id = self.names.push(tokens.next()?);
        if index > 4 * crate::base::Id::index(id) as u64 + (1 << 16) {
            self.sparse.insert(index, id);
        } else {
            self.dense.resize(self.dense.len().max(index as usize + 1), None);
            self.dense[index as usize] = Some(id);
        }
        Ok(())
    }

    /// The name that `*7` stands for. Any other word stands for itself.
    #[inline(always)]
    pub fn expand<'a>(&'a self, word: &'a str, tokens: &Tokens) -> Step<&'a str> {
        if word.starts_with('*') { self.mapped(word, tokens) } else { Ok(word) }
    }

    fn mapped(&self, word: &str, tokens: &Tokens) -> Step<&str> {
        let index = map_index(word).ok_or_else(|| tokens.unexpected(word, "a name"))?;
        let id = self.dense.get(index as usize).copied().flatten().or_else(|| self.sparse.get(&index).copied());
        id.map(|id| self.names.get(id)).ok_or_else(|| tokens.error(word, format!("`{word}` is not in the name map")))
    }

    /// A name as the netlist spells it. Of the escapes, only those of the characters in `kept` stay.
    pub fn flat<'a>(&self, name: &'a str, kept: &str) -> Cow<'a, str> {
        if self.divider == '/' && self.bus_open == '[' && !name.contains('\\') {
            return Cow::Borrowed(name);
        }
        let (mut flat, mut characters) = (String::with_capacity(name.len()), name.chars());
        if self.divider == '/' && self.bus_open == '[' {
            while let Some((plain, escaped)) = characters.as_str().split_once('\\') {
                flat.push_str(plain);
                characters = escaped.chars();
                let escaped = characters.next();
                flat.extend(escaped.filter(|escaped| kept.contains(*escaped)).map(|_| '\\').into_iter().chain(escaped));
            }
            return Cow::Owned(flat + characters.as_str());
        }
        while let Some(character) = characters.next() {
            let is_index = || self.bus_close.is_some() || characters.as_str().parse::<i32>().is_ok();
            match character {
                '\\' => characters.next().into_iter().for_each(|escaped| {
                    flat.extend(kept.contains(escaped).then_some('\\'));
                    flat.push(escaped);
                }),
                _ if character == self.bus_open && is_index() => {
                    flat.push('[');
                    if self.bus_close.is_none() {
                        flat.extend(characters.by_ref().chain([']']));
                    }
                }
                _ if character == self.divider => flat.push('/'),
                _ if Some(character) == self.bus_close => flat.push(']'),
                _ => flat.push(character),
            }
        }
        Cow::Owned(flat)
    }
}

#[inline]
fn map_index(word: &str) -> Option<u64> {
    word.strip_prefix('*')?.parse().ok()
}

fn read_unit(tokens: &mut Tokens, symbol: &str, scale: Scale) -> Step<f64> {
    let count = tokens.next()?;
    let name = if count.ends_with(char::is_alphabetic) { "" } else { tokens.next()? };
    let text = format!("{count} {name}");
    unit(&text, symbol, scale)
        .ok_or_else(|| tokens.error(count, format!("`{}` is not a unit of that kind", excerpt(&text))))
}
