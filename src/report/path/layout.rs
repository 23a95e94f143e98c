//! Paths as text, laid out as users of PrimeTime and of OpenSTA know them.

use super::{Path, Step};
use crate::report::text::{Decimal, end_line, push_blanks, push_right, verdict};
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
    pub derate: bool,
    pub crosstalk: bool,
    /// The mean and the standard deviation of each arrival.
    pub variation: bool,
    /// The line of RTL behind each cell.
    pub source: bool,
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

/// Fanout, load, slew, derate, delay and time; then delta slew, delta delay, mean and sigma.
type Cells = [Decimal; 10];

const COLUMN_ORDER: [usize; 10] = [0, 1, 6, 2, 3, 7, 8, 9, 4, 5];

const NO_CELLS: Cells = [const { Decimal::BLANK }; 10];

#[expect(clippy::large_enum_variant, reason = "nearly every row is a line")]
enum Row<'a> {
    Titles,
    Line {
        /// A name, and what follows it in brackets.
        label: (&'a str, Option<&'a str>),
        edge: Option<&'static str>,
        cells: Cells,
        source: Option<&'a str>,
    },
    Rule,
    Blank,
}

impl<'a> Row<'a> {
    fn plain(label: (&'a str, Option<&'a str>), cells: Cells) -> Self {
        Self::Line { label, edge: None, cells, source: None }
    }
}

