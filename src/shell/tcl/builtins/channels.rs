//! Open files, and the standard streams.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};

use hashbrown::HashMap;

use super::super::eval::Tcl;
use super::super::{Outcome, Stream, Unwind, Value, fault, wrong_args};
use super::{Family, Options, choose, done};

pub const COMMANDS: Family = &[
    ("close", close),
    ("eof", |tcl, args| with_channel(tcl, only(args, "eof")?, |channel| Ok(channel.at_end.into()))),
    ("fconfigure", fconfigure),
    ("flush", flush),
    ("gets", gets),
    ("open", open),
    ("puts", puts),
    ("read", read),
    ("seek", seek),
    ("tell", |tcl, args| with_channel(tcl, only(args, "tell")?, |c| Ok((c.seek(SeekFrom::Current(0))? as i64).into()))),
];

#[derive(Default)]
pub struct Channels {
    open: HashMap<String, Channel>,
    opened: usize,
}

/// At most one of the two buffers holds anything.
struct Channel {
    reader: BufReader<File>,
    writer: Option<BufWriter<File>>,
    flushes_always: bool,
    at_end: bool,
}

impl Channel {
    fn flush(&mut self) -> io::Result<()> {
        self.writer.iter_mut().try_for_each(Write::flush)
    }

    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.flush()?;
        self.at_end = false;
        self.reader.seek(to)
    }

    fn write(&mut self, text: &str) -> io::Result<()> {
        if !self.reader.buffer().is_empty() {
            self.seek(SeekFrom::Current(0))?;
        }
        let writer = self.writer.as_mut().ok_or_else(|| io::Error::other("it wasn't opened for writing"))?;
        writer.write_all(text.as_bytes())?;
        if self.flushes_always { writer.flush() } else { Ok(()) }
    }
}

/// UTF-8 if it is valid, else Latin-1, with Unix line ends.
pub fn decode(bytes: Vec<u8>) -> String {
    let text = String::from_utf8(bytes).unwrap_or_else(|error| error.as_bytes().iter().map(|b| *b as char).collect());
    if text.contains('\r') { text.replace("\r\n", "\n") } else { text }
}

pub fn io_fault(doing: &str, name: impl std::fmt::Display, error: &io::Error) -> Unwind {
    let cause = error.to_string().to_lowercase();
    fault(format!("{doing} \"{name}\": {}", cause.split(" (os error").next().unwrap_or_default()))
}

fn only<'a>(args: &'a [Value], command: &str) -> Outcome<&'a Value> {
    args.first().filter(|_| args.len() == 1).ok_or_else(|| wrong_args(&format!("{command} channelId")))
}

fn stream(name: &Value) -> Option<Stream> {
    match name.as_str() {
        "stdout" => Some(Stream::Out),
        "stderr" => Some(Stream::Err),
        _ => None,
    }
}

fn with_channel<T>(tcl: &Tcl, name: &Value, act: impl FnOnce(&mut Channel) -> io::Result<T>) -> Outcome<T> {
    let mut state = tcl.state();
    let channel = state.channels.open.get_mut(name.as_str());
    let channel = channel.ok_or_else(|| fault(format!("can not find channel named \"{name}\"")))?;
    act(channel).map_err(|error| io_fault("error using", name, &error))
}

fn open(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([path] | [path, _]) = args else { return Err(wrong_args("open fileName ?access?")) };
    if path.as_str().starts_with('|') {
        return Err(fault("pipes cannot be opened as channels: use exec"));
    }
    let access = args.get(1).map_or("r", Value::as_str).replace('b', "");
    let mut options = OpenOptions::new();
    match access.strip_suffix('+').unwrap_or(&access) {
        "r" => options.read(true).write(access == "r+"),
        "w" => options.read(access == "w+").write(true).create(true).truncate(true),
        "a" => options.read(access == "a+").append(true).create(true),
        _ => return Err(fault(format!("illegal access mode \"{access}\""))),
    };
    let opened = options.open(super::files::path_of(path)).and_then(|file| {
        let writer = (access != "r").then(|| file.try_clone().map(BufWriter::new)).transpose()?;
        Ok(Channel { reader: BufReader::new(file), writer, flushes_always: false, at_end: false })
    });
    let channel = opened.map_err(|error| io_fault("couldn't open", path, &error))?;
    let channels = &mut tcl.state().channels;
    channels.opened += 1;
    let name = format!("file{}", channels.opened + 2);
    channels.open.insert(name.clone(), channel);
    Ok(name.into())
}

