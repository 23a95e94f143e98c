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

fn threshold(db: &Database, cell: CellId, options: &[CellId]) -> Class {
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
    let load =
        |cell: &Cell| cell.pins.values().iter().map(|pin| pin.capacitance[Bound::Late][Edge::Rise].0).sum::<f32>();
    let own = &cells[cell];
    let is_twin = |other: &&Cell| other.area == own.area && (load(other) - load(own)).abs() <= 0.1 * load(own);
    let twins = || options.iter().map(|other| &cells[*other]).filter(is_twin).map(|twin| twin.leakage.0);
    let has_leakier = twins().any(|leakage| leakage > own.leakage.0 * THRESHOLD_STEP);
    match (has_leakier, twins().any(|leakage| leakage * THRESHOLD_STEP < own.leakage.0)) {
        (true, false) => (1, "least leaky".to_owned()),
        (true, true) => (2, "in between".to_owned()),
        (false, true) => (3, "most leaky".to_owned()),
        (false, false) => (4, "no choice".to_owned()),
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
    let classes = |by: &'static str, classify: fn(&Database, CellId, &[CellId]) -> Class| {
        let mut shares: BTreeMap<Class, Share> = BTreeMap::new();
        for (cell, &count) in uses.iter().filter(|(_, count)| **count > 0) {
            let empty = |(_, class): &Class| Share { by, class: class.clone(), instances: 0, area: 0.0, leakage: 0.0 };
            let share = shares.entry(classify(db, cell, swaps.of(cell))).or_insert_with_key(empty);
            share.instances += count;
            share.area += db.libraries.cells[cell].area.0 * count as f64;
            share.leakage += db.libraries.cells[cell].leakage.0 * count as f64;
        }
        shares.into_values()
    };
    classes("threshold", threshold).chain(classes("size", size)).collect()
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
