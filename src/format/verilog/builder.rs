//! Builds modules from the statements of one block after another.

use hashbrown::{HashMap, HashSet};

use super::module::{
    Bit, Expression, Instance, InstanceId, MAX_BUS_BITS, MAX_NETS, Module, Port, Range, Shape, ShapeId, Signal,
    SignalId, Term,
};
use super::parser::{Name, Parsed, Statement};
use super::signals::SignalIndex;
use crate::base::{Diagnostic, Id, Location, Result, Warnings};
use crate::format::input::Block;
use crate::library::Direction;

const MAX_ARRAY: u32 = 1 << 16;
const MAX_ARRAYED: u64 = 1 << 24;

#[derive(Default)]
pub struct Builder {
    /// The instances and pins that arrays have made.
    arrayed: u64,
    pub open: Option<Open>,
    pub finished: Vec<Module>,
}

/// A module that has not yet reached its `endmodule`.
#[derive(Default)]
pub struct Open {
    pub module: Module,
    signals: SignalIndex,
    shapes: HashMap<String, ShapeId>,
}

impl Builder {
    pub fn add(&mut self, block: &Block, parsed: &Parsed, warnings: &mut Warnings) -> Result<()> {
        let mut terms = parsed.terms.as_slice();
        let mut shapes: Vec<Option<ShapeId>> = vec![None; parsed.shapes.len()];
        self.open.iter_mut().for_each(|open| open.signals.expect(&parsed.hashes));
        for &(statement, line) in &parsed.statements {
            let fault = |message: String| Diagnostic::error(message).at(Location::new(block.file.clone(), line));
            let Some(open) = &mut self.open else {
                let Statement::Module(name) = statement else { return Err(fault("expected `module`".to_owned())) };
                let module = Module {
                    name: name.of(block.text).to_owned(),
                    file: block.file.clone(),
                    line,
                    ..Module::default()
                };
                self.open = Some(Open { module, ..Open::default() });
                shapes.fill(None);
                continue;
            };
            match statement {
                Statement::Instance { shape, name } => {
                    let shape =
                        *shapes[shape as usize].get_or_insert_with(|| open.shape(&parsed.shapes[shape as usize]));
                    open.module.shapes[shape].uses += 1;
                    for _ in 0..open.module.shapes[shape].pins.len() {
                        let expression = open.expression(block.text, &mut terms);
                        open.module.connections.push(expression);
                    }
                    open.module.instances.push(Instance { shape, line });
                    open.module.instance_names.push(name.of(block.text));
                }
                Statement::Array { shape, name, range } => {
                    let shape = open.shape(&parsed.shapes[shape as usize]);
                    let pins = 0..open.module.shapes[shape].pins.len();
                    let wholes: Vec<Expression> = pins.map(|_| open.expression(block.text, &mut terms)).collect();
                    self.arrayed += u64::from(range.width()) * (1 + wholes.len() as u64);
                    if range.width() > MAX_ARRAY || self.arrayed > MAX_ARRAYED {
                        return Err(fault(format!(
                            "the limit is {MAX_ARRAY} instances in an array, and {MAX_ARRAYED} instances and pins in all"
                        )));
                    }
                    open.array(Instance { shape, line }, name.of(block.text), range, &wholes);
                }
                Statement::Declare { name, direction, range } => {
                    open.declare(block.text, name, direction, range).map_err(fault)?
                }
                Statement::Assign => {
                    let assign =
                        (open.expression(block.text, &mut terms), open.expression(block.text, &mut terms), line);
                    open.module.assigns.push(assign);
                }
                Statement::Port(name) => {
                    let expression = open.expression(block.text, &mut terms);
                    let mut name = name.of(block.text).to_owned();
                    if name.is_empty() {
                        name = format!("port_{}", open.module.ports.len() + 1);
                        let message = format!("a port of `{}` has no name, so it is `{name}`", open.module.name);
                        warnings.warn("verilog-port", || fault(message));
                    }
                    open.module.ports.push(Port { name, expression, direction: Direction::Unknown });
                }
                Statement::Module(_) => return Err(fault(format!("module `{}` has no `endmodule`", open.module.name))),
                Statement::EndModule => {
                    let mut module = std::mem::take(&mut open.module);
                    self.open = None;
                    number_bits(&mut module)?;
                    check_widths(&module)?;
                    direct_ports(&mut module, warnings)?;
                    self.finished.push(module);
                }
            }
        }
        Ok(())
    }
}

