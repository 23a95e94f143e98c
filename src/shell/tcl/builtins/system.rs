//! Other programs, and the time of day.

use std::fs::{File, OpenOptions};
use std::io::{Read, Seek, Write};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use super::super::eval::{Tcl, complete};
use super::super::{Outcome, Stream, Value, fault, wrong_args};
use super::channels::{decode, io_fault};
use super::files::path_of;
use super::{Family, Options, done, misused, subcommand};

pub const COMMANDS: Family = &[
    ("after", after),
    ("clock", clock),
    ("exec", exec),
    ("pid", |_, _| Ok(i64::from(std::process::id()).into())),
    ("time", time),
];

fn after(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let [milliseconds] = args else { return Err(wrong_args("after milliseconds")) };
    let (start, pause) = (Instant::now(), Duration::from_millis(milliseconds.int()?.max(0) as u64));
    while let Some(left) = pause.checked_sub(start.elapsed()) {
        tcl.check_stop()?;
        std::thread::sleep(left.min(Duration::from_millis(50)));
    }
    done()
}

fn time(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([script] | [script, _]) = args else { return Err(wrong_args("time command ?count?")) };
    let (start, count) = (Instant::now(), args.get(1).map_or(Ok(1), Value::int)?);
    (0..count).try_for_each(|_| tcl.eval(script).map(drop))?;
    Ok(format!("{} microseconds per iteration", start.elapsed().as_micros() / count.max(1) as u128).into())
}

fn clock(_: &mut Tcl, args: &[Value]) -> Outcome {
    let (action, args) = subcommand("clock", args, "clicks format microseconds milliseconds seconds")?;
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    Ok(match (action, args) {
        ("seconds", []) => (now.as_secs() as i64).into(),
        ("milliseconds", []) => (now.as_millis() as i64).into(),
        ("clicks", [unit]) if unit.as_str() == "-milliseconds" => (now.as_millis() as i64).into(),
        ("microseconds", []) | ("clicks", [] | [_]) => (now.as_micros() as i64).into(),
        ("format", [seconds, options @ ..]) => {
            let options = Options::parse(options, "-format -gmt", &["-format", "-gmt"], 0)?;
            calendar(seconds.int()?, options.value("-format").map_or("%a %b %d %H:%M:%S %Z %Y", Value::as_str)).into()
        }
        _ => return misused("clock", action),
    })
}

/// Formats a time in UTC.
fn calendar(seconds: i64, format: &str) -> String {
    const MONTHS: &str = "January February March April May June July August September October November December";
    const WEEKDAYS: &str = "Thursday Friday Saturday Sunday Monday Tuesday Wednesday";
    const DAYS_IN_400_YEARS: i64 = 146_097;
    let (days, time) = (seconds.div_euclid(86_400), seconds.rem_euclid(86_400));
    let leap = |year: i64| i64::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0));
    let (mut year, mut day) = (1970 + 400 * days.div_euclid(DAYS_IN_400_YEARS), days.rem_euclid(DAYS_IN_400_YEARS));
    while day >= 365 + leap(year) {
        (year, day) = (year + 1, day - 365 - leap(year));
    }
    let (lengths, mut month, mut date) = ([31, 28 + leap(year), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 0, day);
    while date >= lengths[month] {
        (month, date) = (month + 1, date - lengths[month]);
    }
    let month_name = MONTHS.split(' ').nth(month).unwrap_or_default();
    let weekday = WEEKDAYS.split(' ').nth(days.rem_euclid(7) as usize).unwrap_or_default();
    let field = |letter: char| match letter {
        'Y' => year.to_string(),
        'y' => format!("{:02}", year % 100),
        'm' => format!("{:02}", month + 1),
        'd' => format!("{:02}", date + 1),
        'e' => format!("{:2}", date + 1),
        'j' => format!("{:03}", day + 1),
        'H' => format!("{:02}", time / 3600),
        'I' => format!("{:02}", (time / 3600 + 11) % 12 + 1),
        'p' => (if time < 43_200 { "AM" } else { "PM" }).to_owned(),
        'M' => format!("{:02}", time / 60 % 60),
        'S' => format!("{:02}", time % 60),
        's' => seconds.to_string(),
        'B' => month_name.to_owned(),
        'b' => month_name[..3].to_owned(),
        'A' => weekday.to_owned(),
        'a' => weekday[..3].to_owned(),
        'T' => calendar(seconds, "%H:%M:%S"),
        'R' => calendar(seconds, "%H:%M"),
        'D' => calendar(seconds, "%m/%d/%Y"),
        'Z' => "GMT".to_owned(),
        '%' => "%".to_owned(),
        other => format!("%{other}"),
    };
    let (mut text, mut letters) = (String::new(), format.chars());
    while let Some(letter) = letters.next() {
        if letter == '%' { text += field(letters.next().unwrap_or('%')).as_str() } else { text.push(letter) }
    }
    text
}

