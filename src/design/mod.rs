//! The one database: it owns the data and the analyses, applies edits and can take them back.
//!
//! Invariant: data changes only through the methods here, which journal the change and tell the timers.

mod analyse;
mod clocks;
mod edit;
pub mod equivalence;
mod journal;
mod load;
mod modes;
mod save;

use serde::{Deserialize, Serialize};

pub use journal::{Change, Mark};
pub use modes::{ModeId, Modes};

use crate::base::ByBound;
use crate::base::{Cancel, Diagnostic, Result, Table, Units, Warnings, since_format_2};
use crate::constraints::Constraints;
use crate::format::verilog::Modules;
use crate::layout::Layout;
use crate::library::LibraryId;
use crate::library::{CornerId, Libraries};
use crate::netlist::Netlist;
use crate::parasitics::Parasitics;
use crate::power::Activity;
use crate::timing::{Calculator, Timer};
use journal::Journal;

/// A scene: a mode, with the libraries that name this corner and with these wires.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Corner {
    pub name: String,
    pub parasitics: Parasitics,
    #[serde(deserialize_with = "since_format_2")]
    pub mode: ModeId,
    /// The libraries that it names itself.
    #[serde(deserialize_with = "since_format_2")]
    pub libraries: ByBound<Vec<LibraryId>>,
    /// The name under which `read_spef` gives it wires.
    #[serde(deserialize_with = "since_format_2")]
    pub spef: Option<String>,
}

/// Everything that a checkpoint keeps.
#[derive(Clone, Serialize, Deserialize)]
pub struct Contents {
    pub libraries: Libraries,
    pub corners: Table<CornerId, Corner>,
    /// Has no top module until a design is linked.
    pub netlist: Netlist,
    /// Those of the current mode.
    pub constraints: Constraints,
    pub modes: Modes,
    pub layout: Layout,
    pub activity: Activity,
    pub calculator: Calculator,
}

impl Default for Contents {
    fn default() -> Self {
        Self {
            libraries: Libraries::default(),
            corners: vec![Corner { name: "default".to_owned(), ..Corner::default() }].into(),
            netlist: Netlist::default(),
            constraints: Constraints::default(),
            modes: Modes::default(),
            layout: Layout::default(),
            activity: Activity::default(),
            calculator: Calculator::default(),
        }
    }
}

#[derive(Default)]
pub struct Database {
    contents: Contents,
    /// As a rule one for each mode, or none when they must be built afresh.
    timers: Vec<Timer>,
    /// How often that has happened.
    pub timer_builds: usize,
    /// What the timers have said of the present results, and what of it the user has yet to see.
    concerns: hashbrown::HashSet<String>,
    timing_warnings: Warnings,
    /// Stops searches for paths.
    pub cancel: Cancel,
    journal: Journal,
    /// Whether `slacks` may leave those of the clock network stale, which spares an optimiser a pass over every register.
    pub skips_clock_slacks: bool,
    /// They count from the next update. Only an optimiser sets them, and only while it runs.
    pub margins: crate::timing::Margins,
    /// Read by `read_verilog`, for `link_design`.
    pub modules: Modules,
}

/// Everyone may read the contents: `db.netlist`, `db.libraries` and so on.
impl std::ops::Deref for Database {
    type Target = Contents;

    fn deref(&self) -> &Contents {
        &self.contents
    }
}

impl From<Contents> for Database {
    fn from(contents: Contents) -> Self {
        Self { contents, ..Self::default() }
    }
}

impl Contents {
    pub fn units(&self) -> Units {
        self.constraints.units.unwrap_or_else(|| self.libraries.units())
    }

    /// Whether the user has named no corner and no scene.
    pub fn has_default_scene(&self) -> bool {
        matches!(self.corners.values(), [only] if only.name == "default")
    }

    fn choose_libraries(&mut self) {
        self.libraries.chosen = self.corners.values().iter().map(|corner| corner.libraries.clone()).collect();
    }

    pub fn is_linked(&self) -> bool {
        !self.netlist.scopes.is_empty()
    }

    pub fn find_corner(&self, name: &str) -> Result<CornerId> {
        let names = || self.corners.values().iter().map(|corner| corner.name.as_str());
        let unknown = || {
            Diagnostic::error(format!("no corner named `{name}`"))
                .hint("name it in `define_corners`")
                .suggest(name, names())
        };
        self.corners.iter().find(|(_, corner)| corner.name == name).map(|(id, _)| id).ok_or_else(unknown)
    }

    pub fn require_libraries(&self) -> Result<()> {
        match self.libraries.libraries.is_empty() {
            true => Err(Diagnostic::error("no library is loaded").hint("run `read_liberty` first")),
            false => Ok(()),
        }
    }

    pub fn require_design(&self) -> Result<()> {
        if self.is_linked() {
            return Ok(());
        }
        let hint = match self.libraries.libraries.is_empty() {
            true => "run `read_liberty`, `read_verilog` and `link_design` first",
            false => "run `read_verilog` and `link_design` first",
        };
        Err(Diagnostic::error("no design is linked").hint(hint))
    }
}
