//! Names what still fails after a run, and why.

use crate::base::{Bound, Time};
use crate::netlist::PinId;
use crate::optimize::Guard;
use crate::timing::Limit;

/// A sentence for each kind of check that fails. `reasons` say why the repairs of rules, setup and hold stopped.
/// Timing must be current.
pub fn describe(guard: &Guard<'_>, reasons: &[String; 3]) -> Vec<String> {
    let (db, timing) = (&*guard.db, guard.db.current_timing());
    let (name, mut notes) = (|pin| db.netlist.pin_name(&db.libraries, pin), Vec::new());
    for (bound, check, reason) in [(Bound::Late, "Setup", &reasons[1]), (Bound::Early, "Hold", &reasons[2])] {
        let mut ends = timing.endpoint_slacks(bound);
        ends.retain(|(_, slack)| *slack < Time::ZERO);
        if let Some((pin, slack)) = ends.iter().min_by(|a, b| a.1.total_cmp(&b.1)) {
            let (count, lack, why) = (ends.len(), -*slack / db.units().time, obstacle(guard, *pin).unwrap_or(reason));
            notes.push(format!(
                "{check} is short at {}, most at `{}` by {lack:.3}: {why}.",
                counted(count, "endpoint"),
                name(*pin)
            ));
        }
    }
    for (kind, rule) in [(Limit::Slew, "slew"), (Limit::Capacitance, "capacitance"), (Limit::Fanout, "fanout")] {
        let checks = timing.limit_checks(kind, 0.0);
        if let Some(worst) = checks.first() {
            let why = obstacle(guard, worst.pin).unwrap_or(&reasons[0]);
            notes.push(format!(
                "The {rule} limit is broken at {}, most at `{}`: {why}.",
                counted(checks.len(), "pin"),
                name(worst.pin)
            ));
        }
    }
    notes
}

fn obstacle(guard: &Guard<'_>, pin: PinId) -> Option<&'static str> {
    let (db, net) = (&*guard.db, guard.db.netlist.net_of(pin)?);
    if db.is_dont_touch_net(net) {
        Some("its net is `dont_touch`")
    } else if db.netlist.inst_of(pin).is_some_and(|inst| db.is_dont_touch(inst)) {
        Some("its instance is `dont_touch`")
    } else if !guard.may_rewire(net) {
        Some("it is on a clock or an ideal network")
    } else {
        guard.spare_area().filter(|spare| spare.0 < 0.001 * guard.before.area.0).map(|_| "the area limit is reached")
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
