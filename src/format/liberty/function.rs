//! Liberty's Boolean expressions. The parser keeps its own stack, so their length has no limit.

use nom::branch::alt;
use nom::bytes::complete::{take_while, take_while1};
use nom::character::complete::anychar;
use nom::sequence::preceded;
use nom::{IResult, Parser};

use crate::library::Function;

/// How deep unlike operators may nest. Evaluation recurses that far.
const MAX_DEPTH: usize = 200;

enum Token<'a> {
    Name(&'a str),
    Symbol(char),
}

fn token(text: &str) -> IResult<&str, Token<'_>, ()> {
    let name =
        take_while1(|c: char| !is_blank(c) && !matches!(c, '!' | '~' | '\'' | '^' | '*' | '&' | '+' | '|' | '(' | ')'));
    preceded(take_while(is_blank), alt((name.map(Token::Name), anychar.map(Token::Symbol)))).parse(text)
}

fn is_blank(c: char) -> bool {
    c <= ' ' || c == '\\' || c == '"'
}

struct Operand {
    function: Function,
    depth: usize,
}

impl Operand {
    fn inverted(self) -> Self {
        match self.function {
            Function::Not(inner) => Self { function: *inner, depth: self.depth - 1 },
            function => Self { function: Function::Not(Box::new(function)), depth: self.depth + 1 },
        }
    }
}

/// From the tightest binding to the loosest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Operator {
    Xor,
    And,
    Or,
}

/// The operands of one operator so far.
#[derive(Default)]
struct Terms {
    functions: Vec<Function>,
    depth: usize,
}

impl Terms {
    fn push(&mut self, operator: Operator, operand: Operand) {
        match (operator, operand.function) {
            (Operator::Xor, Function::Xor(mut inner))
            | (Operator::And, Function::And(mut inner))
            | (Operator::Or, Function::Or(mut inner)) => {
                // Moving the shorter list keeps `A+(B+(C+...))` linear.
                if inner.len() > self.functions.len() {
                    std::mem::swap(&mut inner, &mut self.functions);
                }
                self.functions.append(&mut inner);
                self.depth = self.depth.max(operand.depth - 1);
            }
            (_, function) => {
                self.functions.push(function);
                self.depth = self.depth.max(operand.depth);
            }
        }
    }

    fn finish(&mut self, operator: Operator, last: Operand) -> Operand {
        if self.functions.is_empty() {
            return last;
        }
        self.push(operator, last);
        let Self { functions, depth } = std::mem::take(self);
        let function = match operator {
            Operator::Xor => Function::Xor(functions),
            Operator::And => Function::And(functions),
            Operator::Or => Function::Or(functions),
        };
        Operand { function, depth: depth + 1 }
    }
}

/// What has been read inside one pair of parentheses.
#[derive(Default)]
struct Level {
    terms: [Terms; 3],
    invert_next: bool,
    last: Option<Operand>,
}

impl Level {
    /// Completes the operators that bind more tightly than `looser`, or all of them.
    fn reduce(&mut self, looser: Option<Operator>) -> Result<Operand, String> {
        let mut operand = self.last.take().ok_or("an operand is missing")?;
        for operator in [Operator::Xor, Operator::And, Operator::Or].into_iter().take_while(|op| Some(*op) != looser) {
            operand = self.terms[operator as usize].finish(operator, operand);
        }
        match operand.depth > MAX_DEPTH {
            true => Err(format!("it nests deeper than the limit of {MAX_DEPTH}")),
            false => Ok(operand),
        }
    }

    fn operator(&mut self, operator: Operator) -> Result<(), String> {
        let operand = self.reduce(Some(operator))?;
        self.terms[operator as usize].push(operator, operand);
        Ok(())
    }

    /// Two operands side by side are joined by AND.
    fn expect_operand(&mut self) -> Result<(), String> {
        if self.last.is_some() { self.operator(Operator::And) } else { Ok(()) }
    }

    fn operand(&mut self, operand: Operand) {
        self.last = Some(if std::mem::take(&mut self.invert_next) { operand.inverted() } else { operand });
    }
}

/// `leaf` says what a name stands for. An error is the cause, in words.
pub fn parse(mut text: &str, leaf: impl Fn(&str) -> Function) -> Result<Function, String> {
    let (mut level, mut outer) = (Level::default(), Vec::new());
    while let Ok((rest, token)) = token(text) {
        text = rest;
        if matches!(token, Token::Name(_) | Token::Symbol('!' | '~' | '(')) {
            level.expect_operand()?;
        }
        match token {
            Token::Name(name) => {
                let function = match name {
                    "0" | "1" => Function::Constant(name == "1"),
                    _ => leaf(name),
                };
                level.operand(Operand { function, depth: 0 });
            }
            Token::Symbol('!' | '~') => level.invert_next ^= true,
            Token::Symbol('\'') => level.last = Some(level.last.take().ok_or("`'` follows nothing")?.inverted()),
            Token::Symbol('(') => outer.push(std::mem::take(&mut level)),
            Token::Symbol(')') => {
                let inside = level.reduce(None)?;
                level = outer.pop().ok_or("a `)` has no `(`")?;
                level.operand(inside);
            }
            Token::Symbol('^') => level.operator(Operator::Xor)?,
            Token::Symbol(symbol) => {
                text = text.strip_prefix(symbol).unwrap_or(text);
                level.operator(if matches!(symbol, '*' | '&') { Operator::And } else { Operator::Or })?;
            }
        }
    }
    if !outer.is_empty() {
        return Err("a `(` has no `)`".to_owned());
    }
    Ok(level.reduce(None)?.function)
}
