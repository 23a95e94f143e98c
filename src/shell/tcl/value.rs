//! Tcl values: text, with a faster form kept beside it.
//!
//! Invariant: a list or dictionary that holds host objects is never replaced by its text.

use std::any::Any;
use std::cell::{OnceCell, RefCell};
use std::fmt;
use std::rc::Rc;

use indexmap::IndexMap;

use super::expr::Expr;
use super::list;
use super::number::{self, Number};
use super::parse::Script;
use crate::base::{Diagnostic, Location, Result};

/// An object of the host, or a collection of them.
pub trait Foreign: Any {
    /// The text of a single object.
    fn name(&self) -> String;

    /// `Some` for a collection, which scripts see as a list.
    fn count(&self) -> Option<usize>;

    fn element(&self, index: usize) -> Value;
}

pub(super) type Dict = IndexMap<String, Value>;

/// Lists nested deeper than this hold their elements as text, which bounds every walk over a value.
const MAX_NESTING: u8 = 64;

/// An element can take a hundred times the room of its text, so lists have a limit of their own.
const MAX_ELEMENTS: usize = 1 << 24;

pub(super) fn check_length(elements: usize) -> Result<()> {
    let error = || Diagnostic::error(format!("a list may have at most {MAX_ELEMENTS} elements"));
    if elements > MAX_ELEMENTS { Err(error()) } else { Ok(()) }
}

/// Makes room for more text. Running out of memory is an error, and not the end of the process.
pub(super) fn reserve(text: &mut String, more: usize) -> Result<()> {
    let reserved = text.try_reserve(more).or_else(|_| text.try_reserve_exact(more));
    reserved.map_err(|_| Diagnostic::error(format!("there is no memory for a value of {} bytes", text.len() + more)))
}

#[derive(Clone, Default)]
enum Form {
    #[default]
    Text,
    Number(Number),
    List(Rc<Vec<Value>>),
    Dict(Rc<Dict>),
    Foreign(Rc<dyn Foreign>),
    Script(Rc<Script>),
    Expr(Rc<Expr>),
}

/// Where a braced word stood in its file.
pub(super) struct Origin {
    pub at: Location,
    /// The word as written, if joining its continued lines changed it.
    pub source: Option<String>,
}

/// What is known of a list or dictionary without walking it.
#[derive(Clone, Copy, Default)]
struct Shape {
    /// About the length of its text.
    bytes: usize,
    depth: u8,
    has_foreign: bool,
}

impl Shape {
    fn admit(&mut self, element: &mut Value) {
        if element.0.shape.depth >= MAX_NESTING {
            *element = element.as_str().into();
        }
        self.bytes = self.bytes.saturating_add(element.bytes() + 1);
        self.depth = self.depth.max(element.0.shape.depth + 1);
        self.has_foreign |= element.has_foreign();
    }
}

#[derive(Default)]
struct Cell {
    text: OnceCell<String>,
    form: RefCell<Form>,
    shape: Shape,
    origin: Option<Box<Origin>>,
}

/// Parsing nested braces level by level leaves a chain of lists, too long to free by recursion.
impl Drop for Cell {
    fn drop(&mut self) {
        let take_elements = |cell: &mut Cell| match cell.form.get_mut() {
            Form::List(elements) => Rc::get_mut(elements).map(std::mem::take),
            _ => None,
        };
        let Some(mut pending) = take_elements(self) else { return };
        while let Some(mut value) = pending.pop() {
            pending.extend(Rc::get_mut(&mut value.0).and_then(take_elements).unwrap_or_default());
        }
    }
}

#[derive(Clone)]
pub struct Value(Rc<Cell>);

impl Value {
    fn new(text: OnceCell<String>, form: Form, shape: Shape) -> Self {
        Self(Rc::new(Cell { text, form: RefCell::new(form), shape, origin: None }))
    }

    pub fn list(mut elements: Vec<Value>) -> Self {
        let mut shape = Shape::default();
        elements.iter_mut().for_each(|element| shape.admit(element));
        Self::new(OnceCell::new(), Form::List(Rc::new(elements)), shape)
    }

    pub fn dict(entries: impl IntoIterator<Item = (String, Value)>) -> Self {
        let (mut dict, mut shape) = (Dict::from_iter(entries), Shape::default());
        for (key, value) in &mut dict {
            shape.bytes += key.len() + 1;
            shape.admit(value);
        }
        Self::new(OnceCell::new(), Form::Dict(Rc::new(dict)), shape)
    }

