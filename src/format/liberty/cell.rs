//! Turns a `cell` group into a `Cell`: its attributes, its state, its pins and its leakage.

use hashbrown::HashMap;
use indexmap::IndexMap;

use super::header::Header;
use super::pins::{self, PinGroup, Spelling};
use super::syntax::Statement;
use super::table::Tables;
use super::{Remarks, error, function, number};
use crate::base::{Area, Bound, ByEdge, Edge, Power, Quad, Result, Time};
use crate::format::input::{Block, excerpt};
use crate::library::{Cell, Direction, Function, LeakageState, PinIndex, Scalable, Storage, StorageKind};

pub struct CellReader<'r, 'a> {
    pub block: &'r Block<'a>,
    pub header: &'a Header,
    pub tables: &'r mut Tables<'a>,
    pub remarks: &'r mut Remarks,
    pub spelling: Spelling<'a>,
    pub cell: Cell,
    /// The pins of each bus and bundle.
    pub sets: HashMap<String, Vec<PinIndex>>,
    states: HashMap<&'a str, Function>,
    /// By their text. Leakage, timing and power groups mostly name the same states.
    conditions: HashMap<&'a str, Option<Function>>,
}

/// A pin's place among those of its bus, and their number. In a function, another bus of that width means its bit.
type Lane = (usize, usize);

impl<'r, 'a> CellReader<'r, 'a> {
    pub fn read(
        group: Statement<'_, 'a>,
        block: &'r Block<'a>,
        header: &'a Header,
        tables: &'r mut Tables<'a>,
        remarks: &'r mut Remarks,
    ) -> Result<Cell> {
        let mut cell = Cell { name: group.label().to_owned(), ..Cell::default() };
        if cell.name.is_empty() {
            return Err(error(block, group.name, "a cell has no name".to_owned()));
        }
        let spelling = Spelling::new(header, group);
        let pins = pins::declare(block, header, group, &spelling, &mut cell)?;
        let (sets, states) = (pins.sets, HashMap::new());
        let mut reader =
            Self { block, header, tables, remarks, spelling, cell, sets, states, conditions: HashMap::new() };
        reader.storage(group)?;
        reader.attributes(group)?;
        reader.leakage(group)?;
        reader.generated_clocks(group)?;
        reader.pins(&pins.groups)?;
        reader.rails(group, &pins.groups);
        for PinGroup { group, pins } in &pins.groups {
            reader.arcs(*group, pins)?;
            reader.internal_power(*group, pins)?;
        }
        reader.leave_early_paths_to_their_own_arcs();
        reader.cell.arcs.shrink_to_fit();
        reader.cell.internal_power.shrink_to_fit();
        Ok(reader.cell)
    }

    /// `None` for an attribute that is absent or empty.
    pub fn function(&self, field: Option<Statement>, lane: Option<Lane>) -> Result<Option<Function>> {
        let Some(field) = field.filter(|field| !field.value.trim().is_empty()) else { return Ok(None) };
        let leaf = |name: &str| {
            let bit =
                || lane.and_then(|(at, width)| self.sets.get(name).filter(|set| set.len() == width).map(|set| set[at]));
            let pin = || self.cell.find_pin(name).or_else(bit).map(Function::Pin);
            self.states.get(name).cloned().or_else(pin).unwrap_or_else(|| Function::Opaque(name.to_owned()))
        };
        function::parse(&self.spelling.standard(field.value), leaf).map(Some).map_err(|cause| {
            error(
                self.block,
                field.name,
                format!("cannot read the `{}` `{}`: {cause}", field.name, excerpt(field.value)),
            )
        })
    }

    /// The function of a `when`.
    pub fn condition(&mut self, field: Option<Statement<'_, 'a>>) -> Result<Option<Function>> {
        let Some(text) = field.map(|field| field.value) else { return Ok(None) };
        if let Some(known) = self.conditions.get(text) {
            return Ok(known.clone());
        }
        let function = self.function(field, None)?;
        self.conditions.insert(text, function.clone());
        Ok(function)
    }

    fn storage(&mut self, cell: Statement<'_, 'a>) -> Result<()> {
        let groups = || cell.children().filter(|group| matches!(group.name, "ff" | "ff_bank" | "latch" | "latch_bank"));
        for (storage, group) in (0..=u16::MAX).zip(groups()) {
            for (inverted, name) in [false, true].into_iter().zip(group.arguments()) {
                self.states.insert(name, Function::State { storage, inverted });
            }
        }
        for group in groups() {
            let (kind, clock, data) = match group.name {
                "ff" | "ff_bank" => (StorageKind::FlipFlop, "clocked_on", "next_state"),
                _ => (StorageKind::Latch, "enable", "data_in"),
            };
            let function = |name| self.function(group.child(name), None);
            let letter = |name| group.child(name).and_then(|field| field.value.chars().next());
            let storage = Storage {
                kind,
                clock: function(clock)?,
                data: function(data)?,
                clear: function("clear")?,
                preset: function("preset")?,
                clear_preset: ["clear_preset_var1", "clear_preset_var2"].map(letter),
            };
            self.cell.storage.push(storage);
            group.children().for_each(|field| self.remarks.unread.note(self.block, field));
        }
        Ok(())
    }

