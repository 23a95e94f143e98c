//! Variables: call frames, namespaces, arrays and the links that `upvar` makes.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use hashbrown::HashMap;

use super::value::Dict;
use super::{Outcome, Unwind, Value, fault};

#[derive(Default)]
enum Content {
    #[default]
    Unset,
    Scalar(Value),
    Array(Dict),
}

/// What a name stands for: a variable, or one element of an array.
#[derive(Clone, Default)]
struct Slot {
    content: Rc<RefCell<Content>>,
    element: Option<Rc<str>>,
}

impl Slot {
    fn holding(content: Content) -> Self {
        Self { content: Rc::new(RefCell::new(content)), element: None }
    }

    fn is_set(&self) -> bool {
        match (&*self.content.borrow(), &self.element) {
            (Content::Array(array), Some(key)) => array.contains_key(&**key),
            (content, element) => element.is_none() && !matches!(content, Content::Unset),
        }
    }
}

pub struct Frame {
    /// `None` outside a procedure, where variables belong to the namespace.
    locals: Option<HashMap<String, Slot>>,
    namespace: Rc<str>,
    /// The command that made it.
    pub words: Vec<Value>,
}

#[derive(Default)]
pub struct Variables {
    /// The variables of every namespace, by full name without the leading `::`.
    globals: HashMap<String, Slot>,
    /// Level 0, the global one, has no frame.
    pub frames: Vec<Frame>,
    /// Each with the patterns of the commands that it exports.
    pub namespaces: BTreeMap<String, Vec<String>>,
}

/// The full name, without the leading `::`, that `name` has when written in `namespace`.
pub fn qualify<'a>(namespace: &str, name: &'a str) -> Cow<'a, str> {
    match name.strip_prefix("::") {
        Some(absolute) => absolute.into(),
        None if namespace.is_empty() => name.into(),
        None => format!("{namespace}::{name}").into(),
    }
}

/// Splits `name(index)`.
fn split_element(name: &str) -> (&str, Option<&str>) {
    name.strip_suffix(')').and_then(|name| name.split_once('(')).map_or((name, None), |(a, key)| (a, Some(key)))
}

#[cold]
fn refuse(verb: &str, name: &str, key: Option<&str>, why: &str) -> Unwind {
    fault(format!("can't {verb} \"{name}{}\": {why}", key.map(|key| format!("({key})")).unwrap_or_default()))
}

impl Variables {
    pub fn define_standard(&mut self) {
        let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        let env = std::env::vars_os().map(|(name, value)| (text(name), text(value).into())).collect();
        self.globals.insert("env".to_owned(), Slot::holding(Content::Array(env)));
        let platform = [("platform", std::env::consts::FAMILY), ("machine", std::env::consts::ARCH)];
        let platform = platform.iter().map(|(key, value)| (key.to_string(), (*value).into())).collect();
        self.globals.insert("tcl_platform".to_owned(), Slot::holding(Content::Array(platform)));
        self.set_global("tcl_version", "8.6".into());
    }

    pub fn set_global(&mut self, name: &str, value: Value) {
        *self.globals.entry_ref(name).or_default().content.borrow_mut() = Content::Scalar(value);
    }

    pub fn namespace(&self) -> &str {
        self.frames.last().map_or("", |frame| &frame.namespace)
    }

    pub fn push_frame(&mut self, namespace: Rc<str>, arguments: Option<Vec<(&str, Value)>>, words: Vec<Value>) {
        let local = |(name, value): (&str, Value)| (name.to_owned(), Slot::holding(Content::Scalar(value)));
        let locals = arguments.map(|arguments| arguments.into_iter().map(local).collect());
        self.frames.push(Frame { locals, namespace, words });
    }

