//! Numbers, truth values and indices, read and written as Tcl does.

use std::cell::Cell;
use std::cmp::Ordering;
use std::fmt;

use super::{Outcome, Value, coded, fault};

thread_local! {
    /// The digits that `tcl_precision` asks for. Zero means as many as tell the number from its neighbours.
    static PRECISION: Cell<usize> = const { Cell::new(0) };
}

pub(super) fn set_precision(digits: &Value) -> Outcome<()> {
    let digits = digits.int().ok().filter(|digits| (0..=17).contains(digits));
    PRECISION.set(digits.ok_or_else(|| fault("can't set \"tcl_precision\": improper value for precision"))? as usize);
    Ok(())
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Int(i128),
    Real(f64),
}

impl Number {
    pub fn real(self) -> f64 {
        match self {
            Self::Int(int) => int as f64,
            Self::Real(real) => real,
        }
    }

    pub fn compare(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => Some(a.cmp(&b)),
            // Two numbers that round to the same real may yet differ.
            (Self::Int(int), Self::Real(real)) if int as f64 == real => Some(int.cmp(&(real as i128))),
            (Self::Real(_), Self::Int(_)) => other.compare(self).map(Ordering::reverse),
            _ => self.real().partial_cmp(&other.real()),
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Int(int) => write!(f, "{int}"),
            Self::Real(real) if real.is_nan() => write!(f, "NaN"),
            Self::Real(real) if real.is_infinite() => write!(f, "{}Inf", if real < 0.0 { "-" } else { "" }),
            Self::Real(real) if PRECISION.get() > 0 => {
                let digits = PRECISION.replace(0);
                let text = Self::Real(format!("{real:.0$e}", digits - 1).parse().unwrap_or(real)).to_string();
                PRECISION.set(digits);
                match text.split_once("e-") {
                    Some((mantissa, exponent)) => write!(f, "{mantissa}e-{exponent:0>2}"),
                    None => f.write_str(&text),
                }
            }
            Self::Real(real) if real != 0.0 && !(1e-4..1e17).contains(&real.abs()) => {
                let text = format!("{real:e}");
                f.write_str(&if text.contains("e-") { text } else { text.replace('e', "e+") })
            }
            Self::Real(real) if real.fract() == 0.0 => write!(f, "{real}.0"),
            Self::Real(real) => write!(f, "{real}"),
        }
    }
}

/// As in Tcl 8, a leading zero makes an integer octal.
pub fn parse(text: &str) -> Option<Number> {
    let text = text.trim_ascii();
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (radix, digits) = match digits.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &digits[2..]),
        [b'0', b'b' | b'B', ..] => (2, &digits[2..]),
        [b'0', b'o' | b'O', ..] => (8, &digits[2..]),
        [] => return None,
        bytes if bytes.iter().all(u8::is_ascii_digit) => (if bytes[0] == b'0' { 8 } else { 10 }, digits),
        _ => return text.parse().ok().map(Number::Real),
    };
    let magnitude = i128::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with(['-', '+']))?;
    Some(Number::Int(if text.starts_with('-') { -magnitude } else { magnitude }))
}

/// `true`, `no`, `on` and the like, or any start of one that is not ambiguous.
pub fn truth_word(text: &str) -> Option<bool> {
    let words = [("true", true), ("yes", true), ("on", true), ("false", false), ("no", false), ("off", false)];
    let begins = |word: &str| word.get(..text.len()).is_some_and(|start| start.eq_ignore_ascii_case(text));
    let mut matching = words.iter().filter(|(word, _)| begins(word));
    matching.next().filter(|_| matching.next().is_none()).map(|(_, truth)| *truth)
}

impl Value {
    pub(super) fn wide(&self) -> Outcome<i128> {
        match self.number() {
            Some(Number::Int(int)) => Ok(int),
            _ => Err(self.is_not("integer")),
        }
    }

    pub(super) fn int(&self) -> Outcome<i64> {
        self.wide()?.try_into().map_err(|_| too_large())
    }

    pub(super) fn real(&self) -> Outcome<f64> {
        self.number()
            .map(Number::real)
            .filter(|real| !real.is_nan())
            .ok_or_else(|| self.is_not("floating-point number"))
    }

    pub(super) fn truth(&self) -> Outcome<bool> {
        let truth = self.number().map(Number::real).filter(|real| !real.is_nan()).map(|real| real != 0.0);
        truth.or_else(|| truth_word(self.as_str())).ok_or_else(|| self.is_not("boolean value"))
    }

    #[cold]
    pub(super) fn is_not(&self, kind: &str) -> super::Unwind {
        coded(format!("expected {kind} but got \"{self}\""), ["TCL", "VALUE", "NUMBER"])
    }

    /// A place such as `3`, `end-1` or `2+1` in a sequence of `len` items. It may lie outside them.
    pub(super) fn index(&self, len: usize) -> Outcome<i64> {
        let int = |number| match number {
            Some(Number::Int(int)) => i32::try_from(int).ok().map(i64::from),
            _ => None,
        };
        let term =
            |text: &str| if matches!(text, "e" | "en" | "end") { Some(len as i64 - 1) } else { int(parse(text)) };
        let computed = || {
            let text = self.as_str();
            match text.char_indices().skip(1).find(|(_, c)| matches!(c, '+' | '-')) {
                Some((at, '+')) => Some(term(&text[..at])? + int(parse(&text[at + 1..]))?),
                Some((at, _)) => Some(term(&text[..at])? - int(parse(&text[at + 1..]))?),
                None => term(text),
            }
        };
        let found = int(self.number()).or_else(computed);
        found.ok_or_else(|| fault(format!("bad index \"{self}\": must be integer?[+-]integer? or end?[+-]integer?")))
    }
}

/// The part of `len` items from `first` to `last`, both included.
pub(super) fn range(first: &Value, last: &Value, len: usize) -> Outcome<std::ops::Range<usize>> {
    let start = first.index(len)?.clamp(0, len as i64);
    Ok(start as usize..(last.index(len)? + 1).clamp(start, len as i64) as usize)
}

pub(super) fn too_large() -> super::Unwind {
    arithmetic_fault("IOVERFLOW", "integer value too large to represent")
}

pub(super) fn arithmetic_fault(kind: &str, message: &str) -> super::Unwind {
    coded(message, ["ARITH", kind, message])
}
