//! Runs jobs as one Slurm job array. The nodes must see the program and the present folder.

use std::ffi::OsStr;
use std::fmt::Write;
use std::io::{Read, Seek};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::{End, Job, Launch};
use crate::base::{Diagnostic, Result};
use crate::format::output;

const TICK: Duration = Duration::from_millis(50);
/// Busy controllers dislike frequent questions, so the pauses grow up to this.
const LONGEST_PAUSE: Duration = Duration::from_secs(15);
/// How long the controller may fail to answer.
const PATIENCE: Duration = Duration::from_secs(300);
/// How long a result may take to show on a network file system.
const FILE_LAG: Duration = Duration::from_secs(60);

/// A job's number means something only on its own cluster.
struct Submitted {
    id: String,
    /// `None` for the cluster that Slurm's commands use by default.
    cluster: Option<String>,
}

impl Submitted {
    /// Runs one of Slurm's commands, with the job's number as its last word.
    fn ask(&self, name: &str, words: &[&str], gives_up: &dyn Fn() -> bool) -> Result<String> {
        let cluster = self.cluster.as_ref().map(|cluster| format!("--clusters={cluster}"));
        tool(name, &[cluster.as_deref().as_slice(), words, &[&self.id]].concat(), gives_up)
    }
}

pub(super) fn run(jobs: &[&Job], launch: &Launch, extra: &[String]) -> Result<Vec<End>> {
    jobs.iter().for_each(|job| drop(std::fs::remove_file(code_file(job))));
    let submitted = submit(jobs, launch, extra)?;
    let id = &submitted.id;
    let mut states = vec![String::from("PENDING"); jobs.len()];
    let (start, mut answered) = (Instant::now(), Instant::now());
    loop {
        let done = states.iter().filter(|state| has_ended(state)).count();
        launch.progress.step("scenarios", done, jobs.len(), &format!("Slurm job {id}"));
        if done == jobs.len() {
            break;
        }
        if wait(launch, (start.elapsed() / 5).clamp(5 * TICK, LONGEST_PAUSE), || false) {
            submitted
                .ask("scancel", &[], &|| false)
                .map_err(|error| error.hint(format!("job {id} may still be running")))?;
            break;
        }
        match refresh(&submitted, launch, &mut states) {
            Ok(()) => answered = Instant::now(),
            Err(error) if answered.elapsed() > PATIENCE => {
                return Err(
                    error.hint(format!("job {id} may still be running; the results that it leaves will be kept"))
                );
            }
            Err(_) => {}
        }
    }
    let is_reported = |(job, state): (&&Job, &String)| state != "COMPLETED" || code_file(job).exists();
    wait(launch, FILE_LAG, || jobs.iter().zip(&states).all(is_reported));
    Ok(jobs.iter().zip(&states).map(|(job, state)| end_of(job, state)).collect())
}

/// Sleeps until the time is up or `is_ready`. Returns whether the user has asked to stop.
fn wait(launch: &Launch, time: Duration, is_ready: impl Fn() -> bool) -> bool {
    let start = Instant::now();
    while start.elapsed() < time && !launch.cancel.is_requested() && !is_ready() {
        std::thread::sleep(TICK);
    }
    launch.cancel.is_requested()
}

/// Where the job leaves its exit code, since Slurm forgets it unless accounting is set up.
fn code_file(job: &Job) -> PathBuf {
    job.log.with_file_name("exit_code.txt")
}

fn submit(jobs: &[&Job], launch: &Launch, extra: &[String]) -> Result<Submitted> {
    let file = launch.directory.join("_slurm.sh");
    output::write_text(&file, &script(jobs, launch.time_limit))?;
    let throttle = launch.at_once.map(|count| format!("%{count}")).unwrap_or_default();
    let mut words = vec![
        "--parsable".to_owned(),
        "--job-name=slackline".to_owned(),
        format!("--array=0-{}{throttle}", jobs.len() - 1),
        format!("--cpus-per-task={}", launch.threads),
        format!("--output={}/_slurm.txt", launch.directory.to_string_lossy().replace('%', "%%")),
        "--open-mode=append".to_owned(),
    ];
    // Slurm counts in minutes, so the script keeps the exact limit and this is its reservation.
    words.extend(launch.time_limit.map(|limit| format!("--time={}", limit.as_secs().div_ceil(60) + 1)));
    words.extend_from_slice(extra);
    words.push(PathBuf::from(".").join(file).to_string_lossy().into_owned());
    // It is never cut short, since only its answer tells which job to cancel.
    let answer = tool("sbatch", &words, &|| false)?;
    let parse = |line: &str| {
        let (id, cluster) = line.split_once(';').map_or((line, None), |(id, cluster)| (id, Some(cluster.to_owned())));
        id.parse::<u64>().ok().map(|_| Submitted { id: id.to_owned(), cluster })
    };
    let submitted = answer.lines().rev().map(str::trim).find_map(parse);
    submitted.ok_or_else(|| Diagnostic::error(format!("sbatch gave no job number, but `{}`", answer.trim())))
}

