//! The summaries that PrimeTime's scripts ask for.

use serde::Serialize;

use super::options::{self, CORNER, DIGITS, MAX, MIN, NO_SPLIT};
use crate::base::{Bound, Diagnostic, Edge, Result};
use crate::command::{Args, Command, Example, Kind, ObjectKind, Param, Session, Value, objects};
use crate::report::clock_tree::{active_edges, register_clocks};
use crate::report::coverage::{CHECK_KINDS, Check, Coverage, Violations};
use crate::report::{Columns, Scale, fixed, names, skew};

pub const REPORT_GLOBAL_TIMING: Command =
    Command::table("report_global_timing", "Sum up the violations by kind of path.", global)
        .params(&[
            Param::option("delay_type", Kind::Choice(&["max", "min"]), "Only setup, or only hold."),
            CORNER,
            DIGITS,
            NO_SPLIT,
        ])
        .fields(&[
            ("check", "`Setup` or `Hold`. The data is a list, each item with these fields."),
            ("paths", "`Total`, `reg->reg`, `in->reg`, `reg->out` or `in->out`."),
            ("wns", "The worst negative slack."),
            ("tns", "Their sum."),
            ("count", "The failing endpoints."),
        ])
        .examples(&[Example::new("tiny", "report_global_timing").shows("reg->reg")]);

pub const REPORT_ANALYSIS_COVERAGE: Command =
    Command::table("report_analysis_coverage", "Count the checks that are met, violated and not made.", coverage)
        .params(&[
            Param::option(
                "status_details",
                Kind::List,
                "List those that are `untested`, `violated` or `met`, or `all`.",
            ),
            Param::option("check_type", Kind::List, "Only these kinds, such as `setup` or `out_hold`."),
            Param::option("sort_by", Kind::Choice(&["slack", "check_type"]), "The order of the list.")
                .default("check_type"),
            CORNER,
            DIGITS,
            NO_SPLIT,
        ])
        .fields(&[
            ("kinds", "Each `kind` with its `total`, `met`, `violated` and `untested`."),
            ("details", "Each listed `pin` with its `kind`, `status` and `slack`."),
        ])
        .examples(&[Example::new("tiny", "report_analysis_coverage -status_details violated").shows("All Checks")]);

pub const REPORT_CLOCK_TIMING: Command =
    Command::table("report_clock_timing", "Report the latency, slew or skew at registers' clock pins.", clock_timing)
        .params(&[
            Param::option(
                "type",
                Kind::Choice(&["latency", "transition", "skew", "summary"]),
                "What ranks the pins. `summary` shows the extremes of each.",
            )
            .needed(),
            Param::option("clock", Kind::Objects(&[ObjectKind::Clock]), "Only these clocks."),
            Param::option("nworst", Kind::Count, "Pins for each clock. Skew has one pair.").default("1"),
            MAX,
            MIN,
            CORNER,
            DIGITS,
            NO_SPLIT,
        ])
        .fields(&[
            ("clock", "The clock. The data is a list, each item with these fields."),
            ("figure", "Such as `maximum latency` or `skew`."),
            ("pin", "The clock pin. For a skew, the launching and the capturing one."),
            ("value", "The time."),
        ])
        .examples(&[Example::new("tiny", "report_clock_timing -type summary").shows("maximum latency")]);

pub const REPORT_DESIGN: Command = Command::report("report_design", "Report how the design is being timed.", design)
    .params(&[NO_SPLIT])
    .fields(&[
        ("design", "The top module."),
        ("analysis_type", "Always `on_chip_variation`."),
        ("operating_condition_max", "The conditions of late paths. `operating_condition_min` has those of early ones."),
        ("libraries", "Their names. `scenes` has those of the scenes."),
        ("time_unit", "That of commands and reports."),
        ("cells", "A count, as is `nets_with_parasitics`."),
        ("crosstalk", "Whether it is analysed. So too `depth_derates` and `statistical`."),
    ])
    .examples(&[Example::new("tiny", "report_design").shows("on_chip_variation")]);

pub const REPORT_PORT: Command = Command::table("report_port", "Report each port's direction, load and delays.", ports)
    .params(&[
        Param::flag("verbose", "It says the same in any case."),
        DIGITS,
        NO_SPLIT,
        Param::optional("ports", Kind::Objects(&[ObjectKind::Port]), "Only these ports."),
    ])
    .fields(&[
        ("port", "Its name. The data is a list of ports, each with these fields."),
        ("direction", "`in`, `out` or `inout`."),
        ("load", "The largest outside load."),
        ("min_delay", "The least input or output delay, or null."),
        ("max_delay", "The greatest."),
    ])
    .examples(&[Example::new("tiny", "report_port").shows("in1")]);

