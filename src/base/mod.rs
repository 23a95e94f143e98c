//! What every other module builds on: ids, units, names, diagnostics and progress.

mod diagnostic;
mod id;
mod memory;
mod names;
mod ordered;
mod progress;
mod saved;
mod sides;
mod units;

pub use diagnostic::{Diagnostic, Location, Result, Warning, Warnings, closest};
pub(crate) use id::define_id;
pub use id::{Id, Table};
pub use memory::{prefetch, release_freed_memory};
pub use names::Names;
pub use ordered::OrdMap;
pub use progress::{Cancel, Progress, Silent};
pub use saved::{FORMAT, format_being_read, reading_format, since_format_2};
pub use sides::{Bound, ByBound, ByEdge, Edge, Quad};
pub use units::{Area, Capacitance, Power, Resistance, Time, Units};
