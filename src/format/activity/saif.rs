//! Backward SAIF files: each net's time at 0 and at 1, and its count of transitions.

use super::words::{Syntax, Words};
use super::{LevelId, Recording, Signal, Tally, time_scale};
use crate::base::Result;
use crate::format::input::Source;

pub fn read(source: Source) -> Result<Recording> {
    let mut parser = Parser { words: Words::new(source, Syntax::Nested), recording: Recording::new() };
    if parser.word()? != b"(" || !parser.word()?.eq_ignore_ascii_case(b"SAIFILE") {
        return Err(parser.words.unexpected("`(SAIFILE`"));
    }
    let (mut unit, mut duration, mut divider) = (None, None, '/');
    // The groups that are open. A loop, and not recursion, so that depth cannot overflow the stack.
    let mut open = vec![Recording::root()];
    while let Some(&level) = open.last() {
        let Some(keyword) = parser.next_group()? else {
            open.pop();
            continue;
        };
        match keyword.to_ascii_uppercase().as_str() {
            "TIMESCALE" => {
                let text = parser.rest()?;
                unit =
                    Some(time_scale(&text).ok_or_else(|| parser.words.error("expected a time scale such as `1 ns`"))?);
            }
            "DURATION" => duration = Some(parser.number()?),
            "DIVIDER" => divider = parser.rest()?.chars().next().unwrap_or(divider),
            "DIRECTION" if parser.rest()?.contains("forward") => {
                return Err(parser.words.error("a forward SAIF file holds no activity"));
            }
            "DIRECTION" => {}
            "INSTANCE" => open.push(parser.instance(level, divider)?),
            "NET" | "PORT" => parser.signals(level)?,
            _ => parser.skip()?,
        }
    }
    let Parser { mut words, mut recording } = parser;
    if words.advance()? {
        return Err(words.unexpected("the end of the file"));
    }
    let unit = unit.ok_or_else(|| words.file_error("the file has no `TIMESCALE`"))?;
    let duration = duration.filter(|duration| *duration > 0.0);
    recording.seconds = unit * duration.ok_or_else(|| words.file_error("the file has no `DURATION` above zero"))?;
    Ok(recording)
}

struct Parser {
    words: Words,
    recording: Recording,
}

impl Parser {
    fn word(&mut self) -> Result<&[u8]> {
        self.words.expect("`(SAIFILE`")
    }

    /// Enters the next group and gives its first word, or leaves the present one.
    fn next_group(&mut self) -> Result<Option<String>> {
        match self.word()? {
            b")" => Ok(None),
            b"(" => self.name().map(Some),
            _ => Err(self.words.unexpected("`(` or `)`")),
        }
    }

    fn name(&mut self) -> Result<String> {
        match self.word()? {
            b"(" | b")" => Err(self.words.unexpected("a name")),
            _ => Ok(self.words.text()),
        }
    }

    /// Leaves the present group.
    fn skip(&mut self) -> Result<()> {
        let mut depth = 1_usize;
        while depth > 0 {
            match self.word()? {
                b"(" => depth += 1,
                b")" => depth -= 1,
                _ => {}
            }
        }
        Ok(())
    }

    /// The rest of a group of plain words, joined.
    fn rest(&mut self) -> Result<String> {
        let mut text = String::new();
        loop {
            match self.word()? {
                b")" => return Ok(text),
                b"(" => return Err(self.words.unexpected("`)`")),
                _ => text.push_str(&self.words.text()),
            }
        }
    }

    fn number(&mut self) -> Result<f64> {
        let number = self.name()?.parse().ok().filter(|number| (0.0..1e30).contains(number));
        let number = number.ok_or_else(|| self.words.unexpected("a number, zero or more"))?;
        if self.word()? == b")" { Ok(number) } else { Err(self.words.unexpected("`)`")) }
    }

    /// The module's name may come first, in quotes, and the instance's may be a path.
    fn instance(&mut self, parent: LevelId, divider: char) -> Result<LevelId> {
        let mut path = self.name()?;
        if path.starts_with('"') {
            path = self.name()?;
        }
        let mut is_escaped = false;
        let divides = |letter: char| {
            let was_escaped = is_escaped;
            is_escaped = !was_escaped && letter == '\\';
            !was_escaped && letter == divider
        };
        Ok(path.split(divides).fold(parent, |level, name| self.recording.child(level, name)))
    }

    fn signals(&mut self, level: LevelId) -> Result<()> {
        while let Some(name) = self.next_group()? {
            let mut tally = Tally::default();
            // Counts by state and by path, which start with `COND` or `IOPATH`, are skipped.
            while let Some(keyword) = self.next_group()? {
                match keyword.to_ascii_uppercase().as_str() {
                    "T0" => tally.low = self.number()?,
                    "T1" => tally.high = self.number()?,
                    "TC" => tally.transitions = self.number()?,
                    _ => self.skip()?,
                }
            }
            let signal = Signal { name: name.replace('\\', ""), range: None, tallies: self.recording.tallies.len() };
            self.recording.levels[level].signals.push(signal);
            self.recording.tallies.push(vec![tally]);
        }
        Ok(())
    }
}
