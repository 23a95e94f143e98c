//! `run_scenarios`: one flow run many times, each in a process of its own, merged into one table.
//!
//! Invariant: a scenario's result file exists only if its flow ran to the end.

mod local;
mod plan;
mod record;
mod slurm;
mod table;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

pub use record::Recorder;

use super::Shell;
use super::builtin::Builtin;
use crate::base::{Cancel, Diagnostic, Progress, Result};
use crate::command::{Args, Command, Example, Kind, Output, Param, Value};
use plan::Scenario;
use table::{Row, Status};

/// The running program, when that is slackline and not one that embeds it.
pub static PROGRAM: OnceLock<PathBuf> = OnceLock::new();

/// How many calls of `run_scenarios` have jobs under way.
static LAUNCHES: AtomicUsize = AtomicUsize::new(0);

pub fn are_running() -> bool {
    LAUNCHES.load(Ordering::SeqCst) > 0
}

pub const BUILTINS: &[Builtin] = &[
    Builtin {
        command: Command::of_shell("run_scenarios", "Run a flow over many modes, corners or periods, and merge the results.", Output::Table)
            .details(
                "Each scenario runs the flow in a fresh process, from the present folder, with its settings as `-D` arguments. \
                 It also gets `scenario`, its name, and `scenario_dir`, a folder of its own that holds its log. \
                 Every `-sweep` multiplies the scenarios.\n\n\
                 A finished result is kept, and is used again while its settings and the files that it read are unchanged. \
                 If a scenario fails or runs out of time, the others go on, and the command fails after printing the table.",
            )
            .params(&[
                Param::required("flow", Kind::File(&["rhai", "tcl"]), "The script to run."),
                Param::option("scenario", Kind::Any, "A name and its settings: `{slow lib=ss.lib}`, or a map with `name`.").repeatable(),
                Param::option("sweep", Kind::List, "An argument and its values: `{period 1.0 1.2}`.").repeatable(),
                Param::option("directory", Kind::File(&[]), "Where logs and results are kept.").default("scenarios"),
                Param::option("launcher", Kind::Choice(&["local", "slurm"]), "Local processes, or one Slurm job array.").default("local"),
                Param::option("jobs", Kind::Count, "How many run at once. Locally the default fills the cores."),
                Param::option("threads", Kind::Count, "Threads for each scenario.").default("1"),
                Param::option("time_limit", Kind::Number, "Seconds that each scenario may take."),
                Param::option("sbatch", Kind::List, "More options for `sbatch`: `{--partition=eda --mem=8G}`."),
                Param::flag("rerun", "Run even the scenarios that have a result."),
                Param::flag("allow_failures", "Warn of failed scenarios, and do not fail."),
            ])
            .fields(table::FIELDS)
            .examples(&[Example::new("", "run_scenarios period_flow.tcl -sweep {period 0.3 0.4}").shows("period_0.4")]),
        run: run_scenarios,
    },
    Builtin {
        command: Command::of_shell("record_result", "Add a column to this run's row in the table of `run_scenarios`.", Output::Value)
            .details("In a flow that runs on its own, it prints the name and the value.")
            .params(&[
                Param::required("name", Kind::Text, "The column."),
                Param::required("value", Kind::Any, "A number or a text."),
            ])
            .examples(&[Example::new("", "record_result buffers 12").shows("buffers: 12")]),
        run: record::record_result,
    },
];

/// One process to run.
struct Job {
    /// The program and its arguments.
    words: Vec<OsString>,
    log: PathBuf,
    result: PathBuf,
}

/// How a job's process ended.
#[derive(Clone, Debug, PartialEq, Eq)]
enum End {
    Finished,
    Failed(String),
    TimedOut,
    Interrupted,
}

struct Launch<'a> {
    directory: &'a Path,
    at_once: Option<usize>,
    threads: usize,
    time_limit: Option<Duration>,
    cancel: &'a Cancel,
    progress: &'a dyn Progress,
}

