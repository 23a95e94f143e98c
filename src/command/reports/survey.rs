//! The reports that survey the whole design: its slacks, its bottlenecks and its cells.

use super::options::{self, CORNER, DIGITS, MAX, MIN, NO_SPLIT};
use crate::base::{Diagnostic, Result, Time};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::report::bottleneck::{self, Bottleneck, Ranking};
use crate::report::histogram::{self, Bin, Histogram};
use crate::report::mix::{self, Share};
use crate::report::{NO_PATHS, Scale, counted};
use crate::timing::Query;

pub const REPORT_SLACK_HISTOGRAM: Command =
    Command::table("report_slack_histogram", "Draw how the endpoints' slacks are spread.", report_histogram)
        .details("The bins have a round width, and zero is always an edge.")
        .params(&[
            MAX,
            MIN,
            Param::option("bins", Kind::Count, "The most bins.").aliases(&["num_bins"]).default("16"),
            CORNER,
        ])
        .fields(&[
            ("from", "The least slack in the bin. The data is a list of bins, each with these fields."),
            ("to", "The slack at which the next bin starts."),
            ("endpoints", "How many endpoints are in it."),
        ])
        .examples(&[Example::new("tiny", "report_slack_histogram").shows("1 failing")]);

pub const REPORT_BOTTLENECK: Command =
    Command::table("report_bottleneck", "Rank the instances that the most failing paths share.", report_bottleneck)
        .params(&[
            MAX,
            MIN,
            Param::option(
                "cost_type",
                Kind::Choice(&["path_count", "path_cost"]),
                "Rank by the number of paths, or by the sum of their slacks.",
            )
            .default("path_count"),
            Param::option("max_cells", Kind::Count, "How many instances to list.").default("20"),
            Param::option("max_paths", Kind::Count, "How many of the worst paths to count.").default("10000"),
            Param::option("nworst_paths", Kind::Count, "How many of them may share an endpoint.").default("10"),
            Param::option("slack_lesser_than", Kind::Time, "Count paths with less slack than this.").default("0"),
            CORNER,
            DIGITS,
            NO_SPLIT,
        ])
        .fields(&[
            ("instance", "Its name. The data is a list of instances, each with these fields."),
            ("cell", "Its library cell."),
            ("paths", "How many of the counted paths run through it."),
            ("endpoints", "How many endpoints those paths reach."),
            ("worst_slack", "The least of their slacks."),
            ("total_slack", "The sum of their slacks."),
        ])
        .examples(&[Example::new("tiny", "report_bottleneck -max_cells 3").shows("NAND2_X1")]);

pub const REPORT_CELL_USAGE: Command =
    Command::table("report_cell_usage", "Count the instances by threshold voltage and by size.", report_usage)
        .aliases(&["report_threshold_voltage_group"])
        .details(
            "A threshold is the cell's `threshold_voltage_group`. Without one it is what tells the cell's library \
             from those of its alternatives, or else its rank in leakage among alternatives of the same size. \
             A size is the cell's rank in area among its alternatives.",
        )
        .fields(&[
            ("by", "`threshold` or `size`. The data is a list of classes, each with these fields."),
            ("class", "The threshold or the size."),
            ("instances", "How many instances are in it."),
            ("area", "Their area."),
            ("leakage", "Their nominal leakage, in watts."),
        ])
        .examples(&[Example::new("tiny", "report_cell_usage").shows("smallest")]);

fn report_histogram(session: &mut Session, args: &Args) -> Result<Value> {
    let (bound, bins) = (options::bound(args)?, args.get("bins")?);
    if !(2..=1000).contains(&bins) {
        return Err(Diagnostic::error(format!("`-bins` must be from 2 to 1000, not {bins}")));
    }
    let (db, timing) = options::timed(session, args, false)?;
    let histogram = Histogram::new(&histogram::slacks(&timing, bound), Scale(db.units()), bins);
    args.table(&histogram, Bin::COLUMNS, &histogram.bins, || {
        if histogram.bins.is_empty() { NO_PATHS.to_owned() } else { histogram.text() }
    })
}

fn report_bottleneck(session: &mut Session, args: &Args) -> Result<Value> {
    let digits = options::digits(args)?;
    let query = Query {
        max_paths: args.get("max_paths")?,
        per_endpoint: args.get("nworst_paths")?,
        slack: (-Time::INFINITY, Time(args.get::<Time>("slack_lesser_than")?.0.next_down())),
        ..Query::new(options::bound(args)?)
    };
    let ranking = if args.get::<&str>("cost_type")? == "path_cost" { Ranking::TotalSlack } else { Ranking::Paths };
    let (db, timing) = options::timed(session, args, false)?;
    let paths = timing.paths(&query);
    let mut rows = Bottleneck::rank(db, &paths, ranking);
    rows.truncate(args.get("max_cells")?);
    args.table(&rows, Bottleneck::COLUMNS, &rows, || match paths.len() {
        _ if timing.summary(query.bound).constrained == 0 => NO_PATHS.to_owned(),
        0 => "no failing paths\n".to_owned(),
        count => format!("{}\nCounted over the worst {}.\n", bottleneck::text(&rows, digits), counted(count, "path")),
    })
}

fn report_usage(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let shares = mix::shares(&session.db);
    args.table(&shares, Share::COLUMNS, &shares, || mix::text(&shares))
}
