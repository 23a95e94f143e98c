//! Raising errors, returning and catching.

use super::super::eval::Tcl;
use super::super::unwind::{Return, complete, summary};
use super::super::value::Dict;
use super::super::{Outcome, Unwind, Value, fault, wrong_args};
use super::{Family, choose, done};

pub const COMMANDS: Family =
    &[("catch", catch), ("error", error), ("return", r#return), ("throw", throw), ("try", r#try)];

fn error(_: &mut Tcl, args: &[Value]) -> Outcome {
    let Some((message, details)) = args.split_first().filter(|(_, details)| details.len() <= 2) else {
        return Err(wrong_args("error message ?errorInfo? ?errorCode?"));
    };
    complete(
        message.clone(),
        1,
        ["-errorinfo", "-errorcode"].map(str::to_owned).into_iter().zip(details.to_vec()).collect(),
    )
}

fn throw(_: &mut Tcl, args: &[Value]) -> Outcome {
    let [code, message] = args else { return Err(wrong_args("throw type message")) };
    if code.count()? == 0 {
        return Err(fault("type must be non-empty list"));
    }
    complete(message.clone(), 1, [("-errorcode".to_owned(), code.clone())].into())
}

fn completion_code(word: &Value) -> Outcome<i64> {
    let named = ["ok", "error", "return", "break", "continue"].iter().position(|name| *name == word.as_str());
    named.map(|code| code as i64).or(word.int().ok()).ok_or_else(|| {
        fault(format!("bad completion code \"{word}\": must be ok, error, return, break, continue, or an integer"))
    })
}

fn r#return(_: &mut Tcl, args: &[Value]) -> Outcome {
    let pairs = args.chunks_exact(2);
    let value = pairs.remainder().first().cloned().unwrap_or_default();
    let mut options = Dict::new();
    for pair in pairs {
        match pair[0].as_str() {
            "-options" => options.extend(Dict::clone(&*pair[1].entries()?)),
            key => drop(options.insert(key.to_owned(), pair[1].clone())),
        }
    }
    let code = options.shift_remove("-code").map_or(Ok(0), |code| completion_code(&code))?;
    match options.shift_remove("-level").map_or(Ok(1), |level| level.int())? {
        ..0 => Err(fault("bad -level value: expected non-negative integer")),
        0 => complete(value, code, options),
        levels => Err(Unwind::Return(Box::new(Return { value, code, levels: levels as usize, options }))),
    }
}

/// How a script ended, as a script sees it.
struct Caught {
    code: i64,
    result: Value,
    options: Value,
}

fn inspect(tcl: &mut Tcl, outcome: &Outcome) -> Caught {
    let (code, result) = summary(outcome);
    let (mut options, own_code, levels) = match outcome {
        Err(Unwind::Return(leaving)) => (leaving.options.clone(), leaving.code, leaving.levels),
        Err(Unwind::Error(thrown)) => (thrown.options.clone(), code, 0),
        _ => (Dict::new(), code, 0),
    };
    options.extend([("-code".to_owned(), own_code.into()), ("-level".to_owned(), levels.into())]);
    if own_code == 1 {
        options.entry("-errorcode".to_owned()).or_insert_with(|| "NONE".into());
    }
    if let Err(Unwind::Error(thrown)) = outcome {
        let info = options.entry("-errorinfo".to_owned()).or_default();
        if info.as_str().is_empty() {
            *info = format!("{result}\n    at {}", thrown.diagnostic.location.as_ref().unwrap_or(&tcl.at)).into();
        }
        tcl.variables().set_global("errorInfo", info.clone());
        tcl.variables().set_global("errorCode", options["-errorcode"].clone());
        options.insert("-errorline".to_owned(), i64::from(thrown.line).into());
    }
    Caught { code, result, options: Value::dict(options) }
}

impl Caught {
    fn store(self, tcl: &mut Tcl, names: &[Value]) -> Outcome<()> {
        let mut assignments = names.iter().zip([self.result, self.options]);
        assignments.try_for_each(|(name, value)| tcl.set_var(name.as_str(), value).map(drop))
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
