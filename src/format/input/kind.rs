//! Tells from its first words what kind of file this is.

use super::decode::utf8_or_latin1;
use crate::base::{Diagnostic, Result};

/// The first bytes of a saved session. The line endings and the high bit show a transfer as text.
pub const CHECKPOINT_MAGIC: &[u8] = b"\x89slackline\r\n\x1a\n";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    Liberty,
    Verilog,
    Spef,
    Lef,
    Def,
    Sdf,
    Vcd,
    Saif,
    /// SDC, Tcl or Rhai.
    Script,
    Checkpoint,
    /// Any other text, such as a list of sizes.
    Text,
}

impl FileKind {
    /// What it is called, and the command that reads it.
    fn described(self) -> (&'static str, Option<&'static str>) {
        match self {
            Self::Liberty => ("a Liberty library", Some("read_liberty")),
            Self::Verilog => ("a Verilog netlist", Some("read_verilog")),
            Self::Spef => ("a SPEF file", Some("read_spef")),
            Self::Lef => ("a LEF file", Some("read_lef")),
            Self::Def => ("a DEF file", Some("read_def")),
            Self::Sdf => ("an SDF file", Some("read_sdf")),
            Self::Vcd => ("a VCD file", Some("read_vcd")),
            Self::Saif => ("a SAIF file", Some("read_saif")),
            Self::Script => ("constraints or a script", Some("read_sdc` or `source")),
            Self::Checkpoint => ("a saved session", Some("restore_session")),
            Self::Text => ("the list that this command reads", None),
        }
    }

    /// Fails if `head`, the start of a file, is plainly of another kind.
    pub fn check(self, head: &[u8]) -> Result<()> {
        let expected = self.described().0;
        let mismatch = |found: &str| Diagnostic::error(format!("this is {found}, not {expected}"));
        match Self::of(head) {
            Some(found) if found == self => Ok(()),
            Some(found) => {
                let (found, reader) = found.described();
                Err(Diagnostic { hint: reader.map(|reader| format!("read it with `{reader}`")), ..mismatch(found) })
            }
            None => match other_packing(head) {
                Some(packing) => Err(mismatch(packing).hint("unpack it first; only gzip is read directly")),
                None if head[..head.len().min(256)].contains(&0) => Err(mismatch("a binary file")),
                None => Ok(()),
            },
        }
    }

    fn of(head: &[u8]) -> Option<Self> {
        if head.starts_with(CHECKPOINT_MAGIC) {
            return Some(Self::Checkpoint);
        }
        let text = utf8_or_latin1(head);
        let text = after_comments(&text);
        let (word, rest) = first_word(text.strip_prefix('(').map_or(text, str::trim_start));
        let has_line = |start: &str| text.lines().any(|line| line.trim_start().starts_with(start));
        match word {
            "library" if rest.starts_with('(') => Some(Self::Liberty),
            "module" if rest.starts_with('\\') || first_word(rest).1.starts_with(['(', ';']) => Some(Self::Verilog),
            "`timescale" | "`default_nettype" | "`celldefine" => Some(Self::Verilog),
            "*" if text.starts_with("(*") => Some(Self::Verilog),
            "*SPEF" => Some(Self::Spef),
            "DELAYFILE" => Some(Self::Sdf),
            "SAIFILE" => Some(Self::Saif),
            "$date" | "$version" | "$timescale" => Some(Self::Vcd),
            "VERSION" | "DESIGN" if has_line("DESIGN ") => Some(Self::Def),
            "VERSION" | "MACRO" | "LAYER" if has_line("MACRO ") || has_line("LAYER ") => Some(Self::Lef),
            "set" | "set_units" | "create_clock" | "current_design" | "read_liberty" => Some(Self::Script),
            _ => None,
        }
    }
}

fn other_packing(head: &[u8]) -> Option<&'static str> {
    match head {
        [b'P', b'K', 3, 4, ..] => Some("a zip archive"),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => Some("a bzip2 file"),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Some("an xz file"),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Some("a zstd file"),
        _ => (head.get(257..262) == Some(b"ustar") && head[..257].contains(&0)).then_some("a tar archive"),
    }
}

fn after_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        let end = match text.as_bytes() {
            [b'/', b'*', ..] => "*/",
            [b'/', b'/', ..] | [b'#', ..] => "\n",
            _ => return text,
        };
        text = text.split_once(end).map_or("", |(_, rest)| rest);
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) =
        text.split_at(text.find(|c: char| c.is_whitespace() || "(;\"".contains(c)).unwrap_or(text.len()));
    (word, rest.trim_start())
}
