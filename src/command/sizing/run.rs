//! What every optimising command shares: its limits, its guard and its summary.

use std::fmt::Write;
use std::time::Duration;

use serde::Serialize;

use crate::base::{Diagnostic, Result, Time, Units};
use crate::command::{Args, Kind, ObjectKind, Param, Session, Value, objects};
use crate::optimize::{Control, Guard, Outcome, Quality, Stop};
use crate::report::Scale;
use crate::report::slacks::SlackFigures;

pub const TIME_LIMIT: Param =
    Param::option("time_limit", Kind::Number, "Stop after about this many seconds, with the best result so far.");
pub const SETUP_MARGIN: Param = Param::option(
    "setup_margin",
    Kind::Time,
    "The setup slack to leave where timing can be met. The default is 0.4% of the period if wires have resistance (0.8% for `-algo sa`), and else none.",
);
/// For the commands that have no default margin.
pub const SETUP_SLACK: Param = Param::option("setup_margin", Kind::Time, "The setup slack to keep.").yielding();
pub const HOLD_MARGIN: Param = Param::option("hold_margin", Kind::Time, "The hold slack to keep.").yielding();
pub const CELLS: Param = Param::option("cells", Kind::Objects(&[ObjectKind::Cell]), "Change only these instances.");

pub const SUMMARY_FIELDS: &[(&str, &str)] = &[
    (
        "before",
        "The design at the start: `wns`, `tns`, `failing_endpoints`, `hold_wns`, `hold_tns`, `slew_violations`, `capacitance_violations`, `fanout_violations`, `leakage` in watts, and `area`.",
    ),
    ("after", "The same at the end."),
    ("resized", "How many instances have another cell."),
    ("added", "How many instances were added."),
    ("removed", "How many instances were removed."),
    ("stop", "Why the run ended."),
    ("clean", "Whether setup timing and every design rule are met."),
    ("met", "Whether setup, hold and every design rule are met, with the margins asked for."),
    ("least_leakage_estimate", "The Lagrangian estimate of the least leakage in watts, or null."),
    ("notes", "What else the algorithm has to say."),
    ("seconds", "The run time."),
];

