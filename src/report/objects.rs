//! Nets and instances, with the timing at each of their pins.

use serde::Serialize;

use super::{Columns, Scale, fixed, names, scientific};
use crate::base::{Bound, Capacitance, Edge, Quad, Resistance, Time};
use crate::design::Database;
use crate::netlist::{InstId, NetId, PinId};
use crate::timing::View;

#[derive(Serialize)]
pub struct Pin<'a> {
    pin: String,
    cell: &'a str,
    net: Option<&'a str>,
    is_driver: bool,
    capacitance: f32,
    wire_delay: f32,
    slew: f32,
    arrival: f32,
    slack: f32,
    hold_slack: f32,
}

fn latest(times: Quad<Time>) -> Time {
    times[Bound::Late][Edge::Rise].max(times[Bound::Late][Edge::Fall])
}

impl<'a> Pin<'a> {
    /// The view must have slacks.
    fn new(db: &'a Database, view: View<'_>, pin: PinId) -> Option<Self> {
        let (graph, scale) = (view.graph(), Scale(db.units()));
        let vertex = graph.driver_vertex(pin)?;
        let load = graph.vertices_of(pin).map(|vertex| view.context.pin_load(vertex)[Bound::Late]);
        Some(Self {
            pin: names::pin(db, pin),
            cell: names::cell(db, pin),
            net: db.netlist.net_of(pin).map(|net| db.netlist.net_name(net)),
            is_driver: graph.is_driver(vertex),
            capacitance: scale.capacitance(load.map(|load| load[Edge::Rise].max(load[Edge::Fall])).sum()),
            wire_delay: scale.time(latest(view.wire_delay(vertex))),
            slew: scale.time(view.worst_slew(vertex)),
            arrival: scale.time(latest(view.arrival(vertex))),
            slack: scale.time(view.worst_slack(vertex, Bound::Late)),
            hold_slack: scale.time(view.worst_slack(vertex, Bound::Early)),
        })
    }
}

/// `beside` names the second column, and gives its text.
fn pins_text(pins: &[Pin<'_>], beside: (&str, for<'p> fn(&'p Pin<'p>) -> &'p str), digits: usize) -> String {
    let mut table =
        Columns::new(["Pin", beside.0, "Role", ">Cap", ">Wire delay", ">Slew", ">Arrival", ">Slack", ">Hold slack"]);
    for pin in pins {
        let words = [pin.pin.as_str(), beside.1(pin), if pin.is_driver { "driver" } else { "load" }].map(str::to_owned);
        let times = [pin.wire_delay, pin.slew, pin.arrival, pin.slack, pin.hold_slack].map(|time| fixed(time, digits));
        table.row(words.into_iter().chain([fixed(pin.capacitance, digits + 1)]).chain(times));
    }
    table.text()
}

fn least_slack(view: View<'_>, pins: impl Iterator<Item = PinId>) -> Time {
    let vertices = pins.flat_map(|pin| view.graph().vertices_of(pin));
    vertices.map(|vertex| view.worst_slack(vertex, Bound::Late)).fold(Time::INFINITY, Time::min)
}

#[derive(Serialize)]
pub struct Net<'a> {
    net: &'a str,
    drivers: usize,
    loads: usize,
    wire_capacitance: f32,
    total_capacitance: f32,
    resistance: f32,
    slack: f32,
    pins: Vec<Pin<'a>>,
}

