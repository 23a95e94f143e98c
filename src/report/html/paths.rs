//! Paths as bars: a piece for each gate and each wire, which opens into a table.

use super::markup::{Text, legend};
use crate::report::fixed;
use crate::report::path::{Path, Step};

fn class(step: &Step<'_>) -> &'static str {
    match &step.pin {
        Some(pin) if pin.is_driver => "gate",
        Some(_) => "wire",
        None => "before",
    }
}

/// The clock's edge takes no time of its own.
fn stages<'a>(path: &'a Path<'a>) -> impl Iterator<Item = &'a Step<'a>> {
    path.launch.iter().skip(usize::from(path.startpoint_clock.is_some())).chain(&path.points)
}

fn start(path: &Path<'_>) -> f32 {
    path.arrival - stages(path).map(|step| step.delay).sum::<f32>()
}

/// The bars share the scale on which `longest` is the full width.
fn one(path: &Path<'_>, longest: f32, digits: usize) -> String {
    let percent = |time: f32, whole: f32| if whole > 0.0 { (100.0 * time / whole).clamp(0.0, 100.0) } else { 0.0 };
    let slowest = stages(path).map(|step| step.delay).fold(0.0, f32::max);
    let piece = |step: &Step<'_>| {
        let (width, delay) = (percent(step.delay, longest), fixed(step.delay, digits));
        format!("<i class=\"{}\" style=\"width:{width:.2}%\" title=\"{}: {delay}\"></i>", class(step), Text(&step.name))
    };
    let row = |step: &Step<'_>| {
        let pin = step.pin.as_ref();
        let numbers = [
            pin.filter(|pin| pin.is_driver).map(|pin| pin.fanout.to_string()),
            pin.map(|pin| fixed(pin.slew, digits)),
            Some(fixed(step.arrival, digits)),
            Some(fixed(step.delay, digits)),
        ];
        format!(
            "<tr><td>{}</td><td>{}</td><td>{}</td>{}<td class=\"track\"><i class=\"{}\" style=\"width:{:.1}%\"></i></td></tr>\n",
            Text(&step.name),
            Text(pin.map_or("", |pin| pin.cell)),
            pin.map_or("", |pin| pin.edge),
            numbers.map(|number| format!("<td class=\"number\">{}</td>", number.unwrap_or_default())).concat(),
            class(step),
            percent(step.delay, slowest)
        )
    };
    format!(
        "<details><summary><b class=\"{}\">{}</b><span class=\"ends\">{} → {}</span>\
         <span class=\"stack\">{}<u style=\"left:{:.2}%\" title=\"required: {}\"></u></span></summary>\n\
         <table><tr><th>Point</th><th>Cell</th><th>Edge</th>{}<th></th></tr>\n{}</table></details>\n",
        if path.slack < 0.0 { "failing" } else { "met" },
        fixed(path.slack, digits),
        Text(&path.startpoint),
        Text(&path.endpoint),
        stages(path).filter(|step| step.delay > 0.0).map(piece).collect::<String>(),
        percent(path.required - start(path), longest),
        fixed(path.required, digits),
        ["Fanout", "Slew", "Arrival", "Delay"].map(|title| format!("<th class=\"number\">{title}</th>")).concat(),
        stages(path).map(row).collect::<String>()
    )
}

pub fn bars(paths: &[Path<'_>], digits: usize) -> String {
    let longest = paths.iter().map(|path| path.arrival.max(path.required) - start(path)).fold(0.0, f32::max);
    let keys =
        legend([("before", "clock and input delay"), ("gate", "gate"), ("wire", "wire"), ("mark", "required time")]);
    paths.iter().map(|path| one(path, longest, digits)).chain([keys]).collect()
}
