//! PrimeTime's summaries of a whole design: its violations by kind of path, and which of its checks are made.

use hashbrown::HashMap;
use serde::Serialize;

use super::{Columns, Scale, fixed, names};
use crate::base::{Bound, Time};
use crate::constraints::{CheckKind, Points};
use crate::design::Database;
use crate::netlist::PinId;
use crate::timing::{End, EndKind, Query, Summary, Timing};

#[derive(Serialize)]
pub struct Violations {
    check: &'static str,
    paths: &'static str,
    wns: f32,
    tns: f32,
    count: usize,
}

impl Violations {
    pub const COLUMNS: &'static [&'static str] = &["check", "paths", "wns", "tns", "count"];

    /// An endpoint counts for the kind of its worst path.
    pub fn all(db: &Database, timing: &Timing<'_>, bound: Bound) -> Vec<Self> {
        let failing =
            Query { max_paths: usize::MAX, slack: (-Time::INFINITY, Time(-f32::MIN_POSITIVE)), ..Query::new(bound) };
        let ports = db.netlist.ports.ids().map(|port| db.netlist.port_pin(port));
        let from = Points {
            pins: ports.filter(|pin| db.netlist.is_driver(&db.libraries, *pin)).collect(),
            ..Points::default()
        };
        let from_inputs =
            if from.pins.is_empty() { Vec::new() } else { timing.ends(&Query { from: Some(from), ..failing.clone() }) };
        let from_inputs: HashMap<PinId, Time> = from_inputs.iter().map(|end| (end.pin, end.slack)).collect();
        let kind = |end: &End| {
            let is_from_input = from_inputs.get(&end.pin).is_some_and(|slack| slack.0 <= end.slack.0 + 1e-3);
            1 + usize::from(is_from_input) + 2 * usize::from(db.netlist.inst_of(end.pin).is_none())
        };
        let (ends, scale) = (timing.ends(&failing), Scale(db.units()));
        let of = |(at, paths)| {
            let summary = Summary::of(ends.iter().filter(|end| at == 0 || kind(end) == at).map(|end| end.slack));
            let check = if bound == Bound::Late { "Setup" } else { "Hold" };
            Self {
                check,
                paths,
                wns: scale.time(summary.wns()),
                tns: scale.time(summary.tns()),
                count: summary.failing,
            }
        };
        ["Total", "reg->reg", "in->reg", "reg->out", "in->out"].into_iter().enumerate().map(of).collect()
    }

    pub fn text(all: &[Self], digits: usize) -> String {
        let of_check = |own: &[Self]| {
            if own[0].count == 0 {
                return format!("No {} violations found.\n\n", own[0].check.to_lowercase());
            }
            let mut table =
                Columns::new([" ".to_owned()].into_iter().chain(own.iter().map(|kind| format!(">{}", kind.paths))));
            let mut row = |label: &str, cell: &dyn Fn(&Self) -> String| {
                table.row([label.to_owned()].into_iter().chain(own.iter().map(cell)))
            };
            row("WNS", &|kind| fixed(kind.wns, digits));
            row("TNS", &|kind| fixed(kind.tns, digits));
            row("NUM", &|kind| kind.count.to_string());
            format!("{} violations\n{}\n", own[0].check, table.text())
        };
        all.chunk_by(|a, b| a.check == b.check).map(of_check).collect()
    }
}

#[derive(Serialize)]
pub struct Check {
    pin: String,
    pub kind: &'static str,
    pub status: &'static str,
    pub slack: f32,
}

#[derive(Serialize)]
pub struct Coverage {
    kind: &'static str,
    total: usize,
    met: usize,
    violated: usize,
    untested: usize,
}

pub const CHECK_KINDS: [&str; 9] = [
    "setup",
    "hold",
    "recovery",
    "removal",
    "min_pulse_width",
    "clock_gating_setup",
    "clock_gating_hold",
    "out_setup",
    "out_hold",
];

impl Check {
    /// One for each pin and kind.
    pub fn all(db: &Database, timing: &Timing<'_>) -> Vec<Self> {
        let (netlist, mut slacks) = (&db.netlist, std::collections::BTreeMap::<(usize, PinId), Time>::new());
        let mut note = |kind: usize, pin: PinId, slack: Time| {
            let known = slacks.entry((kind, pin)).or_insert(slack);
            *known = known.min(slack);
        };
        for inst in netlist.live_insts() {
            let checks = db.libraries.cells[netlist.insts[inst].cell]
                .arcs
                .iter()
                .filter_map(|arc| Some((CheckKind::of(arc.kind)?.0, arc.to)));
            checks.for_each(|(kind, pin)| note(kind as usize, netlist.pin(inst, pin), Time::INFINITY));
        }
        for pin in
            netlist.ports.ids().map(|port| netlist.port_pin(port)).filter(|pin| netlist.is_sink(&db.libraries, *pin))
        {
            [7, 8].into_iter().for_each(|kind| note(kind, pin, Time::INFINITY));
        }
        for bound in Bound::BOTH {
            for end in timing.ends(&Query { max_paths: usize::MAX, per_group: true, ..Query::new(bound) }) {
                let first = match end.kind {
                    EndKind::Register(CheckKind::Recovery | CheckKind::Removal) => 2,
                    EndKind::Gating => 5,
                    _ if netlist.inst_of(end.pin).is_none() => 7,
                    _ => 0,
                };
                note(first + usize::from(bound == Bound::Early), end.pin, end.slack);
            }
        }
        timing.pulse_checks().iter().for_each(|pulse| note(4, pulse.pin, pulse.slack()));
        let check = |((kind, pin), slack): ((usize, PinId), Time)| Self {
            pin: names::pin(db, pin),
            kind: CHECK_KINDS[kind],
            status: if !slack.is_finite() {
                "untested"
            } else if slack < Time::ZERO {
                "violated"
            } else {
                "met"
            },
            slack: Scale(db.units()).time(slack),
        };
        slacks.into_iter().map(check).collect()
    }

    pub fn text(all: &[Self], digits: usize) -> String {
        let mut table = Columns::new(["Constrained pin", "Check type", ">Slack", "Status"]);
        all.iter().for_each(|own| {
            table.row([own.pin.clone(), own.kind.to_owned(), fixed(own.slack, digits), own.status.to_owned()])
        });
        table.text()
    }
}

impl Coverage {
    pub const COLUMNS: &'static [&'static str] = &["kind", "total", "met", "violated", "untested"];

    pub fn of(checks: &[Check]) -> Vec<Self> {
        let of = |kind, own: &[Check]| {
            let [met, violated, untested] =
                ["met", "violated", "untested"].map(|status| own.iter().filter(|check| check.status == status).count());
            Self { kind, total: own.len(), met, violated, untested }
        };
        checks
            .chunk_by(|a, b| a.kind == b.kind)
            .map(|own| of(own[0].kind, own))
            .chain([of("All Checks", checks)])
            .collect()
    }

    pub fn text(all: &[Self]) -> String {
        let mut table = Columns::new(["Type of Check", ">Total", ">Met", ">Violated", ">Untested"]);
        for own in all {
            let shares = [own.met, own.violated, own.untested]
                .map(|count| format!("{count} ({:3.0}%)", 100.0 * count as f64 / own.total.max(1) as f64));
            table.row([own.kind.to_owned(), own.total.to_string()].into_iter().chain(shares));
        }
        table.text()
    }
}
