//! `namespace` and `interp`: where commands live, and their other names.

use std::rc::Rc;

use super::super::commands::Callee;
use super::super::eval::Tcl;
use super::super::variables::{Frame, qualify, split_name};
use super::super::{Outcome, Value, coded, fault};
use super::control::joined;
use super::patterns::glob;
use super::{Family, Options, done, ensembles, misused, subcommand};

pub const COMMANDS: Family = &[("interp", interp), ("namespace", namespace)];

/// The full name of a namespace, which need not exist.
fn full_name(tcl: &Tcl, name: &str) -> String {
    qualify(tcl.variables().namespace(), name).trim_end_matches(':').to_owned()
}

/// A namespace that holds commands of the host exists from the start.
fn exists(tcl: &Tcl, full: &str) -> bool {
    tcl.variables().namespaces.contains_key(full)
        || tcl.host.command_names().iter().any(|name| split_name(name).0 == full)
}

pub fn existing(tcl: &Tcl, name: &str) -> Outcome<String> {
    let full = full_name(tcl, name);
    if !exists(tcl, &full) {
        let within =
            if name.starts_with("::") { String::new() } else { format!(" in \"::{}\"", tcl.variables().namespace()) };
        return Err(coded(format!("namespace \"{name}\" not found{within}"), ["TCL", "LOOKUP", "NAMESPACE", name]));
    }
    Ok(full)
}

pub fn absolute(full: impl std::fmt::Display) -> Value {
    format!("::{full}").into()
}

