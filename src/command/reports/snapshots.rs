//! `snapshot` and `compare`.

use indexmap::IndexMap;

use super::options::{self, DIGITS, MAX, MIN};
use crate::base::{Diagnostic, Result};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::report::Scale;
use crate::report::snapshot::{Comparison, Shift, Snapshot};

const ENDPOINTS_IN_TEXT: usize = 20;

#[derive(Default)]
struct Snapshots(IndexMap<String, Snapshot>);

pub const SNAPSHOT: Command =
    Command::new("snapshot", "Remember each endpoint's slack and the power, for `compare`.", take)
        .details("A snapshot holds figures, not the design: `undo` and `save_session` bring a design back.")
        .params(&[Param::required("name", Kind::Text, "Its name. It replaces an earlier snapshot of that name.")])
        .examples(&[Example::new("tiny", "snapshot input\ncompare input").shows("0 better, 0 worse")]);

pub const COMPARE: Command = Command::table("compare", "Report what has changed since a snapshot.", compare)
    .details(
        "Endpoints are matched by name, so the snapshot may be of another netlist. \
         Slacks are the worst of all corners, and power is the first corner's.",
    )
    .params(&[
        MAX,
        MIN,
        Param::option("max_endpoints", Kind::Count, "How many endpoints to list. By default 20 in text, and else all."),
        DIGITS,
        Param::required("name", Kind::Text, "The earlier snapshot."),
        Param::optional("later", Kind::Text, "A later snapshot, in place of the design as it is now."),
    ])
    .fields(&[
        (
            "before",
            "`wns`, `tns`, `failing_endpoints`, `hold_wns`, `hold_tns`, `hold_failing_endpoints`, \
             `rule_violations`, `cells`, `area`, and in watts `internal`, `switching`, `leakage` and `total_power`.",
        ),
        ("after", "The same, later."),
        ("better", "How many endpoints gained slack."),
        ("worse", "How many lost slack."),
        ("unchanged", "How many did neither."),
        ("newly_failing", "How many fail that did not."),
        ("newly_checked", "How many are checked that were not, or were not there."),
        ("no_longer_checked", "How many are gone, or no longer checked."),
        (
            "endpoints",
            "Each `endpoint` that changed, with its slack `before` and `after` (null if it was not checked) and the \
             `change`. The newly failing come first, and then the largest changes. These are the rows of the CSV.",
        ),
    ])
    .examples(&[Example::new("tiny", "snapshot input\nset_load 0.02 out\ncompare input").shows("1 worse")]);

pub fn find<'a>(session: &'a Session, name: &str) -> Result<&'a Snapshot> {
    let all = session.state.get::<Snapshots>().map(|snapshots| &snapshots.0);
    all.and_then(|all| all.get(name)).ok_or_else(|| {
        let known = all.into_iter().flat_map(IndexMap::keys).map(String::as_str);
        Diagnostic::error(format!("no snapshot named `{name}`"))
            .hint("take one first with `snapshot`")
            .suggest(name, known)
    })
}

fn take(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.update_timing(false)?;
    let snapshot = Snapshot::new(&session.db);
    session.state.get_mut::<Snapshots>().0.insert(args.get("name")?, snapshot);
    Ok(Value::Unit)
}

fn compare(session: &mut Session, args: &Args) -> Result<Value> {
    let (bound, digits) = (options::bound(args)?, options::digits(args)?);
    session.db.update_timing(false)?;
    let before = find(session, args.get("name")?)?;
    let after = match args.opt("later")? {
        Some(name) => find(session, name)?,
        None => &Snapshot::new(&session.db),
    };
    let mut comparison = Comparison::new(before, after, bound, Scale(session.units()));
    let by_default = if args.format() == "text" { ENDPOINTS_IN_TEXT } else { usize::MAX };
    comparison.endpoints.truncate(args.opt("max_endpoints")?.unwrap_or(by_default));
    args.table(&comparison, Shift::COLUMNS, &comparison.endpoints, || comparison.text(bound, digits))
}