fn close(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let name = only(args, "close")?;
    let flushed = with_channel(tcl, name, Channel::flush);
    tcl.state().channels.open.remove(name.as_str());
    flushed.and(done())
}

fn flush(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let name = only(args, "flush")?;
    if stream(name).is_some() { done() } else { with_channel(tcl, name, Channel::flush).and(done()) }
}

fn fconfigure(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let Some((name, settings)) = args.split_first().filter(|(_, rest)| !rest.is_empty() && rest.len() % 2 == 0) else {
        return Err(wrong_args("fconfigure channelId -option value ?-option value ...?"));
    };
    for setting in settings.chunks(2) {
        match choose(&setting[0], "option", "-buffering -encoding -translation")? {
            "-encoding" => drop(choose(&setting[1], "encoding", "utf-8")?),
            "-translation" => drop(choose(&setting[1], "translation", "auto lf")?),
            _ => {
                let always = choose(&setting[1], "buffering", "full line none")? != "full";
                if stream(name).is_none() {
                    with_channel(tcl, name, |channel| channel.flush().map(|()| channel.flushes_always = always))?;
                }
            }
        }
    }
    done()
}

fn puts(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let (end, args) = match args {
        [flag, rest @ ..] if !rest.is_empty() && flag.as_str() == "-nonewline" => ("", rest),
        _ => ("\n", args),
    };
    match args {
        [text] => tcl.host.write(Stream::Out, &format!("{text}{end}"))?,
        [name, text] => match stream(name) {
            Some(stream) => tcl.host.write(stream, &format!("{text}{end}"))?,
            None => with_channel(tcl, name, |channel| channel.write(&format!("{text}{end}")))?,
        },
        _ => return Err(wrong_args("puts ?-nonewline? ?channelId? string")),
    }
    done()
}

fn gets(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([name] | [name, _]) = args else { return Err(wrong_args("gets channelId ?varName?")) };
    let (mut bytes, limit) = (Vec::new(), tcl.state().max_value_bytes as u64 + 1);
    let count = match name.as_str() {
        "stdin" => io::stdin().lock().read_until(b'\n', &mut bytes).map_err(|e| io_fault("error reading", name, &e))?,
        _ => with_channel(tcl, name, |channel| {
            channel.flush()?;
            let count = channel.reader.by_ref().take(limit).read_until(b'\n', &mut bytes)?;
            channel.at_end = bytes.last() != Some(&b'\n');
            Ok(count)
        })?,
    };
    let text = decode(bytes);
    let line = text.strip_suffix('\n').unwrap_or(&text);
    let Some(variable) = args.get(1) else { return Ok(line.into()) };
    tcl.variables().set(variable.as_str(), line.into())?;
    Ok(if count == 0 { (-1i64).into() } else { line.chars().count().into() })
}

fn read(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let options = Options::parse(args, "-nonewline", &[], 1)?;
    let ([name] | [name, _]) = options.rest else { return Err(wrong_args("read ?-nonewline? channelId ?numBytes?")) };
    let most = tcl.state().max_value_bytes as u64 + 1;
    let limit = options.rest.get(1).map(Value::int).transpose()?.map_or(most, |limit| most.min(limit.max(0) as u64));
    let mut bytes = Vec::new();
    with_channel(tcl, name, |channel| {
        channel.flush()?;
        channel.at_end = (channel.reader.by_ref().take(limit).read_to_end(&mut bytes)? as u64) < limit;
        Ok(())
    })?;
    let text = decode(bytes);
    Ok(text.strip_suffix('\n').filter(|_| options.has("-nonewline")).unwrap_or(&text).into())
}

fn seek(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let ([name, offset] | [name, offset, _]) = args else { return Err(wrong_args("seek channelId offset ?origin?")) };
    let to = match args.get(2).map_or(Ok("start"), |origin| choose(origin, "origin", "start current end"))? {
        "start" => SeekFrom::Start(offset.int()?.max(0) as u64),
        "current" => SeekFrom::Current(offset.int()?),
        _ => SeekFrom::End(offset.int()?),
    };
    with_channel(tcl, name, |channel| channel.seek(to)).and(done())
}
