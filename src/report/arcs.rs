//! The arcs and wires at a pin, whether or not they are timed.

use serde::Serialize;

use super::{Scale, names};
use crate::base::{Bound, ByBound, Edge, Id, Time};
use crate::constraints::{CheckKind, Target};
use crate::design::Database;
use crate::library::{self, ArcKind, Cell, Function, Sense};
use crate::netlist::{InstId, Owner, PinId};
use crate::timing::{LinkId, Role, Timing, View};

/// An arc of an instance, or a wire from a driver to a load.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Arc {
    pub from: PinId,
    pub to: PinId,
    /// The instance, and a place among its cell's arcs.
    pub of_cell: Option<(InstId, usize)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disabled {
    Constraint,
    Constant,
    Loop,
    PresetOrClear,
    /// It has no `when`, and the settings leave such arcs out.
    Default,
}

impl Disabled {
    pub fn name(self) -> &'static str {
        match self {
            Self::Constraint => "constraint",
            Self::Constant => "constant",
            Self::Loop => "loop",
            Self::PresetOrClear => "sta_preset_clear_arcs_enabled",
            Self::Default => "cond_default",
        }
    }
}

pub fn of_instance(db: &Database, inst: InstId) -> impl DoubleEndedIterator<Item = Arc> {
    db.libraries.cells[db.netlist.insts[inst].cell].arcs.iter().enumerate().map(move |(at, arc)| Arc {
        from: db.netlist.pin(inst, arc.from),
        to: db.netlist.pin(inst, arc.to),
        of_cell: Some((inst, at)),
    })
}

/// Those that leave `pin`, or else those that enter it.
pub fn at_pin(db: &Database, pin: PinId, leaving: bool) -> Vec<Arc> {
    let (netlist, libraries) = (&db.netlist, &db.libraries);
    let own = netlist.inst_of(pin).into_iter().flat_map(|inst| of_instance(db, inst).rev());
    let mut arcs: Vec<Arc> = own.filter(|arc| pin == if leaving { arc.from } else { arc.to }).collect();
    let sends = |pin, sends| if sends { netlist.is_driver(libraries, pin) } else { netlist.is_sink(libraries, pin) };
    let net = netlist.net_of(pin).filter(|_| sends(pin, leaving));
    let mut others: Vec<PinId> = net.into_iter().flat_map(|net| netlist.net_pins(net)).collect();
    others.retain(|other| *other != pin && sends(*other, !leaving));
    others.sort_unstable();
    let wire = |other| if leaving { (pin, other) } else { (other, pin) };
    arcs.extend(others.into_iter().map(wire).map(|(from, to)| Arc { from, to, of_cell: None }));
    arcs
}

/// Every arc and wire of the design.
pub fn all(db: &Database) -> impl Iterator<Item = Arc> {
    let netlist = &db.netlist;
    let ports = netlist.ports.ids().map(|port| netlist.port_pin(port));
    ports.chain(netlist.live_insts().flat_map(|inst| netlist.inst_pins(inst))).flat_map(|pin| at_pin(db, pin, true))
}

pub fn role(cell: &Cell, arc: &library::Arc) -> &'static str {
    match arc.kind {
        ArcKind::Combinational if is_latch_data(cell, arc) => "Latch D to Q",
        ArcKind::Combinational => "combinational",
        ArcKind::Enable => "tristate enable",
        ArcKind::Disable => "tristate disable",
        ArcKind::Launch(_) if cell.is_latch() => "Latch En to Q",
        ArcKind::Launch(_) => "Reg Clk to Q",
        ArcKind::Async => "Reg Set/Clr",
        ArcKind::Setup(_) => "setup",
        ArcKind::Hold(_) => "hold",
        ArcKind::Recovery(_) => "recovery",
        ArcKind::Removal(_) => "removal",
        ArcKind::MinPulseWidth => "width",
        ArcKind::NonSequentialSetup(_) => "non-sequential setup",
        ArcKind::NonSequentialHold(_) => "non-sequential hold",
        ArcKind::Skew(_) => "skew",
        ArcKind::MinPeriod => "period",
    }
}

