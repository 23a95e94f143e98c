//! Reads a placement from DEF, and writes it back with all that slackline does not use left as it was.

mod read;
mod syntax;
#[cfg(test)]
mod tests;
mod write;

pub use read::parse;
pub use write::write;
