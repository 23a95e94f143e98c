//! The `scan` command.

use super::super::eval::Tcl;
use super::super::number::{self, Number};
use super::super::{Outcome, Value, fault, wrong_args};
use super::Family;
use super::format::{Positions, digits, eat, next_char, take};
use super::strings::offset;

pub const COMMANDS: Family = &[("scan", scan)];

fn scan(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [whole, template, names @ ..] = args else { return Err(wrong_args("scan string format ?varName ...?")) };
    let (mut text, mut template) = (Some(whole.as_str()), template.as_str());
    let (mut values, mut ran_out, mut positions) = (Vec::<Option<Value>>::new(), false, Positions::default());
    while let Some(letter) = next_char(&mut template) {
        if letter.is_whitespace() {
            text = text.map(str::trim_start);
        } else if letter != '%' || eat(&mut template, '%') {
            ran_out |= text == Some("");
            text = text.and_then(|text| text.strip_prefix(letter));
        } else {
            let place = (!eat(&mut template, '*'))
                .then(|| positions.begin_field(&mut template).map(|()| positions.take()))
                .transpose()?;
            let width = digits(&mut template).filter(|width| *width > 0);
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
            if let Some(place) = place {
                if place > args[1].bytes() {
                    return Err(fault("\"%n$\" argument index out of range"));
                }
                values.resize(values.len().max(place + 1), None);
                values[place] = found.map(|(value, _)| value);
            }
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
    for (name, value) in names.iter().zip(values) {
        value.map(|value| tcl.set_var(name.as_str(), value)).transpose()?;
    }
    Ok(if is_too_short { (-1i64).into() } else { count.into() })
}

struct Conversion {
    letter: char,
    /// For `%[a-z]`.
    set: Vec<char>,
    is_negated: bool,
    /// `%lld` is not cut to 64 bits.
    is_unlimited: bool,
}

impl Conversion {
    fn parse(template: &mut &str) -> Outcome<Self> {
        let is_unlimited = matches!(take(template, |c| "hlL".contains(c)), "ll" | "L");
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
        Ok(Self { letter, set, is_negated, is_unlimited })
    }

    fn fit(&self, int: i128) -> Number {
        let word = if int.unsigned_abs() <= u64::MAX.into() {
            int as i64
        } else {
            int.clamp(i64::MIN.into(), i64::MAX.into()) as i64
        };
        Number::Int(match self.letter {
            _ if self.is_unlimited => int,
            'u' => (word as u64).into(),
            _ => word.into(),
        })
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
                let (sign, digits) = digits.split_at(usize::from(digits.starts_with(['+', '-'])));
                let digits = digits.to_ascii_lowercase();
                let digits = Some(digits.strip_prefix(prefix).unwrap_or(&digits))
                    .filter(|rest| !rest.starts_with(['+', '-']))?;
                i128::from_str_radix(&format!("{sign}{digits}"), radix).ok().map(|int| self.fit(int))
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
