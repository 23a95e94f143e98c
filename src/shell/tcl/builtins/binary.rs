//! `binary format` and `binary scan`.

use super::super::eval::Tcl;
use super::super::io::{bytes_of, from_bytes};
use super::super::number::Number;
use super::super::{Outcome, Value, fault};
use super::bytes::{regroup, transcode};
use super::format::{digits, eat, next_char};
use super::{Family, misused, subcommand};

pub const COMMANDS: Family = &[("binary", binary)];

#[derive(Clone, Copy, PartialEq)]
enum Count {
    /// One item, which is not in a list.
    Single,
    All,
    Exactly(usize),
}

impl Count {
    fn of(self, all: usize) -> usize {
        match self {
            Self::Single => 1,
            Self::All => all,
            Self::Exactly(count) => count,
        }
    }
}

#[derive(Clone, Copy)]
enum Kind {
    /// With the byte that pads it.
    Text(u8),
    Digits {
        bits: u32,
        is_high_first: bool,
    },
    Number {
        bytes: usize,
        is_high_first: bool,
        is_real: bool,
    },
    Skip,
    Back,
    Place,
}

struct Field {
    kind: Kind,
    is_unsigned: bool,
    count: Count,
}

fn fields(mut template: &str) -> Outcome<Vec<Field>> {
    let mut fields = Vec::new();
    while let Some(letter) = next_char(&mut template) {
        let is_high_first = if "tnmfd".contains(letter) { cfg!(target_endian = "big") } else { letter.is_uppercase() };
        let number = |bytes, is_real| Kind::Number { bytes, is_high_first, is_real };
        let kind = match letter {
            ' ' => continue,
            'a' => Kind::Text(0),
            'A' => Kind::Text(b' '),
            'b' | 'B' => Kind::Digits { bits: 1, is_high_first },
            'h' | 'H' => Kind::Digits { bits: 4, is_high_first },
            'c' => number(1, false),
            's' | 'S' | 't' => number(2, false),
            'i' | 'I' | 'n' => number(4, false),
            'w' | 'W' | 'm' => number(8, false),
            'f' | 'r' | 'R' => number(4, true),
            'd' | 'q' | 'Q' => number(8, true),
            'x' => Kind::Skip,
            'X' => Kind::Back,
            '@' => Kind::Place,
            _ => return Err(fault(format!("bad field specifier \"{letter}\""))),
        };
        let is_unsigned = eat(&mut template, 'u');
        let count = if eat(&mut template, '*') {
            Count::All
        } else {
            digits(&mut template).map_or(Count::Single, Count::Exactly)
        };
        fields.push(Field { kind, is_unsigned, count });
    }
    Ok(fields)
}

fn binary(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    match subcommand("binary", args, "decode encode format scan")? {
        ("format", [template, values @ ..]) => format(tcl, &fields(template.as_str())?, values),
        ("scan", [data, template, names @ ..]) => scan(tcl, &bytes_of(data), &fields(template.as_str())?, names),
        (action @ ("decode" | "encode"), args) => transcode(action, args),
        (action, _) => misused("binary", action),
    }
}

fn too_few() -> super::super::Unwind {
    fault("not enough arguments for all format specifiers")
}

/// Turns each run of `len` items round, unless they are in order already.
fn in_order(mut items: Vec<u8>, len: usize, is_high_first: bool) -> Vec<u8> {
    items.chunks_mut(len).filter(|_| !is_high_first).for_each(<[u8]>::reverse);
    items
}

fn format(tcl: &Tcl, fields: &[Field], values: &[Value]) -> Outcome {
    let (mut out, mut at, mut values) = (Vec::new(), 0usize, values.iter());
    for field in fields {
        tcl.check_size(field.count.of(0).saturating_add(at))?;
        let mut bytes = Vec::new();
        match field.kind {
            Kind::Skip => bytes.resize(field.count.of(0), 0),
            Kind::Back => at = at.saturating_sub(field.count.of(at)),
            Kind::Place => at = field.count.of(out.len()),
            _ => bytes = field.pack(values.next().ok_or_else(too_few)?)?,
        }
        out.resize(out.len().max(at + bytes.len()), 0);
        out[at..at + bytes.len()].copy_from_slice(&bytes);
        at += bytes.len();
    }
    Ok(from_bytes(&out))
}

