//! Names as SDF spells them.

use crate::library::{Cell, PinIndex};
use crate::netlist::{Netlist, ScopeId};

/// A path of the file as a name of the netlist. With `keeps_clashes`, the escapes that tell like names apart stay.
pub fn plain(path: &str, divider: char, keeps_clashes: bool) -> String {
    let (mut name, mut letters) = (String::with_capacity(path.len()), path.chars());
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => {
                let escaped = letters.next();
                name.extend(escaped.filter(|escaped| keeps_clashes && "[]/".contains(*escaped)).map(|_| '\\'));
                name.extend(escaped);
            }
            _ => name.push(if letter == divider { '/' } else { letter }),
        }
    }
    name
}

/// The pins of a cell that a name stands for: one, a bus, or a range of its bits.
pub fn cell_pins(cell: &Cell, name: &str) -> Vec<PinIndex> {
    if let Some(pin) = cell.find_pin(name) {
        return vec![pin];
    }
    let (bus, range) = name.strip_suffix(']').and_then(|rest| rest.rsplit_once('[')).unzip();
    let number = |text: &str| text.parse::<i64>().ok();
    let ends = range.and_then(|range| range.split_once(':')).and_then(|(a, b)| Some((number(a)?, number(b)?)));
    let is_chosen = |pin: &PinIndex| {
        let index = cell.pins[*pin].name.rsplit_once('[').and_then(|(_, index)| number(index.strip_suffix(']')?));
        range.is_none() || ends.zip(index).is_some_and(|((a, b), index)| (a.min(b)..=a.max(b)).contains(&index))
    };
    let bits = cell.buses.iter().filter(|(own, _)| own == bus.unwrap_or(name)).flat_map(|(_, bits)| bits);
    bits.copied().filter(is_chosen).collect()
}

/// One level of a name. A bus bit keeps its brackets bare.
pub fn escaped(name: &str, is_bus_bit: bool) -> String {
    let name = crate::netlist::without_escapes(name);
    let (name, index) = name.split_at(name.rfind('[').filter(|_| is_bus_bit).unwrap_or(name.len()));
    let mut text = String::with_capacity(name.len() + index.len());
    for letter in name.chars() {
        text.extend((!letter.is_ascii_alphanumeric() && letter != '_').then_some('\\'));
        text.push(letter);
    }
    text + index
}

/// The path of an instance in `scope`. Only the slashes between levels are left bare.
pub fn path(netlist: &Netlist, scope: ScopeId, name: &str) -> String {
    let own = escaped(netlist.local_name(scope, name), false);
    match netlist.scopes[scope].parent {
        Some(parent) => format!("{}/{own}", path(netlist, parent, &netlist.scopes[scope].path)),
        None => own,
    }
}
