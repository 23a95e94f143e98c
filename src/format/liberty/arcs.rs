//! Turns a pin's `timing` and `internal_power` groups into arcs and energies.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::cell::CellReader;
use super::syntax::Statement;
use super::table::Quantity;
use super::unread::NO_CHANGE;
use super::{error, pins};
use crate::base::{Bound, ByEdge, Edge, Result};
use crate::format::input::excerpt;
use crate::library::{Arc, ArcKind, Function, InternalPower, Lookup, PinIndex, Sense};

/// Between two buses, one group makes an arc for every pair of bits.
const MAX_ARCS: usize = 1 << 20;

type EdgeTables = ByEdge<Option<Lookup>>;

/// What one `timing` group holds, apart from its pins and its type.
#[derive(Default)]
struct Timing {
    sigma: Option<Box<crate::base::Quad<Option<Lookup>>>>,
    delay: EdgeTables,
    slew: EdgeTables,
    propagation: EdgeTables,
    /// How long the output keeps its old value.
    retained: EdgeTables,
    retained_slew: EdgeTables,
    sense: Option<Sense>,
    when: Option<Function>,
    is_early: bool,
}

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
            match timing_type {
                // They describe the clock tree inside a block, which its other arcs already include.
                "max_clock_tree_path" | "min_clock_tree_path" => {}
                _ if timing_type.starts_with("nochange_") => {
                    self.remarks.unread.add(self.block, timing_type, NO_CHANGE)
                }
                _ => self
                    .warn("liberty-timing-type", group, || format!("has the unknown type `{}`", excerpt(timing_type))),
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
        let Timing { delay, slew, retained, retained_slew, sense, when, is_early, sigma, .. } =
            self.contents(group, kind, only)?;
        if delay.0.iter().chain(&retained.0).all(Option::is_none) && slew.0.iter().any(Option::is_some) {
            self.warn("liberty-delay-model", group, || "has no delay table".to_owned());
        }

        let mut versions: SmallVec<[_; 2]> = SmallVec::new();
        if retained.0.iter().any(Option::is_some) && kind.is_delay() {
            let early = |own: &EdgeTables, usual: &EdgeTables| {
                ByEdge::from_fn(|edge| own[edge].clone().or_else(|| usual[edge].clone()))
            };
            versions.push((Some(Bound::Early), when.clone(), early(&retained, &delay), early(&retained_slew, &slew)));
        }
        let bound =
            if is_early && kind.is_delay() { Some(Bound::Early) } else { versions.first().map(|_| Bound::Late) };
        versions.insert(0, (bound, when, delay, slew));
        for contents in versions {
            for (&(from, to), (bound, when, delay, slew)) in
                pairs.iter().zip(std::iter::repeat_n(contents, pairs.len()))
            {
                let kind = if kind == ArcKind::Combinational { self.implied_kind(from, to) } else { kind };
                let sense = sense.or_else(|| self.implied_sense(kind, from, to)).unwrap_or(Sense::NonUnate);
                self.cell.arcs.push(Arc { from, to, kind, sense, when, delay, slew, bound, sigma: sigma.clone() });
            }
        }
        Ok(())
    }

    fn contents(&mut self, group: Statement<'_, 'a>, kind: ArcKind, only: Option<Edge>) -> Result<Timing> {
        let mut timing = Timing::default();
        for field in group.children() {
            let (tables, edge) = match field.name {
                "cell_rise" => (&mut timing.delay, Edge::Rise),
                "cell_fall" => (&mut timing.delay, Edge::Fall),
                "rise_transition" => (&mut timing.slew, Edge::Rise),
                "fall_transition" => (&mut timing.slew, Edge::Fall),
                "rise_constraint" if !kind.is_delay() => (&mut timing.delay, Edge::Rise),
                "fall_constraint" if !kind.is_delay() => (&mut timing.delay, Edge::Fall),
                "rise_propagation" => (&mut timing.propagation, Edge::Rise),
                "fall_propagation" => (&mut timing.propagation, Edge::Fall),
                "retaining_rise" => (&mut timing.retained, Edge::Rise),
                "retaining_fall" => (&mut timing.retained, Edge::Fall),
                "retain_rise_slew" => (&mut timing.retained_slew, Edge::Rise),
                "retain_fall_slew" => (&mut timing.retained_slew, Edge::Fall),
                name => {
                    match name {
                        "related_pin" | "timing_type" | "sdf_cond" => {}
                        _ if super::syntax::is_sigma(name) => self.sigma(field, &mut timing)?,
                        "timing_sense" => timing.sense = Some(self.sense(field)?),
                        "when" => timing.when = self.condition(Some(field))?,
                        "min_delay_flag" => timing.is_early = field.is_true(),
                        "intrinsic_rise" | "intrinsic_fall" | "rise_constraint" | "fall_constraint" => {
                            let message = || format!("`{name}` is not supported in such a group and is ignored");
                            self.remarks.warnings.warn("liberty-delay-model", || error(self.block, name, message()));
                        }
                        _ => self.remarks.unread.note(self.block, field),
                    }
                    continue;
                }
            };
            if only.is_none_or(|only| only == edge) {
                tables[edge] = Some(self.tables.read(field, Quantity::Time, self.remarks)?);
            }
        }
        for edge in Edge::BOTH {
            // A propagation table leaves out the output's transition.
            if let (None, Some(mut delay)) = (&timing.delay[edge], timing.propagation[edge].take()) {
                timing.slew[edge].iter().for_each(|slew| delay.add(slew));
                timing.delay[edge] = Some(delay);
            }
        }
        Ok(timing)
    }

    /// A table with no `sigma_type` is for both bounds, where they have none of their own.
    fn sigma(&mut self, field: Statement<'_, 'a>, timing: &mut Timing) -> Result<()> {
        let (table, edge) = (
            self.tables.read(field, Quantity::Time, self.remarks)?,
            if field.name.contains("rise") { Edge::Rise } else { Edge::Fall },
        );
        let (sigma, kind) = (timing.sigma.get_or_insert_default(), field.child("sigma_type").map(|kind| kind.value));
        for (bound, name) in [(Bound::Early, "early"), (Bound::Late, "late")] {
            if kind == Some(name) || kind.is_none_or(|kind| kind == "early_and_late") && sigma[bound][edge].is_none() {
                sigma[bound][edge] = Some(table.clone());
            }
        }
        Ok(())
    }

    /// What an arc that is given as combinational is, if it leads to the stored value from its clock or its reset.
    fn implied_kind(&self, from: PinIndex, to: PinIndex) -> ArcKind {
        let stored = match &self.cell.pins[to].function {
            Some(Function::Not(inner)) => Some(&**inner),
            function => function.as_ref(),
        };
        let Some(Function::State { storage, .. }) = stored else { return ArcKind::Combinational };
        let storage = &self.cell.storage[usize::from(*storage)];
        let sense = |function: &Option<Function>| function.as_ref()?.sense_in(from);
        match sense(&storage.clock) {
            _ if sense(&storage.data).is_some() => ArcKind::Combinational,
            Some(Sense::Positive) => ArcKind::Launch(Edge::Rise),
            Some(Sense::Negative) => ArcKind::Launch(Edge::Fall),
            None if sense(&storage.clear).or(sense(&storage.preset)).is_some() => ArcKind::Async,
            _ => ArcKind::Combinational,
        }
    }

    fn implied_sense(&self, kind: ArcKind, from: PinIndex, to: PinIndex) -> Option<Sense> {
        let pin = &self.cell.pins[to];
        match kind {
            ArcKind::Combinational => pin.function.as_ref()?.sense_in(from),
            ArcKind::Disable => pin.three_state.as_ref()?.sense_in(from),
            ArcKind::Enable => pin.three_state.as_ref()?.sense_in(from).map(Sense::inverted),
            _ => None,
        }
    }

    /// Where an arc with `min_delay_flag` gives the same transitions, the plain one is for late paths.
    pub fn leave_early_paths_to_their_own_arcs(&mut self) {
        let key = |arc: &Arc| {
            (arc.from, arc.to, arc.kind, arc.sense, arc.when.clone(), arc.delay.0.each_ref().map(Option::is_some))
        };
        let early: HashSet<_> = self.cell.arcs.iter().filter(|arc| arc.bound == Some(Bound::Early)).map(key).collect();
        for arc in self.cell.arcs.iter_mut().filter(|arc| !early.is_empty() && arc.bound.is_none()) {
            arc.bound = early.contains(&key(arc)).then_some(Bound::Late);
        }
    }

    fn sense(&self, field: Statement) -> Result<Sense> {
        match field.value {
            "positive_unate" => Ok(Sense::Positive),
            "negative_unate" => Ok(Sense::Negative),
            "non_unate" => Ok(Sense::NonUnate),
            other => Err(error(self.block, field.name, format!("`{}` is not a timing sense", excerpt(other)))),
        }
    }

    /// Each related pin with each target, but bit for bit between buses. `None` if it names no pin.
    fn related_pairs(&mut self, group: Statement, targets: &[PinIndex]) -> Result<Option<Vec<(PinIndex, PinIndex)>>> {
        let field = group.child("related_pin").or_else(|| group.child("related_bus_pins"));
        let Some(field) = field.filter(|field| !field.label().is_empty()) else { return Ok(None) };
        let mut pairs = Vec::new();
        for name in field.arguments() {
            let name = &*self.spelling.standard(name);
            let related = match (self.cell.find_pin(name), self.sets.get(name)) {
                (Some(pin), _) => Some(vec![pin]),
                (None, Some(set)) => Some(set.clone()),
                _ => pins::expand(self.block, field, name)?.iter().map(|bit| self.cell.find_pin(bit)).collect(),
            };
            let Some(related) = related else {
                self.warn("liberty-related-pin", group, || format!("names the unknown pin `{}`", excerpt(name)));
                continue;
            };
            let bit_for_bit = field.name == "related_pin" && related.len() > 1 && targets.len() > 1;
            let count = related.len()
                * if bit_for_bit { 1 + targets.len().saturating_sub(related.len()) } else { targets.len() };
            if bit_for_bit && related.len() != targets.len() && group.name == "timing" {
                let message = format!(
                    "cell `{}` relates {} bits of `{name}` to {} bits; they are paired from the right",
                    self.cell.name,
                    related.len(),
                    targets.len()
                );
                let warning =
                    || error(self.block, field.name, message).hint("`related_bus_pins` joins every pair of bits");
                self.remarks.warnings.warn("liberty-bus-width", warning);
            }
            if self.cell.arcs.len() + self.cell.internal_power.len() + pairs.len() + count > MAX_ARCS {
                return Err(error(
                    self.block,
                    field.name,
                    format!("the cell has more arcs than the limit of {MAX_ARCS}"),
                ));
            }
            match bit_for_bit {
                true => pair_bits(&related, targets, &mut pairs),
                false => pairs.extend(related.iter().flat_map(|from| targets.iter().map(|to| (*from, *to)))),
            }
        }
        Ok(Some(pairs))
    }

    /// A library may split one transition's energy between the supply pins. Those groups are summed.
    pub fn internal_power(&mut self, pin: Statement<'_, 'a>, targets: &[PinIndex]) -> Result<()> {
        let mut seen: HashMap<[&str; 2], (&str, std::ops::Range<usize>)> = HashMap::new();
        for group in pin.children().filter(|group| group.name == "internal_power") {
            let mut energy: EdgeTables = ByEdge::both(None);
            let (mut related, mut when, mut supply) = ("", "", "");
            for field in group.children() {
                let mut table = || self.tables.read(field, Quantity::Energy, self.remarks).map(Some);
                match field.name {
                    "rise_power" => energy[Edge::Rise] = table()?,
                    "fall_power" => energy[Edge::Fall] = table()?,
                    "power" => energy = ByEdge::both(table()?),
                    "related_pin" | "related_bus_pins" => related = field.value,
                    "when" => when = field.value,
                    "related_pg_pin" | "power_level" => supply = field.value,
                    _ => self.remarks.unread.note(self.block, field),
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
            let contents = std::iter::repeat_n((self.condition(group.child("when"))?, energy), pairs.len());
            let (powers, start) = (pairs.into_iter().zip(contents), self.cell.internal_power.len());
            let powers = powers.map(|((related, pin), (when, energy))| InternalPower { pin, related, when, energy });
            self.cell.internal_power.extend(powers);
            seen.insert([related, when], (supply, start..self.cell.internal_power.len()));
        }
        Ok(())
    }

    pub fn warn(&mut self, id: &'static str, group: Statement, fault: impl FnOnce() -> String) {
        let message = || format!("a `{}` group of cell `{}` {} and is ignored", group.name, self.cell.name, fault());
        self.remarks.warnings.warn(id, || error(self.block, group.name, message()));
    }
}

/// Pairs two buses from the right. No bit is left untimed: a spare target follows every related bit,
/// and a spare related bit leads to the leftmost target.
fn pair_bits(related: &[PinIndex], targets: &[PinIndex], pairs: &mut Vec<(PinIndex, PinIndex)>) {
    let width = related.len().min(targets.len());
    let (spare_related, paired_related) = related.split_at(related.len() - width);
    let (spare_targets, paired_targets) = targets.split_at(targets.len() - width);
    pairs.extend(spare_related.iter().map(|from| (*from, targets[0])));
    pairs.extend(spare_targets.iter().flat_map(|to| related.iter().map(|from| (*from, *to))));
    pairs.extend(paired_related.iter().copied().zip(paired_targets.iter().copied()));
}

fn add(total: &mut EdgeTables, more: &EdgeTables) {
    for edge in Edge::BOTH {
        match (&mut total[edge], &more[edge]) {
            (Some(total), Some(more)) => total.add(more),
            (total @ None, more) => total.clone_from(more),
            _ => {}
        }
    }
}
