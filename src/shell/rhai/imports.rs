//! `import`, which looks beside the importing file.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use ::rhai::{Engine, EvalAltResult, Module, ModuleResolver, Position, Scope};

use super::bindings::Link;
use super::errors::{Thrown, diagnose};
use crate::base::{Location, Result};
use crate::shell::{Language, Shell};

pub struct Neighbours {
    link: Link,
    /// Each file's text and module. A file runs again only when it has changed.
    loaded: RefCell<HashMap<PathBuf, (String, Rc<Module>)>>,
}

impl Neighbours {
    pub fn new(link: Link) -> Self {
        Self { link, loaded: RefCell::default() }
    }

    fn load(&self, shell: &Shell, engine: &Engine, path: &Path) -> Result<Rc<Module>> {
        let text = shell.read_script(path)?;
        let key = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if let Some((_, module)) = self.loaded.borrow().get(&key).filter(|(loaded, _)| *loaded == text) {
            return Ok(module.clone());
        }
        let start = Location::new(path.to_string_lossy(), 1);
        let (ast, _) = super::compile(engine, &text, &start, &Scope::new())?;
        let evaluate =
            || Module::eval_ast_as_new(Scope::new(), &ast, engine).map_err(|error| diagnose(*error, &start.file));
        let module = Rc::new(shell.nested(Language::Rhai, evaluate)?);
        self.loaded.borrow_mut().insert(key, (text, module.clone()));
        Ok(module)
    }
}

impl ModuleResolver for Neighbours {
    fn resolve(&self, engine: &Engine, source: Option<&str>, name: &str, position: Position) -> Thrown<Rc<Module>> {
        let folder = source.and_then(|source| Path::new(source).parent()).unwrap_or(Path::new(""));
        let path = folder.join(if name.ends_with(".rhai") { name.to_owned() } else { format!("{name}.rhai") });
        let loaded = self.link.with(|shell| self.load(shell, engine, &path));
        loaded.map_err(|error| Box::new(EvalAltResult::ErrorInModule(name.to_owned(), error, position)))
    }
}
