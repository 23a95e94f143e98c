//! The reports of checks by their kind.

use super::options::{self, DIGITS};
use crate::base::Result;
use crate::command::{Args, Command, Param, Session, Value};
use crate::report::limits::{self, Check};
use crate::timing::Limit;

pub const REPORT_CHECK_TYPES: Command =
    Command::table("report_check_types", "Report the worst check of each kind.", check_types).params(&[
        Param::flag("max_slew", "The limits on slew."),
        Param::flag("violators", "Every violation, and nothing that is met."),
        DIGITS,
    ]);

fn check_types(session: &mut Session, args: &Args) -> Result<Value> {
    let digits = options::digits(args)?;
    session.db.update_timing(false)?;
    let (db, timing) = (&session.db, session.db.current_timing());
    let (below, most) = if args.flag("violators") { (0.0, usize::MAX) } else { (f32::INFINITY, 1) };
    let found = timing.limit_checks(Limit::Slew, below);
    let rows: Vec<Check<'_>> = found.iter().take(most).map(|check| Check::of_limit(db, Limit::Slew, check)).collect();
    args.table(&rows, Check::COLUMNS, &rows, || limits::text(&rows, digits))
}
