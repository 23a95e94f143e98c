//! What scripts can call: every command, the helpers of the pre-pass, and design objects.

use std::any::TypeId;
use std::rc::{Rc, Weak};

use ::rhai::{Array, Dynamic, Engine, EvalContext, FnPtr, ImmutableString, Map, NativeCallContext, Scope};

use super::convert::{Handle, figure, from_rhai, to_rhai};
use super::errors::{Thrown, diagnose, location, throw};
use crate::base::{Diagnostic, Location, Result};
use crate::command::{Command, Form, Kind, Value, Word, objects};
use crate::shell::builtin::verdict;
use crate::shell::dispatch::Use;
use crate::shell::{Shell, catalog};

/// The most arguments of a command's function. An array stands for more.
const MAX_ARITY: usize = 6;

/// The engine's way back to the shell that owns it.
#[derive(Clone)]
pub struct Link(pub Weak<Shell>);

impl Link {
    pub fn shell(&self) -> Rc<Shell> {
        self.0.upgrade().expect("the engine runs only within its shell")
    }

    pub fn with<T>(&self, work: impl FnOnce(&Shell) -> Result<T>) -> Thrown<T> {
        let shell = self.shell();
        work(&shell).map_err(|error| throw(&shell, error))
    }
}

pub fn register(engine: &mut Engine, link: &Link) {
    register_functions(engine, link);
    register_command_lines(engine, link);
    register_words(engine, link);
    register_objects(engine, link);
    register_trials(engine, link);
    engine
        .register_fn("format_number", |number: f64, digits: i64| format!("{number:.*}", digits.clamp(0, 17) as usize));
    engine.register_fn("format_number", figure);
    engine
        .register_type_with_name::<Diagnostic>("error")
        .register_get("message", |error: &mut Diagnostic| error.message.clone())
        .register_fn("to_string", |error: &mut Diagnostic| error.message.clone())
        .register_fn("to_debug", |error: &mut Diagnostic| error.to_string());
}

fn caller(context: &NativeCallContext) -> Location {
    location(context.call_source().unwrap_or_default(), context.call_position())
}

fn register_functions(engine: &mut Engine, link: &Link) {
    let any = [TypeId::of::<Dynamic>(); MAX_ARITY];
    for command in catalog::commands() {
        for (name, arity) in command.names().flat_map(|name| (0..=MAX_ARITY).map(move |arity| (name, arity))) {
            let link = link.clone();
            engine.register_raw_fn(name, &any[..arity], move |context, args| {
                link.with(|shell| {
                    let values = args.iter().map(|arg| from_rhai(&shell.session.borrow(), arg));
                    let words = function_words(command, values.collect::<Result<_>>()?);
                    let value = shell.call(command.name, words, &caller(&context), Use::Data)?;
                    Ok(to_rhai(&shell.session.borrow(), &value))
                })
            });
        }
    }
}

/// A map holds options, unless the command takes records and the keys are not its parameters.
fn function_words(command: &Command, values: Vec<Value>) -> Vec<Word> {
    let takes_records = (command.params.iter())
        .any(|param| param.form == Form::Positional && matches!(param.kind, Kind::Any | Kind::Objects(_)));
    let is_param = |key: &String| command.all_params().flat_map(|param| param.names()).any(|name| name == key);
    let is_record = |keys: Vec<&String>| {
        let takes_any = command.params.iter().any(|param| param.form == Form::Positional && param.kind == Kind::Any);
        takes_records && !keys.iter().copied().all(is_param) && (takes_any || keys.iter().any(|key| *key == "slack"))
    };
    let mut words = Vec::new();
    for value in values {
        match value {
            Value::Map(options) if !is_record(options.keys().collect()) => {
                words.extend(options.iter().map(|(name, value)| Word::Named(name.clone(), value.clone())));
            }
            value => words.push(Word::Literal(value)),
        }
    }
    words
}

/// `what_if` and `keep_if` on a closure.
fn register_trials(engine: &mut Engine, link: &Link) {
    for (name, may_keep) in [("what_if", false), ("keep_if", true)] {
        let link = link.clone();
        engine.register_fn(name, move |context: NativeCallContext, closure: FnPtr| {
            link.with(|shell| {
                let source = context.call_source().unwrap_or_default();
                let work = || closure.call_within_context(&context, ()).map_err(|error| diagnose(*error, source));
                let keeps = |value: &Dynamic| Ok(may_keep && verdict(&from_rhai(&shell.session.borrow(), value)?)?);
                shell.transaction(name, work, keeps)
            })
        });
    }
}

fn command_line(shell: &Shell, words: &Array, at: &Location, usage: Use) -> Result<Dynamic> {
    let Some((name, words)) = words.split_first() else { return Ok(Dynamic::UNIT) };
    let words = words.iter().map(|word| from_rhai(&shell.session.borrow(), word).map(Word::Typed));
    let value = shell.call(&name.to_string(), words.collect::<Result<_>>()?, at, usage)?;
    Ok(to_rhai(&shell.session.borrow(), &value))
}

