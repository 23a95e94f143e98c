//! Searching and sorting lists.

use std::cmp::Ordering;

use super::super::eval::Tcl;
use super::super::number::Number;
use super::super::{Outcome, Value, fault, list, wrong_args};
use super::lists::descend;
use super::patterns::{Matcher, lowercase};
use super::{Family, Options};

pub const COMMANDS: Family = &[("lsearch", lsearch), ("lsort", lsort)];

/// The part of an element that `-index` selects.
fn key(element: &Value, path: Option<&Value>) -> Outcome {
    let Some(path) = path else { return Ok(element.clone()) };
    descend(element, &path.elements()?)?
        .ok_or_else(|| fault(format!("element {path} missing from sublist \"{element}\"")))
}

/// The key in the form that `mode` compares.
fn comparable(key: Value, mode: &str, ignores_case: bool) -> Outcome {
    Ok(match mode {
        "-integer" => Number::Int(key.wide()?).into(),
        "-real" => key.real()?.into(),
        "-ascii" if ignores_case => lowercase(key.as_str()).into(),
        _ => key,
    })
}

fn order_by(mode: &str, a: &Value, b: &Value) -> Ordering {
    match mode {
        "-ascii" => a.as_str().cmp(b.as_str()),
        "-dictionary" => dictionary_order(a.as_str(), b.as_str()),
        _ => a.number().zip(b.number()).and_then(|(a, b)| a.compare(b)).unwrap_or(Ordering::Equal),
    }
}

fn lsearch(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "-all -ascii -bisect -decreasing -dictionary -exact -glob -increasing -index -inline -integer -nocase \
                 -not -real -regexp -sorted -start -subindices";
    let options = Options::parse(args, known, &["-index", "-start"], 2)?;
    let [list, pattern] = options.rest else { return Err(wrong_args("lsearch ?-option value ...? list pattern")) };
    let mode = match options.last_of(&["-bisect", "-exact", "-glob", "-regexp", "-sorted"]) {
        // The name of an object is no pattern, whatever brackets it holds.
        _ if pattern.has_foreign() => "-exact",
        mode => mode.unwrap_or("-glob"),
    };
    let kind = options.last_of(&["-ascii", "-dictionary", "-integer", "-real"]).unwrap_or("-ascii");
    let [ignores_case, takes_all, is_negated, bisects] =
        ["-nocase", "-all", "-not", "-bisect"].map(|name| options.has(name));
    let (elements, path) = (list.elements()?, options.value("-index"));
    let start =
        options.value("-start").map_or(Ok(0), |start| start.index(elements.len()))?.clamp(0, elements.len() as i64)
            as usize;
    let matcher =
        matches!(mode, "-glob" | "-regexp").then(|| Matcher::new(tcl, mode, pattern, ignores_case)).transpose()?;
    let wanted = comparable(pattern.clone(), if matcher.is_some() { "" } else { kind }, ignores_case)?;
    let order = |index: usize| {
        Outcome::Ok(order_by(kind, &comparable(key(&elements[index], path)?, kind, ignores_case)?, &wanted))
    };
    let mut candidates = start..elements.len();
    if bisects || (mode == "-sorted" && !takes_all && !is_negated) {
        let before = if options.last_of(&["-increasing", "-decreasing"]) == Some("-decreasing") {
            Ordering::Greater
        } else {
            Ordering::Less
        };
        while !candidates.is_empty() {
            let middle = (candidates.start + candidates.end - 1) / 2;
            let goes_on = order(middle).map(|order| order == before || (bisects && order.is_eq()))?;
            candidates = if goes_on { middle + 1..candidates.end } else { candidates.start..middle };
        }
        let at = candidates.start;
        candidates = if bisects { at.saturating_sub(1).max(start)..at } else { at..elements.len().min(at + 1) };
    }
    let mut found = Vec::new();
    for index in candidates {
        let matches = match &matcher {
            Some(matcher) if !bisects => matcher.matches(key(&elements[index], path)?.as_str()),
            _ => bisects || order(index)?.is_eq(),
        };
        if matches != is_negated {
            let within = path.filter(|_| options.has("-subindices"));
            let result = match options.has("-inline") {
                true => key(&elements[index], within.filter(|_| takes_all))?,
                false => list::concat(&[index.into(), within.cloned().unwrap_or_default()]),
            };
            if !takes_all {
                return Ok(result);
            }
            found.push(result);
        }
    }
    Ok(if takes_all || options.has("-inline") { Value::list(found) } else { (-1i64).into() })
}