fn run_scenarios(shell: &Shell, args: &Args) -> Result<Value> {
    if shell.recorder.is_scenario() {
        return Err(Diagnostic::error("a scenario cannot run scenarios").hint("keep the flow in a file of its own"));
    }
    let flow: &Path = args.get("flow")?;
    crate::format::input::open(flow)?;
    let scenarios = plan::scenarios(&shell.session.borrow(), args)?;
    let progress = shell.session.borrow().progress.clone();
    let launch = launch_settings(args, &shell.cancel, &*progress)?;

    let jobs: Vec<Job> = scenarios.iter().map(|scenario| job(flow, scenario, &launch)).collect();
    let kept = |at: usize| record::load_current(&jobs[at].result, flow, &scenarios[at].arguments(launch.directory));
    let mut rows: Vec<Option<Row>> = (0..jobs.len())
        .map(|at| kept(at).filter(|_| !args.flag("rerun")).map(|values| Row::new(&scenarios[at], Status::Kept, values)))
        .collect();
    let missing: Vec<usize> = (0..jobs.len()).filter(|at| rows[*at].is_none()).collect();
    let due: Vec<&Job> = missing.iter().map(|at| &jobs[*at]).collect();
    due.iter().try_for_each(|job| job.prepare())?;
    let (launcher, sbatch) = (args.get::<&str>("launcher")?, args.opt::<Vec<String>>("sbatch")?.unwrap_or_default());
    LAUNCHES.fetch_add(1, Ordering::SeqCst);
    let ends = match launcher {
        _ if due.is_empty() => Ok(Vec::new()),
        "slurm" => slurm::run(&due, &launch, &sbatch),
        _ => Ok(local::run(&due, &launch)),
    };
    LAUNCHES.fetch_sub(1, Ordering::SeqCst);
    for (at, end) in missing.into_iter().zip(ends?) {
        rows[at] = Some(Row::of_job(&scenarios[at], &jobs[at], end));
    }
    shell.console.borrow().end_progress();
    table::report(shell, args, rows.into_iter().flatten().collect())
}

fn launch_settings<'a>(args: &'a Args, cancel: &'a Cancel, progress: &'a dyn Progress) -> Result<Launch<'a>> {
    for name in ["jobs", "threads", "time_limit"] {
        if args.opt::<f64>(name)?.is_some_and(|number| number <= 0.0) {
            return Err(Diagnostic::error(format!("`-{name}` of run_scenarios must be above zero")));
        }
    }
    if args.flag("sbatch") && args.get::<&str>("launcher")? != "slurm" {
        return Err(Diagnostic::error("`-sbatch` needs `-launcher slurm`"));
    }
    const YEAR: f64 = 365.0 * 86_400.0;
    Ok(Launch {
        directory: args.get("directory")?,
        at_once: args.opt("jobs")?,
        threads: args.get("threads")?,
        time_limit: args.opt::<f64>("time_limit")?.map(|seconds| Duration::from_secs_f64(seconds.min(YEAR))),
        cancel,
        progress,
    })
}

fn job(flow: &Path, scenario: &Scenario, launch: &Launch) -> Job {
    let folder = launch.directory.join(&scenario.name);
    let result = folder.join("result.json");
    let mut words: Vec<OsString> = vec![PROGRAM.get().map_or("slackline".into(), Into::into)];
    words.extend(["-exit", "-threads", &launch.threads.to_string(), "-result"].map(OsString::from));
    words.push(result.clone().into());
    for (name, value) in scenario.arguments(launch.directory) {
        words.extend(["-D".into(), format!("{name}={value}").into()]);
    }
    // A name that starts with a dash must stay a file's.
    let is_plain = flow.to_str().is_some_and(|name| !name.starts_with('-'));
    words.push(if is_plain { flow.into() } else { Path::new(".").join(flow).into() });
    Job { words, log: folder.join("log.txt"), result }
}

impl Job {
    /// Clears what an earlier run left, so that it cannot pass for this one's.
    fn prepare(&self) -> Result<()> {
        let folder = self.log.parent().unwrap_or(Path::new("."));
        let remove =
            |file| fs::remove_file(file).or_else(|error| if file_is_gone(&error) { Ok(()) } else { Err(error) });
        let prepared = fs::create_dir_all(folder).and_then(|()| remove(&self.result)).and_then(|()| remove(&self.log));
        prepared.map_err(|error| Diagnostic::error(format!("cannot prepare `{}`: {error}", folder.display())))
    }
}

fn file_is_gone(error: &std::io::Error) -> bool {
    error.kind() == std::io::ErrorKind::NotFound
}
