//! The reports on clocks, nets, instances, annotation and power.

use super::{amended, procedure, seconds};
use crate::base::{Bound, Diagnostic, Result, Time};
use crate::command::objects::{self, FROM, TO};
use crate::command::reports::constraints::{CLOCKS, chosen_clocks};
use crate::command::reports::options::{self, CORNER, DIGITS, MAX, MIN};
use crate::command::{Args, Command, Kind, Object, ObjectKind, Param, Session, Value};
use crate::constraints::ClockId;
use crate::report::opensta::{Figures, annotation, arcs, clocks, netlist, power};
use crate::report::periods::min_period;
use crate::report::power::{PowerReport, Row};
use crate::report::skew::{PairSkew, worst_pair};
use crate::report::{Scale, names};
use crate::timing::Timing;

const ONLY_CLOCKS: Param = Param::option("clocks", CLOCKS, "Only these clocks.");
const LIST_BARE: Param =
    Param::flag("report_unannotated", "Name those that are not annotated.").aliases(&["list_not_annotated"]);
const LIST_ANNOTATED: Param =
    Param::flag("report_annotated", "Name those that are annotated.").aliases(&["list_annotated"]);
const MAX_LINES: Param = Param::option("max_lines", Kind::Count, "Name at most this many.");

const fn row(name: &'static str) -> Param {
    Param::flag(name, "Count these. With none named, all are counted.")
}

