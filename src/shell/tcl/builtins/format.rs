//! The `format` command.

use super::super::eval::Tcl;
use super::super::{Outcome, Value, fault, wrong_args};
use super::Family;
use super::strings::offset;

pub const COMMANDS: Family = &[("format", format)];

/// The standard library formats no more digits than this.
const MAX_PRECISION: usize = 60_000;

/// Takes the start of `text` for as long as its characters belong.
pub fn take<'a>(text: &mut &'a str, belongs: impl Fn(char) -> bool) -> &'a str {
    let (taken, rest) = text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()));
    *text = rest;
    taken
}

pub fn eat(text: &mut &str, prefix: char) -> bool {
    text.strip_prefix(prefix).map(|rest| *text = rest).is_some()
}

pub fn next_char(text: &mut &str) -> Option<char> {
    text.chars().next().inspect(|letter| *text = &text[letter.len_utf8()..])
}

pub fn digits(text: &mut &str) -> Option<usize> {
    Some(take(text, |c| c.is_ascii_digit())).filter(|run| !run.is_empty()).map(|run| run.parse().unwrap_or(usize::MAX))
}

/// Tracks which argument a field stands for: the next one, or the one that `%2$` names.
#[derive(Default)]
pub struct Positions {
    next: usize,
    are_named: Option<bool>,
}

impl Positions {
    /// Reads on from a `%`.
    pub fn begin_field(&mut self, template: &mut &str) -> Outcome<()> {
        let mut ahead = *template;
        let place = digits(&mut ahead).filter(|_| eat(&mut ahead, '$'));
        if let Some(place) = place {
            (self.next, *template) = (place.wrapping_sub(1), ahead);
        }
        match *self.are_named.get_or_insert(place.is_some()) == place.is_some() {
            true => Ok(()),
            false => Err(fault("cannot mix \"%\" and \"%n$\" conversion specifiers")),
        }
    }

    pub fn take(&mut self) -> usize {
        let after = self.next.saturating_add(1);
        std::mem::replace(&mut self.next, after)
    }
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
    let (mut rest, mut out, mut positions) = (template.as_str(), String::new(), Positions::default());
    loop {
        out.push_str(take(&mut rest, |c| c != '%'));
        if !eat(&mut rest, '%') {
            return Ok(out.into());
        }
        if eat(&mut rest, '%') {
            out.push('%');
            continue;
        }
        positions.begin_field(&mut rest)?;
        let mut argument =
            || args.get(positions.take()).ok_or_else(|| fault("not enough arguments for all format specifiers"));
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
        tcl.check_size(padding.saturating_add(out.len() + body.len()))?;
        let is_left = flags.contains('-') || width < 0;
        let has_zeros = flags.contains('0')
            && match letter {
                's' | 'c' => true,
                'e' | 'E' | 'f' | 'g' | 'G' => !is_left && body.starts_with(|c: char| c.is_ascii_digit()),
                _ => precision.is_none(),
            };
        let padding = if has_zeros { "0" } else { " " }.repeat(padding);
        let parts = match (is_left, has_zeros && !matches!(letter, 's' | 'c')) {
            (_, true) => [sign, padding, body],
            (true, false) => [sign, body, padding],
            (false, false) => [padding, sign, body],
        };
        parts.iter().try_for_each(|part| tcl.push_text(&mut out, part))?;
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
        let digits = format!("{digits:0>0$}", self.precision.unwrap_or(0));
        let is_marked = self.letter == 'o' && digits.starts_with('0');
        sign.push_str(if self.flags.contains('#') && !is_marked { prefix } else { "" });
        (sign, digits)
    }

    fn real(&self, real: f64) -> String {
        let precision = self.precision.unwrap_or(6);
        let point = |is_missing: bool| if is_missing && self.flags.contains('#') { "." } else { "" };
        let scientific = |decimals: usize| {
            let text = format!("{real:.decimals$e}");
            let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
            (mantissa.to_owned(), exponent.parse::<i64>().unwrap_or(0))
        };
        match self.letter {
            _ if real.is_infinite() => "inf".to_owned(),
            'f' => format!("{real:.precision$}{}", point(precision == 0)),
            'e' | 'E' => {
                let (mantissa, exponent) = scientific(precision);
                format!("{mantissa}{}e{exponent:+03}", point(precision == 0))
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
                let kept = if trims { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits };
                format!("{kept}{}{suffix}", point(!digits.contains('.')))
            }
        }
    }
}
