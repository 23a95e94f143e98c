//! Writes delays and checks as SDF 3.0, with early and late values as `min::max`.

use std::io::{self, Write};

use super::names::{escaped, path};
use crate::base::{ByBound, ByEdge, Edge, Id, Quad, Time};
use crate::constraints::{Annotations, CheckKind};
use crate::library::Function;
use crate::library::{ArcKind, Libraries};
use crate::netlist::{InstId, Netlist, Owner, PinId};

const EDGES: ByEdge<&str> = ByEdge(["posedge", "negedge"]);

pub struct Style<'a> {
    /// A unit and a number of decimals. With none, times are exact, in picoseconds.
    pub rounding: Option<(Time, usize)>,
    pub divider: char,
    /// Whether a typical value stands between the early and the late.
    pub has_typical: bool,
    pub has_version: bool,
    /// Whether each supply pin of a black box has a wire, with no delay, from the port that feeds it.
    pub has_supplies: bool,
    /// What an instance has besides the timer's own delays.
    pub extras: &'a dyn Fn(InstId) -> Extras,
}

/// An arc's pins, its condition and its delays.
pub type OwnArc = ((PinId, PinId), Option<Function>, ByEdge<Quad<Option<Time>>>);

#[derive(Default)]
pub struct Extras {
    /// Each arc that has a condition, and each preset and clear.
    pub arcs: Vec<OwnArc>,
    /// The least width of the pulse that starts with an edge.
    pub widths: Vec<(PinId, Edge, Time)>,
}

pub fn write(
    out: &mut dyn Write,
    netlist: &Netlist,
    libraries: &Libraries,
    times: &Annotations,
    style: &Style<'_>,
) -> io::Result<()> {
    let (writer, rounding) = (Writer { netlist, libraries, times, style }, style.rounding);
    let design = netlist.top().replace(['"', '\\'], "_");
    let timescale = match rounding.map_or(1.0, |(unit, _)| unit.0) {
        unit @ 1000.0.. => format!("{}ns", unit / 1000.0),
        unit => format!("{unit}ps"),
    };
    writeln!(out, "(DELAYFILE\n (SDFVERSION \"3.0\")\n (DESIGN \"{design}\")\n (PROGRAM \"slackline\")")?;
    if style.has_version {
        writeln!(out, " (VERSION \"{}\")", env!("CARGO_PKG_VERSION"))?;
    }
    writeln!(out, " (DIVIDER {})\n (TIMESCALE {timescale})", style.divider)?;
    writeln!(out, " (CELL\n  (CELLTYPE \"{design}\")\n  (INSTANCE)")?;
    section(out, "DELAY (ABSOLUTE", "))", writer.wires())?;
    writeln!(out, " )")?;
    netlist.live_insts().try_for_each(|inst| writer.cell(out, inst))?;
    writeln!(out, ")")
}

/// SDF allows no empty section.
fn section(out: &mut dyn Write, opening: &str, closing: &str, entries: impl Iterator<Item = String>) -> io::Result<()> {
    let mut entries = entries.peekable();
    if entries.peek().is_some() {
        writeln!(out, "  ({opening}")?;
        entries.try_for_each(|entry| writeln!(out, "   ({entry})"))?;
        writeln!(out, "  {closing}")?;
    }
    Ok(())
}

struct Writer<'a> {
    netlist: &'a Netlist,
    libraries: &'a Libraries,
    times: &'a Annotations,
    style: &'a Style<'a>,
}

