//! How far a path has come through the exceptions, as a number that fits in its tag.
//!
//! Exceptions that have the same effect and the same points still to come share a state, and a state that can no
//! longer matter is dropped. Without that, reconvergent logic would have a tag for every subset of its exceptions.
//! The name of a set of states is its hash, so it does not depend on which thread met the set first.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::mem::discriminant;
use std::sync::{Arc, PoisonError, RwLock};

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::Rule;
use crate::constraints::ExceptionKind;
use crate::timing::tag::Tag;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct State(u32);

struct Meaning {
    /// One of the rules that have this state.
    rule: usize,
    /// The state after the next `-through`, unless all are behind.
    next: Option<State>,
}

#[derive(Default)]
pub struct Progress {
    meanings: Vec<Meaning>,
    /// By rule, and by how many of its `-through`s are behind.
    states: Vec<SmallVec<[State; 2]>>,
    sets: RwLock<HashMap<u64, Arc<[State]>>>,
}

impl Progress {
    pub fn new(rules: &[Rule]) -> Self {
        let mut all = Self::default();
        let (mut runs, mut complete, mut partial) = (HashMap::new(), HashMap::new(), HashMap::new());
        for (number, rule) in rules.iter().enumerate() {
            let exception = &*rule.exception;
            // The last of equal rank wins, so rules are alike only within a run that no other effect interrupts.
            let rank = (discriminant(&exception.kind), exception.bound, rule.precedence, rule.strictness().to_bits());
            let run = runs.entry(rank).or_insert(number);
            if rules[*run].exception.kind != exception.kind {
                *run = number;
            }
            let mut add = |next: Option<State>| {
                all.meanings.push(Meaning { rule: number, next });
                State(all.meanings.len() as u32 - 1)
            };
            let mut state = *complete.entry((*run, exception.end_edge, &exception.to)).or_insert_with(|| add(None));
            let mut states = SmallVec::from_elem(state, 1);
            for through in exception.through.iter().rev() {
                state = *partial.entry((state, through)).or_insert_with(|| add(Some(state)));
                states.insert(0, state);
            }
            all.states.push(states);
        }
        all
    }

    pub fn inherit_names(&mut self, older: &mut Self) {
        self.sets = std::mem::take(&mut older.sets);
    }

    pub fn state(&self, rule: u32, behind: u32) -> State {
        self.states[rule as usize][behind as usize]
    }

    /// The rule of a state that has no `-through` left.
    pub fn completed(&self, state: State) -> Option<usize> {
        let meaning = self.meanings.get(state.0 as usize)?;
        meaning.next.is_none().then_some(meaning.rule)
    }

    pub fn states(&self, tag: Tag) -> Arc<[State]> {
        let named = || self.sets.read().unwrap_or_else(PoisonError::into_inner).get(&tag.detail()).cloned();
        (tag.detail() != 0).then(named).flatten().unwrap_or_default()
    }

    /// `tag`, with `added` beside the states that it has.
    pub fn with(&self, rules: &[Rule], tag: Tag, mut added: SmallVec<[State; 8]>) -> Tag {
        if added.is_empty() {
            return tag;
        }
        added.extend(self.states(tag).iter().copied().filter(|state| (state.0 as usize) < self.meanings.len()));
        added.sort_unstable();
        added.dedup();
        let meaning = |state: State| &self.meanings[state.0 as usize];
        // These hold wherever the path ends.
        let settled: SmallVec<[&Rule; 4]> = (added.iter().filter_map(|state| self.completed(*state)))
            .map(|rule| &rules[rule])
            .filter(|rule| rule.exception.to.is_none() && rule.exception.end_edge.is_none())
            .collect();
        let matters = |state: &State| {
            let rule = &rules[meaning(*state).rule];
            let mut later = std::iter::successors(meaning(*state).next, |state| meaning(*state).next);
            !later.any(|later| added.binary_search(&later).is_ok())
                && !settled.iter().any(|other| overrides(other, rule))
        };
        let states: SmallVec<[State; 8]> = added.iter().copied().filter(matters).collect();
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(&states[..]);
        let mut name = (hash & Tag::DETAIL_MASK).max(1);
        if self.sets.read().unwrap_or_else(PoisonError::into_inner).get(&name).is_none_or(|known| **known != *states) {
            let mut sets = self.sets.write().unwrap_or_else(PoisonError::into_inner);
            while **sets.entry(name).or_insert_with(|| states[..].into()) != *states {
                name = ((name + 1) & Tag::DETAIL_MASK).max(1);
            }
        }
        tag.with_detail(name)
    }
}

/// Whether `other` has no say on a path that `rule` holds for.
fn overrides(rule: &Rule, other: &Rule) -> bool {
    let [own, theirs] = [rule, other].map(|rule| &*rule.exception);
    let is_always_false = |rule: &Rule| rule.exception.kind == ExceptionKind::False && rule.exception.bound.is_none();
    match is_always_false(rule) && !is_always_false(other) {
        true => true,
        false => {
            discriminant(&own.kind) == discriminant(&theirs.kind) && own.bound == theirs.bound && rule.outranks(other)
        }
    }
}
