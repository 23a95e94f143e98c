//! Turns the database's quantities into the user's units.

use crate::base::{Capacitance, Time, Units};

#[derive(Clone, Copy)]
pub struct Scale(pub Units);

impl Scale {
    /// Adding zero turns -0 into 0.
    pub fn time(self, time: Time) -> f32 {
        time / self.0.time + 0.0
    }

    pub fn capacitance(self, load: Capacitance) -> f32 {
        load / self.0.capacitance
    }
}
