//! `report_checks -format json`: times in seconds, and capacitances in farads.

use super::path::{Layout, capturing_tap, data_points, group_name, is_unconstrained, launch_time, launching_tap};
use crate::base::{Bound, Time};
use crate::report::{names, scientific};
use crate::timing::{End, EndKind, Path, PathStart, Point, Timing, View};

pub fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// The entries of an object, one to a line.
pub fn object(indent: &str, entries: &[(&str, String)]) -> String {
    let lines: Vec<String> = entries.iter().map(|(key, value)| format!("{indent}  \"{key}\": {value}")).collect();
    format!("{{\n{}\n{indent}}}", lines.join(",\n"))
}

fn seconds(time: Time) -> String {
    scientific(f64::from(time.0) * 1e-12, 3)
}

pub fn end_type(end: &End) -> &'static str {
    match end.kind {
        _ if is_unconstrained(end) => "unconstrained",
        EndKind::Latch { .. } => "latch_check",
        _ if end.is_path_delay => "path_delay",
        EndKind::Data { is_library: false } => "data_check",
        EndKind::Gating => "gated_clk",
        EndKind::Output => "output_delay",
        _ => "check",
    }
}

/// The check's own term, with the sign that the library or the user gave it.
pub fn margin(view: View<'_>, end: &End) -> Time {
    let (netlist, graph) = (view.context.netlist, view.graph());
    match (end.kind, graph.vertex(end.pin).zip(netlist.inst_of(end.pin))) {
        (EndKind::Latch { .. }, Some((data, inst))) => view.setup_time(data, netlist.insts[inst].cell)[end.edge],
        _ if end.bound == Bound::Late => -end.margin,
        _ => end.margin,
    }
}

impl Layout<'_> {
    pub fn json(&self, timing: &Timing<'_>, paths: &[Path]) -> String {
        let checks: Vec<String> = paths.iter().map(|path| self.check(timing.corner(path.end.corner), path)).collect();
        format!("{{\"checks\": [\n{}{}]\n}}\n", checks.join(",\n"), if checks.is_empty() { "" } else { "\n" })
    }

    fn points(&self, view: View<'_>, points: &[Point], start: Time, bound: Bound) -> String {
        let (db, graph) = (self.db, view.graph());
        let point = |point: &Point| {
            let inst = db.netlist.inst_of(point.pin);
            let source = self.attributes.zip(inst).and_then(|(all, inst)| all.of_instance(&db.netlist, inst, "src"));
            let mut entries = vec![
                ("instance", quoted(inst.map_or("", |inst| db.netlist.inst_name(inst)))),
                ("cell", quoted(if inst.is_some() { names::cell(db, point.pin) } else { db.netlist.top() })),
                ("verilog_src", quoted(source.unwrap_or(""))),
                ("pin", quoted(&names::pin(db, point.pin))),
            ];
            entries.extend(inst.and(db.netlist.net_of(point.pin)).map(|net| ("net", quoted(db.netlist.net_name(net)))));
            entries.push(("arrival", seconds(start + point.arrival)));
            if graph.is_driver(point.vertex) {
                let load = view.load(graph.vertices[point.vertex].stage)[bound][point.edge];
                entries.push(("capacitance", scientific(f64::from(load.0) * 1e-15, 3)));
            }
            entries.push(("slew", seconds(point.slew)));
            format!("    {}", object("    ", &entries))
        };
        format!("[\n{}\n  ]", points.iter().map(point).collect::<Vec<_>>().join(",\n"))
    }

    fn check(&self, view: View<'_>, path: &Path) -> String {
        let (db, end) = (self.db, &path.end);
        let (start, data) = (launch_time(view, end), data_points(path));
        let mut entries = vec![
            ("type", quoted(end_type(end))),
            ("path_group", quoted(group_name(view, end))),
            ("path_type", quoted(names::delay_type(end.bound))),
            ("startpoint", quoted(&names::pin(db, data[0].pin))),
            ("endpoint", quoted(&names::pin(db, end.pin))),
        ];
        if let Some((clock, edge)) = end.launch {
            entries.extend([
                ("source_clock", quoted(names::clock(db, clock))),
                ("source_clock_edge", quoted(names::edge(edge))),
            ]);
        }
        let network = match launching_tap(db, view, path) {
            Some(tap) => tap.points(view, end.bound),
            None => path.points[..usize::from(matches!(path.start, PathStart::Register { .. }))].to_vec(),
        };
        if !network.is_empty() {
            entries.push(("source_clock_path", self.points(view, &network, start, end.bound)));
        }
        entries.push(("source_path", self.points(view, data, start, end.bound)));
        if let Some(capture) = end.capture {
            entries.push(("target_clock", quoted(names::clock(db, capture.clock))));
            entries.push(("target_clock_edge", quoted(names::edge(capture.edge))));
        }
        if let Some(tap) = capturing_tap(view, end) {
            let edge_time = view.waveform(tap.clock).map_or(Time::ZERO, |(waveform, _)| waveform.edges[tap.clock_edge]);
            let bound = end.bound.opposite();
            entries.push(("target_clock_path", self.points(view, &tap.points(view, bound), edge_time, bound)));
        }
        if !is_unconstrained(end) {
            entries.push(("data_arrival_time", seconds(start + end.arrival)));
            entries.extend(end.is_path_delay.then(|| ("path_delay", seconds(end.distance))));
            entries.extend((end.path_margin != Time::ZERO).then(|| ("path_margin", seconds(end.path_margin))));
            let figures = [
                ("crpr", end.credit),
                ("margin", margin(view, end)),
                ("required_time", start + end.required),
                ("slack", end.slack),
            ];
            entries.extend(figures.map(|(key, time)| (key, seconds(time))));
        }
        object("", &entries)
    }
}
