//! The commands that open, read, write and configure channels.

use std::fs::OpenOptions;
use std::io::{Seek, SeekFrom};
use std::os::unix::fs::OpenOptionsExt;

use super::super::eval::Tcl;
use super::super::io::{Buffering, Channel, Encoding, Output, Pipeline, Translation, Wanted, io_fault};
use super::super::{Outcome, Value, fault, wrong_args};
use super::patterns::glob;
use super::{Family, Options, choose, done, events, misused, subcommand};

pub const COMMANDS: Family = &[
    ("chan", chan),
    ("close", close),
    ("eof", |tcl, args| Ok(tcl.channel(only(args, "eof")?)?.at_end.into())),
    ("fblocked", |tcl, args| Ok(tcl.channel(only(args, "fblocked")?)?.is_blocked.into())),
    ("fconfigure", configure),
    ("fcopy", copy),
    ("fileevent", events::on_channel),
    ("flush", flush),
    ("gets", gets),
    ("open", open),
    ("puts", puts),
    ("read", read),
    ("seek", seek),
    ("tell", |tcl, args| Ok(tcl.channel(only(args, "tell")?)?.position().unwrap_or(-1).into())),
];

const SETTINGS: &str = "-blocking -buffering -buffersize -encoding -eofchar -translation";
const BUFFERINGS: [(&str, Buffering); 3] =
    [("full", Buffering::Full), ("line", Buffering::Line), ("none", Buffering::None)];
const TRANSLATIONS: [(&str, Translation); 4] =
    [("auto", Translation::Auto), ("lf", Translation::Lf), ("cr", Translation::Cr), ("crlf", Translation::CrLf)];

fn only<'a>(args: &'a [Value], command: &str) -> Outcome<&'a str> {
    args.first()
        .filter(|_| args.len() == 1)
        .map(Value::as_str)
        .ok_or_else(|| wrong_args(&format!("{command} channelId")))
}

fn chan(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "blocked close configure copy eof event flush gets names pop puts read seek tell truncate";
    let (action, args) = subcommand("chan", args, known)?;
    match (action, args) {
        ("names", [] | [_]) => Ok(names(tcl, args.first())),
        ("pop", [name]) => {
            let finished = tcl.channel(name.as_str())?.output.iter().try_for_each(Output::finish);
            finished.map_err(|error| io_fault("error writing", name, &error)).and(done())
        }
        ("truncate", [name] | [name, _]) => {
            let (length, channel) = (args.get(1).map(Value::int).transpose()?, tcl.channel(name.as_str())?);
            let output = channel
                .output
                .as_ref()
                .ok_or_else(|| fault(format!("channel \"{name}\" wasn't opened for writing")))?;
            let cut = output.share().and_then(|file| file.set_len(length.unwrap_or(channel.position()?) as u64));
            cut.map_err(|error| io_fault("error during truncate on", name, &error)).and(done())
        }
        _ => {
            let spellings = [action.to_owned(), format!("f{action}"), format!("file{action}")];
            let plain = COMMANDS.iter().find(|(name, _)| spellings.iter().any(|spelling| spelling == name));
            plain.map_or_else(|| misused("chan", action), |(_, run)| run(tcl, args))
        }
    }
}

pub fn names(tcl: &Tcl, pattern: Option<&Value>) -> Value {
    let pattern = pattern.map_or("*", Value::as_str);
    tcl.state().channels.0.keys().map(String::as_str).filter(|name| glob(pattern, name)).collect()
}

/// The flags of the system call that an access mode stands for.
fn access_flags(access: &Value) -> Outcome<Vec<&'static str>> {
    if !access.as_str().starts_with(char::is_lowercase) {
        let known = "RDONLY WRONLY RDWR APPEND BINARY CREAT EXCL NOCTTY NONBLOCK TRUNC";
        return access.elements()?.iter().map(|flag| choose(flag, "access mode", known)).collect();
    }
    let flags = match access.as_str().replacen('b', "", 1).as_str() {
        "r" => "RDONLY",
        "r+" => "RDWR",
        "w" => "WRONLY CREAT TRUNC",
        "w+" => "RDWR CREAT TRUNC",
        "a" => "WRONLY CREAT APPEND",
        "a+" => "RDWR CREAT APPEND",
        _ => return Err(fault(format!("illegal access mode \"{access}\""))),
    };
    Ok(flags.split(' ').chain(access.as_str().contains('b').then_some("BINARY")).collect())
}

