//! The parts of one entry: its ports and its values.

use super::condition;
use super::syntax::Item;
use crate::base::{Bound, ByBound, Diagnostic, Edge, Quad, Result, Time};
use crate::constraints::keep_worse;
use crate::format::input::excerpt;
use crate::format::number::whole_number;
use crate::format::spef::Triplet;

/// A pin's name, and the edge that it is limited to.
pub struct PortSpec<'a> {
    pub name: &'a str,
    pub edge: Option<Edge>,
    /// The text of its `COND`.
    pub condition: String,
}

impl<'a> PortSpec<'a> {
    pub fn of(item: &Item<'a>) -> Result<Self> {
        let malformed = || Diagnostic::error("expected a port, or an edge and a port");
        let Some((keyword, rest)) = item.keyed() else {
            return Ok(Self { name: item.word().ok_or_else(malformed)?, edge: None, condition: String::new() });
        };
        let last = rest.last().ok_or_else(malformed)?;
        let edge = match keyword.to_ascii_lowercase().as_str() {
            "cond" => return Ok(Self { condition: condition::text(&rest[..rest.len() - 1]), ..Self::of(last)? }),
            "posedge" | "01" | "0z" | "z1" => Edge::Rise,
            "negedge" | "10" | "1z" | "z0" => Edge::Fall,
            _ => return Err(malformed()),
        };
        Ok(Self {
            name: last.word().filter(|_| rest.len() == 1).ok_or_else(malformed)?,
            edge: Some(edge),
            condition: String::new(),
        })
    }

    pub fn edges(&self) -> impl Iterator<Item = Edge> + '_ {
        Edge::BOTH.into_iter().filter(|edge| self.edge.is_none_or(|only| only == *edge))
    }
}

#[derive(Clone, Copy)]
pub struct Values {
    /// Picoseconds in the file's unit.
    pub scale: f64,
    pub picks: ByBound<Triplet>,
}

impl Values {
    /// `(1)`, `(1:2:3)` with any part left out, or `()`. Pulse limits after a value are dropped.
    pub fn one(self, item: &Item) -> Result<ByBound<Option<Time>>> {
        let items = match item {
            Item::Group(items) => items,
            Item::Word(word) => return Err(Diagnostic::error(format!("expected `(`, found `{}`", excerpt(word)))),
        };
        if let Some(first @ Item::Group(_)) = items.first() {
            return self.one(first);
        }
        let text = items.iter().map(|item| item.word().unwrap_or("(")).collect::<Vec<_>>().join(" ");
        let wrong = || Diagnostic::error(format!("`{}` is not a time or `min:typ:max`", excerpt(&text)));
        let time = |part: &str| {
            let time = whole_number(part).map(|number| Time((number * self.scale) as f32));
            if part.is_empty() { Ok(None) } else { time.filter(|time| time.0.abs() < 1e15).map(Some).ok_or_else(wrong) }
        };
        match text.split(':').map(|part| time(part.trim())).collect::<Result<Vec<_>>>()?[..] {
            [only] => Ok(ByBound::both(only)),
            [min, typical, max] => Ok(ByBound::from_fn(|bound| match self.picks[bound] {
                Triplet::Min => min.or(typical),
                Triplet::Typical => typical,
                Triplet::Max => max.or(typical),
            })),
            _ => Err(wrong()),
        }
    }

    /// The delays of up to twelve transitions. Those to and from Z count with the edge that they resemble.
    pub fn delays(self, items: &[Item]) -> Result<Quad<Option<Time>>> {
        const RISE: &[Edge] = &[Edge::Rise];
        const FALL: &[Edge] = &[Edge::Fall];
        let is_retain = |item: &&Item| item.keyed().is_some_and(|(word, _)| word.eq_ignore_ascii_case("RETAIN"));
        let values: Vec<_> = items.iter().skip_while(is_retain).map(|item| self.one(item)).collect::<Result<_>>()?;
        let transitions: &[&[Edge]] = match values.len() {
            1 => &[&Edge::BOTH],
            2 | 3 => &[RISE, FALL, &Edge::BOTH],
            4..=12 => &[RISE, FALL, RISE, RISE, FALL, FALL],
            count => return Err(Diagnostic::error(format!("a delay has from 1 to 12 values, not {count}"))),
        };
        let mut delays = Quad::all(None);
        for (value, edges) in values.iter().zip(transitions) {
            for (bound, edge) in edges.iter().flat_map(|edge| Bound::BOTH.map(|bound| (bound, *edge))) {
                keep_worse(&mut delays[bound][edge], value[bound], bound);
            }
        }
        Ok(delays)
    }
}
