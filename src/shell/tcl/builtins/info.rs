//! `info`, `namespace` and `package`: what a script can learn about the interpreter.

use std::rc::Rc;

use super::super::eval::{Callee, Procedure, Tcl};
use super::super::variables::qualify;
use super::super::{Outcome, Value, fault, is_complete};
use super::control::joined;
use super::patterns::glob;
use super::scopes::split_name;
use super::{Family, Options, done, misused, subcommand};

pub const COMMANDS: Family = &[("info", info), ("namespace", namespace), ("package", package)];

const VERSION: &str = "8.6";

fn info(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "args body commands complete default exists globals level nameofexecutable patchlevel procs script \
                 tclversion vars";
    let (action, args) = subcommand("info", args, known)?;
    Ok(match (action, args) {
        ("exists", [name]) => tcl.variables().exists(name.as_str()).into(),
        ("complete", [script]) => is_complete(script.as_str()).into(),
        ("args", [name]) => procedure(tcl, name)?.params.iter().map(|(param, _)| param.as_str()).collect(),
        ("body", [name]) => procedure(tcl, name)?.body.clone(),
        ("default", [name, param, variable]) => {
            let found = procedure(tcl, name)?.params.iter().find(|(own, _)| own == param.as_str()).cloned();
            let (_, default) =
                found.ok_or_else(|| fault(format!("procedure \"{name}\" doesn't have an argument \"{param}\"")))?;
            tcl.variables().set(variable.as_str(), default.clone().unwrap_or_default())?;
            default.is_some().into()
        }
        ("commands" | "procs", [] | [_]) => {
            let state = tcl.state();
            let mut names = state.command_names();
            match action {
                "procs" => names.retain(|name| matches!(state.commands.get(name), Some(Callee::Procedure(_)))),
                _ => {
                    names.extend(tcl.host.command_names().into_iter().filter(|name| !state.commands.contains_key(name)))
                }
            }
            matching(&names, args.first(), state.variables.namespace())
        }
        ("globals" | "vars", [] | [_]) => {
            let is_local = action == "vars" && !args.first().is_some_and(|pattern| pattern.as_str().contains("::"));
            let variables = tcl.variables();
            let namespace = if is_local && variables.in_procedure() { "" } else { variables.namespace() };
            matching(&variables.names(is_local), args.first(), namespace)
        }
        ("level", []) => tcl.variables().frames.len().into(),
        ("level", [level]) => {
            let (frames, level) = (&tcl.variables().frames, level.int()?);
            let index =
                usize::try_from(if level > 0 { level - 1 } else { level.saturating_add(frames.len() as i64 - 1) });
            let frame = index.ok().and_then(|index| frames.get(index));
            Value::list(frame.ok_or_else(|| fault(format!("bad level \"{level}\"")))?.words.clone())
        }
        ("script", []) => tcl.state().files.last().map_or("", |file| file).into(),
        ("nameofexecutable", []) => std::env::current_exe().unwrap_or_default().to_string_lossy().into_owned().into(),
        ("tclversion", []) => VERSION.into(),
        ("patchlevel", []) => format!("{VERSION}.0").into(),
        _ => return misused("info", action),
    })
}

fn procedure(tcl: &Tcl, name: &Value) -> Outcome<Rc<Procedure>> {
    match tcl.state().find_command(name.as_str()) {
        Some((_, Callee::Procedure(procedure))) => Ok(procedure.clone()),
        _ => Err(fault(format!("\"{name}\" isn't a procedure"))),
    }
}

/// A pattern with a namespace gives full names. A plain one sees the current and the global namespace.
fn matching(names: &[String], pattern: Option<&Value>, current: &str) -> Value {
    let pattern = pattern.map_or("*", Value::as_str);
    let full = qualify(current, pattern);
    let ((wanted, tail), is_qualified) = (split_name(&full), pattern.contains("::"));
    let shown = names.iter().filter_map(|name| {
        let (namespace, own) = split_name(name);
        let is_seen = namespace == wanted || (!is_qualified && namespace.is_empty());
        (is_seen && glob(tail, own)).then(|| if is_qualified { format!("::{name}") } else { own.to_owned() })
    });
    shown.collect()
}