/// The programs of an `exec`, and where their streams go.
struct Pipeline<'a> {
    stages: Vec<Vec<&'a str>>,
    input: Option<File>,
    output: Sink,
    errors: Sink,
}

enum Sink {
    /// Part of the result.
    Captured,
    Shown(Stream),
    File(File),
    /// Errors go wherever the output does.
    Merged,
}

fn scratch() -> Outcome<File> {
    tempfile::tempfile().map_err(|error| io_fault("couldn't create", "a temporary file", &error))
}

impl<'a> Pipeline<'a> {
    fn parse(words: &'a [Value]) -> Outcome<Self> {
        let mut pipeline =
            Self { stages: vec![Vec::new()], input: None, output: Sink::Captured, errors: Sink::Captured };
        let mut words = words.iter().map(Value::as_str);
        while let Some(word) = words.next() {
            let operators = ["2>@", "2>>", "2>", ">>&", ">&@", ">>", ">&", ">@", ">", "<<", "<"];
            match (word, operators.iter().find_map(|operator| Some((*operator, word.strip_prefix(operator)?)))) {
                ("|", _) => pipeline.stages.push(Vec::new()),
                ("&" | "|&", _) => return Err(fault(format!("exec does not support \"{word}\""))),
                (_, Some((operator, ""))) => {
                    let target = words
                        .next()
                        .ok_or_else(|| fault(format!("can't specify \"{word}\" as last word in command")))?;
                    pipeline.redirect(operator, target)?;
                }
                (_, Some((operator, target))) => pipeline.redirect(operator, target)?,
                (_, None) => pipeline.stages.last_mut().into_iter().for_each(|stage| stage.push(word)),
            }
        }
        if pipeline.stages.iter().any(Vec::is_empty) {
            Err(wrong_args("exec ?-option ...? arg ?arg ...?"))
        } else {
            Ok(pipeline)
        }
    }

    fn redirect(&mut self, operator: &str, target: &str) -> Outcome<()> {
        let failed = |error| io_fault("couldn't open", target, &error);
        let sink = match (operator, target) {
            ("<", _) => return File::open(path_of(&target.into())).map(|file| self.input = Some(file)).map_err(failed),
            ("<<", _) => {
                let file = self.input.insert(scratch()?);
                return file.write_all(target.as_bytes()).and_then(|()| file.rewind()).map_err(failed);
            }
            ("2>@", "1") => Sink::Merged,
            ("2>@" | ">@" | ">&@", "stdout") => Sink::Shown(Stream::Out),
            ("2>@" | ">@" | ">&@", "stderr") => Sink::Shown(Stream::Err),
            ("2>@" | ">@" | ">&@", _) => return Err(fault("exec can redirect only to files, stdout and stderr")),
            _ => {
                let appends = operator.contains(">>");
                let file = OpenOptions::new()
                    .write(true)
                    .create(true)
                    .append(appends)
                    .truncate(!appends)
                    .open(path_of(&target.into()));
                Sink::File(file.map_err(failed)?)
            }
        };
        if operator.contains('&') {
            self.errors = Sink::Merged;
        }
        *(if operator.starts_with('2') { &mut self.errors } else { &mut self.output }) = sink;
        Ok(())
    }

