//! Why a search found no path.

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::arcs::{self, Arc, Disabled};
use super::{Scale, fixed, names};
use crate::base::Time;
use crate::constraints::{ClockId, Exception, ExceptionKind, Points};
use crate::design::Database;
use crate::library::ArcKind;
use crate::netlist::PinId;
use crate::timing::{Query, Timing, View};

/// `None` where the question names no pin or clock, and so an empty answer is no surprise.
pub fn reason(db: &Database, timing: &Timing<'_>, query: &Query) -> Option<String> {
    let is_named = query.from.is_some() || query.to.is_some() || !query.through.is_empty();
    if !is_named {
        return db
            .constraints
            .clocks
            .is_empty()
            .then(|| "there is no clock; `-unconstrained` shows the paths".to_owned());
    }
    let (from, through, to) = (query.from.clone(), query.through.clone(), query.to.clone());
    if let Some(end) = timing.ends(&Query { from, through, to, ..Query::new(query.bound) }).first() {
        let group = timing.corner(end.corner).group_name(end.group);
        let slack = fixed(Scale(db.units()).time(end.slack), if end.slack == Time::ZERO { 0 } else { 3 });
        return Some(format!(
            "the other options leave out every path; the worst has slack {slack}, in the group `{group}`"
        ));
    }
    let inquiry = Inquiry { db, view: timing.first(), query };
    let mut parts = query.from.iter().chain(&query.through).chain(&query.to);
    if parts.any(|points| points.pins.is_empty() && points.insts.is_empty() && points.clocks.is_empty()) {
        return Some("one of `-from`, `-through` and `-to` names nothing".to_owned());
    }
    Some(match (inquiry.route(true), inquiry.route(false)) {
        (Some(route), _) => inquiry.why_unchecked(&route),
        (None, Some(route)) => inquiry.why_blocked(&route),
        (None, None) => "no logic joins these points; a path starts at an input or a register's clock pin, \
                         and ends at an output or the next register"
            .to_owned(),
    })
}

struct Inquiry<'a> {
    db: &'a Database,
    view: View<'a>,
    query: &'a Query,
}

