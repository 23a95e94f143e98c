//! The design's cells, by threshold voltage and by size.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{Columns, fixed, scientific};
use crate::base::{Bound, Edge, Table};
use crate::design::Database;
use crate::library::{Cell, CellId};
use crate::optimize::Swaps;

/// Thresholds of one cell differ in leakage by more than this factor, and sizes of equal area by less.
const THRESHOLD_STEP: f64 = 1.9;

#[derive(Serialize)]
pub struct Share {
    pub by: &'static str,
    pub class: String,
    pub instances: usize,
    pub area: f64,
    pub leakage: f64,
}

impl Share {
    pub const COLUMNS: &'static [&'static str] = &["by", "class", "instances", "area", "leakage"];

    pub fn heading(&self) -> &'static str {
        if self.by == "size" { "Size" } else { "Threshold" }
    }
}

/// How many instances each cell has.
pub fn uses(db: &Database) -> Table<CellId, usize> {
    let mut uses = Table::filled(db.libraries.cells.len(), 0);
    db.netlist.live_insts().for_each(|inst| uses[db.netlist.insts[inst].cell] += 1);
    uses
}

/// A class's place in the report, and its name.
type Class = (usize, String);

fn threshold(db: &Database, cell: CellId, options: &[CellId], has_twins: bool) -> Class {
    let cells = &db.libraries.cells;
    if let Some(group) = &cells[cell].threshold_group {
        return (0, group.clone());
    }
    let words = |cell: CellId| db.libraries.library_of(cell).into_iter().flat_map(|library| library.name.split('_'));
    let is_telling = |word: &&str| options.iter().any(|other| !words(*other).any(|own| own == *word));
    let telling: Vec<&str> = words(cell).filter(is_telling).collect();
    if !telling.is_empty() {
        return (0, telling.join("_"));
    }
    (has_twins.then(|| rank_in_leakage(db, cell, options)).flatten()).unwrap_or_else(|| (4, "no choice".to_owned()))
}

/// Among the cell's twins: its alternatives of equal area and input load. `None` if they all leak alike.
fn rank_in_leakage(db: &Database, cell: CellId, options: &[CellId]) -> Option<Class> {
    let cells = &db.libraries.cells;
    let load =
        |cell: &Cell| cell.pins.values().iter().map(|pin| pin.capacitance[Bound::Late][Edge::Rise].0).sum::<f32>();
    let own = &cells[cell];
    let is_twin = |other: &&Cell| other.area == own.area && (load(other) - load(own)).abs() <= 0.1 * load(own);
    let twins = || options.iter().map(|other| &cells[*other]).filter(is_twin).map(|twin| twin.leakage.0);
    let has_leakier = twins().any(|leakage| leakage > own.leakage.0 * THRESHOLD_STEP);
    match (has_leakier, twins().any(|leakage| leakage * THRESHOLD_STEP < own.leakage.0)) {
        (true, false) => Some((1, "least leaky".to_owned())),
        (true, true) => Some((2, "in between".to_owned())),
        (false, true) => Some((3, "most leaky".to_owned())),
        (false, false) => None,
    }
}

fn size(db: &Database, cell: CellId, options: &[CellId]) -> Class {
    let own = db.libraries.cells[cell].area.0;
    let mut others: Vec<f64> = options.iter().map(|other| db.libraries.cells[*other].area.0).collect();
    others.retain(|area| *area != own);
    others.sort_by(f64::total_cmp);
    others.dedup();
    match others.partition_point(|area| *area < own) {
        _ if others.is_empty() => (usize::MAX, "no choice".to_owned()),
        0 => (0, "smallest".to_owned()),
        steps => (steps, format!("{steps} up")),
    }
}

pub fn shares(db: &Database) -> Vec<Share> {
    let (uses, swaps) = (uses(db), Swaps::new(db));
    // A library of one threshold has a few twins by chance.
    let choices = || db.libraries.linkable().filter(|cell| swaps.of(*cell).len() > 1);
    let has_twins =
        2 * choices().filter_map(|cell| rank_in_leakage(db, cell, swaps.of(cell))).count() > choices().count();
    let classes = |by: &'static str, classify: &dyn Fn(CellId) -> Class| {
        let mut shares: BTreeMap<Class, Share> = BTreeMap::new();
        for (cell, &count) in uses.iter().filter(|(_, count)| **count > 0) {
            let empty = |(_, class): &Class| Share { by, class: class.clone(), instances: 0, area: 0.0, leakage: 0.0 };
            let share = shares.entry(classify(cell)).or_insert_with_key(empty);
            share.instances += count;
            share.area += db.libraries.cells[cell].area.0 * count as f64;
            share.leakage += db.libraries.cells[cell].leakage.0 * count as f64;
        }
        shares.into_values()
    };
    let thresholds = classes("threshold", &|cell| threshold(db, cell, swaps.of(cell), has_twins));
    thresholds.chain(classes("size", &|cell| size(db, cell, swaps.of(cell)))).collect()
}

pub fn text(shares: &[Share]) -> String {
    let table = |run: &[Share]| {
        let mut table = Columns::new([run[0].heading(), ">Instances", ">Share", ">Area", ">Leakage (W)"]);
        let total: usize = run.iter().map(|share| share.instances).sum();
        for Share { class, instances, area, leakage, .. } in run {
            let percent = format!("{:.1}%", 100.0 * *instances as f64 / total as f64);
            table.row([class.clone(), instances.to_string(), percent, fixed(*area, 2), scientific(*leakage, 3)]);
        }
        table.text()
    };
    shares.chunk_by(|a, b| a.by == b.by).map(table).collect::<Vec<_>>().join("\n")
}
