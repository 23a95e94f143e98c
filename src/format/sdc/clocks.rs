//! Writes clocks, and what is said of their networks and checks.

use super::writer::{
    EARLY_LATE, HOLD_SETUP, Lines, RISE_FALL, Sdc, by_check, command, edge_option, flag, halves, quarters, union, word,
};
use crate::base::{Bound, Quad, Time};
use crate::constraints::{Clock, ClockId, ClockSense, Derivation, Generated};

impl Sdc<'_> {
    pub(super) fn clocks(&self, out: &mut Lines) {
        let clocks = &self.constraints.clocks;
        // A clock must be defined before one that names it as its master.
        let master_of = |clock: &ClockId| clocks.get(clock)?.generated.as_ref()?.master;
        let mut order: Vec<ClockId> = clocks.keys().copied().collect();
        order.sort_by_key(|clock| std::iter::successors(master_of(clock), master_of).take(clocks.len()).count());
        for (at, id) in order.iter().enumerate() {
            let clock = &clocks[id];
            let is_shared =
                order[..at].iter().any(|other| clocks[other].sources.iter().any(|pin| clock.sources.contains(pin)));
            self.definition(out, clock, flag(is_shared, " -add"));
            self.settings(out, clock, &self.clock_list(&[*id]));
        }
        self.networks(out);
        self.relations(out);
        self.checks(out);
    }

    fn definition(&self, out: &mut Lines, clock: &Clock, add: &str) {
        let (name, sources) = (word(&clock.name), self.pin_queries(&clock.sources));
        let sources = if sources.is_empty() { String::new() } else { format!(" {}", union(sources)) };
        match &clock.generated {
            Some(generated) => {
                command!(out, "create_generated_clock -name {name}{}{add}{sources}", self.derivation(generated))
            }
            None => {
                let pulses = std::iter::once(&clock.waveform.edges).chain(&clock.later_pulses);
                let times: Vec<String> = pulses.flat_map(|pulse| pulse.0).map(|edge| self.time(edge)).collect();
                let (period, times) = (self.time(clock.waveform.period), times.join(" "));
                command!(out, "create_clock -name {name} -period {period} -waveform {{{times}}}{add}{sources}");
            }
        }
    }

    fn derivation(&self, generated: &Generated) -> String {
        let how = match generated.derivation {
            Derivation::Divide(factor) => format!("-divide_by {factor}"),
            Derivation::Multiply { factor, duty_cycle: None } => format!("-multiply_by {factor}"),
            Derivation::Multiply { factor, duty_cycle: Some(duty) } => {
                format!("-multiply_by {factor} -duty_cycle {duty}")
            }
            Derivation::Edges { ref edges, ref shifts } => self.edges(edges, shifts),
            Derivation::Pulses { ref edges, ref shifts } => self.edges(edges, shifts),
        };
        let master =
            generated.master.map(|master| format!(" -master_clock {}", self.clock_list(&[master]))).unwrap_or_default();
        let (invert, combinational) =
            (flag(generated.invert, " -invert"), flag(generated.combinational, " -combinational"));
        format!(" -source {}{master} {how}{invert}{combinational}", self.pin(generated.source))
    }

    fn edges(&self, edges: &[u32], shifts: &[Time]) -> String {
        let edges = format!("-edges {{{}}}", Vec::from_iter(edges.iter().map(u32::to_string)).join(" "));
        match shifts.iter().all(|shift| *shift == Time::ZERO) {
            true => edges,
            false => format!(
                "{edges} -edge_shift {{{}}}",
                Vec::from_iter(shifts.iter().map(|shift| self.time(*shift))).join(" ")
            ),
        }
    }

    fn source_latency(&self, out: &mut Lines, options: &str, latency: &Quad<Option<Time>>, objects: &str) {
        for (flags, time) in quarters(latency, EARLY_LATE) {
            command!(out, "set_clock_latency -source{options}{flags} {} {objects}", self.time(time));
        }
    }

    fn settings(&self, out: &mut Lines, clock: &Clock, object: &str) {
        self.source_latency(out, "", &clock.source_latency, object);
        self.times(out, "set_clock_latency", &clock.latency, object);
        self.times(out, "set_clock_transition", &clock.transition, object);
        for (check, margin) in by_check(clock.uncertainty) {
            command!(out, "set_clock_uncertainty{check} {} {object}", self.time(margin));
        }
        if clock.propagated {
            command!(out, "set_propagated_clock {object}");
        }
    }

    fn networks(&self, out: &mut Lines) {
        let for_clock = |option: &str, clock: Option<ClockId>| {
            clock.map(|clock| format!(" {option} {}", self.clock_list(&[clock]))).unwrap_or_default()
        };
        for (pin, latencies) in &self.constraints.pin_latency {
            for latency in latencies {
                let clock = for_clock("-clock", latency.clock);
                match latency.is_source {
                    true => self.source_latency(out, &clock, &latency.latency, &self.pin(*pin)),
                    false => self.times(out, &format!("set_clock_latency{clock}"), &latency.latency, &self.pin(*pin)),
                }
            }
        }
        for pin in &self.constraints.propagated_pins {
            command!(out, "set_propagated_clock {}", self.pin(*pin));
        }
        for (pin, senses) in &self.constraints.clock_sense {
            for (clock, sense) in senses {
                let sense = match sense {
                    ClockSense::Positive => "-positive",
                    ClockSense::Negative => "-negative",
                    ClockSense::Stop => "-stop_propagation",
                };
                command!(out, "set_sense -type clock {sense}{} {}", for_clock("-clocks", *clock), self.pin(*pin));
            }
        }
    }

    fn relations(&self, out: &mut Lines) {
        for (pin, margins) in &self.constraints.pin_uncertainty {
            for (check, margin) in by_check(*margins) {
                command!(out, "set_clock_uncertainty{check} {} {}", self.time(margin), self.pin(*pin));
            }
        }
        for between in &self.constraints.inter_clock_uncertainty {
            let [from, to] = [("from", between.from), ("to", between.to)]
                .map(|(role, (clock, edge))| format!("{} {}", edge_option(edge, role), self.clock_list(&[clock])));
            for (check, margin) in by_check(between.value) {
                command!(out, "set_clock_uncertainty{check}{from}{to} {}", self.time(margin));
            }
        }
        for set in &self.constraints.clock_groups {
            let groups: String = set.groups.iter().map(|group| format!(" -group {}", self.clock_list(group))).collect();
            command!(
                out,
                "set_clock_groups -name {} -{}{}{groups}",
                word(&set.name),
                set.relation,
                flag(set.allow_paths, " -allow_paths")
            );
        }
    }

    fn checks(&self, out: &mut Lines) {
        for (target, check) in &self.constraints.gating_checks {
            let object = self.optional_target(*target);
            // OpenSTA refuses a level with no margin beside it.
            let mut level = check.active_high.map(|high| if high { " -high" } else { " -low" });
            for bound in Bound::BOTH {
                for (edge, margin) in halves(check.margin[bound].0, RISE_FALL) {
                    command!(
                        out,
                        "set_clock_gating_check{}{edge}{} {}{object}",
                        level.take().unwrap_or_default(),
                        HOLD_SETUP[bound as usize],
                        self.time(margin)
                    );
                }
            }
            if let Some(level) = level {
                command!(out, "set_clock_gating_check{level}{object}");
            }
        }
        for (&(to, from, clock), margins) in &self.constraints.data_checks {
            let clock = clock.map(|clock| format!(" -clock {}", self.clock_list(&[clock]))).unwrap_or_default();
            let (from, to) = (self.pin(from), self.pin(to));
            for (related, margins) in halves(margins.0.map(Some), [" -rise_from", " -fall_from"]) {
                let related = if related.is_empty() { " -from" } else { related };
                for (check, by_edge) in HOLD_SETUP.into_iter().zip(margins.0) {
                    for (own, margin) in halves(by_edge.0, [" -rise_to", " -fall_to"]) {
                        let own = if own.is_empty() { " -to" } else { own };
                        command!(out, "set_data_check{related} {from}{own} {to}{check}{clock} {}", self.time(margin));
                    }
                }
            }
        }
        for target in &self.constraints.no_gating_checks {
            command!(out, "set_disable_clock_gating_check {}", self.target(*target));
        }
        for (target, limit) in &self.constraints.max_time_borrow {
            command!(out, "set_max_time_borrow {} {}", self.time(*limit), self.target(*target));
        }
        for (target, widths) in &self.constraints.min_pulse_width {
            for (pulse, width) in halves(widths.0, [" -high", " -low"]) {
                command!(out, "set_min_pulse_width{pulse} {}{}", self.time(width), self.optional_target(*target));
            }
        }
    }
}
