//! Strings of bytes: `encoding`, `zlib`, and bytes spelt as text.

use std::io::Read;

use flate2::Compression;

use super::super::eval::Tcl;
use super::super::io::{Encoding, Packing, bytes_of, from_bytes, io_fault};
use super::super::{Outcome, Value, fault};
use super::{Family, Options, choose, done, misused, subcommand};

pub const COMMANDS: Family = &[("encoding", encoding), ("zlib", zlib)];

const BASE64: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const HEX: &[u8] = b"0123456789abcdef";

fn encoding(_: &mut Tcl, args: &[Value]) -> Outcome {
    let (action, args) = subcommand("encoding", args, "convertfrom convertto names system")?;
    let named = || if args.len() == 2 { Encoding::named(args[0].as_str()) } else { Ok(Encoding::Utf8) };
    Ok(match (action, args) {
        ("names", []) => Encoding::ALL.into_iter().filter(|e| *e != Encoding::Binary).map(Encoding::name).collect(),
        ("system", []) => Encoding::Utf8.name().into(),
        ("system", [name]) if Encoding::named(name.as_str())? == Encoding::Utf8 => Value::default(),
        ("system", [_]) => return Err(fault("the system's encoding is always utf-8")),
        ("convertto", [text] | [_, text]) => from_bytes(&named()?.encode(text.as_str())),
        ("convertfrom", [data] | [_, data]) => named()?.decode(&bytes_of(data)).into(),
        _ => return misused("encoding", action),
    })
}

/// The format that a word of `zlib` names, and whether the word means compressing.
fn packing(word: &str) -> (Packing, bool) {
    let packing = match word {
        "gzip" | "gunzip" => Packing::Gzip,
        "compress" | "decompress" => Packing::Zlib,
        _ => Packing::Deflate,
    };
    (packing, matches!(word, "gzip" | "compress" | "deflate"))
}

fn level(words: &[Value]) -> Outcome<Compression> {
    let options = Options::parse(words, "-level", &["-level"], 1)?;
    match options.value("-level").or(options.rest.first()).map_or(Ok(6), Value::int)? {
        level @ 0..=9 => Ok(Compression::new(level as u32)),
        _ => Err(fault("level must be 0 to 9")),
    }
}

fn zlib(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let (action, args) =
        subcommand("zlib", args, "adler32 compress crc32 decompress deflate gunzip gzip inflate push")?;
    let failed = |error| io_fault("couldn't use", "the compressed data", &error);
    let start = |default: i64| args.get(1).map_or(Ok(default), Value::int).map(|start| start as u32);
    match (action, args) {
        ("crc32", [data] | [data, _]) => {
            let mut hasher = crc32fast::Hasher::new_with_initial(start(0)?);
            hasher.update(&bytes_of(data));
            Ok(i64::from(hasher.finalize()).into())
        }
        ("adler32", [data] | [data, _]) => {
            const MODULUS: u32 = 65_521;
            let add = |(low, high): (u32, u32), byte: u8| {
                ((low + u32::from(byte)) % MODULUS, (high + low + u32::from(byte)) % MODULUS)
            };
            let (low, high) = bytes_of(data).into_iter().fold((start(1)? & 0xffff, start(1)? >> 16), add);
            Ok(i64::from(high << 16 | low).into())
        }
        ("push", [mode, name, options @ ..]) => {
            let (packing, packs) = packing(choose(mode, "mode", "compress decompress deflate gunzip gzip inflate")?);
            let (level, channel) = (level(options)?, &mut *tcl.channel(name.as_str())?);
            let pushed = match packs {
                true => channel.output.as_ref().map(|output| output.pack(packing, level)),
                false => channel.input.as_mut().map(|input| input.unpack(packing)),
            };
            pushed.ok_or_else(|| fault(format!("channel \"{name}\" cannot {mode}")))?.map_err(failed)?;
            Ok(name.clone())
        }
        ("crc32" | "adler32" | "push", _) | (_, []) => misused("zlib", action),
        (_, [data, options @ ..]) => match (packing(action), bytes_of(data)) {
            ((packing, true), plain) => Ok(from_bytes(&packing.pack(&plain, level(options)?).map_err(failed)?)),
            (_, _) if options.iter().any(|option| option.int().is_err()) => misused("zlib", action),
            ((packing, false), packed) => {
                let (mut plain, limit) = (Vec::new(), tcl.state().max_value_bytes as u64);
                packing.decoder(&packed[..]).take(limit + 1).read_to_end(&mut plain).map_err(failed)?;
                tcl.check_size(plain.len()).and(done()).map(|_| from_bytes(&plain))
            }
        },
    }
}

/// Cuts numbers of `from` bits into numbers of `to` bits. Zeros fill the last, or else it is dropped.
pub fn regroup(numbers: impl IntoIterator<Item = u8>, from: u32, to: u32, fills: bool) -> Vec<u8> {
    let (mut groups, mut held, mut bits) = (Vec::new(), 0u32, 0);
    for number in numbers {
        (held, bits) = (held << from | u32::from(number), bits + from);
        while bits >= to {
            bits -= to;
            groups.push((held >> bits) as u8);
            held &= (1 << bits) - 1;
        }
    }
    groups.extend((fills && bits > 0).then(|| (held << (to - bits)) as u8));
    groups
}

/// `binary encode` and `binary decode`.
pub fn transcode(action: &str, args: &[Value]) -> Outcome {
    let (format, args) = subcommand(&format!("binary {action}"), args, "base64 hex")?;
    let (alphabet, bits) = if format == "hex" { (HEX, 4) } else { (BASE64, 6) };
    let known = if action == "encode" { "-maxlen -wrapchar" } else { "-strict" };
    let options = Options::parse(args, known, &["-maxlen", "-wrapchar"], 1)?;
    let [data] = options.rest else { return misused("binary", action) };
    if action == "encode" {
        let mut text: Vec<u8> =
            regroup(bytes_of(data), 8, bits, true).into_iter().map(|at| alphabet[usize::from(at)]).collect();
        text.resize(text.len().next_multiple_of(if format == "hex" { 1 } else { 4 }), b'=');
        let width = options.value("-maxlen").map_or(Ok(0), Value::int)?;
        let lines: Vec<_> =
            text.chunks(if width > 0 { width as usize } else { usize::MAX }).map(String::from_utf8_lossy).collect();
        return Ok(lines.join(options.value("-wrapchar").map_or("\n", Value::as_str)).into());
    }
    let mut digits = Vec::new();
    for letter in data.as_str().trim_end_matches('=').bytes() {
        let letter = if format == "hex" { letter.to_ascii_lowercase() } else { letter };
        match alphabet.iter().position(|own| *own == letter) {
            Some(digit) => digits.push(digit as u8),
            None if !options.has("-strict") && (format == "base64" || letter.is_ascii_whitespace()) => {}
            None => return Err(fault(format!("invalid {format} digit \"{}\"", char::from(letter)))),
        }
    }
    Ok(from_bytes(&regroup(digits, bits, 8, false)))
}
