//! Arcs with their delays, and how the delays come about.

use super::{Figures, mark};
use crate::base::{Bound, Capacitance, Edge, Resistance, Time};
use crate::design::Database;
use crate::library::Lookup;
use crate::netlist::PinId;
use crate::report::arcs::{self, Arc, Disabled, Timed, short_name};
use crate::report::names;
use crate::timing::View;

/// The pin that was asked about goes by its short name, even at the end of a wire.
pub fn edges(db: &Database, arcs: &[Timed], asked: &[PinId], figures: Figures) -> String {
    let mut text = String::new();
    for timed in arcs {
        let name = |pin: PinId| match timed.arc.of_cell.is_some() || asked.contains(&pin) {
            true => short_name(db, pin).to_owned(),
            false => names::pin(db, pin),
        };
        text += &format!("{} -> {} {}\n", name(timed.arc.from), name(timed.arc.to), timed.role);
        text.extend(timed.disabled.map(|cause| format!("  Disabled by {cause}\n")));
        text.extend(timed.when.as_ref().map(|when| format!("  Condition: {when}\n")));
        let remark = if timed.disabled == Some(Disabled::Constant.name()) { " disabled" } else { "" };
        for transition in &timed.transitions {
            let delays: Vec<_> =
                transition.delays.iter().flatten().map(|delay| figures.number(*delay).as_str().to_owned()).collect();
            let [from, to] = transition.edges.map(mark);
            text += &format!("  {from} -> {to} {}{remark}\n", delays.join(":"));
        }
    }
    text
}

#[derive(serde::Serialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Untimed {
    #[serde(skip)]
    pub line: (bool, String),
    from: String,
    to: String,
    cause: &'static str,
}

pub fn disabled(db: &Database, view: View<'_>) -> Vec<Untimed> {
    let line = |arc: Arc| {
        let cause = arc.disabled(db, view)?;
        let pins = match arc.of_cell {
            Some((inst, _)) => db.netlist.inst_pins(inst).collect(),
            None => vec![arc.to, arc.from],
        };
        let value =
            |pin: PinId| Some(format!(" {}={}", short_name(db, pin), u8::from(view.graph().constants.of(pin)?)));
        let constants: String = pins.into_iter().filter(|_| cause == Disabled::Constant).filter_map(value).collect();
        let ends = match arc.of_cell {
            Some((inst, _)) => {
                format!("{} {} {}", db.netlist.inst_name(inst), short_name(db, arc.from), short_name(db, arc.to))
            }
            None => format!("{} {}", names::pin(db, arc.from), names::pin(db, arc.to)),
        };
        let cause = if cause == Disabled::PresetOrClear { "timing_enable_preset_clear_arcs" } else { cause.name() };
        let line = (arc.of_cell.is_some(), format!("{ends} {cause}{constants}\n"));
        Some(Untimed { line, from: names::pin(db, arc.from), to: names::pin(db, arc.to), cause })
    };
    let mut lines: Vec<_> = arcs::all(db).filter_map(line).collect();
    lines.sort();
    lines
}

/// The entries round a lookup, and its result.
fn lookup(table: &Lookup, [x, y]: [f32; 2], is_check: bool, figures: Figures) -> String {
    let time = |time: f32| figures.time(Time(time));
    if table.values.iter().all(|value| *value == table.values[0]) {
        return format!("Table value constant = {}\n", time(table.values[0]));
    }
    let other = |value: f32| if is_check { time(value) } else { figures.capacitance(Capacitance(value)) };
    let around = |axis: &[f32], value: f32| {
        let low = axis[1..axis.len() - 1].partition_point(|point| *point <= value);
        [axis[low], axis[low + 1]]
    };
    let (rows, [left, right]) = (around(&table.x, x), around(&table.y, y));
    let [first, second] = match is_check {
        true => ["related_pin_transition", "constrained_pin_transition"],
        false => ["input_net_transition", "total_output_net_capacitance"],
    };
    let mut text = format!("------- {first} = {}\n|       {second} = {}\n", time(x), other(y));
    text += &format!("|        {}     {}\nv      {}\n", other(left), other(right), "-".repeat(20));
    text.extend(
        rows.map(|row| format!("{} | {}     {}\n", time(row), time(table.at(row, left)), time(table.at(row, right)))),
    );
    format!("{text}Table value = {}\n", time(table.at(x, y)))
}

pub fn calculation(db: &Database, view: View<'_>, arc: Arc, bound: Bound, figures: Figures) -> String {
    let (Some((inst, _)), Some((cell, _)), Some(own)) = (arc.of_cell, arc.in_library(db), arc.variant(db, view, bound))
    else {
        return String::new();
    };
    if !own.serves(bound) {
        return String::new();
    }
    let variant = db.libraries.variant(db.netlist.insts[inst].cell, view.context.corner, bound);
    let library = db.libraries.library_of(variant).map_or("", |library| &library.name);
    let mut text = format!("Library: {library}\nCell: {}\n", cell.name);
    text.extend(own.kind.is_delay().then(|| format!("Arc sense: {}\n", arcs::sense_name(own.sense))));
    text += &format!("Arc type: {}\n", arc.role(db));
    for edges @ [input, output] in arc.transitions(db) {
        text +=
            &format!("{} {} -> {} {}\n", short_name(db, arc.from), mark(input), short_name(db, arc.to), mark(output));
        let (operands, delay) = (arc.operands(db, view, edges, bound), figures.time(arc.delay(db, view, edges, bound)));
        let shown =
            |table: &Option<Lookup>| table.as_ref().map(|table| lookup(table, operands, !own.kind.is_delay(), figures));
        if own.kind.is_delay() {
            text += &pi_model(view, arc, edges, bound, figures).unwrap_or_default();
            text += &format!("{}Delay = {delay}\n\n", shown(&own.delay[output]).unwrap_or_default());
            if let Some(table) = &own.slew[output] {
                let slew = Time(table.at(operands[0], operands[1]));
                let driven = view.graph().driver_vertex(arc.to).map_or(slew, |vertex| view.slew(vertex)[bound][output]);
                text += &format!("{}Slew = {}\n", lookup(table, operands, false, figures), figures.time(slew));
                text += &format!("Driver waveform slew = {}\n", figures.time(driven));
            }
        } else {
            text += &format!("{}Check = {delay}\n", shown(&own.delay[output]).unwrap_or_default());
        }
        text += &format!("\n{}\n\n", ".".repeat(45));
    }
    text
}

fn pi_model(view: View<'_>, arc: Arc, [input, output]: [Edge; 2], bound: Bound, figures: Figures) -> Option<String> {
    let calc = view.explain(arc.link(view)?, input);
    let pi = calc.pi(bound, output)?;
    let [near, far, effective] = [Capacitance(pi.near), Capacitance(pi.far), calc.effective[bound][output]]
        .map(|load| figures.capacitance(load));
    let resistance = figures.number(figures.scale.resistance(Resistance(pi.resistance)));
    Some(format!("Pi model C2={near} Rpi={} C1={far}, Ceff={effective}\n", resistance.as_str()))
}