impl Open {
    #[inline]
    fn signal(&mut self, text: &str, name: Name) -> SignalId {
        let (module, text) = (&mut self.module, name.span.of(text));
        self.signals.look_ahead();
        self.signals.find(name.hash, |id| module.signal_names.get(id) == text).unwrap_or_else(|free| {
            module.signal_names.push(text);
            let id = module.signals.push(Signal::default());
            self.signals.insert(free, name.hash, id);
            id
        })
    }

    fn shape(&mut self, text: &str) -> ShapeId {
        *self.shapes.entry_ref(text).or_insert_with(|| {
            let mut words = text.split(' ').map(str::to_owned);
            let (cell, first_use) = (words.next().unwrap_or_default(), InstanceId::new(self.module.instances.len()));
            self.module.shapes.push(Shape { cell, pins: words.collect(), first_use, uses: 0 })
        })
    }

    fn array(&mut self, instance: Instance, name: &str, range: Range, wholes: &[Expression]) {
        let (module, count) = (&mut self.module, range.width());
        module.shapes[instance.shape].uses += u64::from(count);
        for (place, index) in (0..).zip(range.indices()) {
            for &whole in wholes {
                module.connections.push(Expression::at_term(module.terms.len()));
                module.terms.push(Term::Share { whole, place, count });
            }
            module.instances.push(instance);
            module.instance_names.push(&format!("{name}[{index}]"));
        }
    }

    /// Takes the first expression off `terms`.
    #[inline]
    fn expression(&mut self, text: &str, terms: &mut &[Term<Name>]) -> Expression {
        let own;
        (own, *terms) = terms.split_at(terms[0].len());
        if let [Term::Whole(name)] = own {
            return Expression::whole(self.signal(text, *name));
        }
        let expression = Expression::at_term(self.module.terms.len());
        for term in own {
            let term = match *term {
                Term::Nothing => Term::Nothing,
                Term::Whole(name) => Term::Whole(self.signal(text, name)),
                Term::Select { signal, range, line } => Term::Select { signal: self.signal(text, signal), range, line },
                Term::Constant { value, width } => Term::Constant { value, width },
                Term::Group { copies, terms, is_sized } => Term::Group { copies, terms, is_sized },
                Term::Share { whole, place, count } => Term::Share { whole, place, count },
            };
            self.module.terms.push(term);
        }
        expression
    }

    fn declare(
        &mut self,
        text: &str,
        name: Name,
        direction: Option<Direction>,
        range: Option<Range>,
    ) -> std::result::Result<(), String> {
        let id = self.signal(text, name);
        let signal = &mut self.module.signals[id];
        let other_range = signal.is_bus && range.is_some_and(|range| range != signal.range);
        if other_range || signal.direction.zip(direction).is_some_and(|(old, new)| old != new) {
            let what = if other_range { "range" } else { "direction" };
            return Err(format!("`{}` is declared again with another {what}", name.span.of(text)));
        }
        signal.is_declared = true;
        signal.direction = signal.direction.or(direction);
        if let Some(range) = range {
            (signal.range, signal.is_bus) = (range, true);
        }
        Ok(())
    }
}

