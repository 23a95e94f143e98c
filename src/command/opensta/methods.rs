//! Objects as commands: `$end slack`, `$pin net`, `$inst liberty_cell`.

use super::handles::{ClockEdge, Cursor, LibArc, Module, Transition, Vertex};
use super::procedures::{bound_of, matching};
use super::queries::{items, master};
use super::{or_null, seconds};
use crate::base::{Bound, Capacitance, Diagnostic, Edge, Quad, Result, Time};
use crate::command::ObjectKind::{LibCell, LibPin, Library, Pin, Port};
use crate::command::objects::{self, EVERY_KIND, PathEnd, PathPoint, related};
use crate::command::{Object, Session, Value};
use crate::constraints::ClockId;
use crate::library::{CellId, PinIndex};
use crate::netlist::{NetId, PinId, ScopeId};
use crate::report::arcs::{self, Disabled, Timed};
use crate::report::clock_tree::given;
use crate::report::names;
use crate::report::opensta::netlist::{inverse, listed_pins, net_loads};
use crate::report::opensta::path::{check_role, launching_tap};
use crate::report::opensta::{json, mark};
use crate::timing::PathStart;

/// `None` if the object has no such method.
type Answer = Result<Option<Value>>;

pub fn call_method(session: &mut Session, target: &Value, name: &str, args: &[Value]) -> Result<Value> {
    let target = match &items(session, target, EVERY_KIND)?[..] {
        [one] => one.clone(),
        several => return Err(Diagnostic::error(format!("`{name}` needs one object, and not {}", several.len()))),
    };
    let mut call = Call { session, name, args };
    let (class, answer) = match &target {
        Value::Objects(objects) => (objects[0].kind().noun(), call.of_object(objects[0])?),
        Value::Record(record) => (record.class(), call.of_record(&target)?),
        _ => ("value", None),
    };
    // Most properties are methods too.
    let answer = answer.map_or_else(|| objects::attribute_of(session, &target, name), |answer| Ok(Some(answer)))?;
    answer.ok_or_else(|| Diagnostic::error(format!("no {class} has a method `{name}`")))
}

struct Call<'a> {
    session: &'a mut Session,
    name: &'a str,
    args: &'a [Value],
}

fn farads(load: Capacitance) -> Value {
    (f64::from(load.0) * 1e-15).into()
}