fn is_latch_data(cell: &Cell, arc: &library::Arc) -> bool {
    let is_data = |data: &Function| data.leaves().contains(&&Function::Pin(arc.from));
    cell.is_latch() && cell.storage.iter().any(|storage| storage.data.as_ref().is_some_and(is_data))
}

pub fn sense_name(sense: Sense) -> &'static str {
    match sense {
        Sense::Positive => "positive_unate",
        Sense::Negative => "negative_unate",
        Sense::NonUnate => "non_unate",
    }
}

/// The edge at each pin, for each transition that the arc has a table for.
pub fn transitions(arc: &library::Arc) -> Vec<[Edge; 2]> {
    use ArcKind::*;
    let tables = Edge::BOTH.into_iter().filter(|edge| arc.delay[*edge].is_some());
    let inputs = |output: Edge| match (arc.kind, arc.sense) {
        (Launch(edge) | Setup(edge) | Hold(edge) | Recovery(edge) | Removal(edge) | Skew(edge), _)
        | (NonSequentialSetup(edge) | NonSequentialHold(edge), _) => vec![[edge, output]],
        (MinPulseWidth, _) => vec![[output, output.opposite()]],
        (Enable | Disable, Sense::Positive) => vec![[Edge::Rise, output]],
        (Enable | Disable, Sense::Negative) => vec![[Edge::Fall, output]],
        (MinPeriod, _) | (_, Sense::Positive) => vec![[output, output]],
        (_, Sense::Negative) => vec![[output.opposite(), output]],
        (_, Sense::NonUnate) => vec![[output, output], [output.opposite(), output]],
    };
    let mut all: Vec<[Edge; 2]> = tables.flat_map(inputs).collect();
    match (arc.kind, arc.sense) {
        (Combinational, Sense::Negative) => all.reverse(),
        (Combinational, Sense::NonUnate) => all.sort_by_key(|[_, output]| *output == Edge::Rise),
        _ => {}
    }
    all
}

/// As Liberty writes it, with brackets round each compound operand.
pub fn function_text(cell: &Cell, function: &Function) -> String {
    let operand = |inner: &Function| match inner {
        Function::And(_) | Function::Or(_) | Function::Xor(_) => format!("({})", function_text(cell, inner)),
        _ => function_text(cell, inner),
    };
    let joined = |parts: &[Function], sign: &str| parts.iter().map(operand).collect::<Vec<_>>().join(sign);
    match function {
        Function::Constant(high) => u8::from(*high).to_string(),
        Function::Pin(pin) => cell.pins[*pin].name.clone(),
        Function::State { inverted, .. } => if *inverted { "IQN" } else { "IQ" }.to_owned(),
        Function::Opaque(name) => name.clone(),
        Function::Not(inner) => format!("!{}", operand(inner)),
        Function::And(parts) => joined(parts, "*"),
        Function::Or(parts) => joined(parts, "+"),
        Function::Xor(parts) => joined(parts, "^"),
    }
}

impl Arc {
    pub fn in_library(self, db: &Database) -> Option<(&Cell, &library::Arc)> {
        let (inst, at) = self.of_cell?;
        let cell = &db.libraries.cells[db.netlist.insts[inst].cell];
        Some((cell, cell.arcs.get(at)?))
    }

