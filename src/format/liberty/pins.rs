//! Finds a cell's pins, one for each bit of a bus, and the groups that describe them.

use std::borrow::Cow;

use hashbrown::HashMap;
use indexmap::{IndexMap, IndexSet};

use super::error;
use super::header::{BusType, Header, bus_type};
use super::syntax::Statement;
use crate::base::{Id, Result};
use crate::format::input::Block;
use crate::library::{Cell, CellPin, Direction, PinIndex};

/// Each pin of a bus has its own copy of the bus's arcs.
const MAX_PINS: usize = 1 << 16;

/// A `bus_naming_style` such as `%s_%d`: what stands before and after a bit's number.
pub struct BusStyle {
    before: String,
    after: String,
}

impl BusStyle {
    /// `None` for the styles that are always understood.
    pub fn read(block: &Block, field: Statement) -> Result<Option<Self>> {
        match field.value.trim().strip_prefix("%s").and_then(|rest| rest.split_once("%d")) {
            Some(("[", "]") | ("<", ">")) => Ok(None),
            Some((before, after)) => Ok(Some(Self { before: before.to_owned(), after: after.to_owned() })),
            None => Err(error(block, field.name, "`bus_naming_style` needs `%s` and then `%d`".to_owned())),
        }
    }

    /// `text` with each bit or range of one of `buses` respelled as `A[3]` or `A[3:0]`.
    fn respell(&self, text: &str, buses: &[&str]) -> String {
        let is_in_name = |c: char| c.is_alphanumeric() || c == '_';
        let member = |bus: &str, text: &str| {
            let rest = text.strip_prefix(bus)?.strip_prefix(&self.before)?;
            let (bits, rest) =
                rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != ':').unwrap_or(rest.len()));
            let rest =
                rest.strip_prefix(&self.after).filter(|rest| !bits.is_empty() && !rest.starts_with(is_in_name))?;
            Some((format!("{bus}[{bits}]"), text.len() - rest.len()))
        };
        let (mut respelled, mut rest) = (String::new(), text);
        while let Some(first) = rest.chars().next() {
            let word = rest.find(|c| !is_in_name(c)).unwrap_or(rest.len()).max(first.len_utf8());
            let found = buses.iter().filter_map(|bus| member(bus, rest).map(|found| (bus.len(), found))).max();
            let (name, length) = found.map_or_else(|| (rest[..word].to_owned(), word), |(_, found)| found);
            respelled += &name;
            rest = &rest[length..];
        }
        respelled
    }
}

/// How one cell spells the members of its buses.
pub struct Spelling<'a> {
    style: Option<&'a BusStyle>,
    buses: Vec<&'a str>,
}

impl<'a> Spelling<'a> {
    pub fn new(header: &'a Header, cell: Statement<'_, 'a>) -> Self {
        let style = header.bus_style.as_ref();
        let buses = style.into_iter().flat_map(|_| cell.children()).filter(|child| child.name == "bus");
        Self { style, buses: buses.map(Statement::label).collect() }
    }

    /// A name, or a function, with bits in square brackets.
    pub fn standard<'t>(&self, text: &'t str) -> Cow<'t, str> {
        match self.style.filter(|_| !self.buses.is_empty()) {
            Some(style) => style.respell(text, &self.buses).into(),
            None => text.into(),
        }
    }
}

/// A `pin`, `bus` or `bundle` group, and the pins that it speaks for. A bus comes before its members.
pub struct PinGroup<'t, 'a> {
    pub group: Statement<'t, 'a>,
    pub pins: Vec<PinIndex>,
}

pub struct Pins<'t, 'a> {
    pub groups: Vec<PinGroup<'t, 'a>>,
    /// Buses and bundles.
    pub sets: HashMap<String, Vec<PinIndex>>,
}

