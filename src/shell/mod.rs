//! The front ends: Rhai, Tcl, the prompt and the command line.
//!
//! Invariant: the session is borrowed only while one handler runs, so scripts may nest freely.

mod builtin;
mod catalog;
pub mod cli;
mod console;
mod dialect;
mod dispatch;
#[cfg(test)]
mod edit_fuzz;
mod help;
mod progress;
mod prompt;
mod rhai;
mod scenarios;
mod signals;
mod tcl;
mod tcl_host;
mod transcript;

use std::cell::{Cell, OnceCell, RefCell};
use std::path::Path;
use std::rc::{Rc, Weak};

use indexmap::IndexMap;

pub use console::Console;

use crate::base::{Cancel, Diagnostic, Location, Result};
use crate::command::variables::Switches;
use crate::command::{Session, Value};
use crate::format::input::{self, FileKind};

/// How deep `source`, `import` and their kin may nest.
const MAX_NESTING: usize = 64;

/// The stack that scripts need to reach their limits on recursion.
pub const STACK_BYTES: usize = 128 << 20;

/// The name of typed input in locations. Messages leave it out.
const TYPED: &str = "<prompt>";

/// A language that the shell runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    /// Rhai, with command lines.
    Rhai,
    /// Tcl, which SDC is written in.
    Tcl,
}

impl Language {
    /// `None` when the extension does not tell.
    fn of_file(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
        match name.trim_end_matches(".gz").rsplit_once('.')?.1 {
            "rhai" => Some(Self::Rhai),
            "tcl" | "sdc" | "xdc" => Some(Self::Tcl),
            _ => None,
        }
    }

    fn prompt(self) -> &'static str {
        match self {
            Self::Rhai => "slackline> ",
            Self::Tcl => "tcl> ",
        }
    }

    /// Whether typed text can run, or needs another line.
    fn is_complete(self, text: &str) -> bool {
        match self {
            Self::Rhai => rhai::is_complete(text),
            Self::Tcl => tcl::is_complete(text),
        }
    }
}

pub struct Shell {
    me: Weak<Shell>,
    habits: &'static dialect::Habits,
    session: RefCell<Session>,
    console: RefCell<Console>,
    cancel: Cancel,
    tcl: OnceCell<tcl::Interp>,
    rhai: OnceCell<rhai::Runtime>,
    /// The script arguments, from `-D`.
    defines: IndexMap<String, String>,
    /// What Tcl's copies of the timer's variables say.
    published: Cell<Option<Switches>>,
    /// The lines typed at the prompt.
    history: RefCell<Vec<String>>,
    recorder: scenarios::Recorder,
    /// The language of the innermost script.
    language: Cell<Language>,
    nesting: Cell<usize>,
    /// How many transactions are under way.
    open_steps: Cell<usize>,
    /// The address of the stack where the outermost script began.
    stack_base: Cell<usize>,
    /// Whether a script has gone on after an error.
    has_survived_error: Cell<bool>,
    /// Set when the shell must end, with its exit code.
    exit: Cell<Option<u8>>,
}

impl Shell {
    pub fn new(console: Console, defines: IndexMap<String, String>) -> Rc<Self> {
        Self::with_habits(&dialect::NATIVE, console, defines)
    }

    fn with_habits(
        habits: &'static dialect::Habits,
        mut console: Console,
        defines: IndexMap<String, String>,
    ) -> Rc<Self> {
        let mut session = Session { progress: console.progress(), dialect: habits.dialect, ..Session::default() };
        (habits.start)(&mut session);
        console.layout = habits.message;
        Rc::new_cyclic(|me| Self {
            me: me.clone(),
            habits,
            published: Cell::new(None),
            history: RefCell::default(),
            cancel: session.cancel.clone(),
            session: RefCell::new(session),
            console: RefCell::new(console),
            tcl: OnceCell::new(),
            rhai: OnceCell::new(),
            defines,
            recorder: Default::default(),
            language: Cell::new(Language::Rhai),
            nesting: Cell::new(0),
            open_steps: Cell::new(0),
            stack_base: Cell::new(0),
            has_survived_error: Cell::new(false),
            exit: Cell::new(None),
        })
    }

    /// Runs a script in the language of its extension, or else in `otherwise`.
    pub fn run_file(&self, path: &Path, otherwise: Language) -> Result<Value> {
        self.run_file_as(path, Language::of_file(path).unwrap_or(otherwise))
    }

    fn run_file_as(&self, path: &Path, language: Language) -> Result<Value> {
        let text = self.read_script(path)?;
        self.run(language, &text, Location::new(path.to_string_lossy(), 1))
    }

    fn read_script(&self, path: &Path) -> Result<String> {
        self.recorder.note_input(path);
        input::read_text(path, FileKind::Script)
    }

    pub fn run(&self, language: Language, text: &str, start: Location) -> Result<Value> {
        self.nested(language, || match language {
            Language::Rhai => self.rhai().run(self, text, &start),
            Language::Tcl => tcl_host::run(self, text, start),
        })
    }