    /// Runs every stage to its end, and gives the first exit code that is not zero.
    fn run(&mut self, env: &[(String, String)], output: &File, errors: &File) -> Outcome<Option<i32>> {
        let mut input = self.input.take().map_or_else(Stdio::inherit, Stdio::from);
        let mut children: Vec<Child> = Vec::new();
        let mut started = Ok(());
        for (index, stage) in self.stages.iter().enumerate() {
            let spawn = |input| {
                let output = if index + 1 == self.stages.len() { output.try_clone()?.into() } else { Stdio::piped() };
                let mut command = Command::new(stage[0]);
                command.args(&stage[1..]).env_clear().envs(env.iter().cloned());
                command.stdin(input).stdout(output).stderr(errors.try_clone()?).spawn()
            };
            match spawn(input) {
                Ok(mut child) => {
                    input = child.stdout.take().map_or_else(Stdio::null, Stdio::from);
                    children.push(child);
                }
                Err(error) => {
                    started = Err(io_fault("couldn't execute", stage[0], &error));
                    break;
                }
            }
        }
        let codes: Vec<i32> =
            children.iter_mut().map(|child| child.wait().ok().and_then(|end| end.code()).unwrap_or(-1)).collect();
        started.map(|()| codes.into_iter().find(|code| *code != 0))
    }
}

impl Sink {
    fn open(&self, output: Option<&File>) -> Outcome<File> {
        match (self, output) {
            (Self::File(file), _) | (Self::Merged, Some(file)) => {
                file.try_clone().map_err(|e| io_fault("couldn't use", "a file", &e))
            }
            _ => scratch(),
        }
    }

    /// Shows what was written, or gives it back if it was captured.
    fn finish(&self, tcl: &mut Tcl, mut file: File) -> Outcome<String> {
        let mut bytes = Vec::new();
        if matches!(self, Self::Captured | Self::Shown(_)) {
            file.rewind()
                .and_then(|()| file.read_to_end(&mut bytes))
                .map_err(|e| io_fault("couldn't read", "the output", &e))?;
        }
        match self {
            Self::Shown(stream) => Ok(tcl.host.write(*stream, &decode(bytes)).map(|()| String::new())?),
            _ => Ok(decode(bytes)),
        }
    }
}

fn exec(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let options = Options::parse(args, "-ignorestderr -keepnewline", &[], 1)?;
    let mut pipeline = Pipeline::parse(options.rest)?;
    if options.has("-ignorestderr") && matches!(pipeline.errors, Sink::Captured) {
        pipeline.errors = Sink::Shown(Stream::Err);
    }
    let env = tcl
        .variables()
        .with_array("::env", |env| env.iter().map(|(key, value)| (key.clone(), value.to_string())).collect::<Vec<_>>());
    let output = pipeline.output.open(None)?;
    let errors = pipeline.errors.open(Some(&output))?;
    let failure = pipeline.run(&env.unwrap_or_default(), &output, &errors)?;
    let (output, mut errors) = (pipeline.output.finish(tcl, output)?, pipeline.errors.finish(tcl, errors)?);
    if failure.is_some() && errors.is_empty() {
        errors = "child process exited abnormally".to_owned();
    }
    let text = format!("{output}{errors}");
    let text = text.strip_suffix('\n').filter(|_| !options.has("-keepnewline")).unwrap_or(&text);
    complete(text.into(), i64::from(!errors.is_empty()), failure.map(|code| format!("CHILDSTATUS 0 {code}").into()))
}
