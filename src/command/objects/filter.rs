//! The expressions of `-filter`, such as `direction == in && name =~ d*`.

use std::cmp::Ordering;

use super::attributes::{attribute_of, find_attribute, is_attribute, unknown_attribute};
use super::pattern::{Pattern, Syntax};
use super::properties::is_users;
use crate::base::{Diagnostic, Result};
use crate::command::{Object, Session, Value};

const MAX_NESTING: usize = 100;

type Reader<T> = fn(&mut Session, &T, &str) -> Result<Option<Value>>;

pub enum Filter {
    Any(Vec<Filter>),
    All(Vec<Filter>),
    Not(Box<Filter>),
    Test(String, Test),
}

pub enum Test {
    IsTrue,
    IsDefined,
    Matches(Pattern, bool),
    /// Holds when the attribute compares to the text in this way, or with `false` when it does not.
    Compares(String, Ordering, bool),
}

impl Filter {
    pub fn parse(text: &str, syntax: Syntax) -> Result<Self> {
        let mut parser = Parser { whole: text, rest: text, syntax };
        let filter = parser.any(0)?;
        if parser.rest.trim().is_empty() { Ok(filter) } else { Err(parser.expected("`&&` or `||`")) }
    }

    pub fn keep(&self, session: &mut Session, objects: Vec<Object>) -> Result<Vec<Object>> {
        self.check_names(&|name| is_attribute(name, None) || is_users(session, name))?;
        self.select(session, objects, |session, object, name| find_attribute(session, *object, name))
    }

    /// The same for records, or for objects one by one.
    pub fn keep_values(&self, session: &mut Session, items: Vec<Value>) -> Result<Vec<Value>> {
        let is_known = |name: &str| match items.first() {
            Some(Value::Record(record)) => record.attribute(&session.db, name).is_some(),
            Some(Value::Map(fields)) => fields.contains_key(name),
            first => first.is_none() || is_attribute(name, None),
        };
        self.check_names(&|name| is_known(name) || is_users(session, name))?;
        self.select(session, items, attribute_of)
    }

    fn check_names(&self, is_known: &dyn Fn(&str) -> bool) -> Result<()> {
        match self {
            Self::Any(parts) | Self::All(parts) => parts.iter().try_for_each(|part| part.check_names(is_known)),
            Self::Not(inner) => inner.check_names(is_known),
            Self::Test(name, _) if is_known(name) => Ok(()),
            Self::Test(name, _) => Err(unknown_attribute(name, None)),
        }
    }

    fn select<T>(&self, session: &mut Session, items: Vec<T>, read: Reader<T>) -> Result<Vec<T>> {
        let mut kept = Vec::new();
        for item in items {
            if self.holds(session, &item, read)? {
                kept.push(item);
            }
        }
        Ok(kept)
    }

    fn holds<T>(&self, session: &mut Session, object: &T, read: Reader<T>) -> Result<bool> {
        match self {
            Self::Any(parts) => parts.iter().try_fold(false, |any, part| Ok(any || part.holds(session, object, read)?)),
            Self::All(parts) => parts.iter().try_fold(true, |all, part| Ok(all && part.holds(session, object, read)?)),
            Self::Not(inner) => Ok(!inner.holds(session, object, read)?),
            Self::Test(name, test) => {
                let value = read(session, object, name)?.unwrap_or_default();
                Ok(test.holds(session, name, &value))
            }
        }
    }
}

impl Test {
    fn holds(&self, session: &Session, name: &str, value: &Value) -> bool {
        match (self, value) {
            (_, Value::Unit) => false,
            (Self::IsDefined, _) => true,
            (Self::IsTrue, _) => *value == Value::Bool(true),
            (Self::Matches(pattern, wanted), _) => pattern.matches(&session.text(value)) == *wanted,
            (Self::Compares(text, order, wanted), _) => {
                let found = match (value, text.as_str()) {
                    (Value::Bool(truth), _) => truth.cmp(&(text == "1" || text.eq_ignore_ascii_case("true"))),
                    (Value::Int(_) | Value::Float(_), _) if text.parse::<f64>().is_ok() => {
                        value.as_number().partial_cmp(&text.parse().ok()).unwrap_or(Ordering::Equal)
                    }
                    // PrimeTime's words for a direction are shorter than OpenSTA's. Both are in use.
                    (_, "in" | "input" | "out" | "output" | "inout" | "bidirect") if name.ends_with("direction") => {
                        let short = |word: &str| word.replace("put", "").replace("bidirect", "inout");
                        short(&session.text(value)).cmp(&short(text))
                    }
                    // A library cell goes by its own name too.
                    (Value::Objects(objects), _)
                        if objects.len() == 1
                            && session.text(value).ends_with(&format!("/{text}"))
                            && matches!(objects[0], Object::LibCell(_)) =>
                    {
                        Ordering::Equal
                    }
                    _ => session.text(value).as_str().cmp(text),
                };
                (found == *order) == *wanted
            }
        }
    }
}

