use std::io::Cursor;

use super::*;
use crate::base::{Bound, OrdMap};
use crate::design::{Contents, Database};
use crate::format::{fuzz, output};

fn file_of(sections: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    write(&mut bytes, sections).unwrap();
    bytes
}

fn restore(bytes: &[u8]) -> Result<Database> {
    Contents::from_checkpoint(&Checkpoint::new("saved", Cursor::new(bytes.to_vec()))?).map(Database::from)
}

fn tiny() -> Database {
    let (library, verilog) = (include_str!("../../../tests/data/tiny.lib"), include_str!("../../../tests/data/tiny.v"));
    Database::from_text(library, verilog, include_str!("../../../tests/data/tiny.spef"))
}

#[test]
fn restores_the_same_slacks_and_saves_the_same_bytes() {
    let mut db = Database::default();
    crate::demo::load_placed(&mut db).unwrap();
    let saved = file_of(&db.to_sections().unwrap());
    let mut restored = restore(&saved).unwrap();
    for bound in Bound::BOTH {
        assert_eq!(restored.timing().unwrap().endpoint_slacks(bound), db.timing().unwrap().endpoint_slacks(bound));
    }
    assert!(restored.libraries.find("INV_X1_SVT").is_some() && restored.layout.is_placed());
    assert!(file_of(&restored.to_sections().unwrap()) == saved);
}

#[test]
fn reads_a_packed_file_and_names_one_of_another_kind() {
    let (folder, sections) = (tempfile::tempdir().unwrap(), tiny().to_sections().unwrap());
    let (packed, other) = (folder.path().join("tiny.session.gz"), folder.path().join("cells"));
    output::write(&packed, |out| write(out, &sections)).unwrap();
    assert_eq!(Contents::from_checkpoint(&Checkpoint::open(&packed).unwrap()).unwrap().netlist.top(), "tiny");
    for (text, message) in
        [("library (x) {}", "this is a Liberty library, not a saved session"), ("", "this is not a saved session")]
    {
        output::write_text(&other, text).unwrap();
        assert_eq!(Checkpoint::open(&other).err().unwrap().message, message);
    }
}

#[test]
fn refuses_every_cut_and_every_flipped_bit() {
    let saved = file_of(&tiny().to_sections().unwrap());
    for at in (0..200).chain((200..saved.len()).step_by(97)) {
        let mut flipped = saved.clone();
        flipped[at] ^= 1 << (at % 8);
        assert!(restore(&flipped).is_err() && restore(&saved[..at]).is_err(), "at {at}");
    }
    assert_eq!(
        restore(&saved[..saved.len() - 1]).err().unwrap().message,
        "the saved session is damaged: it is cut short"
    );
}

#[test]
fn reserves_no_room_for_a_length_that_the_file_only_claims() {
    let map: OrdMap<u32, u64> = [(1, 2), (3, 4)].into_iter().collect();
    let file = file_of(&[encode(&*map).unwrap(), encode(&(1_u64 << 50)).unwrap()]);
    let checkpoint = Checkpoint::new("saved", Cursor::new(file)).unwrap();
    assert_eq!(*checkpoint.decode::<OrdMap<u32, u64>>(0).unwrap(), *map);
    let error = checkpoint.decode::<OrdMap<u32, u64>>(1).unwrap_err();
    assert_eq!(error.message, "the saved session is damaged: a section cannot be decoded");
}

#[test]
fn refuses_a_newer_format() {
    let mut saved = file_of(&tiny().to_sections().unwrap());
    saved[CHECKPOINT_MAGIC.len()] += 1;
    assert!(restore(&saved).err().unwrap().message.starts_with("the session was saved by a newer slackline"));
}

/// Half of the cases get true checksums, so that they reach the decoder.
#[test]
fn fuzz_checkpoint() {
    let sections = tiny().to_sections().unwrap()[..4].to_vec();
    let (whole, mut turn) = (file_of(&sections), 0);
    fuzz::run(&[&whole], |bytes| {
        turn += 1;
        let mut rest = bytes.get(whole.len() - sections.concat().len()..).unwrap_or_default();
        let mut take = |section: &Vec<u8>| rest.split_off(..section.len().min(rest.len())).unwrap().to_vec();
        let resealed = file_of(&sections.iter().map(&mut take).collect::<Vec<_>>());
        drop(restore(if turn % 2 == 0 { bytes } else { &resealed }));
    });
}
