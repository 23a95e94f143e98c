//! What each operator does. Integers stay integers, and divide towards minus infinity.

use std::cmp::Ordering;

use super::super::eval::Tcl;
use super::super::number::{Number, arithmetic_fault, too_large};
use super::super::{Outcome, Unwind, Value, coded, fault, wrong_args};
use super::real_result;

#[derive(Clone, Copy, PartialEq)]
pub enum Unary {
    Minus,
    Plus,
    Complement,
    Not,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Binary {
    Power,
    Times,
    Divide,
    Remainder,
    Plus,
    Minus,
    ShiftLeft,
    ShiftRight,
    /// Holds when the operands compare in this way, or with `false` when they do not.
    Compare(Ordering, bool),
    SameText(bool),
    Member(bool),
    BitAnd,
    BitXor,
    BitOr,
    And,
    Or,
}

pub const UNARY: [(&str, Unary); 4] =
    [("-", Unary::Minus), ("+", Unary::Plus), ("~", Unary::Complement), ("!", Unary::Not)];

/// Each with how tightly it binds. A token comes before those that it starts with.
pub const BINARY: [(&str, Binary, u8); 23] = [
    ("**", Binary::Power, 11),
    ("*", Binary::Times, 10),
    ("/", Binary::Divide, 10),
    ("%", Binary::Remainder, 10),
    ("+", Binary::Plus, 9),
    ("-", Binary::Minus, 9),
    ("<<", Binary::ShiftLeft, 8),
    (">>", Binary::ShiftRight, 8),
    ("<=", Binary::Compare(Ordering::Greater, false), 7),
    (">=", Binary::Compare(Ordering::Less, false), 7),
    ("<", Binary::Compare(Ordering::Less, true), 7),
    (">", Binary::Compare(Ordering::Greater, true), 7),
    ("==", Binary::Compare(Ordering::Equal, true), 6),
    ("!=", Binary::Compare(Ordering::Equal, false), 6),
    ("eq", Binary::SameText(true), 6),
    ("ne", Binary::SameText(false), 6),
    ("in", Binary::Member(true), 6),
    ("ni", Binary::Member(false), 6),
    ("&&", Binary::And, 2),
    ("||", Binary::Or, 1),
    ("&", Binary::BitAnd, 5),
    ("^", Binary::BitXor, 4),
    ("|", Binary::BitOr, 3),
];

#[cold]
fn unfit(value: &Value, token: &str) -> Unwind {
    let kind = match value.number() {
        Some(_) => "floating-point value",
        None if value.as_str().is_empty() => "empty string",
        None => "non-numeric string",
    };
    coded(format!("can't use {kind} as operand of \"{token}\""), ["ARITH", "DOMAIN", kind])
}

/// The operators that are commands too.
pub fn tokens() -> impl Iterator<Item = &'static str> {
    BINARY.iter().map(|(token, ..)| *token).filter(|token| !matches!(*token, "&&" | "||")).chain(["~", "!"])
}

pub fn call(_: &mut Tcl, token: &str, args: &[Value]) -> Outcome {
    let unary = UNARY.iter().find(|(own, _)| *own == token).map(|(_, operator)| *operator);
    let binary = BINARY.iter().find(|(own, ..)| *own == token).map(|(_, operator, _)| *operator);
    let fold = |operator: Binary, first: Value, rest: &[Value]| {
        rest.iter().try_fold(first, |left, right| operator.apply(&left, right))
    };
    match (unary, binary, args) {
        (Some(operator), _, [value]) => operator.apply(value),
        (_, Some(operator @ (Binary::Plus | Binary::BitOr | Binary::BitXor)), _) => fold(operator, 0i64.into(), args),
        (_, Some(operator @ Binary::Times), _) => fold(operator, 1i64.into(), args),
        (_, Some(operator @ Binary::BitAnd), _) => fold(operator, (-1i64).into(), args),
        (_, Some(operator @ Binary::Divide), [_]) => fold(operator, 1.0.into(), args),
        (_, Some(operator @ (Binary::Minus | Binary::Divide)), [first, rest @ ..]) => {
            fold(operator, first.clone(), rest)
        }
        (_, Some(operator @ Binary::Power), _) => {
            args.iter().rev().try_fold(1i64.into(), |power, base| operator.apply(base, &power))
        }
        (_, Some(operator @ (Binary::Compare(..) | Binary::SameText(true))), _) if token != "!=" => {
            let holds = |all, pair: &[Value]| Outcome::Ok(operator.apply(&pair[0], &pair[1])?.truth()? && all);
            args.windows(2).try_fold(true, holds).map(Value::from)
        }
        (_, Some(operator), [left, right]) => operator.apply(left, right),
        _ => Err(wrong_args(&format!("{token} value ?value ...?"))),
    }
}

