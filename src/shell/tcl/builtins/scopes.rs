//! Variables, arrays, procedures and the frames that they live in.

use std::rc::Rc;

use super::super::eval::{Callee, Procedure, Tcl};
use super::super::number::{Number, too_large};
use super::super::variables::qualify;
use super::super::{Outcome, Value, fault, wrong_args};
use super::control::joined;
use super::patterns::Matcher;
use super::{Family, choose, done, misused, subcommand};

pub const COMMANDS: Family = &[
    ("append", append),
    ("apply", apply),
    ("array", array),
    ("global", global),
    ("incr", incr),
    ("proc", proc),
    ("rename", rename),
    ("set", set),
    ("unset", unset),
    ("uplevel", uplevel),
    ("upvar", upvar),
    ("variable", variable),
];

/// The namespace and the last part of a name.
pub fn split_name(name: &str) -> (&str, &str) {
    name.rsplit_once("::").unwrap_or(("", name))
}

fn set(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    match args {
        [name] => tcl.variables().get(name.as_str()),
        [name, value] => tcl.variables().set(name.as_str(), value.clone()),
        _ => Err(wrong_args("set varName ?newValue?")),
    }
}

fn unset(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let quiet = args.first().is_some_and(|word| word.as_str() == "-nocomplain");
    let names = &args[usize::from(quiet)..];
    for name in &names[usize::from(names.first().is_some_and(|word| word.as_str() == "--"))..] {
        tcl.variables().unset(name.as_str()).or_else(|error| if quiet { Ok(()) } else { Err(error) })?;
    }
    done()
}

pub fn increased(value: &Value, step: Option<&Value>) -> Outcome {
    let sum = value.wide()?.checked_add(step.map_or(Ok(1), Value::wide)?);
    Ok(Number::Int(sum.ok_or_else(too_large)?).into())
}

fn incr(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([name] | [name, _]) = args else { return Err(wrong_args("incr varName ?increment?")) };
    tcl.variables().update(name.as_str(), || 0i64.into(), |value| increased(value, args.get(1)).map(|sum| *value = sum))
}

fn append(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [name, texts @ ..] = args else { return Err(wrong_args("append varName ?value ...?")) };
    if texts.is_empty() {
        return tcl.variables().get(name.as_str());
    }
    tcl.check_size(texts.iter().map(Value::bytes).sum())?;
    tcl.variables().update(name.as_str(), Value::default, |value| {
        texts.iter().for_each(|text| value.append(text.as_str()));
        Ok(())
    })
}

fn array(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let (action, args) = subcommand("array", args, "exists get names set size unset")?;
    let Some((name, args)) = args.split_first() else { return misused("array", action) };
    let name = name.as_str();
    let matcher = match (action, args) {
        ("set", [entries]) => return tcl.variables().set_array(name, (*entries.entries()?).clone()).and(done()),
        ("exists" | "get" | "names" | "size" | "unset", []) => None,
        ("get" | "names" | "unset", [pattern]) => Some(Matcher::new(tcl, "-glob", pattern, false)?),
        ("names", [mode, pattern]) => {
            Some(Matcher::new(tcl, choose(mode, "option", "-exact -glob -regexp")?, pattern, false)?)
        }
        _ => return misused("array", action),
    };
    let wanted = |key: &String| matcher.as_ref().is_none_or(|matcher| matcher.matches(key));
    let result = tcl.variables().with_array(name, |array| match action {
        "exists" => true.into(),
        "size" => array.len().into(),
        "names" => array.keys().filter(|key| wanted(key)).map(String::as_str).collect(),
        "get" => Value::dict(array.iter().filter(|(key, _)| wanted(key)).map(|(k, v)| (k.clone(), v.clone()))),
        _ => {
            array.retain(|key, _| !wanted(key));
            Value::default()
        }
    });
    if action == "unset" && result.is_some() && matcher.is_none() {
        tcl.variables().unset(name)?;
    }
    Ok(result.unwrap_or_else(|| if matches!(action, "exists" | "size") { 0i64.into() } else { Value::default() }))
}

fn global(tcl: &mut Tcl, names: &[Value]) -> Outcome {
    if tcl.variables().in_procedure() {
        names.iter().try_for_each(|name| tcl.variables().link(0, name.as_str(), split_name(name.as_str()).1))?;
    }
    done()
}

