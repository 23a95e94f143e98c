//! Bar and line charts, as SVG.

use super::markup::{Text, legend};
use crate::report::histogram::Bins;
use crate::report::mix::Share;
use crate::report::{counted, fixed, scientific};

const WIDTH: f64 = 560.0;
const LEFT: f64 = 58.0;
const RIGHT: f64 = WIDTH - 16.0;
const TOP: f64 = 18.0;
/// Room for the labels under a chart.
const FOOT: f64 = 20.0;

/// A vertical axis with round ticks.
struct Axis {
    ticks: Bins,
    height: f64,
}

impl Axis {
    /// It includes zero.
    fn new(values: impl Iterator<Item = f64>, most_steps: usize, height: f64) -> Option<Self> {
        let (low, high) = values
            .filter(|value| value.is_finite())
            .fold((0.0, 0.0), |(low, high), value| (value.min(low), value.max(high)));
        let low = if low == high { -1.0 } else { low };
        // The highest value may lie on the last tick, and needs no step above it.
        Bins::covering([low, high - 1e-9 * (high - low)], most_steps).map(|ticks| Self { ticks, height })
    }

    fn y(&self, value: f64) -> f64 {
        let (low, high) = (self.ticks.edge(0), self.ticks.edge(self.ticks.count));
        TOP + (self.height - FOOT - TOP) * (high - value) / (high - low)
    }

    /// The whole picture, with `marks` over the grid.
    fn chart(&self, label: &str, marks: &str) -> String {
        let tick = |at| {
            let (value, digits) = (self.ticks.edge(at), self.ticks.digits());
            let (y, shown) = (self.y(value), if digits > 4 { format!("{value:e}") } else { fixed(value, digits) });
            format!(
                "<path class=\"grid\" d=\"M{LEFT} {y:.1}H{RIGHT}\"/><text class=\"end\" x=\"{}\" y=\"{:.1}\">{shown}</text>",
                LEFT - 6.0,
                y + 4.0
            )
        };
        format!(
            "<svg role=\"img\" aria-label=\"{0}\" viewBox=\"0 0 {WIDTH} {1}\"><text x=\"{LEFT}\" y=\"11\">{0}</text>{2}\n{marks}</svg>\n",
            Text(label),
            self.height,
            (0..=self.ticks.count).map(tick).collect::<String>()
        )
    }
}

/// The two sets of slacks, side by side in the same bins.
pub fn histogram(before: Option<&[f64]>, after: &[f64]) -> Option<String> {
    const HEIGHT: f64 = 290.0;
    let bins = Bins::covering(after.iter().chain(before.unwrap_or_default()).copied(), 30)?;
    let series: Vec<Vec<usize>> = before.into_iter().chain([after]).map(|slacks| bins.tally(slacks)).collect();
    let axis = Axis::new(series.iter().flatten().map(|count| *count as f64).chain([4.0]), 6, HEIGHT)?;
    let (step, edge) = ((RIGHT - LEFT) / bins.count as f64, |bin| fixed(bins.edge(bin), bins.digits()));
    let (width, mut marks) = (0.84 * step / series.len() as f64, String::new());
    for (place, counts) in series.iter().enumerate() {
        for (bin, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            let now = if bins.edge(bin) < 0.0 { "bad" } else { "good" };
            // One failing endpoint among thousands must still show.
            let height = (axis.y(0.0) - axis.y(count as f64)).max(2.0);
            marks += format!(
                "<rect class=\"{}\" x=\"{:.1}\" y=\"{:.1}\" width=\"{width:.1}\" height=\"{height:.1}\">\
                 <title>{} from {} to {}</title></rect>\n",
                if place + 1 < series.len() { "before" } else { now },
                LEFT + step * (bin as f64 + 0.08) + width * place as f64,
                axis.y(0.0) - height,
                counted(count, "endpoint"),
                edge(bin),
                edge(bin + 1)
            )
            .as_str();
        }
    }
    let (zero, every) = ((0..=bins.count).find(|bin| bins.edge(*bin) == 0.0), bins.count.div_ceil(8));
    for bin in (zero.unwrap_or(0) % every..=bins.count).step_by(every) {
        let x = LEFT + step * bin as f64;
        marks += format!("<text class=\"middle\" x=\"{x:.1}\" y=\"{}\">{}</text>", HEIGHT - 4.0, edge(bin)).as_str();
        marks.extend(
            (Some(bin) == zero).then(|| format!("<path class=\"rule\" d=\"M{x:.1} {TOP}V{}\"/>", HEIGHT - FOOT)),
        );
    }
    let keys = before.map(|_| ("before", "before")).into_iter().chain([("bad", "failing now"), ("good", "met now")]);
    Some(axis.chart("Endpoints", &marks) + legend(keys).as_str())
}

/// One value through the steps of several runs, each named under its own stretch.
pub fn progress(label: &str, runs: &[(&str, Vec<f64>)]) -> String {
    const HEIGHT: f64 = 112.0;
    const MOST_POINTS: usize = 600;
    let values: Vec<f64> = runs.iter().flat_map(|(_, values)| values).copied().collect();
    let Some(axis) = Axis::new(values.iter().copied(), 4, HEIGHT) else { return String::new() };
    let x = |step: usize| LEFT + (RIGHT - LEFT) * step as f64 / (values.len() - 1).max(1) as f64;
    let steps = (0..values.len()).step_by(values.len().div_ceil(MOST_POINTS)).chain([values.len() - 1]);
    let points = steps
        .filter(|step| values[*step].is_finite())
        .map(|step| format!("{:.1},{:.1} ", x(step), axis.y(values[step])));
    let (mut marks, mut start) = (format!("<polyline points=\"{}\"/>", points.collect::<String>()), 0);
    for (name, own) in runs {
        let (from, to) = (x(start), x(start + own.len()).min(RIGHT));
        marks.extend((start > 0).then(|| format!("<path class=\"rule\" d=\"M{from:.1} {TOP}V{}\"/>", HEIGHT - FOOT)));
        let has_room = to - from > 6.0 * name.len() as f64;
        marks.extend(has_room.then(|| {
            format!(
                "<text class=\"middle\" x=\"{:.1}\" y=\"{}\">{}</text>",
                (from + to) / 2.0,
                HEIGHT - 7.0,
                Text(name)
            )
        }));
        start += own.len();
    }
    axis.chart(label, &marks)
}

/// A row for each class, with its share of the instances and of the leakage.
pub fn shares(heading: &str, shares: &[Share]) -> String {
    let (instances, leakage) =
        shares.iter().fold((0.0, 0.0), |sums, share| (sums.0 + share.instances as f64, sums.1 + share.leakage));
    let bar = |class: &str, part: f64, whole: f64| {
        let percent = if whole > 0.0 { 100.0 * part / whole } else { 0.0 };
        format!(
            "<td class=\"track\"><i class=\"{class}\" style=\"width:{percent:.1}%\" title=\"{percent:.1}%\"></i></td>"
        )
    };
    let row = |share: &Share| {
        format!(
            "<tr><td>{}</td><td class=\"number\">{}</td>{}<td class=\"number\">{}</td>{}</tr>\n",
            Text(&share.class),
            share.instances,
            bar("gate", share.instances as f64, instances),
            scientific(share.leakage, 2),
            bar("wire", share.leakage, leakage)
        )
    };
    format!(
        "<table class=\"mix\">\n<tr><th>{heading}</th><th class=\"number\">Instances</th><th></th>\
         <th class=\"number\">Leakage (W)</th><th></th></tr>\n{}</table>\n",
        shares.iter().map(row).collect::<String>()
    )
}
