//! `assert_timing`.

use super::options::{self, CORNER};
use crate::base::{Bound, Diagnostic, Result, Time};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::design::Database;
use crate::report::checks::{self, KINDS};
use crate::report::power::PowerReport;
use crate::report::qor::Qor;
use crate::report::{Scale, counted, scientific};
use crate::timing::Timing;

pub const ASSERT_TIMING: Command =
    Command::new("assert_timing", "Fail unless timing and the design rules are met.", run)
        .details(
            "A failure is an error that names the worst violation of each kind, and a script that does not catch it \
         exits with 3. With none of `-setup`, `-hold` and `-design_rules`, all three are checked. \
         A design with no constrained path fails too, so that a lost constraint file cannot pass.",
        )
        .params(&[
            Param::flag("setup", "Check setup, recovery and the setup of clock gates."),
            Param::flag("hold", "Check hold, removal and the hold of clock gates."),
            Param::flag("design_rules", "Check the limits on slew, load, fanout, pulse width, period and skew."),
            Param::option("setup_slack", Kind::Time, "The least setup slack that passes. By default, zero."),
            Param::option("hold_slack", Kind::Time, "The least hold slack that passes. By default, zero."),
            Param::option("max_area", Kind::Number, "The most cell area that passes."),
            Param::option("max_leakage", Kind::Number, "The most nominal leakage that passes, in watts."),
            Param::option("max_power", Kind::Number, "The most total power that passes, in watts."),
            CORNER,
        ])
        .examples(&[
            Example::new("tiny", "assert_timing -hold -design_rules").shows("passed"),
            Example::new("tiny", "assert_timing -setup_slack -0.1 -max_area 100").shows("passed"),
        ]);

fn slack_failure(db: &Database, timing: &Timing<'_>, (check, bound): (&str, Bound), least: Time) -> Option<String> {
    let mut slacks = timing.endpoint_slacks(bound);
    if !slacks.iter().any(|(_, slack)| slack.is_finite()) {
        // Path delays alone constrain one bound, which is no fault of the other.
        let is_bare = bound == Bound::Late || timing.summary(Bound::Late).constrained == 0;
        return is_bare.then(|| format!("{check}: no path is constrained"));
    }
    slacks.retain(|(_, slack)| *slack < least);
    let (pin, worst) = slacks.iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
    let scale = Scale(db.units());
    Some(format!(
        "{check}: {} with slack below {}, down to {} at {}",
        counted(slacks.len(), "endpoint"),
        scale.time(least),
        significant(scale.time(*worst)),
        db.netlist.pin_name(&db.libraries, *pin)
    ))
}

/// Four digits, however small the violation.
fn significant(number: f32) -> f32 {
    format!("{number:.3e}").parse().unwrap_or(number)
}

fn rule_failure(db: &Database, timing: &Timing<'_>, kind: &'static str) -> Option<String> {
    let violators = checks::find(db, timing, kind, 0.0, usize::MAX);
    let worst = violators.first()?;
    Some(format!(
        "{kind}: {}, down to {} at {}",
        counted(violators.len(), "violation"),
        significant(worst.slack),
        worst.pin
    ))
}

fn budget_failures(db: &Database, timing: &Timing<'_>, args: &Args) -> Result<Vec<String>> {
    let power = || timing.corners().map(|view| PowerReport::by_group(db, view).sum.total).fold(0.0, f64::max);
    let budgets: [(&str, &dyn Fn() -> f64); 3] = [
        ("max_area", &|| Qor::new(db, timing).area),
        ("max_leakage", &|| Qor::new(db, timing).leakage),
        ("max_power", &power),
    ];
    let mut failures = Vec::new();
    for (name, measure) in budgets {
        if let Some((most, found)) =
            args.opt::<f64>(name)?.map(|most| (most, measure())).filter(|(most, found)| found > most)
        {
            failures.push(format!("{name}: {} is over {}", scientific(found, 4), scientific(most, 4)));
        }
    }
    Ok(failures)
}

fn run(session: &mut Session, args: &Args) -> Result<Value> {
    let (db, timing) = options::timed(session, args, false)?;
    // A narrowed focus must not let another scene's violation pass.
    let timing = if args.flag("corner") { timing } else { db.current_timing() };
    let checks_all = !["setup", "hold", "design_rules"].iter().any(|name| args.flag(name));
    let mut failures = Vec::new();
    for (check, bound) in [("setup", Bound::Late), ("hold", Bound::Early)] {
        let least: Option<Time> = args.opt(&format!("{check}_slack"))?;
        if checks_all || args.flag(check) || least.is_some() {
            failures.extend(slack_failure(db, &timing, (check, bound), least.unwrap_or_default()));
        }
    }
    if checks_all || args.flag("design_rules") {
        failures.extend(
            KINDS[checks::PATH_KINDS..]
                .iter()
                .filter(|kind| checks::is_usual(db, kind))
                .filter_map(|kind| rule_failure(db, &timing, kind)),
        );
    }
    failures.extend(budget_failures(db, &timing, args)?);
    if failures.is_empty() {
        session.notes.push("assert_timing passed".to_owned());
        return Ok(Value::Unit);
    }
    Err(session.fail_check(Diagnostic::error(format!("assert_timing failed\n  {}", failures.join("\n  ")))))
}