    pub fn role(self, db: &Database) -> &'static str {
        self.in_library(db).map_or("wire", |(cell, arc)| role(cell, arc))
    }

    pub fn transitions(self, db: &Database) -> Vec<[Edge; 2]> {
        self.in_library(db).map_or_else(|| Edge::BOTH.map(|edge| [edge; 2]).into(), |(_, arc)| transitions(arc))
    }

    pub fn link(self, view: View<'_>) -> Option<LinkId> {
        let graph = view.graph();
        let mut onward = graph.vertices_of(self.from).flat_map(|vertex| graph.successors(vertex));
        onward.find_map(|(to, link)| link.filter(|_| graph.vertices[to].pin == self.to))
    }

    pub fn disabled(self, db: &Database, view: View<'_>) -> Option<Disabled> {
        let (constraints, graph) = (&db.constraints, view.graph());
        let is_constant = |pin| graph.constants.of(pin).is_some();
        if [self.from, self.to].iter().any(|pin| constraints.disabled_pins.contains(pin)) {
            return Some(Disabled::Constraint);
        }
        let (Some((inst, _)), Some((cell, arc))) = (self.of_cell, self.in_library(db)) else {
            return is_constant(self.from).then_some(Disabled::Constant);
        };
        let ends = [(None, None), (Some(arc.from), None), (None, Some(arc.to)), (Some(arc.from), Some(arc.to))];
        let is_named = |target| ends.iter().any(|(from, to)| constraints.disabled_arcs.contains(&(target, *from, *to)));
        let holds = |when: &Function| when.value(&|pin| graph.constants.of(db.netlist.pin(inst, pin)));
        let is_sibling = |other: &library::Arc| (other.from, other.to, other.kind) == (arc.from, arc.to, arc.kind);
        let is_blocked = || self.link(view).is_none_or(|link| graph.links[link].role == Role::Blocked);
        if is_named(Target::Inst(inst)) || is_named(Target::Cell(db.netlist.insts[inst].cell)) {
            Some(Disabled::Constraint)
        } else if arc.kind == ArcKind::Async && !constraints.settings.times_preset_and_clear {
            Some(Disabled::PresetOrClear)
        } else if graph.loops.iter().any(|cut| (cut.from, cut.to) == (self.from, self.to)) {
            Some(Disabled::Loop)
        } else if is_constant(self.from) || is_constant(self.to) || arc.when.as_ref().and_then(holds) == Some(false) {
            Some(Disabled::Constant)
        } else if !constraints.settings.times_default_arcs
            && arc.when.is_none()
            && cell.arcs.iter().any(|other| is_sibling(other) && other.when.is_some())
        {
            Some(Disabled::Default)
        } else {
            let has_constants = || db.netlist.inst_pins(inst).any(is_constant);
            (arc.kind.is_delay() && is_blocked() && has_constants()).then_some(Disabled::Constant)
        }
    }

    /// The library's arc at a corner and bound.
    pub fn variant<'a>(self, db: &'a Database, view: View<'_>, bound: Bound) -> Option<&'a library::Arc> {
        let ((inst, at), (_, own)) = (self.of_cell?, self.in_library(db)?);
        let cell = &db.libraries.cells[db.libraries.variant(db.netlist.insts[inst].cell, view.context.corner, bound)];
        let is_same = |arc: &&library::Arc| {
            (arc.from, arc.to, arc.kind, arc.sense, &arc.when) == (own.from, own.to, own.kind, own.sense, &own.when)
        };
        cell.arcs.get(at).filter(is_same).or_else(|| cell.arcs.iter().find(is_same)).or(Some(own))
    }

    /// The two values at which its tables are read: a slew, and a load or the other pin's slew.
    pub fn operands(self, db: &Database, view: View<'_>, [input, output]: [Edge; 2], bound: Bound) -> [f32; 2] {
        let graph = view.graph();
        let slew = |pin, bound: Bound, edge| graph.vertex(pin).map_or(0.0, |vertex| view.slew(vertex)[bound][edge].0);
        if self.in_library(db).is_some_and(|(_, arc)| !arc.kind.is_delay()) {
            return [slew(self.from, bound.opposite(), input), slew(self.to, bound, output)];
        }
        let total = || Some(view.load(graph.vertices[graph.driver_vertex(self.to)?].stage)[bound][output].0);
        let effective = self.link(view).map(|link| view.explain(link, input).effective[bound][output].0);
        [slew(self.from, bound, input), effective.filter(|load| *load > 0.0).or_else(total).unwrap_or(0.0)]
    }

    /// Before derating.
    pub fn delay(self, db: &Database, view: View<'_>, edges @ [input, output]: [Edge; 2], bound: Bound) -> Time {
        let Some((cell, own)) = self.in_library(db) else {
            return view.graph().vertex(self.to).map_or(Time::ZERO, |sink| view.wire_delay(sink)[bound][output]);
        };
        // The timer keeps only the worst of the arcs that make one transition.
        let is_rival = |arc: &&library::Arc| {
            (arc.from, arc.to) == (own.from, own.to) && arc.kind.is_delay() && transitions(arc).contains(&edges)
        };
        let is_timers =
            own.kind.is_delay() && (cell.arcs.iter().filter(is_rival).count() == 1 || self.is_annotated(db));
        let timed = self.link(view).filter(|_| is_timers).map(|link| view.link_delay(link)[input][bound][output]);
        let checks = &db.constraints.annotations.checks;
        let set = || checks.get(&(self.from, self.to, CheckKind::of(own.kind)?.0))?[output];
        let looked_up = || {
            let table = self.variant(db, view, bound)?.delay
                [if own.kind == ArcKind::MinPulseWidth { input } else { output }]
            .as_ref()?;
            let [slew, other] = self.operands(db, view, edges, bound);
            Some(Time(table.at(slew, other)))
        };
        timed.filter(|delay| delay.is_finite()).or_else(set).or_else(looked_up).unwrap_or_default()
    }

    pub fn is_annotated(self, db: &Database) -> bool {
        let annotations = &db.constraints.annotations;
        match self.in_library(db).map(|(_, arc)| (arc.kind.is_delay(), CheckKind::of(arc.kind))) {
            None => annotations.wire_delays.contains_key(&self.to),
            Some((true, _)) => annotations.cell_delays.contains_key(&(self.from, self.to)),
            Some((false, kind)) => {
                kind.is_some_and(|(kind, _)| annotations.checks.contains_key(&(self.from, self.to, kind)))
            }
        }
    }
}

