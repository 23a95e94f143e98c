//! Applies a file's entries in their order: a later absolute time replaces an earlier one, and an increment adds to it.

use hashbrown::{HashMap, HashSet};
use indexmap::{IndexMap, IndexSet};

use super::condition;
use crate::base::{Bound, ByEdge, Edge, Quad, Time};
use crate::constraints::{Annotations, ArcTimes, CheckKind, ConditionalDelay, keep_each_worse, keep_worse};
use crate::library::{Function, Libraries};
use crate::netlist::{ModulePin, Netlist, Owner, PinId};

type Times = Quad<Option<Time>>;
pub type CheckKey = (PinId, PinId, CheckKind);

#[derive(Clone, Copy)]
pub struct Entry {
    pub times: Times,
    pub is_increment: bool,
}

impl Entry {
    /// `present` is what holds where `old` has nothing.
    fn apply(self, old: &mut Times, present: &Times) {
        *old = Quad::each(|bound, edge| match self.times[bound][edge] {
            Some(more) if self.is_increment => old[bound][edge].or(present[bound][edge]).map(|time| time + more),
            new => new.or(old[bound][edge]),
        });
    }
}

pub enum Condition {
    Always,
    When(Function),
    Otherwise,
}

/// An end of a stretch of wire.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum End {
    Leaf(PinId),
    Module(ModulePin),
}

type GivenCheck = (Edge, String, ByEdge<Option<Time>>);

pub struct Ledger<'a> {
    netlist: &'a Netlist,
    libraries: &'a Libraries,
    /// The delays that the timer uses, which increments start from.
    in_use: &'a Annotations,
    times: Annotations,
    pub has_entries: bool,
    conditioned: IndexSet<(PinId, PinId)>,
    /// The arcs, by their place, that a `COND` has named exactly.
    named: HashSet<((PinId, PinId), usize)>,
    /// By where they end, with where each starts.
    wires: IndexMap<End, Vec<(Option<End>, Times)>>,
    /// By the edge of the clock and the text of the conditions.
    checks: IndexMap<CheckKey, Vec<GivenCheck>>,
}

impl<'a> Ledger<'a> {
    pub fn new(netlist: &'a Netlist, libraries: &'a Libraries, known: &Annotations, in_use: &'a Annotations) -> Self {
        let (conditioned, named, wires, checks) = Default::default();
        Self { netlist, libraries, in_use, times: known.clone(), has_entries: false, conditioned, named, wires, checks }
    }