fn script(jobs: &[&Job], time_limit: Option<Duration>) -> String {
    let limit = time_limit.map(|limit| format!("timeout --kill-after=10 {} ", limit.as_secs_f64())).unwrap_or_default();
    let mut text = String::from("#!/bin/sh\ncase $SLURM_ARRAY_TASK_ID in\n");
    for (at, job) in jobs.iter().enumerate() {
        let line = job.words.iter().map(quoted).collect::<Vec<_>>().join(" ");
        let (log, code) = (quoted(&job.log), quoted(code_file(job)));
        writeln!(text, "{at}) {limit}{line} < /dev/null > {log} 2>&1; code=$?; echo $code > {code} ;;").ok();
    }
    text + "esac\nexit $code\n"
}

fn quoted(word: impl AsRef<OsStr>) -> String {
    format!("'{}'", word.as_ref().to_string_lossy().replace('\'', r"'\''"))
}

/// Slurm drops ended jobs from its queue after some minutes. Such a job keeps its last ended state, or is `GONE`.
fn refresh(submitted: &Submitted, launch: &Launch, states: &mut [String]) -> Result<()> {
    let words = ["--noheader", "--array", "--states=all", "--format=%K %T", "--jobs"];
    let listing = match submitted.ask("squeue", &words, &|| launch.cancel.is_requested()) {
        Err(error) if error.message.contains("Invalid job id") => String::new(),
        listing => listing?,
    };
    states.iter_mut().filter(|state| !has_ended(state)).for_each(|state| "GONE".clone_into(state));
    for (index, state) in listing.lines().filter_map(|line| line.trim().split_once(' ')) {
        if let Some(known) = index.parse().ok().and_then(|at: usize| states.get_mut(at)) {
            state.clone_into(known);
        }
    }
    Ok(())
}

fn has_ended(state: &str) -> bool {
    const ENDED: [&str; 10] = [
        "COMPLETED",
        "FAILED",
        "CANCELLED",
        "TIMEOUT",
        "DEADLINE",
        "NODE_FAIL",
        "BOOT_FAIL",
        "OUT_OF_MEMORY",
        "PREEMPTED",
        "GONE",
    ];
    ENDED.contains(&state)
}

fn end_of(job: &Job, state: &str) -> End {
    /// What `timeout` exits with.
    const TIMED_OUT: &str = "124";
    let code = std::fs::read_to_string(code_file(job)).unwrap_or_default();
    match (code.trim(), state) {
        ("0", _) => End::Finished,
        (TIMED_OUT, _) | (_, "TIMEOUT" | "DEADLINE") => End::TimedOut,
        _ if !has_ended(state) => End::Interrupted,
        (code, "FAILED" | "GONE") if !code.is_empty() => End::Failed(format!("exit status: {code}")),
        _ => End::Failed(format!("Slurm says {state}")),
    }
}

fn tool(name: &str, words: &[impl AsRef<OsStr>], gives_up: &dyn Fn() -> bool) -> Result<String> {
    let run = || -> std::io::Result<_> {
        let files = [tempfile::tempfile()?, tempfile::tempfile()?];
        let mut command = Command::new(name);
        // A group of its own keeps the terminal's Ctrl-C from it.
        command.args(words).process_group(0).stdin(Stdio::null());
        let mut child = command.stdout(files[0].try_clone()?).stderr(files[1].try_clone()?).spawn()?;
        while child.try_wait()?.is_none() {
            if gives_up() {
                child.kill()?;
            }
            std::thread::sleep(TICK / 10);
        }
        let [output, errors] = files.map(|mut file| {
            let mut bytes = Vec::new();
            file.rewind()
                .and_then(|()| file.read_to_end(&mut bytes))
                .map(|_| String::from_utf8_lossy(&bytes).into_owned())
        });
        Ok((child.wait()?, output?, errors?))
    };
    let (status, output, errors) = run().map_err(|error| {
        Diagnostic::error(format!("cannot run `{name}`: {error}"))
            .hint("`-launcher slurm` needs Slurm's commands on the PATH")
    })?;
    if status.success() { Ok(output) } else { Err(Diagnostic::error(format!("{name} failed: {}", errors.trim()))) }
}
