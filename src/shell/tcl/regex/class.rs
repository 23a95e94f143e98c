//! Sets of characters.

pub type Test = fn(char) -> bool;

#[derive(Clone, Default)]
pub struct Class {
    pub ranges: Vec<(char, char)>,
    pub tests: Vec<Test>,
    pub is_negated: bool,
    pub ignores_case: bool,
    /// A bit for each ASCII character.
    ascii: u128,
}

impl Class {
    pub fn any() -> Self {
        Self { is_negated: true, ..Self::default() }
    }

    /// Call it once the members are known.
    pub fn finish(mut self) -> Self {
        self.ascii = (0..128u8).filter(|byte| self.admits(char::from(*byte))).map(|byte| 1 << byte).sum();
        self
    }

    pub fn ascii(&self) -> u128 {
        self.ascii
    }

    pub fn contains(&self, letter: char) -> bool {
        if letter.is_ascii() { self.ascii >> u32::from(letter) & 1 == 1 } else { self.admits(letter) }
    }

    fn admits(&self, letter: char) -> bool {
        let lists = |letter: char| {
            self.ranges.iter().any(|(first, last)| (*first..=*last).contains(&letter))
                || self.tests.iter().any(|test| test(letter))
        };
        (lists(letter) || (self.ignores_case && (lists(lower(letter)) || lists(upper(letter))))) != self.is_negated
    }
}

pub fn is_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// A class of `[[:name:]]` and of `string is`.
pub fn named(name: &str) -> Option<Test> {
    Some(match name {
        "alnum" => char::is_alphanumeric,
        "alpha" => char::is_alphabetic,
        "ascii" => |c| c.is_ascii(),
        "blank" => |c| c == ' ' || c == '\t',
        "cntrl" | "control" => char::is_control,
        "digit" => |c| c.is_ascii_digit(),
        "graph" => |c| !c.is_control() && !c.is_whitespace(),
        "lower" => char::is_lowercase,
        "print" => |c| !c.is_control(),
        "punct" => |c| c.is_ascii_punctuation() && !"$+<=>^`|~".contains(c),
        "space" => char::is_whitespace,
        "upper" => char::is_uppercase,
        "wordchar" => is_word,
        "xdigit" => |c| c.is_ascii_hexdigit(),
        _ => return None,
    })
}

/// Tcl changes case one character for one, so `ß` has no capital.
pub fn upper(letter: char) -> char {
    single(letter.to_uppercase()).unwrap_or(letter)
}

pub fn lower(letter: char) -> char {
    single(letter.to_lowercase()).unwrap_or(letter)
}

fn single(mut letters: impl Iterator<Item = char>) -> Option<char> {
    letters.next().filter(|_| letters.next().is_none())
}