    /// The distinct conditions of the library's delay arcs between two pins.
    fn whens(&self, (from, to): (PinId, PinId)) -> IndexSet<Option<&'a Function>> {
        let (Owner::Inst(inst, from), Owner::Inst(_, to)) = (self.netlist.owner(from), self.netlist.owner(to)) else {
            return IndexSet::new();
        };
        let arcs = self.libraries.cells[self.netlist.insts[inst].cell].arcs.iter();
        arcs.filter(|arc| (arc.from, arc.to) == (from, to) && arc.kind.is_delay())
            .map(|arc| arc.when.as_ref())
            .collect()
    }

    /// `edges` are those at the first pin.
    pub fn arc(&mut self, pins: (PinId, PinId), edges: &[Edge], condition: &Condition, entry: Entry) {
        self.has_entries = true;
        let present = self.in_use.cell_delays.get(&pins).copied().unwrap_or_default();
        let apply = |times: &mut ArcTimes, present: &ArcTimes| {
            edges.iter().for_each(|edge| entry.apply(&mut times[*edge], &present[*edge]))
        };
        if matches!(condition, Condition::Always) && !self.times.conditional_delays.contains_key(&pins) {
            return apply(self.times.cell_delays.entry(pins).or_default(), &present);
        }
        let (whens, plain) =
            (self.whens(pins), self.times.cell_delays.insert(pins, ArcTimes::default()).unwrap_or_default());
        let arc = |when: &Option<&Function>| ConditionalDelay { when: when.cloned(), ..ConditionalDelay::default() };
        let arcs = self.times.conditional_delays.entry(pins).or_insert_with(|| whens.iter().map(arc).collect());
        self.conditioned.insert(pins);
        let is_named = |arc: &ConditionalDelay| matches!((condition, &arc.when), (Condition::When(state), Some(when)) if condition::are_same(state, when));
        let names_an_arc = arcs.iter().any(is_named);
        for (at, arc) in arcs.iter_mut().enumerate() {
            for times in arc.states.iter_mut().map(|(_, times)| times).chain([&mut arc.otherwise]) {
                for edge in Edge::BOTH {
                    Entry { times: plain[edge], is_increment: false }.apply(&mut times[edge], &plain[edge]);
                }
            }
            match condition {
                Condition::Otherwise if self.named.contains(&(pins, at)) => {}
                Condition::Otherwise => apply(&mut arc.otherwise, &present),
                Condition::When(_) if names_an_arc && !is_named(arc) => {}
                Condition::When(state) if !names_an_arc => {
                    if arc.when.as_ref().is_some_and(|when| condition::are_exclusive(state, when)) {
                        continue;
                    }
                    let place = arc.states.iter().position(|(other, _)| condition::are_same(state, other));
                    let place = place.unwrap_or(arc.states.len());
                    arc.states.extend((place == arc.states.len()).then(|| (state.clone(), ArcTimes::default())));
                    let rest =
                        ByEdge::from_fn(|from| Quad::each(|b, to| arc.otherwise[from][b][to].or(present[from][b][to])));
                    apply(&mut arc.states[place].1, &rest);
                }
                Condition::When(_) | Condition::Always => {
                    self.named.extend(names_an_arc.then_some((pins, at)));
                    // A state with no time of its own follows the arc's.
                    let unset = ArcTimes::default();
                    arc.states.iter_mut().for_each(|(_, times)| apply(times, &unset));
                    apply(&mut arc.otherwise, &present);
                }
            }
        }
    }

    /// With no `from`, it is the wire from every driver.
    pub fn wire(&mut self, from: Option<End>, to: End, entry: Entry) {
        self.has_entries = true;
        let present = match (from, to) {
            // A stretch from a module's pin is only a part of the sink's delay.
            (None | Some(End::Leaf(_)), End::Leaf(sink)) => {
                let [given, used] =
                    [&self.times, self.in_use].map(|all| all.wire_delays.get(&sink).copied().unwrap_or_default());
                Quad::each(|bound, edge| given[bound][edge].or(used[bound][edge]))
            }
            _ => Quad::all(Some(Time::ZERO)),
        };
        let stretches = self.wires.entry(to).or_default();
        if !stretches.iter().any(|(start, _)| *start == from) {
            let from_any = stretches.iter().find(|(start, _)| start.is_none()).map(|(_, times)| *times);
            stretches.push((from, from_any.unwrap_or_default()));
        }
        let named = stretches.iter_mut().filter(|(start, _)| from.is_none() || *start == from);
        named.for_each(|(_, times)| entry.apply(times, &present));
    }

    pub fn check(&mut self, key: CheckKey, clock: Edge, condition: &str, times: ByEdge<Option<Time>>) {
        self.has_entries = true;
        let entries = self.checks.entry(key).or_default();
        if !entries.iter().any(|(edge, text, _)| (*edge, &**text) == (clock, condition)) {
            entries.push((clock, condition.to_owned(), ByEdge::default()));
        }
        for (.., old) in
            entries.iter_mut().filter(|(edge, text, _)| *edge == clock && (condition.is_empty() || text == condition))
        {
            *old = ByEdge::from_fn(|edge| times[edge].or(old[edge]));
        }
    }

    /// The checks that the file gives only under conditions, each with how many.
    pub fn conditional_checks(&self) -> impl Iterator<Item = (CheckKey, usize)> + '_ {
        let all = self.checks.iter().filter(|(_, entries)| entries.iter().all(|(_, text, _)| !text.is_empty()));
        all.map(|(key, entries)| (*key, entries.len()))
    }

    /// The module pins at which a wire ends and none goes on.
    pub fn loose_ends(&self) -> Vec<ModulePin> {
        let starts: HashSet<End> = self.wires.values().flatten().filter_map(|(start, _)| *start).collect();
        let ends = self.wires.keys().filter(|end| !starts.contains(*end));
        ends.filter_map(|end| if let End::Module(pin) = end { Some(*pin) } else { None }).collect()
    }

    /// The worst delay from any driver, through the module pins on the way.
    fn delay_to(&self, end: End, reached: &mut HashMap<End, Times>, depth: usize) -> Times {
        const MOST_MODULE_PINS: usize = 1024;
        if let Some(known) = reached.get(&end).copied().or((depth > MOST_MODULE_PINS).then(Times::default)) {
            return known;
        }
        let (mut worst, stretches) = (Times::default(), self.wires.get(&end).map_or(&[][..], Vec::as_slice));
        let is_module = matches!(end, End::Module(_));
        reached.extend(is_module.then_some((end, worst)));
        // An entry for every driver counts while some driver has none of its own.
        let counts =
            |start: Option<End>| start.is_some() || stretches.len() == 1 || stretches.len() <= self.driver_count(end);
        for (start, own) in stretches.iter().filter(|(start, _)| counts(*start)) {
            let module = start.filter(|start| matches!(start, End::Module(_)));
            let before = module.map(|pin| self.delay_to(pin, reached, depth + 1)).unwrap_or_default();
            keep_each_worse(&mut worst, &Quad::each(|b, e| Some(own[b][e]? + before[b][e].unwrap_or_default())));
        }
        reached.extend(is_module.then_some((end, worst)));
        worst
    }

    fn driver_count(&self, end: End) -> usize {
        let net = match end {
            End::Leaf(pin) => self.netlist.net_of(pin),
            End::Module(pin) => self.netlist.module_pin(pin).net,
        };
        let pins = net.into_iter().flat_map(|net| self.netlist.net_pins(net));
        pins.filter(|pin| self.netlist.is_driver(self.libraries, *pin)).count()
    }

    pub fn finish(mut self) -> Annotations {
        let mut reached = HashMap::new();
        for end in self.wires.keys() {
            if let End::Leaf(sink) = end {
                let times = self.delay_to(*end, &mut reached, 0);
                Entry { times, is_increment: false }.apply(self.times.wire_delays.entry(*sink).or_default(), &times);
            }
        }
        for (key, entries) in &self.checks {
            let (known, mut strictest) = (self.times.checks.entry(*key).or_default(), ByEdge::default());
            // A longer time is the stricter for every kind of check.
            for (.., times) in entries {
                Edge::BOTH.into_iter().for_each(|edge| keep_worse(&mut strictest[edge], times[edge], Bound::Late));
            }
            *known = ByEdge::from_fn(|edge| strictest[edge].or(known[edge]));
        }
        for pins in &self.conditioned {
            let (Owner::Inst(_, from), Some(to)) =
                (self.netlist.owner(pins.0), self.netlist.cell_pin(self.libraries, pins.1))
            else {
                continue;
            };
            for arc in
                self.times.conditional_delays.get_mut(pins).into_iter().flatten().filter(|arc| !arc.states.is_empty())
            {
                let states = arc.states.iter().map(|(state, _)| state.clone()).collect();
                // Where it cannot be told, the file is taken to be complete.
                arc.is_exhaustive = condition::are_exhaustive(states, arc.when.as_ref(), to.function.as_ref(), from)
                    .unwrap_or(arc.otherwise == ArcTimes::default());
            }
        }
        self.times
    }
}
