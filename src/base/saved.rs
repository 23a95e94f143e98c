//! Reads saved types from checkpoints of older formats.
//!
//! A checkpoint holds fields by position. A field that came with format 2 is marked
//! `#[serde(deserialize_with = "since_format_2")]`, and a new variant of an enum goes last.

use std::cell::Cell;

use serde::{Deserialize, Deserializer};

/// Raise it when a saved type changes after a release, and give the change a migration.
pub const FORMAT: u32 = 2;

thread_local! {
    static BEING_READ: Cell<u32> = const { Cell::new(FORMAT) };
}

/// Runs a decoder, which stays on this thread, on bytes of that format.
pub fn reading_format<T>(format: u32, decode: impl FnOnce() -> T) -> T {
    let outer = BEING_READ.replace(format);
    let value = decode();
    BEING_READ.set(outer);
    value
}

/// For a field whose type has changed: its decoder reads the old type, and converts it.
pub fn format_being_read() -> u32 {
    BEING_READ.get()
}

/// Format 1 has no bytes for the field, so it takes its default.
pub fn since_format_2<'de, D: Deserializer<'de>, T: Default + Deserialize<'de>>(bytes: D) -> Result<T, D::Error> {
    if format_being_read() < 2 { Ok(T::default()) } else { T::deserialize(bytes) }
}