fn register_command_lines(engine: &mut Engine, link: &Link) {
    for (name, usage) in [("command__", Use::Print), ("command_value__", Use::Data)] {
        let link = link.clone();
        engine.register_fn(name, move |context: NativeCallContext, words: Array| {
            link.with(|shell| command_line(shell, &words, &caller(&context), usage))
        });
    }
    // Only custom syntax can reach the caller's variables.
    let link = link.clone();
    let syntax = engine.register_custom_syntax(["command_in_scope__", "$expr$"], true, move |context, inputs| {
        let words = context.eval_expression_tree(&inputs[0])?.into_array().unwrap_or_default();
        let at = location(context.source().unwrap_or_default(), inputs[0].position());
        link.with(|shell| lending_variables(shell, context, || command_line(shell, &words, &at, Use::Print)))
    });
    syntax.expect("the syntax is well formed");
}

/// Lets the scripts that `work` runs read and set the caller's variables.
fn lending_variables<T>(shell: &Shell, context: &mut EvalContext, work: impl FnOnce() -> T) -> T {
    let mut lent = Scope::new();
    copy_variables(context.scope(), &mut lent);
    let outer = shell.rhai().scope.replace(lent);
    let result = work();
    copy_variables(&shell.rhai().scope.replace(outer), context.scope_mut());
    result
}

fn copy_variables(from: &Scope, to: &mut Scope) {
    for (name, is_constant, value) in from.clone_visible().iter_raw() {
        match (to.is_constant(name), is_constant) {
            (Some(true), true) => continue,
            (_, true) => to.push_constant_dynamic(name, value.clone()),
            (_, false) => to.set_or_push(name, value.clone()),
        };
    }
}

/// The calls that `$name`, `$name.property` and `$name[index]` become.
fn register_words(engine: &mut Engine, link: &Link) {
    let text = |shell: &Shell, value: &Dynamic| {
        let session = shell.session.borrow();
        from_rhai(&session, value).map(|value| session.text(&value))
    };
    let [for_word, for_property, for_item] = std::array::from_fn(|_| link.clone());
    engine.register_fn("word__", move |mut pieces: Array| match pieces.len() {
        1 => Ok(pieces.remove(0)),
        _ => for_word
            .with(|shell| pieces.iter().map(|piece| text(shell, piece)).collect::<Result<String>>().map(Dynamic::from)),
    });
    engine.register_fn("property__", move |value: &mut Dynamic, name: &str| {
        for_property.with(|shell| {
            if let Some(entries) = value.read_lock::<Map>() {
                let unknown = || Diagnostic::error(format!("this map has no field `{name}`"));
                return entries
                    .get(name)
                    .cloned()
                    .ok_or_else(|| unknown().suggest(name, entries.keys().map(|key| key.as_str())));
            }
            match (value.read_lock::<Handle>(), value.read_lock::<Array>()) {
                (Some(handle), _) => property(shell, *handle, name),
                (_, Some(items)) if name == "len" => Ok(Dynamic::from_int(items.len() as i64)),
                (_, Some(_)) => Err(Diagnostic::error(format!("an array has no property `{name}`"))
                    .hint("pick an item first, as in `$cells[0]`")),
                _ => Ok(format!("{}.{name}", text(shell, value)?).into()),
            }
        })
    });
    engine.register_fn("item__", move |value: &mut Dynamic, index: Dynamic| {
        for_item.with(|shell| {
            let item = match (value.read_lock::<Array>(), value.read_lock::<Map>(), index.as_int()) {
                (Some(items), _, Ok(at)) => {
                    items.get(if at < 0 { at + items.len() as i64 } else { at } as usize).cloned()
                }
                (Some(_), _, Err(_)) => None,
                (_, Some(entries), _) => entries.get(index.to_string().as_str()).cloned(),
                _ => Some(format!("{}[{index}]", text(shell, value)?).into()),
            };
            item.ok_or_else(|| Diagnostic::error(format!("there is no item `{index}`")))
        })
    });
}

fn property(shell: &Shell, handle: Handle, name: &str) -> Result<Dynamic> {
    let mut session = shell.session.borrow_mut();
    let object = handle.object(&session)?;
    let value = objects::attribute(&mut session, object, name)?;
    Ok(to_rhai(&session, &value))
}

fn register_objects(engine: &mut Engine, link: &Link) {
    let for_property = link.clone();
    let link = link.clone();
    let name = move |handle: &mut Handle| {
        link.with(|shell| {
            let session = shell.session.borrow();
            handle.object(&session).map(|object| object.name(&session.db))
        })
    };
    engine
        .register_type_with_name::<Handle>("object")
        // Rhai tries the indexer for a property that has no getter.
        .register_indexer_get(move |handle: &mut Handle, name: ImmutableString| {
            for_property.with(|shell| property(shell, *handle, &name))
        })
        .register_fn("to_string", name.clone())
        .register_fn("to_debug", name.clone());
    for (operator, wanted) in [("==", true), ("!=", false)] {
        let (left, right) = (name.clone(), name.clone());
        engine
            .register_fn(operator, move |one: Handle, other: Handle| (one == other) == wanted)
            .register_fn(operator, move |mut one: Handle, text: &str| {
                left(&mut one).map(|name| (name == text) == wanted)
            })
            .register_fn(operator, move |text: &str, mut one: Handle| {
                right(&mut one).map(|name| (name == text) == wanted)
            });
    }
}
