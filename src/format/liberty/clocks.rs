//! Reads the clocks that a cell makes: its `generated_clock` groups.

use super::cell::CellReader;
use super::syntax::Statement;
use super::{error, number};
use crate::base::Result;
use crate::library::{GeneratedClock, PinIndex};

impl CellReader<'_, '_> {
    /// A group that names several clock pins makes a clock at each.
    pub fn generated_clocks(&mut self, cell: Statement) -> Result<()> {
        for group in cell.children().filter(|group| group.name == "generated_clock") {
            let pins = |name| -> Option<Vec<PinIndex>> {
                group.child(name)?.arguments().map(|pin| self.cell.find_pin(pin)).collect()
            };
            let (clock_pins, master_pins) = (pins("clock_pin").unwrap_or_default(), pins("master_pin"));
            let (Some(&[master_pin]), false) = (master_pins.as_deref(), clock_pins.is_empty()) else {
                let fault = || "does not name a `clock_pin` and one `master_pin` of the cell".to_owned();
                self.warn("liberty-generated-clock", group, fault);
                continue;
            };
            let clock = self.generated_clock(group, clock_pins[0], master_pin)?;
            let at = |clock_pin| GeneratedClock { clock_pin, ..clock.clone() };
            self.cell.generated_clocks.extend(clock_pins.into_iter().map(at));
        }
        Ok(())
    }

    fn generated_clock(&self, group: Statement, clock_pin: PinIndex, master_pin: PinIndex) -> Result<GeneratedClock> {
        let fault = |field: Statement, cause: &str| error(self.block, field.name, format!("`{}` {cause}", field.name));
        let count = |field: Statement| match number(self.block, field)? {
            value if value.fract() == 0.0 && (1.0..=1e9).contains(&value) => Ok(value as u32),
            _ => Err(fault(field, "needs a whole number from 1 up")),
        };
        let percent = |field: Statement| match number(self.block, field)? {
            value if value > 0.0 && value < 100.0 => Ok(value as f32),
            _ => Err(fault(field, "must lie between 0 and 100")),
        };
        let list = |name| group.child(name).into_iter().flat_map(Statement::items);
        let clock = GeneratedClock {
            name: group.label().to_owned(),
            clock_pin,
            master_pin,
            divided_by: group.child("divided_by").map(count).transpose()?,
            multiplied_by: group.child("multiplied_by").map(count).transpose()?,
            invert: group.child("invert").is_some_and(Statement::is_true),
            duty_cycle: group.child("duty_cycle").map(percent).transpose()?,
            edges: list("edges").map(count).collect::<Result<_>>()?,
            shifts: list("shifts")
                .map(|shift| Ok(self.header.time(number(self.block, shift)?)))
                .collect::<Result<_>>()?,
        };
        let edges = &clock.edges;
        if !edges.is_empty() && (edges.len() < 3 || edges.len().is_multiple_of(2) || !edges.is_sorted()) {
            return Err(fault(group, "needs an odd number of `edges`, at least three, that do not fall"));
        }
        if !clock.shifts.is_empty() && clock.shifts.len() != edges.len() {
            return Err(fault(group, "needs as many `shifts` as `edges`"));
        }
        Ok(clock)
    }
}
