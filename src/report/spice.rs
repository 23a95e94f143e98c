//! One path as a SPICE deck: its cells, its wires, its neighbours, and the levels that let the edge through.

use std::fmt::Write;

use hashbrown::HashMap;

use crate::base::{Bound, Diagnostic, Edge, Id, Result, Time};
use crate::design::Database;
use crate::library::{Cell, Direction, Function, PinIndex};
use crate::netlist::{InstId, NetId, Owner, PinId};
use crate::timing::{Path, Point, Role, View};

pub struct Deck<'a> {
    pub db: &'a Database,
    pub view: View<'a>,
    pub path: &'a Path,
    /// The text of the cells' subcircuits, and the files to include.
    pub subcircuits: &'a str,
    pub includes: Vec<String>,
    /// The names of the supply pins.
    pub power: &'a str,
    pub ground: &'a str,
}

/// The ports of each subcircuit, by its name in lower case.
fn ports_of(text: &str) -> HashMap<String, Vec<String>> {
    let joined = text.replace("\r", "").replace("\n+", " ");
    let of = |line: &str| {
        let mut words =
            line.split_whitespace().take_while(|word| !word.contains('=') && !word.eq_ignore_ascii_case("params:"));
        words.next().filter(|word| word.eq_ignore_ascii_case(".subckt"))?;
        Some((words.next()?.to_lowercase(), words.map(str::to_owned).collect()))
    };
    joined.lines().filter_map(of).collect()
}

/// Levels for the other inputs at which the output makes its edge, if there are any.
fn sensitise(
    cell: &Cell,
    (from, input): (PinIndex, Edge),
    (to, output): (PinIndex, Edge),
    known: impl Fn(PinIndex) -> Option<bool>,
) -> Option<HashMap<PinIndex, bool>> {
    let others: Vec<PinIndex> =
        cell.pins.ids().filter(|pin| *pin != from && cell.pins[*pin].direction == Direction::Input).take(16).collect();
    let levels =
        |code: u32| others.iter().zip(0..).map(|(pin, bit)| (*pin, code >> bit & 1 == 1)).collect::<HashMap<_, _>>();
    let passes = |levels: &HashMap<PinIndex, bool>| {
        let value = |function: &Function, is_high: bool| {
            function.value(&|pin| if pin == from { Some(is_high) } else { levels.get(&pin).copied() })
        };
        let (after, wanted, own) = (input == Edge::Rise, output == Edge::Rise, &cell.pins[to]);
        let is_idle = |reset: &Option<Function>| reset.as_ref().is_none_or(|reset| value(reset, after) == Some(false));
        let is_on = own.three_state.as_ref().is_none_or(|off| value(off, after) == Some(false));
        let is_enable = own.three_state.as_ref().is_some_and(|off| value(off, !after) == Some(true));
        let follows = match (own.function.as_ref(), cell.storage.first()) {
            (Some(function), Some(storage)) => {
                let is_inverse = matches!(function, Function::State { inverted: true, .. } | Function::Not(_));
                let is_open = storage.clock.as_ref().is_some_and(|clock| value(clock, after) == Some(true));
                is_open
                    && is_idle(&storage.clear)
                    && is_idle(&storage.preset)
                    && storage.data.as_ref().and_then(|data| value(data, after)) == Some(wanted != is_inverse)
            }
            (Some(function), None) => {
                value(function, after) == Some(wanted) && (is_enable || value(function, !after) == Some(!wanted))
            }
            (None, _) => false,
        };
        is_on && follows && levels.iter().all(|(pin, level)| known(*pin).is_none_or(|constant| constant == *level))
    };
    (0..1 << others.len()).map(levels).find(passes)
}