pub const COMMANDS: &[Command] = &[
    Command::new("report_clock_properties", "Report each clock's waveform.", |session, args| {
        let (digits, chosen) = (options::digits(args)?, chosen_clocks(session, args, "clocks")?);
        let (db, timing) = options::timed(session, args, false)?;
        Ok(Value::printed(clocks::properties(db, timing.first(), &chosen, Figures::new(db, digits))))
    })
    .params(&[Param::optional("clocks", CLOCKS, "Only these clocks.")]),
    Command::new("report_clock_latency", "Report each clock's least and greatest latency.", |session, args| {
        let (digits, chosen) = (options::digits(args)?, by_name(session, args)?);
        let (db, timing) = options::timed(session, args, false)?;
        let sections = chosen.into_iter().map(|clock| clocks::latency(db, &timing, clock, Figures::new(db, digits)));
        Ok(Value::printed(sections.collect::<String>()))
    })
    .params(&[ONLY_CLOCKS, CORNER, DIGITS]),
    Command::new(
        "report_clock_skew",
        "Report the largest skew between registers that logic joins.",
        |session, args| {
            let (digits, bound, chosen) = (options::digits(args)?, options::bound(args)?, by_name(session, args)?);
            let (db, timing) = options::timed(session, args, false)?;
            let section = |clock| {
                clocks::skew(db, clock, largest_skew(&timing, &[clock], bound), bound, Figures::new(db, digits))
            };
            Ok(Value::printed(chosen.into_iter().map(section).collect::<String>()))
        },
    )
    .params(&[MAX, MIN, ONLY_CLOCKS, CORNER, DIGITS]),
    Command::new("worst_clock_skew", "Return the largest skew of any clock.", |session, args| {
        let skew = skew_of_all(session, options::bound(args)?)?;
        Ok(Scale(session.units()).time(skew).into())
    })
    .params(&[MAX, MIN]),
    procedure!("sta::worst_clk_skew_cmd"("bound"; "internal") "Return the largest skew of any clock.", |session, args| {
        Ok(seconds(skew_of_all(session, super::procedures::bound(args)?)?))
    }),
    procedure!("sta::find_clk_min_period"("clock", "with_ports") "Return the shortest period that a clock's paths allow.", |session, args| {
        let clock = objects::one_clock(session, args.get("clock")?)?;
        Ok(seconds(min_period(&session.db.timing()?, clock, args.get("with_ports")?)))
    }),
    Command::new("report_net", "Report a net's capacitance and pins.", |session, args| {
        let (digits, net) = (options::digits(args)?, objects::one_net(session, args.get("net")?)?);
        let (db, timing) = options::timed(session, args, false)?;
        Ok(Value::printed(netlist::net(db, timing.first(), net, Figures::new(db, digits))))
    })
    .params(&[CONNECTIONS, CORNER, DIGITS, Param::required("net", Kind::Objects(&[ObjectKind::Net]), "The net.")]),
    Command::new("report_instance", "Report an instance's cell and connections.", |session, args| {
        Ok(Value::printed(match objects::one(session, args.get("instance")?, &[ObjectKind::Cell])? {
            Object::Scope(scope) => netlist::module_instance(&session.db, scope),
            _ => {
                let inst = objects::one_inst(session, args.get("instance")?)?;
                netlist::instance(&session.db, inst)
            }
        }))
    })
    .params(&[CONNECTIONS, Param::required("instance", Kind::Objects(&[ObjectKind::Cell]), "The instance.")]),
    Command::new("report_dcalc", "Explain the delays of a cell's arcs.", report_dcalc)
        .params(&[FROM, TO, MIN, MAX, CORNER, DIGITS]),
    Command::new("report_parasitic_annotation", "Count the drivers that have no parasitics.", |session, args| {
        session.db.require_design()?;
        let corner = options::scenes(session, args)?[0];
        Ok(Value::printed(annotation::parasitics(&session.db, corner, args.flag("report_unannotated"))))
    })
    .params(&[CORNER, LIST_BARE]),
    Command::new("report_annotated_delay", "Count the delays that were read or set.", |session, args| {
        report_annotated(session, args, "Delay type", annotation::DELAY_ROWS)
    })
    .params(&[
        row("cell"),
        row("net"),
        row("from_in_ports"),
        row("to_out_ports"),
        LIST_ANNOTATED,
        LIST_BARE,
        MAX_LINES,
    ]),
    Command::new("report_annotated_check", "Count the checks that were read or set.", |session, args| {
        report_annotated(session, args, "Check type", annotation::CHECK_ROWS)
    })
    .params(&[
        row("setup"),
        row("hold"),
        row("recovery"),
        row("removal"),
        row("nochange"),
        row("width"),
        row("period"),
        row("max_skew"),
        LIST_ANNOTATED,
        LIST_BARE,
        MAX_LINES,
    ]),
    amended("report_power", report_power),
    procedure!("sta::design_power"("scene") "Return internal, switching, leakage and total power: of all, and of each group.", |session, args| {
        session.db.update_timing(false)?;
        let report = PowerReport::by_group(&session.db, super::procedures::current_at(session, args)?.first());
        Ok(Value::list([&report.sum].into_iter().chain(&report.rows).flat_map(watts)))
    }),
    procedure!("sta::instance_power"("instance", "scene") "Return an instance's internal, switching, leakage and total power.", |session, args| {
        let insts = objects::insts(session, args.get("instance")?)?;
        session.db.update_timing(false)?;
        Ok(Value::list(watts(&PowerReport::by_instance(&session.db, super::procedures::current_at(session, args)?.first(), &insts, 0).sum)))
    }),
    procedure!("sta::clear_power"() "Forget all activity.", |session, _| {
        session.db.edit_activity(|activity| activity.nets.clear());
        Ok(Value::Unit)
    }),
    Command::new("report_activity_annotation", "Count the pins whose activity was read or set.", report_activity)
        .params(&[LIST_ANNOTATED, LIST_BARE]),
];

const CONNECTIONS: Param = Param::flag("connections", "List the pins, as is always done.").aliases(&["verbose"]);

fn by_name(session: &mut Session, args: &Args) -> Result<Vec<ClockId>> {
    let mut chosen = chosen_clocks(session, args, "clocks")?;
    chosen.sort_by_key(|clock| names::clock(&session.db, *clock));
    Ok(chosen)
}

fn largest_skew(timing: &Timing<'_>, clocks: &[ClockId], bound: Bound) -> Option<PairSkew> {
    let pairs =
        timing.corners().flat_map(|view| clocks.iter().filter_map(move |clock| worst_pair(view, *clock, bound)));
    pairs.reduce(|worst, pair| if pair.size() > worst.size() { pair } else { worst })
}

