//! Open files and pipes, and the standard streams.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::time::Duration;

use indexmap::IndexMap;

use super::super::eval::Tcl;
use super::super::{Outcome, Stream, Value, coded, fault};
use super::{Encoding, Input, Output, PAUSE, Running, Wanted, io_fault};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Buffering {
    Full,
    Line,
    None,
}

/// How lines end outside.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Translation {
    Auto,
    Lf,
    Cr,
    CrLf,
}

impl Translation {
    /// The length of the first line with its end.
    pub fn find_end(self, bytes: &[u8]) -> Option<usize> {
        match self {
            Self::Auto => {
                memchr::memchr2(b'\n', b'\r', bytes).map(|at| at + 1 + usize::from(bytes[at..].starts_with(b"\r\n")))
            }
            Self::Lf => memchr::memchr(b'\n', bytes).map(|at| at + 1),
            Self::Cr => memchr::memchr(b'\r', bytes).map(|at| at + 1),
            Self::CrLf => memchr::memmem::find(bytes, b"\r\n").map(|at| at + 2),
        }
    }

    pub fn inward(self, text: String) -> String {
        match self {
            _ if !text.contains('\r') => text,
            Self::Auto => text.replace("\r\n", "\n").replace('\r', "\n"),
            Self::Lf => text,
            Self::Cr => text.replace('\r', "\n"),
            Self::CrLf => text.replace("\r\n", "\n"),
        }
    }

    fn outward(self, text: &str) -> Cow<'_, str> {
        match self {
            Self::Auto | Self::Lf => text.into(),
            Self::Cr => text.replace('\n', "\r").into(),
            Self::CrLf => text.replace('\n', "\r\n").into(),
        }
    }
}

pub struct Channel {
    pub input: Option<Input>,
    pub output: Option<Output>,
    /// The standard streams are written through the host.
    pub stream: Option<Stream>,
    pub programs: Option<Running>,
    pub encoding: Encoding,
    pub reads_as: Translation,
    pub writes_as: Translation,
    pub buffering: Buffering,
    pub is_blocking: bool,
    /// Why the last read came short.
    pub at_end: bool,
    pub is_blocked: bool,
    /// The scripts of `fileevent`.
    pub when_readable: Value,
    pub when_writable: Value,
}

impl Channel {
    pub fn new(input: Option<File>, output: Option<Output>) -> Self {
        Self {
            input: input.map(Input::new),
            output,
            stream: None,
            programs: None,
            encoding: Encoding::Utf8,
            reads_as: Translation::Auto,
            writes_as: Translation::Lf,
            buffering: Buffering::Full,
            is_blocking: true,
            at_end: false,
            is_blocked: false,
            when_readable: Value::default(),
            when_writable: Value::default(),
        }
    }

    pub fn make_binary(&mut self) {
        (self.encoding, self.reads_as, self.writes_as) = (Encoding::Binary, Translation::Lf, Translation::Lf);
    }

    pub fn flush(&self) -> io::Result<()> {
        self.output.iter().try_for_each(Output::flush)
    }

    /// The file, and how far it has been read ahead of the script.
    fn file(&self) -> io::Result<(File, i64)> {
        self.flush()?;
        match (&self.input, &self.output) {
            (Some(input), _) => Ok((input.file.try_clone()?, input.unread().len() as i64)),
            (_, Some(output)) => Ok((output.share()?, 0)),
            _ => Err(rustix::io::Errno::SPIPE.into()),
        }
    }

    pub fn position(&self) -> io::Result<i64> {
        let (mut file, ahead) = self.file()?;
        Ok(file.stream_position()? as i64 - ahead)
    }

    pub fn seek(&mut self, to: SeekFrom) -> io::Result<()> {
        let (mut file, ahead) = self.file()?;
        file.seek(if let SeekFrom::Current(offset) = to {
            SeekFrom::Current(offset.saturating_sub(ahead))
        } else {
            to
        })?;
        self.input.iter_mut().for_each(Input::discard);
        self.at_end = false;
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.programs.is_none() && self.input.as_ref().is_some_and(|input| !input.unread().is_empty()) {
            self.seek(SeekFrom::Current(0))?;
        }
        self.output.iter().try_for_each(|output| output.write(bytes))?;
        let is_due = self.buffering == Buffering::None || (self.buffering == Buffering::Line && bytes.contains(&b'\n'));
        if is_due { self.flush() } else { Ok(()) }
    }

