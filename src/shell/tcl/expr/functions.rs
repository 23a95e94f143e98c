//! The mathematical functions.

use std::cmp::Ordering;

use super::super::eval::Tcl;
use super::super::number::{Number, too_large};
use super::super::{Outcome, Value, fault};
use super::real_result;

pub const NAMES: &str = "abs acos asin atan atan2 bool ceil cos cosh double entier exp floor fmod hypot int isqrt log \
                         log10 max min pow rand round sin sinh sqrt srand tan tanh wide";

pub fn call(tcl: &mut Tcl, name: &str, args: &[Value]) -> Outcome {
    let number = match (name, args) {
        ("rand", []) => random(&mut tcl.state().seed),
        ("srand", [seed]) => {
            tcl.state().seed = seed.wide()? as i64 & RANDOM_MODULUS;
            random(&mut tcl.state().seed)
        }
        ("bool", [value]) => return Ok(value.truth()?.into()),
        ("abs", [value]) => match number(value)? {
            Number::Int(int) => Number::Int(int.checked_abs().ok_or_else(too_large)?),
            Number::Real(real) => Number::Real(real.abs()),
        },
        ("entier", [value]) => Number::Int(whole(value, f64::trunc)?),
        ("int" | "wide", [value]) => Number::Int((whole(value, f64::trunc)? as i64).into()),
        ("round", [value]) => Number::Int(whole(value, f64::round)?),
        ("isqrt", [value]) => {
            let root = whole(value, f64::trunc)?.checked_isqrt();
            Number::Int(root.ok_or_else(|| fault("square root of negative argument"))?)
        }
        ("min", [first, rest @ ..]) => extreme(first, rest, Ordering::Less)?,
        ("max", [first, rest @ ..]) => extreme(first, rest, Ordering::Greater)?,
        ("atan2", [y, x]) => real_result(y.real()?.atan2(x.real()?))?,
        ("fmod", [x, y]) => real_result(x.real()? % y.real()?)?,
        ("hypot", [x, y]) => real_result(x.real()?.hypot(y.real()?))?,
        ("pow", [x, y]) => real_result(x.real()?.powf(y.real()?))?,
        _ => match (of_one_real(name), args) {
            (Some(function), [value]) => real_result(function(value.real()?))?,
            _ => return Err(fault(format!("no math function \"{name}\" takes {} argument(s)", args.len()))),
        },
    };
    Ok(number.into())
}

const RANDOM_MODULUS: i64 = (1 << 31) - 1;

/// Park and Miller's generator, so that a seed gives the numbers that it does in tclsh.
fn random(seed: &mut i64) -> Number {
    if *seed % RANDOM_MODULUS == 0 {
        *seed ^= 123_459_876;
    }
    *seed = *seed * 16_807 % RANDOM_MODULUS;
    Number::Real(*seed as f64 * (1.0 / RANDOM_MODULUS as f64))
}

fn of_one_real(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "double" => |real| real,
        "acos" => f64::acos,
        "asin" => f64::asin,
        "atan" => f64::atan,
        "ceil" => f64::ceil,
        "cos" => f64::cos,
        "cosh" => f64::cosh,
        "exp" => f64::exp,
        "floor" => f64::floor,
        "log" => f64::ln,
        "log10" => f64::log10,
        "sin" => f64::sin,
        "sinh" => f64::sinh,
        "sqrt" => f64::sqrt,
        "tan" => f64::tan,
        "tanh" => f64::tanh,
        _ => return None,
    })
}

fn number(value: &Value) -> Outcome<Number> {
    value.number().filter(|number| !number.real().is_nan()).ok_or_else(|| value.is_not("number"))
}

fn whole(value: &Value, round: fn(f64) -> f64) -> Outcome<i128> {
    match number(value)? {
        Number::Int(int) => Ok(int),
        Number::Real(real) if real.abs() < i128::MAX as f64 => Ok(round(real) as i128),
        Number::Real(_) => Err(too_large()),
    }
}

fn extreme(first: &Value, rest: &[Value], wanted: Ordering) -> Outcome<Number> {
    rest.iter().try_fold(number(first)?, |best, value| {
        let next = number(value)?;
        Ok(if next.compare(best) == Some(wanted) { next } else { best })
    })
}
