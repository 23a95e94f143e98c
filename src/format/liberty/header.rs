//! What a library says outside its cells: units, defaults, thresholds and templates.

use hashbrown::HashMap;

use super::syntax::Statement;
use super::table::Template;
use super::{error, number};
use crate::base::{Capacitance, Edge, Power, Resistance, Result, Time};
use crate::format::input::Block;
use crate::format::number::{Scale, unit};
use crate::library::{Cell, Direction, Library, WireLoad};

/// Numbers are in the file's units, since a default may come before the unit that it is in.
#[derive(Default)]
pub struct Header {
    pub library: Library,
    pub templates: HashMap<String, Template>,
    pub power_templates: HashMap<String, Template>,
    pub bus_types: HashMap<String, BusType>,
    /// The library's other simple attributes, where they are numbers.
    numbers: HashMap<String, f64>,
    pub threshold_group: Option<String>,
    condition_volts: HashMap<String, f64>,
    default_condition: String,
    highest_rail: f64,
}

/// The leftmost and the rightmost index.
pub type BusType = (i64, i64);

pub fn bus_type(block: &Block, group: Statement) -> Result<BusType> {
    let field =
        |name| group.child(name).map(|field| number(block, field).map(|value| i64::from(value as i32))).transpose();
    let last = field("bit_width")?.map_or(0, |width| (width - 1).max(0));
    Ok(match (field("bit_from")?, field("bit_to")?) {
        (None, None) if group.child("downto").is_some_and(Statement::is_true) => (last, 0),
        (None, None) => (0, last),
        (from, to) => (from.unwrap_or(0), to.unwrap_or(0)),
    })
}

impl Header {
    pub fn new(name: &str, file: &str) -> Self {
        Self {
            library: Library { name: name.to_owned(), file: file.to_owned(), ..Library::default() },
            ..Self::default()
        }
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.numbers.get(name).copied()
    }

    pub fn time(&self, value: f64) -> Time {
        Time((value * f64::from(self.library.units.time.0)) as f32)
    }

    pub fn capacitance(&self, value: f64) -> Capacitance {
        Capacitance((value * f64::from(self.library.units.capacitance.0)) as f32)
    }

    pub fn power(&self, value: f64) -> Power {
        self.library.units.power * value
    }

    pub fn read(&mut self, block: &Block, statement: Statement) -> Result<()> {
        let in_unit = |text: &str, symbol, scale| {
            let unknown = || error(block, statement.name, format!("`{text}` is not a unit for `{}`", statement.name));
            unit(text, symbol, scale).ok_or_else(unknown)
        };
        let (units, label) = (&mut self.library.units, || statement.label().to_owned());
        match statement.name {
            "time_unit" => units.time = Time(in_unit(statement.value, "s", Scale::Pico)? as f32),
            "voltage_unit" => units.volts = in_unit(statement.value, "v", Scale::One)? as f32,
            "leakage_power_unit" => units.power = Power(in_unit(statement.value, "w", Scale::One)?),
            "pulling_resistance_unit" => {
                units.resistance = Resistance(in_unit(statement.value, "ohm", Scale::Kilo)? as f32);
            }
            "capacitive_load_unit" => {
                let text: String = statement.arguments().collect();
                units.capacitance = Capacitance(in_unit(&text, "f", Scale::Femto)? as f32);
            }
            "delay_model" if statement.value != "table_lookup" => {
                let message = format!("the delay model `{}` is not supported", statement.value);
                return Err(error(block, statement.name, message).hint("use a `table_lookup` (NLDM) library"));
            }
            "include_file" => {
                let message = "`include_file` is not supported".to_owned();
                return Err(error(block, statement.name, message).hint("put the included text in its place"));
            }
            "lu_table_template" => drop(self.templates.insert(label(), Template::new(statement))),
            "power_lut_template" => drop(self.power_templates.insert(label(), Template::new(statement))),
            "type" => drop(self.bus_types.insert(label(), bus_type(block, statement)?)),
            "wire_load" => self.library.wire_loads.push(wire_load(block, statement)?),
            "default_threshold_voltage_group" => self.threshold_group = Some(statement.value.to_owned()),
            "default_operating_conditions" => self.default_condition = statement.value.to_owned(),
            "operating_conditions" => {
                if let Some(volts) = statement.child("voltage") {
                    self.condition_volts.insert(label(), number(block, volts)?);
                }
            }
            "voltage_map" => {
                let volts = statement.arguments().nth(1).and_then(|volts| volts.parse().ok());
                self.highest_rail = self.highest_rail.max(volts.unwrap_or(0.0));
            }
            name if is_numeric(name) => drop(self.numbers.insert(name.to_owned(), number(block, statement)?)),
            _ => {}
        }
        Ok(())
    }