fn global(session: &mut Session, args: &Args) -> Result<Value> {
    let ((db, timing), digits, only) =
        (options::timed(session, args, false)?, options::digits(args)?, args.opt::<&str>("delay_type")?);
    let bounds = [Bound::Late, Bound::Early]
        .into_iter()
        .filter(|bound| only.is_none_or(|only| only == names::delay_type(*bound)));
    let rows: Vec<Violations> = bounds.flat_map(|bound| Violations::all(db, &timing, bound)).collect();
    let is_bare = Bound::BOTH.iter().all(|bound| timing.summary(*bound).constrained == 0);
    args.table(&rows, Violations::COLUMNS, &rows, || {
        if is_bare { crate::report::NO_PATHS.to_owned() } else { Violations::text(&rows, digits) }
    })
}

fn words(args: &Args, option: &str, known: &[&str]) -> Result<Vec<String>> {
    let words: Vec<String> = args.opt(option)?.unwrap_or_default();
    match words.iter().find(|word| !known.contains(&word.as_str())) {
        Some(word) => Err(Diagnostic::error(format!("`-{option}` takes {}, not `{word}`", known.join(", ")))),
        None => Ok(words),
    }
}

fn coverage(session: &mut Session, args: &Args) -> Result<Value> {
    #[derive(Serialize)]
    struct Report {
        kinds: Vec<Coverage>,
        details: Vec<Check>,
    }
    let (statuses, kinds) = (
        words(args, "status_details", &["untested", "violated", "met", "all"])?,
        words(args, "check_type", &CHECK_KINDS)?,
    );
    let ((db, timing), digits) = (options::timed(session, args, false)?, options::digits(args)?);
    let mut details = Check::all(db, &timing);
    details.retain(|check| kinds.is_empty() || kinds.iter().any(|kind| kind == check.kind));
    let kinds = Coverage::of(&details);
    details.retain(|check| statuses.iter().any(|status| status == check.status || status == "all"));
    if args.get::<&str>("sort_by")? == "slack" {
        details.sort_by(|a, b| a.slack.total_cmp(&b.slack));
    }
    let report = Report { kinds, details };
    args.table(&report, Coverage::COLUMNS, &report.kinds, || {
        let details =
            if statuses.is_empty() { String::new() } else { format!("\n{}", Check::text(&report.details, digits)) };
        format!("{}{details}", Coverage::text(&report.kinds))
    })
}

fn clock_timing(session: &mut Session, args: &Args) -> Result<Value> {
    #[derive(Serialize)]
    struct Row<'a> {
        clock: &'a str,
        figure: &'static str,
        pin: String,
        value: f32,
    }
    let named = args.opt("clock")?.map(|clocks| objects::clocks(session, clocks)).transpose()?;
    let ((db, timing), digits, bound) =
        (options::timed(session, args, false)?, options::digits(args)?, options::bound(args)?);
    let (kind, most, scale, mut rows) = (args.get::<&str>("type")?, args.get("nworst")?, Scale(db.units()), Vec::new());
    let all = db.all_constraints().flat_map(|constraints| constraints.clocks.keys().copied()).collect();
    for clock in named.unwrap_or_else(|| objects::distinct(all)) {
        let row = |figure, pin, value| Row { clock: names::clock(db, clock), figure, pin, value: scale.time(value) };
        for (figure, own, is_slew) in [
            ("maximum latency", Bound::Late, false),
            ("minimum latency", Bound::Early, false),
            ("maximum transition", Bound::Late, true),
            ("minimum transition", Bound::Early, true),
        ] {
            if kind != "summary" && !(figure.ends_with(kind) && own == bound) {
                continue;
            }
            let mut found = Vec::new();
            for (view, vertex) in
                timing.corners().flat_map(|view| register_clocks(view).into_iter().map(move |vertex| (view, vertex)))
            {
                for (edge, arrival) in active_edges(view, vertex)
                    .flat_map(|edge: Edge| view.clock_arrivals(vertex).map(move |arrival| (edge, arrival)))
                {
                    let value = if is_slew { view.slew(vertex) } else { arrival.latency }[own][edge];
                    found.extend(
                        (arrival.clock == clock && arrival.latency[own][edge].is_finite())
                            .then_some((view.graph().vertices[vertex].pin, value)),
                    );
                }
            }
            found.sort_by(|a, b| if own == Bound::Late { b.1.total_cmp(&a.1) } else { a.1.total_cmp(&b.1) });
            rows.extend(found.into_iter().take(most).map(|(pin, value)| row(figure, names::pin(db, pin), value)));
        }
        let pairs = timing
            .corners()
            .filter(|_| matches!(kind, "skew" | "summary"))
            .filter_map(|view| skew::worst_pair(view, clock, bound));
        let worst = pairs.max_by(|a, b| a.size().total_cmp(&b.size()));
        rows.extend(worst.map(|pair| row("skew", pair.pins.map(|pin| names::pin(db, pin)).join(" to "), pair.skew())));
    }
    args.table(&rows, &["clock", "figure", "pin", "value"], &rows, || {
        let mut table = Columns::new(["Clock", "Figure", "Pin", ">Time"]);
        rows.iter().for_each(|row| {
            table.row([row.clock.to_owned(), row.figure.to_owned(), row.pin.clone(), fixed(row.value, digits)])
        });
        table.text()
    })
}