    fn attributes(&mut self, group: Statement) -> Result<()> {
        let cell = &mut self.cell;
        cell.threshold_group = self.header.threshold_group.clone();
        for field in group.children() {
            match field.name {
                "area" => cell.area = Area(number(self.block, field)?),
                "cell_footprint" => cell.footprint = Some(field.value.to_owned()),
                "threshold_voltage_group" => cell.threshold_group = Some(field.value.to_owned()),
                "pg_pin" => cell.supply_pins.push(field.label().to_owned()),
                "dont_use" => cell.dont_use = field.is_true(),
                "dont_touch" => cell.dont_touch = field.is_true(),
                "pad_cell" | "is_pad" | "auxiliary_pad_cell" => cell.is_pad |= field.is_true(),
                "is_macro_cell" | "is_memory_cell" | "interface_timing" => cell.is_macro |= field.is_true(),
                "memory" => cell.is_macro = true,
                "is_clock_cell" => cell.is_clock_cell = field.is_true(),
                "clock_gating_integrated_cell" => cell.is_clock_gate = true,
                "is_level_shifter" | "is_isolation_cell" | "always_on" => cell.is_power_management |= field.is_true(),
                "retention_cell" | "switch_cell_type" => cell.is_power_management = true,
                "statetable" => {
                    let rows = field.child("table").map_or("", |table| table.value);
                    let text = field.value.chars().chain(rows.chars());
                    cell.state_table.get_or_insert_default().extend(text.filter(|c| *c > ' ' && !"\\\"".contains(*c)));
                }
                "scaling_factors" => {
                    let unknown = || {
                        error(self.block, field.name, format!("no `scaling_factors` named `{}`", excerpt(field.value)))
                    };
                    let k_factors = self.header.k_factors.get(field.value).ok_or_else(unknown)?.clone();
                    cell.scalable =
                        Some(Box::new(Scalable { nominal: Cell::default(), k_factors, scaled: Vec::new() }));
                }
                "pin" | "leakage_power" => {}
                _ => self.remarks.unread.note(self.block, field),
            }
        }
        Ok(())
    }

    /// A pin's supply is the one that it names, or else the cell's only primary one.
    fn rails(&mut self, cell: Statement, groups: &[PinGroup]) {
        let rails = &self.header.library.environment.rails;
        if rails.is_empty() {
            return;
        }
        let rail = |name: &str| rails.iter().position(|(own, _)| own == name).and_then(|at| u16::try_from(at).ok());
        let rail_of = |supply: &Statement| rail(supply.child("voltage_name")?.value);
        let supplies: Vec<Statement> = cell.children().filter(|child| child.name == "pg_pin").collect();
        let is_primary =
            |supply: &&Statement| supply.child("pg_type").is_some_and(|kind| kind.value == "primary_power");
        if let [only] = supplies.iter().filter(is_primary).collect::<Vec<_>>()[..] {
            self.cell.pins.values_mut().iter_mut().for_each(|pin| pin.rail = rail_of(only));
        }
        for PinGroup { group, pins } in groups {
            let related = |field: Statement| rail_of(supplies.iter().find(|supply| supply.label() == field.value)?);
            let level = || rail(group.child("output_signal_level")?.value);
            if let Some(rail) = group.child("related_power_pin").and_then(related).or_else(level) {
                pins.iter().for_each(|pin| self.cell.pins[*pin].rail = Some(rail));
            }
        }
    }

    /// Groups for one state, which differ in their supply pin, are summed.
    fn leakage(&mut self, cell: Statement<'_, 'a>) -> Result<()> {
        let (mut stateless, mut states) = (None, IndexMap::<&str, (Statement, f64)>::new());
        for group in cell.children().filter(|group| group.name == "leakage_power") {
            let value = group.child("value").map_or(Ok(0.0), |value| number(self.block, value))?;
            match group.child("when").filter(|when| !when.value.trim().is_empty()) {
                Some(when) => states.entry(when.value).or_insert((when, 0.0)).1 += value,
                None => *stateless.get_or_insert(0.0) += value,
            }
        }
        let mean =
            (!states.is_empty()).then(|| states.values().map(|(_, value)| value).sum::<f64>() / states.len() as f64);
        let stated = cell.child("cell_leakage_power").map(|field| number(self.block, field)).transpose()?;
        let by_area = self.header.number("default_leakage_power_density").map(|density| density * self.cell.area.0);
        let default = self.header.number("default_cell_leakage_power").filter(|power| *power != 0.0).or(by_area);
        self.cell.states_leakage = stated.is_some();
        let leakage = stated.or(stateless).or(mean).or(default);
        self.cell.leakage = leakage.map_or(Power::ZERO, |value| self.header.power(value));
        self.cell.leakage_states.reserve_exact(states.len());
        for (when, value) in states.into_values() {
            let state = self.condition(Some(when))?.map(|when| LeakageState { when, power: self.header.power(value) });
            self.cell.leakage_states.extend(state);
        }
        Ok(())
    }

