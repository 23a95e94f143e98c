//! Reads operating conditions, k-factors and scaled cells.

use super::syntax::Statement;
use super::unread::{PROPAGATION_FACTORS, Unread};
use super::{error, number};
use crate::base::{Edge, Result};
use crate::format::input::{Block, excerpt};
use crate::library::{Arc, ArcKind, Cell, Figure, KFactors, OperatingConditions, Pvt, TreeType};

/// Voltages are in the file's unit.
pub fn operating_conditions(block: &Block, group: Statement, unread: &mut Unread) -> Result<OperatingConditions> {
    let mut conditions = OperatingConditions { name: group.label().to_owned(), ..OperatingConditions::default() };
    for field in group.children() {
        let value = || number(block, field).map(|value| Some(value as f32));
        match (field.name, field.value) {
            ("process", _) => conditions.pvt.process = value()?,
            ("voltage", _) => conditions.pvt.volts = value()?,
            ("temperature", _) => conditions.pvt.temperature = value()?,
            ("tree_type", "balanced_tree") => conditions.tree = TreeType::Balanced,
            ("tree_type", "best_case_tree") => conditions.tree = TreeType::Best,
            ("tree_type", "worst_case_tree") => conditions.tree = TreeType::Worst,
            ("tree_type", other) => {
                return Err(error(block, field.name, format!("`{}` is not a tree type", excerpt(other))));
            }
            _ => unread.note(block, field),
        }
    }
    Ok(conditions)
}

/// `None` for a figure of another delay model.
fn figure(name: &str) -> Option<Figure> {
    let edge = if name.contains("rise") || name.ends_with("high") { Edge::Rise } else { Edge::Fall };
    Some(match name {
        "cell_rise" | "cell_fall" => Figure::Delay(edge),
        "rise_transition" | "fall_transition" => Figure::Slew(edge),
        "setup_rise" | "setup_fall" => Figure::Setup(edge),
        "hold_rise" | "hold_fall" => Figure::Hold(edge),
        "recovery_rise" | "recovery_fall" => Figure::Recovery(edge),
        "removal_rise" | "removal_fall" => Figure::Removal(edge),
        "skew_rise" | "skew_fall" => Figure::Skew(edge),
        "min_pulse_width_high" | "min_pulse_width_low" => Figure::PulseWidth(edge),
        "min_period" => Figure::Period,
        "pin_cap" => Figure::PinCapacitance,
        "wire_cap" => Figure::WireCapacitance,
        "wire_res" => Figure::WireResistance,
        "cell_leakage_power" => Figure::Leakage,
        "internal_power" => Figure::InternalPower,
        _ => return None,
    })
}

/// Takes an attribute such as `k_volt_cell_rise`.
pub fn k_factor(block: &Block, field: Statement, factors: &mut KFactors, unread: &mut Unread) -> Result<()> {
    let Some((variable, name)) = field.name.strip_prefix("k_").and_then(|rest| rest.split_once('_')) else {
        return Ok(());
    };
    let part: fn(&mut Pvt) -> &mut Option<f32> = match variable {
        "process" => |k| &mut k.process,
        "volt" => |k| &mut k.volts,
        "temp" => |k| &mut k.temperature,
        _ => return Ok(()),
    };
    let k = Some(number(block, field)? as f32).filter(|k| *k != 0.0);
    let Some(figure) = figure(name) else {
        if name.ends_with("_propagation") && k.is_some() {
            unread.add(block, field.name, PROPAGATION_FACTORS);
        }
        return Ok(());
    };
    let at = factors.0.iter().position(|(own, _)| *own == figure).unwrap_or_else(|| {
        factors.0.push((figure, Pvt::default()));
        factors.0.len() - 1
    });
    *part(&mut factors.0[at].1) = k;
    factors.0.retain(|(_, k)| *k != Pvt::default());
    Ok(())
}

/// `nominal` with the figures that a `scaled_cell` group restates. Arcs pair up in their order between two pins.
pub fn restated(nominal: &Cell, scaled: &Cell) -> Cell {
    let mut cell = nominal.clone();
    let pin_of = |pin| nominal.find_pin(&scaled.pins[pin].name);
    for (index, pin) in scaled.pins.iter() {
        let Some(own) = pin_of(index).map(|own| &mut cell.pins[own]) else { continue };
        if pin.capacitance != Default::default() {
            own.capacitance = pin.capacitance;
        }
        own.min_period = pin.min_period.or(own.min_period);
        own.min_pulse_width.0 = Edge::BOTH.map(|edge| pin.min_pulse_width[edge].or(own.min_pulse_width[edge]));
    }
    let mut arcs: Vec<&mut Arc> = cell.arcs.iter_mut().collect();
    for arc in &scaled.arcs {
        let is_same = |own: &&mut Arc| {
            // A scaled cell has no `ff` group to imply a kind.
            let is_kind = own.kind == arc.kind || own.kind.is_delay() && arc.kind == ArcKind::Combinational;
            (Some(own.from), Some(own.to)) == (pin_of(arc.from), pin_of(arc.to)) && own.bound == arc.bound && is_kind
        };
        let Some(own) = arcs.iter().position(is_same).map(|at| arcs.remove(at)) else { continue };
        for (own, new) in own.delay.0.iter_mut().chain(&mut own.slew.0).zip(arc.delay.0.iter().chain(&arc.slew.0)) {
            *own = new.clone().or(own.take());
        }
    }
    let mut powers: Vec<_> = cell.internal_power.iter_mut().collect();
    for power in &scaled.internal_power {
        let ends = (pin_of(power.pin), power.related.and_then(pin_of));
        if let Some(at) = powers.iter().position(|own| (Some(own.pin), own.related) == ends) {
            powers.remove(at).energy.clone_from(&power.energy);
        }
    }
    if scaled.leakage.0 != 0.0 {
        cell.leakage = scaled.leakage;
    }
    cell.leakage_states.iter_mut().zip(&scaled.leakage_states).for_each(|(own, new)| own.power = new.power);
    cell
}
