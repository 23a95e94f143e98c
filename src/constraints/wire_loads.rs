//! Which wire-load model estimates the nets of each block.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize};

use crate::base::{Area, Bound, ByBound, Id, OrdMap, format_being_read};
use crate::library::{Libraries, LibraryId, WireLoadMode};
use crate::netlist::{Netlist, ScopeId};

/// A library, and a place in its models or in its selection groups.
pub type Choice = ByBound<Option<(LibraryId, usize)>>;

/// A block with no entry is served as the block around it is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WireLoads {
    pub models: OrdMap<ScopeId, Choice>,
    /// A model named for the same block comes first.
    pub selections: OrdMap<ScopeId, Choice>,
    /// Each block's area when a selection group was last named. Later edits do not change a block's model.
    pub areas: Arc<[Area]>,
    /// A smaller block is selected for as if it had this area.
    pub least_area: Area,
    /// `None` is the library's default.
    pub mode: Option<WireLoadMode>,
}

impl WireLoads {
    /// Format 1 has one model for the design, or none.
    pub fn of_any_format<'de, D: Deserializer<'de>>(bytes: D) -> Result<Self, D::Error> {
        if format_being_read() >= 2 {
            return Self::deserialize(bytes);
        }
        let model: Option<(LibraryId, usize)> = Option::deserialize(bytes)?;
        let models = model.into_iter().map(|model| (ScopeId::top(), ByBound::both(Some(model)))).collect();
        Ok(Self { models, ..Self::default() })
    }

    pub fn is_empty(&self) -> bool {
        self.models.is_empty() && self.selections.is_empty()
    }

    /// The library of the outermost model, whose defaults hold.
    pub fn library(&self, bound: Bound) -> Option<LibraryId> {
        self.models.values().chain(self.selections.values()).find_map(|choice| Some(choice[bound]?.0))
    }

    pub fn mode(&self, libraries: &Libraries) -> WireLoadMode {
        let default = || Some(libraries.libraries[self.library(Bound::Late)?].environment.wire_load_mode);
        self.mode.or_else(default).unwrap_or_default()
    }

    pub fn model_of(
        &self,
        libraries: &Libraries,
        netlist: &Netlist,
        scope: ScopeId,
        bound: Bound,
    ) -> Option<(LibraryId, usize)> {
        let selected = |outer: ScopeId| {
            let (library, group) = self.selections.get(&outer)?[bound]?;
            let area = self.areas.get(scope.index()).copied().unwrap_or_default().max(self.least_area);
            Some((library, libraries.libraries[library].environment.wire_load_selections[group].model_for(area)?))
        };
        let mut around = std::iter::successors(Some(scope), |own| netlist.scopes[*own].parent);
        around.find_map(|outer| self.models.get(&outer).and_then(|choice| choice[bound]).or_else(|| selected(outer)))
    }
}
