//! `report_checks`, `find_timing_paths` and their kin.

use rayon::prelude::*;

use super::handles::Vertex;
use super::{or_null, procedure};
use crate::base::{Bound, Diagnostic, Edge, Result};
use crate::command::objects::{self, PathEnd, PathPoint, with_path_options};
use crate::command::reports::options::{self, CORNER, DIGITS, MAX, MIN};
use crate::command::reports::paths::{self, DELAY_TYPE, GROUP};
use crate::command::{Args, Command, Example, Kind, ObjectKind, Param, Session, Value};
use crate::constraints::Points;
use crate::design::Database;
use crate::format::verilog::Attributes;
use crate::netlist::PinId;
use crate::report::opensta::path::{Clocks, Fields, Layout};
use crate::report::opensta::{Figures, NO_PATHS, ends};
use crate::timing::{End, Path, Query, Timing};

pub const NO_SPLITS: Param = Param::flag("no_line_splits", "Keep a long startpoint or endpoint on one line.");
const FORMAT: Param = Param::option(
    "format",
    Kind::Choice(&["full", "full_clock", "full_clock_expanded", "short", "end", "slack_only", "summary", "json"]),
    "The layout.",
)
.default("full");
const FIELDS: Param = Param::option(
    "fields",
    Kind::List,
    "Any of `capacitance`, `slew`, `fanout`, `input_pins`, `hierarchical_pins`, `net` and `src_attr`.",
);

macro_rules! with_search_options {
    ($($param:expr),*) => {
        with_path_options![
            DELAY_TYPE,
            paths::UNCONSTRAINED,
            Param::option("group_path_count", Kind::Count, "Paths in each group.").aliases(&["group_count"]),
            Param::option("endpoint_path_count", Kind::Count, "Paths to each endpoint.").aliases(&["endpoint_count"]).default("1"),
            Param::flag("unique_paths_to_endpoint", "Of the paths through the same pins, only the worst."),
            Param::flag("unique_edges_to_endpoint", "No two paths have the same pins and edges, as is always so."),
            GROUP,
            Param::option("slack_max", Kind::Time, "Only paths with at most this slack."),
            Param::option("slack_min", Kind::Time, "Only paths with at least this slack."),
            Param::flag("sort_by_slack", "Order by slack alone, and not by group first."),
            CORNER,
            $($param),*
        ]
    };
}

pub const FIND_TIMING_PATHS: Command =
    Command::new("find_timing_paths", "Return the worst paths of each group.", find_timing_paths)
        .details(
            "This is OpenSTA's spelling of `get_timing_paths`. Each path has the attributes `startpoint`, `endpoint`, \
         `startpoint_clock`, `endpoint_clock`, `endpoint_clock_pin`, `path_group`, `slack` and `points`. \
         Each point has `pin`, `edge`, `arrival`, `required`, `slack` and `slew`.",
        )
        .params(with_search_options![])
        .examples(&[Example::new("tiny", "get_property [find_timing_paths] startpoint")
            .rhai("find_timing_paths()[0].startpoint")
            .shows("r2/Q")]);

pub const COMMANDS: &[Command] = &[
    Command::new("report_checks", "Report the worst paths of each group.", report_checks)
        .params(with_search_options![FORMAT, FIELDS, DIGITS, NO_SPLITS]),
    Command::new("report_path", "Report the worst path to an edge of a pin.", report_path).params(&[
        MIN,
        MAX,
        FORMAT,
        FIELDS,
        DIGITS,
        NO_SPLITS,
        Param::required("pin", Kind::Objects(&[ObjectKind::Port, ObjectKind::Pin]), "The pin."),
        Param::required("edge", Kind::Choice(&["rise", "fall", "^", "v"]), "Its edge."),
    ]),
    procedure!("sta::report_path_ends"("paths") "Report paths that were found before.", report_found)
        .aliases(&["sta::report_path_end", "sta::report_path_cmd"]),
    procedure!("sta::set_report_path_format"("layout") "Set the layout of `sta::report_path_ends`.", |session, args| {
        let Kind::Choice(layouts) = FORMAT.kind else { return Ok(Value::Unit) };
        let word: &str = args.get("layout")?;
        let unknown = || Diagnostic::error(format!("there is no layout `{word}`")).suggest(word, layouts.iter().copied());
        session.state.get_mut::<ChosenFormat>().0 = Some(layouts.iter().find(|known| **known == word).ok_or_else(unknown)?);
        Ok(Value::Unit)
    }),
    procedure!("sta::vertex_worst_slack_path"("vertex", "bound") "Return the worst path through a vertex.", worst_through)
        .aliases(&["sta::vertex_worst_arrival_path"]),
];

