//! The two sizes that a gate may move to in one round.

use super::Scales;
use crate::library::CellId;
use crate::netlist::{InstId, Owner};
use crate::optimize::physical::Room;
use crate::optimize::physical::model::{DELAY_PER_SLEW, Model, NetModel, Sink, mean};

/// What a change of size costs beside its area, in sites, so that none is made for nothing.
const FEE: f64 = 0.05;

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub cell: CellId,
    /// The area added.
    pub area: f64,
    pub is_faster: bool,
}

impl Step {
    pub fn cost(&self, scales: &Scales) -> f64 {
        self.area / scales.area + FEE
    }

    pub fn added_capacitance(&self, model: &Model<'_>, sink: &Sink) -> f64 {
        let Owner::Inst(_, index) = model.db.netlist.owner(sink.pin) else { return 0.0 };
        f64::from(mean(model.rules.cells[self.cell].capacitances[index]) - mean(sink.capacitance))
    }

    /// The delay that it adds to a net that the gate drives, with what its slew adds to the next gates.
    pub fn later(&self, model: &Model<'_>, net: &NetModel) -> f32 {
        let (old, new) = (&net.response, self.response(model, net));
        let later = |e: usize| {
            new.delay[e].value - old.delay[e].value + DELAY_PER_SLEW * (new.slew[e].value - old.slew[e].value)
        };
        let slack = model.survey.pins[crate::base::Id::index(net.driver)].slack;
        let lead = |edge: usize| if slack[edge].is_finite() { slack[edge] - slack[0].min(slack[1]) } else { 0.0 };
        (later(0) - lead(0)).max(later(1) - lead(1))
    }

    fn response(&self, model: &Model<'_>, net: &NetModel) -> crate::optimize::physical::model::Response {
        let mut gate = model.gate(net.driver);
        gate.cell = gate.cell.map(|(_, output)| (self.cell, output));
        model.respond(&gate, net.load.capacitance)
    }

    fn keeps_limits(&self, model: &Model<'_>, net: &NetModel) -> bool {
        let limits = model.limits(net.driver, Some(self.cell));
        let slowest = |slews: [f32; 2]| slews[0].max(slews[1]);
        let slew_limit = (0.9 * limits.slew.min(net.group.slew_limit)).max(slowest(net.response.slews()));
        slowest(self.response(model, net).slews()) <= slew_limit
            && limits.capacitance >= net.limits.capacitance.min(1.1 * slowest(net.load.capacitance))
            && limits.fanout >= net.limits.fanout.min(net.load.fanout)
    }
}

/// The faster size that gains most for its area, and the smaller one that loses least for what it saves.
pub fn steps(model: &Model<'_>, room: &Room, inst: InstId) -> Vec<Step> {
    let netlist = &model.db.netlist;
    let area = |cell: CellId| model.db.libraries.cells[cell].area.0;
    let own = netlist.insts[inst].cell;
    let outputs = || netlist.inst_pins(inst).filter_map(|pin| model.driven_by(pin));
    let inputs = || netlist.inst_pins(inst).filter_map(|pin| Some((model.sink(pin)?, model.net_at(pin)?)));
    let priced = |cell: CellId| {
        let step = Step { cell, area: area(cell) - area(own), is_faster: false };
        let own_delay = outputs().map(|net| step.later(model, net)).reduce(f32::max)?;
        let critical = inputs().min_by(|a, b| a.0.slack.total_cmp(&b.0.slack));
        let upstream =
            critical.map_or(0.0, |(sink, net)| f64::from(net.resistance) * step.added_capacitance(model, sink));
        let later = f64::from(own_delay) + upstream;
        outputs().all(|net| step.keeps_limits(model, net)).then_some((Step { is_faster: later < 0.0, ..step }, later))
    };
    let cells = model.swaps(inst).filter(|cell| *cell != own && room.allows(inst, *cell));
    let options: Vec<(Step, f64)> = cells.filter_map(priced).collect();
    let least_by = |key: &dyn Fn(&Step, f64) -> Option<f64>| {
        let keyed = options.iter().filter_map(|(step, later)| Some((key(step, *later)?, *step)));
        keyed.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, step)| step)
    };
    let faster = least_by(&|step, later| (later < 0.0).then(|| later / (step.area.max(0.0) + 0.1 * area(own))));
    let smaller = least_by(&|step, later| (step.area < 0.0).then(|| later / -step.area));
    faster
        .into_iter()
        .chain(smaller.filter(|smaller| faster.is_none_or(|faster| faster.cell != smaller.cell)))
        .collect()
}