    pub fn pop_frame(&mut self) {
        self.frames.pop();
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
                let is_global = !self.globals.contains_key(&*own) && self.globals.contains_key(name);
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

    pub fn get(&mut self, name: &str) -> Outcome {
        let (name, key) = split_element(name);
        self.get_element(name, key)
    }

    pub fn get_element(&mut self, name: &str, key: Option<&str>) -> Outcome {
        let refuse = |why| refuse("read", name, key, why);
        let slot = self.find(name).ok_or_else(|| refuse("no such variable"))?;
        match (&*slot.content.borrow(), key.or(slot.element.as_deref())) {
            (Content::Scalar(value), None) => Ok(value.clone()),
            (Content::Array(array), Some(element)) => array.get(element).cloned().ok_or_else(|| {
                refuse(if key.is_some() && name != "::env" { "no such element in array" } else { "no such variable" })
            }),
            (Content::Unset, _) => Err(refuse("no such variable")),
            (Content::Scalar(_), Some(_)) => Err(refuse("variable isn't array")),
            (Content::Array(_), None) => Err(refuse("variable is array")),
        }
    }

    pub fn set(&mut self, name: &str, value: Value) -> Outcome {
        self.update(name, Value::default, |held| {
            *held = value;
            Ok(())
        })
    }

    /// Edits a variable in place and returns its new value. One that is not set starts as `initial`.
    pub fn update(
        &mut self,
        name: &str,
        initial: impl FnOnce() -> Value,
        edit: impl FnOnce(&mut Value) -> Outcome<()>,
    ) -> Outcome {
        let (name, key) = split_element(name);
        let slot = self.find_or_add(self.frames.len(), name);
        let element = key.or(slot.element.as_deref());
        let mut content = slot.content.borrow_mut();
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
        match (&mut *content, element) {
            (Content::Array(array), Some(element)) => drop(array.insert(element.to_owned(), value.clone())),
            (_, Some(element)) => *content = Content::Array([(element.to_owned(), value.clone())].into()),
            (_, None) => *content = Content::Scalar(value.clone()),
        }
        Ok(value)
    }

    pub fn exists(&mut self, name: &str) -> bool {
        match split_element(name) {
            (name, None) => self.find(name).is_some_and(Slot::is_set),
            (name, Some(key)) => self.with_array(name, |array| array.contains_key(key)) == Some(true),
        }
    }

    pub fn unset(&mut self, name: &str) -> Outcome<()> {
        let exists = self.exists(name);
        let (name, key) = split_element(name);
        if !exists {
            let is_array = self.with_array(name, |_| ()).is_some();
            return Err(refuse(
                "unset",
                name,
                key,
                if is_array { "no such element in array" } else { "no such variable" },
            ));
        }
        let slot = self.find_or_add(self.frames.len(), name);
        match (&mut *slot.content.borrow_mut(), key.or(slot.element.as_deref())) {
            (Content::Array(array), Some(element)) => drop(array.swap_remove(element)),
            (content, _) => *content = Content::Unset,
        }
        Ok(())
    }

    /// `None` if `name` is not an array.
    pub fn with_array<T>(&mut self, name: &str, visit: impl FnOnce(&mut Dict) -> T) -> Option<T> {
        match &mut *self.find(name).filter(|slot| slot.element.is_none())?.content.borrow_mut() {
            Content::Array(array) => Some(visit(array)),
            _ => None,
        }
    }

    pub fn set_array(&mut self, name: &str, entries: Dict) -> Outcome<()> {
        let slot = self.find_or_add(self.frames.len(), name);
        match (&mut *slot.content.borrow_mut(), &slot.element) {
            (Content::Array(array), None) => array.extend(entries),
            (content @ Content::Unset, None) => *content = Content::Array(entries),
            _ => return Err(refuse("array set", name, None, "variable isn't array")),
        }
        Ok(())
    }

    /// Makes `local` another name for `other`, a variable of the frame at `level`.
    pub fn link(&mut self, level: usize, other: &str, local: &str) -> Outcome<()> {
        let (other, key) = split_element(other);
        let mut target = self.find_or_add(level, other).clone();
        target.element = key.map(Rc::from).or(target.element);
        let slot = self.find_or_add(self.frames.len(), local);
        if slot.is_set() && Rc::strong_count(&slot.content) == 1 {
            return Err(fault(format!("variable \"{local}\" already exists")));
        }
        *slot = target;
        Ok(())
    }

    pub fn in_procedure(&self) -> bool {
        self.frames.last().is_some_and(|frame| frame.locals.is_some())
    }

    /// The names that are set, in order: the running procedure's, or else those of every namespace.
    pub fn names(&self, local: bool) -> Vec<String> {
        let locals = self.frames.last().and_then(|frame| frame.locals.as_ref()).filter(|_| local);
        let set = locals.unwrap_or(&self.globals).iter().filter(|(_, slot)| slot.is_set());
        set.map(|(name, _)| name.clone()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    pub fn delete_namespace(&mut self, namespace: &str) {
        let prefix = format!("{namespace}::");
        self.globals.retain(|name, _| !name.starts_with(&prefix));
        self.namespaces.retain(|name, _| name != namespace && !name.starts_with(&prefix));
    }
}
