//! Puts buffers into nets, and takes them out.

use indexmap::IndexMap;

use super::common::{self, CELLS, PINS, chosen_cell, lib_cell};
use crate::base::{Capacitance, Diagnostic, Result};
use crate::command::{Args, Command, Example, Kind, Object, Param, Session, Value, objects};
use crate::constraints::Target;
use crate::design::Database;
use crate::library::{Cell, CellId, Direction, PinIndex};
use crate::netlist::{InstId, NetId, PinId, ScopeId};
use crate::optimize::repair::Insertion;
use crate::parasitics::joined;

/// The pins of a buffer or an inverter.
#[derive(Clone, Copy)]
pub struct Repeater {
    input: PinIndex,
    output: PinIndex,
    pub inverts: bool,
}

impl Repeater {
    pub fn of(cell: &Cell) -> Option<Self> {
        let pin = |way: Direction| cell.pins.iter().find(|(_, pin)| pin.direction == way);
        let ((input, _), (output, driver)) = (pin(Direction::Input)?, pin(Direction::Output)?);
        let function = driver.function.as_ref().filter(|_| cell.pins.len() == 2 && driver.three_state.is_none())?;
        let [low, high] = [false, true].map(|level| function.value(&|pin| (pin == input).then_some(level)));
        (low? != high?).then_some(Self { input, output, inverts: low? })
    }
}

pub const INSERT_BUFFER: Command =
    Command::new("insert_buffer", "Put buffers into nets, and return them.", insert_buffer)
        .details(
            "Sinks of one net share a buffer, which sits where their wires part. A driver gets a buffer next to it, \
         for all its sinks. The net's RC tree is divided between the two nets.",
        )
        .params(&[
            Param::flag("inverter_pair", "Put in two inverters."),
            Param::option("new_cell_names", Kind::List, "A name for each new cell, within its module."),
            Param::option("new_net_names", Kind::List, "A name for each new net, within its module."),
            Param::required("pins", Kind::Objects(PINS), "Sinks or drivers: pins or ports."),
            lib_cell("A buffer, or with `-inverter_pair` an inverter."),
        ])
        .examples(&[Example::new("tiny", "insert_buffer -new_cell_names b1 u3/B BUF_X1").shows("b1")]);

/// Where in a net a buffer goes.
pub struct Site {
    net: NetId,
    pub driver: PinId,
    /// In order of id.
    sinks: Vec<PinId>,
    is_at_driver: bool,
}

impl Site {
    /// One for each net that `pins` are on.
    pub fn of(db: &Database, pins: &[PinId]) -> Result<Vec<Self>> {
        let (netlist, libraries) = (&db.netlist, &db.libraries);
        let mut by_net: IndexMap<NetId, Vec<PinId>> = IndexMap::new();
        for &pin in pins {
            let open = || Diagnostic::error(format!("`{}` is on no net", netlist.pin_name(libraries, pin)));
            by_net.entry(netlist.net_of(pin).ok_or_else(open)?).or_default().push(pin);
        }
        let site = |(net, mut chosen): (NetId, Vec<PinId>)| {
            let fault = |what: &str| Diagnostic::error(format!("net `{}` {what}", netlist.net_name(net)));
            let (drivers, sinks): (Vec<PinId>, Vec<PinId>) =
                objects::sorted_pins(db, Some(net)).into_iter().partition(|pin| netlist.is_driver(libraries, *pin));
            let driver = *drivers.first().ok_or_else(|| fault("has no driver"))?;
            let is_at_driver = chosen.iter().any(|pin| drivers.contains(pin));
            if is_at_driver && (drivers.len() > 1 || netlist.is_sink(libraries, driver)) {
                return Err(fault("is driven from more than one side").hint("name the sinks to buffer"));
            }
            if is_at_driver && chosen.len() > 1 {
                return Err(fault("is named by both its driver and its sinks"));
            }
            if sinks.is_empty() {
                return Err(fault("has no sinks"));
            }
            chosen.sort_unstable();
            Ok(Self { net, driver, sinks: if is_at_driver { sinks } else { chosen }, is_at_driver })
        };
        by_net.into_iter().map(site).collect()
    }

    /// Whether every module can do with the ports that it has.
    fn keeps_ports(&self, db: &Database) -> bool {
        self.is_at_driver || db.netlist.sinks_within_ports(self.driver, self.sinks.clone()).len() == self.sinks.len()
    }