fn namespace(tcl: &mut Tcl, all: &[Value]) -> Outcome {
    let known = "children code current delete ensemble eval exists export forget import inscope origin parent path \
                 qualifiers tail unknown upvar which";
    let (action, args) = subcommand("namespace", all, known)?;
    let current = tcl.variables().namespace().to_owned();
    let subject = |tcl: &Tcl| args.first().map_or(Ok(current.clone()), |name| existing(tcl, name.as_str()));
    Ok(match (action, args) {
        ("current", []) => absolute(&current),
        ("qualifiers", [name]) => split_name(name.as_str()).0.into(),
        ("tail", [name]) => split_name(name.as_str()).1.into(),
        ("exists", [name]) => exists(tcl, &full_name(tcl, name.as_str())).into(),
        ("parent", [] | [_]) => Some(subject(tcl)?)
            .filter(|name| !name.is_empty())
            .map(|name| absolute(split_name(&name).0))
            .unwrap_or_default(),
        ("children", [] | [_] | [_, _]) => {
            let parent = subject(tcl)?;
            let pattern = qualify(&parent, args.get(1).map_or("*", Value::as_str));
            let is_shown = |name: &&String| !name.is_empty() && split_name(name).0 == parent && glob(&pattern, name);
            tcl.variables().namespaces.keys().filter(is_shown).map(absolute).collect()
        }
        ("eval", [name, words @ ..]) => {
            let script = joined(words, "namespace eval name arg ?arg...?")?;
            return within(tcl, &full_name(tcl, name.as_str()), all, |tcl| tcl.eval(&script));
        }
        ("inscope", [_, script, words @ ..]) => {
            let script = if words.is_empty() {
                script.clone()
            } else {
                joined(&[script.clone(), Value::list(words.to_vec())], "")?
            };
            return within(tcl, &subject(tcl)?, all, |tcl| tcl.eval(&script));
        }
        ("code", [script]) if script.as_str().starts_with("::namespace inscope ") => script.clone(),
        ("code", [script]) => {
            Value::list(vec!["::namespace".into(), "inscope".into(), absolute(&current), script.clone()])
        }
        ("delete", names) => return names.iter().try_for_each(|name| delete(tcl, name)).and(done()),
        ("export", []) => tcl.variables().make_namespace(&current).exports.iter().map(String::as_str).collect(),
        ("export", words) => {
            let (mut variables, clears) = (tcl.variables(), words[0].as_str() == "-clear");
            let exports = &mut variables.make_namespace(&current).exports;
            exports.retain(|_| !clears);
            for pattern in words[usize::from(clears)..].iter().map(Value::to_string) {
                exports.extend((!exports.contains(&pattern)).then_some(pattern));
            }
            Value::default()
        }
        ("import", []) => imports(tcl, &current).iter().map(|(name, _)| split_name(name).1).collect(),
        ("import", _) => {
            let options = Options::parse(args, "-force", &[], 0)?;
            return options.rest.iter().try_for_each(|pattern| import(tcl, pattern, options.has("-force"))).and(done());
        }
        ("forget", patterns) => {
            for (name, target) in imports(tcl, &current) {
                let covers = |pattern: &str| match pattern.contains("::") {
                    true => glob(&qualify(&current, pattern), &target),
                    false => glob(pattern, split_name(&name).1),
                };
                if patterns.iter().map(Value::as_str).any(covers) {
                    tcl.remove_command(&name);
                }
            }
            Value::default()
        }
        ("origin", [name]) => {
            let (full, _) =
                tcl.find_command(name.as_str()).ok_or_else(|| fault(format!("invalid command name \"{name}\"")))?;
            absolute(tcl.state().commands.origin(&full))
        }
        ("which", _) => {
            let options = Options::parse(args, "-command -variable", &[], 1)?;
            let [name] = options.rest else { return misused("namespace", action) };
            match options.has("-variable") {
                true => tcl.variables().which(name.as_str()).map(absolute).unwrap_or_default(),
                false => tcl.find_command(name.as_str()).map(|(full, _)| absolute(full)).unwrap_or_default(),
            }
        }
        ("path", []) => tcl.variables().make_namespace(&current).path.iter().map(absolute).collect(),
        ("path", [names]) => {
            let path = names.elements()?.iter().map(|name| existing(tcl, name.as_str())).collect::<Outcome<_>>()?;
            tcl.variables().make_namespace(&current).path = path;
            Value::default()
        }
        ("unknown", []) => {
            let handler = tcl.variables().make_namespace(&current).unknown.clone();
            handler.unwrap_or_else(|| if current.is_empty() { "::unknown".into() } else { Value::default() })
        }
        ("unknown", [handler]) => {
            tcl.variables().make_namespace(&current).unknown = (handler.count()? > 0).then(|| handler.clone());
            handler.clone()
        }
        ("upvar", [_, pairs @ ..]) if pairs.len() % 2 == 0 => {
            let home = subject(tcl)?;
            let link = |pair: &[Value]| tcl.variables().link(0, &qualify(&home, pair[0].as_str()), pair[1].as_str());
            return pairs.chunks(2).try_for_each(link).and(done());
        }
        ("ensemble", _) => return ensembles::command(tcl, args),
        _ => return misused("namespace", action),
    })
}

/// Makes the namespace if need be. `args` are those of the `namespace` command.
fn within(tcl: &mut Tcl, namespace: &str, args: &[Value], run: impl FnOnce(&mut Tcl) -> Outcome) -> Outcome {
    tcl.variables().make_namespace(namespace);
    let frame = Frame::of_namespace(namespace.into(), [&["namespace".into()], args].concat(), tcl.at.clone());
    tcl.variables().frames.push(frame);
    let outcome = run(tcl);
    tcl.variables().frames.pop();
    outcome
}

fn delete(tcl: &mut Tcl, name: &Value) -> Outcome<()> {
    let full = existing(tcl, name.as_str()).ok().filter(|full| !full.is_empty());
    let full = full.ok_or_else(|| fault(format!("unknown namespace \"{name}\" in namespace delete command")))?;
    tcl.variables().delete_namespace(&full);
    let prefix = format!("{full}::");
    let goes = |(name, callee): &(&String, &Callee)| {
        name.starts_with(&prefix) || matches!(callee, Callee::Ensemble(ensemble) if ensemble.namespace == full)
    };
    let names: Vec<String> = tcl.state().commands.table.iter().filter(goes).map(|(name, _)| name.clone()).collect();
    names.iter().for_each(|name| tcl.remove_command(name));
    Ok(())
}

