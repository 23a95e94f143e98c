//! The `string` command. Places count characters, not bytes.

use std::borrow::Cow;

use super::super::eval::Tcl;
use super::super::number::{self, Number, range};
use super::super::regex::{lower, named_class, upper};
use super::super::value::reserve;
use super::super::{Outcome, Value, fault};
use super::patterns::{Matcher, lowercase};
use super::{Family, Options, choose, misused, subcommand};

pub const COMMANDS: Family = &[("string", string)];

/// Where the character at `index` starts, or the end of the text.
pub fn offset(text: &str, index: usize) -> usize {
    match text.get(..index) {
        Some(start) if start.is_ascii() => index,
        _ => text.char_indices().nth(index).map_or(text.len(), |(at, _)| at),
    }
}

/// The text before, within and after two places.
fn cut<'a>(text: &'a Value, first: &Value, last: &Value) -> Outcome<[&'a str; 3]> {
    let text = text.as_str();
    let part = range(first, last, text.chars().count())?;
    let (start, end) = (offset(text, part.start), offset(text, part.end));
    Ok([&text[..start], &text[start..end], &text[end..]])
}

fn string(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "bytelength cat compare equal first index is last length map match range repeat replace reverse \
                 tolower totitle toupper trim trimleft trimright wordend wordstart";
    let (action, args) = subcommand("string", args, known)?;
    Ok(match (action, args) {
        ("bytelength", [text]) => text.as_str().len().into(),
        ("length", [text]) => text.as_str().chars().count().into(),
        ("cat", texts) => {
            let mut joined = String::new();
            texts.iter().try_for_each(|text| tcl.push_text(&mut joined, text.as_str()))?;
            joined.into()
        }
        ("wordend" | "wordstart", [text, at]) => word_edge(action, text.as_str(), at)?.into(),
        ("compare" | "equal", _) => return compare(action, args),
        ("first" | "last", [needle, text] | [needle, text, _]) => {
            find(action, needle.as_str(), text.as_str(), args.get(2))?
        }
        ("index", [text, at]) => cut(text, at, at)?[1].into(),
        ("range", [text, first, last]) => cut(text, first, last)?[1].into(),
        ("replace", [text, first, last] | [text, first, last, _]) => match cut(text, first, last)? {
            [_, "", _] => text.clone(),
            [before, _, after] => [before, args.get(3).map_or("", Value::as_str), after].concat().into(),
        },
        ("is", [class, flags @ .., text]) => {
            let options = Options::parse(flags, "-failindex -strict", &["-failindex"], 0)?;
            if !options.rest.is_empty() {
                return misused("string", action);
            }
            let failure = first_failure(class, text, options.has("-strict"))?;
            if let Some((name, at)) = options.value("-failindex").zip(failure) {
                tcl.set_var(name.as_str(), at.into())?;
            }
            failure.is_none().into()
        }
        ("map" | "match", [pattern, text] | [_, pattern, text]) => {
            let ignore_case = args.len() == 3 && choose(&args[0], "option", "-nocase").map(|_| true)?;
            match action {
                "map" => map(tcl, pattern, text.as_str(), ignore_case)?,
                _ => Matcher::new(tcl, "-glob", pattern, ignore_case)?.matches(text.as_str()).into(),
            }
        }
        ("repeat", [text, count]) => {
            let count = count.int()?.max(0) as usize;
            tcl.check_size(count.saturating_mul(text.as_str().len()))?;
            reserve(&mut String::new(), count * text.as_str().len())?;
            text.as_str().repeat(count).into()
        }
        ("reverse", [text]) => text.as_str().chars().rev().collect::<String>().into(),
        ("tolower" | "totitle" | "toupper", [text]) => recase(action, text.as_str()).into(),
        ("tolower" | "totitle" | "toupper", [text, first] | [text, first, _]) => {
            let [before, within, after] = cut(text, first, args.get(2).unwrap_or(first))?;
            format!("{before}{}{after}", recase(action, within)).into()
        }
        ("trim" | "trimleft" | "trimright", [text] | [text, _]) => {
            let is_trimmed =
                |c: char| args.get(1).map_or(c.is_whitespace() || c == '\0', |set| set.as_str().contains(c));
            let text = if action == "trimright" { text.as_str() } else { text.as_str().trim_start_matches(is_trimmed) };
            (if action == "trimleft" { text } else { text.trim_end_matches(is_trimmed) }).into()
        }
        _ => return misused("string", action),
    })
}

fn compare(action: &str, args: &[Value]) -> Outcome {
    let options = Options::parse(args, "-length -nocase", &["-length"], 2)?;
    let [first, second] = options.rest else { return misused("string", action) };
    let length = options.value("-length").map(Value::int).transpose()?.and_then(|length| usize::try_from(length).ok());
    let [first, second] = [first, second].map(|text| {
        let text = length.map_or(text.as_str(), |length| &text.as_str()[..offset(text.as_str(), length)]);
        if options.has("-nocase") { Cow::from(lowercase(text)) } else { text.into() }
    });
    Ok(if action == "equal" { (first == second).into() } else { (first.cmp(&second) as i64).into() })
}

