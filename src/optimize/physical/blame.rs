//! Finds the instances that may be at fault when the timer dislikes a pass.

use hashbrown::HashSet;

use super::model::Survey;
use crate::base::Id;
use crate::design::Database;
use crate::netlist::{InstId, NetId, PinId};
use crate::optimize::{Quality, is_no_worse};
use crate::timing::Limit;

/// An input whose slew has grown by this factor is taken to have slowed its gate.
const SLOWER_SLEW: f32 = 1.1;

/// The timing before a pass and after it. The database is as the pass left it.
pub struct Blame<'a> {
    pub db: &'a Database,
    pub then: &'a Survey,
    pub now: &'a Survey,
}

impl Blame<'_> {
    /// The pins where hold or a design rule got worse, of each kind that is now worse than at the `start`.
    pub fn rule_breakers(&self, quality: &Quality, start: &Quality) -> Vec<PinId> {
        let mut pins = Vec::new();
        if !is_no_worse(&quality.hold, &start.hold) {
            let allowed = |at: usize| self.then.pins.get(at).map_or(0.0, |old| old.hold.min(0.0));
            pins.extend((0..self.now.pins.len()).filter(|at| self.now.pins[*at].hold < allowed(*at)).map(PinId::new));
        }
        let kinds = [Limit::Slew, Limit::Capacitance, Limit::Fanout].into_iter();
        for (kind, (now, then)) in kinds.zip(quality.electrical().into_iter().zip(start.electrical())) {
            if now.count > then.count || now.excess > then.excess {
                let failing = self.db.current_timing().limit_checks(kind, 0.0).into_iter().map(|check| check.pin);
                pins.extend(failing.filter(|pin| kind != Limit::Slew || self.has_slowed(*pin, 1.0)));
            }
        }
        pins
    }

    /// The pins of the paths with less than `slack`.
    pub fn late_pins(&self, slack: f32) -> Vec<PinId> {
        let is_late = |at: &usize| self.now.pins[*at].slack.iter().any(|own| *own < slack);
        (0..self.now.pins.len()).filter(is_late).map(PinId::new).collect()
    }

    /// The instances on the nets of `pins`, and on the nets that now bring their gates a slower slew.
    pub fn around(&self, pins: &[PinId]) -> HashSet<InstId> {
        let netlist = &self.db.netlist;
        let nets_of = |pins: &mut dyn Iterator<Item = PinId>| -> HashSet<NetId> {
            pins.filter(|pin| !self.now.pins[pin.index()].is_exempt).filter_map(|pin| netlist.net_of(pin)).collect()
        };
        let mut nets = nets_of(&mut pins.iter().copied());
        let drivers = nets.iter().flat_map(|net| netlist.net_pins(*net));
        let drivers = drivers.filter(|pin| netlist.is_driver(&self.db.libraries, *pin));
        let inputs = drivers.filter_map(|pin| netlist.inst_of(pin)).flat_map(|inst| netlist.inst_pins(inst));
        let slower = nets_of(&mut inputs.filter(|pin| self.has_slowed(*pin, SLOWER_SLEW)));
        nets.extend(slower);
        nets.into_iter().flat_map(|net| netlist.net_pins(net)).filter_map(|pin| netlist.inst_of(pin)).collect()
    }

    fn has_slowed(&self, pin: PinId, factor: f32) -> bool {
        let slew = |survey: &Survey| survey.pins.get(pin.index()).map_or(0.0, |pin| pin.slew[0].max(pin.slew[1]));
        slew(self.now) > factor * slew(self.then)
    }
}
