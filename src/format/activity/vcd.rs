//! Value change dumps, with the scopes and values that SystemVerilog and VHDL simulators add.

use hashbrown::HashMap;

use super::words::{Syntax, Words};
use super::{LevelId, Recording, Signal, Tally, time_scale};
use crate::base::Result;
use crate::format::input::{Source, excerpt};

/// A wider variable is a memory or a string, and not nets.
const WIDEST: usize = 1 << 16;
/// Each takes memory, and a short header could ask for any number.
const MOST_BITS: usize = 100_000_000;

/// Counts what happens from `window[0]` to `window[1]`, which are in seconds.
pub fn read(source: Source, window: [f64; 2]) -> Result<Recording> {
    let mut words = Words::new(source, Syntax::Plain);
    let Header { mut recording, codes, widths, unit, .. } = Header::read(&mut words)?;
    let unit = unit.ok_or_else(|| words.file_error("the file has no `$timescale`"))?;
    if widths.iter().filter(|width| **width <= WIDEST).sum::<usize>() > MOST_BITS {
        return Err(words
            .file_error(format!("the file declares more than {MOST_BITS} bits"))
            .hint("dump fewer scopes"));
    }
    let traces = widths.into_iter().map(|width| Trace { width, bits: Vec::new() }).collect();
    let window = window.map(|seconds| (seconds / unit).round());
    let mut run = Run { codes, traces, window, now: None, recorded: 0.0, is_paused: false };
    run.read(&mut words)?;
    if run.recorded == 0.0 {
        let is_whole = window == [0.0, f64::INFINITY];
        return Err(
            words.file_error(format!("the file records no time{}", if is_whole { "" } else { " in that window" }))
        );
    }
    recording.seconds = run.recorded * unit;
    let finish = |trace: Trace| trace.bits.into_iter().map(|bit| bit.held_until(run.recorded)).collect();
    recording.tallies = run.traces.into_iter().map(finish).collect();
    Ok(recording)
}

/// The words up to `$end`.
fn section(words: &mut Words) -> Result<Vec<String>> {
    let (name, mut found) = (format!("`{}`", excerpt(&words.text())), Vec::new());
    while words.expect(&name)? != b"$end" {
        found.push(words.text());
    }
    Ok(found)
}

struct Header {
    recording: Recording,
    level: LevelId,
    codes: HashMap<Vec<u8>, usize>,
    widths: Vec<usize>,
    unit: Option<f64>,
}

impl Header {
    fn read(words: &mut Words) -> Result<Self> {
        let (recording, level) = (Recording::new(), Recording::root());
        let mut header = Self { recording, level, codes: HashMap::new(), widths: Vec::new(), unit: None };
        loop {
            if !words.expect("its header")?.starts_with(b"$") {
                return Err(words.unexpected("a keyword such as `$var`"));
            }
            let (keyword, rest) = (words.text(), section(words)?);
            let understood = match (keyword.as_str(), &rest[..]) {
                ("$enddefinitions", _) => return Ok(header),
                ("$timescale", _) => time_scale(&rest.concat()).map(|unit| header.unit = Some(unit)),
                ("$scope", [_, name]) => {
                    header.level = header.recording.child(header.level, name);
                    Some(())
                }
                // Verilator's outermost scope may have no name.
                ("$scope", [_]) => {
                    header.level = header.recording.child(header.level, "");
                    Some(())
                }
                ("$upscope", []) => header.recording.levels[header.level].parent.map(|parent| header.level = parent),
                ("$var", [_, width, code, name, range @ ..]) => header.declare(width, code, name, &range.concat()),
                ("$scope" | "$upscope" | "$var", _) => None,
                _ => Some(()),
            };
            understood
                .ok_or_else(|| words.error(format!("`{keyword} {}` makes no sense here", excerpt(&rest.join(" ")))))?;
        }
    }

