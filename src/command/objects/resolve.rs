//! From the names, patterns and collections in an argument to objects and ids.
//!
//! A pattern that matches nothing is a warning where several objects may be given, and an error where one is needed.

use indexmap::IndexSet;

use super::pattern::Syntax;
use super::relations::{leaf_insts, leaf_pins};
use super::search::Search;
use crate::base::{Diagnostic, Result};
use crate::command::{Object, ObjectKind, Session, Value};
use crate::constraints::ClockId;
use crate::design::Database;
use crate::library::CellId;
use crate::netlist::{InstId, NetId, PinId, ScopeId};

#[derive(Clone, Copy, Default)]
pub struct Query {
    pub syntax: Syntax,
    pub hierarchical: bool,
    pub quiet: bool,
    /// A name that matches nothing is an error.
    pub strict: bool,
    /// An object of another kind stands for its name, as in `get_nets [get_ports clk]`.
    pub renames: bool,
}

/// The objects that `value` names, in order and each once. A name is tried as each of `kinds` in turn.
pub fn resolve(session: &mut Session, value: &Value, kinds: &[ObjectKind]) -> Result<Vec<Object>> {
    Query::default().run(session, value, kinds)
}

/// The same, but there must be some, and every name must match.
pub fn every(session: &mut Session, value: &Value, kinds: &[ObjectKind]) -> Result<Vec<Object>> {
    let found = Query { strict: true, ..Query::default() }.run(session, value, kinds)?;
    if found.is_empty() { Err(none_given(kinds)) } else { Ok(found) }
}

fn none_given(kinds: &[ObjectKind]) -> Diagnostic {
    Diagnostic::error(format!("no {} is given: the list is empty", nouns(kinds)))
}

/// The one object that `value` must name.
pub fn one(session: &mut Session, value: &Value, kinds: &[ObjectKind]) -> Result<Object> {
    let text = |session: &Session| session.text(value).chars().take(80).collect::<String>();
    match (Query { quiet: true, ..Query::default() }).run(session, value, kinds)?[..] {
        [object] => Ok(object),
        [] if text(session).is_empty() => Err(none_given(kinds)),
        [] => Err(suggest(session, &text(session), kinds, format!("no {} named `{}`", nouns(kinds), text(session)))),
        ref several => {
            let count = several.len();
            Err(Diagnostic::error(format!("one {} is needed, but `{}` gives {count}", nouns(kinds), text(session))))
        }
    }
}

fn nouns(kinds: &[ObjectKind]) -> String {
    let nouns: Vec<&str> = kinds.iter().map(|kind| kind.noun()).collect();
    match nouns.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} or {last}", others.join(", ")),
        _ => nouns.concat(),
    }
}

fn suggest(session: &Session, word: &str, kinds: &[ObjectKind], message: String) -> Diagnostic {
    let (db, error) = (&session.db, Diagnostic::error(message));
    match kinds.first() {
        Some(ObjectKind::Clock) => {
            let error = if kinds.len() == 1 { error.hint("define it first with `create_clock`") } else { error };
            error.suggest(word, db.constraints.clocks.values().map(|clock| clock.name.as_str()))
        }
        Some(ObjectKind::Port) => error.suggest(word, db.netlist.ports.ids().map(|port| db.netlist.port_name(port))),
        Some(ObjectKind::LibCell) => {
            error.suggest(word, db.libraries.cells.values().iter().map(|cell| cell.name.as_str()))
        }
        _ => error,
    }
}

impl Query {
    pub fn run(self, session: &mut Session, value: &Value, kinds: &[ObjectKind]) -> Result<Vec<Object>> {
        use ObjectKind::{LibCell, LibPin, Library};
        match kinds.iter().any(|kind| matches!(kind, Library | LibCell | LibPin)) {
            true => session.db.require_libraries()?,
            false => session.db.require_design()?,
        }
        let mut found = Vec::new();
        self.gather(session, value, kinds, &mut found)?;
        Ok(distinct(found))
    }

    fn gather(self, session: &mut Session, value: &Value, kinds: &[ObjectKind], found: &mut Vec<Object>) -> Result<()> {
        match value {
            Value::Unit => Ok(()),
            Value::List(items) => items.iter().try_for_each(|item| self.gather(session, item, kinds, found)),
            Value::Objects(objects) => objects.iter().try_for_each(|object| self.admit(session, *object, kinds, found)),
            Value::Str(text) if !text.contains(|c: char| c.is_whitespace() || c == '{' || c == '"') => {
                self.search(session, text, kinds, found)
            }
            Value::Str(text) if text.contains("\\ ") => {
                let mut previous = ' ';
                let is_gap = |letter: char| std::mem::replace(&mut previous, letter) != '\\' && letter.is_whitespace();
                text.split(is_gap).try_for_each(|word| self.search(session, word.trim_end_matches("\\ "), kinds, found))
            }
            Value::Str(text) => value.items().iter().try_for_each(|item| match item.as_str() {
                // A list of lists, as `[list $ports $more]` makes.
                Some(word) if word.len() < text.len() && !self.syntax.regexp && word.matches('{').count() < 16 => {
                    self.gather(session, item, kinds, found)
                }
                word => self.search(session, word.unwrap_or_default(), kinds, found),
            }),
            other => self.search(session, &session.text(other), kinds, found),
        }
    }

