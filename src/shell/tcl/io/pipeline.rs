//! The programs of an `exec` or of `open |...`, and where their streams go.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use super::super::builtins::path_of;
use super::super::eval::Tcl;
use super::super::{Outcome, Stream, Value, coded, fault};
use super::errors::describe_signal;
use super::{Encoding, Input, PAUSE, Translation, io_fault};

const REDIRECTIONS: [&str; 12] = ["2>@", "2>>", "2>", ">>&", ">&@", ">>", ">&", ">@", ">", "<<", "<@", "<"];

#[derive(Default)]
struct Stage<'a> {
    words: Vec<&'a str>,
    /// `|&` follows it.
    pipes_errors: bool,
}

#[derive(Default)]
enum Target {
    #[default]
    Captured,
    Shown(Stream),
    File(File),
    /// Errors go wherever the output does.
    Merged,
}

#[derive(Default)]
pub struct Pipeline<'a> {
    stages: Vec<Stage<'a>>,
    input: Option<File>,
    output: Target,
    errors: Target,
    /// Whether the script goes on while it runs. What it shows then bypasses the host.
    pub is_detached: bool,
}

#[derive(Default)]
pub struct Running {
    children: Vec<Child>,
    /// Each pipe with the stream that shows it, or none for the captured output.
    pipes: Vec<(Input, Option<Stream>)>,
    errors: Option<File>,
}

fn scratch() -> Outcome<File> {
    tempfile::tempfile().map_err(|error| io_fault("couldn't create", "a temporary file", &error))
}

fn no_pipe(error: io::Error) -> super::super::Unwind {
    io_fault("couldn't create", "a pipe", &error)
}

/// The end to read and the end to write.
fn pipe() -> Outcome<(File, File)> {
    io::pipe().map(|(reader, writer)| (OwnedFd::from(reader).into(), OwnedFd::from(writer).into())).map_err(no_pipe)
}

impl<'a> Pipeline<'a> {
    pub fn parse(tcl: &Tcl, words: &'a [Value]) -> Outcome<Self> {
        let (mut pipeline, mut stage) = (Self::default(), Stage::default());
        let mut words = words.iter().map(Value::as_str);
        while let Some(word) = words.next() {
            match REDIRECTIONS.iter().find_map(|operator| Some((*operator, word.strip_prefix(operator)?))) {
                None if matches!(word, "|" | "|&") => {
                    stage.pipes_errors = word == "|&";
                    pipeline.stages.push(std::mem::take(&mut stage));
                }
                None => stage.words.push(word),
                Some((operator, "")) => {
                    let missing = || fault(format!("can't specify \"{word}\" as last word in command"));
                    pipeline.redirect(tcl, operator, words.next().ok_or_else(missing)?)?;
                }
                Some((operator, target)) => pipeline.redirect(tcl, operator, target)?,
            }
        }
        pipeline.stages.push(stage);
        match pipeline.stages.iter().any(|stage| stage.words.is_empty()) {
            true if pipeline.stages.len() > 1 => Err(fault("illegal use of | or |& in command")),
            true => Err(fault("didn't specify command to execute")),
            false => Ok(pipeline),
        }
    }

