//! Delay calculation: from input slews and a net's load to arc delays, wire delays and slews.

mod conditional;
mod dmp;
mod logic;
mod model;
mod stage;
mod table;
mod wire;

use serde::{Deserialize, Serialize};

pub use dmp::Levels;
pub use logic::{Logic, column};
pub use model::{ArcModel, CellModel, LinkModel, Models, Role};
pub use stage::StageCalc;
pub use table::{DelayTable, Ruler, merged_axis};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Calculator {
    /// Effective capacitance on a pi model, and one pole for each sink.
    #[default]
    Dmp,
    /// The whole capacitance at the driver, and no wire delay.
    Lumped,
    /// The whole capacitance at the driver, Elmore delay, and slews from the second moment.
    Elmore,
}
