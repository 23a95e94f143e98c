//! Variables: call frames, namespaces, arrays and the links that `upvar` makes.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use hashbrown::HashMap;

use super::array::Array;
use super::{Outcome, Unwind, Value, coded, fault};
use crate::base::Location;

#[derive(Default)]
enum Content {
    #[default]
    Unset,
    Scalar(Value),
    Array(Array),
}

#[derive(Default)]
struct Variable {
    content: Content,
    /// The oldest first, each with the element that it is limited to.
    traces: Vec<(Option<Rc<str>>, Rc<Trace>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Array,
    Read,
    Write,
    Unset,
}

impl Operation {
    pub const ALL: [Self; 4] = [Self::Array, Self::Read, Self::Write, Self::Unset];

    pub fn name(self) -> &'static str {
        ["array", "read", "write", "unset"][self as usize]
    }
}

pub struct Trace {
    pub operations: Vec<Operation>,
    pub command: Value,
    /// `trace variable` names operations by their first letters.
    pub is_old_style: bool,
    pub has_run: Cell<bool>,
}

/// The address of a variable, and an element of it.
type Place = (usize, Option<Rc<str>>);

/// The traces that an operation runs, in order.
pub struct Watched {
    pub place: Place,
    pub traces: Vec<Rc<Trace>>,
}

/// What a name stands for: a variable, or one element of an array.
#[derive(Clone, Default)]
struct Slot {
    variable: Rc<RefCell<Variable>>,
    element: Option<Rc<str>>,
    is_link: bool,
}

impl Slot {
    fn holding(content: Content) -> Self {
        Self {
            variable: Rc::new(RefCell::new(Variable { content, traces: Vec::new() })),
            element: None,
            is_link: false,
        }
    }

    fn is_set(&self, key: Option<&str>) -> bool {
        match (&self.variable.borrow().content, key.or(self.element.as_deref())) {
            (Content::Array(array), Some(key)) => array.get(key).is_some(),
            (content, element) => element.is_none() && !matches!(content, Content::Unset),
        }
    }

    fn watched(&self, key: Option<&str>, operation: Operation) -> Option<Watched> {
        let (variable, key) = (self.variable.borrow(), key.or(self.element.as_deref()));
        let of = |wanted: Option<&str>| -> Vec<Rc<Trace>> {
            let own = variable.traces.iter().rev().filter(|(element, _)| element.as_deref() == wanted);
            own.filter(|(_, trace)| trace.operations.contains(&operation)).map(|(_, trace)| trace.clone()).collect()
        };
        let traces = [of(None), key.map(|key| of(Some(key))).unwrap_or_default()].concat();
        (!traces.is_empty()).then(|| Watched { place: (Rc::as_ptr(&self.variable).addr(), key.map(Rc::from)), traces })
    }
}

pub struct Frame {
    /// `None` outside a procedure, where variables belong to the namespace.
    locals: Option<HashMap<String, Slot>>,
    pub namespace: Rc<str>,
    /// The command that made it, and where that stands.
    pub words: Vec<Value>,
    pub called_at: Location,
    /// What `tailcall` has left to run in its place.
    pub successor: Option<Vec<Value>>,
}

impl Frame {
    pub fn of_namespace(namespace: Rc<str>, words: Vec<Value>, called_at: Location) -> Self {
        Self { locals: None, namespace, words, called_at, successor: None }
    }

    pub fn with_arguments(self, arguments: Vec<(&str, Value)>) -> Self {
        let local = |(name, value): (&str, Value)| (name.to_owned(), Slot::holding(Content::Scalar(value)));
        Self { locals: Some(arguments.into_iter().map(local).collect()), ..self }
    }

    pub fn is_procedure(&self) -> bool {
        self.locals.is_some()
    }

    /// The local variables whose end is traced.
    pub fn watched_locals(&self) -> impl Iterator<Item = (&str, Watched)> {
        let own =
            self.locals.iter().flatten().filter(|(_, slot)| !slot.is_link && !slot.variable.borrow().traces.is_empty());
        own.filter_map(|(name, slot)| Some((name.as_str(), slot.watched(None, Operation::Unset)?)))
    }
}