fn label_width((name, remark): (&str, Option<&str>)) -> usize {
    name.chars().count() + remark.map_or(0, |remark| remark.chars().count() + 3)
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

    fn number(&self, value: f32) -> Decimal {
        if value.is_finite() { Decimal::new(value.into(), self.digits) } else { Decimal::Long("-".to_owned()) }
    }

    pub fn text(&self, path: &Path<'_>) -> String {
        let total = |label, remark, time: f32| {
            let mut cells = NO_CELLS;
            cells[5] = self.number(time + 0.0);
            Row::plain((label, remark), cells)
        };
        let mut rows = Vec::with_capacity(path.points.len() + 24);
        rows.extend([Row::Titles, Row::Rule]);
        let skipped = self.steps(&mut rows, &path.launch, false, 0.0);
        self.steps(&mut rows, &path.points, self.is_short, skipped);
        rows.push(total("data arrival time", None, path.arrival));
        if path.required.is_finite() {
            rows.push(Row::Blank);
            self.steps(&mut rows, &path.capture, false, 0.0);
            let sign = if path.delay_type == "max" { 1.0 } else { -1.0 };
            rows.extend([
                total("data required time", None, path.required),
                Row::Rule,
                total("data required time", None, sign * path.required),
                total("data arrival time", None, -sign * path.arrival),
                Row::Rule,
                total("slack", Some(verdict(path.slack).trim_matches(['(', ')'])), path.slack),
            ]);
        } else {
            rows.extend([Row::Rule, Row::plain(("(Path is unconstrained)", None), NO_CELLS)]);
        }
        rows.push(Row::Blank);
        self.align(&rows, self.heading(path))
    }

    /// The delay of a pin that is not shown goes to the next that is. Returns what is left over.
    fn steps<'a>(&self, rows: &mut Vec<Row<'a>>, steps: &'a [Step<'_>], is_short: bool, mut skipped: f32) -> f32 {
        let last_pin = steps.iter().rposition(|step| step.pin.is_some());
        for (at, step) in steps.iter().enumerate() {
            let is_end = at == 0 || Some(at) == last_pin;
            let is_hidden = |is_driver: bool| !is_end && (is_short || !is_driver && !self.fields.input_pins);
            if step.pin.as_ref().is_some_and(|pin| is_hidden(pin.is_driver)) {
                skipped += step.delay;
                rows.extend((is_short && at == 1).then(|| Row::plain(("...", None), NO_CELLS)));
                continue;
            }
            let mut cells = NO_CELLS;
            (cells[4], cells[5]) = (self.number(step.delay + std::mem::take(&mut skipped)), self.number(step.arrival));
            let Some(pin) = &step.pin else {
                rows.push(Row::plain((&step.name, None), cells));
                continue;
            };
            cells[2] = self.number(pin.slew);
            cells[3] = pin.derate.filter(|_| self.fields.derate).map_or(Decimal::BLANK, |factor| self.number(factor));
            let Fields { crosstalk, variation, .. } = self.fields;
            let optional = [
                (crosstalk, pin.delta_slew),
                (crosstalk, pin.delta_delay),
                (variation, pin.mean),
                (variation, pin.sigma),
            ];
            for (cell, (is_shown, value)) in cells[6..].iter_mut().zip(optional) {
                *cell = value.filter(|_| is_shown).map_or(Decimal::BLANK, |value| self.number(value));
            }
            let mut of_net = NO_CELLS;
            let net = pin.net.filter(|_| pin.is_driver && self.fields.nets);
            if pin.is_driver {
                let line = if net.is_some() { &mut of_net } else { &mut cells };
                (line[0], line[1]) = (Decimal::new(pin.fanout as f64, 0), self.number(pin.load));
            }
            let cell = match pin.cell {
                "input" => "in",
                "output" => "out",
                cell => cell,
            };
            rows.push(Row::Line { label: (&step.name, Some(cell)), edge: Some(pin.edge), cells, source: pin.src });
            rows.extend(net.map(|net| Row::plain((net, Some("net")), of_net)));
        }
        skipped
    }

    fn align(&self, rows: &[Row<'_>], mut text: String) -> String {
        let (title, titles) = match self.dialect {
            Dialect::PrimeTime => {
                ("Point", ["Fanout", "Cap", "Trans", "Derate", "Incr", "Path", "DTrans", "Delta", "Mean", "Sigma"])
            }
            Dialect::OpenSta => {
                ("Description", ["Fanout", "Cap", "Slew", "Derate", "Delay", "Time", "DSlew", "Delta", "Mean", "Sigma"])
            }
        };
        let lines = || {
            rows.iter()
                .filter_map(|row| if let Row::Line { label, cells, .. } = row { Some((label, cells)) } else { None })
        };
        let Fields { fanout, load, slew, derate, crosstalk, variation, .. } = self.fields;
        let shown = [fanout, load, slew, derate, true, true, crosstalk && slew, crosstalk, variation, variation];
        let labels = lines().map(|(label, _)| label_width(*label)).fold(36, usize::max);
        let width = lines().flat_map(|(_, cells)| cells).map(Decimal::len).fold(6, usize::max) + 2;
        let rule = "-".repeat(labels + 3 + width * shown.iter().filter(|shown| **shown).count());
        text.reserve(rows.len() * (rule.len() + 2));
        for row in rows {
            let (label, edge, cells, source) = match (row, self.dialect) {
                (Row::Titles, _) => ((title, None), None, titles, None),
                (Row::Line { label, edge, cells, source }, _) => {
                    (*label, *edge, cells.each_ref().map(Decimal::as_str), *source)
                }
                (plain, dialect) => {
                    text.extend(match (plain, dialect) {
                        (Row::Rule, Dialect::PrimeTime) => ["  ", &rule[1..], "\n"],
                        (Row::Rule, Dialect::OpenSta) => ["", &rule, "\n"],
                        _ => ["", "", "\n"],
                    });
                    continue;
                }
            };
            let push_label = |text: &mut String| {
                text.push_str(label.0);
                label.1.iter().for_each(|remark| text.extend([" (", remark, ")"]));
                push_blanks(text, labels - label_width(label));
            };
            let push_cells = |text: &mut String, [rise, fall]: [&'static str; 2]| {
                COLUMN_ORDER.into_iter().filter(|at| shown[*at]).for_each(|at| push_right(text, cells[at], width));
                text.push_str(edge.map_or("  ", |edge| if edge == "rise" { rise } else { fall }));
            };
            if self.dialect == Dialect::PrimeTime {
                text.push_str("  ");
                push_label(&mut text);
                push_cells(&mut text, [" r", " f"]);
            } else {
                push_cells(&mut text, [" ^", " v"]);
                text.push(' ');
                push_label(&mut text);
            }
            source.iter().for_each(|source| text.extend(["  ", source]));
            end_line(&mut text);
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
