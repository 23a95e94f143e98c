//! `format` and `scan`.

use super::super::eval::Tcl;
use super::super::number::{self, Number};
use super::super::{Outcome, Value, fault, wrong_args};
use super::Family;
use super::strings::offset;

pub const COMMANDS: Family = &[("format", format), ("scan", scan)];

/// The standard library formats no more digits than this.
const MAX_PRECISION: usize = 60_000;

/// Takes the start of `text` for as long as its characters belong.
fn take<'a>(text: &mut &'a str, belongs: impl Fn(char) -> bool) -> &'a str {
    let (taken, rest) = text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()));
    *text = rest;
    taken
}

fn eat(text: &mut &str, prefix: char) -> bool {
    text.strip_prefix(prefix).map(|rest| *text = rest).is_some()
}

fn next_char(text: &mut &str) -> Option<char> {
    text.chars().next().inspect(|letter| *text = &text[letter.len_utf8()..])
}

fn digits(text: &mut &str) -> Option<usize> {
    Some(take(text, |c| c.is_ascii_digit())).filter(|run| !run.is_empty()).map(|run| run.parse().unwrap_or(usize::MAX))
}

struct Field<'a> {
    flags: &'a str,
    precision: Option<usize>,
    /// `h`, `l`, `ll` or nothing.
    size: &'a str,
    letter: char,
}

fn format(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [template, args @ ..] = args else { return Err(wrong_args("format formatString ?arg ...?")) };
    let (mut rest, mut out, mut next) = (template.as_str(), String::new(), 0);
    loop {
        out.push_str(take(&mut rest, |c| c != '%'));
        if !eat(&mut rest, '%') {
            return Ok(out.into());
        }
        if eat(&mut rest, '%') {
            out.push('%');
            continue;
        }
        let mut ahead = rest;
        if let Some(place) = digits(&mut ahead).filter(|_| eat(&mut ahead, '$')) {
            (next, rest) = (place.wrapping_sub(1), ahead);
        }
        let mut argument = || {
            let found = args.get(next).ok_or_else(|| fault("not enough arguments for all format specifiers"))?;
            next += 1;
            Outcome::Ok(found)
        };
        let flags = take(&mut rest, |c| "-+ 0#".contains(c));
        let mut amount = |rest: &mut &str| match eat(rest, '*') {
            true => argument()?.int(),
            false => Ok(digits(rest).map_or(0, |amount| amount.min(i64::MAX as usize) as i64)),
        };
        let width = amount(&mut rest)?;
        let precision =
            eat(&mut rest, '.').then(|| amount(&mut rest)).transpose()?.map(|digits| digits.max(0) as usize);
        let size = take(&mut rest, |c| c == 'h' || c == 'l');
        let letter = next_char(&mut rest).ok_or_else(|| fault("format string ended in middle of field specifier"))?;
        let (sign, body) = Field { flags, precision, size, letter }.render(argument()?)?;
        let padding = (width.unsigned_abs() as usize).saturating_sub(sign.len() + body.chars().count());
        tcl.check_size(padding.saturating_add(out.len()))?;
        match (flags.contains('-') || width < 0, flags.contains('0')) {
            (true, _) => out.extend([sign, body, " ".repeat(padding)]),
            (false, true) => out.extend([sign, "0".repeat(padding), body]),
            (false, false) => out.extend([" ".repeat(padding), sign, body]),
        }
    }
}

impl Field<'_> {
    /// The sign and prefix, and the rest. Zeros pad between the two.
    fn render(&self, value: &Value) -> Outcome<(String, String)> {
        if self.letter != 's' && self.precision.is_some_and(|precision| precision > MAX_PRECISION) {
            return Err(fault(format!("a precision may be at most {MAX_PRECISION}")));
        }
        Ok(match self.letter {
            's' => {
                let text = value.as_str();
                (String::new(), text[..self.precision.map_or(text.len(), |most| offset(text, most))].to_owned())
            }
            'c' => (String::new(), char::from_u32(value.int()? as u32).unwrap_or(char::REPLACEMENT_CHARACTER).into()),
            'd' | 'i' | 'u' | 'x' | 'X' | 'o' | 'b' => self.integer(value.wide()?),
            'e' | 'E' | 'f' | 'g' | 'G' => {
                let real = value.real()?;
                let text = self.real(real.abs());
                (
                    self.sign(real.is_sign_negative()),
                    if self.letter.is_uppercase() { text.to_uppercase() } else { text },
                )
            }
            other => return Err(fault(format!("bad field specifier \"{other}\""))),
        })
    }

    fn sign(&self, is_negative: bool) -> String {
        let wanted = ['+', ' '].into_iter().find(|flag| self.flags.contains(*flag));
        is_negative.then_some('-').or(wanted).into_iter().collect()
    }

    fn integer(&self, int: i128) -> (String, String) {
        let is_signed = matches!(self.letter, 'd' | 'i');
        let int = match (self.size, is_signed) {
            ("ll", _) => int,
            ("h", true) => (int as i16).into(),
            ("h", false) => (int as u16).into(),
            (_, true) => (int as i64).into(),
            (_, false) => (int as u64).into(),
        };
        let magnitude = int.unsigned_abs();
        let (prefix, digits) = match self.letter {
            'x' => ("0x", format!("{magnitude:x}")),
            'X' => ("0X", format!("{magnitude:X}")),
            'o' => ("0", format!("{magnitude:o}")),
            'b' => ("0b", format!("{magnitude:b}")),
            _ => ("", magnitude.to_string()),
        };
        let mut sign = if is_signed || int < 0 { self.sign(int < 0) } else { String::new() };
        sign.push_str(if self.flags.contains('#') { prefix } else { "" });
        (sign, format!("{digits:0>0$}", self.precision.unwrap_or(0)))
    }

    fn real(&self, real: f64) -> String {
        let precision = self.precision.unwrap_or(6);
        let scientific = |decimals: usize| {
            let text = format!("{real:.decimals$e}");
            let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
            (mantissa.to_owned(), exponent.parse::<i64>().unwrap_or(0))
        };
        match self.letter {
            _ if real.is_infinite() => "inf".to_owned(),
            'f' => format!("{real:.precision$}"),
            'e' | 'E' => {
                let (mantissa, exponent) = scientific(precision);
                format!("{mantissa}e{exponent:+03}")
            }
            _ => {
                let significant = precision.max(1);
                let (digits, suffix) = match scientific(significant - 1) {
                    (_, exponent) if (-4..significant as i64).contains(&exponent) => {
                        (format!("{real:.0$}", (significant as i64 - 1 - exponent) as usize), String::new())
                    }
                    (mantissa, exponent) => (mantissa, format!("e{exponent:+03}")),
                };
                let trims = digits.contains('.') && !self.flags.contains('#');
                format!("{}{suffix}", if trims { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits })
            }
        }
    }
}