fn open(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([path] | [path, _] | [path, _, _]) = args else {
        return Err(wrong_args("open fileName ?access? ?permissions?"));
    };
    let flags = access_flags(args.get(1).unwrap_or(&"r".into()))?;
    let has = |flag: &str| flags.contains(&flag);
    let (reads, writes) = (has("RDONLY") || has("RDWR"), has("WRONLY") || has("RDWR"));
    let mut channel = match path.as_str().strip_prefix('|') {
        _ if !reads && !writes => return Err(fault("access mode must include either RDONLY, WRONLY, or RDWR")),
        Some(command) => open_pipe(tcl, command, reads, writes)?,
        None => {
            let mut options = OpenOptions::new();
            options.read(reads).write(writes).append(has("APPEND")).truncate(has("TRUNC"));
            options.create(has("CREAT")).create_new(has("CREAT") && has("EXCL"));
            options.mode(args.get(2).map_or(Ok(0o666), Value::int)? as u32);
            let opened = options.open(super::path_of(path)).and_then(|mut file| {
                if has("APPEND") {
                    // A terminal or a pipe has no end to go to.
                    file.seek(SeekFrom::End(0)).ok();
                }
                let output = writes.then(|| file.try_clone()).transpose()?;
                Ok(Channel::new(reads.then_some(file), output.map(|file| Output::new(file, path.as_str()))))
            });
            opened.map_err(|error| io_fault("couldn't open", path, &error))?
        }
    };
    if has("BINARY") {
        channel.make_binary();
    }
    channel.is_blocking = !has("NONBLOCK");
    Ok(tcl.state().channels.add(channel))
}

fn open_pipe(tcl: &Tcl, command: &str, reads: bool, writes: bool) -> Outcome<Channel> {
    let words = Value::from(command).elements()?;
    let mut pipeline = Pipeline::parse(tcl, &words)?;
    pipeline.is_detached = true;
    if !reads {
        pipeline.show_output();
    }
    let output = writes.then(|| pipeline.feed()).transpose()?.map(|file| Output::new(file, command));
    let mut programs = pipeline.start(tcl)?;
    match programs.take_output() {
        None if reads => Err(fault("can't read output from command: standard output was redirected")),
        input => Ok(Channel { input, programs: Some(programs), ..Channel::new(None, output) }),
    }
}

fn close(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([name] | [name, _]) = args else { return Err(wrong_args("close channelId ?direction?")) };
    let side = args.get(1).map(|side| choose(side, "direction", "read write")).transpose()?;
    let mut channel = tcl.channel(name.as_str())?;
    channel.input.take_if(|_| side != Some("write"));
    let flushed = channel.output.take_if(|_| side != Some("read")).iter().try_for_each(Output::finish);
    let is_half_open = channel.input.is_some() || channel.output.is_some();
    let programs = channel.programs.take_if(|_| !is_half_open).filter(|_| channel.is_blocking);
    drop(channel);
    if !is_half_open {
        tcl.state().channels.0.shift_remove(name.as_str());
    }
    programs.map_or_else(done, |programs| programs.finish(tcl, false))?;
    flushed.map_err(|error| io_fault("error writing", name, &error)).and(done())
}

fn flush(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let name = only(args, "flush")?;
    tcl.channel(name)?.flush().map_err(|error| io_fault("error flushing", name, &error)).and(done())
}

fn configure(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let usage = || wrong_args("fconfigure channelId ?-option value ...?");
    let (name, settings) = args.split_first().ok_or_else(usage)?;
    let channel = &mut *tcl.channel(name.as_str())?;
    match settings {
        [] => Ok(SETTINGS.split(' ').flat_map(|name| [name.into(), setting(channel, name)]).collect()),
        [name] => Ok(setting(channel, choose(name, "option", SETTINGS)?)),
        _ if settings.len() % 2 == 1 => Err(usage()),
        _ => settings
            .chunks(2)
            .try_for_each(|pair| change(channel, choose(&pair[0], "option", SETTINGS)?, &pair[1]))
            .and(done()),
    }
}

