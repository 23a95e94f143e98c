//! The pieces of a written module: wires, declarations and instances.

use std::borrow::Cow;
use std::io::{self, Write};

use hashbrown::HashMap;
use indexmap::IndexMap;

use super::Contents;
use super::module::Range;
use super::naming::{identifier, split_bit};
use crate::library::{Cell, CellId, Direction, Libraries, PinIndex};
use crate::netlist::{CONSTANT_NETS, InstId, NetId, Netlist, Supply, SupplyPlan};

const LINE_END: &str = " );\n";

/// A scalar, or one bit of a bus.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Wire<'a> {
    pub name: &'a str,
    pub index: Option<i32>,
}

impl<'a> Wire<'a> {
    pub fn new(name: &'a str, is_bus_bit: bool) -> Self {
        match split_bit(name).filter(|_| is_bus_bit) {
            Some((name, index)) => Self { name, index: Some(index) },
            None => Self { name, index: None },
        }
    }

    /// A scalar has escaped brackets only to tell it from a bus bit, which Verilog does by other means.
    pub fn declared_name(self) -> Cow<'a, str> {
        match self.index.is_none() && self.name.ends_with("\\]") {
            true => identifier(&self.name.replace("\\[", "[").replace("\\]", "]")).into_owned().into(),
            false => identifier(self.name),
        }
    }

    pub fn text(self) -> Cow<'a, str> {
        match self.index {
            Some(index) => format!("{}[{index}]", self.declared_name()).into(),
            None => self.declared_name(),
        }
    }
}

/// What follows a module's name: its ports, and then the wires that are not ports.
pub fn declarations<'a>(
    out: &mut dyn Write,
    port_bits: impl Iterator<Item = (Wire<'a>, Direction)>,
    wires: impl Iterator<Item = Wire<'a>>,
    is_stacked: bool,
) -> io::Result<()> {
    let mut ports: IndexMap<&str, (Wire, Direction, Option<i32>)> = IndexMap::new();
    for (wire, direction) in port_bits {
        ports.entry(wire.name).or_insert((wire, direction, None)).2 = wire.index;
    }
    let names: Vec<String> = ports.values().map(|(wire, ..)| format!("\n  {}", wire.declared_name())).collect();
    match is_stacked {
        true => writeln!(out, " ({});", names.join(",").replace("\n", "\n  ").trim_start())?,
        false => writeln!(out, " ({}\n);", names.join(","))?,
    }
    let (indent, gap) = if is_stacked { (" ", "\n") } else { ("", "") };
    for (first, direction, last) in ports.values() {
        let keyword = match direction {
            Direction::Input => "input",
            Direction::Output => "output",
            _ => "inout",
        };
        declare(out, indent, keyword, *first, first.index.zip(*last).map(|(left, right)| Range { left, right }))?;
    }

    out.write_all(gap.as_bytes())?;
    let mut buses: IndexMap<&str, (Wire, Range)> = IndexMap::new();
    for wire in wires.filter(|wire| !ports.contains_key(wire.name)) {
        let Some(index) = wire.index else {
            declare(out, indent, "wire", wire, None)?;
            continue;
        };
        let (_, range) = buses.entry(wire.name).or_insert((wire, Range { left: index, right: index }));
        *range = Range { left: range.left.max(index), right: range.right.min(index) };
    }
    buses.values().try_for_each(|(wire, range)| declare(out, indent, "wire", *wire, Some(*range)))?;
    out.write_all(gap.as_bytes())
}

/// A port as written, and its pins from the left.
type CellPort<'a> = (Cow<'a, str>, Vec<PinIndex>);

/// Spells instances of library cells.
pub struct Leaves<'a> {
    netlist: &'a Netlist,
    libraries: &'a Libraries,
    forms: HashMap<CellId, (Cow<'a, str>, Vec<CellPort<'a>>)>,
    supplies: Option<SupplyPlan<'a>>,
    line: String,
    pub is_stacked: bool,
}

impl<'a> Leaves<'a> {
    pub fn new(netlist: &'a Netlist, libraries: &'a Libraries, contents: &Contents) -> Self {
        let supplies = contents.has_supplies.then(|| SupplyPlan::new(netlist, libraries));
        Self {
            netlist,
            libraries,
            forms: HashMap::new(),
            supplies,
            line: String::new(),
            is_stacked: contents.is_stacked,
        }
    }

    /// The nets that the instance's supply pins are written with.
    pub fn supply_nets(&self, inst: InstId) -> impl Iterator<Item = NetId> {
        let supplies = self.supplies.iter().flat_map(move |plan| plan.of(inst));
        supplies.filter_map(|(_, supply)| if let Supply::Net(net) = supply { Some(net) } else { None })
    }

