//! Design rules: the limits on slew, load and fanout.

use rayon::prelude::*;

use crate::base::{Bound, Capacitance, Edge, Id, Time};
use crate::constraints::{Limits, Target};
use crate::library::{CellId, CellPin, CornerId};
use crate::netlist::{Owner, PinId};
use crate::timing::View;
use crate::timing::graph::{Flags, StageId, VertexId};
use crate::timing::tag::{Kind, Origin};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Limit {
    Slew,
    Capacitance,
    Fanout,
}

/// A pin's value against its limit, in ps, fF or fanout loads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LimitCheck {
    pub corner: CornerId,
    pub pin: PinId,
    pub limit: f32,
    pub value: f32,
}

impl LimitCheck {
    pub fn slack(&self) -> f32 {
        self.limit - self.value
    }
}

impl<'a> View<'a> {
    /// The library pin of `vertex` at this corner, were its instance given `cell`.
    fn library_pin(self, vertex: VertexId, cell: Option<CellId>) -> Option<&'a CellPin> {
        let context = self.context;
        let Owner::Inst(inst, pin) = context.netlist.owner(context.graph.vertices[vertex].pin) else { return None };
        Some(
            &context.libraries.cells[context.model(cell.unwrap_or(context.netlist.insts[inst].cell)).late_variant].pins
                [pin],
        )
    }

    /// The tightest of the library's limit and those set on the pin, its instance and the design.
    fn tightest(self, vertex: VertexId, library: Option<f32>, pick: impl Fn(&Limits) -> Option<f32>) -> f32 {
        let (limits, own) = (&self.context.constraints.limits, self.context.graph.vertices[vertex].pin);
        let library = library.unwrap_or(f32::INFINITY);
        if limits.is_empty() {
            return library;
        }
        let targets =
            [Some(Target::Design), Some(Target::Pin(own)), self.context.netlist.inst_of(own).map(Target::Inst)];
        targets.into_iter().flatten().filter_map(|target| pick(limits.get(&target)?)).fold(library, f32::min)
    }

    /// Whether only ideal clocks arrive, or the pin is in an ideal network. No design rule holds there.
    pub fn is_ideal(self, vertex: VertexId) -> bool {
        let (flags, arrivals) = (self.context.graph.vertices[vertex].flags, &self.state.signals[vertex].arrivals);
        flags.has(Flags::IDEAL)
            || flags.has(Flags::CLOCK) && arrivals.iter().all(|entry| entry.tag.kind() == Kind::IdealClock)
    }

    /// Each limit is infinite where there is none. `cell` asks what it would be after a resize.
    pub fn slew_limit(self, vertex: VertexId, cell: Option<CellId>) -> Time {
        let known = Some(self.context.least_slew_limit(vertex)).filter(|limit| cell.is_none() && *limit > Time::ZERO);
        let library = known.or_else(|| self.library_pin(vertex, cell)?.max_transition);
        let own = self.tightest(vertex, library.map(|limit| limit.0), |limits| Some(limits.max_transition?.0));
        let (limits, clocks) = (&self.context.constraints.limits, &self.context.rules.clocks);
        let of_clock = |entry: &crate::timing::tag::Tagged| {
            let Origin::Clock(clock, _) = entry.tag.origin() else { return None };
            let limits = limits.get(&Target::Clock(clocks.list[clock].id))?;
            if matches!(entry.tag.kind(), Kind::Data | Kind::Generating) {
                limits.max_data_transition
            } else {
                limits.max_transition
            }
        };
        self.state.signals[vertex].arrivals.iter().filter_map(of_clock).fold(Time(own), Time::min)
            * (1.0 - self.context.rules.margins.slew)
    }

    pub fn load_limit(self, driver: VertexId, cell: Option<CellId>) -> Capacitance {
        let library = self.driving_pin(driver, cell).and_then(|pin| pin.max_capacitance);
        Capacitance(self.tightest(driver, library.map(|limit| limit.0), |limits| Some(limits.max_capacitance?.0)))
            * (1.0 - self.context.rules.margins.capacitance)
    }

    pub fn fanout_limit(self, driver: VertexId, cell: Option<CellId>) -> f32 {
        self.tightest(driver, self.driving_pin(driver, cell).and_then(|pin| pin.max_fanout), |limits| limits.max_fanout)
    }

    /// An input port has the limits of its driving cell.
    fn driving_pin(self, driver: VertexId, cell: Option<CellId>) -> Option<&'a CellPin> {
        self.library_pin(driver, cell).or_else(|| {
            let drives = self.context.constraints.drives.get(&self.context.graph.vertices[driver].pin)?;
            let driving = drives[Bound::Late][Edge::Rise].cell.as_ref()?;
            Some(&self.context.libraries.cells[driving.cell].pins[driving.to])
        })
    }

    pub fn fanout_load(self, stage: StageId) -> f32 {
        let of_port = |sink: VertexId| {
            self.context.constraints.port_loads.get(&self.context.graph.vertices[sink].pin).map(|load| load.fanout)
        };
        let load =
            |sink| self.library_pin(sink, None).map(|pin| pin.fanout_load).or_else(|| of_port(sink)).unwrap_or(0.0);
        self.context.graph.sinks(stage).map(load).sum()
    }

    pub fn limit_check(self, vertex: VertexId, kind: Limit) -> Option<LimitCheck> {
        let (graph, own) = (self.context.graph, &self.context.graph.vertices[vertex]);
        if kind != Limit::Slew && !graph.is_driver(vertex)
            || graph.stages[own.stage].is_retired
            || self.is_ideal(vertex)
            || graph.constants.of(own.pin).is_some()
        {
            return None;
        }
        let (limit, value) = match kind {
            Limit::Slew => (self.slew_limit(vertex, None).0, self.worst_slew(vertex).0),
            Limit::Capacitance => (self.load_limit(vertex, None).0, self.worst_load(own.stage).0),
            Limit::Fanout => {
                let limit = self.fanout_limit(vertex, None);
                (limit, if limit.is_finite() { self.fanout_load(own.stage) } else { 0.0 })
            }
        };
        limit.is_finite().then_some(LimitCheck { corner: self.context.corner, pin: own.pin, limit, value })
    }

    /// A driver's least load, the larger of the library's and the user's, and its lightest. Both are negated,
    /// so that the slack is as for an upper limit.
    pub fn min_load_check(self, driver: VertexId) -> Option<LimitCheck> {
        let (graph, own) = (self.context.graph, &self.context.graph.vertices[driver]);
        if !graph.is_driver(driver) || self.is_ideal(driver) || graph.constants.of(own.pin).is_some() {
            return None;
        }
        let library = self.library_pin(driver, None).and_then(|pin| pin.min_capacitance).map(|least| -least.0);
        let limit = self.tightest(driver, library, |limits| Some(-limits.min_capacitance?.0));
        let load = self.load(own.stage)[Bound::Early];
        let value = -load[Edge::Rise].min(load[Edge::Fall]).0;
        limit.is_finite().then_some(LimitCheck { corner: self.context.corner, pin: own.pin, limit, value })
    }

    /// The checks with less slack than `below`, in the order of the graph.
    pub fn limit_checks(self, kind: Limit, below: f32) -> Vec<LimitCheck> {
        let (graph, margins) = (self.graph(), self.context.rules.margins);
        let of_user = self.context.constraints.limits.values().flat_map(|limits| match kind {
            Limit::Slew => [limits.max_transition, limits.max_data_transition].map(|limit| Some(limit?.0)),
            Limit::Capacitance => [limits.max_capacitance.map(|limit| limit.0), None],
            Limit::Fanout => [limits.max_fanout, None],
        });
        let of_user = of_user.flatten().fold(f32::INFINITY, f32::min);
        // Most pins are clear of the library's limit and the user's tightest, and then their own need not be looked up.
        let may_fail = |vertex: &VertexId| match kind {
            Limit::Slew => {
                let least = self.context.least_slew_limit(*vertex).0.min(of_user);
                least * (1.0 - margins.slew) - self.worst_slew(*vertex).0 < below
            }
            _ if !graph.is_driver(*vertex) => false,
            Limit::Capacitance => {
                let least = self.least_limit(*vertex, |pin| Some(pin.max_capacitance?.0)).min(of_user);
                least * (1.0 - margins.capacitance) - self.worst_load(graph.vertices[*vertex].stage).0 < below
            }
            Limit::Fanout => self.least_limit(*vertex, |pin| pin.max_fanout).min(of_user) < f32::INFINITY,
        };
        let vertices = (0..graph.vertices.len()).into_par_iter().with_min_len(4096).map(VertexId::new).filter(may_fail);
        vertices.filter_map(|vertex| self.limit_check(vertex, kind)).filter(|check| check.slack() < below).collect()
    }

    /// No more than a limit of a driver's library pin, found without the netlist.
    #[inline]
    fn least_limit(self, driver: VertexId, pick: impl Fn(&CellPin) -> Option<f32>) -> f32 {
        let Some(link) = self.graph().fanin(driver).next().map(|link| &self.graph().links[link]) else {
            return -f32::INFINITY;
        };
        let model = self.context.model(link.cell);
        let pin = &self.context.libraries.cells[model.late_variant].pins[model.links[link.index as usize].to];
        pick(pin).unwrap_or(f32::INFINITY)
    }
}
