use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;
use crate::format::{fuzz, output};

const TEXT: &str = "set unit µs\n\tputs 𝛑\nlast";

fn read(bytes: &[u8], kind: FileKind) -> Result<String> {
    Source::from_reader("f", Cursor::new(bytes.to_vec()), kind)?.into_text()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

fn spellings(text: &str) -> Vec<Vec<u8>> {
    let (marked, (first, second)) = (format!("\u{feff}{text}"), text.as_bytes().split_at(10));
    vec![
        marked.clone().into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        gzip(&utf16(&marked, u16::to_le_bytes)),
        [gzip(first), gzip(b""), gzip(second)].concat(),
    ]
}

#[test]
fn a1_a2_a4_every_way_of_saving_gives_the_same_text() {
    // The long one has surrogate pairs across the decoder's chunks.
    for text in [TEXT.to_owned(), TEXT.repeat(9000)] {
        for (at, bytes) in spellings(&text).iter().enumerate() {
            assert!(read(bytes, FileKind::Script).unwrap() == text, "spelling {at}");
        }
    }
}

#[test]
fn a3_latin1_is_read_on() {
    assert_eq!(read(b"# 5 \xb5m\nputs \xe9", FileKind::Script).unwrap(), "# 5 µm\nputs é");
}

#[test]
fn a5_damage_is_an_error() {
    let packed = gzip(TEXT.repeat(100).as_bytes());
    let message = |bytes: &[u8]| read(bytes, FileKind::Script).unwrap_err().to_string();
    assert_eq!(message(&packed[..packed.len() - 3]), "f: error: cannot read the file: its gzip data is cut short");
    assert_eq!(
        message(&[&packed[..packed.len() - 8], &[7; 8]].concat()),
        "f: error: cannot read the file: its gzip data is damaged"
    );
    assert_eq!(
        message(&["a\n".repeat(300).as_bytes(), b"\0\0"].concat()),
        "f:301: error: the file is damaged: it holds a NUL byte"
    );
    assert_eq!(
        message(&utf16("abc", u16::to_le_bytes)[..5]),
        "f: error: cannot read the file: its UTF-16 text is cut short"
    );
}

#[test]
fn a_file_of_another_kind_is_named() {
    for (text, kind) in [
        ("/* c */ library(\"x\") {", "a Liberty library"),
        ("// c\nmodule top (a);", "a Verilog netlist"),
        ("(* top = 1 *)\nmodule top;", "a Verilog netlist"),
        ("*SPEF \"IEEE\"", "a SPEF file"),
        ("# c\nVERSION 5.8 ;\nDESIGN top ;", "a DEF file"),
        ("VERSION 5.8 ;\nMACRO INV", "a LEF file"),
        ("(DELAYFILE (SDFVERSION", "an SDF file"),
        ("(SAIFILE\n", "a SAIF file"),
        ("$date today $end", "a VCD file"),
        ("create_clock -period 1", "constraints or a script"),
        ("\x7fELF\x02\x01\x01\0", "a binary file"),
        ("PK\x03\x04", "a zip archive"),
    ] {
        let message = read(text.as_bytes(), FileKind::Text).unwrap_err().message;
        assert!(message.starts_with(&format!("this is {kind}, not ")), "{message}");
    }
    assert!(read(b"module load tools\n", FileKind::Script).is_ok());
}

#[test]
fn a_missing_file_suggests_its_packed_twin() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mes cellules é.lib");
    output::write_text(path.with_extension("lib.gz"), TEXT).unwrap();
    assert_eq!(read_text(path.with_extension("lib.gz"), FileKind::Script).unwrap(), TEXT);
    assert!(read_text(&path, FileKind::Script).unwrap_err().hint.unwrap().ends_with("é.lib.gz`?"));
}

/// Statements end in `;`, but the cut knows only of lines.
#[test]
fn blocks_cut_in_the_wrong_place_are_joined_again() {
    let text: String = (0..500).map(|at| format!("{}{at};\n", "x\n".repeat(at % 37))).collect();
    for (block_bytes, threads) in [(1, 1), (7, 4), (100, 3), (1 << 20, 2)] {
        let (mut statements, source) = (Vec::new(), Source::from_text("f", text.clone()).in_blocks_of(block_bytes));
        let parse = |block: &Block| block.text.rfind(";\n").map_or(0, |end| end + 2);
        let merge = |block: &Block, used: usize| {
            statements.extend(block.text[..used].match_indices(';').map(|(at, _)| block.location(at).line as usize));
            Ok(used)
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| source.read_blocks(|text| memchr::memrchr(b'\n', text).map(|at| at + 1), parse, merge))
            .unwrap();
        let expected: Vec<usize> =
            text.lines().zip(1..).filter(|(line, _)| line.ends_with(';')).map(|(_, at)| at).collect();
        assert_eq!(statements, expected);
    }
}

#[test]
fn fuzz_encodings() {
    fuzz::run(&spellings(&TEXT.repeat(5)), |bytes| drop(read(bytes, FileKind::Script)));
}