    /// Puts in a buffer or a pair of inverters. `name` gives the next name of a `cell` or a `net`, if the user has one.
    pub fn insert(
        &self,
        db: &mut Database,
        cell: CellId,
        length: usize,
        mut name: impl FnMut(&str) -> Option<String>,
    ) -> Result<Vec<InstId>> {
        let netlist = &db.netlist;
        let shared = |pins: &[PinId]| netlist.common_scope(pins.iter().map(|pin| netlist.scope_of(*pin)));
        let scope = match self.is_at_driver {
            true => netlist.scope_of(self.driver),
            false if self.keeps_ports(db) => netlist.fork_scope(self.driver, &self.sinks),
            false => shared(&self.sinks),
        };
        // A port keeps its net. Otherwise it is the pins that were named that go to the new one.
        let is_port = |pin: &PinId| netlist.inst_of(*pin).is_none();
        let moves_driver = self.is_at_driver && !is_port(&self.driver) || self.sinks.iter().any(is_port);
        let mut leaving = objects::sorted_pins(db, Some(self.net));
        leaving.retain(|pin| self.sinks.binary_search(pin).is_ok() != moves_driver);
        let outer = netlist.common_scope([scope, shared(&leaving)]);
        let mut place = |db: &Database, kind: &str, scope: ScopeId| {
            common::place_name(db, scope, &name(kind).unwrap_or_else(|| common::free_name(db, scope, kind)))
        };
        let mut chain = Vec::new();
        for at in 1..=length {
            let (name, home) = place(db, "cell", scope)?;
            let inst = db.create_inst(&name, cell, home);
            let (name, home) = place(db, "net", if at == length { outer } else { scope })?;
            chain.push((inst, db.create_net(&name, home)));
        }
        let reach = if self.is_at_driver { Capacitance(f32::MAX) } else { Capacitance::ZERO };
        let insertion = Insertion { driver: self.driver, sinks: self.sinks.clone(), cell, length, reach };
        insertion.splice(db, self.net, &chain, moves_driver);
        Ok(chain.into_iter().map(|(inst, _)| inst).collect())
    }
}

/// How many of `cell` repeat a signal.
pub fn chain_length(cell: &Cell, is_pair: bool) -> Result<usize> {
    let wrong = |kind: &str| Diagnostic::error(format!("`{}` is not {kind}", cell.name));
    match (Repeater::of(cell).map(|repeater| repeater.inverts), is_pair) {
        (Some(false), false) => Ok(1),
        (Some(true), true) => Ok(2),
        (Some(true), false) => Err(wrong("a buffer").hint("`-inverter_pair` puts in two inverters")),
        (_, false) => Err(wrong("a buffer")),
        (_, true) => Err(wrong("an inverter")),
    }
}

fn insert_buffer(session: &mut Session, args: &Args) -> Result<Value> {
    let (pins, cell) = (common::pins(session, args.get("pins")?)?, chosen_cell(session, args)?);
    let length = chain_length(&session.db.libraries.cells[cell], args.flag("inverter_pair"))?;
    let sites = Site::of(&session.db, &pins)?;
    let given = |option: &str| match args.opt(option)?.map(|value| common::names(session, value)).transpose()? {
        Some(names) if names.len() != sites.len() * length => {
            Err(Diagnostic::error(format!("`-{option}` has {} names for {}", names.len(), sites.len() * length)))
        }
        names => Ok(names.unwrap_or_default().into_iter()),
    };
    let (mut cell_names, mut net_names) = (given("new_cell_names")?, given("new_net_names")?);
    let mut made = Vec::new();
    for site in sites {
        common::warn_if_dont_touch_net(session, site.net);
        common::warn_if_annotated(session, site.sinks.iter().copied());
        if !site.keeps_ports(&session.db) {
            let net = session.db.netlist.net_name(site.net);
            session.warnings.warn("eco-new-port", || {
                Diagnostic::error(format!(
                    "the buffer takes some of the sinks of `{net}` beyond a module's pin, and not all"
                ))
                .hint("`write_verilog -hierarchy` adds a port, which constraints on that pin do not cover")
            });
        }
        let name = |kind: &str| if kind == "cell" { cell_names.next() } else { net_names.next() };
        made.extend(site.insert(&mut session.db, cell, length, name)?);
    }
    Ok(Value::objects(made.into_iter().map(Object::Inst)))
}