fn lsort(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "-ascii -command -decreasing -dictionary -increasing -index -indices -integer -nocase -real -stride \
                 -unique";
    let options = Options::parse(args, known, &["-command", "-index", "-stride"], 1)?;
    let [list] = options.rest else { return Err(wrong_args("lsort ?-option value ...? list")) };
    let elements = list.elements()?;
    let stride = options.value("-stride").map_or(Ok(1), Value::int)?.max(0) as usize;
    if options.has("-stride") && stride < 2 {
        return Err(fault("stride length must be at least 2"));
    }
    if elements.len() % stride != 0 {
        return Err(fault("list size must be a multiple of the stride length"));
    }
    let mode = options.last_of(&["-ascii", "-command", "-dictionary", "-integer", "-real"]).unwrap_or("-ascii");
    let sort_key = |group: &[Value]| {
        let key = match options.value("-index") {
            Some(path) if stride > 1 => key(&Value::list(group.to_vec()), Some(path))?,
            path => key(&group[0], path)?,
        };
        comparable(key, mode, options.has("-nocase"))
    };
    let keys: Vec<Value> = elements.chunks(stride).map(sort_key).collect::<Outcome<_>>()?;
    let command = options.value("-command").map(Value::elements).transpose()?.unwrap_or_default();
    let is_decreasing = options.last_of(&["-increasing", "-decreasing"]) == Some("-decreasing");
    let mut compare = |a: usize, b: usize| {
        let (a, b) = (&keys[a], &keys[b]);
        let order = match mode {
            "-command" => {
                tcl.deeper(|tcl| tcl.invoke(&[&command[..], &[a.clone(), b.clone()]].concat()))?.int()?.cmp(&0)
            }
            _ => order_by(mode, a, b),
        };
        Ok(if is_decreasing { order.reverse() } else { order })
    };
    let order = merge_sort((0..keys.len()).collect(), &mut compare)?;
    let mut sorted = Vec::with_capacity(elements.len());
    for (place, &group) in order.iter().enumerate() {
        let next = order.get(place + 1).filter(|_| options.has("-unique"));
        if next.map(|next| compare(group, *next)).transpose()? != Some(Ordering::Equal) {
            let pick = |index: usize| if options.has("-indices") { index.into() } else { elements[index].clone() };
            sorted.extend((group * stride..(group + 1) * stride).map(pick));
        }
    }
    Ok(Value::list(sorted))
}

/// The standard sort may panic on the inconsistent answers that a script can give, and cannot stop at an error.
/// This one asks the questions that tclsh asks, so such answers give the same order.
fn merge_sort(
    mut items: Vec<usize>,
    compare: &mut impl FnMut(usize, usize) -> Outcome<Ordering>,
) -> Outcome<Vec<usize>> {
    if items.len() < 2 {
        return Ok(items);
    }
    let mut merged = Vec::with_capacity(items.len());
    let right = merge_sort(items.split_off(items.len().next_power_of_two() / 2), compare)?;
    let mut left = merge_sort(items, compare)?.into_iter().peekable();
    for item in right {
        while let Some(&earlier) = left.peek()
            && compare(earlier, item)?.is_le()
        {
            merged.extend(left.next());
        }
        merged.push(item);
    }
    merged.extend(left);
    Ok(merged)
}

/// Runs of digits compare as numbers. Case and leading zeros only break ties.
fn dictionary_order(mut a: &str, mut b: &str) -> Ordering {
    let mut tie = Ordering::Equal;
    while let (Some(x), Some(y)) = (a.chars().next(), b.chars().next()) {
        let (order, lengths) = if x.is_ascii_digit() && y.is_ascii_digit() {
            let [m, n] = [a, b].map(|text| &text[..text.bytes().take_while(u8::is_ascii_digit).count()]);
            let [p, q] = [m, n].map(|digits| digits.trim_start_matches('0'));
            tie = tie.then(m.len().cmp(&n.len()));
            ((p.len(), p).cmp(&(q.len(), q)), (m.len(), n.len()))
        } else {
            tie = tie.then(x.cmp(&y));
            (x.to_lowercase().cmp(y.to_lowercase()), (x.len_utf8(), y.len_utf8()))
        };
        if order.is_ne() {
            return order;
        }
        (a, b) = (&a[lengths.0..], &b[lengths.1..]);
    }
    a.len().cmp(&b.len()).then(tie)
}
