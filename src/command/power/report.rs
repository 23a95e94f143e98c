//! `report_power`.

use crate::base::Result;
use crate::command::reports::options::{self, DIGITS, ONE_CORNER};
use crate::command::{Args, Command, Example, Kind, ObjectKind, Param, Session, Value, objects};
use crate::report::power::{PowerReport, Row};

pub const REPORT_POWER: Command =
    Command::table("report_power", "Report internal, switching and leakage power.", report)
        .details(
            "Leakage is weighted by the probability of each state. Activity that was not set or read is propagated.",
        )
        .params(&[
            Param::option("instances", Kind::Objects(&[ObjectKind::Cell]), "A row for each of these instances."),
            Param::flag("cell_power", "A row for each instance of the design."),
            Param::option("nworst", Kind::Count, "Rows for this many instances, from the one that draws most.")
                .aliases(&["highest_power_instances"]),
            ONE_CORNER,
            DIGITS,
        ])
        .fields(&[
            ("name", "`Total`."),
            ("internal", "Power spent inside cells as their pins switch, in watts."),
            ("switching", "Power spent on charging the nets that cells drive."),
            ("leakage", "Static power."),
            ("total", "The sum of the three."),
            ("corner", "The corner."),
            ("annotated_nets", "How many nets have an activity that was set or read."),
            ("rows", "`name` and the same four numbers for each group or instance."),
        ])
        .examples(&[
            Example::new("tiny", "report_power").shows("Sequential"),
            Example::new("tiny", "report_power -nworst 1").shows("Instance"),
        ]);

fn report(session: &mut Session, args: &Args) -> Result<Value> {
    let digits = options::digits(args)?;
    args.one_of(&["instances", "cell_power"])?;
    let named = args.opt("instances")?.map(|insts| objects::insts(session, insts)).transpose()?;
    let (db, timing) = options::timed(session, args, false)?;
    let most = args.opt("nworst")?;
    let report = match named {
        None if most.is_none() && !args.flag("cell_power") => PowerReport::by_group(db, timing.first()),
        _ => {
            let insts = named.unwrap_or_else(|| db.netlist.live_insts().collect());
            PowerReport::by_instance(db, timing.first(), &insts, most.unwrap_or(usize::MAX))
        }
    };
    args.table(&report, Row::COLUMNS, report.rows.iter().chain([&report.sum]), || report.table(digits).text())
}
