//! A module as read, before any library gives its instances a meaning. It is kept small: a flat design is one module.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::base::{Id, Location, Names, Table, define_id};
use crate::library::Direction;

pub const MAX_BUS_BITS: u32 = 1 << 20;

/// The most bits of nets in a module, or in a design once it is expanded.
pub const MAX_NETS: u64 = 1 << 29;

define_id!(SignalId);
define_id!(InstanceId);
define_id!(ShapeId);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Range {
    pub left: i32,
    pub right: i32,
}

impl Range {
    pub fn width(self) -> u32 {
        self.left.abs_diff(self.right).saturating_add(1)
    }

    pub fn contains(self, index: i32) -> bool {
        (self.left.min(self.right)..=self.left.max(self.right)).contains(&index)
    }

    /// From left to right.
    pub fn indices(self) -> impl Iterator<Item = i32> {
        let step = if self.left <= self.right { 1 } else { -1 };
        (0..self.width() as i32).map(move |at| self.left + step * at)
    }
}

/// A part of an expression. `S` names a signal.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Term<S> {
    Nothing,
    Whole(S),
    Select {
        signal: S,
        range: Range,
        line: u32,
    },
    /// Equal bits. `None` is `x` or `z`.
    Constant {
        value: Option<bool>,
        width: u32,
    },
    /// The next `terms` terms, repeated. A number with no size fits any width.
    Group {
        copies: u32,
        terms: u32,
        is_sized: bool,
    },
    /// What one of an array of instances gets: all of `whole`, or its own share if there is one for each.
    Share {
        whole: Expression,
        place: u32,
        count: u32,
    },
}

impl<S> Term<S> {
    /// Itself and those that it holds.
    pub fn len(&self) -> usize {
        if let Self::Group { terms, .. } = self { 1 + *terms as usize } else { 1 }
    }
}

/// A whole signal, as most connections are, or else a place in `Module::terms`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Expression(u32);

impl Expression {
    const IN_TERMS: u32 = 1 << 31;

    pub fn whole(signal: SignalId) -> Self {
        Self(signal.index() as u32)
    }

    pub fn at_term(place: usize) -> Self {
        Self(place as u32 | Self::IN_TERMS)
    }

    #[inline]
    pub fn signal(self) -> Option<SignalId> {
        (self.0 & Self::IN_TERMS == 0).then(|| SignalId::new(self.0 as usize))
    }

