//! Turns a pin's `timing` and `internal_power` groups into arcs and energies.

use hashbrown::HashMap;

use super::cell::CellReader;
use super::syntax::Statement;
use super::table::Quantity;
use super::{error, pins};
use crate::base::{ByEdge, Edge, Result};
use crate::format::input::excerpt;
use crate::library::{Arc, ArcKind, InternalPower, Lookup, PinIndex, Sense};

/// Between two buses, one group makes an arc for every pair of bits.
const MAX_ARCS: usize = 1 << 20;

/// Valid timing types that no analysis uses.
const UNUSED_TYPES: [&str; 3] = ["nochange_", "max_clock_tree", "min_clock_tree"];

/// The kind of arc, and the only edge that it has at its `to` pin, if it names one.
fn kind_of(timing_type: &str) -> Option<(ArcKind, Option<Edge>)> {
    let (name, only) = match timing_type.rsplit_once('_') {
        Some((name, "rise")) => (name, Some(Edge::Rise)),
        Some((name, "fall")) => (name, Some(Edge::Fall)),
        _ => (timing_type, None),
    };
    let edge = if name.contains("rising") { Edge::Rise } else { Edge::Fall };
    let kind = match name {
        "combinational" => ArcKind::Combinational,
        "three_state_enable" => ArcKind::Enable,
        "three_state_disable" => ArcKind::Disable,
        "rising_edge" | "falling_edge" => ArcKind::Launch(edge),
        "preset" | "clear" => ArcKind::Async,
        "setup_rising" | "setup_falling" => ArcKind::Setup(edge),
        "hold_rising" | "hold_falling" => ArcKind::Hold(edge),
        "recovery_rising" | "recovery_falling" => ArcKind::Recovery(edge),
        "removal_rising" | "removal_falling" => ArcKind::Removal(edge),
        "min_pulse_width" => ArcKind::MinPulseWidth,
        "non_seq_setup_rising" | "non_seq_setup_falling" => ArcKind::NonSequentialSetup(edge),
        "non_seq_hold_rising" | "non_seq_hold_falling" => ArcKind::NonSequentialHold(edge),
        "skew_rising" | "skew_falling" => ArcKind::Skew(edge),
        "minimum_period" => ArcKind::MinPeriod,
        _ => return None,
    };
    Some((kind, only.filter(|_| kind == ArcKind::Combinational)))
}

