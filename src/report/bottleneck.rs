//! The instances that the most failing paths run through.

use hashbrown::{HashMap, HashSet};
use serde::Serialize;

use super::{Columns, Scale, fixed};
use crate::base::Time;
use crate::design::Database;
use crate::netlist::InstId;
use crate::timing::Path;

#[derive(Serialize)]
pub struct Bottleneck<'a> {
    pub instance: &'a str,
    pub cell: &'a str,
    pub paths: usize,
    pub endpoints: usize,
    pub worst_slack: f32,
    pub total_slack: f32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ranking {
    Paths,
    TotalSlack,
}

impl<'a> Bottleneck<'a> {
    pub const COLUMNS: &'static [&'static str] =
        &["instance", "cell", "paths", "endpoints", "worst_slack", "total_slack"];

    /// Every instance that drives a pin of one of `paths`, from the worst.
    pub fn rank(db: &'a Database, paths: &[Path], ranking: Ranking) -> Vec<Self> {
        let mut through: HashMap<InstId, Vec<&Path>> = HashMap::new();
        for path in paths {
            let outputs = path.points.iter().filter(|point| point.link.is_some());
            for inst in outputs.filter_map(|point| db.netlist.inst_of(point.pin)).collect::<HashSet<_>>() {
                through.entry(inst).or_default().push(path);
            }
        }
        let scale = Scale(db.units());
        let row = |(inst, paths): (InstId, Vec<&Path>)| {
            let slacks = || paths.iter().map(|path| path.end.slack);
            Self {
                instance: db.netlist.inst_name(inst),
                cell: &db.libraries.cells[db.netlist.insts[inst].cell].name,
                paths: paths.len(),
                endpoints: paths.iter().map(|path| path.end.pin).collect::<HashSet<_>>().len(),
                worst_slack: scale.time(slacks().fold(Time::INFINITY, Time::min)),
                total_slack: scale.time(slacks().sum()),
            }
        };
        let mut rows: Vec<Self> = through.into_iter().map(row).collect();
        let count = |row: &Self| if ranking == Ranking::Paths { row.paths } else { 0 };
        rows.sort_by(|a, b| {
            count(b).cmp(&count(a)).then(a.total_slack.total_cmp(&b.total_slack)).then(a.instance.cmp(b.instance))
        });
        rows
    }
}

pub fn text(rows: &[Bottleneck<'_>], digits: usize) -> String {
    let mut table = Columns::new(["Instance", "Cell", ">Paths", ">Endpoints", ">Worst slack", ">Total slack"]);
    for row in rows {
        let [worst, total] = [row.worst_slack, row.total_slack].map(|slack| fixed(slack, digits));
        table.row([
            row.instance.into(),
            row.cell.into(),
            row.paths.to_string(),
            row.endpoints.to_string(),
            worst,
            total,
        ]);
    }
    table.text()
}
