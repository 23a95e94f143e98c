//! `write_report`.

use std::path::Path;

use super::options::{self, DIGITS};
use super::snapshots;
use crate::base::{Bound, Result};
use crate::command::sizing::Outcomes;
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::format::output;
use crate::optimize::{Outcome, Quality};
use crate::report::html::{Before, Page};

pub const WRITE_REPORT: Command = Command::new(
    "write_report",
    "Write one self-contained HTML page on the design.",
    write,
)
.details(
    "It has the quality of results, a slack histogram, the worst paths, the cell mix and power, and a slack map \
         of a placed die. After optimisations it also shows how they converged, and the design before them.",
)
.params(&[
    Param::option(
        "compare",
        Kind::Text,
        "Hold the design against this snapshot, and not against the optimisers' start.",
    ),
    Param::option("max_paths", Kind::Count, "How many paths.").default("10"),
    Param::option("title", Kind::Text, "The page's title. By default, the design's name."),
    DIGITS,
    Param::required("file", Kind::File(&["html"]), "The file."),
])
.examples(&[Example::new("tiny", "size_cells\nwrite_report tiny.html")]);

/// The unbroken chain of runs that ends in the present state. It leaves out those that were undone.
fn runs_behind(session: &Session) -> Vec<(&'static str, &Outcome)> {
    let (mut state, mut runs) = (Quality::of(&session.db), Vec::new());
    for (command, outcome) in session.state.get::<Outcomes>().iter().flat_map(|all| &all.0).rev() {
        if outcome.after == state {
            state = outcome.before;
            runs.insert(0, (*command, outcome));
        }
    }
    runs
}

fn write(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.update_timing(session.db.layout.is_placed() || session.db.constraints.settings.analyses_crosstalk)?;
    let runs = runs_behind(session);
    let before = match args.opt("compare")? {
        Some(name) => {
            let snapshot = snapshots::find(session, name)?;
            let slacks = snapshot.constrained_slacks(Bound::Late);
            Some(Before { label: format!("at the snapshot {name}"), quality: snapshot.quality, slacks })
        }
        None => runs.first().map(|(command, run)| Before {
            label: format!("before {command}"),
            quality: run.before,
            slacks: run.slacks_before.clone(),
        }),
    };
    let (db, title, max_paths, digits) =
        (&session.db, args.opt("title")?, args.get("max_paths")?, options::digits(args)?);
    let page = Page { db, timing: db.current_timing(), title, before, runs, max_paths, digits };
    output::write_text(args.get::<&Path>("file")?, &page.html())?;
    Ok(Value::Unit)
}
