//! Reads a placement from DEF, and writes it back with all that slackline does not use left as it was.

mod increment;
mod read;
mod references;
mod regions;
mod supplies;
mod syntax;
#[cfg(test)]
mod tests;
mod write;

pub use increment::parse_increment;
pub use read::parse;
pub use write::write;