#[derive(Default)]
struct ChosenFormat(Option<&'static str>);

/// Puts the results of each query in the order of their groups, or all in the order of their slacks.
pub fn in_order<T>(
    db: &Database,
    timing: &Timing<'_>,
    mut found: Vec<T>,
    by_slack: bool,
    end: impl Fn(&T) -> &End,
) -> Vec<T> {
    found.sort_by_cached_key(|item| (end(item).bound == Bound::Late, ends::group_rank(db, timing, end(item))));
    if by_slack {
        found.sort_by(|a, b| end(a).slack.total_cmp(&end(b).slack));
    }
    found
}

fn search(timing: &Timing<'_>, queries: &[Query]) -> Vec<Path> {
    queries.iter().flat_map(|query| timing.paths(query)).collect()
}

fn find_timing_paths(session: &mut Session, args: &Args) -> Result<Value> {
    let queries = paths::queries(session, args)?;
    paths::update(session, args, &queries)?;
    let (db, timing) = (&session.db, options::current(session, args)?);
    let found = in_order(db, &timing, search(&timing, &queries), args.flag("sort_by_slack"), |path| &path.end);
    Ok(Value::list(found.into_iter().map(|path| Value::record(PathEnd::new(session, &timing, path)))))
}

fn fields(session: &mut Session, args: &Args) -> Result<Fields> {
    let mut fields = Fields::default();
    for word in args.opt::<Vec<String>>("fields")?.iter().flatten().flat_map(|word| word.split(',')) {
        let stems = [
            ("cap", &mut fields.load),
            ("slew", &mut fields.slew),
            ("fanout", &mut fields.fanout),
            ("input", &mut fields.input_pins),
            ("hier", &mut fields.module_pins),
            ("src", &mut fields.source),
        ];
        match stems.into_iter().find(|(stem, _)| word.starts_with(stem)) {
            Some((_, field)) => *field = true,
            None if word == "net" => fields.nets = true,
            None => {
                session.warn("no-effect", Diagnostic::error(format!("there is no field `{word}`")).hint(FIELDS.help))
            }
        }
    }
    Ok(fields)
}

pub fn layout<'a>(
    db: &'a Database,
    args: &Args,
    format: &str,
    fields: Fields,
    attributes: Option<&'a Attributes>,
) -> Result<Layout<'a>> {
    let clocks = match format {
        "full_clock" => Clocks::FromSource,
        "full_clock_expanded" => Clocks::FromMaster,
        _ => Clocks::Summed,
    };
    let figures = Figures::new(db, options::digits(args)?);
    Ok(Layout { db, figures, fields, clocks, splits_lines: !args.flag("no_line_splits"), attributes })
}

pub fn rendered(layout: &Layout<'_>, timing: &Timing<'_>, paths: &[Path], format: &str) -> String {
    let ends = || paths.iter().map(|path| path.end).collect::<Vec<_>>();
    match format {
        "end" => ends::by_endpoint(layout.db, timing, &ends(), layout.figures),
        "slack_only" => ends::by_group(timing, &ends(), layout.figures),
        "summary" => ends::summary(layout.db, timing, paths, layout.figures),
        "json" => layout.json(timing, paths),
        _ if paths.is_empty() => NO_PATHS.to_owned(),
        "short" => paths.iter().map(|path| layout.heading(timing, path) + "\n\n").collect(),
        _ => paths.par_iter().with_min_len(16).map(|path| layout.text(timing, path)).collect::<Vec<_>>().concat(),
    }
}

