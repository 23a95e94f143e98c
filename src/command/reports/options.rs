//! The options that many reports share.

use crate::base::{Bound, Diagnostic, Result};
use crate::command::scenes;
use crate::command::{Args, Kind, Param, Session};
use crate::design::Database;
use crate::library::CornerId;
use crate::timing::Timing;

pub const DIGITS: Param =
    Param::option("digits", Kind::Count, "Decimals in the text. The default is 2.").aliases(&["significant_digits"]);
pub const CORNER: Param = Param::option("corner", Kind::Any, "These corners or scenes, and not the worst of all.")
    .exact_aliases(&["scenes", "scene", "scenarios"]);
pub const ONE_CORNER: Param =
    Param::option("corner", Kind::Any, "The corner or scene. By default, the first.").exact_aliases(&["scene"]);
pub const NO_SPLIT: Param =
    Param::flag("nosplit", "Keep each row on one line, as is always done.").aliases(&["no_line_splits"]);
pub const MIN: Param = Param::flag("min", "Hold checks, on the earliest arrivals.").aliases(&["hold"]);
pub const MAX: Param = Param::flag("max", "Setup checks, on the latest arrivals. The default.").aliases(&["setup"]);

pub fn digits(args: &Args) -> Result<usize> {
    match args.opt("digits")?.unwrap_or(args.default_digits) {
        digits @ 0..=13 => Ok(digits),
        digits => Err(Diagnostic::error(format!("`-digits` must be from 0 to 13, not {digits}"))),
    }
}

/// The scenes that `-corner` names, or else those in focus.
pub fn scenes(session: &Session, args: &Args) -> Result<Vec<CornerId>> {
    args.opt("corner")?.map_or_else(|| Ok(scenes::in_focus(session)), |named| scenes::named(session, named))
}

pub fn bound(args: &Args) -> Result<Bound> {
    Ok(if args.one_of(&["min", "max"])? == Some("min") { Bound::Early } else { Bound::Late })
}

/// The database and its timing, at the corner that `-corner` names or at all.
pub fn timed<'a>(session: &'a mut Session, args: &Args, with_slacks: bool) -> Result<(&'a Database, Timing<'a>)> {
    session.db.update_timing(with_slacks)?;
    Ok((&session.db, current(session, args)?))
}

/// The same timing, once it is up to date.
pub fn current<'a>(session: &'a Session, args: &Args) -> Result<Timing<'a>> {
    Ok(session.db.current_timing().only(&scenes(session, args)?))
}

/// As `timed`, for a report that looks up pins and paths and does not walk the graph.
pub fn timed_locally<'a>(
    session: &'a mut Session,
    args: &Args,
    with_slacks: bool,
) -> Result<(&'a Database, Timing<'a>)> {
    session.db.update_locally(with_slacks)?;
    Ok((&session.db, current(session, args)?))
}
