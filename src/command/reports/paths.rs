//! The reports of paths, as PrimeTime and as OpenSTA spell them.

use std::sync::Arc;

use rayon::prelude::*;

use super::options::{self, CORNER, DIGITS, NO_SPLIT};
use crate::base::{Bound, Diagnostic, Edge, Result, Time};
use crate::command::objects::{self, with_path_options};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::design::Database;
use crate::report::endpoints::{self, Endpoint};
use crate::report::path::{self, Dialect, Fields, Layout, Path};
use crate::report::{Columns, NO_PATHS, fixed, missing};
use crate::timing::{self, Analysis, End, Query, Timing};

pub const DELAY_TYPE: Param = Param::option(
    "delay_type",
    Kind::Choice(&["max", "min", "min_max", "max_rise", "max_fall", "min_rise", "min_fall"]),
    "Setup (`max`) or hold (`min`), and the edge at the endpoint.",
)
.aliases(&["path_delay"])
.default("max");
const MAX_PATHS: Param = Param::option("max_paths", Kind::Count, "How many paths. By default, as many as `-nworst`.");
const NWORST: Param = Param::option("nworst", Kind::Count, "How many paths may share an endpoint.").default("1");
pub const GROUP: Param = Param::option("group", Kind::Any, "Only these path groups.").aliases(&["path_group"]);
const LESSER: Param = Param::option("slack_lesser_than", Kind::Time, "Only paths with less slack.");
const GREATER: Param = Param::option("slack_greater_than", Kind::Time, "Only paths with more slack.");
const UNIQUE: Param = Param::flag("unique_pins", "Of the paths through the same pins, only the worst.");
const SORT_BY: Param =
    Param::option("sort_by", Kind::Choice(&["slack", "group"]), "With `group`, `-max_paths` counts in each group.")
        .default("slack");
pub const UNCONSTRAINED: Param =
    Param::flag("unconstrained", "If no checked path fits, the longest or shortest of those that nothing constrains.")
        .yielding();
const PBA_MODE: Param = Param::option(
    "pba_mode",
    Kind::Choice(&["none", "path", "exhaustive"]),
    "`path` retimes the worst paths with their own slews; `exhaustive` finds those that are worst once retimed.",
)
.default("none");

/// The parameters that choose PrimeTime's paths, and these besides.
macro_rules! with_search_options {
    ($($param:expr),* $(,)?) => {
        with_path_options![
            DELAY_TYPE, MAX_PATHS, NWORST, GROUP, LESSER, GREATER, UNIQUE, SORT_BY, PBA_MODE, UNCONSTRAINED, CORNER, $($param),*
        ]
    };
}

const PATH_FIELDS: &[(&str, &str)] = &[
    ("startpoint", "The first pin. The data is a list of paths, each with these fields."),
    ("endpoint", "The last pin."),
    ("startpoint_clock", "The launching clock, or null."),
    ("endpoint_clock", "The capturing clock, or null."),
    ("path_group", "The path group."),
    ("delay_type", "`max` or `min`."),
    ("corner", "The corner."),
    ("arrival", "The data's arrival time."),
    ("required", "The required time."),
    ("slack", "The slack."),
    ("time_borrowed", "What a latch at the end lends to the path."),
    ("logic_levels", "The gates on the way."),
    ("launch", "The steps before the first pin, each with a `name`, a `delay` and an `arrival`."),
    (
        "points",
        "A step for each pin, with `cell`, `edge`, `slew`, `is_driver`, `net`, `load` and `fanout` besides. \
            Crosstalk adds `delta_delay` and `delta_slew`, and statistical timing `mean` and `sigma`.",
    ),
    ("capture", "The steps that make up the required time."),
];

pub const REPORT_TIMING: Command = Command::table("report_timing", "Report the worst paths.", report_timing)
    .params(with_search_options![
        Param::option(
            "path_type",
            Kind::Choice(&["full", "full_clock", "full_clock_expanded", "short", "end", "summary"]),
            "Every pin, the clock networks too, the two ends only, a line for each endpoint, or one for each path.",
        )
        .default("full"),
        Param::flag("input_pins", "Show the cells' inputs too, and so the wire delays."),
        Param::flag("nets", "Show each net and its fanout."),
        Param::flag("transition_time", "Show slews."),
        Param::flag("capacitance", "Show loads."),
        Param::flag("derate", "Show the factor on each delay.").yielding(),
        Param::flag("crosstalk_delta", "Show what crosstalk adds at each input pin.").yielding(),
        Param::flag("variation", "Show each arrival's mean and sigma, as statistical timing always does."),
        Param::flag("src", "Show the line of RTL that each cell came from, as Yosys wrote it.").yielding(),
        DIGITS,
        NO_SPLIT,
    ])
    .fields(PATH_FIELDS)
    .examples(&[
        Example::new("tiny", "report_timing").shows("slack (VIOLATED)"),
        Example::new("tiny", "report_timing -from r1 -through u2/Y -nworst 2 -nets -capacitance").shows("n4 (net)"),
    ]);