    fn admit(self, session: &mut Session, object: Object, kinds: &[ObjectKind], found: &mut Vec<Object>) -> Result<()> {
        if kinds.contains(&object.kind()) {
            found.push(object);
            return Ok(());
        }
        let name = object.name(&session.db);
        if self.renames {
            let syntax = Syntax { exact: true, ..Syntax::default() };
            return Self { syntax, hierarchical: false, ..self }.search(session, &name, kinds, found);
        }
        Err(Diagnostic::error(format!("`{name}` is a {}, where a {} is needed", object.kind().noun(), nouns(kinds))))
    }

    fn search(self, session: &mut Session, word: &str, kinds: &[ObjectKind], found: &mut Vec<Object>) -> Result<()> {
        if word.is_empty() {
            return Ok(());
        }
        let mut search = Search::new(session);
        (search.syntax, search.hierarchical) = (self.syntax, self.hierarchical);
        let mut matches = search.find(word, kinds)?;
        if matches.is_empty() && kinds.contains(&ObjectKind::Cell) && !self.renames && word == session.db.netlist.top()
        {
            matches.push(Object::Scope(ScopeId::top()));
        }
        if matches.is_empty() && self.strict {
            return Err(suggest(session, word, kinds, format!("no {} matches `{word}`", nouns(kinds))));
        }
        if matches.is_empty() && !self.quiet {
            let mut warnings = std::mem::take(&mut session.warnings);
            warnings
                .warn("no-match", || suggest(session, word, kinds, format!("no {} matches `{word}`", nouns(kinds))));
            session.warnings = warnings;
        }
        found.extend(matches);
        Ok(())
    }
}

/// Drops repeats and keeps the order.
pub fn distinct<T: Ord + std::hash::Hash>(items: Vec<T>) -> Vec<T> {
    if items.is_sorted_by(|a, b| a < b) { items } else { IndexSet::<T>::from_iter(items).into_iter().collect() }
}

/// Leaf instances. An instance of a module stands for all those inside it.
pub fn insts(session: &mut Session, value: &Value) -> Result<Vec<InstId>> {
    let cells = resolve(session, value, &[ObjectKind::Cell])?;
    Ok(leaf_insts(&session.db, &cells))
}

/// Ports and pins of leaf instances. A pin of a module's instance stands for the sinks that it feeds.
pub fn pins(session: &mut Session, value: &Value) -> Result<Vec<PinId>> {
    let objects = resolve(session, value, &[ObjectKind::Port, ObjectKind::Pin])?;
    Ok(distinct(objects.into_iter().flat_map(|object| leaf_pins(&session.db, object)).collect()))
}

macro_rules! typed {
    ($($(#[$doc:meta])* $name:ident: $kind:ident => $id:ty;)*) => {$(
        $(#[$doc])*
        pub fn $name(session: &mut Session, value: &Value) -> Result<Vec<$id>> {
            let id = |object| if let Object::$kind(id) = object { Some(id) } else { None };
            Ok(resolve(session, value, &[ObjectKind::$kind])?.into_iter().filter_map(id).collect())
        }
    )*};
}

typed! {
    nets: Net => NetId;
    clocks: Clock => ClockId;
    /// A pattern finds a cell in every library that has it. `Libraries::find` gives the one that designs link to.
    lib_cells: LibCell => CellId;
}

pub fn not_leaf(db: &Database, object: Object) -> Diagnostic {
    Diagnostic::error(format!("`{}` belongs to a module, where a leaf cell is needed", object.name(db)))
}

pub fn one_inst(session: &mut Session, value: &Value) -> Result<InstId> {
    match one(session, value, &[ObjectKind::Cell])? {
        Object::Inst(inst) => Ok(inst),
        other => Err(not_leaf(&session.db, other)),
    }
}

/// A port, or a pin of a leaf instance.
pub fn one_pin(session: &mut Session, value: &Value) -> Result<PinId> {
    match one(session, value, &[ObjectKind::Port, ObjectKind::Pin])? {
        Object::Pin(pin) => Ok(pin),
        Object::Port(port) => Ok(session.db.netlist.port_pin(port)),
        other => Err(not_leaf(&session.db, other)),
    }
}

pub fn one_net(session: &mut Session, value: &Value) -> Result<NetId> {
    let Object::Net(net) = one(session, value, &[ObjectKind::Net])? else { unreachable!("only nets are sought") };
    Ok(net)
}

pub fn one_clock(session: &mut Session, value: &Value) -> Result<ClockId> {
    let Object::Clock(clock) = one(session, value, &[ObjectKind::Clock])? else {
        unreachable!("only clocks are sought")
    };
    Ok(clock)
}

/// The cell that designs link to, whichever library's variant of it is named.
pub fn one_lib_cell(session: &mut Session, value: &Value) -> Result<CellId> {
    if let Some(cell) = value.as_str().and_then(|name| session.db.libraries.find(name)) {
        return Ok(cell);
    }
    let found = Query { quiet: true, ..Query::default() }.run(session, value, &[ObjectKind::LibCell])?;
    let linked = |object| if let Object::LibCell(cell) = object { Some(linked_cell(session, cell)) } else { None };
    match distinct(found.into_iter().filter_map(linked).collect())[..] {
        [cell] => Ok(cell),
        _ => Err(one(session, value, &[ObjectKind::LibCell]).expect_err("there is none, or there are several")),
    }
}

pub fn linked_cell(session: &Session, cell: CellId) -> CellId {
    session.db.libraries.find(&session.db.libraries.cells[cell].name).unwrap_or(cell)
}
