//! Timing arcs as values.

use super::filter::Filter;
use super::pattern::Syntax;
use super::relations::pin_object;
use super::resolve::{insts, pins};
use crate::base::{Diagnostic, Edge, Result};
use crate::command::{Args, Command, Example, Kind, Object, ObjectKind, Param, Record, Session, Value};
use crate::design::Database;
use crate::report::arcs::{self, Arc, Timed};

const PINS: Kind = Kind::Objects(&[ObjectKind::Port, ObjectKind::Pin]);
pub const FROM: Param = Param::option("from", PINS, "Those that leave these pins.");
pub const TO: Param = Param::option("to", PINS, "Those that enter these pins.");

pub const GET_TIMING_EDGES: Command = Command::new("get_timing_edges", "Find arcs and wires.", get)
    .aliases(&["get_timing_arcs"])
    .details(
        "Each has the attributes `full_name`, `from_pin`, `to_pin`, `role`, `sense`, `when`, `is_disabled`, \
         and `delay_max_rise` with its three kin.",
    )
    .params(&[
        FROM,
        TO,
        Param::option("of_objects", Kind::Objects(&[ObjectKind::Cell]), "The arcs of these instances."),
        Param::option("filter", Kind::Text, "Keep those for which this expression of attributes holds."),
    ])
    .examples(&[Example::new("tiny", "get_attribute [get_timing_edges -from u2/A] sense")
        .rhai(r#"get_timing_edges(#{ from: "u2/A" })[0].sense"#)
        .shows("negative_unate")]);

/// The arcs that `-from`, `-to` or `-of_objects` names, with their delays.
pub fn chosen_arcs(session: &mut Session, args: &Args) -> Result<Vec<Timed>> {
    let [from, to] = ["from", "to"].map(|name| args.opt(name)?.map(|value| pins(session, value)).transpose());
    let owners = args.opt("of_objects")?.map(|value| insts(session, value)).transpose()?;
    session.db.update_timing(false)?;
    let (db, from, to) = (&session.db, from?, to?);
    let mut found: Vec<Arc> = match (&from, &to, &owners) {
        (_, _, Some(owners)) => owners.iter().flat_map(|inst| arcs::of_instance(db, *inst)).collect(),
        (Some(from), ..) => from.iter().flat_map(|pin| arcs::at_pin(db, *pin, true)).collect(),
        (_, Some(to), _) => to.iter().flat_map(|pin| arcs::at_pin(db, *pin, false)).collect(),
        _ => return Err(Diagnostic::error(format!("{} needs `-from` or `-to`", args.command_name()))),
    };
    let [from, to] = [from, to].map(|pins| pins.map(hashbrown::HashSet::<_>::from_iter));
    found.retain(|arc| {
        [(&from, arc.from), (&to, arc.to)].iter().all(|(pins, pin)| pins.as_ref().is_none_or(|pins| pins.contains(pin)))
    });
    let timing = db.current_timing();
    Ok(found.into_iter().map(|arc| Timed::new(db, &timing, arc)).collect())
}

fn get(session: &mut Session, args: &Args) -> Result<Value> {
    let filter = args.opt("filter")?.map(|text| Filter::parse(text, Syntax::default())).transpose()?;
    let arcs = chosen_arcs(session, args)?.into_iter().map(Value::record).collect();
    Ok(Value::list(match filter {
        Some(filter) => filter.keep_values(session, arcs)?,
        None => arcs,
    }))
}

impl Record for Timed {
    fn class(&self) -> &'static str {
        "timing_arc"
    }

    fn name(&self, _: &Database) -> String {
        format!("{}->{}", self.from, self.to)
    }

    fn attributes(&self) -> &'static [&'static str] {
        &[
            "full_name",
            "from_pin",
            "to_pin",
            "role",
            "sense",
            "when",
            "is_disabled",
            "delay_max_rise",
            "delay_max_fall",
            "delay_min_rise",
            "delay_min_fall",
        ]
    }

    fn attribute(&self, db: &Database, name: &str) -> Option<Value> {
        let delay = |edge: Edge, is_most: bool| {
            let own = self.transitions.iter().filter(|transition| transition.edges[1] == edge);
            let delays = own.flat_map(|transition| &transition.delays).map(|both| both[usize::from(is_most)]);
            Value::from(delays.reduce(if is_most { f32::max } else { f32::min }))
        };
        Some(match name {
            "full_name" | "name" => format!("{} -> {} {}", self.from, self.to, self.role).into(),
            "from_pin" => pin_object(db, self.arc.from).into(),
            "to_pin" => pin_object(db, self.arc.to).into(),
            "role" => self.role.into(),
            "sense" => self.sense.into(),
            "when" => self.when.clone().into(),
            "is_disabled" => self.disabled.is_some().into(),
            "delay_max_rise" => delay(Edge::Rise, true),
            "delay_max_fall" => delay(Edge::Fall, true),
            "delay_min_rise" => delay(Edge::Rise, false),
            "delay_min_fall" => delay(Edge::Fall, false),
            _ => return None,
        })
    }

    fn subjects(&self) -> Vec<Object> {
        vec![Object::Pin(self.arc.from), Object::Pin(self.arc.to)]
    }
}