fn variable(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let mut variables = tcl.variables();
    for declared in args.chunks(2) {
        let name = format!("::{}", qualify(variables.namespace(), declared[0].as_str()));
        let local = if variables.in_procedure() { split_name(&name).1 } else { &name };
        if variables.in_procedure() || !variables.exists(&name) {
            variables.link(0, &name, local)?;
        }
        if let Some(value) = declared.get(1) {
            variables.set(&name, value.clone())?;
        }
    }
    done()
}

/// The frame that a command's first word names, by default the caller's, and the words after it.
fn level<'a>(tcl: &Tcl, args: &'a [Value], is_given: bool) -> Outcome<(usize, &'a [Value])> {
    let current = tcl.variables().frames.len();
    let (word, rest) = if is_given { (args[0].as_str(), &args[1..]) } else { ("1", args) };
    let level = match word.strip_prefix('#') {
        Some(absolute) => absolute.parse().ok().filter(|level| *level <= current),
        None => word.parse().ok().and_then(|up| current.checked_sub(up)),
    };
    Ok((level.ok_or_else(|| fault(format!("bad level \"{word}\"")))?, rest))
}

fn upvar(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    if args.len() < 2 {
        return Err(wrong_args("upvar ?level? otherVar localVar ?otherVar localVar ...?"));
    }
    let (level, pairs) = level(tcl, args, args.len() % 2 == 1)?;
    pairs.chunks(2).try_for_each(|pair| tcl.variables().link(level, pair[0].as_str(), pair[1].as_str())).and(done())
}

fn uplevel(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let is_given = args.len() > 1 && args[0].as_str().starts_with(|c: char| c == '#' || c.is_ascii_digit());
    let (level, words) = level(tcl, args, is_given)?;
    let script = joined(words, "uplevel ?level? command ?arg ...?")?;
    let hidden = tcl.variables().frames.split_off(level);
    let outcome = tcl.eval(&script);
    tcl.variables().frames.extend(hidden);
    outcome
}

fn procedure(params: &Value, body: &Value, namespace: &str) -> Outcome<Procedure> {
    let param = |param: &Value| match &param.elements()?[..] {
        [name] => Ok((name.to_string(), None)),
        [name, default] => Ok((name.to_string(), Some(default.clone()))),
        [] => Err(fault("argument with no name")),
        _ => Err(fault(format!("too many fields in argument specifier \"{param}\""))),
    };
    let params = params.elements()?.iter().map(param).collect::<Outcome<_>>()?;
    Ok(Procedure { params, body: body.clone(), namespace: namespace.into() })
}

fn proc(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [name, params, body] = args else { return Err(wrong_args("proc name args body")) };
    let name = qualify(tcl.variables().namespace(), name.as_str()).into_owned();
    let procedure = procedure(params, body, split_name(&name).0)?;
    tcl.state().commands.insert(name, Callee::Procedure(Rc::new(procedure)));
    done()
}

fn apply(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let lambda = args.first().ok_or_else(|| wrong_args("apply lambdaExpr ?arg ...?"))?;
    let procedure = match &lambda.elements()?[..] {
        [params, body] => procedure(params, body, "")?,
        [params, body, namespace] => procedure(params, body, &qualify("", namespace.as_str()))?,
        _ => return Err(fault(format!("can't interpret \"{lambda}\" as a lambda expression"))),
    };
    tcl.call(&procedure, args)
}

fn rename(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [old, new] = args else { return Err(wrong_args("rename oldName newName")) };
    let host_names = tcl.host.command_names();
    let is_hosts = |name: &str| host_names.iter().any(|known| known == name);
    let mut state = tcl.state();
    let (key, callee) = match state.find_command(old.as_str()) {
        Some((key, callee)) if !matches!(callee, Callee::Removed) => (key.clone(), callee.clone()),
        None if is_hosts(old.as_str()) => (old.to_string(), Callee::Host(old.as_str().into())),
        _ => return Err(fault(format!("can't rename \"{old}\": command doesn't exist"))),
    };
    if !new.as_str().is_empty() {
        let new = qualify(state.variables.namespace(), new.as_str()).into_owned();
        if state.commands.get(&new).map_or(is_hosts(&new), |callee| !matches!(callee, Callee::Removed)) {
            return Err(fault(format!("can't rename to \"{new}\": command already exists")));
        }
        state.commands.insert(new, callee);
    }
    match is_hosts(&key) {
        true => state.commands.insert(key, Callee::Removed),
        false => state.commands.remove(&key),
    };
    done()
}