    fn term(self) -> usize {
        (self.0 & !Self::IN_TERMS) as usize
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Signal {
    pub range: Range,
    /// The module's bits are numbered signal by signal, each from its left.
    pub first_bit: u32,
    pub direction: Option<Direction>,
    pub is_bus: bool,
    pub is_declared: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Port {
    pub name: String,
    pub expression: Expression,
    pub direction: Direction,
}

/// What instances share: a cell, and the pins that they connect. A pin by position has an empty name.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shape {
    pub cell: String,
    pub pins: Vec<String>,
    pub first_use: InstanceId,
    pub uses: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Instance {
    pub shape: ShapeId,
    pub line: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bit {
    Net(u32),
    Constant(bool),
    Open,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Module {
    pub name: String,
    pub file: Arc<str>,
    pub line: u32,
    pub ports: Vec<Port>,
    pub signals: Table<SignalId, Signal>,
    #[serde(with = "super::packed::as_strings")]
    pub signal_names: Names<SignalId>,
    pub bit_count: u32,
    pub shapes: Table<ShapeId, Shape>,
    pub instances: Table<InstanceId, Instance>,
    #[serde(with = "super::packed::as_strings")]
    pub instance_names: Names<InstanceId>,
    /// Those of each instance in turn.
    pub connections: Vec<Expression>,
    /// The left side, the right side and the line.
    pub assigns: Vec<(Expression, Expression, u32)>,
    pub terms: Vec<Term<SignalId>>,
}

impl Module {
    pub fn location(&self, line: u32) -> Location {
        Location::new(self.file.clone(), line)
    }

    /// Whether it only declares its ports, as the stand-in for a macro does.
    pub fn is_stub(&self) -> bool {
        self.instances.is_empty() && self.assigns.is_empty()
    }

    pub fn connected(&self) -> impl Iterator<Item = (InstanceId, Instance, &[Expression])> {
        let mut rest = self.connections.as_slice();
        self.instances.iter().map(move |(id, instance)| {
            let own;
            (own, rest) = rest.split_at(self.shapes[instance.shape].pins.len());
            (id, *instance, own)
        })
    }

    pub fn width(&self, expression: Expression) -> u64 {
        match expression.signal() {
            Some(signal) => self.signals[signal].range.width().into(),
            None => self.term_width(expression.term()),
        }
    }

    /// For an instance of an array, what the whole array is given.
    pub fn unshared(&self, expression: Expression) -> Expression {
        match expression.signal().is_none().then(|| self.terms[expression.term()]) {
            Some(Term::Share { whole, .. }) => whole,
            _ => expression,
        }
    }

    fn members(&self, group: usize) -> impl Iterator<Item = usize> {
        let end = group + self.terms[group].len();
        let inside = move |at: usize| (at < end).then_some(at);
        std::iter::successors(inside(group + 1), move |at| inside(at + self.terms[*at].len()))
    }

    fn term_width(&self, at: usize) -> u64 {
        match self.terms[at] {
            Term::Nothing => 0,
            Term::Whole(signal) => self.signals[signal].range.width().into(),
            Term::Select { range, .. } => range.width().into(),
            Term::Constant { width, .. } => width.into(),
            Term::Share { whole, count, .. } => match self.width(whole) {
                width if width % u64::from(count) == 0 => width / u64::from(count),
                width => width,
            },
            Term::Group { copies: 0, .. } => 0,
            Term::Group { copies, .. } => self
                .members(at)
                .map(|member| self.term_width(member))
                .fold(0, u64::saturating_add)
                .saturating_mul(copies.into()),
        }
    }

    /// Replaces `bits` with the expression's, from left to right. A number with no size is made `fit` bits wide.
    #[inline]
    pub fn bits(&self, expression: Expression, fit: usize, bits: &mut Vec<Bit>) {
        bits.clear();
        let Some(signal) = expression.signal() else {
            if let Term::Share { whole, place, count } = self.terms[expression.term()] {
                return self.share_bits(whole, place as usize, count as usize, fit, bits);
            }
            self.term_bits(expression.term(), bits);
            if let Term::Group { is_sized: false, .. } = self.terms[expression.term()] {
                let padding = if bits.first() == Some(&Bit::Open) { Bit::Open } else { Bit::Constant(false) };
                bits.reverse();
                bits.resize(fit, padding);
                bits.reverse();
            }
            return;
        };
        self.signal_bits(signal, bits);
    }

    #[cold]
    fn share_bits(&self, whole: Expression, place: usize, count: usize, fit: usize, bits: &mut Vec<Bit>) {
        let (is_divided, own) = (self.width(whole) == (fit * count) as u64, place * fit..(place + 1) * fit);
        match whole.signal().map(|signal| self.signals[signal].first_bit) {
            Some(first) if is_divided => bits.extend(own.map(|at| Bit::Net(first + at as u32))),
            None if is_divided => {
                self.bits(whole, fit * count, bits);
                bits.truncate(own.end);
                bits.drain(..own.start);
            }
            _ => self.bits(whole, fit, bits),
        }
    }

    #[inline]
    fn signal_bits(&self, signal: SignalId, bits: &mut Vec<Bit>) {
        let Signal { first_bit, range, .. } = self.signals[signal];
        bits.extend((first_bit..first_bit + range.width()).map(Bit::Net));
    }

    fn term_bits(&self, at: usize, bits: &mut Vec<Bit>) {
        match self.terms[at] {
            Term::Nothing | Term::Share { .. } | Term::Group { copies: 0, .. } => {}
            Term::Whole(signal) => self.signal_bits(signal, bits),
            Term::Select { signal, range, .. } => {
                let signal = self.signals[signal];
                bits.extend(
                    range.indices().map(|index| Bit::Net(signal.first_bit + index.abs_diff(signal.range.left))),
                );
            }
            Term::Constant { value, width } => {
                bits.extend(std::iter::repeat_n(value.map_or(Bit::Open, Bit::Constant), width as usize));
            }
            Term::Group { copies, .. } => {
                let start = bits.len();
                self.members(at).for_each(|member| self.term_bits(member, bits));
                let once = start..bits.len();
                (1..copies).take_while(|_| !once.is_empty()).for_each(|_| bits.extend_from_within(once.clone()));
            }
        }
    }

    /// The name of each bit of a port, from left to right, and whether they are bits of a bus.
    pub fn port_bit_names(&self, port: &Port) -> (Vec<String>, bool) {
        let range = match (port.expression.signal().map(|signal| self.signals[signal]), self.width(port.expression)) {
            (Some(signal), _) if signal.is_bus => signal.range,
            (_, width @ 0..=1) => return (vec![port.name.clone(); width as usize], false),
            (_, width) => Range { left: width as i32 - 1, right: 0 },
        };
        (range.indices().map(|index| format!("{}[{index}]", port.name)).collect(), true)
    }
}
