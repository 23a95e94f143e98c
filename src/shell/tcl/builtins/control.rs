//! Branches, loops and evaluation.

use super::super::eval::Tcl;
use super::super::parse::{Parser, Substitutions, Word};
use super::super::unwind::summary;
use super::super::{Outcome, Unwind, Value, fault, list, wrong_args};
use super::patterns::Matcher;
use super::regexp::Groups;
use super::{Family, Options, done};

pub const COMMANDS: Family = &[
    ("break", |_, args| Err(if args.is_empty() { Unwind::Break } else { wrong_args("break") })),
    ("continue", |_, args| Err(if args.is_empty() { Unwind::Continue } else { wrong_args("continue") })),
    ("eval", |tcl, args| tcl.eval(&joined(args, "eval arg ?arg ...?")?)),
    ("expr", |tcl, args| tcl.expr(&joined(args, "expr arg ?arg ...?")?)),
    ("for", r#for),
    ("foreach", |tcl, args| each(tcl, "foreach", args, drop).and(done())),
    ("foreach_in_collection", foreach_in_collection),
    ("if", r#if),
    ("lmap", lmap),
    ("subst", subst),
    ("switch", switch),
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
                tcl.set_var(name.as_str(), element)?;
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
    let options =
        Options::parse(args, "-exact -glob -indexvar -matchvar -nocase -regexp", &["-indexvar", "-matchvar"], 2)?;
    let (text, arms) = match options.rest {
        [text, arms] => (text, list::split_scripts(arms)?),
        [text, arms @ ..] if !arms.is_empty() => (text, arms.to_vec()),
        _ => return Err(wrong_args("switch ?-option ...? string ?pattern body ...? ?default body?")),
    };
    if arms.len() % 2 == 1 || arms.is_empty() {
        return Err(fault("extra switch pattern with no body"));
    }
    let mode = options.last_of(&["-exact", "-glob", "-regexp"]).unwrap_or("-exact");
    for (index, arm) in arms.chunks(2).enumerate() {
        let is_default = arm[0].as_str() == "default" && 2 * index + 2 == arms.len();
        let matcher = Matcher::new(tcl, mode, &arm[0], options.has("-nocase"))?;
        if is_default || matcher.matches(text.as_str()) {
            for (option, as_indices) in [("-indexvar", true), ("-matchvar", false)] {
                if let Some(name) = options.value(option) {
                    let groups = Groups::new(text.as_str(), as_indices);
                    tcl.set_var(
                        name.as_str(),
                        matcher.groups(text.as_str()).into_iter().map(|group| groups.show(group)).collect(),
                    )?;
                }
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
    let parts = match Parser::new(text.as_str(), None).template(Substitutions { backslashes, commands, variables })? {
        Word::Joined(parts) => parts,
        part => vec![part],
    };
    let mut result = String::new();
    for part in &parts {
        match tcl.word(part) {
            Err(Unwind::Break) => break,
            error @ Err(Unwind::Error(_)) => return error,
            Ok(value) if parts.len() == 1 => return Ok(value),
            outcome => tcl.push_text(&mut result, summary(&outcome).1.as_str())?,
        }
    }
    Ok(result.into())
}
