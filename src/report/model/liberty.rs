//! Writes a block's model as Liberty.

use std::fmt::Write;

use indexmap::IndexMap;

use super::{Model, Port, Relation};
use crate::base::{Bound, ByEdge, Edge, Quad, Time};
use crate::design::Database;
use crate::format::verilog::split_bit;
use crate::library::{CornerId, Direction};
use crate::netlist::{PinId, PortId};
use crate::report::{Scale, names};

/// OpenSTA ignores the flag, and keeps two arcs between the same pins only if their conditions differ.
const EARLY: &str = "\n        min_delay_flag : true;\n        sdf_cond : \"1\";";

struct Writer<'a> {
    db: &'a Database,
    model: &'a Model,
    scale: Scale,
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace(['"', '\\'], ""))
}

fn row(values: impl Iterator<Item = f32>) -> String {
    format!("\"{}\"", Vec::from_iter(values.map(|value| format!("{value:.5}"))).join(", "))
}

fn at(growth: &[Quad<Time>], point: usize, bound: Bound, edge: Edge) -> Time {
    growth.get(point).map_or(Time::ZERO, |own| own[bound][edge])
}

impl Writer<'_> {
    fn header(&self, name: &str, scene: CornerId) -> String {
        let (libraries, units) = (&self.db.libraries, self.scale.0);
        let first = libraries.first_for(scene, Bound::Late).map(|own| &libraries.libraries[own]);
        let (levels, volts) =
            (first.map(|own| own.thresholds).unwrap_or_default(), first.map_or(1.0, |own| own.supply_volts));
        let time = self.scale.time_unit().replace(' ', "");
        let load = if units.capacitance.0 >= 1000.0 {
            (units.capacitance.0 / 1000.0, "pf")
        } else {
            (units.capacitance.0, "ff")
        };
        let mut text = format!("library ({}) {{\n  delay_model : table_lookup;\n", quoted(name));
        let one = if time.starts_with(char::is_numeric) { "" } else { "1" };
        writeln!(text, "  time_unit : \"{one}{time}\";\n  capacitive_load_unit ({}, {});", load.0, load.1).ok();
        writeln!(text, "  voltage_unit : \"1V\";\n  current_unit : \"1mA\";\n  pulling_resistance_unit : \"1kohm\";")
            .ok();
        writeln!(
            text,
            "  leakage_power_unit : \"1nW\";\n  nom_voltage : {volts};\n  slew_derate_from_library : {};",
            levels.slew_derate
        )
        .ok();
        for (name, shares) in [
            ("input", levels.input),
            ("output", levels.output),
            ("slew_lower", levels.slew_lower),
            ("slew_upper", levels.slew_upper),
        ] {
            Edge::BOTH.into_iter().for_each(|edge| {
                _ = writeln!(text, "  {name}_threshold_pct_{} : {:.2};", names::edge(edge), shares[edge] * 100.0)
            });
        }
        let slews = row(self.model.slews.iter().map(|slew| self.scale.time(*slew)));
        let loads = row(self.model.loads.iter().map(|load| self.scale.capacitance(*load)));
        let (slew, load) = ("input_net_transition", "total_output_net_capacitance");
        for (name, axes) in [
            ("by_slew", vec![("constrained_pin_transition", &slews)]),
            ("by_load", vec![(load, &loads)]),
            ("by_both", vec![(slew, &slews), (load, &loads)]),
        ] {
            let axes = axes.iter().zip(1..).map(|((variable, points), at)| {
                format!("    variable_{at} : {variable};\n    index_{at} ({points});\n")
            });
            writeln!(text, "  lu_table_template ({name}) {{\n{}  }}", axes.collect::<String>()).ok();
        }
        text
    }

    fn by_load(&self, value: impl Fn(usize) -> Time) -> String {
        row((0..self.model.loads.len()).map(|point| self.scale.time(value(point))))
    }

    /// One group. For a path from an input, `cause` has the edge there behind each edge of the output.
    fn delays(
        &self,
        (from, to): (PinId, &Port),
        kind: &str,
        bound: Bound,
        times: ByEdge<Option<Time>>,
        cause: Option<ByEdge<Edge>>,
    ) -> String {
        let mut tables = String::new();
        for (edge, time) in Edge::BOTH.into_iter().filter_map(|edge| Some((edge, times[edge]?))) {
            let delays = |more: Time| self.by_load(|load| time + more + at(&to.by_load, load, bound, edge));
            let of_slew = |cause: ByEdge<Edge>| {
                (0..self.model.slews.len())
                    .map(move |slew| delays(at(&self.model.ports[&from].by_slew, slew, bound, cause[edge])))
            };
            let (template, values) = cause.map_or(("by_load", delays(Time::ZERO)), |cause| {
                ("by_both", Vec::from_iter(of_slew(cause)).join(", "))
            });
            let (edge, slews) = (names::edge(edge), self.by_load(|load| at(&to.slews, load, bound, edge)));
            writeln!(tables, "        cell_{edge} ({template}) {{ values ({values}); }}\n        {edge}_transition (by_load) {{ values ({slews}); }}").ok();
        }
        self.group(from, &format!("{kind};{}", if bound == Bound::Early { EARLY } else { "" }), &tables)
    }

    fn group(&self, from: PinId, kind: &str, tables: &str) -> String {
        match tables.is_empty() {
            true => String::new(),
            false => format!(
                "      timing () {{\n        related_pin : {};\n        {kind}\n{tables}      }}\n",
                quoted(&names::pin(self.db, from))
            ),
        }
    }

    fn arcs(&self, pin: PinId) -> String {
        let (port, mut text) = (&self.model.ports[&pin], String::new());
        for (&(_, from, relation), times) in self.model.arcs.iter().filter(|((to, ..), _)| *to == pin) {
            for bound in [Bound::Late, Bound::Early] {
                let ing = |edge: Edge| if edge == Edge::Rise { "rising" } else { "falling" };
                match relation {
                    Relation::Launch(edge) => {
                        text += &self.delays(
                            (from, port),
                            &format!("timing_type : {}_edge", ing(edge)),
                            bound,
                            times[bound],
                            None,
                        )
                    }
                    // Both edges of the input make one group of each sense.
                    Relation::Through(Edge::Fall)
                        if self.model.arcs.contains_key(&(pin, from, Relation::Through(Edge::Rise))) => {}
                    Relation::Through(_) => {
                        for (sense, causes) in
                            [("positive", ByEdge(Edge::BOTH)), ("negative", ByEdge(Edge::BOTH.map(Edge::opposite)))]
                        {
                            let times = ByEdge::from_fn(|edge| {
                                self.model.arcs.get(&(pin, from, Relation::Through(causes[edge])))?[bound][edge]
                            });
                            text += &self.delays(
                                (from, port),
                                &format!("timing_sense : {sense}_unate"),
                                bound,
                                times,
                                Some(causes),
                            );
                        }
                    }
                    Relation::Check(clock) => {
                        let (kind, sign) = if bound == Bound::Late { ("setup", 1.0) } else { ("hold", -1.0) };
                        let table = |edge: Edge| {
                            let time = times[bound][edge]?;
                            let values = row((0..self.model.slews.len())
                                .map(|slew| self.scale.time(time + at(&port.by_slew, slew, bound, edge) * sign)));
                            Some(format!(
                                "        {}_constraint (by_slew) {{ values ({values}); }}\n",
                                names::edge(edge)
                            ))
                        };
                        text += &self.group(
                            from,
                            &format!("timing_type : {kind}_{};", ing(clock)),
                            &Edge::BOTH.into_iter().filter_map(table).collect::<String>(),
                        );
                    }
                }
            }
        }
        text
    }

    fn direction(&self, port: PortId) -> &'static str {
        match self.db.netlist.ports[port].direction {
            Direction::Input => "input",
            Direction::Output => "output",
            _ => "inout",
        }
    }

    fn pin(&self, port: PortId) -> String {
        let (pin, name) = (self.db.netlist.port_pin(port), quoted(self.db.netlist.port_name(port)));
        let own = &self.model.ports[&pin];
        let (direction, load, clock) = (
            self.direction(port),
            self.scale.capacitance(own.capacitance),
            if own.is_clock { "      clock : true;\n" } else { "" },
        );
        format!(
            "    pin ({name}) {{\n      direction : {direction};\n      capacitance : {load};\n{clock}{}    }}\n",
            self.arcs(pin)
        )
    }
}

