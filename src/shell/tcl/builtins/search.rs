//! Searching and sorting lists.

use std::cmp::Ordering;

use super::super::eval::Tcl;
use super::super::number::Number;
use super::super::{Outcome, Value, fault, wrong_args};
use super::lists::descend;
use super::patterns::Matcher;
use super::{Family, Options};

pub const COMMANDS: Family = &[("lsearch", lsearch), ("lsort", lsort)];

/// The part of an element that `-index` selects.
fn key(element: &Value, path: Option<&Value>) -> Outcome {
    let Some(path) = path else { return Ok(element.clone()) };
    descend(element, &path.elements()?)?
        .ok_or_else(|| fault(format!("element {path} missing from sublist \"{element}\"")))
}

fn lsearch(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "-all -ascii -decreasing -dictionary -exact -glob -increasing -index -inline -integer -nocase -not \
                 -real -regexp -sorted -start";
    let options = Options::parse(args, known, &["-index", "-start"], 2)?;
    let [list, pattern] = options.rest else { return Err(wrong_args("lsearch ?-option value ...? list pattern")) };
    let mode = match options.last_of(&["-exact", "-glob", "-regexp", "-sorted"]) {
        // The name of an object is no pattern, whatever brackets it holds.
        _ if pattern.has_foreign() => "-exact",
        Some("-sorted") => "-exact",
        mode => mode.unwrap_or("-glob"),
    };
    let is_numeric = mode == "-exact" && (options.has("-integer") || options.has("-real"));
    let matcher = Matcher::new(tcl, mode, pattern, options.has("-nocase"))?;
    let elements = list.elements()?;
    let start = options.value("-start").map_or(Ok(0), |start| start.index(elements.len()))?.max(0) as usize;
    let mut found = Vec::new();
    for (index, element) in elements.iter().enumerate().skip(start) {
        let key = key(element, options.value("-index"))?;
        let matches = if is_numeric { key.real()? == pattern.real()? } else { matcher.matches(key.as_str()) };
        if matches != options.has("-not") {
            let result = if options.has("-inline") { element.clone() } else { index.into() };
            if !options.has("-all") {
                return Ok(result);
            }
            found.push(result);
        }
    }
    Ok(if options.has("-all") || options.has("-inline") { Value::list(found) } else { (-1i64).into() })
}

fn lsort(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "-ascii -command -decreasing -dictionary -increasing -index -indices -integer -nocase -real -stride \
                 -unique";
    let options = Options::parse(args, known, &["-command", "-index", "-stride"], 1)?;
    let [list] = options.rest else { return Err(wrong_args("lsort ?-option value ...? list")) };
    let elements = list.elements()?;
    let stride = options.value("-stride").map_or(Ok(1), Value::int)?.max(0) as usize;
    if stride == 0 || elements.len() % stride != 0 {
        return Err(fault("list size must be a multiple of the stride length"));
    }
    let mode = options.last_of(&["-ascii", "-command", "-dictionary", "-integer", "-real"]).unwrap_or("-ascii");
    let sort_key = |group: &[Value]| {
        let key = match options.value("-index") {
            Some(path) if stride > 1 => key(&Value::list(group.to_vec()), Some(path))?,
            path => key(&group[0], path)?,
        };
        Ok(match mode {
            "-integer" => Number::Int(key.wide()?).into(),
            "-real" => key.real()?.into(),
            "-ascii" if options.has("-nocase") => key.as_str().to_lowercase().into(),
            _ => key,
        })
    };
    let keys: Vec<Value> = elements.chunks(stride).map(sort_key).collect::<Outcome<_>>()?;
    let command = options.value("-command").map(Value::elements).transpose()?.unwrap_or_default();
    let is_decreasing = options.last_of(&["-increasing", "-decreasing"]) == Some("-decreasing");
    let mut compare = |a: usize, b: usize| {
        let (a, b) = (&keys[a], &keys[b]);
        let order = match mode {
            "-ascii" => a.as_str().cmp(b.as_str()),
            "-dictionary" => dictionary_order(a.as_str(), b.as_str()),
            "-command" => {
                tcl.deeper(|tcl| tcl.invoke(&[&command[..], &[a.clone(), b.clone()]].concat()))?.int()?.cmp(&0)
            }
            _ => a.number().zip(b.number()).and_then(|(a, b)| a.compare(b)).unwrap_or(Ordering::Equal),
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
fn merge_sort(
    mut items: Vec<usize>,
    compare: &mut impl FnMut(usize, usize) -> Outcome<Ordering>,
) -> Outcome<Vec<usize>> {
    if items.len() < 2 {
        return Ok(items);
    }
    let mut merged = Vec::with_capacity(items.len());
    let right = merge_sort(items.split_off(items.len() / 2), compare)?;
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
