//! The `dict` command.

use super::super::eval::Tcl;
use super::super::{Outcome, Value, coded, fault};
use super::control::turn;
use super::lists::check_path;
use super::patterns::glob;
use super::scopes::increased;
use super::{Family, choose, done, misused, subcommand};

pub const COMMANDS: Family = &[("dict", dict)];

fn dict(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "append create exists filter for get incr keys lappend map merge remove replace set size unset \
                 update values with";
    let (action, args) = subcommand("dict", args, known)?;
    let matches = |text: &str| args.get(1).is_none_or(|pattern| glob(pattern.as_str(), text));
    Ok(match (action, args) {
        ("create", pairs) if pairs.len() % 2 == 0 => merged(&[Value::list(pairs.to_vec())])?,
        ("replace", [dict, pairs @ ..]) if pairs.len() % 2 == 0 => {
            merged(&[dict.clone(), Value::list(pairs.to_vec())])?
        }
        ("merge", [dict]) => dict.entries().map(|_| dict.clone())?,
        ("merge", dicts) => merged(dicts)?,
        ("get", [dict]) => merged(std::slice::from_ref(dict))?,
        ("get", [dict, path @ ..]) => get(dict, path)?,
        ("exists", [dict, path @ ..]) if !path.is_empty() => get(dict, path).is_ok().into(),
        ("size", [dict]) => dict.entries()?.len().into(),
        ("keys", [dict] | [dict, _]) => dict.entries()?.keys().map(String::as_str).filter(|key| matches(key)).collect(),
        ("values", [dict] | [dict, _]) => {
            dict.entries()?.values().filter(|value| args.len() == 1 || matches(value.as_str())).cloned().collect()
        }
        ("remove", [dict, keys @ ..]) => filtered(dict, |key, _| keys.iter().all(|gone| gone.as_str() != key))?,
        ("filter", [dict, kind, rest @ ..]) => return filter(tcl, dict, kind, rest),
        ("for", [names, dict, body]) => return each(tcl, names, dict, body, |_, _, _| Ok(())).and(done()),
        ("map", [names, dict, body]) => {
            let mut entries = Vec::new();
            each(tcl, names, dict, body, |tcl, _, result| {
                entries.push((tcl.get_var(names.elements()?[0].as_str())?.to_string(), result));
                Ok(())
            })?;
            Value::dict(entries)
        }
        ("set", [name, path @ .., value]) if !path.is_empty() => edit(tcl, name, path, &|_| Ok(Some(value.clone())))?,
        ("unset", [name, outer @ .., _]) => {
            get(&tcl.get_var(name.as_str()).unwrap_or_default(), outer)?;
            edit(tcl, name, &args[1..], &|_| Ok(None))?
        }
        ("incr", [name, _] | [name, _, _]) => {
            edit(tcl, name, &args[1..2], &|old| increased(&old.unwrap_or_else(|| 0i64.into()), args.get(2)).map(Some))?
        }
        ("append" | "lappend", [name, _, added @ ..]) => edit(tcl, name, &args[1..2], &|old| {
            let mut value = old.unwrap_or_default();
            match action {
                "append" => added.iter().try_for_each(|text| value.append(text.as_str()))?,
                _ => value.extend(added.to_vec())?,
            }
            Ok(Some(value))
        })?,
        ("update", [name, pairs @ .., body]) if !pairs.is_empty() && pairs.len() % 2 == 0 => {
            return unpacked(tcl, name, &[], Some(pairs), body);
        }
        ("with", [name, path @ .., body]) => return unpacked(tcl, name, path, None, body),
        _ => return misused("dict", action),
    })
}

fn merged(dicts: &[Value]) -> Outcome {
    let mut entries = Vec::new();
    for dict in dicts {
        entries.extend(dict.entries()?.iter().map(|(key, value)| (key.clone(), value.clone())));
    }
    Ok(Value::dict(entries))
}

fn filtered(dict: &Value, keep: impl Fn(&str, &Value) -> bool) -> Outcome {
    Ok(Value::dict(dict.entries()?.iter().filter(|(key, value)| keep(key, value)).map(|(k, v)| (k.clone(), v.clone()))))
}

