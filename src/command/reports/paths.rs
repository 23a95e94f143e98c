//! The reports of paths, as PrimeTime and as OpenSTA spell them.

use super::options::{self, CORNER, DIGITS, NO_SPLIT};
use crate::base::{Bound, Diagnostic, Edge, Result, Time};
use crate::command::objects::{self, with_path_options};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::design::Database;
use crate::report::endpoints::{self, Endpoint};
use crate::report::path::{self, Dialect, Fields, Layout, Path};
use crate::report::{Columns, NO_PATHS, fixed};
use crate::timing::{self, Analysis, End, Query, Timing};

const DELAY_TYPE: Param = Param::option(
    "delay_type",
    Kind::Choice(&["max", "min", "min_max", "max_rise", "max_fall", "min_rise", "min_fall"]),
    "Setup (`max`) or hold (`min`), and the edge at the endpoint.",
)
.aliases(&["path_delay"])
.default("max");
const MAX_PATHS: Param = Param::option("max_paths", Kind::Count, "How many paths. By default, as many as `-nworst`.");
const NWORST: Param = Param::option("nworst", Kind::Count, "How many paths may share an endpoint.").default("1");
const GROUP: Param = Param::option("group", Kind::Any, "Only these path groups.").aliases(&["path_group"]);
const LESSER: Param = Param::option("slack_lesser_than", Kind::Time, "Only paths with less slack.");
const GREATER: Param = Param::option("slack_greater_than", Kind::Time, "Only paths with more slack.");
const UNIQUE: Param = Param::flag("unique_pins", "Of the paths through the same pins, only the worst.");
const SORT_BY: Param =
    Param::option("sort_by", Kind::Choice(&["slack", "group"]), "With `group`, `-max_paths` counts in each group.")
        .default("slack");
const PBA_MODE: Param = Param::option(
    "pba_mode",
    Kind::Choice(&["none", "path", "exhaustive"]),
    "`path` retimes the worst paths with their own slews; `exhaustive` finds those that are worst once retimed.",
)
.default("none");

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
    ("points", "A step for each pin, with `cell`, `edge`, `slew`, `is_driver`, `net`, `load` and `fanout` besides."),
    ("capture", "The steps that make up the required time."),
];

