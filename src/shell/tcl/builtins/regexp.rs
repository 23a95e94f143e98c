//! `regexp` and `regsub`.

use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;

use super::super::eval::Tcl;
use super::super::regex::{Captures, Regex, Syntax};
use super::super::{Outcome, Value, fault, wrong_args};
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
struct Matches<'a> {
    regex: &'a Regex,
    text: &'a str,
    /// Where the next search starts.
    at: Option<usize>,
    takes_all: bool,
    wants_groups: bool,
}

impl<'a> Matches<'a> {
    fn new(regex: &'a Regex, text: &'a str, options: &Options, wants_groups: bool) -> Outcome<Self> {
        let start = options.value("-start").map_or(Ok(0), |start| start.index(text.chars().count() + 1))?;
        let at = Some(offset(text, start.max(0) as usize));
        Ok(Self { regex, text, at, takes_all: options.has("-all"), wants_groups })
    }

    fn next(&mut self) -> Option<(Range<usize>, Captures)> {
        let captures = self.regex.find(self.text, self.at?, self.wants_groups)?;
        let whole = captures[0].clone()?;
        let step = if whole.is_empty() { self.text[whole.end..].chars().next().map(char::len_utf8) } else { Some(0) };
        self.at = step.map(|step| whole.end + step).filter(|_| self.takes_all);
        Some((whole, captures))
    }
}

/// Shows what a group matched, as text or as its first and last place.
pub struct Groups<'a> {
    text: &'a str,
    as_indices: bool,
    /// The last byte whose place was asked for, and that place.
    counted: Cell<(usize, i64)>,
}

impl<'a> Groups<'a> {
    pub fn new(text: &'a str, as_indices: bool) -> Self {
        Self { text, as_indices, counted: Cell::default() }
    }

    pub fn show(&self, group: Option<Range<usize>>) -> Value {
        match group {
            Some(span) if self.as_indices => [self.place(span.start), self.place(span.end) - 1].into_iter().collect(),
            None if self.as_indices => [-1i64, -1].into_iter().collect(),
            Some(span) => self.text[span].into(),
            None => Value::default(),
        }
    }

    fn place(&self, at: usize) -> i64 {
        let (from, place) = self.counted.get();
        let between = self.text[from.min(at)..from.max(at)].chars().count() as i64;
        self.counted.set((at, if at < from { place - between } else { place + between }));
        self.counted.get().1
    }
}

fn regexp(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "-about -all -expanded -indices -inline -line -lineanchor -linestop -nocase -start";
    let options = Options::parse(args, known, &["-start"], 1)?;
    let (pattern, text, names) = match options.rest {
        [pattern, ..] if options.has("-about") => {
            return Ok(Value::list(vec![compile(tcl, &options, pattern)?.groups().into(), Value::default()]));
        }
        [pattern, text, names @ ..] => (pattern, text.as_str(), names),
        _ => return Err(wrong_args("regexp ?-option ...? exp string ?matchVar? ?subMatchVar ...?")),
    };
    let is_inline = options.has("-inline");
    if is_inline && !names.is_empty() {
        return Err(fault("regexp match variables not allowed when using -inline"));
    }
    let (regex, groups) = (compile(tcl, &options, pattern)?, Groups::new(text, options.has("-indices")));
    let mut matches = Matches::new(&regex, text, &options, is_inline || names.len() > 1)?;
    let (mut count, mut listed) = (0usize, Value::default());
    while let Some((_, captures)) = matches.next() {
        tcl.check_stop()?;
        count += 1;
        for (index, name) in names.iter().enumerate() {
            tcl.set_var(name.as_str(), groups.show(captures.get(index).cloned().flatten()))?;
        }
        if is_inline {
            listed.extend(captures.into_iter().map(|group| groups.show(group)).collect())?;
        }
        // Unlike `regsub`, it starts no search at the very end.
        matches.at = matches.at.filter(|at| *at < text.len());
    }
    Ok(if is_inline { listed } else { count.into() })
}

fn regsub(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let options = Options::parse(args, "-all -expanded -line -lineanchor -linestop -nocase -start", &["-start"], 3)?;
    let ([pattern, text, template] | [pattern, text, template, _]) = options.rest else {
        return Err(wrong_args("regsub ?-option ...? exp string subSpec ?varName?"));
    };
    let (regex, text, template) = (compile(tcl, &options, pattern)?, text.as_str(), template.as_str());
    let mut matches = Matches::new(&regex, text, &options, template.contains('\\'))?;
    // With a plain replacement, Tcl matches an empty pattern before each character, and so not at the end.
    let skips_end = pattern.as_str().is_empty() && matches.takes_all && !template.contains(['&', '\\']);
    let (mut out, mut copied, mut count) = (String::new(), 0, 0usize);
    while let Some((whole, captures)) = matches.next().filter(|(whole, _)| !skips_end || whole.start < text.len()) {
        tcl.check_stop()?;
        tcl.push_text(&mut out, &text[copied..whole.start])?;
        substitute(
            tcl,
            template,
            |index| captures.get(index).cloned().flatten().map_or("", |span| &text[span]),
            &mut out,
        )?;
        (copied, count) = (whole.end, count + 1);
    }
    tcl.push_text(&mut out, &text[copied..])?;
    match options.rest.get(3) {
        Some(name) => tcl.set_var(name.as_str(), out.into()).map(|_| count.into()),
        None => Ok(out.into()),
    }
}

fn substitute<'a>(tcl: &Tcl, template: &str, group: impl Fn(usize) -> &'a str, out: &mut String) -> Outcome<()> {
    let mut letters = template.chars().peekable();
    while let Some(letter) = letters.next() {
        match (letter, letters.next_if(|next| letter == '\\' && matches!(next, '0'..='9' | '&' | '\\'))) {
            (_, Some(digit @ '0'..='9')) => tcl.push_text(out, group(digit as usize - '0' as usize))?,
            (_, Some(escaped)) => out.push(escaped),
            ('&', None) => tcl.push_text(out, group(0))?,
            (_, None) => out.push(letter),
        }
    }
    Ok(())
}
