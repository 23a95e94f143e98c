//! The timing exceptions, and whether each meets a path.

use std::collections::BTreeSet;

use serde::Serialize;

use super::{Columns, Scale, fixed, names};
use crate::base::Bound;
use crate::constraints::{self, ExceptionKind, Points};
use crate::design::Database;
use crate::timing::{Timing, View};

#[derive(Serialize)]
pub struct Exception {
    kind: &'static str,
    check: &'static str,
    value: Option<f32>,
    from: Vec<String>,
    through: Vec<Vec<String>>,
    to: Vec<String>,
    edges: Vec<String>,
    origin: Option<String>,
    pub matches: bool,
}

impl Exception {
    pub const COLUMNS: &'static [&'static str] =
        &["kind", "check", "value", "from", "through", "to", "edges", "origin", "matches"];

    /// In the order given. Path groups are no exceptions to timing, and are left out.
    pub fn all(db: &Database, timing: &Timing<'_>) -> Vec<Self> {
        let matched: BTreeSet<usize> = timing
            .corners()
            .filter(|view| db.corners[view.context.corner].mode == db.modes.current())
            .flat_map(View::matched_exceptions)
            .collect();
        let all = db.constraints.exceptions.iter().enumerate();
        all.filter_map(|(at, exception)| Self::new(db, exception, matched.contains(&at))).collect()
    }

    fn new(db: &Database, exception: &constraints::Exception, matches: bool) -> Option<Self> {
        let (kind, value) = match exception.kind {
            ExceptionKind::False => ("false_path", None),
            ExceptionKind::Delay { limit, .. } => {
                let kind = if exception.bound == Some(Bound::Early) { "min_delay" } else { "max_delay" };
                (kind, Some(Scale(db.units()).time(limit)))
            }
            ExceptionKind::Multicycle { cycles, .. } => ("multicycle", Some(cycles as f32)),
            ExceptionKind::Margin { margin } => ("path_margin", Some(Scale(db.units()).time(margin))),
            ExceptionKind::Group { .. } => return None,
        };
        let named = |points: &Points| -> Vec<String> {
            let pins = points.pins.iter().map(|pin| names::pin(db, *pin));
            let insts = points.insts.iter().map(|inst| db.netlist.inst_name(*inst).to_owned());
            points
                .clocks
                .iter()
                .map(|clock| format!("clock {}", names::clock(db, *clock)))
                .chain(insts)
                .chain(pins)
                .collect()
        };
        let parts =
            [("from", exception.from.as_slice()), ("through", &exception.through), ("to", exception.to.as_slice())];
        let edges = parts.into_iter().flat_map(|(role, all)| {
            all.iter().filter_map(move |points| Some(format!("{}_{role}", names::edge(points.edge?))))
        });
        Some(Self {
            kind,
            check: exception.bound.map_or("both", |bound| if bound == Bound::Late { "setup" } else { "hold" }),
            value,
            from: exception.from.iter().flat_map(named).collect(),
            through: exception.through.iter().map(named).collect(),
            to: exception.to.iter().flat_map(named).collect(),
            edges: edges.chain(exception.end_edge.map(|edge| names::edge(edge).to_owned())).collect(),
            origin: exception.origin.as_ref().map(ToString::to_string),
            matches,
        })
    }
}

fn shortened(names: &[String]) -> String {
    match names {
        [] => "*".to_owned(),
        [_] | [_, _] => names.join(", "),
        [first, rest @ ..] => format!("{first} and {} more", rest.len()),
    }
}

pub fn text(exceptions: &[Exception], digits: usize) -> String {
    let mut table = Columns::new(["Exception", "Check", "From", "Through", "To", "Set at", ""]);
    for exception in exceptions {
        let value = exception.value.map(|value| fixed(value, if exception.kind == "multicycle" { 0 } else { digits }));
        let check: Vec<&str> =
            [exception.check].into_iter().chain(exception.edges.iter().map(String::as_str)).collect();
        table.row([
            format!("{} {}", exception.kind, value.unwrap_or_default()).trim_end().to_owned(),
            check.join(" "),
            shortened(&exception.from),
            exception.through.iter().map(|names| shortened(names)).collect::<Vec<_>>().join(" -> "),
            shortened(&exception.to),
            exception.origin.clone().unwrap_or_default(),
            if exception.matches { "" } else { "(IGNORED)" }.to_owned(),
        ]);
    }
    match exceptions.iter().filter(|exception| !exception.matches).count() {
        0 => table.text(),
        count => format!(
            "{}\n{count} ignored: no path matches, or another exception takes every path that does.\n",
            table.text()
        ),
    }
}