    fn redirect(&mut self, tcl: &Tcl, operator: &str, name: &str) -> Outcome<()> {
        let failed = |doing: &'static str| move |error| io_fault(doing, name, &error);
        let closed = |mode: &str| fault(format!("channel \"{name}\" wasn't opened for {mode}"));
        let target = match operator {
            "<" => {
                return File::open(path_of(&name.into()))
                    .map(|file| self.input = Some(file))
                    .map_err(failed("couldn't read file"));
            }
            "<<" => {
                let file = self.input.insert(scratch()?);
                return file.write_all(name.as_bytes()).and_then(|()| file.rewind()).map_err(failed("couldn't keep"));
            }
            "<@" => {
                let shared = tcl.channel(name)?.input.as_ref().ok_or_else(|| closed("reading"))?.file.try_clone();
                return shared.map(|file| self.input = Some(file)).map_err(failed("couldn't read"));
            }
            "2>@" if name == "1" => Target::Merged,
            "2>@" | ">@" | ">&@" => match &*tcl.channel(name)? {
                super::Channel { stream: Some(stream), .. } => Target::Shown(*stream),
                super::Channel { output: Some(output), .. } => {
                    Target::File(output.share().map_err(failed("error writing"))?)
                }
                _ => return Err(closed("writing")),
            },
            _ => {
                let appends = operator.contains(">>");
                let file = OpenOptions::new()
                    .write(true)
                    .create(true)
                    .append(appends)
                    .truncate(!appends)
                    .open(path_of(&name.into()));
                Target::File(file.map_err(failed("couldn't write file"))?)
            }
        };
        if operator.contains('&') {
            self.errors = Target::Merged;
        }
        *(if operator.starts_with('2') { &mut self.errors } else { &mut self.output }) = target;
        Ok(())
    }

    /// Shows the errors, unless they are redirected.
    pub fn show_errors(&mut self) {
        if let Target::Captured = self.errors {
            self.errors = Target::Shown(Stream::Err);
        }
    }

    pub fn show_output(&mut self) {
        if let Target::Captured = self.output {
            self.output = Target::Shown(Stream::Out);
        }
    }

    /// Returns the end of a pipe into the first program.
    pub fn feed(&mut self) -> Outcome<File> {
        if self.input.is_some() {
            return Err(fault("can't write input to command: standard input was redirected"));
        }
        pipe().map(|(reader, writer)| {
            self.input = Some(reader);
            writer
        })
    }

    pub fn start(self, tcl: &Tcl) -> Outcome<Running> {
        let mut running = Running::default();
        let output = running.open(self.output, self.is_detached)?;
        let errors = match self.errors {
            Target::Merged => output.try_clone().map_err(no_pipe)?,
            Target::Captured => running.errors.insert(scratch()?).try_clone().map_err(no_pipe)?,
            target => running.open(target, self.is_detached)?,
        };
        let env = tcl
            .variables()
            .with_array("::env", |env| env.iter().map(|(key, value)| (key.clone(), value.to_string())).collect());
        let (env, mut input): (Vec<_>, _) = (env.unwrap_or_default(), self.input);
        for (index, stage) in self.stages.iter().enumerate() {
            let (next, piped) = (index + 1 < self.stages.len()).then(pipe).transpose()?.unzip();
            let spawn = || {
                let output = piped.as_ref().unwrap_or(&output);
                let mut command = Command::new(path_of(&stage.words[0].into()));
                command.args(&stage.words[1..]).env_clear().envs(env.iter().cloned());
                command.stdin(input.map_or_else(Stdio::inherit, Stdio::from)).stdout(output.try_clone()?);
                command.stderr(if stage.pipes_errors { output } else { &errors }.try_clone()?).spawn()
            };
            match spawn() {
                Ok(child) => running.children.push(child),
                Err(error) => {
                    running.kill();
                    return Err(io_fault("couldn't execute", stage.words[0], &error));
                }
            }
            input = next;
        }
        Ok(running)
    }
}

impl Running {
    /// The file that the programs write to.
    fn open(&mut self, target: Target, is_detached: bool) -> Outcome<File> {
        let shown = match target {
            Target::File(file) => return Ok(file),
            Target::Shown(stream) if is_detached => {
                let (out, err) = (io::stdout(), io::stderr());
                let own = if stream == Stream::Out { out.as_fd() } else { err.as_fd() };
                return own.try_clone_to_owned().map(File::from).map_err(no_pipe);
            }
            Target::Shown(stream) => Some(stream),
            Target::Captured | Target::Merged => None,
        };
        let (reader, writer) = pipe()?;
        self.pipes.push((Input::new(reader), shown));
        Ok(writer)
    }

    pub fn ids(&self) -> Value {
        self.children.iter().map(|child| i64::from(child.id())).collect()
    }

