//! The operating conditions and supply voltages that the user has chosen.

use serde::{Deserialize, Serialize};

use crate::base::{Bound, ByBound, OrdMap};
use crate::library::{Cell, CellId, Direction, Libraries, LibraryId, OperatingConditions, Pvt};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Conditions {
    /// A library and a place in its conditions. Where there is none, each library has its default.
    pub named: ByBound<Option<(LibraryId, usize)>>,
    /// By the name of a rail, or with `None` for every rail that has no entry.
    pub volts: OrdMap<Option<String>, ByBound<f32>>,
}

impl Conditions {
    pub fn is_empty(&self) -> bool {
        self.named == ByBound::both(None) && self.volts.is_empty()
    }

    /// Those that `library` works under. The conditions of one corner's library do not reach another corner's.
    pub fn operating<'a>(
        &self,
        libraries: &'a Libraries,
        library: LibraryId,
        bound: Bound,
    ) -> Option<&'a OperatingConditions> {
        let own = &libraries.libraries[library];
        let chosen = self.named[bound].and_then(|(from, at)| {
            let from = &libraries.libraries[from];
            let named = &from.environment.conditions[at];
            match own.corner.zip(from.corner) {
                Some((own_corner, corner)) if own_corner != corner => {
                    own.environment.conditions.iter().find(|conditions| conditions.name == named.name)
                }
                _ => Some(named),
            }
        });
        chosen.or(own.environment.default_conditions())
    }

    pub fn given_volts(
        &self,
        libraries: &Libraries,
        library: LibraryId,
        rail: Option<u16>,
        bound: Bound,
    ) -> Option<f32> {
        let rails = &libraries.libraries[library].environment.rails;
        let name = rail.filter(|_| !self.volts.is_empty()).map(|rail| rails[usize::from(rail)].0.clone());
        self.volts.get(&name).or(self.volts.get(&None)).map(|volts| volts[bound])
    }

    /// What k-factors scale to, for a cell on this rail.
    pub fn pvt(&self, libraries: &Libraries, library: LibraryId, rail: Option<u16>, bound: Bound) -> Pvt {
        let nominal = libraries.libraries[library].environment.nominal;
        let pvt = self.operating(libraries, library, bound).map_or(nominal, |conditions| conditions.pvt);
        Pvt { volts: self.given_volts(libraries, library, rail, bound).or(pvt.volts), ..pvt }
    }

    /// The swing of a pin on this rail.
    pub fn supply_volts(&self, libraries: &Libraries, library: LibraryId, rail: Option<u16>) -> f32 {
        let own = &libraries.libraries[library];
        let of_rail = rail.map(|rail| own.environment.rails[usize::from(rail)].1);
        let operating = || self.operating(libraries, library, Bound::Late)?.pvt.volts;
        self.given_volts(libraries, library, rail, Bound::Late)
            .or(of_rail)
            .or_else(operating)
            .unwrap_or(own.supply_volts)
    }

    /// `None` for a cell that is the same under all conditions. Its voltage is that of its first output.
    pub fn rescaled(&self, libraries: &Libraries, cell: CellId, bound: Bound) -> Option<Cell> {
        let cell = &libraries.cells[cell];
        let (scalable, library) = (cell.scalable.as_ref()?, cell.library?);
        let rail = cell.pins.values().iter().find(|pin| pin.direction != Direction::Input).and_then(|pin| pin.rail);
        let (nominal, actual) =
            (libraries.libraries[library].environment.nominal, self.pvt(libraries, library, rail, bound));
        Some(Cell { library: cell.library, ..scalable.at(nominal, self.operating(libraries, library, bound), actual) })
    }
}
