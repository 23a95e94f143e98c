//! What a simulation saw: VCD and SAIF files, and the nets that their signals stand for.

mod matching;
pub mod saif;
#[cfg(test)]
mod tests;
pub mod vcd;
mod words;

use hashbrown::HashMap;

use crate::base::{Id, Table, define_id};

define_id!(
    /// A level of the simulation's hierarchy. The first is the file's root, above any named scope.
    LevelId
);

/// What one bit did. Times are in the file's own unit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    pub transitions: f64,
    pub high: f64,
    pub low: f64,
    /// At `x` or `z`.
    pub unknown: f64,
}

#[derive(Default)]
struct Level {
    name: String,
    parent: Option<LevelId>,
    children: Vec<LevelId>,
    signals: Vec<Signal>,
}

struct Signal {
    /// Spelt as in a netlist: a bracket that is part of an escaped name has a backslash.
    name: String,
    /// The numbers of its first and last bit, if it is a bus or a part of one.
    range: Option<(i32, i32)>,
    /// Its place in `Recording::tallies`, which several signals may share.
    tallies: usize,
}

/// A file's contents, before any design is held against them.
pub struct Recording {
    levels: Table<LevelId, Level>,
    by_name: HashMap<(LevelId, String), LevelId>,
    /// From the first bit. Empty for a signal that was never given a value.
    tallies: Vec<Vec<Tally>>,
    /// How long the simulation ran.
    pub seconds: f64,
}

impl Recording {
    fn new() -> Self {
        Self { levels: vec![Level::default()].into(), by_name: HashMap::new(), tallies: Vec::new(), seconds: 0.0 }
    }

    fn root() -> LevelId {
        LevelId::new(0)
    }

    /// Simulators may open one scope many times.
    fn child(&mut self, parent: LevelId, name: &str) -> LevelId {
        let name = name.replace('\\', "");
        *self.by_name.entry((parent, name.clone())).or_insert_with(|| {
            let child = self.levels.push(Level { name, parent: Some(parent), ..Level::default() });
            self.levels[parent].children.push(child);
            child
        })
    }
}

/// The seconds in a time scale such as `10ps`.
fn time_scale(text: &str) -> Option<f64> {
    let (count, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic())?);
    let power = ["s", "ms", "us", "ns", "ps", "fs"].iter().position(|own| own.eq_ignore_ascii_case(unit))?;
    let count = count.parse::<f64>().ok().filter(|count| (1e-6..=1e6).contains(count))?;
    Some(count / 1000_f64.powi(power as i32))
}