/// The session's latest optimisations and the commands that ran them, oldest first, for reports.
#[derive(Default)]
pub struct Outcomes(pub Vec<(&'static str, Outcome)>);

const OUTCOMES_KEPT: usize = 64;

/// Runs `work` under the guard, and returns the summary. The command declares `TIME_LIMIT`, `CELLS` and `SUMMARY_FIELDS`.
pub fn optimise(
    session: &mut Session,
    args: &Args,
    work: impl FnOnce(&mut Guard<'_>) -> Result<Stop> + Send,
) -> Result<Value> {
    optimise_with(session, args, |_| (), work)
}

/// The same, with further limits.
pub fn optimise_with(
    session: &mut Session,
    args: &Args,
    adjust: impl FnOnce(&mut Control<'_>),
    work: impl FnOnce(&mut Guard<'_>) -> Result<Stop> + Send,
) -> Result<Value> {
    session.db.require_design()?;
    let limit = |seconds: f64| {
        let duration = Duration::try_from_secs_f64(seconds).ok().filter(|duration| !duration.is_zero());
        duration.ok_or_else(|| Diagnostic::error("`-time_limit` must be a positive number of seconds"))
    };
    let time_limit = args.opt("time_limit")?.map(limit).transpose()?;
    let cells = args.opt::<&Value>("cells")?.map(|cells| objects::insts(session, cells)).transpose()?;
    let margin = |name: &str| match args.opt::<Time>(name)? {
        Some(margin) if margin < Time::ZERO => Err(Diagnostic::error(format!("`-{name}` must not be negative"))),
        margin => Ok(margin),
    };
    let (setup_margin, hold_margin) = (margin("setup_margin")?, margin("hold_margin")?.unwrap_or_default());
    let (progress, cancel) = (&*session.progress, session.cancel.clone());
    let mut control = Control { progress, cancel, time_limit, cells, setup_margin, hold_margin, ..Control::default() };
    adjust(&mut control);
    let outcome = Guard::run(&mut session.db, control, work)?;
    let summary = Summary::of(&outcome, session.units());
    let outcomes = &mut session.state.get_mut::<Outcomes>().0;
    outcomes.drain(..outcomes.len().saturating_sub(OUTCOMES_KEPT - 1));
    outcomes.push((args.command_name(), outcome));
    args.report(&summary, || summary.text())
}

#[derive(Serialize)]
struct Figures {
    #[serde(flatten)]
    slacks: SlackFigures,
    slew_violations: usize,
    capacitance_violations: usize,
    fanout_violations: usize,
    leakage: f64,
    area: f64,
}

impl Figures {
    fn of(quality: &Quality, units: Units) -> Self {
        Self {
            slacks: SlackFigures::of(quality, Scale(units)),
            slew_violations: quality.slew.count,
            capacitance_violations: quality.capacitance.count,
            fanout_violations: quality.fanout.count,
            leakage: quality.leakage.0,
            area: quality.area.0,
        }
    }

    fn rows(&self) -> [(&'static str, String); 10] {
        [
            ("Setup WNS", format!("{:.3}", self.slacks.wns)),
            ("Setup TNS", format!("{:.3}", self.slacks.tns)),
            ("Failing endpoints", self.slacks.failing_endpoints.to_string()),
            ("Hold WNS", format!("{:.3}", self.slacks.hold_wns)),
            ("Hold TNS", format!("{:.3}", self.slacks.hold_tns)),
            ("Slew violations", self.slew_violations.to_string()),
            ("Capacitance violations", self.capacitance_violations.to_string()),
            ("Fanout violations", self.fanout_violations.to_string()),
            ("Leakage (W)", format!("{:.4e}", self.leakage)),
            ("Area", format!("{:.2}", self.area)),
        ]
    }
}

#[derive(Serialize)]
struct Summary {
    before: Figures,
    after: Figures,
    resized: usize,
    added: usize,
    removed: usize,
    stop: String,
    clean: bool,
    met: bool,
    least_leakage_estimate: Option<f64>,
    notes: Vec<String>,
    seconds: f64,
}

impl Summary {
    fn of(outcome: &Outcome, units: Units) -> Self {
        Self {
            before: Figures::of(&outcome.before, units),
            after: Figures::of(&outcome.after, units),
            resized: outcome.resized,
            added: outcome.added,
            removed: outcome.removed,
            stop: outcome.stop.phrase().to_owned(),
            met: outcome.is_met,
            clean: outcome.after.is_clean(),
            least_leakage_estimate: outcome.least_leakage.map(|least| least.0),
            notes: outcome.notes.clone(),
            seconds: outcome.elapsed.as_secs_f64(),
        }
    }

    fn text(&self) -> String {
        let mut text = format!("{:24}{:>14}{:>14}\n", "", "Before", "After");
        for ((label, before), (_, after)) in self.before.rows().into_iter().zip(self.after.rows()) {
            let _ = writeln!(text, "{label:24}{before:>14}{after:>14}");
        }
        if let Some(least) = self.least_leakage_estimate {
            let _ = writeln!(text, "{:38}{least:>14.4e}", "Least leakage, estimated (W)");
        }
        let others = if self.added + self.removed > 0 {
            format!(", added {} and removed {}", self.added, self.removed)
        } else {
            String::new()
        };
        let _ = writeln!(
            text,
            "\nResized {} cells{others} in {:.2} s. Stopped: {}.",
            self.resized, self.seconds, self.stop
        );
        self.notes.iter().for_each(|note| _ = writeln!(text, "{note}"));
        text + match (self.clean, self.met) {
            (false, _) => "Violations remain.\n",
            (true, true) => "Setup timing and design rules are met.\n",
            (true, false) if self.after.slacks.hold_wns < 0.0 => {
                "Setup timing and design rules are met.\nHold violations remain.\n"
            }
            (true, false) => "Setup timing and design rules are met.\nA margin is not met.\n",
        }
    }
}
