//! Makes the chosen changes to the netlist and the placement, and legalises them together.

use hashbrown::HashSet;

use super::choice::{Branch, Choice, Rewiring};
use crate::base::{Id, Result};
use crate::design::Database;
use crate::layout::{Orientation, Place, Point, Status};
use crate::library::PinIndex;
use crate::netlist::{InstId, NetId, Owner, PinId, ScopeId};
use crate::optimize::physical::model::Multipliers;
use crate::optimize::physical::rules::Rules;
use crate::optimize::physical::upkeep::{die, make_legal, nets_of};

/// The changes of a pass, drivers before their sinks, so that each sees its inputs as they will stay.
pub struct Plan {
    pub changes: Vec<(Option<InstId>, Choice)>,
    /// By instance, the cost of pushing it aside.
    pub inertia: Vec<f32>,
    /// The area that the changes may add.
    pub budget: f64,
}

impl Plan {
    /// The changes that leave `spared` alone. Since some that free area may go, so may the poorest that spend it.
    fn without(&self, db: &Database, spared: &HashSet<InstId>) -> Vec<&(Option<InstId>, Choice)> {
        let is_spared = |pin: PinId| db.netlist.inst_of(pin).is_some_and(|inst| spared.contains(&inst));
        let rewires_spared = |choice: &Choice| match &choice.rewiring {
            Rewiring::None | Rewiring::Swap(_) => false,
            Rewiring::Buffers(_, branches) => {
                branches.iter().flat_map(|branch| &branch.sinks).any(|pin| is_spared(*pin))
            }
            Rewiring::Replica(_, branch) => branch.sinks.iter().any(|pin| is_spared(*pin)),
            Rewiring::Merge { from, .. } => db.netlist.net_pins(*from).any(is_spared),
        };
        let mut kept: Vec<_> = self.changes.iter().collect();
        if spared.is_empty() {
            return kept;
        }
        kept.retain(|(inst, choice)| inst.is_none_or(|inst| !spared.contains(&inst)) && !rewires_spared(choice));
        let mut excess = kept.iter().map(|(_, choice)| f64::from(choice.area)).sum::<f64>() - self.budget;
        let mut spenders: Vec<&Choice> =
            kept.iter().map(|(_, choice)| choice).filter(|choice| choice.area > 0.0).collect();
        let cost_per_area = |choice: &Choice| choice.cost / choice.area;
        spenders.sort_by(|a, b| cost_per_area(a).total_cmp(&cost_per_area(b)));
        let mut too_poor = f32::INFINITY;
        while let Some(poorest) = spenders.pop().filter(|_| excess > 0.0) {
            (excess, too_poor) = (excess - f64::from(poorest.area), cost_per_area(poorest));
        }
        kept.retain(|(_, choice)| choice.area <= 0.0 || cost_per_area(choice) < too_poor);
        kept
    }
}

/// The inertia of a cell that gives way last.
pub const HEAVIEST: f32 = 1000.0;
/// A changed cell gives way sooner than its weight says: its move was priced, and its neighbours' were not.
const INERTIA_OF_CHANGED: f32 = 0.5;

#[derive(Clone, Copy)]
enum Role {
    Buffer,
    Copy,
}

struct Editor<'a> {
    db: &'a mut Database,
    rules: &'a Rules,
    multipliers: &'a mut Multipliers,
    stale: Vec<NetId>,
    inertia: Vec<f32>,
    /// By cell, half of its size.
    halves: Vec<Point>,
    anchors: Vec<bool>,
}

