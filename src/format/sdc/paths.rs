//! Writes exceptions, constants, disabled arcs, ideal networks and annotated delays.

use super::writer::{HOLD_SETUP, Lines, RISE_FALL, Sdc, command, edge_option, flag, halves, map, union, word};
use crate::base::Bound;
use crate::constraints::{CheckKind, Exception, ExceptionKind, Points, Target};

impl Sdc<'_> {
    pub(super) fn paths(&self, out: &mut Lines) {
        self.constraints.exceptions.iter().for_each(|exception| self.exception(out, exception));
        self.modes(out);
        self.annotations(out);
    }

    fn points(&self, role: &str, points: &Points) -> String {
        let mut queries = self.pin_queries(&points.pins);
        queries.extend((!points.insts.is_empty()).then(|| self.inst_list(&points.insts)));
        queries.extend((!points.clocks.is_empty()).then(|| self.clock_list(&points.clocks)));
        format!("{} {}", edge_option(points.edge, role), union(queries))
    }

    fn exception(&self, out: &mut Lines, exception: &Exception) {
        let check = exception.bound.map_or("", |bound| HOLD_SETUP[bound as usize]);
        let start = match &exception.kind {
            ExceptionKind::False => format!("set_false_path{check}"),
            ExceptionKind::Delay { limit, ignore_clock_latency } => {
                let bound = if exception.bound == Some(Bound::Early) { "min" } else { "max" };
                format!(
                    "set_{bound}_delay {}{}",
                    self.time(*limit),
                    flag(*ignore_clock_latency, " -ignore_clock_latency")
                )
            }
            ExceptionKind::Multicycle { cycles, from_start } => {
                format!("set_multicycle_path {cycles}{check} {}", if *from_start { "-start" } else { "-end" })
            }
            ExceptionKind::Margin { margin } => format!("set_path_margin {}{check}", self.time(*margin)),
            ExceptionKind::Group { name } => format!("group_path -name {}", word(name)),
        };
        let from = exception.from.iter().map(|points| self.points("from", points));
        let through = exception.through.iter().map(|points| self.points("through", points));
        let points: String =
            from.chain(through).chain(exception.to.iter().map(|points| self.points("to", points))).collect();
        command!(out, "{start}{}{points}", exception.end_edge.map_or("", |edge| RISE_FALL[edge as usize]));
    }

    fn modes(&self, out: &mut Lines) {
        let constraints = self.constraints;
        for (pin, high) in &constraints.case_values {
            command!(out, "set_case_analysis {} {}", u8::from(*high), self.pin(*pin));
        }
        for pin in &constraints.disabled_pins {
            command!(out, "set_disable_timing {}", self.pin(*pin));
        }
        for &(target, from, to) in constraints.disabled_arcs.iter().filter(|arcs| self.is_live(arcs.0)) {
            let pins = match target {
                Target::Inst(inst) => &self.libraries.cells[self.netlist.insts[inst].cell].pins,
                Target::Cell(cell) => &self.libraries.cells[cell].pins,
                _ => continue,
            };
            let ends = [("from", from), ("to", to)]
                .map(|(end, pin)| pin.map(|pin| format!(" -{end} {}", word(&pins[pin].name))));
            command!(out, "set_disable_timing{} {}", ends.map(Option::unwrap_or_default).concat(), self.target(target));
        }
        for (pin, propagates) in &constraints.ideal_pins {
            command!(out, "set_ideal_network{} {}", flag(!propagates, " -no_propagate"), self.pin(*pin));
        }
        for (name, table) in
            [("set_ideal_latency", &constraints.ideal_latency), ("set_ideal_transition", &constraints.ideal_transition)]
        {
            table
                .iter()
                .for_each(|(pin, times)| self.times(out, name, &map(times, |time| Some(*time)), &self.pin(*pin)));
        }
    }

    fn annotations(&self, out: &mut Lines) {
        let annotations = &self.constraints.annotations;
        let between = |from, to| format!("-from {} -to {}", self.pin(from), self.pin(to));
        for &(from, to) in annotations.cell_delays.keys() {
            let delays = annotations.worst_cell_delay((from, to)).unwrap_or_default();
            for (edge, delays) in halves(delays.0.map(Some), [" -from_rise", " -from_fall"]) {
                self.times(out, &format!("set_annotated_delay -cell{edge}"), &delays, &between(from, to));
            }
        }
        for (&sink, delays) in &annotations.wire_delays {
            let pins = self.netlist.net_of(sink).into_iter().flat_map(|net| self.netlist.net_pins(net));
            if let Some(driver) = pins.filter(|pin| self.netlist.is_driver(self.libraries, *pin)).min() {
                self.times(out, "set_annotated_delay -net", delays, &between(driver, sink));
            }
        }
        for (&(clock, data, kind), times) in &annotations.checks {
            let kind = match kind {
                CheckKind::Setup => "setup",
                CheckKind::Hold => "hold",
                CheckKind::Recovery => "recovery",
                CheckKind::Removal => "removal",
            };
            for (edge, time) in halves(times.0, RISE_FALL) {
                command!(out, "set_annotated_check -{kind}{edge} {} {}", self.time(time), between(clock, data));
            }
        }
        for (pin, slews) in &annotations.slews {
            self.times(out, "set_annotated_transition", slews, &self.pin(*pin));
        }
    }
}
