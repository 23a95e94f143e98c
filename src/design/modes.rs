//! Modes: the sets of constraints that the design must meet. Commands read and change those of the current one.

use serde::{Deserialize, Serialize};

use super::Corner;
use super::journal::Entry;
use super::{Contents, Database};
use crate::base::{Bound, ByBound};
use crate::base::{Diagnostic, Id, Result, Table, define_id};
use crate::constraints::{ClockId, Constraints, Target};
use crate::library::CornerId;

define_id!(ModeId);

impl Default for ModeId {
    fn default() -> Self {
        Self::new(0)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mode {
    pub name: String,
    /// Unused while the mode is current, when they are `Contents::constraints`.
    constraints: Constraints,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Modes {
    all: Table<ModeId, Mode>,
    current: ModeId,
}

const DEFAULT: &str = "default";

impl Default for Modes {
    fn default() -> Self {
        let only = Mode { name: DEFAULT.to_owned(), constraints: Constraints::default() };
        Self { all: vec![only].into(), current: ModeId::default() }
    }
}

impl std::ops::Deref for Modes {
    type Target = Table<ModeId, Mode>;

    fn deref(&self) -> &Self::Target {
        &self.all
    }
}

impl Modes {
    pub fn current(&self) -> ModeId {
        self.current
    }
}

impl Constraints {
    /// Takes over what holds for the design whatever its mode.
    fn share(&mut self, other: &Self) {
        (self.units, self.settings, self.variation) = (other.units, other.settings, other.variation.clone());
        (self.dont_touch, self.dont_use) = (other.dont_touch.clone(), other.dont_use.clone());
    }
}

impl Contents {
    pub fn constraints_of(&self, mode: ModeId) -> &Constraints {
        if mode == self.modes.current { &self.constraints } else { &self.modes[mode].constraints }
    }

    /// Those of every mode, the current one first.
    pub fn all_constraints(&self) -> impl Iterator<Item = &Constraints> {
        let others = self.modes.iter().filter(|(id, _)| *id != self.modes.current);
        std::iter::once(&self.constraints).chain(others.map(|(_, mode)| &mode.constraints))
    }

    /// Whether a constraint of any mode speaks of it.
    pub fn is_constrained(&self, target: Target) -> bool {
        self.all_constraints().any(|constraints| constraints.names(target))
    }

    /// A name has one id in all modes, so a query by clock serves every scene.
    pub fn id_for_clock(&self, name: &str) -> ClockId {
        let known = self.all_constraints().find_map(|constraints| constraints.find_clock(name));
        let last = self.all_constraints().filter_map(|constraints| Some(constraints.clocks.get_max()?.0)).max();
        known.unwrap_or(ClockId::new(last.map_or(0, |last| last.index() + 1)))
    }

    pub fn clock_name(&self, clock: ClockId) -> &str {
        self.all_constraints().find_map(|constraints| constraints.clocks.get(&clock)).map_or("", |clock| &clock.name)
    }

    pub fn mode_name(&self) -> &str {
        &self.modes[self.modes.current].name
    }

    /// A scene of the current mode, with the libraries and wires of `model`.
    pub fn scene_like(&self, model: CornerId, name: &str) -> Corner {
        let of_corner = |bound: Bound| {
            let own = self.libraries.libraries.iter().filter(|(_, own)| own.corner == Some(model));
            let own = own.filter(|(_, own)| own.bound.is_none_or(|only| only == bound)).map(|(id, _)| id);
            self.corners[model].libraries[bound].iter().copied().chain(own).collect()
        };
        let (name, mode) = (name.to_owned(), self.modes.current());
        Corner { name, mode, libraries: ByBound::from_fn(of_corner), ..self.corners[model].clone() }
    }

    pub fn find_mode(&self, name: &str) -> Result<ModeId> {
        let names = self.modes.values().iter().map(|mode| mode.name.as_str());
        let unknown = || {
            Diagnostic::error(format!("no mode named `{name}`")).hint("make it with `set_mode`").suggest(name, names)
        };
        self.modes.iter().find(|(_, mode)| mode.name == name).map(|(id, _)| id).ok_or_else(unknown)
    }
}

impl Database {
    /// Makes the mode current, and first makes it if it is new. The first takes the place of an unused default mode.
    pub fn set_mode(&mut self, name: &str) {
        if self.modes[self.modes.current].name == name {
            return;
        }
        self.record_modes();
        let (known, from_libraries) = (self.find_mode(name).ok(), self.library_clocks());
        let is_first = self.mode_to_return_to().is_none();
        let Contents { modes, constraints, .. } = &mut self.contents;
        if is_first {
            return name.clone_into(&mut modes.all[modes.current].name);
        }
        let new = || Mode {
            name: name.to_owned(),
            constraints: Constraints { clocks: from_libraries, ..Constraints::default() },
        };
        let next = known.unwrap_or_else(|| modes.all.push(new()));
        let mut own = std::mem::take(&mut modes.all[next].constraints);
        own.share(constraints);
        modes.all[modes.current].constraints = std::mem::replace(constraints, own);
        modes.current = next;
        self.constraints_changed();
    }

    /// The current mode, unless it is the unused default, whose place the first real mode takes.
    pub fn mode_to_return_to(&self) -> Option<String> {
        let is_unused =
            self.modes.len() == 1 && self.mode_name() == DEFAULT && self.constraints.clocks == self.library_clocks();
        (!is_unused).then(|| self.mode_name().to_owned())
    }

    fn record_modes(&mut self) {
        self.journal.push(Entry::Modes(Box::new((self.modes.clone(), self.constraints.clone()))));
    }

    /// For a new netlist: keeps the modes, and of their constraints only what does not name the design.
    pub(super) fn forget_constraints(&mut self) {
        self.record_modes();
        let fresh = Constraints { clocks: self.library_clocks(), ..Constraints::default() };
        let Contents { modes, constraints, .. } = &mut self.contents;
        modes.all.values_mut().iter_mut().for_each(|mode| mode.constraints = fresh.clone());
        let old = std::mem::replace(constraints, fresh);
        constraints.share(&old);
        constraints.conditions = old.conditions;
        constraints.dont_touch.clear();
        constraints.variation = Default::default();
        self.constraints_changed();
    }

    pub(super) fn constraints_changed(&mut self) {
        let Contents { modes, constraints, .. } = &mut self.contents;
        for (_, mode) in modes.all.values_mut().iter_mut().enumerate().filter(|(at, _)| *at != modes.current.index()) {
            (mode.constraints.settings, mode.constraints.variation) =
                (constraints.settings, constraints.variation.clone());
        }
        self.timers.iter_mut().for_each(crate::timing::Timer::constraints_changed);
    }
}
