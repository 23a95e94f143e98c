//! Seeded mutation of fixtures, for the tests that a parser never panics.
//!
//! `SLACKLINE_FUZZ_CASES` sets the number of inputs. `SLACKLINE_FUZZ_FIRST` sets the first one's number, which is
//! also its seed, so a failure can be run again by itself.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use fastrand::Rng;

const AWKWARD: [&[u8]; 16] = [
    b"0",
    b"-1",
    b"4294967296",
    b"99999999999999999999999",
    b"1e38",
    b"nan",
    b"65535",
    b"\\",
    b"\"",
    b"/*",
    b"//",
    b"\r\n",
    b"\xb5",
    "é".as_bytes(),
    b"\0",
    b" ",
];

/// Calls `check` on mutations of the fixtures.
pub fn run(fixtures: &[impl AsRef<[u8]>], mut check: impl FnMut(&[u8])) {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().expect("a whole number"));
    let first: u64 = setting("SLACKLINE_FUZZ_FIRST", 0);
    for case in first..first + setting("SLACKLINE_FUZZ_CASES", 2000) {
        let mut random = Rng::with_seed(case);
        let mut input = fixtures[random.usize(..fixtures.len())].as_ref().to_vec();
        for _ in 0..1 << random.u32(..3) {
            mutate(&mut input, &mut random);
        }
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| check(&input))) {
            eprintln!("fuzz case {case} failed on:\n{}", String::from_utf8_lossy(&input));
            resume_unwind(panic);
        }
    }
}

fn mutate(input: &mut Vec<u8>, random: &mut Rng) {
    let (target, source) = (part(input, random), part(input, random));
    let (point, copied) = (target.start..target.start, input[source].to_vec());
    let (replaced, with) = match random.u32(..16) {
        0 => (target.start..input.len(), Vec::new()),
        1 => (point, copied.repeat(random.usize(..200))),
        2 => (target, vec![random.u8(..)]),
        3 | 4 => (point, vec![random.u8(b'!'..=b'~')]),
        5 | 6 => (target, AWKWARD[random.usize(..AWKWARD.len())].to_vec()),
        7..=9 => (target, Vec::new()),
        10..=12 => (point, copied),
        _ => (target, copied),
    };
    input.splice(replaced, with);
}

/// A byte, a word or a line. Whole words and lines often leave the syntax valid, and so reach further in.
fn part(input: &[u8], random: &mut Rng) -> std::ops::Range<usize> {
    let at = random.usize(..=input.len());
    let is_edge: fn(&u8) -> bool = match random.u32(..3) {
        0 => return at..input.len().min(at + 1),
        1 => |byte| !byte.is_ascii_alphanumeric() && *byte != b'_',
        _ => |byte| *byte == b'\n',
    };
    let start = input[..at].iter().rposition(is_edge).map_or(0, |edge| edge + 1);
    start..input[at..].iter().position(is_edge).map_or(input.len(), |length| at + length)
}