    /// Reads some more if it must. `Some` once there is an answer, which is `None` if no whole line came.
    fn try_read(&mut self, wanted: Wanted) -> io::Result<Option<Option<String>>> {
        if self.programs.is_none() {
            self.flush()?;
        }
        (self.at_end, self.is_blocked) = (false, false);
        let Some(input) = &mut self.input else { return Ok(Some(None)) };
        if let Some(text) = input.take(wanted, self.encoding, self.reads_as) {
            return Ok(Some(Some(text)));
        }
        match input.is_ready(if self.is_blocking { PAUSE } else { Duration::ZERO }) {
            true => self.at_end = input.fill()?,
            false => self.is_blocked = !self.is_blocking,
        }
        Ok((self.at_end || self.is_blocked).then(|| match wanted {
            Wanted::Line if self.is_blocked || input.unread().is_empty() => None,
            _ => Some(input.take_rest(self.encoding, self.reads_as)),
        }))
    }
}

pub struct Channels(pub IndexMap<String, Channel>);

impl Default for Channels {
    fn default() -> Self {
        let shown = |stream, buffering| Channel { stream: Some(stream), buffering, ..Channel::new(None, None) };
        let stdin = io::stdin().as_fd().try_clone_to_owned().ok().map(File::from);
        Self(IndexMap::from([
            ("stdin".to_owned(), Channel { buffering: Buffering::Line, ..Channel::new(stdin, None) }),
            ("stdout".to_owned(), shown(Stream::Out, Buffering::Line)),
            ("stderr".to_owned(), shown(Stream::Err, Buffering::None)),
        ]))
    }
}

impl Channels {
    /// Returns its name. As in tclsh, a file that is opened after a standard stream was closed takes its place.
    pub fn add(&mut self, channel: Channel) -> Value {
        let names =
            ["stdin", "stdout", "stderr"].map(str::to_owned).into_iter().chain((3..).map(|n| format!("file{n}")));
        let name = names.into_iter().find(|name| !self.0.contains_key(name)).unwrap_or_default();
        self.0.insert(name.clone(), channel);
        name.into()
    }
}

impl<'a> Tcl<'a> {
    pub fn channel(&self, name: &str) -> Outcome<std::cell::RefMut<'a, Channel>> {
        let found = std::cell::RefMut::filter_map(self.state(), |state| state.channels.0.get_mut(name));
        found.map_err(|_| coded(format!("can not find channel named \"{name}\""), ["TCL", "LOOKUP", "CHANNEL", name]))
    }

    pub fn write_channel(&mut self, name: &str, text: &str) -> Outcome<()> {
        let mut channel = self.channel(name)?;
        let text = channel.writes_as.outward(text);
        if let Some(stream) = channel.stream {
            drop(channel);
            return Ok(self.host.write(stream, &text)?);
        }
        if channel.output.is_none() {
            return Err(fault(format!("channel \"{name}\" wasn't opened for writing")));
        }
        let bytes = channel.encoding.encode(&text);
        channel.write(&bytes).map_err(|error| io_fault("error writing", name, &error))
    }

    /// `None` if a line is wanted and there is none.
    pub fn read_channel(&mut self, name: &str, wanted: Wanted) -> Outcome<Option<String>> {
        loop {
            let held = self.channel(name)?.input.as_ref().map(|input| input.unread().len());
            let held = held.ok_or_else(|| fault(format!("channel \"{name}\" wasn't opened for reading")))?;
            self.check_size(held)?;
            self.check_stop()?;
            if let Some(answer) =
                self.channel(name)?.try_read(wanted).map_err(|e| io_fault("error reading", name, &e))?
            {
                return Ok(answer);
            }
        }
    }
}
