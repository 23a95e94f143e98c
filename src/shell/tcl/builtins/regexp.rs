//! `regexp` and `regsub`.

use std::rc::Rc;

use regex::{Captures, Match, Regex};

use super::super::eval::Tcl;
use super::super::{Outcome, Value, fault, wrong_args};
use super::patterns::Syntax;
use super::strings::offset;
use super::{Family, Options};

pub const COMMANDS: Family = &[("regexp", regexp), ("regsub", regsub)];

fn compile(tcl: &Tcl, options: &Options, pattern: &Value) -> Outcome<Rc<Regex>> {
    let syntax = Syntax {
        ignore_case: options.has("-nocase"),
        line_stop: options.has("-line") || options.has("-linestop"),
        line_anchor: options.has("-line") || options.has("-lineanchor"),
        expanded: options.has("-expanded"),
    };
    tcl.state().patterns.compile(pattern.as_str(), syntax)
}

/// The first match, or with `-all` each. After an empty match the search moves on by one character.
fn matches<'a>(
    regex: &'a Regex,
    text: &'a str,
    options: &Options,
) -> Outcome<impl Iterator<Item = Captures<'a>> + use<'a>> {
    let start = options.value("-start").map_or(Ok(0), |start| start.index(text.chars().count() + 1))?;
    let mut at = Some(offset(text, start.max(0) as usize));
    let each = std::iter::from_fn(move || {
        let captures = regex.captures_at(text, at?)?;
        let whole = captures.get(0)?;
        let step = if whole.is_empty() { text[whole.end()..].chars().next().map(char::len_utf8) } else { Some(0) };
        at = step.map(|step| whole.end() + step);
        Some(captures)
    });
    Ok(each.take(if options.has("-all") { usize::MAX } else { 1 }))
}

fn regexp(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "-all -expanded -indices -inline -line -lineanchor -linestop -nocase -start";
    let options = Options::parse(args, known, &["-start"], 2)?;
    let [pattern, text, names @ ..] = options.rest else {
        return Err(wrong_args("regexp ?-option ...? exp string ?matchVar? ?subMatchVar ...?"));
    };
    let (regex, text) = (compile(tcl, &options, pattern)?, text.as_str());
    let place = |at: usize| text[..at].chars().count() as i64;
    let show = |group: Option<Match>| -> Value {
        match options.has("-indices") {
            true => {
                group.map_or([-1, -1], |group| [place(group.start()), place(group.end()) - 1]).into_iter().collect()
            }
            false => group.map_or("", |group| group.as_str()).into(),
        }
    };
    // Unlike `regsub`, it does not go on to an empty match at the very end.
    let is_inside =
        |(index, captures): &(usize, Captures)| *index == 0 || captures.get(0).is_some_and(|m| m.start() < text.len());
    let found: Vec<Captures> =
        matches(&regex, text, &options)?.enumerate().filter(is_inside).map(|found| found.1).collect();
    if options.has("-inline") {
        if !names.is_empty() {
            return Err(fault("regexp match variables not allowed when using -inline"));
        }
        return Ok(found.iter().flat_map(|captures| captures.iter().map(show)).collect());
    }
    if let Some(last) = found.last() {
        for (index, name) in names.iter().enumerate() {
            tcl.variables().set(name.as_str(), show(last.get(index)))?;
        }
    }
    Ok(found.len().into())
}

fn regsub(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let options = Options::parse(args, "-all -expanded -line -lineanchor -linestop -nocase -start", &["-start"], 3)?;
    let ([pattern, text, template] | [pattern, text, template, _]) = options.rest else {
        return Err(wrong_args("regsub ?-option ...? exp string subSpec ?varName?"));
    };
    let (regex, text) = (compile(tcl, &options, pattern)?, text.as_str());
    let (mut out, mut copied, mut count) = (String::new(), 0, 0usize);
    for captures in matches(&regex, text, &options)? {
        let whole = captures.get(0).map_or(copied..copied, |whole| whole.range());
        // Tcl matches an empty pattern before each character, and so not at the end.
        if pattern.as_str().is_empty() && whole.start == text.len() {
            break;
        }
        out.push_str(&text[copied..whole.start]);
        substitute(template.as_str(), &captures, &mut out);
        tcl.check_size(out.len())?;
        (copied, count) = (whole.end, count + 1);
    }
    out.push_str(&text[copied..]);
    match options.rest.get(3) {
        Some(name) => tcl.variables().set(name.as_str(), out.into()).map(|_| count.into()),
        None => Ok(out.into()),
    }
}

fn substitute(template: &str, captures: &Captures, out: &mut String) {
    let group = |index: usize| captures.get(index).map_or("", |group| group.as_str());
    let mut letters = template.chars().peekable();
    while let Some(letter) = letters.next() {
        match (letter, letters.next_if(|next| letter == '\\' && matches!(next, '0'..='9' | '&' | '\\'))) {
            (_, Some(digit @ '0'..='9')) => out.push_str(group(digit as usize - '0' as usize)),
            (_, Some(escaped)) => out.push(escaped),
            ('&', None) => out.push_str(group(0)),
            (_, None) => out.push(letter),
        }
    }
}