    /// Fills in what may be stated anywhere in the library, even after the cells.
    pub fn finish(mut self, cells: &mut [Cell]) -> Library {
        let max_transition = self.number("default_max_transition").map(|limit| self.time(limit));
        let max_capacitance = self.number("default_max_capacitance").map(|limit| self.capacitance(limit));
        let max_fanout = self.number("default_max_fanout").map(|limit| limit as f32);
        for pin in cells.iter_mut().flat_map(|cell| cell.pins.values_mut()) {
            pin.max_transition = pin.max_transition.or(max_transition.filter(|limit| limit.0 > 0.0));
            if matches!(pin.direction, Direction::Output | Direction::Inout) {
                pin.max_capacitance = pin.max_capacitance.or(max_capacitance.filter(|limit| limit.0 > 0.0));
                pin.max_fanout = pin.max_fanout.or(max_fanout.filter(|limit| *limit > 0.0));
            }
        }

        let mut thresholds = self.library.thresholds;
        for (name, fractions) in [
            ("input", &mut thresholds.input),
            ("output", &mut thresholds.output),
            ("slew_lower", &mut thresholds.slew_lower),
            ("slew_upper", &mut thresholds.slew_upper),
        ] {
            for (edge, suffix) in [(Edge::Rise, "rise"), (Edge::Fall, "fall")] {
                if let Some(percent) = self.number(&format!("{name}_threshold_pct_{suffix}")) {
                    fractions[edge] = (percent / 100.0) as f32;
                }
            }
        }
        thresholds.slew_derate = self.number("slew_derate_from_library").filter(|by| *by > 0.0).unwrap_or(1.0) as f32;

        let units = self.library.units;
        let volts = self.condition_volts.get(&self.default_condition).copied().or(self.number("nom_voltage"));
        for model in &mut self.library.wire_loads {
            model.capacitance = model.capacitance * units.capacitance.0;
            model.resistance = model.resistance * units.resistance.0;
        }
        Library { thresholds, supply_volts: volts.unwrap_or(self.highest_rail) as f32 * units.volts, ..self.library }
    }
}

fn is_numeric(name: &str) -> bool {
    let starts = ["default_max_", "default_fanout_load", "default_cell_leakage_power", "nom_voltage", "slew_derate_"];
    starts.iter().any(|start| name.starts_with(start))
        || name.ends_with("put_pin_cap")
        || name == "default_inout_pin_cap"
        || name.contains("_threshold_pct_")
}

fn wire_load(block: &Block, group: Statement) -> Result<WireLoad> {
    let mut model = WireLoad { name: group.label().to_owned(), ..WireLoad::default() };
    for field in group.children() {
        match field.name {
            "capacitance" => model.capacitance = Capacitance(number(block, field)? as f32),
            "resistance" => model.resistance = Resistance(number(block, field)? as f32),
            "slope" => model.slope = number(block, field)? as f32,
            "fanout_length" => {
                let mut values = field.arguments().map(|value| Ok(number(block, field.with_value(value))? as f32));
                let missing =
                    || Err(error(block, field.name, "`fanout_length` needs a fanout and a length".to_owned()));
                model.lengths.push((values.next().unwrap_or_else(missing)?, values.next().unwrap_or_else(missing)?));
            }
            _ => {}
        }
    }
    model.lengths.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(model)
}
