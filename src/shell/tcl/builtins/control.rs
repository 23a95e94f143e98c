//! Branches, loops, errors and evaluation.

use super::super::eval::{Tcl, complete};
use super::super::parse::{Parser, Substitutions};
use super::super::{Outcome, Unwind, Value, fault, list, wrong_args};
use super::patterns::Matcher;
use super::{Family, Options, choose, done};
use crate::base::Diagnostic;

pub const COMMANDS: Family = &[
    ("break", |_, args| Err(if args.is_empty() { Unwind::Break } else { wrong_args("break") })),
    ("catch", catch),
    ("continue", |_, args| Err(if args.is_empty() { Unwind::Continue } else { wrong_args("continue") })),
    ("error", error),
    ("eval", |tcl, args| tcl.eval(&joined(args, "eval arg ?arg ...?")?)),
    ("expr", |tcl, args| tcl.expr(&joined(args, "expr arg ?arg ...?")?)),
    ("for", r#for),
    ("foreach", |tcl, args| each(tcl, "foreach", args, drop).and(done())),
    ("foreach_in_collection", foreach_in_collection),
    ("if", r#if),
    ("lmap", lmap),
    ("return", r#return),
    ("subst", subst),
    ("switch", switch),
    ("throw", throw),
    ("try", r#try),
    ("while", r#while),
];

/// Several words as one script.
pub fn joined(args: &[Value], usage: &str) -> Outcome {
    match args {
        [] => Err(wrong_args(usage)),
        [only] => Ok(only.clone()),
        _ => Ok(list::concat(args)),
    }
}

fn r#if(tcl: &mut Tcl, mut args: &[Value]) -> Outcome {
    let usage = || wrong_args("if expr ?then? body ?elseif expr ?then? body ...? ?else? ?body?");
    let mut chosen = None;
    loop {
        let (condition, body, rest) = match args {
            [condition, then, body, rest @ ..] if then.as_str() == "then" => (condition, body, rest),
            [condition, body, rest @ ..] => (condition, body, rest),
            _ => return Err(usage()),
        };
        if chosen.is_none() && tcl.condition(condition)? {
            chosen = Some(body);
        }
        let otherwise = match rest {
            [word, rest @ ..] if word.as_str() == "elseif" => {
                args = rest;
                continue;
            }
            [] => None,
            [word, body] if word.as_str() == "else" => Some(body),
            [body] if body.as_str() != "else" => Some(body),
            _ => return Err(usage()),
        };
        return chosen.or(otherwise).map_or_else(done, |body| tcl.eval(body));
    }
}

/// Runs the body of a loop, and says whether the loop goes on.
pub fn turn(tcl: &mut Tcl, body: &Value, keep: impl FnOnce(Value)) -> Outcome<bool> {
    match tcl.eval(body).map(keep) {
        Ok(()) | Err(Unwind::Continue) => Ok(true),
        Err(Unwind::Break) => Ok(false),
        Err(other) => Err(other),
    }
}

fn r#while(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [test, body] = args else { return Err(wrong_args("while test command")) };
    while tcl.condition(test)? && turn(tcl, body, drop)? {}
    done()
}

fn r#for(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [start, test, next, body] = args else { return Err(wrong_args("for start test next command")) };
    tcl.eval(start)?;
    while tcl.condition(test)? && turn(tcl, body, drop)? && turn(tcl, next, drop)? {}
    done()
}

fn each(tcl: &mut Tcl, command: &str, args: &[Value], mut keep: impl FnMut(Value)) -> Outcome<()> {
    let Some((body, pairs)) = args.split_last().filter(|(_, pairs)| !pairs.is_empty() && pairs.len() % 2 == 0) else {
        return Err(wrong_args(&format!("{command} varList list ?varList list ...? command")));
    };
    let (mut walks, mut turns) = (Vec::new(), 0);
    for pair in pairs.chunks(2) {
        let names = pair[0].elements()?;
        if names.is_empty() {
            return Err(fault(format!("{command} varlist is empty")));
        }
        turns = pair[1].count()?.div_ceil(names.len()).max(turns);
        walks.push((names, if pair[1].as_foreign().is_some() { pair[1].clone() } else { pair[1].as_list()? }));
    }
    for index in 0..turns {
        for (names, list) in &walks {
            for (offset, name) in names.iter().enumerate() {
                let element = list.element(index * names.len() + offset)?.unwrap_or_default();
                tcl.variables().set(name.as_str(), element)?;
            }
        }
        if !turn(tcl, body, &mut keep)? {
            break;
        }
    }
    Ok(())
}

fn lmap(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let mut results = Vec::new();
    each(tcl, "lmap", args, |result| results.push(result))?;
    Ok(Value::list(results))
}

fn foreach_in_collection(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [name, collections, body] = args else {
        return Err(wrong_args("foreach_in_collection varName collection command"));
    };
    let objects = Value::list(list::flatten(collections)?);
    each(tcl, "foreach_in_collection", &[name.clone(), objects, body.clone()], drop).and(done())
}

fn switch(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let options = Options::parse(args, "-exact -glob -regexp -nocase -matchvar", &["-matchvar"], 2)?;
    let (text, arms) = match options.rest {
        [text, arms] => (text, list::split_scripts(arms)?),
        [text, arms @ ..] if !arms.is_empty() => (text, arms.to_vec()),
        _ => return Err(wrong_args("switch ?-option ...? string ?pattern body ...? ?default body?")),
    };
    if arms.len() % 2 == 1 {
        return Err(fault("extra switch pattern with no body"));
    }
    let mode = options.last_of(&["-exact", "-glob", "-regexp"]).unwrap_or("-exact");
    for (index, arm) in arms.chunks(2).enumerate() {
        let is_default = arm[0].as_str() == "default" && 2 * index + 2 == arms.len();
        let matcher = Matcher::new(tcl, mode, &arm[0], options.has("-nocase"))?;
        if is_default || matcher.matches(text.as_str()) {
            if let Some(name) = options.value("-matchvar") {
                tcl.variables().set(name.as_str(), matcher.groups(text.as_str()))?;
            }
            let body = arms[2 * index + 1..].iter().step_by(2).find(|body| body.as_str() != "-");
            return tcl.eval(body.ok_or_else(|| fault(format!("no body specified for pattern \"{}\"", arm[0])))?);
        }
    }
    done()
}

fn subst(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let options = Options::parse(args, "-nobackslashes -nocommands -novariables", &[], 1)?;
    let [text] = options.rest else {
        return Err(wrong_args("subst ?-nobackslashes? ?-nocommands? ?-novariables? string"));
    };
    let [backslashes, commands, variables] = ["-nobackslashes", "-nocommands", "-novariables"].map(|o| !options.has(o));
    tcl.word(&Parser::new(text.as_str(), None).template(Substitutions { backslashes, commands, variables })?)
}

fn error(_: &mut Tcl, args: &[Value]) -> Outcome {
    match args {
        [message] | [message, _] | [message, _, _] => complete(message.clone(), 1, args.get(2).cloned()),
        _ => Err(wrong_args("error message ?errorInfo? ?errorCode?")),
    }
}

fn throw(_: &mut Tcl, args: &[Value]) -> Outcome {
    let [code, message] = args else { return Err(wrong_args("throw type message")) };
    complete(message.clone(), 1, Some(code.clone()))
}

fn completion_code(word: &Value) -> Outcome<i64> {
    let named = ["ok", "error", "return", "break", "continue"].iter().position(|name| *name == word.as_str());
    let code = named.map(|code| code as i64).or(word.int().ok()).filter(|code| (0..=4).contains(code));
    code.ok_or_else(|| {
        fault(format!("bad completion code \"{word}\": must be ok, error, return, break, continue, or 0 to 4"))
    })
}

fn r#return(_: &mut Tcl, args: &[Value]) -> Outcome {
    let pairs = args.chunks_exact(2);
    let value = pairs.remainder().first().cloned().unwrap_or_default();
    let mut settings = Vec::new();
    for pair in pairs {
        match pair[0].as_str() {
            "-options" => settings.extend(pair[1].entries()?.iter().map(|(key, value)| (key.clone(), value.clone()))),
            key => settings.push((key.to_owned(), pair[1].clone())),
        }
    }
    let setting = |name: &str| settings.iter().rev().find(|(key, _)| key == name).map(|(_, value)| value);
    let code = setting("-code").map_or(Ok(0), completion_code)?;
    let error_code = setting("-errorcode").cloned();
    match setting("-level").map_or(Ok(1), Value::int)? {
        ..=0 => complete(value, code, error_code),
        levels => Err(Unwind::Return { value, code, levels: levels as usize, error_code }),
    }
}

/// How a script ended, as a script sees it.
struct Caught {
    code: i64,
    result: Value,
    options: Value,
}

fn inspect(tcl: &mut Tcl, outcome: &Outcome) -> Caught {
    let plain = |code: i64, level: usize| vec![("-code", code.into()), ("-level", level.into())];
    let (code, result, options) = match outcome {
        Ok(value) => (0, value.clone(), plain(0, 0)),
        Err(Unwind::Return { value, code, levels, .. }) => (2, value.clone(), plain(*code, *levels)),
        Err(Unwind::Break) => (3, Value::default(), plain(3, 0)),
        Err(Unwind::Continue) => (4, Value::default(), plain(4, 0)),
        Err(Unwind::Error(thrown)) => {
            let Diagnostic { message, location, .. } = &thrown.diagnostic;
            let info = Value::from(format!("{message}\n    at {}", location.as_ref().unwrap_or(&tcl.at)));
            let code = thrown.code.clone().unwrap_or_else(|| "NONE".into());
            tcl.variables().set_global("errorInfo", info.clone());
            tcl.variables().set_global("errorCode", code.clone());
            (1, message.as_str().into(), [plain(1, 0), vec![("-errorcode", code), ("-errorinfo", info)]].concat())
        }
    };
    Caught { code, result, options: Value::dict(options.into_iter().map(|(key, value)| (key.to_owned(), value))) }
}

impl Caught {
    fn store(self, tcl: &mut Tcl, names: &[Value]) -> Outcome<()> {
        let mut assignments = names.iter().zip([self.result, self.options]);
        assignments.try_for_each(|(name, value)| tcl.variables().set(name.as_str(), value).map(drop))
    }
}

fn catch(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let Some((script, names)) = args.split_first().filter(|(_, names)| names.len() <= 2) else {
        return Err(wrong_args("catch script ?resultVarName? ?optionVarName?"));
    };
    let outcome = tcl.eval(script);
    if tcl.host.should_stop() {
        return outcome;
    }
    let caught = inspect(tcl, &outcome);
    let code = caught.code;
    caught.store(tcl, names)?;
    Ok(code.into())
}

fn r#try(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let (body, handlers, finally) = match args {
        [body, handlers @ .., word, script] if word.as_str() == "finally" && handlers.len() % 4 == 0 => {
            (body, handlers, Some(script))
        }
        [body, handlers @ ..] if handlers.len() % 4 == 0 => (body, handlers, None),
        _ => return Err(wrong_args("try body ?handler ...? ?finally script?")),
    };
    let outcome = tcl.eval(body);
    if tcl.host.should_stop() {
        return outcome;
    }
    let outcome = handle(tcl, outcome, handlers);
    finally.map_or_else(done, |script| tcl.eval(script))?;
    outcome
}

fn handle(tcl: &mut Tcl, outcome: Outcome, handlers: &[Value]) -> Outcome {
    let caught = inspect(tcl, &outcome);
    let error_code = caught.options.entries()?.get("-errorcode").map(Value::elements).transpose()?;
    for (index, handler) in handlers.chunks(4).enumerate() {
        let applies = match choose(&handler[0], "handler type", "on trap")? {
            "on" => completion_code(&handler[1])? == caught.code,
            _ => {
                let prefix = handler[1].elements()?;
                let start = error_code.as_ref().and_then(|code| code.get(..prefix.len()));
                start.is_some_and(|start| start.iter().map(Value::as_str).eq(prefix.iter().map(Value::as_str)))
            }
        };
        if applies {
            let shared = handlers.chunks(4).skip(index).find(|handler| handler[3].as_str() != "-");
            let handler = shared.ok_or_else(|| fault("last non-finally clause must not have a body of \"-\""))?;
            caught.store(tcl, &handler[2].elements()?)?;
            return tcl.eval(&handler[3]);
        }
    }
    outcome
}
