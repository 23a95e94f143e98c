//! `check_placement` and `legalize_placement`.

use std::fmt::Write;

use serde::Serialize;

use crate::base::Result;
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::layout::{Die, Fault, FaultKind};
use crate::optimize::physical;

pub const CHECK_PLACEMENT: Command = Command::table(
    "check_placement",
    "Report every cell that is not legally placed.",
    check_placement,
)
.details(
    "A movable cell is legal when it is on a row of its site, the right way up, within its region, and overlaps \
             no other cell, macro, halo, hard blockage or fence. Fixed cells may lie anywhere.",
)
.params(&[Param::option("max_faults", Kind::Count, "How many faults the text lists.").default("20")])
.fields(&[
    ("legal", "Whether there is no fault."),
    ("cell_area", "The area of the standard cells without fillers, which `-max_area_increase` caps."),
    ("faults", "Each has `instance`, `kind` and, for an overlap, `other`."),
    (
        "faults.kind",
        "`no_macro`, `unplaced`, `off_site`, `orientation`, `blocked`, `overlap`, `wrong_site` or `region`.",
    ),
])
.examples(&[Example::new("tiny_placed", "check_placement").shows("The placement is legal.")]);

#[derive(Serialize)]
struct NamedFault<'a> {
    instance: &'a str,
    kind: &'static str,
    other: Option<&'a str>,
    #[serde(skip)]
    phrase: &'static str,
}

#[derive(Serialize)]
struct Legality<'a> {
    legal: bool,
    cell_area: f64,
    faults: Vec<NamedFault<'a>>,
}

fn named<'a>(die: &Die<'a>, fault: Fault) -> NamedFault<'a> {
    let (kind, phrase, other) = match fault.kind {
        FaultKind::NoMacro => ("no_macro", "has no LEF macro", None),
        FaultKind::Unplaced => ("unplaced", "is unplaced", None),
        FaultKind::OffSite => ("off_site", "is not on the sites of a row", None),
        FaultKind::Orientation => ("orientation", "is the wrong way up for its row", None),
        FaultKind::Blocked => ("blocked", "is on a blockage, a halo or a component with no logic", None),
        FaultKind::WrongSite => ("wrong_site", "is on a row of another site than its own", None),
        FaultKind::Region => ("region", "is outside its region, or within another's fence", None),
        FaultKind::Overlap(other) => ("overlap", "overlaps ", Some(die.netlist.inst_name(other))),
    };
    NamedFault { instance: die.netlist.inst_name(fault.inst), kind, other, phrase }
}

fn check_placement(session: &mut Session, args: &Args) -> Result<Value> {
    let (die, listed) = (physical::die(&session.db)?, args.get("max_faults")?);
    let faults: Vec<_> = die.faults().into_iter().map(|fault| named(&die, fault)).collect();
    let cell_area = die.netlist.live_insts().map(|inst| die.standard_area(die.netlist.insts[inst].cell)).sum();
    let legality = Legality { legal: faults.is_empty(), cell_area, faults };
    args.table(&legality, &["instance", "kind", "other"], &legality.faults, || {
        let mut text = match legality.faults.len() {
            0 => "The placement is legal.\n".to_owned(),
            1 => "The placement has 1 fault.\n".to_owned(),
            count => format!("The placement has {count} faults.\n"),
        };
        for fault in legality.faults.iter().take(listed) {
            let _ = writeln!(text, "  {} {}{}", fault.instance, fault.phrase, fault.other.unwrap_or_default());
        }
        if legality.faults.len() > listed {
            let _ = writeln!(text, "  and {} more", legality.faults.len() - listed);
        }
        text
    })
}

pub const LEGALIZE_PLACEMENT: Command =
    Command::report("legalize_placement", "Move cells onto free sites, as little as it takes.", legalize_placement)
        .details(
            "A cell made since `read_def` is put among its neighbours. Fillers that a cell comes to cover are \
             removed. If the die has no room, the error names a cell that does not fit and nothing changes.",
        )
        .params(&[Param::flag("place_unplaced", "Also place the standard cells that the DEF left unplaced.")])
        .fields(&[
            ("placed", "The number of cells that had no position."),
            ("moved", "The number of cells that moved."),
            ("total_move", "The sum of their moves, in microns."),
            ("largest_move", "The longest move, in microns."),
            ("fillers_removed", "The number of fillers removed from the netlist."),
        ])
        .examples(&[Example::new("tiny_placed", "legalize_placement").shows("Moved 0 cells")]);

fn legalize_placement(session: &mut Session, args: &Args) -> Result<Value> {
    let done = physical::legalize_placement(&mut session.db, args.flag("place_unplaced"))?;
    args.report(&done, || {
        let physical::Legalized { placed, moved, total_move, largest_move, fillers_removed } = done;
        format!(
            "Moved {moved} cells by {total_move:.2} microns in all, and {largest_move:.2} at most.\n\
             Placed {placed} cells and removed {fillers_removed} fillers.\n"
        )
    })
}