pub const REPORT_TIMING: Command = Command::table("report_timing", "Report the worst paths.", report_timing)
    .params(with_path_options![
        DELAY_TYPE,
        MAX_PATHS,
        NWORST,
        GROUP,
        LESSER,
        GREATER,
        UNIQUE,
        SORT_BY,
        PBA_MODE,
        CORNER,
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
        .params(with_path_options![
            DELAY_TYPE, MAX_PATHS, NWORST, GROUP, LESSER, GREATER, UNIQUE, SORT_BY, PBA_MODE, CORNER
        ])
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
            Param::flag("sort_by_slack", "Order by slack alone, and not by group first."),
            Param::option("fields", Kind::List, "Any of `capacitance`, `slew`, `input_pins`, `nets` and `fanout`."),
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
fn queries(session: &mut Session, args: &Args) -> Result<Vec<Query>> {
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
        unconstrained: false,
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
        bound: Bound::Late,
    };
    Ok(bounds.iter().map(|bound| Query { bound: *bound, ..query.clone() }).collect())
}

fn group_names(session: &Session, given: &Value) -> Result<Vec<String>> {
    let constraints = &session.db.constraints;
    let named = constraints.exceptions.iter().filter_map(|exception| match &exception.kind {
        crate::constraints::ExceptionKind::Group { name } => Some(name.as_str()),
        _ => None,
    });
    let clocks = constraints.clocks.values().map(|clock| clock.name.as_str());
    let known: Vec<&str> = clocks.chain(named).chain(["asynchronous", "gated clock", "path delay"]).collect();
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
            return Err(Diagnostic::error(format!("no path group matches `{word}`")).suggest(&word, known));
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

/// Tells a design with no constraints from a question with no answer.
fn nothing_found(timing: &Timing<'_>, queries: &[Query]) -> String {
    let is_constrained = queries.iter().any(|query| timing.summary(query.bound).constrained > 0);
    if is_constrained { "no constrained paths match\n" } else { NO_PATHS }.to_owned()
}

fn report_ends(db: &Database, timing: &Timing<'_>, queries: &[Query], args: &Args) -> Result<Value> {
    let digits = options::digits(args)?;
    let needs_paths = |query: &Query| query.per_endpoint != 1 || query.analysis != Analysis::Graph;
    let ends: Vec<End> = match queries.iter().any(needs_paths) || args.flag("sort_by_slack") {
        true => find(timing, queries, args).iter().map(|path| path.end).collect(),
        false => queries.iter().flat_map(|query| timing.ends(query)).collect(),
    };
    let rows: Vec<Endpoint<'_>> = ends.iter().map(|end| Endpoint::new(db, timing, end)).collect();
    let text = || if rows.is_empty() { nothing_found(timing, queries) } else { endpoints::text(&rows, digits) };
    args.table(&rows, Endpoint::COLUMNS, &rows, text)
}

fn report(session: &mut Session, args: &Args, form: &str, mut layout: Layout) -> Result<Value> {
    let queries = queries(session, args)?;
    let (db, timing) = options::timed(session, args, false)?;
    if form == "end" {
        return report_ends(db, &timing, &queries, args);
    }
    layout.shows_corner = db.corners.len() > 1;
    let found = find(&timing, &queries, args);
    let paths: Vec<Path<'_>> =
        found.iter().map(|path| Path::new(db, &timing, path, form.starts_with("full_clock"))).collect();
    args.table(&paths, Path::COLUMNS, &paths, || match form {
        _ if paths.is_empty() => nothing_found(&timing, &queries),
        "summary" => path::summary(&paths, layout.digits),
        "slack_only" => {
            let mut table = Columns::new(["Group", ">Slack"]);
            paths.iter().for_each(|path| table.row([path.path_group.to_owned(), fixed(path.slack, layout.digits)]));
            table.text()
        }
        "short" if layout.dialect == Dialect::OpenSta => paths.iter().map(|path| layout.heading(path)).collect(),
        _ => paths.iter().map(|path| layout.text(path)).collect(),
    })
}

fn report_timing(session: &mut Session, args: &Args) -> Result<Value> {
    let form = args.get("path_type")?;
    let [input_pins, nets, load, slew] =
        ["input_pins", "nets", "capacitance", "transition_time"].map(|name| args.flag(name));
    let fields = Fields { input_pins, nets, fanout: nets, load, slew };
    let layout =
        Layout { fields, is_short: form == "short", ..Layout::new(Dialect::PrimeTime, options::digits(args)?) };
    report(session, args, form, layout)
}

fn report_checks(session: &mut Session, args: &Args) -> Result<Value> {
    const FIELDS: [&str; 5] = ["input_pins", "nets", "fanout", "capacitance", "slew"];
    let words: Vec<String> = args.opt("fields")?.unwrap_or_default();
    let words = || words.iter().flat_map(|word| word.split(',')).filter(|word| !word.is_empty());
    if let Some(word) = words().find(|word| !FIELDS.iter().any(|field| field.starts_with(word))) {
        return Err(
            Diagnostic::error(format!("`-fields` takes {}, not `{word}`", FIELDS.join(", "))).suggest(word, FIELDS)
        );
    }
    let [input_pins, nets, fanout, load, slew] = FIELDS.map(|field| words().any(|word| field.starts_with(word)));
    let fields = Fields { input_pins, nets, fanout, load, slew };
    report(session, args, args.format(), Layout { fields, ..Layout::new(Dialect::OpenSta, options::digits(args)?) })
}

fn get_timing_paths(session: &mut Session, args: &Args) -> Result<Value> {
    let queries = queries(session, args)?;
    let (db, timing) = options::timed(session, args, false)?;
    let object = |pin| Value::from(objects::pin_object(db, pin));
    let with = |record: &Value, fields: Vec<(&str, Value)>| {
        let Value::Map(known) = record else { return Value::Unit };
        Value::map(known.iter().map(|(name, value)| (name.as_str(), value.clone())).chain(fields))
    };
    let value = |path: &timing::Path| {
        let data = Path::new(db, &timing, path, false);
        let points = Value::from_data(&data.points)?.items();
        let points =
            points.iter().zip(&path.points).map(|(step, point)| with(step, vec![("object", object(point.pin))]));
        let (first, last) = (object(path.points[0].pin), object(path.end.pin));
        Ok(with(
            &Value::from_data(&data)?,
            vec![("startpoint", first), ("endpoint", last), ("points", Value::list(points))],
        ))
    };
    find(&timing, &queries, args).iter().map(value).collect::<Result<Vec<_>>>().map(Value::list)
}