impl<'a> CellReader<'_, 'a> {
    pub fn arcs(&mut self, pin: Statement<'_, 'a>, targets: &[PinIndex]) -> Result<()> {
        pin.children().filter(|group| group.name == "timing").try_for_each(|group| self.timing(group, targets))
    }

    fn timing(&mut self, group: Statement<'_, 'a>, targets: &[PinIndex]) -> Result<()> {
        let timing_type = group.child("timing_type").map_or("combinational", |field| field.value);
        let Some((kind, only)) = kind_of(timing_type) else {
            if !UNUSED_TYPES.iter().any(|start| timing_type.starts_with(start)) {
                self.warn("liberty-timing-type", group, || format!("has the unknown type `{}`", excerpt(timing_type)));
            }
            return Ok(());
        };
        let pairs = match self.related_pairs(group, targets)? {
            Some(pairs) => pairs,
            None if matches!(kind, ArcKind::MinPulseWidth | ArcKind::MinPeriod) => {
                targets.iter().map(|pin| (*pin, *pin)).collect()
            }
            None => {
                self.warn("liberty-related-pin", group, || "has no `related_pin`".to_owned());
                return Ok(());
            }
        };

        let (mut delay, mut slew, mut sense) = (ByEdge::both(None), ByEdge::both(None), None);
        for field in group.children() {
            let (tables, edge) = match field.name {
                "cell_rise" | "rise_constraint" => (&mut delay, Edge::Rise),
                "cell_fall" | "fall_constraint" => (&mut delay, Edge::Fall),
                "rise_transition" => (&mut slew, Edge::Rise),
                "fall_transition" => (&mut slew, Edge::Fall),
                "timing_sense" => {
                    sense = Some(self.sense(field)?);
                    continue;
                }
                "rise_propagation" | "fall_propagation" | "intrinsic_rise" | "intrinsic_fall" => {
                    let message = || format!("`{}` is not supported and is ignored", field.name);
                    self.warnings.warn("liberty-delay-model", || error(self.block, field.name, message()));
                    continue;
                }
                _ => continue,
            };
            if only.is_none_or(|only| only == edge) {
                tables[edge] = Some(self.tables.read(field, Quantity::Time, self.warnings)?);
            }
        }

        let contents = (self.function(group.child("when"), None)?, delay, slew);
        for (&(from, to), (when, delay, slew)) in pairs.iter().zip(std::iter::repeat_n(contents, pairs.len())) {
            let implied = || {
                let pin = &self.cell.pins[to];
                match kind {
                    ArcKind::Combinational => pin.function.as_ref()?.sense_in(from),
                    ArcKind::Disable => pin.three_state.as_ref()?.sense_in(from),
                    ArcKind::Enable => pin.three_state.as_ref()?.sense_in(from).map(Sense::inverted),
                    _ => None,
                }
            };
            let sense = sense.or_else(implied).unwrap_or(Sense::NonUnate);
            self.cell.arcs.push(Arc { from, to, kind, sense, when, delay, slew });
        }
        Ok(())
    }

    fn sense(&self, field: Statement) -> Result<Sense> {
        match field.value {
            "positive_unate" => Ok(Sense::Positive),
            "negative_unate" => Ok(Sense::Negative),
            "non_unate" => Ok(Sense::NonUnate),
            other => Err(error(self.block, field.name, format!("`{}` is not a timing sense", excerpt(other)))),
        }
    }

    /// Each related pin with each target, but bit for bit between buses of one width. `None` if it names no pin.
    fn related_pairs(&mut self, group: Statement, targets: &[PinIndex]) -> Result<Option<Vec<(PinIndex, PinIndex)>>> {
        let field = group.child("related_pin").or_else(|| group.child("related_bus_pins"));
        let Some(field) = field.filter(|field| !field.label().is_empty()) else { return Ok(None) };
        let mut pairs = Vec::new();
        for name in field.arguments() {
            let related = match (self.cell.find_pin(name), self.sets.get(name)) {
                (Some(pin), _) => Some(vec![pin]),
                (None, Some(set)) => Some(set.clone()),
                _ => pins::expand(self.block, field, name)?.iter().map(|bit| self.cell.find_pin(bit)).collect(),
            };
            let Some(related) = related else {
                self.warn("liberty-related-pin", group, || format!("names the unknown pin `{}`", excerpt(name)));
                continue;
            };
            let bit_for_bit = related.len() == targets.len() && field.name == "related_pin";
            let count = if bit_for_bit { targets.len() } else { related.len() * targets.len() };
            if self.cell.arcs.len() + self.cell.internal_power.len() + pairs.len() + count > MAX_ARCS {
                return Err(error(
                    self.block,
                    field.name,
                    format!("the cell has more arcs than the limit of {MAX_ARCS}"),
                ));
            }
            match bit_for_bit {
                true => pairs.extend(related.into_iter().zip(targets.iter().copied())),
                false => pairs.extend(related.iter().flat_map(|from| targets.iter().map(|to| (*from, *to)))),
            }
        }
        Ok(Some(pairs))
    }

    /// A library may split one transition's energy between the supply pins. Those groups are summed.
    pub fn internal_power(&mut self, pin: Statement<'_, 'a>, targets: &[PinIndex]) -> Result<()> {
        let mut seen: HashMap<[&str; 2], (&str, std::ops::Range<usize>)> = HashMap::new();
        for group in pin.children().filter(|group| group.name == "internal_power") {
            let mut energy: ByEdge<Option<Lookup>> = ByEdge::both(None);
            let (mut related, mut when, mut supply) = ("", "", "");
            for field in group.children() {
                let mut table = || self.tables.read(field, Quantity::Energy, self.warnings).map(Some);
                match field.name {
                    "rise_power" => energy[Edge::Rise] = table()?,
                    "fall_power" => energy[Edge::Fall] = table()?,
                    "power" => energy = ByEdge::both(table()?),
                    "related_pin" | "related_bus_pins" => related = field.value,
                    "when" => when = field.value,
                    "related_pg_pin" => supply = field.value,
                    _ => {}
                }
            }
            if let Some((_, earlier)) = seen.get(&[related, when]).filter(|(other, _)| *other != supply) {
                self.cell.internal_power[earlier.clone()].iter_mut().for_each(|power| add(&mut power.energy, &energy));
                continue;
            }
            let pairs: Vec<(Option<PinIndex>, PinIndex)> = match self.related_pairs(group, targets)? {
                Some(pairs) => pairs.into_iter().map(|(related, pin)| (Some(related), pin)).collect(),
                None => targets.iter().map(|pin| (None, *pin)).collect(),
            };
            let contents = std::iter::repeat_n((self.function(group.child("when"), None)?, energy), pairs.len());
            let (powers, start) = (pairs.into_iter().zip(contents), self.cell.internal_power.len());
            let powers = powers.map(|((related, pin), (when, energy))| InternalPower { pin, related, when, energy });
            self.cell.internal_power.extend(powers);
            seen.insert([related, when], (supply, start..self.cell.internal_power.len()));
        }
        Ok(())
    }

    pub fn warn(&mut self, id: &'static str, group: Statement, fault: impl FnOnce() -> String) {
        let message = || format!("a `{}` group of cell `{}` {} and is ignored", group.name, self.cell.name, fault());
        self.warnings.warn(id, || error(self.block, group.name, message()));
    }
}

fn add(total: &mut ByEdge<Option<Lookup>>, more: &ByEdge<Option<Lookup>>) {
    for edge in Edge::BOTH {
        match (&mut total[edge], &more[edge]) {
            (Some(total), Some(more)) => total.add(more),
            (total @ None, more) => total.clone_from(more),
            _ => {}
        }
    }
}
