//! Turns the database's quantities into the user's units.

use crate::base::{Capacitance, Resistance, Time, Units};

#[derive(Clone, Copy)]
pub struct Scale(pub Units);

impl Scale {
    /// Adding zero turns -0 into 0.
    pub fn time(self, time: Time) -> f32 {
        time / self.0.time + 0.0
    }

    pub fn times(self, times: &[Time]) -> Vec<f64> {
        times.iter().map(|time| self.time(*time).into()).collect()
    }

    pub fn capacitance(self, load: Capacitance) -> f32 {
        load / self.0.capacitance
    }

    pub fn resistance(self, resistance: Resistance) -> f32 {
        resistance / self.0.resistance
    }

    /// Such as `ns` or `10 ps`.
    pub fn time_unit(self) -> String {
        let picoseconds = self.0.time.0;
        let (count, unit) = match picoseconds {
            1e6.. => (picoseconds / 1e6, "us"),
            1e3.. => (picoseconds / 1e3, "ns"),
            _ => (picoseconds, "ps"),
        };
        if count == 1.0 { unit.to_owned() } else { format!("{count} {unit}") }
    }
}