impl Unary {
    pub fn apply(self, value: &Value) -> Outcome {
        let unfit = || unfit(value, UNARY[self as usize].0);
        Ok(match (self, value.number()) {
            (Self::Not, _) => (!value.truth().map_err(|_| unfit())?).into(),
            (Self::Plus, Some(number)) => number.into(),
            (Self::Minus, Some(Number::Int(int))) => Number::Int(int.checked_neg().ok_or_else(too_large)?).into(),
            (Self::Minus, Some(Number::Real(real))) => (-real).into(),
            (Self::Complement, Some(Number::Int(int))) => Number::Int(!int).into(),
            _ => return Err(unfit()),
        })
    }
}

impl Binary {
    pub fn apply(self, left: &Value, right: &Value) -> Outcome {
        Ok(match self {
            Self::Compare(wanted, holds) => {
                let by_number = left.number().zip(right.number()).map(|(a, b)| a.compare(b));
                match by_number.unwrap_or_else(|| Some(left.as_str().cmp(right.as_str()))) {
                    Some(order) => ((order == wanted) == holds).into(),
                    None => (wanted == Ordering::Equal && !holds).into(),
                }
            }
            Self::SameText(holds) => ((left.as_str() == right.as_str()) == holds).into(),
            Self::Member(holds) => (right.elements()?.iter().any(|e| e.as_str() == left.as_str()) == holds).into(),
            _ => self.arithmetic(left, right)?.into(),
        })
    }

    fn arithmetic(self, left: &Value, right: &Value) -> Outcome<Number> {
        let unfit = |value| unfit(value, BINARY.iter().find(|(_, op, _)| *op == self).map_or("", |entry| entry.0));
        let (a, b) = (left.number().ok_or_else(|| unfit(left))?, right.number().ok_or_else(|| unfit(right))?);
        if let (Number::Int(a), Number::Int(b)) = (a, b) {
            return self.on_integers(a, b).map(Number::Int);
        }
        let (x, y) = (a.real(), b.real());
        real_result(match self {
            Self::Power if x == 0.0 && y < 0.0 => return Err(fault("exponentiation of zero by negative power")),
            Self::Power => x.powf(y),
            Self::Times => x * y,
            Self::Divide => x / y,
            Self::Plus => x + y,
            Self::Minus => x - y,
            _ => return Err(unfit(if matches!(a, Number::Real(_)) { left } else { right })),
        })
    }

    fn on_integers(self, a: i128, b: i128) -> Outcome<i128> {
        let rounds_up = || a.checked_rem(b).is_some_and(|rest| rest != 0 && (rest < 0) != (b < 0));
        let result = match self {
            Self::Divide | Self::Remainder if b == 0 => return Err(arithmetic_fault("DIVZERO", "divide by zero")),
            Self::ShiftLeft | Self::ShiftRight if b < 0 => return Err(fault("negative shift argument")),
            Self::Power if b < 0 && a == 0 => return Err(fault("exponentiation of zero by negative power")),
            Self::Power if b < 0 => Some(if a.unsigned_abs() == 1 { a.pow((b & 1) as u32) } else { 0 }),
            Self::Power => u32::try_from(b).ok().and_then(|b| a.checked_pow(b)),
            Self::Times => a.checked_mul(b),
            Self::Divide => a.checked_div(b).map(|quotient| quotient - i128::from(rounds_up())),
            Self::Remainder => a.checked_rem(b).map(|rest| if rounds_up() { rest + b } else { rest }),
            Self::Plus => a.checked_add(b),
            Self::Minus => a.checked_sub(b),
            Self::ShiftLeft => (b < 127).then(|| a.checked_mul(1 << b)).flatten(),
            Self::ShiftRight => Some(a >> b.min(127)),
            Self::BitAnd => Some(a & b),
            Self::BitXor => Some(a ^ b),
            _ => Some(a | b),
        };
        result.ok_or_else(too_large)
    }
}
