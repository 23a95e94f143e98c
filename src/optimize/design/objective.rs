//! What a design costs: its slack, power and area, at the user's weights.

use rayon::prelude::*;

use crate::base::Power;
use crate::design::Database;
use crate::netlist::InstId;
use crate::optimize::Quality;
use crate::power::Signals;

/// Each counts as a share of its value at the start.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Weights {
    pub tns: f64,
    pub wns: f64,
    pub dynamic: f64,
    pub leakage: f64,
    pub area: f64,
}

/// What a picosecond, a watt and a unit of area cost.
#[derive(Clone, Copy, Debug, Default)]
pub struct Prices {
    pub tns: f64,
    pub wns: f64,
    pub dynamic: f64,
    pub leakage: f64,
    pub area: f64,
    /// Whether the worst slack counts above zero too.
    pub shortens_period: bool,
}

impl Prices {
    /// Timing must be current. Slack that is met at the start counts as a share of the period.
    pub fn new(db: &Database, start: &Quality, weights: Weights) -> Self {
        let period = f64::from(db.current_timing().first().typical_period().0);
        let per = |weight: f64, total: f64| if total > 0.0 { weight / total } else { 0.0 };
        let or_period = |lack: f64| if lack > 0.0 { lack } else { period };
        Self {
            tns: per(weights.tns, or_period(-start.setup.total)),
            wns: per(weights.wns, or_period(-f64::from(start.setup.wns().0))),
            dynamic: per(weights.dynamic, Self { dynamic: weights.dynamic, ..Self::default() }.dynamic_power(db).0),
            leakage: per(weights.leakage, start.leakage.0),
            area: per(weights.area, start.area.0),
            shortens_period: false,
        }
    }

    /// Internal and switching power in the first scene, or zero if it has no price. Timing must be current.
    pub fn dynamic_power(self, db: &Database) -> Power {
        if self.dynamic == 0.0 {
            return Power::ZERO;
        }
        let signals = Signals::new(db.current_timing().first(), &db.activity);
        let insts: Vec<InstId> = db.netlist.live_insts().collect();
        let draws: Vec<Power> = insts
            .par_iter()
            .with_min_len(256)
            .map(|inst| signals.draw(*inst))
            .map(|draw| draw.internal + draw.switching)
            .collect();
        draws.into_iter().sum()
    }

    pub fn of(self, quality: &Quality, dynamic: Power) -> f64 {
        let worst = if self.shortens_period && quality.setup.worst.is_finite() {
            quality.setup.worst
        } else {
            quality.setup.wns()
        };
        let timing = -self.tns * quality.setup.total - self.wns * f64::from(worst.0);
        timing + self.dynamic * dynamic.0 + self.leakage * quality.leakage.0 + self.area * quality.area.0
    }
}
