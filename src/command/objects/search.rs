//! Finds the objects of one kind that a name or a pattern stands for.
//!
//! A wildcard stays within one level of the hierarchy. A `/` that is part of an escaped name is no level.

use hashbrown::HashMap;

use super::index::NameIndex;
use super::pattern::{Pattern, Syntax, unescape};
use crate::base::{Id, Result};
use crate::command::{Object, ObjectKind, Session};
use crate::design::Database;
use crate::library::{Cell, CellId, PinIndex};
use crate::netlist::{InstId, NetId, Netlist, ScopeId};

/// The path that `current_instance` set, empty for the top.
#[derive(Default)]
pub struct CurrentInstance(pub String);

pub fn find_scope(netlist: &Netlist, path: &str) -> Option<ScopeId> {
    netlist.find_scope(path)
}

pub fn current_scope(session: &Session) -> ScopeId {
    let path = session.state.get::<CurrentInstance>().map_or("", |current| &current.0);
    find_scope(&session.db.netlist, path).unwrap_or(ScopeId::top())
}

/// The pins of a library cell that match, by their own names or by their bus's.
pub fn cell_pins<'a>(cell: &'a Cell, pattern: &'a Pattern) -> impl Iterator<Item = PinIndex> + 'a {
    cell.pins.iter().filter(|(_, pin)| pattern.matches_bit(&pin.name, true)).map(|(index, _)| index)
}

pub struct Search<'a> {
    db: &'a Database,
    index: &'a NameIndex,
    start: ScopeId,
    pub syntax: Syntax,
    /// Look at every level below the start.
    pub hierarchical: bool,
}

impl<'a> Search<'a> {
    pub fn new(session: &'a mut Session) -> Self {
        let start = current_scope(session);
        let generation = session.generation();
        let index = session.state.get_mut::<NameIndex>();
        index.follow(generation);
        Self { db: &session.db, index, start, syntax: Syntax::default(), hierarchical: false }
    }

    /// The objects of the first of `kinds` that has any. A whole name wins over a pattern.
    pub fn find(&self, word: &str, kinds: &[ObjectKind]) -> Result<Vec<Object>> {
        let is_plain = !self.hierarchical && !self.syntax.regexp && !self.syntax.ignore_case;
        let named = |name: &str| kinds.iter().find_map(|kind| self.named(name, *kind));
        if is_plain && let Some(object) = named(word).or_else(|| word.contains('\\').then(|| named(&unescape(word)))?) {
            return Ok(vec![object]);
        }
        let pattern = Pattern::new(word, self.syntax)?;
        Ok(kinds.iter().map(|kind| self.matching(&pattern, *kind)).find(|found| !found.is_empty()).unwrap_or_default())
    }