/// An arc with its delays.
#[derive(Clone, Serialize)]
pub struct Timed {
    pub from: String,
    pub to: String,
    pub role: &'static str,
    pub sense: &'static str,
    pub when: Option<String>,
    pub disabled: Option<&'static str>,
    pub transitions: Vec<Transition>,
    #[serde(skip)]
    pub arc: Arc,
}

#[derive(Clone, Serialize)]
pub struct Transition {
    pub from_edge: &'static str,
    pub to_edge: &'static str,
    /// The least and the greatest, at each corner.
    pub delays: Vec<[f32; 2]>,
    #[serde(skip)]
    pub edges: [Edge; 2],
}

impl Timed {
    pub fn new(db: &Database, timing: &Timing<'_>, arc: Arc) -> Self {
        let (scale, in_library) = (Scale(db.units()), arc.in_library(db));
        let transition = |edges: [Edge; 2]| {
            let both = |view| ByBound::from_fn(|bound| scale.time(arc.delay(db, view, edges, bound))).0;
            let [from_edge, to_edge] = edges.map(names::edge);
            Transition { from_edge, to_edge, delays: timing.corners().map(both).collect(), edges }
        };
        Self {
            from: names::pin(db, arc.from),
            to: names::pin(db, arc.to),
            role: arc.role(db),
            sense: sense_name(in_library.map_or(Sense::Positive, |(_, arc)| arc.sense)),
            when: in_library.and_then(|(cell, arc)| Some(function_text(cell, arc.when.as_ref()?))),
            disabled: arc.disabled(db, timing.first()).map(Disabled::name),
            transitions: arc.transitions(db).into_iter().map(transition).collect(),
            arc,
        }
    }
}

/// A pin's name within its cell, or a port's.
pub fn short_name(db: &Database, pin: PinId) -> &str {
    match db.netlist.owner(pin) {
        Owner::Port(port) => db.netlist.port_name(port),
        Owner::Inst(inst, index) => &db.libraries.cells[db.netlist.insts[inst].cell].pins.values()[index.index()].name,
    }
}
