//! The command line.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail};
use indexmap::IndexMap;

use super::dialect::{self, Habits};
use super::dispatch::Use;
use super::{Console, Language, STACK_BYTES, Shell, TYPED, help, prompt, scenarios, signals, tcl, transcript};
use crate::base::{Diagnostic, Location, Result, closest};
use crate::command::variables;
use crate::format::input::{FileKind, Source};
use crate::report::counted;

pub const FAILED: u8 = 1;
const BAD_USAGE: u8 = 2;
const CHECK_FAILED: u8 = 3;
pub const INTERRUPTED: u8 = 130;
pub const CLOSED_PIPE: u8 = 141;

const USAGE: &str = "\
slackline times and optimises gate-level designs.

Usage: slackline [OPTIONS] [FILE...]
       slackline test [--accept] PATH...   Replay transcripts, and show or accept what differs
       slackline reference                 Print the command reference as Markdown
       slackline -links FOLDER             Make the links `sta` and `pt_shell`, which start a dialect

A FILE is a script: .rhai is Rhai, .tcl and .sdc are Tcl, and - is standard input.
Files and -x commands run in the order given. On a terminal the prompt follows.

  -demo           Load the built-in design first
  -x COMMAND      Run a line as if typed at the prompt
  -D NAME=VALUE   Give the scripts an argument
  -exit           Leave after the scripts, with no prompt
  -tcl            Use Tcl at the prompt, for -x and for standard input
  -dialect NAME   Follow the habits of `opensta` or `primetime`
  -log FILE       Copy all output to a file
  -result FILE    After a success, write the figures that run_scenarios merges
  -threads N      Use N threads, or `max` (the default)
  -no_splash      Print no greeting
  -version, -help

Each option also takes two dashes.
Exit codes: 0 success, 1 error, 2 bad usage, 3 failed assertion, 130 interrupted.
";

enum Step {
    File(PathBuf),
    Line(String),
    Stdin,
    /// Standard input, a command at a time, as if it were typed.
    Dialogue,
}

#[derive(Default)]
struct Options {
    steps: Vec<Step>,
    defines: IndexMap<String, String>,
    log: Option<PathBuf>,
    result: Option<PathBuf>,
    threads: Option<usize>,
    demo: bool,
    exit: bool,
    tcl: bool,
    no_splash: bool,
    no_init: bool,
}

