//! Variables, procedures and the frames that they live in.

use std::rc::Rc;

use super::super::commands::{Callee, Procedure};
use super::super::eval::Tcl;
use super::super::number::{Number, too_large};
use super::super::unwind::complete;
use super::super::variables::{qualify, split_element, split_name};
use super::super::{Outcome, Value, fault, wrong_args};
use super::control::joined;
use super::namespaces::{absolute, existing};
use super::{Family, done};

pub const COMMANDS: Family = &[
    ("append", append),
    ("apply", apply),
    ("global", global),
    ("incr", incr),
    ("proc", proc),
    ("rename", rename),
    ("set", set),
    ("tailcall", tailcall),
    ("unknown", |tcl, words| tcl.guess(words)),
    ("unset", unset),
    ("uplevel", uplevel),
    ("upvar", upvar),
    ("variable", variable),
];

fn set(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    match args {
        [name] => tcl.get_var(name.as_str()),
        [name, value] => tcl.set_var(name.as_str(), value.clone()),
        _ => Err(wrong_args("set varName ?newValue?")),
    }
}

fn unset(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let quiet = args.first().is_some_and(|word| word.as_str() == "-nocomplain");
    let names = &args[usize::from(quiet)..];
    for name in &names[usize::from(names.first().is_some_and(|word| word.as_str() == "--"))..] {
        tcl.unset_var(name.as_str()).or_else(|error| if quiet { Ok(()) } else { Err(error) })?;
    }
    done()
}

pub fn increased(value: &Value, step: Option<&Value>) -> Outcome {
    let sum = value.wide()?.checked_add(step.map_or(Ok(1), Value::wide)?);
    Ok(Number::Int(sum.ok_or_else(too_large)?).into())
}

fn incr(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([name] | [name, _]) = args else { return Err(wrong_args("incr varName ?increment?")) };
    tcl.update_var(name.as_str(), || 0i64.into(), |value| increased(value, args.get(1)).map(|sum| *value = sum))
}

fn append(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [name, texts @ ..] = args else { return Err(wrong_args("append varName ?value ...?")) };
    if texts.is_empty() {
        return tcl.get_var(name.as_str());
    }
    let (name, key) = split_element(name.as_str());
    let held = tcl.variables().get(name, key).map_or(0, |held| held.bytes());
    tcl.check_size(held + texts.iter().map(Value::bytes).sum::<usize>())?;
    tcl.write(name, key, Value::default, |value| Ok(texts.iter().try_for_each(|text| value.append(text.as_str()))?))
}

fn global(tcl: &mut Tcl, names: &[Value]) -> Outcome {
    if tcl.variables().in_procedure() {
        names.iter().try_for_each(|name| tcl.variables().link(0, name.as_str(), split_name(name.as_str()).1))?;
    }
    done()
}

fn variable(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    for declared in args.chunks(2) {
        let name = format!("::{}", qualify(tcl.variables().namespace(), declared[0].as_str()));
        tcl.variables().declare(&name);
        if tcl.variables().in_procedure() {
            tcl.variables().link(0, &name, split_name(&name).1)?;
        }
        declared.get(1).map(|value| tcl.set_var(&name, value.clone())).transpose()?;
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
    tcl.at_level(level, |tcl| tcl.eval(&script))
}

fn tailcall(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let mut words = args.to_vec();
    // It runs among the caller's variables, but it is named from here.
    if let Some((full, _)) = args.first().and_then(|name| tcl.find_command(name.as_str())) {
        words[0] = absolute(full);
    }
    let mut variables = tcl.variables();
    let frame = variables.frames.last_mut().filter(|frame| frame.is_procedure());
    frame.ok_or_else(|| fault("tailcall can only be called from a proc, lambda or method"))?.successor =
        Some(words).filter(|words| !words.is_empty());
    complete(Value::default(), 2, Default::default())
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
    tcl.define_command(name, Callee::Procedure(Rc::new(procedure)));
    done()
}

fn apply(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let lambda = args.first().ok_or_else(|| wrong_args("apply lambdaExpr ?arg ...?"))?;
    let procedure = match &lambda.elements()?[..] {
        [params, body] => procedure(params, body, "")?,
        [params, body, namespace] => procedure(params, body, &existing(tcl, &format!("::{namespace}"))?)?,
        _ => return Err(fault(format!("can't interpret \"{lambda}\" as a lambda expression"))),
    };
    tcl.call(Rc::new(procedure), args)
}

fn rename(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [old, new] = args else { return Err(wrong_args("rename oldName newName")) };
    let verb = if new.as_str().is_empty() { "delete" } else { "rename" };
    let missing = || fault(format!("can't {verb} \"{old}\": command doesn't exist"));
    let (from, mut callee) = tcl.find_command(old.as_str()).ok_or_else(missing)?;
    let to = (verb == "rename").then(|| qualify(tcl.variables().namespace(), new.as_str()).into_owned());
    if to.as_ref().is_some_and(|to| tcl.all_commands().contains(to)) {
        return Err(fault(format!("can't rename to \"{new}\": command already exists")));
    }
    // As in tclsh, a trace cannot forbid it.
    tcl.trace_command(&from, verb, vec![absolute(&from), to.as_ref().map(absolute).unwrap_or_default()]).ok();
    let traces = tcl.state().commands.traces.shift_remove(&*from);
    if let Some(to) = to {
        if let Callee::Procedure(procedure) = &mut callee {
            let (params, body) = (procedure.params.clone(), procedure.body.clone());
            *procedure = Rc::new(Procedure { params, body, namespace: split_name(&to).0.into() });
        }
        tcl.define_command(to.clone(), callee);
        let commands = &mut tcl.state().commands;
        commands.redirect_imports(&from, Some(&to));
        commands.traces.extend(traces.map(|traces| (to, traces)));
    }
    tcl.remove_command(&from);
    done()
}
