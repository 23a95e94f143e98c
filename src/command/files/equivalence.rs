//! `check_equivalence`.

use std::path::Path;

use super::watch;
use crate::base::{Diagnostic, Result, Warnings};
use crate::command::{Args, Command, Example, Kind, Param, Session, Value};
use crate::design::equivalence::{Comparison, Side, compare};
use crate::format::input::FileKind;
use crate::format::verilog::{self, Linked, Modules};
use crate::library::Cell;
use crate::optimize::Swaps;
use crate::report::counted;

/// A failure names this many points of each kind.
const SHOWN: usize = 5;

pub const CHECK_EQUIVALENCE: Command = Command::report(
    "check_equivalence",
    "Prove that the netlist computes what it did when it was linked.",
    check_equivalence,
)
.details(
    "Ports, registers, macros, black boxes and tristate drivers are matched by name, and each of their inputs \
             is proved equal by SAT. A failure is an error that gives an input pattern for each difference, and a \
             script that does not catch it exits with 3.",
)
.params(&[
    Param::optional("files", Kind::File(&["v", "vg", "sv"]), "Verilog files to compare with instead.").repeatable(),
    Param::option("top", Kind::Text, "Their top module. By default, the one that no other uses."),
    Param::option("conflict_limit", Kind::Number, "The solver gives up on a point after this many conflicts.")
        .default("1000000"),
    Param::flag("no_fail", "Return the findings, and do not fail."),
])
.fields(&[
    ("equivalent", "Whether every point is matched and proved equal."),
    ("compared", "How many points both netlists have."),
    ("differing", "For each `point` that differs: the value `expected`, and the `pattern` of inputs."),
    ("undecided", "The points that the solver gave up on."),
    ("unmatched", "What only one netlist has."),
])
.examples(&[
    Example::new("tiny", "optimize_design -remap\ncheck_equivalence").shows("Equivalent"),
    Example::new("tiny", "check_equivalence tiny.v").shows("Equivalent"),
]);

#[derive(serde::Serialize)]
struct Findings {
    equivalent: bool,
    #[serde(flatten)]
    comparison: Comparison,
}

impl Findings {
    fn text(&self) -> String {
        let Comparison { compared, differing, undecided, unmatched } = &self.comparison;
        if self.equivalent {
            return format!("Equivalent: {} proved.\n", counted(*compared, "point"));
        }
        let verdict = if differing.is_empty() { "Not proved equivalent" } else { "Not equivalent" };
        let (wrong, open, lone) = (differing.len(), undecided.len(), unmatched.len());
        let mut lines = vec![format!(
            "{verdict}: {} compared, {wrong} different, {open} undecided, {lone} unmatched.",
            counted(*compared, "point")
        )];
        for difference in differing.iter().take(SHOWN) {
            let values: Vec<String> =
                difference.pattern.iter().map(|(name, value)| format!("{name}={value}")).collect();
            let when = if values.is_empty() { "always".to_owned() } else { format!("when {}", values.join(" ")) };
            lines.push(format!(
                "{} is {} and should be {}, {when}",
                difference.point,
                1 - difference.expected,
                difference.expected
            ));
        }
        lines.extend(undecided.iter().take(SHOWN).map(|point| format!("{point} is undecided")));
        lines.extend(unmatched.iter().take(SHOWN).cloned());
        lines.join("\n  ") + "\n"
    }
}

fn reference(session: &mut Session, args: &Args) -> Result<Linked> {
    let (paths, top) = (args.all::<&Path>("files")?, args.opt::<&str>("top")?);
    let mut modules = Modules::default();
    for path in &paths {
        modules.read(watch::open(session, path, FileKind::Verilog)?, &mut session.warnings)?;
    }
    if !paths.is_empty() {
        return verilog::link(&modules, top, &session.db.libraries, &mut session.warnings);
    } else if session.db.modules.is_empty() {
        return Err(Diagnostic::error("the session has no Verilog to compare with")
            .hint("name a file: `check_equivalence FILE`"));
    }
    modules = session.db.modules.clone();
    modules.unpack()?;
    // `link_design` has given these warnings already.
    verilog::link(&modules, top.or(Some(session.db.netlist.top())), &session.db.libraries, &mut Warnings::default())
}

fn check_equivalence(session: &mut Session, args: &Args) -> Result<Value> {
    session.db.require_design()?;
    let conflicts: f64 = args.get("conflict_limit")?;
    if conflicts < 1.0 {
        return Err(Diagnostic::error("`-conflict_limit` must be at least 1"));
    }
    let Linked { netlist, black_boxes } = reference(session, args)?;
    let libraries = &session.db.libraries;
    let sides = (
        Side { netlist: &netlist, libraries, black_boxes: &black_boxes },
        Side { netlist: &session.db.netlist, libraries, black_boxes: &[] },
    );
    let are_alike = |a: &Cell, b: &Cell| a.name == b.name || Swaps::are_alike(a, b) == Some(true);
    let comparison = compare(sides.0, sides.1, are_alike, conflicts as u64, &session.cancel);
    let equivalent =
        comparison.differing.is_empty() && comparison.undecided.is_empty() && comparison.unmatched.is_empty();
    let findings = Findings { equivalent, comparison };
    if !equivalent && !args.flag("no_fail") {
        return Err(session.fail_check(Diagnostic::error(findings.text().trim_end())));
    }
    args.report(&findings, || findings.text())
}
