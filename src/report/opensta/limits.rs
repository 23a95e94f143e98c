//! The checks of one pin: its limits on slew, load and fanout, and its clock pulses.

use super::{Figures, NAMES, rule};
use crate::report::checks::Check;
use crate::report::text::verdict;

/// The kind's title, the heading of its value, and the value's name in full.
fn words(kind: &str) -> (&'static str, &'static str, &'static str) {
    match kind {
        "max_transition" => ("max slew", "Slew", "slew"),
        "max_fanout" => ("max fanout", "Fanout", "fanout"),
        "min_capacitance" => ("min capacitance", "Cap", "capacitance"),
        _ => ("max capacitance", "Cap", "capacitance"),
    }
}

fn numbers(check: &Check<'_>, figures: Figures) -> [String; 3] {
    [check.required, check.actual, check.slack].map(|number| figures.number(number).as_str().to_owned())
}

/// Checks of one kind. `edge` marks the worse edge of a pin.
pub fn limits(
    checks: &[Check<'_>],
    figures: Figures,
    is_verbose: bool,
    edge: impl Fn(&Check<'_>) -> &'static str,
) -> String {
    let Some(first) = checks.first() else { return String::new() };
    let ((title, heading, value), is_count) = (words(first.check), first.check == "max_fanout");
    let (figures, width) = if is_count { (Figures { digits: 0, ..figures }, 6) } else { (figures, figures.width()) };
    let row = |name: &str, [a, b, c]: [&str; 3]| format!("{name:NAMES$} {a:>width$} {b:>width$} {c:>width$}");
    let mut text = format!("{title}\n\n");
    if !is_verbose {
        text += &format!("{}\n{}", row("Pin", ["Limit", heading, "Slack"]), rule(NAMES + 3 * width + 3));
    }
    let is_spaced = is_verbose || heading == "Cap";
    for check in checks {
        let ([limit, actual, slack], verdict, names) = (numbers(check, figures), verdict(check.slack), title.len());
        text += &match is_verbose {
            true => format!(
                "Pin {} {}\n{title} {limit:>width$}\n{value:names$} {actual:>width$}\n{}{:names$} {slack:>width$} {verdict}\n",
                check.pin,
                if is_count { " " } else { edge(check) },
                rule(names + width + 1),
                "Slack"
            ),
            false => format!("{} {verdict}\n", row(&check.pin, [&limit, &actual, &slack])),
        };
        text.extend(is_spaced.then_some('\n'));
    }
    text.extend((!is_spaced).then_some('\n'));
    text
}

/// Checks of a clock's shape, all of one kind.
pub fn pulses(checks: &[Check<'_>], figures: Figures) -> String {
    let Some(first) = checks.first() else { return String::new() };
    let (above, headings) = match first.check {
        "min_period" => (["", "Min"], ["Period", "Period", "Slack"]),
        "max_skew" => (["Required", "Actual"], ["Skew", "Skew", "Slack"]),
        _ => (["Required", "Actual"], ["Width", "Width", "Slack"]),
    };
    let width = figures.width();
    // A heading that is wider than its column reaches back into the names.
    let mut text = format!("{:NAMES$} {:>width$} {:>width$}\n", "", above[0], above[1]);
    text += &format!("{}\n{}", figures.row("Pin", &headings), rule(NAMES + 3 * width + 3));
    for check in checks {
        let [required, actual, slack] = numbers(check, figures);
        let name = check
            .detail
            .filter(|_| check.check != "min_period")
            .map_or_else(|| check.pin.clone(), |level| format!("{} ({level})", check.pin));
        let cells: [&str; 3] =
            if check.check == "min_period" { [&actual, &required, &slack] } else { [&required, &actual, &slack] };
        text.extend([&*figures.row(&name, &cells), " ", verdict(check.slack), "\n"]);
    }
    text + "\n"
}