pub const REMOVE_BUFFER: Command =
    Command::new("remove_buffer", "Take buffers out, and join their nets.", remove_buffer)
        .aliases(&["remove_buffers"])
        .details(
            "Inverters go in pairs, of which the first drives only the second. Of the two nets, a port's stays, \
         else the higher in the hierarchy, else the older. The two RC trees are joined where the buffer was.",
        )
        .params(&[CELLS])
        .examples(&[Example::new("tiny", "remove_buffer u4\nall_connected [get_nets out]").shows("r3/Q")]);

fn remove_buffer(session: &mut Session, args: &Args) -> Result<Value> {
    let insts = common::insts(session, args.get("cells")?)?;
    let db = &session.db;
    let describe = |inst: InstId| {
        let other = || Diagnostic::error(format!("`{}` is not a buffer or an inverter", db.netlist.inst_name(inst)));
        Ok((inst, Repeater::of(&db.libraries.cells[db.netlist.insts[inst].cell]).ok_or_else(other)?))
    };
    let repeaters: IndexMap<InstId, Repeater> = insts.into_iter().map(describe).collect::<Result<_>>()?;
    check_pairs(db, &repeaters)?;
    for (inst, repeater) in repeaters {
        common::warn_if_dont_touch(session, inst);
        common::warn_of_lost_constraints(session, Target::Inst(inst));
        bypass(session, inst, repeater)?;
    }
    Ok(Value::Unit)
}

/// Follows each chain of the inverters from its start, pairing them off.
fn check_pairs(db: &Database, repeaters: &IndexMap<InstId, Repeater>) -> Result<()> {
    let netlist = &db.netlist;
    let is_inverter = |inst: &InstId| repeaters.get(inst).is_some_and(|repeater| repeater.inverts);
    let follower = |inst: InstId| {
        let output = netlist.pin(inst, repeaters[&inst].output);
        let mut others = netlist.net_pins(netlist.net_of(output)?).filter(|pin| *pin != output);
        let only = others.next().filter(|pin| others.next().is_none() && netlist.is_sink(&db.libraries, *pin))?;
        netlist.inst_of(only).filter(is_inverter)
    };
    let mut single: indexmap::IndexSet<InstId> = repeaters.keys().copied().filter(is_inverter).collect();
    let followers: hashbrown::HashSet<InstId> = single.iter().filter_map(|inst| follower(*inst)).collect();
    for start in single.clone().into_iter().filter(|inst| !followers.contains(inst)) {
        let chain: Vec<InstId> = std::iter::successors(Some(start), |inst| follower(*inst)).collect();
        chain.chunks_exact(2).flatten().for_each(|inst| _ = single.swap_remove(inst));
    }
    single.first().map_or(Ok(()), |inst| {
        Err(Diagnostic::error(format!("removing the inverter `{}` would change the logic", netlist.inst_name(*inst)))
            .hint("name two inverters, of which the first drives only the second"))
    })
}

fn bypass(session: &mut Session, inst: InstId, repeater: Repeater) -> Result<()> {
    let (netlist, libraries) = (&session.db.netlist, &session.db.libraries);
    let (input, output) = (netlist.pin(inst, repeater.input), netlist.pin(inst, repeater.output));
    let Some((before, after)) = netlist.net_of(input).zip(netlist.net_of(output)).filter(|nets| nets.0 != nets.1)
    else {
        session.db.remove_inst(inst);
        return Ok(());
    };
    if netlist.net_pins(after).any(|pin| pin != output && netlist.is_driver(libraries, pin)) {
        return Err(Diagnostic::error(format!("`{}` is not the only driver of its net", netlist.inst_name(inst))));
    }
    let has_port = |net: NetId| netlist.net_pins(net).any(|pin| netlist.inst_of(pin).is_none());
    let rank = |net: NetId| (netlist.nets[net].constant.is_none(), !has_port(net), netlist.nets[net].scope, net);
    let (kept, dropped) = if rank(after) < rank(before) { (after, before) } else { (before, after) };
    common::warn_of_lost_constraints(session, Target::Net(dropped));
    let db = &mut session.db;
    db.remove_inst(inst);
    objects::sorted_pins(db, Some(dropped)).into_iter().for_each(|pin| db.reconnect(pin, Some(kept)));
    db.follow_module_pins(dropped, kept);
    for corner in db.corners.ids() {
        let parasitics = &db.corners[corner].parasitics;
        let tree = joined((parasitics.tree(before), input), (parasitics.tree(after), output));
        db.set_parasitics(corner, kept, &tree);
    }
    db.remove_net(dropped);
    Ok(())
}