/// A bus that was never declared has the range that its selections cover.
fn number_bits(module: &mut Module) -> Result<()> {
    for term in &module.terms {
        let Term::Select { signal: id, range, line } = *term else { continue };
        let signal = &mut module.signals[id];
        if !signal.is_declared {
            let known = if signal.is_bus { signal.range } else { range };
            let ends = [known.left, known.right, range.left, range.right];
            signal.range = Range {
                left: ends.into_iter().fold(i32::MIN, i32::max),
                right: ends.into_iter().fold(i32::MAX, i32::min),
            };
            signal.is_bus = true;
        }
        let Signal { range: whole, is_bus, .. } = *signal;
        let name = module.signal_names.get(id);
        let message = match [range.left, range.right].into_iter().find(|index| !whole.contains(*index)) {
            Some(index) if is_bus => format!("`{name}[{}:{}]` has no bit {index}", whole.left, whole.right),
            Some(index) => format!("`{name}` is not a bus, so it has no bit {index}"),
            None if whole.width() > MAX_BUS_BITS => format!("`{name}` is wider than the limit of {MAX_BUS_BITS} bits"),
            None => continue,
        };
        return Err(Diagnostic::error(message).at(module.location(line)));
    }
    for signal in module.signals.values_mut() {
        signal.first_bit = module.bit_count;
        module.bit_count = module.bit_count.saturating_add(signal.range.width());
    }
    if u64::from(module.bit_count) > MAX_NETS {
        let message = format!("module `{}` has more nets than the limit of {MAX_NETS}", module.name);
        return Err(Diagnostic::error(message).at(module.location(module.line)));
    }
    Ok(())
}

fn check_widths(module: &Module) -> Result<()> {
    if !module.terms.iter().any(|term| matches!(term, Term::Group { .. })) {
        return Ok(());
    }
    let ports = module.ports.iter().map(|port| (port.expression, module.line));
    let assigns = module.assigns.iter().flat_map(|&(left, right, line)| [(left, line), (right, line)]);
    let connections = module.connected().flat_map(|(_, instance, own)| own.iter().map(move |e| (*e, instance.line)));
    let too_wide = |(expression, _): &(Expression, u32)| {
        expression.signal().is_none() && module.width(module.unshared(*expression)) > MAX_BUS_BITS.into()
    };
    ports.chain(assigns).chain(connections).find(too_wide).map_or(Ok(()), |(_, line)| {
        Err(Diagnostic::error(format!("the expression is wider than the limit of {MAX_BUS_BITS} bits"))
            .at(module.location(line)))
    })
}

fn direct_ports(module: &mut Module, warnings: &mut Warnings) -> Result<()> {
    let (mut ports, mut bits) = (std::mem::take(&mut module.ports), Vec::new());
    let fault = |message: String| Diagnostic::error(message).at(module.location(module.line));
    let owner = |bit: u32| SignalId::new(module.signals.values().partition_point(|signal| signal.first_bit <= bit) - 1);
    let (mut names, mut listed) = (HashSet::new(), HashSet::new());
    for Port { name, expression, direction } in &mut ports {
        module.bits(*expression, 1, &mut bits);
        let signals = bits.iter().filter_map(|bit| if let Bit::Net(bit) = bit { Some(owner(*bit)) } else { None });
        for signal in signals.filter(|signal| listed.insert(*signal) || expression.signal().is_none()) {
            let undirected =
                || fault(format!("port `{name}` of `{}` is not declared `input`, `output` or `inout`", module.name));
            *direction = module.signals[signal].direction.ok_or_else(undirected)?;
        }
        if let Some(signal) = expression.signal() {
            *direction = module.signals[signal].direction.unwrap_or(*direction);
        }
        if !names.insert(name.clone()) {
            return Err(fault(format!("module `{}` lists port `{name}` twice", module.name)));
        }
    }
    for (id, _) in module.signals.iter().filter(|(id, signal)| signal.direction.is_some() && !listed.contains(id)) {
        let name = module.signal_names.get(id);
        warnings.warn("verilog-port", || {
            fault(format!("`{name}` is not in the port list of `{}`, so it is only a wire", module.name))
        });
    }
    module.ports = ports;
    Ok(())
}