impl Deck<'_> {
    fn volts(&self) -> f32 {
        let (libraries, context) = (&self.db.libraries, self.view.context);
        libraries
            .first_for(context.corner, self.path.end.bound)
            .map_or(1.0, |own| context.constraints.conditions.supply_volts(libraries, own, None))
    }

    /// The path starts this late, which leaves a register the time to take its old value.
    fn start(&self) -> Time {
        (self.path.points.iter().map(|point| point.slew).fold(Time(100.0), Time::max) * 12.0)
            .max(self.path.end.arrival - self.path.points[0].arrival)
    }

    /// The corners of a ramp whose middle is at `time`.
    fn ramp(&self, edge: Edge, time: Time, slew: Time) -> String {
        let levels = self.db.libraries.libraries.values().first().map(|own| own.thresholds).unwrap_or_default();
        let half =
            (slew * (0.5 * levels.slew_derate / (levels.slew_upper[edge] - levels.slew_lower[edge]))).max(Time(0.5));
        let [before, after] = if edge == Edge::Rise { [0.0, self.volts()] } else { [self.volts(), 0.0] };
        format!("{}p {before} {}p {after}", (time - half).0.max(0.0), (time + half).0)
    }

    fn time_at(&self, point: &Point) -> Time {
        self.start() + point.arrival - self.path.points[0].arrival
    }

    fn instance(
        &self,
        text: &mut String,
        ports: &HashMap<String, Vec<String>>,
        [input, output]: [&Point; 2],
    ) -> Result<()> {
        let (netlist, graph) = (&self.db.netlist, self.view.graph());
        let (Owner::Inst(inst, from), Owner::Inst(_, to)) = (netlist.owner(input.pin), netlist.owner(output.pin))
        else {
            return Ok(());
        };
        let (cell, name) = (&self.db.libraries.cells[netlist.insts[inst].cell], netlist.inst_name(inst));
        let ports = ports
            .get(&cell.name.to_lowercase())
            .ok_or_else(|| Diagnostic::error(format!("there is no subcircuit for `{}`", cell.name)))?;
        let levels =
            sensitise(cell, (from, input.edge), (to, output.edge), |pin| graph.constants.of(netlist.pin(inst, pin)));
        let levels = levels.ok_or_else(|| {
            Diagnostic::error(format!("no levels at the other inputs of `{name}` pass the path's edge"))
        })?;
        let launches = output.link.is_some_and(|link| graph.links[link].role == Role::Launch);
        let node = |port: &String| match cell.pins.ids().find(|pin| cell.pins[*pin].name.eq_ignore_ascii_case(port)) {
            Some(pin) => Ok(pin_node(netlist.pin(inst, pin))),
            None if port.eq_ignore_ascii_case(self.power)
                || ["VPB", "VNW", "VDD", "VPWR"].contains(&port.to_uppercase().as_str()) =>
            {
                Ok("supply".to_owned())
            }
            None if port.eq_ignore_ascii_case(self.ground)
                || ["VNB", "VPW", "VSS", "VGND"].contains(&port.to_uppercase().as_str()) =>
            {
                Ok("0".to_owned())
            }
            None => Err(Diagnostic::error(format!("the port `{port}` of `{}` is no pin and no supply", cell.name))
                .hint("name the supplies with `-power` and `-ground`")),
        };
        writeln!(
            text,
            "\n* {name}\n{} {} {}",
            inst_name(inst),
            ports.iter().map(node).collect::<Result<Vec<_>>>()?.join(" "),
            cell.name
        )
        .ok();
        for (pin, is_high) in cell.pins.ids().filter_map(|pin| Some((pin, *levels.get(&pin)?))) {
            let is_data = launches && cell.storage.iter().any(|own| own.data == Some(Function::Pin(pin)));
            let edge = if is_high { Edge::Rise } else { Edge::Fall };
            let wave = if is_data {
                format!("pwl({})", self.ramp(edge, self.start() * 0.65, input.slew))
            } else {
                (f32::from(is_high) * self.volts()).to_string()
            };
            writeln!(text, "v{0} {0} 0 {wave}", pin_node(netlist.pin(inst, pin))).ok();
        }
        Ok(())
    }

    /// Pins that the path does not enter are capacitors. Neighbours that attack switch as the victim does.
    fn wire(&self, text: &mut String, [driver, sink]: [&Point; 2]) {
        let (view, graph, bound, context) = (self.view, self.view.graph(), self.path.end.bound, self.view.context);
        let stage = graph.vertices[driver.vertex].stage;
        let Some(net) = graph.stages[stage].net else { return };
        let (tree, id, coupled) = (context.parasitics.tree(net), net.index(), context.parasitics.coupled(net));
        let node = |at: usize| format!("n{id}_{at}");
        let mut grounded: Vec<f32> = tree.iter().map(|own| own.capacitance.0).collect();
        grounded.extend(tree.is_empty().then(|| context.wire(stage).capacitance[bound].0));
        writeln!(text, "\n* net {}", self.db.netlist.net_name(net)).ok();
        for (couplings, aggressor) in
            coupled.by_aggressor().zip(view.aggressors(stage)).filter(|(_, own)| own.noise[bound][sink.edge] > 0.0)
        {
            let (other, edge) = (
                format!("a{id}_{}", aggressor.net.index()),
                if bound == Bound::Late { sink.edge.opposite() } else { sink.edge },
            );
            let slew = self.slew_of(aggressor.net, edge);
            writeln!(
                text,
                "* aggressor {}\nv{other} {other} 0 pwl({})",
                self.db.netlist.net_name(aggressor.net),
                self.ramp(edge, self.time_at(sink) - slew * 0.5, slew)
            )
            .ok();
            for (at, own) in couplings.iter().enumerate() {
                let (place, size) = (
                    if coupled.share.is_some() { 0 } else { own.node as usize },
                    own.capacitance.0 * coupled.share.unwrap_or(1.0),
                );
                grounded[place] -= size;
                writeln!(text, "c{other}_{at} {} {other} {size}f", node(place)).ok();
            }
        }
        for (at, size) in grounded.iter().enumerate() {
            writeln!(text, "c{0} {0} 0 {1}f", node(at), size.max(0.0)).ok();
        }
        for (at, own) in tree.iter().enumerate().skip(1) {
            writeln!(text, "r{0} {1} {0} {2}", node(at), node(own.parent as usize), (own.resistance.0 * 1e3).max(1e-3))
                .ok();
        }
        let is_last = std::ptr::eq(sink, &self.path.points[self.path.points.len() - 1]);
        for vertex in graph.stage_vertices(stage) {
            let pin = graph.vertices[vertex].pin;
            let (own, place) = (pin_node(pin), node(tree.iter().position(|node| node.pin == Some(pin)).unwrap_or(0)));
            if [driver.vertex, sink.vertex].contains(&vertex) {
                writeln!(text, "r{own} {own} {place} 1e-3").ok();
            }
            if !graph.is_driver(vertex) && (vertex != sink.vertex || is_last) {
                writeln!(text, "c{own} {place} 0 {}f", context.pin_load(vertex)[bound][sink.edge].0).ok();
            }
        }
    }

    fn slew_of(&self, net: NetId, edge: Edge) -> Time {
        let vertices = self.db.netlist.net_pins(net).filter_map(|pin| self.view.graph().driver_vertex(pin));
        vertices.map(|vertex| self.view.slew(vertex)[Bound::Early][edge]).reduce(Time::min).unwrap_or_default()
    }

    pub fn text(&self) -> Result<String> {
        let (points, ports, volts) = (&self.path.points, ports_of(self.subcircuits), self.volts());
        let (first, last, name) =
            (&points[0], &points[points.len() - 1], |point: &Point| super::names::pin(self.db, point.pin));
        let mut text = format!("* Path from {} to {}\n", name(first), name(last));
        text.extend(self.includes.iter().map(|file| format!(".include \"{file}\"\n")));
        let is_clocked = points
            .get(1)
            .and_then(|next| next.link)
            .is_some_and(|link| self.view.graph().links[link].role == Role::Launch);
        let earlier = [(first.edge, 0.2), (first.edge.opposite(), 0.45)].into_iter().filter(|_| is_clocked);
        let wave = Vec::from_iter(
            earlier.chain([(first.edge, 1.0)]).map(|(edge, share)| self.ramp(edge, self.start() * share, first.slew)),
        )
        .join(" ");
        writeln!(text, "vsupply supply 0 {volts}\nvstart {} 0 pwl({wave})", pin_node(first.pin)).ok();
        for pair in points.windows(2) {
            match pair[1].link {
                Some(_) => self.instance(&mut text, &ports, [&pair[0], &pair[1]])?,
                None => self.wire(&mut text, [&pair[0], &pair[1]]),
            }
        }
        let end = self.time_at(last) * 1.5 + last.slew * 4.0;
        writeln!(text, "\n.tran {}p {}p", end.0 / 4000.0, end.0).ok();
        let crossing = |point: &Point| {
            format!("v({}) val={} {}=last", pin_node(point.pin), volts / 2.0, super::names::edge(point.edge))
        };
        for (at, point) in points.iter().enumerate().skip(1) {
            let label = if at + 1 == points.len() { "path_delay".to_owned() } else { format!("delay_{at}") };
            writeln!(
                text,
                "* {}, timed at {} ps\n.measure tran {label} trig {} targ {}",
                name(point),
                (point.arrival - first.arrival).0,
                crossing(first),
                crossing(point)
            )
            .ok();
        }
        Ok(text + ".end\n")
    }
}

/// Names are numbers, since SPICE ignores case and has no escapes.
fn pin_node(pin: PinId) -> String {
    format!("p{}", pin.index())
}

fn inst_name(inst: InstId) -> String {
    format!("x{}", inst.index())
}
