//! What is special about a vertex, so that the sweeps need look nothing up for the many that are plain.

use crate::base::Table;
use crate::library::{ArcKind, CellId, Libraries, PinIndex};
use crate::timing::calc::{Models, Role};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags(u32);

impl Flags {
    pub const NONE: Self = Self(0);
    pub const PORT: Self = Self(1);
    /// Launches data, or is the clock of a check.
    pub const REGISTER_CLOCK: Self = Self(1 << 1);
    /// The data pin of a library check.
    pub const CHECKED: Self = Self(1 << 2);
    /// A register's clock pin that the register's own output leads back to.
    pub const LAGGED: Self = Self(1 << 3);
    /// Those above come from the netlist, and those below from the constraints.
    pub const STRUCTURAL: Self = Self((1 << 4) - 1);

    /// Tags change, start or stop here, so the plain sweep does not do.
    pub const SPECIAL: Self = Self(1 << 4);
    /// On the way from a clock's source to a register.
    pub const CLOCK: Self = Self(1 << 5);
    /// Reached by a clock, and on the way to a data check.
    pub const CLOCK_AS_DATA: Self = Self(1 << 6);
    pub const CLOCK_SOURCE: Self = Self(1 << 7);
    pub const IDEAL: Self = Self(1 << 8);
    /// A path delay starts here, or ends here, in the middle of the logic. Other paths stop.
    pub const BREAK_BEFORE: Self = Self(1 << 9);
    pub const BREAK_AFTER: Self = Self(1 << 10);
    pub const DISABLED: Self = Self(1 << 11);
    /// Has a clock latency, uncertainty, sense or propagation of its own.
    pub const CLOCK_SETTING: Self = Self(1 << 12);
    /// Named by an exception's `-through`.
    pub const THROUGH: Self = Self(1 << 13);
    /// Paths may start here without crossing a link.
    pub const SEEDED: Self = Self(1 << 14);
    /// An input delay or a path delay makes it a startpoint.
    pub const STARTS: Self = Self(1 << 15);
    /// On the way from a clock's source to a pin that `set_propagated_clock` names.
    pub const BEFORE_PROPAGATED: Self = Self(1 << 16);
    pub const ENDPOINT: Self = Self(1 << 17);
    /// On the way from a master clock's source to a generated clock's.
    pub const GENERATING: Self = Self(1 << 18);
    /// A clock reaches it, or it leads to a generated clock's source. An edit here may change the clock network.
    pub const NEAR_CLOCK: Self = Self(1 << 19);
    /// Its arrivals are what a data check holds another pin's against.
    pub const RELATED: Self = Self(1 << 20);
    /// An input or output delay counts from the clocks that arrive here.
    pub const REFERENCE: Self = Self(1 << 21);

    #[inline(always)]
    pub fn has(self, any: Self) -> bool {
        self.0 & any.0 != 0
    }

    pub fn only(self, kept: Self) -> Self {
        Self(self.0 & kept.0)
    }

    /// What each pin of an instance of `cell` starts with.
    pub(in crate::timing) fn of_cell(libraries: &Libraries, models: &Models, cell: CellId) -> Table<PinIndex, Self> {
        let model = models.get(libraries, cell);
        let mut flags = Table::filled(libraries.cells[cell].pins.len(), Self::NONE);
        for check in &model.checks {
            flags[check.data] |= Self::CHECKED;
            flags[check.clock] |= Self::REGISTER_CLOCK;
        }
        for link in model.links.iter().filter(|link| link.role == Role::Launch) {
            flags[link.from] |= Self::REGISTER_CLOCK;
        }
        let variant = &libraries.cells[model.late_variant];
        for arc in variant.arcs.iter().filter(|arc| matches!(arc.kind, ArcKind::Skew(_) | ArcKind::MinPeriod)) {
            [arc.from, arc.to].into_iter().for_each(|pin| flags[pin] |= Self::REGISTER_CLOCK);
        }
        for (pin, _) in variant.pins.iter().filter(|(_, pin)| pin.min_period.is_some()) {
            flags[pin] |= Self::REGISTER_CLOCK;
        }
        flags
    }
}

impl std::ops::BitOr for Flags {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl std::ops::BitOrAssign for Flags {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}
