//! The instances in the order in which signals reach them, and which of them lie on combinational loops.

use crate::base::Id;
use crate::design::Database;
use crate::netlist::InstId;

pub struct Order {
    /// Each before the cells that drive it, but for loops. Cells with state come last.
    pub backwards: Vec<InstId>,
    pub on_loop: Vec<bool>,
}

/// Tarjan's strongly connected components, with an explicit stack. `has_state` is by cell.
pub fn order(db: &Database, has_state: &[bool]) -> Order {
    let (netlist, count) = (&db.netlist, db.netlist.insts.len());
    let is_gate = |inst: &InstId| !has_state[netlist.insts[*inst].cell.index()];
    let (mut starts, mut fanouts) = (vec![0], Vec::new());
    for inst in netlist.insts.ids() {
        let outputs = netlist.inst_pins(inst).filter(|pin| is_gate(&inst) && netlist.is_driver(&db.libraries, *pin));
        for output in outputs {
            let pins = netlist.net_of(output).into_iter().flat_map(|net| netlist.net_pins(net));
            let sinks = pins.filter(|pin| *pin != output && netlist.is_sink(&db.libraries, *pin));
            fanouts.extend(sinks.filter_map(|pin| netlist.inst_of(pin)).filter(is_gate).map(InstId::index));
        }
        starts.push(fanouts.len());
    }
    const DONE: usize = usize::MAX;
    let mut order = Order { backwards: Vec::with_capacity(count), on_loop: vec![false; count] };
    // Zero for one not reached yet, else the earliest place on `open`, from 1, that it is known to reach.
    let (mut reaches, mut open, mut calls) = (vec![0; count], Vec::new(), Vec::new());
    for root in netlist.live_insts().filter(is_gate).map(InstId::index) {
        let mut entering = Some(root).filter(|root| reaches[*root] == 0);
        loop {
            if let Some(inst) = entering.take() {
                open.push(inst);
                reaches[inst] = open.len();
                calls.push((inst, open.len(), starts[inst]));
            }
            let Some((inst, place, next)) = calls.last_mut() else { break };
            if *next < starts[*inst + 1] {
                let fanout = fanouts[*next];
                if reaches[fanout] == 0 {
                    entering = Some(fanout);
                } else {
                    order.on_loop[*inst] |= fanout == *inst;
                    (reaches[*inst], *next) = (reaches[*inst].min(reaches[fanout]), *next + 1);
                }
                continue;
            }
            if reaches[*inst] == *place {
                let is_loop = open.len() > *place;
                for member in open.drain(*place - 1..).rev() {
                    reaches[member] = DONE;
                    order.on_loop[member] |= is_loop;
                    order.backwards.push(InstId::new(member));
                }
            }
            calls.pop();
        }
    }
    order.backwards.extend(netlist.live_insts().filter(|inst| !is_gate(inst)));
    order
}
