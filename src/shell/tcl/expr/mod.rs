//! Expressions, as `expr`, `if` and the loops take them.

mod functions;
mod operators;
mod parse;

use super::commands::Callee;
use super::eval::Tcl;
use super::number::{Number, arithmetic_fault};
use super::parse::Word;
use super::{Outcome, Value};
use operators::{Binary, Unary};

pub enum Expr {
    Operand(Word),
    Unary(Unary, Box<Expr>),
    /// Operators applied from left to right. A long sum is wide and not deep.
    Chain(Box<Expr>, Vec<(Binary, Expr)>),
    Choice(Box<[Expr; 3]>),
    /// With the name of its command.
    Call(Value, Vec<Expr>),
}

/// The functions and operators as commands.
pub fn commands() -> impl Iterator<Item = (String, Callee)> {
    let functions = functions::NAMES
        .split(' ')
        .map(|name| (format!("tcl::mathfunc::{name}"), Callee::Shared(functions::call, name)));
    functions
        .chain(operators::tokens().map(|name| (format!("tcl::mathop::{name}"), Callee::Shared(operators::call, name))))
}

impl Tcl<'_> {
    pub fn expr(&mut self, text: &Value) -> Outcome {
        let result = self.evaluate(&*text.expression()?)?;
        // A result such as `0x10` or `1.50` takes its usual spelling.
        Ok(match if result.has_foreign() { None } else { result.number() } {
            Some(Number::Real(real)) => real_result(real)?.into(),
            number => number.map_or(result, Value::from),
        })
    }

    pub fn condition(&mut self, text: &Value) -> Outcome<bool> {
        self.evaluate(&*text.expression()?)?.truth()
    }

    fn evaluate(&mut self, expr: &Expr) -> Outcome {
        match expr {
            Expr::Operand(word) => self.word(word),
            Expr::Unary(operator, operand) => operator.apply(&self.deeper(|tcl| tcl.evaluate(operand))?),
            Expr::Chain(first, rest) => self.deeper(|tcl| tcl.chain(first, rest)),
            Expr::Choice(parts) => self.deeper(|tcl| {
                let chosen = if tcl.evaluate(&parts[0])?.truth()? { 1 } else { 2 };
                tcl.evaluate(&parts[chosen])
            }),
            Expr::Call(name, args) => self.deeper(|tcl| {
                let words = std::iter::once(Ok(name.clone())).chain(args.iter().map(|arg| tcl.evaluate(arg)));
                let words: Vec<Value> = words.collect::<Outcome<_>>()?;
                tcl.invoke(&words)
            }),
        }
    }

    fn chain(&mut self, first: &Expr, rest: &[(Binary, Expr)]) -> Outcome {
        let mut left = self.evaluate(first)?;
        for (operator, right) in rest {
            left = match operator {
                Binary::And => (left.truth()? && self.evaluate(right)?.truth()?).into(),
                Binary::Or => (left.truth()? || self.evaluate(right)?.truth()?).into(),
                _ => operator.apply(&left, &self.evaluate(right)?)?,
            };
        }
        Ok(left)
    }
}

fn real_result(real: f64) -> Outcome<Number> {
    if real.is_nan() {
        Err(arithmetic_fault("DOMAIN", "domain error: argument not in valid range"))
    } else {
        Ok(Number::Real(real))
    }
}