fn scan(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [whole, template, names @ ..] = args else { return Err(wrong_args("scan string format ?varName ...?")) };
    let (mut text, mut template) = (Some(whole.as_str()), template.as_str());
    let (mut values, mut ran_out) = (Vec::new(), false);
    while let Some(letter) = next_char(&mut template) {
        if letter.is_whitespace() {
            text = text.map(str::trim_start);
        } else if letter != '%' || eat(&mut template, '%') {
            ran_out |= text == Some("");
            text = text.and_then(|text| text.strip_prefix(letter));
        } else {
            let (is_kept, width) = (!eat(&mut template, '*'), digits(&mut template));
            take(&mut template, |c| "hlL".contains(c));
            let conversion = Conversion::parse(&mut template)?;
            let found = text.and_then(|text| {
                let text = if matches!(conversion.letter, 'c' | '[' | 'n') { text } else { text.trim_start() };
                if conversion.letter == 'n' {
                    return Some((whole.as_str()[..whole.as_str().len() - text.len()].chars().count().into(), text));
                }
                ran_out |= text.is_empty();
                let (value, len) = conversion.read(&text[..width.map_or(text.len(), |width| offset(text, width))])?;
                Some((value, &text[len..]))
            });
            text = found.as_ref().map(|(_, rest)| *rest);
            values.extend(is_kept.then_some(found.map(|(value, _)| value)));
        }
    }
    let count = values.iter().flatten().count();
    let is_too_short = ran_out && count == 0;
    if names.is_empty() {
        return Ok(values.into_iter().filter(|_| !is_too_short).map(Option::unwrap_or_default).collect());
    }
    if names.len() != values.len() {
        return Err(fault("different numbers of variable names and field specifiers"));
    }
    for (name, value) in names.iter().zip(values.into_iter().flatten()) {
        tcl.variables().set(name.as_str(), value)?;
    }
    Ok(if is_too_short { (-1i64).into() } else { count.into() })
}

struct Conversion {
    letter: char,
    /// For `%[a-z]`.
    set: Vec<char>,
    is_negated: bool,
}

impl Conversion {
    fn parse(template: &mut &str) -> Outcome<Self> {
        let letter = next_char(template).unwrap_or(' ');
        let (mut set, is_negated) = (Vec::new(), letter == '[' && eat(template, '^'));
        if letter == '[' {
            set.extend(eat(template, ']').then_some(']').into_iter().chain(take(template, |c| c != ']').chars()));
            if !eat(template, ']') {
                return Err(fault("unmatched [ in format string"));
            }
        } else if !"bcdeEfgGinosuxX".contains(letter) {
            return Err(fault(format!("bad scan conversion character \"{letter}\"")));
        }
        Ok(Self { letter, set, is_negated })
    }

    /// The value that `text` starts with, and its length.
    fn read(&self, text: &str) -> Option<(Value, usize)> {
        let word = |belongs: &dyn Fn(char) -> bool| {
            Some(take(&mut &*text, belongs)).filter(|word| !word.is_empty()).map(|word| (word.into(), word.len()))
        };
        let longest = |parse: &dyn Fn(&str) -> Option<Number>| {
            let run = take(&mut &text[..offset(text, 400)], |c| c.is_ascii_alphanumeric() || "+-.".contains(c));
            (1..=run.len()).rev().find_map(|len| Some((parse(&run[..len])?.into(), len)))
        };
        let in_radix = |radix, prefix: &str| {
            longest(&|digits| {
                i128::from_str_radix(digits.strip_prefix(prefix).unwrap_or(digits), radix).ok().map(Number::Int)
            })
        };
        let in_set = |c: char| {
            self.set.contains(&c) && c != '-' || self.set.windows(3).any(|w| w[1] == '-' && (w[0]..=w[2]).contains(&c))
        };
        let has_dash = [self.set.first(), self.set.last()].contains(&Some(&'-'));
        match self.letter {
            'c' => text.chars().next().map(|letter| ((letter as i64).into(), letter.len_utf8())),
            's' => word(&|c| !c.is_whitespace()),
            '[' => word(&|c| (in_set(c) || (c == '-' && has_dash)) != self.is_negated),
            'd' | 'u' => in_radix(10, ""),
            'x' | 'X' => in_radix(16, "0x"),
            'o' => in_radix(8, ""),
            'b' => in_radix(2, "0b"),
            'i' => longest(&|digits| number::parse(digits).filter(|number| matches!(number, Number::Int(_)))),
            _ => longest(&|digits| digits.parse().ok().filter(|real: &f64| !real.is_nan()).map(Number::Real)),
        }
    }
}