    /// Leaves the programs to run, and returns their ids.
    pub fn detach(self) -> Value {
        let (ids, children) = (self.ids(), self.children);
        // A program that nobody waits for would seem to run for ever.
        std::thread::spawn(move || children.into_iter().for_each(|mut child| drop(child.wait())));
        ids
    }

    /// The pipe from the last program, if its output is captured.
    pub fn take_output(&mut self) -> Option<Input> {
        self.pipes.extract_if(.., |(_, shown)| shown.is_none()).next().map(|(pipe, _)| pipe)
    }

    fn kill(&mut self) {
        for child in &mut self.children {
            child.kill().and_then(|()| child.wait()).ok();
        }
    }

    /// Waits for the end, and returns the captured output. What the programs said as errors makes it an error.
    pub fn finish(mut self, tcl: &mut Tcl, keeps_newline: bool) -> Outcome {
        let ended = self.drain(tcl).and_then(|output| Ok((output, self.wait(tcl)?)));
        let (mut text, ends) = ended.inspect_err(|_| self.kill())?;
        let mut said = Vec::new();
        if let Some(file) = &mut self.errors {
            let limit = tcl.state().max_value_bytes as u64;
            file.rewind().and_then(|()| file.take(limit).read_to_end(&mut said)).map_err(no_pipe)?;
        }
        let mut code: Option<Vec<Value>> = None;
        for (child, end) in self.children.iter().zip(&ends).filter(|(_, end)| !end.success()) {
            let id = Value::from(i64::from(child.id()));
            code = Some(match end.signal().map(describe_signal) {
                Some((name, meaning)) => {
                    text += &format!("child killed: {meaning}\n");
                    vec!["CHILDKILLED".into(), id, name.into(), meaning.into()]
                }
                None => vec!["CHILDSTATUS".into(), id, i64::from(end.code().unwrap_or(1)).into()],
            });
        }
        text += &Translation::Auto.inward(Encoding::Utf8.decode(&said));
        if said.is_empty() && ends.iter().any(|end| end.code().is_some_and(|code| code != 0)) {
            text += "child process exited abnormally";
        }
        let text = text.strip_suffix('\n').filter(|_| !keeps_newline).unwrap_or(&text);
        match code {
            Some(code) => Err(coded(text, code)),
            None if said.is_empty() => Ok(text.into()),
            None => Err(fault(text)),
        }
    }

    /// Reads every pipe to its end, and shows each line as it comes.
    fn drain(&mut self, tcl: &mut Tcl) -> Outcome<String> {
        let (mut captured, mut turn) = (String::new(), 0);
        while !self.pipes.is_empty() {
            tcl.check_stop()?;
            turn = (turn + 1) % self.pipes.len();
            let patience = if self.pipes.len() == 1 { PAUSE } else { Duration::from_millis(1) };
            let (pipe, shown) = &mut self.pipes[turn];
            let has_ended =
                pipe.is_ready(patience) && pipe.fill().map_err(|error| io_fault("error reading", "a pipe", &error))?;
            tcl.check_size(pipe.unread().len())?;
            if let Some(stream) = *shown {
                while let Some(line) = pipe.take(super::Wanted::Line, Encoding::Utf8, Translation::Lf) {
                    tcl.host.write(stream, &(line + "\n"))?;
                }
            }
            if has_ended {
                match shown {
                    Some(stream) => tcl.host.write(*stream, &pipe.take_rest(Encoding::Utf8, Translation::Lf))?,
                    None => captured = pipe.take_rest(Encoding::Utf8, Translation::Auto),
                }
                self.pipes.remove(turn);
            }
        }
        Ok(captured)
    }

    fn wait(&mut self, tcl: &mut Tcl) -> Outcome<Vec<ExitStatus>> {
        let mut pause = Duration::from_micros(100);
        let wait = |child: &mut Child| loop {
            if let Some(end) = child.try_wait().map_err(|error| io_fault("couldn't wait for", child.id(), &error))? {
                return Ok(end);
            }
            tcl.check_stop()?;
            std::thread::sleep(pause);
            pause = PAUSE.min(pause * 3 / 2);
        };
        self.children.iter_mut().map(wait).collect()
    }
}
