//! The reports on the constraints themselves: what they miss, their clocks and their exceptions.

use super::options::{self, CORNER, DIGITS, MAX, MIN, NO_SPLIT};
use crate::base::Result;
use crate::command::{Args, Command, Example, Kind, ObjectKind, Param, Session, Value, objects};
use crate::constraints::ClockId;
use crate::report::clocks::{self, Clock, Skew};
use crate::report::exceptions::{self, Exception};
use crate::report::lint::{self, Finding, LINTS};
use crate::report::periods::MinPeriod;

const FINDINGS_IN_BRIEF: usize = 5;
pub const CLOCKS: Kind = Kind::Objects(&[ObjectKind::Clock]);

/// The flags are named as `LINTS` are.
pub const CHECK_TIMING: Command =
    Command::table("check_timing", "Report what keeps the design from being timed in full.", check_timing)
        .aliases(&["check_setup"])
        .details(
            "With no check named, all run. Constant pins are left out, \
             and so are endpoints whose paths are false or cross between unrelated clocks.",
        )
        .params(&[
            Param::flag("verbose", "List every object, and not only the first five of each check."),
            Param::flag("no_clock", "Registers that no clock reaches."),
            Param::flag("multiple_clock", "Registers that several clocks reach."),
            Param::flag("generated_clocks", "Generated clocks that no master reaches."),
            Param::flag("no_input_delay", "Inputs in use that have no input delay."),
            Param::flag("no_output_delay", "Outputs that have no output delay."),
            Param::flag("unconstrained_endpoints", "Endpoints with no setup check, and why."),
            Param::flag("loops", "Combinational loops, and the arc at which each is cut."),
            Param::flag("black_boxes", "Cells that no library has."),
            Param::flag("undriven", "Input pins that nothing drives."),
        ])
        .fields(&[
            ("check", "The check, named as its flag is. The data is a list of findings, empty when all is well."),
            ("object", "The pin, port, clock, arc or cell."),
            ("detail", "More about it, or nothing."),
        ])
        .examples(&[
            Example::new("tiny", "check_timing").shows("no problems found"),
            Example::new("features", "check_timing -no_input_delay").shows("sel"),
        ]);

pub const REPORT_CLOCK: Command =
    Command::table("report_clock", "Report each clock's waveform and sources.", report_clock)
        .aliases(&["report_clocks", "report_clock_properties"])
        .params(&[DIGITS, NO_SPLIT, Param::optional("clocks", CLOCKS, "Only these clocks.")])
        .fields(&[
            ("clock", "Its name. The data is a list of clocks, each with these fields."),
            ("period", "Its period, or null for a generated clock that no master reaches."),
            ("rise", "When it rises."),
            ("fall", "When it falls."),
            ("is_propagated", "Whether its network's delays are calculated."),
            ("master", "The clock that it is generated from, or null."),
            ("sources", "The pins that it starts at. A virtual clock has none."),
            ("registers", "How many clock pins of registers it reaches."),
        ])
        .examples(&[Example::new("features", "report_clock").shows("divider/Q")]);

pub const REPORT_CLOCK_SKEW: Command =
    Command::table("report_clock_skew", "Report each clock's latencies and skew.", report_skew)
        .aliases(&["report_clock_latency"])
        .details(
            "Local skew is what the clock takes from the slack between two of its registers that logic joins. \
             Exceptions and the removal of pessimism play no part in it.",
        )
        .params(&[MAX, MIN, Param::option("clock", CLOCKS, "Only these clocks."), CORNER, DIGITS])
        .fields(&[
            ("clock", "Its name. The data is a list with an item for each corner of each clock that has registers."),
            ("corner", "The corner."),
            ("earliest", "The least latency at a register."),
            ("earliest_pin", "Where that is."),
            ("latest", "The greatest latency."),
            ("latest_pin", "Where that is."),
            ("global_skew", "Their difference."),
            (
                "local_skew",
                "The worst launch less capture latency, or for hold capture less launch. Null with no pair.",
            ),
            ("launch_pin", "The launching register's clock pin."),
            ("capture_pin", "The capturing register's."),
        ])
        .examples(&[
            Example::new("features", "set_propagated_clock clk\nreport_clock_skew -clock clk").shows("Setup skew")
        ]);

pub const REPORT_CLOCK_MIN_PERIOD: Command = Command::table(
    "report_clock_min_period",
    "Report the shortest period that each clock's paths allow.",
    report_periods,
)
.details(
    "Only single-cycle paths from an edge of the clock to the same edge count, and none that ends at a latch. \
             With no such path the period is zero.",
)
.params(&[
    Param::option("clocks", CLOCKS, "Only these clocks."),
    Param::flag("include_port_paths", "Count the paths from inputs and to outputs too."),
    CORNER,
    DIGITS,
])
.fields(&[
    ("clock", "Its name. The data is a list of clocks, each with these fields."),
    ("min_period", "Its period less the least slack."),
    ("fmax_mhz", "The frequency of that period, or null."),
])
.examples(&[Example::new("tiny", "report_clock_min_period").shows("clk period_min = 0.34")]);

