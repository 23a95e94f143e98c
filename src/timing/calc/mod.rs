//! Delay calculation: from input slews and a net's load to arc delays, wire delays and slews.

mod calculator;
mod conditional;
mod crosstalk;
mod dmp;
mod estimate;
mod lanes;
mod levels;
mod logic;
mod model;
mod overrides;
mod parallel;
mod stage;
mod table;
mod variation;
mod waveform;
mod wire;

pub use calculator::Calculator;
pub use crosstalk::{Strength, Victim};
pub use logic::{Logic, column};
pub use model::{ArcModel, CellModel, LinkModel, Models, Role, ThresholdIds};
pub use stage::StageCalc;
pub use table::{Ruler, merged_axis};