struct Parser<'a> {
    whole: &'a str,
    rest: &'a str,
    syntax: Syntax,
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> Diagnostic {
        let place =
            if self.rest.trim().is_empty() { "at its end".to_owned() } else { format!("at `{}`", self.rest.trim()) };
        Diagnostic::error(format!("the filter `{}` needs {what} {place}", self.whole.trim()))
    }

    fn eat(&mut self, token: &str) -> bool {
        let text = self.rest.trim_start();
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let found = text.get(..token.len()).is_some_and(|start| start.eq_ignore_ascii_case(token))
            && !(token.starts_with(is_word) && text[token.len()..].starts_with(is_word));
        if found {
            self.rest = &text[token.len()..];
        }
        found
    }

    fn any(&mut self, depth: usize) -> Result<Filter> {
        let mut parts = vec![self.all(depth)?];
        while self.eat("||") || self.eat("or") {
            parts.push(self.all(depth)?);
        }
        Ok(Filter::Any(parts))
    }

    fn all(&mut self, depth: usize) -> Result<Filter> {
        let mut parts = vec![self.term(depth)?];
        while self.eat("&&") || self.eat("and") {
            parts.push(self.term(depth)?);
        }
        Ok(Filter::All(parts))
    }

    fn term(&mut self, depth: usize) -> Result<Filter> {
        if depth > MAX_NESTING {
            return Err(Diagnostic::error(format!("a filter may nest at most {MAX_NESTING} deep")));
        }
        if self.eat("!") {
            return Ok(Filter::Not(Box::new(self.term(depth + 1)?)));
        }
        if self.eat("(") {
            let inner = self.any(depth + 1)?;
            return if self.eat(")") { Ok(inner) } else { Err(self.expected("`)`")) };
        }
        for (word, wanted) in [("defined", true), ("undefined", false)] {
            if self.eat(word) {
                let name = if self.eat("(") { self.attribute()? } else { return Err(self.expected("`(`")) };
                let test =
                    if self.eat(")") { Filter::Test(name, Test::IsDefined) } else { return Err(self.expected("`)`")) };
                return Ok(if wanted { test } else { Filter::Not(Box::new(test)) });
            }
        }
        Ok(Filter::Test(self.attribute()?, self.test()?))
    }

    fn attribute(&mut self) -> Result<String> {
        self.eat("@");
        match self.take_while(|c| c.is_alphanumeric() || c == '_') {
            "" => Err(self.expected("an attribute")),
            name => Ok(name.to_owned()),
        }
    }

    fn test(&mut self) -> Result<Test> {
        use Ordering::{Equal, Greater, Less};
        for (token, wanted) in [("=~", true), ("!~", false)] {
            if self.eat(token) {
                return Ok(Test::Matches(Pattern::new(self.operand()?, self.syntax)?, wanted));
            }
        }
        let comparisons = [
            ("==", Equal, true),
            ("!=", Equal, false),
            ("<=", Greater, false),
            (">=", Less, false),
            ("<", Less, true),
            (">", Greater, true),
        ];
        match comparisons.into_iter().find(|(token, ..)| self.eat(token)) {
            Some((_, order, wanted)) => Ok(Test::Compares(self.operand()?.to_owned(), order, wanted)),
            None => Ok(Test::IsTrue),
        }
    }

    fn operand(&mut self) -> Result<&'a str> {
        for (open, close) in [("\"", '"'), ("{", '}')] {
            if self.eat(open) {
                let (text, rest) =
                    self.rest.split_once(close).ok_or_else(|| self.expected(&format!("a closing `{close}`")))?;
                self.rest = rest;
                return Ok(text);
            }
        }
        match self.take_while(|c| !c.is_whitespace() && !"()&|".contains(c)) {
            "" => Err(self.expected("a value")),
            text => Ok(text),
        }
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let text = self.rest.trim_start();
        let (taken, rest) = text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()));
        self.rest = rest;
        taken
    }
}