    pub fn line<'w>(&mut self, inst: InstId, name: &str, wire: impl Fn(NetId) -> Cow<'w, str>) -> &str {
        let (netlist, id) = (self.netlist, self.netlist.insts[inst].cell);
        let cell = &self.libraries.cells[id];
        let (cell, ports) = self.forms.entry(id).or_insert_with(|| {
            let mut ports = cell_ports(cell);
            if self.is_stacked {
                ports.sort_by_key(|(name, _)| cell.port_order.iter().position(|own| identifier(own) == *name));
            }
            (identifier(&cell.name), ports)
        });
        let net = |pin: &PinIndex| netlist.net_of(netlist.pin(inst, *pin));
        self.line.clear();
        let mut supplies = self.supplies.as_ref().map(|plan| plan.of(inst)).unwrap_or_default();
        if self.is_stacked {
            supplies.sort_by_key(|(pin, _)| self.libraries.cells[id].supply_pins.iter().position(|own| own == pin));
        }
        let supply = |(pin, supply): (&str, Supply)| match supply {
            Supply::Net(net) => format!(".{}({})", identifier(pin), wire(net)),
            Supply::Constant(value) => format!(".{}({})", identifier(pin), CONSTANT_NETS[usize::from(value)]),
        };
        let supplies = Vec::from_iter(supplies.into_iter().map(supply)).join(", ");
        instance(&mut self.line, cell, name, ports.iter().map(|(port, pins)| (&**port, pins.iter().map(net))), &wire);
        if !supplies.is_empty() {
            let end = self.line.len() - LINE_END.len();
            match self.line.find(" ( .") {
                Some(start) if self.is_stacked => self.line.insert_str(start + 2, &format!(" {supplies},")),
                Some(_) => self.line.insert_str(end, &format!(", {supplies}")),
                None => self.line.insert_str(end, &format!(" {supplies}")),
            }
        }
        if self.is_stacked {
            stack(&mut self.line);
        }
        &self.line
    }
}

/// Appends one line, with named connections. `kind` and the ports are identifiers already.
pub fn instance<'p, 'w, Bits: ExactSizeIterator<Item = Option<NetId>> + Clone>(
    line: &mut String,
    kind: &str,
    name: &str,
    ports: impl Iterator<Item = (&'p str, Bits)>,
    wire: impl Fn(NetId) -> Cow<'w, str>,
) {
    line.extend([kind, " ", &identifier(name), " ("]);
    let mut separator = " .";
    for (port, nets) in ports.filter(|(_, nets)| nets.clone().any(|net| net.is_some())) {
        let is_bus = nets.len() > 1;
        line.extend([std::mem::replace(&mut separator, ", ."), port, if is_bus { "({" } else { "(" }]);
        for (at, net) in nets.enumerate() {
            line.extend([if at > 0 { ", " } else { "" }, &net.map_or("1'bz".into(), &wire)]);
        }
        line.push_str(if is_bus { "})" } else { ")" });
    }
    line.push_str(LINE_END);
}

fn declare(out: &mut dyn Write, indent: &str, keyword: &str, wire: Wire, range: Option<Range>) -> io::Result<()> {
    match range {
        Some(Range { left, right }) => writeln!(out, "{indent}{keyword} [{left}:{right}] {};", wire.declared_name()),
        None => writeln!(out, "{indent}{keyword} {};", wire.declared_name()),
    }
}

/// Each scalar pin and each bus, with its name as written.
fn cell_ports(cell: &Cell) -> Vec<CellPort<'_>> {
    let in_buses: hashbrown::HashSet<PinIndex> = cell.buses.iter().flat_map(|(_, bits)| bits.iter().copied()).collect();
    let scalars = cell
        .pins
        .iter()
        .filter(|(index, _)| !in_buses.contains(index))
        .map(|(index, pin)| (identifier(&pin.name), vec![index]));
    scalars.chain(cell.buses.iter().map(|(name, bits)| (identifier(name), bits.clone()))).collect()
}

/// Lays an instance's line out as OpenSTA does, with a line for each connection.
pub fn stack(line: &mut String) {
    *line = line.replacen(" ( .", " (.", 1).replace("), .", "),\n    .").replace(LINE_END, ");\n");
    // It also escapes an instance's name for a `$`.
    if let Some((kind, rest)) = line.split_once(' ')
        && let Some((name, rest)) =
            rest.split_once(' ').filter(|(name, _)| name.contains('$') && !name.starts_with('\\'))
    {
        *line = format!("{kind} \\{name}  {rest}");
    }
    *line = format!(" {}", line.replace(", ", ",\n    "));
}
