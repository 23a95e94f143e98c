//! Where nets cross the boundaries of modules, and how to divide a net so that the modules keep their pins.
//!
//! Seen from its driver, a net spreads over the tree of scopes. A buffer needs no new port if it sits in the scope
//! where the ways to its sinks part, and takes all the sinks down each way or none.

use hashbrown::{HashMap, HashSet};

use super::{ModulePin, NetId, Netlist, PinId, ScopeId};
use crate::library::Libraries;

impl Netlist {
    /// The scope after `from` on the way to `to`.
    fn step_towards(&self, from: ScopeId, to: ScopeId) -> Option<ScopeId> {
        let child = self.scopes_around(to).find(|scope| self.scopes[*scope].parent == Some(from));
        child.or(self.scopes[from].parent).filter(|_| from != to)
    }

    /// The scope in which the ways from `driver` to `sinks` part.
    pub fn fork_scope(&self, driver: PinId, sinks: &[PinId]) -> ScopeId {
        let scopes: HashSet<ScopeId> = sinks.iter().map(|pin| self.scope_of(*pin)).collect();
        let mut fork = self.scope_of(driver);
        loop {
            let mut steps = scopes.iter().map(|scope| self.step_towards(fork, *scope));
            match steps.next().flatten().filter(|first| steps.all(|step| step == Some(*first))) {
                Some(next) => fork = next,
                None => return fork,
            }
        }
    }

    /// Those of `sinks`, which are sorted, that a cell in `home` can take from `driver` with no new port.
    pub fn whole_branches(&self, driver: PinId, home: ScopeId, sinks: &[PinId]) -> Vec<PinId> {
        let way = |pin: PinId| self.step_towards(home, self.scope_of(pin));
        let pins = self.net_of(driver).into_iter().flat_map(|net| self.net_pins(net));
        let shared: HashSet<ScopeId> = pins.filter(|pin| sinks.binary_search(pin).is_err()).filter_map(way).collect();
        sinks.iter().copied().filter(|pin| way(*pin).is_none_or(|way| !shared.contains(&way))).collect()
    }

    /// The most of `sinks`, which are sorted, that one buffer can take with no new port.
    pub fn sinks_within_ports(&self, driver: PinId, sinks: Vec<PinId>) -> Vec<PinId> {
        if self.scopes.len() == 1 {
            return sinks;
        }
        let fork = self.fork_scope(driver, &sinks);
        let whole = self.whole_branches(driver, fork, &sinks);
        let mut partial: HashMap<Option<ScopeId>, Vec<PinId>> = HashMap::new();
        for pin in sinks.into_iter().filter(|pin| whole.binary_search(pin).is_err()) {
            partial.entry(self.step_towards(fork, self.scope_of(pin))).or_default().push(pin);
        }
        let largest = partial.into_values().max_by_key(|pins| (pins.len(), pins[0]));
        let deeper = largest.filter(|pins| pins.len() > whole.len()).map(|pins| self.sinks_within_ports(driver, pins));
        deeper.filter(|pins| pins.len() > whole.len()).unwrap_or(whole)
    }

    /// The scopes that have some of the net's pins but not all, each with whether a driver is among them.
    fn crossed_scopes(&self, libraries: &Libraries, net: NetId) -> HashMap<ScopeId, bool> {
        let (mut within, mut total) = (HashMap::<ScopeId, (usize, bool)>::new(), 0);
        for pin in self.net_pins(net) {
            total += 1;
            for scope in self.scopes_around(self.scope_of(pin)) {
                let (count, is_driven) = within.entry(scope).or_default();
                (*count, *is_driven) = (*count + 1, *is_driven || self.is_driver(libraries, pin));
            }
        }
        within
            .into_iter()
            .filter(|(_, (count, _))| *count < total)
            .map(|(scope, (_, driven))| (scope, driven))
            .collect()
    }

    /// After pins have moved from one net to another: the module pins that now carry the second in place of the first.
    pub fn module_pins_taken_over(&self, libraries: &Libraries, from: NetId, to: NetId) -> Vec<ModulePin> {
        if self.scopes.len() == 1 {
            return Vec::new();
        }
        let (still_crossed, is_gone) = (self.crossed_scopes(libraries, from), self.net_pins(from).next().is_none());
        let mut taken = Vec::new();
        for (scope, is_driven_within) in self.crossed_scopes(libraries, to) {
            let faces_right = |pin: &super::ScopePin| match pin.direction {
                crate::library::Direction::Input => !is_driven_within,
                crate::library::Direction::Output => is_driven_within,
                _ => true,
            };
            let pins = &self.scopes[scope].pins;
            let is_served = pins.iter().any(|pin| pin.net == Some(to) && faces_right(pin));
            if !still_crossed.contains_key(&scope) && (is_gone || !is_served) {
                let old = (0..).zip(pins).filter(|(_, pin)| pin.net == Some(from) && faces_right(pin));
                taken.extend(old.map(|(at, _)| ModulePin { scope, at }));
            }
        }
        taken.sort_unstable_by_key(|pin| (pin.scope, pin.at));
        taken
    }
}