fn namespace(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "children current delete eval exists export import parent qualifiers tail which";
    let (action, args) = subcommand("namespace", args, known)?;
    let current = tcl.variables().namespace().to_owned();
    let full = |name: &Value| qualify(&current, name.as_str()).trim_end_matches("::").to_owned();
    Ok(match (action, args) {
        ("current", []) => format!("::{current}").into(),
        ("qualifiers", [name]) => split_name(name.as_str()).0.into(),
        ("tail", [name]) => split_name(name.as_str()).1.into(),
        ("exists", [name]) => (full(name).is_empty() || tcl.variables().namespaces.contains_key(&full(name))).into(),
        ("parent", [] | [_]) => match args.first().map_or(current.clone(), full) {
            name if name.is_empty() => Value::default(),
            name => format!("::{}", split_name(&name).0).into(),
        },
        ("children", [] | [_]) => {
            let (parent, variables) = (args.first().map_or(current.clone(), full), tcl.variables());
            variables
                .namespaces
                .keys()
                .filter(|name| split_name(name).0 == parent)
                .map(|name| format!("::{name}"))
                .collect()
        }
        ("eval", [name, words @ ..]) => return eval_in(tcl, &full(name), args, words),
        ("delete", names) => {
            for name in names.iter().map(full) {
                tcl.variables().delete_namespace(&name);
                tcl.state().commands.retain(|command, _| !command.starts_with(&format!("{name}::")));
            }
            Value::default()
        }
        ("export", patterns) => {
            tcl.variables().namespaces.entry(current).or_default().extend(patterns.iter().map(Value::to_string));
            Value::default()
        }
        ("import", _) => return import(tcl, Options::parse(args, "-force", &[], 0)?.rest.iter().map(full), &current),
        ("which", [name]) => {
            let own = tcl.state().find_command(name.as_str()).map(|(name, _)| name.clone());
            let found = own.or_else(|| tcl.host.command_names().into_iter().find(|known| known == name.as_str()));
            found.map(|name| format!("::{name}")).unwrap_or_default().into()
        }
        _ => return misused("namespace", action),
    })
}

fn eval_in(tcl: &mut Tcl, namespace: &str, args: &[Value], words: &[Value]) -> Outcome {
    let script = joined(words, "namespace eval name arg ?arg...?")?;
    let outwards = std::iter::successors(Some(namespace), |name| Some(split_name(name).0));
    for name in outwards.take_while(|name| !name.is_empty()) {
        tcl.variables().namespaces.entry(name.to_owned()).or_default();
    }
    tcl.variables().push_frame(namespace.into(), None, [&["namespace".into(), "eval".into()], args].concat());
    let outcome = tcl.eval(&script);
    tcl.variables().pop_frame();
    outcome
}

fn import(tcl: &mut Tcl, patterns: impl Iterator<Item = String>, into: &str) -> Outcome {
    let mut state = tcl.state();
    for pattern in patterns {
        let (from, wanted) = split_name(&pattern);
        let exports = state.variables.namespaces.get(from);
        let exports = exports.ok_or_else(|| fault(format!("unknown namespace in import pattern \"{pattern}\"")))?;
        let is_wanted = |(namespace, name): (&str, &str)| {
            namespace == from && glob(wanted, name) && exports.iter().any(|export| glob(export, name))
        };
        let chosen = state.commands.iter().filter(|(name, _)| is_wanted(split_name(name)));
        let chosen: Vec<_> =
            chosen.map(|(name, callee)| (qualify(into, split_name(name).1).into_owned(), callee.clone())).collect();
        state.commands.extend(chosen);
    }
    done()
}

fn package(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let (action, args) = subcommand("package", args, "provide require")?;
    match (action, Options::parse(args, "-exact", &[], 1)?.rest) {
        ("provide", [name, version]) => {
            tcl.state().packages.insert(name.to_string(), version.clone());
            done()
        }
        ("require", [name, ..]) if name.as_str() == "Tcl" => Ok(VERSION.into()),
        ("require", [name, ..]) => {
            tcl.state().packages.get(name.as_str()).cloned().ok_or_else(|| fault(format!("can't find package {name}")))
        }
        _ => misused("package", action),
    }
}