pub const GET_TIMING_PATHS: Command =
    Command::new("get_timing_paths", "Return the worst paths as values.", get_timing_paths)
        .details(
            "Each path has the fields of `report_timing`, which `get_attribute` reads in Tcl. \
         `startpoint`, `endpoint` and each point's `object` are pins or ports.",
        )
        .params(with_search_options![])
        .examples(&[Example::new("tiny", "get_attribute [get_timing_paths] endpoint")
            .rhai("get_timing_paths()[0].endpoint")
            .shows("r3/D")]);

pub const REPORT_CHECKS: Command =
    Command::table("report_checks", "Report the worst paths of each group.", report_checks)
        .details("This is OpenSTA's spelling and layout of `report_timing`.")
        .formats(&["full", "full_clock", "full_clock_expanded", "short", "end", "slack_only", "summary"])
        .params(with_path_options![
            DELAY_TYPE,
            Param::option("group_path_count", Kind::Count, "Paths in each group.").aliases(&["group_count"]),
            Param::option("endpoint_path_count", Kind::Count, "Paths to each endpoint.")
                .aliases(&["endpoint_count"])
                .default("1"),
            Param::flag("unique_paths_to_endpoint", "Of the paths through the same pins, only the worst."),
            GROUP,
            Param::option("slack_max", Kind::Time, "Only paths with at most this slack."),
            Param::option("slack_min", Kind::Time, "Only paths with at least this slack."),
            UNCONSTRAINED,
            Param::flag("sort_by_slack", "Order by slack alone, and not by group first."),
            Param::option(
                "fields",
                Kind::List,
                "Any of `capacitance`, `slew`, `input_pins`, `nets`, `fanout` and `src_attr`."
            ),
            CORNER,
            DIGITS,
            NO_SPLIT,
        ])
        .fields(PATH_FIELDS)
        .examples(&[
            Example::new("tiny", "report_checks -fields slew").shows("Slew"),
            Example::new("tiny", "report_checks -path_delay min -format end -group_count 3")
                .shows("min_delay/hold group clk"),
        ]);

/// A query for each bound that was asked for, from the options of either spelling.
pub fn queries(session: &mut Session, args: &Args) -> Result<Vec<Query>> {
    session.db.require_design()?;
    let objects::PathPoints { from, through, to } = objects::path_points(session, args)?;
    let either = |names: [&str; 2]| Ok::<_, Diagnostic>(args.opt::<usize>(names[0])?.or(args.opt(names[1])?));
    let per_endpoint = either(["nworst", "endpoint_path_count"])?.unwrap_or(1);
    let least = args.opt("slack_greater_than")?.map(|slack: Time| Time(slack.0.next_up())).or(args.opt("slack_min")?);
    let most = args.opt("slack_lesser_than")?.map(|slack: Time| Time(slack.0.next_down())).or(args.opt("slack_max")?);
    let (bounds, edge): (&[Bound], _) = match args.get::<&str>("delay_type")? {
        "min_max" => (&Bound::BOTH, ""),
        word if word.starts_with("min") => (&[Bound::Early], &word[3..]),
        word => (&[Bound::Late], &word[3..]),
    };
    let query = Query {
        from,
        through,
        to,
        edge: (!edge.is_empty()).then_some(if edge == "_rise" { Edge::Rise } else { Edge::Fall }),
        groups: args.opt("group")?.map(|groups| group_names(session, groups)).transpose()?.unwrap_or_default(),
        max_paths: either(["max_paths", "group_path_count"])?.unwrap_or(per_endpoint),
        per_group: args.opt("sort_by")? != Some("slack"),
        per_endpoint,
        unique_pins: args.flag("unique_pins") || args.flag("unique_paths_to_endpoint"),
        slack: (least.unwrap_or(-Time::INFINITY), most.unwrap_or(Time::INFINITY)),
        analysis: match args.opt("pba_mode")? {
            Some("path") => Analysis::Path,
            Some("exhaustive") => Analysis::Exhaustive,
            _ => Analysis::Graph,
        },
        unconstrained: args.flag("unconstrained") || session.preferences.reports_unconstrained,
        ..Query::new(Bound::Late)
    };
    Ok(bounds.iter().map(|bound| Query { bound: *bound, ..query.clone() }).collect())
}

