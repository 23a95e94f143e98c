//! How well the parasitics cover the design.

use std::fmt::Write;

use hashbrown::{HashMap, HashSet};
use serde::Serialize;

use super::parasitics::{CORNER, chosen_corner};
use crate::base::Result;
use crate::command::{Args, Command, Example, Param, Session, Value};
use crate::design::Database;
use crate::format::spef::Unmatched;
use crate::library::CornerId;
use crate::netlist::NetId;

/// What did not match in the last SPEF file of each corner.
#[derive(Default)]
pub struct LastReads(pub HashMap<CornerId, Unmatched>);

pub const REPORT_ANNOTATED_PARASITICS: Command =
    Command::report("report_annotated_parasitics", "Count the nets with and without parasitics.", report)
        .aliases(&["report_parasitic_annotation"])
        .details("Only nets that have a driver and a load, and are not tied to a constant, are counted.")
        .params(&[
            CORNER,
            Param::flag("list_not_annotated", "Name the nets and pins that are counted as lacking or unmatched.")
                .aliases(&["report_unannotated"]),
        ])
        .fields(&[
            ("nets", "The nets that need parasitics."),
            ("rc_trees", "Those with resistance and capacitance."),
            ("lumped", "Those with capacitance alone."),
            ("incomplete", "RC trees that lack a pin of their net. Such a pin is timed as if it were at the driver."),
            ("not_annotated", "Nets with no parasitics."),
            ("unmatched_nets", "Nets in the last SPEF file that the design lacks."),
            ("unmatched_pins", "Pins in the last SPEF file that their net lacks."),
            ("names", "With `-list_not_annotated`, a list of names under each of the last four fields."),
        ])
        .examples(&[Example::new("tiny", "report_annotated_parasitics").shows("Not annotated")]);

#[derive(Serialize)]
struct Annotation<'a> {
    nets: usize,
    rc_trees: usize,
    lumped: usize,
    #[serde(flatten)]
    faults: Faults<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    names: Option<Faults<Vec<&'a str>>>,
}

#[derive(Serialize)]
struct Faults<T> {
    incomplete: T,
    not_annotated: T,
    unmatched_nets: T,
    unmatched_pins: T,
}

impl<T> Faults<T> {
    fn labelled(&self) -> [(&str, &T); 4] {
        [
            ("Incomplete RC trees", &self.incomplete),
            ("Not annotated", &self.not_annotated),
            ("SPEF nets not in the design", &self.unmatched_nets),
            ("SPEF pins not on their net", &self.unmatched_pins),
        ]
    }
}

fn is_wire(db: &Database, net: NetId) -> bool {
    let (netlist, pins) = (&db.netlist, db.netlist.net_pins(net));
    let has_ends = pins.clone().nth(1).is_some() && pins.clone().any(|pin| netlist.is_driver(&db.libraries, pin));
    has_ends && netlist.nets[net].constant.is_none()
}

pub fn unannotated(db: &Database, corner: CornerId) -> impl Iterator<Item = NetId> {
    db.netlist.live_nets().filter(move |net| db.corners[corner].parasitics.tree(*net).is_empty() && is_wire(db, *net))
}

fn report(session: &mut Session, args: &Args) -> Result<Value> {
    let db = &session.db;
    db.require_design()?;
    let (netlist, corner) = (&db.netlist, chosen_corner(db, args)?);
    let parasitics = &db.corners[corner].parasitics;
    let (mut rc_trees, mut lumped, mut incomplete) = (0, 0, Vec::new());
    for net in parasitics.annotated().filter(|net| is_wire(db, *net)) {
        let tree = parasitics.tree(net);
        if tree.iter().all(|node| node.resistance.0 == 0.0) {
            lumped += 1;
            continue;
        }
        rc_trees += 1;
        let placed: HashSet<_> = tree.iter().filter_map(|node| node.pin).collect();
        if !netlist.net_pins(net).all(|pin| placed.contains(&pin)) {
            incomplete.push(netlist.net_name(net));
        }
    }
    let none = Unmatched::default();
    let unmatched = session.state.get::<LastReads>().and_then(|reads| reads.0.get(&corner)).unwrap_or(&none);
    let names = Faults {
        incomplete,
        not_annotated: unannotated(db, corner).map(|net| netlist.net_name(net)).collect(),
        unmatched_nets: unmatched.nets.names.iter().map(String::as_str).collect(),
        unmatched_pins: unmatched.pins.names.iter().map(String::as_str).collect(),
    };
    let faults = Faults {
        incomplete: names.incomplete.len(),
        not_annotated: names.not_annotated.len(),
        unmatched_nets: unmatched.nets.count,
        unmatched_pins: unmatched.pins.count,
    };
    let names = args.flag("list_not_annotated").then_some(names);
    let annotation = Annotation { nets: rc_trees + lumped + faults.not_annotated, rc_trees, lumped, faults, names };
    args.report(&annotation, || text(&annotation))
}

fn text(annotation: &Annotation) -> String {
    let totals = [("Nets", &annotation.nets), ("RC trees", &annotation.rc_trees), ("Lumped", &annotation.lumped)];
    let mut text = String::new();
    for (label, count) in totals.into_iter().chain(annotation.faults.labelled()) {
        writeln!(text, "{label:<28}{count:>10}").ok();
    }
    for (label, names) in annotation.names.iter().flat_map(Faults::labelled).filter(|(_, names)| !names.is_empty()) {
        writeln!(text, "\n{label}:\n  {}", names.join("\n  ")).ok();
    }
    text
}
