//! The Rhai front end.

mod bindings;
mod convert;
mod errors;
mod imports;
mod prepass;

use std::cell::RefCell;
use std::rc::Rc;

use ::rhai::{AST, CallFnOptions, Dynamic, Engine, Module, Scope};

pub use convert::{display, figure, read_argument};
pub use prepass::{KEYWORDS, is_identifier};

use super::{Language, Shell, TYPED, catalog};
use crate::base::{Diagnostic, Location, Result};
use crate::command::Value;
use bindings::Link;
use prepass::Known;

const MAX_CALLS: usize = 1000;
const MAX_SYNTAX_DEPTH: usize = 256;

/// The files of stdlib/, whose functions every script can call.
const STDLIB: &[&str] = &[
    include_str!("../../../stdlib/options.rhai"),
    include_str!("../../../stdlib/qor.rhai"),
    include_str!("../../../stdlib/sizing.rhai"),
    include_str!("../../../stdlib/period.rhai"),
    include_str!("../../../stdlib/placement.rhai"),
];
const STDLIB_NAME: &str = "<stdlib>";

pub fn is_stdlib(file: &str) -> bool {
    file == STDLIB_NAME
}

pub fn is_complete(text: &str) -> bool {
    let known = Known { is_command: &|name| catalog::find(name, true).is_ok(), is_variable: &|_| false };
    prepass::rewrite(text, &known).map_or_else(|fault| !fault.is_unfinished, |rewritten| !rewritten.is_open)
}

pub struct Runtime {
    engine: Engine,
    /// The variables. A running script has taken them out, and may lend a copy to one that it runs.
    scope: RefCell<Scope<'static>>,
    /// The functions of earlier scripts and typed lines, the latest last.
    functions: RefCell<Vec<Rc<AST>>>,
    stdlib: Rc<Module>,
    /// Typed `import` statements, which hold for later lines.
    typed_imports: RefCell<Vec<String>>,
}

impl Runtime {
    pub fn new(shell: &Shell) -> Self {
        let link = Link(shell.me.clone());
        let mut engine = Engine::new();
        engine
            .set_max_call_levels(MAX_CALLS)
            .set_max_expr_depths(MAX_SYNTAX_DEPTH, MAX_SYNTAX_DEPTH)
            .set_fail_on_invalid_map_property(true)
            .set_module_resolver(imports::Neighbours::new(link.clone()));
        bindings::register(&mut engine, &link);
        watch(&mut engine, &link);
        let stdlib = compile(&engine, &STDLIB.concat(), &Location::new(STDLIB_NAME, 1), &Scope::new());
        let stdlib = Module::eval_ast_as_new(Scope::new(), &stdlib.expect("stdlib is tested").0, &engine);
        let stdlib = Rc::new(stdlib.expect("stdlib only defines functions"));
        engine.register_global_module(stdlib.clone());
        let mut scope = Scope::new();
        for (name, text) in &shell.defines {
            scope.push_dynamic(name.as_str(), convert::to_rhai(&shell.session.borrow(), &read_argument(text)));
        }
        Self { engine, stdlib, scope: scope.into(), functions: RefCell::default(), typed_imports: RefCell::default() }
    }

    pub fn run(&self, shell: &Shell, text: &str, start: &Location) -> Result<Value> {
        let is_typed = &*start.file == TYPED;
        let earlier_imports = if is_typed { self.typed_imports.borrow().concat() } else { String::new() };
        let (ast, imports) = compile(&self.engine, &(earlier_imports + text), start, &self.scope.borrow())?;
        if ast.has_functions() {
            self.warn_of_hidden(shell, &ast, start)?;
            self.functions.borrow_mut().push(Rc::new(ast.clone_functions_only()));
        }
        let mut scope = self.scope.take();
        let result = self.engine.eval_ast_with_scope::<Dynamic>(&mut scope, &ast);
        self.scope.replace(scope);
        let result =
            result.map_err(|error| errors::diagnose(*error, &start.file).at(Location::new(start.file.clone(), 0)))?;
        let value = convert::from_rhai(&shell.session.borrow(), &result);
        if !is_typed {
            // A script that ends by linking another design may return objects of the old one.
            return Ok(value.unwrap_or_default());
        }
        self.typed_imports.replace(imports);
        value
    }

    /// Outside its own script, a function loses to a built-in one of its name.
    fn warn_of_hidden(&self, shell: &Shell, ast: &AST, start: &Location) -> Result<()> {
        if shell.nesting.get() == 1 && &*start.file != TYPED {
            return Ok(());
        }
        for function in ast.iter_functions() {
            let (name, arity) = (function.name, function.params.len());
            if catalog::exact(name).is_some() || self.stdlib.get_script_fn(name, arity).is_some() {
                let detail = Diagnostic::error(format!("`{name}` is built in, so later code will not call this one"));
                shell.session.borrow_mut().warn("hidden-function", detail.hint("give it another name"));
            }
        }
        shell.print_remarks(&Location::new(start.file.clone(), 0))
    }

