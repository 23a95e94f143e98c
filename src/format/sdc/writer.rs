//! Writes constraints as commands that read back to the same constraints.
//!
//! Invariant: a name is written so that Tcl hands it over unchanged, and so that it matches only itself.

use std::fmt::Write;

use super::words::quote;
use crate::base::{Bound, ByBound, Capacitance, Edge, Quad, Time, Units};
use crate::constraints::{ClockId, Constraints, Target};
use crate::library::{CellId, Libraries};
use crate::netlist::{InstId, Netlist, PinId};

pub fn write(constraints: &Constraints, netlist: &Netlist, libraries: &Libraries) -> String {
    let units = constraints.units.unwrap_or_else(|| libraries.units());
    let sdc = Sdc { constraints, netlist, libraries, units };
    let mut out = Lines(String::new());
    out.add(format_args!("set sdc_version 2.1"));
    out.add(format_args!("current_design {}", word(netlist.top())));
    out.add(format_args!(
        "set_units -time {} -capacitance {} -resistance {}",
        unit(units.time.0, ["ps", "ns"]),
        unit(units.capacitance.0, ["fF", "pF"]),
        unit(units.resistance.0 * 1000.0, ["Ohm", "kOhm"])
    ));
    sdc.clocks(&mut out);
    sdc.environment(&mut out);
    sdc.paths(&mut out);
    constraints.budgets.iter().for_each(|(command, value)| out.add(format_args!("{command} {value}")));
    out.0
}

fn unit(size: f32, [small, large]: [&str; 2]) -> String {
    if size >= 1000.0 { format!("{}{large}", size / 1000.0) } else { format!("{size}{small}") }
}

pub(super) struct Lines(String);

impl Lines {
    pub fn add(&mut self, command: std::fmt::Arguments) {
        // Writing to a `String` cannot fail.
        let _ = writeln!(self.0, "{command}");
    }
}

macro_rules! command {
    ($out:expr, $($format:tt)*) => { $out.add(format_args!($($format)*)) };
}
pub(super) use command;

pub(super) struct Sdc<'a> {
    pub constraints: &'a Constraints,
    pub netlist: &'a Netlist,
    pub libraries: &'a Libraries,
    pub units: Units,
}

pub fn word(text: &str) -> String {
    let mut quoted = String::new();
    quote(text, false, &mut quoted);
    quoted
}

/// The shortest number of `unit`s that reads back as exactly `value`.
pub(super) fn number(value: f32, unit: f32) -> String {
    let exact = f64::from(value) / f64::from(unit);
    let rounded = (0..17).filter_map(|digits| format!("{exact:.digits$e}").parse::<f64>().ok());
    rounded.into_iter().find(|number| (number * f64::from(unit)) as f32 == value).unwrap_or(exact).to_string()
}

/// A query such as `[get_ports {a b}]`.
pub fn query<S: AsRef<str>>(getter: &str, names: impl IntoIterator<Item = S>) -> String {
    let mut patterns = Vec::new();
    for name in names {
        let mut pattern = String::new();
        for (at, letter) in name.as_ref().char_indices() {
            if "*?{}\"".contains(letter) || letter.is_whitespace() || (at == 0 && "->".contains(letter)) {
                pattern.push('\\');
            }
            pattern.push(letter);
        }
        patterns.push(pattern);
    }
    format!("[{getter} {}]", word(&patterns.join(" ")))
}

/// Several queries as one argument.
pub(super) fn union(queries: Vec<String>) -> String {
    if let [only] = &queries[..] { only.clone() } else { format!("[list {}]", queries.join(" ")) }
}

pub(super) const MIN_MAX: [&str; 2] = [" -min", " -max"];
pub(super) const EARLY_LATE: [&str; 2] = [" -early", " -late"];
pub(super) const HOLD_SETUP: [&str; 2] = [" -hold", " -setup"];
pub(super) const RISE_FALL: [&str; 2] = [" -rise", " -fall"];

pub(super) fn flag(is_set: bool, text: &str) -> &str {
    if is_set { text } else { "" }
}

/// The values that are set, each with the flag that selects it, or one with no flag if both are the same.
pub(super) fn halves<T: PartialEq>(values: [Option<T>; 2], flags: [&str; 2]) -> Vec<(&str, T)> {
    let flags = if values[0] == values[1] { vec![""] } else { flags.to_vec() };
    flags.into_iter().zip(values).filter_map(|(flag, value)| Some((flag, value?))).collect()
}