impl<'a> Net<'a> {
    pub const COLUMNS: &'static [&'static str] =
        &["net", "drivers", "loads", "wire_capacitance", "total_capacitance", "resistance", "slack"];

    pub fn new(db: &'a Database, view: View<'_>, net: NetId, with_pins: bool) -> Self {
        let (graph, scale, pins) = (view.graph(), Scale(db.units()), db.netlist.net_pins(net));
        let stage = pins.clone().find_map(|pin| graph.vertex(pin)).map(|vertex| graph.vertices[vertex].stage);
        let loads = stage.map(|stage| [view.context.wire(stage).capacitance[Bound::Late], view.worst_load(stage)]);
        let [wire_capacitance, total_capacitance] =
            loads.unwrap_or([Capacitance::ZERO; 2]).map(|load| scale.capacitance(load));
        let mut listed: Vec<Pin<'a>> =
            pins.clone().filter(|_| with_pins).filter_map(|pin| Pin::new(db, view, pin)).collect();
        listed.sort_by(|a, b| (!a.is_driver, &a.pin).cmp(&(!b.is_driver, &b.pin)));
        Self {
            net: db.netlist.net_name(net),
            drivers: stage.map_or(0, |stage| graph.drivers(stage).len()),
            loads: stage.map_or(0, |stage| graph.sinks(stage).len()),
            wire_capacitance,
            total_capacitance,
            resistance: scale.resistance(stage.map_or(Resistance::ZERO, |stage| view.context.wire_resistance(stage))),
            slack: scale.time(least_slack(view, pins)),
            pins: listed,
        }
    }
}

pub fn nets_text(nets: &[Net<'_>], digits: usize) -> String {
    let mut table = Columns::new(["Net", ">Drivers", ">Loads", ">Wire cap", ">Total cap", ">Resistance", ">Slack"]);
    for net in nets {
        let wires =
            [net.wire_capacitance, net.total_capacitance, net.resistance].map(|number| fixed(number, digits + 1));
        let start = [net.net.to_owned(), net.drivers.to_string(), net.loads.to_string()];
        table.row(start.into_iter().chain(wires).chain([fixed(net.slack, digits)]));
    }
    let detailed = nets.iter().filter(|net| !net.pins.is_empty());
    let details =
        detailed.map(|net| format!("\nNet {}\n{}", net.net, pins_text(&net.pins, ("Cell", |pin| pin.cell), digits)));
    [table.text()].into_iter().chain(details).collect()
}

#[derive(Serialize)]
pub struct Instance<'a> {
    instance: &'a str,
    cell: &'a str,
    library: Option<&'a str>,
    area: f64,
    leakage: f64,
    slack: f32,
    attributes: Vec<&'static str>,
    pins: Vec<Pin<'a>>,
}

impl<'a> Instance<'a> {
    pub const COLUMNS: &'static [&'static str] =
        &["instance", "cell", "library", "area", "leakage", "slack", "attributes"];

    pub fn new(db: &'a Database, view: View<'_>, inst: InstId, with_pins: bool) -> Self {
        let id = db.libraries.variant(db.netlist.insts[inst].cell, view.context.corner, Bound::Late);
        let (cell, pins) = (&db.libraries.cells[id], db.netlist.inst_pins(inst));
        let attributes = [
            ("sequential", cell.is_sequential()),
            ("macro", cell.is_macro),
            ("black_box", cell.library.is_none()),
            ("dont_touch", db.is_dont_touch(inst)),
        ];
        Self {
            instance: db.netlist.inst_name(inst),
            cell: &cell.name,
            library: db.libraries.library_of(id).map(|library| library.name.as_str()),
            area: cell.area.0,
            leakage: cell.leakage.0,
            slack: Scale(db.units()).time(least_slack(view, pins.clone())),
            attributes: attributes.into_iter().filter(|(_, holds)| *holds).map(|(name, _)| name).collect(),
            pins: pins.filter(|_| with_pins).filter_map(|pin| Pin::new(db, view, pin)).collect(),
        }
    }
}

pub fn instances_text(instances: &[Instance<'_>], digits: usize) -> String {
    let mut table = Columns::new(["Instance", "Cell", "Library", ">Area", ">Leakage (W)", ">Slack", "Attributes"]);
    for inst in instances {
        let names = [inst.instance, inst.cell, inst.library.unwrap_or("-")].map(str::to_owned);
        let figures = [fixed(inst.area, 2), scientific(inst.leakage, digits), fixed(inst.slack, digits)];
        table.row(names.into_iter().chain(figures).chain([inst.attributes.join(", ")]));
    }
    let details = instances.iter().filter(|inst| !inst.pins.is_empty()).map(|inst| {
        format!(
            "\nInstance {}\n{}",
            inst.instance,
            pins_text(&inst.pins, ("Net", |pin| pin.net.unwrap_or("-")), digits)
        )
    });
    [table.text()].into_iter().chain(details).collect()
}