fn design(session: &mut Session, args: &Args) -> Result<Value> {
    let (db, mut lines) = (&session.db, indexmap::IndexMap::new());
    db.require_design()?;
    let (settings, join) = (db.constraints.settings, |names: Vec<&str>| objects::distinct(names).join(" "));
    let conditions = |bound| {
        let of = |library| Some(db.constraints.conditions.operating(&db.libraries, library, bound)?.name.as_str());
        join(db.libraries.libraries.ids().filter_map(of).collect())
    };
    lines.extend([
        ("design", db.netlist.top().to_owned()),
        ("analysis_type", "on_chip_variation".to_owned()),
        ("libraries", join(db.libraries.libraries.values().iter().map(|library| library.name.as_str()).collect())),
        ("operating_condition_max", conditions(Bound::Late)),
        ("operating_condition_min", conditions(Bound::Early)),
        ("scenes", join(db.corners.values().iter().map(|scene| scene.name.as_str()).collect())),
        ("time_unit", Scale(db.units()).time_unit()),
        ("cells", db.netlist.live_insts().count().to_string()),
        ("nets_with_parasitics", db.corners.values()[0].parasitics.annotated().count().to_string()),
        ("crosstalk", settings.analyses_crosstalk.to_string()),
        ("depth_derates", settings.derates_by_depth.to_string()),
        ("statistical", settings.is_statistical.to_string()),
    ]);
    args.report(&lines, || {
        let mut table = Columns::new(["Design attribute", "Value"]);
        lines.iter().for_each(|(name, value)| table.row([(*name).to_owned(), value.clone()]));
        table.text()
    })
}

fn ports(session: &mut Session, args: &Args) -> Result<Value> {
    #[derive(Serialize)]
    struct Row {
        port: String,
        direction: &'static str,
        load: f32,
        min_delay: f32,
        max_delay: f32,
    }
    session.db.require_design()?;
    let named = args.opt("ports")?.map(|ports| objects::pins(session, ports)).transpose()?;
    let (db, digits, scale) = (&session.db, options::digits(args)?, Scale(session.units()));
    let row = |pin| {
        let given = [&db.constraints.input_delays, &db.constraints.output_delays]
            .into_iter()
            .filter_map(|all| all.get(&pin))
            .flatten();
        let delays =
            |bound| given.clone().flat_map(move |own| own.delay[bound].0).flatten().map(|delay| scale.time(delay));
        let loads = db
            .constraints
            .port_loads
            .get(&pin)
            .into_iter()
            .flat_map(|own| Edge::BOTH.map(|edge| own.pin[Bound::Late][edge] + own.wire[Bound::Late][edge]));
        Row {
            port: names::pin(db, pin),
            direction: match (db.netlist.is_driver(&db.libraries, pin), db.netlist.is_sink(&db.libraries, pin)) {
                (true, true) => "inout",
                (true, _) => "in",
                _ => "out",
            },
            load: loads.map(|load| scale.capacitance(load)).fold(0.0, f32::max),
            min_delay: delays(Bound::Early).fold(f32::INFINITY, f32::min),
            max_delay: delays(Bound::Late).fold(f32::NEG_INFINITY, f32::max),
        }
    };
    let rows: Vec<Row> = named
        .unwrap_or_else(|| db.netlist.ports.ids().map(|port| db.netlist.port_pin(port)).collect())
        .into_iter()
        .map(row)
        .collect();
    args.table(&rows, &["port", "direction", "load", "min_delay", "max_delay"], &rows, || {
        let mut table = Columns::new(["Port", "Dir", ">Load", ">Min delay", ">Max delay"]);
        for row in &rows {
            table.row(
                [row.port.clone(), row.direction.to_owned()]
                    .into_iter()
                    .chain([row.load, row.min_delay, row.max_delay].map(|own| fixed(own, digits))),
            );
        }
        table.text()
    })
}