pub fn write(db: &Database, scene: CornerId, model: &Model, [library, cell]: [&str; 2]) -> String {
    let (writer, netlist) = (Writer { db, model, scale: Scale(db.units()) }, &db.netlist);
    let mut buses: IndexMap<&str, Vec<(Option<i32>, PortId)>> = IndexMap::new();
    for (id, port) in netlist.ports.iter() {
        let bit = split_bit(netlist.port_name(id)).filter(|_| port.is_bus_bit);
        buses
            .entry(bit.map_or(netlist.port_name(id), |(name, _)| name))
            .or_default()
            .push((bit.map(|(_, index)| index), id));
    }
    let (mut text, mut pins) = (writer.header(library, scene), String::new());
    for (at, (name, bits)) in buses.iter().enumerate() {
        let all: String = bits.iter().map(|(_, port)| writer.pin(*port)).collect();
        let Some((from, to)) = bits[0].0.zip(bits[bits.len() - 1].0) else {
            pins += &all;
            continue;
        };
        writeln!(text, "  type (bus{at}) {{ base_type : array; data_type : bit; bit_width : {}; bit_from : {from}; bit_to : {to}; }}", bits.len()).ok();
        writeln!(
            pins,
            "    bus ({}) {{\n    bus_type : bus{at};\n    direction : {};\n{all}    }}",
            quoted(name),
            writer.direction(bits[0].1)
        )
        .ok();
    }
    let cells = || {
        netlist
            .live_insts()
            .map(|inst| &db.libraries.cells[db.libraries.variant(netlist.insts[inst].cell, scene, Bound::Late)])
    };
    let (area, leakage) =
        (cells().map(|cell| cell.area.0).sum::<f64>(), cells().map(|cell| cell.leakage.0).sum::<f64>() * 1e9);
    format!(
        "{text}  cell ({}) {{\n    area : {area:.3};\n    cell_leakage_power : {leakage:.6};\n    is_macro_cell : true;\n    interface_timing : true;\n{pins}  }}\n}}\n",
        quoted(cell)
    )
}