enum Task {
    Run(&'static Habits, Options),
    Links(PathBuf),
    Test { paths: Vec<PathBuf>, accept: bool },
    Print(String),
}

/// Runs the program and returns its exit code.
pub fn main(args: impl Iterator<Item = OsString>) -> u8 {
    let complain = |error: anyhow::Error, code: u8| {
        Console::standard(None).error(&Diagnostic::error(format!("{error:#}")));
        code
    };
    let task = match parse(args.collect()) {
        Ok(task) => task,
        Err(error) => return complain(error, BAD_USAGE),
    };
    if let Ok(program) = std::env::current_exe() {
        scenarios::PROGRAM.get_or_init(|| program);
    }
    let work = move || match task {
        Task::Run(habits, options) => run(habits, options),
        Task::Links(folder) => {
            Ok(Console::standard(None).print(&dialect::make_links(&folder)?).map_or(CLOSED_PIPE, |()| 0))
        }
        Task::Test { paths, accept } => transcript::test(&paths, accept),
        Task::Print(text) => Ok(Console::standard(None).print(&text).map_or(CLOSED_PIPE, |()| 0)),
    };
    let thread = std::thread::Builder::new().name("shell".to_owned()).stack_size(STACK_BYTES).spawn(work);
    let joined =
        |thread: std::thread::JoinHandle<_>| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    thread.context("cannot start a thread").and_then(joined).unwrap_or_else(|error| complain(error, FAILED))
}

fn parse(args: Vec<OsString>) -> anyhow::Result<Task> {
    let habits = Habits::of_program(Path::new(&std::env::args_os().next().unwrap_or_default()));
    match args.first().and_then(|first| first.to_str()).filter(|_| habits.is_native()) {
        Some("test") => parse_test(&args[1..]),
        Some("reference") if args.len() == 1 => Ok(Task::Print(help::reference())),
        _ => parse_run(habits, args),
    }
}

fn parse_test(args: &[OsString]) -> anyhow::Result<Task> {
    let (mut paths, mut accept) = (Vec::new(), false);
    for arg in args {
        match arg.to_str().and_then(option_name) {
            Some("accept") => accept = true,
            Some("help" | "h") => return Ok(Task::Print(USAGE.to_owned())),
            Some(other) => bail!("`slackline test` has no option `-{other}`"),
            None => paths.push(arg.into()),
        }
    }
    if paths.is_empty() {
        bail!("`slackline test` needs a folder or a file of transcripts");
    }
    Ok(Task::Test { paths, accept })
}

fn option_name(arg: &str) -> Option<&str> {
    arg.strip_prefix("--").or_else(|| arg.strip_prefix('-')).filter(|name| !name.is_empty())
}

fn parse_run(mut habits: &'static Habits, args: Vec<OsString>) -> anyhow::Result<Task> {
    let mut options = Options::default();
    let mut args = args.into_iter();
    while let Some(arg) = args.next() {
        let Some(option) = arg.to_str().and_then(option_name) else {
            options.steps.push(if arg == "-" { Step::Stdin } else { Step::File(arg.into()) });
            continue;
        };
        let (name, mut attached) = match (option.strip_prefix('D'), option.split_once('=')) {
            (Some(definition), _) if !definition.is_empty() => ("D", Some(definition)),
            (_, Some((name, value))) => (name, Some(value)),
            _ => (option, None),
        };
        let mut value = || {
            attached
                .take()
                .map(OsString::from)
                .or_else(|| args.next())
                .with_context(|| format!("`-{name}` needs a value"))
        };
        let text = |value: OsString| value.into_string().map_err(|_| anyhow!("the value of `-{name}` is not UTF-8"));
        match name.replace('-', "_").as_str() {
            "x" => options.steps.push(Step::Line(text(value()?)?)),
            "D" => options.defines.extend([parse_definition(&text(value()?)?)?]),
            "log" => options.log = Some(value()?.into()),
            "result" => options.result = Some(value()?.into()),
            "threads" => options.threads = parse_threads(&text(value()?)?)?,
            "demo" => options.demo = true,
            "exit" => options.exit = true,
            "tcl" => options.tcl = true,
            "no_splash" => options.no_splash = true,
            "no_init" => options.no_init = true,
            "dialect" => habits = Habits::named(&text(value()?)?)?,
            "links" => return Ok(Task::Links(value()?.into())),
            "f" | "file" if !habits.is_native() => options.steps.push(Step::File(value()?.into())),
            "output_log_file" if !habits.is_native() => options.log = Some(value()?.into()),
            "help" | "h" => return Ok(Task::Print(USAGE.to_owned())),
            "version" | "V" => return Ok(Task::Print(format!("{}\n", habits.version))),
            _ => match closest(name, ["log", "threads", "demo", "exit", "tcl", "no_splash", "help", "version"]) {
                Some(near) => bail!("there is no option `-{name}`; did you mean `-{near}`?"),
                None => bail!("there is no option `-{name}`; `slackline --help` lists them"),
            },
        }
        if attached.is_some() {
            bail!("`-{name}` takes no value");
        }
    }
    Ok(Task::Run(habits, options))
}

fn parse_definition(text: &str) -> anyhow::Result<(String, String)> {
    match text.split_once('=') {
        Some((name, value)) if super::rhai::is_identifier(name) => Ok((name.to_owned(), value.to_owned())),
        _ => bail!("`-D` takes NAME=VALUE, with letters, digits and `_` in the name, not `{text}`"),
    }
}

fn parse_threads(text: &str) -> anyhow::Result<Option<usize>> {
    const MAX_THREADS: usize = 1024;
    match text.parse() {
        Ok(count @ 1..=MAX_THREADS) => Ok(Some(count)),
        _ if text == "max" => Ok(None),
        _ => bail!("`-threads` takes a number from 1 to {MAX_THREADS} or `max`, not `{text}`"),
    }
}

fn run(habits: &'static Habits, mut options: Options) -> anyhow::Result<u8> {
    if let Some(threads) = options.threads {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build_global().context("cannot start the threads")?;
    }
    let log = options.log.as_deref().map(|path| open_log(path, &options.steps)).transpose()?;
    let shell = Shell::with_habits(habits, Console::standard(log), std::mem::take(&mut options.defines));
    signals::catch(shell.cancel.clone()).context("cannot catch Ctrl-C")?;
    if let Some(file) = &options.result {
        shell.recorder.begin(file, &shell.defines);
    }
    let language = if options.tcl || !habits.is_native() { Language::Tcl } else { Language::Rhai };
    let is_terminal = io::stdin().is_terminal();
    if !is_terminal && !habits.is_native() && (options.steps.is_empty() || !options.exit) {
        options.steps.push(Step::Dialogue);
    } else if options.steps.is_empty() && !is_terminal {
        options.steps.push(Step::Stdin);
    }
    let startup = habits.startup_file.zip(std::env::home_dir()).map(|(name, home)| home.join(name));
    options.steps.splice(..0, startup.filter(|file| !options.no_init && file.is_file()).map(Step::File));
    let prompts = is_terminal && !options.exit;
    let mut code = match run_steps(&shell, &options, language, prompts) {
        Ok(()) if prompts => prompt::run(&shell, language)?,
        Ok(()) => 0,
        Err(error) => {
            shell.show_error(&error);
            shell.take_exit().unwrap_or_else(|| failure_code(&shell, &error))
        }
    };
    for error in tcl::flush_open_files() {
        shell.console.borrow_mut().error(&error);
        code = if code == 0 { FAILED } else { code };
    }
    signals::await_termination();
    // Other timers end well after such a script, and their flows rely on it.
    if code == 0 && habits.is_native() && shell.has_survived_error.get() {
        code = FAILED;
    }
    if code == 0
        && let Err(error) = shell.recorder.finish(&shell)
    {
        shell.show_error(&error);
        code = FAILED;
    }
    // Freeing a million cells one by one takes time, and the process is about to end.
    std::mem::forget(shell);
    Ok(code)
}

fn open_log(path: &Path, steps: &[Step]) -> anyhow::Result<File> {
    // `-log flow.tcl`, with the log's own name forgotten, must not erase the flow.
    if Language::of_file(path).is_some() || steps.iter().any(|step| matches!(step, Step::File(file) if file == path)) {
        bail!("`{}` is a script, so it cannot be the log", path.display());
    }
    File::create(path).with_context(|| format!("cannot write the log `{}`", path.display()))
}

fn run_steps(shell: &Shell, options: &Options, language: Language, prompts: bool) -> Result<()> {
    if prompts && !options.no_splash {
        let version = env!("CARGO_PKG_VERSION");
        shell.print(&format!("slackline {version}. `help` lists the commands, Tab completes, and Ctrl-D leaves.\n"))?;
    }
    if !shell.habits.prelude.is_empty() {
        shell.run(Language::Tcl, shell.habits.prelude, Location::new(TYPED, 1))?;
    }
    for (name, value) in shell.defines.iter().filter(|(name, _)| variables::find(name).is_some()) {
        shell.variable_assigned(name, value, &Location::new(TYPED, 1))?;
    }
    if options.demo {
        shell.call("load_demo", Vec::new(), &Location::new(TYPED, 1), Use::Print)?;
    }
    options.steps.iter().try_for_each(|step| match step {
        Step::File(path) => shell.run_file(path, language).map(drop),
        Step::Line(line) => shell.enter(language, line),
        Step::Stdin => {
            let text = Source::from_reader("<stdin>", io::stdin(), FileKind::Script)?.into_text()?;
            shell.run(language, &text, Location::new("<stdin>", 1)).map(drop)
        }
        Step::Dialogue => converse(shell, language),
    })
}

/// Answers each command as it comes, so that a program can drive the shell through a pipe.
fn converse(shell: &Shell, language: Language) -> Result<()> {
    let (mut pending, mut failures) = (Vec::new(), 0);
    loop {
        let read = io::stdin().lock().read_until(b'\n', &mut pending);
        let is_over = read.map_err(|error| Diagnostic::error(format!("cannot read standard input: {error}")))? == 0;
        let text = String::from_utf8_lossy(&pending);
        if is_over || language.is_complete(&text) {
            match shell.enter(language, &text) {
                Err(error) if shell.should_stop() => return Err(error),
                Err(error) => {
                    shell.show_error(&error);
                    failures += 1;
                }
                Ok(()) => {}
            }
            pending.clear();
        }
        match (is_over, failures) {
            (true, 0) => return Ok(()),
            (true, _) => return Err(Diagnostic::error(format!("{} failed", counted(failures, "command")))),
            (false, _) => {}
        }
    }
}

fn failure_code(shell: &Shell, error: &Diagnostic) -> u8 {
    if shell.cancel.is_requested() {
        INTERRUPTED
    } else if shell.session.borrow().is_failed_check(error) {
        CHECK_FAILED
    } else {
        FAILED
    }
}