fn scan(tcl: &mut Tcl, data: &[u8], fields: &[Field], names: &[Value]) -> Outcome {
    let (mut at, mut found) = (0usize, 0usize);
    for field in fields {
        match field.kind {
            Kind::Skip => at = at.saturating_add(field.count.of(data.len())).min(data.len()),
            Kind::Back => at = at.saturating_sub(field.count.of(at)),
            Kind::Place => at = field.count.of(data.len()).min(data.len()),
            _ => {
                let name = names.get(found).ok_or_else(too_few)?;
                let Some((value, len)) = field.unpack(&data[at..]) else { break };
                tcl.set_var(name.as_str(), value)?;
                (at, found) = (at + len, found + 1);
            }
        }
    }
    Ok(found.into())
}

impl Field {
    fn pack(&self, value: &Value) -> Outcome<Vec<u8>> {
        let mut bytes = bytes_of(value);
        let len = self.count.of(bytes.len());
        match self.kind {
            Kind::Text(padding) => bytes.resize(len, padding),
            Kind::Digits { bits, is_high_first } => {
                let digit = |letter: &u8| char::from(*letter).to_digit(1 << bits).map(|digit| digit as u8);
                let digits = bytes.iter().take(len).map(digit).collect::<Option<Vec<u8>>>();
                let mut digits = digits.ok_or_else(|| fault(format!("expected digits but got \"{value}\" instead")))?;
                digits.resize(len.next_multiple_of(8 / bits as usize), 0);
                bytes = regroup(in_order(digits, 8 / bits as usize, is_high_first), bits, 8, false);
            }
            Kind::Number { bytes: size, is_high_first, is_real } => {
                let items = if self.count == Count::Single { vec![value.clone()] } else { value.elements()?.to_vec() };
                let items = items.get(..self.count.of(items.len()));
                bytes.clear();
                for item in items.ok_or_else(|| fault("number of elements in list does not match count"))? {
                    let word = match (is_real, size) {
                        (true, 4) => (item.real()? as f32).to_bits().into(),
                        (true, _) => item.real()?.to_bits(),
                        (false, _) => item.wide()? as u64,
                    };
                    bytes.extend(in_order(word.to_be_bytes()[8 - size..].to_vec(), size, is_high_first));
                }
            }
            Kind::Skip | Kind::Back | Kind::Place => {}
        }
        Ok(bytes)
    }

    /// The value and how many bytes it took, if there are enough.
    fn unpack(&self, data: &[u8]) -> Option<(Value, usize)> {
        match self.kind {
            Kind::Text(padding) => {
                let text = data.get(..self.count.of(data.len()))?;
                let blanks = text.iter().rev().take_while(|byte| padding != 0 && matches!(byte, 0 | b' ')).count();
                Some((from_bytes(&text[..text.len() - blanks]), text.len()))
            }
            Kind::Digits { bits, is_high_first } => {
                let (per_byte, count) = (8 / bits as usize, self.count.of(data.len() * 8 / bits as usize));
                let bytes = data.get(..count.div_ceil(per_byte))?;
                let digits = in_order(regroup(bytes.iter().copied(), 8, bits, false), per_byte, is_high_first);
                let text: String =
                    digits.into_iter().take(count).filter_map(|digit| char::from_digit(digit.into(), 16)).collect();
                Some((text.into(), bytes.len()))
            }
            Kind::Number { bytes: size, is_high_first, is_real } => {
                let bytes = data.get(..self.count.of(data.len() / size).checked_mul(size)?)?;
                let read = |bytes: &[u8]| {
                    let word = bytes.iter().fold(0u64, |word, byte| word << 8 | u64::from(*byte));
                    let spare = 64 - 8 * size as u32;
                    match (is_real, size) {
                        (true, 4) => Number::Real(f32::from_bits(word as u32).into()),
                        (true, _) => Number::Real(f64::from_bits(word)),
                        _ if self.is_unsigned => Number::Int(word.into()),
                        _ => Number::Int(((word << spare) as i64 >> spare).into()),
                    }
                };
                Some((in_order(bytes.to_vec(), size, is_high_first).chunks(size).map(read).collect(), bytes.len()))
            }
            Kind::Skip | Kind::Back | Kind::Place => None,
        }
    }
}