pub(super) fn by_check<T: PartialEq + Copy>(values: ByBound<Option<T>>) -> Vec<(&'static str, T)> {
    halves(values.0, HOLD_SETUP)
}

/// The values that are set, with the fewest flags that select each.
pub(super) fn quarters<T: PartialEq + Clone>(quad: &Quad<Option<T>>, bounds: [&str; 2]) -> Vec<(String, T)> {
    let by_bound = halves(quad.0.clone().map(|by_edge| Some(by_edge.0)), bounds).into_iter();
    by_bound
        .flat_map(|(bound, by_edge)| {
            halves(by_edge, RISE_FALL).into_iter().map(move |(edge, value)| (format!("{bound}{edge}"), value))
        })
        .collect()
}

pub(super) fn map<T, U>(quad: &Quad<T>, read: impl Fn(&T) -> Option<U>) -> Quad<Option<U>> {
    ByBound::from_fn(|bound: Bound| crate::base::ByEdge::from_fn(|edge: Edge| read(&quad[bound][edge])))
}

/// `-from`, or its form for one edge.
pub(super) fn edge_option(edge: Option<Edge>, role: &str) -> String {
    format!(" -{}{role}", edge.map_or("", |edge| ["rise_", "fall_"][edge as usize]))
}

impl Sdc<'_> {
    pub fn time(&self, time: Time) -> String {
        number(time.0, self.units.time.0)
    }

    pub fn capacitance(&self, capacitance: Capacitance) -> String {
        number(capacitance.0, self.units.capacitance.0)
    }

    /// One command for each distinct time of a quad.
    pub fn times(&self, out: &mut Lines, start: &str, times: &Quad<Option<Time>>, objects: &str) {
        for (flags, time) in quarters(times, MIN_MAX) {
            command!(out, "{start}{flags} {} {objects}", self.time(time));
        }
    }

    pub fn clock_list(&self, clocks: &[ClockId]) -> String {
        let names = clocks.iter().filter_map(|clock| self.constraints.clocks.get(clock)).map(|clock| &clock.name);
        query("get_clocks", names)
    }

    /// The pins of removed instances are left out.
    pub fn pin_queries(&self, pins: &[PinId]) -> Vec<String> {
        let live = pins.iter().filter(|pin| self.is_live(Target::Pin(**pin)));
        let (ports, pins): (Vec<PinId>, Vec<PinId>) = live.partition(|pin| self.netlist.inst_of(**pin).is_none());
        let of = |getter, pins: Vec<PinId>| {
            (!pins.is_empty())
                .then(|| query(getter, pins.into_iter().map(|pin| self.netlist.pin_name(self.libraries, pin))))
        };
        of("get_ports", ports).into_iter().chain(of("get_pins", pins)).collect()
    }

    pub fn inst_list(&self, insts: &[InstId]) -> String {
        let live = insts.iter().filter(|inst| self.netlist.insts[**inst].alive);
        query("get_cells", live.map(|inst| self.netlist.inst_name(*inst)))
    }

    pub fn pin(&self, pin: PinId) -> String {
        union(self.pin_queries(&[pin]))
    }

    pub fn lib_cell(&self, cell: CellId) -> String {
        let library = self.libraries.library_of(cell).map_or("", |library| &library.name);
        query("get_lib_cells", [format!("{library}/{}", self.libraries.cells[cell].name)])
    }

    pub fn target(&self, target: Target) -> String {
        match target {
            Target::Design => "[current_design]".to_owned(),
            Target::Clock(clock) => self.clock_list(&[clock]),
            Target::Cell(cell) => self.lib_cell(cell),
            Target::Inst(inst) => self.inst_list(&[inst]),
            Target::Net(net) => query("get_nets", [self.netlist.net_name(net)]),
            Target::Pin(pin) => self.pin(pin),
        }
    }

    /// The last argument of a command for which none means the design.
    pub fn optional_target(&self, target: Target) -> String {
        if target == Target::Design { String::new() } else { format!(" {}", self.target(target)) }
    }

    pub fn is_live(&self, target: Target) -> bool {
        match target {
            Target::Inst(inst) => self.netlist.insts[inst].alive,
            Target::Net(net) => self.netlist.nets[net].alive,
            Target::Pin(pin) => self.netlist.inst_of(pin).is_none_or(|inst| self.netlist.insts[inst].alive),
            Target::Design | Target::Clock(_) | Target::Cell(_) => true,
        }
    }
}