impl Writer<'_> {
    fn triple(&self, times: ByBound<Option<Time>>) -> String {
        let number = |time: Time| match self.style.rounding {
            Some((unit, digits)) => format!("{:.digits$}", time / unit),
            None => time.0.to_string(),
        };
        match times.0.map(|time| time.map(number).unwrap_or_default()) {
            [early, late] if early.is_empty() && late.is_empty() => "()".to_owned(),
            [early, late] if self.style.has_typical => {
                let mean =
                    times.0[0].zip(times.0[1]).map(|(early, late)| (early + late) * 0.5).or(times.0[0]).or(times.0[1]);
                format!("({early}:{}:{late})", mean.map(number).unwrap_or_default())
            }
            [early, late] => format!("({early}::{late})"),
        }
    }

    fn delays(&self, delays: &Quad<Option<Time>>) -> String {
        Edge::BOTH.map(|edge| self.triple(ByBound::from_fn(|bound| delays[bound][edge]))).join(" ")
    }

    fn inst(&self, inst: InstId) -> String {
        let path = path(self.netlist, self.netlist.insts[inst].scope, self.netlist.inst_name(inst));
        let mut is_escaped = false;
        let divide = |letter: char| {
            let is_divider = letter == '/' && !is_escaped;
            is_escaped = letter == '\\' && !is_escaped;
            if is_divider { self.style.divider } else { letter }
        };
        path.chars().map(divide).collect()
    }

    /// In Verilog's notation.
    fn condition(&self, inst: InstId, when: &Function) -> String {
        let joined = |terms: &[Function], operator| {
            format!("({})", Vec::from_iter(terms.iter().map(|term| self.condition(inst, term))).join(operator))
        };
        match when {
            Function::Pin(pin) => self.port(self.netlist.pin(inst, *pin)),
            Function::Not(inner) => format!("!{}", self.condition(inst, inner)),
            Function::And(terms) => joined(terms, " && "),
            Function::Or(terms) => joined(terms, " || "),
            Function::Xor(terms) => joined(terms, " ^ "),
            other => format!("1'b{}", u8::from(*other != Function::Constant(false))),
        }
    }

    /// A pin's name within its cell.
    fn port(&self, pin: PinId) -> String {
        escaped(self.netlist.cell_pin(self.libraries, pin).map_or("", |pin| &pin.name), true)
    }

    fn pin(&self, pin: PinId) -> String {
        match self.netlist.owner(pin) {
            Owner::Inst(inst, _) => format!("{}{}{}", self.inst(inst), self.style.divider, self.port(pin)),
            Owner::Port(port) => escaped(self.netlist.port_name(port), self.netlist.ports[port].is_bus_bit),
        }
    }

    fn wires(&self) -> impl Iterator<Item = String> {
        let netlist = self.netlist;
        let supplied =
            if self.style.has_supplies { netlist.presumed_supply_pins(self.libraries) } else { Default::default() };
        let instant = self.triple(ByBound::both(Some(Time::ZERO)));
        let of_net = move |net| {
            let mut pins: Vec<PinId> = netlist.net_pins(net).collect();
            pins.sort_unstable();
            let mut entries = Vec::new();
            for driver in pins.iter().filter(|pin| netlist.is_driver(self.libraries, **pin)) {
                let from = self.pin(*driver);
                entries.extend(pins.iter().filter(|sink| *sink != driver).filter_map(|sink| {
                    let delays = self.delays(self.times.wire_delays.get(sink)?);
                    Some(format!("INTERCONNECT {from} {} {delays}", self.pin(*sink)))
                }));
                entries.extend(supplied.get(&net).into_iter().flatten().map(|(inst, pin)| {
                    format!(
                        "INTERCONNECT {from} {}{}{} {instant}",
                        self.inst(*inst),
                        self.style.divider,
                        escaped(pin, true)
                    )
                }));
            }
            entries
        };
        netlist.live_nets().flat_map(of_net)
    }

    fn cell(&self, out: &mut dyn Write, inst: InstId) -> io::Result<()> {
        let Some(first) = self.netlist.inst_pins(inst).next() else { return Ok(()) };
        let is_own = |pin: PinId| self.netlist.inst_of(pin) == Some(inst);
        let arcs = self.times.cell_delays.range((first, PinId::new(0))..).take_while(|(pins, _)| is_own(pins.0));
        let (mut arcs, extras) =
            (Vec::from_iter(arcs.flat_map(|(pins, delays)| self.arcs(*pins, delays))), (self.style.extras)(inst));
        for (pins, when, delays) in &extras.arcs {
            let guarded = |arc: String| {
                when.as_ref().map_or(arc.clone(), |when| format!("COND {} ({arc})", self.condition(inst, when)))
            };
            arcs.extend(self.arcs(*pins, delays).into_iter().map(guarded));
        }
        let checks = self.times.checks.range((first, PinId::new(0), CheckKind::Setup)..);
        let checks = checks.take_while(|(key, _)| is_own(key.0));
        let widths = extras.widths.iter().map(|(pin, edge, time)| {
            format!("WIDTH ({} {}) {}", EDGES[*edge], self.port(*pin), self.triple(ByBound::both(Some(*time))))
        });
        let checks: Vec<String> = checks.flat_map(|(key, times)| self.checks(*key, times)).chain(widths).collect();
        if arcs.is_empty() && checks.is_empty() {
            return Ok(());
        }
        let kind = self.libraries.cells[self.netlist.insts[inst].cell].name.replace(['"', '\\'], "_");
        writeln!(out, " (CELL\n  (CELLTYPE \"{kind}\")\n  (INSTANCE {})", self.inst(inst))?;
        section(out, "DELAY (ABSOLUTE", "))", arcs.into_iter())?;
        section(out, "TIMINGCHECK", ")", checks.into_iter())?;
        writeln!(out, " )")
    }

    /// The kinds of the library's arcs between two pins of an instance.
    fn kinds(&self, from: PinId, to: PinId) -> impl Iterator<Item = ArcKind> {
        let inst = self.netlist.inst_of(from);
        inst.into_iter().flat_map(move |inst| {
            let arcs = self.libraries.cells[self.netlist.insts[inst].cell].arcs.iter();
            let joined =
                arcs.filter(move |arc| [arc.from, arc.to].map(|pin| self.netlist.pin(inst, pin)) == [from, to]);
            joined.map(|arc| arc.kind)
        })
    }

    /// The input's edge is named for a clock, and where the output's edge does not tell the delay.
    fn arcs(&self, (from, to): (PinId, PinId), delays: &ByEdge<Quad<Option<Time>>>) -> Vec<String> {
        let [rising, falling] = &delays.0;
        let either = Quad::each(|bound, edge| rising[bound][edge].or(falling[bound][edge]));
        let agree = either == Quad::each(|bound, edge| falling[bound][edge].or(rising[bound][edge]));
        let (input, output) = (self.port(from), self.port(to));
        if agree && !self.kinds(from, to).any(|kind| matches!(kind, ArcKind::Launch(_))) {
            return vec![format!("IOPATH {input} {output} {}", self.delays(&either))];
        }
        let edges = Edge::BOTH.into_iter().filter(|edge| delays[*edge] != Quad::all(None));
        edges.map(|edge| format!("IOPATH ({} {input}) {output} {}", EDGES[edge], self.delays(&delays[edge]))).collect()
    }

    fn checks(&self, (clock, data, kind): (PinId, PinId, CheckKind), times: &ByEdge<Option<Time>>) -> Vec<String> {
        let keyword = format!("{kind:?}").to_ascii_uppercase();
        let is_against = |edge: &Edge| self.kinds(clock, data).any(|arc| CheckKind::of(arc) == Some((kind, *edge)));
        let mut entries = Vec::new();
        for against in Edge::BOTH.into_iter().filter(is_against) {
            for edge in Edge::BOTH.into_iter().filter(|edge| times[*edge].is_some()) {
                let ports = format!("({} {}) ({} {})", EDGES[edge], self.port(data), EDGES[against], self.port(clock));
                entries.push(format!("{keyword} {ports} {}", self.triple(ByBound::both(times[edge]))));
            }
        }
        entries
    }
}
