//! The reports of paths.

use super::options::{self, DIGITS};
use crate::base::{Bound, Result};
use crate::command::{Args, Command, Kind, Param, Session, Value};
use crate::report::endpoints::{self, Endpoint};
use crate::timing::Query;

pub const REPORT_CHECKS: Command = Command::table("report_checks", "Report the worst paths of each group.", checks)
    .formats(&["end"])
    .params(&[
        Param::option("path_delay", Kind::Choice(&["max", "min"]), "Setup or hold.").default("max"),
        Param::option("group_count", Kind::Count, "Paths in each group.").default("1"),
        DIGITS,
    ]);

fn checks(session: &mut Session, args: &Args) -> Result<Value> {
    let digits = options::digits(args)?;
    let bound = if args.get::<&str>("path_delay")? == "min" { Bound::Early } else { Bound::Late };
    let query = Query { max_paths: args.get("group_count")?, per_group: true, ..Query::new(bound) };
    session.db.update_timing(false)?;
    let (db, timing) = (&session.db, session.db.current_timing());
    let rows: Vec<Endpoint<'_>> = timing.ends(&query).iter().map(|end| Endpoint::new(db, &timing, end)).collect();
    args.table(&rows, Endpoint::COLUMNS, &rows, || endpoints::text(&rows, digits))
}
