//! Expression text to a tree, by precedence climbing.

use super::super::number;
use super::super::parse::{Parser, Word};
use super::Expr;
use super::operators::{BINARY, Binary, UNARY};
use crate::base::{Diagnostic, Location, Result};

impl Expr {
    pub fn parse(text: &str, start: Option<&Location>) -> Result<Self> {
        let mut parser = Parser::new(text, start);
        let parsed = choice(&mut parser).and_then(|expr| match parser.peek() {
            None => Ok(expr),
            Some(b')') => Err(Diagnostic::error("unbalanced close paren")),
            Some(_) => Err(Diagnostic::error("missing operator")),
        });
        parsed.map_err(|error| {
            let shown: String = text.trim().chars().take(80).collect();
            Diagnostic { message: format!("{} in expression \"{shown}\"", error.message), ..error }
        })
    }
}

fn choice(parser: &mut Parser) -> Result<Expr> {
    let condition = chain(parser, 0)?;
    if !parser.eat("?") {
        return Ok(condition);
    }
    let then = parser.nested(choice)?;
    if !parser.eat(":") {
        return Err(Diagnostic::error("missing operator \":\""));
    }
    Ok(Expr::Choice(Box::new([condition, then, parser.nested(choice)?])))
}

/// Reads operands joined by operators that bind at least as tightly as `least`.
fn chain(parser: &mut Parser, least: u8) -> Result<Expr> {
    let first = operand(parser)?;
    let mut rest = Vec::new();
    loop {
        parser.skip_space(true);
        let text = parser.rest();
        let is_next = |token: &str| {
            let is_letter = |c: char| c.is_ascii_alphabetic();
            text.strip_prefix(token)
                .is_some_and(|after| !(token.starts_with(is_letter) && after.starts_with(is_letter)))
        };
        let next = BINARY.iter().find(|(token, ..)| is_next(token)).filter(|(.., binding)| *binding >= least);
        let Some(&(token, operator, binding)) = next else { break };
        parser.at += token.len();
        let least = if operator == Binary::Power { binding } else { binding + 1 };
        rest.push((operator, parser.nested(|parser| chain(parser, least))?));
    }
    Ok(if rest.is_empty() { first } else { Expr::Chain(Box::new(first), rest) })
}

fn operand(parser: &mut Parser) -> Result<Expr> {
    parser.skip_space(true);
    if let Some((_, operator)) = UNARY.iter().find(|(token, _)| parser.eat(token)) {
        return Ok(Expr::Unary(*operator, Box::new(parser.nested(operand)?)));
    }
    Ok(Expr::Operand(match parser.peek() {
        Some(b'(') => {
            parser.at += 1;
            let inner = parser.nested(choice)?;
            return if parser.eat(")") { Ok(inner) } else { Err(Diagnostic::error("unbalanced open paren")) };
        }
        Some(b'$') => parser.variable()?.ok_or_else(|| Diagnostic::error("invalid character \"$\""))?,
        Some(b'[') => parser.bracketed()?,
        Some(b'"') => parser.quoted()?,
        Some(b'{') => parser.braced()?,
        Some(byte) if byte.is_ascii_alphanumeric() || byte == b'.' => return bare_word(parser),
        _ => return Err(Diagnostic::error("missing operand")),
    }))
}

/// A number, a truth value or a call of a function.
fn bare_word(parser: &mut Parser) -> Result<Expr> {
    let text = parser.rest();
    let run = |from: usize| {
        from + text[from..].bytes().take_while(|b| b.is_ascii_alphanumeric() || b"._".contains(b)).count()
    };
    let mut end = run(0);
    let is_decimal = text[..end - 1].bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    if end > 1 && is_decimal && text[..end].ends_with(['e', 'E']) && text[end..].starts_with(['+', '-']) {
        end = run(end + 1);
    }
    // In `1ne2` the number ends where the operator starts.
    let operator = ["eq", "ne", "in", "ni"].iter().filter_map(|operator| text[..end].find(operator)).min();
    end = operator.filter(|at| number::parse(&text[..*at]).is_some()).unwrap_or(end);
    let word = &text[..end];
    parser.at += end;
    parser.skip_space(true);
    if word.starts_with(|c: char| c.is_ascii_alphabetic()) && parser.eat("(") {
        return Ok(Expr::Call(format!("tcl::mathfunc::{word}").into(), parser.nested(arguments)?));
    }
    match number::parse(word) {
        Some(number) if number.to_string() == word => Ok(Expr::Operand(Word::Literal(number.into()))),
        None if number::truth_word(word).is_none() => Err(Diagnostic::error(format!("invalid bareword \"{word}\""))),
        _ => Ok(Expr::Operand(Word::Literal(word.into()))),
    }
}

fn arguments(parser: &mut Parser) -> Result<Vec<Expr>> {
    let mut args = Vec::new();
    parser.skip_space(true);
    while !parser.eat(")") {
        if !args.is_empty() && !parser.eat(",") {
            return Err(Diagnostic::error("unbalanced open paren"));
        }
        args.push(choice(parser)?);
    }
    Ok(args)
}
