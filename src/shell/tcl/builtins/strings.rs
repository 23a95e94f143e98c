//! The `string` command. Places count characters, not bytes.

use std::borrow::Cow;

use super::super::eval::Tcl;
use super::super::number::{self, Number, range};
use super::super::{Outcome, Value, fault};
use super::patterns::Matcher;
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
                 tolower totitle toupper trim trimleft trimright";
    let (action, args) = subcommand("string", args, known)?;
    Ok(match (action, args) {
        ("bytelength", [text]) => text.as_str().len().into(),
        ("length", [text]) => text.as_str().chars().count().into(),
        ("cat", texts) => texts.iter().map(Value::as_str).collect::<String>().into(),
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
            let is_strict = Options::parse(flags, "-strict", &[], 0)?.has("-strict");
            let holds = is(class, text)?;
            (if text.as_str().is_empty() { !is_strict } else { holds }).into()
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
        if options.has("-nocase") { Cow::from(text.to_lowercase()) } else { text.into() }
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
    let upper = match action {
        "tolower" => 0,
        "totitle" => offset(text, 1),
        _ => text.len(),
    };
    format!("{}{}", text[..upper].to_uppercase(), text[upper..].to_lowercase())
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
        mapped.push_str(pair.map_or(old, |pair| pair[1].as_str()));
        tcl.check_size(mapped.len())?;
        text = rest;
    }
    Ok(mapped.into())
}

fn is(class: &Value, value: &Value) -> Outcome<bool> {
    let known = "alnum alpha ascii boolean control digit double entier false graph integer list lower print punct \
                 space true upper wideinteger wordchar xdigit";
    let text = value.as_str();
    let all = |test: fn(char) -> bool| text.chars().all(test);
    let fits = |most: u128| matches!(value.number(), Some(Number::Int(int)) if int.unsigned_abs() <= most);
    let truth = || number::truth_word(text).or(matches!(text, "0" | "1").then_some(text == "1"));
    Ok(match choose(class, "class", known)? {
        "alnum" => all(char::is_alphanumeric),
        "alpha" => all(char::is_alphabetic),
        "ascii" => text.is_ascii(),
        "boolean" => truth().is_some(),
        "control" => all(char::is_control),
        "digit" => all(|c| c.is_ascii_digit()),
        "double" => value.number().is_some(),
        "entier" => fits(u128::MAX),
        "false" => truth() == Some(false),
        "graph" => all(|c| !c.is_control() && !c.is_whitespace()),
        "integer" => fits(u32::MAX.into()),
        "list" => value.elements().is_ok(),
        "lower" => all(char::is_lowercase),
        "print" => all(|c| !c.is_control()),
        "punct" => all(|c| c.is_ascii_punctuation() && !"$+<=>^`|~".contains(c)),
        "space" => all(char::is_whitespace),
        "true" => truth() == Some(true),
        "upper" => all(char::is_uppercase),
        "wideinteger" => fits(u64::MAX.into()),
        "wordchar" => all(|c| c.is_alphanumeric() || c == '_'),
        _ => all(|c| c.is_ascii_hexdigit()),
    })
}
