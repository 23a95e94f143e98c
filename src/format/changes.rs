//! Writes the edits of a netlist as a Tcl script for another tool.
//!
//! Invariant: removals come before creations, so a name that was used again is free when it is needed.

use hashbrown::{HashMap, HashSet};

use super::sdc::{query, word};
use crate::base::{Diagnostic, Warnings};
use crate::library::Libraries;
use crate::netlist::{InstId, NetId, Netlist, PinId, ScopeId, suffixed};

/// How the netlist differs from the one that was linked.
#[derive(Default)]
pub struct Changes {
    pub disconnected: Vec<(NetId, PinId)>,
    pub removed_insts: Vec<InstId>,
    pub removed_nets: Vec<NetId>,
    pub resized: Vec<InstId>,
    /// Given a cell of another function.
    pub replaced: Vec<InstId>,
    pub created_insts: Vec<InstId>,
    pub created_nets: Vec<NetId>,
    pub connected: Vec<(NetId, PinId)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    PrimeTime,
    OpenRoad,
}

/// `make_net` makes nothing below an instance that a flat netlist lacks, and in OpenROAD adds a number to the name.
const MAKE_NET: &str = r#"proc make_named_net {name {flat_name {}}} {
  if {[catch {make_net $name} net] || $net eq "0" || $net eq "NULL"} {
    if {$flat_name eq ""} { error "cannot make the net $name: $net" }
    set net [make_net $flat_name]
  }
  if {[llength [info commands sta::sta_to_db_net]]} { [sta::sta_to_db_net $net] rename $name }
  return $net
}
"#;

pub fn write(
    changes: &Changes,
    dialect: Dialect,
    netlist: &Netlist,
    libraries: &Libraries,
    warnings: &mut Warnings,
) -> String {
    let pick = |primetime, openroad| if dialect == Dialect::PrimeTime { primetime } else { openroad };
    let inst = |inst: InstId| query("get_cells", [netlist.inst_name(inst)]);
    let cell = |inst: InstId| word(&libraries.cells[netlist.insts[inst].cell].name);
    let inner_names = if dialect == Dialect::PrimeTime { inner_names(changes, netlist) } else { HashMap::new() };
    // OpenROAD renames a new net, so the script holds each in a variable.
    let variables: HashMap<NetId, String> = (changes.created_nets.iter().zip(1..))
        .filter(|_| dialect == Dialect::OpenRoad)
        .map(|(net, number)| (*net, format!("eco_net({number})")))
        .collect();
    let mut connection = |&(net, pin): &(NetId, PinId), is_new: bool| {
        let (scope, pin_name) = (netlist.scope_of(pin), netlist.pin_name(libraries, pin));
        let inner_name = inner_names.get(&(net, scope)).copied();
        if dialect == Dialect::PrimeTime && is_new && inner_name.is_none() && scope != netlist.nets[net].scope {
            warnings.warn("changes-cross-modules", || {
                Diagnostic::error(format!("`{pin_name}` joins `{}`, a net of another module", netlist.net_name(net)))
                    .hint("PrimeTime connects within a module only; `write_verilog -hierarchy` adds the ports")
            });
        }
        let getter = if netlist.inst_of(pin).is_some() { "get_pins" } else { "get_ports" };
        let by_name = || query("get_nets", [inner_name.unwrap_or(netlist.net_name(net))]);
        format!(
            "{} {}",
            variables.get(&net).map_or_else(by_name, |variable| format!("${variable}")),
            query(getter, [pin_name])
        )
    };

    let mut script = String::from(if variables.is_empty() { "" } else { MAKE_NET });
    let mut add = |command: &str, arguments: String| script.extend([command, " ", &arguments, "\n"]);
    changes.disconnected.iter().for_each(|end| add(pick("disconnect_net", "disconnect_pin"), connection(end, false)));
    changes.removed_insts.iter().for_each(|id| add(pick("remove_cell", "delete_instance"), inst(*id)));
    for net in &changes.removed_nets {
        add(pick("remove_net", "delete_net"), query("get_nets", [netlist.net_name(*net)]));
    }
    for (insts, command) in [(&changes.resized, "size_cell"), (&changes.replaced, "swap_cell")] {
        insts.iter().for_each(|id| add(pick(command, "replace_cell"), format!("{} {}", inst(*id), cell(*id))));
    }
    for id in &changes.created_insts {
        add(pick("create_cell", "make_instance"), format!("{} {}", new_name(netlist.inst_name(*id)), cell(*id)));
    }
    let mut flat_names = HashSet::new();
    for net in &changes.created_nets {
        let name = netlist.net_name(*net);
        match variables.get(net) {
            Some(variable) => {
                let flat = name.contains('/').then(|| flat_name(netlist, name, &mut flat_names));
                let names = [Some(name), flat.as_deref()].into_iter().flatten().map(new_name);
                add("set", format!("{variable} [make_named_net {}]", names.collect::<Vec<_>>().join(" ")));
            }
            None => add("create_net", new_name(name)),
        }
    }
    changes.connected.iter().for_each(|end| add(pick("connect_net", "connect_pin"), connection(end, true)));
    script
}

/// A name with no `/` that nothing else has.
fn flat_name(netlist: &Netlist, name: &str, taken: &mut HashSet<String>) -> String {
    let stem = name.replace('/', "_");
    let is_free = |name: &String| {
        netlist.find_net(name).is_none() && netlist.find_inst(name).is_none() && netlist.find_port(name).is_none()
    };
    std::iter::once(stem.clone())
        .chain(suffixed(&stem))
        .find(|name| is_free(name) && taken.insert(name.clone()))
        .unwrap_or_default()
}

/// What the rewired nets are called in the modules that they enter, where PrimeTime has nets of those names.
fn inner_names<'a>(changes: &Changes, netlist: &'a Netlist) -> HashMap<(NetId, ScopeId), &'a str> {
    let rewired: HashSet<NetId> = changes.disconnected.iter().chain(&changes.connected).map(|(net, _)| *net).collect();
    let mut names = HashMap::new();
    for (name, alias) in netlist.alias_details() {
        if rewired.contains(&alias.net) && alias.scope != netlist.nets[alias.net].scope {
            names.entry((alias.net, alias.scope)).or_insert(name);
        }
    }
    names
}

/// A name that could pass for an option or a redirection, or that a list would change, is given as a list of one.
fn new_name(name: &str) -> String {
    let is_plain = !name.starts_with(['-', '>', '{', '"']) && !name.contains('\\');
    if is_plain { word(name) } else { word(&format!(" {} ", word(name))) }
}