/// Brings the timing up to date for `queries`. Paths with no clock are traced only if they may be the answer.
pub fn update(session: &mut Session, args: &Args, queries: &[Query]) -> Result<()> {
    session.db.update_locally(false)?;
    let timing = options::current(session, args)?;
    if queries
        .iter()
        .any(|query| query.unconstrained && timing.ends(&Query { max_paths: 1, ..query.clone() }).is_empty())
    {
        session.db.update_unconstrained()?;
    }
    Ok(())
}

/// The clocks, then the groups that the user has named, then the built-in ones.
pub fn path_groups(db: &Database) -> Vec<&str> {
    let named = db.all_constraints().flat_map(|constraints| constraints.exceptions.iter()).filter_map(|exception| {
        match &exception.kind {
            crate::constraints::ExceptionKind::Group { name } => Some(name.as_str()),
            _ => None,
        }
    });
    let clocks =
        db.all_constraints().flat_map(|constraints| constraints.clocks.values()).map(|clock| clock.name.as_str());
    let named: std::collections::BTreeSet<&str> = named.collect();
    objects::distinct(
        clocks.chain(named).chain(["asynchronous", "path delay", "gated clock", "unconstrained"]).collect(),
    )
}

fn group_names(session: &mut Session, given: &Value) -> Result<Vec<String>> {
    let known = path_groups(&session.db);
    let whole = session.text(given);
    let words = match known.contains(&whole.as_str()) || whole.is_empty() {
        true => vec![whole],
        false => given.items().iter().map(|item| session.text(item)).collect(),
    };
    let mut names = Vec::new();
    for word in words {
        let (pattern, before) = (objects::Pattern::new(&word, objects::Syntax::default())?, names.len());
        names.extend(known.iter().filter(|name| pattern.matches(name)).map(|name| (*name).to_owned()));
        if names.len() == before {
            let unknown = Diagnostic::error(format!("no path group matches `{word}`")).suggest(&word, known.clone());
            // OpenSTA's flows name groups that a design may lack, and get all groups if none is left.
            match session.dialect {
                crate::command::Dialect::OpenSta => session.warnings.warn("no-match", || unknown),
                _ => return Err(unknown),
            }
        }
    }
    Ok(names)
}

fn find(timing: &Timing<'_>, queries: &[Query], args: &Args) -> Vec<timing::Path> {
    let of = |query| {
        let mut paths = timing.paths(query);
        if args.flag("sort_by_slack") {
            paths.sort_by(|a, b| a.end.slack.total_cmp(&b.end.slack));
        }
        paths
    };
    queries.iter().flat_map(of).collect()
}

/// Says at the terminal why the queries found nothing.
pub fn explain(session: &mut Session, args: &Args, queries: &[Query]) -> Result<()> {
    let reason = missing::reason(&session.db, &options::current(session, args)?, &queries[0]);
    session.advice.extend(reason);
    Ok(())
}

/// Tells a design with no constraints from a question with no answer.
fn nothing_found(timing: &Timing<'_>, queries: &[Query]) -> String {
    let is_constrained = queries.iter().any(|query| timing.summary(query.bound).constrained > 0);
    if is_constrained { "no constrained paths match\n" } else { NO_PATHS }.to_owned()
}

/// With the report comes whether it is empty.
fn report_ends(db: &Database, timing: &Timing<'_>, queries: &[Query], args: &Args) -> Result<(Value, bool)> {
    let digits = options::digits(args)?;
    let needs_paths =
        |query: &Query| query.per_endpoint != 1 || query.analysis != Analysis::Graph || query.unconstrained;
    let ends: Vec<End> = match queries.iter().any(needs_paths) || args.flag("sort_by_slack") {
        true => find(timing, queries, args).iter().map(|path| path.end).collect(),
        false => queries.iter().flat_map(|query| timing.ends(query)).collect(),
    };
    let rows: Vec<Endpoint<'_>> = ends.iter().map(|end| Endpoint::new(db, timing, end)).collect();
    let text = || if rows.is_empty() { nothing_found(timing, queries) } else { endpoints::text(&rows, digits) };
    Ok((args.table(&rows, Endpoint::COLUMNS, &rows, text)?, rows.is_empty()))
}

