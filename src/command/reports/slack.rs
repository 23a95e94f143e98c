//! The worst and the total slack.

use super::options::{self, CORNER, DIGITS, MAX, MIN};
use crate::base::Result;
use crate::command::{Args, Command, Example, Param, Session, Value};
use crate::report::{NO_PATHS, Scale, fixed};

const PARAMS: &[Param] = &[MAX, MIN, CORNER, DIGITS];

pub const REPORT_WNS: Command = Command::report("report_wns", "Report the worst negative slack, or zero.", report)
    .details("As data it is one number.")
    .params(PARAMS)
    .examples(&[Example::new("tiny", "report_wns").shows("wns -0.0")]);

pub const REPORT_TNS: Command =
    Command::report("report_tns", "Report the sum of the endpoints' negative slacks.", report)
        .details("As data it is one number.")
        .params(PARAMS)
        .examples(&[Example::new("tiny", "report_tns -digits 3").shows("tns -0.0")]);

pub const REPORT_WORST_SLACK: Command =
    Command::report("report_worst_slack", "Report the least slack, whatever its sign.", report)
        .details("As data it is one number, or nothing when no path is constrained.")
        .params(PARAMS)
        .examples(&[Example::new("tiny", "report_worst_slack -min").shows("worst slack 0.04")]);

fn report(session: &mut Session, args: &Args) -> Result<Value> {
    let (scale, digits) = (Scale(session.units()), options::digits(args)?);
    let summary = options::timed_locally(session, args, false)?.1.summary(options::bound(args)?);
    let (label, time) = match args.command_name() {
        "report_wns" => ("wns", summary.wns()),
        "report_tns" => ("tns", summary.tns()),
        _ => ("worst slack", summary.worst),
    };
    args.report(&scale.time(time), || match summary.constrained {
        0 if time.is_finite() => format!("{label} {}\n{NO_PATHS}", fixed(0.0, digits)),
        0 => NO_PATHS.to_owned(),
        _ => format!("{label} {}\n", fixed(scale.time(time), digits)),
    })
}