    fn full_name<'n>(&self, name: &'n str) -> std::borrow::Cow<'n, str> {
        match self.db.netlist.scopes.get(self.start).map_or("", |scope| &scope.path) {
            "" => name.into(),
            path => format!("{path}/{name}").into(),
        }
    }

    /// The lookups that take constant time.
    fn named(&self, name: &str, kind: ObjectKind) -> Option<Object> {
        let (netlist, libraries) = (&self.db.netlist, &self.db.libraries);
        match kind {
            ObjectKind::Port => netlist.find_port(name).map(Object::Port),
            ObjectKind::Cell => netlist.find_inst(&self.full_name(name)).map(Object::Inst),
            ObjectKind::Pin => {
                let name = self.full_name(name);
                // A module's pin has the name of the net inside it too, which must not win.
                let of_module = || {
                    name.rsplit_once('/')
                        .and_then(|(path, pin)| netlist.find_module_pin(netlist.find_scope(path)?, pin))
                };
                let pin = netlist.find_pin(libraries, &name).map(Object::Pin);
                pin.or_else(|| of_module().map(|pin| Object::ScopePin(pin.scope, pin.at)))
            }
            ObjectKind::Net => netlist.find_net(&self.full_name(name)).map(Object::Net),
            ObjectKind::Clock => self.db.constraints.find_clock(name).map(Object::Clock),
            ObjectKind::LibCell => libraries.find(name).map(Object::LibCell),
            ObjectKind::Library | ObjectKind::LibPin => None,
        }
    }

    fn matching(&self, pattern: &Pattern, kind: ObjectKind) -> Vec<Object> {
        let (netlist, libraries) = (&self.db.netlist, &self.db.libraries);
        match kind {
            ObjectKind::Cell | ObjectKind::Pin | ObjectKind::Net if !self.db.is_linked() => Vec::new(),
            ObjectKind::Cell => self.cells(pattern),
            ObjectKind::Pin => self.pins(pattern),
            ObjectKind::Net => self.nets(pattern),
            ObjectKind::Port => {
                let ports = self.index.ports(netlist, pattern.prefix()).into_iter();
                let is_match =
                    |port: &_| pattern.matches_bit(netlist.port_name(*port), netlist.ports[*port].is_bus_bit);
                ports.filter(is_match).map(Object::Port).collect()
            }
            ObjectKind::Clock => {
                let clocks = self.db.constraints.clocks.iter().filter(|(_, clock)| pattern.matches(&clock.name));
                clocks.map(|(id, _)| Object::Clock(*id)).collect()
            }
            ObjectKind::Library => {
                let matching = libraries.libraries.iter().filter(|(_, library)| pattern.matches(&library.name));
                matching.map(|(id, _)| Object::Library(id)).collect()
            }
            ObjectKind::LibCell => self.lib_cells(pattern).into_iter().map(Object::LibCell).collect(),
            ObjectKind::LibPin => self.lib_pins(pattern),
        }
    }

    /// The scopes in which to look, each with the parts of the pattern that remain on getting there.
    fn reach(&self, pattern: &Pattern) -> HashMap<ScopeId, Vec<usize>> {
        let netlist = &self.db.netlist;
        let mut reached = HashMap::from([(self.start, vec![0])]);
        let cuts = pattern.cuts();
        // The text from the start of one part to each later `/`, which may name a child.
        let steps: Vec<_> = std::iter::once(pattern).chain(cuts.iter().map(|cut| &cut.1)).map(Pattern::cuts).collect();
        // A scope comes after its parent.
        for (id, scope) in netlist.scopes.iter().filter(|_| self.hierarchical || !cuts.is_empty()) {
            let Some((parent, parts)) = scope.parent.and_then(|parent| Some((parent, reached.get(&parent)?))) else {
                continue;
            };
            let name = netlist.local_name(parent, &scope.path);
            let mut next: Vec<usize> = self.hierarchical.then_some(0).into_iter().collect();
            for &part in parts {
                let taken = steps[part].iter().enumerate().filter(|(_, (outer, _))| outer.matches(name));
                next.extend(taken.map(|(step, _)| part + step + 1));
            }
            next.sort_unstable();
            next.dedup();
            if !next.is_empty() {
                reached.insert(id, next);
            }
        }
        reached
    }

    /// A test of an object's scope and full name.
    fn matcher<'p>(&'p self, pattern: &'p Pattern, is_bus_bit: bool) -> impl Fn(ScopeId, &str) -> bool + 'p {
        let netlist = &self.db.netlist;
        let parts: Vec<Pattern> =
            std::iter::once(pattern.clone()).chain(pattern.cuts().into_iter().map(|cut| cut.1)).collect();
        let reached = self.reach(pattern);
        // A regular expression is not cut into levels: one that holds a `/` is matched against whole paths.
        let spans_levels = matches!(pattern, Pattern::Regex(regex) if regex.as_str().contains('/'));
        move |scope, name| {
            let local = || netlist.local_name(scope, name);
            reached.get(&scope).is_some_and(|at| at.iter().any(|at| parts[*at].matches_bit(local(), is_bus_bit)))
                || (spans_levels
                    && netlist.is_within(scope, self.start)
                    && pattern.matches(netlist.local_name(self.start, name)))
        }
    }

    /// What every match's full name starts with.
    fn prefix<'p>(&self, pattern: &'p Pattern) -> std::borrow::Cow<'p, str> {
        self.full_name(if self.hierarchical { "" } else { pattern.prefix() })
    }

    fn cells(&self, pattern: &Pattern) -> Vec<Object> {
        let netlist = &self.db.netlist;
        let literal = pattern.literal().filter(|_| !self.hierarchical).map(|name| self.full_name(name));
        if let Some(name) = literal {
            let scope = || find_scope(netlist, &name).filter(|scope| *scope != ScopeId::top()).map(Object::Scope);
            return netlist.find_inst(&name).map(Object::Inst).or_else(scope).into_iter().collect();
        }
        let is_match = self.matcher(pattern, false);
        let scopes =
            netlist.scopes.iter().filter(|(_, scope)| scope.parent.is_some_and(|up| is_match(up, &scope.path)));
        let is_inst =
            |id: &InstId| netlist.insts[*id].alive && is_match(netlist.insts[*id].scope, netlist.inst_name(*id));
        let insts = self.index.insts(self.db, &self.prefix(pattern)).into_iter().filter(is_inst);
        scopes.map(|(id, _)| Object::Scope(id)).chain(insts.map(Object::Inst)).collect()
    }

    fn pins(&self, pattern: &Pattern) -> Vec<Object> {
        let (netlist, libraries) = (&self.db.netlist, &self.db.libraries);
        let (owners, pin_pattern) = match pattern.cuts().pop() {
            Some((owner, pin)) => (self.cells(&owner), Some(pin)),
            None if pattern.literal().is_some() => return Vec::new(),
            None => {
                let hierarchical = self.hierarchical || matches!(pattern, Pattern::Regex(_));
                let everything = Pattern::new("*", Syntax::default());
                (everything.map(|all| Search { hierarchical, ..*self }.cells(&all)).unwrap_or_default(), None)
            }
        };
        let is_whole_match = pin_pattern.is_none().then(|| self.matcher(pattern, true));
        let is_match = |scope: ScopeId, owner: &str, pin: &str, is_bus_bit: bool| match &pin_pattern {
            Some(pattern) => pattern.matches_bit(pin, is_bus_bit),
            None => is_whole_match.as_ref().is_some_and(|is_match| is_match(scope, &format!("{owner}/{pin}"))),
        };
        let mut found = Vec::new();
        for owner in owners {
            match owner {
                Object::Inst(id) => {
                    let inst = &netlist.insts[id];
                    let pins = libraries.cells[inst.cell].pins.iter();
                    let pins = pins.filter(|(_, pin)| is_match(inst.scope, netlist.inst_name(id), &pin.name, true));
                    found.extend(pins.map(|(index, _)| Object::Pin(netlist.pin(id, index))));
                }
                Object::Scope(id) => {
                    let scope = &netlist.scopes[id];
                    let parent = scope.parent.unwrap_or(id);
                    let pins = scope.pins.iter().enumerate();
                    let pins = pins.filter(|(_, pin)| is_match(parent, &scope.path, &pin.name, pin.is_bus_bit));
                    found.extend(pins.map(|(index, _)| Object::ScopePin(id, index as u32)));
                }
                _ => {}
            }
        }
        found
    }

    fn nets(&self, pattern: &Pattern) -> Vec<Object> {
        let netlist = &self.db.netlist;
        let (is_match, prefix) = (self.matcher(pattern, true), self.prefix(pattern));
        let mut found: Vec<NetId> = self.index.nets(self.db, &prefix);
        found.retain(|net| is_match(netlist.nets[*net].scope, netlist.net_name(*net)));
        let mut aliases = netlist.aliases().filter(|(name, _)| name.starts_with(&*prefix)).peekable();
        if aliases.peek().is_some() {
            let scopes: HashMap<&str, ScopeId> = netlist.scopes.iter().map(|(id, scope)| (&*scope.path, id)).collect();
            let scope_of = |name: &str| name.rmatch_indices('/').find_map(|(at, _)| scopes.get(&name[..at]).copied());
            found.extend(
                aliases
                    .filter(|(name, _)| is_match(scope_of(name).unwrap_or(ScopeId::top()), name))
                    .map(|alias| alias.1),
            );
            found.sort_unstable_by_key(|net| net.index());
            found.dedup();
        }
        found.into_iter().filter(|net| netlist.nets[*net].alive).map(Object::Net).collect()
    }

    /// `library/cell`, or a bare `cell` of any library.
    fn lib_cells(&self, pattern: &Pattern) -> Vec<CellId> {
        let libraries = &self.db.libraries;
        let cut = pattern.cuts().pop();
        let is_match = |id: CellId, cell: &Cell| {
            libraries.library_of(id).is_some_and(|library| match (&cut, pattern) {
                (Some((outer, inner)), _) => outer.matches(&library.name) && inner.matches(&cell.name),
                (None, Pattern::Regex(regex)) if regex.as_str().contains('/') => {
                    pattern.matches(&format!("{}/{}", library.name, cell.name))
                }
                (None, _) => pattern.matches(&cell.name),
            })
        };
        libraries.cells.iter().filter(|(id, cell)| is_match(*id, cell)).map(|(id, _)| id).collect()
    }

    fn lib_pins(&self, pattern: &Pattern) -> Vec<Object> {
        let cells = &self.db.libraries.cells;
        let Some((owner, pin)) = pattern.cuts().pop() else {
            let all = cells.iter().flat_map(|(id, cell)| cell.pins.ids().map(move |pin| Object::LibPin(id, pin)));
            return all.filter(|pin| pattern.matches(&pin.name(self.db))).collect();
        };
        let pins_of = |id: CellId| cell_pins(&cells[id], &pin).map(move |index| Object::LibPin(id, index));
        self.lib_cells(&owner).into_iter().flat_map(pins_of).collect()
    }
}