fn skew_of_all(session: &mut Session, bound: Bound) -> Result<Time> {
    let clocks: Vec<ClockId> = session.db.constraints.clocks.keys().copied().collect();
    Ok(largest_skew(&session.db.timing()?, &clocks, bound).map_or(Time::ZERO, |pair| pair.skew()))
}

fn report_dcalc(session: &mut Session, args: &Args) -> Result<Value> {
    let (digits, bound, chosen) = (options::digits(args)?, options::bound(args)?, objects::chosen_arcs(session, args)?);
    let (db, timing) = options::timed(session, args, false)?;
    let other_checks = if bound == Bound::Late { ["hold", "removal"] } else { ["setup", "recovery"] };
    let shown = chosen.iter().filter(|timed| !other_checks.contains(&timed.role));
    let sections = shown.map(|timed| arcs::calculation(db, timing.first(), timed.arc, bound, Figures::new(db, digits)));
    Ok(Value::printed(sections.collect::<String>()))
}

fn report_annotated(session: &mut Session, args: &Args, title: &str, rows: &[(&str, &str)]) -> Result<Value> {
    session.db.require_design()?;
    let any_named = rows.iter().any(|(flag, _)| args.flag(flag));
    let rows: Vec<_> = rows.iter().copied().filter(|(flag, _)| !any_named || args.flag(flag)).collect();
    let most = args.opt("max_lines")?.filter(|most| *most > 0).unwrap_or(usize::MAX);
    let lists =
        [(true, "report_annotated"), (false, "report_unannotated")].into_iter().filter(|(_, flag)| args.flag(flag));
    let lists: String = lists.map(|(annotated, _)| annotation::listing(&session.db, &rows, annotated, most)).collect();
    Ok(Value::printed(annotation::counts(&session.db, title, &rows) + lists.as_str()))
}

fn watts(row: &Row) -> [f64; 4] {
    [row.internal, row.switching, row.leakage, row.total]
}

fn report_power(session: &mut Session, args: &Args) -> Result<Value> {
    let digits = options::digits(args)?;
    let named = args.opt("instances")?.map(|insts| objects::insts(session, insts)).transpose()?;
    let (db, timing) = options::timed(session, args, false)?;
    let (most, is_json) = (args.opt("nworst")?, args.format() == "json");
    if args.format() == "csv" {
        return Err(Diagnostic::error("`-format` of report_power must be text or json"));
    }
    Ok(Value::printed(if named.is_none() && most.is_none() && !args.flag("cell_power") {
        let report = PowerReport::by_group(db, timing.first());
        if is_json { power::groups_json(&report, digits) } else { power::by_group(&report, digits) }
    } else {
        let insts = named.unwrap_or_else(|| db.netlist.live_insts().collect());
        let report = PowerReport::by_instance(db, timing.first(), &insts, most.unwrap_or(usize::MAX));
        if is_json { power::instances_json(&report, digits) } else { power::by_instance(&report, digits) }
    }))
}

fn report_activity(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let (db, netlist) = (&session.db, &session.db.netlist);
    let origin = |pin| Some(if db.activity.nets.get(&netlist.net_of(pin)?)?.is_measured { "vcd" } else { "user" });
    let mut pins: Vec<_> = annotation::outer_pins(db).map(|pin| (names::pin(db, pin), origin(pin))).collect();
    pins.sort();
    let mut text = String::new();
    for kind in [Some("user"), Some("vcd"), None] {
        let count = pins.iter().filter(|(_, origin)| *origin == kind).count();
        text.extend((count > 0 || kind.is_none()).then(|| format!("{:11} {count:5}\n", kind.unwrap_or("unannotated"))));
    }
    if args.flag("report_annotated") {
        text += "Annotated pins:\n";
        text.extend(pins.iter().filter_map(|(name, origin)| Some(format!("{:>5} {name}\n", (*origin)?))));
    }
    if args.flag("report_unannotated") {
        text += "Unannotated pins:\n";
        text.extend(pins.iter().filter(|(_, origin)| origin.is_none()).map(|(name, _)| format!(" {name}\n")));
    }
    Ok(Value::printed(text))
}
