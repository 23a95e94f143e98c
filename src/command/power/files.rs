//! `read_vcd` and `read_saif`.

use std::path::Path;

use crate::base::{Diagnostic, Location, Result};
use crate::command::Dialect;
use crate::command::files::watch;
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::format::activity::{Recording, Tally, saif, vcd};
use crate::format::input::FileKind;
use crate::power::{Setting, Switching};
use crate::report::counted;

const SCOPE: Param = Param::option(
    "scope",
    Kind::Text,
    "The design's instance in the test bench, such as `tb/dut`. By default, the scope that has its ports.",
)
.aliases(&["strip_path"]);

const DETAILS: &str = "A signal is matched to a net by the net's name, or by that of a pin on it. \
    The nets that match get their activity, and the others keep what they had. \
    `report_switching_activity` tells how many there are of each.";

pub const READ_VCD: Command = Command::new("read_vcd", "Read switching activity from a value change dump.", read_vcd)
    .details(DETAILS)
    .params(&[
        SCOPE,
        Param::option("begin_time", Kind::Time, "Leave out what comes before this time, such as a reset."),
        Param::option("end_time", Kind::Time, "Leave out what comes after this time."),
        Param::required("file", Kind::File(&["vcd"]), "A VCD file, plain or gzip."),
    ])
    .examples(&[Example::new("tiny", "read_vcd -scope bench/dut -begin_time 0.32 tiny.vcd").shows("10 nets")]);

pub const READ_SAIF: Command = Command::new("read_saif", "Read switching activity from a SAIF file.", read_saif)
    .details(DETAILS)
    .params(&[SCOPE, Param::required("file", Kind::File(&["saif"]), "A backward SAIF file, plain or gzip.")])
    .examples(&[Example::new("tiny", "read_saif tiny.saif").shows("bench/dut")]);

fn read_vcd(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    // As plain numbers, since a `Time` is too coarse for a long simulation.
    let seconds = |time: f64| time * f64::from(session.units().time.0) * 1e-12;
    let window = [args.opt("begin_time")?.map_or(0.0, seconds), args.opt("end_time")?.map_or(f64::INFINITY, seconds)];
    if window[0] < 0.0 || window[0] >= window[1] {
        return Err(Diagnostic::error("`-begin_time` must be zero or more, and before `-end_time`"));
    }
    let recording = vcd::read(watch::open(session, args.get::<&Path>("file")?, FileKind::Vcd)?, window)?;
    annotate(session, args, &recording)
}

fn read_saif(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let recording = saif::read(watch::open(session, args.get::<&Path>("file")?, FileKind::Saif)?)?;
    annotate(session, args, &recording)
}

fn annotate(session: &mut Session, args: &Args, recording: &Recording) -> Result<Value> {
    let (db, file) = (&mut session.db, Location::new(args.get::<&str>("file")?, 0));
    let found =
        match recording.match_nets(args.opt("scope")?, &db.netlist, &db.libraries).map_err(|error| error.at(file)) {
            // OpenSTA's flows go on with default activity.
            Err(error) if session.dialect == Dialect::OpenSta => {
                session.warn("no-match", error);
                return Ok(Value::printed("Annotated 0 pin activities."));
            }
            found => found?,
        };
    // OpenSTA counts the time at an unknown value as low.
    let unknown_share = f64::from(u8::from(db.constraints.settings.sums_activity));
    let span = |tally: &Tally| tally.high + tally.low + tally.unknown * unknown_share;
    let switching = |tally: &Tally| Switching {
        rate: (tally.transitions / recording.seconds).min(f32::MAX.into()) as f32,
        duty: if span(tally) > 0.0 { (tally.high / span(tally)) as f32 } else { 0.5 },
    };
    db.edit_activity(|activity| {
        activity.nets.extend(found.nets.iter().map(|(net, tally)| (*net, Setting::from(switching(tally)))))
    });
    if session.dialect == Dialect::OpenSta {
        let pins: usize = found.nets.keys().map(|net| db.netlist.net_pins(*net).count()).sum();
        return Ok(Value::printed(format!("Annotated {pins} pin activities.")));
    }
    let (matched, all) = (found.nets.len(), db.netlist.live_nets().count());
    session.notes.push(format!("Annotated {matched} of {} from the scope `{}`.", counted(all, "net"), found.scope));
    Ok(Value::Unit)
}