#[derive(Default)]
pub struct Namespace {
    /// Patterns of the commands that may be imported.
    pub exports: Vec<String>,
    /// Where else commands are looked for.
    pub path: Vec<String>,
    /// What runs in place of a command that is not found.
    pub unknown: Option<Value>,
}

#[derive(Default)]
pub struct Variables {
    /// The variables of every namespace, by full name without the leading `::`.
    globals: HashMap<String, Slot>,
    /// Level 0, the global one, has no frame.
    pub frames: Vec<Frame>,
    /// The global one has the empty name.
    pub namespaces: BTreeMap<String, Namespace>,
    /// The variables whose traces are running, and so do not start again.
    pub tracing: Vec<Place>,
    has_traces: bool,
}

/// The full name, without the leading `::`, that `name` has when written in `namespace`.
pub fn qualify<'a>(namespace: &str, name: &'a str) -> Cow<'a, str> {
    match name.strip_prefix("::") {
        // `[namespace current]::name` has four colons in the global namespace.
        Some(absolute) => absolute.trim_start_matches(':').into(),
        None if namespace.is_empty() => name.into(),
        None => format!("{namespace}::{name}").into(),
    }
}

/// The namespace and the last part of a name.
pub fn split_name(name: &str) -> (&str, &str) {
    name.rsplit_once("::").map_or(("", name), |(namespace, tail)| (namespace.trim_end_matches(':'), tail))
}

/// Splits `name(index)`.
pub fn split_element(name: &str) -> (&str, Option<&str>) {
    name.strip_suffix(')').and_then(|name| name.split_once('(')).map_or((name, None), |(a, key)| (a, Some(key)))
}

#[cold]
fn refuse(verb: &str, name: &str, key: Option<&str>, why: &str) -> Unwind {
    let message = format!("can't {verb} \"{name}{}\": {why}", key.map(|key| format!("({key})")).unwrap_or_default());
    match (why, verb) {
        ("no such variable" | "variable isn't array", _) => coded(message, ["TCL", "LOOKUP", "VARNAME", name]),
        (_, "read") => coded(message, ["TCL", "READ", "VARNAME"]),
        (_, "unset") => coded(message, ["TCL", "LOOKUP", "ELEMENT", key.unwrap_or_default()]),
        _ => coded(message, ["TCL", "WRITE", "VARNAME"]),
    }
}

impl Variables {
    pub fn set_global(&mut self, name: &str, value: Value) {
        self.globals.entry_ref(name).or_default().variable.borrow_mut().content = Content::Scalar(value);
    }

    pub fn set_global_array(&mut self, name: &str, entries: impl IntoIterator<Item = (String, String)>) {
        let mut array = Array::default();
        entries.into_iter().for_each(|(key, value)| array.add(key, value.into()));
        self.globals.insert(name.to_owned(), Slot::holding(Content::Array(array)));
    }

    pub fn namespace(&self) -> &str {
        self.frames.last().map_or("", |frame| &frame.namespace)
    }

    /// Makes those around it too.
    pub fn make_namespace(&mut self, name: &str) -> &mut Namespace {
        for outer in std::iter::successors(Some(name), |name| (!name.is_empty()).then(|| split_name(name).0)) {
            self.namespaces.entry(outer.to_owned()).or_default();
        }
        self.namespaces.entry(name.to_owned()).or_default()
    }