    fn pins(&mut self, groups: &[PinGroup]) -> Result<()> {
        // The defaults depend on the direction, and everything else overrides the defaults.
        for PinGroup { group, pins } in groups {
            let Some(field) = group.child("direction") else { continue };
            let direction = match field.value {
                "input" => Direction::Input,
                "output" => Direction::Output,
                "inout" => Direction::Inout,
                "internal" => Direction::Internal,
                other => return Err(error(self.block, field.name, format!("`{}` is not a direction", excerpt(other)))),
            };
            pins.iter().for_each(|pin| self.cell.pins[*pin].direction = direction);
        }
        for pin in self.cell.pins.values_mut() {
            let default = self.header.number(match pin.direction {
                Direction::Input => "default_input_pin_cap",
                Direction::Inout => "default_inout_pin_cap",
                _ => "default_output_pin_cap",
            });
            pin.capacitance = Quad::all(self.header.capacitance(default.unwrap_or(0.0)));
            pin.fanout_load = self.header.number("default_fanout_load").unwrap_or(1.0) as f32;
        }
        for PinGroup { group, pins } in groups {
            for (at, pin) in pins.iter().enumerate() {
                self.capacitance(*group, *pin)?;
                self.pin(*group, *pin, (at, pins.len()))?;
            }
        }
        Ok(())
    }

    fn capacitance(&mut self, group: Statement, pin: PinIndex) -> Result<()> {
        let read = |field| number(self.block, field).map(|value| self.header.capacitance(value));
        let capacitance = &mut self.cell.pins[pin].capacitance;
        if let Some(field) = group.child("capacitance") {
            *capacitance = Quad::all(read(field)?);
        }
        let names =
            ByEdge([("rise_capacitance", "rise_capacitance_range"), ("fall_capacitance", "fall_capacitance_range")]);
        for edge in Edge::BOTH {
            let (plain, range) = (group.child(names[edge].0), group.child(names[edge].1));
            for bound in Bound::BOTH {
                let end = range.and_then(|range| Some(range.with_value(range.arguments().nth(bound as usize)?)));
                if let Some(field) = end.or(plain) {
                    capacitance[bound][edge] = read(field)?;
                }
            }
        }
        Ok(())
    }

    fn pin(&mut self, group: Statement, index: PinIndex, lane: Lane) -> Result<()> {
        let function = self.function(group.child("function").or_else(|| group.child("state_function")), Some(lane))?;
        let three_state = self.function(group.child("three_state"), Some(lane))?;
        let (pin, header) = (&mut self.cell.pins[index], self.header);
        pin.function = function.or(pin.function.take());
        pin.three_state = three_state.or(pin.three_state.take());
        for field in group.children() {
            let value = || number(self.block, field);
            // Of the groups for several states, the longest time counts.
            let longest = |known: Option<Time>, name| {
                let own = field.child(name).map(|time| number(self.block, time)).transpose()?;
                Result::Ok(known.into_iter().chain(own.map(|time| header.time(time))).reduce(Time::max))
            };
            match field.name {
                "max_capacitance" => pin.max_capacitance = Some(header.capacitance(value()?)),
                "min_capacitance" => pin.min_capacitance = Some(header.capacitance(value()?)),
                "min_pulse_width" => {
                    let [high, low] = pin.min_pulse_width.0;
                    pin.min_pulse_width.0 = [longest(high, "constraint_high")?, longest(low, "constraint_low")?];
                }
                "minimum_period" => pin.min_period = longest(pin.min_period, "constraint")?,
                "max_transition" => pin.max_transition = Some(header.time(value()?)),
                "max_fanout" => pin.max_fanout = Some(value()? as f32),
                "fanout_load" => pin.fanout_load = value()? as f32,
                "min_pulse_width_high" => pin.min_pulse_width[Edge::Rise] = Some(header.time(value()?)),
                "min_pulse_width_low" => pin.min_pulse_width[Edge::Fall] = Some(header.time(value()?)),
                "min_period" => pin.min_period = Some(header.time(value()?)),
                "clock" | "clock_gate_clock_pin" => pin.is_clock |= field.is_true(),
                "clock_gate_enable_pin" => pin.is_clock_gate_enable = field.is_true(),
                "is_pad" => self.cell.is_pad |= field.is_true(),
                "timing" | "internal_power" => {}
                _ => self.remarks.unread.note(self.block, field),
            }
        }
        Ok(())
    }
}