    fn declare(&mut self, width: &str, code: &str, name: &str, range: &str) -> Option<()> {
        let width: usize = width.parse().ok()?;
        let tallies = *self.codes.entry(code.into()).or_insert(self.widths.len());
        if tallies == self.widths.len() {
            self.widths.push(width);
        }
        let (name, range) = match name.strip_prefix('\\') {
            Some(escaped) => (escaped.replace('\\', "").replace('[', "\\[").replace(']', "\\]"), range.to_owned()),
            None => (format!("{name}{range}"), String::new()),
        };
        // Of `memory[2][7:0]`, only the last brackets number the bits.
        let whole = name + range.as_str();
        let numbered = whole.strip_suffix(']').and_then(|open| open.rsplit_once('[')).and_then(|(name, bits)| {
            let (first, last) = bits.split_once(':').unwrap_or((bits, bits));
            let range: (i32, i32) = (first.parse().ok()?, last.parse().ok()?);
            (range.0.abs_diff(range.1) as usize + 1 == width).then(|| (name.to_owned(), Some(range)))
        });
        let (name, range) =
            numbered.unwrap_or_else(|| (whole, (2..=WIDEST).contains(&width).then(|| (width as i32 - 1, 0))));
        self.recording.levels[self.level].signals.push(Signal { name, range, tallies });
        (self.widths[tallies] == width).then_some(())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Low,
    High,
    Unknown,
}

impl State {
    fn of(letter: u8) -> Option<Self> {
        match letter.to_ascii_lowercase() {
            b'0' | b'l' => Some(Self::Low),
            b'1' | b'h' => Some(Self::High),
            b'x' | b'z' | b'u' | b'w' | b'-' => Some(Self::Unknown),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
struct Bit {
    state: State,
    since: f64,
    tally: Tally,
}

impl Bit {
    fn held_until(mut self, time: f64) -> Tally {
        match self.state {
            State::Low => self.tally.low += time - self.since,
            State::High => self.tally.high += time - self.since,
            State::Unknown => self.tally.unknown += time - self.since,
        }
        self.tally
    }
}

struct Trace {
    width: usize,
    bits: Vec<Bit>,
}

struct Run {
    codes: HashMap<Vec<u8>, usize>,
    traces: Vec<Trace>,
    window: [f64; 2],
    now: Option<f64>,
    /// The time so far that lies in the window and was dumped.
    recorded: f64,
    is_paused: bool,
}

impl Run {
    fn read(&mut self, words: &mut Words) -> Result<()> {
        let (mut value, mut is_resuming) = (Vec::new(), false);
        while self.now.is_none_or(|now| now <= self.window[1]) && words.advance()? {
            let word = words.word();
            let code_start = match (word[0], word) {
                (b'#', _) => {
                    self.move_to(words)?;
                    continue;
                }
                (b'$', keyword) => {
                    is_resuming = keyword == b"$dumpon";
                    self.is_paused = keyword == b"$dumpoff" || self.is_paused && !is_resuming;
                    if !keyword.starts_with(b"$dump") && keyword != b"$end" {
                        section(words)?;
                    }
                    continue;
                }
                (b'r' | b'R' | b's' | b'S', _) => {
                    words.expect("a value change")?;
                    continue;
                }
                (b'b' | b'B', _) => 0,
                _ => 1,
            };
            value.clear();
            for letter in if code_start == 0 { &word[1..] } else { &word[..1] } {
                value.push(State::of(*letter).ok_or_else(|| words.unexpected("a time or a value change"))?);
            }
            if code_start == 0 {
                words.expect("a value change")?;
            }
            let trace = self.codes.get(&words.word()[code_start..]).copied();
            let trace = trace.ok_or_else(|| words.unexpected("the code of a declared variable"))?;
            if self.change(trace, &value, is_resuming).is_none() {
                let width = self.traces[trace].width;
                return Err(words.error(format!("a value of {} bits is given to a variable of {width}", value.len())));
            }
        }
        Ok(())
    }

    fn move_to(&mut self, words: &Words) -> Result<()> {
        let time = str::from_utf8(&words.word()[1..]).ok().and_then(|digits| digits.parse::<f64>().ok());
        let time = time.filter(|time| (0.0..1e20).contains(time)).ok_or_else(|| words.unexpected("a time"))?;
        let before = self.now.replace(time).unwrap_or(time);
        if time < before {
            return Err(words.error(format!("the time goes back from {before} to {time}")));
        }
        if !self.is_paused {
            self.recorded += (time.min(self.window[1]) - before.max(self.window[0])).max(0.0);
        }
        Ok(())
    }

    fn change(&mut self, trace: usize, value: &[State], is_resuming: bool) -> Option<()> {
        let Trace { width, bits } = &mut self.traces[trace];
        if self.is_paused || !(1..=WIDEST).contains(width) {
            return Some(());
        }
        // What was found at the start, or after a pause, is no transition.
        let counts = self.recorded > 0.0 && !is_resuming;
        let fill = if *value.first()? == State::High { State::Low } else { value[0] };
        let states = std::iter::repeat_n(fill, width.checked_sub(value.len())?).chain(value.iter().copied());
        bits.resize(*width, Bit { state: State::Unknown, since: 0.0, tally: Tally::default() });
        for (bit, state) in bits.iter_mut().zip(states).filter(|(bit, state)| bit.state != *state) {
            let mut tally = bit.held_until(self.recorded);
            if counts {
                // An unknown value is as likely to have been the one as the other.
                tally.transitions += if bit.state == State::Unknown || state == State::Unknown { 0.5 } else { 1.0 };
            }
            *bit = Bit { state, since: self.recorded, tally };
        }
        Some(())
    }
}