pub fn apply(
    db: &mut Database,
    rules: &Rules,
    multipliers: &mut Multipliers,
    plan: &Plan,
    spared: &HashSet<InstId>,
) -> Result<()> {
    let changes = plan.without(db, spared);
    let inertia = db
        .netlist
        .insts
        .ids()
        .map(|inst| if spared.contains(&inst) { HEAVIEST } else { plan.inertia[inst.index()] })
        .collect();
    let die = die(db)?;
    let half = |cell| die.footprint(cell).map_or(Point::default(), |footprint| footprint.size.half());
    let halves = db.libraries.cells.ids().map(half).collect();
    let anchors = db.netlist.insts.ids().map(|inst| die.has_class(inst, crate::layout::MacroClass::Block)).collect();
    let mut editor = Editor { db, rules, multipliers, stale: Vec::new(), inertia, halves, anchors };
    changes.into_iter().for_each(|(inst, choice)| editor.change(*inst, choice));
    let Editor { stale, inertia, .. } = editor;
    make_legal(db, &|inst| inertia[inst.index()], stale).map(drop)
}

impl Editor<'_> {
    fn change(&mut self, inst: Option<InstId>, choice: &Choice) {
        let inertia = inst.map_or(1.0, |inst| self.inertia[inst.index()] * INERTIA_OF_CHANGED);
        if let Some(inst) = inst.filter(|_| choice.cell.is_some() || choice.shift != Point::default()) {
            self.inertia[inst.index()] = inertia;
            self.stale.extend(nets_of(self.db, &[inst]));
            choice.cell.into_iter().for_each(|cell| self.db.resize(inst, cell));
            if let Some(place) = self.db.layout.place(inst) {
                let place = Place { at: place.at + choice.shift, cell: self.db.netlist.insts[inst].cell, ..place };
                self.db.set_place(inst, place);
            }
        }
        match (&choice.rewiring, inst) {
            (Rewiring::Buffers(driver, branches), _) => {
                branches.iter().for_each(|branch| _ = self.buffer(*driver, branch))
            }
            (Rewiring::Replica(driver, branch), _) => _ = self.replicate(*driver, branch),
            (Rewiring::Merge { into, idle, .. }, Some(inst)) => {
                self.remove(inst, *into);
                idle.iter().for_each(|idle| self.remove(*idle, *into));
            }
            (Rewiring::Swap(exchange), Some(inst)) => exchange.iter().for_each(|(a, b)| self.swap(inst, [*a, *b])),
            _ => {}
        }
        self.inertia.resize(self.db.netlist.insts.len(), inertia);
    }

    fn swap(&mut self, inst: InstId, pins: [PinIndex; 2]) {
        let pins = pins.map(|pin| self.db.netlist.pin(inst, pin));
        let nets = pins.map(|pin| self.db.netlist.net_of(pin));
        self.db.reconnect(pins[0], nets[1]);
        self.db.reconnect(pins[1], nets[0]);
        self.stale.extend(nets.into_iter().flatten());
        self.multipliers.swap(pins);
    }

    fn buffer(&mut self, driver: PinId, branch: &Branch) -> Option<()> {
        let buffer = *self.rules.buffers.iter().find(|buffer| buffer.cell == branch.cell)?;
        let (inst, far) = self.branch_off(driver, branch, Role::Buffer)?;
        let near = self.db.netlist.net_of(driver);
        self.db.reconnect(self.db.netlist.pin(inst, buffer.input), near);
        self.db.reconnect(self.db.netlist.pin(inst, buffer.output), Some(far));
        self.db.netlist.inst_pins(inst).for_each(|pin| self.multipliers.reset(pin));
        self.db.follow_module_pins(near?.min(far), near?.max(far));
        Some(())
    }

    fn replicate(&mut self, driver: PinId, branch: &Branch) -> Option<()> {
        let Owner::Inst(original, _) = self.db.netlist.owner(driver) else { return None };
        let (copy, far) = self.branch_off(driver, branch, Role::Copy)?;
        for (old, new) in self.db.netlist.inst_pins(original).zip(self.db.netlist.inst_pins(copy)) {
            let is_input = self.db.netlist.is_sink(&self.db.libraries, old);
            let net = if old == driver { Some(far) } else { self.db.netlist.net_of(old).filter(|_| is_input) };
            self.db.reconnect(new, net);
            self.stale.extend(net);
            self.multipliers.inherit(new, old);
        }
        let near = self.db.netlist.net_of(driver)?;
        self.db.follow_module_pins(near.min(far), near.max(far));
        Some(())
    }

    /// Makes the branch's cell and parts the net in two. The side with a port or a macro keeps the old net.
    /// Returns the cell, not yet connected, and the net that it is to drive.
    fn branch_off(&mut self, driver: PinId, branch: &Branch, role: Role) -> Option<(InstId, NetId)> {
        let netlist = &self.db.netlist;
        let old = netlist.net_of(driver)?;
        let mut sinks: Vec<PinId> =
            branch.sinks.iter().copied().filter(|pin| netlist.net_of(*pin) == Some(old)).collect();
        sinks.sort_unstable();
        // No module gets a new port. A copy stays beside its original, where the nets of its inputs are.
        let (scope, sinks) = match role {
            Role::Copy => (netlist.scope_of(driver), netlist.whole_branches(driver, netlist.scope_of(driver), &sinks)),
            Role::Buffer => {
                let sinks = netlist.sinks_within_ports(driver, sinks);
                (netlist.fork_scope(driver, &sinks), sinks)
            }
        };
        if sinks.is_empty() {
            return None;
        }
        let is_anchor = |pin: &PinId| netlist.inst_of(*pin).is_none_or(|inst| self.anchors[inst.index()]);
        let far_keeps_name = sinks.iter().any(is_anchor);
        let mut leaving = match far_keeps_name {
            true => netlist.net_pins(old).filter(|pin| !sinks.contains(pin)).collect(),
            false => sinks,
        };
        leaving.sort_unstable();
        let outer = netlist.common_scope(leaving.iter().map(|pin| netlist.scope_of(*pin)).chain([scope]));
        let [name, net_name] = self.fresh_names(scope, outer, role);
        let (inst, new) = (self.db.create_inst(&name, branch.cell, scope), self.db.create_net(&net_name, outer));
        leaving.into_iter().for_each(|pin| self.db.reconnect(pin, Some(new)));
        let at = branch.middle - self.halves[branch.cell.index()];
        let place = Place { at, orientation: Orientation::N, status: Status::Placed, cell: branch.cell };
        self.db.set_place(inst, place);
        self.stale.extend([old, new]);
        self.anchors.push(false);
        Some((inst, if far_keeps_name { old } else { new }))
    }

    /// Names for an instance and its net that nothing has. Verilog keeps both in one name space.
    fn fresh_names(&self, scope: ScopeId, net_scope: ScopeId, role: Role) -> [String; 2] {
        let (netlist, role) = (&self.db.netlist, if matches!(role, Role::Copy) { "copy" } else { "buffer" });
        let names = |number: usize| {
            [(scope, ""), (net_scope, "_net")]
                .map(|(scope, end)| netlist.full_name(scope, &format!("phys_{role}{number}{end}")))
        };
        let is_free = |name: &String| netlist.find_inst(name).is_none() && netlist.find_net(name).is_none();
        (netlist.insts.len()..).map(names).find(|names| names.iter().all(is_free)).unwrap_or_default()
    }

    /// Removes a buffer or an inverter with the net that it drives, whose sinks go to `into`.
    fn remove(&mut self, inst: InstId, into: NetId) {
        let netlist = &self.db.netlist;
        let output = netlist.inst_pins(inst).find(|pin| netlist.is_driver(&self.db.libraries, *pin));
        let Some(net) = output.and_then(|pin| netlist.net_of(pin)) else { return };
        self.stale.extend(nets_of(self.db, &[inst]).filter(|other| *other != net).chain([into]));
        self.db.remove_inst(inst);
        let mut sinks: Vec<PinId> = self.db.netlist.net_pins(net).collect();
        sinks.sort_unstable();
        sinks.into_iter().for_each(|pin| self.db.reconnect(pin, Some(into)));
        self.db.remove_net(net);
    }
}