    pub fn foreign(object: Rc<dyn Foreign>) -> Self {
        Self::new(OnceCell::new(), Form::Foreign(object), Shape { has_foreign: true, ..Shape::default() })
    }

    pub(super) fn with_origin(text: String, origin: Origin) -> Self {
        let (form, shape) = Default::default();
        Self(Rc::new(Cell { text: text.into(), form, shape, origin: Some(Box::new(origin)) }))
    }

    pub fn as_str(&self) -> &str {
        self.0.text.get_or_init(|| match self.form() {
            Form::Number(number) => number.to_string(),
            Form::Foreign(object) if object.count().is_none() => object.name(),
            Form::List(_) | Form::Dict(_) | Form::Foreign(_) => list::join(&self.elements().unwrap_or_default()),
            Form::Text | Form::Script(_) | Form::Expr(_) => String::new(),
        })
    }

    pub fn as_foreign(&self) -> Option<Rc<dyn Foreign>> {
        match &*self.0.form.borrow() {
            Form::Foreign(object) => Some(object.clone()),
            _ => None,
        }
    }

    /// The elements of a Tcl list that holds host objects at any depth.
    pub fn list_with_foreign(&self) -> Option<Rc<Vec<Value>>> {
        (self.has_foreign() && self.as_foreign().is_none()).then(|| self.elements().ok()).flatten()
    }

    pub fn elements(&self) -> Result<Rc<Vec<Value>>> {
        Ok(match self.form() {
            Form::List(elements) => elements,
            Form::Dict(dict) => Rc::new(dict.iter().flat_map(|(k, v)| [k.as_str().into(), v.clone()]).collect()),
            Form::Foreign(object) => match object.count() {
                Some(count) => Rc::new((0..count).map(|index| object.element(index)).collect()),
                None => Rc::new(vec![self.clone()]),
            },
            Form::Number(_) => Rc::new(vec![self.clone()]),
            Form::Text | Form::Script(_) | Form::Expr(_) => {
                let elements = Rc::new(list::split(self.as_str())?);
                self.remember(Form::List(elements.clone()));
                elements
            }
        })
    }

    /// A value that stays in list form, whatever else this one is used as.
    pub(super) fn as_list(&self) -> Result<Value> {
        Ok(Self::new(OnceCell::new(), Form::List(self.elements()?), self.shape_for_edit()))
    }

    /// The length as a list. A collection is not expanded to find it.
    pub(super) fn count(&self) -> Result<usize> {
        match self.as_foreign().and_then(|object| object.count()) {
            Some(count) => Ok(count),
            None => Ok(self.elements()?.len()),
        }
    }

    pub(super) fn element(&self, index: usize) -> Result<Option<Value>> {
        match self.as_foreign().and_then(|object| Some((object.count()?, object))) {
            Some((count, object)) => Ok((index < count).then(|| object.element(index))),
            None => Ok(self.elements()?.get(index).cloned()),
        }
    }

    pub(super) fn entries(&self) -> Result<Rc<Dict>> {
        if let Form::Dict(dict) = self.form() {
            return Ok(dict);
        }
        let elements = self.elements()?;
        if elements.len() % 2 == 1 {
            return Err(Diagnostic::error("missing value to go with key"));
        }
        let dict: Rc<Dict> = Rc::new(elements.chunks(2).map(|pair| (pair[0].to_string(), pair[1].clone())).collect());
        if dict.len() * 2 == elements.len() && !self.has_foreign() {
            self.remember(Form::Dict(dict.clone()));
        }
        Ok(dict)
    }

    pub(super) fn number(&self) -> Option<Number> {
        if let Form::Number(number) = &*self.0.form.borrow() {
            return Some(*number);
        }
        number::parse(self.as_str())
    }

    pub(super) fn script(&self) -> Result<Rc<Script>> {
        if let Form::Script(script) = self.form() {
            return Ok(script);
        }
        let (text, start) = self.source();
        let script = Rc::new(Script::parse(text, start)?);
        self.remember(Form::Script(script.clone()));
        Ok(script)
    }

    pub(super) fn expression(&self) -> Result<Rc<Expr>> {
        if let Form::Expr(expr) = self.form() {
            return Ok(expr);
        }
        let (text, start) = self.source();
        let expr = Rc::new(Expr::parse(text, start)?);
        self.remember(Form::Expr(expr.clone()));
        Ok(expr)
    }