fn find(action: &str, needle: &str, text: &str, limit: Option<&Value>) -> Outcome {
    let limit = limit.map(|limit| limit.index(text.chars().count())).transpose()?;
    let found = if action == "first" {
        let start = offset(text, limit.unwrap_or(0).max(0) as usize);
        text[start..].find(needle).map(|at| start + at)
    } else {
        text[..limit.map_or(text.len(), |last| offset(text, (last + 1).max(0) as usize))].rfind(needle)
    };
    Ok(found.filter(|_| !needle.is_empty()).map_or(-1, |at| text[..at].chars().count() as i64).into())
}

fn recase(action: &str, text: &str) -> String {
    let capitals = match action {
        "tolower" => 0,
        "totitle" => offset(text, 1),
        _ => text.len(),
    };
    text[..capitals].chars().map(upper).chain(text[capitals..].chars().map(lower)).collect()
}

fn word_edge(action: &str, text: &str, at: &Value) -> Outcome<usize> {
    let len = text.chars().count();
    let at = at.index(len)?.clamp(0, len.saturating_sub(usize::from(action == "wordstart")) as i64) as usize;
    let (before, after) = text.split_at(offset(text, at));
    let is_word = |letter: &char| letter.is_alphanumeric() || *letter == '_';
    Ok(match (action, after.chars().take_while(is_word).count()) {
        ("wordend", ahead) => len.min(at + ahead.max(1)),
        (_, 0) => at,
        _ => at - before.chars().rev().take_while(is_word).count(),
    })
}

fn map(tcl: &Tcl, mapping: &Value, mut text: &str, ignore_case: bool) -> Outcome {
    let pairs = mapping.elements()?;
    if pairs.len() % 2 == 1 {
        return Err(fault("char map list unbalanced"));
    }
    let mut mapped = String::new();
    while let Some(letter) = text.chars().next() {
        let begins = |key: &str| {
            text.get(..key.len()).is_some_and(|start| start == key || (ignore_case && start.eq_ignore_ascii_case(key)))
        };
        let pair = pairs.chunks(2).find(|pair| !pair[0].as_str().is_empty() && begins(pair[0].as_str()));
        let (old, rest) = text.split_at(pair.map_or(letter.len_utf8(), |pair| pair[0].as_str().len()));
        tcl.push_text(&mut mapped, pair.map_or(old, |pair| pair[1].as_str()))?;
        text = rest;
    }
    Ok(mapped.into())
}

/// Where the text stops being of the class. It is -1 for a number that is only too large.
fn first_failure(class: &Value, value: &Value, is_strict: bool) -> Outcome<Option<i64>> {
    let known = "alnum alpha ascii boolean control digit double entier false graph integer list lower print punct \
                 space true upper wideinteger wordchar xdigit";
    let (class, text) = (choose(class, "class", known)?, value.as_str());
    let truth = || number::truth_word(text).or(matches!(text, "0" | "1").then_some(text == "1"));
    let most = match class {
        "list" => return Ok(value.elements().is_err().then(|| bad_element(text))),
        _ if text.is_empty() => return Ok(is_strict.then_some(0)),
        "boolean" => return Ok(truth().is_none().then_some(0)),
        "true" | "false" => return Ok((truth() != Some(class == "true")).then_some(0)),
        "integer" => u32::MAX.into(),
        "wideinteger" => u64::MAX.into(),
        "entier" | "double" => u128::MAX,
        _ => return Ok(named_class(class).and_then(|test| text.chars().position(|c| !test(c))).map(|at| at as i64)),
    };
    let fits = |number: &Number| class == "double" || matches!(number, Number::Int(_));
    Ok(match value.number().filter(fits) {
        Some(number) => matches!(number, Number::Int(int) if int.unsigned_abs() > most).then_some(-1),
        None => {
            const LONGEST_NUMBER: usize = 400;
            let is_number = |len: &usize| text.get(..*len).and_then(number::parse).filter(fits).is_some();
            Some((0..text.len().min(LONGEST_NUMBER)).rev().find(is_number).unwrap_or(0) as i64)
        }
    })
}

/// Where the element starts that keeps `text` from being a list.
fn bad_element(text: &str) -> i64 {
    let good =
        |len: &usize| text[..*len].ends_with(char::is_whitespace) && Value::from(&text[..*len]).elements().is_ok();
    let openers = text.match_indices(['{', '"']).map(|(at, _)| at);
    text[..openers.rev().find(good).unwrap_or(0)].chars().count() as i64
}
