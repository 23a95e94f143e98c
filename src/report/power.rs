//! Power, by group or by instance.

use rayon::prelude::*;
use serde::Serialize;

use super::{Columns, scientific};
use crate::design::Database;
use crate::netlist::InstId;
use crate::power::{Draw, PowerGroup, Signals};
use crate::timing::View;

#[derive(Clone, Serialize)]
pub struct Row {
    pub name: String,
    pub internal: f64,
    pub switching: f64,
    pub leakage: f64,
    pub total: f64,
}

impl Row {
    pub const COLUMNS: &'static [&'static str] = &["name", "internal", "switching", "leakage", "total"];

    fn new(name: &str, draw: Draw) -> Self {
        let [internal, switching, leakage] = [draw.internal.0, draw.switching.0, draw.leakage.0];
        Self { name: name.to_owned(), internal, switching, leakage, total: internal + switching + leakage }
    }
}

#[derive(Clone, Serialize)]
pub struct PowerReport {
    #[serde(flatten)]
    pub sum: Row,
    pub corner: String,
    pub annotated_nets: usize,
    pub rows: Vec<Row>,
    #[serde(skip)]
    heading: &'static str,
}

impl PowerReport {
    pub fn by_group(db: &Database, view: View<'_>) -> Self {
        const GROUPS: [(PowerGroup, &str); 5] = [
            (PowerGroup::Sequential, "Sequential"),
            (PowerGroup::Combinational, "Combinational"),
            (PowerGroup::Clock, "Clock"),
            (PowerGroup::Macro, "Macro"),
            (PowerGroup::Pad, "Pad"),
        ];
        let draws = draws(db, view, &db.netlist.live_insts().collect::<Vec<_>>());
        let of = |group| sum(draws.iter().filter(|(own, _)| *own == group));
        Self::new(db, view, "Group", sum(draws.iter()), GROUPS.map(|(group, name)| Row::new(name, of(group))).into())
    }

    /// The `most` of `insts` that draw the most, and the sum over all of `insts`.
    pub fn by_instance(db: &Database, view: View<'_>, insts: &[InstId], most: usize) -> Self {
        let draws = draws(db, view, insts);
        let mut rows: Vec<Row> =
            insts.iter().zip(&draws).map(|(inst, (_, draw))| Row::new(db.netlist.inst_name(*inst), *draw)).collect();
        rows.sort_by(|a, b| b.total.total_cmp(&a.total));
        rows.truncate(most);
        Self::new(db, view, "Instance", sum(draws.iter()), rows)
    }

    fn new(db: &Database, view: View<'_>, heading: &'static str, draw: Draw, rows: Vec<Row>) -> Self {
        let corner = db.corners[view.context.corner].name.clone();
        Self { sum: Row::new("Total", draw), corner, annotated_nets: db.activity.nets.len(), rows, heading }
    }

    pub fn table(&self, digits: usize) -> Columns {
        let mut table = Columns::new([self.heading, ">Internal", ">Switching", ">Leakage", ">Total (W)", ">Share"]);
        for row in self.rows.iter().chain([&self.sum]) {
            let watts = [row.internal, row.switching, row.leakage, row.total].map(|watts| scientific(watts, digits));
            let share = if self.sum.total == 0.0 { 0.0 } else { 100.0 * row.total / self.sum.total };
            table.row([row.name.clone()].into_iter().chain(watts).chain([format!("{share:.1}%")]));
        }
        table
    }
}

fn draws(db: &Database, view: View<'_>, insts: &[InstId]) -> Vec<(PowerGroup, Draw)> {
    let signals = Signals::new(view, &db.activity);
    insts.par_iter().with_min_len(256).map(|inst| (signals.group(*inst), signals.draw(*inst))).collect()
}

fn sum<'a>(draws: impl Iterator<Item = &'a (PowerGroup, Draw)>) -> Draw {
    draws.fold(Draw::default(), |sum, (_, draw)| sum + *draw)
}
