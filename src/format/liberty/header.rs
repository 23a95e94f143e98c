//! What a library says outside its cells: units, defaults, thresholds and templates.

use hashbrown::HashMap;

use super::pins::BusStyle;
use super::syntax::Statement;
use super::table::Template;
use super::unread::Unread;
use super::{conditions, error, number, wire_load};
use crate::base::{Capacitance, Edge, Power, Resistance, Result, Time};
use crate::format::input::Block;
use crate::format::number::{Scale, unit};
use crate::library::{Cell, Direction, KFactors, Library, Pvt, Scalable, WireLoadMode};

/// Numbers are in the file's units, since a default may come before the unit that it is in.
#[derive(Default)]
pub struct Header {
    /// Each `vih` and `vil`: volts, and a share of the supply.
    input_levels: Vec<(Edge, [f32; 2])>,
    pub library: Library,
    pub templates: HashMap<String, Template>,
    pub power_templates: HashMap<String, Template>,
    pub bus_types: HashMap<String, BusType>,
    /// The library's other simple attributes, where they are numbers.
    numbers: HashMap<String, f64>,
    pub threshold_group: Option<String>,
    pub bus_style: Option<BusStyle>,
    pub has_state_pins: bool,
    /// The `scaling_factors` groups, which cells name.
    pub k_factors: HashMap<String, KFactors>,
    /// The `scaled_cell` groups, each with the name of its conditions.
    pub scaled_cells: Vec<(String, Cell)>,
    default_conditions: String,
    selections: Vec<wire_load::Selection>,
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
    pub fn new(name: &str, file: &str, has_state_pins: bool) -> Self {
        Self {
            has_state_pins,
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

    pub fn read(&mut self, block: &Block, statement: Statement, unread: &mut Unread) -> Result<()> {
        let in_unit = |text: &str, symbol, scale| {
            let unknown = || error(block, statement.name, format!("`{text}` is not a unit for `{}`", statement.name));
            unit(text, symbol, scale).ok_or_else(unknown)
        };
        let (units, label) = (&mut self.library.units, || statement.label().to_owned());
        let environment = &mut self.library.environment;
        match statement.name {
            "time_unit" => units.time = Time(in_unit(statement.value, "s", Scale::Pico)? as f32),
            "voltage_unit" => units.volts = in_unit(statement.value, "v", Scale::One)? as f32,
            "current_unit" => units.amperes = unit(statement.value, "a", Scale::One).map(|size| size as f32),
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
            "bus_naming_style" => self.bus_style = BusStyle::read(block, statement)?,
            "wire_load" | "wire_load_table" => self.library.wire_loads.push(wire_load::model(block, statement)?),
            "wire_load_selection" => self.selections.push(wire_load::Selection::read(block, statement)?),
            "default_wire_load_mode" => {
                environment.wire_load_mode = WireLoadMode::named(statement.value).unwrap_or_default();
            }
            "default_threshold_voltage_group" => self.threshold_group = Some(statement.value.to_owned()),
            "default_operating_conditions" => self.default_conditions = statement.value.to_owned(),
            "operating_conditions" => {
                environment.conditions.push(conditions::operating_conditions(block, statement, unread)?);
            }
            "scaling_factors" => {
                let factors = self.k_factors.entry(label()).or_insert_with(|| environment.k_factors.clone());
                statement.children().try_for_each(|field| conditions::k_factor(block, field, factors, unread))?;
            }
            "voltage_map" => environment.rails.push(rail(block, statement)?),
            "input_voltage" => {
                for (edge, name) in [(Edge::Rise, "vih"), (Edge::Fall, "vil")] {
                    self.input_levels.extend(
                        statement.child(name).and_then(|level| input_level(level.value)).map(|level| (edge, level)),
                    );
                }
            }
            "power_supply" => {
                for field in statement.children().filter(|field| field.name == "power_rail") {
                    environment.rails.push(rail(block, field)?);
                }
            }
            name if name.starts_with("k_") => {
                conditions::k_factor(block, statement, &mut environment.k_factors, unread)?
            }
            name if is_numeric(name) => drop(self.numbers.insert(name.to_owned(), number(block, statement)?)),
            "default_wire_load" if statement.value.is_empty() => {}
            _ => unread.note(block, statement),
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
        self.library.wire_loads.iter_mut().for_each(|model| wire_load::convert(model, units));
        self.finish_environment();
        self.scale_to_default_conditions(cells);
        let environment = &self.library.environment;
        let highest_rail = environment.rails.iter().map(|(_, volts)| *volts).fold(0.0, f32::max);
        let stated = environment.default_conditions().and_then(|own| own.pvt.volts).or(environment.nominal.volts);
        let supply_volts = stated.unwrap_or(highest_rail);
        for (edge, [volts, share]) in self.input_levels {
            let level = share + volts * self.library.units.volts / supply_volts;
            let (limit, known) = (
                if edge == Edge::Rise { 1.0 - level } else { level },
                &mut self.library.environment.noise_limits[edge],
            );
            // A level that leaves no room is for another supply's pins.
            *known =
                known.iter().copied().chain(Some(limit).filter(|limit| (0.05..0.95).contains(limit))).reduce(f32::min);
        }
        Library { thresholds, supply_volts, ..self.library }
    }

    fn finish_environment(&mut self) {
        let [process, volts, temperature] =
            ["nom_process", "nom_voltage", "nom_temperature"].map(|name| Some(self.number(name)? as f32));
        let Library { environment, wire_loads, units, .. } = &mut self.library;
        environment.nominal = Pvt { process, volts, temperature };
        let stated = environment.conditions.iter_mut().map(|own| &mut own.pvt).chain([&mut environment.nominal]);
        let rails = environment.rails.iter_mut().map(|(_, volts)| volts);
        stated.filter_map(|pvt| pvt.volts.as_mut()).chain(rails).for_each(|volts| *volts *= units.volts);
        environment.default_conditions =
            environment.conditions.iter().position(|own| own.name == self.default_conditions);
        environment.wire_load_selections = self.selections.iter().filter_map(|own| own.resolve(wire_loads)).collect();
    }

    fn scale_to_default_conditions(&mut self, cells: &mut [Cell]) {
        let unit = self.library.units.volts;
        let per_volt = |mut factors: KFactors| {
            factors.0.iter_mut().filter_map(|(_, k)| k.volts.as_mut()).for_each(|k| *k /= unit);
            factors
        };
        self.library.environment.k_factors = per_volt(self.library.environment.k_factors.clone());
        let environment = &self.library.environment;
        for cell in cells {
            // So far, `scalable` holds only the factors of a cell that names its own.
            let own = cell.scalable.take().map(|own| per_volt(own.k_factors));
            let k_factors = own.unwrap_or_else(|| environment.k_factors.clone());
            let groups = self.scaled_cells.iter().filter(|(_, scaled)| scaled.name == cell.name);
            let scaled: Vec<_> = groups.map(|(name, own)| (name.clone(), conditions::restated(cell, own))).collect();
            if !k_factors.0.is_empty() || !scaled.is_empty() {
                let scalable = Scalable { nominal: std::mem::take(cell), k_factors, scaled };
                let conditions = environment.default_conditions();
                *cell =
                    scalable.at(environment.nominal, conditions, conditions.map_or(environment.nominal, |own| own.pvt));
                cell.scalable = Some(Box::new(scalable));
            }
        }
    }
}

fn rail(block: &Block, field: Statement) -> Result<(String, f32)> {
    let volts = field.with_value(field.arguments().nth(1).unwrap_or(""));
    Ok((field.label().to_owned(), number(block, volts)? as f32))
}

fn is_numeric(name: &str) -> bool {
    let starts = ["default_max_", "default_fanout_load", "default_cell_leakage_power", "slew_derate_"];
    starts.iter().any(|start| name.starts_with(start))
        || matches!(name, "nom_process" | "nom_voltage" | "nom_temperature" | "default_leakage_power_density")
        || name.ends_with("put_pin_cap")
        || name == "default_inout_pin_cap"
        || name.contains("_threshold_pct_")
}

/// `0.8` or `0.3 * VDD`, as volts and as a share of the supply.
fn input_level(text: &str) -> Option<[f32; 2]> {
    match text.split_once('*') {
        Some((left, right)) => Some([0.0, left.trim().parse().or(right.trim().parse()).ok()?]),
        None => Some([text.trim().parse().ok()?, 0.0]),
    }
}