    /// Sets a variable of the script that called the running command.
    pub fn store_text(&self, name: &str, text: &str, appends: bool) -> Result<()> {
        let mut scope = self.scope.borrow_mut();
        if !is_identifier(name) || scope.is_constant(name) == Some(true) {
            return Err(Diagnostic::error(format!("`{name}` is not a variable that can be set")));
        }
        let before = scope.get(name).filter(|_| appends).map(Dynamic::to_string).unwrap_or_default();
        scope.set_or_push(name, before + text);
        Ok(())
    }

    pub fn variable_names(&self) -> Vec<String> {
        self.scope.borrow().iter_raw().map(|(name, ..)| name.to_owned()).collect()
    }

    /// The functions of the standard library, and those that scripts have defined.
    pub fn function_names(&self) -> Vec<String> {
        let built_in = self.stdlib.iter_script_fn_info().map(|(_, _, name, ..)| name.to_owned());
        let functions = self.functions.borrow();
        built_in
            .chain(functions.iter().flat_map(|ast| ast.iter_functions()).map(|function| function.name.to_owned()))
            .collect()
    }

    /// Calls a function that an earlier script defined, which the running one was compiled without.
    fn call_earlier(
        &self,
        shell: &Shell,
        name: &str,
        args: &mut [&mut Dynamic],
        is_method: bool,
    ) -> Result<Option<Dynamic>> {
        let arity = args.len() - usize::from(is_method);
        let defines = |ast: &&Rc<AST>| {
            ast.iter_functions().any(|function| function.name == name && function.params.len() == arity)
        };
        let Some(ast) = self.functions.borrow().iter().rev().find(defines).cloned() else { return Ok(None) };
        let (this, args) = args.split_at_mut(usize::from(is_method));
        let mut options = CallFnOptions::new().eval_ast(false);
        options.this_ptr = this.first_mut().map(|this| &mut **this);
        let args: Vec<Dynamic> = args.iter().map(|arg| (**arg).clone()).collect();
        shell.nested(Language::Rhai, || {
            let result = self.engine.call_fn_with_options(options, &mut Scope::new(), &ast, name, args);
            result.map(Some).map_err(|error| errors::diagnose(*error, ast.source().unwrap_or_default()))
        })
    }
}

/// Connects the engine's output and its pulse to the shell.
fn watch(engine: &mut Engine, link: &Link) {
    let [for_print, for_debug, for_progress, for_functions] = std::array::from_fn(|_| link.clone());
    // A closed pipe sets the exit code, which stops the script at its next step.
    engine.on_print(move |text| for_print.shell().print_or_stop(&format!("{text}\n")));
    engine.on_debug(move |text, source, position| {
        let at = errors::location(source.unwrap_or_default(), position);
        for_debug.shell().console.borrow_mut().message(&format!("{at}: {text}\n"));
    });
    engine.on_progress(move |_| {
        let shell = for_progress.shell();
        let too_deep = || shell.is_too_deep().then_some("scripts and functions nest more than the stack holds");
        let cause = shell.should_stop().then_some("interrupted").or_else(too_deep);
        cause.map(|cause| Dynamic::from(Diagnostic::error(cause)))
    });
    #[expect(deprecated, reason = "Rhai marks the hooks that may yet change in this way")]
    engine.on_missing_function(move |name, args, is_method, _| match catalog::exact(name) {
        Some(_) => Ok(None),
        None => for_functions.with(|shell| shell.rhai().call_earlier(shell, name, args, is_method)),
    });
}

/// The script, and its outermost `import` statements.
fn compile(engine: &Engine, text: &str, start: &Location, scope: &Scope) -> Result<(AST, Vec<String>)> {
    let is_typed = &*start.file == TYPED;
    // One letter is more likely a variable than the start of a command.
    let is_begun = |name: &str| is_typed && name.len() > 2 && catalog::names().any(|full| full.starts_with(name));
    let known = Known {
        is_command: &|name| catalog::exact(name).is_some() || is_begun(name),
        is_variable: &|name| scope.contains(name),
    };
    let rewritten = prepass::rewrite(text, &known).map_err(|fault| {
        Diagnostic::error(fault.message).at(Location::new(start.file.clone(), start.line + fault.line))
    })?;
    let text = "\n".repeat(start.line.saturating_sub(1) as usize) + rewritten.text.as_str();
    let mut ast = engine.compile(text).map_err(|error| errors::diagnose(error.into(), &start.file))?;
    ast.set_source(&*start.file);
    Ok((ast, rewritten.imports))
}
