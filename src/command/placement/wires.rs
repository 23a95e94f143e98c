//! `set_wire_rc`, `estimate_parasitics` and `report_wire_length`.

use std::fmt::Write;

use rayon::prelude::*;
use serde::Serialize;

use crate::base::{Diagnostic, Result};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::layout::{Rect, Steiner, WireRc};
use crate::netlist::NetId;
use crate::optimize::physical;

pub const SET_WIRE_RC: Command =
    Command::new("set_wire_rc", "Set the resistance and capacitance of a micron of estimated wire.", set_wire_rc)
        .details("Both are in the library's units. Wires that are already estimated are estimated again.")
        .params(&[
            Param::option("resistance", Kind::Number, "Resistance per micron.").needed(),
            Param::option("capacitance", Kind::Capacitance, "Capacitance per micron.").needed(),
        ])
        .examples(&[Example::new("tiny", "set_wire_rc -resistance 0.002 -capacitance 0.0002")]);

fn set_wire_rc(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_libraries()?;
    let rc = WireRc { resistance: args.get("resistance")?, capacitance: args.get("capacitance")? };
    if rc.resistance.0 < 0.0 || rc.capacitance.0 < 0.0 {
        return Err(Diagnostic::error("a wire's resistance and capacitance cannot be negative"));
    }
    session.db.edit_layout(|layout| layout.wire_rc = Some(rc));
    if session.db.layout.estimates_wires {
        physical::estimate_wires(&mut session.db)?;
    }
    Ok(Value::Unit)
}

pub const ESTIMATE_PARASITICS: Command =
    Command::new("estimate_parasitics", "Estimate every wire from the placement.", estimate_parasitics)
        .details(
            "Each net gets a Steiner tree over its pins, in every corner, in place of any parasitics that were read. \
             The estimates follow the cells as they move, until the next `read_spef`.",
        )
        .params(&[Param::flag("placement", "Estimate from the positions of the cells. It is the only way there is.")])
        .examples(&[Example::new("tiny_placed", "estimate_parasitics -placement")]);

fn estimate_parasitics(session: &mut Session, _: &Args) -> Result<Value> {
    physical::estimate_wires(&mut session.db).map(|()| Value::Unit)
}

pub const REPORT_WIRE_LENGTH: Command = Command::table(
    "report_wire_length",
    "Report the estimated length of all wires, and the longest.",
    report_wire_length,
)
.params(&[Param::option("max_nets", Kind::Count, "How many of the longest nets to list.").default("10")])
.fields(&[
    ("steiner", "The total length of the nets' Steiner trees, in microns."),
    ("half_perimeter", "The total half perimeter of the boxes around the nets, in microns."),
    ("net_count", "The number of nets that join two pins or more."),
    ("nets", "The longest nets, each with `net`, `pins`, `steiner` and `half_perimeter`."),
])
.examples(&[Example::new("tiny_placed", "report_wire_length -max_nets 3").shows("Steiner trees")]);

#[derive(Serialize)]
struct NetLength<'a> {
    net: &'a str,
    pins: usize,
    steiner: f64,
    half_perimeter: f64,
}

#[derive(Serialize)]
struct Lengths<'a> {
    steiner: f64,
    half_perimeter: f64,
    net_count: usize,
    nets: Vec<NetLength<'a>>,
}

fn report_wire_length(session: &mut Session, args: &Args) -> Result<Value> {
    let die = physical::die(&session.db)?;
    die.require_placed()?;
    let measure = |steiner: &mut Steiner, net: NetId| {
        let points: Vec<_> = die.terminals(net).into_iter().map(|(_, point)| point).collect();
        let bounds = Rect::around(points.iter().copied()).unwrap_or_default();
        (net, points.len(), steiner.length(points), i64::from(bounds.low.distance(bounds.high)))
    };
    let nets: Vec<NetId> = die.netlist.live_nets().collect();
    let mut nets: Vec<_> = nets.into_par_iter().map_init(Steiner::default, measure).filter(|net| net.1 > 1).collect();
    nets.sort_by_key(|net| std::cmp::Reverse(net.2));
    let microns = |length: i64| die.floorplan.microns(length);
    let row = |&(net, pins, steiner, half_perimeter): &(NetId, usize, i64, i64)| NetLength {
        net: die.netlist.net_name(net),
        pins,
        steiner: microns(steiner),
        half_perimeter: microns(half_perimeter),
    };
    let lengths = Lengths {
        steiner: microns(nets.iter().map(|net| net.2).sum()),
        half_perimeter: microns(nets.iter().map(|net| net.3).sum()),
        net_count: nets.len(),
        nets: nets.iter().take(args.get("max_nets")?).map(row).collect(),
    };
    args.table(&lengths, &["net", "pins", "steiner", "half_perimeter"], &lengths.nets, || lengths.text())
}

impl Lengths<'_> {
    fn text(&self) -> String {
        let mut text = format!("Wire length of {} nets, in microns\n", self.net_count);
        let _ =
            writeln!(text, "  Steiner trees    {:12.2}\n  Half perimeters  {:12.2}", self.steiner, self.half_perimeter);
        if !self.nets.is_empty() {
            let _ = writeln!(text, "\n{:>10} {:>15} {:>6}  Net", "Steiner", "Half perimeter", "Pins");
        }
        for NetLength { net, pins, steiner, half_perimeter } in &self.nets {
            let _ = writeln!(text, "{steiner:10.2} {half_perimeter:15.2} {pins:6}  {net}");
        }
        text
    }
}