impl Call<'_> {
    fn word(&self, at: usize) -> Result<String> {
        let word = self.args.get(at).map(|word| self.session.text(word));
        word.ok_or_else(|| Diagnostic::error(format!("the method `{}` needs more arguments", self.name)))
    }

    /// The last argument is `min` or `max`.
    fn bound(&self) -> Result<Bound> {
        bound_of(&self.word(self.args.len().saturating_sub(1))?)
    }

    fn worst_load(&self, loads: Quad<Capacitance>) -> Result<Value> {
        let (bound, [rise, fall]) = (self.bound()?, loads[self.bound()?].0);
        Ok(farads(if bound == Bound::Late { rise.max(fall) } else { rise.min(fall) }))
    }

    fn related(&self, object: Object, kind: crate::command::ObjectKind) -> Vec<Object> {
        related(&self.session.db, object, kind).unwrap_or_default()
    }

    /// The one of `candidates` whose own name is the first argument.
    fn find_among(&mut self, candidates: Vec<Object>) -> Result<Value> {
        let wanted = Value::from(self.word(0)?);
        let is_named =
            |object: &Object| objects::attribute(self.session, *object, "name").is_ok_and(|name| name == wanted);
        Ok(or_null(candidates.into_iter().find(is_named)))
    }

    fn of_object(&mut self, object: Object) -> Answer {
        match object {
            Object::Inst(_) | Object::Scope(_) => self.of_instance(object),
            Object::Pin(_) | Object::ScopePin(..) | Object::Port(_) => Ok(self.of_pin(object)),
            Object::Net(net) => self.of_net(net),
            Object::Clock(clock) => self.of_clock(clock),
            Object::Library(_) => Ok(Some(match self.name {
                "find_liberty_cell" | "find_cell" => self.find_among(self.related(object, LibCell))?,
                "find_liberty_cells_matching" | "find_cells_matching" => {
                    matching(self.session, self.related(object, LibCell), self.args)?
                }
                _ => return Ok(None),
            })),
            Object::LibCell(cell) => self.of_library_cell(cell),
            Object::LibPin(cell, pin) => self.of_library_pin(cell, pin),
        }
    }

    fn pins_of(&self, object: Object) -> Vec<Object> {
        let netlist = &self.session.db.netlist;
        match object {
            Object::Scope(scope) if scope == ScopeId::top() => {
                netlist.ports.ids().map(|port| Object::Pin(netlist.port_pin(port))).collect()
            }
            Object::Inst(inst) => {
                let cell = &self.session.db.libraries.cells[netlist.insts[inst].cell];
                listed_pins(cell).into_iter().map(|pin| Object::Pin(netlist.pin(inst, pin))).collect()
            }
            _ => self.related(object, Pin),
        }
    }

    fn of_instance(&mut self, object: Object) -> Answer {
        let (db, netlist) = (&self.session.db, &self.session.db.netlist);
        let (scope, parent) = match object {
            Object::Scope(scope) => (Some(scope), netlist.scopes[scope].parent),
            Object::Inst(inst) => (None, Some(netlist.insts[inst].scope)),
            _ => return Ok(None),
        };
        Ok(Some(match self.name {
            "parent" => or_null(parent.map(Object::Scope)),
            "cell" => or_null(master(self.session, object)),
            "liberty_cell" => or_null(
                self.related(object, LibCell)
                    .pop()
                    .filter(|cell| !related(db, *cell, Library).unwrap_or_default().is_empty()),
            ),
            "is_leaf" => scope.is_none().into(),
            "child_iterator" => {
                let modules = netlist
                    .scopes
                    .iter()
                    .filter(|(_, child)| scope.is_some() && child.parent == scope)
                    .map(|(id, _)| Object::Scope(id));
                Cursor::over(modules.chain(
                    netlist.live_insts().filter(|inst| Some(netlist.insts[*inst].scope) == scope).map(Object::Inst),
                ))
            }
            "net_iterator" => {
                Cursor::over(netlist.live_nets().filter(|net| Some(netlist.nets[*net].scope) == scope).map(Object::Net))
            }
            "pin_iterator" => Cursor::over(self.pins_of(object)),
            "find_pin" => self.find_among(self.pins_of(object))?,
            "get_attribute" => objects::verilog_attribute(self.session, object, &self.word(0)?).unwrap_or_default(),
            _ => return Ok(None),
        }))
    }

    fn of_pin(&mut self, object: Object) -> Option<Value> {
        let (db, pin) = (&self.session.db, objects::as_pin(&self.session.db, object));
        let is_port = pin.is_some_and(|pin| db.netlist.inst_of(pin).is_none());
        let net = objects::net_of(db, object);
        Some(match self.name {
            "port_name" | "bus_name" if let Some(pin) = pin => arcs::short_name(db, pin).into(),
            "port_name" => objects::attribute(self.session, object, "name").ok()?,
            "instance" if is_port => Object::Scope(ScopeId::top()).into(),
            "cell" if is_port => Value::record(Module(ScopeId::top())),
            "net" | "term" => or_null(net.filter(|_| is_port == (self.name == "term")).map(Object::Net)),
            "port" if is_port => objects::pin_object(db, pin?).into(),
            "port" | "liberty_port" => or_null(self.related(object, LibPin).pop()),
            "is_driver" => pin.is_some_and(|pin| db.netlist.is_driver(&db.libraries, pin)).into(),
            "is_load" => pin.is_some_and(|pin| db.netlist.is_sink(&db.libraries, pin)).into(),
            "is_leaf" => (pin.is_some() && !is_port).into(),
            "is_top_level_port" => is_port.into(),
            // Supply pins and whole buses are no objects here.
            "is_pwr_gnd" | "is_bus" => false.into(),
            "connected_pin_iterator" => Cursor::over(objects::sorted_pins(db, net).into_iter().map(Object::Pin)),
            "vertices" => Value::list(pin.map(|pin| Value::record(Vertex(pin)))),
            _ => return None,
        })
    }

    fn of_net(&mut self, net: NetId) -> Answer {
        let own = &self.session.db.netlist.nets[net];
        Ok(Some(match self.name {
            "instance" => Object::Scope(own.scope).into(),
            "highest_connected_net" => Object::Net(net).into(),
            "pin_iterator" => Cursor::over(self.related(Object::Net(net), Pin)),
            "connected_pin_iterator" => {
                Cursor::over(objects::sorted_pins(&self.session.db, Some(net)).into_iter().map(Object::Pin))
            }
            "ports" => Value::objects(self.related(Object::Net(net), Port)),
            "is_power" | "is_ground" => (own.constant == Some(self.name == "is_power")).into(),
            "capacitance" | "pin_capacitance" | "wire_capacitance" => {
                let corner = self.session.db.find_corner(&self.word(0)?)?;
                self.session.db.update_locally(false)?;
                let [wire, total] = net_loads(&self.session.db, self.session.db.current_timing().corner(corner), net);
                self.worst_load(match self.name {
                    "capacitance" => total,
                    "wire_capacitance" => wire,
                    _ => Quad::each(|bound, edge| total[bound][edge] - wire[bound][edge]),
                })?
            }
            _ => return Ok(None),
        }))
    }

    fn of_clock(&mut self, clock: ClockId) -> Answer {
        if !matches!(self.name, "period" | "waveform" | "time") {
            return Ok(None);
        }
        let unit = f64::from(self.session.units().time.0) * 1e-12;
        let times = objects::attribute(
            self.session,
            Object::Clock(clock),
            if self.name == "period" { "period" } else { "waveform" },
        )?;
        let times: Vec<f64> = times.items().iter().filter_map(Value::as_number).map(|time| time * unit).collect();
        Ok(Some(match self.name {
            "waveform" => Value::list(times),
            "time" => times.get(usize::from(matches!(&*self.word(0)?, "fall" | "v"))).copied().into(),
            _ => times.first().copied().into(),
        }))
    }

    fn of_library_cell(&mut self, id: CellId) -> Answer {
        let (object, cell) = (Object::LibCell(id), &self.session.db.libraries.cells[id]);
        let pins = || listed_pins(cell).into_iter().map(|pin| Object::LibPin(id, pin)).collect::<Vec<_>>();
        Ok(Some(match self.name {
            "is_leaf" => true.into(),
            "cell" => object.into(),
            "liberty_cell" => or_null(cell.library.map(|_| object)),
            "liberty_library" => or_null(cell.library.map(Object::Library)),
            "find_liberty_port" | "find_port" => self.find_among(pins())?,
            "find_liberty_ports_matching" | "find_ports_matching" => {
                let pins = pins();
                matching(self.session, pins, self.args)?
            }
            "liberty_port_iterator" | "port_iterator" => Cursor::over(pins()),
            "timing_arc_sets" => Value::list((0..cell.arcs.len()).map(|at| Value::record(LibArc(id, at)))),
            _ => return Ok(None),
        }))
    }

    fn of_library_pin(&mut self, id: CellId, index: PinIndex) -> Answer {
        let (cell, pin) = (&self.session.db.libraries.cells[id], &self.session.db.libraries.cells[id].pins[index]);
        Ok(Some(match self.name {
            "cell" => Object::LibCell(id).into(),
            "liberty_port" => Object::LibPin(id, index).into(),
            "bus_name" => pin.name.as_str().into(),
            "is_bus_bit" => cell.buses.iter().any(|(_, bits)| bits.contains(&index)).into(),
            "is_bus" | "is_bundle" | "is_bundle_member" | "has_members" | "is_pwr_gnd" => false.into(),
            "tristate_enable" => pin.three_state.as_ref().map(|off| arcs::function_text(cell, &inverse(off))).into(),
            "capacitance" => self.worst_load(pin.capacitance)?,
            _ => return Ok(None),
        }))
    }

    fn of_record(&mut self, target: &Value) -> Answer {
        if let Some(end) = target.as_record::<PathEnd>() {
            Ok(self.of_path_end(end))
        } else if let Some(point) = target.as_record::<PathPoint>() {
            self.of_point(point)
        } else if let Some(timed) = target.as_record::<Timed>() {
            self.of_arc(timed)
        } else if let Some(Vertex(pin)) = target.as_record() {
            self.of_vertex(*pin)
        } else if let Some(arc) = target.as_record::<LibArc>() {
            Ok(self.of_library_arc(*arc))
        } else if let Some(Transition { arc, edges }) = target.as_record() {
            Ok(match self.name {
                "from_edge" | "to_edge" => Some(mark(edges[usize::from(self.name == "to_edge")]).into()),
                "from_edge_name" | "to_edge_name" => {
                    Some(names::edge(edges[usize::from(self.name == "to_edge_name")]).into())
                }
                _ => arc.and_then(|arc| self.of_library_arc(arc)),
            })
        } else if let Some(Module(scope)) = target.as_record() {
            self.of_module(*scope)
        } else if let Some(ClockEdge(clock, edge)) = target.as_record() {
            match self.name {
                "clock" => Ok(Some(Object::Clock(*clock).into())),
                "transition" => Ok(Some(mark(*edge).into())),
                "time" => Call { session: self.session, name: "time", args: &[mark(*edge).into()] }.of_clock(*clock),
                _ => Ok(None),
            }
        } else {
            let rest = target.as_record::<Cursor>().and_then(|cursor| cursor.0.lock().ok());
            Ok(rest.and_then(|mut rest| match self.name {
                "has_next" => Some((!rest.is_empty()).into()),
                "next" => Some(or_null(rest.pop())),
                "finish" => Some(Value::Unit),
                _ => None,
            }))
        }
    }

    fn of_module(&mut self, scope: ScopeId) -> Answer {
        let db = &self.session.db;
        let ports = || {
            self.pins_of(Object::Scope(scope))
                .into_iter()
                .map(|pin| objects::as_pin(db, pin).map_or(pin, |pin| objects::pin_object(db, pin)))
        };
        let ports: Vec<Object> = ports().collect();
        Ok(Some(match self.name {
            "is_leaf" => false.into(),
            "liberty_cell" => or_null(None::<Value>),
            "port_iterator" => Cursor::over(ports),
            "find_port" => self.find_among(ports)?,
            "find_ports_matching" => matching(self.session, ports, self.args)?,
            "get_attribute" => {
                let all = objects::verilog_attributes(self.session);
                all.of_module(&self.session.db.netlist.scopes[scope].module, &self.word(0)?).into()
            }
            _ => return Ok(None),
        }))
    }

    fn of_path_end(&self, found: &PathEnd) -> Option<Value> {
        let (path, end, start) = (&found.0.path, &found.0.path.end, found.0.start);
        let clock = |clock: ClockId| self.session.db.constraints.clocks.get(&clock);
        let launch_latency = match path.start {
            PathStart::Register { .. } => path.points[0].arrival,
            PathStart::Input { latency, .. } => latency,
            _ => Time::ZERO,
        };
        let source_latency =
            |id, edge, bound| clock(id).map_or(Time::ZERO, |clock| given(&clock.source_latency, bound, edge));
        Some(match self.name {
            "slack" => seconds(end.slack),
            "margin" => seconds(found.0.margin),
            "data_arrival_time" => seconds(found.0.first_start + end.arrival),
            "data_required_time" => seconds(found.0.first_start + end.required),
            "source_clk_offset" => seconds(start - found.0.first_start),
            "path" => found.point(path.points.len() - 1),
            "vertex" => Value::record(Vertex(end.pin)),
            "end_transition" => mark(end.edge).into(),
            "min_max" => names::delay_type(end.bound).into(),
            "check_role" => check_role(end).into(),
            "target_clk" => or_null(end.capture.map(|capture| Object::Clock(capture.clock))),
            "target_clk_edge" => {
                or_null(end.capture.map(|capture| Value::record(ClockEdge(capture.clock, capture.edge))))
            }
            "target_clk_delay" => seconds(end.capture.map_or(Time::ZERO, |capture| capture.latency)),
            // What the user has set in place of a network's delay.
            "source_clk_latency" => {
                let ideal = end.launch.filter(|(id, _)| clock(*id).is_some_and(|clock| !clock.propagated));
                seconds(ideal.map_or(Time::ZERO, |(id, edge)| launch_latency - source_latency(id, edge, end.bound)))
            }
            "clk_skew" => seconds(
                end.capture
                    .map_or(Time::ZERO, |capture| launch_latency - capture.latency - end.uncertainty - end.credit),
            ),
            "is_gated_clock" => (json::end_type(end) == "gated_clk").into(),
            "is_unconstrained" | "is_check" | "is_latch_check" | "is_data_check" | "is_output_delay"
            | "is_path_delay" => (json::end_type(end) == &self.name[3..]).into(),
            _ => return None,
        })
    }

    fn of_point(&mut self, point: &PathPoint) -> Answer {
        let (found, path) = (&point.end, &point.end.0.path);
        Ok(Some(match self.name {
            "arrival" => seconds(point.arrival()),
            "required" => seconds(point.required()),
            "slack" => seconds(path.end.slack),
            "edge" => mark(point.point().edge).into(),
            "start_path" => found.point(found.first_point()),
            // From here back to the source of the clock.
            "pins" => {
                self.session.check_current(
                    &Value::objects(path.points.iter().map(|point| Object::Pin(point.pin))),
                    self.session.generation(),
                )?;
                self.session.db.update_locally(false)?;
                let (db, view) = (&self.session.db, self.session.db.current_timing().corner(path.end.corner));
                let tap = launching_tap(db, view, path).filter(|_| path.start != PathStart::Latch);
                let network = tap.into_iter().flat_map(|tap| tap.upstream(view, path.end.bound).skip(1));
                let data = path.points[..=point.at].iter().rev().map(|point| point.pin);
                Value::objects(data.chain(network.map(|tap| view.graph().vertices[tap.vertex].pin)).map(Object::Pin))
            }
            _ => return Ok(None),
        }))
    }

    fn of_vertex(&mut self, pin: PinId) -> Answer {
        self.session.db.update_locally(false)?;
        let (db, timing) = (&self.session.db, self.session.db.current_timing());
        Ok(Some(match self.name {
            "pin" => Object::Pin(pin).into(),
            "is_root" => arcs::at_pin(db, pin, false)
                .iter()
                .all(|arc| arc.in_library(db).is_some_and(|(_, arc)| !arc.kind.is_delay()))
                .into(),
            "slew" => {
                let bound = self.bound()?;
                let slews =
                    timing.corners().filter_map(|view| Some(view.slew(view.graph().vertex(pin)?)[bound].0)).flatten();
                seconds(slews.reduce(if bound == Bound::Late { Time::max } else { Time::min }).unwrap_or_default())
            }
            "out_edge_iterator" | "in_edge_iterator" => {
                let own = arcs::at_pin(db, pin, self.name == "out_edge_iterator");
                Cursor::over(own.into_iter().map(|arc| Value::record(Timed::new(db, &timing, arc))))
            }
            _ => return Ok(None),
        }))
    }

    fn of_arc(&mut self, timed: &Timed) -> Answer {
        let db = &self.session.db;
        let is_disabled_by = |cause: Disabled| Value::from(timed.disabled == Some(cause.name()));
        let delays = || {
            let edges: Option<[Edge; 2]> =
                self.args.first().and_then(Value::as_record::<Transition>).map(|transition| transition.edges);
            let own = timed.transitions.iter().find(|transition| Some(transition.edges) == edges);
            Ok::<_, Diagnostic>(
                own.ok_or_else(|| Diagnostic::error("one of its `timing_arcs` is needed"))?.delays.concat(),
            )
        };
        Ok(Some(match self.name {
            "from" => Value::record(Vertex(timed.arc.from)),
            "to" => Value::record(Vertex(timed.arc.to)),
            "to_string" => format!("{} -> {} {}", timed.from, timed.to, timed.role).into(),
            "cond" => timed.when.clone().into(),
            "timing_arcs" => Transition::of_timed(db, timed),
            "arc_delays" => Value::list(delays()?.into_iter().map(|delay| seconds(db.units().time * delay))),
            "arc_delay_strings" => {
                let digits =
                    self.args.last().and_then(Value::as_number).map_or(2, |digits| digits.clamp(0.0, 13.0) as usize);
                Value::list(delays()?.into_iter().map(|delay| crate::report::fixed(delay, digits)))
            }
            "delay_annotated" => timed.arc.is_annotated(db).into(),
            "is_disabled_loop" => is_disabled_by(Disabled::Loop),
            "is_disabled_constraint" => is_disabled_by(Disabled::Constraint),
            "is_disabled_constant" => is_disabled_by(Disabled::Constant),
            "is_disabled_cond_default" => is_disabled_by(Disabled::Default),
            "is_disabled_preset_clear" => is_disabled_by(Disabled::PresetOrClear),
            _ => return Ok(None),
        }))
    }

    fn of_library_arc(&self, own @ LibArc(id, at): LibArc) -> Option<Value> {
        let db = &self.session.db;
        let (cell, arc) = (&db.libraries.cells[id], &db.libraries.cells[id].arcs[at]);
        Some(match self.name {
            "from" => Object::LibPin(id, arc.from).into(),
            "to" => Object::LibPin(id, arc.to).into(),
            "role" => arcs::role(cell, arc).into(),
            "full_name" | "to_string" => own.full_name(db).into(),
            "when" => arc.when.as_ref().map(|when| arcs::function_text(cell, when)).into(),
            "timing_arcs" => own.transitions(db),
            _ => return None,
        })
    }
}
