//! Errors between the shell and Rhai.

use ::rhai::{Dynamic, EvalAltResult, ParseErrorType, Position};

use super::is_stdlib;
use crate::base::{Diagnostic, Location};
use crate::shell::{Shell, catalog};

pub type Thrown<T> = Result<T, Box<EvalAltResult>>;

/// `catch` gets an error as an object, but must not swallow `exit` or Ctrl-C.
pub fn throw(shell: &Shell, error: Diagnostic) -> Box<EvalAltResult> {
    let kind = if shell.should_stop() { EvalAltResult::ErrorTerminated } else { EvalAltResult::ErrorRuntime };
    Box::new(kind(Dynamic::from(error), Position::NONE))
}

pub fn location(source: &str, position: Position) -> Location {
    Location::new(source, position.line().unwrap_or(0) as u32)
}

/// Points at the innermost line that the user wrote.
pub fn diagnose(mut error: EvalAltResult, source: &str) -> Diagnostic {
    let position = error.take_position();
    let mut found = match error {
        EvalAltResult::ErrorInFunctionCall(_, inner_source, inner, _) => {
            diagnose(*inner, if inner_source.is_empty() { source } else { &inner_source })
        }
        EvalAltResult::ErrorInModule(_, inner, _) => diagnose(*inner, source),
        other => describe(other),
    };
    found.location.take_if(|location| is_stdlib(&location.file));
    if position.is_none() { found } else { found.at(location(source, position)) }
}

fn describe(error: EvalAltResult) -> Diagnostic {
    match error {
        EvalAltResult::ErrorRuntime(value, _) | EvalAltResult::ErrorTerminated(value, _) => {
            value.try_cast_result().unwrap_or_else(|value| Diagnostic::error(value.to_string()))
        }
        EvalAltResult::ErrorVariableNotFound(name, _) => {
            Diagnostic::error(format!("no variable or command is named `{name}`")).suggest(&name, catalog::names())
        }
        EvalAltResult::ErrorFunctionNotFound(signature, _) => {
            let name = signature.split(' ').next().unwrap_or_default();
            let error = Diagnostic::error(format!(
                "no function matches `{}`",
                signature.replace("&str | ImmutableString | String", "string")
            ));
            error.suggest(name, catalog::names().filter(|known| *known != name))
        }
        EvalAltResult::ErrorStackOverflow(_) => {
            Diagnostic::error(format!("functions nest more than {} deep", super::MAX_CALLS))
        }
        EvalAltResult::ErrorParsing(ParseErrorType::ExprTooDeep, _) => {
            Diagnostic::error(format!("this code nests more than {} deep", super::MAX_SYNTAX_DEPTH))
        }
        other => {
            let mut message = other.to_string().replace("Syntax error: Expecting", "Syntax error: expected");
            message.get_mut(..1).into_iter().for_each(str::make_ascii_lowercase);
            Diagnostic::error(message)
        }
    }
}
