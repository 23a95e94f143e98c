//! Tcl's rules for words and lists: quoting, backslashes and splitting.

use std::borrow::Cow;

use crate::base::{Diagnostic, Result};

pub fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

/// Decodes the backslash sequence that `text` starts with, and gives its length.
pub fn backslash(text: &str) -> (char, usize) {
    let Some(letter) = text[1..].chars().next() else { return ('\\', 1) };
    let number = |from: usize, radix: u32, most: usize, limit: u32| {
        let (mut code, mut end) = (0, from);
        for digit in text[from..].chars().take(most).map_while(|c| c.to_digit(radix)) {
            if code * radix + digit > limit {
                break;
            }
            (code, end) = (code * radix + digit, end + 1);
        }
        if end == from { (letter, 2) } else { (char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER), end) }
    };
    let after_blanks = |from: usize| from + text[from..].bytes().take_while(|b| matches!(b, b' ' | b'\t')).count();
    match letter {
        'a' => ('\x07', 2),
        'b' => ('\x08', 2),
        'f' => ('\x0c', 2),
        'n' => ('\n', 2),
        'r' => ('\r', 2),
        't' => ('\t', 2),
        'v' => ('\x0b', 2),
        'x' => number(2, 16, 2, 0xff),
        'u' => number(2, 16, 4, 0xffff),
        'U' => number(2, 16, 8, 0x10_ffff),
        '0'..='7' => number(1, 8, 3, 0xff),
        '\n' => (' ', after_blanks(2)),
        other => (other, 1 + other.len_utf8()),
    }
}

/// Where the brace closes that `text` starts with.
pub fn closing_brace(text: &str) -> Option<usize> {
    let (bytes, mut depth, mut at) = (text.as_bytes(), 0usize, 0);
    loop {
        at += memchr::memchr3(b'{', b'}', b'\\', bytes.get(at..)?)?;
        match bytes[at] {
            b'{' => depth += 1,
            b'}' if depth == 1 => return Some(at),
            b'}' => depth -= 1,
            _ => at += 1,
        }
        at += 1;
    }
}

pub struct Element<'a> {
    pub text: Cow<'a, str>,
    /// Where it starts in the list.
    pub offset: usize,
}

/// The elements of a list. They end after the first error.
pub fn elements(list: &str) -> impl Iterator<Item = Result<Element<'_>>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let offset = at + list.as_bytes()[at..].iter().position(|byte| !is_space(*byte))?;
        let element = first_element(&list[offset..]);
        at = element.as_ref().map_or(list.len(), |(_, len)| offset + len);
        Some(element.map(|(text, _)| Element { text, offset }))
    })
}

fn first_element(text: &str) -> Result<(Cow<'_, str>, usize)> {
    let (element, end, kind) = match text.as_bytes()[0] {
        b'{' => {
            let close = closing_brace(text).ok_or_else(|| Diagnostic::error("unmatched open brace in list"))?;
            (text[1..close].into(), close + 1, "braces")
        }
        b'"' => {
            let (element, len) = unescape_until(&text[1..], |byte| byte == b'"');
            if len + 1 == text.len() {
                return Err(Diagnostic::error("unmatched open quote in list"));
            }
            (element, len + 2, "quotes")
        }
        _ => return Ok(unescape_until(text, is_space)),
    };
    match text[end..].split(|c: char| c.is_ascii() && is_space(c as u8)).next() {
        Some("") | None => Ok((element, end)),
        Some(extra) => {
            Err(Diagnostic::error(format!("list element in {kind} followed by \"{extra}\" instead of space")))
        }
    }
}

fn unescape_until(text: &str, ends: impl Fn(u8) -> bool) -> (Cow<'_, str>, usize) {
    let (mut decoded, mut at) = (String::new(), 0);
    loop {
        let run = text.as_bytes()[at..].iter().take_while(|byte| **byte != b'\\' && !ends(**byte)).count();
        let (plain, rest) = text[at..].split_at(run);
        if !rest.starts_with('\\') {
            return (if at == 0 { plain.into() } else { (decoded + plain).into() }, at + run);
        }
        let (letter, len) = backslash(rest);
        decoded.push_str(plain);
        decoded.push(letter);
        at += run + len;
    }
}

/// Appends `word` so that a list or a command reads it back unchanged.
/// As the first word of either, a leading `#` must not start a comment.
pub fn quote(word: &str, is_first: bool, out: &mut String) {
    let bytes = word.as_bytes();
    let opens = word.is_empty() || word.starts_with(['{', '"']) || (is_first && word.starts_with('#'));
    let (mut wants_braces, mut wants_escapes, mut braces_fail) = (opens, false, false);
    let (mut depth, mut at) = (0i64, 0);
    while let Some(&byte) = bytes.get(at) {
        match byte {
            b'{' => depth += 1,
            b'}' => depth -= 1,
            b']' | b'"' => wants_escapes = true,
            b'\\' => {
                at += 1;
                braces_fail |= matches!(bytes.get(at), None | Some(b'\n'));
                wants_braces = true;
            }
            _ => wants_braces |= matches!(byte, b'[' | b'$' | b';') || is_space(byte),
        }
        braces_fail |= depth < 0;
        at += 1;
    }
    braces_fail |= depth != 0;
    if wants_braces && !braces_fail {
        out.extend(["{", word, "}"]);
    } else if wants_escapes || braces_fail {
        for (index, letter) in word.char_indices() {
            let special = "[]$;\" \\".contains(letter) || (braces_fail && "{}".contains(letter));
            match "\t\n\x0b\x0c\r".find(letter) {
                Some(control) => out.extend(['\\', b"tnvfr"[control] as char]),
                None if special || (letter == '#' && index == 0 && is_first) => out.extend(['\\', letter]),
                None => out.push(letter),
            }
        }
    } else {
        out.push_str(word);
    }
}
