//! Reads wire-load models, and the groups that choose among them.

use super::syntax::Statement;
use super::{error, number};
use crate::base::{Area, Capacitance, Resistance, Result, Units};
use crate::format::input::Block;
use crate::library::{WireLoad, WireLoadSelection};

/// A `wire_load` or `wire_load_table` group, in the file's units.
pub fn model(block: &Block, group: Statement) -> Result<WireLoad> {
    let mut model = WireLoad { name: group.label().to_owned(), ..WireLoad::default() };
    for field in group.children() {
        let entry = || {
            let mut values = field.items().map(|value| Ok(number(block, value)? as f32));
            let missing = || Err(error(block, field.name, format!("`{}` needs a fanout and a value", field.name)));
            Result::Ok((values.next().unwrap_or_else(missing)?, values.next().unwrap_or_else(missing)?))
        };
        match field.name {
            "capacitance" => model.capacitance = Capacitance(number(block, field)? as f32),
            "resistance" => model.resistance = Resistance(number(block, field)? as f32),
            "slope" => model.slope = number(block, field)? as f32,
            "fanout_length" => model.lengths.push(entry()?),
            "fanout_capacitance" => model.capacitances.push(entry()?),
            "fanout_resistance" => model.resistances.push(entry()?),
            _ => {}
        }
    }
    for entries in [&mut model.lengths, &mut model.capacitances, &mut model.resistances] {
        entries.sort_by(|a, b| a.0.total_cmp(&b.0));
        entries.dedup_by_key(|entry| entry.0);
    }
    Ok(model)
}

pub fn convert(model: &mut WireLoad, units: Units) {
    model.capacitance = model.capacitance * units.capacitance.0;
    model.resistance = model.resistance * units.resistance.0;
    model.capacitances.iter_mut().for_each(|entry| entry.1 *= units.capacitance.0);
    model.resistances.iter_mut().for_each(|entry| entry.1 *= units.resistance.0);
}

/// A `wire_load_selection` group. It may name models that come after it.
pub struct Selection {
    name: String,
    models: Vec<(Area, String)>,
}

impl Selection {
    pub fn read(block: &Block, group: Statement) -> Result<Self> {
        let entry = |field: Statement| match field.arguments().collect::<Vec<_>>()[..] {
            [_, most, model] => Ok((Area(number(block, field.with_value(most))?), model.to_owned())),
            _ => Err(error(block, field.name, "`wire_load_from_area` needs two areas and a model".to_owned())),
        };
        let entries = group.children().filter(|field| field.name == "wire_load_from_area");
        Ok(Self { name: group.label().to_owned(), models: entries.map(entry).collect::<Result<_>>()? })
    }

    /// `None` unless the library has every model that it names.
    pub fn resolve(&self, known: &[WireLoad]) -> Option<WireLoadSelection> {
        let place = |(most, name): &(Area, String)| Some((*most, known.iter().position(|own| own.name == *name)?));
        let mut models: Vec<(Area, usize)> = self.models.iter().map(place).collect::<Option<_>>()?;
        models.sort_by(|a, b| a.0.total_cmp(&b.0));
        (!models.is_empty()).then(|| WireLoadSelection { name: self.name.clone(), models })
    }
}
