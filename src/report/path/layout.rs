//! Paths as text, laid out as users of PrimeTime and of OpenSTA know them.

use super::{Path, Step};
use crate::report::text::verdict;
use crate::report::{Columns, fixed};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// Names on the left.
    PrimeTime,
    /// Numbers on the left.
    OpenSta,
}

/// What is shown besides delays and arrivals.
#[derive(Clone, Copy, Default)]
pub struct Fields {
    pub input_pins: bool,
    pub nets: bool,
    pub fanout: bool,
    pub load: bool,
    pub slew: bool,
}

#[derive(Clone, Copy)]
pub struct Layout {
    pub dialect: Dialect,
    pub fields: Fields,
    pub digits: usize,
    /// Leaves out all pins but the first and the last.
    pub is_short: bool,
    pub shows_corner: bool,
}

enum Row {
    /// A label, an edge, and fanout, load, slew, delay and time.
    Line(String, Option<&'static str>, [String; 5]),
    Rule,
    Blank,
}

impl Layout {
    pub fn new(dialect: Dialect, digits: usize) -> Self {
        Self { dialect, fields: Fields::default(), digits, is_short: false, shows_corner: false }
    }

    pub fn heading(&self, path: &Path<'_>) -> String {
        let indent = if self.dialect == Dialect::PrimeTime { "  " } else { "" };
        let lines = [
            ("Startpoint", path.titles[0].as_str()),
            ("Endpoint", &path.titles[1]),
            ("Path Group", path.path_group),
            ("Path Type", path.delay_type),
        ];
        let lines = lines.into_iter().chain(self.shows_corner.then_some(("Corner", path.corner)));
        lines.map(|(label, value)| format!("{indent}{label}: {value}\n")).chain(["\n".to_owned()]).collect()
    }

    pub fn text(&self, path: &Path<'_>) -> String {
        let titles = match self.dialect {
            Dialect::PrimeTime => ("Point", ["Fanout", "Cap", "Trans", "Incr", "Path"]),
            Dialect::OpenSta => ("Description", ["Fanout", "Cap", "Slew", "Delay", "Time"]),
        };
        let total = |label: &str, time: f32| {
            let blank = String::new;
            Row::Line(label.to_owned(), None, [blank(), blank(), blank(), blank(), fixed(time + 0.0, self.digits)])
        };
        let mut rows = vec![Row::Line(titles.0.to_owned(), None, titles.1.map(str::to_owned)), Row::Rule];
        let skipped = self.steps(&mut rows, &path.launch, false, 0.0);
        self.steps(&mut rows, &path.points, self.is_short, skipped);
        rows.extend([total("data arrival time", path.arrival), Row::Blank]);
        self.steps(&mut rows, &path.capture, false, 0.0);
        let sign = if path.delay_type == "max" { 1.0 } else { -1.0 };
        rows.extend([
            total("data required time", path.required),
            Row::Rule,
            total("data required time", sign * path.required),
            total("data arrival time", -sign * path.arrival),
            Row::Rule,
            total(&format!("slack {}", verdict(path.slack)), path.slack),
            Row::Blank,
        ]);
        format!("{}{}", self.heading(path), self.align(&rows))
    }

    /// The delay of a pin that is not shown goes to the next that is. Returns what is left over.
    fn steps(&self, rows: &mut Vec<Row>, steps: &[Step<'_>], is_short: bool, mut skipped: f32) -> f32 {
        let number = |value: f32| fixed(value, self.digits);
        let last_pin = steps.iter().rposition(|step| step.pin.is_some());
        for (at, step) in steps.iter().enumerate() {
            let is_end = at == 0 || Some(at) == last_pin;
            let is_hidden = |is_driver: bool| !is_end && (is_short || !is_driver && !self.fields.input_pins);
            if step.pin.as_ref().is_some_and(|pin| is_hidden(pin.is_driver)) {
                skipped += step.delay;
                rows.extend((is_short && at == 1).then(|| Row::Line("...".to_owned(), None, Default::default())));
                continue;
            }
            let mut cells: [String; 5] = Default::default();
            (cells[3], cells[4]) = (number(step.delay + std::mem::take(&mut skipped)), number(step.arrival));
            let Some(pin) = &step.pin else {
                rows.push(Row::Line(step.name.clone(), None, cells));
                continue;
            };
            cells[2] = number(pin.slew);
            let mut of_net: [String; 5] = Default::default();
            let net = pin.net.filter(|_| pin.is_driver && self.fields.nets);
            if pin.is_driver {
                let line = if net.is_some() { &mut of_net } else { &mut cells };
                (line[0], line[1]) = (pin.fanout.to_string(), number(pin.load));
            }
            let cell = match pin.cell {
                "input" => "in",
                "output" => "out",
                cell => cell,
            };
            rows.push(Row::Line(format!("{} ({cell})", step.name), Some(pin.edge), cells));
            rows.extend(net.map(|net| Row::Line(format!("{net} (net)"), None, of_net)));
        }
        skipped
    }

    fn align(&self, rows: &[Row]) -> String {
        let lines = || {
            rows.iter().filter_map(|row| if let Row::Line(label, _, cells) = row { Some((label, cells)) } else { None })
        };
        let shown = [self.fields.fanout, self.fields.load, self.fields.slew, true, true];
        let labels = lines().map(|(label, _)| label.chars().count()).fold(36, usize::max);
        let width = lines().flat_map(|(_, cells)| cells).map(String::len).fold(6, usize::max) + 2;
        let rule = "-".repeat(labels + 3 + width * shown.iter().filter(|shown| **shown).count());
        let mut text = String::new();
        for row in rows {
            let line = match (row, self.dialect) {
                (Row::Blank, _) => String::new(),
                (Row::Rule, Dialect::PrimeTime) => format!("  {}", &rule[1..]),
                (Row::Rule, Dialect::OpenSta) => rule.clone(),
                (Row::Line(label, edge, cells), dialect) => {
                    let cells = cells.iter().zip(shown).filter(|(_, shown)| *shown);
                    let numbers: String = cells.map(|(cell, _)| format!("{cell:>width$}")).collect();
                    let mark = |rise, fall| edge.map_or(' ', |edge| if edge == "rise" { rise } else { fall });
                    match dialect {
                        Dialect::PrimeTime => format!("  {label:labels$}{numbers} {}", mark('r', 'f')),
                        Dialect::OpenSta => format!("{numbers} {} {label}", mark('^', 'v')),
                    }
                }
            };
            text.extend([line.trim_end(), "\n"]);
        }
        text
    }
}

/// One line for each path.
pub fn summary(paths: &[Path<'_>], digits: usize) -> String {
    let mut table = Columns::new(["Startpoint", "Endpoint", ">Slack"]);
    for path in paths {
        let named = |step: Option<&Step<'_>>| {
            step.and_then(|step| Some(format!("{} ({})", step.name, step.pin.as_ref()?.cell))).unwrap_or_default()
        };
        table.row([named(path.points.first()), named(path.points.last()), fixed(path.slack, digits)]);
    }
    table.text()
}
