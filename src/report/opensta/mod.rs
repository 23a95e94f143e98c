//! Reports in OpenSTA's layouts. Flows parse them, so headings, columns and blank lines are exactly its own.

pub mod annotation;
pub mod arcs;
pub mod clocks;
pub mod ends;
pub mod json;
pub mod limits;
pub mod lint;
pub mod netlist;
pub mod path;
pub mod power;
mod titles;

use super::Scale;
use super::text::{Decimal, push_right};
use crate::base::{Capacitance, Edge, Time};
use crate::design::Database;

pub const NO_PATHS: &str = "No paths found.\n";

/// The width of a column of names.
const NAMES: usize = 36;

/// How a report writes its numbers.
#[derive(Clone, Copy)]
pub struct Figures {
    pub scale: Scale,
    pub digits: usize,
}

impl Figures {
    pub fn new(db: &Database, digits: usize) -> Self {
        Self { scale: Scale(db.units()), digits }
    }

    fn width(self) -> usize {
        self.digits + 5
    }

    pub fn number(self, number: f32) -> Decimal {
        match number {
            1e20.. => Decimal::Long("INF".to_owned()),
            ..-1e20 => Decimal::Long("-INF".to_owned()),
            _ if number.abs() < 1e-6 => Decimal::new(0.0, self.digits),
            _ => Decimal::new(number.into(), self.digits),
        }
    }

    pub fn time(self, time: Time) -> String {
        self.number(self.scale.time(time)).as_str().to_owned()
    }

    pub fn capacitance(self, load: Capacitance) -> String {
        self.number(self.scale.capacitance(load)).as_str().to_owned()
    }

    /// A time to the right of its column.
    fn column(self, time: Time) -> String {
        format!("{:>1$}", self.time(time), self.width())
    }

    /// A name and its columns, with no end of line.
    fn row(self, name: &str, cells: &[&str]) -> String {
        let mut line = format!("{name:NAMES$}");
        for cell in cells {
            line.push(' ');
            push_right(&mut line, cell, self.width());
        }
        line
    }
}

fn rule(width: usize) -> String {
    "-".repeat(width) + "\n"
}

pub fn mark(edge: Edge) -> &'static str {
    if edge == Edge::Rise { "^" } else { "v" }
}
