//! Parses what a netlist may connect: nets, selections, constants and concatenations of them.

use super::lexer::Kind;
use super::module::{MAX_BUS_BITS, Range, Term};
use super::parser::{Name, Parser};
use crate::format::input::{Halt, Step, excerpt};

const MAX_NESTING: usize = 64;

impl Parser<'_> {
    /// Appends one expression to the terms.
    #[inline]
    pub fn expression(&mut self, depth: usize) -> Step<()> {
        match self.lexer.kind {
            Kind::Word | Kind::Escaped => {
                let signal = self.hashed_name()?;
                let term = match self.range(true)? {
                    None => Term::Whole(signal),
                    Some(range) => Term::Select { signal, range, line: self.lexer.line },
                };
                self.out.terms.push(term);
                Ok(())
            }
            _ => self.compound(depth),
        }
    }

    fn compound(&mut self, depth: usize) -> Step<()> {
        if depth > MAX_NESTING {
            return Err(self.error(format!("the expression nests deeper than the limit of {MAX_NESTING}")));
        }
        match self.lexer.kind {
            Kind::Digits | Kind::Based => {
                let size = self.digits()?;
                self.constant(size)
            }
            Kind::Symbol(b'(') => {
                self.lexer.advance()?;
                self.expression(depth + 1)?;
                self.close(b')')
            }
            Kind::Symbol(b'{') => {
                self.lexer.advance()?;
                let (group, mut copies) = (self.open_group(), 1);
                match self.digits()? {
                    Some(count) if self.lexer.kind == Kind::Symbol(b'{') => {
                        copies = self.width(count)?;
                        self.expression(depth + 1)?;
                    }
                    size @ Some(_) => self.constant(size)?,
                    None => self.expression(depth + 1)?,
                }
                while self.accept(b',')? {
                    self.expression(depth + 1)?;
                }
                self.close_group(group, copies, true);
                self.close(b'}')
            }
            _ => Err(self.not_a_connection("a net or a constant")),
        }
    }

    /// Takes the symbol that must follow an expression.
    #[inline]
    pub fn close(&mut self, symbol: u8) -> Step<()> {
        if self.accept(symbol)? { Ok(()) } else { Err(self.not_a_connection(&format!("`{}`", char::from(symbol)))) }
    }

    pub fn not_a_connection(&self, expected: &str) -> Halt {
        match self.lexer.kind {
            Kind::Symbol(operator) if b"~!&|^+-*?<>=%".contains(&operator) => {
                self.behavioural(&format!("the operator `{}`", char::from(operator)))
            }
            _ => self.unexpected(expected),
        }
    }

    fn open_group(&mut self) -> usize {
        self.out.terms.push(Term::Group { copies: 1, terms: 0, is_sized: true });
        self.out.terms.len() - 1
    }

    fn close_group(&mut self, at: usize, copies: u32, is_sized: bool) {
        self.out.terms[at] = Term::Group { copies, terms: (self.out.terms.len() - at - 1) as u32, is_sized };
    }

    fn digits(&mut self) -> Step<Option<u128>> {
        if self.lexer.kind != Kind::Digits {
            return Ok(None);
        }
        let value = decimal(self.lexer.word()).ok_or_else(|| self.error("the number is too large".to_owned()))?;
        self.lexer.advance()?;
        Ok(Some(value))
    }

    fn width(&self, bits: u128) -> Step<u32> {
        u32::try_from(bits)
            .ok()
            .filter(|bits| *bits <= MAX_BUS_BITS)
            .ok_or_else(|| self.error(format!("a width of {bits} bits is over the limit of {MAX_BUS_BITS}")))
    }

    /// `leading` is the number before the `'`, or the whole of a plain decimal.
    fn constant(&mut self, leading: Option<u128>) -> Step<()> {
        let (size, bits) = match self.lexer.kind {
            Kind::Based => {
                let text = self.lexer.word();
                let bits =
                    based_bits(text).ok_or_else(|| self.error(format!("`'{}` is not a number", excerpt(text))))?;
                self.lexer.advance()?;
                (leading, bits)
            }
            _ => (None, binary(leading.unwrap_or(0))),
        };
        let width = self.width(size.unwrap_or(bits.len() as u128))?;
        let padding = width.saturating_sub(bits.len() as u32);
        let group = self.open_group();
        if padding > 0 {
            self.out.terms.push(Term::Constant { value: bits[0].map(|_| false), width: padding });
        }
        let runs = bits[bits.len().saturating_sub(width as usize)..].chunk_by(|a, b| a == b);
        self.out.terms.extend(runs.map(|run| Term::<Name>::Constant { value: run[0], width: run.len() as u32 }));
        self.close_group(group, 1, size.is_some());
        Ok(())
    }

    /// `[left:right]`, or in a selection also `[index]`.
    #[inline]
    pub fn range(&mut self, is_selection: bool) -> Step<Option<Range>> {
        if self.accept(b'[')? { self.bounds(is_selection).map(Some) } else { Ok(None) }
    }

    fn bounds(&mut self, is_selection: bool) -> Step<Range> {
        let left = self.index()?;
        let right = match is_selection && self.lexer.kind == Kind::Symbol(b']') {
            true => left,
            false => {
                self.expect(b':')?;
                self.index()?
            }
        };
        self.width(u128::from(left.abs_diff(right)) + 1)?;
        self.expect(b']')?;
        Ok(Range { left, right })
    }

    /// A sum of whole numbers, as a macro for a width leaves it.
    fn index(&mut self) -> Step<i32> {
        let (mut total, mut is_negative) = (0i32, self.accept(b'-')?);
        loop {
            let value = self.digits()?.ok_or_else(|| self.unexpected("a number as an index"))?;
            let sum =
                i32::try_from(value).ok().and_then(|value| total.checked_add(if is_negative { -value } else { value }));
            total = sum.ok_or_else(|| self.error("the index is too large".to_owned()))?;
            is_negative = self.accept(b'-')?;
            if !is_negative && !self.accept(b'+')? {
                return Ok(total);
            }
        }
    }
}

fn decimal(text: &str) -> Option<u128> {
    let mut digits = text.chars().filter(|c| *c != '_');
    digits.try_fold(0u128, |value, digit| value.checked_mul(10)?.checked_add(digit.to_digit(10)?.into()))
}

fn binary(value: u128) -> Vec<Option<bool>> {
    (0..=value.checked_ilog2().unwrap_or(0)).rev().map(|bit| Some(value >> bit & 1 == 1)).collect()
}

/// At least one bit, the highest first. `x` and `z` are `None`.
fn based_bits(text: &str) -> Option<Vec<Option<bool>>> {
    let text = text.to_ascii_lowercase().replace([' ', '_'], "");
    let (base, digits) = text.trim_start_matches('s').split_at_checked(1)?;
    let per_digit = match (base, digits) {
        ("0", "") => return Some(binary(0)),
        (_, "") => return None,
        ("b", _) | ("d", "x" | "z") => 1,
        ("o", _) => 3,
        ("h", _) => 4,
        ("d", _) => return decimal(digits).map(binary),
        _ => return None,
    };
    let mut bits = Vec::new();
    for digit in digits.chars() {
        let value = if "xz?".contains(digit) { None } else { Some(digit.to_digit(1 << per_digit)?) };
        bits.extend((0..per_digit).rev().map(|bit| value.map(|value| value >> bit & 1 == 1)));
    }
    Some(bits)
}