fn report_periods(session: &mut Session, args: &Args) -> Result<Value> {
    let (digits, mut clocks) = (options::digits(args)?, chosen_clocks(session, args, "clocks")?);
    let (db, timing) = options::timed(session, args, false)?;
    clocks.sort_by_key(|clock| crate::report::names::clock(db, *clock));
    let rows: Vec<_> =
        clocks.into_iter().map(|clock| MinPeriod::new(db, &timing, clock, args.flag("include_port_paths"))).collect();
    args.table(&rows, MinPeriod::COLUMNS, &rows, || rows.iter().map(|row| row.text(digits)).collect())
}

pub const REPORT_EXCEPTIONS: Command = Command::table(
    "report_exceptions",
    "Report false, multicycle and delay paths, and those that do nothing.",
    report_exceptions,
)
.params(&[
    Param::flag("ignored", "Only those that no path matches, or whose paths a later or a false path takes."),
    DIGITS,
    NO_SPLIT,
])
.fields(&[
    ("kind", "`false_path`, `multicycle`, `max_delay` or `min_delay`. The data is a list of exceptions."),
    ("check", "`setup`, `hold` or `both`."),
    ("value", "The cycles or the delay, or null."),
    ("from", "The startpoints. None means any. A clock is `clock NAME`."),
    ("through", "A list of names for each `-through`."),
    ("to", "The endpoints."),
    ("edges", "The options that narrow it to an edge, such as `rise_from`."),
    ("origin", "The file and line that set it, or null."),
    ("matches", "Whether any timed path matches it."),
])
.examples(&[Example::new("tiny", "set_false_path -from r3 -to r1\nreport_exceptions -ignored").shows("(IGNORED)")]);

fn check_timing(session: &mut Session, args: &Args) -> Result<Value> {
    let (db, timing) = options::timed(session, args, false)?;
    let any_named = LINTS.iter().any(|lint| args.flag(lint.name));
    let lints = LINTS.iter().filter(|lint| !any_named || args.flag(lint.name));
    let findings: Vec<Finding> = lints.flat_map(|lint| lint.run(db, timing.first())).collect();
    let most = if args.flag("verbose") { usize::MAX } else { FINDINGS_IN_BRIEF };
    args.table(&findings, Finding::COLUMNS, &findings, || lint::text(&findings, most))
}

pub fn chosen_clocks(session: &mut Session, args: &Args, name: &str) -> Result<Vec<ClockId>> {
    session.db.require_design()?;
    match args.opt(name)? {
        Some(clocks) => objects::clocks(session, clocks),
        None => Ok(session.db.constraints.clocks.keys().copied().collect()),
    }
}

fn report_clock(session: &mut Session, args: &Args) -> Result<Value> {
    let (digits, clocks) = (options::digits(args)?, chosen_clocks(session, args, "clocks")?);
    let (db, timing) = options::timed(session, args, false)?;
    let rows: Vec<Clock<'_>> = clocks.into_iter().map(|clock| Clock::new(db, timing.first(), clock)).collect();
    args.table(&rows, Clock::COLUMNS, &rows, || {
        if rows.is_empty() { "no clocks\n".to_owned() } else { clocks::text(&rows, digits) }
    })
}

fn report_skew(session: &mut Session, args: &Args) -> Result<Value> {
    let (digits, bound, clocks) =
        (options::digits(args)?, options::bound(args)?, chosen_clocks(session, args, "clock")?);
    let (db, timing) = options::timed(session, args, false)?;
    let skews = |clock| timing.corners().filter_map(move |view| Skew::new(db, view, clock, bound));
    let rows: Vec<Skew<'_>> = clocks.into_iter().flat_map(skews).collect();
    args.table(&rows, Skew::COLUMNS, &rows, || match rows.is_empty() {
        true => "no clock reaches a register\n".to_owned(),
        false => clocks::skew_text(&rows, bound, db.corners.len() > 1, digits),
    })
}

fn report_exceptions(session: &mut Session, args: &Args) -> Result<Value> {
    let digits = options::digits(args)?;
    let (db, timing) = options::timed(session, args, false)?;
    let mut rows = Exception::all(db, &timing);
    rows.retain(|exception| !(exception.matches && args.flag("ignored")));
    args.table(&rows, Exception::COLUMNS, &rows, || match rows.is_empty() {
        true if args.flag("ignored") => "no ignored exceptions\n".to_owned(),
        true => "no exceptions\n".to_owned(),
        false => exceptions::text(&rows, digits),
    })
}