impl Inquiry<'_> {
    fn name(&self, pin: PinId) -> String {
        names::pin(self.db, pin)
    }

    fn kinds_at(&self, pin: PinId, leaving: bool) -> impl Iterator<Item = ArcKind> {
        let arcs = self.db.netlist.inst_of(pin).into_iter().flat_map(|inst| arcs::of_instance(self.db, inst));
        let own = arcs.filter(move |arc| pin == if leaving { arc.from } else { arc.to });
        own.filter_map(|arc| Some(arc.in_library(self.db)?.1.kind))
    }

    fn is_start(&self, pin: PinId) -> bool {
        let is_input = self.db.netlist.inst_of(pin).is_none() && self.db.netlist.is_driver(&self.db.libraries, pin);
        is_input || self.kinds_at(pin, true).any(|kind| matches!(kind, ArcKind::Launch(_)))
    }

    fn is_end(&self, pin: PinId) -> bool {
        let is_output = self.db.netlist.inst_of(pin).is_none() && self.db.netlist.is_sink(&self.db.libraries, pin);
        let is_check = |kind: ArcKind| !kind.is_delay() && !matches!(kind, ArcKind::MinPulseWidth | ArcKind::MinPeriod);
        is_output || self.kinds_at(pin, false).any(is_check)
    }

    fn clocks_at(&self, pin: PinId) -> Vec<ClockId> {
        let vertices = self.view.graph().vertices_of(pin);
        vertices.flat_map(|vertex| self.view.clock_arrivals(vertex)).map(|at| at.clock).collect()
    }

    fn launching(&self, start: PinId) -> Vec<ClockId> {
        let delays = self.db.constraints.input_delays.get(&start).into_iter().flatten();
        delays.filter_map(|delay| Some(delay.clock?.0)).chain(self.clocks_at(start)).collect()
    }

    /// The clock pins that `end` is checked against.
    fn clock_pins(&self, end: PinId) -> Vec<PinId> {
        let is_check = |arc: &Arc| arc.in_library(self.db).is_some_and(|(_, arc)| !arc.kind.is_delay());
        arcs::at_pin(self.db, end, false).iter().filter(|arc| is_check(arc)).map(|arc| arc.from).collect()
    }

    fn capturing(&self, end: PinId) -> Vec<ClockId> {
        let delays = self.db.constraints.output_delays.get(&end).into_iter().flatten();
        let of_register = self.clock_pins(end).into_iter().flat_map(|pin| self.clocks_at(pin));
        delays.filter_map(|delay| Some(delay.clock?.0)).chain(of_register).collect()
    }

    fn names(&self, points: &Points, pin: PinId, clocks: impl FnOnce() -> Vec<ClockId>) -> bool {
        points.pins.contains(&pin)
            || self.db.netlist.inst_of(pin).is_some_and(|inst| points.insts.contains(&inst))
            || !points.clocks.is_empty() && clocks().iter().any(|clock| points.clocks.contains(clock))
    }

    /// A shortest way through the netlist that meets the query's points, from its start.
    fn route(&self, only_timed: bool) -> Option<Vec<Arc>> {
        let (db, query) = (self.db, self.query);
        // A place is a pin, and how many of the `-through` points lie behind it.
        let arrive = |pin: PinId, passed: usize| {
            let meets = query.through.get(passed).is_some_and(|points| self.names(points, pin, Vec::new));
            (pin, passed + usize::from(meets))
        };
        // `-from` takes a register's output for its clock pin.
        let is_named = |from: &Points, pin| {
            let outputs = arcs::at_pin(db, pin, true).into_iter().filter(|arc| arc.of_cell.is_some() && arc.to != pin);
            let is_output = |arc: &Arc| arc.in_library(db).is_some_and(|(_, arc)| arc.kind.is_delay());
            self.names(from, pin, || self.launching(pin))
                || outputs.filter(is_output).any(|arc| from.pins.contains(&arc.to))
        };
        let ports = db.netlist.ports.ids().map(|port| db.netlist.port_pin(port));
        let pins = ports.chain(db.netlist.live_insts().flat_map(|inst| db.netlist.inst_pins(inst)));
        let starts =
            pins.filter(|pin| self.is_start(*pin) && query.from.as_ref().is_none_or(|from| is_named(from, *pin)));
        let mut pending: VecDeque<_> = starts.map(|pin| arrive(pin, 0)).collect();
        let mut ways: HashMap<(PinId, usize), Option<(Arc, usize)>> =
            pending.iter().map(|place| (*place, None)).collect();
        while let Some(place @ (pin, passed)) = pending.pop_front() {
            let is_goal = |to: &Points| self.names(to, pin, || self.capturing(pin));
            if passed == query.through.len()
                && ways[&place].is_some()
                && self.is_end(pin)
                && query.to.as_ref().is_none_or(is_goal)
            {
                let steps = std::iter::successors(ways[&place], |(arc, passed)| ways[&(arc.from, *passed)]);
                let mut route: Vec<Arc> = steps.map(|(arc, _)| arc).collect();
                route.reverse();
                return Some(route);
            }
            for arc in arcs::at_pin(db, pin, true) {
                let passes = match arc.in_library(db).map(|(_, arc)| arc.kind) {
                    Some(ArcKind::Launch(_)) => ways[&place].is_none(),
                    kind => kind.is_none_or(ArcKind::is_delay),
                };
                let next = arrive(arc.to, passed);
                if passes && !ways.contains_key(&next) && !(only_timed && arc.disabled(db, self.view).is_some()) {
                    ways.insert(next, Some((arc, passed)));
                    pending.push_back(next);
                }
            }
        }
        None
    }

    fn why_blocked(&self, route: &[Arc]) -> String {
        let Some((arc, cause)) = route.iter().find_map(|arc| Some((arc, arc.disabled(self.db, self.view)?))) else {
            return "the logic between these points is not timed".to_owned();
        };
        let (from, to) = (self.name(arc.from), self.name(arc.to));
        let of_instance = arc.of_cell.into_iter().flat_map(|(inst, _)| self.db.netlist.inst_pins(inst));
        let value = |pin| Some((pin, u8::from(self.view.graph().constants.of(pin)?)));
        let inputs = of_instance.filter(|pin| *pin != arc.to);
        match (cause, [arc.from].into_iter().chain(inputs).chain([arc.to]).find_map(value)) {
            (Disabled::Constant, Some((pin, value))) => {
                let origin =
                    if self.db.constraints.case_values.is_empty() { "a tie" } else { "`set_case_analysis` or a tie" };
                format!("a constant stops the path from {from} to {to}: {} is {value}, by {origin}", self.name(pin))
            }
            (Disabled::Constraint, _) => format!("`set_disable_timing` has disabled the arc from {from} to {to}"),
            (Disabled::Loop, _) => format!("the arc from {from} to {to} is cut to break a combinational loop"),
            (Disabled::PresetOrClear, _) => {
                format!(
                    "the arc from {from} to {to} is a preset or clear, which `sta_preset_clear_arcs_enabled` turns on"
                )
            }
            _ => format!("the arc from {from} to {to} is disabled"),
        }
    }

    fn matches(&self, exception: &Exception, route: &[Arc]) -> bool {
        let (start, end) = (route[0].from, route[route.len() - 1].to);
        let mut pins = [start].into_iter().chain(route.iter().map(|arc| arc.to));
        let starts =
            |from: &Points| self.names(from, start, || self.launching(start)) || from.pins.contains(&route[0].to);
        exception.bound.is_none_or(|bound| bound == self.query.bound)
            && exception.from.as_ref().is_none_or(starts)
            && exception.through.iter().all(|points| pins.any(|pin| self.names(points, pin, Vec::new)))
            && exception.to.as_ref().is_none_or(|to| self.names(to, end, || self.capturing(end)))
    }

    fn why_unchecked(&self, route: &[Arc]) -> String {
        let (constraints, start, end) = (&self.db.constraints, route[0].from, route[route.len() - 1].to);
        let path = format!("the path from {} to {}", self.name(start), self.name(end));
        let is_false =
            |exception: &&Exception| exception.kind == ExceptionKind::False && self.matches(exception, route);
        if let Some(exception) = constraints.exceptions.iter().map(|exception| &**exception).find(is_false) {
            let origin = exception.origin.as_ref().filter(|at| !at.file.starts_with('<')).map(|at| format!(" at {at}"));
            return format!("{path} is a false path, by `set_false_path`{}", origin.unwrap_or_default());
        }
        let (launching, capturing) = (self.launching(start), self.capturing(end));
        let (Some(&launch), Some(&capture)) = (launching.first(), capturing.first()) else {
            let cause = match (launching.is_empty(), self.db.netlist.inst_of(start), self.clock_pins(end).first()) {
                (true, None, _) => format!("{} has no input delay against a clock", self.name(start)),
                (true, Some(_), _) => format!("no clock reaches {}", self.name(start)),
                (false, _, Some(pin)) => format!("no clock reaches {}", self.name(*pin)),
                (false, _, None) => format!("{} has no output delay against a clock", self.name(end)),
            };
            return format!("{path} is unconstrained: {cause}; `-unconstrained` shows it");
        };
        let parts = constraints.clock_groups.iter().filter(|groups| !groups.allow_paths).find(|groups| {
            let [one, other] =
                [launch, capture].map(|clock| groups.groups.iter().position(|group| group.contains(&clock)));
            one != other && (groups.groups.len() == 1 || one.is_some() && other.is_some())
        });
        let [launch, capture] = [launch, capture].map(|clock| names::clock(self.db, clock));
        match parts {
            Some(groups) => {
                let relation = groups.relation.replace('_', " ");
                format!("{path} goes from {launch} to {capture}, which `set_clock_groups` has made {relation}")
            }
            None => format!(
                "{path} has no `{}` check for the edges that were asked for",
                names::delay_type(self.query.bound)
            ),
        }
    }
}