    /// The table that holds `name` as seen from `level`, and its key there.
    fn home<'n>(&mut self, level: usize, name: &'n str) -> (&mut HashMap<String, Slot>, Cow<'n, str>) {
        let Some(frame) = level.checked_sub(1).and_then(|index| self.frames.get_mut(index)) else {
            return (&mut self.globals, qualify("", name));
        };
        match &mut frame.locals {
            Some(locals) if !name.as_bytes().windows(2).any(|pair| pair == b"::") => (locals, name.into()),
            _ => {
                let own = qualify(&frame.namespace, name);
                let is_elsewhere = || !self.namespaces.contains_key(split_name(&own).0) && !name.starts_with("::");
                let is_global =
                    !self.globals.contains_key(&*own) && (self.globals.contains_key(name) || is_elsewhere());
                (&mut self.globals, if is_global { name.into() } else { own })
            }
        }
    }

    fn find(&mut self, name: &str) -> Option<&Slot> {
        let (table, key) = self.home(self.frames.len(), name);
        table.get(&*key)
    }

    fn find_or_add(&mut self, level: usize, name: &str) -> &mut Slot {
        let (table, key) = self.home(level, name);
        table.entry_ref(&*key).or_default()
    }

    /// Whether it is the global variable of that name, or a link to it.
    pub fn is_global(&mut self, name: &str) -> bool {
        let own = self.find(name).map(|slot| Rc::as_ptr(&slot.variable));
        own == self.globals.get(&*qualify("", name)).map(|slot| Rc::as_ptr(&slot.variable))
    }

    /// The full name of a variable of a namespace.
    pub fn which(&self, name: &str) -> Option<String> {
        let names = [qualify(self.namespace(), name), qualify("", name)];
        names.into_iter().find(|name| self.globals.contains_key(&**name)).map(Cow::into_owned)
    }

    pub fn get(&mut self, name: &str, key: Option<&str>) -> Outcome {
        let refuse = |why| refuse("read", name, key, why);
        let slot = self.find(name).ok_or_else(|| refuse("no such variable"))?;
        match (&slot.variable.borrow().content, key.or(slot.element.as_deref())) {
            (Content::Scalar(value), None) => Ok(value.clone()),
            (Content::Array(array), Some(element)) => array.get(element).cloned().ok_or_else(|| {
                let is_element = key.is_some() && !matches!(name, "::env" | "env");
                refuse(if is_element { "no such element in array" } else { "no such variable" })
            }),
            (Content::Unset, _) => Err(refuse("no such variable")),
            (Content::Scalar(_), Some(_)) => Err(refuse("variable isn't array")),
            (Content::Array(_), None) => Err(refuse("variable is array")),
        }
    }

    /// Edits a variable in place and returns its new value. One that is not set starts as `initial`.
    pub fn update(
        &mut self,
        name: &str,
        key: Option<&str>,
        initial: impl FnOnce() -> Value,
        edit: impl FnOnce(&mut Value) -> Outcome<()>,
    ) -> Outcome {
        let slot = self.find_or_add(self.frames.len(), name);
        let element = key.or(slot.element.as_deref());
        let content = &mut slot.variable.borrow_mut().content;
        let held = match (&mut *content, element) {
            (Content::Scalar(value), None) => Some(value),
            (Content::Array(array), Some(element)) => array.get_mut(element),
            (Content::Unset, _) => None,
            (Content::Scalar(_), Some(_)) => return Err(refuse("set", name, key, "variable isn't array")),
            (Content::Array(_), None) => return Err(refuse("set", name, key, "variable is array")),
        };
        if let Some(held) = held {
            edit(held)?;
            return Ok(held.clone());
        }
        let mut value = initial();
        edit(&mut value)?;
        if let Content::Unset = content {
            *content =
                if element.is_some() { Content::Array(Array::default()) } else { Content::Scalar(value.clone()) };
        }
        if let (Content::Array(array), Some(element)) = (content, element) {
            array.add(element.to_owned(), value.clone());
        }
        Ok(value)
    }

    pub fn exists(&mut self, name: &str, key: Option<&str>) -> bool {
        self.find(name).is_some_and(|slot| slot.is_set(key))
    }

    /// Its traces go with it.
    pub fn unset(&mut self, name: &str, key: Option<&str>) -> Outcome<()> {
        if !self.exists(name, key) {
            let is_array = self.with_array(name, |_| ()).is_some();
            return Err(refuse(
                "unset",
                name,
                key,
                if is_array { "no such element in array" } else { "no such variable" },
            ));
        }
        let (table, own) = self.home(self.frames.len(), name);
        let slot = table.entry_ref(&*own).or_default();
        let mut variable = slot.variable.borrow_mut();
        match (&mut variable.content, key.or(slot.element.as_deref())) {
            (Content::Array(array), Some(element)) => {
                array.remove(element);
                variable.traces.retain(|(traced, _)| traced.as_deref() != Some(element));
                return Ok(());
            }
            _ => *variable = Variable::default(),
        }
        drop(variable);
        if Rc::strong_count(&slot.variable) == 1 {
            table.remove(&*own);
        }
        Ok(())
    }

    /// `None` if `name` is not an array.
    pub fn with_array<T>(&mut self, name: &str, visit: impl FnOnce(&Array) -> T) -> Option<T> {
        match &self.find(name).filter(|slot| slot.element.is_none())?.variable.borrow().content {
            Content::Array(array) => Some(visit(array)),
            _ => None,
        }
    }

    pub fn make_array(&mut self, name: &str) -> Outcome<()> {
        let slot = self.find_or_add(self.frames.len(), name);
        match (&mut slot.variable.borrow_mut().content, &slot.element, split_element(name).1) {
            (Content::Array(_), None, None) => {}
            (content @ Content::Unset, None, None) => *content = Content::Array(Array::default()),
            _ => return Err(refuse("array set", name, None, "variable isn't array")),
        }
        Ok(())
    }

    /// Makes a variable of a namespace known, though it may have no value yet.
    pub fn declare(&mut self, name: &str) {
        self.find_or_add(0, name);
    }

    /// Makes `local` another name for `other`, a variable of the frame at `level`.
    pub fn link(&mut self, level: usize, other: &str, local: &str) -> Outcome<()> {
        if split_element(local).1.is_some() {
            return Err(fault(format!(
                "bad variable name \"{local}\": can't create a scalar variable that looks like an array element"
            )));
        }
        let (other, key) = split_element(other);
        let target = self.find_or_add(level, other).clone();
        let local_name =
            if self.in_procedure() { local.into() } else { format!("::{}", qualify(self.namespace(), local)) };
        let slot = self.find_or_add(self.frames.len(), &local_name);
        if !slot.is_link && Rc::ptr_eq(&slot.variable, &target.variable) {
            return Err(fault("can't upvar from variable to itself"));
        }
        if !slot.is_link && slot.is_set(None) {
            return Err(fault(format!("variable \"{local}\" already exists")));
        }
        *slot = Slot { variable: target.variable, element: key.map(Rc::from).or(target.element), is_link: true };
        Ok(())
    }

    pub fn in_procedure(&self) -> bool {
        self.frames.last().is_some_and(Frame::is_procedure)
    }

    /// The names of the running procedure, in order.
    pub fn local_names(&self, with_links: bool) -> BTreeSet<String> {
        let locals = self.frames.last().and_then(|frame| frame.locals.as_ref()).into_iter().flatten();
        let shown = locals.filter(|(_, slot)| if slot.is_link { with_links } else { slot.is_set(None) });
        shown.map(|(name, _)| name.clone()).collect()
    }

    /// The full names of the variables of every namespace, in order.
    pub fn global_names(&self) -> BTreeSet<String> {
        let shown = self.globals.iter().filter(|(name, slot)| slot.is_set(None) || name.contains("::"));
        shown.map(|(name, _)| name.clone()).collect()
    }

    pub fn delete_namespace(&mut self, namespace: &str) {
        let prefix = format!("{namespace}::");
        self.globals.retain(|name, _| !name.starts_with(&prefix));
        self.namespaces.retain(|name, _| name != namespace && !name.starts_with(&prefix));
    }

    pub fn watched(&mut self, name: &str, key: Option<&str>, operation: Operation) -> Option<Watched> {
        if !self.has_traces {
            return None;
        }
        let slot = self.find(name).filter(|slot| !slot.variable.borrow().traces.is_empty())?;
        slot.watched(key, operation).filter(|watched| !self.tracing.contains(&watched.place))
    }

    /// Edits the traces of exactly this variable or element, which are listed oldest first.
    pub fn edit_traces<T>(&mut self, name: &str, edit: impl FnOnce(&mut Vec<Rc<Trace>>) -> T) -> T {
        self.has_traces = true;
        let (name, key) = split_element(name);
        let slot = self.find_or_add(self.frames.len(), name);
        let (key, all) = (key.map(Rc::from).or(slot.element.clone()), &mut slot.variable.borrow_mut().traces);
        let mut own = all.extract_if(.., |(element, _)| *element == key).map(|(_, trace)| trace).collect();
        let result = edit(&mut own);
        all.extend(own.into_iter().map(|trace| (key.clone(), trace)));
        result
    }
}
