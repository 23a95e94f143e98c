//! Prints what the `liberty-db` crate reads in a library, in ps, fF and W, one fact a line.
//!
//! slackline's test `agrees_with_the_liberty_db_crate` holds these facts against its own reader.

use std::io::{BufWriter, Write, stdout};
use std::path::PathBuf;

use liberty_db::table::Variable;
use liberty_db::{DefaultCtx, Library};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = PathBuf::from(std::env::args_os().nth(1).ok_or("usage: liberty_peer FILE")?);
    let library = Library::<DefaultCtx>::parse_lib_file(&path).map_err(|error| error.to_string())?;
    let time = library.time_unit.value() * 1e12;
    let capacitance = library.capacitive_load_unit.map_or(1e-12, |unit| unit.value()) * 1e15;
    let power = library.leakage_power_unit.map_or(1e-9, |unit| unit.value());
    let mut out = BufWriter::new(stdout().lock());
    writeln!(out, "cells {}", library.cell.len())?;
    for cell in library.cell.iter() {
        let name = &cell.name;
        for (fact, value) in [("area", cell.area), ("leakage", cell.cell_leakage_power.map(|value| value * power))] {
            value.iter().try_for_each(|value| writeln!(out, "{fact} {name} {value}"))?;
        }
        for pin in cell.pin.iter() {
            let to = &pin.name;
            let rise = pin.rise_capacitance_range.map(|(_, high)| high).or(pin.rise_capacitance).or(pin.capacitance);
            for (fact, value, unit) in [
                ("capacitance", rise, capacitance),
                ("max_capacitance", pin.max_capacitance, capacitance),
                ("max_transition", pin.max_transition, time),
            ] {
                value.iter().try_for_each(|value| writeln!(out, "{fact} {name} {to} {}", value * unit))?;
            }
            for timing in pin.timing.iter() {
                if timing.timing_type.is_some_and(|kind| kind.to_string().starts_with("non_seq")) {
                    continue;
                }
                for (fact, table) in [
                    ("rise_delay", &timing.cell_rise),
                    ("fall_delay", &timing.cell_fall),
                    ("rise_delay", &timing.rise_constraint),
                    ("fall_delay", &timing.fall_constraint),
                    ("rise_slew", &timing.rise_transition),
                    ("fall_slew", &timing.fall_transition),
                ] {
                    let Some(table) = table else { continue };
                    let template = library.lu_table_template.get(&table.name);
                    let variables = template.map_or([None; 2], |template| [template.variable_1, template.variable_2]);
                    let (rows, columns) = (table.index_1.len().max(1), table.index_2.len().max(1));
                    // The crate keeps no third index. slackline reads a table at the first point of that one.
                    let stride = (table.values.len() / (rows * columns)).max(1);
                    let mut points = String::new();
                    for (at, value) in table.values.iter().step_by(stride).enumerate() {
                        let mut point = [0.0; 2];
                        for (variable, index) in
                            variables.iter().zip([table.index_1.get(at / columns), table.index_2.get(at % columns)])
                        {
                            match (variable, index) {
                                (Some(Variable::Capacitance(_)), Some(load)) => point[1] = load * capacitance,
                                (Some(slew), Some(index)) => {
                                    point[usize::from(slew.to_string().starts_with("constrained"))] = index * time
                                }
                                _ => {}
                            }
                        }
                        points += &format!(" {} {} {}", point[0], point[1], value * time);
                    }
                    timing
                        .related_pin
                        .inner
                        .iter()
                        .try_for_each(|from| writeln!(out, "{fact} {name} {to} {from}{points}"))?;
                }
            }
        }
    }
    Ok(out.flush()?)
}