/// The full names of a namespace's imports, each with that of its target.
fn imports(tcl: &Tcl, namespace: &str) -> Vec<(String, Rc<str>)> {
    let import = |(name, callee): (&String, &Callee)| match callee {
        Callee::Imported(target) if split_name(name).0 == namespace => Some((name.clone(), target.clone())),
        _ => None,
    };
    let mut imports: Vec<_> = tcl.state().commands.table.iter().filter_map(import).collect();
    imports.sort();
    imports
}

/// The full names of the commands that a namespace exports.
pub fn exported(tcl: &Tcl, namespace: &str) -> Vec<String> {
    let patterns = tcl.variables().make_namespace(namespace).exports.clone();
    let is_exported =
        |(home, name): (&str, &str)| home == namespace && patterns.iter().any(|export| glob(export, name));
    tcl.all_commands().into_iter().filter(|name| is_exported(split_name(name))).collect()
}

fn import(tcl: &mut Tcl, pattern: &Value, replaces: bool) -> Outcome<()> {
    let (from, wanted) = split_name(pattern.as_str());
    let from = existing(tcl, if from.is_empty() { "::" } else { from })
        .map_err(|_| fault(format!("unknown namespace in import pattern \"{pattern}\"")))?;
    let into = tcl.variables().namespace().to_owned();
    if from == into {
        return Err(fault(format!(
            "import pattern \"{pattern}\" tries to import from namespace \"{from}\" into itself"
        )));
    }
    for target in exported(tcl, &from).iter().filter(|name| glob(wanted, split_name(name).1)) {
        let name = qualify(&into, split_name(target).1).into_owned();
        let commands = &mut tcl.state().commands;
        let is_taken = commands.table.get(&name).is_some_and(|callee| !matches!(callee, Callee::Removed));
        // This also keeps imports from forming a ring.
        if commands.origin(&name) == commands.origin(target) || (tcl.host.knows(&name) && tcl.host.knows(target)) {
            continue;
        }
        if is_taken && !replaces {
            return Err(fault(format!("can't import command \"{}\": already exists", split_name(target).1)));
        }
        commands.table.insert(name, Callee::Imported(target.as_str().into()));
    }
    Ok(())
}

fn interp(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let (action, args) = subcommand("interp", args, "alias aliases children exists issafe slaves")?;
    let is_this = |path: &Value| path.as_str().is_empty();
    let alias = |tcl: &Tcl, name: &str| match tcl.state().commands.table.get(&*qualify("", name)) {
        Some(Callee::Alias(words)) => Some(Value::list(words.to_vec())),
        _ => None,
    };
    Ok(match (action, args) {
        ("exists", [] | [_]) => args.iter().all(is_this).into(),
        (_, [path, ..]) | ("alias", [_, _, path, _, ..]) if !is_this(path) => {
            return Err(fault(format!("could not find interpreter \"{path}\"")));
        }
        ("issafe", [] | [_]) => false.into(),
        ("children" | "slaves", [] | [_]) => Value::default(),
        ("aliases", [] | [_]) => tcl.all_commands().into_iter().filter(|name| alias(tcl, name).is_some()).collect(),
        ("alias", [_, name]) => alias(tcl, name.as_str()).unwrap_or_default(),
        ("alias", [_, name, nothing]) if is_this(nothing) => {
            alias(tcl, name.as_str()).ok_or_else(|| fault(format!("alias \"{name}\" not found")))?;
            tcl.remove_command(&qualify("", name.as_str()));
            Value::default()
        }
        ("alias", [_, name, _, words @ ..]) if !words.is_empty() => {
            tcl.define_command(qualify("", name.as_str()).into_owned(), Callee::Alias(Rc::new(words.to_vec())));
            name.clone()
        }
        _ => return misused("interp", action),
    })
}
