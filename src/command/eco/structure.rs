//! Makes and removes cells and nets, and connects them.

use super::common::{self, CELLS, NET, PINS, chosen_cell, lib_cell};
use crate::base::{Diagnostic, Result};
use crate::command::ObjectKind::Net;
use crate::command::{Args, Command, Example, Kind, Object, Param, Session, Value, objects};
use crate::constraints::Target;
use crate::design::Database;
use crate::netlist::{PinId, ScopeId};

const NAMES: Param = Param::required("names", Kind::List, "New names. One such as `core/n1` goes into that module.");

pub const CREATE_CELL: Command =
    Command::new("create_cell", "Make instances, with nothing connected, and return them.", |session, args| {
        let cell = chosen_cell(session, args)?;
        create(session, args, |db, name, scope| Object::Inst(db.create_inst(name, cell, scope)))
    })
    .aliases(&["make_instance"])
    .params(&[NAMES, lib_cell("Their cell.")])
    .examples(&[Example::new("tiny", "create_cell spare INV_X1").shows("spare")]);

pub const CREATE_NET: Command =
    Command::new("create_net", "Make nets, with no pins, and return them.", |session, args| {
        create(session, args, |db, name, scope| Object::Net(db.create_net(name, scope)))
    })
    .aliases(&["make_net"])
    .params(&[NAMES])
    .examples(&[Example::new("tiny", "create_net patch").shows("patch")]);

fn create(session: &mut Session, args: &Args, make: impl Fn(&mut Database, &str, ScopeId) -> Object) -> Result<Value> {
    session.db.require_design()?;
    let (names, within) = (common::names(session, args.get("names")?)?, objects::current_scope(session));
    if names.is_empty() {
        return Err(Diagnostic::error("no name is given"));
    }
    let mut made = Vec::new();
    for name in names {
        let (name, scope) = common::place_name(&session.db, within, &name)?;
        made.push(make(&mut session.db, &name, scope));
    }
    Ok(Value::objects(made))
}

pub const REMOVE_CELL: Command = Command::new("remove_cell", "Disconnect instances and remove them.", remove_cell)
    .aliases(&["delete_instance"])
    .params(&[CELLS])
    .examples(&[Example::new("tiny", "remove_cell u4\nsizeof_collection [get_cells u*]").shows("3")]);

fn remove_cell(session: &mut Session, args: &Args) -> Result<Value> {
    for inst in common::insts(session, args.get("cells")?)? {
        common::warn_if_dont_touch(session, inst);
        common::warn_of_lost_constraints(session, Target::Inst(inst));
        session.db.remove_inst(inst);
    }
    Ok(Value::Unit)
}

pub const REMOVE_NET: Command = Command::new("remove_net", "Disconnect nets and remove them.", remove_net)
    .aliases(&["delete_net"])
    .params(&[Param::required("nets", Kind::Objects(&[Net]), "The nets.")])
    .examples(&[Example::new("tiny", "remove_net n6\nsizeof_collection [get_nets n*]").shows("5")]);

fn remove_net(session: &mut Session, args: &Args) -> Result<Value> {
    for net in common::nets(session, args.get("nets")?)? {
        common::warn_if_dont_touch_net(session, net);
        common::warn_of_lost_constraints(session, Target::Net(net));
        session.db.remove_net(net);
    }
    Ok(Value::Unit)
}

pub const CONNECT_NET: Command = Command::new("connect_net", "Connect pins and ports to a net.", connect_net)
    .aliases(&["connect_pin"])
    .details(
        "They may be at any level of the hierarchy. Until `read_spef` gives the net's new wire, \
         a new pin is timed as if it were at the driver.",
    )
    .params(&[NET, Param::required("pins", Kind::Objects(PINS), "Pins and ports that are on no other net.")])
    .examples(&[Example::new("tiny", "disconnect_net n2 u3/B\nconnect_net n1 u3/B\nall_connected n1").shows("u3/B")]);

fn connect_net(session: &mut Session, args: &Args) -> Result<Value> {
    let (net, pins) = (objects::one_net(session, args.get("net")?)?, common::pins(session, args.get("pins")?)?);
    for &pin in &pins {
        let netlist = &session.db.netlist;
        if let Some(other) = netlist.net_of(pin).filter(|other| *other != net) {
            let (pin, other) = (netlist.pin_name(&session.db.libraries, pin), netlist.net_name(other));
            return Err(Diagnostic::error(format!("`{pin}` is already on the net `{other}`"))
                .hint("take it off with `disconnect_net` first"));
        }
        session.db.reconnect(pin, Some(net));
    }
    common::warn_if_dont_touch_net(session, net);
    common::warn_if_annotated(session, pins.iter().copied());
    let db = &session.db;
    let always_drives = |pin: &PinId| {
        let may_let_go = db.netlist.cell_pin(&db.libraries, *pin).is_some_and(|pin| pin.three_state.is_some());
        db.netlist.is_driver(&db.libraries, *pin) && !db.netlist.is_sink(&db.libraries, *pin) && !may_let_go
    };
    if pins.iter().any(always_drives) && db.netlist.net_pins(net).filter(always_drives).nth(1).is_some() {
        let message = || format!("net `{}` now has more than one driver", db.netlist.net_name(net));
        session.warnings.warn("eco-drivers", || Diagnostic::error(message()));
    }
    Ok(Value::Unit)
}

pub const DISCONNECT_NET: Command = Command::new("disconnect_net", "Take pins and ports off a net.", disconnect_net)
    .aliases(&["disconnect_pin"])
    .params(&[
        Param::flag("all", "All that are on it."),
        NET,
        Param::optional("pins", Kind::Objects(PINS), "Pins and ports that are on it."),
    ])
    .examples(&[Example::new("tiny", "disconnect_net n2 u3/B\nsizeof_collection [all_connected n2]").shows("2")]);

fn disconnect_net(session: &mut Session, args: &Args) -> Result<Value> {
    let net = objects::one_net(session, args.get("net")?)?;
    let pins = match args.one_of(&["all", "pins"])? {
        Some("all") => objects::sorted_pins(&session.db, Some(net)),
        Some(_) => common::pins(session, args.get("pins")?)?,
        None => return Err(Diagnostic::error("disconnect_net needs pins or `-all`")),
    };
    for pin in pins {
        let netlist = &session.db.netlist;
        if netlist.net_of(pin) != Some(net) {
            let (pin, net) = (netlist.pin_name(&session.db.libraries, pin), netlist.net_name(net));
            return Err(Diagnostic::error(format!("`{pin}` is not on the net `{net}`")));
        }
        session.db.reconnect(pin, None);
    }
    common::warn_if_dont_touch_net(session, net);
    Ok(Value::Unit)
}