fn name_in<T: PartialEq>(table: &[(&'static str, T)], wanted: T) -> &'static str {
    table.iter().find(|(_, own)| *own == wanted).map_or("", |(name, _)| name)
}

fn named_in<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|(own, _)| *own == name).map(|(_, value)| *value)
}

fn setting(channel: &Channel, name: &str) -> Value {
    let sides = [
        (channel.input.is_some(), channel.reads_as),
        (channel.output.is_some() || channel.stream.is_some(), channel.writes_as),
    ];
    let sides = sides.into_iter().filter(|(is_open, _)| *is_open);
    match name {
        "-blocking" => channel.is_blocking.into(),
        "-buffering" => name_in(&BUFFERINGS, channel.buffering).into(),
        "-buffersize" => 4096i64.into(),
        "-encoding" => channel.encoding.name().into(),
        "-eofchar" => sides.map(|_| "").collect(),
        _ => sides.map(|(_, translation)| name_in(&TRANSLATIONS, translation)).collect(),
    }
}

fn change(channel: &mut Channel, name: &str, value: &Value) -> Outcome<()> {
    match name {
        "-blocking" => channel.is_blocking = value.truth()?,
        "-buffering" => {
            channel.buffering =
                named_in(&BUFFERINGS, choose(value, "buffering", "full line none")?).unwrap_or(Buffering::Full)
        }
        // It changes only how often the system is called.
        "-buffersize" => drop(value.int()?),
        "-encoding" if value.as_str().is_empty() => channel.encoding = Encoding::Binary,
        "-encoding" => channel.encoding = Encoding::named(value.as_str())?,
        "-eofchar" if value.elements()?.iter().all(|letter| letter.as_str().is_empty()) => {}
        "-eofchar" => return Err(fault("a character that ends a file is not supported")),
        _ => {
            let modes = value.elements()?;
            for (mode, side) in modes.iter().cycle().zip([&mut channel.reads_as, &mut channel.writes_as]) {
                let mode = choose(mode, "translation", "auto binary cr lf crlf platform")?;
                *side = named_in(&TRANSLATIONS, mode).unwrap_or(Translation::Lf);
                channel.encoding = if mode == "binary" { Encoding::Binary } else { channel.encoding };
            }
            channel.writes_as =
                if channel.writes_as == Translation::Auto { Translation::Lf } else { channel.writes_as };
        }
    }
    Ok(())
}

fn puts(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let (end, args) = match args {
        [flag, rest @ ..] if !rest.is_empty() && flag.as_str() == "-nonewline" => ("", rest),
        [_, _, flag] if flag.as_str() == "nonewline" => ("", &args[..2]),
        _ => ("\n", args),
    };
    match args {
        [text] => tcl.write_channel("stdout", &format!("{text}{end}")).and(done()),
        [name, text] => tcl.write_channel(name.as_str(), &format!("{text}{end}")).and(done()),
        _ => Err(wrong_args("puts ?-nonewline? ?channelId? string")),
    }
}

fn gets(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([name] | [name, _]) = args else { return Err(wrong_args("gets channelId ?varName?")) };
    let line = tcl.read_channel(name.as_str(), Wanted::Line)?;
    let Some(variable) = args.get(1) else { return Ok(line.unwrap_or_default().into()) };
    let count = line.as_ref().map_or(-1, |line| line.chars().count() as i64);
    tcl.set_var(variable.as_str(), line.unwrap_or_default().into())?;
    Ok(count.into())
}

fn read(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let (name, wanted, trims) = match args {
        [name] => (name, Wanted::All, false),
        [flag, name] if flag.as_str() == "-nonewline" => (name, Wanted::All, true),
        [name, count] => {
            let negative = |_| fault(format!("expected non-negative integer but got \"{count}\""));
            (name, Wanted::Characters(count.int()?.try_into().map_err(negative)?), false)
        }
        _ => return Err(wrong_args("read ?-nonewline? channelId ?numChars?")),
    };
    let mut text = tcl.read_channel(name.as_str(), wanted)?.unwrap_or_default();
    text.truncate(text.len() - usize::from(trims && text.ends_with('\n')));
    Ok(text.into())
}

fn copy(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    const BLOCK: usize = 1 << 16;
    let [from, to, options @ ..] = args else { return Err(wrong_args("fcopy input output ?-size size?")) };
    let size = Options::parse(options, "-size", &["-size"], 0)?.value("-size").map(Value::int).transpose()?;
    let (size, mut copied) = (size.and_then(|size| usize::try_from(size).ok()).unwrap_or(usize::MAX), 0);
    loop {
        let text = tcl.read_channel(from.as_str(), Wanted::Characters(BLOCK.min(size - copied)))?.unwrap_or_default();
        if text.is_empty() {
            return Ok(copied.into());
        }
        tcl.write_channel(to.as_str(), &text)?;
        copied = size.min(copied + text.chars().count());
    }
}

fn seek(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([name, offset] | [name, offset, _]) = args else { return Err(wrong_args("seek channelId offset ?origin?")) };
    let to = match args.get(2).map_or(Ok("start"), |origin| choose(origin, "origin", "start current end"))? {
        "start" => SeekFrom::Start(offset.int()? as u64),
        "current" => SeekFrom::Current(offset.int()?),
        _ => SeekFrom::End(offset.int()?),
    };
    tcl.channel(name.as_str())?.seek(to).map_err(|error| io_fault("error during seek on", name, &error)).and(done())
}