fn get(dict: &Value, path: &[Value]) -> Outcome {
    path.iter().try_fold(dict.clone(), |dict, key| {
        dict.entries()?.get(key.as_str()).cloned().ok_or_else(|| {
            coded(format!("key \"{key}\" not known in dictionary"), ["TCL", "LOOKUP", "DICT", key.as_str()])
        })
    })
}

/// Maps the old value of a key to the new one. `None` is no value.
type Change<'a> = &'a dyn Fn(Option<Value>) -> Outcome<Option<Value>>;

fn edit(tcl: &mut Tcl, name: &Value, path: &[Value], change: Change) -> Outcome {
    check_path(path)?;
    tcl.update_var(name.as_str(), Value::default, |dict| edit_at(dict, path, change))
}

fn edit_at(dict: &mut Value, path: &[Value], change: Change) -> Outcome<()> {
    let old = dict.entries()?.get(path[0].as_str()).cloned();
    let new = match &path[1..] {
        [] => change(old)?,
        deeper => {
            let mut inner = old.unwrap_or_default();
            edit_at(&mut inner, deeper, change)?;
            Some(inner)
        }
    };
    Ok(dict.put(path[0].as_str(), new)?)
}

/// Runs `body` for each entry, and hands `keep` the entry and the result.
fn each(
    tcl: &mut Tcl,
    names: &Value,
    dict: &Value,
    body: &Value,
    mut keep: impl FnMut(&mut Tcl, (&String, &Value), Value) -> Outcome<()>,
) -> Outcome<()> {
    let names = names.elements()?;
    let [key_name, value_name] = &names[..] else { return Err(fault("must have exactly two variable names")) };
    for (key, value) in dict.entries()?.iter() {
        tcl.set_var(key_name.as_str(), key.as_str().into())?;
        tcl.set_var(value_name.as_str(), value.clone())?;
        let mut result = None;
        if !turn(tcl, body, |value| result = Some(value))? {
            break;
        }
        result.map_or(Ok(()), |result| keep(tcl, (key, value), result))?;
    }
    Ok(())
}

fn filter(tcl: &mut Tcl, dict: &Value, kind: &Value, args: &[Value]) -> Outcome {
    let matches = |text: &str| args.iter().any(|pattern| glob(pattern.as_str(), text));
    match (choose(kind, "filterType", "key script value")?, args) {
        ("key", _) => filtered(dict, |key, _| matches(key)),
        ("value", _) => filtered(dict, |_, value| matches(value.as_str())),
        (_, [names, body]) => {
            let mut kept = Vec::new();
            each(tcl, names, dict, body, |_, (key, value), result| {
                kept.extend(result.truth()?.then(|| (key.clone(), value.clone())));
                Ok(())
            })?;
            Ok(Value::dict(kept))
        }
        _ => misused("dict", "filter"),
    }
}

/// Runs `body` with entries as variables, and writes them back. `pairs` are keys and names; by default, every key.
fn unpacked(tcl: &mut Tcl, name: &Value, path: &[Value], pairs: Option<&[Value]>, body: &Value) -> Outcome {
    let entries = get(&tcl.get_var(name.as_str())?, path)?.entries()?;
    let every_key = || entries.keys().flat_map(|key| [key.as_str().into(), key.as_str().into()]).collect();
    let pairs: Vec<Value> = pairs.map_or_else(every_key, <[Value]>::to_vec);
    for pair in pairs.chunks(2) {
        match entries.get(pair[0].as_str()) {
            Some(value) => drop(tcl.set_var(pair[1].as_str(), value.clone())?),
            None => drop(tcl.unset_var(pair[1].as_str())),
        }
    }
    let outcome = tcl.eval(body);
    for pair in pairs.chunks(2) {
        let value = tcl.get_var(pair[1].as_str()).ok();
        edit(tcl, name, &[path, &pair[..1]].concat(), &|_| Ok(value.clone()))?;
    }
    outcome
}