fn report_checks(session: &mut Session, args: &Args) -> Result<Value> {
    let (queries, fields, format) = (paths::queries(session, args)?, fields(session, args)?, args.get("format")?);
    let attributes = (fields.source || format == "json").then(|| objects::verilog_attributes(session));
    paths::update(session, args, &queries)?;
    let (db, timing) = (&session.db, options::current(session, args)?);
    let (layout, by_slack) = (layout(db, args, format, fields, attributes.as_deref())?, args.flag("sort_by_slack"));
    let needs_paths = queries.iter().any(|query| query.per_endpoint != 1 || query.unconstrained);
    let (is_empty, text) = if format == "end" && !needs_paths {
        let found =
            in_order(db, &timing, queries.iter().flat_map(|query| timing.ends(query)).collect(), by_slack, |end| end);
        (found.is_empty(), ends::by_endpoint(db, &timing, &found, layout.figures))
    } else {
        let found = in_order(db, &timing, search(&timing, &queries), by_slack, |path| &path.end);
        (found.is_empty(), rendered(&layout, &timing, &found, format))
    };
    if is_empty {
        paths::explain(session, args, &queries)?;
    }
    Ok(Value::printed(text))
}

/// The worst path through a pin, constrained or not, and the pin's place on it.
fn through(timing: &Timing<'_>, pin: PinId, edge: Option<Edge>, bound: Bound) -> Option<(Path, usize)> {
    let query = Query {
        through: vec![Points { pins: vec![pin], edge, ..Points::default() }],
        unconstrained: true,
        ..Query::new(bound)
    };
    let path = timing.paths(&query).pop()?;
    let at = path.points.iter().rposition(|point| point.pin == pin)?;
    Some((path, at))
}

fn report_path(session: &mut Session, args: &Args) -> Result<Value> {
    let (pin, fields) = (objects::one_pin(session, args.get("pin")?)?, fields(session, args)?);
    let edge = if matches!(args.get("edge")?, "rise" | "^") { Edge::Rise } else { Edge::Fall };
    let attributes = fields.source.then(|| objects::verilog_attributes(session));
    session.db.update_unconstrained()?;
    let (db, timing) = (&session.db, options::current(session, args)?);
    let Some((mut path, at)) = through(&timing, pin, Some(edge), options::bound(args)?) else {
        return Ok(Value::printed(NO_PATHS));
    };
    path.points.truncate(at + 1);
    Ok(Value::printed(
        layout(db, args, args.get("format")?, fields, attributes.as_deref())?.arrival_text(&timing, &path),
    ))
}

fn worst_through(session: &mut Session, args: &Args) -> Result<Value> {
    let pin =
        args.get::<&Value>("vertex")?.as_record::<Vertex>().ok_or_else(|| Diagnostic::error("a vertex is needed"))?.0;
    session.db.update_locally(false)?;
    let timing = session.db.current_timing();
    let found = through(&timing, pin, None, super::procedures::bound(args)?);
    Ok(or_null(found.map(|(path, at)| PathEnd::new(session, &timing, path).point(at))))
}

fn report_found(session: &mut Session, args: &Args) -> Result<Value> {
    let (revision, format) =
        (session.revision, session.state.get::<ChosenFormat>().and_then(|chosen| chosen.0).unwrap_or("full"));
    let given: &Value = args.get("paths")?;
    let path = |item: &Value| {
        let end = item.as_record::<PathEnd>().or_else(|| Some(&item.as_record::<PathPoint>()?.end));
        match end.ok_or_else(|| Diagnostic::error("paths from `find_timing_paths` are needed"))? {
            end if end.0.revision == revision => Ok(end.0.path.clone()),
            _ => Err(Diagnostic::error("the design has changed since this path was found").hint("find it again")),
        }
    };
    let mut paths = given.items().iter().map(path).collect::<Result<Vec<_>>>()?;
    let (db, timing) = options::timed_locally(session, args, false)?;
    let layout = layout(db, args, format, Fields::default(), None)?;
    Ok(Value::printed(match given.as_record::<PathPoint>() {
        Some(point) => {
            paths[0].points.truncate(point.at + 1);
            layout.arrival_text(&timing, &paths[0])
        }
        None => rendered(&layout, &timing, &paths, format),
    }))
}
