//! `array` and `parray`.

use hashbrown::HashMap;

use super::super::eval::Tcl;
use super::super::variables::Operation;
use super::super::{Outcome, Value, fault, wrong_args};
use super::patterns::Matcher;
use super::{Family, choose, done, misused, subcommand};

pub const COMMANDS: Family = &[("array", array), ("parray", parray)];

/// The keys that each search has yet to give, by its name.
pub type Searches = HashMap<String, std::vec::IntoIter<String>>;

fn keys(tcl: &Tcl, name: &str, matcher: Option<&Matcher>) -> Option<Vec<String>> {
    tcl.variables().with_array(name, |array| {
        let keys = array.iter().map(|(key, _)| key);
        keys.filter(|key| matcher.is_none_or(|matcher| matcher.matches(key))).cloned().collect()
    })
}

fn array(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "anymore donesearch exists get names nextelement set size startsearch unset";
    let (action, args) = subcommand("array", args, known)?;
    let Some((name, args)) = args.split_first() else { return misused("array", action) };
    let name = name.as_str();
    tcl.trace(name, None, Operation::Array)?;
    let size = tcl.variables().with_array(name, |array| array.len());
    let matcher = match (action, args) {
        ("exists", []) => return Ok(size.is_some().into()),
        ("size", []) => return Ok(size.unwrap_or(0).into()),
        ("set", [entries]) => return set(tcl, name, entries),
        ("unset", []) => return size.map_or(Ok(()), |_| tcl.unset_var(name)).and(done()),
        ("startsearch", []) => return start_search(tcl, name),
        ("anymore" | "donesearch" | "nextelement", [search]) => return go_on(tcl, action, search),
        ("get" | "names", []) => None,
        ("get" | "names" | "unset", [pattern]) => Some(Matcher::new(tcl, "-glob", pattern, false)?),
        ("names", [mode, pattern]) => {
            Some(Matcher::new(tcl, choose(mode, "option", "-exact -glob -regexp")?, pattern, false)?)
        }
        _ => return misused("array", action),
    };
    let keys = keys(tcl, name, matcher.as_ref()).unwrap_or_default();
    match action {
        "names" => Ok(keys.into_iter().collect()),
        "get" => {
            let entry = |key: String| tcl.get_element(name, Some(&key)).map(|value| (key, value));
            Ok(Value::dict(keys.into_iter().map(entry).collect::<Outcome<Vec<_>>>()?))
        }
        _ => keys.iter().try_for_each(|key| tcl.unset_element(name, Some(key))).and(done()),
    }
}

fn set(tcl: &mut Tcl, name: &str, entries: &Value) -> Outcome {
    let entries = entries.elements()?;
    if entries.len() % 2 == 1 {
        return Err(fault("list must have an even number of elements"));
    }
    tcl.variables().make_array(name)?;
    entries
        .chunks(2)
        .try_for_each(|pair| tcl.set_element(name, Some(pair[0].as_str()), pair[1].clone()).map(drop))
        .and(done())
}

fn not_an_array(name: &str) -> super::super::Unwind {
    fault(format!("\"{name}\" isn't an array"))
}

fn start_search(tcl: &mut Tcl, name: &str) -> Outcome {
    let keys = keys(tcl, name, None).ok_or_else(|| not_an_array(name))?;
    let searches = &mut tcl.state().searches;
    let search = (1..).map(|number| format!("s-{number}-{name}")).find(|search| !searches.contains_key(search));
    let search = search.unwrap_or_default();
    searches.insert(search.clone(), keys.into_iter());
    Ok(search.into())
}

fn go_on(tcl: &mut Tcl, action: &str, search: &Value) -> Outcome {
    let searches = &mut tcl.state().searches;
    let keys = searches.get_mut(search.as_str()).ok_or_else(|| fault(format!("couldn't find search \"{search}\"")))?;
    match action {
        "anymore" => Ok((keys.len() > 0).into()),
        "nextelement" => Ok(keys.next().unwrap_or_default().into()),
        _ => {
            searches.remove(search.as_str());
            done()
        }
    }
}

fn parray(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([name] | [name, _]) = args else { return Err(wrong_args("parray a ?pattern?")) };
    let matcher = args.get(1).map(|pattern| Matcher::new(tcl, "-glob", pattern, false)).transpose()?;
    let mut keys = keys(tcl, name.as_str(), matcher.as_ref()).ok_or_else(|| not_an_array(name.as_str()))?;
    keys.sort();
    let label = |key: &String| format!("{name}({key})");
    let width = keys.iter().map(|key| label(key).chars().count()).max().unwrap_or(0);
    for key in &keys {
        let (label, value) = (label(key), tcl.get_element(name.as_str(), Some(key))?);
        let padding = " ".repeat(width - label.chars().count());
        tcl.invoke(&["::puts".into(), "stdout".into(), format!("{label}{padding} = {value}").into()])?;
    }
    done()
}