    /// Runs text as if typed at the prompt: command names may be cut short, and the result is shown.
    fn enter(&self, language: Language, text: &str) -> Result<()> {
        self.history.borrow_mut().extend(Some(text.trim().to_owned()).filter(|line| !line.is_empty()));
        let value = self.run(language, text, Location::new(TYPED, 1))?;
        let shown = match language {
            Language::Rhai if text.trim_end().ends_with(';') => String::new(),
            Language::Rhai => rhai::display(&self.session.borrow(), &value),
            Language::Tcl => self.session.borrow().text(&value),
        };
        if shown.is_empty() { Ok(()) } else { self.print(&format!("{}\n", shown.trim_end_matches('\n'))) }
    }

    /// Runs an argument of the running command, in its caller's language.
    fn run_block(&self, script: &str) -> Result<Value> {
        self.run(self.language.get(), script, self.caller())
    }

    fn caller(&self) -> Location {
        self.session.borrow().location.clone().unwrap_or_else(|| Location::new(TYPED, 1))
    }

    /// Makes all that `work` changes one step, which stays only if it succeeds and `keeps` says so.
    fn transaction<T>(
        &self,
        label: &str,
        work: impl FnOnce() -> Result<T>,
        keeps: impl FnOnce(&T) -> Result<bool>,
    ) -> Result<T> {
        let open = self.session.borrow_mut().db.begin();
        self.open_steps.update(|count| count + 1);
        let result = work().and_then(|value| Ok((keeps(&value)?, value)));
        self.open_steps.update(|count| count - 1);
        let mut session = self.session.borrow_mut();
        session.revision += u64::from(session.db.mark() != open.1);
        session.db.finish(open, label, matches!(result, Ok((true, _))));
        result.map(|(_, value)| value)
    }

    fn nested<T>(&self, language: Language, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let depth = self.nesting.get();
        if depth == MAX_NESTING {
            return Err(Diagnostic::error(format!("scripts nest more than {MAX_NESTING} deep"))
                .hint("look for a file that runs itself"));
        }
        if depth == 0 {
            self.stack_base.set(stack_address());
        }
        self.nesting.set(depth + 1);
        let outer = self.language.replace(language);
        let result = work();
        self.language.set(outer);
        self.nesting.set(depth);
        if depth == 0 {
            self.console.borrow_mut().count_held_warnings();
        }
        result
    }

    /// Built on first use, so that a Tcl script does not wait for it.
    fn rhai(&self) -> &rhai::Runtime {
        self.rhai.get_or_init(|| rhai::Runtime::new(self))
    }

    fn tcl(&self) -> &tcl::Interp {
        self.tcl.get_or_init(|| {
            let interp = tcl::Interp::new();
            for (name, value) in &self.defines {
                interp.set_global(name, value.as_str().into());
            }
            interp
        })
    }

    fn print(&self, text: &str) -> Result<()> {
        self.console.borrow_mut().print(text).map_err(|error| {
            if error.kind() == std::io::ErrorKind::BrokenPipe {
                self.exit.set(Some(cli::CLOSED_PIPE));
            }
            Diagnostic::error(format!("cannot write the output: {error}"))
        })
    }

    /// For callers that cannot pass an error on.
    fn print_or_stop(&self, text: &str) {
        if let Err(error) = self.print(text) {
            self.show_error(&error);
            self.exit.set(self.exit.get().or(Some(cli::FAILED)));
        }
    }

    /// Prints an error, unless it only stands for `exit`.
    fn show_error(&self, error: &Diagnostic) {
        if self.exit.get().is_none() {
            self.console.borrow_mut().error(error);
        }
    }

    /// The code that `exit` gave, which it takes back.
    pub fn take_exit(&self) -> Option<u8> {
        self.exit.take()
    }

    /// What a shell with no terminal has printed since the last call.
    pub fn take_output(&self) -> String {
        self.console.borrow_mut().take_recorded()
    }

    /// A design object becomes its name.
    pub fn to_json(&self, value: &Value) -> serde_json::Value {
        match value {
            Value::Unit => serde_json::Value::Null,
            Value::Bool(truth) => (*truth).into(),
            Value::Int(number) => (*number).into(),
            Value::Float(number) => (*number).into(),
            Value::Map(entries) => entries.iter().map(|(key, item)| (key.clone(), self.to_json(item))).collect(),
            Value::List(_) => value.items().iter().map(|item| self.to_json(item)).collect(),
            Value::Objects(objects) if objects.single().is_none() => self.to_json(&Value::list(value.items())),
            _ => self.session.borrow().text(value).into(),
        }
    }

    /// Each script counts its own calls, so only the stack shows how deep all of them are together.
    fn is_too_deep(&self) -> bool {
        self.nesting.get() > 0 && self.stack_base.get().abs_diff(stack_address()) > STACK_BYTES * 3 / 8
    }

    fn should_stop(&self) -> bool {
        self.exit.get().is_some() || self.cancel.is_requested()
    }
}

fn stack_address() -> usize {
    let marker = 0_u8;
    std::ptr::from_ref(std::hint::black_box(&marker)).addr()
}
