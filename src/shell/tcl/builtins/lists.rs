//! Building, cutting and editing lists.

use hashbrown::HashSet;

use super::super::eval::Tcl;
use super::super::number::range;
use super::super::value::check_length;
use super::super::{Outcome, Value, fault, list, wrong_args};
use super::Family;

pub const COMMANDS: Family = &[
    ("append_to_collection", append_to_collection),
    ("concat", concat),
    ("join", join),
    ("lappend", lappend),
    ("lassign", lassign),
    ("lindex", lindex),
    ("linsert", linsert),
    ("list", |_, args| Ok(Value::list(args.to_vec()))),
    ("llength", llength),
    ("lrange", lrange),
    ("lrepeat", lrepeat),
    ("lreplace", lreplace),
    ("lreverse", lreverse),
    ("lset", lset),
    ("split", split),
];

fn concat(tcl: &mut Tcl, lists: &[Value]) -> Outcome {
    tcl.check_size(lists.iter().map(Value::bytes).sum())?;
    if lists.iter().any(Value::has_foreign) {
        check_length(lists.iter().map(|list| list.count().unwrap_or(0)).sum())?;
    }
    Ok(list::concat(lists))
}

fn llength(_: &mut Tcl, args: &[Value]) -> Outcome {
    let [list] = args else { return Err(wrong_args("llength list")) };
    Ok(list.count()?.into())
}

/// Follows indices into nested lists. It is `None` if one lies outside its list.
pub fn descend(list: &Value, indices: &[Value]) -> Outcome<Option<Value>> {
    let mut found = list.clone();
    for index in indices {
        let Ok(index) = usize::try_from(index.index(found.count()?)?) else { return Ok(None) };
        let Some(element) = found.element(index)? else { return Ok(None) };
        found = element;
    }
    Ok(Some(found))
}

/// Indices come as separate words or as one list.
fn indices(words: &[Value]) -> Outcome<Vec<Value>> {
    Ok(match words {
        [list] => list.elements()?.to_vec(),
        _ => words.to_vec(),
    })
}

fn lindex(_: &mut Tcl, args: &[Value]) -> Outcome {
    let [list, path @ ..] = args else { return Err(wrong_args("lindex list ?index ...?")) };
    Ok(descend(list, &indices(path)?)?.unwrap_or_default())
}

fn lrange(_: &mut Tcl, args: &[Value]) -> Outcome {
    let [list, first, last] = args else { return Err(wrong_args("lrange list first last")) };
    let elements = list.elements()?;
    Ok(Value::list(elements[range(first, last, elements.len())?].to_vec()))
}

fn lappend(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [name, added @ ..] = args else { return Err(wrong_args("lappend varName ?value ...?")) };
    tcl.update_var(name.as_str(), Value::default, |list| Ok(list.extend(added.to_vec())?))
}

fn append_to_collection(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let (flags, words): (Vec<&Value>, Vec<&Value>) =
        args.iter().partition(|w| !w.has_foreign() && w.as_str() == "-unique");
    let [name, added] = words[..] else { return Err(wrong_args("append_to_collection varName objects ?-unique?")) };
    let name = name.as_str();
    let mut objects = list::flatten(added)?;
    if !objects.iter().all(Value::has_foreign) {
        // Only the host can tell which objects a name stands for.
        let held = tcl.get_var(name).unwrap_or_default();
        let words = ["add_to_collection".into(), held, added.clone()].into_iter().chain(flags.into_iter().cloned());
        let collection = tcl.invoke(&words.collect::<Vec<_>>())?;
        return tcl.set_var(name, collection);
    }
    tcl.update_var(name, Value::default, |held| {
        if !flags.is_empty() {
            let mut seen: HashSet<String> = held.elements()?.iter().map(Value::to_string).collect();
            objects.retain(|object| seen.insert(object.to_string()));
        }
        Ok(held.extend(objects)?)
    })
}

