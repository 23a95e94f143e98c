//! Writes port delays, drives, loads, derates and limits.

use super::writer::{EARLY_LATE, Lines, MIN_MAX, Sdc, command, flag, halves, map, number, quarters, query, word};
use crate::base::{Capacitance, Edge, OrdMap, Time};
use crate::constraints::{Choice, DrivingCell, Target};
use crate::library::{Library, LibraryId};
use crate::netlist::ScopeId;

impl Sdc<'_> {
    pub(super) fn environment(&self, out: &mut Lines) {
        self.port_delays(out);
        self.drives(out);
        self.loads(out);
        self.wire_loads(out);
        self.conditions(out);
        self.derates(out);
        self.limits(out);
    }

    fn port_delays(&self, out: &mut Lines) {
        for (name, table) in [("input", &self.constraints.input_delays), ("output", &self.constraints.output_delays)] {
            for (pin, delay) in table.iter().flat_map(|(pin, delays)| delays.iter().map(move |delay| (pin, delay))) {
                let clock = delay.clock.map(|(clock, edge)| {
                    format!(" -clock {}{}", self.clock_list(&[clock]), flag(edge == Edge::Fall, " -clock_fall"))
                });
                let reference = delay.reference.map(|(pin, edge)| {
                    format!(
                        " -reference_pin {}{}",
                        self.pin(pin),
                        flag(edge == Edge::Fall && clock.is_none(), " -clock_fall")
                    )
                });
                let start = format!(
                    "set_{name}_delay{}{}{}{}{}",
                    clock.unwrap_or_default(),
                    reference.unwrap_or_default(),
                    flag(table[pin].len() > 1, " -add_delay"),
                    flag(delay.source_latency_included, " -source_latency_included"),
                    flag(delay.network_latency_included, " -network_latency_included")
                );
                self.times(out, &start, &delay.delay, &self.pin(*pin));
            }
        }
    }

    fn drives(&self, out: &mut Lines) {
        for (pin, drives) in &self.constraints.drives {
            let port = self.pin(*pin);
            for (flags, driver) in quarters(&map(drives, |drive| drive.cell.clone()), MIN_MAX) {
                command!(out, "set_driving_cell{flags}{} {port}", self.driving_cell(&driver));
            }
            self.times(out, "set_input_transition", &map(drives, |drive| drive.transition), &port);
            for (flags, resistance) in quarters(&map(drives, |drive| drive.resistance), MIN_MAX) {
                command!(out, "set_drive{flags} {} {port}", number(resistance.0, self.units.resistance.0));
            }
        }
    }

    fn driving_cell(&self, driver: &DrivingCell) -> String {
        let cell = &self.libraries.cells[driver.cell];
        let mut options = format!(" -lib_cell {} -pin {}", word(&cell.name), word(&cell.pins[driver.to].name));
        if let Some(library) =
            self.libraries.library_of(driver.cell).filter(|_| self.libraries.find(&cell.name) != Some(driver.cell))
        {
            options += &format!(" -library {}", word(&library.name));
        }
        options.extend(driver.from.map(|from| format!(" -from_pin {}", word(&cell.pins[from].name))));
        for (edge, slew) in ["rise", "fall"].iter().zip(driver.input_slew.0).filter(|(_, slew)| *slew != Time::ZERO) {
            options += &format!(" -input_transition_{edge} {}", self.time(slew));
        }
        options
    }

    fn loads(&self, out: &mut Lines) {
        for (pin, load) in &self.constraints.port_loads {
            for (kind, loads) in [("pin", &load.pin), ("wire", &load.wire)] {
                for (flags, load) in
                    quarters(&map(loads, |load| Some(*load).filter(|load| *load != Capacitance::ZERO)), MIN_MAX)
                {
                    command!(out, "set_load -{kind}_load{flags} {} {}", self.capacitance(load), self.pin(*pin));
                }
            }
            if load.fanout != 0.0 {
                let name = if load.counts_pins { "set_port_fanout_number" } else { "set_fanout_load" };
                command!(out, "{name} {} {}", load.fanout, self.pin(*pin));
            }
        }
        for (net, loads) in self.constraints.net_loads.iter().filter(|(net, _)| self.is_live(Target::Net(**net))) {
            for (bound, load) in halves(loads.0, MIN_MAX) {
                command!(out, "set_load{bound} {} {}", self.capacitance(load), self.target(Target::Net(*net)));
            }
        }
        for (net, given) in self.constraints.net_resistances.iter().filter(|(net, _)| self.is_live(Target::Net(**net)))
        {
            for (bound, resistance) in halves(given.0, MIN_MAX) {
                let resistance = number(resistance.0, self.units.resistance.0);
                command!(out, "set_resistance{bound} {resistance} {}", self.target(Target::Net(*net)));
            }
        }
    }

    fn wire_loads(&self, out: &mut Lines) {
        let wire_loads = &self.constraints.wire_loads;
        if let Some(mode) = wire_loads.mode {
            command!(out, "set_wire_load_mode {}", mode.name());
        }
        if wire_loads.least_area.0 != 0.0 {
            command!(out, "set_wire_load_min_block_size {}", wire_loads.least_area.0);
        }
        let mut write = |start: &str, choices: &OrdMap<ScopeId, Choice>, name: fn(&Library, usize) -> &str| {
            for (scope, choice) in choices {
                let path = &self.netlist.scopes[*scope].path;
                let block = if path.is_empty() { String::new() } else { format!(" {}", query("get_cells", [path])) };
                for (bound, (library, at)) in halves(choice.0, MIN_MAX) {
                    let library = &self.libraries.libraries[library];
                    command!(out, "{start} {} -library {}{bound}{block}", word(name(library, at)), word(&library.name));
                }
            }
        };
        write("set_wire_load_model -name", &wire_loads.models, |library, at| &library.wire_loads[at].name);
        write("set_wire_load_selection_group", &wire_loads.selections, |library, at| {
            &library.environment.wire_load_selections[at].name
        });
    }

    fn conditions(&self, out: &mut Lines) {
        let conditions = &self.constraints.conditions;
        let option = |(bound, (library, at)): (&str, (LibraryId, usize))| {
            let library = &self.libraries.libraries[library];
            let (name, library) = (word(&library.environment.conditions[at].name), word(&library.name));
            let prefix = if bound.is_empty() { " -".to_owned() } else { format!("{bound}_") };
            format!("{bound} {name}{prefix}library {library}")
        };
        let options: String = halves(conditions.named.0, MIN_MAX).into_iter().map(option).collect();
        if !options.is_empty() {
            command!(out, "set_operating_conditions{options}");
        }
        for (rail, volts) in &conditions.volts {
            let [early, late] = volts.0.map(|volts| number(volts, self.units.volts));
            let early = if early == late { String::new() } else { format!(" -min {early}") };
            let rail = rail.as_ref().map(|rail| format!(" -object_list {}", word(&word(rail))));
            command!(out, "set_voltage {late}{early}{}", rail.unwrap_or_default());
        }
    }

    fn derates(&self, out: &mut Lines) {
        for (target, derates) in self.constraints.derates.iter().filter(|(target, _)| self.is_live(**target)) {
            let kinds = [
                ("cell_delay", [derates.data_cell, derates.clock_cell]),
                ("net_delay", [derates.data_net, derates.clock_net]),
                ("cell_check", [derates.check; 2]),
            ];
            for (kind, by_path) in kinds {
                for (path, factors) in halves(by_path.map(Some), [" -data", " -clock"]) {
                    for (flags, factor) in quarters(&factors, EARLY_LATE) {
                        command!(
                            out,
                            "set_timing_derate -{kind}{path}{flags} {factor}{}",
                            self.optional_target(*target)
                        );
                    }
                }
            }
        }
    }

    fn limits(&self, out: &mut Lines) {
        for (target, limits) in self.constraints.limits.iter().filter(|(target, _)| self.is_live(**target)) {
            let object = self.target(*target);
            let data_limit =
                if matches!(target, Target::Clock(_)) { limits.max_data_transition } else { limits.max_transition };
            for (path, limit) in halves([limits.max_transition, data_limit], [" -clock_path", " -data_path"]) {
                command!(out, "set_max_transition{path} {} {object}", self.time(limit));
            }
            if let Some(limit) = limits.max_capacitance {
                command!(out, "set_max_capacitance {} {object}", self.capacitance(limit));
            }
            if let Some(limit) = limits.min_capacitance {
                command!(out, "set_min_capacitance {} {object}", self.capacitance(limit));
            }
            if let Some(limit) = limits.max_fanout {
                command!(out, "set_max_fanout {limit} {object}");
            }
        }
        for target in self.constraints.dont_touch.iter().filter(|target| self.is_live(**target)) {
            command!(out, "set_dont_touch {}", self.target(*target));
        }
        for (cell, is_forbidden) in &self.constraints.dont_use {
            command!(out, "{}set_dont_use {}", flag(!is_forbidden, "un"), self.lib_cell(*cell));
        }
    }
}