    /// The text as it was written and where, for parsing with true line numbers.
    pub(super) fn source(&self) -> (&str, Option<&Location>) {
        let origin = self.0.origin.as_deref();
        (origin.and_then(|origin| origin.source.as_deref()).unwrap_or_else(|| self.as_str()), origin.map(|o| &o.at))
    }

    pub(super) fn has_foreign(&self) -> bool {
        self.0.shape.has_foreign
    }

    /// About how long its text is, or would be.
    pub(super) fn bytes(&self) -> usize {
        self.0.text.get().map_or(self.0.shape.bytes, String::len)
    }

    /// Appends text, in place when nothing else shares the value.
    pub(super) fn append(&mut self, more: &str) -> Result<()> {
        let (mut text, len) = (String::new(), self.as_str().len());
        match Rc::get_mut(&mut self.0).and_then(|cell| cell.text.get_mut()) {
            Some(own) => reserve(own, more.len()).map(|()| std::mem::swap(own, &mut text))?,
            None => reserve(&mut text, len + more.len()).map(|()| text.push_str(self.as_str()))?,
        }
        *self = (text + more).into();
        Ok(())
    }

    /// Edits the value as a list, in place when nothing else shares it. `edit` is given the
    /// elements that join it, and returns those that left.
    pub(super) fn edit_list(
        &mut self,
        mut added: Vec<Value>,
        edit: impl FnOnce(&mut Vec<Value>, Vec<Value>) -> Vec<Value>,
    ) -> Result<()> {
        let mut elements = self.elements()?;
        check_length(elements.len() + added.len())?;
        let mut shape = self.shape_for_edit();
        *self = Self::default();
        added.iter_mut().for_each(|element| shape.admit(element));
        let removed = edit(Rc::make_mut(&mut elements), added);
        shape.bytes = shape.bytes.saturating_sub(removed.iter().map(|element| element.bytes() + 1).sum());
        *self = Self::new(OnceCell::new(), Form::List(elements), shape);
        Ok(())
    }

    pub(super) fn extend(&mut self, added: Vec<Value>) -> Result<()> {
        self.edit_list(added, |elements, added| elements.splice(elements.len().., added).collect())
    }

    /// Sets a key, or with `None` removes it, in place when nothing else shares the value.
    pub(super) fn put(&mut self, key: &str, mut value: Option<Value>) -> Result<()> {
        let mut dict = self.entries()?;
        let mut shape = self.shape_for_edit();
        *self = Self::default();
        value.iter_mut().for_each(|value| shape.admit(value));
        let old = match value {
            Some(value) => Rc::make_mut(&mut dict).insert(key.to_owned(), value),
            None => Rc::make_mut(&mut dict).shift_remove(key),
        };
        shape.bytes = old.map_or(shape.bytes + key.len(), |old| shape.bytes.saturating_sub(old.bytes() + 1));
        *self = Self::new(OnceCell::new(), Form::Dict(dict), shape);
        Ok(())
    }

    fn shape_for_edit(&self) -> Shape {
        Shape { bytes: self.bytes(), depth: self.0.shape.depth.max(1), ..self.0.shape }
    }

    fn form(&self) -> Form {
        self.0.form.borrow().clone()
    }

    fn remember(&self, form: Form) {
        if !self.has_foreign() {
            self.as_str();
            *self.0.form.borrow_mut() = form;
        }
    }
}

impl Default for Value {
    fn default() -> Self {
        thread_local!(static EMPTY: Value = String::new().into());
        EMPTY.with(Value::clone)
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::new(text.into(), Form::Text, Shape::default())
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<Number> for Value {
    fn from(number: Number) -> Self {
        Self::new(OnceCell::new(), Form::Number(number), Shape { bytes: 8, ..Shape::default() })
    }
}

impl From<i64> for Value {
    fn from(number: i64) -> Self {
        Number::Int(number.into()).into()
    }
}

impl From<usize> for Value {
    fn from(number: usize) -> Self {
        Number::Int(number as i128).into()
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Number::Real(number).into()
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        i64::from(truth).into()
    }
}

impl<T: Into<Value>> FromIterator<T> for Value {
    fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Self {
        Self::list(elements.into_iter().map(Into::into).collect())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}