fn linsert(_: &mut Tcl, args: &[Value]) -> Outcome {
    let [list, index, added @ ..] = args else { return Err(wrong_args("linsert list index ?element ...?")) };
    let elements = list.elements()?;
    let (before, after) = elements.split_at(index.index(elements.len() + 1)?.clamp(0, elements.len() as i64) as usize);
    check_length(elements.len() + added.len())?;
    Ok(Value::list([before, added, after].concat()))
}

fn lreplace(_: &mut Tcl, args: &[Value]) -> Outcome {
    let [list, first, last, added @ ..] = args else {
        return Err(wrong_args("lreplace list first last ?element ...?"));
    };
    let elements = list.elements()?;
    let cut = range(first, last, elements.len())?;
    check_length(elements.len() - cut.len() + added.len())?;
    Ok(Value::list([&elements[..cut.start], added, &elements[cut.end..]].concat()))
}

fn lreverse(_: &mut Tcl, args: &[Value]) -> Outcome {
    let [list] = args else { return Err(wrong_args("lreverse list")) };
    Ok(list.elements()?.iter().rev().cloned().collect())
}

fn lrepeat(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [count, elements @ ..] = args else { return Err(wrong_args("lrepeat count ?value ...?")) };
    let times =
        usize::try_from(count.int()?).map_err(|_| fault(format!("bad count \"{count}\": must be integer >= 0")))?;
    tcl.check_size(times.saturating_mul(elements.iter().map(|element| element.bytes() + size_of::<Value>()).sum()))?;
    check_length(times * elements.len())?;
    Ok(elements.iter().cycle().take(times * elements.len()).cloned().collect())
}

fn lassign(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [list, names @ ..] = args else { return Err(wrong_args("lassign list ?varName ...?")) };
    let elements = list.elements()?;
    for (index, name) in names.iter().enumerate() {
        tcl.set_var(name.as_str(), elements.get(index).cloned().unwrap_or_default())?;
    }
    Ok(elements.iter().skip(names.len()).cloned().collect())
}

fn lset(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [name, path @ .., value] = args else { return Err(wrong_args("lset listVar ?index? ?index ...? value")) };
    let path = indices(path)?;
    check_path(&path)?;
    tcl.get_var(name.as_str())?;
    tcl.update_var(name.as_str(), Value::default, |list| replace_at(list, &path, value))
}

fn replace_at(list: &mut Value, path: &[Value], value: &Value) -> Outcome<()> {
    let Some((index, deeper)) = path.split_first() else {
        *list = value.clone();
        return Ok(());
    };
    let count = list.count()?;
    let index = usize::try_from(index.index(count)?).ok().filter(|index| *index <= count);
    let index = index.ok_or_else(|| fault("list index out of range"))?;
    let mut element = list.element(index)?.unwrap_or_default();
    replace_at(&mut element, deeper, value)?;
    Ok(list.edit_list(vec![element], |elements, new| elements.splice(index..count.min(index + 1), new).collect())?)
}

/// Edits recurse along a path of indices or keys, so its length is bounded.
pub fn check_path(path: &[Value]) -> Outcome<()> {
    const MAX_PATH: usize = 200;
    if path.len() > MAX_PATH { Err(fault(format!("more than {MAX_PATH} nested indices"))) } else { Ok(()) }
}

fn join(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([list] | [list, _]) = args else { return Err(wrong_args("join list ?joinString?")) };
    let (elements, separator) = (list.elements()?, args.get(1).map_or(" ", Value::as_str));
    tcl.check_size(elements.len().saturating_mul(separator.len()).saturating_add(list.bytes()))?;
    Ok(elements.iter().map(Value::as_str).collect::<Vec<_>>().join(separator).into())
}

fn split(_: &mut Tcl, args: &[Value]) -> Outcome {
    let ([text] | [text, _]) = args else { return Err(wrong_args("split string ?splitChars?")) };
    Ok(match (text.as_str(), args.get(1).map_or(" \t\n\r", Value::as_str)) {
        ("", _) => Value::default(),
        (text, "") => check_length(text.chars().count()).map(|()| text.chars().map(String::from).collect())?,
        (text, separators) => {
            let parts = text.split(|letter| separators.contains(letter));
            check_length(text.len()).or_else(|_| check_length(parts.clone().count()))?;
            parts.collect()
        }
    })
}