fn report(session: &mut Session, args: &Args, form: &str, mut layout: Layout) -> Result<Value> {
    let queries = queries(session, args)?;
    let attributes = layout.fields.source.then(|| objects::verilog_attributes(session));
    update(session, args, &queries)?;
    let (db, timing) = (&session.db, options::current(session, args)?);
    layout.shows_corner = db.corners.len() > 1;
    layout.fields.variation |= db.constraints.settings.is_statistical;
    let (report, is_empty) = if form == "end" {
        report_ends(db, &timing, &queries, args)?
    } else {
        let found = find(&timing, &queries, args);
        let described =
            |path| Path::new(db, &timing, path, form.starts_with("full_clock")).with_sources(db, attributes.as_deref());
        let report = match form {
            "summary" | "slack_only" => None,
            _ if found.is_empty() || matches!(args.format(), "data" | "json" | "csv") => None,
            "short" if layout.dialect == Dialect::OpenSta => {
                Some(found.iter().map(|path| layout.heading(&described(path))).collect())
            }
            // Each path is dropped as soon as it is laid out.
            _ => Some(
                found
                    .par_iter()
                    .with_min_len(16)
                    .map(|path| layout.text(&described(path)))
                    .collect::<Vec<_>>()
                    .concat(),
            ),
        };
        let as_table = || {
            let paths: Vec<Path<'_>> = found.par_iter().with_min_len(16).map(described).collect();
            args.table(&paths, Path::COLUMNS, &paths, || match form {
                _ if paths.is_empty() => nothing_found(&timing, &queries),
                "summary" => path::summary(&paths, layout.digits),
                _ => {
                    let mut table = Columns::new(["Group", ">Slack"]);
                    paths
                        .iter()
                        .for_each(|path| table.row([path.path_group.to_owned(), fixed(path.slack, layout.digits)]));
                    table.text()
                }
            })
        };
        (report.map_or_else(as_table, |text: String| Ok(Value::printed(text)))?, found.is_empty())
    };
    if is_empty && args.format() != "data" {
        explain(session, args, &queries)?;
    }
    Ok(report)
}

fn report_timing(session: &mut Session, args: &Args) -> Result<Value> {
    let form = args.get("path_type")?;
    let [input_pins, nets, load, slew, derate, source] =
        ["input_pins", "nets", "capacitance", "transition_time", "derate", "src"].map(|name| args.flag(name));
    let (crosstalk, variation) = (args.flag("crosstalk_delta"), args.flag("variation"));
    let fields = Fields {
        input_pins: input_pins || crosstalk,
        nets,
        fanout: nets,
        load,
        slew,
        derate,
        source,
        crosstalk,
        variation,
    };
    let layout =
        Layout { fields, is_short: form == "short", ..Layout::new(Dialect::PrimeTime, options::digits(args)?) };
    report(session, args, form, layout)
}

fn report_checks(session: &mut Session, args: &Args) -> Result<Value> {
    const FIELDS: [&str; 6] = ["input_pins", "nets", "fanout", "capacitance", "slew", "src_attr"];
    let words: Vec<String> = args.opt("fields")?.unwrap_or_default();
    let words = || words.iter().flat_map(|word| word.split(',')).filter(|word| !word.is_empty());
    if let Some(word) = words().find(|word| !FIELDS.iter().any(|field| field.starts_with(word))) {
        return Err(
            Diagnostic::error(format!("`-fields` takes {}, not `{word}`", FIELDS.join(", "))).suggest(word, FIELDS)
        );
    }
    let first_begun = |word| FIELDS.into_iter().find(|field| field.starts_with(word));
    let [input_pins, nets, fanout, load, slew, source] =
        FIELDS.map(|field| words().any(|word| first_begun(word) == Some(field)));
    let fields = Fields { input_pins, nets, fanout, load, slew, source, ..Fields::default() };
    report(session, args, args.format(), Layout { fields, ..Layout::new(Dialect::OpenSta, options::digits(args)?) })
}

fn get_timing_paths(session: &mut Session, args: &Args) -> Result<Value> {
    let queries = queries(session, args)?;
    update(session, args, &queries)?;
    let (db, timing) = (&session.db, options::current(session, args)?);
    let object = |pin| Value::from(objects::pin_object(db, pin));
    let value = |path: &timing::Path| {
        let Value::Map(mut fields) = Value::from_data(&Path::new(db, &timing, path, false))? else {
            return Ok(Value::Unit);
        };
        let own = Arc::make_mut(&mut fields);
        if let Some(Value::List(steps)) = own.get_mut("points") {
            for (step, point) in Arc::make_mut(steps).iter_mut().zip(&path.points) {
                if let Value::Map(step) = step {
                    Arc::make_mut(step).insert("object".to_owned(), object(point.pin));
                }
            }
        }
        own.extend([
            ("startpoint".to_owned(), object(path.points[0].pin)),
            ("endpoint".to_owned(), object(path.end.pin)),
        ]);
        Ok(Value::Map(fields))
    };
    find(&timing, &queries, args).par_iter().with_min_len(16).map(value).collect::<Result<Vec<_>>>().map(Value::list)
}