/// Fills in the names of the cell's pins, its buses and the order of its ports.
pub fn declare<'t, 'a>(
    block: &Block,
    header: &Header,
    group: Statement<'t, 'a>,
    spelling: &Spelling,
    cell: &mut Cell,
) -> Result<Pins<'t, 'a>> {
    let mut found = Declarations { block, spelling, names: IndexSet::new(), groups: Vec::new() };
    let mut buses: IndexMap<String, Vec<usize>> = IndexMap::new();
    let mut bundles = Vec::new();
    for child in group.children() {
        let members: Vec<String> = match child.name {
            "pin" => {
                found.pin_group(child)?;
                continue;
            }
            "bus" => bits(block, child, child.label(), bus_range(block, header, group, child)?)?,
            "bundle" => child.child("members").into_iter().flat_map(Statement::arguments).map(str::to_owned).collect(),
            _ => continue,
        };
        let members = found.add(child, members)?;
        match child.name {
            "bus" => drop(buses.insert(child.label().to_owned(), members)),
            _ => bundles.push((child.label().to_owned(), members)),
        }
        child.children().filter(|member| member.name == "pin").try_for_each(|member| found.pin_group(member))?;
    }

    let Declarations { mut names, groups, .. } = found;
    let mut loose_bits: IndexMap<&str, Vec<(i64, usize)>> = IndexMap::new();
    let mut ports = IndexSet::new();
    for (at, name) in names.iter().enumerate() {
        let bit = split_range(name);
        ports.insert(bit.map_or(name.as_str(), |(bus, _)| bus));
        if let Some((bus, (index, _))) = bit.filter(|(bus, _)| !buses.contains_key(*bus)) {
            loose_bits.entry(bus).or_default().push((index, at));
        }
    }
    for (bus, mut bits) in loose_bits {
        bits.sort_unstable();
        buses.insert(bus.to_owned(), bits.iter().rev().map(|(_, at)| *at).collect());
    }
    cell.port_order = ports.into_iter().map(str::to_owned).collect();

    let declared = names.len();
    let storage = group.children().filter(|child| header.has_state_pins && matches!(child.name, "ff" | "latch"));
    names.extend(storage.flat_map(Statement::arguments).filter(|name| !name.is_empty()).map(str::to_owned));

    let mut by_name: Vec<usize> = (0..names.len()).collect();
    by_name.sort_by_key(|at| &names[*at]);
    let mut place = vec![PinIndex::new(0); names.len()];
    for at in by_name {
        let direction = if at < declared { Direction::default() } else { Direction::Internal };
        place[at] = cell.pins.push(CellPin { name: names[at].clone(), direction, ..CellPin::default() });
    }
    let placed = |pins: Vec<usize>| pins.into_iter().map(|at| place[at]).collect::<Vec<_>>();
    cell.buses = buses.into_iter().map(|(name, bits)| (name, placed(bits))).collect();
    let bundles = bundles.into_iter().map(|(name, members)| (name, placed(members)));
    Ok(Pins {
        sets: cell.buses.iter().cloned().chain(bundles).collect(),
        groups: groups.into_iter().map(|(group, pins)| PinGroup { group, pins: placed(pins) }).collect(),
    })
}

struct Declarations<'b, 't, 'a> {
    block: &'b Block<'b>,
    spelling: &'b Spelling<'b>,
    names: IndexSet<String>,
    groups: Vec<(Statement<'t, 'a>, Vec<usize>)>,
}

impl<'t, 'a> Declarations<'_, 't, 'a> {
    fn pin_group(&mut self, group: Statement<'t, 'a>) -> Result<()> {
        if group.label().is_empty() {
            return Err(error(self.block, group.name, "a pin has no name".to_owned()));
        }
        for name in group.arguments() {
            self.add(group, expand(self.block, group, &self.spelling.standard(name))?)?;
        }
        Ok(())
    }

    fn add(&mut self, group: Statement<'t, 'a>, names: Vec<String>) -> Result<Vec<usize>> {
        let pins: Vec<usize> = names.into_iter().map(|name| self.names.insert_full(name).0).collect();
        if self.names.len() > MAX_PINS {
            return Err(too_many_pins(self.block, group));
        }
        self.groups.push((group, pins.clone()));
        Ok(pins)
    }
}

fn bus_range(block: &Block, header: &Header, cell: Statement, bus: Statement) -> Result<BusType> {
    let fault = |message| error(block, bus.name, message);
    let name = bus.child("bus_type").ok_or_else(|| fault(format!("bus `{}` has no `bus_type`", bus.label())))?.value;
    match cell.children().find(|child| child.name == "type" && child.label() == name) {
        Some(local) => bus_type(block, local),
        None => header.bus_types.get(name).copied().ok_or_else(|| fault(format!("no bus type named `{name}`"))),
    }
}

/// The pins that a name such as `A` or `Q[3:0]` stands for.
pub fn expand(block: &Block, statement: Statement, name: &str) -> Result<Vec<String>> {
    split_range(name).map_or_else(|| Ok(vec![name.to_owned()]), |(bus, range)| bits(block, statement, bus, range))
}

fn split_range(name: &str) -> Option<(&str, BusType)> {
    let (bus, range) = name.strip_suffix([']', '>'])?.rsplit_once(['[', '<'])?;
    let (left, right) = range.split_once(':').unwrap_or((range, range));
    let index = |text: &str| text.trim().parse::<i32>().ok().map(i64::from);
    Some((bus, (index(left)?, index(right)?)))
}

fn bits(block: &Block, statement: Statement, bus: &str, (left, right): BusType) -> Result<Vec<String>> {
    if left.abs_diff(right) >= MAX_PINS as u64 {
        return Err(too_many_pins(block, statement));
    }
    let step = if left <= right { 1 } else { -1 };
    Ok((0..=(right - left).abs()).map(|at| format!("{bus}[{}]", left + step * at)).collect())
}

fn too_many_pins(block: &Block, statement: Statement) -> crate::base::Diagnostic {
    error(block, statement.name, format!("the cell has more pins than the limit of {MAX_PINS}"))
}
