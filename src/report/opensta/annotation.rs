//! How much of the design has parasitics, delays and checks from a file.

use super::rule;
use crate::design::Database;
use crate::library::CornerId;
use crate::library::Direction;
use crate::netlist::PinId;
use crate::report::arcs::{self, Arc};
use crate::report::names;

pub fn parasitics(db: &Database, corner: CornerId, lists: bool) -> String {
    let (netlist, libraries) = (&db.netlist, &db.libraries);
    let (mut bare, mut partial) = (Vec::new(), Vec::new());
    for driver in outer_pins(db).filter(|pin| netlist.is_driver(libraries, *pin)) {
        let net = netlist.net_of(driver);
        let tree = net.map_or(&[][..], |net| db.corners[corner].parasitics.tree(net));
        let reached: hashbrown::HashSet<PinId> = tree.iter().filter_map(|node| node.pin).collect();
        let loads =
            net.into_iter().flat_map(|net| netlist.net_pins(net)).filter(|pin| netlist.is_sink(libraries, *pin));
        let mut missed: Vec<String> = loads
            .filter(|pin| tree.len() > 1 && !reached.contains(pin))
            .map(|pin| format!("  {}\n", names::pin(db, pin)))
            .collect();
        missed.sort();
        if tree.is_empty() {
            bare.push(format!(" {}\n", names::pin(db, driver)));
        } else if !missed.is_empty() {
            partial.push(format!(" {}\n{}", names::pin(db, driver), missed.concat()));
        }
    }
    let section = |(mut lines, kind): (Vec<String>, &str)| {
        lines.sort();
        format!(
            "Found {} {kind}unannotated drivers.\n{}",
            lines.len(),
            if lists { lines.concat() } else { String::new() }
        )
    };
    [(bare, ""), (partial, "partially ")].map(section).concat()
}

/// What a row of `report_annotated_delay` or `report_annotated_check` counts: its flag and its label.
pub const DELAY_ROWS: &[(&str, &str)] = &[
    ("cell", "cell arcs"),
    ("net", "internal net arcs"),
    ("from_in_ports", "net arcs from primary inputs"),
    ("to_out_ports", "net arcs to primary outputs"),
];

pub const CHECK_ROWS: &[(&str, &str)] = &[
    ("setup", "cell setup arcs"),
    ("hold", "cell hold arcs"),
    ("recovery", "cell recovery arcs"),
    ("removal", "cell removal arcs"),
    ("nochange", "cell nochange arcs"),
    ("width", "cell width arcs"),
    ("period", "cell period arcs"),
    ("max_skew", "cell max skew arcs"),
];

/// The flag of the row that counts `arc`.
pub fn row_of(db: &Database, arc: Arc) -> &'static str {
    match arc.in_library(db) {
        Some((_, own)) if own.kind.is_delay() => "cell",
        Some(_) if arc.role(db) == "skew" => "max_skew",
        Some(_) => arc.role(db),
        None if db.netlist.inst_of(arc.from).is_none() => "from_in_ports",
        None if db.netlist.inst_of(arc.to).is_none() => "to_out_ports",
        None => "net",
    }
}

pub fn counts(db: &Database, title: &str, rows: &[(&str, &str)]) -> String {
    let mut counts = vec![[0_usize; 2]; rows.len()];
    for arc in arcs::all(db) {
        if let Some(at) = rows.iter().position(|(flag, _)| *flag == row_of(db, arc)) {
            counts[at][usize::from(!arc.is_annotated(db))] += 1;
        }
    }
    let line = |label: &str, [with, without]: [usize; 2]| {
        format!("{label:28} {:>10}  {with:>10}  {without:>10}\n", with + without)
    };
    let mut text = format!("{:58}Not   \n{title:34}Total    Annotated   Annotated\n{}", "", rule(64));
    let is_shown = |count: &[usize; 2]| title.starts_with("Delay") || *count != [0; 2];
    text.extend(
        rows.iter().zip(&counts).filter(|(_, count)| is_shown(count)).map(|((_, label), count)| line(label, *count)),
    );
    [text, rule(64), line("", counts.iter().fold([0; 2], |sum, count| [sum[0] + count[0], sum[1] + count[1]]))].concat()
}

pub fn listing(db: &Database, rows: &[(&str, &str)], annotated: bool, most: usize) -> String {
    let line = |arc: Arc| {
        let label = match row_of(db, arc) {
            "cell" => "delay",
            "net" => "internal net",
            "from_in_ports" => "primary input net",
            "to_out_ports" => "primary output net",
            check => check,
        };
        format!(" {label:18} {} -> {}\n", names::pin(db, arc.from), names::pin(db, arc.to))
    };
    let is_listed =
        |arc: &Arc| arc.is_annotated(db) == annotated && rows.iter().any(|(flag, _)| *flag == row_of(db, *arc));
    let lines: String = arcs::all(db).filter(is_listed).take(most).map(line).collect();
    format!("\n{} Arcs\n{lines}", if annotated { "Annotated" } else { "Unannotated" })
}

/// The ports, and the pins that a net can reach.
pub fn outer_pins(db: &Database) -> impl Iterator<Item = PinId> {
    let netlist = &db.netlist;
    let is_outer =
        |pin: &PinId| netlist.cell_pin(&db.libraries, *pin).is_none_or(|pin| pin.direction != Direction::Internal);
    let of_cells = netlist.live_insts().flat_map(|inst| netlist.inst_pins(inst)).filter(is_outer);
    netlist.ports.ids().map(|port| netlist.port_pin(port)).chain(of_cells)
}
